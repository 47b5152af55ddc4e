"""Deterministic sensitivity analysis: one input at a time, the values at which the advice changes, and maps of two."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from tbdist.evaluation.allowed import Block
from tbdist.evaluation.recommend import NO_SCHEDULE
from tbdist.model.policies import Plan, Schedule
from tbdist.tasks.sensitivity.pricing import JobRunner, PricedPoints, price_points
from tbdist.tasks.sensitivity.ranges import UncertainInput
from tbdist.tasks.sensitivity.result import BreakEven, OneWay, TwoWay
from tbdist.tasks.sensitivity.setup import InputSpace

_MARGINS = (0.002, 0.01, 0.05)
"""How far to either side of a root, as a share of it, the advice is asked to differ."""
_ROOT_TAIL = 1e-8
_ROOT_TOLERANCE = 2e-5
_COUPLED_ROOT_TOLERANCE = 5e-4
_SLOWER_FOR_ROOTS = 4


def _evenly_spaced(uncertain: UncertainInput, low: float, high: float, count: int) -> list[float]:
    """Returns values that the input can take. Whole numbers may be fewer than `count`."""
    return sorted({uncertain.capped(value) for value in np.linspace(low, high, count).tolist()})


def _scan_values(uncertain: UncertainInput, steps: int) -> list[float]:
    """Returns the centre, and `steps` values from it to each end of the range, and on to each end of the search."""
    shown = uncertain.shown
    stops = sorted({shown.centre, shown.low, shown.high, *shown.search})
    values = set(stops)
    for low, high in itertools.pairwise(stops):
        values.update(_evenly_spaced(uncertain, low, high, steps + 1))
    return sorted(values)


@dataclass(frozen=True)
class Bracket:
    """Two values of an input between which a block's best schedule changes.

    Attributes:
        input: Its position among the uncertain inputs.
        unchanged: The options that count as no change.
        inner: The value that is nearer to the base, at which the best option is among them.
    """

    input: int
    block: Block
    unchanged: tuple[int, ...]
    inner: float
    outer: float

    @property
    def is_rise(self) -> bool:
        return self.outer > self.inner

    def lead(self, option_costs: np.ndarray) -> float:
        """Returns by how much the best unchanged option beats the best other, from costs[group, option]."""
        costs = self.block.total(option_costs)
        is_unchanged = np.isin(self.block.options, self.unchanged)
        return float(costs[~is_unchanged].min() - costs[is_unchanged].min())


def _brackets_outwards(
    schedules: Sequence[Schedule], i: int, block: Block, values: Sequence[float], best: Sequence[int]
) -> Iterator[Bracket]:
    """Yields the first change of schedule, and of the test at hire, along values that lead away from the centre."""
    if NO_SCHEDULE in best:
        best = best[: best.index(NO_SCHEDULE)]
    if not best:
        return
    hire_test = schedules[best[0]].hire_test
    same_hire_test = tuple(k for k, schedule in enumerate(schedules) if schedule.hire_test == hire_test)
    for unchanged in ((best[0],), same_hire_test):
        for step, option in enumerate(best):
            if option not in unchanged:
                yield Bracket(i, block, unchanged, values[step - 1], values[step])
                break


class _Crossing(NamedTuple):
    """The fields of a `BreakEven` that the search gives. `before` and `after` are options."""

    value: float
    holds_at: float
    changed_at: float
    before: int
    after: int
    is_confirmed: bool


class _CrossingSearch:
    """Finds the change of advice within many brackets at once, with one batch of points for each iteration."""

    def __init__(self, space: InputSpace, recommended: Plan, brackets: Sequence[Bracket]) -> None:
        self._space = space
        self._recommended = recommended
        self._brackets = brackets

    def _price(self, values: np.ndarray, which: np.ndarray) -> PricedPoints:
        """Prices each value of the input of the bracket that `which` gives."""
        points = self._space.one_at_a_time([self._brackets[k].input for k in which], values)
        return price_points(self._space, points, self._recommended, _ROOT_TAIL)

    def _best_options(self, values: np.ndarray, which: np.ndarray) -> list[int]:
        groups = [self._brackets[k].block.groups[0] for k in which]
        return self._price(values, which).options[np.arange(len(groups)), groups].tolist()

    def _leads(self, values: np.ndarray, which: np.ndarray) -> np.ndarray:
        """Returns numbers that are positive where the advice is unchanged, and negative where it has changed."""
        brackets = [self._brackets[k] for k in which]
        if self._space.is_coupled:
            # The choice is not by the block's own costs, so only its side is known.
            best = zip(brackets, self._best_options(values, which), strict=True)
            return np.where([option in bracket.unchanged for bracket, option in best], 1.0, -1.0)
        costs = zip(brackets, self._price(values, which).option_costs, strict=True)
        return np.nan_to_num([bracket.lead(option_costs) for bracket, option_costs in costs], nan=-1.0)

    def _roots(self) -> list[float]:
        ends = np.sort([(bracket.inner, bracket.outer) for bracket in self._brackets]).astype(float)
        tolerance = _COUPLED_ROOT_TOLERANCE if self._space.is_coupled else _ROOT_TOLERANCE
        search = find_root(
            self._leads,
            tuple(ends.T),
            args=(np.arange(len(ends)),),
            tolerances={"xrtol": tolerance, "xatol": 1e-12},
            maxiter=40,
        )
        # A tie at an end is the change itself.
        nearer_end = np.where(np.abs(search.f_bracket[0]) <= np.abs(search.f_bracket[1]), *search.bracket)
        return np.where(np.isnan(search.x), nearer_end, search.x).tolist()

    def _around(self, bracket: Bracket, root: float, margin: float) -> tuple[float, float, float]:
        """Returns the value to report for a root, and those at a margin inside and outside it."""
        uncertain = self._space.inputs[bracket.input]
        is_whole = uncertain.target.validator.whole
        step = margin * (root or abs(bracket.outer - bracket.inner))
        if is_whole and not uncertain.is_factor:
            step = max(step, 0.5)
        if not bracket.is_rise:
            step = -step
        outer = uncertain.capped(root + step)
        return float(outer if is_whole else root), uncertain.capped(root - step), outer

    def _tried(self, candidates: dict[int, tuple[float, float, float]]) -> dict[int, _Crossing]:
        """Chooses afresh inside and outside each bracket's candidate, which is as `_around` returns it."""
        if not candidates:
            return {}
        sides = np.ravel([candidate[1:] for candidate in candidates.values()])
        best = self._best_options(sides, np.repeat(list(candidates), 2))
        crossings = {}
        for (k, candidate), before, after in zip(candidates.items(), best[::2], best[1::2], strict=True):
            unchanged = self._brackets[k].unchanged
            is_confirmed = before in unchanged and after not in unchanged and after != NO_SCHEDULE
            crossings[k] = _Crossing(*candidate, before, after, is_confirmed)
        return crossings

    def run(self) -> list[_Crossing]:
        """Confirms each root at the narrowest margin that will do. One that none confirms keeps its whole bracket."""
        roots = self._roots()
        crossings: dict[int, _Crossing] = {}
        pending = dict(enumerate(self._brackets))
        for margin in _MARGINS:
            crossings |= self._tried(
                {k: self._around(bracket, roots[k], margin) for k, bracket in pending.items()}
            )
            pending = {k: bracket for k, bracket in pending.items() if not crossings[k].is_confirmed}
        whole_brackets = {k: (roots[k], bracket.inner, bracket.outer) for k, bracket in pending.items()}
        for k, crossing in self._tried(whole_brackets).items():
            crossings[k] = crossing._replace(is_confirmed=False)
        return list(crossings.values())


