"""Estimates one group's optimum in a few milliseconds, for loops over many draws. It proves nothing.

It does policy iteration on a few nodes, which cover only where the group is likely to be. Next year's y' and u' each
get their own exact distribution, and are joined by their covariance alone. No test changes y', so all actions share
its distribution.
"""

import math
from dataclasses import replace

import numpy as np

from tbdist.model.catalogue import UNTESTED, split_code
from tbdist.model.dynamics import Dynamics, hires_distribution
from tbdist.model.group_model import GroupModel, States
from tbdist.solver.dp.axes import graded_nodes, mean_path
from tbdist.solver.dp.evaluate import codes_on_grid
from tbdist.solver.dp.grid import MOST_POLICY_ITERATIONS, Grid
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.distributions import gauss_rule, project_binomial_sum
from tbdist.solver.numerics.interpolation import CUBIC, interpolation_matrix

_PATH_YEARS = 60
_DEVIATIONS = 4.0
"""How many standard deviations either side of the mean path the nodes cover."""
_STAFF_DENSITY = 3.0
_UNDETECTED_DENSITY = 5.0
_MOST_EXACT_STATES = 150


def estimated_totals(model: GroupModel, weights: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Finds the policy that is best at `weights`. Returns its discounted tally times each row of `counted`."""
    dynamics = model.dynamics
    exact_grid = _exact_grid(dynamics)
    if exact_grid is not None:
        _, codes = exact_grid.optimise(model, weights)
        return counted @ codes_on_grid(exact_grid, model, codes)

    actions = model.actions(weights)
    x, x_weights = _hire_nodes(dynamics)
    y, u = _state_nodes(dynamics, float(x @ x_weights))
    size = len(y) * len(u)
    states = States(dynamics, x, y[:, None, None], u[:, None])  # as [y, u, x]
    each_state = tuple(np.indices(states.shape))
    costs = np.array([model.cost(states, action, weights) for action in actions])
    to_y, to_u = _transition_factors(states, actions)
    to_y *= model.discount
    to_y_by_node = (to_y * x_weights[:, None, None]).reshape(size, -1, len(y)).swapaxes(1, 2)

    best = costs.argmin(axis=0)
    for _ in range(MOST_POLICY_ITERATIONS):
        taken = (best, *each_state)
        transitions = (to_y_by_node @ to_u[taken].reshape(size, -1, len(u))).reshape(size, size)
        system = np.eye(size) - transitions
        values = np.linalg.solve(system, (costs[taken] @ x_weights).ravel()).reshape(len(y), len(u))
        costs_to_go = costs + np.einsum("ayuxkn,yuxkn->ayux", to_u, to_y @ values)
        if (costs_to_go[taken] - costs_to_go.min(axis=0)).max() <= 1e-9 * np.abs(values).max():
            break
        best = costs_to_go.argmin(axis=0)

    chances, staff, undetected = np.array(dynamics.starts, dtype=float).T
    start = (
        (interpolation_matrix(y, staff, CUBIC).T * chances) @ interpolation_matrix(u, undetected, CUBIC)
    ).ravel()
    if np.array_equal(counted, weights[None]):
        return start @ values.reshape(size, 1)
    yearly = np.array([[model.cost(states, action, row) for action in actions] for row in counted])
    by_node = (yearly[(..., *taken)] @ x_weights).reshape(-1, size).T
    return start @ np.linalg.solve(system, by_node)


def _exact_grid(dynamics: Dynamics) -> Grid | None:
    """Returns the grid of every state, if the stated bounds hold only a handful of people.

    Such bounds tie y' to u' by more than a covariance.
    """
    if dynamics.max_new is None or dynamics.max_current is None or dynamics.max_undetected is None:
        return None
    window = Window((0, dynamics.max_new), (0, dynamics.max_current), dynamics.max_undetected)
    return Grid.of_every_state(dynamics, window) if window.states <= _MOST_EXACT_STATES else None


def _hire_nodes(dynamics: Dynamics) -> tuple[np.ndarray, np.ndarray]:
    """Returns whole numbers of hires, and weights that give them the right mean and, nearly, the right variance."""
    fewest, chances = hires_distribution(dynamics.arrivals, dynamics.max_new)
    counts = fewest + np.arange(float(len(chances)))
    gauss_nodes, _ = gauss_rule(counts, chances, 2 if dynamics.arrivals > 12 else 3)
    nodes = np.unique(np.rint(gauss_nodes))
    return nodes, chances @ interpolation_matrix(nodes, counts, len(nodes))


def _state_nodes(dynamics: Dynamics, hires: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns whole counts of staff and of undetected. Steps in both grow with the count."""
    staff, undetected = mean_path(dynamics, hires, _PATH_YEARS)
    staff_without_spread, _ = mean_path(replace(dynamics, spread=0.0), hires, _PATH_YEARS)
    low = min(staff)
    high = dynamics.headcount
    if dynamics.is_hiring:
        most = max(staff_without_spread)
        high = math.ceil(most + _DEVIATIONS * math.sqrt(most) + 1)
    if dynamics.max_current is not None and dynamics.max_current < high:
        high = dynamics.max_current
        low = min(low, high)
    low = max(math.floor(low - _DEVIATIONS * math.sqrt(low) - 1), 0)
    count = math.ceil(_STAFF_DENSITY * (1.5 + 1.5 * math.log((high + 2) / (low + 2))))
    y = np.geomspace(low + 2, high + 2, count) - 2

    # Each infection may start a chain of others, which widens the distribution.
    widening = 1 + 3 * min(1.0, dynamics.spread / max(1 - dynamics.carrier(UNTESTED), 1e-9))
    top = math.ceil(max(undetected) + widening * (_DEVIATIONS * math.sqrt(max(undetected)) + 2))
    if dynamics.max_undetected is not None:
        top = min(top, dynamics.max_undetected)
    u = graded_nodes(max(undetected[1] - undetected[0], 2.0), top, _UNDETECTED_DENSITY)
    return np.unique(np.rint(y)), np.unique(np.rint(u))


def _transition_factors(states: States, actions: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Returns [y, u, x, 2, y'] and [action, y, u, x, 2, u'], whose two products add up to the transitions.

    The first product is that of independent y' and u', and the second adds their covariance.
    """
    dynamics = states.dynamics
    hires = []
    stayers = []
    carrier_stays = []
    for action in actions:
        hire_test, staff_test = split_code(action)
        hires.append(dynamics.hire(hire_test, states.risk))
        stayers.append(dynamics.staff(staff_test, states.risk))
        carrier_stays.append(dynamics.carrier(staff_test))
    hire_healthy = hires[0].healthy
    stayer_healthy = stayers[0].healthy
    hire_missed = np.array([hire.undetected for hire in hires])
    stayer_missed = np.array([stayer.undetected for stayer in stayers])

    healthy = [(states.x, hire_healthy), (states.y, stayer_healthy)]
    missed = [(states.x, hire_missed), (states.y, stayer_missed)]
    if dynamics.persistent:
        missed.append((states.u, np.reshape(carrier_stays, (-1, 1, 1, 1))))
    next_y = project_binomial_sum(healthy, states.y.ravel(), CUBIC)
    next_u = project_binomial_sum(missed, states.u.ravel(), CUBIC)
    covariance = -(states.x * hire_healthy * hire_missed + states.y * stayer_healthy * stayer_missed)
    to_y = np.stack([next_y.mean, next_y.slope], axis=-2)
    to_u = np.stack([next_u.mean, covariance[..., None] * next_u.slope], axis=-2)
    return to_y, to_u
