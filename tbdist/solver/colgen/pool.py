"""The policies and Lagrangian bounds that rounds under limits have found. Both hold for any values of the limits."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbdist.model.limits import LIMITED_MEASURES, Prices
from tbdist.model.tally import MEASURES
from tbdist.solver.colgen.checkpoint import Call, already_kept, run_and_keep
from tbdist.solver.colgen.choice import Choice, Mix
from tbdist.solver.colgen.policy_columns import FINEST_ACCURACY, PolicyColumn, column_in_full, column_on_grid
from tbdist.solver.colgen.run import Run
from tbdist.solver.dp.strategy import CERTIFIED

FINEST_GAP = 1e-10
_GAP_OVER_ACCURACY = 15.0


class Answer(NamedTuple):
    """One group's part of a round: a lower bound at its prices, and what the group's best policy there uses.

    `doubt` is the error of a bound that is an estimate. `cut_short` names a limit that the group ran into.
    """

    lower: float
    doubt: float
    usage: np.ndarray
    cut_short: str | None = None


@dataclass(frozen=True)
class Priced:
    """One round: its prices, each group's answer, and their sums."""

    prices: np.ndarray
    answers: Sequence[Answer]

    @cached_property
    def lower(self) -> float:
        return sum(answer.lower for answer in self.answers)

    @property
    def doubt(self) -> float:
        return sum(answer.doubt for answer in self.answers)

    @property
    def usage(self) -> np.ndarray:
        return np.sum([answer.usage for answer in self.answers], axis=0)

    @property
    def cut_short(self) -> str | None:
        return next((answer.cut_short for answer in self.answers if answer.cut_short), None)

    def bound(self, sides: np.ndarray) -> float:
        return self.lower - float(self.prices @ sides)


