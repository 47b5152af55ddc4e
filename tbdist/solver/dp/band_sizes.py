"""The sizes of the tables with which a band of the lattice takes expectations, and the bound on their error.

Given the risk α, next year's staff y' and undetected u' are sums over independent people. A band takes three short
cuts to their distribution:

1. It lists the numbers missed among the staff (m), the hires (j) and the carriers (c), but not their far tails.
2. Given those, y' is a sum of two binomials, whose generating function is a product of powers. It keeps only the
   Fourier frequencies of that function which matter.
3. It does this at a few Chebyshev nodes in α, and interpolates between them.

`band_sizes` chooses how far to go in each, so that the L1 error of every state's transition distribution is within a
tolerance. That is what makes the lattice's bounds a proof.
"""

import math
from dataclasses import dataclass

import numpy as np

from tbdist.model.dynamics import Dynamics, Fate, undetected_share
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.distributions import binomial_distribution, central_range
from tbdist.solver.numerics.interpolation import chebyshev_nodes, chebyshev_weights

_ROUNDING_PER_PERSON = 2e-14
_ELLIPSES = np.geomspace(1.02, 1e4, 48)
"""The parameters ρ of the Bernstein ellipses that are tried."""
_CORNERS = np.exp(2j * np.pi * np.arange(17) / 32) / math.cos(math.pi / 32)
"""The upper corners of a polygon around the unit circle."""


