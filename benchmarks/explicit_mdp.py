"""A group as a sparse MDP in the form that suits general solvers best.

A decision leads to a post-decision state (y, u), and a chance step then draws the hires. Each of the two steps
is discounted by the square root of the yearly factor. Infections must not persist.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from tbdist.model.catalogue import split_code
from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.solver.dp.axes import every_state_axes
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.interpolation import LINEAR

_NEGLIGIBLE = 1e-9
_DEVIATIONS = 6


@dataclass(frozen=True)
class ExplicitMdp:
    """Post-decision states come first, each with one action. Rows are state-action pairs, sorted by state."""

    costs: np.ndarray
    transitions: sparse.csr_matrix
    states: np.ndarray
    actions: np.ndarray
    discount: float
    start: int

    def objective(self, values: np.ndarray) -> float:
        """Returns the group's objective, given the values of this MDP's states."""
        return float(values[self.start] / self.discount)


class _Builder:
    """Writes out the transitions of one group, by inverting generating functions on a small box."""

    def __init__(self, model: GroupModel, window: Window) -> None:
        self._dynamics = model.dynamics
        self._window = window
        self.axes = every_state_axes(model.dynamics, window)
        self.states = self.axes.states(model.dynamics)
        self.actions = model.actions(model.weights(Prices()))
        self.post_decision_states = window.shape[0] * window.shape[2]

    def block(self, row: int, column: int) -> sparse.csr_matrix:
        """Returns the transitions from the window's y in that row and x in that column, for every u and action."""
        dynamics = self._dynamics
        window = self._window
        x = int(self.axes.x[column])
        y = int(self.axes.y[row])
        risk = self.states.risk[row, column][:, None, None]
        mean_staff = (x + y * (1 - dynamics.leave)) * (1 - risk)
        reach = _DEVIATIONS * np.sqrt(x * risk.max() + y * (dynamics.leave + risk.max())) + 3
        first_y = np.maximum(np.floor(mean_staff - reach), 0).astype(int)
        height = fft.next_fast_len(int(min(2 * reach + 2, x + y + 1)))
        y_term = np.expm1(-2j * np.pi * np.arange(height) / height)[:, None]
        from_first_y = np.exp(2j * np.pi * np.arange(height)[:, None] * first_y / height)

        of_staff = {}
        pairs = []
        next_states = []
        chances = []
        for index, action in enumerate(self.actions):
            hire_test, staff_test = split_code(action)
            if staff_test not in of_staff:
                missed = risk.max() * (y * dynamics.staff_miss[staff_test] + x * max(dynamics.hire_miss))
                width = fft.next_fast_len(int(missed + _DEVIATIONS * (np.sqrt(missed) + 1)), real=True)
                u_term = np.expm1(-2j * np.pi * np.arange(width // 2 + 1) / width)
                stayer = dynamics.staff(staff_test, risk)
                of_stayer = 1 + stayer.healthy * y_term + stayer.undetected * u_term
                of_staff[staff_test] = (width, u_term, from_first_y * of_stayer**y)
            width, u_term, generating = of_staff[staff_test]
            hire = dynamics.hire(hire_test, risk)
            of_hire = 1 + hire.healthy * y_term + hire.undetected * u_term
            distribution = fft.irfft2(generating * of_hire**x, (height, width))
            u, above_first_y, next_u = np.nonzero(distribution > _NEGLIGIBLE)
            next_row = np.clip(first_y[u, 0, 0] + above_first_y, *window.current) - window.current[0]
            pairs.append(u * len(self.actions) + index)
            next_states.append(next_row * window.shape[2] + np.minimum(next_u, window.undetected))
            chances.append(distribution[u, above_first_y, next_u])

        pair = np.concatenate(pairs).astype(np.int32)
        chance = np.concatenate(chances)
        chance /= np.bincount(pair, chance)[pair]
        shape = (window.shape[2] * len(self.actions), self.post_decision_states + window.states)
        return sparse.csr_matrix((chance, (pair, np.concatenate(next_states).astype(np.int32))), shape)


def entries(model: GroupModel, window: Window) -> float:
    """Estimates the number of entries in the transition matrix, from a sample of its rows."""
    builder = _Builder(model, window)
    y_count, x_count, _ = window.shape
    eighths = (1, 3, 5, 7)
    sample = [builder.block(y_count * i // 8, x_count * j // 8).nnz for i in eighths for j in eighths]
    return y_count * x_count * float(np.mean(sample))


def build(model: GroupModel, window: Window) -> ExplicitMdp:
    """Writes the group's MDP out in full."""
    builder = _Builder(model, window)
    y_count, x_count, _ = window.shape
    post_states = builder.post_decision_states
    action_count = len(builder.actions)
    decision_states = post_states + np.arange(window.states)
    chance_step = sparse.csr_matrix(
        (
            np.tile(builder.axes.x_weights, post_states),
            decision_states.reshape(window.shape).transpose(0, 2, 1).ravel(),
            np.arange(post_states + 1) * x_count,
        ),
        (post_states, post_states + window.states),
    )
    by_y = [
        sparse.vstack([builder.block(row, column) for column in range(x_count)], format="csr")
        for row in range(y_count)
    ]
    weights = model.weights(Prices())
    costs = np.stack([model.cost(builder.states, action, weights) for action in builder.actions], axis=-1)
    return ExplicitMdp(
        costs=np.concatenate([np.zeros(post_states), costs.ravel()]),
        transitions=sparse.vstack([chance_step, *by_y], format="csr"),
        states=np.concatenate([np.arange(post_states), np.repeat(decision_states, action_count)]),
        actions=np.concatenate([np.zeros(post_states, int), np.tile(np.arange(action_count), window.states)]),
        discount=float(np.sqrt(model.discount)),
        start=int(builder.axes.start(model.dynamics, LINEAR).argmax()),
    )
