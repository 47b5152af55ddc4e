"""A rough lattice proves nothing, but must be close enough to the true one to save its sweeps."""

from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, only, with_groups

from tbdist import Infection
from tbdist.model.batch import group_models
from tbdist.solver.dp import spaces
from tbdist.solver.dp.evaluate import evaluate
from tbdist.solver.dp.lattice import BlendedLattice
from tbdist.solver.dp.optimise import optimise
from tbdist.solver.dp.strategy import strategy_for
from tbdist.solver.dp.value_iteration import StoppingRule

WARD = with_groups(only(PAPER, "nurse_risk2"), headcount=30, arrivals=9, leave=0.3, cu=20_000)
MODEL = group_models(replace(WARD, infection=Infection(0.02, True, 0.001)), 0)[0]
STRATEGY = strategy_for(MODEL, "auto", 2000)


def best_policy(stop):
    grid = spaces.coarse_grid(MODEL.dynamics, STRATEGY.window)
    values, _ = grid.optimise(MODEL, MODEL.unit_costs)
    return optimise(MODEL, STRATEGY, MODEL.unit_costs, grid, values, stop)


def test_a_blended_lattice_keeps_the_mean_over_the_hires_and_its_push_is_the_transpose():
    lattice = spaces.lattice(MODEL.dynamics, STRATEGY.window, 1e-9)
    blended = spaces.rough_lattice(MODEL.dynamics, STRATEGY.window)
    assert isinstance(blended, BlendedLattice)
    values = np.sqrt(lattice.states.y + 10 * lattice.states.u)[:, 0]
    expected = blended.expect(values, 3)
    difference = blended.axes.x_weights @ expected - lattice.axes.x_weights @ lattice.expect(values, 3)
    assert 0 < np.abs(difference).max() < 1e-4 * values.max()
    mass = np.random.default_rng(0).random(blended.states.shape)
    mass[..., 4:] = 0
    assert np.vdot(mass, expected) == pytest.approx(np.vdot(blended.push(mass, 3), values))


def test_bounds_come_from_the_lattice_however_wrong_the_rough_one(monkeypatch):
    true = best_policy(StoppingRule(1e-8, 2000))
    assert len(np.unique(true.policy.table)) > 1
    wrong = BlendedLattice(replace(MODEL.dynamics, leave=0.2), STRATEGY.window, 1e-2, x_nodes=1)
    monkeypatch.setattr(spaces, "rough_lattice", lambda *_: wrong)
    for sweeps in (1, 2, 3, 8, 14, 20, 2000):
        best = best_policy(StoppingRule(1e-6, sweeps))
        assert best.lower <= true.upper
        assert true.lower <= best.upper
    assert best.status == "optimal"
    evaluated = evaluate(MODEL, STRATEGY, true.policy)
    error = evaluated.error @ MODEL.unit_costs
    assert abs(evaluated.tally @ MODEL.unit_costs - true.value) <= error + true.upper - true.lower
    assert error < 1e-4 * true.value
