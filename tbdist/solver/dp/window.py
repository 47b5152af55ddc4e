"""The box of states that a group all but never leaves, under any policy."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tbdist.model.dynamics import Dynamics, hires_distribution
from tbdist.solver.numerics.laws import central_range

TAIL = 1.9e-10
"""Allowed beyond each of the window's five open sides, so that all stay under 1e-9 a year."""

_TILTS = np.geomspace(1e-3, 24, 44)
_HORIZONS = (100, 140, 200, 280, 400, 550, 700, 1000, 1400, 2100)
"""Near discounts share a window. Where nobody leaves it grows with every year, so the steps are small."""
_LONGEST_HORIZON = 3000
_STILL_TO_COME = 0.05
"""What the years that are skipped may add to the logarithm of a generating function."""


@dataclass(frozen=True)
class Window:
    """The first and last count of hires and of current staff, and the last of undetected infections.

    `cut_off` bounds the chance per year, under any policy, of being clipped at a side that the user did not state.
    """

    new: tuple[int, int]
    current: tuple[int, int]
    undetected: int
    cut_off: float = 0.0

    @property
    def shape(self) -> tuple[int, int, int]:
        """The lengths of the axes y, x and u."""
        return self.current[1] - self.current[0] + 1, self.new[1] - self.new[0] + 1, self.undetected + 1

    @property
    def states(self) -> int:
        y, x, u = self.shape
        return y * x * u


@dataclass(frozen=True)
class Reach:
    """Bounds that hold in every year, each but for a given chance."""

    fewest_staff: int
    most_staff: int
    most_undetected: int


def horizon(discount: float) -> int:
    """The years that the window must cover: those that count in the objective or in a simulation."""
    if discount == 0:
        return 1
    years = math.log(1e-9) / math.log(discount)
    return next((count for count in _HORIZONS if years <= count), _LONGEST_HORIZON)


def hires_law(dynamics: Dynamics, first: int, last: int) -> np.ndarray:
    """The law of the hires on first..last. What lies outside is moved to the ends."""
    start, law = hires_distribution(dynamics.arrivals, dynamics.max_new)
    counts = np.clip(start + np.arange(len(law)), first, last) - first
    return np.bincount(counts, law, minlength=last - first + 1)


def hires_range(dynamics: Dynamics) -> tuple[int, int]:
    start, law = hires_distribution(dynamics.arrivals, dynamics.max_new)
    first, last = central_range(law, TAIL)
    return start + first, start + last


class _Branching:
    """A branching process that dominates the group under every policy.

    Without transmission people are independent. Each undetected person adds at most Poisson(spread) victims.
    Each array holds E exp(θ · count) − 1 for the line of one person, as [row, θ].
    The rows count: staff; undetected; staff and undetected; minus staff; minus staff at the highest risk.
    """

    def __init__(self, d: Dynamics) -> None:
        up, down, zero = np.expm1(_TILTS), np.expm1(-_TILTS), np.zeros_like(_TILTS)
        self.healthy = np.array([up, zero, up, down, down])
        self.undetected = np.array([zero, up, up, zero, zero])
        self.victim, self.hired = np.array([zero, zero, zero, up, zero]), np.zeros_like(self.healthy)
        self.d, self.risk = d, np.array([d.risk(share) for share in (0, 0, 0, 0, 1)])[:, None]
        # Transmission leaves the sum of staff and undetected as it is, so that row needs no victims.
        self.spread = d.spread * np.array([0, 1, 0, 1, 0])[:, None]
        hire_miss = d.hire_miss[d.weakest_hire_test]
        self.hire_miss = np.array([0, hire_miss, 1, hire_miss, 0])[:, None]
        self.staff_miss = np.array([0, max(d.staff_miss), 1, max(d.staff_miss), 0])[:, None]
        self.victim_miss = max((1 - d.leave) * max(d.staff_miss), hire_miss)
        self.carried = max(map(d.carrier, range(len(d.carrier_miss))))
        start, law = hires_distribution(d.arrivals, d.max_new)
        self.arrivals = start + np.arange(len(law)) @ law

    def add_year(self) -> np.ndarray:
        """Makes every line a year longer. Returns log E exp(θ · count) of the whole group in that year."""
        d, stays, is_healthy = self.d, 1 - self.d.leave, (1 - self.d.prevalence) * (1 - self.risk)
        hire = is_healthy * self.healthy + (1 - is_healthy) * self.hire_miss * self.undetected
        self.hired += self.arrivals * hire
        victims = np.expm1(self.spread * ((1 + self.victim) * (1 + self.victim_miss * self.undetected) - 1))
        self.healthy = stays * (
            (1 - self.risk) * self.healthy + self.risk * self.staff_miss * self.undetected
        )
        self.undetected = (1 + self.carried * self.undetected) * (1 + victims) - 1
        self.victim = stays * self.victim
        return self.hired + (d.headcount * np.log1p(self.healthy) if d.headcount else 0.0)

    def is_spent(self, bounds: np.ndarray, years_left: int) -> np.ndarray:
        """For each row, whether later years add under `_STILL_TO_COME` at its best tilt. Lines must not grow."""
        alive = np.abs(self.healthy) + np.abs(self.undetected) + np.abs(self.victim)
        left = alive[np.arange(len(alive)), bounds.argmin(axis=1)]
        shrinks = (self.carried + self.spread[:, 0] * self.victim_miss < 1) | (self.spread[:, 0] == 0)
        is_small = left * (self.d.headcount + self.arrivals * years_left) < _STILL_TO_COME
        return is_small & (shrinks | (not self.d.can_be_infected))


