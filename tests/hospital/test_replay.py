"""Running a stored run again, with or without changes, and opening any run's folder."""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from samples import SMALL_CSV

import tbdist

FORMAT_2 = Path(__file__).parents[1] / "data" / "format_2"
GROUPS = "group,headcount,wage\nward,150,40\noffice,60,25\n"
LOG = "group,year,reason,test,tested,positive\n" + "".join(
    f"ward,{year},annual,blood,140,{year % 4}\n" for year in range(2019, 2024)
)
OWN = ("facility=clinical", "facility.file=in/groups.csv", "engine=serial", "cost.cb=50")
TASKS = {
    "study": ("simulation.replications=4", "limits.undetected=150%"),
    "compare": (
        "tests.spot.like=blood",
        "tests.spot.price=20",
        "tests.skin.price=9",
        "currency.code=EUR",
        "currency.per_dollar=0.9",
    ),
    "fit": ("history.file=in/log.csv", "fit.draws=64"),
    "sensitivity": (
        "sensitivity.draws=8",
        "sensitivity.steps=1",
        "sensitivity.checks=1",
        "sensitivity.optimal=0",
    ),
}


@pytest.fixture
def inputs(tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    (folder / "groups.csv").write_text(GROUPS)
    (folder / "log.csv").write_text(LOG)
    return folder


def figures(folder):
    """Every table but that of the solver's rounds, which holds seconds."""
    paths = [path for path in folder.rglob("*.parquet") if "seconds" not in pq.read_schema(path).names]
    return {str(path.relative_to(folder)): str(pq.read_table(path).to_pydict()) for path in paths}


@pytest.mark.parametrize("task", TASKS)
def test_a_replay_gives_the_stored_figures_and_sources_without_the_input_files(command, inputs, task):
    first = command(f"task={task}", *OWN, *TASKS[task], "hydra.run.dir=first")
    assert first.status == 0, first.err
    shutil.rmtree(inputs)
    again = command("replay=first", "engine=serial", "hydra.run.dir=again")
    assert again.status == 0, again.err
    before = figures(first.folder)
    now = figures(again.folder)
    assert before
    assert [name for name in before | now if before.get(name) != now.get(name)] == []
    assert "changes" not in again.summary
    shutil.rmtree(first.folder)
    third = command("replay=again", "engine=serial", "hydra.run.dir=third")
    assert figures(third.folder) == before


@pytest.mark.usefixtures("_no_sweep_page")
def test_a_sweeps_job_is_replayed_and_a_replay_is_swept(command, inputs):
    swept = command("-m", "task=compare", *OWN, "cost.cs=5,90", "hydra.sweep.dir=sweep")
    shutil.rmtree(inputs)
    job = tbdist.load_run(swept.folder).job(1)
    again = command(f"replay={job.folder}", "engine=serial", "hydra.run.dir=again")
    assert again.summary["policies"] == job.summary["policies"]
    both = command("-m", "replay=again", "engine=serial", "cost.cs=5,90", "hydra.sweep.dir=both")
    assert both.status == 0, both.err
    assert (
        tbdist.load_run(both.folder).job(0).summary["policies"]
        == tbdist.load_run(swept.folder).job(0).summary["policies"]
    )


def test_a_replay_says_which_change_alone_moves_the_advice(command, inputs):
    command("task=compare", *OWN, "hydra.run.dir=first")
    (inputs / "next.csv").write_text(GROUPS.replace("150", "160"))
    changed = ("cost.cs=500", "facility.file=in/next.csv", "engine=serial")
    again = command("replay=first", *changed, "hydra.run.dir=again")
    direct = command("task=compare", "facility=clinical", "cost.cb=50", *changed, "hydra.run.dir=direct")
    assert again.summary["policies"] == direct.summary["policies"]
    changes = again.summary["changes"]
    assert {each["input"]: each["moves_advice"] for each in changes["inputs"]} == {
        "the groups": False,
        "the price of a skin test (cost.cs)": True,
    }
    assert changes["now"]["cash"] == pytest.approx(direct.summary["policies"]["schedule"]["per_year"]["cash"])
    assert "What has changed since the stored run" in (again.folder / "report.html").read_text()


def test_a_new_log_is_a_change(command, inputs):
    command("task=fit", *OWN, *TASKS["fit"], "hydra.run.dir=first")
    (inputs / "log.csv").write_text(LOG + "ward,2024,annual,blood,140,30\n")
    again = command("replay=first", "history.file=in/log.csv", "engine=serial", "hydra.run.dir=again")
    (change,) = again.summary["changes"]["inputs"]
    assert (change["before"], change["now"]) == ("700 tests from 2019 to 2023", "840 tests from 2019 to 2024")


@pytest.mark.parametrize("site", ["", "sites.North."])
@pytest.mark.parametrize(
    "keys", [("cost.cb", "tests.blood.price"), ("tests.blood.price", "cost.cb")], ids=str
)
def test_a_stored_setting_is_changed_under_its_other_name(command, inputs, site, keys):
    (inputs / "groups.csv").write_text("site,group,headcount,wage\nNorth,ward,20,40\n")
    own = ("task=compare", "facility.file=in/groups.csv", "facility.by_site=true", "clinic=fixed")
    command(*own, "engine=serial", f"{site}{keys[0]}=50", "hydra.run.dir=first")
    again = command("replay=first", "engine=serial", f"{site}{keys[1]}=20", "hydra.run.dir=again")
    assert again.status == 0, again.err
    assert tbdist.load_run(again.folder).facility.setting("cost.cb", "North") == 20


def test_another_currency_does_not_take_the_stored_rate(command, inputs):
    command("task=compare", *OWN, *TASKS["compare"], "hydra.run.dir=first")
    again = command("replay=first", "engine=serial", "currency.code=JPY")
    assert again.status == 2
    assert "currency.per_dollar must give the JPY" in again.err
    assert command("replay=first", "engine=serial", "currency.code=eur").status == 0


def test_a_setting_for_reading_a_file_needs_the_file_again(command, inputs):
    command("task=fit", *OWN, *TASKS["fit"], "hydra.run.dir=first")
    for setting, file in {
        "history.cutoff_mm=15": "history.file",
        "history.words.weak=positive": "history.file",
        "facility.as_of=2024-06-30": "facility.roster",
    }.items():
        again = command("replay=first", "engine=serial", setting)
        assert again.status == 2
        assert setting.partition("=")[0] in again.err
        assert file in again.err


def test_a_folder_with_no_run_is_named(command, tmp_path):
    (tmp_path / "empty").mkdir()
    ran = command("replay=empty", "engine=serial")
    assert ran.status == 2
    assert "empty" in ran.err


@pytest.mark.parametrize("sample", ["mixed", "estimated"])
def test_a_run_of_format_2_is_replayed(command, sample):
    ran = command(f"replay={FORMAT_2 / sample}", "engine=serial")
    assert ran.status == 0, ran.err
    assert ran.summary["objective"] == pytest.approx(tbdist.load_run(FORMAT_2 / sample).objective, rel=1e-4)


@pytest.mark.parametrize("task", ["solve", "compare", "calibrate", "frontier"])
def test_load_run_opens_the_folder_of_every_task(command, task):
    ran = command(
        f"task={task}", f"facility.file={SMALL_CSV}", "clinic=fixed", "engine=serial", "frontier.points=3"
    )
    loaded = tbdist.load_run(ran.folder)
    assert loaded.status == ran.summary["status"]
    assert loaded.tables()


def test_a_new_roster_is_read_as_of_its_own_day(command, tmp_path):
    header = "Employee ID,Job Title,Hourly Rate,Hire Date\n"
    people = [f"E{k},Nurse,30,{2016 + k}-03-01\n" for k in range(10)]
    (tmp_path / "mapping.csv").write_text("title,group\nNurse,nurses\n")
    (tmp_path / "first.csv").write_text(header + "".join(people[:8]))
    (tmp_path / "next.csv").write_text(header + "".join(people))
    files = ("facility.roster=first.csv", "facility.mapping=mapping.csv", "facility.as_of=2023-12-31")
    command("task=compare", "facility=clinical", *files, "hydra.run.dir=first")
    again = command("replay=first", "facility.roster=next.csv", "hydra.run.dir=again")
    assert tbdist.load_run(again.folder).facility.groups[0].headcount == 10
