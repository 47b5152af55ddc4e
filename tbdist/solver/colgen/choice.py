"""Programs that choose among whole policies: one row per group, and one per facility-wide limit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbdist.errors import SolverError
from tbdist.solver.colgen.master import Master
from tbdist.solver.lp.program import INTEGER_NODES, Columns, Rows
from tbdist.solver.status import relative_gap

OnStop = Callable[[float], None]
"""Told the relative gap of a search that reached its limit on nodes: infinite if it had found nothing."""


def stopped_search(sought: str, gap: float) -> str:
    stopped = f"The search for {sought} stopped at its limit of {INTEGER_NODES:,} nodes"
    if math.isinf(gap):
        return f"{stopped}. It had found nothing within the limits, nor shown that there is nothing."
    return f"{stopped}, with a gap of {gap:.1e}: the cheapest may cost that share less than the one shown."


@dataclass(frozen=True)
class Mix:
    """`weights[g]` are the chances of group g's options. `prices` are per unit of each limit."""

    weights: list[np.ndarray]
    prices: np.ndarray
    cost: float
    usage: np.ndarray


class Choice:
    """Group g's option k costs `costs[g][k]` and uses `usages[g][k]`; usage adds up to at most `sides`."""

    def __init__(self, costs: Sequence[np.ndarray], usages: Sequence[np.ndarray], sides: np.ndarray) -> None:
        self._costs, self._usages, self._sides = np.concatenate(costs), np.vstack(usages), sides
        self._groups = np.repeat(np.arange(len(costs)), [len(options) for options in costs])
        self._firsts = np.searchsorted(self._groups, np.arange(len(costs)))
        # Only differences within a group matter. Taking the least out keeps the LP's tolerances meaningful.
        self._extra_costs = self._costs - np.minimum.reduceat(self._costs, self._firsts)[self._groups]
        self._least_usages = np.minimum.reduceat(self._usages, self._firsts)
        cheapest = float(np.mean([options.min() for options in costs]))
        self._money = max(cheapest, 1e-3 * self._costs.max()) / 100 or 1.0
        self.units = np.maximum(sides, 1e-3 * np.maximum.reduceat(self._usages, self._firsts).sum(axis=0))
        self.units[self.units <= 0] = 1.0
        self._row_units = self.units / 100

    def _program(self, costs: np.ndarray, shrink: float) -> tuple[Rows, Columns]:
        count, limits = self._usages.shape
        extra = (self._usages - self._least_usages[self._groups]) / self._row_units
        room = (self._sides - self._least_usages.sum(axis=0)) / self._row_units - shrink
        option, limit = np.nonzero(extra > 1e-11)
        columns = Columns.from_entries(
            costs,
            np.concatenate([np.arange(count), option]),
            np.concatenate([limits + self._groups, limit]),
            np.concatenate([np.ones(count), extra[option, limit]]),
        )
        groups = len(self._firsts)
        return Rows("<" * limits + "=" * groups, np.concatenate([room, np.ones(groups)])), columns

    def _mix(self, master: Master, costs: np.ndarray, slacks: Columns, money: float) -> Mix:
        rows, columns = self._program(costs, 0.0)
        answer = master.solve_once(rows, [columns, slacks])
        if answer is None:
            raise SolverError("The master over policies has slack columns, yet was reported infeasible.")
        chances = np.where(answer.primal[: len(costs)] > 1e-11, answer.primal[: len(costs)], 0.0)
        chances /= np.add.reduceat(chances, self._firsts)[self._groups]
        prices = np.maximum(-answer.duals[: len(self._sides)], 0.0) * money / self._row_units
        return self._mix_of(chances, prices)

    def mix(self, master: Master, lowest: np.ndarray, highest: np.ndarray) -> Mix:
        """The cheapest mix, when a limit may be passed at the `highest` price and room sold at the `lowest`."""
        eye = np.eye(len(self._sides))
        trades = np.concatenate([highest, -lowest]) * np.tile(self._row_units, 2) / self._money
        slacks = Columns.from_dense(trades, np.vstack([-eye, eye]))
        return self._mix(master, self._extra_costs / self._money, slacks, self._money)

    def nearest_mix(self, master: Master) -> Mix:
        """The mix whose worst excess, relative to `units`, is least. Its prices sum to 1 in those units."""
        excess = -np.ones((1, len(self._sides)))
        # The second column lets the excess go negative, down to all of the limit, to keep prices informative.
        slacks = Columns.from_dense(np.array([1.0, -1.0]), np.vstack([excess, -excess]))
        return self._mix(master, np.zeros(len(self._costs)), slacks, 0.01)

    def as_mix(self, picked: Sequence[int], prices: np.ndarray) -> Mix:
        chances = np.zeros(len(self._costs))
        chances[self._firsts + picked] = 1.0
        return self._mix_of(chances, prices)

    def _mix_of(self, chances: np.ndarray, prices: np.ndarray) -> Mix:
        weights = np.split(chances, self._firsts[1:])
        return Mix(weights, prices, float(chances @ self._costs), chances @ self._usages)

    def pick(self, master: Master, on_stop: OnStop | None = None) -> list[int] | None:
        """The cheapest option of each group that together meet the limits, or None if none were found."""
        least = float(np.minimum.reduceat(self._costs, self._firsts).sum())
        for shrink in (0.0, 1e-7, 1e-5):
            rows, columns = self._program(self._extra_costs / self._money, shrink - 1e-10)
            answer = master.solve_once(rows, [replace(columns, binary=True)])
            if answer is None:
                return None
            found, bound = (
                least + self._money * max(extra, 0.0) for extra in (answer.objective, answer.bound)
            )
            if answer.is_stopped and on_stop:
                on_stop(math.inf if math.isinf(found) else relative_gap(bound, found))
            if math.isinf(found):
                return None
            picked = [int(chances.argmax()) for chances in np.split(answer.primal, self._firsts[1:])]
            # The solver's tolerance must not let a limit be passed.
            if (self._usages[self._firsts + picked].sum(axis=0) <= self._sides + 1e-11 * self.units).all():
                return picked
        return None
