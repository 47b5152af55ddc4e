"""The mesh: a stand-in for the lattice of a large group, whose cost hardly depends on the headcount.

For one action, next year's expected value is a smooth function of the state. Only the minimum over actions has kinks.
So expectations are taken at a few anchor states, and interpolated to a finer mesh where the minimum is taken.
"""

import math
from typing import Any

import numpy as np

from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.axes import graded_axes, has_few_carriers, refined_axes
from tbdist.solver.dp.policies import SurfacePolicy
from tbdist.solver.dp.transitions import transition_quadrature
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.interpolation import CUBIC, LINEAR, interpolation_matrix

_MOST_STATES_TO_REFINE = 1_200_000
_FEW_STAFF = 150
_NEGLIGIBLE = 1e-11
_BYTES_PER_ENTRY = 12


class Mesh:
    """A `Space`. Each level has about 1.4 times the nodes of the one before in y, and 1.6 times in t."""

    def __init__(self, dynamics: Dynamics, window: Window, level: int) -> None:
        self.dynamics = dynamics
        self.window = window
        if has_few_carriers(dynamics, window):
            # Whole counts need few nodes, but the kinks then lie along x and y.
            x_nodes = 4 + level
            anchors = graded_axes(dynamics, window, x_nodes, 3.5 * 1.4**level, 5 * 1.4**level)
        else:
            x_nodes = 3 + level // 2
            anchors = graded_axes(dynamics, window, x_nodes, 1.6 * 1.4**level, 6 * 1.6**level)
        self._anchors = anchors
        self._anchor_states = anchors.states(dynamics)
        self.axes = refined_axes(anchors, dynamics, x_nodes + 2, y_parts=8, t_parts=6)
        self.states = self.axes.states(dynamics)
        self.start = self.axes.start(dynamics, LINEAR)
        self._along_x = interpolation_matrix(anchors.x, self.axes.x, CUBIC)
        self._along_y = interpolation_matrix(anchors.y, self.axes.y, CUBIC)
        self._along_t = interpolation_matrix(anchors.t, self.axes.t, CUBIC)
        # In a small group, the spread of y' is not small against the distance between kinks.
        self._staff_points = 3 if level > 0 and window.current[0] < _FEW_STAFF else 2
        self._matrices: dict[int, Any] = {}

    @property
    def nbytes(self) -> float:
        """The memory of the states, and of the matrices that have been built."""
        return self.states.nbytes + sum(_BYTES_PER_ENTRY * matrix.nnz for matrix in self._matrices.values())

    @property
    def can_be_refined(self) -> bool:
        """Whether the next level, with over twice the states, stays within a few hundred megabytes."""
        return math.prod(self.states.shape) <= _MOST_STATES_TO_REFINE

    def _matrix(self, action: int) -> Any:
        """Returns an action's sparse transition matrix, from the anchor states to the mesh's nodes."""
        if action not in self._matrices:
            from scipy.sparse import csr_array  # slow to import, and certified groups never need it

            points = transition_quadrature(
                self.dynamics, self.window, self._anchor_states, action, CUBIC, self._staff_points
            )
            is_kept = np.abs(points.chance) > _NEGLIGIBLE
            chance = (points.chance / (points.chance * is_kept).sum(axis=1, keepdims=True))[is_kept]
            index, weights = self.axes.locate(points.y[is_kept], points.u[is_kept], LINEAR)
            entries = (weights * chance).T.ravel()
            columns = index.T.astype(np.int32).ravel()
            row_starts = np.concatenate([[0], np.cumsum(is_kept.sum(axis=1) * len(index))]).astype(np.int32)
            shape = (len(is_kept), self.start.size)
            self._matrices[action] = csr_array((entries, columns, row_starts), shape=shape)
        return self._matrices[action]

    def _expect_at_anchors(self, values: np.ndarray, action: int) -> np.ndarray:
        return (self._matrix(action) @ values.ravel()).reshape(self._anchor_states.shape)

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        """Returns next year's expected value from each state."""
        fine_in_x_and_t = self._along_x @ (self._expect_at_anchors(values, action) @ self._along_t.T)
        return np.tensordot(self._along_y, fine_in_x_and_t, axes=1)

    def push(self, mass: np.ndarray, action: int) -> np.ndarray:
        """Returns where the mass on each state is a year later."""
        at_anchors = self._along_x.T @ np.tensordot(self._along_y.T, mass, axes=1) @ self._along_t
        return (at_anchors.ravel() @ self._matrix(action)).reshape(self.axes.shape)

    def error(self, action: int) -> float:
        """Returns 0: a mesh is its own model. Its distance from the group's is estimated by comparing levels."""
        return 0.0

    def greedy_policy(
        self, model: GroupModel, weights: np.ndarray, values: np.ndarray, actions: list[int]
    ) -> SurfacePolicy:
        """Returns the policy that takes the best of these actions, given next year's `values`."""
        costs_to_go = np.array(
            [
                model.cost(self._anchor_states, action, weights)
                + model.discount * self._expect_at_anchors(values, action)
                for action in actions
            ]
        )
        extra_costs = costs_to_go - costs_to_go[0]
        extra_costs[1:] += 1e-11 * np.abs(costs_to_go).max()  # ties go to the first action
        anchors = self._anchors
        return SurfacePolicy(
            tuple(actions),
            anchors.x,
            anchors.y,
            anchors.t,
            anchors.slope,
            anchors.offset,
            extra_costs,
            model.catalogue.names,
        )
