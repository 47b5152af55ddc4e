"""Draws binomial counts by inversion, so that policies that share random numbers get like outcomes."""

import numpy as np

_SMALL_MEAN = 12
_NEGLIGIBLE = 1e-18


def _search_from_zero(n: np.ndarray, p: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Finds the quantiles by taking P(0), P(1), ... away from `uniform` until nothing remains."""
    quantiles = np.zeros(len(n), dtype=np.int64)
    places = np.arange(len(n))
    odds = p / (1 - p)
    k = 0
    chance = np.exp(n * np.log1p(-p))
    remainder = uniform - chance
    while True:
        is_higher = (remainder > 0) & (n > k)
        if not is_higher.any():
            return quantiles
        quantiles[places] += is_higher
        # Dropping the finished draws pays only once they are the most.
        if 2 * is_higher.sum() < len(is_higher):
            places = places[is_higher]
            n = n[is_higher]
            odds = odds[is_higher]
            chance = chance[is_higher]
            remainder = remainder[is_higher]
        chance = chance * odds * (n - k) / (k + 1)
        remainder = remainder - chance
        k += 1


def _search_from_estimate(n: np.ndarray, p: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Finds the quantiles by stepping up or down from their Cornish-Fisher approximation."""
    from scipy.special import bdtr, gammaln, ndtri  # slow to import, and small groups never need it

    z = ndtri(np.clip(uniform, 1e-12, 1 - 1e-12))
    k = np.clip(np.rint(n * p + z * np.sqrt(n * p * (1 - p)) + (z**2 - 1) * (1 - 2 * p) / 6), 0, n)
    odds = p / (1 - p)
    cumulative = bdtr(k, n, p)
    log_choices = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    chance = np.exp(log_choices + k * np.log(odds) + n * np.log1p(-p))
    while True:
        is_higher = (cumulative < uniform) & (k < n) & (chance > _NEGLIGIBLE)
        if not is_higher.any():
            break
        chance = np.where(is_higher, chance * odds * (n - k) / (k + 1), chance)
        cumulative = np.where(is_higher, cumulative + chance, cumulative)
        k = k + is_higher
    while True:
        is_lower = (cumulative - chance >= uniform) & (k > 0) & (chance > _NEGLIGIBLE)
        if not is_lower.any():
            break
        cumulative = np.where(is_lower, cumulative - chance, cumulative)
        chance = np.where(is_lower, chance * k / (odds * (n - k + 1)), chance)
        k = k - is_lower
    return k.astype(np.int64)


def binomial_quantile(n: np.ndarray, p: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Returns the least k with P(Binomial(n, p) ≤ k) ≥ uniform."""
    n, p, uniform = np.broadcast_arrays(n, p, uniform)
    # Above a half, the search is shorter for the failures.
    is_flipped = p > 0.5
    p = np.where(is_flipped, 1 - p, p)
    uniform = np.where(is_flipped, 1 - uniform, uniform)
    quantiles = np.zeros(n.shape, dtype=np.int64)
    mean = n * p
    # P(0) is at least 1 − mean, which settles most draws of rare events.
    small = (uniform > 1 - mean) & (mean > 0) & (mean <= _SMALL_MEAN)
    if small.any():
        quantiles[small] = _search_from_zero(n[small], p[small], uniform[small])
    large = mean > _SMALL_MEAN
    if large.any():
        quantiles[large] = _search_from_estimate(n[large], p[large], uniform[large])
    return np.where(is_flipped, n - quantiles, quantiles)
