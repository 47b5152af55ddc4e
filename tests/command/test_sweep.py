import json
import os
import shlex
import shutil
import sys

import duckdb
import pyarrow.parquet as pq
import pytest
from samples import SERIAL_SMALL, SMALL_CSV

import tbdist
from tbdist.tasks.sweep import check as checking
from tbdist.tasks.sweep import jobs as sweep_jobs
from tbdist.tasks.sweep import worker as sweeping

without_page = pytest.mark.usefixtures("_no_sweep_page")

SWEEP = ("-m", "task=solve", *SERIAL_SMALL, "hydra.sweep.dir=sweep")


def rows(ran, name="sweep"):
    return pq.read_table(ran.folder / f"{name}.parquet").to_pylist()


def job_summary(ran, row):
    return json.loads((ran.folder / row["folder"] / "summary.json").read_text())


def page_text(ran):
    return (ran.folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture
def started(monkeypatch):
    """The cu of each job that starts. The sweep is interrupted once `stop_at` have."""

    class Started(list):
        stop_at = None

    jobs, original = Started(), sweeping.run_job

    def counted(engine, experiment):
        if len(jobs) == jobs.stop_at:
            raise KeyboardInterrupt
        jobs.append(experiment.facility.cost.cu)
        return original(engine, experiment)

    monkeypatch.setattr(sweeping, "run_job", counted)
    return jobs


@without_page
def test_the_papers_two_jobs(command):
    ran = command("-m", "cost.cu=1000,5000", "clinic=fixed", "task=solve", "engine=serial")
    assert {row["cost.cu"]: row["objective"] for row in rows(ran)} == pytest.approx(
        {1000: 1001514, 5000: 2212307}, rel=1e-4
    )


def test_each_job_is_the_single_run_with_its_settings(command):
    ran = command(
        *SWEEP, "clinic=fixed,queue", "groups.ward.wage=range(10,30,10)", "limits.undetected=null,0.3,current"
    )
    assert (ran.status, len(rows(ran)), len(rows(ran, "groups"))) == (0, 12, 24)
    row = rows(ran)[10]
    assert (row["clinic"], row["groups.ward.wage"], row["limits.undetected"]) == ("queue", 20, 0.3)
    single = command(
        "task=solve", *SERIAL_SMALL, "clinic=queue", "groups.ward.wage=20", "limits.undetected=0.3"
    )
    assert (
        row["objective"]
        == single.summary["objective"]
        == tbdist.load_run(ran.folder / row["folder"]).objective
    )


def test_any_task_can_be_swept(command):
    ran = command(
        *SWEEP,
        "task=solve,study,calibrate,frontier",
        "frontier.points=2",
        "simulation.replications=2",
        "report.maps=0",
    )
    assert [row["status"] for row in rows(ran)] == ["optimal"] * 4
    for row in rows(ran):
        assert job_summary(ran, row).get("headline", {}).items() <= row.items()
    assert [(ran.folder / row["folder"] / "report.html").exists() for row in rows(ran)] == [
        False,
        True,
        True,
        True,
    ]


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("cost.cuu=1,2", "Did you mean cost.cu?"),
        ("cost.cu=5,abc", "With cost.cu=abc: cost.cu is 'abc'"),
        ("cost.cu=1,000", "Did you mean cost.cu=1000?"),
        ("cost.cu=1,000,5,000", "Did you mean cost.cu=1000,5000?"),
        ("cost.cu=range(5,5)", "has no values"),
        ("cost.cu=range(0,1000000000)", "the limit"),
        ("cost.cu=interval(0,1)", "not a list of values"),
        ("discount=0.9,1", "it is a factor"),
        ("clinic=fixed,queu", "Did you mean queue?"),
        ("engine.cpus=1,2", "share one engine"),
        ("engine={cpus:1},{cpus:2}", "share one engine"),
    ],
)
def test_a_mistake_is_refused_before_any_job_runs(command, started, tmp_path, argument, message):
    ran = command(*SWEEP, argument)
    assert (ran.status, started) == (2, [])
    assert message in ran.err
    assert not (tmp_path / "sweep").exists()


def test_failed_jobs_stop_no_other_and_each_is_listed(command, monkeypatch):
    original = sweeping.run_task

    def fragile(experiment, context):
        return original(experiment, context) if experiment.facility.cost.cu != 2 else 1 / 0

    monkeypatch.setattr(sweeping, "run_task", fragile)
    ran = command(*SWEEP, "cost.cu=1,2", "limits.undetected=0,1")
    assert [row["status"] for row in rows(ran)] == ["infeasible", "optimal", "failed", "failed"]
    assert (ran.status, ran.out.count("ZeroDivisionError"), ran.out.count("the least that any")) == (1, 2, 1)
    assert command(*SWEEP, "limits.undetected=0,1").status == 3


