"""One Bellman sweep over every state of a space, and the bounds that it proves."""

from dataclasses import dataclass

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.grid import first_best
from tbdist.solver.dp.pruning import undominated_actions
from tbdist.solver.dp.space import Space


@dataclass(frozen=True)
class Sweep:
    """`improved` is the Bellman operator applied to `values`, within `error` in every state."""

    values: np.ndarray
    improved: np.ndarray
    actions: list[int]
    costs_to_go: list[np.ndarray]
    error: float

    @property
    def tie(self) -> float:
        """Costs that differ by less than this cannot be told apart."""
        return 2 * self.error if len(self.actions) > 1 else 0.0

    def codes(self) -> np.ndarray:
        return first_best(self.costs_to_go, self.actions, self.tie)

    def bounds(self, start: np.ndarray, discount: float) -> tuple[float, float]:
        """MacQueen's bounds on both the optimum and the cost of `codes()`, widened by the errors.

        A year's cost may be negative, but only by cases booked earlier, so the total from the start never is.
        """
        residual, at_start = self.improved - self.values, np.vdot(start, self.improved)
        lower = at_start + (discount * residual.min() - self.error) / (1 - discount)
        upper = at_start + (discount * residual.max() + self.error + self.tie) / (1 - discount)
        return max(float(lower), 0.0), float(upper)


class Bellman:
    """The operator at one set of weights. It serves any space with the first one's y and u, and no higher risk."""

    def __init__(self, space: Space, model: GroupModel, weights: np.ndarray) -> None:
        self.model, self._weights = model, weights
        self._costs: dict[tuple[bytes, int], np.ndarray] = {}
        self._top_risk = float(space.states.risk.max())
        self._undetected_steps = np.diff(space.states.u[:, 0])

    def cost(self, space: Space, action: int) -> np.ndarray:
        key = space.axes.x.tobytes(), action
        if key not in self._costs:
            self._costs[key] = self.model.cost(space.states, action, self._weights)
        return self._costs[key]

    def _actions(self, values: np.ndarray) -> list[int]:
        slopes = np.diff(values) / self._undetected_steps
        # Clipping makes 0 a possible slope.
        bounds = (float(slopes.min(initial=0.0)), float(slopes.max(initial=0.0)))
        return undominated_actions(self.model, self._weights, self._top_risk, bounds)

    def sweep(self, space: Space, values: np.ndarray) -> Sweep:
        discount = self.model.discount
        centre, half_span = (values.max() + values.min()) / 2, np.ptp(values) / 2
        discounted = discount * (values - centre)
        actions, costs_to_go = self._actions(values), []
        for action in actions:
            costs_to_go.append(space.expect(discounted, action))
            costs_to_go[-1] += self.cost(space, action)
        least = costs_to_go[0]
        for other in costs_to_go[1:]:
            least = np.minimum(least, other)
        improved = space.x_weights @ least + discount * centre
        error = discount * half_span * max(map(space.error, actions)) + 4e-15 * np.abs(improved).max()
        return Sweep(values, improved, actions, costs_to_go, float(error))
