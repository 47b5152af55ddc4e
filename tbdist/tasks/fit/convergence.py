"""Diagnostics of Markov chains. Samples are [quantity, chain, step]."""

import numpy as np
from scipy import special


def _between_share(samples: np.ndarray) -> np.ndarray:
    """Returns the share of the variance that lies between the halves of the chains, after rank normalisation."""
    flat = samples.reshape(len(samples), -1)
    ranks = flat.argsort(axis=1).argsort(axis=1)
    scores = special.ndtri((ranks + 0.5) / flat.shape[1]).reshape(samples.shape)
    length = samples.shape[-1] // 2
    halves = np.concatenate([scores[..., :length], scores[..., -length:]], axis=1)
    within = halves.var(axis=-1).mean(axis=-1)
    between = halves.mean(axis=-1).var(axis=-1, ddof=1)
    return between / (within + between + 1e-300)


def r_hat(samples: np.ndarray) -> np.ndarray:
    """Returns each quantity's rank-normalised split R-hat."""
    return np.maximum(1 - _between_share(samples), 1e-12) ** -0.5


def effective_sample_size(samples: np.ndarray) -> np.ndarray:
    """Returns each quantity's, from the spread of the chains' means."""
    _, chains, steps = samples.shape
    return 2 * chains / np.maximum(_between_share(samples), 1 / (steps // 2))
