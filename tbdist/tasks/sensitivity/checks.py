"""Full solves at a few points. They give the recommendation, and check the estimates at the other points."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbdist.engine import Engine
from tbdist.errors import InfeasibleLimitsError
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.plans import Plans
from tbdist.evaluation.pricer import RESIDUAL
from tbdist.evaluation.recommend import recommend
from tbdist.experiment.jobs import Outcome
from tbdist.experiment.optimum import optimising
from tbdist.model.policies import Plan
from tbdist.parallel.runtime import Runtime
from tbdist.solver.dp.evaluate import evaluate
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.sensitivity.pricing import JobRunner, PricedPoints
from tbdist.tasks.sensitivity.result import Check
from tbdist.tasks.sensitivity.sampling import Points
from tbdist.tasks.sensitivity.setup import InputSpace


class FullSolve(NamedTuple):
    """What `task=study` would find at a point, or `task=compare` without the optimum. Costs are per year.

    Attributes:
        options: The best schedule of each group.
        schedule_cost: Their cost. None if no schedules keep the limits.
        optimal_cost: None if it was not solved.
    """

    options: np.ndarray
    current_cost: float
    schedule_cost: float | None
    optimal_cost: float | None = None
    status: str = OPTIMAL
    certified: bool = False


def _cost_in_full(evaluator: Evaluator, plan: Plan) -> float:
    """Evaluates a plan by the solver. The cohort would only check itself."""
    groups = evaluator.under(Plans.of(plan)).problem.groups
    cost = 0.0
    for (model, strategy), policy in zip(groups, plan, strict=True):
        cost += float(evaluate(model, strategy, policy, RESIDUAL).tally @ model.unit_costs) * (
            1 - model.discount
        )
    return cost


def _solve_in_full(engine: Engine, space: InputSpace, point: np.ndarray, with_optimum: bool) -> Outcome:
    experiment = replace(space.experiment, facility=space.facility_at(point))
    with optimising(experiment, Runtime.inside(engine)) as optimiser:
        evaluator = optimiser.evaluator
        best = recommend(evaluator, experiment.requirements)
        schedule_cost = _cost_in_full(evaluator, best.plan) if best.plan else None
        full = FullSolve(best.options[0], _cost_in_full(evaluator, experiment.today), schedule_cost)
        if best.plan and with_optimum:
            # With contact, the optimum is sought at other outside risks than the schedules, and may break a limit.
            with suppress(InfeasibleLimitsError):
                solution = optimiser.optimum()
                cost = solution.objective * (1 - solution.facility.discount)
                full = full._replace(optimal_cost=cost, status=solution.status, certified=solution.certified)
    return Outcome(value=tuple(full), exit_status=int(full.status != OPTIMAL))


def full_solves(jobs: JobRunner, points: Points, with_optimum: Sequence[bool]) -> list[FullSolve]:
    calls = list(zip(points, with_optimum, strict=True))
    return [FullSolve(*value) for value in jobs.run("Full solves", _solve_in_full, calls)]


def check_point(
    jobs: JobRunner,
    full: FullSolve,
    points: Points,
    priced: PricedPoints,
    optimal: np.ndarray,
    draw: int | None,
) -> Check:
    """Compares a full solve with the estimates at that draw of the points, or at the first if `draw` is None."""
    k = draw or 0
    schedule_cost = priced.best.cost[k]
    if jobs.space.is_coupled and full.schedule_cost is not None:
        # Near a limit, the least error can change the choice by much. That is no error in the costs.
        plan = jobs.space.allowed.plan(full.options)
        (schedule_cost,) = jobs.price_plan("Checks", points[k : k + 1], plan).cost

    def error(estimate: float, exact: float | None) -> float | None:
        if exact is None or np.isnan(estimate):
            return None
        return float(abs(estimate - exact) / (exact or full.current_cost or 1.0))

    errors = [error(priced.current.cost[k], full.current_cost), error(schedule_cost, full.schedule_cost)]
    return Check(
        draw=draw,
        status=full.status,
        certified=full.certified,
        schedule_error=max(each for each in errors if each is not None),
        optimum_error=error(optimal[k], full.optimal_cost),
        same_advice=np.array_equal(priced.options[k], full.options),
    )
