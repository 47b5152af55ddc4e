"""Least cost against missed infections. Every point adds to one pool of columns and bounds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tbdist.errors import InputError
from tbdist.evaluation.increments import Increment, increments
from tbdist.evaluation.recommend import as_safe_as_today, recommend
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.optimum import Optimiser, optimising
from tbdist.parallel.runtime import Runtime
from tbdist.solver.colgen.infeasible import explain, least_given_the_rest
from tbdist.solver.colgen.limited import LimitedSolver
from tbdist.solver.colgen.run import Run
from tbdist.solver.colgen.solve import solve_limited
from tbdist.solver.optimum import Optimum
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.frontier.options import FrontierOptions
from tbdist.tasks.frontier.result import Frontier, cost_and_missed, point_name
from tbdist.tasks.solve.result import Solution

_NEAREST_TO_AN_END = 0.03


class _Tracer:
    """Missed infections are discounted totals here, with their margin."""

    def __init__(self, run: Run, other_limits: Mapping[str, float]) -> None:
        self._run, self._others = run, dict(other_limits)
        self._per_year = 1 - run.problem.facility.discount
        self._solver = LimitedSolver(run, ["undetected", *other_limits])

    def point(self, missed: float) -> Optimum:
        limit = missed * (1 + 1e-9) * self._per_year
        return solve_limited(self._run, {"undetected": limit, **self._others}, self._solver)

    def missed(self, point: Optimum) -> float:
        limit = point.limits["undetected"]
        return (limit.used + limit.margin) / self._per_year

    def ends(self) -> tuple[float, float]:
        """What the cheapest policy misses, and the least that can be missed."""
        pool = self._solver.pool
        most, least = pool.price(np.zeros(len(pool.names))).usage[0], pool.least_usage(0).usage[0]
        if self._others:
            sides = {name: limit / self._per_year for name, limit in self._others.items()}
            if (least := least_given_the_rest(pool, "undetected", sides, max(pool.gap, 1e-5))) is None:
                raise explain(pool, self._others)
            most = self.missed(self.point(2 * self._solver.most_possible(0)))
        return float(most), float(least) * (1 + self._run.problem.gap)

    def between(self, looser: Optimum, stricter: Optimum) -> Optimum:
        """Pricing at the chord's slope finds, in one round, the unmixed policy furthest below the chord."""
        low, high = self.missed(stricter), self.missed(looser)
        if not self._others:
            slope = max(stricter.objective - looser.objective, 0.0) / (high - low)
            found = float(self._solver.pool.price(np.array([slope])).usage[0])
            if min(found - low, high - found) > _NEAREST_TO_AN_END * (high - low):
                return self.point(found)
        return self.point((low + high) / 2)


def _stretched(missed: np.ndarray, today: float) -> np.ndarray:
    """From 0 to 1, with at least half of that for the end where the facility is: up to twice what it misses today."""
    least, most = missed.min(), missed.max()
    knee = min(2 * max(today, least), (least + most) / 2)
    return np.interp(missed, [least, knee, most], [0.0, 0.5, 1.0])


def trace_frontier(
    run: Run, other_limits: Mapping[str, float], count: int, missed_today: float
) -> list[Optimum]:
    """From the cheapest policy to the one that misses least.

    After the two ends come `missed_today`, which is per year, and half of it. Each further point splits the longest
    chord.
    """
    tracer, today = _Tracer(run, other_limits), missed_today / (1 - run.problem.facility.discount)
    most, least = tracer.ends()
    points, resolved = [tracer.point(most)], 1 + 10 * run.problem.gap
    if most <= least * resolved:
        return points
    asked = [level for level in (today, today / 2) if least * resolved < level < most / resolved]
    points += map(tracer.point, [*asked[: count - 2], least])
    while len(points) < count:
        costs, missed = np.array([(point.objective, tracer.missed(point)) for point in points]).T
        chords = np.hypot(np.diff(costs) / max(np.ptp(costs), 1e-300), np.diff(_stretched(missed, today)))
        # A chord too steep for the gap to resolve cannot be split.
        can_split = missed[:-1] > missed[1:] * resolved
        if not can_split.any():
            break
        longest = int((chords * can_split).argmax())
        points.insert(longest + 1, tracer.between(points[longest], points[longest + 1]))
        run.progress.step("Tracing the frontier", len(points), count)
    return points


def without_cu(experiment: Experiment) -> Experiment:
    """Returns the experiment with no cost on missed infections, since they are the frontier's other axis."""
    if experiment.limits.undetected is not None:
        raise InputError(
            f"limits.undetected is {experiment.limits.undetected!r}, but task=frontier runs through all its values."
        )
    facility = experiment.facility
    return replace(experiment, facility=replace(facility, cost=replace(facility.cost, cu=0.0)))


def _points(optimiser: Optimiser) -> list[Solution]:
    experiment = optimiser.experiment
    optimiser.note_scope()
    limits = optimiser.limits()
    run = optimiser.as_today()
    # Other limits that today's policy meets are sure to be within reach only at today's outside risks.
    if experiment.facility.has_contact and not (limits and run.is_met_today(limits)):
        run = run.on(optimiser.at_optimum())
    missed_today = optimiser.evaluator.usage(experiment.today, "undetected").item()
    points = trace_frontier(run, limits, experiment.section(FrontierOptions).points, missed_today)
    return [Solution.of(optimiser.with_notes(point, run), experiment) for point in points]


def _ranked(options: Mapping[str, tuple[float, float]]) -> tuple[Increment, ...]:
    """Ranks options, each a cost and the infections that it misses."""
    return tuple(increments({name: (cost, -missed) for name, (cost, missed) in options.items()}))


def frontier_of(asked: Experiment, runtime: Runtime) -> Frontier:
    """Traces the frontier, and finds the best schedules at each of its points."""
    experiment = without_cu(asked)
    requirements = experiment.requirements
    with optimising(experiment, runtime) as optimiser:
        evaluator = optimiser.evaluator
        points = _points(optimiser)

        def best_missing_at_most(missed: float) -> Evaluation | None:
            limits = replace(experiment.limits, undetected=missed)
            best = recommend(evaluator, replace(requirements, limits=limits)).plan
            return None if best is None else Evaluation.of(best, evaluator, experiment)

        plans = experiment.named_plans()
        if safe := as_safe_as_today(evaluator, requirements).plan:
            plans["safe_schedule"] = safe
        evaluations = {name: Evaluation.of(plan, evaluator, experiment) for name, plan in plans.items()}
        at_half = best_missing_at_most(evaluations["current"].per_year.missed / 2)
        schedules = tuple(best_missing_at_most(point.limits["undetected"].limit) for point in points)
        limits = optimiser.limits()

    others = {name: (each.cost_per_year, each.per_year.missed) for name, each in evaluations.items()}
    outside_limits = tuple(name for name, evaluation in evaluations.items() if evaluation.breaks(limits))
    within_limits = {name: place for name, place in others.items() if name not in outside_limits}
    named_points = {point_name(k): cost_and_missed(point) for k, point in enumerate(points)}
    return Frontier(
        points=tuple(points),
        others=others,
        among_policies=_ranked(others),
        with_points=_ranked(within_limits | named_points),
        outside_limits=outside_limits,
        found={name: evaluation.per_year.found for name, evaluation in evaluations.items()},
        schedules=schedules,
        as_today=evaluations.get("safe_schedule"),
        at_half=at_half,
        current=evaluations["current"],
        _experiment=asked,
    )
