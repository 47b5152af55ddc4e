"""Decides which schedules to recommend. Every task asks `recommend`, at one point or at many.

A recommended plan is judged at the risks that it causes itself. It keeps every rule and limit there, and costs
no more than any stated plan that does.

The search chooses from a screening of all schedules, and then judges its choice by the evaluator. Without contact
that finds the cheapest plan. With contact, the screening is linear in what each group passes on to the others, near
the last plan that was judged, so the search is local.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.cohort import Priced
from tbdist.evaluation.evaluator import Evaluator, limited_measures
from tbdist.evaluation.plans import Plans, chosen
from tbdist.evaluation.pricer import GRID_ERROR, Pricer
from tbdist.model.limits import ROUNDING, Limits, is_within
from tbdist.model.policies import Plan, Schedule
from tbdist.model.tally import MEASURES
from tbdist.solver.colgen.choice import stopped_search

NO_SCHEDULE = -1
"""In place of a group's option, where no schedules were found that keep the limits."""

_MOST_ROUNDS_WITH_CONTACT = 10
_CONTENDING = 1.05
"""A schedule that costs more than this times its group's cheapest cannot win through an error in the screening."""


@dataclass(frozen=True, eq=False)
class Requirements:
    """What a recommendation must meet. `today` anchors relative limits, and it must beat the `stated` plans."""

    allowed: AllowedSchedules
    limits: Limits
    today: Plan
    stated: tuple[Plan, ...]


class Screening(NamedTuple):
    """Every schedule of every group, as [point, group, option], at the outside risks of one plan.

    Attributes:
        pricer: Has those risks.
        screened: By one method for each group.
        tallies: Those of `screened`, but where the pricer has since given its own.
        costs: Discounted. With contact they include `share_price` for each unit of the group's discounted share.
        noise: The money within which costs tie.
        share_price: As [point, group]: what a group's share costs the others.
        usages: The yearly use of each limit, along a last axis, with what the group adds to the others' use.
        allowances: How much lower the usages might prove when they are judged.
    """

    pricer: Pricer
    screened: Priced
    tallies: np.ndarray
    costs: np.ndarray
    noise: np.ndarray
    share_price: np.ndarray
    usages: np.ndarray
    allowances: np.ndarray


@dataclass(frozen=True, eq=False)
class Recommendation:
    """The recommended schedules at each point.

    Attributes:
        options: As [point, group]: indices into `schedules`, or `NO_SCHEDULE`.
        tallies: Theirs, discounted, as [point, group, measure]. NaN where there are none.
        limits: The yearly limits at each point, by name.
        screening: At the recommended schedules' outside risks, where there are such schedules.
        stopped_gap: Set if an integer program stopped at its limit on nodes: its gap, infinite if it found nothing.
    """

    schedules: tuple[Schedule, ...]
    options: np.ndarray
    tallies: np.ndarray
    limits: dict[str, np.ndarray]
    screening: Screening
    stopped_gap: float | None

    @property
    def plan(self) -> tuple[Schedule, ...] | None:
        """The schedules at the first point, or None if none keep the limits there."""
        if NO_SCHEDULE in self.options[0]:
            return None
        return tuple(self.schedules[option] for option in self.options[0])


def recommend(
    evaluator: Evaluator,
    requirements: Requirements,
    sought: str = "the best schedules",
    extra_costs: np.ndarray | float = 0.0,
) -> Recommendation:
    """Finds the cheapest schedules that meet the requirements, at each of the evaluator's points.

    Args:
        sought: Names the search in a note, if it stops short.
        extra_costs: As [point, group, option], added to the costs. With them a fit chooses by the posterior mean.
    """
    recommendation = _Search(evaluator, requirements, extra_costs).run()
    if recommendation.stopped_gap is not None:
        evaluator.alone.progress.note(stopped_search(sought, recommendation.stopped_gap))
    return recommendation