def _chernoff(log_moments: np.ndarray, tail: float) -> np.ndarray:
    """At each tilt, a count that is passed with at most that chance. A moment that overflowed gives none."""
    bounds = (log_moments + _STILL_TO_COME - math.log(tail)) / _TILTS
    return np.where(np.isnan(bounds), np.inf, bounds)


@lru_cache(maxsize=4096)
def reach(dynamics: Dynamics, years: int, tail: float = TAIL) -> Reach:
    """The worst of each year's Chernoff bounds."""
    d, process, worst = dynamics, _Branching(dynamics), np.full(5, -np.inf)
    with np.errstate(all="ignore"):
        for year in range(years):
            bounds = _chernoff(process.add_year(), tail)
            worst = np.maximum(worst, bounds.min(axis=1))
            if year % 8 == 7 and (process.is_spent(bounds, years - year) | np.isinf(worst)).all():
                break
    most_staff, most_undetected, most_people, *minus_staff = np.clip(worst, -1e15, 1e15)
    return Reach(
        fewest_staff=min(d.headcount, max(0, math.floor(-min(minus_staff)))),
        most_staff=max(d.headcount, math.floor(most_staff)) if d.is_hiring else d.headcount,
        most_undetected=math.floor(min(most_undetected, most_people)) if d.can_be_infected else 0,
    )


def tight_window(dynamics: Dynamics, years: int) -> Window:
    """The states that the group reaches, within its stated bounds."""
    d, bounds = dynamics, reach(dynamics, years)
    staff = (bounds.fewest_staff, bounds.most_staff)
    if d.max_current is not None and d.max_current < bounds.most_staff:
        staff = (0, d.max_current)
    undetected = bounds.most_undetected
    return Window(
        new=hires_range(d),
        current=staff,
        undetected=undetected if d.max_undetected is None else min(undetected, d.max_undetected),
        cut_off=5 * TAIL,
    )


def stated_window(dynamics: Dynamics, years: int) -> Window:
    """Every state within the stated bounds, and the tight window along an axis that has none."""
    d, tight = dynamics, tight_window(dynamics, years)
    open_sides = 2 * (d.max_new is None) + 2 * (d.max_current is None) + (d.max_undetected is None)
    return Window(
        new=tight.new if d.max_new is None else (0, d.max_new),
        current=tight.current if d.max_current is None else (0, d.max_current),
        undetected=tight.undetected if d.max_undetected is None else d.max_undetected,
        cut_off=open_sides * TAIL,
    )
