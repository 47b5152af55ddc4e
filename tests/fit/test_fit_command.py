"""`task=fit`, and `history.file` with the other tasks."""

import re

import numpy as np
import pyarrow.parquet as pq
import pytest

import tbdist

GIVEN = (
    "facility=clinical",
    "facility.file=groups.csv",
    "history.file=log.csv",
    "current.staff_test=blood",
    "clinic=fixed",
    "engine=serial",
)
QUICK = (
    "task=sensitivity",
    "sensitivity.preset=none",
    "sensitivity.draws=64",
    "sensitivity.optimal=0",
    "sensitivity.maps=[]",
    "sensitivity.checks=1",
    "sensitivity.steps=1",
)


@pytest.fixture(autouse=True)
def files(tmp_path):
    """A risky group and a quiet one. Their many hires tell old infections from new, so the chains converge soon."""
    (tmp_path / "groups.csv").write_text("group,headcount,wage\nSt. Ann's <b>,40,40\noffice,60,30\n")
    lines = ["group,year,reason,test,tested,positive,retested,confirmed"]
    for year in range(2020, 2024):
        lines.append(f"St. Ann's <b>,{year},annual,QFT,40,8,8,6")
        lines.append(f"St. Ann's <b>,{year},new hire,QFT,120,15,15,10")
        lines.append(f"office,{year},annual,QFT,60,2,2,0")
        lines.append(f"office,{year},new hire,QFT,40,2,2,1")
    (tmp_path / "log.csv").write_text("\n".join(lines))


def test_its_files_feed_the_other_tasks(command):
    ran = command("task=fit", *GIVEN)
    groups = ran.summary["fit"]["groups"]
    assert ran.status == 0
    assert re.search(r"(Keep|Switch).*test every", ran.out)
    assert "Stop" in ran.out
    assert [bool(group["schedule"]["every"]) for group in groups] == [True, False]
    means = [group.base_risk for group in tbdist.read_groups(ran.folder / "groups_fitted.csv").groups]
    assert means == pytest.approx([group["base_risk"]["mean"] for group in groups], rel=1e-12)
    assert "<b>" not in (ran.folder / "report.html").read_text(encoding="utf-8")

    saved = (
        f"facility.file={ran.folder}/groups_fitted.csv",
        f"sensitivity.draws_file={ran.folder}/posterior.parquet",
    )
    again = command(*QUICK, GIVEN[0], *GIVEN[3:], *saved)
    assert again.status == 0


@pytest.mark.parametrize("task", ["compare", "study"])
def test_one_command_goes_from_the_log_to_the_advice(command, task):
    ran = command(f"task={task}", *GIVEN, "simulation.replications=2", "report.maps=0")
    assert ran.status == 0
    assert [bool(row["every"]) for row in ran.summary["schedule"]] == [True, False]
    assert (ran.folder / "fit" / "report.html").is_file()
    inputs = pq.read_table(ran.folder / "tables" / "inputs.parquet").to_pylist()
    assert {row["origin"] for row in inputs if row["name"] == "base_risk"} == {"fitted"}
    assert "fitted" not in {row["origin"] for row in inputs if row["name"] in ("wage", "arrivals", "cost.cb")}


def test_sensitivity_draws_from_the_posterior(command):
    ran = command(*QUICK, *GIVEN)
    assert (ran.status, ran.err) == (0, "")
    posterior, draws = (pq.read_table(ran.folder / name) for name in ("posterior.parquet", "draws.parquet"))
    for key in ("groups.office.base_risk", "groups.all.blood_fp"):
        assert np.array(draws[key]) == pytest.approx(np.array(posterior[key])[:64])


def test_a_sweep_of_fits_shows_how_many_groups_keep_their_tests(command):
    ran = command("-m", "task=fit", *GIVEN, "disease.uptake=0,0.7")
    assert re.findall(r"^([\d.]+) +optimal +(\d+)$", ran.out, re.MULTILINE) == [("0", "0"), ("0.7", "1")]
    assert "groups with routine tests" in (ran.folder / "report.html").read_text("utf-8")


def test_a_fit_that_has_not_converged_says_so_and_fails(command, monkeypatch):
    monkeypatch.setattr("tbdist.tasks.fit.result.LARGEST_R_HAT", 1.0)
    for task in ("fit", "compare"):
        ran = command(f"task={task}", *GIVEN, "fit.max_steps=50")
        assert (ran.status, ran.summary["status"]) == (1, "not_converged")
        assert "Do not act on it" in ran.out
        assert "Do not act on it" in (ran.folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("task=fit", "facility=clinical"), "history.file is not set"),
        (("task=calibrate", *GIVEN), "takes no log"),
        (("task=sensitivity", *GIVEN, "sensitivity.sobol=8"), "independent inputs"),
        (("task=fit", *GIVEN, "fit.shared_sd=-1"), "fit.shared_sd is -1"),
    ],
)
def test_mistakes_are_named(command, arguments, words):
    ran = command(*arguments)
    assert ran.status == 2
    assert words in ran.err
