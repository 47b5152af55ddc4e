"""Diagnostics of Markov chains: the rank-normalised, folded, split R-hat, and the bulk effective sample size.

Both follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Samples are [quantity, chain, step].
"""

import numpy as np
from scipy import fft, special


def _split(samples: np.ndarray) -> np.ndarray:
    """Makes two chains of each, so that a trend within a chain shows as a difference between chains."""
    half = samples.shape[-1] // 2
    return np.concatenate([samples[..., :half], samples[..., -half:]], axis=1)


def _rank_normalised(samples: np.ndarray) -> np.ndarray:
    """Replaces each quantity's values by the normal scores of their ranks. Equal values share their mean rank."""
    scores = np.empty(samples.shape)
    for k, values in enumerate(samples):
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks = np.cumsum(counts) - (counts - 1) / 2
        scores[k] = special.ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which].reshape(values.shape)
    return scores


def _variances(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the mean variance within a chain, and the estimate of the whole variance that adds that between."""
    steps = samples.shape[-1]
    within = samples.var(axis=-1, ddof=1).mean(axis=-1)
    between = samples.mean(axis=-1).var(axis=-1, ddof=1)
    return within, within * (steps - 1) / steps + between


def _scale_reduction(samples: np.ndarray) -> np.ndarray:
    within, whole = _variances(_rank_normalised(samples))
    return np.sqrt(whole / np.maximum(within, 1e-12))


def r_hat(samples: np.ndarray) -> np.ndarray:
    """Returns each quantity's R-hat. It is the larger of two: of the values, and of their distance from the median.

    The first shows chains with different centres, and the second those with different spreads.
    """
    halves = _split(samples)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    return np.maximum(_scale_reduction(halves), _scale_reduction(folded))


def effective_sample_size(samples: np.ndarray) -> np.ndarray:
    """Returns how many independent draws would estimate each quantity's centre as well.

    That is the number of draws over the sum of the autocorrelations, by Geyer's initial monotone sequence.
    """
    scores = _rank_normalised(_split(samples))
    quantities, chains, steps = scores.shape
    spectra = fft.rfft(scores - scores.mean(axis=-1, keepdims=True), 2 * steps)
    autocovariances = fft.irfft((np.abs(spectra) ** 2).mean(axis=1))[:, :steps] / steps
    within, whole = _variances(scores)
    correlations = 1 - (within[:, None] - autocovariances) / whole[:, None]
    correlations[:, 0] = 1

    # Lags are added in pairs, up to the first pair that is not positive. Of that one only the even lag counts.
    pair_count = (steps - 3) // 2
    pairs = correlations[:, : 2 * pair_count].reshape(quantities, -1, 2).sum(axis=-1)
    monotone = np.maximum(np.minimum.accumulate(pairs, axis=1), 0.0)
    last = correlations[np.arange(quantities), 2 * np.count_nonzero(monotone, axis=1)]
    autocorrelation_time = 2 * monotone.sum(axis=1) - 1 + np.maximum(last, 0.0)
    draws = chains * steps
    return draws / np.maximum(autocorrelation_time, 1 / np.log10(draws))
