"""Sensitivity, from the command and from Python. SciPy's statistics are slow to load, so they come in late."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from tbdist.engine import Progress, SerialEngine
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.model.facility import Facility
from tbdist.model.limits import Limits
from tbdist.model.policies import FacilityPolicy
from tbdist.parallel.runtime import Runtime
from tbdist.solver.options import SolverOptions
from tbdist.tasks.sensitivity.options import SensitivityOptions
from tbdist.tasks.sensitivity.result import Sensitivity


def sensitivity(
    facility: Facility,
    options: SensitivityOptions | None = None,
    solver: SolverOptions | None = None,
    *,
    limits: Limits | None = None,
    current: FacilityPolicy | None = None,
    policies: Mapping[str, FacilityPolicy] | None = None,
    shared: Any = None,
    same_test: bool = False,
    posterior: Mapping[str, np.ndarray] | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """Finds what uncertainty in the inputs does to the costs and the advice.

    Args:
        facility: The hospital.
        options: The ranges and the number of draws. The preset of ranges is `paper` unless it states another.
        solver: The gap to reach, the LP solver, and when to give up.
        limits: Yearly caps for the whole facility. By default there are none.
        current: What the hospital does today. By default it is a skin test at hire and every year.
        policies: More policies to compare, by names of your choice.
        shared: Groups that must follow one schedule: `"all"`, a list of names, or a list of such lists.
        same_test: Whether a group's routine test must be its test at hire, as `facility=clinical` has it.
        posterior: A `Fit`'s `posterior`, to draw the fitted inputs from. Pass that fit's `facility` with it.
        seed: Seeds the clinic's queue and any random draws. By default it is 0.
        progress: Is told of rounds, steps and notes. By default nothing is shown.

    Returns:
        One-way ranges, break-even values, draws and values of information. Check its `status`.

    Raises:
        InputError: A range is impossible, or an input breaks a rule.
        InfeasibleLimitsError: Nothing meets the limits at the base values.
        SolverError: The LP solver cannot be used, or fails.
    """
    from tbdist.tasks.sensitivity.analysis import sensitivity_of

    if posterior is not None:
        options = (options or SensitivityOptions()).with_posterior(posterior)
    experiment = Experiment.of(
        facility,
        options,
        solver=solver,
        limits=limits,
        current=current,
        policies=policies,
        shared=shared,
        same_test=same_test,
        seed=seed,
    )
    return sensitivity_of(experiment, Runtime.inside(SerialEngine(), progress))


def check(experiment: Experiment) -> None:
    from tbdist.tasks.sensitivity.setup import setup_of

    setup_of(experiment)


def run(experiment: Experiment, runtime: Runtime) -> Outcome:
    from tbdist.tasks.sensitivity.analysis import sensitivity_of

    began = time.monotonic()
    result = sensitivity_of(experiment, runtime)
    seconds = {"analysis": time.monotonic() - began, "draws": result.draw_seconds}
    runtime.progress.step("Writing the report", 0, 1)
    from tbdist.tasks.sensitivity.files import sensitivity_files, sensitivity_record
    from tbdist.tasks.sensitivity.report.page import sensitivity_page
    from tbdist.tasks.sensitivity.report.words import sensitivity_text

    page = sensitivity_page(result, experiment)
    return Outcome(
        sensitivity_record(result) | {"seconds": seconds},
        sensitivity_files(result, experiment) | page.files(),
        sensitivity_text(result),
    )
