"""Bounds on a group's optimum at any price, from its solves at a few.

A policy's cost is linear in a price, and the optimum is the least of those lines, so it is concave. It therefore lies
above the chord between two solved prices' lower bounds. A solved policy's own line lies above it everywhere, and
passes under that solve's upper bound. Its slope is not known, but the line cannot pass under the optimum at another
solved price, and that bounds the slope.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class BestKnown(NamedTuple):
    """At each price, the index of the solve whose policy is known to cost least, and a bound on that cost."""

    solve: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class PriceCurve:
    """One group's solves along one price.

    Attributes:
        prices: Distinct, and in rising order.
        lowers: A lower bound on the optimum at each.
        least_slope: A lower bound on every policy's slope, if one is known.
    """

    prices: np.ndarray
    lowers: np.ndarray
    least_slope: float | None = None

    def lower(self, prices: np.ndarray) -> np.ndarray:
        """Returns lower bounds on the optimum, and −∞ where the solves give none."""
        lower = np.interp(prices, self.prices, self.lowers, left=-np.inf, right=-np.inf)
        if self.least_slope is None:
            return lower
        beyond = prices - self.prices[-1]
        return np.where(beyond > 0, self.lowers[-1] + beyond * self.least_slope, lower)

    def best_known(self, uppers: np.ndarray, prices: np.ndarray) -> BestKnown:
        """Bounds the solved policies at prices from the first solved one to the last.

        `uppers` bound each policy's cost at its own price.
        """
        run = self.prices[:, None] - self.prices
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = (uppers[:, None] - self.lowers) / run
        steepest = np.where(run > 0, slopes, np.inf).min(axis=1)
        flattest = np.where(run < 0, slopes, -np.inf).max(axis=1)

        above = np.searchsorted(self.prices, prices)
        below = np.where(self.prices[above] == prices, above, above - 1)
        neighbours = np.array([below, above])
        distances = prices - self.prices[neighbours]
        own_slopes = np.where(distances == 0, 0.0, [steepest[below], flattest[above]])
        costs = uppers[neighbours] + distances * own_slopes
        return BestKnown(np.where(costs[0] <= costs[1], below, above), costs.min(axis=0))
