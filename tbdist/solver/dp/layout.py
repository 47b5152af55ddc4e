"""The sizes that a band of the lattice needs, and the bound on what its cuts lose.

Given α, next year's staff y' and undetected u' are sums over independent people. The missed among the
staff (m), the hires (j) and the carriers (c) are enumerated. Given those, y' is a sum of two binomials,
whose generating function is a product of powers; a few Fourier frequencies carry it. α is interpolated
at Chebyshev nodes. `Layout.error` bounds what all this loses, as the L1 error of any state's transition law.
"""

import math
from dataclasses import dataclass

import numpy as np

from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Dynamics, Fate, undetected_share
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.interpolation import chebyshev_nodes, chebyshev_weights
from tbdist.solver.numerics.laws import binomial_law, central_range

_ROUNDING = 2e-14
_ELLIPSES = np.geomspace(1.02, 1e4, 48)
_CORNERS = np.exp(2j * np.pi * np.arange(17) / 32) / math.cos(math.pi / 32)


@dataclass(frozen=True)
class Layout:
    """The sizes that meet a tolerance. They give a band's work and memory before it is built."""

    risks: tuple[float, float]
    nodes: int
    first_landing: int
    period: int
    frequencies: int
    staff_missed: int
    hires_missed: int
    carriers: int
    error: float

    @property
    def node_risks(self) -> np.ndarray:
        return _node_risks(self.risks, self.nodes)

    @property
    def turns(self) -> np.ndarray:
        """The points of the unit circle at which generating functions are taken."""
        return np.exp(2j * np.pi * np.arange(self.frequencies) / self.period)

    def fourier(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The window's row for each y' of a period, and the matrix from those to real and imaginary parts."""
        frequency, landing = np.arange(self.frequencies), self.first_landing + np.arange(self.period)
        phase = np.exp(-2j * np.pi * np.arange(self.period) / self.period)
        dft = phase[np.outer(landing, frequency) % self.period] * np.where(frequency, 2, 1) / self.period
        return np.clip(landing, *window.current) - window.current[0], dft.view(float)

    def node_weights(self, dynamics: Dynamics, people: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Each node's weight at the risk of that many people with that many undetected, along a new last axis."""
        low, high = self.risks
        place = 2 * (dynamics.risk(undetected_share(0, people, u)) - low) / ((high - low) or 1.0) - 1
        return chebyshev_weights(place, self.nodes)


def kept(outcome: Fate) -> np.ndarray:
    """The chance to stay healthy on staff, for someone who is not missed."""
    return np.minimum(outcome.healthy / np.maximum(1 - outcome.undetected, 1e-300), 1.0)


def _interpolation_nodes(
    dynamics: Dynamics, action: int, risks: tuple[float, float], hires: int, staff: int, tolerance: float
) -> tuple[int, float]:
    """The fewest nodes in α that meet the tolerance, and their error bound.

    A function bounded by M on the Bernstein ellipse ρ is interpolated at n nodes within 4 M ρ^(1−n) / (ρ − 1).
    At a complex α, the L1 norm of the law is at most the product of each person's. That of one person is
    convex in α, so the corners of a polygon around the ellipse bound it.
    """
    if risks[0] == risks[1]:
        return 1, 0.0
    rho = _ELLIPSES[:, None]
    ellipse = (rho + 1 / rho) / 2 * _CORNERS.real + 1j * (rho - 1 / rho) / 2 * _CORNERS.imag
    risk = (risks[0] + risks[1]) / 2 + (risks[1] - risks[0]) / 2 * ellipse

    def log_norm(outcome: Fate) -> np.ndarray:
        gone = 1 - outcome.healthy - outcome.undetected
        return np.log((abs(outcome.healthy) + abs(outcome.undetected) + abs(gone)).max(axis=1))

    hire_test, staff_test = split_code(action)
    growth = hires * log_norm(dynamics.hire(hire_test, risk)) + staff * log_norm(
        dynamics.staff(staff_test, risk)
    )
    log_bound = growth + np.log(4 / (_ELLIPSES - 1))
    degree = max(1, math.ceil(((log_bound - math.log(tolerance)) / np.log(_ELLIPSES)).min()))
    if degree >= hires + staff:  # the law is a polynomial of that degree
        return hires + staff + 1, 0.0
    return degree + 1, math.exp((log_bound - degree * np.log(_ELLIPSES)).min())


def _node_risks(risks: tuple[float, float], nodes: int) -> np.ndarray:
    return (risks[0] + risks[1]) / 2 + (risks[1] - risks[0]) / 2 * chebyshev_nodes(nodes)


def _binomial_sum_range(
    counts: tuple[int, int], chances: tuple[float, float], tail: float
) -> tuple[int, int]:
    first, second = map(binomial_law, counts, chances)
    return central_range(np.convolve(first, second), tail)


def lay_out(dynamics: Dynamics, window: Window, action: int, staff: range, tolerance: float) -> Layout:
    hire_test, staff_test = split_code(action)
    (fewest_hires, most_hires), fewest_staff, most_staff = window.new, staff[0], staff[-1]
    top_share = undetected_share(0, max(1, fewest_hires + fewest_staff), window.undetected)
    risks = (float(dynamics.risk(0.0)), float(dynamics.risk(top_share)))
    nodes, error = _interpolation_nodes(dynamics, action, risks, most_hires, most_staff, tolerance / 2)

    # Interpolation amplifies the errors at its nodes by at most the Lebesgue constant. Eight shares
    # go to: three truncated counts, two tails of y' that wrap around (each twice), dropped frequencies.
    tail = tolerance / 16 / (1 + 2 / math.pi * math.log(nodes))
    risk = _node_risks(risks, nodes)
    hire, stayer = dynamics.hire(hire_test, risk), dynamics.staff(staff_test, risk)
    first, _ = _binomial_sum_range(
        (fewest_hires, fewest_staff), (hire.healthy.min(), stayer.healthy.min()), tail
    )
    _, last = _binomial_sum_range((most_hires, most_staff), (hire.healthy.max(), stayer.healthy.max()), tail)
    period = (last - first + 1) | 1  # odd, so that no generating function is 0 at a frequency

    turn = np.exp(2j * np.pi * np.arange(period // 2 + 1) / period)

    def decay(outcome: Fate, people: int) -> np.ndarray:
        missed = outcome.undetected[:, None]
        return (missed + (1 - missed) * abs(1 + kept(outcome)[:, None] * (turn - 1))) ** people

    amplitude = (decay(hire, fewest_hires) * decay(stayer, fewest_staff)).max(axis=0)

    def enumerated(people: int, chance: float) -> int:
        return central_range(binomial_law(people, chance), tail)[1] + 1

    return Layout(
        risks=risks,
        nodes=nodes,
        first_landing=first,
        period=period,
        frequencies=max(1, int((2 * np.cumsum(amplitude[::-1]) > tail).sum())),
        staff_missed=enumerated(most_staff, stayer.undetected.max()),
        hires_missed=enumerated(most_hires, hire.undetected.max()),
        carriers=enumerated(window.undetected, dynamics.carrier(staff_test)),
        error=error + tolerance / 2 + _ROUNDING * (most_hires + most_staff + 100),
    )
