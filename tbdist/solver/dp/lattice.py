"""The lattice: every state of a window, with a proved bound on the error of each expectation.

It stores no transition matrix. Its values of y are cut into bands, and each band has small tables of its own.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Dynamics
from tbdist.solver.dp.axes import every_state_axes
from tbdist.solver.dp.band import Band
from tbdist.solver.dp.band_sizes import band_sizes
from tbdist.solver.dp.carrier_band import CarrierBand
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.distributions import gauss_rule
from tbdist.solver.numerics.interpolation import LINEAR, interpolation_matrix


def band_type(dynamics: Dynamics) -> type[Band] | type[CarrierBand]:
    """Returns the kind of band that suits these dynamics."""
    return CarrierBand if dynamics.persistent else Band


def band_ranges(dynamics: Dynamics, window: Window) -> list[range]:
    """Returns the values of y in each band. The bands are about equally high."""
    first, last = window.current
    count = math.ceil((last - first + 1) / band_type(dynamics).HEIGHT)
    edges = np.linspace(first, last + 1, count + 1).round().astype(int)
    return [range(low, high) for low, high in itertools.pairwise(edges)]


class Lattice:
    """A `Space`. An action's tables are built when it is first used, and do not depend on any cost.

    `tolerance` is the L1 error allowed in each state's transition distribution.
    """

    dtype: type[np.floating] = np.float64

    def __init__(self, dynamics: Dynamics, window: Window, tolerance: float) -> None:
        self.dynamics = dynamics
        self.window = window
        self.tolerance = tolerance
        self.axes = every_state_axes(dynamics, window)
        self.states = self.axes.states(dynamics)
        self.start = self.axes.start(dynamics, LINEAR)
        self._bands: dict[int, list[tuple[slice, Band | CarrierBand]]] = {}

    def _build_band(self, action: int, staff: range) -> Band | CarrierBand:
        hire_test, staff_test = split_code(action)
        sizes = band_sizes(self.dynamics, self.window, hire_test, staff_test, staff, self.tolerance)
        return band_type(self.dynamics)(self.dynamics, self.window, hire_test, staff_test, staff, sizes)

    def _bands_of(self, action: int) -> list[tuple[slice, Band | CarrierBand]]:
        """Returns an action's bands, each with the rows of the window that it serves."""
        if action not in self._bands:
            first = self.window.current[0]
            self._bands[action] = [
                (slice(staff.start - first, staff.stop - first), self._build_band(action, staff))
                for staff in band_ranges(self.dynamics, self.window)
            ]
        return self._bands[action]

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        """Returns next year's expected value from each state.

        The result is within `error(action)` times the largest absolute value, so centre the values first.
        """
        expected = np.empty(self.states.shape, self.dtype)
        for rows, band in self._bands_of(action):
            band.expect(values, expected[rows])
        return expected

    def push(self, mass: np.ndarray, action: int) -> np.ndarray:
        """Returns where the mass on each state is a year later."""
        next_mass = np.zeros_like(self.start)
        for rows, band in self._bands_of(action):
            occupied = _up_to_highest_occupied_u(mass[rows])
            if occupied.size:
                band.push(occupied, next_mass)
        return next_mass

    def error(self, action: int) -> float:
        """Returns a bound on the L1 error of the action's transition distributions."""
        return max(band.sizes.error for _, band in self._bands_of(action))

    def flops(self, action: int) -> float:
        """Returns the floating-point operations in the matrix products of one `expect`."""
        return sum(band.flops(band.sizes) for _, band in self._bands_of(action))

    @property
    def nbytes(self) -> float:
        """The memory of the states, and of the tables that have been built."""
        tables = sum(band.nbytes(band.sizes) for bands in self._bands.values() for _, band in bands)
        return self.states.nbytes + tables


class SingleLattice(Lattice):
    """A cheap stand-in for a lattice where infections do not persist, in single precision. It proves nothing."""

    dtype = np.float32

    def _build_band(self, action: int, staff: range) -> Band:
        band = super()._build_band(action, staff)
        assert isinstance(band, Band)
        band.to_single_precision()
        return band


class BlendedLattice(Lattice):
    """A cheap stand-in for a lattice where infections persist. It proves nothing.

    Next year's expected value is smooth in the number of hires, so a few Gauss nodes in x can stand for them all.
    Each node's transitions blend those of every x, with weights that keep their mean over the hires as it is.

    Attributes:
        every_state: The states of the whole window.
    """

    def __init__(self, dynamics: Dynamics, window: Window, tolerance: float, x_nodes: int) -> None:
        super().__init__(dynamics, window, tolerance)
        self.every_state = self.states
        every = self.axes
        x, x_weights = gauss_rule(every.x, every.x_weights, x_nodes)
        self.axes = replace(every, x=x, x_weights=x_weights)
        self.states = self.axes.states(dynamics)
        self._blend = interpolation_matrix(x, every.x, x_nodes).T * every.x_weights / x_weights[:, None]

    def _build_band(self, action: int, staff: range) -> CarrierBand:
        band = super()._build_band(action, staff)
        assert isinstance(band, CarrierBand)
        return band.blended(self._blend)

    def blended(self, per_state: np.ndarray) -> np.ndarray:
        """Takes an array that broadcasts against `every_state` to this lattice's nodes in x."""
        if per_state.ndim < 3 or per_state.shape[1] == 1:
            return per_state
        return self._blend @ per_state


def _up_to_highest_occupied_u(mass: np.ndarray) -> np.ndarray:
    """Returns mass[y, x, u] without the highest values of u, as far as they have none."""
    if mass[..., -1].any():
        return mass
    occupied = np.flatnonzero((mass != 0).reshape(-1, mass.shape[2]).any(axis=0))
    return mass[..., : occupied.max(initial=-1) + 1]