class PolicyPool:
    """Usage and sides are discounted totals. Usage includes its error, which is the margin; cost its proved error."""

    def __init__(
        self, run: Run, names: Sequence[str], gap: float, on_grid: bool = False, minimised: str | None = None
    ) -> None:
        """`minimised` names a limit whose usage takes the place of the cost."""
        self.run, self.names, self.gap = run, list(names), gap
        self.on_grid, self.minimised = on_grid, minimised
        self.measures = [MEASURES[LIMITED_MEASURES[name]] for name in names]
        self.columns: list[list[PolicyColumn]] = [[] for _ in run.problem.models]
        self.rounds: list[Priced] = []
        self.is_proved = [strategy.method == CERTIFIED for strategy in run.problem.strategies]
        self._gap_over_accuracy = np.full(len(self.columns), _GAP_OVER_ACCURACY)
        self._objective = Prices() if minimised is None else Prices(0.0, **{minimised: 1.0})
        self._weights = [model.weights(self._objective) for model in run.problem.models]

    def lend(self, other: "PolicyPool") -> None:
        """Gives its columns to a new pool of the same problem. A policy's tally holds for any limits."""
        other.columns = [list(columns) for columns in self.columns]

    def is_met_today(self, sides: np.ndarray) -> bool:
        yearly = sides * (1 - self.run.problem.facility.discount)
        return self.run.is_met_today(dict(zip(self.names, yearly.tolist(), strict=True)))

    def _usage(self, column: PolicyColumn) -> np.ndarray:
        """The finest evaluation is asked for only where a margin would cost more than the gap, so it has none."""
        return (column.tally + column.error * (not column.is_finest))[self.measures]

    def _options(self, g: int) -> tuple[np.ndarray, np.ndarray]:
        """The cost and the usage of each of a group's columns."""
        tallies = np.array([column.tally + column.error * self.is_proved[g] for column in self.columns[g]])
        return tallies @ self._weights[g], np.array([self._usage(column) for column in self.columns[g]])

    def choice(self, sides: np.ndarray) -> Choice:
        costs, usages = zip(*map(self._options, range(len(self.columns))), strict=True)
        return Choice(costs, usages, sides)

    def total(self, mix: Mix, of: Callable[[int, PolicyColumn], np.ndarray | float]) -> np.ndarray:
        """The expectation over a mix, which may be older than the last columns, summed over the groups."""
        parts = [
            weight * np.asarray(of(g, self.columns[g][k]))
            for g, weights in enumerate(mix.weights)
            for k, weight in enumerate(weights)
            if weight
        ]
        return np.sum(parts, axis=0)

    def best_round(self, sides: np.ndarray) -> Priced:
        return max(self.rounds, key=lambda priced: priced.bound(sides))

    def _interpolated(self, prices: np.ndarray, gap: float) -> dict[int, Answer]:
        """The answers of the groups whose columns are within the gap at one limit's price, with no new solve.

        A group's optimum is concave in the price, so it lies above the chord between two rounds' lower bounds.
        """
        below = [priced for priced in self.rounds if priced.prices[0] < prices[0]]
        above = [priced for priced in self.rounds if priced.prices[0] > prices[0]]
        if len(prices) > 1 or self.on_grid or not (below and above):
            return {}
        low, high = max(below, key=lambda each: each.prices[0]), min(above, key=lambda each: each.prices[0])
        along = float((prices[0] - low.prices[0]) / (high.prices[0] - low.prices[0]))
        answers = {}
        for g, (left, right) in enumerate(zip(low.answers, high.answers, strict=True)):
            costs, usages = self._options(g)
            charged, lower = costs + usages @ prices, left.lower + along * (right.lower - left.lower)
            if charged.min() - lower <= gap * lower:
                doubt = left.doubt + along * (right.doubt - left.doubt)
                answers[g] = Answer(lower, doubt, usages[charged.argmin()])
        return answers

    def _add(self, g: int, column: PolicyColumn, prices: np.ndarray) -> Answer:
        same = (known for known in self.columns[g] if np.array_equal(column.tally, known.tally))
        if not any(
            (known.error <= column.error).all() and known.is_finest >= column.is_finest for known in same
        ):
            self.columns[g].append(column)
            self.run.columns += not self.on_grid
        # An estimated group's bound is for its usage with the margin, which is what the limit holds.
        margin = 0.0 if self.is_proved[g] else float(prices @ column.error[self.measures])
        # The doubt in what the prices charge is a doubt in that margin, so only the cost's own share of it counts.
        doubt = column.doubt * min(float(column.tally @ self._weights[g]) / (column.lower or 1.0), 1.0)
        return Answer(column.lower + margin, doubt, self._usage(column), column.cut_short)

    def _sharpen(self, columns: Mapping[int, PolicyColumn], asked: Prices, allowed: float) -> None:
        """Later rounds evaluate more finely where the proved errors, at these prices, are worth more than `allowed`.

        An error's bound goes by the window's costliest state, which may be far from the usual ones.
        """
        models = self.run.problem.models
        worth = {g: each.error @ models[g].weights(asked) for g, each in columns.items() if self.is_proved[g]}
        if sum(worth.values()) > 1.5 * allowed > 0:
            for g, error in worth.items():
                finer = self._gap_over_accuracy[g] * max(2 * error * len(worth) / allowed, 1.0)
                self._gap_over_accuracy[g] = min(finer, 1 / FINEST_ACCURACY)

    def _answers(self, calls: Mapping[int, Call]) -> Iterator[tuple[int, PolicyColumn]]:
        """A run that is started again asks the same prices in turn, so it finds its earlier answers kept."""
        checkpoint = None if self.on_grid else self.run.checkpoint
        if kept := already_kept(checkpoint, calls):
            self.run.progress.remark(
                f"Round {self.run.rounds + 1}: {len(kept)} of {len(calls)} groups were already finished in this folder."
            )
        yield from kept.items()
        left = {g: call for g, call in calls.items() if g not in kept}
        yield from run_and_keep(
            self.run.engine, checkpoint, column_on_grid if self.on_grid else column_in_full, left
        )

    def price(self, prices: np.ndarray, with_objective: bool = True, sharpness: float = 1.0) -> Priced:
        """One round: every group answers the prices, to a gap that a `sharpness` below 1 narrows."""
        charges = dict(zip(self.names, prices.tolist(), strict=True))
        asked = replace(self._objective if with_objective else Prices(cost=0.0), **charges)
        gap = max(0.3 * self.gap * sharpness, FINEST_GAP)
        answers = self._interpolated(prices, gap) if with_objective else {}
        gaps = [gap if proved else max(gap, 0.4 * self.gap) for proved in self.is_proved]
        # Back and forth, so that a process which cannot keep every group's tensors starts with those that it has.
        groups = list(enumerate(self.run.problem.groups))[:: -1 if self.run.rounds % 2 else 1]
        accuracies = np.maximum(gap / self._gap_over_accuracy, FINEST_ACCURACY).tolist()
        calls = {
            g: Call(
                (model, strategy, asked, self.run.stop(gaps[g]), accuracies[g]),
                inputs=(model, strategy, asked, gaps[g], accuracies[g]),
            )
            for g, (model, strategy) in groups
            if g not in answers
        }
        columns = dict(sorted(self._answers(calls)))
        answers |= {g: self._add(g, column, prices) for g, column in columns.items()}
        self.run.rounds += not self.on_grid
        priced = Priced(prices, [answers[g] for g in range(len(answers))])
        if with_objective:
            self.rounds.append(priced)
            self._sharpen(columns, asked, gap * priced.lower)
        return priced

    def least_usage(self, index: int) -> Priced:
        """The round that minimises one limit's usage alone."""
        return self.price(np.eye(len(self.names))[index], with_objective=False)

    def exhausted(self) -> str | None:
        """Rounds on the grid are quick, and do not count."""
        return None if self.on_grid else self.run.exhausted()
