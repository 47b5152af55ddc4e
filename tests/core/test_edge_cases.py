import math
from dataclasses import replace

import numpy as np
import oracle
import pytest
from samples import PAPER, SMALL, only, with_groups

import tbdist
from tbdist import Costs, Facility, FixedClinic, Group, Infection, InputError, SolverOptions

MEDIUM = only(PAPER, "physician_risk3")


@pytest.fixture(scope="module")
def optimum():
    return tbdist.solve(MEDIUM).objective


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_rounds": 1}, "round_limit"),
        ({"max_sweeps": 2}, "round_limit"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_stopping_short_gives_its_reason_true_bounds_and_the_policys_cost(options, status, optimum):
    solution = tbdist.solve(MEDIUM, solver=SolverOptions(**options))
    assert solution.status == status
    assert solution.gap > 1e-6
    assert solution.lower_bound <= optimum <= solution.upper_bound
    assert solution.objective == pytest.approx(
        tbdist.evaluate(MEDIUM, solution.policy).discounted_cost, rel=1e-6
    )


@pytest.mark.parametrize("facility", [SMALL, MEDIUM])
def test_identical_tests_tie_the_same_way_on_either_solver(facility):
    twins = with_groups(facility, wage=0, skin_fp=0.1, blood_fp=0.1, skin_fn=0.0, blood_fn=0.0)
    twins = replace(twins, cost=Costs(cs=20, cb=20))
    first, second = (tbdist.solve(twins, solver=SolverOptions(lp=lp)) for lp in ("gurobi", "highs"))
    for one, other in zip(first.groups, second.groups, strict=True):
        assert np.array_equal(one.policy.table, other.policy.table)
        assert 2 not in one.policy.table % 3, "the blood test is the later twin, and must never win a tie"


@pytest.mark.parametrize(
    "facility",
    [
        replace(with_groups(MEDIUM, wage=0), cost=Costs(0, 0, 0, 0)),
        replace(with_groups(MEDIUM.scaled(100), wage=0), cost=Costs(0, 0, 0, 0)),
        with_groups(MEDIUM, headcount=0, arrivals=0),
        with_groups(SMALL, headcount=0, arrivals=0),
        replace(with_groups(SMALL, arrivals=0), infection=Infection(beta=0)),
        replace(with_groups(MEDIUM, arrivals=0), infection=Infection(beta=0)),
    ],
)
def test_an_optimum_of_zero_is_exact(facility):
    solution = tbdist.solve(facility)
    assert (solution.status, solution.objective, solution.upper_bound, solution.gap) == ("optimal", 0, 0, 0)


def test_without_infections_only_the_hires_tests_cost():
    group = MEDIUM.groups[0]
    per_hire = 45 + group.wage * 20 / 60 + group.blood_fp * (100 + group.wage / 2)
    solution = tbdist.solve(replace(MEDIUM, infection=Infection(beta=0)))
    assert solution.objective == pytest.approx(group.arrivals * per_hire / 0.03, rel=1e-7)


@pytest.mark.parametrize("rate", ["leave", "transmission", "prevalence", "skin_fn", "blood_fp"])
@pytest.mark.parametrize("value", [0, 1])
def test_a_rate_of_zero_or_one_with_no_stated_bounds(rate, value):
    # A group that nobody leaves grows for as long as the discount looks ahead.
    facility = with_groups(only(PAPER, "other_bcg"), **{"headcount": 8, "arrivals": 1, rate: value})
    facility = replace(facility, discount=0.8)
    solution = tbdist.solve(facility)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(
        tbdist.evaluate(facility, solution.policy).discounted_cost, rel=1e-4
    )


@pytest.mark.parametrize("discount", [0, 0.999])
def test_extreme_discounts(discount):
    solution = tbdist.solve(replace(MEDIUM, discount=discount))
    assert (solution.status, solution.certified) == ("optimal", True)
    assert solution.gap <= 1e-6


@pytest.mark.parametrize("discount", [1, 3, -0.1, math.nan])
def test_a_discount_that_is_no_factor_is_refused(discount):
    with pytest.raises(InputError, match=r"discount is .* it is a factor, and a 3% rate is about 0\.97"):
        replace(SMALL, discount=discount)


@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("facility", [SMALL, MEDIUM])
def test_the_unit_of_money_changes_only_the_objective(facility, factor):
    groups = [replace(group, wage=group.wage * factor, cu=group.cu * factor) for group in facility.groups]
    scaled = tbdist.solve(replace(facility, groups=groups, cost=Costs(8 * factor, 45 * factor, 100 * factor)))
    plain = tbdist.solve(facility)
    assert scaled.objective == pytest.approx(plain.objective * factor, rel=1e-9)
    for one, other in zip(plain.groups, scaled.groups, strict=True):
        assert np.array_equal(one.policy.table, other.policy.table)


@pytest.mark.parametrize("beta", [0, 0.1])
def test_a_thousand_hires_at_45_dollars(beta):
    hires = Group("hires", headcount=0, wage=0, arrivals=1000, cu=0, allowed_tests="blood")
    facility = Facility([hires], Costs(0, 45, 0), Infection(beta), FixedClinic(), discount=0)
    assert tbdist.solve(facility).objective == pytest.approx(45_000, rel=1e-11)


def test_a_wide_range_of_hires_of_whom_many_are_missed_does_not_overflow():
    """Half of those who are not missed stay, which takes their generating function close to 0."""

    def with_most_hires(max_new):
        bounds = {"max_new": max_new, "max_current": 2, "max_undetected": 1}
        group = Group("a", 2, 30, 1.0, prevalence=0.55, blood_fn=0.2, allowed_tests="blood", **bounds)
        infection = Infection(infectious_share=0)
        return Facility([group], infection=infection, clinic=FixedClinic())

    wide = with_most_hires(1200)
    solution = tbdist.solve(wide, solver=SolverOptions(certify="always"))
    assert (solution.status, solution.groups[0].window.new) == ("optimal", (0, 1200))
    narrow = with_most_hires(15)
    optimum = oracle.Oracle(narrow, narrow.groups[0]).best()
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    assert tbdist.evaluate(wide, solution.policy).discounted_cost == pytest.approx(optimum, rel=1e-6)


def test_allowed_tests_bind_the_optimum():
    facility = with_groups(SMALL, allowed_tests="skin")
    for group, solved in zip(facility.groups, tbdist.solve(facility).groups, strict=True):
        assert set(np.unique(solved.policy.table)) <= {0, 1}
        assert solved.objective == pytest.approx(oracle.Oracle(facility, group).best())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Group("a", 2.5, 30), "headcount is 2.5, but must be a whole number"),
        (lambda: Group("a", 5, 30, leave=15), "leave is 15, but must be a number from 0 to 1; 15% is 0.15"),
        (lambda: Group("a", 5, 30, max_current=4), "must not exceed max_current"),
        (lambda: Group("a", 5, 30, allowed_tests="none"), "allowed_tests is 'none', but must name skin"),
        (lambda: Group("a", 2_000_000, 30), "from 0 to 1,000,000"),
        (lambda: Facility([Group("a", 5, 30)] * 2), "each name must be unique"),
        (lambda: Facility([Group(str(k), 5, 30) for k in range(5001)]), "5,001 groups"),
        (lambda: PAPER.scaled(1e5), "facility.scale is 100000"),
        (lambda: replace(SMALL, infection=Infection(contact=[[1]])), "must be 2 by 2"),
        (lambda: replace(SMALL, infection=Infection(contact={"wards": {"clerks": 1}})), "Did you mean ward"),
        (lambda: tbdist.solve(SMALL).action("clerk", 1, 1, 1), "Did you mean clerks"),
        (lambda: tbdist.solve(SMALL).action("ward", -1, 1, 1), "new is -1"),
        (lambda: tbdist.evaluate(SMALL, {"ward": tbdist.Schedule("skin")}), "none for group 'clerks'"),
    ],
)
def test_bad_input_names_the_field_the_value_and_the_rule(make, message):
    with pytest.raises(InputError, match=message):
        make()
