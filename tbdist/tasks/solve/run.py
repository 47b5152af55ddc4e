"""The optimal policy, from the command and from Python."""

from typing import Any

from tbdist.engine import Progress, SerialEngine
from tbdist.experiment.advice import advice_of
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.experiment.optimum import check_solvable, optimising
from tbdist.model.facility import Facility
from tbdist.model.limits import Limits
from tbdist.model.policies import FacilityPolicy
from tbdist.parallel.runtime import Runtime
from tbdist.solver.options import SolverOptions
from tbdist.storage.runs import solution_files, solution_record
from tbdist.tasks.solve.result import Solution


def solve(
    facility: Facility,
    limits: Limits | None = None,
    solver: SolverOptions | None = None,
    *,
    current: FacilityPolicy | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Finds the optimal policy, with bounds on how far from the optimum it is.

    Args:
        facility: The hospital.
        limits: Yearly caps for the whole facility. By default there are none.
        solver: The gap to reach, the LP solver, and when to give up.
        current: Today's policy. Only a limit such as `"current"` or `"80%"` uses it.
        seed: Seeds the clinic's queue and any random draws. By default it is 0.
        progress: Is told of rounds, steps and notes. By default nothing is shown.

    Returns:
        The solution. Check its `status`: a solve that stops short returns what it has, with its true gap.

    Raises:
        InputError: An input breaks a rule, or the clinic is overloaded.
        InfeasibleLimitsError: No policy meets the limits.
        SolverError: The LP solver cannot be used, or fails.
    """
    experiment = Experiment.of(facility, limits=limits, solver=solver, current=current, seed=seed)
    with optimising(experiment, Runtime.inside(SerialEngine(), progress)) as optimiser:
        return Solution.of(optimiser.optimum(), experiment)


def check(experiment: Experiment) -> None:
    check_solvable(experiment)


def with_advice(summary: dict[str, Any], advice: dict[str, Any]) -> dict[str, Any]:
    """Adds what `advice_of` returns to a solve's summary.

    The screening's error must not make a schedule look better than the optimum, so none costs less than its bound.
    """
    rows = [
        row | {"discounted_cost": max(row["discounted_cost"], group["lower_bound"] or 0.0)}
        for row, group in zip(advice["schedule"], summary["groups"], strict=False)
    ]
    return summary | advice | {"schedule": rows}


def run(experiment: Experiment, runtime: Runtime) -> Outcome:
    with optimising(experiment, runtime) as optimiser:
        solution = Solution.of(optimiser.optimum(), experiment)
    summary = solution_record(solution)
    files = solution_files(solution, runtime.engine)
    if runtime.folder:
        return Outcome(summary, files, repr(solution))
    # A job of a sweep has no folder. The sweep's page shows where the advice changes.
    return Outcome(with_advice(summary, advice_of(experiment)), files)
