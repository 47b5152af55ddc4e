"""Searches for the prices of the limits, by column generation over whole policies.

The master's duals are the next round's prices. Left alone they swing widely, so they are held in a box around the best
prices so far, which widens when they reach its edge (the boxstep method). The search ends when the cheapest mix that
meets the limits is within the gap of the best Lagrangian bound. Limits are discounted totals here.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tbdist.solver.colgen.choice import Choice, Mix
from tbdist.solver.colgen.pool import PolicyPool, PricingRound
from tbdist.solver.colgen.run import Run
from tbdist.solver.dp.spaces import coarse_grid
from tbdist.solver.status import OPTIMAL, STALLED, IdleCounter, relative_gap

_TIGHT = 1e-7
"""A limit that can be met to within this share of it, beyond the error of evaluation, counts as met."""

_MOST_ROUNDS = 150
_MOST_IDLE_ROUNDS = 5
_WIDENINGS_BEFORE_PHASE_ONE = 3
_NARROWEST_BOX = 0.015
_WIDEST_BOX = 10.0
"""The half-width of the box, as a share of the prices."""
_OVERSHOOT = 1.5
_GRID_GAP = 1e-6
_NEGLIGIBLE_GAPS = 100
"""An unused limit has no price, unless its price times the limit is worth more than this many gaps."""


class UnreachableLimitsError(Exception):
    """No mix of policies meets the limits. The `pool` has the columns that show it."""

    def __init__(self, pool: PolicyPool) -> None:
        super().__init__("No mix of policies meets the limits.")
        self.pool = pool


@dataclass(frozen=True)
class BoundedMix:
    """Where a search ended: its mix, the limits' prices, and bounds. `upper` is infinite if the mix passes a limit."""

    mix: Mix
    prices: np.ndarray
    lower: float
    upper: float
    status: str


class LimitedSolver:
    """Finds the prices on the groups' grids, where rounds are quick, and then converges from there in full.

    It can solve again for other values of the same limits, with the columns and bounds that it has. `minimised` is as
    in `PolicyPool`.
    """

    def __init__(
        self, run: Run, names: Sequence[str], gap: float | None = None, minimised: str | None = None
    ) -> None:
        self._grid_pool = PolicyPool(run, names, _GRID_GAP, on_grid=True, minimised=minimised)
        self.pool = PolicyPool(run, names, gap or run.problem.gap, minimised=minimised)

    def most_possible(self, index: int) -> float:
        """Returns more than any policy can use of one limit."""
        problem = self.pool.run.problem
        in_one_year = 0.0
        for g, (model, strategy) in enumerate(problem.groups):
            states = coarse_grid(model.dynamics, strategy.window).states
            in_one_year += float(self.pool.used(g, model.largest_tally(states))[index])
        return in_one_year / problem.per_year

    def prices_on_grid(self, limits: np.ndarray) -> np.ndarray | None:
        """Returns the limits' prices on the grids, or None if the limits cannot be met there."""
        try:
            return _converge(self._grid_pool, limits, np.zeros(len(limits))).prices
        except UnreachableLimitsError:
            return None

    def solve(self, limits: np.ndarray, grid_prices: np.ndarray | None) -> BoundedMix:
        """Finds the cheapest mix that meets the limits, from what `prices_on_grid` gave for them.

        Raises:
            UnreachableLimitsError: There is none.
        """
        if grid_prices is not None:
            return _converge(self.pool, limits, grid_prices, _NARROWEST_BOX, partial(self._first_box, limits))
        # The grids are only near the truth, so the full model decides. It is asked first whether any mix will do.
        nearest = self._grid_pool.choice(limits).nearest_mix(self.pool.run.master)
        _raise_if_infeasible(self.pool, self.pool.price(nearest.prices, with_objective=False), limits)
        phase_one(self.pool, limits)
        return _converge(self.pool, limits, np.zeros(len(limits)))

    def _first_box(self, limits: np.ndarray, first: PricingRound) -> float:
        """Returns how far, by the grids, the prices must move to take the first round's usage just past the limits."""
        has_price = first.prices > 0
        excess = np.where(has_price | (first.usage > limits), first.usage - limits, 0.0)
        try:
            moved = _converge(self._grid_pool, np.maximum(limits - _OVERSHOOT * excess, 0.0), first.prices)
        except UnreachableLimitsError:
            return 1.0
        steps = np.abs(moved.prices - first.prices)[has_price] / first.prices[has_price]
        return min(float(steps.max(initial=_NARROWEST_BOX)), 1.0)


