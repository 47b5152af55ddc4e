"""A sweep's jobs, arranged along the swept settings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tbdist.model.policies import Schedule
from tbdist.reports.advice_plots import NO_ADVICE, is_numeric, letter
from tbdist.storage.formats import Row
from tbdist.tasks.sweep.base import Base

Cell = tuple[int, ...]


def _nearest(values: Sequence[Any], base: Any) -> int:
    """Without a base value, the middle of numbers and the first of anything else."""
    if base in values:
        return values.index(base)
    if not is_numeric(values):
        return 0
    return int(np.abs(np.subtract(values, base)).argmin()) if is_numeric([base]) else (len(values) - 1) // 2


class Cube:
    """Numbers are in rising order. `centre` is the cell nearest to the `base` values."""

    def __init__(self, jobs: Sequence[Row], groups: Sequence[Row], base: Mapping[str, Base]) -> None:
        swept = self.swept = list(base)
        self.base, self._jobs, self._results = list(base.values()), jobs, dict[str, np.ndarray]()
        distinct = [list({repr(job[key]): job[key] for job in jobs}.values()) for key in swept]
        self.values = [sorted(values) if is_numeric(values) else values for values in distinct]
        self.centre = tuple(map(_nearest, self.values, (each.value for each in self.base)))
        self.varied = [axis for axis, values in enumerate(self.values) if len(values) > 1]
        places = [{repr(value): k for k, value in enumerate(values)} for values in self.values]
        self._cells = [
            tuple(place[repr(job[key])] for key, place in zip(swept, places, strict=True)) for job in jobs
        ]
        by_job: dict[int, list[tuple]] = {}
        for row in groups:
            if row["hire_test"]:
                by_job.setdefault(row["job"], []).append(
                    tuple(row[k] for k in ("group", "hire_test", "staff_test", "every"))
                )
        known: dict[tuple, int] = {}
        self.advice = np.full([len(values) for values in self.values], NO_ADVICE)
        for job in sorted(by_job, key=self._cells.__getitem__):
            self.advice[self._cells[job]] = known.setdefault(tuple(by_job[job]), len(known))
        self.schedules = [{name: Schedule(*rest) for name, *rest in rows} for rows in known]

    @property
    def central_job(self) -> int:
        return self._cells.index(self.centre)

    def results(self, key: str) -> np.ndarray:
        """Each section of the page asks again, so the result is shared: do not change it."""
        if key not in self._results:
            values = self._results[key] = np.full(self.advice.shape, np.nan)
            for cell, job in zip(self._cells, self._jobs, strict=True):
                values[cell] = np.nan if job.get(key) is None else job[key]
        return self._results[key]

    def letter_of(self, job: int) -> str | None:
        return letter(self.advice[self._cells[job]]) or None

    def schedules_at(self, cell: Cell) -> dict[str, Schedule]:
        """Empty where the job gave no advice."""
        return {} if self.advice[cell] == NO_ADVICE else self.schedules[self.advice[cell]]

    def through_centre(self, *axes: int) -> tuple[Any, ...]:
        """An index along those settings, with the rest at the centre."""
        return tuple(slice(None) if k in axes else place for k, place in enumerate(self.centre))

    def changes(self, axis: int) -> Iterator[tuple[Cell, Cell]]:
        """The neighbours along a setting that both have advice, and differ in it."""
        for cell in map(tuple, np.argwhere(np.diff(self.advice, axis=axis)).tolist()):
            after = (*cell[:axis], cell[axis] + 1, *cell[axis + 1 :])
            if NO_ADVICE not in (self.advice[cell], self.advice[after]):
                yield cell, after

    def is_in_line(self, cell: Cell, axis: int) -> bool:
        """Whether the other settings are at the centre."""
        return all(place == self.centre[k] for k, place in enumerate(cell) if k != axis)
