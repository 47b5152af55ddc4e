"""Puts a run's files in a folder, in place of an earlier run's and of nothing else."""

import errno
import json
import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from tbdist.errors import InputError, TbdistError
from tbdist.model.validation import first_few
from tbdist.storage.manifest import KEPT, READ_BACK, SUMMARY, checksum, file_checksum, recorded_files, sealed
from tbdist.storage.swap import (
    CHANGED,
    EARLIER,
    NEW,
    Swap,
    check_writable,
    create_folder,
    exchange,
    exists,
    is_in_use,
    other_name,
    partial_path,
    remove_leftovers,
)


def _real_path(path: Path) -> str:
    """Returns what is the same for every spelling of a file's path, and through links.

    Case is ignored everywhere, since a network drive may ignore it on any system.
    """
    return os.path.realpath(path).casefold()


class _Contents:
    """Knows whose each file in a folder is."""

    def __init__(self, folder: Path, inputs: Collection[Path]) -> None:
        self.folder = folder
        self.recorded = recorded_files(folder)
        self._inputs = {_real_path(path) for path in inputs}

    def has(self, name: str) -> bool:
        return exists(self.folder / name)

    def is_input(self, name: str) -> bool:
        return name != SUMMARY and _real_path(self.folder / name) in self._inputs

    def is_unchanged(self, name: str) -> bool:
        """Says whether a run wrote the file, and it is still as it was saved."""
        path = self.folder / name
        return name in self.recorded and not path.is_symlink() and file_checksum(path) == self.recorded[name]

    def refuse_to_overwrite(self, names: Iterable[str]) -> None:
        """Raises `InputError` if a file of the user's has one of the names, and is no input."""
        present = [name for name in names if self.has(name)]
        foreign = [name for name in present if name not in self.recorded and not self.is_input(name)]
        if not foreign:
            return
        raise InputError(
            f"{self.folder} already holds {first_few(foreign)}, which no run of this tbdist is known to have "
            "written and this one would overwrite. Move what you want to keep, or choose another folder."
        )


def check_folder(folder: Path, setting: str, names: Iterable[str], inputs: Collection[Path]) -> None:
    """Finds out before the work what `save` would find after it. `names` are those files that are known by now."""
    needed = [SUMMARY, *names]

    def check(swap: Swap) -> None:
        contents = _Contents(folder, inputs)
        check_writable(folder, contents.recorded)
        contents.refuse_to_overwrite(needed)

    try:
        exchange(folder, {}, check)
    except OSError as error:
        raise InputError(
            f"{setting} is {folder}, but it must be a writable folder: {error.strerror}."
        ) from None


def _make_way(swap: Swap, contents: _Contents, names: Collection[str]) -> None:
    """Withdraws the earlier run's unchanged files, and the changed ones that have one of the names."""
    for name in dict.fromkeys([SUMMARY, *contents.recorded, *names]):
        if not contents.has(name) or contents.is_input(name):
            continue
        if contents.is_unchanged(name):
            swap.withdraw(name, EARLIER)
        elif name in names:
            swap.withdraw(name, CHANGED)
        if name in names and contents.has(name) and PurePosixPath(name).name in READ_BACK:
            raise OSError(errno.EBUSY, f"{name} is in use")


def _avoid_what_stays(swap: Swap, contents: _Contents, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Returns the files under names that are free. An input, or a file that is in use, keeps its name."""
    placed = dict(files)

    def is_taken(name: str) -> bool:
        return name in files or name in placed or contents.has(name)

    for name, content in files.items():
        if not contents.has(name):
            continue
        swap.drop(name)
        del placed[name]
        is_input = contents.is_input(name)
        if is_input and file_checksum(contents.folder / name) == checksum(content):
            continue
        other = other_name(name, NEW, is_taken)
        swap.add(other, content)
        placed[other] = content
        reason = "is an input" if is_input else "is open in another program"
        swap.notes.append(f"{name} {reason}, so it stays as it is. This run's own is {other}.")
    return placed


def _save_in_subfolder(folder: Path, files: Mapping[str, bytes]) -> Path:
    """Saves a whole run in a new folder inside this one, and returns that."""
    while True:
        subfolder = _other_path(folder / "run", NEW)
        if create_folder(subfolder, files):
            return subfolder


def save(
    folder: Path,
    summary: Mapping[str, Any],
    files: Mapping[str, bytes],
    inputs: Collection[Path] = (),
    is_job: bool = False,
) -> list[str]:
    """Replaces the folder's run, and returns notes for the user. Only unchanged files of earlier runs are removed.

    Args:
        inputs: The run's own input files, which stay as they are.
        is_job: Whether we chose the folder's name. What is in the way is then the wreck of an earlier try, and is
            set aside.

    Raises:
        InputError: A file of the user's is in the way.
        TbdistError: The earlier run cannot be replaced. If that is because it is in use, the message names the
            subfolder that has this one.
    """
    names = dict.fromkeys([SUMMARY, *files])

    def replace_run(swap: Swap) -> None:
        contents = _Contents(folder, inputs)
        if not is_job:
            contents.refuse_to_overwrite(names)
        check_writable(folder, files)
        _make_way(swap, contents, names)
        placed = _avoid_what_stays(swap, contents, files)
        # So that a later run still knows them as ours.
        kept = {name: saved for name, saved in contents.recorded.items() if contents.has(name)}
        record = {**summary, KEPT: kept} if kept else summary
        swap.add(SUMMARY, sealed(record, placed)[SUMMARY])
        swap.commit()

    try:
        notes = exchange(folder, files, replace_run)
    except OSError as error:
        message = f"{folder} cannot be written: {error.strerror}."
        if os.path.lexists(folder / SUMMARY):
            message += " The earlier run there is unchanged."
        if is_in_use(error):
            with suppress(OSError):
                message += f" This run is saved in {_save_in_subfolder(folder, sealed(summary, files))}."
        raise TbdistError(message) from None
    remove_leftovers(folder)
    return notes


def save_job(folder: Path, files: Mapping[str, bytes], inputs: Collection[Path] = ()) -> None:
    """Saves files that are already `sealed`. A large sweep waits for this, so a new folder takes a short cut."""
    try:
        if create_folder(folder, files):
            return
        if not folder.is_dir():
            folder.rename(_other_path(folder, CHANGED))
    except OSError as error:
        raise TbdistError(f"{folder} cannot be written: {error.strerror}.") from None
    others = {name: content for name, content in files.items() if name != SUMMARY}
    save(folder, json.loads(files[SUMMARY]), others, inputs, is_job=True)


def write_atomically(path: Path, content: bytes) -> Path:
    """Writes one file in place of any of that name, and returns its path.

    If the old one is in use, the new one gets another name, with a warning.
    """
    partial = partial_path(path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        return _replace_unless_in_use(partial, path)
    except OSError as error:
        raise TbdistError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def _replace_unless_in_use(source: Path, target: Path) -> Path:
    try:
        return source.replace(target)
    except OSError as error:
        if not is_in_use(error):
            raise
    other = source.rename(_other_path(target, NEW))
    warnings.warn(
        f"{target} is open in another program, so the new one is saved as {other.name}.", stacklevel=4
    )
    return other


def _other_path(path: Path, word: str) -> Path:
    return path.with_name(other_name(path.name, word, lambda name: exists(path.with_name(name))))
