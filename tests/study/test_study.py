from dataclasses import replace

import oracle
import pytest
from samples import PAPER, SCHEDULES, SMALL, only, with_groups

import tbdist
from tbdist import Limits, Schedule, SimulationOptions, Threshold
from tbdist.model.tally import MEASURES
from tbdist.tasks.compare import words
from tbdist.tasks.study.habits import proposed
from tbdist.tasks.study.result import Habit

QUICK = SimulationOptions(20, 10)


@pytest.fixture(scope="module")
def study():
    return tbdist.study(PAPER, simulation=SimulationOptions(40, 100))


def test_policies_match_independent_values(study):
    costs = {
        name: study.policies[name].exact.discounted_cost for name in ("current", "hire_only", "schedule")
    }
    assert costs == pytest.approx({"current": 3088510, "hire_only": 1419257, "schedule": 1386040}, rel=1e-5)
    retested = dict.fromkeys(("physician_risk2", "physician_risk3"), Schedule("blood", "blood", 2))
    assert study.schedule == dict.fromkeys(PAPER.names, Schedule("blood")) | retested
    assert study.gap_to_optimum() == pytest.approx(0.005, abs=1e-4)


def test_simulated_costs_agree_with_exact_ones(study):
    for name, compared in study.policies.items():
        mean, _, high = compared.simulated.discounted_cost
        assert abs(mean - compared.exact.discounted_cost) <= 1.5 * (high - mean), name
    assert study.policies["optimal"].exact.discounted_cost == pytest.approx(
        study.solution.objective, rel=1e-6
    )


def test_the_safe_schedule_misses_no_more_than_today_for_less(study):
    safe, today = study.policies["safe_schedule"].exact, study.policies["current"].exact
    assert safe.per_year.missed <= today.per_year.missed
    assert study.policies["schedule"].exact.discounted_cost < safe.discounted_cost < today.discounted_cost


def test_one_paragraph_gives_cash_time_and_missed_infections(study):
    text = words.consequences(study.comparison, "schedule")
    assert all(part in text for part in ("less cash", "hours of staff time", "15"))


def test_maps_show_the_policy_and_where_the_group_spends_its_time(study):
    for shown in study.maps:
        assert shown.time_shares.sum() == pytest.approx(1)
        action = study.solution.action(
            shown.group, shown.hires, int(shown.current[3]), int(shown.undetected[-1])
        )
        assert ("none", "skin", "blood")[shown.staff_tests[3, -1]] == action.staff_test


@pytest.mark.parametrize(
    ("interval", "blood_from", "expected"),
    [
        (2.5, 0.01, Schedule("blood", "blood", 3)),
        (10.4, 0.02, Threshold("blood", None, 0.02)),
        (None, None, Schedule("blood")),
    ],
)
def test_the_proposed_policy_rounds_or_takes_the_threshold(interval, blood_from, expected):
    assert proposed(Habit("any", "blood", "blood", interval, None, blood_from)) == expected


def test_the_best_schedule_of_a_swept_group_is_the_best_by_exact_evaluation_of_all():
    facility = with_groups(only(PAPER, "other_bcg"), cu=14_000)
    costs = {schedule: tbdist.evaluate(facility, schedule).discounted_cost for schedule in SCHEDULES}
    assert tbdist.best_schedule(facility).policy == {"other_bcg": min(costs, key=costs.get)}


def test_rules_bind_and_each_shows_its_cost():
    facility = with_groups(only(SMALL, "clerks"), max_interval=3, allowed_tests="skin")
    brute = oracle.Oracle(facility, facility.groups[0])
    costs = {schedule: brute.evaluate(schedule)["cost"] for schedule in SCHEDULES}
    on_skin = {s for s in costs if "blood" not in (s.hire_test, s.staff_test)}
    often = {s for s in costs if s.every in (1, 2, 3)}
    both = min(map(costs.get, on_skin & often))
    study = tbdist.study(facility, simulation=QUICK)
    assert study.policies["schedule"].exact.discounted_cost == pytest.approx(both)
    expected = {
        "allowed_tests": both - min(map(costs.get, often)),
        "max_interval": both - min(map(costs.get, on_skin)),
    }
    assert {rule.rule: rule.cost for rule in study.rule_costs} == pytest.approx(expected)


def test_the_users_policies_and_the_cost_of_sharing():
    mine = {"clerks": Schedule("blood", "skin", 12), "ward": Schedule("skin")}
    study = tbdist.study(
        SMALL, current=mine, policies={"plan": Schedule("blood", "blood", 5)}, shared="all", simulation=QUICK
    )
    assert study.policies["current"].exact.policy == mine
    assert "plan" in study.policies
    assert len(set(study.schedule.values())) == 1
    extra = study.policies["schedule"].exact.discounted_cost - tbdist.best_schedule(SMALL).discounted_cost
    assert study.sharing_cost == pytest.approx(extra)
    assert extra > 0


def test_a_limit_at_todays_value_admits_todays_schedule():
    strict = Schedule("skin", "blood")
    best = tbdist.best_schedule(
        only(PAPER, "other_bcg"), Limits("current", "current", "current"), current=strict
    )
    assert best.policy == {"other_bcg": strict}


def test_calibration_reaches_its_target_in_simulation():
    beta = tbdist.calibrate(PAPER, 0.02).beta
    assert beta == pytest.approx(0.109, abs=1e-3)
    calibrated = replace(PAPER, infection=tbdist.Infection(beta))
    _, low, high = tbdist.simulate(calibrated, Schedule("skin", "skin"), seed=3).yearly("infection_rate")
    assert low <= 0.02 <= high
    with pytest.raises(tbdist.InputError, match=r"calibrate\.target is 0\.9 .* reaches only 0 to 0\.2"):
        tbdist.calibrate(only(SMALL, "clerks"), 0.9)


def test_a_rule_that_a_limit_makes_idle_costs_nothing():
    study = tbdist.study(with_groups(SMALL, max_interval=2), Limits(undetected=0.15), simulation=QUICK)
    assert [rule.cost for rule in study.rule_costs] == [0, 0]
    assert (study.breaks_limits("hire_only"), study.breaks_limits("schedule")) == (True, False)


def test_with_many_groups_the_grid_answers_for_schedules_within_its_margin(monkeypatch):
    schedule = Schedule("skin", "blood", 3)
    facility = only(PAPER, "physician_bcg", "nurse_risk3", "other_risk2")
    exact = tbdist.evaluate(facility, schedule)
    monkeypatch.setattr("tbdist.evaluation.pricer._LARGE_FACILITY_SECONDS", 0)
    quick = tbdist.evaluate(facility, schedule)
    reported = [index for name, index in MEASURES.items() if name != "share"]
    assert quick.discounted_cost != exact.discounted_cost
    assert quick.tallies[:, reported] == pytest.approx(exact.tallies[:, reported], rel=3e-4)
