"""Turns figures into savings, and into what the draws say of each group's advice."""

from functools import cache

import numpy as np

from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.recommend import NO_SCHEDULE
from tbdist.model.policies import Schedule
from tbdist.model.tally import MEASURES
from tbdist.tasks.sensitivity.figures import BEST, CURRENT, RECOMMENDED, ROUNDING, Figures
from tbdist.tasks.sensitivity.points import Setup
from tbdist.tasks.sensitivity.result import GroupAdvice, Outcomes


def outcomes(allowed: AllowedSchedules, figures: Figures, optimal: np.ndarray | float = np.nan) -> Outcomes:
    @cache
    def schedules(options: tuple[int, ...]) -> tuple[Schedule, ...]:
        return () if NO_SCHEDULE in options else allowed.plan(np.array(options))

    costs, missed = figures.costs, figures.tallies[..., MEASURES["missed"]]
    return Outcomes(
        current=costs[:, CURRENT],
        fixed=costs[:, RECOMMENDED],
        reoptimised=costs[:, BEST],
        # The grid's error must not make a schedule look better than the optimum.
        optimal=np.minimum(optimal, costs[:, BEST]),
        missed_current=missed[:, CURRENT],
        missed_fixed=missed[:, RECOMMENDED],
        missed_reoptimised=missed[:, BEST],
        schedules=tuple(schedules(tuple(row)) for row in figures.options.tolist()),
    )


def best_on_average(figures: Figures, menu: AllowedSchedules) -> np.ndarray | None:
    """Each group's option. Under limits its mean use keeps their means; None if no schedules' does."""
    usages = np.moveaxis(figures.totals[1:], 0, -1)
    limits = figures.caps.sum(axis=0) * (1 + ROUNDING)
    return menu.cheapest_within(figures.totals[0], figures.total_noise, usages, limits)


def group_advice(
    setup: Setup, figures: Figures, recommended: np.ndarray, on_average: np.ndarray
) -> list[GroupAdvice]:
    count, advice = len(figures.costs), []
    for b, block in enumerate(setup.allowed.blocks):
        advised, average = recommended[block.groups[0]], on_average[block.groups[0]]
        chances, hire = (
            (figures.times_best[b] / count).tolist(),
            setup.facility.catalogue.index(setup.allowed.schedules[advised].hire_test),
        )
        regrets = (
            [None] * len(setup.allowed.schedules)
            if setup.is_coupled
            else (figures.regrets[b] / count).tolist()
        )
        advice.append(
            GroupAdvice(
                groups=tuple(setup.facility.names[g] for g in block.groups),
                recommended=setup.allowed.schedules[advised],
                chance_best=chances[advised],
                chance_hire_test_best=float(figures.times_hire_best[b, hire] / count),
                regret=regrets[advised],
                best_on_average=setup.allowed.schedules[average],
                average_chance_best=chances[average],
                average_regret=regrets[average],
            )
        )
    return advice


def regret(figures: Figures, plan: int) -> float | None:
    """The plan's mean extra cost over each draw's best schedules, in the draws where it keeps the limits."""
    extra = (figures.costs[:, plan] - figures.costs[:, BEST])[~figures.breaks[:, plan].any(axis=1)]
    # The same schedules, priced in two batches, may differ by rounding.
    extra = np.where(extra > ROUNDING * figures.costs[:, plan].mean(), extra, 0.0)
    return float(extra.mean()) if extra.size else None


def matters(probed: Figures, menu: AllowedSchedules) -> np.ndarray:
    """From the figures at `designs.probes`: whether an input moves a block's costs, as [block, input].

    One whose probe is impossible is taken to.
    """
    costs = [block.total(probed.choices) for block in menu.blocks]
    return np.array([~(np.abs(c[1:] - c[0]) <= ROUNDING * c[0]).all(axis=1) for c in costs])