def _find_crossings(space: InputSpace, recommended: Plan, brackets: Sequence[Bracket]) -> list[_Crossing]:
    return _CrossingSearch(space, recommended, brackets).run()


class _Scan(NamedTuple):
    """One input's scan, with its best options[value, group] and their rivals' costs[value, group, option]."""

    one_way: OneWay
    options: np.ndarray
    option_costs: np.ndarray


def _brackets(space: InputSpace, scans: Sequence[_Scan]) -> Iterator[Bracket]:
    for i, scan in enumerate(scans):
        values = scan.one_way.values
        centre = values.index(scan.one_way.input.centre)
        for block in space.allowed.blocks:
            best = scan.options[:, block.groups[0]].tolist()
            for side in (slice(centre, None, -1), slice(centre, None)):
                yield from _brackets_outwards(space.allowed.schedules, i, block, values[side], best[side])


def _at_stake(space: InputSpace, scan: _Scan, bracket: Bracket, value: float) -> float:
    """Returns the yearly cost of not changing, at the end of the range or else of the search beyond `value`."""
    varied = scan.one_way.input
    low, high = (varied.low, varied.high) if varied.low <= value <= varied.high else varied.search
    end = scan.one_way.values.index(high if bracket.is_rise else low)
    if space.is_coupled:
        outcomes = scan.one_way.outcomes
        stake = abs(outcomes.fixed[end] - outcomes.reoptimised[end])
    else:
        stake = -bracket.lead(scan.option_costs[end])
    return float(np.fmax(stake, 0.0))


