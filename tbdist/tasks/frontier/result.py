"""The frontier of cost against missed infections. Figures are per year, and costs leave `cu` out."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pyarrow as pa

from tbdist.evaluation.increments import Increment
from tbdist.experiment.experiment import Experiment
from tbdist.model.facility import Facility
from tbdist.reports.formats import FLAG, MONEY, NUMBER
from tbdist.reports.page import Page
from tbdist.reports.table import Column, declared_table, record_columns
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.frontier.report import frontier_page
from tbdist.tasks.frontier.tracing import cost_and_missed
from tbdist.tasks.frontier.words import frontier_text
from tbdist.tasks.result import Result
from tbdist.tasks.solve.result import Solution

POINT_COLUMNS = (
    Column("cost", format=MONEY),
    Column("missed", format=NUMBER),
    Column("price", format=MONEY),
    Column("objective", format=MONEY),
    Column("gap", format=NUMBER),
    Column("status"),
    Column("mixed", format=FLAG),
)
_POLICY_COLUMNS = (Column("policy"), Column("cost", format=MONEY), Column("missed", format=NUMBER))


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

    @property
    def facility(self) -> Facility:
        """The hospital, with no cost on missed infections."""
        return self.points[0].facility

    @property
    def missed_today(self) -> float:
        """What the current policy misses."""
        return self.others["current"][1]

    def point_at(self, missed: float) -> int | None:
        """Returns the index of the point that was solved for that level, if one was."""
        for index, point in enumerate(self.points):
            if math.isclose(point.limits["undetected"].limit, missed, rel_tol=1e-7):
                return index
        return None

    def _text(self) -> str:
        return frontier_text(self)

    def tables(self) -> dict[str, pa.Table]:
        policies = [
            {"policy": name, "cost": cost, "missed": missed} for name, (cost, missed) in self.others.items()
        ]
        return {
            "frontier": declared_table(POINT_COLUMNS, point_rows(self)),
            "policies": declared_table(_POLICY_COLUMNS, policies),
            "increments": declared_table(record_columns(Increment), list(map(asdict, self.with_points))),
        }

    def _page(self, experiment: Experiment) -> Page:
        return frontier_page(self, experiment)


def point_rows(frontier: Frontier) -> list[dict[str, Any]]:
    """Returns a row for each point, with the folder in which the command saves its policy."""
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
