from dataclasses import replace

import pytest
from samples import PAPER, only, with_groups

import tbdist
from tbdist import Infection, InputError, SolverOptions
from tbdist.parallel.balance import actor_count, owners

PHYSICIANS, NURSES = only(PAPER, "physician_risk2"), only(PAPER, "nurse_risk2")


@pytest.mark.parametrize(
    "facility",
    [
        PHYSICIANS,
        NURSES,
        with_groups(PHYSICIANS, headcount=300, arrivals=0),
        with_groups(PHYSICIANS, headcount=0, arrivals=25),
        with_groups(PHYSICIANS, max_current=85),
        with_groups(NURSES, cu=2300, prevalence=0.05),
        replace(only(PAPER, "other_bcg"), infection=Infection(persistent=True)),
    ],
)
def test_the_estimated_error_covers_the_true_one(facility):
    exact = tbdist.solve(facility, solver=SolverOptions(certify="always"))
    estimate = tbdist.solve(facility, solver=SolverOptions(certify="never", gap=1e-3))
    assert (exact.certified, estimate.certified) == (True, False)
    assert estimate.lower_bound <= exact.objective <= estimate.upper_bound
    assert tbdist.evaluate(facility, estimate.policy).discounted_cost <= estimate.upper_bound


@pytest.mark.parametrize(
    ("headcount", "arrivals", "persistent"),
    [(50_000, 8_600, False), (50_000, 0, False), (0, 3_000, False), (9_000, 1_500, True)],
)
def test_simulating_a_large_groups_policy_gives_its_objective(headcount, arrivals, persistent):
    facility = with_groups(NURSES, headcount=headcount, arrivals=arrivals, cu=1000 if persistent else 2300)
    facility = replace(facility, infection=Infection(persistent=persistent))
    solution = tbdist.solve(facility)
    assert (solution.status, solution.certified) == ("optimal", False)
    assert solution.gap <= 1e-4
    mean, _, high = tbdist.simulate(facility, solution.policy).discounted_cost
    assert abs(mean - solution.objective) <= 1.7 * (high - mean) < 4e-3 * mean
    assert solution.action("nurse_risk2", 0, 10**9, 10**9).hire_test == "blood"


def test_a_certificate_that_cannot_fit_is_refused_with_its_estimate():
    with pytest.raises(
        InputError, match=r"solver\.certify is always.* states, which need at least [\d,]+ MB"
    ):
        tbdist.solve(with_groups(NURSES.scaled(100), cu=2300), solver=SolverOptions(certify="always"))


def test_wide_stated_bounds_fall_back_on_the_states_that_are_reached():
    solution = tbdist.solve(with_groups(PHYSICIANS, max_new=1000, max_current=100_000, max_undetected=1000))
    assert solution.certified
    assert solution.objective == pytest.approx(tbdist.solve(PHYSICIANS).objective, rel=1e-6)


def test_many_groups_share_few_actors_by_their_work():
    assert [actor_count(groups, 2) for groups in (1, 9, 300)] == [1, 9, 2]
    work = [5, 1, 1, 1, 1, 1]
    owner = owners(work, 2)
    assert [sum(w for w, o in zip(work, owner, strict=True) if o == actor) for actor in (0, 1)] == [5, 5]
