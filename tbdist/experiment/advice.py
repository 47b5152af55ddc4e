"""The recommended schedules of many experiments at once, with the figures that a sweep's tables need."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.pricer import QUICK, SCREENING, Pricer
from tbdist.evaluation.recommend import NO_SCHEDULE, recommend
from tbdist.experiment.experiment import Experiment
from tbdist.model.batch import ModelBatch
from tbdist.model.tally import MEASURES
from tbdist.model.values import Values, structure_of
from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.runs import schedule_rows

YEARLY_FIGURES = ("cash", "missed", "active_cases", "qalys_lost")
GROUP_FIGURES = ("discounted_cost", *YEARLY_FIGURES)
"""What a policy's record gives for each group."""


def policy_record(tallies: np.ndarray, costs: np.ndarray, discount: float) -> dict[str, Any]:
    """Returns what a summary says of any policy, from each group's discounted tally and cost."""
    yearly = {name: (tallies[:, MEASURES[name]] * (1 - discount)).tolist() for name in YEARLY_FIGURES}
    cost = float(costs.sum())
    return {
        "discounted_cost": cost,
        "cost_per_year": cost * (1 - discount),
        "by_group": {"discounted_cost": costs.tolist(), **yearly},
    }


def batch_key(experiment: Experiment) -> str:
    """Returns a key that is equal for experiments whose schedules can be chosen in one batch."""
    rules = (experiment.current, experiment.policies, experiment.schedules, experiment.limits)
    return fingerprint(structure_of(experiment.facility), *rules, experiment.seed)


def _records(experiments: Sequence[Experiment], evaluator: Evaluator) -> list[dict[str, Any]]:
    first = experiments[0]
    best = recommend(evaluator, first.requirements)
    plans = first.named_plans()
    tallies = {name: evaluator.tallies(plans[name]) for name in ("current", *first.policies)}
    tallies["schedule"] = best.tallies
    costs = {name: evaluator.alone.costs(own) for name, own in tallies.items()}

    records = []
    for point, experiment in enumerate(experiments):
        discount = experiment.facility.discount
        policies = {
            name: policy_record(tallies[name][point], costs[name][point], discount) for name in tallies
        }
        schedule = []
        if NO_SCHEDULE in best.options[point]:
            del policies["schedule"]
        else:
            plan = first.requirements.allowed.plan(best.options[point])
            schedule = schedule_rows(first.facility.names, plan, costs["schedule"][point])
        records.append({"schedule": schedule, "policies": policies})
    return records


def advice_in_batch(experiments: Sequence[Experiment]) -> list[dict[str, Any]]:
    """Returns each experiment's `schedule` and `policies`, as a summary has them. They must share their `batch_key`."""
    batch = ModelBatch.of(Values.stacked([each.facility for each in experiments]), experiments[0].seed)
    with threadpool_limits(1):
        return _records(experiments, Evaluator(Pricer(batch, SCREENING)))


def can_be_batched(experiment: Experiment) -> bool:
    """Says whether the screening is accurate enough. Limits, contact and a certificate need evaluations in full."""
    return not experiment.is_coupled and experiment.solver.certify != "always"


def advice_of(experiment: Experiment) -> dict[str, Any]:
    """Does `advice_in_batch` for any one experiment."""
    if can_be_batched(experiment):
        return advice_in_batch([experiment])[0]
    with experiment.evaluating(QUICK) as evaluator:
        return _records([experiment], evaluator)[0]
