"""One sweep proves its bounds whatever the values, and however loose the kernel."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import SMALL, only, seeded, tiny_facilities, with_groups

import tbdist
from tbdist import Costs, Schedule
from tbdist.model.batch import group_models
from tbdist.model.limits import Prices
from tbdist.model.queue import WaitTable
from tbdist.solver.dp.bellman import BellmanOperator
from tbdist.solver.dp.correction import CoarseCorrection
from tbdist.solver.dp.grid import Grid
from tbdist.solver.dp.lattice import Lattice
from tbdist.solver.dp.policies import TablePolicy
from tbdist.solver.dp.window import stated_window


def model_of(facility):
    model = group_models(facility, 0)[0]
    return model, stated_window(model.dynamics, 100), model.weights(Prices())


def assert_encloses(facility, space, values):
    model, _, weights = model_of(facility)
    sweep = BellmanOperator(space, model, weights).sweep(space, values)
    lower, upper = sweep.bounds(space.start, model.discount)
    brute = oracle.Oracle(facility, facility.groups[0])
    cost = brute.evaluate(TablePolicy(0, 0, sweep.codes()))["cost"]
    rounding = 1e-10 * (cost + np.abs(values).max()) + 1e-7
    assert lower - rounding <= brute.best()
    assert cost <= upper + rounding


def optimal_values(facility):
    model, window, weights = model_of(facility)
    return Grid.of_every_state(model.dynamics, window).optimise(model, weights)[0]


@seeded(30)
@given(tiny_facilities(largest=(3, 9, 4)), st.sampled_from([0.0, 1e-3, 1.0]), st.sampled_from([0.3, 1e-3]))
def test_one_sweep_of_any_values_on_a_loose_kernel_encloses_the_optimum(facility, noise, tolerance):
    model, window, _ = model_of(facility)
    values = optimal_values(facility)
    values = values + noise * (values.max() + 1) * np.random.default_rng(0).normal(size=values.shape)
    assert_encloses(facility, Lattice(model.dynamics, window, tolerance), values)


class Misleading(Grid):
    """Exact transitions, but for an error as large as declared, in the direction that `sign` gives each action."""

    size_of_error = 0.02

    def expect(self, values, action):
        return super().expect(values, action) + self.sign(action) * self.size_of_error * np.abs(values).max()

    def error(self, action):
        return self.size_of_error


def misleading(facility, sign):
    model, window, _ = model_of(facility)
    space = Misleading.of_every_state(model.dynamics, window)
    space.sign = sign
    return space


WARD = with_groups(only(SMALL, "ward"), headcount=4, max_new=2, max_current=6, max_undetected=3)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_bounds_allow_for_the_kernels_error(sign):
    """At the optimal values the residual is only that error, so without its term both bounds would miss."""
    facility = with_groups(WARD, allowed_tests="blood", cu=0)
    assert_encloses(facility, misleading(facility, lambda action: sign), optimal_values(facility))


def test_the_upper_bound_allows_for_ties():
    """The error is so large that tests seem tied, and the tie goes to the cheaper and worse one."""
    facility = with_groups(WARD, cu=3000)
    space = misleading(facility, lambda action: -1)
    space.size_of_error = 0.5
    assert_encloses(facility, space, optimal_values(facility))


@pytest.mark.parametrize("cs", [0, 20, 60])
def test_pruning_keeps_every_best_action_under_a_steep_queue(cs):
    """The skin test errs less here, so only the wait for its extra visits can make the blood test better."""
    facility = with_groups(WARD, skin_fn=0.01, blood_fn=0.02, skin_fp=0, blood_fp=0, cu=3000, wage=30)
    model, window, weights = model_of(replace(facility, cost=Costs(cs=cs, cb=150)))
    grid = Grid.of_every_state(model.dynamics, window)
    for minutes in np.geomspace(3, 300, 12):
        queued = replace(model, waits=WaitTable((0.0, 3.0, 5.0), (0.0, 0.0, minutes)))
        values = grid.optimise(queued, weights)[0]
        assert BellmanOperator(grid, queued, weights).sweep(grid, values).improved == pytest.approx(
            values, rel=1e-9
        )


def test_the_iterations_converge_even_if_the_coarse_correction_only_misleads(monkeypatch):
    facility = replace(with_groups(WARD, max_new=1, max_current=18, max_undetected=6), discount=0.7)
    brute = oracle.Oracle(facility, facility.groups[0])
    rng = np.random.default_rng(0)

    def noise(_, residual):
        return 30 * np.abs(residual).max() * rng.normal(size=residual.shape)

    monkeypatch.setattr(CoarseCorrection, "of_values", noise)
    monkeypatch.setattr(CoarseCorrection, "of_mass", noise)
    solution = tbdist.solve(facility)
    assert solution.status == "optimal"
    assert solution.lower_bound <= brute.best() <= solution.upper_bound
    schedule = Schedule("skin", "blood", 2)
    cost = tbdist.evaluate(facility, schedule).discounted_cost
    assert cost == pytest.approx(brute.evaluate(schedule)["cost"], rel=1e-3)
