"""Puts a run's files in a folder, in place of an earlier run's and of nothing else."""

import itertools
import json
import os
import shutil
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from tbdist.errors import InputError, TbdistError
from tbdist.storage.manifest import KEPT, SUMMARY, checksum, has_checksum, recorded_files, sealed
from tbdist.storage.swap import exchange, held

_NAMES_SHOWN = 4


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        os.replace(partial, path)
    except OSError as error:
        raise TbdistError(f"{path} cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every spelling of a file's name, and through links."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino


class _Contents:
    """Whose each file in a folder is."""

    def __init__(self, folder: Path, inputs: Collection[Path]) -> None:
        self._folder, self._inputs = folder, set(map(_identity, inputs)) - {None}
        self.recorded = recorded_files(folder)

    def has(self, name: str) -> bool:
        return os.path.lexists(self._folder / name)

    def is_input(self, name: str) -> bool:
        return name != SUMMARY and _identity(self._folder / name) in self._inputs

    def is_intact(self, name: str) -> bool:
        path = self._folder / name
        return not path.is_symlink() and has_checksum(path, self.recorded[name])

    def refuse_to_overwrite(self, names: Iterable[str]) -> None:
        foreign = [n for n in names if self.has(n) and n not in self.recorded and not self.is_input(n)]
        if foreign:
            shown = ", ".join(foreign[:_NAMES_SHOWN]) + ", ..." * (len(foreign) > _NAMES_SHOWN)
            raise InputError(
                f"{self._folder} already holds {shown}, which no run of this tbdist is known to have written and "
                "this one would overwrite. Move what you want to keep, or choose another folder."
            )


def check_folder(folder: Path, setting: str, names: Iterable[str], inputs: Collection[Path]) -> None:
    """Finds out before the work what `save` would find after it. `names` are those files that are known by now."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with held(folder):
            contents = _Contents(folder, inputs)
            for place in {
                folder,
                *((folder / name).parent for name in contents.recorded if contents.has(name)),
            }:
                probe = place / f".{uuid.uuid4().hex}.partial"
                probe.touch()
                probe.unlink()
    except OSError as error:
        place = Path(error.filename or folder)
        inner = f" in {place.parent.name}" if place.suffix == ".partial" and place.parent != folder else ""
        raise InputError(
            f"{setting} is {folder}, but it must be a writable folder: {error.strerror}{inner}."
        ) from None
    contents.refuse_to_overwrite([SUMMARY, *names])


def _other_name(name: str, word: str, is_taken: Callable[[str], bool]) -> str:
    path = PurePosixPath(name)
    stems = (f"{path.stem}_{word}{k if k > 1 else ''}" for k in itertools.count(1))
    return next(other for stem in stems if not is_taken(other := str(path.with_stem(stem))))


def save(
    folder: Path,
    summary: Mapping[str, Any],
    files: Mapping[str, bytes],
    inputs: Collection[Path] = (),
    is_job: bool = False,
) -> list[str]:
    """Replaces the folder's run, and gives notes for the user. Only unchanged files of that run are removed.

    The run's `inputs` stay as they are. A file of the user's that is in the way is refused. A job's folder has a
    name that we chose, so what is in the way there is the wreck of an earlier try, and is set aside.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TbdistError(f"{folder} cannot be written: {error.strerror}.") from None
    with held(folder):
        contents, new, renamed, notes = _Contents(folder, inputs), dict(files), {}, []
        if not is_job:
            contents.refuse_to_overwrite([SUMMARY, *files])
        intact = dict.fromkeys(filter(contents.is_intact, contents.recorded))
        kept = {name: checksum((folder / name).read_bytes()) for name in filter(contents.is_input, intact)}
        old = {name: None for name in intact if name not in kept}
        for name in (name for name in (SUMMARY, *files) if contents.has(name) and name not in old):
            if not contents.is_input(name):
                renamed[name] = _other_name(name, "changed", lambda n: n in new or contents.has(n))
                notes.append(f"{name} was changed after the earlier run, so it is kept as {renamed[name]}.")
            elif not has_checksum(folder / name, checksum(new.pop(name))):
                other = _other_name(name, "new", lambda n: n in new or (contents.has(n) and n not in old))
                new[other] = files[name]
                notes.append(f"{name} is an input, so it stays as it is. This run's own is {other}.")
        exchange(folder, list(old), renamed, sealed({**summary, **({KEPT: kept} if kept else {})}, new))
    return notes


def save_job(folder: Path, files: Mapping[str, bytes], inputs: Collection[Path] = ()) -> None:
    """Saves files that are already `sealed`. A large sweep waits for this, so a new folder takes a short cut."""
    if os.path.lexists(folder):
        others = {name: content for name, content in files.items() if name != SUMMARY}
        save(folder, json.loads(files[SUMMARY]), others, inputs, is_job=True)
        return
    partial = os.path.join(folder.parent, f".{folder.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        os.makedirs(partial)
        for inner in {os.path.dirname(name) for name in files} - {""}:
            os.makedirs(os.path.join(partial, inner), exist_ok=True)
        for name, content in files.items():
            with open(os.path.join(partial, name), "wb") as file:
                file.write(content)
        os.rename(partial, folder)
    except BaseException as error:
        shutil.rmtree(partial, ignore_errors=True)
        if not isinstance(error, OSError):
            raise
        if not (folder / SUMMARY).is_file():  # or another run has just saved the same job
            raise TbdistError(f"{folder} cannot be written: {error.strerror}.") from None
