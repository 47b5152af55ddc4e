"""Chooses the frontier's points, and solves each. Every point adds to one pool of columns and bounds."""

from collections.abc import Mapping

import numpy as np

from tbdist.solver.colgen.infeasible import explain, least_given_the_rest
from tbdist.solver.colgen.limited import LimitedSolver
from tbdist.solver.colgen.run import Run
from tbdist.solver.colgen.solve import solve_limited
from tbdist.solver.optimum import Optimum

_NEAREST_TO_AN_END = 0.03
"""A new point lies at least this share of its chord away from both ends."""


def cost_and_missed(point: Optimum) -> tuple[float, float]:
    """Returns a point's two coordinates, per year."""
    return point.objective * (1 - point.facility.discount), point.limits["undetected"].used


def point_name(index: int) -> str:
    return f"point {index + 1:03}"


class _Tracer:
    """Solves at levels of missed infections, which are discounted totals here, with their margin."""

    def __init__(self, run: Run, other_limits: Mapping[str, float]) -> None:
        self._run = run
        self._other_limits = dict(other_limits)
        self._per_year = 1 - run.problem.facility.discount
        self._solver = LimitedSolver(run, ["undetected", *other_limits])

    def point(self, missed: float) -> Optimum:
        """Finds the cheapest policy that misses no more."""
        limit = missed * (1 + 1e-9) * self._per_year
        return solve_limited(self._run, {"undetected": limit, **self._other_limits}, self._solver)

    def missed(self, point: Optimum) -> float:
        limit = point.limits["undetected"]
        return (limit.used + limit.margin) / self._per_year

    def ends(self) -> tuple[float, float]:
        """Returns what the cheapest policy misses, and the least that can be missed."""
        pool = self._solver.pool
        most = pool.price(np.zeros(len(pool.names))).usage[0]
        least = pool.least_usage(0).usage[0]
        if self._other_limits:
            totals = {name: limit / self._per_year for name, limit in self._other_limits.items()}
            least = least_given_the_rest(pool, "undetected", totals, max(pool.gap, 1e-5))
            if least is None:
                raise explain(pool, self._other_limits)
            most = self.missed(self.point(2 * self._solver.most_possible(0)))
        return float(most), float(least) * (1 + self._run.problem.gap)

    def between(self, looser: Optimum, stricter: Optimum) -> Optimum:
        """Finds a point between two others.

        Pricing at their chord's slope finds, in one round, the unmixed policy that lies furthest below the chord.
        """
        low = self.missed(stricter)
        high = self.missed(looser)
        if not self._other_limits:
            slope = max(stricter.objective - looser.objective, 0.0) / (high - low)
            missed = float(self._solver.pool.price(np.array([slope])).usage[0])
            if min(missed - low, high - missed) > _NEAREST_TO_AN_END * (high - low):
                return self.point(missed)
        return self.point((low + high) / 2)


def _stretched(missed: np.ndarray, today: float) -> np.ndarray:
    """Scales the levels from 0 to 1, with at least half of that for those up to twice today's."""
    least = missed.min()
    most = missed.max()
    knee = min(2 * max(today, least), (least + most) / 2)
    return np.interp(missed, [least, knee, most], [0.0, 0.5, 1.0])


def trace_frontier(
    run: Run, other_limits: Mapping[str, float], count: int, missed_today: float
) -> list[Optimum]:
    """Returns up to `count` points, from the cheapest policy to the one that misses least.

    After the two ends come `missed_today`, which is per year, and half of it. Each further point splits the longest
    chord.
    """
    tracer = _Tracer(run, other_limits)
    today = missed_today / (1 - run.problem.facility.discount)
    # The solver's gap cannot tell apart two levels whose ratio is less than this.
    resolution = 1 + 10 * run.problem.gap
    most, least = tracer.ends()
    points = [tracer.point(most)]
    if most <= least * resolution:
        return points
    asked = [level for level in (today, today / 2) if least * resolution < level < most / resolution]
    points += [tracer.point(level) for level in (*asked[: count - 2], least)]
    while len(points) < count:
        costs = np.array([point.objective for point in points])
        missed = np.array([tracer.missed(point) for point in points])
        chords = np.hypot(np.diff(costs) / max(np.ptp(costs), 1e-300), np.diff(_stretched(missed, today)))
        can_split = missed[:-1] > missed[1:] * resolution
        if not can_split.any():
            break
        longest = int(np.where(can_split, chords, 0.0).argmax())
        points.insert(longest + 1, tracer.between(points[longest], points[longest + 1]))
        run.progress.step("Tracing the frontier", len(points), count)
    return points
