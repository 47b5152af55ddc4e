"""Recommends schedules over the posterior, and finds how often a routine test pays."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbdist.engine import Progress
from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.break_even_risk import break_even_risks
from tbdist.evaluation.plans import Plans
from tbdist.evaluation.pricer import QUICK, SCREENING, Accuracy, Pricer
from tbdist.evaluation.recommend import Screening, recommend
from tbdist.experiment.experiment import Experiment
from tbdist.model.batch import ModelBatch
from tbdist.model.limits import Limits
from tbdist.model.values import Values
from tbdist.tasks.fit.priors import InputDraws

_ACCURACY = Accuracy(tail=1e-5, tolerance=0.05, is_in_full=False)
"""The draws only correct the costs at the posterior means, and differ from each other by far more than this."""
_PAIRS_AT_ONCE = 60_000
_STRATA = 48
_EXTREME_RANKS = [0, -3, -2, -1]
_NEARLY_BEST = 1.02


class DrawCosts(NamedTuple):
    """Discounted costs, as [draw, group, option], and the money within which they tie. Infinite where not priced."""

    costs: np.ndarray
    noise: np.ndarray


class DrawPricer:
    """Prices schedules at other values of the fitted inputs.

    The clinic's waits and the risks from other groups stay as they are at the posterior means.
    """

    def __init__(self, experiment: Experiment, at_means: Screening) -> None:
        self.facility = experiment.facility
        self.allowed = experiment.requirements.allowed
        self.batch = replace(at_means.pricer.batch, share_price=at_means.share_price)
        self._seed = experiment.seed
        self._outside_risk = self.batch.base_risk - Values(self.facility).base_risk

    def _at(self, inputs: InputDraws) -> ModelBatch:
        batch = ModelBatch.of(Values(self.facility, inputs), self._seed, self.batch.waits)
        return replace(
            batch,
            base_risk=batch.base_risk + self._outside_risk,
            spread=np.broadcast_to(self.batch.spread, batch.shape),
            share_price=np.broadcast_to(self.batch.share_price, batch.shape),
        )

    def costs(self, inputs: InputDraws) -> DrawCosts:
        """Prices every schedule that some group may follow."""
        options = np.flatnonzero(self.allowed.mask.any(axis=0))
        pricer = Pricer(self._at(inputs), _ACCURACY)
        priced = pricer.screen(self.allowed.plan(options))
        table = self._empty(pricer.batch)
        table.costs[..., options] = pricer.charged_costs(priced.tallies)
        table.noise[..., options] = pricer.costs(priced.tallies) * priced.noise
        table.costs[:, ~self.allowed.mask] = np.inf
        return table

    def some_costs(self, inputs: InputDraws, wanted: np.ndarray) -> DrawCosts:
        """Prices only the schedules that `wanted[group, option]` marks."""
        batch = self._at(inputs)
        groups, options = np.nonzero(wanted)
        pricer = Pricer(batch.of_groups(groups), _ACCURACY)
        priced = pricer.price(Plans(self.allowed.schedules, options[None]))
        table = self._empty(batch)
        table.costs[:, groups, options] = pricer.charged_costs(priced.tallies)
        table.noise[:, groups, options] = pricer.costs(priced.tallies) * priced.noise
        return table

    def _empty(self, batch: ModelBatch) -> DrawCosts:
        shape = (*batch.shape, len(self.allowed.schedules))
        return DrawCosts(np.full(shape, np.inf), np.zeros(shape))


class Decisions(NamedTuple):
    """What the posterior says of each group.

    Attributes:
        mean_costs: Estimates of the means over the draws, as [group, option].
        cheapest: The option that is best on average, limits aside.
        advised: The same within the limits, if any schedules keep them.
        chance_testing_pays: The share of draws whose best schedule, limits aside, has a routine test.
    """

    pricer: DrawPricer
    mean_costs: np.ndarray
    cheapest: np.ndarray
    advised: np.ndarray
    meets_limits: bool
    chance_testing_pays: np.ndarray
    break_even_risks: list[float | None]


def decide(fitted: Experiment, inputs: InputDraws, progress: Progress) -> Decisions:
    """Recommends the schedules of least mean cost that keep the limits at the posterior means.

    `fitted` is the experiment at those means, and `inputs` are the draws.
    """
    requirements = fitted.requirements
    without_limits = replace(requirements, limits=Limits())
    risks = Values(fitted.facility).base_risk
    with fitted.evaluating(QUICK if fitted.is_coupled else SCREENING, progress) as evaluator:
        pricer = DrawPricer(fitted, recommend(evaluator, without_limits).screening)
        mean_costs, chance_testing_pays = _over_the_draws(pricer, inputs)
        extra_costs = _beyond_the_means(pricer, mean_costs, risks)
        (cheapest,) = recommend(evaluator, without_limits, extra_costs=extra_costs).options
        best = recommend(evaluator, requirements, extra_costs=extra_costs)
    meets_limits = best.plan is not None
    advised = best.options[0] if meets_limits else cheapest
    break_evens = break_even_risks(pricer.batch, risks, pricer.allowed)
    return Decisions(pricer, mean_costs, cheapest, advised, meets_limits, chance_testing_pays, break_evens)


def _beyond_the_means(pricer: DrawPricer, mean_costs: np.ndarray, risks: np.ndarray) -> np.ndarray:
    """Returns how much more each schedule costs on average than at the means, against its group's cheapest."""
    (at_means,), (noise,) = pricer.costs({"base_risk": risks[None]})
    mask = pricer.allowed.mask
    extra = np.subtract(mean_costs, at_means, where=mask, out=np.zeros(mask.shape))
    cheapest = mean_costs.argmin(axis=1, keepdims=True)
    extra -= np.take_along_axis(extra, cheapest, axis=1)
    is_noise = np.abs(extra) <= 2 * (noise + np.take_along_axis(noise, cheapest, axis=1))
    return np.where(mask & ~is_noise, extra, 0.0)


