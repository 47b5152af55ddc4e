"""A stand-in for the lattice of a large group, whose cost hardly depends on the headcount.

Next year's expected value is smooth for each action; only the minimum over actions has kinks.
So expectations are taken at a few anchors, and interpolated to a finer mesh where the minimum is taken.
"""

import math
from typing import Any

import numpy as np

from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.atoms import landing_atoms
from tbdist.solver.dp.axes import counts_carriers, graded_axes, refined
from tbdist.solver.dp.policies import SurfacePolicy
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.interpolation import CUBIC, LINEAR, interpolation_matrix

FINEST_LEVEL = 6
_MOST_STATES = 1_200_000


def atoms_error(model: GroupModel, window: Window) -> float:
    """An allowance for the relative error of `landing_atoms`, which no finer mesh removes.

    It falls with the square of the group's discounted mean size. The factors were set well above
    the errors seen against certified solves of small groups.
    """
    d, discount = model.dynamics, model.discount
    hires, kept = min(d.arrivals, window.new[1]), (1 - d.leave) * (1 - float(d.risk(0.0)))
    joining = (1 - discount) * d.headcount + discount * hires * (1 - float(d.risk(0.0)))
    staff = joining / (1 - discount * kept)
    size = min(staff, window.current[1]) + hires + 1
    return min(1.0, (1.5 if d.max_current == window.current[1] else 0.15) / size**2)


class Mesh:
    """A `Space`. Each level has about 1.4 times the nodes of the last in y, and 1.6 times in t."""

    def __init__(self, dynamics: Dynamics, window: Window, level: int) -> None:
        self.dynamics, self.window = dynamics, window
        hires, staff, shares = 3 + level // 2, 1.6 * 1.4**level, 6 * 1.6**level
        if counts_carriers(dynamics, window):
            # Whole counts need few nodes, but the kinks then lie along x and y.
            hires, staff, shares = 4 + level, 3.5 * 1.4**level, 5 * 1.4**level
        self.anchors = graded_axes(dynamics, window, hires, staff, shares)
        self.axes = refined(self.anchors, dynamics, hires + 2, 8, 6)
        self.states, self.x_weights = self.axes.states(dynamics), self.axes.x_weights
        self.start = self.axes.start(dynamics.headcount, LINEAR)
        self._anchor_states = self.anchors.states(dynamics)
        self._x, self._y, self._t = (
            interpolation_matrix(getattr(self.anchors, axis), getattr(self.axes, axis), CUBIC)
            for axis in "xyt"
        )
        # In a small group, chance in y' is not small against the distance between kinks.
        self._points = 2 + (min(level, 1) if window.current[0] < 150 else 0)
        self._laws: dict[int, Any] = {}

    @property
    def nbytes(self) -> float:
        return self.states.nbytes + sum(12 * laws.nnz for laws in self._laws.values())

    @property
    def can_be_refined(self) -> bool:
        """Whether the next level, with over twice the states, stays within a few hundred megabytes."""
        return math.prod(self.states.shape) <= _MOST_STATES

    def _laws_of(self, action: int) -> Any:
        """A sparse matrix from each anchor to the mesh."""
        if action not in self._laws:
            from scipy.sparse import csr_array  # slow to import, and certified groups never need it

            atoms = landing_atoms(
                self.dynamics, self.window, self._anchor_states, action, CUBIC, self._points
            )
            kept = np.abs(atoms.chance) > 1e-11
            chance = (atoms.chance / (atoms.chance * kept).sum(axis=1, keepdims=True))[kept]
            index, weights = self.axes.locate(atoms.y[kept], atoms.u[kept], LINEAR)
            starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1) * len(index))]).astype(np.int32)
            entries = ((weights * chance).T.ravel(), index.T.astype(np.int32).ravel(), starts)
            self._laws[action] = csr_array(entries, shape=(len(kept), self.start.size))
        return self._laws[action]

    def _expect_at_anchors(self, values: np.ndarray, action: int) -> np.ndarray:
        return (self._laws_of(action) @ values.ravel()).reshape(self._anchor_states.shape)

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        along_x_and_t = self._x @ (self._expect_at_anchors(values, action) @ self._t.T)
        return np.tensordot(self._y, along_x_and_t, axes=1)

    def push(self, mass: np.ndarray, action: int) -> np.ndarray:
        at_anchors = self._x.T @ np.tensordot(self._y.T, mass, axes=1) @ self._t
        return (at_anchors.ravel() @ self._laws_of(action)).reshape(self.axes.shape)

    def error(self, action: int) -> float:
        """The mesh is its own model: its distance from the group's is estimated by comparing levels."""
        return 0.0

    def greedy(
        self, model: GroupModel, weights: np.ndarray, values: np.ndarray, actions: list[int]
    ) -> SurfacePolicy:
        costs = np.array(
            [
                model.cost(self._anchor_states, a, weights)
                + model.discount * self._expect_at_anchors(values, a)
                for a in actions
            ]
        )
        extra = costs - costs[0]
        extra[1:] += 1e-11 * np.abs(costs).max()  # ties go to the first action
        anchors = self.anchors
        return SurfacePolicy(
            tuple(actions), anchors.x, anchors.y, anchors.t, anchors.slope, anchors.offset, extra
        )
