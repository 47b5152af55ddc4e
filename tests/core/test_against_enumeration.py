from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import ACTIONS, SMALL, only, seeded, tiny_facilities, with_groups

import tbdist
from tbdist import Infection, Schedule, SolverOptions
from tbdist.model.batch import group_models
from tbdist.solver.dp.lattice import Lattice
from tbdist.solver.dp.window import stated_window


def lattice_of(facility, tolerance):
    dynamics = group_models(facility, 0)[0].dynamics
    return Lattice(dynamics, stated_window(dynamics, 100), tolerance)


def kernel_error(facility, lattice, action, state):
    """The L1 distance between the kernel's distribution from one state and the enumerated one."""
    (x, y, u), mass = state, np.zeros(lattice.window.shape)
    mass[y, x, u] = 1.0
    chances, _ = oracle.year(
        facility, facility.groups[0], x, y, u, ACTIONS[action], oracle.own_share(x, y, u)
    )
    return np.abs(lattice.push(mass, action) - chances).sum()


@seeded(60)
@given(tiny_facilities(), st.sampled_from(["gurobi", "highs"]), st.sampled_from(["colgen", "paper"]))
def test_bounds_enclose_the_enumerated_optimum_and_the_policys_cost(facility, lp, method):
    solution = tbdist.solve(facility, solver=SolverOptions(lp=lp, method=method))
    brute = oracle.Oracle(facility, facility.groups[0])
    cost, rounding = brute.evaluate(solution.groups[0].policy)["cost"], 1e-10 * solution.objective + 1e-7
    assert solution.status == "optimal"
    assert solution.gap <= 1e-6
    assert solution.lower_bound - rounding <= brute.best() <= cost + rounding
    assert cost <= solution.upper_bound + rounding
    assert solution.objective == pytest.approx(cost, rel=1e-6, abs=1e-7)


@seeded(40)
@given(tiny_facilities(largest=(12, 90, 12)), st.integers(0, 5), st.sampled_from([1e-3, 1e-9]), st.randoms())
def test_a_kernels_error_is_within_its_bound(facility, action, tolerance, random):
    lattice = lattice_of(facility, tolerance)
    y, x, u = lattice.window.shape
    states = [
        (x - 1, y - 1, u - 1),
        (0, 0, u - 1),
        *((random.randrange(x), random.randrange(y), random.randrange(u)) for _ in range(4)),
    ]
    assert max(kernel_error(facility, lattice, action, state) for state in states) <= lattice.error(action)
    assert lattice.error(action) <= 1.1 * tolerance


def test_a_rough_kernel_really_errs():
    facility = with_groups(only(SMALL, "clerks"), max_new=12, max_current=90, max_undetected=12)
    assert 1e-7 < kernel_error(facility, lattice_of(facility, 3e-2), 3, (5, 70, 6)) < 3e-2


@seeded(20)
@given(tiny_facilities(largest=(8, 80, 6)), st.integers(0, 5))
def test_push_is_the_transpose_of_expect(facility, action):
    lattice, rng = lattice_of(facility, 1e-4), np.random.default_rng(0)
    values, mass = rng.random(lattice.start.shape), rng.random(lattice.window.shape)
    assert np.vdot(mass, lattice.expect(values, action)) == pytest.approx(
        np.vdot(lattice.push(mass, action), values)
    )


@seeded(30)
@given(
    tiny_facilities(),
    st.sampled_from(["skin", "blood"]),
    st.sampled_from(["skin", "blood"]),
    st.integers(1, 4),
)
def test_every_measure_of_a_schedule(facility, hire_test, staff_test, every):
    schedule = Schedule(hire_test, staff_test, every)
    evaluation, per_year = tbdist.evaluate(facility, schedule), 1 - facility.discount
    tally = evaluation.per_year
    expected = oracle.Oracle(facility, facility.groups[0]).evaluate(schedule)
    assert evaluation.cost_per_year == pytest.approx(expected["cost"] * per_year, rel=1e-7, abs=1e-8)
    for name, field in oracle.IN_TALLY.items():
        assert getattr(tally, field) == pytest.approx(expected[name] * per_year, rel=1e-7, abs=1e-8), name


@pytest.mark.parametrize("persistent", [False, True])
def test_a_group_too_large_for_the_master_to_hold_every_state(persistent):
    facility = with_groups(
        only(SMALL, "ward"),
        headcount=15,
        arrivals=2,
        leave=0.1,
        cu=400,
        max_new=1,
        max_current=18,
        max_undetected=6,
    )
    facility = replace(facility, infection=Infection(persistent=persistent))
    brute, solution = oracle.Oracle(facility, facility.groups[0]), tbdist.solve(facility)
    assert solution.groups[0].sweeps > 1
    assert (
        solution.lower_bound <= brute.best() <= brute.evaluate(solution.policy["ward"])["cost"] * (1 + 1e-12)
    )
    assert solution.objective == pytest.approx(brute.best(), rel=1e-6)
    for policy in (solution.policy["ward"], Schedule("skin", "blood", 3)):
        assert tbdist.evaluate(facility, policy).discounted_cost == pytest.approx(
            brute.evaluate(policy)["cost"], rel=1e-6
        )