@without_page
def test_killed_resumed_killed_resumed_gives_an_unbroken_runs_results(command, started):
    for started.stop_at in (2, 3):
        with pytest.raises(KeyboardInterrupt):
            command(*SWEEP, "cost.cu=range(100,600,100)")
    started.stop_at = None
    resumed = command(*SWEEP, "cost.cu=range(100,600,100)")
    assert sorted(started) == [100, 200, 300, 400, 500]
    unbroken = command(*SWEEP, "cost.cu=range(100,600,100)", "hydra.sweep.dir=other")
    assert [row | {"seconds": 0} for row in rows(resumed)] == [row | {"seconds": 0} for row in rows(unbroken)]


@without_page
def test_a_changed_file_or_a_lost_result_is_never_answered_from_the_folder(command, started, tmp_path):
    table = shutil.copy(SMALL_CSV, tmp_path / "mine.csv")
    arguments = (*SWEEP, "facility.file=mine.csv", "cost.cu=1,2")
    before = rows(command(*arguments))
    (tmp_path / "sweep" / before[1]["folder"] / "policy.parquet").unlink()
    command(*arguments)
    table.write_text(table.read_text().replace("clerks,5", "clerks,6"))
    after = rows(command(*arguments))
    assert started == [1, 2, 2, 1, 2]
    assert after[0]["objective"] > before[0]["objective"]


def test_a_mistake_in_one_job_of_many_is_found_before_any_runs(command, started, monkeypatch):
    monkeypatch.setattr(checking, "CHECKED_BY_DRIVER", 10)
    ran = command(*SWEEP, "cost.cu=1,-2," + ",".join(map(str, range(3, 30))))
    assert (ran.status, started) == (2, [])
    assert "With cost.cu=-2: cost.cu is -2" in ran.err


@without_page
def test_a_file_that_changes_during_a_sweep_is_not_mixed_in(command, monkeypatch, tmp_path):
    table, original = shutil.copy(SMALL_CSV, tmp_path / "mine.csv"), sweeping.run_job

    def editing(engine, experiment):
        table.write_text(SMALL_CSV.read_text().replace("clerks,5", "clerks,6"))
        return original(engine, experiment)

    monkeypatch.setattr(sweeping, "run_job", editing)
    monkeypatch.setattr(sweep_jobs, "_SOURCES_KEPT", 1)
    ran = command(*SWEEP, "facility.file=mine.csv", "frontier.points=2,3")
    assert [row["status"] for row in rows(ran)] == ["optimal", "refused"]
    assert "an input file has changed" in ran.out


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_file_named_in_an_older_encoding(command, tmp_path):
    name = os.fsdecode("é.csv".encode("latin-1"))
    (tmp_path / name).write_text("group,headcount,wage,max_new,max_current,unread\nward,2,40,2,3,x\n")
    ran = command("-m", *SWEEP, "task=compare", f"facility.file={name},{SMALL_CSV}")
    assert [row["facility.file"] for row in rows(ran)] == ["\ufffd.csv", str(SMALL_CSV)]


@without_page
def test_the_summaries_of_a_sweep_and_of_its_jobs_hold_their_settings(command):
    ran = command(*SWEEP, "cost.cb=30,60", "seed=7", "cost.cx=${cost.cb}")
    single = command("task=solve", *SERIAL_SMALL, "cost.cb=60", "seed=7", "cost.cx=60").summary["settings"]
    assert job_summary(ran, rows(ran)[1])["settings"] == single
    del single["cost"]["cb"], single["cost"]["cx"]
    assert ran.summary["settings"] == single
    assert ran.summary["swept_values"] == {"cost.cb": [30, 60]}


@without_page
@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        ("cost.cb=30,60", "cost.cb=45", "cost.cb=30; cost.cb=60"),
        ("groups.ward={wage:5},{wage:6}", "groups.ward={wage:6},{wage:7}", "groups.ward={wage:5}"),
        ("facility.file=a.csv,b c.csv", "facility.file=a.csv,d.csv", "facility.file='b c.csv'"),
    ],
)
def test_finished_jobs_that_are_left_out_are_named_with_the_way_to_keep_them(
    command, started, tmp_path, first, second, named
):
    for wage, name in enumerate(("a.csv", "b c.csv", "d.csv"), start=10):
        (tmp_path / name).write_text(f"group,headcount,wage\nward,2,{wage}\n")
    assert "leave out" not in command(*SWEEP, first).out
    (note,) = (line for line in command(*SWEEP, second).out.splitlines() if "leave out" in line)
    assert f"in this folder: {named}. " in note
    ran = command(*SWEEP, *shlex.split(note.partition("values too: ")[2]))
    assert (len(rows(ran)), len(started)) == (3, 3)
    assert "leave out" not in ran.out


