"""`task=compare` and `tbdist.compare`."""

from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from samples import PAPER, SMALL_CSV, only, with_groups

import tbdist
from tbdist import Infection, Limits, Schedule

WARDS = only(PAPER, "physician_risk3", "other_bcg", "other_risk2")
FILE = (f"facility.file={SMALL_CSV}", "clinic=fixed")


@pytest.mark.parametrize(
    ("facility", "limits", "shared"),
    [
        (WARDS, Limits(), None),
        (with_groups(WARDS, max_interval=4), Limits(undetected="150%"), ["other_bcg", "other_risk2"]),
        (replace(WARDS, infection=Infection(contact=0.2)), Limits(), None),
    ],
)
def test_its_choice_costs_what_the_exact_one_does(facility, limits, shared):
    quick = tbdist.compare(facility, limits, shared=shared)
    exact = tbdist.best_schedule(facility, limits, shared=shared)
    chosen = tbdist.evaluate(facility, quick.schedule)
    assert chosen.discounted_cost <= exact.discounted_cost * (1 + 5e-4)
    assert quick.policies["schedule"].costs == pytest.approx(chosen.costs, rel=5e-4)
    assert not quick.breaks_limits("schedule")


def test_a_policy_that_reads_the_state_can_be_compared():
    own = tbdist.Threshold("blood", blood_from=0.02)
    compared = tbdist.compare(WARDS, policies={"own": own, "rare": Schedule("blood", "blood", 25)})
    assert compared.policies["own"].costs == pytest.approx(tbdist.evaluate(WARDS, own).costs, rel=1e-6)
    assert compared.by_year["own"].shape[:2] == (3, 5)


def test_the_command_needs_no_ray_and_agrees_with_the_study(command):
    own = "policies.biennial={hire_test:blood,staff_test:skin,every:2}"
    quick = command("task=compare", *FILE, own, "budget.years=3")
    study = command(*FILE, own, "engine=serial", "simulation.replications=500").summary
    assert quick.status == 0
    assert [row | {"discounted_cost": 0} for row in quick.summary["schedule"]] == [
        row | {"discounted_cost": 0} for row in study["schedule"]
    ]
    assert "optimal" not in quick.summary["policies"]
    for key in ("discounted_cost", "yearly_cost", "infection_rate"):
        expected = study["policies"]["biennial"][key]
        assert quick.summary["policies"]["biennial"][key] == pytest.approx(expected, rel=0.02)
    years = pq.read_table(quick.folder / "by_year.parquet").to_pylist()
    ward = [row["skin_tests"] for row in years if (row["policy"], row["group"]) == ("biennial", "ward")]
    assert [count > 0 for count in ward] == [False, True, False]
    assert "What to do" in (quick.folder / "report.html").read_text()


def test_limits_that_no_schedule_meets_exit_with_3_and_still_give_the_page(command):
    ran = command("task=compare", *FILE, "limits.budget=1")
    assert (ran.status, ran.summary["status"], ran.summary["schedule"]) == (3, "infeasible", [])
    assert "No fixed schedule meets the limits" in (ran.folder / "report.html").read_text()


def test_it_can_be_swept(command, tmp_path):
    (tmp_path / "one.csv").write_text("group,headcount,wage\nward,200,40\n")
    ran = command(
        "-m", "task=compare", "facility.file=one.csv", "clinic=fixed", "engine=serial", "cost.cu=100,10000"
    )
    low, high = pq.read_table(ran.folder / "sweep.parquet")["objective"].to_pylist()
    assert low < high
