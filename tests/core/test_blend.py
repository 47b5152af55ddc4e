"""Blends of the hires only stand in for the lattice, but must be close enough to save its sweeps."""

from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, only, with_groups

from tbdist import Infection, Threshold
from tbdist.model.batch import group_models
from tbdist.solver.dp import spaces
from tbdist.solver.dp.evaluate import evaluate
from tbdist.solver.dp.iteration import Stop
from tbdist.solver.dp.optimise import optimise
from tbdist.solver.dp.strategy import strategy_for

WARD = with_groups(only(PAPER, "nurse_risk2"), headcount=100, arrivals=30, leave=0.3, cu=20_000)
MODEL = group_models(replace(WARD, infection=Infection(0.02, True, 0.001)), 0)[0]
PLAN = strategy_for(MODEL, "auto", 2000)


def best(stop):
    grid = spaces.coarse_grid(MODEL.dynamics, PLAN.window)
    return optimise(MODEL, PLAN, MODEL.unit_costs, grid, grid.optimise(MODEL, MODEL.unit_costs)[0], stop)


def test_a_rehearsal_is_near_the_lattice_and_its_push_is_the_transpose():
    lattice, rng = spaces.lattice(MODEL.dynamics, PLAN.window, 1e-9), np.random.default_rng(0)
    rehearsal, values = spaces.rehearsal(lattice), np.sqrt(lattice.states.y + 10 * lattice.states.u)[:, 0]
    expected = rehearsal.expect(values, 3)
    assert 0 < (lattice.x_weights @ np.abs(expected - lattice.expect(values, 3))).max() < 1e-5
    mass = rng.random(PLAN.window.shape) * lattice.x_weights[:, None]
    mass[..., 4:] = 0
    assert np.vdot(mass, expected) == pytest.approx(np.vdot(rehearsal.push(mass, 3), values))


def test_bounds_come_from_the_lattice_however_wrong_the_rehearsal(monkeypatch):
    true = best(Stop(1e-8, 2000))
    assert len(np.unique(true.policy.table)) > 1
    monkeypatch.setattr(spaces, "_INTERPOLATED_HIRES", 1)
    for sweeps in (1, 2, 3, 8, 14, 17, 20, 2000):
        found = best(Stop(1e-6, sweeps))
        assert found.lower <= true.upper
        assert true.lower <= found.upper
    assert found.status == "optimal"
    evaluated = evaluate(MODEL, PLAN, true.policy)
    error = evaluated.error @ MODEL.unit_costs
    assert abs(evaluated.tally @ MODEL.unit_costs - true.value) <= error + true.upper - true.lower
    assert error < 1e-4 * true.value


def test_a_policy_that_ignores_the_hires_is_evaluated_on_blends_within_its_stated_error():
    policy = Threshold("blood", 0.01)
    quick, proved = (
        evaluate(MODEL, PLAN, policy),
        evaluate(MODEL, replace(PLAN, is_demanded=True), policy, 1e-8),
    )
    assert (quick.is_exact, proved.is_exact) == (False, True)
    assert (np.abs(quick.tally - proved.tally) <= quick.error).all()