def _stratified(inputs: InputDraws, allowed: AllowedSchedules) -> InputDraws:
    """Returns, for each block, draws that are evenly spread over its risk, and then the most extreme."""
    risks = inputs["base_risk"]
    ranks = [*((np.arange(_STRATA) + 0.5) * len(risks) / _STRATA).astype(int), *_EXTREME_RANKS]
    picked = np.empty((len(ranks), risks.shape[1]), dtype=int)
    for block in allowed.blocks:
        picked[:, block.groups] = np.argsort(risks[:, block.groups].sum(axis=1))[ranks, None]
    return {key: np.take_along_axis(draws, picked, axis=0) for key, draws in inputs.items()}


def _contenders(costs: np.ndarray, allowed: AllowedSchedules) -> np.ndarray:
    """Marks [group, option]: the best on average or in a draw, and the best of the other kind if it comes near."""
    contends = np.zeros(costs.shape[1:], dtype=bool)
    for block in allowed.blocks:
        options = np.array(block.options)
        own = block.total(costs)
        own = np.vstack([own, own[:_STRATA].mean(axis=0)])
        for is_routine in (False, True):
            of_kind = np.where(allowed.has_routine_test[options] == is_routine, own, np.inf)
            is_near = of_kind.min(axis=1) <= _NEARLY_BEST * own.min(axis=1)
            contends[np.ix_(block.groups, options[of_kind[is_near].argmin(axis=1)])] = True
    return contends


def _over_the_draws(pricer: DrawPricer, inputs: InputDraws) -> tuple[np.ndarray, np.ndarray]:
    """Returns the mean costs as [group, option], and each group's share of draws in which a routine test pays.

    A few draws show which schedules contend. Where several do, they are priced in every draw.
    """
    allowed = pricer.allowed
    count = len(inputs["base_risk"])
    sample = pricer.costs(_stratified(inputs, allowed)).costs
    means = sample[:_STRATA].mean(axis=0)
    best = allowed.cheapest(means)
    contends = _contenders(sample, allowed)
    is_open = contends.sum(axis=1) > 1
    if not is_open.any():
        return means, allowed.has_routine_test[best].astype(float)

    wanted = contends & is_open[:, None]
    total = np.zeros_like(means)
    times_paying = np.zeros(len(means))
    draws_at_once = max(1, _PAIRS_AT_ONCE // max(int(wanted.sum()), len(means)))
    for first in range(0, count, draws_at_once):
        some = {key: draws[first : first + draws_at_once] for key, draws in inputs.items()}
        priced = pricer.some_costs(some, wanted)
        total += priced.costs.sum(axis=0)
        times_paying += allowed.has_routine_test[allowed.cheapest(*priced)].sum(axis=0)
    # The others keep their distance from the best, as the few draws gave it.
    groups = np.arange(len(means))
    shift = np.where(is_open, total[groups, best] / count - means[groups, best], 0.0)
    means = np.where(wanted, total / count, means + shift[:, None])
    return means, np.where(is_open, times_paying / count, allowed.has_routine_test[best])
