"""Health for money: among the policies, and for yearly tests in each group.

Figures are per year, and costs leave out `cu` and `cost.qaly`, so that health is not counted twice.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tbdist.evaluation.breakdown import Breakdown
from tbdist.evaluation.increments import EQUAL, EXTENDED, increments
from tbdist.evaluation.recommend import Recommendation
from tbdist.model.facility import Facility
from tbdist.model.policies import HIRE_ONLY, GroupPolicy, Plan, Schedule
from tbdist.model.tally import Tally
from tbdist.tasks.evaluate.result import Evaluation

_FROM_THE_OPTIMUM = ("optimal", "unmixed", "ignoring_contact", "proposed")
_ROUNDING = 1e-7


@dataclass(frozen=True)
class CostEffectiveness:
    """`cost` is cash and care. `icer` is the extra cost of a QALY gained, from the last cheaper policy on the frontier.

    The fields that end in `with_time` are the same with staff time in the cost.
    """

    policy: str
    cost: float
    qalys_lost: float
    status: str
    icer: float | None
    cost_with_time: float
    status_with_time: str
    icer_with_time: float | None


@dataclass(frozen=True)
class YearlyTests:
    """What a yearly `test` adds in a group over no routine test, after the same test at hire.

    `net_cost` is cash, care and staff time. `false_alarms` are healthy people sent for an X-ray. They `pay` if they
    lower the whole cost, with health at its stated worth. A ratio is None where nothing is gained.
    """

    group: str
    test: str
    pays: bool
    cash: float
    staff_hours: float
    false_alarms: float
    found: float
    cases_prevented: float
    qalys_gained: float
    net_cost: float
    cost_per_case: float | None
    cost_per_qaly: float | None


class _Standing(NamedTuple):
    cost: float
    status: str
    icer: float | None


def _standings(costs: Mapping[str, float], qalys_lost: Mapping[str, float]) -> dict[str, _Standing]:
    """Ranks the policies, from the cheapest. Equal ones stand alike."""
    steps = increments({name: (cost, -qalys_lost[name]) for name, cost in costs.items()})
    ranked = [step for step in steps if step.status != EQUAL]
    standings = {}
    for step in steps:
        twin = min(ranked, key=lambda other: abs(other.cost - step.cost) + abs(other.effect - step.effect))
        status = "extended" if twin.status == EXTENDED else twin.status
        standings[step.name] = _Standing(step.cost, status, twin.ratio)
    return standings


def cost_effectiveness(facility: Facility, policies: Mapping[str, Evaluation]) -> list[CostEffectiveness]:
    """Ranks today's policy and the schedules, from the cheapest. No clinic could follow the others."""
    without_time = {}
    with_time = {}
    qalys_lost = {}
    for name, evaluation in policies.items():
        if name == "current" or (evaluation.is_schedule and name not in _FROM_THE_OPTIMUM):
            costs = Breakdown.by_group(facility, evaluation.tallies * (1 - facility.discount)).summed()
            without_time[name] = float(costs.cash + costs.care)
            with_time[name] = float(costs.resources)
            qalys_lost[name] = evaluation.per_year.qalys_lost
    timed = _standings(with_time, qalys_lost)
    return [
        CostEffectiveness(name, standing.cost, qalys_lost[name], standing.status, standing.icer, *timed[name])
        for name, standing in _standings(without_time, qalys_lost).items()
    ]


def _yearly_schedule(today: GroupPolicy, best: Schedule) -> Schedule:
    """Returns today's tests if the group has routine ones, and else the test that it should give at hire."""
    if isinstance(today, Schedule) and today.every:
        return Schedule(today.hire_test, today.staff_test, 1)
    return Schedule(best.hire_test, best.hire_test if best.tests_every_hire else HIRE_ONLY.hire_test, 1)


def yearly_tests(facility: Facility, recommendation: Recommendation, today: Plan) -> list[YearlyTests]:
    """Returns what yearly tests add in each group, by the recommendation's screening."""
    best = recommendation.plan or (HIRE_ONLY,) * len(today)
    yearly = list(map(_yearly_schedule, today, best))
    (tallies,) = recommendation.screening.screened.tallies
    option = recommendation.schedules.index
    with_tests = np.array([tallies[g, option(schedule)] for g, schedule in enumerate(yearly)])
    without = np.array(
        [tallies[g, option(Schedule(schedule.hire_test))] for g, schedule in enumerate(yearly)]
    )
    changes = np.where(np.abs(with_tests - without) > _ROUNDING * without, with_tests - without, 0.0)
    changes *= 1 - facility.discount
    costs = Breakdown.by_group(facility, changes)

    rows = []
    for g, extra in enumerate(map(Tally.of, changes)):
        net_cost = float(costs.resources[g])
        rows.append(
            YearlyTests(
                group=facility.names[g],
                test=yearly[g].staff_test,
                pays=bool(costs.total[g] < 0),
                cash=extra.cash,
                staff_hours=extra.staff_hours + extra.wait_hours,
                false_alarms=extra.false_positives,
                found=extra.found,
                cases_prevented=0.0 - extra.active_cases,
                qalys_gained=0.0 - extra.qalys_lost,
                net_cost=net_cost,
                cost_per_case=net_cost / -extra.active_cases if extra.active_cases < 0 else None,
                cost_per_qaly=net_cost / -extra.qalys_lost if extra.qalys_lost < 0 else None,
            )
        )
    return rows
