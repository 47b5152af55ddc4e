"""The core asks little of a person's year: any chances of being missed, and costs of either sign."""

import itertools
from dataclasses import replace

import numpy as np
import oracle
import pytest
from samples import ACTIONS, SMALL, only, with_groups

from tbdist import Infection, SolverOptions
from tbdist.engine import NoteKeeper, SerialEngine
from tbdist.model.batch import group_models
from tbdist.model.tally import MEASURES, vector
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.colgen.run import started
from tbdist.solver.colgen.solve import solve_limited, solve_unlimited
from tbdist.solver.dp.grid import Grid

STAFF_MISS, CARRIER_MISS = np.array([0.4, 0.1, 0.2]), np.array([0.9, 0.3, 0.5])


def problem_of(bounds, lp):
    """Each infection costs a lifetime's cases when it comes, and most of that is taken back when it is found."""
    names = ("max_new", "max_current", "max_undetected")
    facility = with_groups(only(SMALL, "ward"), headcount=4, cu=0, **dict(zip(names, bounds, strict=True)))
    facility = replace(facility, infection=Infection(persistent=True))
    model = group_models(facility, 0)[0]
    stays, missed = 1 - model.dynamics.leave, MEASURES["missed"]
    hire, staff, carrier = model.hire.copy(), model.staff.copy(), model.carrier.copy()
    staff[:, 1, missed], carrier[:, missed] = stays * STAFF_MISS, stays * CARRIER_MISS
    hire[:, 1] += np.outer(np.array(model.dynamics.hire_miss) * 0.9 + 0.1, vector(care_cost=1000))
    staff[:, 1] += np.outer(stays * (STAFF_MISS * 0.9 + 0.1), vector(care_cost=1000))
    carrier -= np.outer(stays * (1 - CARRIER_MISS) * 0.9, vector(care_cost=1000))
    dynamics = replace(model.dynamics, staff_miss=tuple(STAFF_MISS), carrier_miss=tuple(CARRIER_MISS))
    model = replace(model, dynamics=dynamics, hire=hire, staff=staff, carrier=carrier, discount=0.7)
    return Problem.of(replace(facility, discount=0.7), SolverOptions(lp=lp), [model])


def written_out(problem):
    """The MDP over every state (y, x, u), from exact transitions."""
    model, strategy = problem.groups[0]
    grid, size = Grid.of_every_state(model.dynamics, strategy.window), strategy.window.states
    weights = {"cost": model.unit_costs, "undetected": vector(missed=1)}
    actions = range(len(ACTIONS))
    mdp = oracle.Mdp(
        list(itertools.product(*map(range, strategy.window.shape))),
        ACTIONS,
        [grid.by_state(grid.tensor(a).reshape(size, -1)).reshape(size, size) for a in actions],
        [np.array([model.cost(grid.states, a, w).ravel() for w in weights.values()]).T for a in actions],
        grid.by_state(grid.start.ravel()).ravel(),
        model.discount,
    )
    mdp.allowed = list(actions)
    return mdp


@pytest.mark.parametrize("lp", ["gurobi", "highs"])
@pytest.mark.parametrize("bounds", [(2, 6, 4), (2, 17, 7)], ids=["every state", "a grid"])
def test_bounds_enclose_the_optimum_where_some_values_are_negative(bounds, lp):
    problem = problem_of(bounds, lp)
    mdp = written_out(problem)
    with started(problem, SerialEngine(), NoteKeeper()) as run:
        solution = solve_unlimited(run)
    y, x, u = np.array(mdp.states).T
    values = mdp.totals([solution.groups[0].policy.codes(x, y, u)])[:, 0]
    assert values.min() < 0 < mdp.start @ values
    assert solution.status == "optimal"
    assert solution.lower_bound - 1e-6 <= mdp.optimum() <= mdp.start @ values + 1e-6
    assert mdp.start @ values <= solution.upper_bound + 1e-6


def test_a_limit_is_met_at_least_cost():
    problem = problem_of((1, 18, 6), "highs")
    mdp = written_out(problem)
    free = oracle.whole_lp([mdp], {})
    limit = 0.9 * (1 - mdp.discount) * float(np.concatenate(mdp.measures)[:, 1] @ free.x)
    with started(problem, SerialEngine(), NoteKeeper()) as run:
        solution = solve_limited(run, {"undetected": limit})
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(oracle.whole_lp([mdp], {"undetected": limit}).fun, rel=2e-6)
    assert solution.objective > 1.001 * free.fun
