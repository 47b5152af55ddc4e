"""The expected value of perfect information: about all inputs (EVPI), and about each one (EVPPI)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from tbdist.model.facility import Facility
from tbdist.model.policies import Plan
from tbdist.tasks.sensitivity.pricing import TIE, JobRunner
from tbdist.tasks.sensitivity.result import Information
from tbdist.tasks.sensitivity.sampling import at_quantiles, drawn
from tbdist.tasks.sensitivity.setup import InputSpace

_MOST_REGRESSED_DRAWS = 4096
_MOST_REGRESSED_GROUP_DRAWS = 200_000
_RESAMPLES = 50
_MOST_KNOTS = 4
_DRAWS_PER_TERM = 3


def regressed_draws(facility: Facility) -> int:
    """Returns for how many draws the regression wants every option's cost."""
    return min(_MOST_REGRESSED_DRAWS, _MOST_REGRESSED_GROUP_DRAWS // len(facility.groups))


def evpi(costs: np.ndarray) -> float:
    """Returns what choosing after the draw saves over choosing before it, from costs[draw, option]."""
    return float((costs - costs.min(axis=1, keepdims=True)).mean(axis=0).min())


def _spline_basis(values: np.ndarray, knots: int) -> np.ndarray:
    """Returns the basis of a natural cubic spline with knots at quantiles, less its constant."""
    at = np.unique(np.quantile(values, np.linspace(0, 1, knots)))
    if len(at) < 2:
        return np.zeros((len(values), 0))
    return CubicSpline(at, np.eye(len(at))[:, 1:], bc_type="natural")(values)


def _evppi_by_regression(costs: np.ndarray, bases: Sequence[np.ndarray], are_dependent: bool) -> np.ndarray:
    """Regresses the costs on all inputs at once, so that one input's effect is no noise in another's.

    With independent inputs, each one's term of the additive fit is the expected cost given that input.
    Otherwise an input also tells of the others, so the whole fit is regressed on it.
    """
    centred = [basis - basis.mean(axis=0) for basis in bases]
    design = np.hstack(centred)
    mean = costs.mean(axis=0)
    coefficients = np.linalg.lstsq(design, costs - mean)[0]
    if are_dependent:
        by_input = [np.linalg.lstsq(basis, design @ coefficients)[0] for basis in centred]
    else:
        by_input = np.split(coefficients, np.cumsum([basis.shape[1] for basis in bases])[:-1])
    values = [evpi(mean + basis @ own) for basis, own in zip(centred, by_input, strict=True)]
    return np.minimum(values, evpi(costs))


def evppi(
    decisions: Sequence[np.ndarray],
    has_effect: np.ndarray,
    values: np.ndarray,
    seed: int,
    are_dependent: bool = False,
    run: Callable[[Callable[..., np.ndarray], Sequence[tuple]], Iterable[np.ndarray]] = starmap,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Returns each input's EVPPI and its bootstrap standard error, or None if the draws are too few to tell.

    Args:
        decisions: The costs[draw, option] of each choice that is made apart from the others.
        has_effect: As [decision, input].
        values: As [draw, input].
        run: Calls a function with each of some arguments, and may share the calls out.
    """
    draws, inputs = values.shape
    knots = min(_MOST_KNOTS, 1 + draws // (_DRAWS_PER_TERM * max(inputs, 2)))
    if knots < 2:
        return None
    calls = [
        (costs, effects, values, knots, seed, are_dependent)
        for costs, effects in zip(decisions, has_effect, strict=True)
        if effects.any() and evpi(costs) > 0
    ]
    estimates = sum(run(_resampled_evppi, calls), np.zeros((1 + _RESAMPLES, inputs)))
    return estimates[0], estimates[1:].std(axis=0, ddof=1)


def _resampled_evppi(
    costs: np.ndarray, effects: np.ndarray, values: np.ndarray, knots: int, seed: int, are_dependent: bool
) -> np.ndarray:
    """Returns one decision's EVPPI as [sample, input]: in the draws themselves, and then in each resample."""
    draws, inputs = values.shape
    resamples = np.random.default_rng([seed, 9]).integers(draws, size=(_RESAMPLES, draws))
    regrets = costs - costs.min(axis=1, keepdims=True)
    # An option that another beats in every draw is never the best, whatever is known.
    is_dominated = np.array([(regrets < own[:, None]).all(axis=0).any() for own in regrets.T])
    regrets = regrets[:, ~is_dominated]
    used = np.flatnonzero(effects | are_dependent)
    bases = [_spline_basis(values[:, i], knots) for i in used]
    estimates = np.zeros((1 + _RESAMPLES, inputs))
    for k, sample in enumerate([np.arange(draws), *resamples]):
        estimates[k, used] = _evppi_by_regression(
            regrets[sample], [basis[sample] for basis in bases], are_dependent
        )
    return estimates


def _without_space(function: Callable[..., np.ndarray], space: InputSpace, *arguments: Any) -> np.ndarray:
    return function(*arguments)


def _has_effect(jobs: JobRunner, recommended: Plan) -> np.ndarray:
    """Says whether each drawn input moves each block's costs at all, as [block, input].

    It prices a point with every input high, and then the same with each in turn low. The base values would not do,
    since a 0 among them may hide another's effect. An input whose point is impossible is taken to have an effect.
    """
    count = len(drawn(jobs.space.inputs))
    points = at_quantiles(jobs.space.inputs, 0.9 - 0.8 * np.eye(count + 1, count, -1))
    priced = jobs.price("Inputs without effect", points, recommended, option_costs=len(points))
    by_block = []
    for block in jobs.space.allowed.blocks:
        costs = block.total(priced.option_costs)
        is_same = np.abs(costs[1:] - costs[0]) <= TIE * costs[0]
        by_block.append(~is_same.all(axis=1))
    return np.array(by_block)


def values_of_inputs(
    jobs: JobRunner,
    recommended: Plan,
    parameters: Mapping[str, np.ndarray],
    option_costs: np.ndarray,
    are_dependent: bool,
) -> list[Information] | None:
    """Returns each drawn input's EVPPI, the greatest first, or None if the draws are too few.

    `option_costs` are [draw, group, option], for the first draws of `parameters`.
    """
    decisions = [block.total(option_costs) for block in jobs.space.allowed.blocks]
    values = np.column_stack(list(parameters.values()))[: len(option_costs)]
    has_effect = _has_effect(jobs, recommended)

    def on_workers(function: Callable[..., np.ndarray], calls: Sequence[tuple]) -> list[np.ndarray]:
        return jobs.map("Valuing inputs", partial(_without_space, function), calls) if calls else []

    estimates = evppi(decisions, has_effect, values, jobs.space.experiment.seed, are_dependent, on_workers)
    if estimates is None:
        return None
    worth, errors = estimates
    rows = map(Information, parameters, worth.tolist(), errors.tolist())
    return sorted(rows, key=lambda row: -row.value)
