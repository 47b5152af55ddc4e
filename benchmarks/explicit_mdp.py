"""A group as a sparse MDP in the form that suits general solvers best.

A decision leads to a post-decision state (y, u), and a chance step then draws the hires. Each of the two steps
is discounted by the square root of the yearly factor.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from tbdist.model.catalogue import split_code
from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.solver.dp.lattice import Lattice
from tbdist.solver.dp.window import Window

_NEGLIGIBLE = 1e-9

_ACTIONS = 6


@dataclass(frozen=True)
class ExplicitMdp:
    """Post-decision states come first, each with one action. Rows are pairs, sorted by state."""

    costs: np.ndarray
    transitions: sparse.csr_matrix
    states: np.ndarray
    actions: np.ndarray
    discount: float
    start: int

    def objective(self, values: np.ndarray) -> float:
        return float(values[self.start] / self.discount)


def _rows(model: GroupModel, space: Lattice, i: int, j: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The laws of one (y, x), for every u and action, by inverting generating functions on a small box."""
    d, window, x, y = model.dynamics, space.window, space.axes.x[j], space.axes.y[i]
    risk = space.states.risk[i, j][:, None, None]
    healthy = x * (1 - risk) + y * (1 - d.leave) * (1 - risk)
    reach = 6 * np.sqrt(x * risk.max() + y * (d.leave + risk.max())) + 3
    first = np.maximum(np.floor(healthy - reach), 0).astype(int)
    height = fft.next_fast_len(int(min(2 * reach + 2, x + y + 1)))
    kept = np.expm1(-2j * np.pi * np.arange(height) / height)[:, None]
    shift = np.exp(2j * np.pi * np.arange(height)[:, None] * first / height)
    laws = {}
    for staff_test in range(3):
        mean = y * risk.max() * d.staff_miss[staff_test] + x * risk.max() * max(d.hire_miss)
        width = fft.next_fast_len(int(mean + 6 * np.sqrt(mean) + 6), real=True)
        missed = np.expm1(-2j * np.pi * np.arange(width // 2 + 1) / width)
        stayer = d.staff(staff_test, risk)
        staff = shift * (1 + stayer.healthy * kept + stayer.undetected * missed) ** int(y)
        for hire_test in range(2):
            hire = d.hire(hire_test, risk)
            spectrum = staff * (1 + hire.healthy * kept + hire.undetected * missed) ** int(x)
            laws[hire_test, staff_test] = fft.irfft2(spectrum, (height, width))
    rows, columns, chances = [], [], []
    for action in range(_ACTIONS):
        law = laws[split_code(action)]
        u, up, across = np.nonzero(law > _NEGLIGIBLE)
        landing = np.clip(first[u, 0, 0] + up, *window.current) - window.current[0]
        rows.append(u * _ACTIONS + action)
        columns.append(landing * window.shape[2] + np.minimum(across, window.undetected))
        chances.append(law[u, up, across])
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(chances)


def _block(model: GroupModel, space: Lattice, i: int, j: int) -> sparse.csr_matrix:
    rows, columns, chances = _rows(model, space, i, j)
    chances /= np.bincount(rows, chances)[rows]
    shape = (space.window.shape[2] * _ACTIONS, space.start.size + space.window.states)
    return sparse.csr_matrix((chances, (rows.astype(np.int32), columns.astype(np.int32))), shape)


def entries(model: GroupModel, window: Window) -> float:
    """An estimate of the matrix's entries, from a sample."""
    space, (y, x, _) = Lattice(model.dynamics, window, 1.0), window.shape
    sample = [(y * k // 8, x * m // 8) for k in (1, 3, 5, 7) for m in (1, 3, 5, 7)]
    return y * x * float(np.mean([_block(model, space, *place).nnz for place in sample]))


def build(model: GroupModel, window: Window) -> ExplicitMdp:
    space, (y, x, u) = Lattice(model.dynamics, window, 1.0), window.shape
    posts, decisions = y * u, window.states
    to_states = posts + np.arange(decisions).reshape(y, x, u).transpose(0, 2, 1)
    chance_step = sparse.csr_matrix(
        (np.tile(space.x_weights, posts), to_states.ravel(), np.arange(posts + 1) * x),
        (posts, posts + decisions),
    )
    bands = [sparse.vstack([_block(model, space, i, j) for j in range(x)], format="csr") for i in range(y)]
    costs = np.stack([model.cost(space.states, a, model.weights(Prices())) for a in range(_ACTIONS)], axis=-1)
    return ExplicitMdp(
        costs=np.concatenate([np.zeros(posts), costs.ravel()]),
        transitions=sparse.vstack([chance_step, *bands], format="csr"),
        states=np.concatenate([np.arange(posts), np.repeat(posts + np.arange(decisions), _ACTIONS)]),
        actions=np.concatenate([np.zeros(posts, int), np.tile(np.arange(_ACTIONS), decisions)]),
        discount=float(np.sqrt(model.discount)),
        start=int(space.start.argmax()),
    )
