"""The command means what was typed, or says what it will do instead."""

import json
import os
import pickle
import runpy
import shlex
import socket
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from types import SimpleNamespace

import pyarrow.parquet as pq
import pytest
import yaml
from hydra.experimental.callback import Callback
from samples import SERIAL_SMALL, SMALL_CSV

import tbdist
from tbdist.parallel import cleanup
from tbdist.solver.colgen import finish

pytestmark = pytest.mark.usefixtures("_no_sweep_page")

SOLVE = ("task=solve", *SERIAL_SMALL)
NAMES = [
    "0410",
    "264",
    "Ward nurses",
    "St. Mary's",
    "Gériatrie",
    "1.10",
    "1.1",
    "no",
    "A&E (nights), 50%",
    "a=b",
]
NAMED = (*SOLVE, "facility.file=named.csv")


def column(ran, name):
    assert ran.status == 0, ran.err
    return pq.read_table(ran.folder / "sweep.parquet")[name].to_pylist()


def changed_wages(folder):
    groups = json.loads((folder / "summary.json").read_text())["facility"]["groups"]
    return {group["name"]: group["wage"] for group in groups if group["wage"] != 40}


def with_config(text):
    Path("mine.yaml").write_text(f"defaults: [config, _self_]\n{text}\n", encoding="utf-8")
    return "--config-dir", ".", "--config-name", "mine"


@pytest.fixture
def _named(tmp_path):
    rows = "".join(f'"{name}",2,40\n' for name in NAMES)
    (tmp_path / "named.csv").write_text(f"group,headcount,wage\n{rows}", encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"), [("1,5,0", "no values"), ("1,nan", "no values"), ("1,inf", "limit")]
)
def test_a_range_without_an_end_is_refused(command, text, message):
    ran = command("-m", *SOLVE, f"cost.cu=range({text})")
    assert ran.status == 2
    assert message in ran.err


@pytest.mark.usefixtures("_named")
def test_every_group_can_be_addressed(command):
    wages = {name: 41 + k for k, name in enumerate(NAMES)}
    typed = {name: f'"{name}"' if "=" in name else name for name in NAMES}
    ran = command(*NAMED, *(f"groups.{typed[name]}.wage={wage}" for name, wage in wages.items()))
    assert changed_wages(ran.folder) == wages


@pytest.mark.usefixtures("_named")
def test_names_work_in_every_section_and_in_a_sweep(command):
    ran = command(
        *NAMED,
        "groups.St. Mary's={wage:50}",
        "current.groups.Ward nurses.staff_test=none",
        "policies.plan B={hire_test:blood}",
        "policies.plan B.groups.1.10.hire_test=skin",
        "+groups.Ge\u0301riatrie.wage=51",
        """infection.contact."St. Mary's".0410=0""",
    )
    settings = ran.summary["settings"]
    assert changed_wages(ran.folder) == {"St. Mary's": 50, "Gériatrie": 51}
    assert settings["current"]["groups"] == {"Ward nurses": {"staff_test": "none"}}
    assert settings["policies"] == {
        "plan B": {"hire_test": "blood", "groups": {"1.10": {"hire_test": "skin"}}}
    }
    assert settings["infection"]["contact"] == {"St. Mary's": {"0410": 0}}

    swept = command("-m", *NAMED, "groups.St. Mary's.wage=50,60")
    assert column(swept, "groups.St. Mary's.wage") == [50, 60]
    assert changed_wages(swept.folder / column(swept, "folder")[1]) == {"St. Mary's": 60}
    assert '"Ward nurses":' in command("groups.Ward nurses.wage=1", "--cfg", "job").out


