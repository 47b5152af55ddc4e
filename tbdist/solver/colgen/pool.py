"""Pricing under limits: the groups find their best policies at given prices, and a pool keeps what they found.

At prices λ on the limits, each group minimises its cost plus λ · usage on its own. Its policy becomes a column of the
master, and the groups' lower bounds give the Lagrangian bound

    Σ_g lower_g − λ · limits ≤ the optimum

Both hold for any values of the limits, so one pool can serve a whole frontier. Usage and limits are discounted totals.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbdist.engine import for_each_group
from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.model.policies import Policy
from tbdist.solver.colgen.choice import Choice, Mix
from tbdist.solver.colgen.problem import check_growing_groups
from tbdist.solver.colgen.run import GroupCall, Run
from tbdist.solver.dp import spaces
from tbdist.solver.dp.evaluate import codes_on_grid, evaluate, kernel_tolerance
from tbdist.solver.dp.optimise import by_moments, optimise
from tbdist.solver.dp.strategy import Strategy
from tbdist.solver.dp.value_iteration import StoppingRule
from tbdist.solver.dp.window import is_tiny
from tbdist.solver.options import FINEST_GAP
from tbdist.solver.price_curve import PriceCurve
from tbdist.solver.status import ROUND_LIMIT, TIME_LIMIT

_CERTIFIED_SHARE_OF_GAP = 0.3
_ESTIMATED_SHARE_OF_GAP = 0.4
"""The gap to which a group is solved in each round, as a share of the facility's."""
_FIRST_GAP_OVER_ACCURACY = 15.0
"""How much finer than its gap a group's policy is evaluated, until its errors show that this is too little."""
_FINEST_ACCURACY = 3e-11


@dataclass(frozen=True)
class PolicyColumn:
    """A group's best policy at some prices.

    Attributes:
        policy: None if the column is from the grid.
        tally: The policy's discounted tally, with its `error`.
        lower: A lower bound on the group's optimum at those prices. Unless `is_proved`, it is the estimate itself.
        error_estimate: That of `lower`, if it is an estimate.
        cut_short: The status of a solve that ran out of time or sweeps.
        is_finest: Whether no evaluation could have a smaller error. It is then mostly an allowance for rounding.
        is_proved: Whether `lower` and `error` are.
    """

    policy: Policy | None
    tally: np.ndarray
    error: np.ndarray
    lower: float
    error_estimate: float = 0.0
    sweeps: int = 0
    cut_short: str | None = None
    is_finest: bool = False
    is_proved: bool = True

    @property
    def is_finished(self) -> bool:
        """Whether more time would not have changed it."""
        return self.cut_short is None


def column_on_grid(model: GroupModel, strategy: Strategy, prices: Prices) -> PolicyColumn:
    """Returns a quick column from the master's grid. It helps to find the prices, and is never handed over."""
    grid = spaces.coarse_grid(model.dynamics, strategy.window)
    values, codes = grid.optimise(model, model.weights(prices))
    tally = codes_on_grid(grid, model, codes)
    return PolicyColumn(None, tally, np.zeros_like(tally), float(np.vdot(grid.start, values)))


def column_in_full(
    model: GroupModel, strategy: Strategy, prices: Prices, stop: StoppingRule, accuracy: float
) -> PolicyColumn:
    """Finds the group's best policy at these prices, and evaluates it to that `accuracy`."""
    weights = model.weights(prices)
    best = by_moments(model, strategy, weights, stop.gap)
    if best is None:
        grid = spaces.coarse_grid(model.dynamics, strategy.window)
        values, _ = grid.optimise(model, weights)
        # With the evaluation's tolerance, both steps use the same tables.
        best = optimise(model, strategy, weights, grid, values, stop, kernel_tolerance(model, accuracy))
    evaluated = evaluate(model, strategy, best.policy, accuracy, best.mesh_level)
    is_proved = best.mesh_level is None and evaluated.is_proved
    if is_proved:
        lower = best.lower
        error_estimate = 0.0
    else:
        lower = float(evaluated.tally @ weights)
        error_estimate = (best.upper - best.lower) / 2
    return PolicyColumn(
        policy=best.policy,
        tally=evaluated.tally,
        error=evaluated.error,
        lower=lower,
        error_estimate=error_estimate,
        sweeps=best.sweeps,
        cut_short=best.status if best.status in (ROUND_LIMIT, TIME_LIMIT) else None,
        is_finest=strategy.is_certified and accuracy <= _FINEST_ACCURACY and not is_tiny(strategy.window),
        is_proved=is_proved,
    )


