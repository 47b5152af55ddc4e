"""The yardstick: matrix-free policy iteration in plain NumPy, with GMRES, on tbdist's windows and to its gap.

It has the ideas of any good first version: hires averaged out, α interpolated at 20 Chebyshev nodes, and
only the Fourier frequencies that matter. It has no master, bands, dominance, coarse correction or rough sweeps.
"""

import time

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from benchmarks.groups import paper_models
from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Fate
from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.solver.dp.lattice import Lattice
from tbdist.solver.dp.strategy import strategy_for
from tbdist.solver.numerics.interpolation import chebyshev_nodes, chebyshev_weights
from tbdist.solver.numerics.laws import binomial_pmf

_NODES = 20
_NEGLIGIBLE = 1e-10


def _spectra(people: np.ndarray, outcome: Fate, turn: np.ndarray) -> np.ndarray:
    """E[turn^healthy; missed = m], as [frequency, people, m]."""
    chances = binomial_pmf(np.arange(people[-1] + 1), people[:, None], outcome.undetected)
    chances = chances[:, : np.flatnonzero(chances[-1] > _NEGLIGIBLE)[-1] + 1]
    kept = 1 + outcome.healthy / (1 - outcome.undetected) * (turn - 1)
    return chances * kept[:, None, None] ** np.maximum(people[:, None] - np.arange(chances.shape[1]), 0)


class _Kernel:
    def __init__(self, model: GroupModel, space: Lattice) -> None:
        window, d = space.window, model.dynamics
        x, y = space.axes.x.astype(int), space.axes.y.astype(int)
        self._landing = np.arange(int(0.6 * y[0]), x[-1] + y[-1] + 1)
        self._rows, self._top = np.clip(self._landing, *window.current) - y[0], window.undetected
        period = len(self._landing)
        turn = np.exp(2j * np.pi * np.arange((period + 1) // 2) / period)
        turn = turn[abs(1 + d.staff(0, d.risk(0.0)).healthy * (turn - 1)) ** y[0] > _NEGLIGIBLE]
        self._dft = turn[:, None] ** -self._landing * np.where(turn == 1, 1, 2)[:, None] / period
        risk = space.states.risk
        middle, half = (risk.max() + risk.min()) / 2, np.ptp(risk) / 2
        self._weights = chebyshev_weights((risk - middle) / half, _NODES)
        risks = middle + half * chebyshev_nodes(_NODES)
        self._hires = [[_spectra(x, d.hire(test, r), turn) for r in risks] for test in range(2)]
        self._staff = [[_spectra(y, d.staff(test, r), turn) for r in risks] for test in range(3)]

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        hire_test, staff_test = split_code(action)
        spectrum, at_nodes = self._dft @ values[self._rows], []
        for hires, staff in zip(self._hires[hire_test], self._staff[staff_test], strict=True):
            missed = np.minimum(np.add.outer(np.arange(staff.shape[2]), np.arange(hires.shape[2])), self._top)
            at_nodes.append(np.tensordot(staff @ spectrum[:, missed], hires, axes=([0, 2], [0, 2])).real)
        return np.einsum("yxuk,kyx->yxu", self._weights, np.array(at_nodes))


def solve(model: GroupModel, gap: float = 1e-6) -> tuple[float, int]:
    """The optimum, and the sweeps that it took."""
    space = Lattice(model.dynamics, strategy_for(model, "always", 1e4).window, 1.0)
    kernel, discount, shape = _Kernel(model, space), model.discount, space.start.shape
    costs = np.array([model.cost(space.states, action, model.weights(Prices())) for action in range(6)])
    values, policy, sweeps = np.zeros(shape), costs.argmin(axis=0), 0

    def less_next_year(flat: np.ndarray) -> np.ndarray:
        nonlocal sweeps
        sweeps += 1
        expected = sum((policy == a) * kernel.expect(flat.reshape(shape), a) for a in np.unique(policy))
        return flat - discount * (space.x_weights @ expected).ravel()

    while True:
        yearly = (space.x_weights @ np.take_along_axis(costs, policy[None], axis=0)[0]).ravel()
        system = LinearOperator((values.size, values.size), less_next_year, dtype=float)
        values = gmres(system, yearly, values.ravel(), rtol=gap / 30, restart=50)[0].reshape(shape)
        to_go = costs + discount * np.array([kernel.expect(values, action) for action in range(6)])
        sweeps += 1
        residual, objective = (
            space.x_weights @ to_go.min(axis=0) - values,
            float(np.vdot(space.start, values)),
        )
        if discount * np.ptp(residual) / (1 - discount) <= gap * objective:
            return objective, sweeps
        policy = to_go.argmin(axis=0)


def solve_paper() -> tuple[float, list[float], list[int]]:
    """Seconds, and each group's objective and sweeps."""
    began = time.monotonic()
    objectives, sweeps = zip(*map(solve, paper_models()), strict=True)
    return time.monotonic() - began, list(objectives), list(sweeps)
