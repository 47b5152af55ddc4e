"""Keeps finished work in a run's folder, so that a run that is started again need not repeat it.

An entry is a folder, named by the fingerprint of all that its work depends on, whose summary has the checksums of
its files. A sweep's jobs, a sensitivity's batches and a solve's groups are all kept so.
"""

import io
import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.folder import save_job
from tbdist.storage.manifest import SUMMARY, VALUE, checksum, is_sealed, sealed
from tbdist.storage.swap import delete, recover, remove_leftovers


class StoreEntry(NamedTuple):
    """A piece of work as it is kept. `value` is None if it has none."""

    summary: dict[str, Any]
    value: Any


class Store:
    """The entries in one folder. Values may hold arrays, plain data, and records of the classes in `kinds`."""

    def __init__(self, folder: Path, kinds: Collection[type] = ()) -> None:
        self.folder = folder
        self._kinds = kinds
        # A new store holds nothing of an earlier run, and need not be searched.
        self._is_new = not folder.is_dir()
        remove_leftovers(folder)

    def finished(self, key: str) -> StoreEntry | None:
        """Returns the entry if an earlier run finished it, and not a byte of its files has changed since."""
        if self._is_new:
            return None
        folder = self.folder / key
        recover(folder)
        files = _undamaged_files(folder)
        if files is None:
            return None
        remove_leftovers(folder)
        entry = self._entry(files)
        if entry.summary.get("input_hash") != key or entry.summary.get("exit_status"):
            return None
        return entry

    def save(self, key: str, files: Mapping[str, bytes], inputs: Collection[Path] = ()) -> StoreEntry:
        """Saves the files that `entry_files` made. The user's `inputs` are never written over."""
        self.write(key, files, inputs)
        return self._entry(files)

    def write(self, key: str, files: Mapping[str, bytes], inputs: Collection[Path] = ()) -> None:
        """Does `save`, without reading the entry back."""
        save_job(self.folder / key, files, inputs)

    def _entry(self, files: Mapping[str, bytes]) -> StoreEntry:
        value = decode(files[VALUE], self._kinds) if VALUE in files else None
        return StoreEntry(json.loads(files[SUMMARY]), value)

    def get(self, inputs: tuple) -> Any:
        """Returns the value that an earlier run `put` for these inputs, or None."""
        entry = None if self._is_new else self.finished(fingerprint(*inputs))
        return entry.value if entry else None

    def put(self, inputs: tuple, result: Any) -> None:
        key = fingerprint(*inputs)
        self.write(key, entry_files(key, {}, {VALUE: encode(result)}))

    def discard(self) -> None:
        """Removes the entries. Only what is named by a fingerprint goes, in case the user has such a folder."""
        with suppress(OSError):
            for path in list(self.folder.iterdir()):
                if re.fullmatch(r"[0-9a-f]{20}", path.name):
                    delete(path)
            self.folder.rmdir()


def _undamaged_files(folder: Path) -> dict[str, bytes] | None:
    """Returns the files of an entry, or None if any is missing or is not as it was saved."""
    try:
        files = {SUMMARY: (folder / SUMMARY).read_bytes()}
        if not is_sealed(files[SUMMARY]):
            return None
        summary = json.loads(files[SUMMARY])
        for name in summary["files"]:
            files[name] = (folder / name).read_bytes()
            if checksum(files[name]) != summary["checksums"][name]:
                return None
    except OSError:
        return None
    return files


def entry_files(key: str, summary: Mapping[str, Any], files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Returns all the files of an entry. A worker can make them, on a machine that does not have the folder."""
    return sealed({**summary, "input_hash": key}, files)


def encode(value: Any) -> bytes:
    """Returns a NumPy archive of the value's arrays, with the rest of it as JSON. Nothing is pickled."""
    arrays: dict[str, Any] = {}

    def described(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            name = str(len(arrays))
            arrays[name] = part
            return {"array": name}
        if is_dataclass(part):
            members = {spec.name: described(getattr(part, spec.name)) for spec in fields(part)}
            return {"record": type(part).__name__, "members": members}
        if isinstance(part, dict):
            return {"members": {name: described(member) for name, member in part.items()}}
        if isinstance(part, tuple | list):
            return [described(item) for item in part]
        return part.item() if isinstance(part, np.generic) else part

    structure = json.dumps(described(value)).encode()
    archive = io.BytesIO()
    np.savez(archive, structure=np.frombuffer(structure, np.uint8), **arrays)
    return archive.getvalue()


def decode(content: bytes, kinds: Collection[type]) -> Any:
    """Undoes `encode`. A list comes back as a tuple."""
    by_name = {kind.__name__: kind for kind in kinds}
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:

        def built(part: Any) -> Any:
            if isinstance(part, list):
                return tuple(map(built, part))
            if not isinstance(part, dict):
                return part
            if "array" in part:
                return arrays[part["array"]]
            members = {name: built(member) for name, member in part["members"].items()}
            return by_name[part["record"]](**members) if "record" in part else members

        return built(json.loads(arrays["structure"].tobytes()))
