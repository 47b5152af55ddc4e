"""The command means what was typed, or says what it will do instead."""

import json
import os
import runpy
import socket
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from samples import SERIAL_SMALL, SMALL_CSV

import tbdist
from tbdist.parallel import cleanup
from tbdist.solver.colgen import finish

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
    ("argument", "values"),
    [
        ("cost.cu=sort(range(5000,1000,-1500))", [2000, 3500, 5000]),
        ("cost.cu=sort(range(1000,5000,1500),reverse=true)", [4000, 2500, 1000]),
        ("infection.beta=range(0.1,0.4,0.1)", [0.1, 0.2, 0.3]),
        ("discount=range(0.9,0.6,-0.15)", [0.9, 0.75]),
        ("cost.cs=range(2)", [0, 1]),
    ],
)
def test_a_range_has_the_values_that_a_person_would_list(command, argument, values):
    assert column(command("-m", *SOLVE, argument), argument.partition("=")[0]) == values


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
    assert "job 0: cost.cb is -1" in ran.err
    assert "each job is a run of its own" in ran.out
    assert tbdist.load_run(tmp_path / "s" / "cb50").facility.cost.cb == 50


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


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_file_named_in_an_older_encoding(command, tmp_path):
    name = os.fsdecode("é.csv".encode("latin-1"))
    (tmp_path / name).write_text("group,headcount,wage,unread\nward,2,40,x\n")
    ran = command("-m", *SOLVE, "task=compare", f"facility.file={name},{SMALL_CSV}")
    assert column(ran, "facility.file") == ["\ufffd.csv", str(SMALL_CSV)]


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
