from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, SMALL, only, with_groups

import tbdist
from tbdist import Infection, SolverOptions
from tbdist.model.batch import group_models
from tbdist.solver.dp.lattice import Lattice
from tbdist.solver.dp.window import stated_window

GROUP = with_groups(only(PAPER, "physician_risk3"), headcount=24, arrivals=4)


def dynamics_of(facility, **changes):
    return replace(group_models(facility, 0)[0].dynamics, **changes)


@pytest.mark.parametrize(
    "facility",
    [
        GROUP,
        with_groups(GROUP, headcount=0),
        with_groups(GROUP, headcount=70, arrivals=1),
        with_groups(GROUP, headcount=8, arrivals=3, prevalence=0.3, blood_fn=0.4, transmission=0.6),
        # Staff turn over at once, but each missed hire infects almost one more.
        replace(
            with_groups(GROUP, arrivals=6, headcount=6, leave=1, transmission=1, blood_fn=0.9),
            infection=Infection(0.001),
        ),
        replace(only(PAPER, "other_bcg"), infection=Infection(persistent=True)),
    ],
)
def test_no_policy_leaves_the_window_more_often_than_it_reports(facility):
    assert_holds(dynamics_of(facility))


def test_infections_that_are_found_with_no_routine_test_narrow_the_window():
    plain = dynamics_of(replace(only(PAPER, "other_bcg"), infection=Infection(persistent=True)))
    traced = replace(plain, staff_miss=(0.3, 0.1, 0.15), carrier_miss=(0.95, 0.3, 0.4))
    untraced = replace(traced, staff_miss=plain.staff_miss)
    assert stated_window(traced, 100).undetected < stated_window(untraced, 100).undetected
    assert_holds(traced)


def test_a_gap_finer_than_the_windows_cut_off_comes_with_what_that_may_be_worth():
    finest = SolverOptions(gap=1e-10)
    facility = with_groups(GROUP, headcount=6, arrivals=1)
    solution = tbdist.solve(facility, solver=finest)
    assert solution.gap < solution.window_error == pytest.approx(3e-8, rel=0.1)
    wider = with_groups(facility, max_new=20, max_current=45, max_undetected=15)
    unclipped = tbdist.solve(wider, solver=finest)
    assert unclipped.window_error == tbdist.solve(SMALL).window_error == 0
    assert unclipped.objective == pytest.approx(solution.objective, rel=solution.window_error)


def assert_holds(dynamics):
    """Maximises the chance of being outside in a given year over all policies, in a wider window."""
    window = stated_window(dynamics, 100)
    low, high = window.current
    wider = replace(window, current=(max(low - 3, 0), high + 3), undetected=window.undetected + 3)
    lattice = Lattice(dynamics, wider, 1e-12)
    y = lattice.states.y[:, 0]
    u = lattice.states.u[0]
    chance = 1.0 * ((y < low) | (y > high) | (u > window.undetected))
    worst = 0.0
    for _ in range(30):
        by_action = [lattice.expect(chance, action) for action in (0, 3, 5)]
        chance = lattice.axes.x_weights @ np.max(by_action, axis=0)
        worst = max(worst, np.vdot(lattice.start, chance))
    assert worst <= window.cut_off < 1e-9