@pytest.mark.usefixtures("_named")
def test_names_in_yaml_are_as_written_and_the_command_line_wins(command):
    groups = (
        "groups: {0410: {wage: 99}, 1.10: {wage: 98}, no: {wage: 97, cu: 5}, Ward nurses: {wage: 1, cu: 7}}"
    )
    config = with_config(f"{groups}\nschedules: {{shared: [0410, 1.10]}}")
    ran = command(*NAMED, *config, "groups.Ward nurses.wage=96")
    assert changed_wages(ran.folder) == {"0410": 99, "1.10": 98, "no": 97, "Ward nurses": 96}
    assert ran.summary["settings"]["groups"]["Ward nurses"] == {"wage": 96, "cu": 7}
    assert ran.summary["settings"]["schedules"]["shared"] == ["0410", "1.10"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("cost: {cb: 045}", "cost.cb is '045'"), ("cost: {cb: 1, cb: 2}", "duplicate key cb")],
)
def test_yaml_that_would_be_misread_is_refused(command, text, message):
    ran = command(*SOLVE, *with_config(text))
    assert (ran.status, len(ran.err.splitlines())) == (2, 1)
    assert message in ran.err


@pytest.mark.usefixtures("_named")
def test_a_misspelled_name_is_answered_with_how_to_type_it(command):
    assert '"groups.Ward nurses.wage=35"' in command(*NAMED, "groups.Ward_nurses.wage=3").err


@pytest.mark.parametrize("swept", ["cost.cb=40,50", "clinic=fixed,queue"])
def test_hydras_own_values_resolve_in_a_sweep_as_in_a_single_run(command, tmp_path, swept):
    (tmp_path / "mine.csv").write_bytes(SMALL_CSV.read_bytes())
    plain = ("task=solve", "engine=serial", "clinic=fixed")
    config = with_config("facility: {file: '${hydra:runtime.cwd}/mine.csv'}")
    single = command(*plain, *config, swept.partition(",")[0]).summary["objective"]
    assert column(command("-m", *plain, swept, *config), "objective")[0] == single
    typed = command("-m", *plain, swept, "facility.file=${hydra:runtime.cwd}/mine.csv")
    assert column(typed, "objective")[0] == single


def test_a_value_that_follows_a_swept_one_changes_with_it(command):
    ran = command("-m", *SOLVE, "cost.cb=40,50", "cost.cx=${cost.cb}")
    assert [tbdist.load_run(ran.folder / job).facility.cost.cx for job in column(ran, "folder")] == [40, 50]


def test_a_launcher_that_is_not_used_is_said_before_any_job(command, tmp_path):
    (tmp_path / "hydra" / "launcher").mkdir(parents=True)
    (tmp_path / "hydra" / "launcher" / "queue.yaml").write_text("_target_: elsewhere.QueueLauncher\n")
    ran = command(
        "-m", *SOLVE, "cost.cb=40,50", "--config-dir", ".", "hydra/launcher=queue", "hydra.sweep.subdir=x"
    )
    before_the_jobs = ran.out.partition("Jobs: 0/2")[0]
    assert "hydra/launcher=queue is not used: all the jobs will run on this machine" in before_the_jobs
    assert "hydra.sweep.subdir is not used" in before_the_jobs
    assert column(ran, "node") == [socket.gethostname()] * 2
    assert "is not used" not in command("-m", *SOLVE, "cost.cb=40").out

    missing = command("-m", *SOLVE, "cost.cb=40,50", "hydra/launcher=not_installed")
    assert missing.status == 2
    assert "no such plugin is installed" in missing.err


def test_another_sweeper_is_honoured_and_hides_no_failure(command, tmp_path):
    own = ("hydra/sweeper=basic", "hydra.sweep.dir=s", "hydra.sweep.subdir=cb${cost.cb}")
    ran = command("-m", *SOLVE, "cost.cb=-1,50", *own)
    assert ran.status == 2
    assert "Job 0 failed: cost.cb is -1" in ran.err
    assert "each job is a run of its own" in ran.out
    assert tbdist.load_run(tmp_path / "s" / "cb50").facility.cost.cb == 50


