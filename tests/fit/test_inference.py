"""The likelihood against the simulation, and the sampler against importance sampling."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from logs import YEARLY, fit, rough_fit, rounds, units

import tbdist
from docs import counts
from tbdist import FitOptions, History, LogRow, Schedule
from tbdist.simulation.history import simulated_histories, simulated_history
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.priors import Priors, logit


def centres(facility, log):
    return {key: centre[None] for key, centre in Priors.of(facility, log, FitOptions()).centres.items()}


@pytest.mark.parametrize("today", [YEARLY, Schedule("skin", "skin", 3), Schedule("blood", "skin", 2)])
@pytest.mark.parametrize("infectious_share", [0.0007, 1.0])
def test_the_chances_are_those_of_the_simulation(today, infectious_share):
    facility = units(
        3000, base_risk=0.02, prevalence=0.1, attendance=0.8, exposure_rate=0.05, transmission=0.1
    )
    facility = replace(facility, infection=replace(facility.infection, infectious_share=infectious_share))
    log = History(tuple(row for each in simulated_histories(facility, today, 6, 1, 60) for row in each.rows))
    likelihood = Likelihood(facility, log, [today])
    expectation = likelihood.expectation(centres(facility, log))
    for logged, chances in zip(likelihood.counts, expectation.chances, strict=True):
        for seen, trials, chance in (
            (logged.positive, logged.tested, chances.positive),
            (logged.confirmed, logged.retested, chances.confirmed / chances.positive),
        ):
            expected = trials * chance
            assert (np.abs(seen - expected) < 4 * np.sqrt(expected) + 0.01 * expected).all()


def test_the_likelihood_is_unchanged_by_a_test_that_the_log_does_not_have():
    today = Schedule("skin", "blood", 2)
    log = simulated_history(units(500, base_risk=0.02, exposure_rate=0.05), today, 4, 0)

    def log_likelihood(**tests):
        facility = replace(units(500), tests=tests)
        inputs = centres(facility, log)
        likelihood = Likelihood(facility, log, [today])
        expectation = likelihood.expectation(inputs)
        next_round = likelihood.next_round(inputs, expectation.shares, ["skin"])
        return likelihood.log(expectation).item(), next_round.confirmed.item()

    unused = tbdist.NamedTest("skin", fp=0.3)
    assert log_likelihood(unused=unused) == pytest.approx(log_likelihood(), rel=1e-12)


def test_hires_who_take_no_test_bring_all_their_infections_to_the_first_round():
    facility = units(
        100,
        prevalence=0.2,
        base_risk=1e-9,
        leave=0.1,
        exposure_rate=0,
        blood_fn=1e-9,
        attendance=1,
        transmission=0,
    )
    log = History(tuple(rounds("unit0", 100, 3, 1)))
    untested_hires = SimpleNamespace(hire_test="none", staff_test="blood", period=1)
    cohort = Likelihood(facility, log, [untested_hires]).cohort
    # Each year's 0.2 infected hires meet the 0.8 / 0.1 healthy staff of the long run.
    assert cohort.infected_shares(centres(facility, log)).routine[0].item() == pytest.approx(
        0.2 / 8.2, rel=0.01
    )


def test_the_chains_agree_with_importance_sampling():
    facility, rng = units(200, 80, base_risk=0.005), np.random.default_rng(0)
    log = History((*rounds("unit0", 200, 9, 4, [2020, 2021]), *rounds("unit1", 80, 1, 0, [2020, 2021])))
    priors, likelihood = Priors.of(facility, log, FitOptions()), Likelihood(facility, log, [YEARLY] * 2)
    inputs = priors.inputs(*priors.sample(200_000, rng))
    logs = likelihood.log(likelihood.expectation(inputs)).sum(axis=1)
    weights, result = np.exp(logs - logs.max()), fit(facility, log.rows, FitOptions(draws=4000)).posterior
    for column, key in (
        ("groups.unit0.", "base_risk"),
        ("groups.all.", "blood_fp"),
        ("", "confirm.false_repeat"),
    ):
        exact, sampled = logit(inputs[key][:, 0]), logit(result[column + key])
        mean = np.average(exact, weights=weights)
        deviation = np.average((exact - mean) ** 2, weights=weights) ** 0.5
        assert sampled.mean() == pytest.approx(mean, abs=0.12 * deviation)
        assert sampled.std() == pytest.approx(deviation, rel=0.1)


def test_intervals_cover_the_risks_behind_a_simulated_log():
    stated, rng = units(*[1500] * 20, base_risk=0.003), np.random.default_rng(3)
    risks = 0.01 * rng.lognormal(0, 0.7, 20)
    truth = replace(
        stated, groups=[replace(g, base_risk=r) for g, r in zip(stated.groups, risks, strict=True)]
    )
    result = fit(stated, simulated_history(truth, YEARLY, 8, 2).rows)
    spreads = np.array([group.base_risk for group in result.groups])
    assert ((spreads[:, 1] <= risks) & (risks <= spreads[:, 2])).sum() >= 17
    assert np.corrcoef(spreads[:, 0], risks)[0, 1] > 0.95
    assert [flag for flag in result.flags if flag.year] == []


def test_slaters_share_of_positives_is_not_taken_for_the_risk():
    (group,) = counts.fitted({2010: counts.PUBLISHED["Slater 2013, Stanford"]}).groups
    assert group.base_risk.high < 361 / 8227 / 2
    assert group.chance_true < 0.5


def test_a_seed_repeats_the_fit():
    first, again, other = (rough_fit(units(100), rounds("unit0", 100, 3, 1), seed=seed) for seed in (4, 4, 5))
    assert first.groups == again.groups != other.groups


def test_exposure_rows_give_the_rate_of_exposures():
    exposures = [LogRow("unit0", year, "exposure", "blood", 80, 3, 3, 1) for year in range(2018, 2024)]
    result = rough_fit(
        units(1000, 1000), [*exposures, *rounds("unit0", 1000, 32, 8), *rounds("unit1", 1000, 32, 8)]
    )
    logged, other = result.facility.groups
    assert logged.exposure_rate == pytest.approx(0.08, rel=0.3)
    assert other.exposure_rate == tbdist.preset("clinical").groups[0].exposure_rate
