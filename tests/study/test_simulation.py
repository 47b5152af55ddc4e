import math
from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, SMALL, only, with_groups
from scipy.stats import binom

import tbdist
from tbdist import (
    Confirmation,
    Disease,
    Infection,
    Limits,
    QueueClinic,
    Schedule,
    SimulationOptions,
    Threshold,
)
from tbdist.model.batch import group_models
from tbdist.model.queue import mean_waits
from tbdist.model.tally import MEASURES
from tbdist.simulation.draws import binomial_quantile
from tbdist.tasks.simulate.result import Estimate

MANY = SimulationOptions(years=40, replications=1500)
EVERYTHING = replace(
    with_groups(SMALL, prevalence=0.1),
    infection=Infection(persistent=True, infectious_share=0.5),
    clinic=QueueClinic(staff=1, campaign_days=3),
    confirm=Confirmation(skin="blood", blood="blood"),
    disease=Disease(0.05, 17000, 0.8, 0.7, 0.9, 500),
    discount=0.8,
)


def covers(estimate, value):
    """A 99.9% interval, since the tests make many comparisons."""
    return abs(estimate.mean - value) <= 1.68 * (estimate.high - estimate.mean) + 1e-12


def test_binomial_draws_are_the_quantiles():
    rng = np.random.default_rng(0)
    n = rng.choice([0, 1, 5, 40, 300, 50_000], 20_000)
    p, uniform = rng.choice([0, 1e-4, 0.02, 0.15, 0.5, 0.85, 1], len(n)), rng.random(len(n))
    assert np.array_equal(binomial_quantile(n, p, uniform), binom.ppf(uniform, n, p))


@pytest.mark.parametrize(
    "policy", [Schedule("skin", "skin"), Schedule("blood", "skin", 3), Threshold("skin", 0.2, 0.4)]
)
def test_every_measure_agrees_with_exact_evaluation(policy):
    exact, simulated = tbdist.evaluate(EVERYTHING, policy), tbdist.simulate(EVERYTHING, policy, MANY)
    assert covers(simulated.discounted_cost, exact.discounted_cost)
    weights = 0.2 * 0.8 ** np.arange(MANY.years)
    for measure in MEASURES:
        assert covers(Estimate.of(simulated.by_year(measure) @ weights), getattr(exact.per_year, measure)), (
            measure
        )


def test_the_years_after_the_last_count_in_the_discounted_cost():
    policy = Schedule("blood", "blood", 7)
    assert covers(
        tbdist.simulate(SMALL, policy, MANY).discounted_cost, tbdist.evaluate(SMALL, policy).discounted_cost
    )


def test_a_mixture_is_simulated_as_one_toss():
    mixture = tbdist.Mixture((0.3, 0.7), (Schedule("blood"), Schedule("blood", "skin")))
    yearly_tests = tbdist.simulate(only(SMALL, "ward"), mixture, MANY).per_replication("skin_tests")
    assert (yearly_tests == 0).mean() == pytest.approx(0.3, abs=1e-3)
    solution = tbdist.solve(SMALL, Limits(undetected=0.2))
    assert solution.mixed_groups
    assert covers(tbdist.simulate(SMALL, solution.policy, MANY).discounted_cost, solution.objective)


def test_seeds_repeat_and_policies_share_their_random_numbers():
    facility, options = only(PAPER, "nurse_risk2"), SimulationOptions(30, 60)

    def run(every, seed):
        return tbdist.simulate(facility, Schedule("blood", "skin", every), options, seed=seed)

    assert np.array_equal(run(4, 1).costs, run(4, 1).costs)
    paired, apart = run(4, 1).change_from(run(5, 1)), run(4, 1).change_from(run(5, 2))
    assert paired.high - paired.low < 0.5 * (apart.high - apart.low)


def erlang_c_wait(servers, load):
    offered = servers * load
    busy = offered**servers / math.factorial(servers) / (1 - load)
    return busy / (busy + sum(offered**k / math.factorial(k) for k in range(servers))) / (servers - offered)


@pytest.mark.parametrize(
    ("servers", "service_cv", "expected"),
    [(1, 1.0, erlang_c_wait(1, 0.6)), (3, 1.0, erlang_c_wait(3, 0.6)), (1, 0.0, 0.6 / (2 * 0.4))],
)
def test_a_long_day_has_the_mean_wait_of_queueing_theory(servers, service_cv, expected):
    waits = [mean_waits(servers, (2000.0,), service_cv, seed, (0.6,))[0, 0] for seed in range(4)]
    assert np.mean(waits) == pytest.approx(expected, rel=0.06)


def test_the_wait_grows_with_a_groups_visits_and_falls_with_staff():
    few, many = (
        group_models(replace(PAPER, clinic=QueueClinic(staff=staff)), 0)[4].waits for staff in (3, 5)
    )
    assert np.all(np.diff(few.minutes) > 0)
    assert np.all(np.array(many.minutes) < few.minutes)


def test_an_overloaded_clinic_says_so_and_the_default_grows():
    with pytest.raises(tbdist.InputError, match=r"overloaded: clinic\.staff is 1.*about 3 would do"):
        tbdist.solve(replace(PAPER, clinic=QueueClinic(staff=1)))
    assert max(group_models(tbdist.preset().scaled(100), 0)[4].waits.minutes) < 5


def test_the_optimum_with_a_steep_queue_beats_every_schedule_and_is_its_policys_cost():
    facility = replace(only(PAPER, "physician_risk3"), clinic=QueueClinic(staff=1, campaign_days=10))
    solution = tbdist.solve(facility)
    assert solution.objective == pytest.approx(
        tbdist.evaluate(facility, solution.policy).discounted_cost, rel=1e-6
    )
    assert solution.lower_bound < tbdist.best_schedule(facility).discounted_cost
    assert covers(tbdist.simulate(facility, solution.policy).discounted_cost, solution.objective)
