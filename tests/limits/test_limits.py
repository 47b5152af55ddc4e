import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import oracle
import pytest
from random_groups import tiny_group
from samples import PAPER, SCHEDULES, SMALL, only, with_groups

import tbdist
from tbdist import Facility, FixedClinic, InfeasibleLimitsError, Limits, Schedule, SolverOptions
from tbdist.engine import NoteKeeper, SerialEngine
from tbdist.model.batch import group_models
from tbdist.solver.colgen.pool import PolicyPool
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.colgen.run import started

NAMES = ("undetected", "budget", "clinic_hours")
PER_YEAR = 0.03
TINY = with_groups(SMALL, max_new=2, max_current=5, max_undetected=2)
"""The whole LP of this facility takes a tenth of the time of `SMALL`'s."""


@cache
def oracles_of(facility):
    return [oracle.Oracle(facility, group) for group in facility.groups]


def usage(oracles, policies):
    totals = [brute.evaluate(policy) for brute, policy in zip(oracles, policies.values(), strict=True)]
    return {
        name: sum(total[name] for total in totals) * (1 if name == "cost" else PER_YEAR)
        for name in oracle.MEASURES
    }


@cache
def least(name, **others):
    """The least yearly use of a limit in `TINY`, with other limits held."""
    return oracle.whole_lp(oracles_of(TINY), others, name).fun * PER_YEAR


def random_case(seed):
    """A facility, its oracles, some limits, and the solution of its whole LP under those."""
    rng = np.random.default_rng(seed)
    facility = Facility([tiny_group(rng, name, 900) for name in "ab"], clinic=FixedClinic())
    oracles = [oracle.Oracle(facility, g) for g in facility.groups]
    ends = [usage(oracles, dict.fromkeys("ab", SCHEDULES[k])) for k in rng.choice(len(SCHEDULES), 2)]
    names = rng.permutation(NAMES)[: 1 + seed % 3].tolist()
    limits = {name: float((ends[0][name] + ends[1][name]) / 2 * rng.uniform(0.75, 1.05)) for name in names}
    return facility, oracles, limits, oracle.whole_lp(oracles, limits)


@pytest.mark.parametrize("seed", range(18))
def test_random_limits_match_the_whole_lp(seed):
    """The solvers take turns, so each meets one, two and three limits."""
    lp = ("gurobi", "highs")[seed % 2]
    facility, oracles, limits, direct = random_case(seed)
    if direct is None:
        with pytest.raises(InfeasibleLimitsError) as raised:
            tbdist.solve(facility, Limits(**limits), SolverOptions(lp=lp))
        assert raised.value.least
        return
    solution = tbdist.solve(facility, Limits(**limits), SolverOptions(lp=lp))
    used = usage(oracles, solution.policy)
    assert (solution.status, solution.certified) == ("optimal", True)
    assert solution.objective == pytest.approx(direct.fun, rel=1.1e-6)
    assert solution.objective == pytest.approx(used["cost"], rel=1e-8)
    assert solution.lower_bound <= direct.fun * (1 + 1e-8)
    for name, dual in zip(limits, direct.ineqlin.marginals, strict=True):
        assert used[name] <= limits[name]
        assert solution.limits[name].used == pytest.approx(used[name], rel=1e-8)
        assert solution.limits[name].price == pytest.approx(-dual, rel=0.02, abs=1e-3)
    if solution.unmixed:
        pure = usage(oracles, solution.unmixed.policy)
        assert all(pure[name] <= limit for name, limit in limits.items())
        assert solution.objective <= solution.unmixed.objective == pytest.approx(pure["cost"])


def test_a_slack_limit_changes_nothing_and_has_no_price():
    free, limited = tbdist.solve(SMALL), tbdist.solve(SMALL, Limits(undetected=100, budget=1e9))
    assert limited.objective == pytest.approx(free.objective, rel=1e-8)
    assert [limit.price for limit in limited.limits.values()] == [0, 0]
    for one, other in zip(free.groups, limited.groups, strict=True):
        assert np.array_equal(one.policy.table, other.policy.table)


