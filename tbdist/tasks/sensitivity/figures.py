"""What a job keeps of a batch of points: each plan's totals at each, and sums that add up over batches."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.breakdown import Breakdown
from tbdist.evaluation.evaluator import Evaluator, is_within, limited_measures
from tbdist.evaluation.recommend import NO_SCHEDULE, Recommendation, recommend
from tbdist.model.policies import Plan
from tbdist.tasks.sensitivity.points import Points, Setup

CURRENT, RECOMMENDED, BEST = 0, 1, -1
"""The plans begin with today's and the recommended one, and end with each point's best schedules."""
ROUNDING = 1e-10

_IS_SUM = {"is_sum": True}


@dataclass(frozen=True, eq=False)
class Figures:
    """Per year, for the whole facility. A plan that does not exist at a point holds NaN.

    `costs` are [point, plan], `tallies` [point, plan, measure], `caps` [point, limit] and `options` [point, group].
    `money` leaves the worth of health out of the costs. `choices` are [point, group, option], where asked for.
    The sums run over the points: `totals` is [cost and each limited measure, group, option], and the others
    [block, option or test at hire].
    """

    costs: np.ndarray
    money: np.ndarray
    tallies: np.ndarray
    caps: np.ndarray
    breaks: np.ndarray
    options: np.ndarray
    choices: np.ndarray
    totals: np.ndarray = field(metadata=_IS_SUM)
    total_noise: np.ndarray = field(metadata=_IS_SUM)
    regrets: np.ndarray = field(metadata=_IS_SUM)
    times_best: np.ndarray = field(metadata=_IS_SUM)
    times_hire_best: np.ndarray = field(metadata=_IS_SUM)

    def __getitem__(self, points: slice) -> "Figures":
        """The sums stay those of all points."""
        own = {f.name: getattr(self, f.name)[slice(None) if f.metadata else points] for f in fields(self)}
        return Figures(**own)

    @classmethod
    def joined(cls, parts: Sequence["Figures"]) -> "Figures":
        arrays = {f: [getattr(part, f.name) for part in parts] for f in fields(cls)}
        return cls(
            **{
                f.name: np.sum(own, axis=0) if f.metadata else np.concatenate(own)
                for f, own in arrays.items()
            }
        )


def best_at(setup: Setup, evaluator: Evaluator, recommended: Plan) -> Recommendation:
    """Returns the best schedules at each point. They do no worse there than those `recommended` at the base."""
    requirements = setup.experiment.requirements
    return recommend(evaluator, replace(requirements, stated=(*requirements.stated, recommended)))


def totals_of(setup: Setup, evaluator: Evaluator, tallies: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Returns the fields of `Figures` that go by plan, from each plan's discounted [point, group, measure]."""
    batch = evaluator.alone.batch
    per_year = np.stack(tallies, axis=1) * (1 - batch.discount[:, None, :, None])
    costs = Breakdown.of(per_year, batch.unit_costs[:, None]).summed()
    whole = per_year.sum(axis=2)
    limits = evaluator.limits(setup.experiment.limits, setup.experiment.today)
    caps = np.reshape(list(limits.values()), (len(limits), len(whole))).T
    used = whole[..., limited_measures(limits)]
    return {
        "costs": costs.total,
        "money": costs.resources,
        "tallies": whole,
        "caps": caps,
        "breaks": ~is_within(used, caps[:, None]) & ~np.isnan(used),
    }


def _standings(
    setup: Setup, allowed: AllowedSchedules, options: np.ndarray, choices: np.ndarray
) -> dict[str, np.ndarray]:
    """Returns the sums of `Figures` that go by block."""
    tests = setup.facility.catalogue.names
    hire_tests = np.array([tests.index(schedule.hire_test) for schedule in allowed.schedules])
    regrets = np.zeros((len(allowed.blocks), len(allowed.schedules)))
    times_best = np.zeros_like(regrets)
    times_hire_best = np.zeros((len(allowed.blocks), len(tests)))
    for b, block in enumerate(allowed.blocks):
        own = list(block.options)
        costs = block.total(choices)
        least = costs.min(axis=1, keepdims=True)
        is_best = options[:, block.groups[:1]] == own
        if not setup.is_coupled:
            is_best |= costs - least <= least * ROUNDING
        regrets[b, own] = (costs - least).sum(axis=0)
        times_best[b, own] = is_best.sum(axis=0)
        times_hire_best[b] = [is_best[:, hire_tests[own] == k].any(axis=1).sum() for k in range(len(tests))]
    return {"regrets": regrets, "times_best": times_best, "times_hire_best": times_hire_best}


def figures_at(
    setup: Setup, plans: Sequence[Plan], points: Points, tail: float, keeps_choices: bool
) -> Figures:
    """Prices the plans, and the best schedules, at each point. An impossible point gets NaN."""
    is_possible = setup.are_possible(points)
    evaluator = setup.evaluator(np.where(is_possible[:, None], points, np.nan), tail)
    best = best_at(setup, evaluator, plans[RECOMMENDED])
    per_year = 1 - evaluator.alone.batch.discount[..., None]
    options = np.where(is_possible[:, None], best.options, NO_SCHEDULE)
    choices = np.where(is_possible[:, None, None], best.screening.costs * per_year, np.nan)
    tallies = [*map(evaluator.tallies, plans), best.tallies]
    usages = np.moveaxis(best.screening.usages.sum(axis=0), -1, 0)
    return Figures(
        **totals_of(setup, evaluator, [np.where(is_possible[:, None, None], own, np.nan) for own in tallies]),
        options=options.astype(np.int16),
        choices=choices if keeps_choices else choices[:0],
        totals=np.concatenate([choices.sum(axis=0)[None], usages]),
        total_noise=(best.screening.noise * per_year).sum(axis=0),
        **_standings(setup, setup.allowed, options, choices),
    )