def as_safe_as_today(evaluator: Evaluator, requirements: Requirements) -> Recommendation:
    """Does `recommend` at one point, among the schedules that also miss no more than today's plan."""
    missed = evaluator.usage(requirements.today, "undetected").item()
    stated = evaluator.limits(requirements.limits, requirements.today).get("undetected", np.array(np.inf))
    limits = replace(requirements.limits, undetected=min(missed, stated.item()))
    return recommend(
        evaluator, replace(requirements, limits=limits), "schedules that miss no more than today"
    )


def least_use(recommendation: Recommendation, allowed: AllowedSchedules) -> dict[str, float]:
    """Returns, at the first point, the least of each limit that the allowed schedules can use per year."""
    usages = recommendation.screening.usages
    return {
        name: float(chosen(usages[..., k], allowed.cheapest(usages[..., k]))[0].sum())
        for k, name in enumerate(recommendation.limits)
    }


class _Search:
    """Holds, for each point, the best plan judged so far that keeps the limits."""

    def __init__(
        self, evaluator: Evaluator, requirements: Requirements, extra_costs: np.ndarray | float
    ) -> None:
        self._evaluator = evaluator
        self._requirements = requirements
        self._allowed = requirements.allowed
        self._has_contact = evaluator.contact is not None
        self._measures = limited_measures(requirements.limits.stated())
        self._is_coupled = self._has_contact or bool(self._measures)

        shape = evaluator.alone.batch.shape
        self._extra_costs = np.broadcast_to(extra_costs, (*shape, len(self._allowed.schedules)))
        self._best = np.full(shape, NO_SCHEDULE)
        self._best_tallies = np.full((*shape, len(MEASURES)), np.nan)
        self._best_costs = np.full(shape, np.inf)
        self._best_noise = np.zeros(shape)
        self._stopped_gap: float | None = None

    def _plans(self, options: np.ndarray) -> Plans:
        return Plans(self._allowed.schedules, options)

    def _matters(self, costs: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Says where the screening must be accurate. One point's is shown to the user, so all of it must."""
        if self._evaluator.alone.accuracy.is_in_full:
            return np.ones(costs.shape, dtype=bool)
        if self._measures or self._allowed.is_shared:
            return np.broadcast_to(self._allowed.mask, costs.shape)
        cheapest = np.where(self._allowed.mask, costs, np.inf).min(axis=2, keepdims=True)
        return self._allowed.mask & (costs * (1 - error) <= cheapest * _CONTENDING)

    def _screen(self, around: np.ndarray) -> Screening:
        """Screens all schedules at the outside risks that the options `around` cause."""
        plans = self._plans(around)
        pricer = self._evaluator.under(plans)
        screened = pricer.screen(self._allowed.schedules, self._matters)
        passed_on = self._evaluator.passed_on(plans, self._measures)
        share_price = np.maximum(passed_on[..., 0], 0.0)
        own_costs = pricer.costs(screened.tallies)
        shares = screened.tallies[..., MEASURES["share"]]
        costs = own_costs + share_price[..., None] * shares + self._extra_costs

        tallies, allowance = pricer.best_known(screened)
        added_shares = shares - chosen(shares, around)[..., None]
        usages = tallies[..., self._measures] + added_shares[..., None] * passed_on[:, :, None, 1:]
        usages *= 1 - pricer.batch.discount[..., None, None]
        allowances = np.abs(usages) * allowance[..., None]
        return Screening(
            pricer, screened, tallies, costs, screened.noise * own_costs, share_price, usages, allowances
        )

    def _choose(self, screening: Screening, limits: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Returns the best options by the screening. Only at `points` does it see to limits[point, limit]."""
        options = self._allowed.cheapest(screening.costs, screening.noise)
        lowest = screening.usages - screening.allowances
        is_over = ~is_within(chosen(lowest, options).sum(axis=1), limits).all(axis=1)
        gaps: list[float] = []
        for point in np.flatnonzero(is_over & points):
            within = self._allowed.cheapest_within(
                screening.costs[point],
                screening.noise[point],
                lowest[point],
                limits[point] * (1 + ROUNDING / 2),
                gaps.append,
            )
            options[point] = NO_SCHEDULE if within is None else within
        self._stopped_gap = max(gaps, default=None)
        return options

    def _judge(self, options: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """Keeps the options where they keep the limits and are no dearer than the best so far.

        Returns which limits they break, as [point, limit].
        """
        priced = self._evaluator.price(self._plans(options))
        is_broken = ~is_within(self._evaluator.per_year(priced.tallies)[:, self._measures], limits)
        own_costs = self._evaluator.alone.costs(priced.tallies)
        costs = own_costs + chosen(self._extra_costs, options)
        noise = priced.noise * own_costs
        # A group that keeps its schedule keeps its error too.
        margin = ((noise + self._best_noise) * (options != self._best)).sum(axis=1)
        is_no_dearer = costs.sum(axis=1) <= self._best_costs.sum(axis=1) * (1 + ROUNDING) + margin
        wins = is_no_dearer & ~is_broken.any(axis=1)
        self._best[wins] = np.broadcast_to(options, self._best.shape)[wins]
        self._best_tallies[wins] = priced.tallies[wins]
        self._best_costs[wins] = costs[wins]
        self._best_noise[wins] = noise[wins]
        return is_broken

    def _best_or(self, options: np.ndarray) -> np.ndarray:
        return np.where(self._best == NO_SCHEDULE, options, self._best)

    def _candidates(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Returns the plans to judge first, and the one to start from where none of them keeps the limits."""
        stated = [self._allowed.options_of(plan) for plan in self._requirements.stated]
        candidates = [options[None] for options in stated if options is not None]
        alone = self._evaluator.alone
        screened = alone.screen(self._allowed.schedules, self._matters)
        costs = alone.costs(screened.tallies) + self._extra_costs
        cheapest = self._allowed.cheapest(costs)
        if not self._is_coupled:
            near = chosen(costs, cheapest).sum(axis=1) * (1 + 4 * GRID_ERROR)
            return [each for each in candidates if (chosen(costs, each).sum(axis=1) <= near).any()], cheapest
        if self._has_contact and self._measures:
            # Limits that are out of reach at one plan's outside risks may be met at the lowest.
            safest = self._allowed.cheapest(screened.tallies[..., MEASURES["missed"]])
            return [safest, *candidates], safest
        return candidates, cheapest

    def run(self) -> Recommendation:
        candidates, start = self._candidates()
        by_name = self._evaluator.limits(self._requirements.limits, self._requirements.today)
        limits = np.reshape(list(by_name.values()), (len(by_name), len(start))).T
        self._evaluator.price_each([self._plans(options) for options in candidates])
        for options in candidates:
            self._judge(options, limits)

        around = self._best_or(start)
        aims = limits.copy()
        is_open = np.ones(len(start), dtype=bool)
        judged: list[np.ndarray] = []
        while is_open.any() and not (self._has_contact and len(judged) == _MOST_ROUNDS_WITH_CONTACT):
            screening = self._screen(around)
            picked = self._choose(screening, aims, is_open)
            is_open &= picked[:, 0] != NO_SCHEDULE
            around = np.where(is_open[:, None], picked, around)
            if not is_open.any():
                break
            is_broken = self._judge(around, limits)
            is_repeat = np.any([(around == earlier).all(axis=1) for earlier in judged], axis=0)
            judged.append(around)
            # A plan that breaks a limit a second time is ruled out by aiming below what it seems to use.
            seems_to_use = chosen(screening.usages - screening.allowances, around).sum(axis=1)
            must_aim_lower = is_broken & np.reshape(is_repeat, (-1, 1))
            aims = np.where(must_aim_lower, np.minimum(aims, seems_to_use * (1 - 1e-6)), aims)
            is_open &= is_broken.any(axis=1) | (self._has_contact & ~is_repeat)

        if self._is_coupled or self._evaluator.alone.accuracy.is_in_full:
            screening = self._screen(self._best_or(around))
        return Recommendation(
            self._allowed.schedules, self._best, self._best_tallies, by_name, screening, self._stopped_gap
        )