@pytest.fixture
def callback(monkeypatch):
    """The arguments that add a callback to Hydra, and what it has heard."""
    heard = []

    class Recorder(Callback):
        def on_job_end(self, config, job_return, **_):
            # A launcher such as submitit hands the result back from another process.
            heard.append(pickle.loads(pickle.dumps(job_return)))

        def on_multirun_end(self, config, **_):
            heard.append("sweep ended")

    monkeypatch.setitem(sys.modules, "recording", SimpleNamespace(Recorder=Recorder))
    return SimpleNamespace(argument="+hydra.callbacks.mine._target_=recording.Recorder", heard=heard)


@pytest.mark.parametrize(
    ("argument", "status"),
    [("cost.cb=40", 0), ("cost.cb=-1", 2), ("limits.undetected=0", 3), ("solver.max_rounds=1", 1)],
)
def test_a_callback_hears_whether_the_run_failed(command, callback, argument, status):
    ran = command(*SOLVE, callback.argument, argument)
    (job,) = callback.heard
    assert (ran.status, job.status.name) == (status, "FAILED" if status else "COMPLETED")
    assert len(ran.err.splitlines()) == (status in (2, 3))


def test_a_launcher_gets_back_the_exit_status_of_an_unfinished_job(command, callback):
    ran = command("-m", *SOLVE, "hydra/sweeper=basic", callback.argument, "solver.max_rounds=100,1")
    finished, unfinished = callback.heard
    assert finished.return_value > 0
    with pytest.raises(tbdist.TbdistError, match=r"job 1: .*round_limit") as raised:
        _ = unfinished.return_value
    assert ran.status == raised.value.exit_status == 1


def test_a_sweep_says_which_callbacks_it_does_not_call(command, callback):
    ran = command("-m", *SOLVE, callback.argument, "limits.undetected=0,1", "+hydra.job.env_set.A=b")
    assert "on_job_start and on_job_end are not called" in ran.out.partition("Jobs: 0/2")[0]
    assert "hydra.job.env_set is not used" in ran.out
    assert (ran.status, callback.heard) == (3, ["sweep ended"])


def test_a_folder_named_for_the_other_kind_of_run_is_used_or_noted(command, tmp_path):
    assert command(*SOLVE, "hydra.sweep.dir=my run").folder == tmp_path / "my run"
    both = command(*SOLVE, "hydra.sweep.dir=a", "hydra.run.dir=b")
    assert both.folder == tmp_path / "b"
    assert "hydra.sweep.dir is not used without -m" in both.out
    assert (
        "hydra.sweep.dir is not used without -m"
        in command(*SOLVE, *with_config("hydra: {sweep: {dir: c}}")).out
    )
    assert (
        "hydra.run.dir is not used with -m"
        in command("-m", *SOLVE, "hydra.sweep.dir=d", "hydra.run.dir=e").out
    )


def test_a_tilde_is_the_home_folder(command, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    command("task=template", "facility.file=~/groups.csv")
    small = (*SOLVE, "facility.file=~/groups.csv", "facility.scale=0.02")
    command(*small, "task=template", "history.file=~/log.csv")
    command(*small, "hydra.run.dir=~/run")
    command("-m", *small, "hydra.sweep.dir=~/sweep")
    assert {path.name for path in home.iterdir()} >= {"groups.csv", "log.csv", "run", "sweep"}
    assert not (tmp_path / "~").exists()


@pytest.mark.skipif(os.name == "nt", reason="a name there has fewer signs")
@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("my groups.csv", "my groups.csv"),
        ("$(touch x); it's, é.csv", "$(touch x); it's, é.csv"),
        ("\"'a' b.csv\"", "'a' b.csv"),
    ],
)
def test_the_command_that_a_template_prints_can_be_pasted_into_a_shell(command, tmp_path, typed, name):
    printed = (
        command("task=template", f"facility.file={typed}").out.splitlines()[0].partition("run: tbdist")[2]
    )
    echoed = subprocess.run(f"printf '%s\\n' {printed}", shell=True, capture_output=True, check=True)
    ran = command(*echoed.stdout.decode().splitlines(), "--cfg", "job")
    assert yaml.safe_load(ran.out)["facility"]["file"] == name
    assert [path.name for path in tmp_path.iterdir() if path.is_file()] == [name]