def phase_one(pool: PolicyPool, limits: np.ndarray) -> tuple[np.ndarray, str | None]:
    """Adds columns until some mix meets the limits, whatever it costs.

    Returns the limits, eased a little if they can only just be met, and the run's status if it was cut short first.

    Raises:
        UnreachableLimitsError: No mix can meet them.
    """
    choice = pool.choice(limits)
    mix = choice.nearest_mix(pool.run.master)
    possible_gain = math.inf
    for _ in range(_MOST_ROUNDS):
        if (mix.usage <= limits).all():
            return limits, None
        if possible_gain <= _TIGHT / 1000:
            break
        cut_short = pool.exhausted()
        if cut_short:
            return limits, cut_short
        priced = pool.price(mix.prices, with_objective=False, gap_factor=3e-3)
        _raise_if_infeasible(pool, priced, limits)
        if priced.cut_short:
            return limits, priced.cut_short
        possible_gain = float(mix.prices @ (mix.usage - priced.usage))
        choice = pool.choice(limits)
        mix = choice.nearest_mix(pool.run.master)
    # Usage carries its error once, and the truth may be lower by as much again.
    if choice.allows(mix.usage - 2 * pool.proved_error(mix), _TIGHT) or pool.is_met_today(limits):
        return np.maximum(limits, mix.usage + 1e-11 * choice.units), None
    raise UnreachableLimitsError(pool)


def _raise_if_infeasible(pool: PolicyPool, priced: PricingRound, limits: np.ndarray) -> None:
    """Checks a round without the objective for a Farkas certificate: every policy is charged more than the limits."""
    eased = limits + _TIGHT * pool.choice(limits).units
    if priced.bound(eased) > 0 and not pool.is_met_today(limits):
        raise UnreachableLimitsError(pool)


def _converge(
    pool: PolicyPool,
    limits: np.ndarray,
    centre: np.ndarray,
    box: float = _WIDEST_BOX,
    first_box: Callable[[PricingRound], float] | None = None,
) -> BoundedMix:
    """Runs rounds to the gap, from a box of prices around `centre`.

    In a pool that has no rounds yet, `first_box` chooses the size of the box from the first one.
    """
    cut_short = None
    if not pool.rounds:
        first = pool.price(centre)
        cut_short = first.cut_short
        if first_box is not None:
            box = first_box(first)

    eased_limits = limits
    progress = _GapProgress(pool.gap)
    widenings = 0
    for count in range(_MOST_ROUNDS + 1):
        choice = pool.choice(eased_limits)
        step = _box_step(pool, choice, centre, box)
        mix = _cheapest_feasible_mix(pool, choice, step.prices_beyond)
        best = pool.best_round(limits)
        lower = max(best.bound(limits), 0.0)
        stopped = pool.exhausted() or cut_short
        if count == _MOST_ROUNDS:
            stopped = stopped or STALLED

        if mix is not None:
            bounds = _record_bounds(pool, mix, lower, best.error_estimate)
            progress.update(relative_gap(lower, mix.cost), step.is_at_edge)
            if relative_gap(*bounds) <= pool.gap:
                prices = np.where(_is_slack(pool, choice, mix, best), 0.0, _final_prices(mix, best))
                return BoundedMix(mix, prices, *bounds, OPTIMAL)
            if stopped or progress.has_stalled(best.error_estimate / (mix.cost or 1.0)):
                return BoundedMix(mix, _final_prices(mix, best), *bounds, stopped or STALLED)
        elif stopped or widenings >= _WIDENINGS_BEFORE_PHASE_ONE:
            eased_limits, phase_one_status = phase_one(pool, eased_limits)
            if phase_one_status:
                return BoundedMix(step.mix, step.mix.prices, lower, math.inf, phase_one_status)
            widenings = 0
            continue

        gap_factor = progress.gap_factor * _share_without_charges(step.mix, lower)
        cut_short = pool.price(step.mix.prices, gap_factor=gap_factor).cut_short
        if step.is_at_edge:
            centre = step.mix.prices
            box = min(box * 3, _WIDEST_BOX)
            if mix is None:
                widenings += 1
        else:
            centre = pool.best_round(eased_limits).prices
    return BoundedMix(step.mix, step.mix.prices, lower, math.inf, STALLED)


