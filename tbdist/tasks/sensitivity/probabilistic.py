"""Probabilistic sensitivity analysis: every policy in every draw, and how often each is the best."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tbdist.evaluation.increments import increments
from tbdist.experiment.experiment import Experiment
from tbdist.model.facility import Facility
from tbdist.model.limits import split_limit
from tbdist.model.policies import Plan
from tbdist.tasks.sensitivity.pricing import DRAW_TAIL, TIE, JobRunner, PlanTotals, PricedPoints
from tbdist.tasks.sensitivity.result import BEST_ON_AVERAGE, Acceptability, GroupAdvice, LimitRisk
from tbdist.tasks.sensitivity.sampling import Points
from tbdist.tasks.sensitivity.setup import InputSpace
from tbdist.tasks.sensitivity.value_of_information import evpi, regressed_draws

_USUAL_PLANS = ("hire_only", "blood_yearly")
_CURVE_POINTS = 101
_USUAL_QALY_WORTH = 100_000


@dataclass(frozen=True, eq=False)
class PricedDraws:
    """The policies in each draw.

    Attributes:
        plans: Those that are held fixed, by name.
        totals: Theirs, by the same names.
        optimal: The optimal policy's cost, or NaN where it was not solved.
    """

    priced: PricedPoints
    plans: dict[str, Plan]
    totals: dict[str, PlanTotals]
    optimal: np.ndarray

    def distinct(self) -> dict[str, PlanTotals]:
        """Returns the totals of each different plan, under the most telling of its names."""
        names: dict[Plan, str] = {}
        for name in ("current", "schedule", BEST_ON_AVERAGE, *self.plans):
            names.setdefault(self.plans[name], name)
        return {name: self.totals[name] for name in names.values()}

    def regret(self, name: str) -> float | None:
        """Returns a plan's mean extra cost over each draw's best schedules, where it keeps the limits."""
        totals = self.totals[name]
        extra = (totals.cost - self.priced.best.cost)[~totals.breaks.any(axis=1)]
        # The same schedules, priced in two batches, may differ by rounding.
        extra = np.where(extra > TIE * totals.cost.mean(), extra, 0.0)
        return float(extra.mean()) if extra.size else None


def _other_plans(experiment: Experiment) -> dict[str, Plan]:
    """Returns the usual plans that keep the groups' rules, and the user's own."""
    named = experiment.named_plans()
    allowed = experiment.requirements.allowed
    usual = {name: named[name] for name in _USUAL_PLANS if allowed.options_of(named[name]) is not None}
    return usual | {f"policies.{name}": named[name] for name in experiment.policies}


def price_draws(jobs: JobRunner, points: Points, recommended: Plan, optimal_draws: int) -> PricedDraws:
    """Prices the policies in each draw, and finds the schedules that are best on average."""
    space = jobs.space
    others = _other_plans(space.experiment)
    priced = jobs.price(
        "Draws", points, recommended, DRAW_TAIL, list(others.values()), regressed_draws(space.facility)
    )
    plans = {"current": space.experiment.today, "schedule": recommended, **others}
    totals = dict(zip(plans, (priced.current, priced.recommended, *priced.others), strict=True))

    # Under limits, the best on average keep them on average.
    sums = priced.sums
    options = space.allowed.cheapest_within(sums.costs, sums.noise, sums.usages, sums.limits * (1 + TIE))
    on_average = recommended if options is None else space.allowed.plan(options)
    same = [name for name, plan in plans.items() if plan == on_average]
    if same:
        totals[BEST_ON_AVERAGE] = totals[same[0]]
    else:
        totals[BEST_ON_AVERAGE] = jobs.price_plan("Best schedules on average", points, on_average)
    plans[BEST_ON_AVERAGE] = on_average
    return PricedDraws(priced, plans, totals, jobs.optimal_costs("Draws", points, recommended, optimal_draws))


def group_advice(space: InputSpace, draws: PricedDraws) -> list[GroupAdvice]:
    """Says how often each block's schedule is the best, and what holding it costs."""
    schedules = space.allowed.schedules
    sums = draws.priced.sums
    count = len(draws.optimal)
    advice = []
    for b, block in enumerate(space.allowed.blocks):
        advised = schedules.index(draws.plans["schedule"][block.groups[0]])
        on_average = schedules.index(draws.plans[BEST_ON_AVERAGE][block.groups[0]])
        hire_test = space.facility.catalogue.index(schedules[advised].hire_test)
        advice.append(
            GroupAdvice(
                groups=tuple(space.facility.names[g] for g in block.groups),
                recommended=schedules[advised],
                chance_best=float(sums.times_best[b, advised] / count),
                chance_hire_test_best=float(sums.times_hire_test_best[b, hire_test] / count),
                regret=None if space.is_coupled else float(sums.regrets[b, advised] / count),
                best_on_average=schedules[on_average],
                average_chance_best=float(sums.times_best[b, on_average] / count),
                average_regret=None if space.is_coupled else float(sums.regrets[b, on_average] / count),
            )
        )
    return advice


