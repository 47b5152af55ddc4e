"""Estimates the optimal policy's cost at many points, on a small grid."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.plans import chosen
from tbdist.evaluation.recommend import NO_SCHEDULE, Recommendation
from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.model.policies import Plan
from tbdist.solver.colgen.choice import Choice
from tbdist.solver.colgen.master import Master
from tbdist.solver.dp.estimate import estimated_totals
from tbdist.tasks.sensitivity.sampling import Points
from tbdist.tasks.sensitivity.setup import InputSpace

_MOST_ROUNDS = 12
_GAP = 1e-3
_SLACK = 1 + 1e-7
_HIGHEST_PRICE = 1e4
"""No limit is taken to be worth more than this many times the whole cost."""


def optimal_costs(space: InputSpace, points: Points, recommended: Plan, tail: float) -> np.ndarray:
    """Returns them per year, and NaN at a point that is impossible or where no schedules keep the limits."""
    costs = np.full(len(points), np.nan)
    is_possible = space.are_possible(points)
    if not is_possible.any():
        return costs
    evaluator = space.evaluator(points[is_possible], tail)
    if space.is_coupled:
        costs[is_possible] = _coupled(space, evaluator, space.best_schedules(evaluator, recommended))
    else:
        batch = evaluator.alone.batch
        costs[is_possible] = [_unlimited(batch.models(point)) for point in range(batch.shape[0])]
    return np.maximum(costs, 0.0)


def _unlimited(models: list[GroupModel]) -> float:
    total = 0.0
    for model in models:
        weights = model.weights(Prices())
        total += estimated_totals(model, weights, weights[None]).item()
    return total * (1 - models[0].discount)


def _coupled(space: InputSpace, evaluator: Evaluator, best: Recommendation) -> np.ndarray:
    """Returns the best schedules' cost, less what seeing the state would gain at their outside risks."""
    screening = best.screening
    batch = replace(screening.pricer.batch, share_price=screening.share_price)
    per_year = 1 - batch.discount[:, 0]
    charged_costs = chosen(screening.costs, best.options).sum(axis=1) * per_year
    gains = np.full(len(best.options), np.nan)
    for point in np.flatnonzero(best.options[:, 0] != NO_SCHEDULE).tolist():
        models = batch.models(point)
        optimum = _within_limits(space, models, best, point) if best.limits else _unlimited(models)
        gains[point] = charged_costs[point] - optimum
    return evaluator.alone.costs(best.tallies).sum(axis=1) * per_year - gains


def _within_limits(space: InputSpace, models: list[GroupModel], best: Recommendation, point: int) -> float:
    """Does column generation over whole policies, from the schedules. A column is a yearly cost and its usages."""
    per_year = 1 - models[0].discount
    rows = space.facility.limit_rows(best.limits)
    limits = np.array([limit[point] for limit in best.limits.values()]) * _SLACK
    costs = best.screening.costs[point, ..., None]
    schedules = (
        np.concatenate(
            [costs, best.screening.tallies[point][..., rows.measures] * rows.binds[:, None]], axis=-1
        )
        * per_year
    )
    columns = [own[is_allowed] for own, is_allowed in zip(schedules, space.allowed.mask, strict=True)]
    with closing(Master("highs")) as master:
        for _ in range(_MOST_ROUNDS):
            choice = Choice([own[:, 0] for own in columns], [own[:, 1:] for own in columns], limits)
            highest_prices = _HIGHEST_PRICE * sum(own[:, 0].max() for own in columns) / choice.units
            mix = choice.mix(master, np.zeros(len(limits)), highest_prices)
            bound = -mix.prices @ limits
            for g, (model, counted) in enumerate(zip(models, rows.weights(), strict=True)):
                weights = model.weights(Prices())
                column = estimated_totals(
                    model, weights + mix.prices @ counted, np.vstack([weights, counted])
                )
                column = np.maximum(column, [-np.inf, *np.zeros(len(limits))]) * per_year
                columns[g] = np.vstack([columns[g], column])
                bound += column @ [1, *mix.prices]
            if mix.cost - bound <= _GAP * mix.cost:
                break
    return min(mix.cost, (mix.cost + bound) / 2)
