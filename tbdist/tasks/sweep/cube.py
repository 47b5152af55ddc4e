"""A sweep's jobs, arranged along the swept settings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tbdist.model.policies import Schedule
from tbdist.reports.advice_plots import NO_ADVICE, Steps, letter
from tbdist.reports.settings import Setting
from tbdist.reports.table import is_number
from tbdist.storage.formats import Row
from tbdist.tasks.sweep.base import Base

Position = tuple[int, ...]
"""A job's step along each axis."""


def _steps(setting: Setting, jobs: Sequence[Row]) -> Steps:
    """Returns a setting's distinct values: numbers in rising order, and anything else as it came."""
    values = list({repr(job[setting.key]): job[setting.key] for job in jobs}.values())
    return Steps(setting, sorted(values) if all(map(is_number, values)) else values)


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
        centre: The position nearest to the base values.
        schedules: Each distinct piece of advice.
        advice: For each position, an index into `schedules`, or `NO_ADVICE`.
    """

    def __init__(
        self,
        jobs: Sequence[Row],
        groups: Sequence[Row],
        settings: Sequence[Setting],
        base: Mapping[str, Base],
    ) -> None:
        self.axes = [_steps(setting, jobs) for setting in settings]
        self.base = [base[setting.key] for setting in settings]
        self.varied = [axis for axis, steps in enumerate(self.axes) if len(steps.values) > 1]
        self.centre = tuple(
            _nearest(steps, own.value) for steps, own in zip(self.axes, self.base, strict=True)
        )
        self.schedules: list[dict[str, Schedule]] = []
        self.advice = np.full([len(steps.values) for steps in self.axes], NO_ADVICE)
        self._jobs = jobs
        self._positions = self._place_jobs()
        self._results: dict[str, np.ndarray] = {}
        self._number_advice(groups)

    def _place_jobs(self) -> list[Position]:
        step_of = {
            steps.setting.key: {repr(value): step for step, value in enumerate(steps.values)}
            for steps in self.axes
        }
        return [tuple(steps[repr(job[key])] for key, steps in step_of.items()) for job in self._jobs]

    def _number_advice(self, groups: Sequence[Row]) -> None:
        """Numbers the distinct pieces of advice in the order of their positions."""
        by_job: dict[int, list[tuple]] = {}
        for row in groups:
            if row["hire_test"]:
                entry = (row["group"], row["hire_test"], row["staff_test"], row["every"])
                by_job.setdefault(row["job"], []).append(entry)
        numbers: dict[tuple, int] = {}
        for job in sorted(by_job, key=self._positions.__getitem__):
            entries = tuple(by_job[job])
            if entries not in numbers:
                numbers[entries] = len(self.schedules)
                self.schedules.append({group: Schedule(*parts) for group, *parts in entries})
            self.advice[self._positions[job]] = numbers[entries]

    @property
    def central_job(self) -> int:
        return self._positions.index(self.centre)

    def results(self, key: str) -> np.ndarray:
        """Returns one figure of every job, with NaN where it has none. The array is shared: do not change it."""
        if key not in self._results:
            values = np.full(self.advice.shape, np.nan)
            for position, job in zip(self._positions, self._jobs, strict=True):
                if job.get(key) is not None:
                    values[position] = job[key]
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

    def is_in_line(self, position: Position, axis: int) -> bool:
        """Says whether the settings of all other axes are at the centre."""
        return all(step == self.centre[other] for other, step in enumerate(position) if other != axis)
