"""What summary.json says of a run's files, by which they are known as tbdist's and as undamaged."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from tbdist.errors import InputError
from tbdist.storage.formats import json_bytes, plain, read_json

SUMMARY = "summary.json"
POLICIES = "rules.parquet"
VALUE = "value.npz"
READ_BACK = (SUMMARY, POLICIES, VALUE)
"""The files that tbdist looks for by name: a run's summary, its policies, and a job's Python value."""

KEPT = "kept_files"
"""The key for files of earlier runs that are still there, with the checksums that they were saved with."""
_KEPT_KEYS = ("kept_inputs", KEPT)  # the first is an earlier release's

_SEAL = "summary_checksum"
"""The last key. It is the checksum of all the bytes before it, so it shows any change."""
_SEAL_START = f',\n "{_SEAL}": '.encode()
_END = b"\n}\n"

# `checksums` covers only these keys of the summary, so that a run still loads after a user has added to it.
_ANSWER = ("status", "objective", "lower_bound", "upper_bound", "certified", "facility", "groups", "limits")
_NO_MATCH = ""
_CLOCK_SECONDS = 2
"""Some file systems keep times no finer than this."""


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def file_checksum(path: Path) -> str | None:
    """Returns the file's checksum, or None if it cannot be read."""
    try:
        return checksum(path.read_bytes()) if path.is_file() else None
    except OSError:
        return None


def _answer_checksum(summary: Mapping[str, Any]) -> str:
    # A tool that rewrites the file may sort its keys, or drop the point from a whole number.
    answer = json.loads(json.dumps([summary.get(key) for key in _ANSWER], default=plain), parse_int=float)
    return checksum(json.dumps(answer, sort_keys=True).encode())


def _with_seal(body: bytes) -> bytes:
    return body + _SEAL_START + json.dumps(checksum(body)).encode() + _END


def is_sealed(content: bytes) -> bool:
    """Says whether a summary is still exactly as `sealed` made it."""
    body, _, _ = content.rpartition(_SEAL_START)
    return content == _with_seal(body)


def sealed(summary: Mapping[str, Any], files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Returns all the files of a run. The last is the summary, which lists the others with their checksums."""
    checksums = {name: checksum(files[name]) for name in sorted(files)} | {SUMMARY: _answer_checksum(summary)}
    record = {**summary, "files": sorted(files), "checksums": checksums}
    record.pop(_SEAL, None)
    return {**files, SUMMARY: _with_seal(json_bytes(record).removesuffix(_END))}


def first_damaged(folder: Path, summary: Mapping[str, Any], names: Iterable[str]) -> str | None:
    """Returns the first of the summary's answer and the named files that is no longer as it was saved."""
    checksums = summary.get("checksums")
    if checksums is None:  # format 1
        return next((name for name in names if not (folder / name).is_file()), None)
    if checksums.get(SUMMARY) != _answer_checksum(summary):
        return SUMMARY
    for name in names:
        if file_checksum(folder / name) != checksums.get(name, _NO_MATCH):
            return name
    return None


def own_summary(folder: Path) -> dict[str, Any] | None:
    """Returns the folder's summary, or None if it has none that tbdist wrote."""
    try:
        summary = read_json(folder / SUMMARY)
    except InputError:
        return None
    names = summary.get("files")
    is_own = (
        isinstance(names, list)
        and all(isinstance(name, str) for name in names)
        and all(isinstance(summary.get(key, {}), dict) for key in ("checksums", "settings", *_KEPT_KEYS))
        and ("checksums" in summary or {"version", "status"} <= summary.keys() or "input_hash" in summary)
    )
    return summary if is_own else None


def _is_inside(folder: Path, name: str) -> bool:
    """Says whether a name from a summary stands for a file in the folder, even through links."""
    if Path(name).is_absolute() or ".." in Path(name).parts:
        return False
    try:
        (folder / name).lstat()
        return (folder / name).parent.resolve().is_relative_to(folder.resolve())
    except (OSError, ValueError):
        return False


def _is_newer(path: Path, other: Path) -> bool:
    return path.lstat().st_mtime > other.lstat().st_mtime + _CLOCK_SECONDS


def _is_summary_unchanged(folder: Path, summary: Mapping[str, Any], names: list[str]) -> bool:
    """Says whether the summary is as it was saved. An earlier release's has no seal, so its form and time tell."""
    content = (folder / SUMMARY).read_bytes()
    if _SEAL in summary:
        return is_sealed(content)
    was_saved_again = bool(names) and all(_is_newer(folder / SUMMARY, folder / name) for name in names)
    return (
        not was_saved_again
        and list(summary)[-1] in ("files", "checksums")
        and content == json.dumps(summary, indent=1).encode() + b"\n"
        and first_damaged(folder, summary, []) is None
    )


def _format_1_checksums(folder: Path, summary: Mapping[str, Any], names: list[str]) -> dict[str, str | None]:
    """Returns the checksums of the files that are no newer than the summary, which format 1 wrote last."""
    # It also listed an input that it had left in place of a file of its own.
    source = summary.get("settings", {}).get("facility", {})
    inputs = {PureWindowsPath(str(source.get(key))).name for key in ("file", "roster", "mapping")}
    return {
        name: file_checksum(folder / name)
        for name in names
        if name not in inputs and not _is_newer(folder / name, folder / SUMMARY)
    }


def recorded_files(folder: Path) -> dict[str, str]:
    """Returns the folder's files that a run wrote, the summary first, each with its checksum as it was saved."""
    summary = own_summary(folder)
    if summary is None:
        return {}
    names = [name for name in summary["files"] if _is_inside(folder, name)]
    checksums = (
        summary["checksums"] if "checksums" in summary else _format_1_checksums(folder, summary, names)
    )
    recorded = {SUMMARY: _NO_MATCH}
    for key in _KEPT_KEYS:
        recorded |= {name: saved for name, saved in summary.get(key, {}).items() if _is_inside(folder, name)}
    recorded |= {name: checksums.get(name) for name in names}
    if _is_summary_unchanged(folder, summary, names):
        recorded[SUMMARY] = file_checksum(folder / SUMMARY) or _NO_MATCH
    return {name: saved or _NO_MATCH for name, saved in recorded.items()}