@pytest.mark.parametrize("name", NAMES)
def test_an_impossible_limit_names_the_least_value_and_that_value_is_solved(name):
    with pytest.raises(InfeasibleLimitsError, match=rf"limits\.{name} is .* the least") as raised:
        tbdist.solve(TINY, Limits(**{name: 0.999 * least(name)}))
    assert raised.value.least == pytest.approx({name: least(name)})
    printed = float(str(raised.value).split()[-1].rstrip("."))
    for limit in (least(name), printed):
        solution = tbdist.solve(TINY, Limits(**{name: limit}))
        assert solution.status == "optimal"
        assert usage(oracles_of(TINY), solution.policy)[name] <= limit * (1 + 1e-7)


def test_an_exactly_tight_limit_on_a_swept_lattice():
    facility = only(PAPER, "other_bcg")
    fewest = tbdist.evaluate(facility, Schedule("skin", "blood")).per_year.missed
    solution = tbdist.solve(facility, Limits(undetected=fewest))
    assert solution.status == "optimal"
    assert solution.limits["undetected"].used == pytest.approx(fewest, rel=1e-6)


def test_limits_in_conflict_are_named_and_an_innocent_one_is_not():
    limits = {"undetected": 1.5 * least("undetected"), "budget": 1.2 * least("budget")}
    with pytest.raises(
        InfeasibleLimitsError, match=r"undetected and limits\.budget cannot be met together"
    ) as raised:
        tbdist.solve(TINY, Limits(**limits, clinic_hours=1000))
    expected = {
        "undetected": least("undetected", budget=limits["budget"]),
        "budget": least("budget", undetected=limits["undetected"]),
    }
    assert raised.value.least == pytest.approx(expected, rel=1e-4)


def test_a_relative_limit_follows_the_users_current_policy():
    mine = Schedule("blood", "skin", 2)
    solution = tbdist.solve(SMALL, Limits(undetected="80%"), current=mine)
    expected = 0.8 * usage(oracles_of(SMALL), dict.fromkeys(SMALL.names, mine))["undetected"]
    assert solution.limits["undetected"].limit == pytest.approx(expected)


def test_the_papers_hospital_with_a_limit():
    solution = tbdist.solve(PAPER, Limits(undetected=7.5), SolverOptions(gap=1e-4))
    assert (solution.status, solution.certified) == ("optimal", True)
    assert solution.objective == pytest.approx(1666504, rel=1e-4)
    assert solution.limits["undetected"].price == pytest.approx(1611, rel=0.02)
    assert tbdist.evaluate(PAPER, solution.policy).per_year.missed <= 7.5


def test_estimated_groups_keep_their_error_as_a_margin():
    facility = only(PAPER, "nurse_risk3", "physician_risk2")
    solution = tbdist.solve(facility, Limits(undetected=3), SolverOptions(certify="never"))
    limit = solution.limits["undetected"]
    assert (solution.status, solution.certified) == ("optimal", False)
    assert 0 < limit.margin == pytest.approx(3 - limit.used)
    assert 0.98 * 3 <= tbdist.evaluate(facility, solution.policy).per_year.missed <= 3


@pytest.mark.parametrize("lp", ["gurobi", "highs"])
@pytest.mark.parametrize("shared", [None, "all"])
@pytest.mark.parametrize(
    "limits", [{}, {"undetected": 0.25}, {"undetected": 0.45, "budget": 330}, {"budget": 1}]
)
def test_the_best_schedules_are_those_of_a_full_search(limits, shared, lp, schedule_totals):
    facility = replace(SMALL, groups=[replace(SMALL.groups[0], max_interval=6), SMALL.groups[1]])
    costs = [
        first["cost"] + second["cost"]
        for (one, first), (other, second) in itertools.product(*schedule_totals)
        if (one.every or 99) <= 6 and (shared is None or one == other)
        if all((first[name] + second[name]) * PER_YEAR <= limit for name, limit in limits.items())
    ]
    best = tbdist.best_schedule(facility, Limits(**limits), SolverOptions(lp=lp), shared=shared)
    assert (best and best.discounted_cost) == (pytest.approx(min(costs)) if costs else None)


