"""Coarse correction: a small grid removes the smooth errors that sweeps remove slowly."""

from collections.abc import Sequence

import numpy as np

from tbdist.solver.dp.axes import Axes
from tbdist.solver.dp.grid import Grid
from tbdist.solver.numerics.interpolation import LINEAR


class Transfer:
    """Interpolation from the nodes of one set of axes to those of another, and its transpose."""

    def __init__(self, source: Axes, target: Axes, width: int = LINEAR) -> None:
        y = target.y[:, None]
        self._index, self._weights = source.locate(y, target.t * target.size(y), width)
        self._source_shape = source.shape

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values.ravel()[self._index] * self._weights).sum(axis=0)

    def transposed(self, mass: np.ndarray) -> np.ndarray:
        size = self._source_shape[0] * self._source_shape[1]
        flat = np.bincount(self._index.ravel(), (self._weights * mass).ravel(), size)
        return flat.reshape(self._source_shape)


class Correction:
    """Predicts on the grid what all later years add to a residual of one cycle of years."""

    def __init__(self, grid: Grid, fine: Axes, cycle: Sequence[np.ndarray], discount: float) -> None:
        """`cycle` holds the action codes on the grid for each year of the policy's period."""
        self._lift, self._sample = Transfer(grid.axes, fine), Transfer(fine, grid.axes)
        step = np.eye(grid.size)
        for codes in cycle:
            step = step @ (discount * grid.transitions(codes))
        self._later = np.linalg.solve(np.eye(grid.size) - step, step)
        self._shape = grid.axes.shape

    def of_values(self, residual: np.ndarray) -> np.ndarray:
        return self._lift((self._later @ self._sample(residual).ravel()).reshape(self._shape))

    def to_grid(self, mass: np.ndarray) -> np.ndarray:
        return self._lift.transposed(mass)

    def of_mass(self, residual: np.ndarray) -> np.ndarray:
        return self._sample.transposed((self.to_grid(residual).ravel() @ self._later).reshape(self._shape))
