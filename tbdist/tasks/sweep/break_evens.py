"""Finds the exact prices at which a sweep's advice changes.

Every schedule's cost is linear in a price. So where two neighbouring prices differ in advice, the two pieces of advice
cost the same at a price that can be computed. The advice is then asked for just below and just above that. If a third
schedule is better there, or a limit and not the cost decides, the search goes on in the parts that still differ.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from tbdist.engine import Engine, SerialEngine
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.pricer import SCREENING, Pricer
from tbdist.evaluation.recommend import NO_SCHEDULE, recommend
from tbdist.experiment.experiment import Experiment
from tbdist.model.batch import ModelBatch
from tbdist.model.policies import Schedule
from tbdist.model.tally import MEASURES
from tbdist.model.values import Values
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure, SerialWorkers
from tbdist.tasks.sweep.check import CheckedJob
from tbdist.tasks.sweep.jobs import SweepJobs

_MARGIN = 1e-6
"""How far to either side of a break-even price, as a share of it, the advice is asked for."""
_MOST_ITERATIONS = 30
_MOST_PROBES_PER_GROUP = 60
_GROUPS_PER_TASK = 600
_MOST_TASKS_ON_DRIVER = 1


class BreakEvenPrice(NamedTuple):
    """A change in one group's advice as a swept price rises.

    Attributes:
        job: One whose other swept values hold.
        price: Where the advice changes. None if the search ended before it was found between `low` and `high`.
        cash_price: Where the two schedules take the same cash, if they do at any price from 0 up.
    """

    axis: int
    job: int
    group: str
    price: float | None
    cash_price: float | None
    low: float
    high: float
    below: Schedule
    above: Schedule


class _PriceLine(NamedTuple):
    """The jobs that differ only along one price: the first and the last, with their prices."""

    axis: int
    jobs: tuple[int, int]
    prices: tuple[float, float]


class _Probe(NamedTuple):
    """The advice at one price, with every schedule's cost and cash, as [group, option]."""

    price: float
    options: np.ndarray
    costs: np.ndarray
    cash: np.ndarray


def _crossing(
    left: _Probe, right: _Probe, groups: Sequence[int], amounts: tuple[np.ndarray, np.ndarray]
) -> float:
    """Returns the price at which two probes' advice ties in these groups, given the amounts at each, or NaN."""
    at_left, at_right = (
        float((each[groups, left.options[groups]] - each[groups, right.options[groups]]).sum())
        for each in amounts
    )
    if abs(at_left - at_right) <= 1e-12 * max(abs(at_left), abs(at_right)):
        return np.nan
    return left.price + (right.price - left.price) * at_left / (at_left - at_right)


class _Search:
    """Searches several lines, with one batch of points for each iteration."""

    def __init__(self, lines: Sequence[_PriceLine], ends: Sequence[Experiment]) -> None:
        """`ends` are each line's first and last job in turn."""
        self._lines = lines
        self._experiment = ends[0]
        self._values = Values.stacked([each.facility for each in ends])
        self._probes: list[list[_Probe]] = [[] for _ in lines]

    def _probe(self, wanted: Sequence[tuple[int, float]]) -> None:
        """Asks for the advice at each line and price."""
        which, prices = map(np.array, zip(*wanted, strict=True))
        low, high = np.array([line.prices for line in self._lines])[which].T
        values = self._values.between(2 * which, 2 * which + 1, (prices - low) / (high - low))
        evaluator = Evaluator(Pricer(ModelBatch.of(values, self._experiment.seed), SCREENING))
        best = recommend(evaluator, self._experiment.requirements)
        cash = best.screening.tallies[..., MEASURES["cash"]].copy()
        for point, (k, price) in enumerate(wanted):
            self._probes[k].append(
                _Probe(price, best.options[point], best.screening.costs[point], cash[point])
            )
        for probes in self._probes:
            probes.sort(key=lambda probe: probe.price)

    def _changes(self, k: int) -> Iterator[tuple[_Probe, _Probe, list[int]]]:
        """Yields a line's neighbouring probes that differ, with each set of groups that changes together."""
        for left, right in pairwise(self._probes[k]):
            changed = np.flatnonzero(left.options != right.options).tolist()
            if changed and self._experiment.is_coupled:
                yield left, right, changed
            elif changed:
                blocks = self._experiment.requirements.allowed.blocks
                yield from (
                    (left, right, list(block.groups)) for block in blocks if block.groups[0] in changed
                )

    def _margin(self, k: int, price: float) -> float:
        return _MARGIN * max(price, 1e-3 * self._lines[k].prices[1])

    def _is_closed(self, k: int, left: _Probe, right: _Probe) -> bool:
        return right.price - left.price <= 3 * self._margin(k, right.price)

    def _next_prices(self, k: int, iteration: int) -> set[float]:
        """Returns where to ask next. Where the costs do not cross inside a part, or have misled, that is its middle."""
        prices = set()
        if len(self._probes[k]) > _MOST_PROBES_PER_GROUP * len(self._experiment.facility.groups):
            return set()
        for left, right, groups in self._changes(k):
            if self._is_closed(k, left, right):
                continue
            crossing = _crossing(left, right, groups, (left.costs, right.costs))
            margin = self._margin(k, left.price if np.isnan(crossing) else crossing)
            sides = {
                side for side in (crossing - margin, crossing + margin) if left.price < side < right.price
            }
            prices |= sides
            if not sides or iteration % 3 == 2:
                prices.add((left.price + right.price) / 2)
        return prices

    def _break_evens(self, k: int) -> Iterator[BreakEvenPrice]:
        line = self._lines[k]
        first, last = self._probes[k][0], self._probes[k][-1]
        schedules = self._experiment.requirements.allowed.schedules
        for left, right, groups in self._changes(k):
            if NO_SCHEDULE in (left.options[0], right.options[0]):
                continue
            price = None
            if self._is_closed(k, left, right):
                crossing = _crossing(left, right, groups, (left.costs, right.costs))
                price = crossing if left.price <= crossing <= right.price else (left.price + right.price) / 2
            # The line's ends are far apart, which keeps the slopes exact.
            ends = (first._replace(options=left.options), last._replace(options=right.options))
            cash_price = _crossing(*ends, groups, (first.cash, last.cash))
            for g in groups:
                yield BreakEvenPrice(
                    axis=line.axis,
                    job=line.jobs[0],
                    group=self._experiment.facility.names[g],
                    price=price,
                    cash_price=cash_price if cash_price >= 0 else None,
                    low=left.price,
                    high=right.price,
                    below=schedules[left.options[g]],
                    above=schedules[right.options[g]],
                )

    def run(self) -> list[BreakEvenPrice]:
        wanted = [(k, price) for k, line in enumerate(self._lines) for price in line.prices]
        for iteration in range(_MOST_ITERATIONS):
            if not wanted:
                break
            self._probe(wanted)
            wanted = [
                (k, price)
                for k in range(len(self._lines))
                for price in sorted(self._next_prices(k, iteration))
            ]
        return [each for k in range(len(self._lines)) for each in self._break_evens(k)]


