"""The discounted time that a policy spends in each state. Every measure of the policy follows from it."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.correction import Correction
from tbdist.solver.dp.lattice import Lattice
from tbdist.solver.dp.space import Space
from tbdist.solver.numerics.anderson import Anderson

_MOST_CYCLES = 500
_ROUGH_REDUCTION = 2e-4
_MOST_ROUGH_PASSES = 6


class Found(NamedTuple):
    """The discounted tally from the start, a bound on the error of each measure, and the mass not yet followed."""

    tally: np.ndarray
    error: np.ndarray
    residual: np.ndarray


def states_by_action(codes: np.ndarray) -> dict[int, np.ndarray]:
    return {a: taken for a in range(codes.min(), codes.max() + 1) if (taken := codes == a).any()}


def _trimmed(mass: np.ndarray, most: float) -> np.ndarray:
    """Without the highest u, as far as they hold at `most` that much. The residual then accounts for it."""
    return mass * (np.abs(mass).sum(axis=0)[::-1].cumsum()[::-1] > most)


class Occupancy:
    """Solves mass = start + (mass after one discounted cycle of the policy's years)."""

    def __init__(self, model: GroupModel, cycle: Sequence[np.ndarray], correction: Correction) -> None:
        self._model, self._correction = model, correction
        self._cycle = [states_by_action(codes) for codes in cycle]

    def _masses(self, space: Space, mass: np.ndarray, year: int) -> Iterator[tuple[int, np.ndarray]]:
        by_state = mass[:, None, :] * space.x_weights[:, None]
        for action, taken in self._cycle[year].items():
            yield action, by_state if len(self._cycle[year]) == 1 else by_state * taken

    def _on(self, rough: Lattice) -> "Occupancy":
        other = copy(self)
        other._cycle = [{a: rough.on_own_hires(taken) for a, taken in year.items()} for year in self._cycle]
        return other

    def _walk(self, space: Space, mass: np.ndarray) -> list[np.ndarray]:
        """The discounted mass at the start of each year of a cycle, and after it."""
        path = [mass]
        for year in range(len(self._cycle)):
            landed = np.sum(
                [space.push(part, action) for action, part in self._masses(space, path[-1], year)], axis=0
            )
            # Truncation loses a little mass, which the discount's long memory would magnify.
            landed += (path[-1].sum() - landed.sum()) * np.abs(landed) / (np.abs(landed).sum() or 1.0)
            path.append(self._model.discount * landed)
        return path

    def _iterate(
        self, space: Space, source: np.ndarray, mass: np.ndarray, tolerance: float, most: int
    ) -> tuple[list[np.ndarray], np.ndarray]:
        anderson, least, idle, corrected = Anderson(mass.size), math.inf, 0, True
        for _ in range(most):
            path = self._walk(space, mass)
            residual = source + path[-1] - mass
            size = np.abs(residual).sum()
            least, idle = (size, 0) if size < 0.99 * least else (least, idle + 1)
            if size <= tolerance or idle >= 60:
                break
            if idle and idle % 15 == 0:
                anderson.forget()
                corrected = not corrected
            step = residual + self._correction.of_mass(residual) if corrected else residual
            mass = anderson.step(mass + step, step)
        return path, residual

    def solve(
        self, space: Space, tolerance: float, rough: Lattice | None = None, rehearsal: Space | None = None
    ) -> Found:
        """`rough` and `rehearsal` are cheap copies of the space, as in `Iteration.run`."""
        mass, residual = np.zeros_like(space.start), space.start
        roughly = self._on(rough) if rough else self
        for _ in range(_MOST_ROUGH_PASSES if rough else 0):
            goal = max(_ROUGH_REDUCTION * np.abs(residual).sum(), tolerance / 3)
            path, _ = roughly._iterate(
                rough or space, residual, residual + self._correction.of_mass(residual), goal, 40
            )
            mass = _trimmed(mass + path[0], tolerance / 20)
            path, residual = self._iterate(rehearsal or space, space.start, mass, tolerance, 1)
            if rehearsal is None and np.abs(residual).sum() <= tolerance:
                break
            rehearsal = None
        else:
            guess = mass + residual + self._correction.of_mass(residual)
            path, residual = self._iterate(space, space.start, guess, tolerance, _MOST_CYCLES)

        by_action: dict[int, np.ndarray] = {}
        for year, year_mass in enumerate(path[:-1]):
            for action, part in self._masses(space, year_mass, year):
                by_action[action] = by_action[action] + part if action in by_action else part
        tally = np.sum(
            [self._model.tally(space.states, action, part) for action, part in by_action.items()], axis=0
        )
        # Putting lost mass back can double a kernel's error.
        lost = 2 * max(map(space.error, by_action)) * sum(np.abs(year_mass).sum() for year_mass in path[:-1])
        per_mass = self._model.largest_tally(space.states, by_action) / (1 - self._model.discount)
        return Found(tally, (np.abs(residual).sum() + lost) * per_mass, residual)
