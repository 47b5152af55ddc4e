"""The grid: a group's MDP on so few nodes that its transition matrices are written out.

It gives the master its columns, the finer spaces their first values, and their iterations a coarse correction.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.axes import Axes, every_state_axes
from tbdist.solver.dp.transitions import exact_transitions, transition_quadrature
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.interpolation import LINEAR

MOST_POLICY_ITERATIONS = 30
"""Interpolation with negative weights voids the guarantee that policy iteration ends."""

_NEGLIGIBLE = 1e-11
_NEGLIGIBLE_IF_INEXACT = 1e-7


class DenseSpace(ABC):
    """A `Space` whose transitions between its nodes (y, t) are written out.

    Attributes:
        size: The number of those nodes.
    """

    def __init__(self, dynamics: Dynamics, axes: Axes, start: np.ndarray) -> None:
        self.dynamics = dynamics
        self.axes = axes
        self.states = axes.states(dynamics)
        self.start = start
        self.size = math.prod(axes.shape)
        self._tensors: dict[int, np.ndarray] = {}

    @property
    def nbytes(self) -> float:
        """The memory of the tensors that have been built."""
        return sum(tensor.nbytes for tensor in self._tensors.values())

    def tensor(self, action: int) -> np.ndarray:
        """Returns an action's transition probabilities, as [y, x, t, next node]."""
        if action not in self._tensors:
            self._tensors[action] = self._build_tensor(action)
        return self._tensors[action]

    @abstractmethod
    def _build_tensor(self, action: int) -> np.ndarray:
        """Computes what `tensor` returns."""

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        """Returns next year's expected value from each state."""
        return self.tensor(action) @ values.ravel()

    def push(self, mass: np.ndarray, action: int) -> np.ndarray:
        """Returns where the mass on each state is a year later."""
        return (mass.ravel() @ self.tensor(action).reshape(-1, self.size)).reshape(self.axes.shape)

    def error(self, action: int) -> float:
        """Returns 0: a grid is its own model, and proves nothing of the group's."""
        return 0.0

    def by_state(self, mass: np.ndarray) -> np.ndarray:
        """Spreads mass[..., node] over the numbers of hires, as [..., y, x, t]."""
        y_nodes, t_nodes = self.axes.shape
        return mass.reshape(*mass.shape[:-1], y_nodes, 1, t_nodes) * self.axes.x_weights[:, None]

    def transitions(self, codes: np.ndarray) -> np.ndarray:
        """Returns the transition matrix from node to node, when each state takes the action in `codes`."""
        return self._mean_over_hires(codes, self.tensor)

    def costs(self, model: GroupModel, weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Returns the year's expected cost at each node, when each state takes the action in `codes`."""
        return self._mean_over_hires(codes, lambda action: model.cost(self.states, action, weights))

    def _mean_over_hires(self, codes: np.ndarray, of_action: Callable[[int], np.ndarray]) -> np.ndarray:
        """Takes of_action(code)[y, x, t, ...] in each state, and averages over x. Returns [node, ...]."""
        total = np.zeros(())
        for action in np.unique(codes).tolist():
            chance = np.broadcast_to((codes == action) * self.axes.x_weights[:, None], self.states.shape)
            total = total + np.einsum("yxt,yxt...->yt...", chance, of_action(action))
        return total.reshape(self.size, *total.shape[2:])


class Grid(DenseSpace):
    """With linear interpolation it is a true MDP. Cubic is more accurate, but has negative weights.

    Attributes:
        width: That of the interpolation's stencil, `LINEAR` or `CUBIC`.
        is_exact: Whether every state of the window is a node, so that nothing is interpolated.
    """

    def __init__(
        self, dynamics: Dynamics, window: Window, axes: Axes, width: int, is_exact: bool = False
    ) -> None:
        super().__init__(dynamics, axes, axes.start(dynamics, width))
        self.window = window
        self.width = width
        self.is_exact = is_exact

    @classmethod
    def of_every_state(cls, dynamics: Dynamics, window: Window) -> "Grid":
        """Returns the exact grid of a small window."""
        return cls(dynamics, window, every_state_axes(dynamics, window), LINEAR, is_exact=True)

    def with_dynamics(self, dynamics: Dynamics) -> "Grid":
        """Returns a grid with the same nodes, for slightly different dynamics."""
        return Grid(dynamics, self.window, self.axes, self.width, self.is_exact)

    def _build_tensor(self, action: int) -> np.ndarray:
        tensor = self._chances(action).reshape(*self.states.shape, self.size)
        if self.width == LINEAR:
            # Dropped here and not in the LP, so that the master and the pricing see the same numbers.
            tensor[tensor < (_NEGLIGIBLE if self.is_exact else _NEGLIGIBLE_IF_INEXACT)] = 0.0
        return tensor / tensor.sum(axis=-1, keepdims=True)

    def _chances(self, action: int) -> np.ndarray:
        if self.is_exact:
            return exact_transitions(self.dynamics, self.window, self.states, action)
        points = transition_quadrature(self.dynamics, self.window, self.states, action, self.width)
        state, point = np.nonzero(np.abs(points.chance) > _NEGLIGIBLE)
        index, weights = self.axes.locate(points.y[state, point], points.u[state, point], self.width)
        index += state * self.size
        weights *= points.chance[state, point]
        return np.bincount(index.ravel(), weights.ravel(), minlength=len(points.y) * self.size)

    def greedy(
        self, model: GroupModel, weights: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns each state's least cost to go, given next year's `values`, and the code of its best action."""
        actions = model.actions(weights)
        costs_to_go = np.array(
            [
                model.cost(self.states, action, weights) + model.discount * self.expect(values, action)
                for action in actions
            ]
        )
        return costs_to_go.min(axis=0), best_actions(costs_to_go, actions, 1e-11 * np.abs(costs_to_go).max())

    def optimise(self, model: GroupModel, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Finds the optimal values and action codes on the grid, by policy iteration."""
        values = np.zeros(self.axes.shape)
        _, codes = self.greedy(model, weights, values)
        for _ in range(MOST_POLICY_ITERATIONS):
            system = np.eye(self.size) - model.discount * self.transitions(codes)
            values = np.linalg.solve(system, self.costs(model, weights, codes)).reshape(self.axes.shape)
            previous = codes
            _, codes = self.greedy(model, weights, values)
            if np.array_equal(codes, previous):
                break
        return values, codes


def best_actions(costs: Sequence[np.ndarray] | np.ndarray, actions: Sequence[int], tie: float) -> np.ndarray:
    """Returns, for each state, the code of the first action whose cost is within `tie` of the least."""
    good_enough = np.minimum.reduce(costs) + tie
    codes = np.full(good_enough.shape, actions[-1], dtype=np.int8)
    for k in reversed(range(len(actions) - 1)):
        np.copyto(codes, actions[k], where=costs[k] <= good_enough)
    return codes
