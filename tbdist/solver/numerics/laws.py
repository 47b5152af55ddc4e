"""Binomial and Poisson probabilities in NumPy alone, since importing SciPy would slow every actor."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike


@cache
def _log_factorial_table(size: int) -> np.ndarray:
    return np.array([math.lgamma(n + 1) for n in range(size)])


def log_factorial(n: ArrayLike) -> np.ndarray:
    n = np.asarray(n)
    return _log_factorial_table(1 << max(10, int(n.max(initial=0)).bit_length()))[n]


def binomial_pmf(k: ArrayLike, n: ArrayLike, p: ArrayLike) -> np.ndarray:
    """P(Binomial(n, p) = k) for whole k ≥ 0, broadcast. Exact at p = 0 and p = 1."""
    k, n, p = np.asarray(k), np.asarray(n), np.clip(p, 0.0, 1.0)
    rest = np.maximum(n - k, 0)
    with np.errstate(divide="ignore"):
        # A finite stand-in for log 0 makes 0 · log 0 come out as 0.
        log_p, log_q = np.maximum(np.log(p), -1e30), np.maximum(np.log1p(-p), -1e30)
    ways = np.where(k <= n, log_factorial(n) - log_factorial(k) - log_factorial(rest), -np.inf)
    return np.exp(ways + k * log_p + rest * log_q)


def complex_log(z: np.ndarray) -> np.ndarray:
    """Near the unit circle, where generating functions lie, this is many times as fast as `np.log`."""
    return np.log(np.abs(z)) + 1j * np.angle(z)


def binomial_law(n: int, p: float) -> np.ndarray:
    return binomial_pmf(np.arange(n + 1), n, p)


def central_range(law: np.ndarray, tail: float) -> tuple[int, int]:
    """The first and last index such that at most `tail` lies before, and at most `tail` after."""
    first = int(np.searchsorted(np.cumsum(law), tail, side="right"))
    last = len(law) - 1 - int(np.searchsorted(np.cumsum(law[::-1]), tail, side="right"))
    return first, last


def gauss_rule(points: np.ndarray, weights: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `size` nodes and weights with the same first 2·size − 1 moments (Golub and Welsch)."""
    mean = float(points @ weights)
    centred = points - mean
    diagonal: list[float] = []
    beside: list[float] = []
    previous, current = np.zeros(len(points)), np.sqrt(weights)
    while True:
        diagonal.append(float(current**2 @ centred))
        following = (centred - diagonal[-1]) * current - (beside[-1] if beside else 0.0) * previous
        norm = float(np.linalg.norm(following))
        if len(diagonal) == min(size, len(points)) or norm < 1e-6:
            break
        beside.append(norm)
        previous, current = current, following / norm
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return np.clip(nodes + mean, points[0], points[-1]), vectors[0] ** 2
