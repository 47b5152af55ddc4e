"""The least yearly risk of infection at which a group's own best schedule has a routine test."""

from dataclasses import replace

import numpy as np

from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.pricer import GRID_ERROR, Accuracy, Pricer
from tbdist.model.batch import ModelBatch
from tbdist.model.limits import ROUNDING

HIGHEST_RISK = 0.5

_LADDER = np.array([0, *np.geomspace(1e-4, HIGHEST_RISK, 16)])
_STEPS = 5
_REFINEMENTS = 2
_ACCURACY = Accuracy(1e-6, GRID_ERROR, is_in_full=False)


def routine_gain(costs: np.ndarray, allowed: AllowedSchedules) -> np.ndarray:
    """Returns what the best schedule with a routine test saves over the best without, from [..., option].

    A schedule that is ruled out must have an infinite cost.
    """
    is_routine = allowed.has_routine_test
    return costs[..., ~is_routine].min(axis=-1) - costs[..., is_routine].min(axis=-1)


def break_even_risks(
    batch: ModelBatch, own_risks: np.ndarray, allowed: AllowedSchedules
) -> list[float | None]:
    """Returns each group's break-even risk, or None if routine tests pay at no risk up to `HIGHEST_RISK`.

    A group's `base_risk` moves alone, under its own rules. No limit binds, and it shares its schedule with no
    other. `batch` has one point, and what its risks have beyond `own_risks` comes from other groups.
    """
    outside_risks = batch.base_risk - own_risks
    groups = np.arange(batch.shape[1])
    is_found = np.zeros(len(groups), dtype=bool)

    def gains_at(risks: np.ndarray, needs_size: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Returns the gains at risks[step, group], and whether each is more than a tie."""

        def matters(costs: np.ndarray, error: np.ndarray) -> np.ndarray:
            money_error = costs * error
            costs = np.where(allowed.mask, costs, np.inf)
            is_best = _is_best_of_its_kind(costs, allowed)
            at_stake = (money_error * is_best).sum(axis=-1)
            is_sign_in_doubt = np.abs(routine_gain(costs, allowed)) <= at_stake
            # Only the first crossing counts.
            is_past = np.cumsum(routine_gain(costs, allowed) > at_stake, axis=0) > 0
            is_needed = is_found if needs_size else is_sign_in_doubt & ~is_past
            return is_best & is_needed[..., None]

        moved = replace(batch.at_points(np.zeros(len(risks), dtype=int)), base_risk=risks + outside_risks)
        pricer = Pricer(moved, _ACCURACY)
        screened = pricer.screen(allowed.schedules, matters)
        costs = pricer.charged_costs(screened.tallies)
        noise = (screened.noise + ROUNDING / 100) * costs
        costs = np.where(allowed.mask, costs, np.inf)
        gains = routine_gain(costs, allowed)
        return gains, gains > (noise * _is_best_of_its_kind(costs, allowed)).sum(axis=-1)

    risks = np.repeat(_LADDER[:, None], len(groups), axis=1)
    for refinement in range(_REFINEMENTS + 1):
        pays = gains_at(risks)[1]
        if not refinement:
            is_found[:] = pays.any(axis=0)
        first = pays.argmax(axis=0)
        low = risks[np.maximum(first - 1, 0), groups]
        high = risks[first, groups]
        risks = np.linspace(low, high, _STEPS)

    loss, gain = gains_at(np.array([low, high]), needs_size=True)[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        along = np.clip(np.nan_to_num(loss / (loss - gain)), 0.0, 1.0)
    crossings = (low + (high - low) * along).tolist()
    return [risk if found else None for risk, found in zip(crossings, is_found, strict=True)]


def _is_best_of_its_kind(costs: np.ndarray, allowed: AllowedSchedules) -> np.ndarray:
    """Marks, along the last axis, the cheapest schedule with a routine test and the cheapest without."""
    is_best = np.zeros(costs.shape, dtype=bool)
    for kind in (allowed.has_routine_test, ~allowed.has_routine_test):
        cheapest = np.where(kind, costs, np.inf).argmin(axis=-1, keepdims=True)
        np.put_along_axis(is_best, cheapest, True, axis=-1)
    return is_best & np.isfinite(costs)
