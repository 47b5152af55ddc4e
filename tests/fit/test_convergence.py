"""The diagnostics of the chains, against ArviZ."""

import numpy as np
import pytest

from tbdist.tasks.fit.convergence import effective_sample_size, r_hat
from tbdist.tasks.fit.result import Convergence

ARVIZ = {
    "independent": (0.9996634509992304, 3244.629410669164),
    "unequal spread": (1.2224335671592361, 2942.7540608475706),
    "one chain apart": (1.2672037709483728, 22.4697380152374),
    "slow": (1.0319962737084054, 222.75290181677804),
    "sticky": (1.0315366161742345, 210.75294224434762),
}
"""`arviz.rhat(chains(kind))` and `arviz.ess(chains(kind), method="bulk")`, in ArviZ 0.23.4."""


def chains(kind):
    """Returns [chain, step]. Sticky chains are skewed, and repeat their values as Metropolis's do."""
    samples = np.random.default_rng(22).standard_normal((8, 401))
    if kind == "unequal spread":
        samples[:4] *= 4
    if kind == "one chain apart":
        samples[0] += 3
    if kind in ("slow", "sticky"):
        for step in range(1, 401):
            samples[:, step] += 0.9 * samples[:, step - 1]
    if kind == "sticky":
        samples = np.exp(samples[:, np.arange(401) // 5 * 5])
    return samples


def test_r_hat_and_the_effective_sample_are_those_of_arviz():
    samples = np.array([chains(kind) for kind in ARVIZ])
    ours = np.column_stack([r_hat(samples), effective_sample_size(samples)])
    assert ours == pytest.approx(np.array(list(ARVIZ.values())), rel=1e-9)


@pytest.mark.parametrize("kind", ARVIZ)
def test_only_chains_that_agree_and_hold_enough_draws_have_converged(kind):
    samples = chains(kind)[None]
    convergence = Convergence(r_hat(samples).item(), effective_sample_size(samples).item(), 8, 401)
    assert convergence.has_converged == (kind == "independent")


def test_chains_that_never_move_have_not_converged():
    stuck = np.arange(8.0)[None, :, None].repeat(100, axis=2)
    assert r_hat(stuck).item() > 100
    assert effective_sample_size(stuck).item() < 16
