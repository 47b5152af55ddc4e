"""Solves that once stalled, were wrongly called infeasible, or said more than they knew."""

from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, SMALL, only, with_groups

import tbdist
from tbdist import (
    Confirmation,
    Facility,
    FixedClinic,
    Group,
    InfeasibleLimitsError,
    Infection,
    Limits,
    Schedule,
    SolverOptions,
)
from tbdist.model.batch import group_models
from tbdist.solver.colgen import pool
from tbdist.solver.colgen.choice import Choice
from tbdist.solver.colgen.master import Master
from tbdist.solver.dp.strategy import strategy_for
from tbdist.solver.lp import highs
from tbdist.solver.lp.program import LpSolution

TODAY = Schedule("skin", "skin", 1)
LITERATURE = replace(tbdist.preset("literature"), clinic=FixedClinic())
PUBLISHED = {"patient_contact": 0.3, "skin_fp": 0.005, "skin_fn": 0.16, "blood_fp": 0.014, "blood_fn": 0.32}


def test_todays_limits_are_met_with_contact():
    groups = [Group("a", 2, 40, leave=0.3), Group("b", 3, 40, leave=0.3)]
    facility = Facility(groups, infection=Infection(contact=0.2), clinic=FixedClinic())
    solution = tbdist.solve(facility, Limits("current", "current"), SolverOptions(gap=1e-3))
    today, ours = (tbdist.evaluate(facility, policy) for policy in (TODAY, solution.policy))
    assert solution.status == "optimal"
    assert ours.discounted_cost <= today.discounted_cost * 1.001
    assert ours.per_year.missed <= today.per_year.missed * 1.001
    assert ours.per_year.cash <= today.per_year.cash * 1.001


def test_a_limit_that_today_only_just_meets_is_not_blamed_alone():
    facility = replace(LITERATURE, groups=[Group("a", 30, 40, prevalence=0.01, **PUBLISHED)])
    with pytest.raises(
        InfeasibleLimitsError, match=r"undetected and limits\.budget cannot be met together"
    ) as raised:
        tbdist.solve(facility, Limits("current", "80%"))
    # No policy misses fewer than today's, so holding that takes all of today's cash.
    assert raised.value.least["budget"] == pytest.approx(
        tbdist.evaluate(facility, TODAY).per_year.cash, rel=2e-3
    )


def test_todays_policy_vouches_for_nothing_where_its_test_is_not_allowed():
    with pytest.raises(InfeasibleLimitsError, match=r"limits\.budget is"):
        tbdist.solve(
            with_groups(SMALL, allowed_tests="blood"), Limits(budget="current"), current=Schedule("skin")
        )


def test_a_slack_limit_on_a_group_that_costs_next_to_nothing():
    group = Group("a", 61, 120, arrivals=0, leave=0.1)
    facility = Facility(
        [group], infection=Infection(0.0005), confirm=Confirmation(blood="blood"), clinic=FixedClinic()
    )
    solution = tbdist.solve(facility, Limits(clinic_hours="current"))
    assert (solution.status, solution.limits["clinic_hours"].price) == ("optimal", 0)
    assert solution.objective == pytest.approx(tbdist.solve(facility).objective, rel=1e-6)


def test_a_small_group_that_only_grows_has_a_window_that_can_be_certified():
    """The solve itself takes ten seconds. The mesh cannot reach the gap for so few people."""
    group = Group("a", 24, 15, arrivals=2.4, leave=0, prevalence=0.02, cu=20_000, **PUBLISHED)
    facility = replace(LITERATURE, groups=[group], confirm=Confirmation("blood"), discount=0.9)
    assert strategy_for(group_models(facility, 0)[0], "auto", SolverOptions.memory_mb).method == "certified"


