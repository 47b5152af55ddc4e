"""A group's MDP on a grid so small that its transition matrices are written out."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.atoms import landing_atoms
from tbdist.solver.dp.axes import Axes, every_state_axes
from tbdist.solver.dp.explicit import explicit_laws
from tbdist.solver.dp.window import Window, hires_law
from tbdist.solver.numerics.interpolation import LINEAR

_NEGLIGIBLE = 1e-11


class Grid:
    """A `Space`. With linear weights it is a true MDP; cubic ones are more accurate, but signed."""

    def __init__(
        self, dynamics: Dynamics, window: Window, axes: Axes, width: int, is_exact: bool = False
    ) -> None:
        self.is_exact = is_exact
        self.dynamics, self.window, self.axes, self.width = dynamics, window, axes, width
        self.states, self.x_weights = axes.states(dynamics), axes.x_weights
        self.start = axes.start(dynamics.headcount, width)
        self.size = math.prod(axes.shape)
        self._laws: dict[int, np.ndarray] = {}

    @classmethod
    def of_every_state(cls, dynamics: Dynamics, window: Window) -> "Grid":
        return cls(dynamics, window, every_state_axes(window, hires_law(dynamics, *window.new)), LINEAR, True)

    def with_dynamics(self, dynamics: Dynamics) -> "Grid":
        """The same nodes for slightly different people."""
        return Grid(dynamics, self.window, self.axes, self.width, self.is_exact)

    @property
    def nbytes(self) -> float:
        return sum(laws.nbytes for laws in self._laws.values())

    def laws(self, action: int) -> np.ndarray:
        """The transition laws, as [y, x, t, next node]."""
        if action not in self._laws:
            laws = self._build(action).reshape(*self.states.shape, self.size)
            if self.width == LINEAR:
                # Dropped once, so that the master and the pricers see the same numbers.
                laws[laws < (_NEGLIGIBLE if self.is_exact else 1e-7)] = 0.0
            self._laws[action] = laws / laws.sum(axis=-1, keepdims=True)
        return self._laws[action]

    def _build(self, action: int) -> np.ndarray:
        if self.is_exact:
            return explicit_laws(self.dynamics, self.window, self.states, action)
        atoms = landing_atoms(self.dynamics, self.window, self.states, action, self.width)
        row, atom = np.nonzero(np.abs(atoms.chance) > _NEGLIGIBLE)
        index, weights = self.axes.locate(atoms.y[row, atom], atoms.u[row, atom], self.width)
        index += row * self.size
        weights *= atoms.chance[row, atom]
        return np.bincount(index.ravel(), weights.ravel(), minlength=len(atoms.y) * self.size)

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        return self.laws(action) @ values.ravel()

    def push(self, mass: np.ndarray, action: int) -> np.ndarray:
        return (mass.ravel() @ self.laws(action).reshape(-1, self.size)).reshape(self.axes.shape)

    def error(self, action: int) -> float:
        return 0.0

    def by_state(self, mass: np.ndarray) -> np.ndarray:
        """Spreads mass[..., node] over the hires, as [..., y, x, t]."""
        y, t = self.axes.shape
        return mass.reshape(*mass.shape[:-1], y, 1, t) * self.x_weights[:, None]

    def average(self, codes: np.ndarray, of_action: Callable[[int], np.ndarray]) -> np.ndarray:
        """Picks of_action(code)[y, x, t, ...] in each state, and averages out the hires: [node, ...]."""
        total = sum(
            np.einsum("yxt,yxt...->yt...", self._share(codes, code), of_action(code))
            for code in np.unique(codes).tolist()
        )
        return np.reshape(total, (self.size, *np.shape(total)[2:]))

    def _share(self, codes: np.ndarray, code: int) -> np.ndarray:
        return np.broadcast_to((codes == code) * self.x_weights[:, None], self.states.shape)

    def transitions(self, codes: np.ndarray) -> np.ndarray:
        """The matrix from node to node, when each state takes the action in `codes`."""
        return self.average(codes, self.laws)

    def costs_to_go(
        self, model: GroupModel, weights: np.ndarray, values: np.ndarray, actions: Sequence[int]
    ) -> np.ndarray:
        """[action, y, x, t]"""
        return np.array(
            [model.cost(self.states, a, weights) + model.discount * self.expect(values, a) for a in actions]
        )

    def greedy(self, model: GroupModel, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        actions = model.actions(weights)
        costs = self.costs_to_go(model, weights, values, actions)
        return first_best(costs, actions, 1e-11 * np.abs(costs).max())

    def optimise(self, model: GroupModel, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The optimal values and action codes on the grid, by policy iteration."""
        values = np.zeros(self.axes.shape)
        codes = self.greedy(model, weights, values)
        for _ in range(30):  # signed weights void the guarantee that it ends
            costs = self.average(codes, lambda action: model.cost(self.states, action, weights))
            system = np.eye(self.size) - model.discount * self.transitions(codes)
            values = np.linalg.solve(system, costs).reshape(self.axes.shape)
            codes, previous = self.greedy(model, weights, values), codes
            if np.array_equal(codes, previous):
                break
        return values, codes


def first_best(costs: Sequence[np.ndarray] | np.ndarray, actions: Sequence[int], tie: float) -> np.ndarray:
    """In each state, the first action whose cost is within `tie` of the least."""
    good_enough = np.minimum.reduce(costs) + tie
    codes = np.full(good_enough.shape, actions[-1], dtype=np.int8)
    for k in reversed(range(len(actions) - 1)):
        np.copyto(codes, actions[k], where=costs[k] <= good_enough)
    return codes
