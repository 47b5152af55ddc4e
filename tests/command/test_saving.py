"""Saving loses nothing on a drive that acts as Windows does, whatever happens at any one step."""

import errno
import itertools
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import pytest
from folders import contents, put, stamped
from samples import SERIAL_SMALL, SMALL_CSV

import tbdist
from tbdist.storage import swap
from tbdist.storage.folder import check_folder, save, write_atomically
from tbdist.storage.store import Store

SOLVE = (
    "task=solve",
    *SERIAL_SMALL,
    f"facility.file={SMALL_CSV.with_name('one_group.csv')}",
    "hydra.run.dir=o",
)
RUNS = {
    1: ["report.xlsx", "schedule.csv", "figures/a"],
    2: ["report.xlsx", "schedule.csv", "tables/a"],
    3: ["report.xlsx", "schedule.csv", "points/1/a"],
}


class Killed(BaseException):
    """After it no step succeeds, as if the process were gone."""


class Drive:
    """It has no locks, renames nothing over a file, and does not move or delete a file that is `open`.

    A step is a call that changes it.
    """

    def __init__(self, monkeypatch):
        self.open = set()
        self._before_step = None
        for name in ("rename", "replace", "mkdir", "rmdir", "unlink"):
            monkeypatch.setattr(os, name, self._watched(name, getattr(os, name)))
        monkeypatch.setattr(os, "fsync", self._watched("fsync", lambda descriptor: None))
        with suppress(ImportError):
            monkeypatch.setattr("fcntl.flock", lambda *arguments: None)

    def _watched(self, name, call):
        def step(*arguments, **options):
            if self._before_step:
                self._before_step()
            if self.open & {Path(path).absolute() for path in arguments if isinstance(path, str | Path)}:
                raise PermissionError(errno.EACCES, "It is being used by another process")
            if name == "rename" and os.path.lexists(arguments[0]) and os.path.lexists(arguments[1]):
                raise FileExistsError(errno.EEXIST, "It exists")
            return call(*arguments, **options)

        return step

    @contextmanager
    def at_step(self, number, event):
        """Calls `event` before that step. Gives a list that says afterwards whether the step was reached."""
        steps = itertools.count()
        outer = self._before_step
        reached = []

        def before_step():
            if next(steps) == number:
                reached.append(True)
                event()

        self._before_step = before_step
        try:
            yield reached
        finally:
            self._before_step = outer

    def kill(self):
        self._before_step = self.kill
        raise Killed


@pytest.fixture
def drive(monkeypatch):
    monkeypatch.setattr(swap, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(swap, "_RETRY_PAUSES", (0,))
    return Drive(monkeypatch)


def save_run(folder, number):
    return save(folder, {"run": number}, stamped(RUNS[number], number))


def used_folder(folder):
    """Returns a folder with run 1, in which the user has added one file and changed another."""
    save_run(folder, 1)
    put(folder, "notes.txt", b"mine")
    put(folder, "schedule.csv", b"edited")
    return folder


def whole_run(folder):
    """Returns the number of the run in a `used_folder`, which must have all its files, the user's, and no others."""
    files = {name: content for name, content in contents(folder).items() if not name.startswith(".")}
    number = json.loads(files.pop("summary.json"))["run"]
    edited = "schedule.csv" if number == 1 else "schedule_changed.csv"
    assert files == stamped(RUNS[number], number) | {"notes.txt": b"mine", edited: b"edited"}
    return number


def open_folder(folder):
    with suppress(tbdist.InputError):  # these runs have no policy
        tbdist.load_run(folder)


def hidden(folder):
    return list(folder.rglob(".*"))


def each_step(drive, tmp_path, event, prepare=used_folder, action=lambda folder: save_run(folder, 2)):
    """Does the action in a new folder for each of its steps, with the event there. Yields the folder and the error."""
    for number in itertools.count():
        folder = prepare(tmp_path / str(number))
        error = None
        with drive.at_step(number, lambda folder=folder: event(folder)) as reached:
            try:
                action(folder)
            except (Killed, KeyboardInterrupt, tbdist.TbdistError) as raised:
                error = raised
        if not reached:
            assert number > 3, "the steps are not being watched"
            return
        yield folder, error


def test_a_kill_at_any_step_leaves_one_whole_run(drive, tmp_path):
    survivors = []
    for folder, _ in each_step(drive, tmp_path, lambda folder: drive.kill()):
        open_folder(folder)
        survivors.append(whole_run(folder))
        save_run(folder, 3)
        assert (whole_run(folder), hidden(folder)) == (3, [])
    assert survivors == sorted(survivors)
    assert set(survivors) == {1, 2}


def killed_half_way(drive, folder, name):
    """Returns a `used_folder` in which run 2 was killed as it moved the file of that name."""
    used_folder(folder)
    drive.open = {folder / name}
    with pytest.MonkeyPatch.context() as patch, drive.at_step(-1, None), suppress(Killed):
        patch.setattr(swap, "is_in_use", lambda error: drive.kill())
        save_run(folder, 2)
    assert not (folder / "summary.json").exists()
    drive.open = set()
    return folder


@pytest.mark.parametrize("stops_with", ["figures/a", "tables/a"], ids=["undoing", "completing"])
def test_a_kill_at_any_step_of_the_recovery_loses_nothing_either(drive, tmp_path, stops_with):
    prepare = partial(killed_half_way, drive, name=stops_with)
    for folder, _ in each_step(drive, tmp_path, lambda folder: drive.kill(), prepare, open_folder):
        open_folder(folder)
        assert whole_run(folder) == (1 if stops_with in RUNS[1] else 2)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()], ids=repr)