@dataclass(frozen=True)
class BandSizes:
    """The sizes of one band's tables. They give its work and its memory before it is built.

    Attributes:
        shape: The band's numbers of values of y, x and u.
        risks: The least and the greatest α among its states.
        nodes: The number of Chebyshev nodes in α.
        fewest_next_staff: The first y' of the Fourier transform.
        period: The number of values of y' that the transform covers.
        frequencies: How many of its frequencies are kept.
        staff_missed: How many values of m are listed, from 0.
        hires_missed: The same for j.
        carriers_missed: The same for c.
        error: A bound on the L1 error of any state's transition distribution.
    """

    shape: tuple[int, int, int]
    risks: tuple[float, float]
    nodes: int
    fewest_next_staff: int
    period: int
    frequencies: int
    staff_missed: int
    hires_missed: int
    carriers_missed: int
    error: float

    @property
    def node_risks(self) -> np.ndarray:
        """The value of α at each node."""
        return _node_risks(self.risks, self.nodes)

    def node_weights(self, dynamics: Dynamics, people: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Returns each node's weight at the risk of that many people and undetected, along a new last axis."""
        low, high = self.risks
        risk = dynamics.risk(undetected_share(0, people, u))
        return chebyshev_weights(2 * (risk - low) / ((high - low) or 1.0) - 1, self.nodes)

    def fourier_transform(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Returns the window's row for each y' of a period, and the transform's matrix [y', (ω, real or imaginary)]."""
        frequency = np.arange(self.frequencies)
        next_y = self.fewest_next_staff + np.arange(self.period)
        phases = np.exp(-2j * np.pi * np.arange(self.period) / self.period)
        # Every frequency but 0 also stands for its conjugate.
        matrix = phases[np.outer(next_y, frequency) % self.period] * np.where(frequency, 2, 1) / self.period
        return np.clip(next_y, *window.current) - window.current[0], matrix.view(float)

    def generating_functions(self, fate: Fate, people: np.ndarray) -> np.ndarray:
        """Returns the generating function of the healthy among that many people who are not missed, as [node, ..., ω].

        `fate` is one person's at each node. A negative number of people has a chance of 0, and is taken as none.
        """
        people = np.maximum(people, 0)
        fewest = people.min()
        of_one = _of_one_not_missed(fate, self.period, self.frequencies)
        factors = np.repeat(of_one[:, None, :], people.max() - fewest + 1, axis=1)
        factors[:, 0] = of_one**fewest
        return np.cumprod(factors, axis=1, out=factors).take(people - fewest, axis=1)


def band_sizes(
    dynamics: Dynamics, window: Window, hire_test: int, staff_test: int, staff: range, tolerance: float
) -> BandSizes:
    """Returns the least sizes that meet the tolerance, for the band with these values of y under these tests."""
    fewest_hires, most_hires = window.new
    fewest_staff = staff[0]
    most_staff = staff[-1]
    top_share = undetected_share(0, max(1, fewest_hires + fewest_staff), window.undetected)
    risks = (float(dynamics.risk(0.0)), float(dynamics.risk(top_share)))

    # Half of the tolerance goes to the interpolation in α.
    risk = _ellipse_corners(risks)
    people = [(most_hires, dynamics.hire(hire_test, risk)), (most_staff, dynamics.staff(staff_test, risk))]
    nodes, interpolation_error = (1, 0.0) if risks[0] == risks[1] else _fewest_nodes(people, tolerance / 2)

    # Interpolation amplifies the errors at its nodes by at most the Lebesgue constant. The other half is cut into
    # eight shares: three truncated counts, two tails of y' that wrap around (each twice), and dropped frequencies.
    lebesgue_constant = 1 + 2 / math.pi * math.log(nodes)
    tail = tolerance / 16 / lebesgue_constant
    risk = _node_risks(risks, nodes)
    hire = dynamics.hire(hire_test, risk)
    stayer = dynamics.staff(staff_test, risk)

    lowest = np.convolve(
        binomial_distribution(fewest_hires, hire.healthy.min()),
        binomial_distribution(fewest_staff, stayer.healthy.min()),
    )
    highest = np.convolve(
        binomial_distribution(most_hires, hire.healthy.max()),
        binomial_distribution(most_staff, stayer.healthy.max()),
    )
    first, _ = central_range(lowest, tail)
    _, last = central_range(highest, tail)
    period = (last - first + 1) | 1  # odd, so that no generating function is 0 at a frequency

    amplitudes = _amplitudes(hire, period) ** fewest_hires * _amplitudes(stayer, period) ** fewest_staff
    lost_from_each_frequency = 2 * np.cumsum(amplitudes.max(axis=0)[::-1])

    def values_listed(count: int, chance: float) -> int:
        return central_range(binomial_distribution(count, chance), tail)[1] + 1

    return BandSizes(
        shape=(len(staff), *window.shape[1:]),
        risks=risks,
        nodes=nodes,
        fewest_next_staff=first,
        period=period,
        frequencies=max(1, int((lost_from_each_frequency > tail).sum())),
        staff_missed=values_listed(most_staff, stayer.undetected.max()),
        hires_missed=values_listed(most_hires, hire.undetected.max()),
        carriers_missed=values_listed(window.undetected, dynamics.carrier(staff_test)),
        error=interpolation_error + tolerance / 2 + _ROUNDING_PER_PERSON * (most_hires + most_staff + 100),
    )


def _of_one_not_missed(fate: Fate, period: int, frequencies: int) -> np.ndarray:
    """Returns the generating function of being healthy on staff, for one person who is not missed, as [node, ω]."""
    healthy = np.minimum(fate.healthy / np.maximum(1 - fate.undetected, 1e-300), 1.0)
    roots_of_unity = np.exp(2j * np.pi * np.arange(frequencies) / period)
    return 1 + healthy[:, None] * (roots_of_unity - 1)


def _amplitudes(fate: Fate, period: int) -> np.ndarray:
    """Returns a bound on one person's factor in each frequency of y', as [node, ω]."""
    missed = fate.undetected[:, None]
    return missed + (1 - missed) * abs(_of_one_not_missed(fate, period, period // 2 + 1))


def _node_risks(risks: tuple[float, float], nodes: int) -> np.ndarray:
    low, high = risks
    return (low + high) / 2 + (high - low) / 2 * chebyshev_nodes(nodes)


def _ellipse_corners(risks: tuple[float, float]) -> np.ndarray:
    """Returns complex values of α, as [ρ, corner], on polygons around the Bernstein ellipses of this range."""
    low, high = risks
    rho = _ELLIPSES[:, None]
    corners = (rho + 1 / rho) / 2 * _CORNERS.real + 1j * (rho - 1 / rho) / 2 * _CORNERS.imag
    return (low + high) / 2 + (high - low) / 2 * corners


def _fewest_nodes(people: list[tuple[int, Fate]], tolerance: float) -> tuple[int, float]:
    """Returns the fewest nodes in α that meet the tolerance, and their error bound.

    `people` has the count of the hires and of the staff, each with its fate at `_ellipse_corners`.

    A function bounded by M on the Bernstein ellipse ρ is interpolated at n nodes within 4 M ρ^(1−n) / (ρ − 1).
    At a complex α, the L1 norm of the distribution is at most the product of each person's. That of one person is
    convex in α, so the corners of a polygon around the ellipse bound it.
    """
    log_norm = np.zeros(len(_ELLIPSES))
    for count, fate in people:
        gone = 1 - fate.healthy - fate.undetected
        log_norm += count * np.log((abs(fate.healthy) + abs(fate.undetected) + abs(gone)).max(axis=1))
    log_bound = log_norm + np.log(4 / (_ELLIPSES - 1))
    degree = max(1, math.ceil(((log_bound - math.log(tolerance)) / np.log(_ELLIPSES)).min()))
    everyone = sum(count for count, _ in people)
    if degree >= everyone:  # the distribution is a polynomial in α of that degree
        return everyone + 1, 0.0
    return degree + 1, math.exp((log_bound - degree * np.log(_ELLIPSES)).min())
