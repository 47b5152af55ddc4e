"""A sweep's results, arranged along the swept settings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tbdist.model.policies import Schedule
from tbdist.reports.advice_plots import NO_ADVICE, Steps, letter
from tbdist.reports.table import is_number
from tbdist.reports.words import change_of_advice
from tbdist.tasks.sweep.break_evens import BreakEvenPrice
from tbdist.tasks.sweep.jobs import Axis, Position
from tbdist.tasks.sweep.result import SweepResult, setting_of


def _steps(axis: Axis) -> Steps:
    """Returns a setting's distinct values: numbers in rising order, and anything else as it came."""
    values = list({repr(value): value for value in axis.shown_values}.values())
    return Steps(setting_of(axis), sorted(values) if all(map(is_number, values)) else values)


def _nearest(steps: Steps, base: Any) -> int:
    """Returns the step nearest to a base value. Without one, the middle of numbers and the first of anything else."""
    if base in steps.values:
        return steps.values.index(base)
    if not steps.are_numbers:
        return 0
    if not is_number(base):
        return (len(steps.values) - 1) // 2
    return int(np.abs(np.subtract(steps.values, base)).argmin())


class Cube:
    """The jobs as an array, with an axis for each swept setting.

    Attributes:
        axes: Each setting with its values.
        base: Each setting's value when it is not swept.
        varied: The axes that have more than one value.
        nearest: The position nearest to the base values.
        central_job: The finished job that is the fewest steps from there. If none finished, the one that is there.
        centre: Its position.
        schedules: Each distinct piece of advice.
        advice: For each position, an index into `schedules`, or `NO_ADVICE`.
    """

    def __init__(self, sweep: SweepResult) -> None:
        self._sweep = sweep
        self.axes = [_steps(axis) for axis in sweep.jobs.axes]
        self.base = [sweep.jobs.base_value(axis.key) for axis in sweep.jobs.axes]
        self.varied = [axis for axis, steps in enumerate(self.axes) if len(steps.values) > 1]
        self._positions = self._place_jobs()

        self.nearest = tuple(
            _nearest(steps, base.value) for steps, base in zip(self.axes, self.base, strict=True)
        )
        self.central_job = min(range(sweep.jobs.count), key=self._remoteness)
        self.centre = self._positions[self.central_job]

        self.schedules: list[dict[str, Schedule]] = []
        self.advice = np.full([len(steps.values) for steps in self.axes], NO_ADVICE)
        self._number_advice()
        self._results: dict[str, np.ndarray] = {}

    def _place_jobs(self) -> list[Position]:
        step_of = [{repr(value): step for step, value in enumerate(steps.values)} for steps in self.axes]
        positions = []
        for job in range(self._sweep.jobs.count):
            values = self._sweep.jobs.values(job).values()
            positions.append(tuple(steps[repr(value)] for steps, value in zip(step_of, values, strict=True)))
        return positions

    def _remoteness(self, job: int) -> tuple[bool, int]:
        pairs = zip(self._positions[job], self.nearest, strict=True)
        return not self._sweep.results[job].has_finished, sum(abs(own - nearest) for own, nearest in pairs)

    def _number_advice(self) -> None:
        """Numbers the distinct pieces of advice in the order of their positions."""
        numbers: dict[tuple, int] = {}
        for job in sorted(range(len(self._positions)), key=self._positions.__getitem__):
            result = self._sweep.results[job]
            if not result.schedule:
                continue
            entries = tuple(zip(result.names, result.schedule, strict=True))
            if entries not in numbers:
                numbers[entries] = len(self.schedules)
                self.schedules.append({group: Schedule(*parts) for group, parts in entries})
            self.advice[self._positions[job]] = numbers[entries]

    def results(self, key: str) -> np.ndarray:
        """Returns one figure of every job, with NaN where it has none. The array is shared: do not change it."""
        if key not in self._results:
            values = np.full(self.advice.shape, np.nan)
            for position, row in zip(self._positions, self._sweep.rows, strict=True):
                if row.get(key) is not None:
                    values[position] = row[key]
            self._results[key] = values
        return self._results[key]

    def has_result(self, key: str) -> bool:
        return bool(np.isfinite(self.results(key)).any())

    def letter_of(self, job: int) -> str | None:
        return letter(self.advice[self._positions[job]]) or None

    def schedules_at(self, position: Position) -> dict[str, Schedule]:
        """Returns a job's advice, which is empty if it gave none."""
        return {} if self.advice[position] == NO_ADVICE else self.schedules[self.advice[position]]

    def value_words(self, axis: int, position: Position) -> str:
        """Writes one setting's value at a position."""
        setting, values = self.axes[axis]
        return setting.write(values[position[axis]])

    def through_centre(self, *axes: int) -> tuple[Any, ...]:
        """Returns an index along those axes, with the rest at the centre."""
        return tuple(slice(None) if axis in axes else step for axis, step in enumerate(self.centre))

    def changes(self, axis: int) -> Iterator[tuple[Position, Position]]:
        """Yields the neighbours along an axis that both have advice, and differ in it."""
        for before in map(tuple, np.argwhere(np.diff(self.advice, axis=axis)).tolist()):
            after = (*before[:axis], before[axis] + 1, *before[axis + 1 :])
            if NO_ADVICE not in (self.advice[before], self.advice[after]):
                yield before, after

    def position_of(self, job: int) -> Position:
        return self._positions[job]

    def break_evens(self, axis: int) -> dict[float, str]:
        """Returns the prices at which the advice changes along an axis through the centre, each with how it does."""
        by_price: dict[float, list[BreakEvenPrice]] = {}
        for each in self._sweep.break_evens:
            if (
                each.axis == axis
                and each.price is not None
                and self.is_in_line(self._positions[each.job], axis)
            ):
                by_price.setdefault(each.price, []).append(each)
        return {
            price: change_of_advice(
                {each.group: each.below for each in changes},
                {each.group: each.above for each in changes},
                are_all=False,
            )
            for price, changes in sorted(by_price.items())
        }

    def is_in_line(self, position: Position, axis: int) -> bool:
        """Says whether the settings of all other axes are at the centre."""
        return all(step == self.centre[other] for other, step in enumerate(position) if other != axis)
