"""The count of confirmed positives, in one more round, that would bring routine tests back.

Such a count lies far out in the posterior's tail, where no draw is. So only the other inputs are taken from draws.
The risks, with their shared shift and their spread, are summed on grids.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.break_even_risk import routine_gain
from tbdist.evaluation.pricer import ROUNDING
from tbdist.model.values import Values
from tbdist.tasks.fit.decisions import Decisions
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.priors import Inputs, Priors, shifted

_DRAWS = 48
_STEP = 0.2
_DEPARTURES = _STEP * np.arange(-35, 51)
"""From a group's prior centre, on the logit scale. Each draw moves the grid by its own part of a step."""
_SHIFTS, _SPREAD_SCORES = _STEP * np.arange(-25, 31), np.arange(-3, 4.5, 0.5)
_TINY = 1e-300
_UNEXPECTED, _DRAWS_FOR_TAILS = 0.01, 256


def _normalised(logs: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    weights = np.exp(logs - logs.max(axis=axis, keepdims=True))
    return weights / weights.sum(axis=axis, keepdims=True)


def _risk_posteriors(
    priors: Priors, likelihood: Likelihood, inputs: Inputs, offsets: np.ndarray, tests: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each risk's posterior chance, and its chance of a confirmed positive next year, as [draw, risk, group]."""
    options = priors.options
    spreads = priors.spreads("base_risk", _SPREAD_SCORES)
    kernel = _normalised(-0.5 * ((_DEPARTURES - _SHIFTS[:, None, None]) / spreads[:, None]) ** 2, -1).reshape(
        -1, len(_DEPARTURES)
    )
    chances, confirmed = [], []
    for draw, offset in enumerate(offsets):
        risks = shifted(priors.centres["base_risk"], _DEPARTURES[:, None] + _STEP * offset)
        moved = {key: np.broadcast_to(draws[draw], risks.shape) for key, draws in inputs.items()} | {
            "base_risk": risks
        }
        expected, shares = likelihood.at(moved)
        own = _normalised(likelihood.log(expected, shares), 0)
        pooling = -0.5 * (((_SHIFTS[:, None] + _STEP * offset) / options.shared_sd) ** 2 + _SPREAD_SCORES**2)
        each = np.log(kernel @ own + _TINY)
        from_others = _normalised((pooling.ravel() + each.sum(axis=1))[:, None] - each, 0)
        joint = own * (kernel.T @ from_others) + _TINY
        chances.append(joint / joint.sum(axis=0))
        confirmed.append(likelihood.next_round(moved, shares, tests).twice)
    return np.array(chances), np.array(confirmed)


def _costs_of_others(costs: np.ndarray, allowed: AllowedSchedules) -> np.ndarray:
    """Returns what the groups that share a group's schedule pay for it, as [group, option]. Infinite if not allowed."""
    others = np.full_like(costs, np.inf)
    for block in allowed.blocks:
        place = np.ix_(block.groups, block.options)
        others[place] = costs[place].sum(axis=0) - costs[place]
    return others


def triggers(
    priors: Priors,
    likelihood: Likelihood,
    inputs: Inputs,
    decided: Decisions,
    best: np.ndarray,
    tests: Sequence[str],
) -> list[int | None]:
    """`tests` are those of the next round. In the costs, the other inputs are at their means."""
    costing = decided.costing
    has_routine_test = costing.allowed.has_routine_test[best]
    offsets, staff = (np.arange(_DRAWS) + 0.5) / _DRAWS, Values(costing.facility)["headcount"].astype(int)
    chances, confirmed = _risk_posteriors(priors, likelihood, inputs, offsets, tests)
    before = np.log(chances) + staff * np.log1p(_TINY - np.minimum(confirmed, 1 - 1e-12))
    per_positive = np.log(confirmed + _TINY) - np.log1p(-np.minimum(confirmed, 1 - 1e-12))
    risks = shifted(priors.centres["base_risk"], np.append(_DEPARTURES, _DEPARTURES[-1] + _STEP)[:, None])
    costs, noise = costing.costs({"base_risk": risks})
    costs += np.where(costing.allowed.has_routine_test, noise, -noise)  # a tie is no gain
    others = _costs_of_others(decided.mean_costs, costing.allowed)
    costs[np.isinf(costs)] = 0.0  # `others` rules them out

    def pays(counts: np.ndarray) -> np.ndarray:
        weights = _normalised(before + counts * per_positive, (0, 1))
        below, above = np.tensordot([1 - offsets, offsets], weights, 1)
        means = np.einsum("rg,rgs->gs", below, costs[:-1]) + np.einsum("rg,rgs->gs", above, costs[1:])
        return routine_gain(means + others, costing.allowed) > ROUNDING * means.max(axis=1)

    # Testing can cease to pay at absurd risks, so the search climbs to the first count that does, then halves.
    too_few, enough = np.zeros_like(staff), np.zeros_like(staff)
    is_open = ~has_routine_test & (staff > 0)
    while is_open.any():
        tried = np.where(enough > 0, (too_few + enough) // 2, np.minimum(2 * too_few + 1, staff))
        does = pays(tried)
        enough, too_few = np.where(is_open & does, tried, enough), np.where(is_open & ~does, tried, too_few)
        is_open &= np.where(enough > 0, enough - too_few > 1, too_few < staff)
    return [0 if has else count or None for has, count in zip(has_routine_test, enough.tolist(), strict=True)]


def unexpected_counts(staff: np.ndarray, confirmed: np.ndarray) -> list[int | None]:
    """The fewest confirmed positives that chance would rarely reach. `confirmed[draw, group]` is one test's chance."""
    usual, rare = np.zeros_like(staff), staff + 1
    while (is_open := rare - usual > 1).any():
        tried = (usual + rare + 1) // 2
        is_rare = special.bdtrc(tried - 1, staff, confirmed[:_DRAWS_FOR_TAILS]).mean(axis=0) < _UNEXPECTED
        usual, rare = np.where(is_open & ~is_rare, tried, usual), np.where(is_open & is_rare, tried, rare)
    return [count if count <= most else None for count, most in zip(rare.tolist(), staff, strict=True)]
