"""Local Lagrange and global Chebyshev interpolation along one axis."""

import numpy as np
from numpy.typing import ArrayLike

LINEAR = 2
CUBIC = 4


def stencil(nodes: np.ndarray, points: ArrayLike, width: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """For each point, the first of its `width` nearest nodes, and a weight array for each of those.

    Points outside the nodes are extrapolated. With fewer nodes than `width`, all are used.
    """
    points = np.asarray(points, dtype=float)
    width = min(width, len(nodes))
    first = np.clip(np.searchsorted(nodes, points, side="right") - width // 2, 0, len(nodes) - width)
    windows = np.lib.stride_tricks.sliding_window_view(nodes.astype(float), width)
    spans = (windows[:, :, None] - windows[:, None, :] + np.eye(width)).prod(axis=2)
    offsets = [points - windows[:, k][first] for k in range(width)]
    weights = []
    for k in range(width):
        weight = (1 / spans[:, k])[first]
        for other in range(width):
            if other != k:
                weight = weight * offsets[other]
        weights.append(weight)
    return first, weights


def clamped_stencil(nodes: np.ndarray, points: ArrayLike, width: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Like `stencil`, but a point outside the nodes takes the nearest one's value."""
    return stencil(nodes, np.clip(points, nodes[0], nodes[-1]), width)


def interpolation_matrix(nodes: np.ndarray, points: np.ndarray, width: int) -> np.ndarray:
    """The matrix that takes values at the nodes to values at the points, extrapolating outside."""
    first, weights = stencil(nodes, points, width)
    matrix = np.zeros((len(points), len(nodes)))
    for k, weight in enumerate(weights):
        matrix[np.arange(len(points)), first + k] = weight
    return matrix


def chebyshev_nodes(count: int) -> np.ndarray:
    """Chebyshev points of the first kind, in (−1, 1)."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def chebyshev_weights(points: np.ndarray, count: int) -> np.ndarray:
    """The weight of each of `chebyshev_nodes(count)` at each point, along a new last axis."""
    to_coefficients = np.polynomial.chebyshev.chebvander(chebyshev_nodes(count), count - 1).T * (2 / count)
    to_coefficients[0] /= 2
    basis = np.polynomial.chebyshev.chebvander(points.ravel(), count - 1)
    return (basis @ to_coefficients).reshape(*points.shape, count)
