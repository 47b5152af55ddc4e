"""The frontier of cost against missed infections. Figures are per year, and costs leave `cu` out."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pyarrow as pa

from tbdist.evaluation.increments import Increment
from tbdist.experiment.experiment import Experiment
from tbdist.reports.former.page import Page
from tbdist.storage.tables import tables_of_rows
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.result import Result
from tbdist.tasks.solve.result import Solution


@dataclass(frozen=True, repr=False)
class Frontier(Result):
    """Least cost against missed infections. Figures are per year, and costs leave out `cu`.

    Tables: `frontier`, `policies` and `increments`.

    Attributes:
        points: A solution for each level, from the cheapest.
        others: Each named policy's cost and missed infections.
        among_policies: The named policies ranked among themselves. The effect is minus the missed.
        with_points: The same, with the points among them.
    """

    points: tuple[Solution, ...]
    others: Mapping[str, tuple[float, float]]
    among_policies: tuple[Increment, ...]
    with_points: tuple[Increment, ...]
    outside_limits: tuple[str, ...] = ()
    """The named policies that break another limit. They are not ranked against the points."""
    found: Mapping[str, float] = field(default_factory=dict)
    """The infections that each named policy finds per year."""
    schedules: tuple[Evaluation | None, ...] = ()
    """For each point, the cheapest fixed schedules that miss no more. None where there are none."""
    as_today: Evaluation | None = None
    """The same at what the current policy misses."""
    at_half: Evaluation | None = None
    """The same at half of that."""
    current: Evaluation | None = None
    """The current policy's own figures."""

    def point_at(self, missed: float) -> int | None:
        """Returns the index of the point that was solved for that level, if one was."""
        limits = (point.limits["undetected"].limit for point in self.points)
        return next((k for k, limit in enumerate(limits) if math.isclose(limit, missed, rel_tol=1e-7)), None)

    def __repr__(self) -> str:
        from tbdist.tasks.frontier.words import frontier_text

        return frontier_text(self)

    def tables(self) -> dict[str, pa.Table]:
        points = [{key: value for key, value in row.items() if key != "folder"} for row in point_rows(self)]
        policies = [
            {"policy": name, "cost": cost, "missed": missed} for name, (cost, missed) in self.others.items()
        ]
        return tables_of_rows(frontier=points, policies=policies, increments=map(asdict, self.with_points))

    def _page(self, experiment: Experiment) -> Page:
        from tbdist.tasks.frontier.report import frontier_page

        return frontier_page(self, experiment.inputs, experiment.notes)


def cost_and_missed(point: Solution) -> tuple[float, float]:
    """Returns a point's two coordinates, per year."""
    return point.objective * (1 - point.facility.discount), point.limits["undetected"].used


def point_name(index: int) -> str:
    return f"point {index + 1:03}"


def point_rows(frontier: Frontier) -> list[dict[str, Any]]:
    """Returns the rows of frontier.parquet."""
    rows = []
    for number, point in enumerate(frontier.points, start=1):
        cost, missed = cost_and_missed(point)
        rows.append(
            {
                "cost": cost,
                "missed": missed,
                "price": point.limits["undetected"].price,
                "objective": point.objective,
                "gap": point.gap,
                "status": point.status,
                "mixed": bool(point.mixed_groups),
                "folder": f"points/{number:03}",
            }
        )
    return rows