class GroupBound(NamedTuple):
    """One group's part of a round. `usage` is that of its best policy, and the rest is as in `PolicyColumn`."""

    lower: float
    error_estimate: float
    usage: np.ndarray
    cut_short: str | None = None


@dataclass(frozen=True)
class PricingRound:
    """The prices of one round, and what each group made of them."""

    prices: np.ndarray
    groups: Sequence[GroupBound]

    @cached_property
    def lower(self) -> float:
        """A lower bound on the groups' costs with the charges."""
        return sum(group.lower for group in self.groups)

    @property
    def error_estimate(self) -> float:
        """That of `lower`, from the estimated groups."""
        return sum(group.error_estimate for group in self.groups)

    @property
    def usage(self) -> np.ndarray:
        """What the groups' best policies use of each limit."""
        return np.sum([group.usage for group in self.groups], axis=0)

    @property
    def cut_short(self) -> str | None:
        """The status of the first group that ran out of time or sweeps, if any did."""
        for group in self.groups:
            if group.cut_short:
                return group.cut_short
        return None

    def bound(self, limits: np.ndarray) -> float:
        """Returns the Lagrangian bound: no policy that meets these limits costs less."""
        return self.lower - float(self.prices @ limits)


class PolicyPool:
    """The columns and rounds of one problem, for the limits of these `names`.

    A column's usage includes its error, as a margin that keeps a limit for sure. Its cost includes its proved error.

    Attributes:
        gap: That of the facility's cost, which the groups' own gaps follow.
        on_grid: Whether the groups answer from their grids, quickly and roughly.
        minimised: Names a limit whose usage takes the place of the cost.
        rows: What the limits count.
        columns: Each group's columns, oldest first.
        rounds: The rounds that minimised the objective, and so give bounds.
    """

    def __init__(
        self, run: Run, names: Sequence[str], gap: float, on_grid: bool = False, minimised: str | None = None
    ) -> None:
        self.run = run
        self.names = list(names)
        self.gap = gap
        self.on_grid = on_grid
        self.minimised = minimised
        self.rows = run.problem.limit_rows(names)
        self.columns: list[list[PolicyColumn]] = [[] for _ in run.problem.models]
        self.rounds: list[PricingRound] = []
        self._least_usages: list[float] = []
        self._gap_over_accuracy = [_FIRST_GAP_OVER_ACCURACY for _ in run.problem.models]
        objective = run.problem.limit_rows([minimised] if minimised else [])
        base = Prices(cost=0.0 if minimised else 1.0)
        self._objectives = [objective.charged(g, np.ones(1), base) for g in range(len(self.columns))]
        self._objective_weights = [
            model.weights(own) for model, own in zip(run.problem.models, self._objectives, strict=True)
        ]

    def used(self, g: int, tally: np.ndarray) -> np.ndarray:
        """Returns what a group's tally uses of each limit."""
        return tally[self.rows.measures] * self.rows.binds[g]

    def warm_start_from(self, other: "PolicyPool") -> None:
        """Takes the columns of another pool of the same problem. A policy's tally holds for any limits."""
        self.columns = [list(columns) for columns in other.columns]

    def is_proved(self, g: int) -> bool:
        """Says whether all of a group's bounds so far are proved."""
        return all(column.is_proved for column in self.columns[g])

    def is_met_today(self, limits: np.ndarray) -> bool:
        """Says whether today's policy is known to meet these limits."""
        yearly = limits * self.run.problem.per_year
        return self.run.is_met_today(dict(zip(self.names, yearly.tolist(), strict=True)))

    def exhausted(self) -> str | None:
        """Does `Run.exhausted`. Rounds on the grid are quick, and do not count."""
        return None if self.on_grid else self.run.exhausted()

    def choice(self, limits: np.ndarray) -> Choice:
        """Returns the master over the columns so far."""
        groups = range(len(self.columns))
        return Choice([self._costs(g) for g in groups], [self._usages(g) for g in groups], limits)

    def columns_in(self, mix: Mix) -> Iterator[tuple[int, float, PolicyColumn]]:
        """Yields each column that a mix uses, after its group and its chance. The mix may predate some columns."""
        for g, chances in enumerate(mix.chances):
            for k in np.flatnonzero(chances).tolist():
                yield g, float(chances[k]), self.columns[g][k]

    def proved_error(self, mix: Mix) -> np.ndarray:
        """Returns the proved part of the error in a mix's usage."""
        error = np.zeros(len(self.names))
        for g, chance, column in self.columns_in(mix):
            if column.is_proved:
                error += chance * self.used(g, column.error)
        return error

    def best_round(self, limits: np.ndarray) -> PricingRound:
        """Returns the round whose bound is highest for these limits."""
        return max(self.rounds, key=lambda priced: priced.bound(limits))

    def least_usage(self, index: int) -> PricingRound:
        """Runs the round that minimises one limit's usage alone."""
        priced = self.price(np.eye(len(self.names))[index], with_objective=False)
        if len(self.names) == 1:
            self._least_usages = [group.lower for group in priced.groups]
        return priced

    def price(self, prices: np.ndarray, with_objective: bool = True, gap_factor: float = 1.0) -> PricingRound:
        """Runs one round, in which each group finds its best policy at these prices. Their columns are kept.

        Without the objective, the groups minimise only the charges. A `gap_factor` below 1 narrows their gaps.
        """
        bases = self._objectives if with_objective else [Prices(cost=0.0)] * len(self.columns)
        group_prices = [self.rows.charged(g, prices, base) for g, base in enumerate(bases)]
        gap = max(_CERTIFIED_SHARE_OF_GAP * self.gap * gap_factor, FINEST_GAP)
        bounds = self._interpolated_bounds(prices, gap) if with_objective else {}
        if self.on_grid:
            calls = [(*group, own) for group, own in zip(self.run.problem.groups, group_prices, strict=True)]
            columns = dict(enumerate(for_each_group(self.run.engine, column_on_grid, calls)))
        else:
            to_solve = [g for g in range(len(self.columns)) if g not in bounds]
            columns = self._columns_in_full(to_solve, group_prices, gap)
            self.run.rounds += 1
        for g, column in columns.items():
            self._keep(g, column)
            bounds[g] = self._bound_of(g, column, prices)
        priced = PricingRound(prices, [bounds[g] for g in range(len(bounds))])
        if with_objective:
            self.rounds.append(priced)
            self._refine_accuracy(columns, group_prices, gap * priced.lower)
        return priced

    def _usage(self, g: int, column: PolicyColumn) -> np.ndarray:
        # The finest evaluation is asked for only where a margin would cost more than the gap, so it has none.
        with_margin = column.tally if column.is_finest else column.tally + column.error
        return self.used(g, with_margin)

    def _usages(self, g: int) -> np.ndarray:
        return np.array([self._usage(g, column) for column in self.columns[g]])

    def _costs(self, g: int) -> np.ndarray:
        tallies = [
            column.tally + column.error if column.is_proved else column.tally for column in self.columns[g]
        ]
        return np.array(tallies) @ self._objective_weights[g]

    def _columns_in_full(
        self, groups: list[int], prices: Sequence[Prices], gap: float
    ) -> dict[int, PolicyColumn]:
        """Has these groups solve at the prices. A run that is started again asks the same, and finds them saved."""
        problem = self.run.problem
        check_growing_groups(problem, int(self.rows.binds.sum(axis=1).max()))
        # Back and forth, so that a process which cannot keep every group's tables starts with those that it has.
        in_turn = groups[::-1] if self.run.rounds % 2 else groups
        calls = {}
        for g in in_turn:
            own_gap = (
                gap if problem.strategies[g].is_certified else max(gap, _ESTIMATED_SHARE_OF_GAP * self.gap)
            )
            accuracy = max(gap / self._gap_over_accuracy[g], _FINEST_ACCURACY)
            asked = (problem.models[g], problem.strategies[g], prices[g])
            stop = self.run.stopping_rule(own_gap)
            calls[g] = GroupCall((*asked, stop, accuracy), key=(*asked, own_gap, accuracy))
        columns = dict(self.run.call_groups(column_in_full, calls, f"Round {self.run.rounds + 1}: "))
        return {g: columns[g] for g in groups}

    def _keep(self, g: int, column: PolicyColumn) -> None:
        """Adds a column, unless the group has one with the same tally that is as accurate."""
        for known in self.columns[g]:
            is_as_accurate = (known.error <= column.error).all() and (known.is_finest or not column.is_finest)
            if is_as_accurate and np.array_equal(known.tally, column.tally):
                return
        self.columns[g].append(column)
        if not self.on_grid:
            self.run.columns += 1

    def _bound_of(self, g: int, column: PolicyColumn, prices: np.ndarray) -> GroupBound:
        if column.is_proved:
            return GroupBound(column.lower, 0.0, self._usage(g, column), column.cut_short)
        # An estimated group's bound is for its usage with the margin, which is what the limit holds.
        margin = float(prices @ self.used(g, column.error))
        # An error in what the prices charge is an error in that margin, so only the cost's own share of it counts.
        share_of_cost = min(float(column.tally @ self._objective_weights[g]) / (column.lower or 1.0), 1.0)
        error_estimate = column.error_estimate * share_of_cost
        return GroupBound(column.lower + margin, error_estimate, self._usage(g, column), column.cut_short)

    def _interpolated_bounds(self, prices: np.ndarray, gap: float) -> dict[int, GroupBound]:
        """Returns bounds for the groups that need no new solve, since a known column is within the gap.

        The lower bound comes from the group's curve along the limit's price, so there must be only one limit.
        """
        if len(prices) > 1 or self.on_grid or not self.rounds:
            return {}
        by_price = {float(priced.prices[0]): priced for priced in self.rounds}
        solved = np.array(sorted(by_price))
        bounds = {}
        for g in range(len(self.columns)):
            own = [by_price[price].groups[g] for price in solved.tolist()]
            least_usage = self._least_usages[g] if self._least_usages else None
            lower = (
                PriceCurve(solved, np.array([each.lower for each in own]), least_usage).lower(prices).item()
            )
            usages = self._usages(g)
            with_charges = self._costs(g) + usages @ prices
            if with_charges.min() <= lower * (1 + gap):
                error_estimate = np.interp(prices, solved, [each.error_estimate for each in own]).item()
                bounds[g] = GroupBound(lower, error_estimate, usages[with_charges.argmin()])
        return bounds

    def _refine_accuracy(
        self, columns: Mapping[int, PolicyColumn], prices: Sequence[Prices], allowed: float
    ) -> None:
        """Makes later rounds evaluate more finely, if the proved errors are worth more than `allowed` at the prices.

        An error's bound goes by the window's costliest state, which may be far from the usual ones.
        """
        error_costs = {
            g: float(column.error @ self.run.problem.models[g].weights(prices[g]))
            for g, column in columns.items()
            if self.run.problem.strategies[g].is_certified
        }
        if allowed <= 0 or sum(error_costs.values()) <= 1.5 * allowed:
            return
        for g, error_cost in error_costs.items():
            # Aim at half of an equal share of what is allowed.
            finer = self._gap_over_accuracy[g] * max(2 * error_cost * len(error_costs) / allowed, 1.0)
            self._gap_over_accuracy[g] = min(finer, 1 / _FINEST_ACCURACY)
