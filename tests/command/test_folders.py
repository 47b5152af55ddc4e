"""A run replaces an earlier run of ours, whole, and touches nothing else."""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from folders import contents, put, stamped
from hypothesis import given
from hypothesis import strategies as st
from samples import SERIAL_SMALL, SMALL_CSV, seeded

import tbdist
from tbdist.engine import Progress
from tbdist.experiment.jobs import Outcome, run_jobs
from tbdist.model.policies import components
from tbdist.parallel.options import EngineOptions
from tbdist.parallel.runtime import Runtime
from tbdist.storage import fingerprint, store
from tbdist.storage.folder import save

ROOT = Path(__file__).parents[2]
FORMAT_1 = ROOT / "tests" / "data" / "format_1"
ONE_GROUP = SMALL_CSV.with_name("one_group.csv")
SOLVE = ("task=solve", *SERIAL_SMALL, f"facility.file={ONE_GROUP}", "hydra.run.dir=o")
COMPARE = (*SOLVE, "task=compare")


@pytest.fixture(scope="module")
def _runs():
    return {}


@pytest.fixture
def earlier(command, tmp_path, _runs):
    """Puts the run with these arguments in the folder `o`. Each is computed once, and then copied."""

    def folder_of(arguments):
        if arguments not in _runs:
            _runs[arguments] = contents(command(*arguments).folder)
        for name, content in _runs[arguments].items():
            put(tmp_path / "o", name, content)
        return tmp_path / "o"

    return folder_of


def test_a_sweep_keeps_an_input_that_the_run_before_it_wrote(command, earlier):
    earlier(SOLVE)
    before = contents("o")["groups_used.csv"]
    for _ in range(2):
        ran = command("-m", *SOLVE, "facility.file=o/groups_used.csv", "cost.cb=40")
        assert (ran.status, contents("o")["groups_used.csv"]) == (0, before)
    assert "policy.parquet" not in contents("o")
    assert command(*SOLVE).status == 0, "the file is still known as ours"


@pytest.mark.parametrize("spelling", ["o/groups_used.csv", "o/../o/groups_used.csv", "link.csv"])
def test_a_run_writes_its_own_file_beside_an_input_of_that_name(command, earlier, tmp_path, spelling):
    earlier(SOLVE)
    (tmp_path / "link.csv").symlink_to(tmp_path / "o" / "groups_used.csv")
    before = contents("o")["groups_used.csv"]
    ran = command(*SOLVE, f"facility.file={spelling}", "facility.scale=2")
    assert contents("o")["groups_used.csv"] == before
    assert tbdist.read_groups("o/groups_used_new.csv").groups[0].headcount == 10
    assert "This run's own is groups_used_new.csv" in ran.out


def test_a_tasks_own_input_is_kept_too(command, tmp_path):
    draws = b"cost.cb\n40\n50\n"
    save(tmp_path / "o", {}, {"tables/mine.csv": draws})
    assert command(*SOLVE, "sensitivity.draws_file=o/tables/mine.csv").status == 0
    assert contents("o")["tables/mine.csv"] == draws


@pytest.mark.parametrize(
    ("name", "content", "arguments"),
    [
        ("report.html", b"<p>mine", COMPARE),
        ("report.html", b"<p>mine", ("-m", *SOLVE, "cost.cb=40,50")),
        ("summary.json", b'{"files": ["notes.txt"]}', SOLVE),
        ("summary.json", b'{"format_version": 1, "files": ["notes.txt"]}', SOLVE),
        ("summary.json", b"", SOLVE),
        ("rules.parquet", b"mine", SOLVE),
        ("schedule.csv", b"mine", COMPARE),
    ],
)
def test_a_file_of_the_users_is_never_overwritten(command, tmp_path, name, content, arguments):
    mine = {name: content, "notes.txt": b"mine too"}
    for each in mine.items():
        put(tmp_path / "o", *each)
    ran = command(*arguments)
    assert (ran.status, len(ran.err.splitlines())) == (2, 1)
    assert f"already holds {name}" in ran.err
    assert {name: held for name, held in contents("o").items() if not name.startswith(".checkpoint")} == mine


def test_files_that_the_user_changed_or_added_outlive_the_next_run(command, earlier, tmp_path):
    earlier(COMPARE)
    for name in ("groups_used.csv", "schedule.csv", "tables/notes.txt", ".checkpoint/notes.txt"):
        put(tmp_path / "o", name, b"mine")
    ran = command(*SOLVE)
    assert "is kept as groups_used_changed.csv" in ran.out
    assert {name for name, content in contents("o").items() if content == b"mine"} == {
        "groups_used_changed.csv",
        "schedule.csv",
        "tables/notes.txt",
        ".checkpoint/notes.txt",
    }
    assert not (tmp_path / "o" / "figures").exists()