def test_a_conflict_is_explained_in_a_few_rounds(monkeypatch):
    calls, in_full = [], pool.column_in_full
    monkeypatch.setattr(pool, "column_in_full", lambda *arguments: calls.append(1) or in_full(*arguments))
    group = Group("a", 60, 45, arrivals=0, leave=0.05)
    facility = Facility(
        [group], infection=Infection(0.2), confirm=Confirmation("blood"), clinic=FixedClinic()
    )
    with pytest.raises(InfeasibleLimitsError, match=r"undetected and limits\.budget cannot") as raised:
        tbdist.solve(facility, Limits("current", "50%", "current"))
    assert len(calls) <= 16
    eased = tbdist.solve(facility, Limits("current", raised.value.least["budget"]), SolverOptions(gap=1e-3))
    assert eased.meets_limits


@pytest.mark.parametrize("lp", ["gurobi", "highs"])
def test_an_integer_program_that_stops_gives_a_gap_that_covers_the_cheapest(lp, monkeypatch):
    rng = np.random.default_rng(0)
    usages = rng.uniform(0, 10, (25, 4, 3))
    choice = Choice(list(40 - usages.sum(axis=2)), list(usages), usages.mean(axis=1).sum(axis=0))
    monkeypatch.setattr("tbdist.solver.lp.gurobi.INTEGER_NODES", 1)
    monkeypatch.setitem(highs._OPTIONS, "mip_max_nodes", 1)
    master, gaps = Master(lp), []
    picked = choice.pick(master, gaps.append)
    relaxed = choice.mix(master, np.zeros(3), np.full(3, 1e3)).cost
    master.close()
    cost = choice.as_mix(picked, np.zeros(3)).cost
    assert 0 < gaps[-1] <= (1 - relaxed / cost) * (1 + 1e-6)


@pytest.mark.parametrize("has_found", [True, False])
def test_a_search_for_schedules_that_stops_says_so(has_found, command, monkeypatch):
    solve_once = Master.solve_once

    def stopping(master, rows, columns):
        answer = solve_once(master, rows, columns)
        stopped = replace(answer, bound=0.9 * answer.objective, is_stopped=True)
        return stopped if has_found else LpSolution.stopped_with_nothing(answer.bound)

    monkeypatch.setattr(Master, "solve_once", stopping)
    ran = command("task=compare", "clinic=fixed", "limits.undetected=5")
    assert (ran.status, ran.summary["status"]) == (1, "node_limit")
    assert "stopped at its limit of 20,000 nodes" in ran.out
    assert ("with a gap of" in ran.out) == has_found
    assert "No fixed schedule meets" not in ran.out + (ran.folder / "report.html").read_text()


def test_a_group_that_is_certified_after_all_is_not_called_estimated(monkeypatch):
    monkeypatch.setattr("tbdist.solver.dp.strategy.AUTO_SECONDS", 0.0)
    facility = with_groups(only(PAPER, "physician_bcg"), headcount=12, arrivals=1.5)
    assert strategy_for(group_models(facility, 0)[0], "auto", 2000).method == "estimated"
    for limits in (Limits(), Limits(undetected="300%")):
        solution = tbdist.solve(facility, limits)
        assert (solution.status, solution.certified, solution.notes) == ("optimal", True, ())
    assert "estimated" in tbdist.solve(facility, solver=SolverOptions(certify="never")).notes[0]


def test_the_optimum_says_that_a_longest_interval_does_not_bind_it():
    assert "binds schedules only" in tbdist.solve(with_groups(SMALL, max_interval=1)).notes[0]
    assert not tbdist.solve(SMALL).notes


def test_a_limit_just_above_the_least_is_not_said_to_cost_nothing(command, tmp_path):
    """The policy that misses least is within the gap, and leaves a sliver of the limit unused."""
    (tmp_path / "two.csv").write_text("group,headcount,wage,leave\nwards,1900,70,0.19\nlab,45,62,0.09\n")
    ran = command(
        "facility=clinical",
        "facility.file=two.csv",
        "task=solve",
        "engine=serial",
        "limits.undetected=100.003%",
    )
    assert ran.summary["limits"]["undetected"]["price"] > 0
    assert "costs nothing" not in ran.out
