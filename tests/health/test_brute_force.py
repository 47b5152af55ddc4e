"""Every way to get a figure, against brute force, on tiny groups with every health setting on."""

from functools import cache

import numpy as np
import oracle
import pytest
from random_groups import tiny_health_case

import tbdist
from tbdist import Limits, Schedule, SimulationOptions, SolverOptions
from tbdist.model.batch import group_models
from tbdist.model.limits import Prices
from tbdist.model.tally import MEASURES
from tbdist.solver.dp.estimate import estimated_totals

SEEDS = range(12)
YEARS = 6


@cache
def case(seed):
    facility, schedule = tiny_health_case(seed)
    return facility, schedule, oracle.Oracle(facility, facility.groups[0])


@cache
def optimum(seed):
    return tbdist.solve(case(seed)[0]).groups[0].policy


def test_the_cases_hold_negative_costs_and_optima_that_look_at_the_state():
    assert sum(case(seed)[2].measures[..., 0].min() < 0 for seed in SEEDS) >= 3
    assert sum(len({optimum(seed).action(*s) for s in case(seed)[2].states}) > 1 for seed in SEEDS) >= 3


@pytest.mark.parametrize("method", ["colgen", "paper"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_bounds_enclose_the_optimum_and_the_policys_cost(seed, method):
    facility, _, brute = case(seed)
    solution = tbdist.solve(facility, solver=SolverOptions(method=method))
    cost = brute.evaluate(solution.groups[0].policy)["cost"]
    assert (solution.status, solution.certified) == ("optimal", True)
    assert solution.gap <= 1e-6
    assert solution.lower_bound * (1 - 1e-10) <= brute.best() <= cost * (1 + 1e-10)
    assert cost <= solution.upper_bound * (1 + 1e-10)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_bounds_hold_where_the_master_cannot_hold_every_state(seed):
    facility, _ = tiny_health_case(seed, largest=(1, 18, 6))
    brute, solution = oracle.Oracle(facility, facility.groups[0]), tbdist.solve(facility)
    assert (solution.status, solution.certified) == ("optimal", True)
    assert solution.lower_bound * (1 - 1e-10) <= brute.best() <= solution.upper_bound * (1 + 1e-10)
    (model,) = group_models(facility, 0)
    weights = model.weights(Prices())
    assert estimated_totals(model, weights, weights[None]).item() == pytest.approx(brute.best(), rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_enclose_the_optimum_under_a_limit(seed):
    """Limits are handled alike by both methods, so they take turns."""
    method = ("colgen", "paper")[seed % 2]
    facility, _ = tiny_health_case(seed, groups=2, largest=(2, 4, 2))
    oracles = [oracle.Oracle(facility, group) for group in facility.groups]
    per_year = 1 - facility.discount

    def used(solution, name):
        return per_year * sum(
            o.evaluate(g.policy)[name] for o, g in zip(oracles, solution.groups, strict=True)
        )

    name = ("undetected", "budget", "clinic_hours")[seed % 3]
    free, least = used(tbdist.solve(facility), name), oracle.whole_lp(oracles, {}, name).fun * per_year
    limit = max((free + least) / 2, least * 1.001)
    solution = tbdist.solve(facility, Limits(**{name: limit}), SolverOptions(method=method))
    best = oracle.whole_lp(oracles, {name: limit}).fun
    assert (solution.status, solution.certified) == ("optimal", True)
    # The whole LP is itself solved only to about 1e-7.
    assert solution.lower_bound * (1 - 2e-7) <= best <= solution.upper_bound * (1 + 2e-7)
    assert solution.objective == pytest.approx(used(solution, "cost") / per_year, rel=1e-8)
    assert used(solution, name) <= limit * (1 + 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_totals_and_figures_by_year(seed):
    facility, schedule, brute = case(seed)
    compared = tbdist.compare(facility, current=schedule, years=YEARS)
    totals = brute.evaluate(schedule)
    for result in (tbdist.evaluate(facility, schedule), compared.policies["current"]):
        assert result.discounted_cost == pytest.approx(totals["cost"], rel=1e-6)
        for name, field in oracle.IN_TALLY.items():
            per_year = totals[name] * (1 - facility.discount)
            assert getattr(result.per_year, field) == pytest.approx(per_year, rel=1e-6), name
    for name, counts in brute.by_year(schedule, YEARS).items():
        result = compared.by_year["current"][0, :, MEASURES[oracle.IN_TALLY[name]]]
        assert result == pytest.approx(counts, rel=1e-6), name


@pytest.mark.parametrize("seed", SEEDS)
def test_the_simulated_years(seed):
    facility, schedule, brute = case(seed)
    policy = optimum(seed) if seed % 3 == 0 else schedule
    simulated = tbdist.simulate(facility, policy, SimulationOptions(YEARS, 20_000), seed=seed)
    for name, counts in brute.by_year(policy, YEARS).items():
        samples = simulated.by_year(oracle.IN_TALLY[name])
        noise = samples.std(axis=0) / np.sqrt(len(samples))
        assert np.all(np.abs(samples.mean(axis=0) - counts) <= 4.5 * noise), name
    assert simulated.tallies.min() >= 0
    assert simulated.costs.min() >= 0


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_cases_in_their_own_years_add_up_to_the_booked_total(seed):
    facility, _, brute = case(seed)
    policy = Schedule("blood", "blood", 2)
    cost = tbdist.simulate(facility, policy, SimulationOptions(120, 1000), seed=seed).discounted_cost
    assert abs(cost.mean - brute.evaluate(policy)["cost"]) <= 2 * (cost.high - cost.mean)