def limit_risks(space: InputSpace, draws: PricedDraws) -> list[LimitRisk]:
    """Returns the share of draws in which each fixed plan breaks the limits, if there are any."""
    limits = space.experiment.limits.stated()
    if not limits:
        return []
    risks = []
    for name, totals in draws.distinct().items():
        # Limits of one kind count as one, which is broken if any site's is.
        kinds = np.array([split_limit(limit)[1] for limit in limits])
        by_limit = {
            kind: float(totals.breaks[:, kinds == kind].any(axis=1).mean()) for kind in kinds.tolist()
        }
        risks.append(LimitRisk(name, float(totals.breaks.any(axis=1).mean()), by_limit))
    return risks


def chances_of_best(costs: np.ndarray) -> np.ndarray:
    """Returns how often each option is cheapest, from [draw, option]. Options that tie share the draw."""
    is_best = costs <= costs.min(axis=1, keepdims=True) + TIE * np.abs(costs).max(axis=1, keepdims=True)
    return (is_best / is_best.sum(axis=1, keepdims=True)).mean(axis=0)


def _highest_worth(facility: Facility, highest_icer: float) -> float:
    """Returns where the curves end: past the stated worth of health, and past the last change of winner."""
    if not facility.counts_qalys:
        return 2 * max(*map(facility.cu, facility.groups), highest_icer) or facility.currency.rate
    # An ICER in the millions must not squeeze the values that anyone would pay into a corner.
    worth = facility.cost.qaly or _USUAL_QALY_WORTH * facility.currency.rate
    return float(np.clip(2 * highest_icer, 3 * worth, 10 * worth))


def acceptability(
    policies: Mapping[str, PlanTotals], facility: Facility, max_value: float | None
) -> Acceptability:
    """Finds how often each policy is the best, as the worth of health runs from 0 to `max_value`."""
    cost = np.column_stack([totals.resources for totals in policies.values()])
    missed = np.column_stack([totals.measure("missed") for totals in policies.values()])
    qalys_lost = None
    if facility.counts_qalys:
        qalys_lost = np.column_stack([totals.measure("qalys_lost") for totals in policies.values()])
    harm = missed if qalys_lost is None else qalys_lost

    means = zip(cost.mean(axis=0).tolist(), (-harm.mean(axis=0)).tolist(), strict=True)
    steps = increments(dict(zip(policies, means, strict=True)))
    highest_icer = max(step.ratio or 0.0 for step in steps)
    values = np.linspace(0, max_value or _highest_worth(facility, highest_icer), _CURVE_POINTS)

    chances = np.empty((len(values), len(policies)))
    best = np.empty(len(values), dtype=int)
    information = np.empty(len(values))
    # With a policy's draws side by side in memory, the minima over a few policies are several times as fast.
    cost_by_policy = np.asfortranarray(cost)
    harm_by_policy = np.asfortranarray(harm)
    for k, value in enumerate(values):
        net_costs = cost_by_policy + value * harm_by_policy
        chances[k] = chances_of_best(net_costs)
        best[k] = net_costs.mean(axis=0).argmin()
        information[k] = evpi(net_costs)
    return Acceptability(
        tuple(policies), cost, missed, values, chances, best, information, tuple(steps), qalys_lost
    )
