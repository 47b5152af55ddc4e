"""The Bellman operator T, and the bounds on the optimum that one application of it proves.

    TW(y, u) = E over x of  min over actions of  [ cost + γ · E W(y', u') ]

To compute TW in every state of a space is a sweep.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from tbdist.model.catalogue import join_code
from tbdist.model.group_model import GroupModel
from tbdist.model.tally import vector
from tbdist.solver.dp.grid import best_actions
from tbdist.solver.dp.spaces import Space

_ROUNDING = 4e-15


@dataclass(frozen=True)
class BellmanSweep:
    """The result of one sweep.

    Attributes:
        values: W, which was swept.
        improved: TW, to within `error` in every state.
        actions: The codes of the actions that can be best, in the order that breaks ties.
        costs_to_go: Each of those actions' cost in each state, with next year's value, less a constant.
    """

    values: np.ndarray
    improved: np.ndarray
    actions: list[int]
    costs_to_go: list[np.ndarray]
    error: float

    @property
    def residual(self) -> np.ndarray:
        """TW − W."""
        return self.improved - self.values

    @property
    def tie(self) -> float:
        """Costs that differ by less than this cannot be told apart."""
        return 2 * self.error if len(self.actions) > 1 else 0.0

    def codes(self) -> np.ndarray:
        """Returns the best action's code in each state."""
        return best_actions(self.costs_to_go, self.actions, self.tie)

    def bounds(self, start: np.ndarray, discount: float) -> tuple[float, float]:
        """Returns MacQueen's bounds, widened by the sweep's error. They hold for any W.

        Both the optimum and the cost of `codes()` lie between TW + γ · min(TW − W) / (1 − γ) and the same with max.
        A year's cost may be negative, but only by cases booked earlier, so the total from the start never is.
        """
        residual = self.residual
        at_start = np.vdot(start, self.improved)
        lower = at_start + (discount * residual.min() - self.error) / (1 - discount)
        upper = at_start + (discount * residual.max() + self.error + self.tie) / (1 - discount)
        return max(float(lower), 0.0), float(upper)


def _unit_of(values: np.ndarray) -> float:
    """Returns the unit in which expectations are taken, so that their rounding does not depend on the currency."""
    return float(np.ptp(values)) or 1.0


class RoughOperator:
    """Stands in for the operator near one sweep. It proves nothing.

    Expectations are linear, so only the change in the values goes through the `rough` space. Its error, and that of
    single precision, then shrink with the change. It tries only the actions that were the best somewhere.
    """

    def __init__(self, operator: "BellmanOperator", rough: Space, anchor: BellmanSweep) -> None:
        self._discount = operator.model.discount
        self._rough = rough
        self._values = anchor.values
        self._improved = anchor.improved
        self._unit = _unit_of(anchor.values)
        if anchor.costs_to_go[0].shape != rough.states.shape:
            anchor = operator.sweep(rough, anchor.values, np.unique(anchor.codes()).tolist())
        least = reduce(np.minimum, anchor.costs_to_go)
        self._advantages = {}
        for action, cost_to_go in zip(anchor.actions, anchor.costs_to_go, strict=True):
            advantage = cost_to_go - least
            if not advantage.all():
                advantage /= self._unit
                self._advantages[action] = advantage.astype(np.float32)

    def sweep(self, values: np.ndarray) -> BellmanSweep:
        """Returns a sweep that has only its values."""
        change = self._discount * (values - self._values)
        centre = (change.max() + change.min()) / 2
        costs_to_go = []
        for action, advantage in self._advantages.items():
            cost_to_go = self._rough.expect((change - centre) / self._unit, action)
            cost_to_go += advantage
            costs_to_go.append(cost_to_go)
        least = reduce(np.minimum, costs_to_go)
        gained = self._rough.axes.x_weights.astype(least.dtype) @ least
        return BellmanSweep(values, self._improved + self._unit * gained.astype(float) + centre, [], [], 0.0)


class BellmanOperator:
    """The operator of a group that minimises its tally times `weights`.

    It can sweep the space that it was made for, and any other with the same y and u and no higher risk.
    """

    def __init__(self, space: Space, model: GroupModel, weights: np.ndarray) -> None:
        self.model = model
        self._weights = weights
        self._costs: dict[tuple[bytes, int], np.ndarray] = {}
        self._top_risk = float(space.states.risk.max())
        self._undetected_steps = np.diff(space.states.u[:, 0])

    def cost(self, space: Space, action: int) -> np.ndarray:
        """Returns the year's cost of an action in each state."""
        key = (space.axes.x.tobytes(), action)
        if key not in self._costs:
            self._costs[key] = self.model.cost(space.states, action, self._weights)
        return self._costs[key]

    def sweep(self, space: Space, values: np.ndarray, actions: list[int] | None = None) -> BellmanSweep:
        """Applies the operator to the values. A sweep that is held to some `actions` proves no lower bound."""
        discount = self.model.discount
        # A kernel's error grows with the size of the values, so they are centred on 0.
        centre = (values.max() + values.min()) / 2
        half_span = np.ptp(values) / 2
        unit = _unit_of(values)
        discounted = discount * (values - centre) / unit
        actions = actions or self._undominated_actions(values)
        costs_to_go = []
        for action in actions:
            cost_to_go = space.expect(discounted, action).astype(float, copy=False)
            cost_to_go *= unit
            cost_to_go += self.cost(space, action)
            costs_to_go.append(cost_to_go)
        improved = space.axes.x_weights @ reduce(np.minimum, costs_to_go) + discount * centre
        kernel_error = max(space.error(action) for action in actions)
        error = discount * half_span * kernel_error + _ROUNDING * np.abs(improved).max()
        return BellmanSweep(values, improved, actions, costs_to_go, float(error))

    def _undominated_actions(self, values: np.ndarray) -> list[int]:
        """Returns the actions that can be best in some state. The others need no sweep (action elimination).

        No test changes y', so to swap one person's test changes only this year's tally and the chance that the person
        is missed. That difference is linear in α, in the values' slope in u and in the marginal wait, so the corners
        of their ranges bound it.
        """
        model = self.model
        slopes = np.diff(values) / self._undetected_steps
        # Clipping makes 0 a possible slope.
        extreme_slopes = (float(slopes.min(initial=0.0)), float(slopes.max(initial=0.0)))
        corner_weights = np.array(
            [
                model.with_wait_per_visit(self._weights, hours) + vector(missed=model.discount * slope)
                for hours in model.waits.marginal_hours()
                for slope in extreme_slopes
            ]
        ).T
        corner_risks = np.array([[1.0, float(model.dynamics.risk(0.0))], [1.0, self._top_risk]])
        # Each is [test, corner].
        of_hire = (corner_risks @ model.hire @ corner_weights).reshape(len(model.hire), -1)
        of_stayer = (corner_risks @ model.staff @ corner_weights).reshape(len(model.staff), -1)
        of_carrier = model.carrier @ corner_weights

        hire_tests, staff_tests = model.preferred_tests(self._weights)
        hire_tests = _undominated_tests(hire_tests, of_hire)
        staff_tests = _undominated_tests(staff_tests, np.hstack([of_stayer, of_carrier]))
        return [join_code(hire_test, staff_test) for hire_test in hire_tests for staff_test in staff_tests]


def _undominated_tests(tests: list[int], costs: np.ndarray) -> list[int]:
    """Returns the tests without those that cost at least as much as an earlier one in all of costs[test, corner]."""
    kept: list[int] = []
    for test in tests:
        if not any((costs[earlier] <= costs[test]).all() for earlier in kept):
            kept.append(test)
    return kept
