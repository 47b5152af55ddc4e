"""Value iteration: repeats Bellman sweeps until their bounds are within the gap.

Only the last sweep's bounds count, and they hold for any values. So the steps before it are free to use short cuts that
prove nothing: a coarse-grid correction, Anderson acceleration, and a rough copy of the space.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from tbdist.solver.dp.bellman import BellmanOperator, BellmanSweep, RoughOperator
from tbdist.solver.dp.correction import CoarseCorrection
from tbdist.solver.dp.spaces import Space
from tbdist.solver.numerics.anderson import Anderson
from tbdist.solver.status import OPTIMAL, ROUND_LIMIT, STALLED, TIME_LIMIT, IdleCounter

_IDLE_SWEEPS_TO_RESTART = 10
_IDLE_SWEEPS_TO_STALL = 120
_FIRST_ROUGH_GAP = 3e-5
_MOST_ROUGH_PASSES = 6
_MOST_SWEEPS_PER_PASS = 30


@dataclass(frozen=True)
class StoppingRule:
    """When an iteration ends. One exact sweep always runs.

    Attributes:
        gap: It ends when the bounds are this close, relative to the upper one.
        sweeps: It ends after this many.
        deadline: It ends at this time on the wall clock, which machines share.
        least_scale: The gap is relative to this amount, if the upper bound is less.
    """

    gap: float
    sweeps: int
    deadline: float = math.inf
    least_scale: float = 0.0

    def status(self, lower: float, upper: float, sweeps: int) -> str | None:
        """Returns the reason to end with these bounds after that many sweeps, or None to go on."""
        if upper - lower <= self.gap * max(upper, self.least_scale):
            return OPTIMAL
        if time.time() >= self.deadline:
            return TIME_LIMIT
        return ROUND_LIMIT if sweeps >= self.sweeps else None


@dataclass(frozen=True)
class IterationResult:
    """The last sweep, its bounds on the optimum, and the best `estimate` between them."""

    last_sweep: BellmanSweep
    lower: float
    upper: float
    estimate: float
    sweeps: int
    status: str


class ValueIteration:
    """Improves a first guess of the values."""

    def __init__(self, operator: BellmanOperator, correction: CoarseCorrection, values: np.ndarray) -> None:
        self._operator = operator
        self._correction = correction
        self._values = values
        self._discount = operator.model.discount
        self._anderson = Anderson(values.size)
        self._sweeps = 0

    def run(self, space: Space, stop: StoppingRule, rough: Space | None = None) -> IterationResult:
        """Sweeps until the rule says to stop, or no sweep helps.

        A `rough` copy of the space does most of the sweeps, by defect correction: each pass converges on it near the
        last sweep, and ends with an exact one.
        """
        if rough is not None and stop.sweeps > 1:
            gap = max(0.4 * stop.gap, _FIRST_ROUGH_GAP)
            sweep = self._sweep(rough)
            for _ in range(_MOST_ROUGH_PASSES):
                near = RoughOperator(self._operator, rough, sweep)
                self._advance(sweep, with_correction=True)
                del sweep  # frees its arrays before the next are made
                most_sweeps = min(stop.sweeps - 1, self._sweeps + _MOST_SWEEPS_PER_PASS)
                if self._sweeps < most_sweeps:
                    self._iterate(space, replace(stop, gap=gap, sweeps=most_sweeps), near)
                del near
                sweep = self._sweep(space)
                status = stop.status(*sweep.bounds(space.start, self._discount), self._sweeps)
                if status:
                    return self._result(space, sweep, status)
                gap = 0.4 * stop.gap
                self._anderson.note_shift()
            self._advance(sweep, with_correction=True)
            self._anderson.note_shift()
        last_sweep, status = self._iterate(space, stop)
        return self._result(space, last_sweep, status)

    def _sweep(self, space: Space, near: RoughOperator | None = None) -> BellmanSweep:
        self._sweeps += 1
        return near.sweep(self._values) if near else self._operator.sweep(space, self._values)

    def _corrected(self, sweep: BellmanSweep) -> np.ndarray:
        return sweep.improved + self._correction.of_values(sweep.residual)

    def _advance(self, sweep: BellmanSweep, with_correction: bool) -> None:
        """Makes the next guess from a sweep of this one."""
        image = self._corrected(sweep) if with_correction else sweep.improved
        step = image - self._values
        # The bounds ignore a constant in the residual, so the acceleration does too.
        self._values = self._anderson.step(image, step - step.mean())

    def _iterate(
        self, space: Space, stop: StoppingRule, near: RoughOperator | None = None
    ) -> tuple[BellmanSweep, str]:
        """Sweeps the exact space, or its stand-in if `near` is one. Returns the last sweep and the reason to stop."""
        idle = IdleCounter()
        with_correction = True
        while True:
            sweep = self._sweep(space, near)
            status = stop.status(*sweep.bounds(space.start, self._discount), self._sweeps)
            span = float(np.ptp(sweep.residual))
            idle.update(span)
            if idle.is_at_multiple_of(_IDLE_SWEEPS_TO_RESTART):
                # Neither short cut is sure to help, so try again with the correction switched.
                self._anderson.restart()
                with_correction = not with_correction
            self._advance(sweep, with_correction)
            if status:
                return sweep, status
            if idle.steps >= _IDLE_SWEEPS_TO_STALL or span <= sweep.error / 100:
                return sweep, STALLED
            del sweep  # frees its arrays before the next are made

    def _result(self, space: Space, sweep: BellmanSweep, status: str) -> IterationResult:
        lower, upper = sweep.bounds(space.start, self._discount)
        estimate = float(np.clip(np.vdot(space.start, self._corrected(sweep)), lower, upper))
        return IterationResult(sweep, lower, upper, estimate, self._sweeps, status)