def _break_evens(jobs: JobRunner, recommended: Plan, scans: Sequence[_Scan]) -> list[BreakEven]:
    space = jobs.space
    brackets = list(_brackets(space, scans))
    size = jobs.batch_size(_SLOWER_FOR_ROOTS)
    calls = [(recommended, brackets[first : first + size]) for first in range(0, len(brackets), size)]
    batches = jobs.map("Break-even values", _find_crossings, calls)
    crossings = [_Crossing(*fields) for batch in batches for fields in batch]

    break_evens = {}
    for bracket, crossing in zip(brackets, crossings, strict=True):
        uncertain = space.inputs[bracket.input]
        groups = bracket.block.groups
        # Where the first change of schedule is that of the test at hire, both searches end at it.
        break_evens[bracket.input, groups, bracket.is_rise, crossing.after] = BreakEven(
            input=uncertain.shown,
            groups=tuple(space.facility.names[g] for g in groups),
            value=crossing.value,
            own_value=uncertain.value_in(groups, crossing.value),
            holds_at=crossing.holds_at,
            changed_at=crossing.changed_at,
            before=space.allowed.schedules[crossing.before],
            after=space.allowed.schedules[crossing.after],
            is_confirmed=crossing.is_confirmed,
            at_stake=_at_stake(space, scans[bracket.input], bracket, crossing.value),
        )
    return sorted(break_evens.values(), key=lambda each: (not each.is_in_range, -each.at_stake))


def one_way_analysis(
    jobs: JobRunner, recommended: Plan, steps: int, with_optimum: bool
) -> tuple[list[OneWay], list[BreakEven]]:
    """Moves each input alone. Returns the scans in the order of the inputs, and the break-even values by weight."""
    space = jobs.space
    values = [_scan_values(uncertain, steps) for uncertain in space.inputs]
    moved = np.repeat(np.arange(len(values)), [len(own) for own in values])
    points = space.one_at_a_time(moved, np.concatenate(values))
    priced = jobs.price("One-way", points, recommended, option_costs=len(points))
    optimal = jobs.optimal_costs("One-way", points, recommended, len(points) if with_optimum else 0)

    scans = []
    first = 0
    for uncertain, own in zip(space.inputs, values, strict=True):
        part = slice(first, first + len(own))
        one_way = OneWay(uncertain.shown, tuple(own), priced.outcomes(space.allowed, optimal, part))
        scans.append(_Scan(one_way, priced.options[part], priced.option_costs[part]))
        first = part.stop
    return [scan.one_way for scan in scans], _break_evens(jobs, recommended, scans)


def two_way_map(
    jobs: JobRunner, recommended: Plan, pair: Sequence[int], count: int, with_optimum: bool
) -> TwoWay:
    """Moves two inputs over their ranges, on a grid with `count` values along each side."""
    space = jobs.space
    first, second = (space.inputs[i] for i in pair)
    across = _evenly_spaced(first, first.shown.low, first.shown.high, count)
    up = _evenly_spaced(second, second.shown.low, second.shown.high, count)
    points = space.base.repeat(len(across) * len(up), axis=0)
    points[:, pair] = list(itertools.product(across, up))
    priced = jobs.price("Two-way map", points, recommended)
    optimal = jobs.optimal_costs("Two-way map", points, recommended, len(points) if with_optimum else 0)
    return TwoWay((first.shown, second.shown), (across, up), priced.outcomes(space.allowed, optimal))
