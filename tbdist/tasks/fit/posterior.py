"""Runs the chains until they agree, and keeps draws from them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from tbdist.engine import Progress
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.priors import POOLED, Priors
from tbdist.tasks.fit.result import Convergence
from tbdist.tasks.fit.sampler import Chains, State

_FEW_GROUPS, _CHAINS_FOR_FEW, _CHAINS = 8, 32, 16
_WARMING_STEPS, _WARMING_FACTOR = 20, 3.0
_SETTLING_STEPS = (30, 50, 70)
_FIRST_STEPS, _LONGER = 320, 1.5
_GOOD_R_HAT, _PATIENT_STEPS = 1.05, 1000
"""The chains aim for this R-hat. After so many steps, any that counts as converged will do."""
_KEPT_PER_CHAIN = 128


@dataclass(frozen=True, eq=False)
class Posterior:
    """Scores as `Priors.inputs` takes them. Any first few draws are a fair sample of all."""

    shared: np.ndarray
    own: np.ndarray
    convergence: Convergence


def agreement(samples: np.ndarray) -> tuple[float, float]:
    """The largest rank-normalised split R-hat of [step, chain, quantity], and the least effective sample size.

    With many chains, the spread of their means measures the sampling error directly.
    """
    length, flat = len(samples) // 2, samples.reshape(-1, samples.shape[-1])
    scores, ranked = special.ndtri((np.arange(len(flat)) + 0.5) / len(flat)), np.empty_like(flat)
    np.put_along_axis(ranked, flat.argsort(axis=0), scores[:, None], axis=0)
    samples = ranked.reshape(samples.shape)
    halves = np.concatenate([samples[:length], samples[-length:]], axis=1)
    within, between = halves.var(axis=0).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
    share = float((between / (within + between + 1e-300)).max())
    return max(1 - share, 1e-12) ** -0.5, halves.shape[1] / max(share, 1 / length)


def _quantities(priors: Priors, state: State) -> np.ndarray:
    shifts, spreads = priors.pooling(state.shared)
    return np.hstack([state.shared, *(shifts + spreads * state.own[: len(POOLED)]), state.own[-1]])


def _warm_up(chains: Chains, likelihood: Likelihood) -> None:
    expected = sum(float(s.positive.sum() + 0.01 * s.tested.sum()) for s in likelihood.slots)
    stages = int(np.ceil(np.log(max(expected / 10, 1.0)) / np.log(_WARMING_FACTOR)))
    powers, recent = [_WARMING_FACTOR**-k for k in range(stages, 0, -1)], list[State]()
    for chains.power, steps in (
        *((power, _WARMING_STEPS) for power in powers),
        *((1.0, n) for n in _SETTLING_STEPS),
    ):
        chains.tune(recent)
        recent = [chains.step(is_tuning=True) for _ in range(steps)][steps // 3 :: 2]
    chains.tune(recent)


def posterior_of(priors: Priors, likelihood: Likelihood, seed: int, progress: Progress) -> Posterior:
    options, rng = priors.options, np.random.default_rng([seed, 11])
    count = _CHAINS_FOR_FEW if len(likelihood.facility.groups) <= _FEW_GROUPS else _CHAINS
    chains, per_chain = Chains(priors, likelihood, count, rng), math.ceil(options.draws / count)
    _warm_up(chains, likelihood)
    wanted, goal = max(_KEPT_PER_CHAIN, per_chain), max(min(_FIRST_STEPS, options.max_steps), per_chain)
    kept, every, done = list[State](), 1, 0
    while True:
        for done in range(done + 1, goal + 1):  # noqa: B020
            state = chains.step()
            kept += [state] * (done % every == 0)
            if len(kept) == 2 * wanted:
                kept, every = kept[1::2], 2 * every
            progress.step("Fitting", done, goal)
        found = Convergence(*agreement(np.array([_quantities(priors, each) for each in kept])), count, done)
        if (
            found.r_hat <= _GOOD_R_HAT
            or (found.has_converged and done >= _PATIENT_STEPS)
            or done >= options.max_steps
        ):
            break
        goal = min(int(_LONGER * goal), options.max_steps)
    # Evenly spaced within each chain, then shuffled.
    chosen = [kept[k] for k in np.linspace(0, len(kept) - 1, per_chain).astype(int)]
    order = rng.permutation(len(chosen) * count)[: options.draws]
    shared, own = np.vstack([each.shared for each in chosen]), np.hstack([each.own for each in chosen])
    return Posterior(shared[order], own[:, order], found)
