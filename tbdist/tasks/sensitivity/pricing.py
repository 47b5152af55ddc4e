"""Prices plans, and finds the best schedules, at many points. The points go out in batches, as jobs.

All figures are per year: (1 − discount) times the discounted total.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from tbdist.engine import Engine
from tbdist.errors import TbdistError
from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.breakdown import Breakdown
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.recommend import NO_SCHEDULE
from tbdist.experiment.jobs import Outcome, run_jobs
from tbdist.model.limits import is_within
from tbdist.model.policies import Plan, Schedule
from tbdist.model.tally import MEASURES
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure
from tbdist.storage.fingerprint import fingerprint
from tbdist.tasks.sensitivity.optimum import optimal_costs
from tbdist.tasks.sensitivity.result import Outcomes
from tbdist.tasks.sensitivity.sampling import Points
from tbdist.tasks.sensitivity.setup import InputSpace

DRAW_TAIL = 1e-5
SCAN_TAIL = 1e-11
"""How far the start must fade. Scans compare close points, so they follow the years to the end."""
TIE = 1e-10
"""Costs that differ by less than this share of themselves are equal."""

_GROUPS_PER_JOB = 4096
_MOST_POINTS_PER_JOB = 256
_SLOWER_WITH_OPTIMUM = 16
_SLOWER_WHEN_COUPLED = 4

_Record = TypeVar("_Record", "PlanTotals", "OptionSums")


@dataclass(frozen=True, eq=False)
class PlanTotals:
    """One plan's totals for the facility, at each point. They are NaN where the plan does not exist.

    Attributes:
        resources: The cost without the worth of health.
        tallies: As [point, measure].
        breaks: As [point, limit]: whether the plan breaks it.
    """

    cost: np.ndarray
    resources: np.ndarray
    tallies: np.ndarray
    breaks: np.ndarray

    def measure(self, name: str) -> np.ndarray:
        return self.tallies[:, MEASURES[name]]


@dataclass(frozen=True, eq=False)
class OptionSums:
    """Sums over the points, which are far smaller than every option's figures at each.

    Attributes:
        costs: As [group, option].
        noise: The money within which those tie.
        usages: As [group, option, limit].
        limits: The limits themselves.
        regrets: As [block, option]: the extra cost over the block's cheapest option.
        times_best: As [block, option].
        times_hire_test_best: As [block, index of a test].
    """

    costs: np.ndarray
    noise: np.ndarray
    usages: np.ndarray
    limits: np.ndarray
    regrets: np.ndarray
    times_best: np.ndarray
    times_hire_test_best: np.ndarray


@dataclass(frozen=True, eq=False)
class PricedPoints:
    """What is kept of some points.

    Attributes:
        current: Today's plan.
        recommended: The schedules that are recommended at the base values.
        best: The best schedules at each point.
        others: Any other plans that were asked for.
        options: The best schedules, as [point, group].
        option_costs: As [point, group, option], for as many of the first points as were asked for.
    """

    current: PlanTotals
    recommended: PlanTotals
    best: PlanTotals
    others: tuple[PlanTotals, ...]
    options: np.ndarray
    option_costs: np.ndarray
    sums: OptionSums

    def outcomes(
        self, allowed: AllowedSchedules, optimal: np.ndarray | float = np.nan, points: slice = slice(None)
    ) -> Outcomes:
        """Returns the public form of the figures at some points. `optimal` is the optimal policy's cost at all."""

        @cache
        def schedules(options: tuple[int, ...]) -> tuple[Schedule, ...]:
            return () if NO_SCHEDULE in options else allowed.plan(np.array(options))

        return Outcomes(
            current=self.current.cost[points],
            fixed=self.recommended.cost[points],
            reoptimised=self.best.cost[points],
            # The grid's error must not make a schedule look better than the optimum.
            optimal=np.minimum(optimal, self.best.cost)[points],
            missed_current=self.current.measure("missed")[points],
            missed_fixed=self.recommended.measure("missed")[points],
            missed_reoptimised=self.best.measure("missed")[points],
            schedules=tuple(schedules(tuple(row)) for row in self.options[points].tolist()),
        )


