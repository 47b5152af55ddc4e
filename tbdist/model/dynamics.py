"""How a group's people move between years: all that the transition tensors depend on, and no cost."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tbdist.model.catalogue import UNTESTED


class Fate(NamedTuple):
    """How one person ends a year: the chances of being healthy on staff, and of being infected but undetected.

    Otherwise the person is gone from the model, having left or been found.
    """

    healthy: np.ndarray
    undetected: np.ndarray


def hires_distribution(mean: float, top: int | None = None) -> tuple[int, np.ndarray]:
    """Returns a year's first possible number of hires, and the chances from there on.

    The hires are Poisson, truncated at `top` and renormalised. Counts further than 12 deviations from the mode,
    whose chance is below 1e-30, are left out.
    """
    if mean == 0:
        return 0, np.ones(1)
    reach = int(12 * math.sqrt(mean)) + 40
    last = int(mean) + reach if top is None else min(top, int(mean) + reach)
    first = max(0, min(last, int(mean)) - reach)
    logs = np.concatenate([[0.0], np.cumsum(math.log(mean) - np.log(np.arange(first + 1, last + 1)))])
    chances = np.exp(logs - logs.max())
    return first, chances / chances.sum()


def mean_hires(arrivals: np.ndarray, max_new: np.ndarray) -> np.ndarray:
    """Returns the mean of each Poisson, truncated where `max_new` is not NaN."""
    means, tops = (array.astype(float) for array in np.broadcast_arrays(arrivals, max_new))
    for place in zip(*np.nonzero(~np.isnan(tops)), strict=True):
        first, chances = hires_distribution(means[place], int(tops[place]))
        means[place] = first + np.arange(len(chances)) @ chances
    return means


def undetected_share(x: ArrayLike, y: ArrayLike, u: ArrayLike) -> np.ndarray:
    """Returns min(1, u / (x + y)), and 0 where there is nobody."""
    people = np.add(x, y)
    return np.minimum(np.multiply(u, (people > 0) / np.maximum(people, 1e-12)), 1.0)


class Start(NamedTuple):
    """A state that the first year may begin with."""

    chance: float
    staff: int
    undetected: int


@dataclass(frozen=True)
class Dynamics:
    """The chance of infection is α = min(1, base_risk + spread · share).

    `hire_miss` and `staff_miss` give, by the test's index, the chance that it misses an infection:
    any in a hire, and a new one in a stayer. `carrier_miss` is that for a stayer's old one.

    `hires_may_go_untested` says whether any policy that is solved or evaluated may give hires no test. The solver
    then makes room for the infections that this misses. `first_undetected` is the mean number of the `headcount` who
    start with an undetected infection.
    """

    headcount: int
    arrivals: float
    leave: float
    prevalence: float
    base_risk: float
    spread: float
    persistent: bool
    hire_miss: tuple[float, ...]
    staff_miss: tuple[float, ...]
    carrier_miss: tuple[float, ...]
    max_new: int | None = None
    max_current: int | None = None
    max_undetected: int | None = None
    hires_may_go_untested: bool = False
    first_undetected: float = 0.0

    @property
    def starts(self) -> list[Start]:
        """The one state that the group starts in, or the two whole ones around `first_undetected`."""
        fewer = math.floor(self.first_undetected)
        chances = {fewer: fewer + 1 - self.first_undetected, fewer + 1: self.first_undetected - fewer}
        return [Start(chance, self.headcount - u, u) for u, chance in chances.items() if chance]

    @property
    def first_staff(self) -> float:
        """The mean of y in the first year."""
        return self.headcount - self.first_undetected

    def risk(self, share: ArrayLike) -> np.ndarray:
        """Returns α at that undetected share."""
        return np.minimum(self.base_risk + self.spread * np.asarray(share), 1.0)

    def hire(self, test: int, risk: np.ndarray) -> Fate:
        """Returns how a hire who takes that test ends the year."""
        healthy = (1 - self.prevalence) * (1 - risk)
        return Fate(healthy, (1 - healthy) * self.hire_miss[test])

    def staff(self, test: int, risk: np.ndarray) -> Fate:
        """Returns how a healthy employee for whom that test is due ends the year."""
        return Fate((1 - self.leave) * (1 - risk), (1 - self.leave) * risk * self.staff_miss[test])

    def carrier(self, test: int) -> float:
        """Returns the chance that someone undetected at the start of the year still is at its end."""
        return (1 - self.leave) * self.carrier_miss[test] if self.persistent else 0.0

    @property
    def weakest_hire_test(self) -> int:
        """The index of the test that misses most infected hires, among those that a hire can be given."""
        first = UNTESTED if self.hires_may_go_untested else UNTESTED + 1
        return first + self.hire_miss[first:].index(max(self.hire_miss[first:]))

    @property
    def can_be_infected(self) -> bool:
        """Whether an infection can ever enter the group."""
        return self.base_risk > 0 or self.first_undetected > 0 or (self.prevalence > 0 and self.is_hiring)

    @property
    def is_hiring(self) -> bool:
        """Whether anybody is ever hired."""
        return self.arrivals > 0 and self.max_new != 0
