"""The cohort against the full evaluation, the simulation, and itself over many draws."""

from dataclasses import replace

import numpy as np
import pytest
from random_groups import random_case, random_health_case
from samples import PAPER, SCHEDULES, only, with_groups

import tbdist
from tbdist import Facility, FixedClinic, Group, Infection, QueueClinic, Schedule, SimulationOptions
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.pricer import QUICK, Accuracy, Pricer
from tbdist.evaluation.yearly import yearly_tallies
from tbdist.model.batch import ModelBatch, group_models
from tbdist.model.tally import MEASURES
from tbdist.model.values import Values
from tbdist.solver.dp.evaluate import evaluate
from tbdist.solver.dp.strategy import strategy_for


def by_cohort(facility, schedules, changes=None):
    """As [point, group, schedule]. No error is too large."""
    batch = ModelBatch.of(Values(facility, changes), 0)
    return Pricer(batch, Accuracy(1e-11, np.inf, is_in_full=False)).screen(tuple(schedules))


def as_in_compare(facility):
    """The evaluator of `tbdist.compare`, without the search for schedules and break-even risks."""
    return Evaluator(Pricer(ModelBatch.of(Values(facility), 0), QUICK))


def in_full(model, schedule):
    return evaluate(model, strategy_for(model, "auto", 2000), schedule, 1e-5)


@pytest.mark.parametrize(
    ("case", "seed"),
    [(random_case, seed) for seed in range(1000, 1060)]
    # In the last three, a queue serves a staff that dwindles.
    + [(random_health_case, seed) for seed in (*range(1000, 1030), 696, 775, 985)],
)
def test_the_error_estimate_covers_the_error_and_compare_stays_accurate(case, seed):
    facility, schedule = case(seed)
    (model,) = group_models(facility, 0)
    full = in_full(model, schedule)
    priced = by_cohort(facility, [schedule])
    cost = full.tally @ model.unit_costs
    slack = 1e-6 if full.is_proved else 1e-4
    if priced.error.item() < 1e-2:
        assert priced.tallies[0, 0, 0] @ model.unit_costs == pytest.approx(
            cost, rel=priced.error.item() + slack
        )
    if seed % 6 == 0:
        compared = as_in_compare(facility).tallies((schedule,))[0, 0]
        assert compared @ model.unit_costs == pytest.approx(cost, rel=5e-4)


def test_without_spread_it_is_exact_in_every_count():
    group = Group("few", 4, 40, arrivals=1.0, prevalence=0.1, max_new=2)
    facility = Facility([group], infection=Infection(0.3, True, 0.0), clinic=FixedClinic())
    (model,), schedule = group_models(facility, 0), Schedule("skin", "blood", 13)
    priced, counted = by_cohort(facility, [schedule]), slice(MEASURES["share"])
    assert priced.error.item() < 1e-8
    assert priced.tallies[0, 0, 0, counted] == pytest.approx(
        in_full(model, schedule).tally[counted], rel=1e-6
    )


def test_the_papers_groups_need_no_grid():
    priced = by_cohort(PAPER, SCHEDULES)
    assert priced.error.max() < 5e-4


@pytest.mark.parametrize("clinic", [FixedClinic(), QueueClinic()])
def test_a_batch_of_draws_gives_what_each_facility_gives_alone(clinic):
    facility = replace(only(PAPER, "nurse_bcg", "other_risk2"), clinic=clinic)
    draws = [(0.1, 14.99, 0.97), (0.2, 15.0, 0.9), (0.15, 15.01, 0.0), (0.3, 25.0, 0.99)]
    changes = dict(
        zip(("leave", "clinic.skin_minutes", "discount"), np.array(draws).T[..., None], strict=True)
    )
    batch = by_cohort(facility, SCHEDULES[::5], changes).tallies
    for tallies, (leave, minutes, discount) in zip(batch, draws, strict=True):
        one = replace(
            with_groups(facility, leave=leave),
            clinic=replace(clinic, skin_minutes=minutes),
            discount=discount,
        )
        assert tallies == pytest.approx(by_cohort(one, SCHEDULES[::5]).tallies[0], rel=1e-6)


@pytest.mark.parametrize("size", [3, 60])
def test_the_years_agree_with_the_simulation_under_contact(size):
    literature = tbdist.preset("literature")
    groups = [replace(g, headcount=size, arrivals=None) for g in literature.groups[3:5]]
    infection = Infection(0.1, True, 0.3, contact=0.5 if size > 3 else None)
    facility = replace(literature, groups=groups, infection=infection)
    today = {groups[0].name: Schedule("skin", "blood", 2), groups[1].name: Schedule("blood", "skin", 3)}
    years = yearly_tallies(as_in_compare(facility), [tuple(today.values())], 7)[0].sum(axis=0)
    simulated = tbdist.simulate(facility, today, SimulationOptions(7, 20_000))
    for name in ("cash", "missed", "infections", "active_cases", "wait_hours"):
        samples = simulated.by_year(name)
        noise = samples.std(axis=0) / np.sqrt(len(samples))
        assert np.all(np.abs(years[:, MEASURES[name]] - samples.mean(axis=0)) <= 4 * noise + 1e-12), name