def _combined(parts: Sequence[_Record], combine: Callable[[list[np.ndarray]], Any]) -> _Record:
    """Combines each field of the batches' records."""
    first = parts[0]
    return replace(
        first, **{spec.name: combine([getattr(part, spec.name) for part in parts]) for spec in fields(first)}
    )


def _joined(batches: Sequence[PricedPoints]) -> PricedPoints:
    others = zip(*(batch.others for batch in batches), strict=True)
    return PricedPoints(
        current=_combined([batch.current for batch in batches], np.concatenate),
        recommended=_combined([batch.recommended for batch in batches], np.concatenate),
        best=_combined([batch.best for batch in batches], np.concatenate),
        others=tuple(_combined(parts, np.concatenate) for parts in others),
        options=np.concatenate([batch.options for batch in batches]),
        option_costs=np.concatenate([batch.option_costs for batch in batches]),
        sums=_combined([batch.sums for batch in batches], sum),
    )


def _plan_totals(space: InputSpace, evaluator: Evaluator, tallies: np.ndarray) -> PlanTotals:
    """Adds up a plan's discounted tallies[point, group, measure]."""
    batch = evaluator.alone.batch
    per_year = tallies * (1 - batch.discount[..., None])
    costs = Breakdown.of(per_year, batch.unit_costs).summed()
    totals = per_year.sum(axis=1)
    limits = evaluator.limits(space.experiment.limits, space.experiment.today)
    used = evaluator.used(tallies, space.facility.limit_rows(limits))
    caps = np.reshape(list(limits.values()), used.T.shape).T
    return PlanTotals(costs.total, costs.resources, totals, ~is_within(used, caps) & ~np.isnan(used))


