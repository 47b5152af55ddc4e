"""The master under limits: it chooses among each group's options, such as whole policies or schedules.

    minimise    Σ_g Σ_k cost[g, k] · z[g, k]
    subject to  Σ_g Σ_k usage[g, k] · z[g, k] ≤ limit  for each limit
                Σ_k z[g, k] = 1  for each group,  and z ≥ 0

As a linear program it gives a mix of options, and the limits' duals are their prices. With z binary it is a
multiple-choice knapsack problem, and picks one option for each group.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbdist.solver.colgen.master import Master
from tbdist.solver.lp.program import INTEGER_NODES, LpColumns, LpRows
from tbdist.solver.status import relative_gap

OnStop = Callable[[float], None]
"""Is told the relative gap of a search that reached its limit on nodes. It is infinite if nothing was found."""

_NEGLIGIBLE = 1e-11
_TYPICAL_SIZE = 100
"""Inside a program, a group's cost and each limit are scaled to about this, which suits the solvers' tolerances."""


def stopped_search(sought: str, gap: float) -> str:
    """Returns the note that the search for something stopped at its limit on nodes, with this gap."""
    stopped = f"The search for {sought} stopped at its limit of {INTEGER_NODES:,} nodes"
    if math.isinf(gap):
        return f"{stopped}. It had found nothing within the limits, nor shown that there is nothing."
    return f"{stopped}, with a gap of {gap:.1e}: the cheapest may cost that share less than the one shown."


@dataclass(frozen=True)
class Mix:
    """A solution of the master, with its total cost and usage.

    Attributes:
        chances: For each group, the chance of each of its options.
        prices: What one more unit of each limit is worth.
    """

    chances: list[np.ndarray]
    prices: np.ndarray
    cost: float
    usage: np.ndarray


class Choice:
    """The master for one set of options. Group g's option k costs `costs[g][k]`, and uses `usages[g][k, limit]`.

    Attributes:
        units: A typical size of each limit, for measuring tolerances. It is positive even for a limit of 0.
    """

    def __init__(self, costs: Sequence[np.ndarray], usages: Sequence[np.ndarray], limits: np.ndarray) -> None:
        self.limits = limits
        # All groups' options stand in one list.
        self._costs = np.concatenate(costs)
        self._usages = np.vstack(usages)
        self._group_of = np.repeat(np.arange(len(costs)), [len(options) for options in costs])
        self._first_options = np.searchsorted(self._group_of, np.arange(len(costs)))
        self._least_costs = np.minimum.reduceat(self._costs, self._first_options)
        self._least_usages = np.minimum.reduceat(self._usages, self._first_options)

        typical_cost = max(float(self._least_costs.mean()), 1e-3 * self._costs.max())
        self._cost_unit = typical_cost / _TYPICAL_SIZE or 1.0
        most_usage = np.maximum.reduceat(self._usages, self._first_options).sum(axis=0)
        self.units = np.maximum(limits, 1e-3 * most_usage)
        self.units[self.units <= 0] = 1.0
        self._row_units = self.units / _TYPICAL_SIZE
        # Only differences within a group matter. Taking the least out keeps the solvers' tolerances meaningful.
        self._scaled_costs = (self._costs - self._least_costs[self._group_of]) / self._cost_unit

    def allows(self, usage: np.ndarray, tolerance: float) -> bool:
        """Says whether a usage passes no limit by more than that share of its unit."""
        return bool((usage <= self.limits + tolerance * self.units).all())

    def mix(self, master: Master, lowest: np.ndarray, highest: np.ndarray) -> Mix:
        """Returns the cheapest mix whose prices lie between these.

        A limit may be passed at its `highest` price, and what is left of it may be sold at its `lowest`.
        """
        identity = np.eye(len(self.limits))
        slack_costs = np.concatenate([highest, -lowest]) * np.tile(self._row_units, 2) / self._cost_unit
        slacks = LpColumns.from_dense(slack_costs, np.vstack([-identity, identity]))
        return self._solve(master, self._scaled_costs, slacks, self._cost_unit)

    def nearest_mix(self, master: Master) -> Mix:
        """Returns the mix whose worst excess over a limit, in `units`, is least. Its prices sum to 1 in those units."""
        excess = -np.ones((1, len(self.limits)))
        # The second column lets the excess be negative, so that the prices mean something where the limits are met.
        slacks = LpColumns.from_dense(np.array([1.0, -1.0]), np.vstack([excess, -excess]))
        return self._solve(master, np.zeros(len(self._costs)), slacks, 1 / _TYPICAL_SIZE)

    def pick(self, master: Master, on_stop: OnStop | None = None) -> list[int] | None:
        """Returns the cheapest option of each group that together meet the limits, or None if none were found."""
        least_cost = float(self._least_costs.sum())
        # The solver's tolerance must not let a limit be passed. If it does, the limits are tightened a little.
        for tightening in (0.0, 1e-7, 1e-5):
            rows, columns = self._program(self._scaled_costs, tightening - 1e-10)
            solution = master.solve_once(rows, [replace(columns, are_binary=True)])
            cost = least_cost + self._cost_unit * max(solution.objective, 0.0)
            bound = least_cost + self._cost_unit * max(solution.bound, 0.0)
            if solution.is_stopped and on_stop:
                on_stop(math.inf if math.isinf(cost) else relative_gap(bound, cost))
            if math.isinf(cost):
                return None
            picked = [int(chances.argmax()) for chances in np.split(solution.primal, self._first_options[1:])]
            if self.allows(self._usages[self._first_options + picked].sum(axis=0), _NEGLIGIBLE):
                return picked
        return None

    def as_mix(self, picked: Sequence[int], prices: np.ndarray) -> Mix:
        """Returns the mix in which each group is sure to take the option picked for it."""
        chances = np.zeros(len(self._costs))
        chances[self._first_options + picked] = 1.0
        return self._mix_of(chances, prices)

    def _program(self, costs: np.ndarray, tightening: float) -> tuple[LpRows, LpColumns]:
        """Returns the scaled program. The limits' rows come first, and then the groups'."""
        option_count, limit_count = self._usages.shape
        group_count = len(self._first_options)
        extra_usages = (self._usages - self._least_usages[self._group_of]) / self._row_units
        room = (self.limits - self._least_usages.sum(axis=0)) / self._row_units - tightening
        option, limit = np.nonzero(extra_usages > _NEGLIGIBLE)
        columns = LpColumns.from_entries(
            costs,
            columns=np.concatenate([np.arange(option_count), option]),
            rows=np.concatenate([limit_count + self._group_of, limit]),
            entries=np.concatenate([np.ones(option_count), extra_usages[option, limit]]),
        )
        senses = ["<"] * limit_count + ["="] * group_count
        return LpRows(senses, np.concatenate([room, np.ones(group_count)])), columns

    def _solve(self, master: Master, costs: np.ndarray, slacks: LpColumns, cost_unit: float) -> Mix:
        rows, columns = self._program(costs, 0.0)
        solution = master.solve_once(rows, [columns, slacks])
        primal = solution.primal[: len(costs)]
        chances = np.where(primal > _NEGLIGIBLE, primal, 0.0)
        chances /= np.add.reduceat(chances, self._first_options)[self._group_of]
        prices = np.maximum(-solution.duals[: len(self.limits)], 0.0) * cost_unit / self._row_units
        return self._mix_of(chances, prices)

    def _mix_of(self, chances: np.ndarray, prices: np.ndarray) -> Mix:
        by_group = np.split(chances, self._first_options[1:])
        return Mix(by_group, prices, float(chances @ self._costs), chances @ self._usages)
