"""Finds the least cost against missed infections, and the schedules and named policies that stand beside it."""

from collections.abc import Mapping
from dataclasses import replace

from tbdist.errors import InputError
from tbdist.evaluation.increments import Increment, increments
from tbdist.evaluation.recommend import as_safe_as_today, recommend
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.optimum import Optimiser, optimising
from tbdist.parallel.runtime import Runtime
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.frontier.options import FrontierOptions
from tbdist.tasks.frontier.result import Frontier
from tbdist.tasks.frontier.tracing import cost_and_missed, point_name, trace_frontier
from tbdist.tasks.solve.result import Solution


def without_cu(experiment: Experiment) -> Experiment:
    """Returns the experiment with no cost on missed infections, since they are the frontier's other axis."""
    if experiment.limits.undetected is not None:
        raise InputError(
            f"limits.undetected is {experiment.limits.undetected!r}, but task=frontier runs through all its values."
        )
    facility = experiment.facility
    return replace(experiment, facility=facility.with_setting("cost.cu", 0.0))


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

    others = {name: (plan.cost_per_year, plan.per_year.missed) for name, plan in evaluations.items()}
    outside_limits = tuple(name for name, evaluation in evaluations.items() if evaluation.breaks(limits))
    within_limits = {name: place for name, place in others.items() if name not in outside_limits}
    named_points = {point_name(index): cost_and_missed(point) for index, point in enumerate(points)}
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
