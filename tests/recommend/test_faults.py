"""Inputs on which the tasks once disagreed about the schedules, or advised what breaks a limit."""

from dataclasses import replace
from pathlib import Path

import pytest
from samples import SMALL

import tbdist
from tbdist import Limits, Schedule

COMPARE = ("engine=serial", "clinic=fixed", "task=compare")
MINE = "policies.mine={hire_test:skin,staff_test:blood,every:1}"


def two_groups(cu):
    Path("two.csv").write_text(f"group,headcount,wage,cu\na,60,40,{cu}\nb,60,40,{cu}\n")
    return "facility.file=two.csv"


def cost_of(summary, policy):
    return summary["policies"][policy]["cost_per_year"]


@pytest.mark.parametrize(("budget", "missed", "status"), [(1200, 2.6, 3), (1200, 2.9, 0)])
def test_under_contact_both_limits_are_kept_or_the_run_exits_3(command, budget, missed, status):
    limits = f"limits.budget={budget}", f"limits.undetected={missed}"
    ran = command(*COMPARE, two_groups(20000), "infection.contact=1", *limits)
    assert ran.status == status
    if status == 0:
        used = ran.summary["policies"]["schedule"]["per_year"]
        assert used["cash"] <= budget
        assert used["missed"] <= missed


@pytest.mark.parametrize(
    ("contact", "limit", "rival"), [(1, 0.0175, "mine"), (0.5, 0.019564, "blood_yearly")]
)
def test_under_contact_the_advice_beats_a_stated_policy_within_the_limit(command, contact, limit, rival):
    settings = f"infection.contact={contact}", "current.staff_test=none", f"limits.undetected={limit}", MINE
    summary = command(*COMPARE, two_groups(100), *settings).summary
    assert summary["policies"][rival]["per_year"]["missed"] <= limit
    assert summary["policies"]["schedule"]["per_year"]["missed"] <= limit
    assert cost_of(summary, "schedule") <= cost_of(summary, rival) * (1 + 1e-9)


def test_a_stated_interval_beyond_ten_years_is_recommended_where_it_is_best():
    facility = replace(SMALL, groups=[tbdist.Group("a", 300, 40, cu=500, max_interval=20)])
    mine = Schedule("blood", "blood", 20)
    assert tbdist.compare(facility).schedule["a"].every == 10
    assert tbdist.compare(facility, policies={"mine": mine}).schedule == {"a": mine}


def test_sensitivity_under_contact_and_todays_limit_advises_what_compare_does():
    clinical = tbdist.preset("clinical")
    facility = replace(
        clinical, groups=clinical.groups[3:6], infection=replace(clinical.infection, contact=0.1)
    )
    asked = {"limits": Limits(undetected="current"), "same_test": True}
    options = tbdist.SensitivityOptions(
        "none", {"cost.cb": {"low": 50, "high": 70}}, 2, steps=1, checks=1, optimal=0
    )
    recommended = tbdist.sensitivity(facility, options, **asked).recommended
    assert recommended == tbdist.compare(facility, **asked).schedule


def test_sharing_is_said_to_override_tests_that_pay(command):
    Path("units.csv").write_text("group,headcount,wage,base_risk\ned,100,60,0.2\nwards,3000,50,0.0002\n")
    settings = (*COMPARE, "facility=clinical", "facility.file=units.csv")
    shared = command(*settings, "schedules.shared=all")
    apart = command(*settings)
    assert [row["every"] for row in shared.summary["schedule"]] == [None, None]
    assert apart.summary["schedule"][0]["every"]
    assert (
        shared.summary["groups"][0]["break_even_risk"] == apart.summary["groups"][0]["break_even_risk"] < 0.2
    )
    for text in (" ".join(shared.out.split()), (shared.folder / "report.html").read_text()):
        assert "Routine tests would pay in ed, but sharing one schedule" in text
        assert "would pay only once" not in text


def test_an_overloaded_clinic_says_which_load_it_assumed(command):
    Path("large.csv").write_text("group,headcount,wage\nall_staff,6000,40\n")
    ran = command("task=compare", "facility.file=large.csv", "clinic.staff=4", "current.staff_test=none")
    assert ran.status == 2
    assert "whichever policy you follow" in ran.err
    assert "a skin test for each hire and for all current staff" in ran.err
    assert "clinic=fixed" in ran.err


@pytest.mark.parametrize("clinic", [tbdist.FixedClinic(), tbdist.QueueClinic()], ids=["fixed", "queue"])
@pytest.mark.parametrize(
    "idle", [{"attendance": 0}, {"attendance": 1e-13}, {"leave": 1}, {"leave": 1, "arrivals": 0}], ids=str
)
def test_routine_tests_that_change_nothing_are_not_advised(idle, clinic):
    clinical = tbdist.preset("clinical")
    group = replace(clinical.groups[4], headcount=20, wage=45, **{"arrivals": None} | idle)
    facility = replace(clinical, groups=[group], clinic=clinic)
    comparison = tbdist.compare(facility, same_test=True)
    assert comparison.schedule[group.name].every is None
    assert comparison.break_even_risks[group.name] is None
    assert tbdist.best_schedule(facility, same_test=True).policy == comparison.schedule
    safe = tbdist.best_schedule(facility, Limits(undetected="current"), same_test=True)
    assert safe.policy[group.name].every is None


def test_the_frontier_takes_the_rules_on_schedules():
    frontier = tbdist.frontier(SMALL, 3, same_test=True, shared="all")
    plans = [set(evaluation.policy.values()) for evaluation in frontier.schedules if evaluation]
    assert plans
    for (schedule,) in plans:
        assert schedule.staff_test in ("none", schedule.hire_test)


def test_compare_honours_certify_always(command):
    Path("huge.csv").write_text("group,headcount,wage\nall_staff,200000,40\n")
    refused = command(*COMPARE, "facility.file=huge.csv", "solver.certify=always")
    assert (refused.status, "solver.certify is always" in refused.err) == (2, True)

    Path("ward.csv").write_text("group,headcount,wage\nward,40,40\n")
    facility = tbdist.Facility(tbdist.read_groups("ward.csv").groups, clinic=tbdist.FixedClinic())
    exact = tbdist.evaluate(facility, Schedule("blood")).cost_per_year
    quick = command(*COMPARE, "facility.file=ward.csv").summary
    certified = command(*COMPARE, "facility.file=ward.csv", "solver.certify=always").summary
    assert cost_of(certified, "hire_only") == pytest.approx(exact, rel=1e-7)
    assert cost_of(quick, "hire_only") != pytest.approx(exact, rel=1e-7)


def test_a_copy_of_a_result_reports_its_own_inputs(tmp_path):
    today = Schedule("blood", "blood", 3)
    page = replace(tbdist.compare(SMALL, current=today)).write_report(tmp_path / "a.html").read_text()
    assert "as you stated it, is a blood test at hire, then a blood test every 3 years" in page
    for result in (tbdist.evaluate(SMALL, today), tbdist.calibrate(SMALL, 0.05), tbdist.frontier(SMALL, 2)):
        assert "clerks" in replace(result).write_report(tmp_path / "b.html").read_text()