def test_a_changed_file_that_was_not_in_the_way_of_one_run_does_not_stop_the_next(tmp_path):
    save(tmp_path, {}, {"schedule.csv": b"first"})
    put(tmp_path, "schedule.csv", b"mine")
    save(tmp_path, {}, {})
    save(tmp_path, {}, {"schedule.csv": b"third"})
    assert contents(tmp_path)["schedule_changed.csv"] == b"mine"


SUMMARY_EDITS = {
    "a key at the end": lambda summary: summary | {"checked by": "me"},
    "a key at the start": lambda summary: {"checked by": "me"} | summary,
    "an inner key": lambda summary: summary | {"seconds": summary["seconds"] | {"mine": 1}},
    "a note": lambda summary: summary | {"notes": ["mine"]},
    "a figure": lambda summary: summary | {"objective": 1.0},
}


@pytest.mark.parametrize("edit", SUMMARY_EDITS)
@pytest.mark.parametrize("release", [None, "format_1", "format_2"])
def test_an_edited_summary_outlives_the_next_run(earlier, tmp_path, release, edit):
    stored = FORMAT_1.parent / str(release) / "mixed"
    folder = shutil.copytree(stored, tmp_path / "o") if release else earlier(SOLVE)
    for path in folder.iterdir():
        os.utime(path, (1e9, 1e9))
    summary = SUMMARY_EDITS[edit](json.loads((folder / "summary.json").read_text()))
    edited = json.dumps(summary, indent=1).encode() + b"\n"
    put(folder, "summary.json", edited)

    assert save(folder, {}, {"policy.parquet": b"new"}) == [
        "summary.json was changed after the earlier run, so it is kept as summary_changed.json."
    ]
    assert save(folder, {}, {}) == []
    assert contents(folder).keys() == {"summary.json", "summary_changed.json"}
    assert contents(folder)["summary_changed.json"] == edited


def test_inputs_are_known_by_path_on_a_drive_without_inode_numbers(command, earlier, monkeypatch):
    def without_inode(stat):
        def patched(*arguments, **options):
            mode, _, *rest = stat(*arguments, **options)
            return os.stat_result((mode, 0, *rest))

        return patched

    before = contents(earlier(COMPARE))
    for name in ("stat", "lstat", "fstat"):
        monkeypatch.setattr(os, name, without_inode(getattr(os, name)))
    assert command(*SOLVE, "facility.file=o/groups_used.csv", "facility.scale=2").status == 0
    after = contents("o")
    assert after.pop("groups_used.csv") == before["groups_used.csv"]
    assert after.keys() == {
        "summary.json",
        "groups_used_new.csv",
        "policy.parquet",
        "rules.parquet",
        "replay.json",
    }


@pytest.mark.parametrize("release", ["format_1", "format_2"])
def test_a_folder_of_an_earlier_release_is_ours(command, tmp_path, release):
    shutil.copytree(FORMAT_1.with_name(release) / "mixed", tmp_path / "o", copy_function=shutil.copyfile)
    assert command(*SOLVE).status == 0
    assert set(contents("o")) == {
        "summary.json",
        "groups_used.csv",
        "policy.parquet",
        "rules.parquet",
        "replay.json",
    }


def test_a_file_of_the_last_release_that_was_edited_since_is_kept(command, tmp_path):
    folder = shutil.copytree(FORMAT_1 / "mixed", tmp_path / "o", copy_function=shutil.copyfile)
    for path in folder.iterdir():
        os.utime(path, (1e9, 1e9))
    put(folder, "policy.parquet", b"edited")
    assert command(*SOLVE).status == 0
    assert contents("o")["policy_changed.parquet"] == b"edited"


def test_an_input_that_the_last_release_listed_as_its_own_is_not_removed(command, tmp_path):
    put(tmp_path / "o", "groups_used.csv", SMALL_CSV.read_bytes())
    summary = {"format_version": 1, "version": "0.1.0", "status": "optimal", "files": ["groups_used.csv"]}
    summary["settings"] = {"facility": {"file": "o/groups_used.csv"}}
    put(tmp_path / "o", "summary.json", json.dumps(summary).encode())
    assert command("-m", *SOLVE, "cost.cb=40").status == 0
    assert contents("o")["groups_used.csv"] == SMALL_CSV.read_bytes()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_a_rerun_that_cannot_write_its_report_leaves_the_earlier_run(command, earlier):
    import resource

    earlier(COMPARE)
    before, limits = contents("o"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, limits[1]))
    try:
        ran = command(*COMPARE, "cost.cb=30")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (ran.status, len(ran.err.splitlines()), contents("o")) == (1, 1, before)
    assert "The earlier run there is unchanged" in ran.err


