"""Sensitivity where limits or contact tie the groups together, and at the edges of what is possible."""

from dataclasses import replace

import duckdb
import numpy as np
import pytest
from samples import PAPER, only

import tbdist
from tbdist import Costs, FixedClinic, Limits, QueueClinic, SensitivityOptions, SolverOptions

TWO = replace(only(PAPER, "nurse_risk2", "other_bcg"), clinic=FixedClinic())
INPUTS = {"cost.cb": {"low": 15, "high": 70}, "infection.beta": {"low": 0.05, "high": 0.15}}
LOOSE = SolverOptions(gap=1e-3)


def analysed(facility, inputs=INPUTS, maps=(), optimal=0, draws=8, **arguments):
    options = SensitivityOptions("none", inputs, draws, 1, maps, map_points=2, checks=1, optimal=optimal)
    return tbdist.sensitivity(facility, options, LOOSE, **arguments)


def at_draw(result, k, facility=None):
    facility = facility or result.facility
    cb, beta = (result.parameters[key][k] for key in INPUTS)
    return replace(facility, cost=Costs(cb=cb), infection=replace(facility.infection, beta=beta))


def test_under_a_limit_each_draw_matches_a_fresh_solve_and_a_fixed_plan_can_break_it():
    limits = Limits(undetected=0.7 * tbdist.best_schedule(TWO).per_year.missed)
    result = analysed(TWO, limits=limits, optimal=1)
    broken = []
    for k in range(8):
        facility = at_draw(result, k)
        fresh = tbdist.compare(facility, limits, policies={"held": result.recommended}).policies
        assert result.draws.reoptimised[k] == pytest.approx(fresh["schedule"].cost_per_year, rel=1e-4)
        broken.append(fresh["held"].per_year.missed > limits.undetected)
    assert (
        0
        < np.mean(broken)
        == {risk.policy: risk.chance_broken for risk in result.limit_risks}["schedule"]
        < 1
    )
    solved = tbdist.solve(at_draw(result, 0), limits, LOOSE).objective * (1 - TWO.discount)
    assert result.draws.optimal[0] == pytest.approx(solved, rel=5e-3)
    extra = (result.draws.fixed - result.draws.reoptimised)[~np.array(broken)]
    assert result.regret == pytest.approx(extra.mean())
    assert {advice.regret for advice in result.advice} == {None}
    assert result.status == "optimal"
    risks = duckdb.from_arrow(result.tables()["limit_risks"])
    assert risks.aggregate("count(by_limit_undetected) > 0, sum(by_limit_budget)").fetchall() == [
        (True, None)
    ]


def test_a_draw_in_which_no_schedule_keeps_the_limit_is_left_out_and_told():
    strictest = tbdist.evaluate(TWO, tbdist.Schedule("blood", "blood", 1)).per_year.missed
    result = analysed(TWO, limits=Limits(undetected=1.05 * strictest))
    missing = np.isnan(result.draws.reoptimised)
    assert 0 < missing.sum() < 8
    assert [not schedules for schedules in result.draws.schedules] == missing.tolist()
    assert any(f"In {missing.sum()} of 8 draws" in note for note in result.notes)
    assert np.isfinite(result.saving("reoptimised").mean)


def test_with_contact_each_draw_matches_a_fresh_evaluation():
    facility = replace(TWO, infection=replace(TWO.infection, contact=0.4))
    result = analysed(facility, optimal=1)
    for k in (0, 5):
        fresh = tbdist.compare(at_draw(result, k), policies={"held": result.recommended}).policies
        assert result.draws.fixed[k] == pytest.approx(fresh["held"].cost_per_year, rel=1e-4)
        assert result.draws.reoptimised[k] == pytest.approx(fresh["schedule"].cost_per_year, rel=1e-4)
    without_contact = tbdist.evaluate(at_draw(result, 5, TWO), result.recommended)
    assert result.draws.fixed[5] != pytest.approx(without_contact.cost_per_year, rel=1e-3)
    assert result.regret == pytest.approx((result.draws.fixed - result.draws.reoptimised).mean())
    assert result.status == "optimal"


def test_an_overloaded_corner_of_a_map_is_left_blank():
    facility = replace(
        only(PAPER, "nurse_risk2"), clinic=QueueClinic(staff=1, campaign_days=80, skin_minutes=10)
    )
    inputs = {"clinic.skin_minutes": {"range": [10, 22]}, "clinic.campaign_days": {"range": [35, 80]}}
    result = analysed(facility, inputs, maps=[list(inputs)])
    assert [bool(cell) for cell in result.maps[0].outcomes.schedules] == [True, True, False, True]
    assert "no advice in 1 of its cells" in result.notes[-1]


@pytest.mark.parametrize("preset", ["paper", "literature"])
def test_a_group_of_three_passes_the_accuracy_check(preset):
    facility = tbdist.preset(preset)
    three = replace(facility, groups=[replace(facility.groups[0], headcount=3, arrivals=None)])
    options = SensitivityOptions("none", {"cost.cx": {"low": 90, "high": 110}}, 2, steps=1, checks=1)
    result = tbdist.sensitivity(three, options)
    assert result.status == "optimal"
    assert result.checks[0].optimum_error < 5e-3


def test_break_evens_come_by_what_is_at_stake_within_the_range_first():
    inputs = {
        "cost.cb": {"low": 30, "high": 90, "search": [1, 300]},
        "cost.cu": {"low": 0.3, "high": 3, "relative": True},
    }
    result = analysed(TWO, inputs)
    order = [(not each.is_in_range, -each.at_stake) for each in result.break_evens]
    assert order == sorted(order)
    assert {is_outside for is_outside, _ in order} == {True, False}
    first = next(each for each in result.break_evens if each.input.key == "cost.cb" and each.is_in_range)
    ends = (first.input.low, first.input.high) if first.is_in_range else first.input.search
    at_end = replace(only(TWO, *first.groups), cost=Costs(cb=ends[first.is_rise]))
    lost = tbdist.evaluate(at_end, first.before).cost_per_year - tbdist.best_schedule(at_end).cost_per_year
    assert first.at_stake == pytest.approx(lost, rel=0.01)