def _standings(
    space: InputSpace, options: np.ndarray, option_costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the three fields of `OptionSums` that go by block."""
    allowed = space.allowed
    catalogue = space.facility.catalogue
    hire_tests = np.array([catalogue.index(schedule.hire_test) for schedule in allowed.schedules])
    regrets = np.zeros((len(allowed.blocks), len(allowed.schedules)))
    times_best = np.zeros_like(regrets)
    times_hire_test_best = np.zeros((len(allowed.blocks), len(catalogue.names)))
    for b, block in enumerate(allowed.blocks):
        own = list(block.options)
        costs = block.total(option_costs)
        least = costs.min(axis=1, keepdims=True)
        is_best = options[:, block.groups[:1]] == own
        if not space.is_coupled:
            is_best |= costs - least <= least * TIE
        regrets[b, own] = (costs - least).sum(axis=0)
        times_best[b, own] = is_best.sum(axis=0)
        for test in range(len(catalogue.names)):
            times_hire_test_best[b, test] = is_best[:, hire_tests[own] == test].any(axis=1).sum()
    return regrets, times_best, times_hire_test_best


def price_points(
    space: InputSpace,
    points: Points,
    recommended: Plan,
    tail: float,
    others: Sequence[Plan] = (),
    keeps_option_costs: bool = True,
) -> PricedPoints:
    """Prices one batch in this process. An impossible point gets NaN, and no schedules."""
    is_possible = space.are_possible(points)[:, None]
    evaluator = space.evaluator(np.where(is_possible, points, space.base), tail)
    best = space.best_schedules(evaluator, recommended)

    def totals(tallies: np.ndarray) -> PlanTotals:
        return _plan_totals(space, evaluator, np.where(is_possible[..., None], tallies, np.nan))

    per_year = 1 - evaluator.alone.batch.discount[..., None]
    options = np.where(is_possible, best.options, NO_SCHEDULE)
    option_costs = np.where(is_possible[..., None], best.screening.costs * per_year, np.nan)
    sums = OptionSums(
        option_costs.sum(axis=0),
        (best.screening.noise * per_year).sum(axis=0),
        best.screening.usages.sum(axis=0),
        np.array([limit.sum() for limit in best.limits.values()]),
        *_standings(space, options, option_costs),
    )
    return PricedPoints(
        current=totals(evaluator.tallies(space.experiment.today)),
        recommended=totals(evaluator.tallies(recommended)),
        best=totals(best.tallies),
        others=tuple(totals(evaluator.tallies(plan)) for plan in others),
        options=options.astype(np.int16),
        option_costs=option_costs if keeps_option_costs else option_costs[:0],
        sums=sums,
    )


def _price_plan(space: InputSpace, points: Points, plan: Plan) -> PlanTotals:
    evaluator = space.evaluator(points, DRAW_TAIL)
    return _plan_totals(space, evaluator, evaluator.tallies(plan))


def _on_one_thread(function: Callable[..., Any], engine: Engine, *arguments: Any) -> Outcome:
    """Makes a job of a plain function. One thread gives the same sums in the driver as in a worker."""
    with threadpool_limits(1):
        return Outcome(value=function(*arguments))


@dataclass(frozen=True)
class JobRunner:
    """Runs a sensitivity analysis's jobs. A batch's size never depends on the workers, so neither do the results."""

    space: InputSpace
    runtime: Runtime

    def run(self, label: str, job: Callable[..., Outcome], calls: Sequence[tuple]) -> list[Any]:
        """Returns the value of `job(engine, space, *call)` for each call, in order. A label stands for one job."""
        shared = fingerprint(label, self.space)
        keys = [fingerprint(shared, call) for call in calls]
        arguments = {key: (self.space, *call) for key, call in zip(keys, calls, strict=True)}
        kinds = [PricedPoints, PlanTotals, OptionSums]
        values = {}
        failures = []
        for key, result in run_jobs(job, keys, arguments.__getitem__, self.runtime, label, kinds=kinds):
            if isinstance(result, Failure):
                failures.append(result)
            else:
                values[key] = result.value
        # A result without some of its draws would be biased, so there is none.
        if failures:
            message = f"{label}: {len(failures)} of {len(arguments)} jobs failed. {failures[0].message}"
            if self.runtime.folder:
                message += f" The others are kept: run again with hydra.run.dir={self.runtime.folder}"
            raise TbdistError(message)
        return [values[key] for key in keys]

    def map(self, label: str, function: Callable[..., Any], calls: Sequence[tuple]) -> list[Any]:
        """Does `run` for a plain `function(space, *call)`."""
        return self.run(label, partial(_on_one_thread, function), calls)

    def batch_size(self, slower: int = 1) -> int:
        """Returns the points in one job, of a kind that is so many times `slower` than pricing schedules."""
        points = min(_GROUPS_PER_JOB // len(self.space.facility.groups), _MOST_POINTS_PER_JOB)
        if self.space.is_coupled:
            slower *= _SLOWER_WHEN_COUPLED
        return max(1, points // slower)

    def price(
        self,
        label: str,
        points: Points,
        recommended: Plan,
        tail: float = SCAN_TAIL,
        others: Sequence[Plan] = (),
        option_costs: int = 0,
    ) -> PricedPoints:
        """Does `price_points` in batches. At least the first `option_costs` points keep every option's cost."""
        size = self.batch_size()
        calls = [
            (points[first : first + size], recommended, tail, others, first < option_costs)
            for first in range(0, len(points), size)
        ]
        return _joined(self.map(f"{label}, in jobs of {size}", price_points, calls))

    def price_plan(self, label: str, points: Points, plan: Plan) -> PlanTotals:
        """Prices one plan at points that are all possible."""
        size = self.batch_size()
        calls = [(points[first : first + size], plan) for first in range(0, len(points), size)]
        return _combined(self.map(f"{label}, in jobs of {size}", _price_plan, calls), np.concatenate)

    def optimal_costs(self, label: str, points: Points, recommended: Plan, count: int) -> np.ndarray:
        """Returns the optimal policy's cost at the first `count` points, and NaN at the others."""
        size = self.batch_size(_SLOWER_WITH_OPTIMUM)
        solved = points[:count]
        calls = [
            (solved[first : first + size], recommended, DRAW_TAIL) for first in range(0, len(solved), size)
        ]
        costs = self.map(f"{label}: optimal policy, in jobs of {size}", optimal_costs, calls)
        return np.concatenate([*costs, np.full(len(points) - len(solved), np.nan)])
