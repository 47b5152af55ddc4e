"""The law of a sum of binomials, as weights on a few nodes, at a cost that does not grow with the counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbdist.solver.numerics.interpolation import clamped_stencil

_DEVIATIONS = 4.2
_MOST_ATOMS = 20


class Projected(NamedTuple):
    """Each is [..., node]. Against a function's values, `law` gives its mean and `slope` its regression on the sum."""

    law: np.ndarray
    slope: np.ndarray


def project_sum(
    parts: Sequence[tuple[np.ndarray, np.ndarray]], nodes: np.ndarray, width: int, cap: float | None = None
) -> Projected:
    """A part is a whole count and a chance. The sum stops at `cap`, and beyond the nodes takes the nearest."""
    mean = np.asarray(sum(count * chance for count, chance in parts))[..., None]
    variance = np.asarray(sum(count * chance * (1 - chance) for count, chance in parts))[..., None]
    reach = _DEVIATIONS * np.sqrt(variance) + 2
    first = np.maximum(np.floor(mean - reach), 0)
    span = np.ceil(mean + reach) - first + 1
    size = int(min(_MOST_ATOMS, span.max()))
    # A wide law is smooth, so its lowest frequencies give it at a stride.
    stride = np.ceil(span / size)
    angle = 2 * np.pi * np.arange(size // 2 + 1) / (size * stride)
    cosine, sine = np.cos(angle) - 1, np.sin(angle)
    log_modulus, phase = np.zeros_like(angle), angle * first
    for count, chance in parts:
        n, p = np.asarray(count)[..., None], np.asarray(chance)[..., None]
        log_modulus += n / 2 * np.log(np.maximum(1 + 2 * p * (1 - p) * cosine, 1e-300))
        phase -= n * np.arctan2(p * sine, 1 + p * cosine)
    chances = np.fft.irfft(np.exp(log_modulus + 1j * phase), size)

    points = first + stride * np.arange(size)
    tilted = chances * (points - mean) / np.maximum(variance, 1e-9)
    nearest, weights = clamped_stencil(nodes, points if cap is None else np.minimum(points, cap), width)
    nearest += len(nodes) * np.arange(mean.size).reshape(mean.shape)
    index = np.add.outer(np.arange(len(weights)), nearest).ravel()
    law, slope = (
        np.bincount(index, (np.array(weights) * each).ravel(), mean.size * len(nodes))
        for each in (chances, tilted)
    )
    shape = (*mean.shape[:-1], len(nodes))
    return Projected(law.reshape(shape), slope.reshape(shape))
