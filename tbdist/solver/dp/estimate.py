"""One group's optimal cost in a few milliseconds, for loops over many draws. It proves nothing.

The nodes cover only where the group is likely to be. Next year's y' and u' each get their own exact law, and
are joined by their covariance alone. No test changes y', so all actions share its law.
"""

import math
from typing import Any

import numpy as np

from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Dynamics, hires_distribution
from tbdist.model.group_model import GroupModel, States
from tbdist.solver.dp.evaluate import evaluate_on_grid
from tbdist.solver.dp.grid import Grid
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.counts import Projected, project_sum
from tbdist.solver.numerics.interpolation import CUBIC, interpolation_matrix
from tbdist.solver.numerics.laws import gauss_rule

_PATH_YEARS = 60
_DEVIATIONS = 4.0
_STAFF_DENSITY = 3.0
_UNDETECTED_DENSITY = 5.0
_MOST_ITERATIONS = 30
_MOST_EXACT_STATES = 150


def _hire_nodes(d: Dynamics) -> tuple[np.ndarray, np.ndarray]:
    """Whole numbers of hires, and weights that give them the law's mean and, nearly, its variance."""
    first, law = hires_distribution(d.arrivals, d.max_new)
    counts = first + np.arange(float(len(law)))
    nodes = np.unique(np.rint(gauss_rule(counts, law, 2 if d.arrivals > 12 else 3)[0]))
    return nodes, law @ interpolation_matrix(nodes, counts, len(nodes))


def _mean_path(d: Dynamics, hires: float, spread: float) -> tuple[list[float], list[float]]:
    """Expected staff and undetected by year, with no routine test and the weaker test at hire."""
    y, u, weaker = [float(d.headcount)], [0.0], d.weakest_hire_test
    for _ in range(_PATH_YEARS):
        risk: Any = min(1.0, d.base_risk + spread * min(1.0, u[-1] / max(hires + y[-1], 1.0)))
        hire, staff = d.hire(weaker, risk), d.staff(0, risk)
        u.append(hires * hire.undetected + y[-1] * staff.undetected + u[-1] * d.carrier(0))
        y.append(hires * hire.healthy + y[-1] * staff.healthy)
    return y, u


def _state_nodes(d: Dynamics, hires: float) -> tuple[np.ndarray, np.ndarray]:
    """Whole counts of staff and of undetected. Steps in both grow with the count."""
    (fewest, undetected), (most, _) = _mean_path(d, hires, d.spread), _mean_path(d, hires, 0.0)
    low, high = min(fewest), max(most)
    high = math.ceil(high + _DEVIATIONS * math.sqrt(high) + 1) if d.is_hiring else d.headcount
    if d.max_current is not None and d.max_current < high:
        low, high = min(low, d.max_current), d.max_current
    low = max(math.floor(low - _DEVIATIONS * math.sqrt(low) - 1), 0)
    count = math.ceil(_STAFF_DENSITY * (1.5 + 1.5 * math.log((high + 2) / (low + 2))))
    y = np.unique(np.rint(np.geomspace(low + 2, high + 2, count) - 2))

    # Each infection may start a chain of others, which widens the law.
    chain = 1 + 3 * min(1.0, d.spread / max(1 - d.carrier(0), 1e-9))
    top = max(undetected) + chain * (_DEVIATIONS * math.sqrt(max(undetected)) + 2)
    top = math.ceil(min(top, math.inf if d.max_undetected is None else d.max_undetected))
    even = max(undetected[1], 2.0)
    length = math.asinh(top / even)
    u = even * np.sinh(np.linspace(0, length, 1 + math.ceil(_UNDETECTED_DENSITY * max(length, 1.0))))
    return y, np.unique(np.rint(u))


def _landing(states: States, actions: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Factors [y, u, x, 2, y'] and [action, y, u, x, 2, u'], whose products add up to the law of (y', u')."""
    d, x, y, u = states.dynamics, states.x, states.y, states.u
    hire_tests, staff_tests = zip(*map(split_code, actions), strict=True)
    hires, staff = (
        [d.hire(t, states.risk) for t in hire_tests],
        [d.staff(t, states.risk) for t in staff_tests],
    )
    healthy = [(x, hires[0].healthy), (y, staff[0].healthy)]
    missed = [(x, np.array([o.undetected for o in hires])), (y, np.array([o.undetected for o in staff]))]
    covariance = -np.asarray(sum(n * p * q for (n, p), (_, q) in zip(healthy, missed, strict=True)))
    if d.persistent:
        missed.append((u, np.array([d.carrier(test) for test in staff_tests]).reshape(-1, 1, 1, 1)))
    to_y, to_u = project_sum(healthy, y.ravel(), CUBIC), project_sum(missed, u.ravel(), CUBIC)
    return np.stack(to_y, axis=-2), np.stack(Projected(to_u.law, covariance[..., None] * to_u.slope), axis=-2)


def estimated_totals(model: GroupModel, weights: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """For the policy that is best at `weights`, the discounted total from the start of each row of `counted`."""
    d, actions = model.dynamics, model.actions(weights)
    if d.max_new is not None and d.max_current is not None and d.max_undetected is not None:
        # Bounds that hold a handful of people tie y' to u' by more than a covariance.
        window = Window((0, d.max_new), (0, d.max_current), d.max_undetected, 0.0)
        if window.states <= _MOST_EXACT_STATES:
            grid = Grid.of_every_state(d, window)
            return counted @ evaluate_on_grid(grid, model, [grid.optimise(model, weights)[1]])
    x, x_weights = _hire_nodes(d)
    y, u = _state_nodes(d, float(x @ x_weights))
    states, size = States(d, x, y[:, None, None], u[:, None]), len(y) * len(u)
    costs = np.array([model.cost(states, action, weights) for action in actions])
    to_y, to_u = _landing(states, actions)
    to_y *= model.discount
    weighted = (to_y * x_weights[:, None, None]).reshape(size, -1, len(y)).swapaxes(1, 2)

    each_state, chosen = tuple(np.indices(states.shape)), costs.argmin(axis=0)
    for _ in range(_MOST_ITERATIONS):  # signed weights void the guarantee that policy iteration ends
        step = (weighted @ to_u[(chosen, *each_state)].reshape(size, -1, len(u))).reshape(size, size)
        values = np.linalg.solve(np.eye(size) - step, (costs[(chosen, *each_state)] @ x_weights).ravel())
        values = values.reshape(len(y), len(u))
        to_go = costs + np.einsum("ayuxkn,yuxkn->ayux", to_u, to_y @ values)
        if (to_go[(chosen, *each_state)] - to_go.min(axis=0)).max() <= 1e-9 * np.abs(values).max():
            break
        solved, chosen = chosen, to_go.argmin(axis=0)
    else:
        chosen = solved
    start = interpolation_matrix(y, np.array([float(d.headcount)]), CUBIC)[0]
    if np.array_equal(counted, weights[None]):
        return start @ values[:, :1]
    yearly = np.array([[model.cost(states, action, row) for action in actions] for row in counted])
    totals = np.linalg.solve(
        np.eye(size) - step, (yearly[(..., chosen, *each_state)] @ x_weights).reshape(-1, size).T
    )
    return start @ totals.reshape(len(y), len(u), -1)[:, 0]
