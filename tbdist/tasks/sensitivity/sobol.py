"""Sobol indices of the saving: the share of its variance that each input explains."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import stats

from tbdist.model.policies import Plan
from tbdist.tasks.sensitivity.pricing import DRAW_TAIL, JobRunner
from tbdist.tasks.sensitivity.ranges import UncertainInput
from tbdist.tasks.sensitivity.result import SobolIndex
from tbdist.tasks.sensitivity.sampling import Points, at_quantiles, drawn, sobol_sequence

_RESAMPLES = 499


def saltelli_points(inputs: Sequence[UncertainInput], count: int, seed: int) -> Points:
    """Returns Saltelli's design: `count` points each of A, of B, and of A with each input in turn from B."""
    size = len(drawn(inputs))
    first, second = np.hsplit(sobol_sequence(2 * size, count, seed), 2)
    mixed = [np.where(np.arange(size) == k, second, first) for k in range(size)]
    return at_quantiles(inputs, np.vstack([first, second, *mixed]))


def sobol_indices(outputs: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Turns [output, point of `saltelli_points`] into [first or total order, output, input, value or low or high]."""
    blocks = np.moveaxis(outputs.reshape(len(outputs), -1, count), 1, 0)

    def indices(sample: np.ndarray) -> np.ndarray:
        sampled = blocks[..., sample]
        result = stats.sobol_indices(
            func={"f_A": sampled[0], "f_B": sampled[1], "f_AB": sampled[2:]}, n=count
        )
        return np.reshape([result.first_order, result.total_order], (2, len(outputs), -1))

    # SciPy's own bootstrap of the indices takes no seed.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stats.DegenerateDataWarning)
        interval = stats.bootstrap(
            [np.arange(count)],
            indices,
            n_resamples=_RESAMPLES,
            method="percentile",
            rng=np.random.default_rng([seed, 10]),
        ).confidence_interval
    return np.stack([indices(np.arange(count)), interval.low, interval.high], axis=-1)


def indices_of_saving(jobs: JobRunner, recommended: Plan, points: Points, count: int) -> list[SobolIndex]:
    """Returns the indices at `saltelli_points`. A policy that does not exist at every point has none."""
    space = jobs.space
    outcomes = jobs.price("Sobol indices", points, recommended, DRAW_TAIL).outcomes(space.allowed)
    policies = [policy for policy in ("fixed", "reoptimised") if np.isfinite(outcomes.saving(policy)).all()]
    savings = np.array([outcomes.saving(policy) for policy in policies])
    first, total = sobol_indices(savings, count, space.experiment.seed)
    return [
        SobolIndex(policy, uncertain.shown.key, *first[k, i].tolist(), *total[k, i].tolist())
        for k, policy in enumerate(policies)
        for i, uncertain in enumerate(drawn(space.inputs))
    ]