def test_a_failure_at_any_step_leaves_one_whole_run_at_once(drive, tmp_path, failure):
    def fail(folder):
        raise failure

    for folder, error in each_step(drive, tmp_path, fail):
        survivor = whole_run(folder)
        if isinstance(failure, OSError):
            assert survivor == (1 if error else 2)


def test_a_run_that_starts_at_any_step_of_a_save_does_it_no_harm(drive, tmp_path):
    def start(folder):
        check_folder(folder, "hydra.run.dir", ["report.xlsx"], [])

    for folder, error in each_step(drive, tmp_path, start):
        assert (error, whole_run(folder), hidden(folder)) == (None, 2, [])


def test_a_save_at_any_step_of_another_comes_before_it_or_after_it(drive, tmp_path):
    def save_another(folder):
        save_run(folder, 3)
        assert whole_run(folder) == 3

    survivors = set()
    for folder, error in each_step(drive, tmp_path, save_another):
        assert (error, hidden(folder)) == (None, [])
        survivors.add(whole_run(folder))
    assert survivors == {2, 3}


@pytest.mark.parametrize("patience", [0.001, 60])
def test_many_saves_at_once_leave_one_whole_run(tmp_path, monkeypatch, patience):
    monkeypatch.setattr(swap, "PATIENCE_SECONDS", patience)
    folder = used_folder(tmp_path)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(save_run, [folder] * 8, [2, 3] * 4))
    assert whole_run(folder) in (2, 3)


def test_a_job_is_saved_though_another_run_clears_up_at_any_step(drive, tmp_path):
    def put_twice(folder):
        for _ in range(2):
            Store(folder).put(("inputs",), 7)

    for folder, error in each_step(drive, tmp_path, Store, action=put_twice):
        assert (error, hidden(folder), Store(folder).get(("inputs",))) == (None, [], 7)


def test_a_file_that_appears_after_a_kill_is_not_overwritten(drive, tmp_path):
    for folder, _ in each_step(drive, tmp_path, lambda folder: drive.kill()):
        put(folder, "report.xlsx", b"mine too")
        open_folder(folder)
        assert {b"mine", b"edited", b"mine too"} <= set(contents(folder).values())


def test_a_recovery_that_is_blocked_says_so_and_can_be_tried_again(drive, tmp_path):
    folder = killed_half_way(drive, tmp_path, "tables/a")
    (folder / "tables").rmdir()
    (folder / "tables").touch()
    with pytest.raises(tbdist.TbdistError, match=r"kept in \.tbdist-turn"):
        tbdist.load_run(folder)
    with pytest.raises(tbdist.TbdistError):
        save_run(folder, 3)
    (folder / "tables").unlink()
    open_folder(folder)
    assert whole_run(folder) == 2


def test_a_run_is_saved_though_its_workbook_is_open(drive, command, tmp_path):
    save(tmp_path / "o", {}, {"report.xlsx": b"earlier"})
    drive.open = {tmp_path / "o" / "report.xlsx"}
    ran = command("-m", *SOLVE, "cost.cb=40")
    assert (ran.status, ran.summary["task"]) == (0, "sweep")
    assert (
        "report.xlsx is open in another program, so it stays as it is. This run's own is report_new.xlsx"
        in ran.out
    )
    assert "report_new.xlsx" in ran.summary["files"]
    assert contents("o")["report.xlsx"] == b"earlier"


@pytest.mark.parametrize("name", ["report.xlsx", "schedule.csv", "figures/a"])
def test_a_file_that_was_open_is_dealt_with_once_it_is_closed(drive, tmp_path, name):
    folder = used_folder(tmp_path)
    before = contents(folder)
    drive.open = {folder / name}
    for number in (2, 3):
        save_run(folder, number)
        assert contents(folder)[name] == before[name]
        assert set(stamped(RUNS[number], number).values()) <= set(contents(folder).values())
    drive.open = set()
    save_run(folder, 2)
    assert whole_run(folder) == 2


def test_a_file_that_is_open_for_a_moment_is_waited_for(drive, tmp_path, monkeypatch):
    folder = used_folder(tmp_path)
    drive.open = {folder / "report.xlsx"}
    monkeypatch.setattr(time, "sleep", lambda seconds: drive.open.clear())
    save_run(folder, 2)
    assert whole_run(folder) == 2


@pytest.mark.parametrize("name", ["summary.json", "rules.parquet"])
def test_both_runs_load_when_a_file_that_loading_needs_is_open(drive, command, tmp_path, name):
    earlier = command(*SOLVE).summary["objective"]
    drive.open = {tmp_path / "o" / name}
    ran = command(*SOLVE, "cost.cu=9000")
    assert ran.status == 1
    assert (
        f"{name} is in use. The earlier run there is unchanged. This run is saved in {tmp_path}/o/run_new"
        in ran.err
    )
    assert tbdist.load_run("o").objective == earlier < tbdist.load_run("o/run_new").objective


def test_a_report_from_python_gets_another_name_too(drive, tmp_path):
    put(tmp_path, "mine.xlsx", b"earlier")
    drive.open = {tmp_path / "mine.xlsx"}
    with pytest.warns(UserWarning, match="saved as mine_new.xlsx"):
        assert write_atomically(tmp_path / "mine.xlsx", b"new").name == "mine_new.xlsx"
    assert contents(tmp_path) == {"mine.xlsx": b"earlier", "mine_new.xlsx": b"new"}
