"""The window: the box of states that a group all but never leaves, under any policy.

The counts x, y and u have no upper limit, so the solver clips them to a window. Chernoff bounds on a branching
process that dominates the group place its sides.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbdist.model.dynamics import Dynamics, Start, hires_distribution
from tbdist.solver.numerics.distributions import central_range

_TAIL = 1.9e-10
"""The yearly chance allowed beyond each of the window's five sides, so that their sum is under 1e-9."""

_THETAS = np.geomspace(1e-3, 24, 44)
"""The values of θ at which Chernoff's bound P(count ≥ c) ≤ E exp(θ · count) / exp(θ · c) is tried."""
_HORIZONS = (100, 140, 200, 280, 400, 550, 700, 1000, 1400, 2100)
"""Near discounts share a window. Where nobody leaves it grows with every year, so the steps are small."""
_LONGEST_HORIZON = 3000
_SKIPPED_YEARS_ALLOWANCE = 0.05
"""What the years that are skipped may add to the logarithm of a moment generating function."""

_TINY_NODES = 130
_TINY_STATES = 1500
_TINY_PEOPLE = 48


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
        """The number of states (x, y, u)."""
        return math.prod(self.shape)


def most_people(window: Window) -> int:
    """Returns the most hires and current staff that the window holds at once."""
    return window.new[1] + window.current[1]


def is_tiny(window: Window) -> bool:
    """Says whether the window is so small that a grid can have every one of its states."""
    staff, _, undetected = window.shape
    return (
        staff * undetected <= _TINY_NODES
        and window.states <= _TINY_STATES
        and most_people(window) <= _TINY_PEOPLE
    )


def horizon(discount: float) -> int:
    """Returns the years that the window must cover: those that count in the objective or in a simulation."""
    if discount == 0:
        return 1
    needed = math.log(1e-9) / math.log(discount)
    for years in _HORIZONS:
        if needed <= years:
            return years
    return _LONGEST_HORIZON


def tight_window(dynamics: Dynamics, years: int, tail: float = _TAIL) -> Window:
    """Returns the states that the group can reach in that many years, within its stated bounds.

    It passes each side with a yearly chance under `tail`.
    """
    bounds = _count_bounds(dynamics, years, tail)
    fewest_hires, chances = hires_distribution(dynamics.arrivals, dynamics.max_new)
    first, last = central_range(chances, tail)
    current = (bounds.fewest_staff, bounds.most_staff)
    if dynamics.max_current is not None and dynamics.max_current < bounds.most_staff:
        current = (0, dynamics.max_current)
    undetected = bounds.most_undetected
    if dynamics.max_undetected is not None:
        undetected = min(undetected, dynamics.max_undetected)
    return Window((fewest_hires + first, fewest_hires + last), current, undetected, cut_off=5 * tail)


def stated_window(dynamics: Dynamics, years: int) -> Window:
    """Returns every state within the stated bounds. Along an axis that has none, it is the tight window."""
    tight = tight_window(dynamics, years)
    new = tight.new
    current = tight.current
    undetected = tight.undetected
    open_sides = 5
    if dynamics.max_new is not None:
        new = (0, dynamics.max_new)
        open_sides -= 2
    if dynamics.max_current is not None:
        current = (0, dynamics.max_current)
        open_sides -= 2
    if dynamics.max_undetected is not None:
        undetected = dynamics.max_undetected
        open_sides -= 1
    return Window(new, current, undetected, cut_off=open_sides * _TAIL)


class _CountBounds(NamedTuple):
    """Bounds that each hold in any one year, but for a small chance."""

    fewest_staff: int
    most_staff: int
    most_undetected: int


@lru_cache(maxsize=4096)
def _count_bounds(dynamics: Dynamics, years: int, tail: float) -> _CountBounds:
    """Returns the widest of each year's Chernoff bounds."""
    process = _BranchingProcess(dynamics)
    widest = np.full(_BranchingProcess.ROWS, -np.inf)
    with np.errstate(all="ignore"):
        for year in range(years):
            bounds = (process.add_year() + _SKIPPED_YEARS_ALLOWANCE - math.log(tail)) / _THETAS
            bounds[np.isnan(bounds)] = np.inf  # a moment that overflowed bounds nothing
            widest = np.maximum(widest, bounds.min(axis=1))
            if year % 8 == 7 and (process.has_converged(bounds, years - year) | np.isinf(widest)).all():
                break
    staff, undetected, staff_and_undetected, *minus_staff = np.clip(widest, -1e15, 1e15)
    first_staff = [start.staff for start in dynamics.starts]
    later_undetected = math.floor(min(undetected, staff_and_undetected)) if dynamics.can_be_infected else 0
    return _CountBounds(
        fewest_staff=min(*first_staff, max(0, math.floor(-min(minus_staff)))),
        most_staff=max(*first_staff, math.floor(staff) if dynamics.is_hiring else 0),
        most_undetected=max(later_undetected, math.ceil(dynamics.first_undetected)),
    )


