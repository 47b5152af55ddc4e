"""The solver takes any number of tests, and hires who take none. It learns of them from the model alone."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, SMALL, only, with_groups
from scipy.stats import poisson

from tbdist import Infection, SolverOptions
from tbdist.engine import NoteKeeper, SerialEngine
from tbdist.model import catalogue
from tbdist.model.batch import group_models
from tbdist.model.catalogue import UNTESTED, split_codes
from tbdist.model.tally import MEASURES
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.colgen.run import started
from tbdist.solver.colgen.solve import solve_unlimited
from tbdist.solver.dp.estimate import estimated_totals
from tbdist.solver.dp.grid import Grid
from tbdist.solver.dp.window import tight_window

TESTS = range(7)
"""No test, and six tests."""


@pytest.fixture(autouse=True)
def _codes_for_seven(monkeypatch):
    """New codes go after those that there are, so that tables cached by other tests still hold."""
    codes = dict.fromkeys([*catalogue._INDICES_BY_CODE, *itertools.product(TESTS, TESTS)])
    monkeypatch.setattr(catalogue, "_INDICES_BY_CODE", tuple(codes))


def with_six_tests(model):
    """Adds four tests that are given only some of the time. The rarer, the cheaper for what it finds."""

    def extended(by_test, is_tally=False):
        by_test = np.array(by_test)
        added = []
        for share in (0.2, 0.4, 0.6, 0.8):
            test = (1 - share) * by_test[UNTESTED] + share * by_test[2]
            if is_tally:
                test[..., [MEASURES["cash"], MEASURES["staff_hours"]]] *= share
            added.append(test)
        return np.concatenate([by_test, added])

    misses = {
        name: tuple(extended(getattr(model.dynamics, name)).tolist())
        for name in ("hire_miss", "staff_miss", "carrier_miss")
    }
    return replace(
        model,
        dynamics=replace(model.dynamics, **misses, hires_may_go_untested=True),
        hire_tests=tuple(TESTS),
        staff_tests=tuple(TESTS),
        **{name: extended(getattr(model, name), is_tally=True) for name in ("hire", "staff", "carrier")},
    )


@pytest.mark.parametrize("persistent", [False, True])
@pytest.mark.parametrize("cu", [0, 150])
def test_the_bounds_enclose_the_optimum_over_all_49_actions(cu, persistent):
    facility = with_groups(only(SMALL, "ward"), cu=cu, max_new=1, max_current=17, max_undetected=7)
    facility = replace(facility, infection=Infection(persistent=persistent))
    model = with_six_tests(group_models(facility, 0)[0])
    problem = Problem.of(facility, SolverOptions(), [model])
    with started(problem, SerialEngine(), NoteKeeper()) as run:
        solution = solve_unlimited(run)
    exact = Grid.of_every_state(model.dynamics, solution.groups[0].window)
    optimum = np.vdot(exact.start, exact.optimise(model, model.unit_costs)[0])
    assert (solution.status, solution.certified) == ("optimal", True)
    assert solution.lower_bound * (1 - 1e-9) <= optimum <= solution.upper_bound * (1 + 1e-9)

    hire_tests, staff_tests = split_codes(solution.groups[0].policy.table)
    if cu:
        assert staff_tests.max() > 2
        estimate = estimated_totals(model, model.unit_costs, model.unit_costs[None]).item()
        assert estimate == pytest.approx(optimum, rel=0.05)
    else:
        assert hire_tests.max() == UNTESTED


def test_the_window_makes_room_for_what_untested_hires_bring():
    dynamics = group_models(with_groups(only(PAPER, "other_bcg"), prevalence=0.5, leave=1), 0)[0].dynamics
    tested = tight_window(replace(dynamics, base_risk=0, spread=0), 100)
    untested = tight_window(replace(dynamics, base_risk=0, spread=0, hires_may_go_untested=True), 100)
    # The missed are Poisson, with half the hires' mean.
    beyond = poisson(dynamics.arrivals / 2).sf
    assert beyond(untested.undetected) < untested.cut_off < beyond(tested.undetected)