@pytest.mark.skipif(sys.platform != "linux", reason="it uses setpriv")
def test_a_read_only_subfolder_is_found_before_the_work(tmp_path):
    save(tmp_path / "o", {}, {"tables/a.parquet": b"a"})
    before = contents(tmp_path / "o")
    (tmp_path / "o" / "tables").chmod(0o555)
    # Permissions bind root only once it has given up the right to override them.
    as_a_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
    call = [*as_a_user, sys.executable, "-m", "tbdist.main", *SOLVE]
    ran = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
    (tmp_path / "o" / "tables").chmod(0o755)
    assert (ran.returncode, ran.stdout, contents(tmp_path / "o")) == (2, "", before)
    assert ran.stderr.endswith("must be a writable folder: Permission denied in tables.\n")


NAMES = st.sampled_from(
    ["a.csv", "a_new.csv", "a_changed.csv", "report.xlsx", "tables/t", "points/1/summary.json"]
)
RUNS = st.tuples(st.just("run"), st.sets(NAMES), st.sets(NAMES, max_size=2))
USERS_FILES = st.tuples(st.just("user"), st.sets(NAMES | st.just("summary.json"), max_size=2), st.just(set()))


@seeded(100)
@given(st.lists(RUNS | USERS_FILES, min_size=2, max_size=6))
def test_a_run_never_removes_a_file_that_it_did_not_write(steps):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, (who, names, inputs) in enumerate(steps):
            files, before = stamped(names, f"{who} {number}"), contents(folder)
            if who == "user":
                for each in files.items():
                    put(folder, *each)
                continue
            try:
                save(folder, {"number": number}, files, [folder / name for name in inputs])
            except tbdist.InputError:
                assert contents(folder) == before
                continue
            after = contents(folder)
            users = {content for content in before.values() if content.startswith(b"user")}
            assert users | set(files.values()) <= set(after.values())
            assert all(after[name] == before[name] for name in inputs & before.keys())


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return changed


def answer(solution):
    tables = [
        [
            (weight, pure.first_new, pure.first_current, pure.table.tolist())
            for weight, pure in components(policy)
        ]
        for policy in solution.policy.values()
    ]
    return solution.objective, solution.facility, tables


@pytest.mark.parametrize(
    ("is_old", "name"), [(False, "rules.parquet"), (False, "summary.json"), (True, "rules.parquet")]
)
def test_one_flipped_bit_never_gives_another_answer(earlier, tmp_path, is_old, name):
    folder = shutil.copytree(FORMAT_1 / "mixed", tmp_path / "o") if is_old else earlier(SOLVE)
    whole, content, refused = answer(tbdist.load_run(folder)), (folder / name).read_bytes(), 0
    bits = random.Random(0).sample(range(8 * len(content)), 200)
    for bit in bits:
        (folder / name).write_bytes(flipped(content, bit))
        try:
            assert answer(tbdist.load_run(folder)) == whole
        except tbdist.InputError:
            refused += 1
    assert refused == len(bits) if (is_old, name) == (False, "rules.parquet") else refused > 50


@pytest.mark.parametrize("has_checksums", [True, False])
def test_another_runs_policy_is_refused(earlier, has_checksums):
    others_rules = (earlier((*SOLVE, "cost.cu=100000")) / "rules.parquet").read_bytes()
    folder = earlier(SOLVE)
    if not has_checksums:
        summary = json.loads((folder / "summary.json").read_text())
        del summary["checksums"]
        (folder / "summary.json").write_text(json.dumps(summary))
    assert tbdist.load_run(folder).certified
    put(folder, "rules.parquet", others_rules)
    with pytest.raises(tbdist.InputError, match=r"damaged: rules\.parquet .* another run's"):
        tbdist.load_run(folder)


def test_a_summary_may_be_annotated_and_reformatted(earlier):
    path = earlier(SOLVE) / "summary.json"
    summary = json.loads(path.read_text())
    path.write_text(json.dumps(summary | {"checked by": "me"}, sort_keys=True))
    assert tbdist.load_run(path.parent).objective == summary["objective"]


def test_a_sweep_computes_a_damaged_job_again(command, tmp_path):
    sweep = ("-m", *SOLVE, "cost.cb=40,50,60")
    command(*sweep)
    first, second, _ = jobs = sorted((tmp_path / "o" / "jobs").iterdir())
    objectives = [tbdist.load_run(job).objective for job in jobs]
    (first / "rules.parquet").write_bytes(flipped((first / "rules.parquet").read_bytes(), 999))
    (second / "summary.json").write_text("{")
    assert "1 of 3 were already finished" in command(*sweep).out
    assert [tbdist.load_run(job).objective for job in jobs] == objectives


