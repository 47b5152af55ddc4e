"""All inputs at once: every policy in every draw."""

import time
from dataclasses import dataclass, replace

import numpy as np

from tbdist.experiment.experiment import Experiment
from tbdist.model.policies import Plan
from tbdist.tasks.sensitivity.figures import BEST, Figures
from tbdist.tasks.sensitivity.jobs import DRAW_TAIL, Jobs
from tbdist.tasks.sensitivity.outcomes import best_on_average
from tbdist.tasks.sensitivity.points import Points
from tbdist.tasks.sensitivity.result import BEST_ON_AVERAGE

_MOST_REGRESSED_DRAWS, _MOST_REGRESSED_GROUPS = 4096, 200_000
_ORDER = ("current", "schedule", BEST_ON_AVERAGE)


@dataclass(frozen=True, eq=False)
class Drawn:
    """`plans` are in the order of `figures`, and `on_average` is each group's option in one of them."""

    plans: dict[str, Plan]
    figures: Figures
    optimal: np.ndarray
    on_average: np.ndarray
    seconds: float

    def column(self, name: str) -> int:
        return list(self.plans).index(name)

    def distinct(self) -> dict[str, int]:
        """The column of each plan that no earlier one equals."""
        first: dict[Plan, str] = {}
        for name in (*_ORDER, *self.plans):
            first.setdefault(self.plans[name], name)
        return {name: self.column(name) for name in first.values()}


def _contenders(experiment: Experiment, recommended: Plan) -> dict[str, Plan]:
    """The usual policies are left out where they break a group's rules."""
    named = experiment.named_plans()
    plans = {"current": experiment.today, "schedule": recommended}
    for name in ("hire_only", "blood_yearly"):
        if experiment.requirements.allowed.options_of(named[name]) is not None:
            plans[name] = named[name]
    return plans | {f"policies.{name}": named[name] for name in experiment.policies}


def draw(jobs: Jobs, points: Points, recommended: np.ndarray, optimal: int) -> Drawn:
    """The optimal policy is solved at the first `optimal` points."""
    began, experiment = time.monotonic(), jobs.setup.experiment
    plans = _contenders(experiment, jobs.setup.allowed.plan(recommended))
    regressed = min(_MOST_REGRESSED_DRAWS, _MOST_REGRESSED_GROUPS // len(recommended))
    figures = jobs.figures("Draws", list(plans.values()), points, DRAW_TAIL, regressed)
    on_average = best_on_average(figures, jobs.setup.allowed)
    on_average = recommended if on_average is None else on_average
    if (plan := jobs.setup.allowed.plan(on_average)) in plans.values():
        k = list(plans.values()).index(plan)
        added = {name: getattr(figures, name)[:, [k]] for name in ("costs", "money", "tallies", "breaks")}
    else:
        added = jobs.plan("Best schedules on average", plan, points)
    joined = {name: np.insert(getattr(figures, name), [BEST], own, axis=1) for name, own in added.items()}
    optima = jobs.optimal("Draws", list(plans.values()), points, optimal)
    plans[BEST_ON_AVERAGE] = plan
    return Drawn(plans, replace(figures, **joined), optima, on_average, time.monotonic() - began)
