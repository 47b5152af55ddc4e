"""What one more routine round could show: the count that would bring routine tests back, and one worth a look."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.break_even_risk import routine_gain
from tbdist.model.limits import ROUNDING
from tbdist.tasks.fit.decisions import Decisions
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.priors import InputDraws, Priors, log_t_density, shifted

_GRID_STEP = 0.2
_DEPARTURES = _GRID_STEP * np.arange(-35, 51)
"""The grid of risks, as distances from a group's prior centre on the logit scale."""
_SHIFTS = _GRID_STEP * np.arange(-40, 46)
_DEVIATION_SCORES = np.arange(-3, 4.5, 0.5)
_OFFSETS = (np.arange(48) + 0.5) / 48
"""One for each draw that is used: the part of a step by which it moves the grids."""
_TINY = 1e-300

_UNEXPECTED = 0.01
_DRAWS_FOR_TAILS = 256


def _risks_on_grid(
    priors: Priors, likelihood: Likelihood, inputs: InputDraws, tests: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each risk's posterior chance, and its chance of a confirmed positive next year, as [draw, risk, group].

    A trigger lies far out in the posterior's tail, where no draw is. So only the other inputs are taken from draws.
    The risks, with their shared shift and their deviation between groups, are summed on grids.
    """
    deviations = priors.deviations_at("base_risk", _DEVIATION_SCORES)
    scores = (_DEPARTURES - _SHIFTS[:, None, None]) / deviations[:, None]
    # [pair of a shift and a deviation, risk]
    conditional_prior = special.softmax(-0.5 * scores**2, axis=-1).reshape(-1, len(_DEPARTURES))

    posteriors = []
    confirmed = []
    for draw, offset in enumerate(_GRID_STEP * _OFFSETS):
        risks = shifted(priors.centres["base_risk"], _DEPARTURES[:, None] + offset)
        on_grid = {key: np.broadcast_to(draws[draw], risks.shape) for key, draws in inputs.items()}
        on_grid["base_risk"] = risks
        expected = likelihood.expectation(on_grid)
        own_likelihood = special.softmax(likelihood.log(expected), axis=0)

        # A prior narrower than the grid's step would otherwise rule out every shift on it.
        t = (_SHIFTS[:, None] + offset) / max(priors.options.shared_sd, _GRID_STEP / 10)
        log_hyperprior = (log_t_density(t) - 0.5 * _DEVIATION_SCORES**2).ravel()
        log_evidence = np.log(conditional_prior @ own_likelihood + _TINY)
        log_hyperposterior = log_hyperprior + log_evidence.sum(axis=1)
        given_other_groups = special.softmax(log_hyperposterior[:, None] - log_evidence, axis=0)
        joint = own_likelihood * (conditional_prior.T @ given_other_groups) + _TINY
        posteriors.append(joint / joint.sum(axis=0))
        confirmed.append(likelihood.next_round(on_grid, expected.shares, tests).confirmed)
    return np.array(posteriors), np.array(confirmed)


def _costs_of_others(costs: np.ndarray, allowed: AllowedSchedules) -> np.ndarray:
    """Returns what the groups that share a group's schedule pay for it, as [group, option]. Infinite if not allowed."""
    others = np.full_like(costs, np.inf)
    for block in allowed.blocks:
        cells = np.ix_(block.groups, block.options)
        others[cells] = costs[cells].sum(axis=0) - costs[cells]
    return others


def triggers(
    priors: Priors, likelihood: Likelihood, inputs: InputDraws, decided: Decisions, tests: Sequence[str]
) -> list[int | None]:
    """Finds the fewest confirmed positives after which a routine test would be best on average, in each group.

    It is 0 where one is advised already, and None where no count would do. A round of its usual size takes its one of
    `tests`. In the costs, the inputs other than the risk are at their means.
    """
    allowed = decided.pricer.allowed
    staff = likelihood.round_sizes
    posteriors, confirmed = _risks_on_grid(priors, likelihood, inputs, tests)
    log_negative = np.log1p(-np.minimum(confirmed, 1 - 1e-12))
    log_weights_at_zero = np.log(posteriors) + staff * log_negative
    log_odds = np.log(confirmed + _TINY) - log_negative

    departures = np.append(_DEPARTURES, _DEPARTURES[-1] + _GRID_STEP)
    costs, noise = decided.pricer.costs(
        {"base_risk": shifted(priors.centres["base_risk"], departures[:, None])}
    )
    costs += np.where(allowed.has_routine_test, noise, -noise)  # a tie is no gain
    others = _costs_of_others(decided.mean_costs, allowed)
    costs[np.isinf(costs)] = 0.0  # `others` rules them out

    def testing_pays(counts: np.ndarray) -> np.ndarray:
        weights = special.softmax(log_weights_at_zero + counts * log_odds, axis=(0, 1))
        # Each draw's risks lie between two at which the costs are known.
        below, above = np.tensordot([1 - _OFFSETS, _OFFSETS], weights, 1)
        means = np.einsum("rg,rgs->gs", below, costs[:-1]) + np.einsum("rg,rgs->gs", above, costs[1:])
        return routine_gain(means + others, allowed) > ROUNDING * means.max(axis=1)

    # Testing can cease to pay at absurd risks, so the search doubles up to a count that does, and then bisects.
    is_advised = allowed.has_routine_test[decided.advised]
    too_few = np.zeros_like(staff)
    enough = np.zeros_like(staff)
    is_open = ~is_advised & (staff > 0)
    while is_open.any():
        tried = np.where(enough > 0, (too_few + enough) // 2, np.minimum(2 * too_few + 1, staff))
        pays = testing_pays(tried)
        enough = np.where(is_open & pays, tried, enough)
        too_few = np.where(is_open & ~pays, tried, too_few)
        is_open &= np.where(enough > 0, enough - too_few > 1, too_few < staff)
    return [
        0 if advised else count or None for advised, count in zip(is_advised, enough.tolist(), strict=True)
    ]


def unexpected_counts(staff: np.ndarray, confirmed: np.ndarray) -> list[int | None]:
    """Finds each group's least count k of confirmed positives with P(count ≥ k) under 1%, or None if there is none.

    The count is binomial in `staff`, with the chance `confirmed[draw, group]`.
    """
    usual = np.zeros_like(staff)
    rare = staff + 1
    while (rare - usual > 1).any():
        tried = (usual + rare + 1) // 2
        tail = special.bdtrc(tried - 1, staff, confirmed[:_DRAWS_FOR_TAILS]).mean(axis=0)
        # Where the search is over, it tries `rare` again and nothing moves.
        usual = np.where(tail < _UNEXPECTED, usual, tried)
        rare = np.where(tail < _UNEXPECTED, tried, rare)
    return [count if count <= most else None for count, most in zip(rare.tolist(), staff, strict=True)]
