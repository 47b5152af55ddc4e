"""Explains limits that cannot be met: which conflict, and how low each can go."""

import itertools
import math

import numpy as np

from tbdist.errors import InfeasibleLimitsError
from tbdist.solver.colgen.limited import LimitedSolver, Unreachable, reach
from tbdist.solver.colgen.pool import PolicyPool

_FINE_GAP, _ROUGH_GAP = 1e-5, 1e-3
_QUICK_ROUND = 0.02
"""In seconds, by the strategies' estimates. Where rounds are slower, a rough figure says how far to ease a limit."""


def _rounded_up(value: float) -> str:
    """So that the figure, typed back in as the limit, can be met."""
    if value <= 0:
        return "0"
    step = 10.0 ** (math.floor(math.log10(value)) - 5)
    return f"{math.ceil(value / step - 1e-3) * step:.12g}"


def _can_be_met(known: PolicyPool, sides: dict[str, float]) -> bool:
    pool = PolicyPool(known.run, list(sides), known.gap)
    known.lend(pool)
    try:
        reach(pool, np.array(list(sides.values())))
    except Unreachable:
        return False
    return True


def least_given_the_rest(known: PolicyPool, name: str, sides: dict[str, float], gap: float) -> float | None:
    """Starts from the `known` columns. What it returns can be reached, and is within `gap` of the least."""
    rest = {other: side for other, side in sides.items() if other != name}
    solver, held = LimitedSolver(known.run, list(rest), gap, minimised=name), np.array(list(rest.values()))
    known.lend(solver.pool)
    try:
        return solver.solve(held, solver.guess(held)).upper
    except Unreachable:
        return None


def explain(pool: PolicyPool, limits: dict[str, float]) -> InfeasibleLimitsError:
    """`pool` has a row for each of the limits, which cannot all be met."""
    per_year = 1 - pool.run.problem.facility.discount
    sides = {name: limit / per_year for name, limit in limits.items()}
    places = {name: pool.names.index(name) for name in limits}
    alone = {name: float(pool.least_usage(k).usage[k]) * per_year for name, k in places.items()}
    # A least value carries its error, so only the solver's own test tells whether a limit just under it is met.
    if impossible := {
        name: least
        for name, least in alone.items()
        if len(limits) == 1 or (least > limits[name] and not _can_be_met(pool, {name: sides[name]}))
    }:
        lines = [
            f"limits.{name} is {limits[name]:.12g}, but the least that any policy reaches is {_rounded_up(least)}."
            for name, least in impossible.items()
        ]
        return InfeasibleLimitsError("\n".join(lines), impossible)

    pairs = ({name: sides[name] for name in pair} for pair in itertools.combinations(sides, 2))
    conflict = next((pair for pair in pairs if len(sides) == 2 or not _can_be_met(pool, pair)), sides)
    lines, least = [" and ".join(f"limits.{name}" for name in conflict) + " cannot be met together."], {}
    gap = max(
        pool.gap,
        _FINE_GAP
        if sum(strategy.work for strategy in pool.run.problem.strategies) < _QUICK_ROUND
        else _ROUGH_GAP,
    )
    for name in conflict:
        reached = least_given_the_rest(pool, name, conflict, gap)
        least[name] = alone[name] if reached is None or math.isinf(reached) else reached * per_year
        lines.append(
            f"limits.{name} is {limits[name]:.12g}; with the other{'s' * (len(conflict) > 2)} held, "
            f"the least reachable is about {_rounded_up(least[name])} (alone, {_rounded_up(alone[name])})."
        )
    return InfeasibleLimitsError("\n".join(lines), least)
