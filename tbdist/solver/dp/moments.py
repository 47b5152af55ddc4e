"""The moments of next year's state, in closed form. With them a polynomial's expectation needs no kernel.

Given the risk α, people are independent, so their cumulants add. Moments and cumulants are held as power series in two
variables, as [i, j, ...], where i goes with the staff y' and j with the undetected u'. Nothing is clipped here.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Dynamics, Fate


class Interval(NamedTuple):
    """A range of counts, which is scaled to [−1, 1] to keep polynomials well conditioned."""

    centre: float
    half_width: float

    @classmethod
    def covering(cls, low: float, high: float) -> "Interval":
        """Returns an interval from `low` to `high`, or further if that is less than 2."""
        half_width = max((high - low) / 2, 1.0)
        return cls(low + half_width, half_width)

    def scaled(self, counts: np.ndarray | float) -> np.ndarray:
        return (np.asarray(counts) - self.centre) / self.half_width

    def nodes(self, count: int) -> np.ndarray:
        """Returns that many Chebyshev points, from one end to the other."""
        return self.centre + self.half_width * np.polynomial.chebyshev.chebpts2(count)


class Degrees(NamedTuple):
    """The highest power of y, of u, and of both together."""

    staff: int
    undetected: int
    total: int

    def powers(self) -> Iterator[tuple[int, int]]:
        """Yields each (i, j), after all that it contains. The first is (0, 0)."""
        for i in range(self.staff + 1):
            for j in range(min(self.undetected, self.total - i) + 1):
                yield i, j


def _product_term(first: np.ndarray, second: np.ndarray, i: int, j: int) -> np.ndarray:
    """Returns the term [i, j] of the product of two series."""
    return np.einsum("ab...,ab...->...", first[: i + 1, : j + 1], second[i::-1, j::-1])


def _graded_cumulants(fate: Fate, degrees: Degrees) -> np.ndarray:
    """Returns the series of one person's log E exp(s·y' + t·u'), with each term times its degree i + j.

    In that form, the logarithm G and the series M itself satisfy (i + j) · M[i, j] = (G · M)[i, j].
    """
    shape = np.broadcast_shapes(np.shape(fate.healthy), np.shape(fate.undetected))
    moments = np.zeros((degrees.staff + 1, degrees.undetected + 1, *shape))
    moments[0, 0] = 1.0
    for i in range(1, degrees.staff + 1):
        moments[i, 0] = fate.healthy / math.factorial(i)
    for j in range(1, degrees.undetected + 1):
        moments[0, j] = fate.undetected / math.factorial(j)
    graded = np.zeros_like(moments)
    for i, j in degrees.powers():
        graded[i, j] = (i + j) * moments[i, j] - _product_term(graded, moments, i, j)
    return graded


def next_moments(
    dynamics: Dynamics,
    actions: Sequence[int],
    state: tuple[np.ndarray, np.ndarray, np.ndarray],
    risk: np.ndarray,
    intervals: tuple[Interval, Interval],
    degrees: Degrees,
) -> np.ndarray:
    """Returns E[ŷ'^i · û'^j] for each of `degrees.powers()`, as [action, ..., power].

    The hats scale y' and u' to the `intervals`. `state` is (x, y, u), which need not be whole numbers. These and
    `risk` must have the same number of axes, and broadcast together.
    """
    x, y, u = state
    hire_tests, staff_tests = zip(*map(split_code, actions), strict=True)
    hires = Fate(*np.stack([dynamics.hire(test, risk) for test in hire_tests], axis=1))
    staff = Fate(*np.stack([dynamics.staff(test, risk) for test in staff_tests], axis=1))
    still_undetected = np.reshape([dynamics.carrier(test) for test in staff_tests], (-1, *[1] * risk.ndim))
    carriers = Fate(np.zeros(1), still_undetected)
    graded = (
        x * _graded_cumulants(hires, degrees)
        + y * _graded_cumulants(staff, degrees)
        + u * _graded_cumulants(carriers, degrees)
    )
    staff_interval, undetected_interval = intervals
    graded[1, 0] -= staff_interval.centre
    graded[0, 1] -= undetected_interval.centre

    series = np.zeros_like(graded)
    series[0, 0] = 1.0
    moments = [series[0, 0]]
    for i, j in list(degrees.powers())[1:]:
        graded[i, j] /= staff_interval.half_width**i * undetected_interval.half_width**j
        series[i, j] = _product_term(graded, series, i, j) / (i + j)
        moments.append(series[i, j] * (math.factorial(i) * math.factorial(j)))
    return np.stack(moments, axis=-1)
