"""Column generation under facility-wide limits. The limits' duals are the prices that the groups answer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tbdist.solver.colgen.choice import Choice, Mix
from tbdist.solver.colgen.pool import PolicyPool, Priced
from tbdist.solver.colgen.run import Run
from tbdist.solver.dp.spaces import coarse_grid
from tbdist.solver.status import OPTIMAL, STALLED, relative_gap

TIGHT = 1e-7
"""A limit that can be met to within this share of it, beyond the error of evaluation, counts as met."""

_MOST_ROUNDS = 150
_MOST_IDLE_ROUNDS = 5
_WIDENINGS_BEFORE_DOUBT = 3
_NARROWEST_TRUST, _WIDEST_TRUST = 0.015, 10.0
_OVERSHOOT = 1.5
_NEEDLESS_GAPS = 100


@dataclass(frozen=True)
class Settled:
    """`upper` is infinite if the mix passes a limit."""

    mix: Mix
    prices: np.ndarray
    lower: float
    upper: float
    status: str


class Unreachable(Exception):
    """No mix of policies meets the limits."""


def _is_refuted(pool: PolicyPool, priced: Priced, sides: np.ndarray) -> bool:
    """Whether a round without the objective shows that every policy uses more than the sides are worth."""
    return priced.bound(sides + TIGHT * pool.choice(sides).units) > 0 and not pool.is_met_today(sides)


def reach(pool: PolicyPool, sides: np.ndarray) -> np.ndarray | str:
    """Adds columns until some mix meets the sides, and returns them, eased if they are exactly tight.

    Returns a status instead if the run's own limits end it first, and raises `Unreachable` if no mix can.
    """
    choice, progress = pool.choice(sides), math.inf
    mix = choice.nearest_mix(pool.run.master)
    for _ in range(_MOST_ROUNDS):
        if (mix.usage <= sides).all():
            return sides
        if progress <= TIGHT / 1000:
            break
        if status := pool.exhausted():
            return status
        priced = pool.price(mix.prices, with_objective=False, sharpness=3e-3)
        if _is_refuted(pool, priced, sides):
            raise Unreachable
        if priced.cut_short:
            return priced.cut_short
        progress = float(mix.prices @ (mix.usage - priced.usage))
        choice = pool.choice(sides)
        mix = choice.nearest_mix(pool.run.master)
    # Usage carries its error once, and the truth may be lower by as much again.
    proved = pool.total(mix, lambda g, column: column.error[pool.measures] * pool.is_proved[g])
    if (mix.usage <= sides + 2 * proved + TIGHT * choice.units).all() or pool.is_met_today(sides):
        return np.maximum(sides, mix.usage + 1e-11 * choice.units)
    raise Unreachable


def _cheapest_mix(pool: PolicyPool, choice: Choice, sides: np.ndarray, penalty: np.ndarray) -> Mix | None:
    """The cheapest mix of the known columns that meets the sides."""
    for factor in (1e2, 1e6):
        mix = choice.mix(pool.run.master, np.zeros_like(sides), factor * penalty)
        if (mix.usage <= sides + 1e-10 * choice.units).all():
            return mix
    return None


def _quoted_prices(mix: Mix, best: Priced, is_slack: np.ndarray) -> np.ndarray:
    """The best bound's prices are optimal within the gap. The mix's own are closer, once they are near those."""
    is_near = np.abs(mix.prices - best.prices) <= 0.05 * best.prices
    return np.where(is_slack, 0.0, np.where(is_near, mix.prices, best.prices))


def _propose(
    pool: PolicyPool, choice: Choice, centre: np.ndarray, trust: float
) -> tuple[Mix, bool, np.ndarray]:
    """The master's mix with its prices in a box, whether they are at its edge, and prices beyond it."""
    typical = (max(priced.lower for priced in pool.rounds) or 1.0) / choice.units
    radius = trust * np.maximum(centre, 0.01 * typical)
    mix = choice.mix(pool.run.master, np.maximum(centre - radius, 0.0), centre + radius)
    at_edge = (np.abs(mix.prices - centre) >= radius * (1 - 1e-6)) & (mix.prices > 0)
    return mix, bool(at_edge.any()), centre + radius + typical


def _bounds(pool: PolicyPool, mix: Mix, lower: float, doubt: float) -> tuple[float, float]:
    """The Lagrangian bound, and the cost of a mix that meets the limits. Estimated groups widen both."""
    bounds = (max(min(lower, mix.cost) - doubt, 0.0), mix.cost + doubt)
    if not (pool.on_grid or pool.minimised):
        pool.run.record("limits", *bounds, certified=pool.run.problem.is_certifiable)
    return bounds


def _share_of_cost(mix: Mix, lower: float) -> float:
    """The groups' gaps are relative to costs that include the charges, and ours is not."""
    return max(max(lower, mix.cost / 2) / ((mix.cost + mix.prices @ mix.usage) or 1.0), 1e-4)


