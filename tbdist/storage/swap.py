"""Changes a folder's files all together, or not at all, on any file system.

It needs no file lock and no inode number, and it renames only to names that are free. A swap has five steps:

1. It writes its new files in a hidden folder of its own, the stage.
2. It takes the turn, by renaming the stage into `.tbdist-turn`. That fails while another stage is there.
3. It withdraws into the stage the files that must make way. One that is in use stays where it is.
4. It commits, by making a mark in the stage.
5. It finishes, by moving files from the stage to the folder: the new ones if it has committed, and else the
   withdrawn ones. Then the stage is deleted.

The stage alone says what is left to do, so any process can finish a swap that was killed. To do so it renames the
stage first. Every move has one end in the stage, so if the owner was only slow, its next move fails and it starts
again. Nobody need tell a dead run from a live one.
"""

import errno
import itertools
import os
import re
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from tbdist.errors import TbdistError
from tbdist.storage.manifest import SUMMARY

PATIENCE_SECONDS = 3.0
"""How long a swap may keep the turn before another takes it over. It bears on speed, and not on safety."""

# The parts of a stage. Each is also the word that is added to a file's name if that is taken.
NEW = "new"
EARLIER = "earlier"
"""Withdrawn, and deleted if the swap commits."""
CHANGED = "changed"
"""Withdrawn, and always given back."""

_NOTES = {
    NEW: "{name} is in use, so the new one is saved as {other}.",
    EARLIER: "{name} is in use, so the earlier run's is kept as {other}.",
    CHANGED: "{name} was changed after the earlier run, so it is kept as {other}.",
}
_COMMITTED = "committed"
_TURN = ".tbdist-turn"
_PARTIAL = re.compile(r"\..+\.[0-9a-f]{8}\.partial")
_TRIES = 20
_RETRY_PAUSES = (0.05, 0.1, 0.2)
"""Seconds. On Windows, a virus scanner holds a new file for a moment."""


def is_in_use(error: OSError) -> bool:
    """Says whether this is how Windows or a network drive refuses to move a file that is open."""
    return error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)


def _is_gone(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOENT, errno.ESTALE)


def _is_occupied(error: OSError) -> bool:
    return error.errno in (errno.EEXIST, errno.ENOTEMPTY)


