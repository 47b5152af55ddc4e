"""Every task advises schedules that keep the limits at their own risks, and beat each stated policy that does.

Each case is a seeded facility with contact, rules and limits that lie near what a stated policy uses.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from logs import CLINICAL, rounds
from samples import SCHEDULES

import tbdist
from tbdist import Facility, FixedClinic, Group, Infection, Limits, Schedule
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.plans import Plans
from tbdist.evaluation.pricer import SCREENING
from tbdist.experiment.experiment import Experiment
from tbdist.inputs import groups_csv
from tbdist.tasks.fit.result import Convergence

ERROR = 1e-3
"""Between the task's evaluation and the test's own."""
CONVERGED = Convergence(1.0, 1000, 32, 50)


@dataclass
class Case:
    facility: Facility
    limits: Limits
    current: Schedule
    mine: Schedule
    same_test: bool

    @property
    def arguments(self):
        return {"limits": self.limits, "current": self.current, "same_test": self.same_test}

    @property
    def stated(self):
        return [self.current, self.mine, Schedule("blood"), Schedule("blood", "blood", 1)]

    def keeps_rules(self, plan):
        return all(
            (not self.same_test or schedule.staff_test in ("none", schedule.hire_test))
            and (group.max_interval is None or (schedule.every or 99) <= group.max_interval)
            for group, schedule in zip(self.facility.groups, plan, strict=True)
        )


@cache
def own_figures(facility, plan):
    """Prices a plan at its own risks, with no search. Returns its tally per year and its discounted cost."""
    with Experiment(facility).evaluating(SCREENING) as evaluator:
        tallies = evaluator.tallies(plan)
        return tbdist.Tally.of(tallies[0].sum(axis=0) * (1 - facility.discount)), evaluator.alone.costs(
            tallies
        ).sum()


def excess(facility, limits, plan):
    """The largest share by which a limit is passed."""
    used, _ = own_figures(facility, plan)
    pairs = ((used.missed, limits.undetected), (used.cash, limits.budget))
    return max((use / limit - 1 for use, limit in pairs if limit is not None), default=-1)


def random_case(seed, base=None):
    rng = np.random.default_rng([21, seed])
    like = base.groups[0] if base else Group("like", 1, 1)
    groups = [
        replace(
            like,
            name=name,
            headcount=int(rng.integers(60, 160)),
            arrivals=None,
            wage=float(rng.integers(20, 90)),
            cu=0.0 if base else float(rng.choice([100, 3000, 20000])),
            base_risk=float(rng.uniform(0.004, 0.03)),
            max_interval=4 if rng.random() < 0.15 else None,
        )
        for name in "ab"
    ]
    contact = None if seed % 4 == 3 else float(rng.choice([0.1, 0.5, 1.0]))
    infection = replace(base.infection if base else Infection(), contact=contact)
    facility = replace(base or Facility(groups), groups=groups, infection=infection, clinic=FixedClinic())
    current, mine = (SCHEDULES[k] for k in rng.choice(len(SCHEDULES), 2))
    used, _ = own_figures(facility, (mine, mine))
    limits = Limits(
        undetected=used.missed * rng.choice([0.9, 1.003, 1.05]),
        budget=used.cash * rng.choice([0.95, 1.003, 1.3]) if rng.random() < 0.5 else None,
    )
    return Case(facility, limits, current, mine, bool(rng.random() < 0.3))


def check(case, advice, facility=None, dearer=ERROR):
    """`advice` is each group's schedule by name, and empty where the task found none."""
    facility = facility or case.facility
    plans = [(schedule, schedule) for schedule in case.stated]
    rivals = [p for p in plans if case.keeps_rules(p) and excess(facility, case.limits, p) < -ERROR]
    if not advice:
        assert not rivals
        return
    plan = tuple(advice.values())
    assert case.keeps_rules(plan)
    assert excess(facility, case.limits, plan) <= ERROR
    for rival in rivals:
        assert own_figures(facility, plan)[1] <= own_figures(facility, rival)[1] * (1 + dearer)


@pytest.mark.parametrize("seed", range(12))
def test_compare(seed):
    case = random_case(seed)
    comparison = tbdist.compare(case.facility, **case.arguments, policies={"mine": case.mine})
    check(case, comparison.schedule, dearer=1e-9)
    assert comparison.status == ("optimal" if comparison.schedule else "infeasible")
    if comparison.schedule:
        assert not comparison.breaks_limits("schedule")


@pytest.mark.parametrize("seed", [2, 3])
def test_study(seed):
    case = random_case(seed)
    quick = {"solver": tbdist.SolverOptions(gap=1e-3), "simulation": tbdist.SimulationOptions(5, 2)}
    study = tbdist.study(case.facility, **case.arguments, policies={"mine": case.mine}, **quick)
    check(case, study.schedule)
    assert (
        study.schedule
        == tbdist.compare(case.facility, **case.arguments, policies={"mine": case.mine}).schedule
    )


