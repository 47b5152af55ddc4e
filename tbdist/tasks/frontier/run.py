"""The frontier, from the command and from Python."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from tbdist.engine import Progress, SerialEngine
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.experiment.optimum import check_solvable
from tbdist.model.facility import Facility
from tbdist.model.limits import Limits
from tbdist.model.policies import FacilityPolicy
from tbdist.parallel.runtime import Runtime
from tbdist.reports import console
from tbdist.reports.table import Column, declared_table
from tbdist.solver.options import SolverOptions
from tbdist.solver.status import OPTIMAL
from tbdist.storage.formats import parquet_bytes
from tbdist.storage.manifest import sealed
from tbdist.storage.runs import policies_file, solution_record
from tbdist.tasks.frontier.analysis import frontier_of, without_cu
from tbdist.tasks.frontier.options import FrontierOptions
from tbdist.tasks.frontier.report import frontier_page
from tbdist.tasks.frontier.result import POINT_COLUMNS, Frontier, point_rows
from tbdist.tasks.frontier.words import halving


def frontier(
    facility: Facility,
    points: int = FrontierOptions.points,
    limits: Limits | None = None,
    solver: SolverOptions | None = None,
    *,
    current: FacilityPolicy | None = None,
    policies: Mapping[str, FacilityPolicy] | None = None,
    shared: Any = None,
    same_test: bool = False,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Frontier:
    """Finds the least cost at each level of missed infections. Costs leave out `cu`.

    Args:
        facility: The hospital.
        points: How many points to solve, up to 200.
        limits: Caps on cash and clinic hours, which hold at every point.
        solver: The gap to reach, the LP solver, and when to give up.
        current: What the hospital does today. By default it is a skin test at hire and every year.
        policies: More policies to compare, by names of your choice.
        shared: Groups that must follow one schedule: `"all"`, a list of names, or a list of such lists.
        same_test: Whether a group's routine test must be its test at hire, as `facility=clinical` has it.
        seed: Seeds the clinic's queue and any random draws. By default it is 0.
        progress: Is told of rounds, steps and notes. By default nothing is shown.

    Returns:
        A solution for each point, with the usual policies beside them.

    Raises:
        InputError: An input breaks a rule, or `limits.undetected` is set.
        InfeasibleLimitsError: No policy meets the other limits.
        SolverError: The LP solver cannot be used, or fails.
    """
    experiment = Experiment.of(
        facility,
        FrontierOptions(points),
        limits=limits,
        solver=solver,
        current=current,
        policies=policies,
        shared=shared,
        same_test=same_test,
        seed=seed,
    )
    return frontier_of(experiment, Runtime.inside(SerialEngine(), progress))


def check(experiment: Experiment) -> None:
    check_solvable(without_cu(experiment))


def _summary(frontier: Frontier) -> dict[str, Any]:
    """Returns the content of summary.json."""
    rows = point_rows(frontier)
    stopped = [point.status for point in frontier.points if point.status != OPTIMAL]
    # The points share one solver, so the last to be solved has the totals of all.
    last = max(frontier.points, key=lambda point: point.seconds)
    return {
        "status": stopped[0] if stopped else OPTIMAL,
        "gap": max(point.gap for point in frontier.points),
        **{
            name: getattr(last, name)
            for name in ("certified", "lp_solver", "engine", "rounds", "columns", "notes")
        },
        "seconds": {"solve": last.seconds},
        "frontier": rows,
        "others": {
            name: {"cost": cost, "missed": missed} for name, (cost, missed) in frontier.others.items()
        },
        "increments": [asdict(step) for step in frontier.with_points],
        "headline": {"least_cost": rows[0]["cost"], "least_missed": rows[-1]["missed"]},
    }


def _files(frontier: Frontier) -> dict[str, bytes]:
    """Returns the table of points, and for each a folder that `load_run` opens."""
    rows = point_rows(frontier)
    files = {"frontier.parquet": parquet_bytes([declared_table([*POINT_COLUMNS, Column("folder")], rows)])}
    for row, point in zip(rows, frontier.points, strict=True):
        for name, content in sealed(solution_record(point), policies_file(point)).items():
            files[f"{row['folder']}/{name}"] = content
    return files


def run(experiment: Experiment, runtime: Runtime) -> Outcome:
    frontier = frontier_of(experiment, runtime)
    return Outcome(
        _summary(frontier),
        frontier_page(frontier, experiment).files() | _files(frontier),
        console.sections(repr(frontier), console.paragraph(halving(frontier))),
    )