def test_a_job_with_any_damage_is_not_taken_for_finished(tmp_path):
    key = "0123456789abcdef0123"
    files = {store.VALUE: store.encode({"costs": np.arange(3.0)}), "tables/a": b"a"}
    files = store.entry_files(key, {"seconds": 1.5, "policies": {"current": 12.5}}, files)
    store.Store(tmp_path).save(key, files)
    jobs = store.Store(tmp_path)
    assert jobs.finished(key).value["costs"].tolist() == [0, 1, 2]
    for name, content in files.items():
        flips = [flipped(content, 8 * place + place % 8) for place in range(len(content))]
        for damaged in (*flips, b"", content[:-1], content + b"\n"):
            put(tmp_path / key, name, damaged)
            assert jobs.finished(key) is None
        (tmp_path / key / name).unlink()
        assert jobs.finished(key) is None
        put(tmp_path / key, name, content)


def replace_with_folder(path):
    path.unlink()
    path.mkdir()


def replace_with_file(path):
    shutil.rmtree(path)
    path.touch()


def replace_in(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


JOB_DAMAGE = {
    "a figure": lambda job: replace_in(job / "summary.json", b"12.5", b"13.5"),
    "a listed name": lambda job: replace_in(job / "summary.json", b"value.npz", b"val\\u0000ue"),
    "the list": lambda job: replace_in(job / "summary.json", b'"files"', b'"filez"'),
    "the checksums": lambda job: replace_in(job / "summary.json", b'"checksums"', b'"checksumz"'),
    "no JSON": lambda job: put(job, "summary.json", b"[" * 100_000),
    "the value": lambda job: put(job, "value.npz", b"PK"),
    "no summary": lambda job: (job / "summary.json").unlink(),
    "a folder for a file": lambda job: replace_with_folder(job / "summary.json"),
    "a file for the folder": replace_with_file,
}


@pytest.mark.parametrize("damage", JOB_DAMAGE)
def test_a_damaged_job_runs_again_and_is_then_whole(tmp_path, damage):
    calls = []

    def job(engine):
        calls.append(1)
        return Outcome({"saving": 12.5}, value=np.ones(2))

    def answers():
        runtime = Runtime(EngineOptions("serial"), Progress(), tmp_path)
        outcomes = run_jobs(job, ["key"], lambda key: (), runtime)
        return [(outcome.summary["saving"], outcome.value.tolist()) for _, outcome in outcomes]

    answers()
    JOB_DAMAGE[damage](tmp_path / "jobs" / "key")
    assert answers() == answers() == [(12.5, [1, 1])]
    assert len(calls) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="it kills the command with SIGKILL")
def test_a_killed_sweep_leaves_no_partial_folder_once_resumed(command, tmp_path):
    killed_at_first_job = """
import os, sys, tbdist.main
def kill(event, arguments):
    if event == "os.rename" and "/jobs/" in str(arguments[0]):
        os.kill(os.getpid(), 9)
sys.addaudithook(kill)
tbdist.main.main()
"""
    sweep = ("-m", *SOLVE, "cost.cb=40")
    subprocess.run([sys.executable, "-c", killed_at_first_job, *sweep], capture_output=True)
    assert list(tmp_path.glob("o/jobs/.*.partial"))
    put(tmp_path / "o", "jobs/.mine.partial/notes.txt", b"mine")
    assert command(*sweep).status == 0
    assert [path.name for path in tmp_path.rglob(".*")] == [".mine.partial"]


def test_results_of_other_code_are_computed_again(command, tmp_path, monkeypatch):
    for part in ("tbdist", "conf"):
        shutil.copytree(ROOT / part, tmp_path / part, ignore=shutil.ignore_patterns("__pycache__"))
    sweep = ("-m", *SOLVE, "cost.cb=40")
    command(*sweep)

    monkeypatch.setattr(fingerprint, "_source_hash", fingerprint._source_hash.__wrapped__)
    monkeypatch.setattr(fingerprint, "_PACKAGE", tmp_path / "tbdist")
    monkeypatch.setattr(fingerprint, "CONF", tmp_path / "conf")
    assert "already finished" in command(*sweep).out, "the same code elsewhere is the same code"
    with (tmp_path / "tbdist" / "model" / "person.py").open("a") as source:
        source.write("CHANGED = True\n")
    assert "already finished" not in command(*sweep).out