def settle(
    pool: PolicyPool,
    limits: np.ndarray,
    guess: np.ndarray,
    trust: float = _WIDEST_TRUST,
    first_trust: Callable[[Priced], float] | None = None,
) -> Settled:
    """Runs rounds to the gap. Prices stay in a box around the best so far, which widens when it is hit.

    `trust` is the box's size, as a share of the prices. In a new pool, `first_trust` takes it from the first round.
    """
    sides, centre, widenings = limits, guess, 0
    least_gap, idle, sharpness = math.inf, 0, 1.0
    first = None if pool.rounds else pool.price(guess)
    cut_short = first.cut_short if first else None
    if first and first_trust:
        trust = first_trust(first)
    for count in range(_MOST_ROUNDS + 1):
        choice, best = pool.choice(sides), pool.best_round(limits)
        boxed, at_edge, penalty = _propose(pool, choice, centre, trust)
        mix, lower = _cheapest_mix(pool, choice, sides, penalty), max(best.bound(limits), 0.0)
        stopped = pool.exhausted() or cut_short or (STALLED if count == _MOST_ROUNDS else None)
        if mix is not None:
            gap, bounds = relative_gap(lower, mix.cost), _bounds(pool, mix, lower, best.doubt)
            least_gap, idle = (gap, 0) if gap < 0.99 * least_gap else (least_gap, idle + (not at_edge))
            # An estimate's doubt may take up the whole gap, which no further round can mend.
            is_too_doubtful = gap <= pool.gap < 2 * best.doubt / (mix.cost or 1.0)
            if gap <= pool.gap / 20 or is_too_doubtful or idle >= _MOST_IDLE_ROUNDS:
                stopped = stopped or STALLED
            if status := OPTIMAL if relative_gap(*bounds) <= pool.gap else stopped:
                # A mix within the gap may leave a sliver of a limit unused, though the bound needs its price.
                is_needless = best.prices * sides <= _NEEDLESS_GAPS * pool.gap * mix.cost
                is_slack = (mix.usage < sides - 1e-7 * choice.units) & is_needless & (status == OPTIMAL)
                return Settled(mix, _quoted_prices(mix, best, is_slack), *bounds, status)
            # When new prices no longer help, the groups' own errors are what is left of the gap.
            sharpness /= 10 if idle and gap < 1000 * pool.gap else 1
        elif stopped or widenings >= _WIDENINGS_BEFORE_DOUBT:
            if isinstance(eased := reach(pool, sides), str):
                return Settled(boxed, boxed.prices, lower, math.inf, eased)
            sides, widenings = eased, 0
            continue
        cut_short = pool.price(boxed.prices, sharpness=sharpness * _share_of_cost(boxed, lower)).cut_short
        if at_edge:
            trust, widenings = min(trust * 3, _WIDEST_TRUST), widenings + (mix is None)
        centre = boxed.prices if at_edge else pool.best_round(sides).prices
    return Settled(boxed, boxed.prices, lower, math.inf, STALLED)


class LimitedSolver:
    """Finds the prices on the master's grid, where rounds are quick, and then settles them in full."""

    def __init__(
        self, run: Run, names: Sequence[str], gap: float | None = None, minimised: str | None = None
    ) -> None:
        self._grid = PolicyPool(run, names, 1e-6, on_grid=True, minimised=minimised)
        self.pool = PolicyPool(run, names, gap or run.problem.gap, minimised=minimised)

    def most_possible(self, index: int) -> float:
        """More than any policy can use of one limit."""
        problem, measure = self.pool.run.problem, self.pool.measures[index]
        tallies = (
            m.largest_tally(coarse_grid(m.dynamics, strategy.window).states) for m, strategy in problem.groups
        )
        return float(sum(tally[measure] for tally in tallies)) / (1 - problem.facility.discount)

    def _trust(self, limits: np.ndarray, first: Priced) -> float:
        """How far, by the grid, the prices must move to take the first round's usage just past the limits."""
        excess = (first.usage - limits) * ((first.prices > 0) | (first.usage > limits))
        try:
            moved = settle(self._grid, np.maximum(limits - _OVERSHOOT * excess, 0.0), first.prices).prices
        except Unreachable:
            return 1.0
        steps = np.abs(moved - first.prices)[first.prices > 0] / first.prices[first.prices > 0]
        return min(float(steps.max(initial=_NARROWEST_TRUST)), 1.0)

    def guess(self, limits: np.ndarray) -> np.ndarray | None:
        """The prices on the grid, or None if the limits cannot be met there."""
        try:
            return settle(self._grid, limits, np.zeros(len(limits))).prices
        except Unreachable:
            return None

    def solve(self, limits: np.ndarray, guess: np.ndarray | None) -> Settled:
        if guess is not None:
            return settle(self.pool, limits, guess, _NARROWEST_TRUST, partial(self._trust, limits))
        # The grid is only near the truth, so the full model decides. It is asked first whether any mix will do.
        nearest = self._grid.choice(limits).nearest_mix(self.pool.run.master)
        if _is_refuted(self.pool, self.pool.price(nearest.prices, with_objective=False), limits):
            raise Unreachable
        reach(self.pool, limits)
        return settle(self.pool, limits, np.zeros(len(limits)))