@without_page
def test_jobs_that_are_left_out_for_their_other_settings_are_named_too(command):
    command(*SWEEP, "cost.cb=30,60", "seed=7")
    assert "leave out 2 finished jobs" in command(*SWEEP, "cost.cb=30,60").out


@without_page
def test_a_swept_setting_that_changes_no_input_gets_a_note(command):
    ran = command(*SWEEP, "groups.all.wage=20,30", "groups.ward.wage=5", "groups.clerks.wage=6", "seed=1,2")
    assert "Sweeping groups.all.wage changes nothing" in ran.out
    assert "Sweeping seed" not in ran.out


def column_types(path):
    return {
        name: kind
        for name, kind, *_ in duckdb.execute("describe from read_parquet(?)", [str(path)]).fetchall()
    }


def test_two_sweeps_over_the_same_keys_have_the_same_columns_whatever_their_rows_hold(command):
    solved = command(*SWEEP, "cost.cu=100,200", "limits.undetected=choice(5)")
    failed = command(*SWEEP, "cost.cu=null,1", "limits.undetected=choice(0%)", "hydra.sweep.dir=failed")
    mixed = command(
        *SWEEP, "task=compare", "cost.cu=choice(0.5)", "limits.undetected=current,5", "hydra.sweep.dir=mixed"
    )
    assert (solved.status, failed.status, mixed.status) == (0, 3, 0)
    for name in ("sweep.parquet", "groups.parquet", "tables/jobs.parquet"):
        first, *others = (column_types(ran.folder / name) for ran in (solved, failed, mixed))
        assert others == [first, first], name
        assert '"NULL"' not in first.values()

    files = [str(ran.folder / "sweep.parquet") for ran in (solved, failed, mixed)]
    query = (
        'select "cost.cu", "limits.undetected", "limits.undetected_text", error is null from read_parquet(?)'
    )
    assert duckdb.execute(query, [files]).fetchall() == [
        (100, 5, None, True),
        (200, 5, None, True),
        (None, None, "0%", False),
        (1, None, "0%", False),
        (0.5, None, "current", True),
        (0.5, 5, None, True),
    ]


@without_page
def test_a_swept_column_has_the_type_of_its_key(command):
    swept = {
        "seed": (str(2**62 + 1), "BIGINT", 2**62 + 1),
        "cost.cb": ("50", "DOUBLE", 50),
        "cost.cx": ("${cost.cb}", "DOUBLE", 50),
        "current.every": ("2.0", "BIGINT", 2),
        "policies.mine": ("{hire_test:blood}", "VARCHAR", '{"hire_test": "blood"}'),
        "current.groups.ward.every": ("3", "BIGINT", 3),
        "groups.ward.wage": ("9", "DOUBLE", 9),
        "groups.all.allowed_tests": ("[skin,blood]", "VARCHAR", '["skin", "blood"]'),
        "infection.persistent": ("true", "BOOLEAN", True),
        "infection.contact.ward.clerks": ("0", "DOUBLE", 0),
        "sensitivity.optimal": ("4", "DOUBLE", 4),
        "sensitivity.inputs.cost.cb.low": ("30", "DOUBLE", 30),
        "solver": ("colgen", "VARCHAR", "colgen"),
    }
    ran = command(*SWEEP, *(f"{key}=choice({typed})" for key, (typed, _, _) in swept.items()))
    assert ran.status == 0, ran.err
    types = column_types(ran.folder / "sweep.parquet")
    (row,) = rows(ran)
    assert {key: (types[key], row[key]) for key in swept} == {key: each[1:] for key, each in swept.items()}


def test_the_page_says_which_jobs_have_no_advice(command):
    page = page_text(command(*SWEEP, "task=compare", "limits.budget=1,1000000"))
    assert "There is no advice in 1 of 2 jobs: limits.budget=1." in page
    assert "the same at every value" not in page
    assert "(limits.budget) at $1,000,000" in page


@pytest.mark.parametrize("task", ["solve", "fit"])
def test_with_a_log_the_page_has_the_fitted_inputs_and_the_flags(command, task):
    log = (f"history.file={SMALL_CSV.with_name('small_log.csv')}", "facility=clinical", "fit.draws=64")
    ran = command(*SWEEP, *log, f"task={task}", "cost.cb=choice(60)")
    (row,) = rows(ran)
    fitted = tbdist.read_groups(ran.folder / row["folder"] / "groups_fitted.csv").groups
    listed = {(each["group"], each["name"]): each for each in rows(ran, "tables/inputs")}
    for group in fitted:
        for name in ("base_risk", "skin_fp"):
            entry = listed[group.name, name]
            assert (float(entry["value"]), entry["origin"]) == (pytest.approx(getattr(group, name)), "fitted")
    assert job_summary(ran, row)["fit"]["flags"]
    for shown in (page_text(ran), ran.out):
        assert "In 2023, routine skin tests in ward gave" in shown
