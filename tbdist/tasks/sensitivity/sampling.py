"""Quasi-random draws of the uncertain inputs, with rank correlations through a Gaussian copula."""

from collections.abc import Sequence

import numpy as np
from scipy import special
from scipy.stats import qmc

from tbdist.errors import InputError
from tbdist.model.validation import suggestion
from tbdist.tasks.sensitivity.ranges import SECTION, UncertainInput, canonical_key

Points = np.ndarray
"""Values of the uncertain inputs, as [point, input]. An input that is NaN keeps its base value."""

_SMALLEST_TAIL = 1e-9
_CORRELATIONS = "sensitivity.correlations"


def drawn(inputs: Sequence[UncertainInput]) -> list[UncertainInput]:
    return [each for each in inputs if each.is_drawn]


def sobol_sequence(dimensions: int, count: int, seed: int) -> np.ndarray:
    """Returns scrambled points in the unit cube. A longer sequence starts with the shorter, so it reuses its jobs."""
    sobol = qmc.Sobol(dimensions, rng=np.random.default_rng([seed, 8]))
    return sobol.random_base2((count - 1).bit_length())[:count].clip(_SMALLEST_TAIL, 1 - _SMALLEST_TAIL)


def at_quantiles(inputs: Sequence[UncertainInput], chances: np.ndarray) -> Points:
    """Turns chances[point, drawn input] into points."""
    points = np.full((len(chances), len(inputs)), np.nan)
    columns = np.flatnonzero([each.is_drawn for each in inputs]).tolist()
    for i, own_chances in zip(columns, chances.T, strict=True):
        points[:, i] = inputs[i].quantile(own_chances)
    return points


def copula_root(
    inputs: Sequence[UncertainInput], correlations: Sequence[tuple[str, str, float]]
) -> np.ndarray:
    """Returns the square root of the drawn inputs' normal correlations, given their rank correlations.

    Raises:
        InputError: The correlations name a wrong input, or contradict each other.
    """
    positions = {each.shown.key: k for k, each in enumerate(drawn(inputs)) if each.given is None}
    matrix = np.eye(len(drawn(inputs)))
    pairs = []
    for *named, rank in correlations:
        keys = [canonical_key(str(key)) for key in named]
        for key in keys:
            if key not in positions:
                raise InputError(
                    f"{_CORRELATIONS} names {key}, but takes only inputs with a distribution in {SECTION}, and "
                    f"none from a file.{suggestion(key, positions)}"
                )
        if set(keys) in pairs:
            raise InputError(
                f"{_CORRELATIONS} pairs {' and '.join(keys)} twice, but a pair has one correlation."
            )
        pairs.append(set(keys))
        i, j = (positions[key] for key in keys)
        matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * float(rank) / 6)
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if (eigenvalues < -1e-9).any():
        raise InputError(
            f"{_CORRELATIONS} is {[list(each) for each in correlations]}, but no draws can have all of these at "
            "once. A pair that is not named counts as 0: name it too, or weaken the others."
        )
    return (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0.0))) @ eigenvectors.T


def draw_points(
    inputs: Sequence[UncertainInput],
    count: int,
    seed: int,
    correlations: Sequence[tuple[str, str, float]] = (),
) -> Points:
    """Draws all inputs at once. A file's draws are taken in order. With nothing to draw, the base is the one draw."""
    if not drawn(inputs):
        return np.full((1, len(inputs)), np.nan)
    chances = sobol_sequence(len(drawn(inputs)), count, seed)
    if correlations:
        scores = special.ndtri(chances) @ copula_root(inputs, correlations)
        chances = special.ndtr(scores).clip(_SMALLEST_TAIL, 1 - _SMALLEST_TAIL)
    points = at_quantiles(inputs, chances)
    for i, each in enumerate(inputs):
        if each.given is not None:
            points[:, i] = each.given[:count]
    return points