def exists(path: Path) -> bool:
    """Says whether the name is taken. Unlike `os.path.lexists`, it never takes a failing drive for a no."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def other_name(name: str, word: str, is_taken: Callable[[str], bool]) -> str:
    """Returns the first free one of report_new.xlsx, report_new2.xlsx and so on."""
    path = PurePosixPath(name)
    other = str(path.with_stem(f"{path.stem}_{word}"))
    numbers = itertools.count(2)
    while is_taken(other):
        other = str(path.with_stem(f"{path.stem}_{word}{next(numbers)}"))
    return other


def partial_path(folder: Path) -> Path:
    """Returns a new hidden name. What has such a name is never the only copy of a finished file."""
    return folder / f".tbdist.{secrets.token_hex(4)}.partial"


def _listing(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []


def _subfolders(names: Iterable[str]) -> list[PurePosixPath]:
    """Returns the folders that files with these relative paths are in, the outer ones first."""
    return sorted({parent for name in names if "/" in name for parent in PurePosixPath(name).parents[:-1]})


def _write(path: Path, content: bytes, is_durable: bool = False) -> None:
    with open(path, "wb") as file:
        file.write(content)
        if is_durable:
            file.flush()
            os.fsync(file.fileno())


def _rename(source: Path, target: Path) -> None:
    for pause in _RETRY_PAUSES:
        try:
            os.rename(source, target)
            return
        except OSError as error:
            if not is_in_use(error):
                raise
        time.sleep(pause)
    os.rename(source, target)


def _renamed_unless_in_use(source: Path, target: Path) -> bool:
    try:
        _rename(source, target)
    except OSError as error:
        if is_in_use(error):
            return False
        raise
    return True


def delete(path: Path) -> None:
    """Deletes as much of a file or a folder as it can. `shutil.rmtree` would compare inode numbers."""
    with suppress(OSError):
        if path.is_symlink() or not path.is_dir():
            path.unlink()
            return
        for inner in path.iterdir():
            delete(inner)
        path.rmdir()


def _discard(path: Path, folder: Path) -> None:
    """Deletes a folder. It is first renamed into `folder`, so that nobody finds only a part of it."""
    trash = partial_path(folder)
    _rename(path, trash)
    delete(trash)


def remove_leftovers(folder: Path) -> None:
    """Deletes the unfinished folders of runs that were killed. A live run that loses one writes it again."""
    for path in folder.glob(".*.partial"):
        with suppress(OSError):
            if _PARTIAL.fullmatch(path.name) and path.is_dir():
                _discard(path, folder)


def create_folder(folder: Path, files: Mapping[str, bytes]) -> bool:
    """Makes a folder that appears with all its files at once. Returns False if the name is taken."""
    tries_left = _TRIES
    while not exists(folder):
        partial = partial_path(folder.parent)
        tries_left -= 1
        try:
            partial.mkdir(parents=True)
            for subfolder in _subfolders(files):
                (partial / subfolder).mkdir()
            for name, content in files.items():
                _write(partial / name, content)
            _rename(partial, folder)
            return True
        except BaseException as error:
            delete(partial)
            has_lost_race = isinstance(error, OSError) and exists(folder)
            if not has_lost_race and not (_is_gone(error) and tries_left):
                raise
    return False


def _staged_path(stage: Path, part: str, name: str) -> Path:
    """Returns where a stage keeps a file. It has no subfolders, so that no late step can make the stage anew."""
    return stage / part / name.replace("%", "%25").replace("/", "%2F")


def _staged_names(stage: Path, part: str) -> list[str]:
    """Returns the names in a part of a stage. The summary is last, since it says that the others are there."""
    names = [unquote(entry) for entry in _listing(stage / part)]
    return sorted(names, key=lambda name: name == SUMMARY)


def _empty_stage(folder: Path, stage: Path, notes: list[str]) -> None:
    """Moves to the folder the files that belong there. It can be repeated after any of its moves."""
    is_committed = exists(stage / _COMMITTED)
    wanted = NEW if is_committed else EARLIER
    unwanted = EARLIER if is_committed else NEW

    def is_taken(name: str) -> bool:
        return exists(folder / name) or exists(_staged_path(stage, wanted, name))

    for part in (CHANGED, wanted):
        for name in _staged_names(stage, part):
            source = _staged_path(stage, part, name)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            must_yield = is_taken(name) if part == CHANGED else exists(folder / name)
            if must_yield or not _renamed_unless_in_use(source, folder / name):
                other = other_name(name, part, is_taken)
                _rename(source, folder / other)
                notes.append(_NOTES[part].format(name=name, other=other))
    for subfolder in reversed(_subfolders(_staged_names(stage, unwanted))):
        with suppress(OSError):
            (folder / subfolder).rmdir()  # only if it is empty


def _free_turn(folder: Path, notes: list[str], patience: float) -> None:
    """Waits for the swap that has the turn, if any. If that does not end in time, finishes it."""
    turn = folder / _TURN
    owners = _listing(turn)
    deadline = time.monotonic() + patience
    while owners and _listing(turn) == owners and time.monotonic() < deadline:
        time.sleep(0.02)
    for owner in owners:
        stage = turn / secrets.token_hex(4)
        try:
            _rename(turn / owner, stage)
            _empty_stage(folder, stage, notes)
            _discard(stage, folder)
        except OSError as error:
            # Unless the owner has ended by itself, or another run has taken over.
            if not _is_gone(error) or exists(stage):
                raise
    try:
        turn.rmdir()
    except OSError as error:
        if not _is_gone(error) and not _is_occupied(error):
            raise


def recover(folder: Path) -> None:
    """Leaves the folder with a whole run, where one is being saved or was killed while it was."""
    try:
        if exists(folder / _TURN):
            _free_turn(folder, [], PATIENCE_SECONDS)
    except OSError as error:
        raise _unfinished_error(folder, error) from None


def _unfinished_error(folder: Path, error: OSError) -> TbdistError:
    return TbdistError(
        f"A run's files cannot all be put in place in {folder}: {error.strerror}. They are kept in {_TURN}, "
        "and the next run or load_run there tries again."
    )


def check_writable(folder: Path, names: Iterable[str]) -> None:
    """Raises `OSError` if files with these names cannot be put in their subfolders, which it makes if need be."""
    for subfolder in _subfolders(names):
        (folder / subfolder).mkdir(exist_ok=True)
        if not os.access(folder / subfolder, os.W_OK):
            raise OSError(errno.EACCES, f"{os.strerror(errno.EACCES)} in {subfolder}")


class Swap:
    """One try at changing a folder. `notes` say which files have got another name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._token = secrets.token_hex(4)
        self._partial = partial_path(folder)
        self._stage = self._partial / self._token
        # A power cut must not leave empty files in place of an earlier run.
        self._is_durable = exists(folder / SUMMARY)
        self.is_committed = False
        self.notes: list[str] = []

    def begin(self, files: Mapping[str, bytes], patience: float) -> None:
        """Stages the files, and takes the turn."""
        self._partial.mkdir(parents=True)
        self._stage.mkdir()
        for part in (NEW, EARLIER, CHANGED):
            (self._stage / part).mkdir()
        for name, content in files.items():
            self.add(name, content)
        self._stage = self._folder / _TURN / self._token
        while not self._takes_turn():
            _free_turn(self._folder, self.notes, patience)

    def _takes_turn(self) -> bool:
        if exists(self._folder / _TURN):
            return False
        try:
            _rename(self._partial, self._folder / _TURN)
        except OSError as error:
            if _is_occupied(error):
                return False
            raise
        return True

    def add(self, name: str, content: bytes) -> None:
        _write(_staged_path(self._stage, NEW, name), content, self._is_durable)

    def drop(self, name: str) -> None:
        """Undoes `add`."""
        _staged_path(self._stage, NEW, name).unlink()

    def withdraw(self, name: str, part: str) -> None:
        """Moves one of the folder's files to the stage, unless it is in use."""
        _renamed_unless_in_use(self._folder / name, _staged_path(self._stage, part, name))

    def commit(self) -> None:
        (self._stage / _COMMITTED).mkdir()
        self.is_committed = True

    def is_displaced(self) -> bool:
        """Says whether another run has taken the stage away."""
        return not exists(self._partial) and not exists(self._stage)

    def finish(self) -> None:
        """Completes the swap if it has committed, and else undoes it. Then gives the turn up."""
        stage = self._folder / _TURN / self._token
        if exists(stage):
            _empty_stage(self._folder, stage, self.notes)
        with suppress(OSError):  # the next swap clears up what is left
            _discard(stage if exists(stage) else self._partial, self._folder)
            (self._folder / _TURN).rmdir()


def exchange(folder: Path, files: Mapping[str, bytes], decide: Callable[[Swap], None]) -> list[str]:
    """Swaps the files into the folder, and returns notes for the user.

    `decide` is called in the swap's turn. It withdraws what must make way, and commits. If another run displaces
    the swap, it is called again with a new one.

    Raises:
        OSError: The folder is as it was.
        TbdistError: The swap could be neither completed nor undone.
    """
    for tries in range(1, _TRIES + 1):
        swap = Swap(folder)
        has_begun = False
        try:
            swap.begin(files, tries * PATIENCE_SECONDS)
            has_begun = True
            decide(swap)
            swap.finish()
            return swap.notes
        except BaseException as error:
            must_repeat = _is_gone(error) or (has_begun and swap.is_displaced())
            _finish_after_failure(folder, swap)
            if not isinstance(error, Exception):
                raise
            if swap.is_committed:
                return swap.notes
            if not must_repeat:
                raise
    raise OSError(errno.EBUSY, "Other runs keep saving there")


def _finish_after_failure(folder: Path, swap: Swap) -> None:
    try:
        swap.finish()
    except OSError as error:
        if not swap.is_displaced():
            raise _unfinished_error(folder, error) from None
