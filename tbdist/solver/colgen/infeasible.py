"""Explains limits that cannot be met: which of them conflict, and how low each can go."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from tbdist.errors import InfeasibleLimitsError
from tbdist.model.limits import limit_key
from tbdist.solver.colgen.limited import LimitedSolver, UnreachableLimitsError, phase_one
from tbdist.solver.colgen.pool import PolicyPool

_FINE_GAP = 1e-5
_ROUGH_GAP = 1e-3
_QUICK_ROUND_SECONDS = 0.02
"""Where a round is expected to take longer, a rough figure is enough to say how far to ease a limit."""


def explain(pool: PolicyPool, limits: Mapping[str, float]) -> InfeasibleLimitsError:
    """Returns the error for yearly limits that cannot all be met. The `pool` has a row for each of them."""
    per_year = pool.run.problem.per_year
    totals = {name: limit / per_year for name, limit in limits.items()}
    least_alone = {}
    for name in limits:
        index = pool.names.index(name)
        least_alone[name] = float(pool.least_usage(index).usage[index]) * per_year

    impossible = {}
    for name, least in least_alone.items():
        # A least value carries its error, so only the solver's own test tells whether a limit just under it is met.
        if len(limits) == 1 or (least > limits[name] and not _can_be_met(pool, {name: totals[name]})):
            impossible[name] = least
    if impossible:
        lines = [
            f"{limit_key(name)} is {limits[name]:.12g}, but the least that any policy reaches is {_rounded_up(least)}."
            for name, least in impossible.items()
        ]
        return InfeasibleLimitsError("\n".join(lines), impossible)

    conflict = _smallest_conflict(pool, totals)
    is_quick = sum(strategy.work for strategy in pool.run.problem.strategies) < _QUICK_ROUND_SECONDS
    gap = max(pool.gap, _FINE_GAP if is_quick else _ROUGH_GAP)
    others = "others" if len(conflict) > 2 else "other"
    lines = [" and ".join(f"{limit_key(name)}" for name in conflict) + " cannot be met together."]
    least_together = {}
    for name in conflict:
        total = least_given_the_rest(pool, name, conflict, gap)
        least_together[name] = least_alone[name] if total is None or math.isinf(total) else total * per_year
        lines.append(
            f"{limit_key(name)} is {limits[name]:.12g}; with the {others} held, the least reachable is about "
            f"{_rounded_up(least_together[name])} (alone, {_rounded_up(least_alone[name])})."
        )
    return InfeasibleLimitsError("\n".join(lines), least_together)


def least_given_the_rest(
    known: PolicyPool, name: str, totals: Mapping[str, float], gap: float
) -> float | None:
    """Returns the least usage of one limit with the others held, or None if those cannot be met.

    Usage and limits are discounted `totals`. The value returned can be reached, and is within `gap` of the least. The
    search has the `known` columns as a warm start.
    """
    rest = {other: total for other, total in totals.items() if other != name}
    solver = LimitedSolver(known.run, list(rest), gap, minimised=name)
    solver.pool.warm_start_from(known)
    held = np.array(list(rest.values()))
    try:
        return solver.solve(held, solver.prices_on_grid(held)).upper
    except UnreachableLimitsError:
        return None


def _smallest_conflict(known: PolicyPool, totals: dict[str, float]) -> dict[str, float]:
    """Returns the first pair of these limits that cannot be met together, or else all of them."""
    if len(totals) > 2:
        for names in itertools.combinations(totals, 2):
            pair = {name: totals[name] for name in names}
            if not _can_be_met(known, pair):
                return pair
    return totals


def _can_be_met(known: PolicyPool, totals: dict[str, float]) -> bool:
    pool = PolicyPool(known.run, list(totals), known.gap)
    pool.warm_start_from(known)
    try:
        phase_one(pool, np.array(list(totals.values())))
    except UnreachableLimitsError:
        return False
    return True


def _rounded_up(value: float) -> str:
    """Returns six digits, rounded up so that the figure can be met if it is typed back in as the limit."""
    if value <= 0:
        return "0"
    step = 10.0 ** (math.floor(math.log10(value)) - 5)
    return f"{math.ceil(value / step - 1e-3) * step:.12g}"
