"""The study, from the command and from Python."""

from collections.abc import Mapping
from typing import Any

from tbdist.engine import Progress, SerialEngine
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.experiment.optimum import check_solvable, optimising
from tbdist.model.facility import Facility
from tbdist.model.limits import Limits
from tbdist.model.policies import FacilityPolicy
from tbdist.parallel.runtime import Runtime
from tbdist.simulation.facility import SimulationOptions
from tbdist.solver.options import SolverOptions
from tbdist.storage.runs import solution_files
from tbdist.tasks.compare.result import comparison_files
from tbdist.tasks.study.analysis import study_of
from tbdist.tasks.study.report import study_page
from tbdist.tasks.study.result import Study, study_record


def study(
    facility: Facility,
    limits: Limits | None = None,
    solver: SolverOptions | None = None,
    *,
    current: FacilityPolicy | None = None,
    policies: Mapping[str, FacilityPolicy] | None = None,
    shared: Any = None,
    same_test: bool = False,
    simulation: SimulationOptions | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Does all that `compare` and `solve` do, and simulates every policy.

    Args:
        facility: The hospital.
        limits: Yearly caps for the whole facility. By default there are none.
        solver: The gap to reach, the LP solver, and when to give up.
        current: What the hospital does today. By default it is a skin test at hire and every year.
        policies: More policies to compare, by names of your choice.
        shared: Groups that must follow one schedule: `"all"`, a list of names, or a list of such lists.
        same_test: Whether a group's routine test must be its test at hire, as `facility=clinical` has it.
        simulation: How many years and replications to simulate.
        seed: Seeds the clinic's queue and any random draws. By default it is 0.
        progress: Is told of rounds, steps and notes. By default nothing is shown.

    Returns:
        The optimum, the recommended schedules, and each policy evaluated and simulated.

    Raises:
        InputError: An input breaks a rule, or the clinic is overloaded.
        InfeasibleLimitsError: No policy meets the limits.
        SolverError: The LP solver cannot be used, or fails.
    """
    experiment = Experiment.of(
        facility,
        limits=limits,
        solver=solver,
        current=current,
        policies=policies,
        simulation=simulation,
        shared=shared,
        same_test=same_test,
        seed=seed,
    )
    with optimising(experiment, Runtime.inside(SerialEngine(), progress)) as optimiser:
        return study_of(optimiser)


def check(experiment: Experiment) -> None:
    check_solvable(experiment)


def run(experiment: Experiment, runtime: Runtime) -> Outcome:
    with optimising(experiment, runtime) as optimiser:
        study = study_of(optimiser)
    runtime.progress.step("Writing the report", 0, 1)
    files = solution_files(study.solution, runtime.engine) | comparison_files(study.comparison)
    files |= study_page(study, experiment, runtime.engine).files()
    return Outcome(study_record(study), files, repr(study))