class _BranchingProcess:
    """A branching process that dominates the group under every policy.

    Without transmission people are independent, and each undetected person adds at most Poisson(spread) victims a
    year. A person's lineage is that person with all who are infected through them.

    Five counts are followed, each in a row: staff; undetected; staff and undetected; minus staff; and minus staff at
    the highest risk. `_healthy` holds E exp(θ · count) − 1, as [row, θ], for the lineage of one healthy employee.
    `_undetected` holds it for an undetected one, and `_victim` for what a victim takes away from the staff.
    """

    ROWS = 5

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        plus_one = np.expm1(_THETAS)
        minus_one = np.expm1(-_THETAS)
        zero = np.zeros_like(_THETAS)
        self._healthy = np.array([plus_one, zero, plus_one, minus_one, minus_one])
        self._undetected = np.array([zero, plus_one, plus_one, zero, zero])
        self._victim = np.array([zero, zero, zero, plus_one, zero])
        self._all_hires = np.zeros_like(self._healthy)

        hire_miss = dynamics.hire_miss[dynamics.weakest_hire_test]
        staff_miss = max(dynamics.staff_miss)
        self._risk = dynamics.risk([0, 0, 0, 0, 1])[:, None]
        # Transmission leaves the sum of staff and undetected as it is, so that row needs no victims.
        self._spread = dynamics.spread * np.array([0, 1, 0, 1, 0])[:, None]
        self._hire_miss = np.array([0, hire_miss, 1, hire_miss, 0])[:, None]
        self._staff_miss = np.array([0, staff_miss, 1, staff_miss, 0])[:, None]
        self._victim_miss = max((1 - dynamics.leave) * staff_miss, hire_miss)
        self._carrier_stays = max(dynamics.carrier(test) for test in range(len(dynamics.carrier_miss)))
        fewest_hires, chances = hires_distribution(dynamics.arrivals, dynamics.max_new)
        self._mean_hires = fewest_hires + np.arange(len(chances)) @ chances

    def add_year(self) -> np.ndarray:
        """Makes every lineage a year longer. Returns log E exp(θ · count) of the whole group in that year."""
        dynamics = self._dynamics
        stays = 1 - dynamics.leave
        is_healthy = (1 - dynamics.prevalence) * (1 - self._risk)
        hire = is_healthy * self._healthy + (1 - is_healthy) * self._hire_miss * self._undetected
        self._all_hires += self._mean_hires * hire
        one_victim = (1 + self._victim) * (1 + self._victim_miss * self._undetected) - 1
        victims = np.expm1(self._spread * one_victim)
        self._healthy = stays * (
            (1 - self._risk) * self._healthy + self._risk * self._staff_miss * self._undetected
        )
        self._undetected = (1 + self._carrier_stays * self._undetected) * (1 + victims) - 1
        self._victim = stays * self._victim
        return self._all_hires + np.max([self._from_start(start) for start in dynamics.starts], axis=0)

    def _from_start(self, start: Start) -> np.ndarray:
        """Returns log E exp(θ · count) of the lineages of those who are there at the start."""
        total = np.zeros_like(self._healthy)
        for people, lineage in ((start.staff, self._healthy), (start.undetected, self._undetected)):
            if people:
                total += people * np.log1p(lineage)
        return total

    def has_converged(self, bounds: np.ndarray, years_left: int) -> np.ndarray:
        """Says of each row whether the years left add less than `_SKIPPED_YEARS_ALLOWANCE`, at its best θ.

        That takes lineages that are small already, and that do not grow.
        """
        lineages = np.abs(self._healthy) + np.abs(self._undetected) + np.abs(self._victim)
        at_best_theta = lineages[np.arange(self.ROWS), bounds.argmin(axis=1)]
        people = self._dynamics.headcount + self._mean_hires * years_left
        is_small = at_best_theta * people < _SKIPPED_YEARS_ALLOWANCE
        spread = self._spread[:, 0]
        shrinks = (self._carrier_stays + spread * self._victim_miss < 1) | (spread == 0)
        return is_small & (shrinks | (not self._dynamics.can_be_infected))
