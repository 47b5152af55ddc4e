"""Binomial distributions, and small sets of weighted nodes that stand in for a distribution.

They use NumPy alone, since importing SciPy would slow the start of every actor.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tbdist.solver.numerics.interpolation import clamped_stencil

_DEVIATIONS = 4.2
"""How many standard deviations either side of its mean `project_binomial_sum` follows a sum."""
_MOST_POINTS = 20


@cache
def _log_factorial_table(size: int) -> np.ndarray:
    return np.array([math.lgamma(n + 1) for n in range(size)])


def _log_factorial(n: np.ndarray) -> np.ndarray:
    # Sizes are powers of two, so that few tables are ever made.
    size = 1 << max(10, int(n.max(initial=0)).bit_length())
    return _log_factorial_table(size)[n]


def binomial_pmf(k: ArrayLike, n: ArrayLike, p: ArrayLike) -> np.ndarray:
    """Returns P(Binomial(n, p) = k) for whole k ≥ 0. The arguments broadcast. It is exact at p = 0 and p = 1."""
    k = np.asarray(k)
    n = np.asarray(n)
    p = np.clip(p, 0.0, 1.0)
    failures = np.maximum(n - k, 0)
    with np.errstate(divide="ignore"):
        # A finite stand-in for log 0 makes 0 · log 0 come out as 0.
        log_p = np.maximum(np.log(p), -1e30)
        log_q = np.maximum(np.log1p(-p), -1e30)
    log_ways = np.where(k <= n, _log_factorial(n) - _log_factorial(k) - _log_factorial(failures), -np.inf)
    return np.exp(log_ways + k * log_p + failures * log_q)


def binomial_distribution(n: int, p: float) -> np.ndarray:
    """Returns the chances of 0 to n successes."""
    return binomial_pmf(np.arange(n + 1), n, p)


def central_range(chances: np.ndarray, tail: float) -> tuple[int, int]:
    """Returns the first and last index such that a chance of at most `tail` lies before, and as much after."""
    first = int(np.searchsorted(np.cumsum(chances), tail, side="right"))
    last = len(chances) - 1 - int(np.searchsorted(np.cumsum(chances[::-1]), tail, side="right"))
    return first, last


def gauss_rule(points: np.ndarray, chances: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the nodes and weights of a discrete distribution's Gauss quadrature, by Golub and Welsch's method.

    There are at most `size` nodes, and they have the distribution's first 2·size − 1 moments.
    """
    mean = float(points @ chances)
    centred = points - mean
    # The Lanczos recurrence gives the Jacobi matrix, whose eigenvalues are the nodes.
    diagonal: list[float] = []
    subdiagonal: list[float] = []
    previous = np.zeros(len(points))
    current = np.sqrt(chances)
    norm = 0.0
    while True:
        diagonal.append(float(current**2 @ centred))
        following = (centred - diagonal[-1]) * current - norm * previous
        norm = float(np.linalg.norm(following))
        if len(diagonal) == min(size, len(points)) or norm < 1e-6:
            break
        subdiagonal.append(norm)
        previous = current
        current = following / norm
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(subdiagonal, -1))
    return np.clip(nodes + mean, points[0], points[-1]), vectors[0] ** 2


class NodeWeights(NamedTuple):
    """Two sets of weights, as [..., node], to apply to a function f of a random count S.

    `mean` gives E f(S), and `slope` gives Cov(f(S), S) / Var(S).
    """

    mean: np.ndarray
    slope: np.ndarray


def project_binomial_sum(
    binomials: Sequence[tuple[np.ndarray, np.ndarray]], nodes: np.ndarray, width: int
) -> NodeWeights:
    """Spreads the distribution of a sum of binomials over interpolation nodes, whatever the size of the counts.

    Each binomial is a whole count and a chance. A sum beyond the nodes goes to the nearest one.
    """
    mean = np.asarray(sum(count * chance for count, chance in binomials))[..., None]
    variance = np.asarray(sum(count * chance * (1 - chance) for count, chance in binomials))[..., None]
    reach = _DEVIATIONS * np.sqrt(variance) + 2
    first = np.maximum(np.floor(mean - reach), 0)
    span = np.ceil(mean + reach) - first + 1
    size = int(min(_MOST_POINTS, span.max()))
    # A wide distribution is smooth, so the lowest frequencies of its characteristic function give it at a stride.
    stride = np.ceil(span / size)
    angle = 2 * np.pi * np.arange(size // 2 + 1) / (size * stride)
    cosine_less_one = np.cos(angle) - 1
    sine = np.sin(angle)
    log_modulus = np.zeros_like(angle)
    phase = angle * first
    for count, chance in binomials:
        n = np.asarray(count)[..., None]
        p = np.asarray(chance)[..., None]
        log_modulus += n / 2 * np.log(np.maximum(1 + 2 * p * (1 - p) * cosine_less_one, 1e-300))
        phase -= n * np.arctan2(p * sine, 1 + p * cosine_less_one)
    chances = np.fft.irfft(np.exp(log_modulus + 1j * phase), size)

    points = first + stride * np.arange(size)
    first_node, weights = clamped_stencil(nodes, points, width)
    first_node += len(nodes) * np.arange(mean.size).reshape(mean.shape)
    flat_index = np.add.outer(np.arange(len(weights)), first_node).ravel()

    def on_nodes(on_points: np.ndarray) -> np.ndarray:
        flat = np.bincount(flat_index, (np.array(weights) * on_points).ravel(), mean.size * len(nodes))
        return flat.reshape(*mean.shape[:-1], len(nodes))

    return NodeWeights(on_nodes(chances), on_nodes(chances * (points - mean) / np.maximum(variance, 1e-9)))