class _GapProgress:
    """Follows the gap between the Lagrangian bound and the cheapest feasible mix, from round to round.

    Attributes:
        gap_factor: Narrows the groups' own gaps.
    """

    def __init__(self, goal: float) -> None:
        self._goal = goal
        self._gap = math.inf
        self._idle = IdleCounter()
        self.gap_factor = 1.0

    def update(self, gap: float, is_at_edge: bool) -> None:
        """Takes in a round. One whose prices are at the edge of the box is still on its way, and is not idle."""
        self._gap = gap
        self._idle.update(gap, can_be_idle=not is_at_edge)
        if self._idle.steps and gap < 1000 * self._goal:
            # When new prices no longer help, the groups' own errors are what is left of the gap.
            self.gap_factor /= 10

    def has_stalled(self, relative_error: float) -> bool:
        """Says whether more rounds cannot reach the goal, once both bounds are widened by the estimates' error."""
        is_all_error = self._gap <= self._goal < 2 * relative_error
        return is_all_error or self._gap <= self._goal / 20 or self._idle.steps >= _MOST_IDLE_ROUNDS


class _BoxStep(NamedTuple):
    """The master's mix with its prices held in a box, and prices that are well beyond the box."""

    mix: Mix
    is_at_edge: bool
    prices_beyond: np.ndarray


def _box_step(pool: PolicyPool, choice: Choice, centre: np.ndarray, box: float) -> _BoxStep:
    # At its typical price, a limit is worth as much as the whole cost.
    typical_prices = (max(priced.lower for priced in pool.rounds) or 1.0) / choice.units
    radius = box * np.maximum(centre, 0.01 * typical_prices)
    mix = choice.mix(pool.run.master, np.maximum(centre - radius, 0.0), centre + radius)
    at_edge = (np.abs(mix.prices - centre) >= radius * (1 - 1e-6)) & (mix.prices > 0)
    return _BoxStep(mix, bool(at_edge.any()), centre + radius + typical_prices)


def _cheapest_feasible_mix(pool: PolicyPool, choice: Choice, high_prices: np.ndarray) -> Mix | None:
    """Returns the cheapest mix of the known columns that meets the limits, if a steep penalty finds one."""
    for factor in (1e2, 1e6):
        mix = choice.mix(pool.run.master, np.zeros_like(high_prices), factor * high_prices)
        if choice.allows(mix.usage, 1e-10):
            return mix
    return None


def _record_bounds(pool: PolicyPool, mix: Mix, lower: float, error_estimate: float) -> tuple[float, float]:
    """Returns the Lagrangian bound and a feasible mix's cost, each widened by the estimated groups' error.

    They go into the run's history if they bound the facility's cost in full.
    """
    lower = max(min(lower, mix.cost) - error_estimate, 0.0)
    upper = mix.cost + error_estimate
    if not (pool.on_grid or pool.minimised):
        problem = pool.run.problem
        all_certified = all(map(pool.is_proved, range(len(problem.models))))
        pool.run.record("limits", lower, upper, all_certified and not problem.facility.has_contact)
    return lower, upper


def _share_without_charges(mix: Mix, lower: float) -> float:
    """Returns the cost's share of the cost with the charges. The groups' gaps are relative to the latter."""
    with_charges = mix.cost + mix.prices @ mix.usage
    return max(max(lower, mix.cost / 2) / (with_charges or 1.0), 1e-4)


def _final_prices(mix: Mix, best: PricingRound) -> np.ndarray:
    """Returns the best round's prices, which are optimal within the gap. The mix's own are closer, if near those."""
    is_near = np.abs(mix.prices - best.prices) <= 0.05 * best.prices
    return np.where(is_near, mix.prices, best.prices)


def _is_slack(pool: PolicyPool, choice: Choice, mix: Mix, best: PricingRound) -> np.ndarray:
    """Says which limits do not bind. A mix within the gap may leave a sliver even of one that does."""
    has_room = mix.usage < choice.limits - _TIGHT * choice.units
    return has_room & (best.prices * choice.limits <= _NEGLIGIBLE_GAPS * pool.gap * mix.cost)
