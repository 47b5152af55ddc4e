"""Bounds what leaving the window can be worth, for the proof from moments.

Let τ be the first year whose unclipped state (y, u) lies outside the window, and ρ the larger of |ŷ| and |û| there,
with the window scaled to [−1, 1]². `escape_weight` bounds E[γ^τ · ρ^d] under every policy. Until τ the risk lies
between the base risk and that of the window's highest share. That bounds each person's chance of counting towards
a side, whatever the policy, and Chernoff's bound applies to the sum. docs/method.md has the argument.
"""

import math
from typing import NamedTuple

import numpy as np

from tbdist.model.dynamics import Dynamics
from tbdist.solver.dp.moments import Interval
from tbdist.solver.dp.window import Window

_NEGLIGIBLE = 1e-13
_MOST_YEARS = 10_000
_THETAS_TRIED = 24
_LARGEST_THETA = 12.0
_LARGEST_EXPONENT = 600.0


class _Chances(NamedTuple):
    """For each year from the second on, bounds on who counts in it.

    Attributes:
        first_staff: The chance that one of the healthy starting staff does.
        first_undetected: That for one who starts undetected.
        hires: That chance for one hire, summed over the years of hiring so far.
    """

    first_staff: np.ndarray
    first_undetected: np.ndarray
    hires: np.ndarray


def _healthy_chances(dynamics: Dynamics, risk: float, years: int) -> _Chances:
    """Returns the chances of being healthy on staff, at a steady risk."""
    retained = ((1 - dynamics.leave) * (1 - risk)) ** np.arange(years + 1)
    return _Chances(
        retained[1:], np.zeros(years), (1 - dynamics.prevalence) * (1 - risk) * np.cumsum(retained[:-1])
    )


def _undetected_chances(dynamics: Dynamics, top_risk: float, years: int) -> _Chances:
    """Returns upper bounds on the chances of being undetected. People stay healthy, and are infected, most often."""
    stays_healthy = (1 - dynamics.leave) * (1 - dynamics.base_risk)
    is_missed = (1 - dynamics.leave) * top_risk * max(dynamics.staff_miss)
    hire_is_healthy = (1 - dynamics.prevalence) * (1 - dynamics.base_risk)
    hire_is_missed = float(dynamics.hire(dynamics.weakest_hire_test, np.array(top_risk)).undetected)
    stays_undetected = max(map(dynamics.carrier, range(len(dynamics.carrier_miss))))

    from_healthy = [0.0]
    from_undetected = stays_undetected ** np.arange(years)
    for chance in from_undetected.tolist():
        from_healthy.append(stays_healthy * from_healthy[-1] + is_missed * chance)
    from_hire = hire_is_healthy * np.array(from_healthy[:-1]) + hire_is_missed * from_undetected
    return _Chances(np.array(from_healthy[1:]), stays_undetected * from_undetected, np.cumsum(from_hire))


def _beyond_side(
    dynamics: Dynamics, chances: _Chances, first_outside: int, sign: int, least_theta: float
) -> np.ndarray:
    """Returns each year's bound on log E[ρ^d; the count is at or beyond `first_outside`]. `sign` is −1 below.

    With `least_theta` = d / half_width, and k counts past the window's edge, ρ^d ≤ exp(least_theta · k). That is at
    most exp(least_theta + θ · (k − 1)) for any greater θ.
    """
    thetas = sign * np.geomspace(least_theta, max(_LARGEST_THETA, 2 * least_theta), _THETAS_TRIED)
    growth = np.expm1(thetas)
    of_healthy = np.log1p(np.outer(chances.first_staff, growth))
    of_undetected = np.log1p(np.outer(chances.first_undetected, growth))
    of_staff = np.max(
        [start.staff * of_healthy + start.undetected * of_undetected for start in dynamics.starts], axis=0
    )
    of_hires = dynamics.arrivals * np.outer(chances.hires, growth)
    return (of_staff + of_hires - thetas * first_outside).min(axis=1) + least_theta


def escape_weight(dynamics: Dynamics, window: Window, discount: float, top_risk: float, degree: int) -> float:
    """Returns a bound on E[γ^τ · ρ^degree]. The hires must be Poisson, clipped to the window."""
    fewest_staff, most_staff = window.current
    staff_half = Interval.covering(fewest_staff, most_staff).half_width
    undetected_half = Interval.covering(0, window.undetected).half_width
    # No year from within the window ends with more people than this.
    everyone = window.new[1] + most_staff + window.undetected
    highest_power = (1 + everyone / min(staff_half, undetected_half)) ** degree
    years = min(math.ceil(math.log(_NEGLIGIBLE / highest_power) / math.log(discount)), _MOST_YEARS)

    sides = [
        (_healthy_chances(dynamics, dynamics.base_risk, years), most_staff + 1, 1, staff_half),
        (_undetected_chances(dynamics, top_risk, years), window.undetected + 1, 1, undetected_half),
    ]
    if fewest_staff:
        sides.append((_healthy_chances(dynamics, top_risk, years), fewest_staff - 1, -1, staff_half))
    year = np.arange(1, years + 1)
    weight = discount**years * highest_power
    for chances, first_outside, sign, half_width in sides:
        exponents = _beyond_side(dynamics, chances, first_outside, sign, degree / half_width)
        # Clipping the hires raises each year's generating function by a factor of at most 1 + the chance of it.
        exponents += year * window.cut_off
        weight += discount**year @ np.exp(np.minimum(exponents, _LARGEST_EXPONENT))
    return float(weight)
