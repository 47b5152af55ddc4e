"""Every state of a window, swept without a transition matrix."""

import itertools
import math

import numpy as np

from tbdist.model.dynamics import Dynamics
from tbdist.solver.dp.axes import every_state_axes
from tbdist.solver.dp.band import Band
from tbdist.solver.dp.carrier_band import CarrierBand
from tbdist.solver.dp.layout import Layout, lay_out
from tbdist.solver.dp.window import Window, hires_law

Bands = list[tuple[slice, Band | CarrierBand]]
"""Each with the rows of the window that it serves."""


def band_type(dynamics: Dynamics) -> type[Band] | type[CarrierBand]:
    return CarrierBand if dynamics.persistent else Band


def bands_of(dynamics: Dynamics, window: Window) -> list[range]:
    first, last = window.current
    count = math.ceil((last - first + 1) / band_type(dynamics).HEIGHT)
    edges = np.linspace(first, last + 1, count + 1).round().astype(int)
    return [range(low, high) for low, high in itertools.pairwise(edges)]


def _without_empty_top(mass: np.ndarray) -> np.ndarray:
    """Up to the highest u that has any mass."""
    if mass[..., -1].any():
        return mass
    reached = np.flatnonzero((mass != 0).reshape(-1, mass.shape[2]).any(axis=0))
    return mass[..., : reached.max(initial=-1) + 1]


class Lattice:
    """A `Space`. An action's tensors are built when it is first used, and do not depend on any cost."""

    def __init__(self, dynamics: Dynamics, window: Window, tolerance: float) -> None:
        self.dynamics, self.window, self.tolerance = dynamics, window, tolerance
        self.axes = every_state_axes(window, hires_law(dynamics, *window.new))
        self.states, self.x_weights = self.axes.states(dynamics), self.axes.x_weights
        self.start = np.zeros((window.shape[0], window.shape[2]))
        self.start[dynamics.headcount - window.current[0], 0] = 1.0
        self._bands: dict[int, Bands] = {}

    def build(self, action: int) -> Bands:
        first, bands = self.window.current[0], []
        for staff in bands_of(self.dynamics, self.window):
            what = self.dynamics, self.window, action, staff
            band = band_type(self.dynamics)(*what, lay_out(*what, self.tolerance))
            bands.append((slice(staff.start - first, staff.stop - first), band))
        return bands

    def bands(self, action: int) -> Bands:
        if action not in self._bands:
            self._bands[action] = self.build(action)
        return self._bands[action]

    def on_own_hires(self, per_state: np.ndarray) -> np.ndarray:
        """Takes an array over every state of the window to this lattice's nodes in x."""
        return per_state

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        """Within `error(action)` times the largest absolute value, so centre the values first."""
        expected = np.empty(self.states.shape)
        for rows, band in self.bands(action):
            band.expect(values, expected[rows])
        return expected

    def push(self, mass: np.ndarray, action: int) -> np.ndarray:
        landed = np.zeros_like(self.start)
        for rows, band in self.bands(action):
            if (part := _without_empty_top(mass[rows])).size:
                band.push(part, landed)
        return landed

    def error(self, action: int) -> float:
        return max(band.layout.error for _, band in self.bands(action))

    def _layouts(self, action: int) -> list[tuple[Layout, tuple[int, int, int]]]:
        _, hires, undetected = self.states.shape
        return [
            (band.layout, (rows.stop - rows.start, hires, undetected)) for rows, band in self._bands[action]
        ]

    def flops(self, action: int) -> float:
        """Floating-point operations in the matrix products of one `expect` with an action already used."""
        return sum(band_type(self.dynamics).flops(layout, *shape) for layout, shape in self._layouts(action))

    @property
    def nbytes(self) -> float:
        layouts = itertools.chain.from_iterable(map(self._layouts, self._bands))
        return self.states.nbytes + sum(
            band_type(self.dynamics).nbytes(sizes, *shape) for sizes, shape in layouts
        )
