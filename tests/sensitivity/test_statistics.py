import math

import numpy as np
import pytest
from samples import SMALL, with_groups
from scipy.stats import norm, qmc

from tbdist.evaluation.increments import ON_FRONTIER
from tbdist.model.tally import vector
from tbdist.tasks.sensitivity.pricing import PlanTotals
from tbdist.tasks.sensitivity.probabilistic import acceptability, chances_of_best
from tbdist.tasks.sensitivity.ranges import read_inputs
from tbdist.tasks.sensitivity.sobol import saltelli_points, sobol_indices
from tbdist.tasks.sensitivity.value_of_information import evpi, evppi


def curves(options, order=1):
    """One draw, with each policy a (cost, effect)."""
    policies = {}
    for name, (cost, effect) in list(options.items())[::order]:
        costs = np.array([float(cost)])
        policies[name] = PlanTotals(costs, costs, vector(missed=9 - effect)[None], np.zeros((1, 0)))
    return acceptability(policies, with_groups(SMALL, cu=0), max_value=None)


def test_perfect_information_is_worth_nothing_without_doubt_and_five_on_a_coin_toss():
    assert evpi(np.array([[3.0, 4.0], [3.0, 4.0]])) == 0
    assert evpi(np.array([[0.0, 10.0], [10.0, 0.0]])) == 5


@pytest.mark.parametrize("order", [1, -1])
def test_a_policy_that_beats_all_wins_at_every_value_in_any_order(order):
    result = curves({"a": (5, 1), "best": (1, 4), "c": (7, 2)}, order)
    assert {result.policies[k] for k in result.best} == {"best"}
    assert (result.chances[:, result.policies.index("best")] == 1).all()


def test_equal_policies_share_the_draws():
    assert chances_of_best(np.array([[1.0, 1.0, 2.0], [1.0, 1.0, 0.0]])).tolist() == [0.25, 0.25, 0.5]


@pytest.mark.parametrize("order", [1, -1])
def test_only_the_first_and_last_are_ever_best(order):
    result = curves(dict(zip("abcde", [(0, 0), (40, 1), (70, 2), (95, 3), (100, 5)], strict=True)), order)
    assert [step.name for step in result.increments if step.status == ON_FRONTIER] == ["a", "e"]
    winners = np.array(result.policies)[result.best]
    assert set(winners[result.values < 20]) == {"a"}
    assert set(winners[result.values > 20]) == {"e"}


def test_the_value_of_each_input_matches_its_closed_form():
    # One option costs 0, and the other 8x + 4y³ + 4xz with all uniform on [-1, 1]: knowing x saves
    # E max(8x, 0) = 2, knowing y saves 1/2, and knowing z alone saves nothing.
    values = 2 * qmc.Sobol(4, rng=0).random(1024) - 1
    x, y, z, _ = values.T
    costs = np.column_stack([np.zeros(len(x)), 8 * x + 4 * y**3 + 4 * x * z])
    worth, error = evppi([costs], np.array([[True, True, True, False]]), values, seed=0)
    assert worth[:3] == pytest.approx([2, 0.5, 0], abs=0.05)
    assert worth[3] == error[3] == 0 < error[0] < 0.2


def test_an_input_without_effect_is_worth_knowing_for_what_it_tells_of_another():
    x, noise = norm.ppf(qmc.Sobol(2, rng=0).random(1024)).T
    values, costs = np.column_stack([x, 0.6 * x + 0.8 * noise]), np.column_stack([0 * x, x])
    worth, _ = evppi([costs], np.array([[True, False]]), values, seed=0, are_dependent=True)
    assert worth == pytest.approx(np.array([1, 0.6]) / math.sqrt(2 * math.pi), abs=0.02)


def test_too_few_draws_give_no_value_per_input():
    assert evppi([np.eye(4)], np.ones((1, 3), bool), np.eye(4)[:, :3], seed=0) is None


def test_sobol_indices_match_those_of_ishigamis_function():
    keys = ("cost.cb", "cost.cs", "cost.cu", "cost.cx")
    inputs = read_inputs(SMALL, {}, {key: {"low": 0, "high": 2 * math.pi} for key in keys})
    x, y, z, _ = saltelli_points(inputs, 2048, seed=0).T - math.pi
    outputs = (np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x))[None]
    value, low, high = np.moveaxis(sobol_indices(outputs, 2048, seed=0)[:, 0], -1, 0)
    known = np.array([[0.3139, 0.4424, 0, 0], [0.5576, 0.4424, 0.2437, 0]])
    assert value == pytest.approx(known, abs=0.02)
    assert ((low <= known) & (known <= high) & (high - low < 0.2)).all()
    assert not value[:, 3].any()
