"""Finds the β that gives a target infection rate under the current policy."""

from dataclasses import replace

import numpy as np

from tbdist.errors import InputError
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.plans import Plans
from tbdist.evaluation.pricer import SCREENING, Pricer
from tbdist.experiment.experiment import Experiment
from tbdist.model.batch import ModelBatch
from tbdist.model.queue import Waits
from tbdist.model.tally import Tally
from tbdist.model.values import Values
from tbdist.solver.dp.evaluate import policy_on_grid
from tbdist.solver.dp.spaces import smooth_grid
from tbdist.solver.dp.window import horizon, tight_window
from tbdist.tasks.calibrate.options import CalibrateOptions
from tbdist.tasks.calibrate.result import Calibration

_CURVE_POINTS = 9
_NO_WAIT = Waits(np.ones(1), np.zeros(1))


def infection_rate(experiment: Experiment, beta: float) -> float:
    """Returns what a simulation of today's policy would give on average at that β, computed without sampling.

    It is always on the grid. The pricer would change methods along the way, and the root needs a smooth curve.
    """
    facility = replace(experiment.facility, infection=replace(experiment.facility.infection, beta=beta))
    alone = Pricer(ModelBatch.of(Values(facility), experiment.seed, _NO_WAIT), SCREENING)
    models = Evaluator(alone).under(Plans.of(experiment.today)).batch.models()
    years = experiment.simulation.years
    means = []
    for model, policy in zip(models, experiment.today, strict=True):
        window = tight_window(model.dynamics, max(horizon(model.discount), years))
        means.append(policy_on_grid(smooth_grid(model.dynamics, window), model, policy, years))
    total = Tally.of(np.sum(means, axis=0))
    return total.infections / total.exposed if total.exposed else 0.0


def reachable_rates(experiment: Experiment) -> tuple[float, float]:
    """Returns the rates at β = 0 and β = 1. Raises `InputError` if the target lies outside them."""
    target = experiment.section(CalibrateOptions).target
    if not experiment.facility.groups_without_own("infection.beta"):
        raise InputError(
            "Every site has an infection.beta of its own, so task=calibrate has none left to find."
        )
    lowest = infection_rate(experiment, 0.0)
    highest = infection_rate(experiment, 1.0)
    if not lowest <= target <= highest:
        cause = (
            " Every group states its base_risk, or has no contact with patients." if lowest == highest else ""
        )
        raise InputError(
            f"calibrate.target is {target:g} ({target:.2%}), but with infection.beta from 0 to 1 the current policy "
            f"reaches only {lowest:.4g} to {highest:.4g} ({lowest:.2%} to {highest:.2%}).{cause}"
        )
    return lowest, highest


def calibration_of(experiment: Experiment) -> Calibration:
    """Finds β by Brent's method, and the rate at other values around it."""
    from scipy.optimize import brentq  # slow to import, and only this task needs it

    target = experiment.section(CalibrateOptions).target
    given = experiment.facility.infection.beta
    reachable = reachable_rates(experiment)
    rates = {0.0: reachable[0], 1.0: reachable[1]}

    def rate(beta: float) -> float:
        if beta not in rates:
            rates[beta] = infection_rate(experiment, beta)
        return rates[beta]

    beta = float(brentq(lambda beta: rate(beta) - target, 0.0, 1.0, xtol=1e-12, rtol=1e-7))
    betas = np.linspace(0, min(1.0, 2 * max(beta, given)) or 1.0, _CURVE_POINTS).tolist()
    curve = tuple((point, rate(point)) for point in betas)
    return Calibration(target, beta, rate(beta), rate(given), reachable, curve, _experiment=experiment)
