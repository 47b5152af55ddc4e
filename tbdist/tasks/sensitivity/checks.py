"""Full solves at a few points: the recommendation, and the check on the fast figures."""

from dataclasses import replace
from typing import Any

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
from tbdist.tasks.sensitivity.figures import CURRENT, Figures
from tbdist.tasks.sensitivity.points import Setup
from tbdist.tasks.sensitivity.result import Check


def _in_full(evaluator: Evaluator, plan: Plan) -> float:
    """Never by the cohort, which would then check itself."""
    return sum(
        float(evaluate(model, how, policy, RESIDUAL).tally @ model.unit_costs) * (1 - model.discount)
        for (model, how), policy in zip(evaluator.under(Plans.of(plan)).problem.groups, plan, strict=True)
    )


def full_solve_job(engine: Engine, setup: Setup, point: np.ndarray, with_optimum: bool) -> Outcome:
    """What `task=study` would find at the point, or without the optimum `task=compare`. Costs are per year."""
    experiment = replace(setup.experiment, facility=setup.at(point))
    today = experiment.today
    summary: dict[str, Any] = {"status": OPTIMAL, "certified": False, "optimum": None}
    with optimising(experiment, Runtime.inside(engine)) as optimiser:
        evaluator = optimiser.evaluator
        recommendation = recommend(evaluator, experiment.requirements)
        best = recommendation.plan
        if best and with_optimum:
            try:
                solution = optimiser.optimum()
                cost = solution.objective * (1 - solution.facility.discount)
                summary = {"status": solution.status, "certified": solution.certified, "optimum": cost}
            except InfeasibleLimitsError:
                # With contact, the optimum is sought at other risks from outside than the schedules were.
                pass
        summary |= {
            "options": recommendation.options[0],
            "schedule": best and _in_full(evaluator, best),
            "current": _in_full(evaluator, today),
        }
    return Outcome(value=summary, exit_status=int(summary["status"] != OPTIMAL))


def check_of(draw: int | None, fast: Figures, held: float, optimal: float, full: dict[str, Any]) -> Check:
    """Compares the figures of one point with the full solve there. `held` is the fast cost of its schedules."""

    def error(estimate: float, exact: float | None) -> float | None:
        if exact is None or np.isnan(estimate):
            return None
        return float(abs(estimate - exact) / (exact or full["current"] or 1.0))

    errors = (error(fast.costs[0, CURRENT], full["current"]), error(held, full["schedule"]))
    return Check(
        draw=draw,
        status=full["status"],
        certified=full["certified"],
        schedule_error=max(each for each in errors if each is not None),
        optimum_error=error(optimal, full["optimum"]),
        same_advice=np.array_equal(fast.options[0], full["options"]),
    )
