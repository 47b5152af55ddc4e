"""The yardstick: matrix-free policy iteration in plain NumPy, with GMRES, on tbdist's windows and to its gap.

It has the ideas of any good first version: hires averaged out, α interpolated at 20 Chebyshev nodes, and
only the Fourier frequencies that matter. It has no master, bands, dominance, coarse correction or rough sweeps.
"""

import time

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from benchmarks.groups import certified_window, paper_models
from tbdist.model.catalogue import UNTESTED, split_code
from tbdist.model.dynamics import Fate
from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.solver.dp.axes import Axes, every_state_axes
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.distributions import binomial_pmf
from tbdist.solver.numerics.interpolation import LINEAR, chebyshev_nodes, chebyshev_weights

_NODES = 20
_NEGLIGIBLE = 1e-10


def _spectra(people: np.ndarray, fate: Fate, roots: np.ndarray) -> np.ndarray:
    """Returns E[root^healthy; missed = m] for each number of people, as [frequency, people, m]."""
    chances = binomial_pmf(np.arange(people[-1] + 1), people[:, None], fate.undetected)
    chances = chances[:, : np.flatnonzero(chances[-1] > _NEGLIGIBLE)[-1] + 1]
    of_one_not_missed = 1 + fate.healthy / (1 - fate.undetected) * (roots - 1)
    not_missed = np.maximum(people[:, None] - np.arange(chances.shape[1]), 0)
    return chances * of_one_not_missed[:, None, None] ** not_missed


class _Kernel:
    """Takes expectations over next year's state, in all of a window at once."""

    def __init__(self, model: GroupModel, window: Window, axes: Axes) -> None:
        dynamics = model.dynamics
        x = axes.x.astype(int)
        y = axes.y.astype(int)
        next_y = np.arange(int(0.6 * y[0]), x[-1] + y[-1] + 1)
        self._next_rows = np.clip(next_y, *window.current) - y[0]
        self._most_undetected = window.undetected
        period = len(next_y)
        roots = np.exp(2j * np.pi * np.arange((period + 1) // 2) / period)
        stays_healthy = dynamics.staff(UNTESTED, dynamics.risk(0.0)).healthy
        roots = roots[abs(1 + stays_healthy * (roots - 1)) ** y[0] > _NEGLIGIBLE]
        self._transform = roots[:, None] ** -next_y * np.where(roots == 1, 1, 2)[:, None] / period

        risk = axes.states(dynamics).risk
        middle = (risk.max() + risk.min()) / 2
        half_range = np.ptp(risk) / 2
        self._node_weights = chebyshev_weights((risk - middle) / half_range, _NODES)
        node_risks = middle + half_range * chebyshev_nodes(_NODES)
        self._hires = {
            test: [_spectra(x, dynamics.hire(test, at_node), roots) for at_node in node_risks]
            for test in model.hire_tests
        }
        self._staff = {
            test: [_spectra(y, dynamics.staff(test, at_node), roots) for at_node in node_risks]
            for test in model.staff_tests
        }

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        """Returns next year's expected value from each state."""
        hire_test, staff_test = split_code(action)
        spectrum = self._transform @ values[self._next_rows]
        at_nodes = []
        for hires, staff in zip(self._hires[hire_test], self._staff[staff_test], strict=True):
            missed = np.add.outer(np.arange(staff.shape[2]), np.arange(hires.shape[2]))
            with_staff = staff @ spectrum[:, np.minimum(missed, self._most_undetected)]
            at_nodes.append(np.tensordot(with_staff, hires, axes=([0, 2], [0, 2])).real)
        return np.einsum("yxuk,kyx->yxu", self._node_weights, np.array(at_nodes))


def solve(model: GroupModel, gap: float = 1e-6) -> tuple[float, int]:
    """Returns the optimum, and the sweeps that it took."""
    window = certified_window(model)
    axes = every_state_axes(model.dynamics, window)
    states = axes.states(model.dynamics)
    start = axes.start(model.dynamics, LINEAR)
    kernel = _Kernel(model, window, axes)
    discount = model.discount
    weights = model.weights(Prices())
    actions = model.actions(weights)
    costs = np.array([model.cost(states, action, weights) for action in actions])
    values = np.zeros(axes.shape)
    policy = costs.argmin(axis=0)
    sweeps = 0

    def less_next_year(flat: np.ndarray) -> np.ndarray:
        nonlocal sweeps
        sweeps += 1
        expected = sum(
            (policy == k) * kernel.expect(flat.reshape(axes.shape), actions[k]) for k in np.unique(policy)
        )
        return flat - discount * (axes.x_weights @ expected).ravel()

    while True:
        yearly = (axes.x_weights @ np.take_along_axis(costs, policy[None], axis=0)[0]).ravel()
        system = LinearOperator((values.size, values.size), less_next_year, dtype=float)
        values = gmres(system, yearly, values.ravel(), rtol=gap / 30, restart=50)[0].reshape(axes.shape)
        costs_to_go = costs + discount * np.array([kernel.expect(values, action) for action in actions])
        sweeps += 1
        residual = axes.x_weights @ costs_to_go.min(axis=0) - values
        objective = float(np.vdot(start, values))
        if discount * np.ptp(residual) / (1 - discount) <= gap * objective:
            return objective, sweeps
        policy = costs_to_go.argmin(axis=0)


def solve_paper() -> tuple[float, list[float], list[int]]:
    """Solves the paper's hospital. Returns the seconds, and each group's objective and sweeps."""
    began = time.monotonic()
    results = [solve(model) for model in paper_models()]
    seconds = time.monotonic() - began
    return seconds, [objective for objective, _ in results], [sweeps for _, sweeps in results]
