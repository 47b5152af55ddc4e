"""Each peer on an explicit MDP. `scale` is the size of the objective, which turns the gap into a tolerance."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.explicit_mdp import ExplicitMdp

GAP = 1e-6


def quantecon(mdp: ExplicitMdp, scale: float) -> float:
    """Solves by QuantEcon's `DiscreteDP`."""
    from quantecon.markov import DiscreteDP

    problem = DiscreteDP(-mdp.costs, mdp.transitions, mdp.discount, mdp.states, mdp.actions)
    # Modified policy iteration: plain policy iteration would factorise the whole matrix.
    result = problem.solve("mpi", epsilon=GAP * scale, k=100, max_iter=10_000)
    return -mdp.objective(result.v)


def mdpsolver(mdp: ExplicitMdp, scale: float) -> float:
    """Solves by mdpsolver, which takes nested lists."""
    import mdpsolver as package

    matrix = mdp.transitions
    first_pairs = np.flatnonzero(np.diff(mdp.states, prepend=-1, append=-1)).tolist()

    def nested(by_pair: list) -> list:
        return [by_pair[first:end] for first, end in itertools.pairwise(first_pairs)]

    def by_state(entries: np.ndarray) -> list:
        return nested(
            [entries[first:end].tolist() for first, end in itertools.pairwise(matrix.indptr.tolist())]
        )

    model = package.model()
    model.mdp(
        discount=mdp.discount,
        rewards=nested((-mdp.costs).tolist()),
        tranMatProbs=by_state(matrix.data),
        tranMatColumns=by_state(matrix.indices),
    )
    model.solve(tolerance=GAP * scale, parallel=False)
    return -mdp.objective(np.array(model.getValueVector()))


def whole_lp(mdp: ExplicitMdp, scale: float) -> float:
    """Solves the linear program over every state-action pair, by HiGHS's interior-point method."""
    pairs, states = mdp.transitions.shape
    leaving = sparse.csr_matrix((np.ones(pairs), (np.arange(pairs), mdp.states)), (pairs, states))
    flows = (leaving - mdp.discount * mdp.transitions).T
    result = linprog(mdp.costs / scale, A_eq=flows, b_eq=np.ones(states), method="highs-ipm")
    if result.status:
        raise RuntimeError(result.message)
    return mdp.objective(result.eqlin.marginals * scale)


class Peer(NamedTuple):
    """Another solver of MDPs."""

    solve: Callable[[ExplicitMdp, float], float]
    bytes_per_entry: float
    """What it needs at least, to judge whether a group fits before trying."""


# mdpsolver takes Python lists, at 72 bytes an entry, and copies them.
PEERS = {"QuantEcon": Peer(quantecon, 24), "mdpsolver": Peer(mdpsolver, 110), "Whole LP": Peer(whole_lp, 100)}
