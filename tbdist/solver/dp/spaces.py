"""The spaces that a process has built, kept for later rounds and jobs. They do not depend on costs."""

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from tbdist.model.dynamics import Dynamics
from tbdist.solver.dp.axes import graded_axes
from tbdist.solver.dp.blend import Blended, Interpolated
from tbdist.solver.dp.grid import Grid
from tbdist.solver.dp.lattice import Lattice
from tbdist.solver.dp.mesh import Mesh
from tbdist.solver.dp.strategy import is_tiny
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.interpolation import CUBIC, LINEAR

_BUDGET_BYTES = 320e6
_MOST_ENTRIES = 1000
_ROUGH_TOLERANCE = 3e-2
_BLENDED_TOLERANCE = 1e-4
_BLENDED_HIRES = 5
_INTERPOLATED_HIRES = 20
_INTERPOLATED_FROM_HIRES = 60
_ROUGH_FROM_STATES = 30_000

_T = TypeVar("_T")
# Oldest first. An OrderedDict hashes its keys to list its values, and would turn a signal there into a KeyError.
_kept: dict[Hashable, Any] = {}
_lock = threading.Lock()


def _cached(build: Callable[..., _T], *arguments: Hashable) -> _T:
    with _lock:
        if (space := _kept.pop((build, arguments), None)) is None:
            # Spaces grow as their actions are used, so they are weighed anew.
            total = sum(kept.nbytes for kept in _kept.values())
            while total > _BUDGET_BYTES or len(_kept) >= _MOST_ENTRIES:
                total -= _kept.pop(next(iter(_kept))).nbytes
            space = build(*arguments)
        _kept[build, arguments] = space
        return space


def forget_all() -> None:
    with _lock:
        _kept.clear()


def every_state_grid(dynamics: Dynamics, window: Window) -> Grid:
    return _cached(Grid.of_every_state, dynamics, window)


def _graded_grid(dynamics: Dynamics, window: Window, width: int, hires: int, staff: float) -> Grid:
    return Grid(dynamics, window, graded_axes(dynamics, window, hires, staff, shares=3), width)


def coarse_grid(dynamics: Dynamics, window: Window) -> Grid:
    """The master's grid."""
    if is_tiny(window):
        return every_state_grid(dynamics, window)
    return _cached(_graded_grid, dynamics, window, LINEAR, 3, 1.6)


def smooth_grid(dynamics: Dynamics, window: Window) -> Grid:
    """A grid that is accurate where values have no kinks, as under a schedule."""
    if is_tiny(window):
        return every_state_grid(dynamics, window)
    return _cached(_graded_grid, dynamics, window, CUBIC, 2, 1.8)


def lattice(dynamics: Dynamics, window: Window, tolerance: float) -> Lattice:
    """The tolerance is rounded down to a power of ten, so that near ones share their tensors."""
    rounded = 10.0 ** math.floor(math.log10(min(max(tolerance, 1e-13), 1e-5)))
    return _cached(Lattice, dynamics, window, rounded)


def _blended(dynamics: Dynamics, window: Window) -> Lattice:
    full = Lattice(dynamics, window, _BLENDED_TOLERANCE)
    return Blended(full, _BLENDED_HIRES, full.build) if window.shape[1] > _BLENDED_HIRES else full


def rough_lattice(dynamics: Dynamics, window: Window) -> Lattice | None:
    """A lattice several times cheaper to sweep, and too coarse to prove anything. None where it would not pay."""
    if window.states * (window.undetected if dynamics.persistent else 1) < _ROUGH_FROM_STATES:
        return None
    if dynamics.persistent:
        return _cached(_blended, dynamics, window)
    return _cached(Lattice, dynamics, window, _ROUGH_TOLERANCE)


def rehearsal(lattice: Lattice) -> Interpolated | None:
    """Nearly as accurate as the lattice, at a fraction of its cost. None where it would not pay."""
    if lattice.dynamics.persistent and lattice.window.shape[1] >= _INTERPOLATED_FROM_HIRES:
        return Interpolated(lattice, _INTERPOLATED_HIRES)
    return None


def mesh(dynamics: Dynamics, window: Window, level: int) -> Mesh:
    return _cached(Mesh, dynamics, window, level)
