"""The proof from moments, and the polynomial grid, against the lattice of all states."""

from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, only, with_groups

import tbdist
from tbdist import FixedClinic, Limits, QueueClinic, Schedule, SolverOptions
from tbdist.model.batch import group_models
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.dp import moment_proof, strategy
from tbdist.solver.dp.evaluate import evaluate, on_polynomial_grid

CLINICAL = tbdist.preset("clinical")


def clinical_group(seed):
    """Risks run from those at which no routine test pays anywhere to those at which one does in most states."""
    rng = np.random.default_rng([seed, 24])
    headcount = int(rng.integers(110, 150))
    leave = rng.uniform(0.25, 0.4)
    group = replace(
        CLINICAL.groups[seed % len(CLINICAL.groups)],
        headcount=headcount,
        leave=leave,
        arrivals=headcount * leave * rng.uniform(0.7, 1.2),
        wage=rng.uniform(20, 120),
        base_risk=[0.0003, 0.002, 0.006, 0.012][seed % 4],
        prevalence=rng.uniform(0.01, 0.05),
        staff_prevalence=0.033 * (seed > 4),
    )
    clinic = QueueClinic(campaign_days=2) if seed % 3 else FixedClinic()
    return replace(CLINICAL, groups=[group], clinic=clinic)


def on_lattice(facility, monkeypatch, limits=None):
    with monkeypatch.context() as patch:
        patch.setattr(strategy, "is_in_scope", lambda model, window: False)
        solution = tbdist.solve(facility, limits, SolverOptions(certify="always"))
    assert all(group.sweeps for group in solution.groups)
    return solution


def model_and_strategy(facility):
    return Problem.of(facility, SolverOptions(), group_models(facility, 0)).groups[0]


def proof_however_wide(facility, degree):
    model, plan = model_and_strategy(facility)
    assert plan.tries_moments
    return moment_proof._optimum_at_degree(model, plan.window, model.unit_costs, np.inf, degree)


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_hold_the_lattices_optimum_whether_or_not_they_close(seed, monkeypatch):
    facility = clinical_group(seed)
    exact = on_lattice(facility, monkeypatch)
    for degree in (1, 3, 5):
        proof = proof_however_wide(facility, degree)
        assert proof.lower <= exact.upper_bound
        assert exact.lower_bound <= proof.upper


@pytest.mark.parametrize("cu", [300, 1000, 2300, 20_000])
def test_testing_that_wins_only_in_far_states_keeps_the_lower_bound_below_the_optimum(cu, monkeypatch):
    facility = with_groups(only(PAPER, "physician_risk2"), cu=cu)
    exact = on_lattice(facility, monkeypatch)
    proof = proof_however_wide(facility, 5)
    assert proof.lower <= exact.upper_bound
    assert exact.lower_bound <= proof.upper
    if cu in (1000, 2300):
        assert len(np.unique(exact.policy["physician_risk2"].table)) > 1
        assert not proof.is_within(1e-6)


def test_groups_of_thousands_are_proved_with_no_sweep():
    solution = tbdist.solve(CLINICAL.scaled(30))
    assert solution.certified
    for group in solution.groups:
        assert group.sweeps == 0
        assert group.upper_bound - group.lower_bound <= 1e-6 * group.upper_bound


def test_the_proof_serves_under_a_limit():
    facility = replace(CLINICAL, groups=CLINICAL.scaled(30).groups[3:6])
    free = tbdist.solve(facility)
    cash = tbdist.evaluate(facility, free.policy).per_year.cash
    limited = tbdist.solve(facility, Limits(budget=2 * cash))
    assert limited.certified
    assert limited.objective == pytest.approx(free.objective, rel=1e-6)


def test_a_stated_bound_is_left_to_the_lattice():
    _, plan = model_and_strategy(with_groups(clinical_group(0), max_current=500))
    assert not plan.tries_moments


@pytest.mark.parametrize("seed", range(3))
def test_a_schedule_on_the_polynomial_grid_costs_what_it_does_on_the_lattice(seed):
    model, plan = model_and_strategy(clinical_group(seed))
    schedule = Schedule("skin", "blood", 2)
    exact = evaluate(model, replace(plan, needs_certificate=True), schedule, 1e-5)
    assert exact.is_proved
    quick = on_polynomial_grid(model, schedule, 2, 1e-4)
    assert quick.tally @ model.unit_costs == pytest.approx(exact.tally @ model.unit_costs, rel=1e-5)