def _search(
    engine: Engine, lines: Sequence[_PriceLine], makers: Sequence[Callable[[], Experiment]]
) -> list[BreakEvenPrice]:
    with threadpool_limits(1):
        return _Search(lines, [make() for make in makers]).run()


def _changing_lines(jobs: SweepJobs, advice: Sequence[tuple], axis: int) -> Iterator[_PriceLine]:
    """Yields the lines along one price whose jobs differ in advice, from the first with advice to the last."""
    by_line: dict[tuple, dict[float, int]] = defaultdict(dict)
    for job in range(jobs.count):
        if advice[job]:
            by_line[jobs.line(job, axis)][jobs.axes[axis].values[jobs.position(job)[axis]]] = job
    for by_price in by_line.values():
        if len({advice[job] for job in by_price.values()}) > 1:
            low = min(by_price)
            high = max(by_price)
            yield _PriceLine(axis, (by_price[low], by_price[high]), (float(low), float(high)))


def break_even_prices(
    jobs: SweepJobs,
    checked: Sequence[CheckedJob],
    advice: Sequence[tuple],
    maker: Callable[[int], Callable[[], Experiment]],
    runtime: Runtime,
) -> list[BreakEvenPrice]:
    """Returns them for each swept price, at each value of the other swept settings.

    `advice` has each job's schedules, and `maker` gives a function with which a worker makes a job's experiment.
    """
    alike: dict[str, list[_PriceLine]] = defaultdict(list)
    for k, axis in enumerate(jobs.axes):
        for line in _changing_lines(jobs, advice, k) if axis.is_price else ():
            first, last = (checked[job].batch for job in line.jobs)
            if first is not None and first == last:
                alike[first].append(line)
    tasks = []
    for lines in alike.values():
        size = max(_GROUPS_PER_TASK // len(advice[lines[0].jobs[0]]), 1)
        tasks += [lines[first : first + size] for first in range(0, len(lines), size)]

    workers = runtime.workers if len(tasks) > _MOST_TASKS_ON_DRIVER else SerialWorkers(SerialEngine())
    calls = (
        (k, (lines, [maker(job) for line in lines for job in line.jobs])) for k, lines in enumerate(tasks)
    )
    results = {}
    for k, result in workers.run(_search, calls, len(tasks)):
        if isinstance(result, Failure):
            runtime.progress.note(f"Some break-even prices could not be found: {result.message}")
        results[k] = [] if isinstance(result, Failure) else result
        runtime.progress.step("Break-even prices", len(results), len(tasks))
    return sorted(
        (each for k in sorted(results) for each in results[k]),
        key=lambda each: (each.axis, each.job, each.low),
    )