@pytest.fixture(scope="module")
def schedule_totals():
    return [[(schedule, brute.evaluate(schedule)) for schedule in SCHEDULES] for brute in oracles_of(SMALL)]


def test_groups_with_no_test_in_common_cannot_share():
    facility = replace(
        SMALL,
        groups=[replace(g, allowed_tests=t) for g, t in zip(SMALL.groups, ("skin", "blood"), strict=True)],
    )
    with pytest.raises(tbdist.InputError, match="no test in common"):
        tbdist.best_schedule(facility, shared="all")


@pytest.mark.parametrize("others", [{}, {"budget": 300}])
def test_each_point_of_the_frontier_is_optimal_and_comes_with_its_policy(others):
    frontier = tbdist.frontier(TINY, 6, Limits(**others))
    oracles = oracles_of(with_groups(TINY, cu=0))
    missed = [point.limits["undetected"].used for point in frontier.points]
    assert len(missed) == 6
    assert missed == sorted(missed, reverse=True)
    assert missed[-1] == pytest.approx(least("undetected", **others), rel=1e-4)
    assert not others or missed[-1] > 1.1 * least("undetected")
    assert frontier.points[0].objective == pytest.approx(oracle.whole_lp(oracles, others).fun, rel=2e-6)
    for point in frontier.points:
        used, limit = usage(oracles, point.policy), point.limits["undetected"]
        assert (point.objective, limit.used) == pytest.approx((used["cost"], used["undetected"]))
        # The whole LP meets its limit only to about 1e-7, which the steep end's price magnifies.
        slack = 2e-6 * point.objective + 3e-7 * limit.price * limit.limit / PER_YEAR
        whole = oracle.whole_lp(oracles, {"undetected": limit.limit, **others})
        assert point.objective == pytest.approx(whole.fun, abs=slack)


def test_a_limit_on_a_group_that_runs_down_reaches_the_gap():
    """Its first years are far costlier than its mean one, which makes the bounds on an evaluation wide."""
    facility = with_groups(only(PAPER, "physician_risk3"), arrivals=0, leave=0.35)
    solution = tbdist.solve(replace(facility, discount=0.99), Limits(undetected="300%"))
    assert solution.status == "optimal"
    assert solution.rounds < 15


@cache
def physicians_under_a_limit(**options):
    return tbdist.solve(only(PAPER, "physician_risk3"), Limits(undetected=0.2), SolverOptions(**options))


@pytest.mark.parametrize("options", [{"max_rounds": 1}, {"time_limit": 0}, {"max_sweeps": 1}])
def test_stopping_short_under_a_limit_claims_only_what_holds(options):
    short = physicians_under_a_limit(**options)
    assert short.status in ("round_limit", "time_limit")
    assert short.lower_bound <= physicians_under_a_limit().objective
    assert short.meets_limits == (tbdist.evaluate(short.facility, short.policy).per_year.missed <= 0.2)


def test_a_bound_taken_between_two_rounds_is_below_the_optimum_at_that_price():
    problem = Problem.of(SMALL, SolverOptions(), group_models(SMALL, 0))
    with started(problem, SerialEngine(), NoteKeeper()) as run:
        pool, fresh = PolicyPool(run, ["undetected"], 1e-2), PolicyPool(run, ["undetected"], 1e-8)
        for price in (0.0, 3000.0):
            pool.price(np.array([price]))
        spared = 0
        for price in (1500.0, 700.0, 1100.0, 900.0, 1000.0):
            prices = np.array([price])
            spared += len(pool._interpolated_bounds(prices, 0.3 * pool.gap))
            ours, true = pool.price(prices).lower, fresh.price(prices).lower
            assert true * (1 - pool.gap) <= ours <= true * (1 + 1e-8)
    assert 0 < spared < 5 * len(SMALL.groups)
