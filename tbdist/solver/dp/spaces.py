"""The interface that a grid, a lattice and a mesh share, and the functions that give out each of them.

A space depends on a group's dynamics and on no cost. So each process caches those that it has built, for later rounds
and jobs.
"""

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

import numpy as np

from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import States
from tbdist.solver.dp.axes import Axes, graded_axes
from tbdist.solver.dp.grid import Grid
from tbdist.solver.dp.lattice import BlendedLattice, Lattice, SingleLattice
from tbdist.solver.dp.mesh import Mesh
from tbdist.solver.dp.polynomial_grid import PolynomialGrid
from tbdist.solver.dp.window import Window, is_tiny
from tbdist.solver.numerics.interpolation import CUBIC, LINEAR

_CACHE_BYTES = 320e6
_CACHE_ENTRIES = 1000
_ROUGH_TOLERANCE = 3e-2
_ROUGH_FROM_STATES = 30_000
_BLENDED_TOLERANCE = 1e-4
_BLENDED_X_NODES = 5


class Space(Protocol):
    """A set of states with their transitions, which is all that the iterations need.

    Arrays over states have the axes [y, x, u]. Values are taken before the hires are seen, and have [y, u].
    """

    axes: Axes
    states: States
    start: np.ndarray
    """The distribution of the first year's state, on [y, u]."""

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        """Returns next year's expected value from each state, as a new array."""

    def push(self, mass: np.ndarray, action: int) -> np.ndarray:
        """Returns where the probability mass on each state is a year later. It is the transpose of `expect`."""

    def error(self, action: int) -> float:
        """Returns a bound on the L1 error of the action's transition distributions."""


def every_state_grid(dynamics: Dynamics, window: Window) -> Grid:
    """Returns the exact grid of a small window."""
    return _cached(Grid.of_every_state, dynamics, window)


def coarse_grid(dynamics: Dynamics, window: Window) -> Grid:
    """Returns the master's grid. It interpolates linearly, and so is a true MDP."""
    if is_tiny(window):
        return every_state_grid(dynamics, window)
    return _cached(_coarse_grid, dynamics, window)


def smooth_grid(dynamics: Dynamics, window: Window) -> Grid:
    """Returns a grid that is accurate where values have no kinks, as under a schedule."""
    if is_tiny(window):
        return every_state_grid(dynamics, window)
    return _cached(_smooth_grid, dynamics, window)


def polynomial_grid(dynamics: Dynamics, level: int) -> PolynomialGrid:
    """Returns the polynomial grid of that level."""
    return _cached(PolynomialGrid, dynamics, level)


def lattice(dynamics: Dynamics, window: Window, tolerance: float) -> Lattice:
    """Returns a lattice. The tolerance is rounded down to a power of ten, so that near ones share their tables."""
    rounded = 10.0 ** math.floor(math.log10(min(max(tolerance, 1e-13), 1e-5)))
    return _cached(Lattice, dynamics, window, rounded)


def rough_lattice(dynamics: Dynamics, window: Window) -> Lattice | None:
    """Returns a lattice that is several times as cheap and proves nothing, or None where that would not pay."""
    work = window.states * window.undetected if dynamics.persistent else window.states
    if work < _ROUGH_FROM_STATES:
        return None
    if not dynamics.persistent:
        return _cached(SingleLattice, dynamics, window, _ROUGH_TOLERANCE)
    if window.shape[1] <= _BLENDED_X_NODES:
        return _cached(Lattice, dynamics, window, _BLENDED_TOLERANCE)
    return _cached(BlendedLattice, dynamics, window, _BLENDED_TOLERANCE, _BLENDED_X_NODES)


def mesh(dynamics: Dynamics, window: Window, level: int) -> Mesh:
    """Returns the mesh of that level. Level 0 is the coarsest."""
    return _cached(Mesh, dynamics, window, level)


def _coarse_grid(dynamics: Dynamics, window: Window) -> Grid:
    axes = graded_axes(dynamics, window, x_nodes=3, y_density=1.6, t_density=3)
    return Grid(dynamics, window, axes, LINEAR)


def _smooth_grid(dynamics: Dynamics, window: Window) -> Grid:
    axes = graded_axes(dynamics, window, x_nodes=2, y_density=1.8, t_density=3)
    return Grid(dynamics, window, axes, CUBIC)


_Built = TypeVar("_Built")
# Least recently used first. An OrderedDict hashes its keys to list its values, and would turn a signal there into a
# KeyError.
_cache: dict[Hashable, Any] = {}
_lock = threading.Lock()


def _cached(build: Callable[..., _Built], *arguments: Hashable) -> _Built:
    """Returns `build(*arguments)` from the cache. To make room for a new space, it drops the least recently used."""
    with _lock:
        space = _cache.pop((build, arguments), None)
        if space is None:
            # Spaces grow as their actions are used, so they are weighed anew.
            nbytes = sum(cached.nbytes for cached in _cache.values())
            while nbytes > _CACHE_BYTES or len(_cache) >= _CACHE_ENTRIES:
                oldest = next(iter(_cache))
                nbytes -= _cache.pop(oldest).nbytes
            space = build(*arguments)
        _cache[build, arguments] = space
        return space


def forget_all() -> None:
    """Empties the cache."""
    with _lock:
        _cache.clear()
