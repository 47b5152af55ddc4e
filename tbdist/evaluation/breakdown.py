"""The parts of a total cost."""

from typing import NamedTuple

import numpy as np

from tbdist.model.facility import Facility
from tbdist.model.person import unit_costs
from tbdist.model.tally import Tally
from tbdist.model.values import Values


class Breakdown(NamedTuple):
    """Money, in arrays of one shape.

    Attributes:
        cash: For tests and X-rays.
        care: For treatment and active cases.
        time: The wages of staff's time at the clinic, waits included.
        missed: Missed infections, at `cu` each.
        qalys: QALYs lost, at `cost.qaly` each.
    """

    cash: np.ndarray
    care: np.ndarray
    time: np.ndarray
    missed: np.ndarray
    qalys: np.ndarray

    @classmethod
    def of(cls, tallies: np.ndarray, costs_per_unit: np.ndarray) -> "Breakdown":
        """Prices tallies whose last axis has the measures."""
        money = Tally(*np.moveaxis(tallies * costs_per_unit, -1, 0))
        parts = (
            money.cash,
            money.care_cost,
            money.staff_hours + money.wait_hours,
            money.missed,
            money.qalys_lost,
        )
        return cls(*map(np.asarray, parts))

    @classmethod
    def by_group(cls, facility: Facility, tallies: np.ndarray) -> "Breakdown":
        """Prices tallies[..., group, measure] at the facility's own values."""
        return cls.of(tallies, unit_costs(Values(facility)))

    def summed(self) -> "Breakdown":
        """Adds up the last axis, which is usually the groups'."""
        return Breakdown(*(part.sum(axis=-1) for part in self))

    @property
    def health(self) -> np.ndarray:
        """Health lost, at its stated worth."""
        return self.missed + self.qalys

    @property
    def resources(self) -> np.ndarray:
        """All but health. It is the cost in a ratio of cost to health, which must not count health twice."""
        return self.cash + self.care + self.time

    @property
    def total(self) -> np.ndarray:
        return self.resources + self.health
