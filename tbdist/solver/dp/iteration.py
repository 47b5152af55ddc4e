"""Improves values until the Bellman residual closes the gap."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from tbdist.solver.dp.bellman import Bellman, Sweep
from tbdist.solver.dp.correction import Correction
from tbdist.solver.dp.space import Space
from tbdist.solver.numerics.anderson import Anderson
from tbdist.solver.status import OPTIMAL, ROUND_LIMIT, STALLED, TIME_LIMIT

_RESTART_AFTER = 10
_GIVE_UP_AFTER = 120
_FIRST_ROUGH_GAP = 3e-5
_MOST_ROUGH_PASSES = 6
_MOST_REHEARSALS = 2
_GAIN_OF_A_PASS = 300


@dataclass(frozen=True)
class Stop:
    """Ends at `gap`, after `sweeps`, or at `deadline` on the wall clock, which machines share.

    One exact sweep always runs. The gap is relative to the upper bound, or to `floor` if that is larger.
    The kernel is as fine as the gap needs, or meets `tolerance` if that is finer.
    """

    gap: float
    sweeps: int
    deadline: float = math.inf
    floor: float = 0.0
    tolerance: float = math.inf

    def reason(self, lower: float, upper: float, sweeps: int) -> str | None:
        if upper - lower <= self.gap * max(upper, self.floor):
            return OPTIMAL
        if time.time() >= self.deadline:
            return TIME_LIMIT
        return ROUND_LIMIT if sweeps >= self.sweeps else None


@dataclass(frozen=True)
class Converged:
    sweep: Sweep
    lower: float
    upper: float
    estimate: float
    sweeps: int
    status: str


class Iteration:
    """Value iteration, corrected on a coarse grid and accelerated. Only the last sweep's bounds count."""

    def __init__(self, bellman: Bellman, correction: Correction, values: np.ndarray) -> None:
        self._bellman, self._correction, self._values = bellman, correction, values
        self._discount = bellman.model.discount
        self._anderson = Anderson(values.size)
        self._sweeps = 0

    def run(
        self, space: Space, stop: Stop, rough: Space | None = None, rehearsal: Space | None = None
    ) -> Converged:
        """`rough` is a cheap copy of the space. It does most of the sweeps, and each exact one corrects it.

        A `rehearsal` is a closer copy. It corrects the rough one until the next sweep is likely to be the last.
        """
        if rough is not None:
            defect = np.zeros_like(self._values)
            for count in range(_MOST_ROUGH_PASSES):
                gap = max(0.4 * stop.gap, 0.0 if count else _FIRST_ROUGH_GAP)
                if self._sweeps + 1 < stop.sweeps:
                    budget = min(stop.sweeps - 1, self._sweeps + 30)
                    self._iterate(rough, replace(stop, gap=gap, sweeps=budget), defect)
                if (
                    count >= _MOST_REHEARSALS
                    or self._sweeps + 3 > stop.sweeps
                    or time.time() >= stop.deadline
                ):
                    rehearsal = None
                sweep = self._sweep(rehearsal or space)
                bounds = sweep.bounds(space.start, self._discount)
                if rehearsal is None:
                    if status := stop.reason(*bounds, self._sweeps):
                        return self._result(space, sweep, status)
                elif replace(stop, gap=_GAIN_OF_A_PASS * stop.gap).reason(*bounds, self._sweeps):
                    rehearsal = None
                defect = sweep.improved - self._sweep(rough).improved
                self._anderson.shift()
                self._advance(sweep.improved, corrected=True)
            self._anderson.shift()
        return self._result(space, *self._iterate(space, stop))

    def _sweep(self, space: Space) -> Sweep:
        self._sweeps += 1
        return self._bellman.sweep(space, self._values)

    def _advance(self, improved: np.ndarray, corrected: bool) -> None:
        image = improved + self._correction.of_values(improved - self._values) if corrected else improved
        # The bounds ignore a constant in the residual, so the acceleration does too.
        step = image - self._values
        self._values = self._anderson.step(image, step - step.mean())

    def _iterate(self, space: Space, stop: Stop, defect: np.ndarray | None = None) -> tuple[Sweep, str]:
        least_width, idle, corrected = math.inf, 0, True
        while True:
            sweep = self._sweep(space)
            if defect is not None:
                sweep = replace(sweep, improved=sweep.improved + defect, error=0.0)
            width = float(np.ptp(sweep.improved - sweep.values))
            least_width, idle = (width, 0) if width < 0.99 * least_width else (least_width, idle + 1)
            status = stop.reason(*sweep.bounds(space.start, self._discount), self._sweeps)
            if idle and idle % _RESTART_AFTER == 0:
                # The acceleration has no guarantee. When it stalls, restart it with or without the correction.
                self._anderson.forget()
                corrected = not corrected
            self._advance(sweep.improved, corrected)
            if status or idle >= _GIVE_UP_AFTER or width <= sweep.error / 100:
                return sweep, status or STALLED
            del sweep

    def _result(self, space: Space, sweep: Sweep, status: str) -> Converged:
        lower, upper = sweep.bounds(space.start, self._discount)
        corrected = sweep.improved + self._correction.of_values(sweep.improved - sweep.values)
        estimate = float(np.clip(np.vdot(space.start, corrected), lower, upper))
        return Converged(sweep, lower, upper, estimate, self._sweeps, status)
