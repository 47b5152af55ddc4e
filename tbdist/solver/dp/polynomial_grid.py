"""A grid whose values are interpolated by one polynomial, so that its transitions follow from moments alone.

A schedule's values have no kinks, and are very nearly polynomials. A few dozen nodes then price it about as well as the
lattice does. This proves nothing, and it knows nothing of clipping: two levels must agree before a figure is used.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander

from tbdist.model.dynamics import Dynamics
from tbdist.solver.dp.axes import Axes, hires_quadrature, mean_path
from tbdist.solver.dp.grid import DenseSpace
from tbdist.solver.dp.moments import Degrees, Interval, next_moments

_PATH_YEARS = 60


class _Level(NamedTuple):
    """The numbers of nodes, and the standard deviations around the mean path that they cover."""

    x_nodes: int
    y_nodes: int
    u_nodes: int
    deviations: float


_LEVELS = (_Level(4, 5, 4, 2.5), _Level(5, 7, 5, 3.0), _Level(8, 9, 6, 3.0))


def is_unclipped(dynamics: Dynamics) -> bool:
    """Says whether no stated bound clips next year's counts."""
    return dynamics.max_current is None and dynamics.max_undetected is None


def _around(low: float, high: float, deviations: float) -> Interval:
    """Returns the counts within so many deviations of a Poisson whose mean is from `low` to `high`."""
    return Interval.covering(max(low - deviations * math.sqrt(low), 0.0), high + deviations * math.sqrt(high))


class PolynomialGrid(DenseSpace):
    """A `Space` on Chebyshev nodes, of level 0, 1 or 2."""

    def __init__(self, dynamics: Dynamics, level: int) -> None:
        x_nodes, y_nodes, u_nodes, deviations = _LEVELS[level]
        x, x_weights = hires_quadrature(dynamics, x_nodes)
        staff, undetected = mean_path(dynamics, float(x @ x_weights), _PATH_YEARS)
        self._intervals = (
            _around(min(staff), max(staff), deviations),
            _around(0, max(undetected), deviations),
        )
        self._degrees = Degrees(y_nodes - 1, u_nodes - 1, y_nodes + u_nodes)
        y = self._intervals[0].nodes(y_nodes)
        u = self._intervals[1].nodes(u_nodes)
        self._to_nodes = np.linalg.inv(self._monomials(y, u))
        at_starts = [
            self._monomials(np.array([start.staff]), np.array([start.undetected]))[0]
            for start in dynamics.starts
        ]
        start = np.array([start.chance for start in dynamics.starts]) @ at_starts @ self._to_nodes
        axes = Axes(x, x_weights, y, u, offset=1.0, slope=0.0)
        super().__init__(dynamics, axes, start.reshape(axes.shape))

    def _monomials(self, y: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Returns them at each pair of y and u, as [pair, power]."""
        of_staff = polyvander(self._intervals[0].scaled(y), self._degrees.staff)
        return np.kron(of_staff, polyvander(self._intervals[1].scaled(u), self._degrees.undetected))

    def _build_tensor(self, action: int) -> np.ndarray:
        states = self.states
        state = (states.x, states.y, states.u)
        (moments,) = next_moments(self.dynamics, [action], state, states.risk, self._intervals, self._degrees)
        return moments @ self._to_nodes
