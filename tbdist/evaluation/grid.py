"""Policies priced on a small grid of one group's states, for groups that the cohort model does not suit."""

from collections.abc import Sequence

import numpy as np

from tbdist.model.catalogue import NO_TEST, UNTESTED, Action
from tbdist.model.group_model import GroupModel
from tbdist.model.policies import GroupPolicy, Schedule
from tbdist.solver.dp import spaces
from tbdist.solver.dp.evaluate import on_polynomial_grid, policy_on_grid
from tbdist.solver.dp.grid import DenseSpace, Grid
from tbdist.solver.dp.window import horizon, is_tiny, stated_window, tight_window

_POLYNOMIALS_AGREE = 1e-4
_UNLIKELY = 5e-5
"""Clipping a group with this yearly chance errs less than interpolating between a few people does."""
_MOST_EXACT_STATES = 800


def schedule_grid(model: GroupModel) -> DenseSpace:
    """Returns the cheapest grid that is accurate for schedules, whose values have no kinks.

    The polynomial grid is tried on the schedules that strain it most: with most undetected, and with most visits.
    """
    tests = [model.catalogue.names[test] for test in model.staff_tests if test != UNTESTED]
    hire_test = NO_TEST if model.dynamics.hires_may_go_untested else tests[0]
    extremes = (Schedule(hire_test), Schedule(tests[0], tests[0]))
    if all(on_polynomial_grid(model, schedule, 1, _POLYNOMIALS_AGREE) for schedule in extremes):
        return spaces.polynomial_grid(model.dynamics, 1)
    return grid_for(model)


def grid_for(model: GroupModel) -> Grid:
    """Returns a smooth grid, or one of every state where a person is a large share of the group."""
    years = horizon(model.discount)
    window = stated_window(model.dynamics, years)
    if not is_tiny(window):
        window = tight_window(model.dynamics, years)
    if not is_tiny(window):
        likely = tight_window(model.dynamics, years, _UNLIKELY)
        if likely.states <= _MOST_EXACT_STATES and is_tiny(likely):
            window = likely
    return spaces.smooth_grid(model.dynamics, window)


def price_on_grid(model: GroupModel, policy: GroupPolicy) -> np.ndarray:
    """Returns the discounted tally of any one policy."""
    model = model.allowing(policy)
    grid = schedule_grid(model) if isinstance(policy, Schedule) else grid_for(model)
    return policy_on_grid(grid, model, policy)


def schedules_on_grid(model: GroupModel, schedules: Sequence[Schedule]) -> np.ndarray:
    """Returns the discounted tallies of many schedules, as [schedule, measure]. They share their matrices."""
    for schedule in schedules:
        model = model.allowing(schedule)
    grid = schedule_grid(model)
    tallies: dict[Schedule, np.ndarray] = {}
    for hire_test in dict.fromkeys(schedule.hire_test for schedule in schedules):
        alike = [schedule for schedule in schedules if schedule.hire_test == hire_test]
        tallies |= _with_one_hire_test(grid, model, alike)
    return np.maximum([tallies[schedule] for schedule in schedules], 0.0)


def _with_one_hire_test(
    grid: DenseSpace, model: GroupModel, schedules: Sequence[Schedule]
) -> dict[Schedule, np.ndarray]:
    """Solves for each schedule's discounted occupancy at the start of a cycle: idle years, and then a test year."""
    idle = Action(schedules[0].hire_test, NO_TEST).code_among(model.catalogue.names)
    idle_step = model.discount * grid.transitions(np.array(idle))
    identity = np.eye(grid.size)
    powers = [identity]
    for _ in range(max(schedule.period for schedule in schedules) - 1):
        powers.append(powers[-1] @ idle_step)
    after_idle_years = np.array(powers)
    during_idle_years = np.cumsum(after_idle_years, axis=0) - after_idle_years

    tallies: dict[Schedule, np.ndarray] = {}
    for staff_test in dict.fromkeys(schedule.staff_test for schedule in schedules):
        alike = [schedule for schedule in schedules if schedule.staff_test == staff_test]
        idle_years = [schedule.period - 1 for schedule in alike]
        tested = Action(schedules[0].hire_test, staff_test).code_among(model.catalogue.names)
        cycles = after_idle_years[idle_years] @ (model.discount * grid.transitions(np.array(tested)))
        starts = np.broadcast_to(grid.start.reshape(-1, 1), (len(alike), grid.size, 1))
        at_cycle_start = np.linalg.solve(identity - cycles.transpose(0, 2, 1), starts).transpose(0, 2, 1)
        in_idle_years = grid.by_state((at_cycle_start @ during_idle_years[idle_years])[:, 0])
        in_test_years = grid.by_state((at_cycle_start @ after_idle_years[idle_years])[:, 0])
        totals = model.tally(grid.states, idle, in_idle_years)
        totals += model.tally(grid.states, tested, in_test_years)
        tallies |= zip(alike, totals, strict=True)
    return tallies