def test_a_suggested_setting_is_quoted(command):
    suggested = command("groups.Ward nurses.cu=1,000").err.partition("Did you mean ")[2].rstrip("?\n")
    assert shlex.split(suggested) == ["groups.Ward nurses.cu=1000"]


def test_a_run_whose_output_nobody_reads_still_saves_its_results(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    call = [sys.executable, "-m", "tbdist.main", *SOLVE, "hydra.run.dir=run"]
    ran = subprocess.run(call, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert tbdist.load_run(tmp_path / "run").status == "optimal"


@pytest.mark.skipif(os.name == "nt", reason="a backslash is no part of a name there")
@pytest.mark.parametrize("name", ["out\\", "it\\'s", "a\\\\"])
def test_a_path_with_backslashes_is_the_path_typed(command, tmp_path, name):
    table = tmp_path / f"{name}${{x}}{name}"
    table.write_bytes(SMALL_CSV.read_bytes())
    assert command(*SOLVE, f"facility.file={table}", f"hydra.run.dir={name}").folder == tmp_path / name


@pytest.mark.parametrize(
    "locale", [{"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, {"PYTHONIOENCODING": "ascii"}]
)
def test_accents_under_an_ascii_locale(tmp_path, locale):
    (tmp_path / "é.csv").write_text("group,headcount,wage\nGériatrie,2,40\n", encoding="utf-8")
    arguments = (*SOLVE, "facility.file=é.csv", "groups.Gériatrie.wage=50", "hydra.run.dir=été")
    call = [sys.executable, "-m", "tbdist.main", *arguments]
    ran = subprocess.run(call, cwd=tmp_path, env=os.environ | locale, capture_output=True)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert changed_wages(tmp_path / "été") == {"Gériatrie": 50}


@pytest.mark.parametrize(
    "error",
    [MemoryError(), OSError(12, "Cannot allocate memory"), ImportError("a.so: failed to map segment")],
)
def test_running_out_of_memory_is_one_line(command, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(finish, "finish_group", fail)
    single, sweep = command(*SOLVE), command("-m", *SOLVE, "cost.cb=40")
    assert (single.status, sweep.status, len(single.err.splitlines())) == (1, 1, 1)
    assert single.err.startswith("tbdist: Memory ran out")
    assert "Job 0 (these settings): Memory ran out" in sweep.out


@pytest.mark.parametrize("platform", ["win32", "linux"])
def test_only_unix_needs_a_short_temporary_folder(tmp_path, monkeypatch, platform):
    long = tmp_path / "Users" / "someone" / "AppData" / "Local" / "Temp"
    long.mkdir(parents=True)
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(long))
        patch.setattr(sys, "platform", platform)
        folder = Path(cleanup._short_temp_folder())
    folder.rmdir()
    assert (folder.parent == long) == (platform == "win32")


@pytest.mark.skipif(os.name == "nt", reason="`python -m venv` copies there too")
def test_the_run_script_links_to_the_interpreter(tmp_path, monkeypatch):
    (tmp_path / "run").write_bytes((Path(__file__).parents[2] / "run").read_bytes())
    (tmp_path / "pyproject.toml").touch()
    monkeypatch.setattr(venv.EnvBuilder, "_setup_pip", lambda *_: None)
    monkeypatch.setattr(subprocess, "call", lambda *_, **__: 0)
    runpy.run_path(str(tmp_path / "run"))["install"]("")
    assert (tmp_path / ".venv" / "bin" / "python").is_symlink()
