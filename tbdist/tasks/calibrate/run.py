"""Calibration, from the command and from Python. It takes less time than starting Ray would."""

import time

from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.model.facility import Facility
from tbdist.model.policies import SKIN_YEARLY, FacilityPolicy
from tbdist.parallel.runtime import Runtime
from tbdist.simulation.facility import SimulationOptions
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.calibrate.analysis import calibration_of, reachable_rates
from tbdist.tasks.calibrate.options import CalibrateOptions
from tbdist.tasks.calibrate.report import calibration_page
from tbdist.tasks.calibrate.result import Calibration


def calibrate(
    facility: Facility,
    target: float = CalibrateOptions.target,
    *,
    current: FacilityPolicy = SKIN_YEARLY,
    years: int = SimulationOptions.years,
) -> Calibration:
    """Finds the share of infected patients, β, that gives an infection rate under today's policy.

    With counts of tests in place of a known rate, use `fit`.

    Args:
        facility: The hospital.
        target: New infections a year, as a share of the staff.
        current: What the hospital does today. By default it is a skin test at hire and every year.
        years: The rate is the mean over this many years.

    Returns:
        β, with the rate at other values of it.

    Raises:
        InputError: No β gives that rate, or an input breaks a rule.
    """
    options = CalibrateOptions(target)
    return calibration_of(
        Experiment.of(facility, options, current=current, simulation=SimulationOptions(years))
    )


def check(experiment: Experiment) -> None:
    reachable_rates(experiment)


def run(experiment: Experiment, runtime: Runtime) -> Outcome:
    began = time.monotonic()
    calibration = calibration_of(experiment)
    names = ("target", "beta", "rate", "rate_before", "reachable", "curve")
    summary = {
        "status": OPTIMAL,
        "beta": calibration.beta,
        "calibration": {name: getattr(calibration, name) for name in names},
        "headline": {"beta": calibration.beta},
        "seconds": {"solve": time.monotonic() - began},
    }
    return Outcome(summary, calibration_page(calibration, experiment).files(), repr(calibration))