@pytest.mark.parametrize("seed", range(4))
def test_sensitivity(seed):
    case = random_case(seed)
    # A one-way range of no width spares the search for break-even values.
    ranges = {
        "cost.cb": {"low": 30, "high": 60, "range": [45, 45]},
        "groups.a.base_risk": {"low": 0.004, "high": 0.03, "range": [case.facility.groups[0].base_risk] * 2},
    }
    options = tbdist.SensitivityOptions("none", ranges, 3, steps=1, maps=[], checks=1, optimal=0)
    try:
        result = tbdist.sensitivity(case.facility, options, **case.arguments, policies={"mine": case.mine})
    except tbdist.InfeasibleLimitsError:
        check(case, {})
        return
    check(case, result.recommended)
    for draw, schedules in enumerate(result.draws.schedules):
        a, b = case.facility.groups
        moved = replace(
            case.facility,
            groups=[replace(a, base_risk=result.parameters["groups.a.base_risk"][draw]), b],
            cost=tbdist.Costs(cb=result.parameters["cost.cb"][draw]),
        )
        check(case, dict(zip("ab", schedules, strict=False)), moved)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_fit(seed):
    case = random_case(seed, CLINICAL)
    log = tbdist.History((*rounds("a", 100, 4, 1), *rounds("b", 100, 5, 2)))
    fitted = tbdist.fit(
        case.facility,
        log,
        tbdist.FitOptions(draws=64, max_steps=50),
        **case.arguments,
        policies={"mine": case.mine},
    )
    advice = {group.name: group.schedule for group in fitted.groups} if fitted.meets_limits else {}
    # The fit chooses by the mean cost, which is not quite the cost at the means.
    check(case, advice, fitted.facility, dearer=5e-3)
    assert (replace(fitted, convergence=CONVERGED).status == "infeasible") == (not advice)


def written(schedule):
    return f"{{hire_test:{schedule.hire_test},staff_test:{schedule.staff_test},every:{schedule.every or 'null'}}}"


@pytest.mark.parametrize(("seed", "task"), [(0, "compare"), (1, "compare"), (7, "solve")])
def test_sweep(command, seed, task):
    case = random_case(seed)
    Path("groups.csv").write_text(groups_csv(case.facility.groups))
    ran = command(
        *("-m", f"task={task}", "engine=serial", "clinic=fixed", "facility.file=groups.csv", "cost.cb=45,70"),
        *(f"limits.{name}={limit}" for name, limit in case.limits.stated().items()),
        f"infection.contact={case.facility.infection.contact or 'null'}",
        f"current={written(case.current)}",
        f"policies.mine={written(case.mine)}",
        f"schedules.same_test={case.same_test}",
        "solver.gap=1e-3",
    )
    rows = pq.read_table(ran.folder / "groups.parquet").to_pylist()
    has_advice = []
    for price in (45, 70):
        own = [row for row in rows if row["cost.cb"] == price and row["hire_test"]]
        advice = {row["group"]: Schedule(row["hire_test"], row["staff_test"], row["every"]) for row in own}
        check(case, advice, replace(case.facility, cost=tbdist.Costs(cb=price)))
        has_advice.append(bool(advice))
    assert ran.status == (0 if all(has_advice) else 3)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_local_search_under_contact_comes_near_the_best_of_all_plans(seed):
    case = random_case(seed)
    experiment = Experiment.of(case.facility, **case.arguments, policies={"mine": case.mine})
    pairs = itertools.product(range(len(SCHEDULES)), repeat=2)
    options = np.array([pair for pair in pairs if case.keeps_rules([SCHEDULES[k] for k in pair])])
    with experiment.evaluating(SCREENING) as at_one_point:
        everywhere = at_one_point.alone.batch.at_points(np.zeros(len(options), dtype=int))
        evaluator = Evaluator(at_one_point.alone.of(everywhere))
        tallies = evaluator.price(Plans(SCHEDULES, options)).tallies
    used = tbdist.Tally(*(tallies.sum(axis=1) * (1 - experiment.facility.discount)).T)
    is_feasible = (used.missed <= case.limits.undetected) & (used.cash <= (case.limits.budget or np.inf))
    least = evaluator.alone.costs(tallies).sum(axis=1)[is_feasible].min(initial=np.inf)
    best = tbdist.compare(case.facility, **case.arguments, policies={"mine": case.mine}).policies.get(
        "schedule"
    )
    assert (best.discounted_cost if best else np.inf) == pytest.approx(least, rel=2e-3)
