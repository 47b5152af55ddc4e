"""Coarse-grid correction, as in a two-grid method.

A sweep of a fine space quickly removes errors that vary from state to state, but shrinks smooth ones only by the
discount factor. A small grid can solve for the smooth part outright.
"""

import math
from collections.abc import Sequence

import numpy as np

from tbdist.solver.dp.axes import Axes
from tbdist.solver.dp.grid import Grid
from tbdist.solver.numerics.interpolation import LINEAR


class Interpolation:
    """Linear interpolation from the nodes (y, t) of one set of axes to those of another."""

    def __init__(self, source: Axes, target: Axes) -> None:
        y = target.y[:, None]
        self._index, self._weights = source.locate(y, target.t * target.u_per_t(y), LINEAR)
        self._source_shape = source.shape

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Takes values at the source's nodes to the target's."""
        return (values.ravel()[self._index] * self._weights).sum(axis=0)

    def apply_transpose(self, mass: np.ndarray) -> np.ndarray:
        """Takes mass at the target's nodes to the source's."""
        flat = np.bincount(self._index.ravel(), (self._weights * mass).ravel(), math.prod(self._source_shape))
        return flat.reshape(self._source_shape)


class CoarseCorrection:
    """Predicts on a grid what all later years add to a residual on a fine space.

    With P the discounted transition matrix of one cycle of the policy's years, that is (I − P)⁻¹ P times the residual.
    """

    def __init__(self, grid: Grid, fine: Axes, cycle: Sequence[np.ndarray], discount: float) -> None:
        """Takes in `cycle` the action codes on the grid for each year of the policy's period."""
        self._to_fine = Interpolation(grid.axes, fine)
        self._to_grid = Interpolation(fine, grid.axes)
        self._grid_shape = grid.axes.shape
        one_cycle = np.eye(grid.size)
        for codes in cycle:
            one_cycle = one_cycle @ (discount * grid.transitions(codes))
        self._later_cycles = np.linalg.solve(np.eye(grid.size) - one_cycle, one_cycle)

    def of_values(self, residual: np.ndarray) -> np.ndarray:
        """Returns the correction to values that have this residual."""
        on_grid = self._later_cycles @ self._to_grid.apply(residual).ravel()
        return self._to_fine.apply(on_grid.reshape(self._grid_shape))

    def of_mass(self, residual: np.ndarray) -> np.ndarray:
        """Returns the correction to a mass that has this residual. It is the transpose of `of_values`."""
        on_grid = self.mass_on_grid(residual).ravel() @ self._later_cycles
        return self._to_grid.apply_transpose(on_grid.reshape(self._grid_shape))

    def mass_on_grid(self, mass: np.ndarray) -> np.ndarray:
        """Moves mass from the fine space to the nearest nodes of the grid."""
        return self._to_fine.apply_transpose(mass)
