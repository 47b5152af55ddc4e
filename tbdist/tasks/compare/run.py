"""The quick comparison, from the command and from Python. It takes less time than starting Ray would."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tbdist.engine import Progress
from tbdist.errors import InfeasibleLimitsError
from tbdist.evaluation.breakdown import Breakdown
from tbdist.evaluation.pricer import FULL, QUICK
from tbdist.evaluation.recommend import recommend
from tbdist.evaluation.yearly import yearly_tallies
from tbdist.experiment.experiment import BudgetOptions, Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.experiment.optimum import check_solvable
from tbdist.model.facility import Facility
from tbdist.model.limits import Limits
from tbdist.model.policies import FacilityPolicy
from tbdist.model.tally import Tally
from tbdist.parallel.runtime import Runtime
from tbdist.solver.options import SolverOptions
from tbdist.solver.status import INFEASIBLE
from tbdist.storage.runs import facility_record
from tbdist.tasks.compare.analysis import comparison_of
from tbdist.tasks.compare.report import comparison_page
from tbdist.tasks.compare.result import Comparison, comparison_files, comparison_record
from tbdist.tasks.compare.words import unmet_limits
from tbdist.tasks.evaluate.result import Evaluation


def compare(
    facility: Facility,
    limits: Limits | None = None,
    *,
    current: FacilityPolicy | None = None,
    policies: Mapping[str, FacilityPolicy] | None = None,
    shared: Any = None,
    same_test: bool = False,
    years: int = BudgetOptions.years,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Finds the best schedules, and sets them beside today's policy and your own.

    It is the quick way to advice: it neither solves for the optimal policy nor simulates.

    Args:
        facility: The hospital.
        limits: Yearly caps for the whole facility. By default there are none.
        current: What the hospital does today. By default it is a skin test at hire and every year.
        policies: More policies to compare, by names of your choice.
        shared: Groups that must follow one schedule: `"all"`, a list of names, or a list of such lists.
        same_test: Whether a group's routine test must be its test at hire, as `facility=clinical` has it.
        years: How many of the first years to give one by one, up to 100.
        seed: Seeds the clinic's queue and any random draws. By default it is 0.
        progress: Is told of rounds, steps and notes. By default nothing is shown.

    Returns:
        The policies side by side, with ICERs if QALYs are counted. Its `schedule` is empty if none keeps the
        limits.

    Raises:
        InputError: An input breaks a rule, or the clinic is overloaded.
    """
    experiment = Experiment.of(
        facility,
        limits=limits,
        current=current,
        policies=policies,
        budget=BudgetOptions(years),
        shared=shared,
        same_test=same_test,
        seed=seed,
    )
    with experiment.evaluating(QUICK, progress) as evaluator:
        return comparison_of(experiment, evaluator)


def best_schedule(
    facility: Facility,
    limits: Limits | None = None,
    solver: SolverOptions | None = None,
    *,
    shared: Any = None,
    same_test: bool = False,
    current: FacilityPolicy | None = None,
    seed: int | None = None,
) -> Evaluation | None:
    """Finds the cheapest schedules that keep the groups' rules and the limits.

    Args:
        facility: The hospital.
        limits: Yearly caps for the whole facility. By default there are none.
        solver: With `certify="always"`, each schedule is evaluated over every state.
        shared: Groups that must follow one schedule: `"all"`, a list of names, or a list of such lists.
        same_test: Whether a group's routine test must be its test at hire, as `facility=clinical` has it.
        current: Today's policy. The schedules cost no more than it, if it keeps the rules and limits.
        seed: Seeds the clinic's queue and any random draws. By default it is 0.

    Returns:
        Their evaluation, whose `policy` has each group's schedule. None if no schedules keep the limits.

    Raises:
        InputError: An input breaks a rule, or the clinic is overloaded.
    """
    experiment = Experiment.of(
        facility, limits=limits, solver=solver, shared=shared, same_test=same_test, current=current, seed=seed
    )
    with experiment.evaluating(FULL) as evaluator:
        best = recommend(evaluator, experiment.requirements).plan
        return None if best is None else Evaluation.of(best, evaluator, experiment)


def check(experiment: Experiment) -> None:
    check_solvable(_without_solving(experiment))


def _without_solving(experiment: Experiment) -> Experiment:
    """Drops the solver's method, which could refuse groups that a comparison never solves."""
    return replace(experiment, solver=replace(experiment.solver, method=SolverOptions.method))


def _plain_means(facility: Facility, by_year: np.ndarray) -> dict[str, float]:
    """Returns what a study's simulation would give on average, from tallies[group, year, measure]."""
    by_group = by_year.mean(axis=1)
    total = Tally.of(by_group.sum(axis=0))
    costs = Breakdown.by_group(facility, by_group).summed()
    return {
        "yearly_cost": float(costs.total),
        "infection_rate": total.infections / total.exposed if total.exposed else 0.0,
        "missed_infections": total.missed,
        "yearly_cash": total.cash,
        "yearly_time_cost": float(costs.time),
        "active_cases": total.active_cases,
    }


def _summary(comparison: Comparison, long_run: np.ndarray) -> dict[str, Any]:
    """Returns the content of summary.json. `long_run` has each policy's tallies by group and year."""
    best = comparison.policies.get("schedule")
    record = comparison_record(comparison)
    for policy, by_year in zip(record["policies"].values(), long_run, strict=True):
        policy |= _plain_means(comparison.facility, by_year)
    for g, group in enumerate(record["groups"]):
        group["objective"] = float(best.costs[g]) if best else None
    limits = {
        name: {"limit": limit, "used": best.use_of(name) if best else None, "price": None}
        for name, limit in comparison.limits.items()
    }
    if comparison.status == INFEASIBLE:
        record["reason"] = unmet_limits(comparison)
    return {
        "status": comparison.status,
        "objective": best.discounted_cost if best else None,
        "certified": False,
        "limits": limits,
        **record,
        "notes": list(comparison.notes),
        "facility": facility_record(comparison.facility),
    }


def run(experiment: Experiment, runtime: Runtime) -> Outcome:
    with _without_solving(experiment).evaluating(QUICK, runtime.progress) as evaluator:
        comparison = comparison_of(experiment, evaluator)
        plans = [tuple(evaluation.policy.values()) for evaluation in comparison.policies.values()]
        long_run = yearly_tallies(evaluator, plans, experiment.simulation.years)
    return Outcome(
        _summary(comparison, long_run),
        comparison_files(comparison) | comparison_page(comparison, experiment).files(),
        repr(comparison),
        InfeasibleLimitsError.exit_status if comparison.status == INFEASIBLE else 0,
    )
