"""Local Lagrange and global Chebyshev interpolation along one axis.

Lagrange interpolation reads the few nodes nearest to a point. They are its stencil, and their number is its width.
"""

import numpy as np
from numpy.typing import ArrayLike

LINEAR = 2
CUBIC = 4


def stencil(nodes: np.ndarray, points: ArrayLike, width: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Returns the index of the first node in each point's stencil, and the weights of the stencil's nodes in turn.

    Points outside the nodes are extrapolated. With fewer nodes than `width`, all are used.
    """
    points = np.asarray(points, dtype=float)
    width = min(width, len(nodes))
    first = np.clip(np.searchsorted(nodes, points, side="right") - width // 2, 0, len(nodes) - width)
    stencils = np.lib.stride_tricks.sliding_window_view(nodes.astype(float), width)
    denominators = (stencils[:, :, None] - stencils[:, None, :] + np.eye(width)).prod(axis=2)
    offsets = [points - stencils[:, k][first] for k in range(width)]
    weights = []
    for k in range(width):
        weight = (1 / denominators[:, k])[first]
        for other in range(width):
            if other != k:
                weight = weight * offsets[other]
        weights.append(weight)
    return first, weights


def clamped_stencil(nodes: np.ndarray, points: ArrayLike, width: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Does `stencil`, but a point outside the nodes takes the nearest one's value."""
    return stencil(nodes, np.clip(points, nodes[0], nodes[-1]), width)


def interpolation_matrix(nodes: np.ndarray, points: np.ndarray, width: int) -> np.ndarray:
    """Returns the matrix that takes values at the nodes to values at the points, extrapolating outside."""
    first, weights = stencil(nodes, points, width)
    matrix = np.zeros((len(points), len(nodes)))
    for k, weight in enumerate(weights):
        matrix[np.arange(len(points)), first + k] = weight
    return matrix


def chebyshev_nodes(count: int) -> np.ndarray:
    """Returns the Chebyshev points of the first kind, in (−1, 1)."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def chebyshev_weights(points: np.ndarray, count: int) -> np.ndarray:
    """Returns the weight of each of `chebyshev_nodes(count)` at each point, along a new last axis."""
    to_coefficients = np.polynomial.chebyshev.chebvander(chebyshev_nodes(count), count - 1).T * (2 / count)
    to_coefficients[0] /= 2
    basis = np.polynomial.chebyshev.chebvander(points.ravel(), count - 1)
    return (basis @ to_coefficients).reshape(*points.shape, count)
