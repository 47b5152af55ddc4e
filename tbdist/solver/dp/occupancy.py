"""A policy's occupancy measure: the discounted time that it spends in each state. Its whole tally follows from that.

A policy may repeat only after several years, which are its cycle. The mass at the start of a cycle solves

    mass = start + mass · (discounted transitions of one cycle)

This is iterated with the short cuts of `value_iteration`. The residual of the last, exact, cycle bounds the error.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.model.policies import Policy, coded_for
from tbdist.solver.dp.correction import CoarseCorrection
from tbdist.solver.dp.lattice import BlendedLattice, Lattice
from tbdist.solver.dp.spaces import Space
from tbdist.solver.numerics.anderson import Anderson
from tbdist.solver.status import IdleCounter

_MOST_CYCLES = 500
_IDLE_CYCLES_TO_RESTART = 15
_IDLE_CYCLES_TO_STALL = 60
_MOST_ROUGH_PASSES = 6
_MOST_CYCLES_PER_PASS = 40
_REDUCTION_PER_PASS = 2e-4


class OccupancyTally(NamedTuple):
    """The discounted tally from the start, a bound on each measure's error, and the mass that is not yet followed."""

    tally: np.ndarray
    error: np.ndarray
    residual: np.ndarray


class MarkovChain:
    """A group that follows one policy on one space."""

    def __init__(self, space: Space, policy: Policy) -> None:
        self.space = space
        self.period = policy.period
        self._shares = [_action_shares(space, policy, year) for year in range(1, self.period + 1)]

    def by_action(self, mass: np.ndarray, year: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yields each action of a year, counted from 0, with the part of mass[y, u] that takes it, as [y, x, u]."""
        dtype = self.space.dtype if isinstance(self.space, Lattice) else np.float64
        by_state = mass.astype(dtype)[:, None, :] * self.space.axes.x_weights.astype(dtype)[:, None]
        shares = self._shares[year % self.period]
        for action, share in shares.items():
            yield action, by_state if len(shares) == 1 else by_state * share

    def step(self, mass: np.ndarray, year: int) -> np.ndarray:
        """Returns where the mass at the start of that year is a year later."""
        return np.sum([self.space.push(part, action) for action, part in self.by_action(mass, year)], axis=0)


def _action_shares(space: Space, policy: Policy, year: int) -> dict[int, np.ndarray]:
    """Returns, for each action that the policy takes in a year, the share of each state's mass that takes it."""
    states = space.every_state if isinstance(space, BlendedLattice) else space.states
    codes = policy.codes(states.x, states.y, states.u, year)
    shares = {}
    for action in range(codes.min(), codes.max() + 1):  # much faster than np.unique
        takes_it = codes == action
        if takes_it.any():
            shares[action] = space.blended(takes_it) if isinstance(space, BlendedLattice) else takes_it
    return shares


class Occupancy:
    """Solves for the occupancy measure of one policy."""

    def __init__(self, model: GroupModel, policy: Policy, correction: CoarseCorrection) -> None:
        self._model = model
        self._policy = coded_for(model.catalogue, policy)
        self._correction = correction

    def solve(self, space: Space, tolerance: float, rough: Space | None = None) -> OccupancyTally:
        """Iterates until the L1 norm of the residual is within the tolerance, and returns the tally.

        A `rough` copy of the space does most of the work, by iterative refinement: each pass solves on it for the
        residual that the last exact cycle left.
        """
        chain = MarkovChain(space, self._policy)
        mass = np.zeros_like(space.start)
        residual = space.start
        anderson = Anderson(mass.size)
        if rough is not None:
            rough_chain = MarkovChain(rough, self._policy)
            for _ in range(_MOST_ROUGH_PASSES):
                goal = max(_REDUCTION_PER_PASS * np.abs(residual).sum(), tolerance / 3)
                guess = residual + self._correction.of_mass(residual)
                rough_path, _ = self._iterate(
                    rough_chain, anderson, residual, guess, goal, _MOST_CYCLES_PER_PASS
                )
                mass = _without_highest_u(mass + rough_path[0], tolerance / 20)
                path, residual = self._cycle(chain, space.start, mass)
                if np.abs(residual).sum() <= tolerance:
                    return self._tally(chain, path, residual)
        guess = mass + residual + self._correction.of_mass(residual)
        anderson.restart()
        path, residual = self._iterate(chain, anderson, space.start, guess, tolerance, _MOST_CYCLES)
        return self._tally(chain, path, residual)

    def _cycle(
        self, chain: MarkovChain, source: np.ndarray, mass: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Returns the discounted mass at the start of each year of one cycle, and the equation's residual."""
        path = [mass]
        for year in range(chain.period):
            moved = chain.step(path[-1], year)
            # Truncation loses a little mass, which the discount's long memory would magnify.
            moved += (path[-1].sum() - moved.sum()) * np.abs(moved) / (np.abs(moved).sum() or 1.0)
            path.append(self._model.discount * moved)
        return path[:-1], source + path[-1] - mass

    def _iterate(
        self,
        chain: MarkovChain,
        anderson: Anderson,
        source: np.ndarray,
        mass: np.ndarray,
        tolerance: float,
        most_cycles: int,
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Improves a guess of the mass, with `source` in place of the start. Returns its last `_cycle`."""
        anderson.note_shift()
        idle = IdleCounter()
        with_correction = True
        for _ in range(most_cycles):
            path, residual = self._cycle(chain, source, mass)
            norm = np.abs(residual).sum()
            idle.update(norm)
            if idle.is_at_multiple_of(_IDLE_CYCLES_TO_RESTART):
                anderson.restart()
                with_correction = not with_correction
            if norm <= tolerance or idle.steps >= _IDLE_CYCLES_TO_STALL:
                break
            step = residual + self._correction.of_mass(residual) if with_correction else residual
            mass = anderson.step(mass + step, step)
        return path, residual

    def _tally(self, chain: MarkovChain, path: list[np.ndarray], residual: np.ndarray) -> OccupancyTally:
        model = self._model
        space = chain.space
        masses: dict[int, np.ndarray] = {}
        for year, mass in enumerate(path):
            for action, part in chain.by_action(mass, year):
                masses[action] = masses[action] + part if action in masses else part
        tally = np.sum([model.tally(space.states, action, mass) for action, mass in masses.items()], axis=0)

        # Putting lost mass back can double a kernel's error.
        kernel_error = 2 * max(space.error(action) for action in masses)
        misplaced_mass = np.abs(residual).sum() + kernel_error * sum(np.abs(mass).sum() for mass in path)
        most_per_mass = model.largest_tally(space.states, masses) / (1 - model.discount)
        return OccupancyTally(tally, misplaced_mass * most_per_mass, residual)


def _without_highest_u(mass: np.ndarray, most: float) -> np.ndarray:
    """Drops the mass at the highest values of u, up to `most` in all, which saves work. The residual then has it."""
    at_or_above = np.abs(mass).sum(axis=0)[::-1].cumsum()[::-1]
    return mass * (at_or_above > most)
