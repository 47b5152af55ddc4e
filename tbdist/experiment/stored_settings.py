"""The settings of a stored run, as a replay starts from them. They lead to the run's own copies of the user's files."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tbdist.errors import InputError
from tbdist.experiment.written_tests import value_at, with_value
from tbdist.inputs.history import LOG_USED
from tbdist.inputs.origins import USER
from tbdist.inputs.stored_groups import REPLAY_FILE
from tbdist.model.named_tests import OLD_KEYS
from tbdist.storage.formats import read_json, read_parquet
from tbdist.storage.manifest import SUMMARY, first_damaged
from tbdist.storage.swap import recover

GROUPS_USED = "groups_used.csv"
COPIED = {"facility.mapping": "mapping_used", "sensitivity.draws_file": "draws_used"}
"""The files that a run keeps a copy of, by their keys. A copy has this name, and the file's own suffix."""

_OF_THE_MACHINE = ("engine", "sweep", "replay")
_HOW_GROUPS_ARE_READ = ("file", "roster", "mapping", "sheet", "columns")
_HOW_LOG_IS_READ = ("sheet", "columns", "words", "date_order")
_INPUTS_TABLES = ("tables/inputs.parquet",)


class StoredRun(NamedTuple):
    """What a replay takes from a run's folder.

    Attributes:
        settings: Nested, and whole but for those of the machine.
        typed: The keys that its user stated.
        mapping: The copy of its roster's mapping, which a new roster may use.
        missing: What it lacks, by the keys that can give it again.
    """

    settings: dict[str, Any]
    typed: frozenset[str]
    summary: Mapping[str, Any]
    mapping: str | None
    missing: Mapping[tuple[str, ...], str]


def leaves(settings: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yields each value of nested settings that is no section, after its path."""
    for name, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from leaves(value, (*path, name))
        else:
            yield (*path, name), value


def _summary_of(folder: Path) -> dict[str, Any]:
    recover(folder)
    if not (folder / SUMMARY).is_file():
        raise InputError(
            f"replay is {folder}, but must be the folder of a finished run, which has a {SUMMARY}."
        )
    summary = read_json(folder / SUMMARY)
    if summary.get("task") == "sweep":
        raise InputError(
            f"replay is {folder}, which holds a sweep. Name one of its jobs: sweep.parquet has their folders."
        )
    if not isinstance(summary.get("settings"), dict):
        raise InputError(
            f"replay is {folder}, but its {SUMMARY} has no settings: it is a frontier's point, was saved from "
            "Python, or is too old. tbdist.load_run opens it, with its facility."
        )
    needed = [name for name in summary.get("files", ()) if name == REPLAY_FILE or "_used." in name]
    if damaged := first_damaged(folder, summary, needed):
        raise InputError(
            f"replay is {folder}, but its {damaged} is missing or has changed. Restore it from a copy."
        )
    return summary


def _without(settings: dict[str, Any], section: str, names: tuple[str, ...]) -> dict[str, Any]:
    return settings | {
        section: {key: value for key, value in settings.get(section, {}).items() if key not in names}
    }


def _stated_in_earlier_format(folder: Path, summary: Mapping[str, Any]) -> frozenset[str]:
    """Returns the settings that a page of format 2 marks as the user's."""
    tables = [
        name for name in _INPUTS_TABLES if name in summary.get("files", ()) and (folder / name).is_file()
    ]
    rows = [row for name in tables for row in read_parquet(folder / name).to_pylist()]
    return frozenset(row["name"] for row in rows if row["group"] is None and row["origin"] == USER)


def _of_earlier_format(folder: Path, summary: Mapping[str, Any], settings: dict[str, Any]) -> StoredRun:
    """Formats 1 and 2 keep the groups that the task ran on, and no log, mapping or draws."""
    missing: dict[tuple[str, ...], str] = {}
    for key in ("history.file", "sensitivity.draws_file"):
        if (path := value_at(settings, key)) and not Path(path).is_file():
            missing[key,] = f"its {key}, {Path(path).name}"
    facility = settings.get("facility", {})
    names = [facility[key] for key in ("file", "roster", "mapping") if facility.get(key)]
    are_fitted = value_at(settings, "history.file") and summary.get("task") != "fit"
    if names and not are_fitted and (folder / GROUPS_USED).is_file():
        # That table has the scale and the changes to groups in it already.
        settings = _without(settings, "facility", (*_HOW_GROUPS_ARE_READ, "scale", "decimal")) | {
            "groups": {}
        }
        settings = with_value(settings, "facility.file", str(folder / GROUPS_USED))
    elif not all(Path(name).is_file() for name in names):
        missing["facility.file", "facility.roster"] = (
            f"its groups, from {' and '.join(Path(name).name for name in names)}"
        )
    return StoredRun(
        settings, _stated_in_earlier_format(folder, summary), summary, facility.get("mapping"), missing
    )


def stored_run(folder: Path) -> StoredRun:
    """Opens a run or a sweep's job, or raises an `InputError` that says why it cannot be replayed."""
    summary = _summary_of(folder)
    settings = {name: value for name, value in summary["settings"].items() if name not in _OF_THE_MACHINE}
    if REPLAY_FILE not in summary.get("files", ()):
        return _of_earlier_format(folder, summary, settings)

    record = read_json(folder / REPLAY_FILE)
    copies = {key: str(folder / Path(name).name) for key, name in record["copies"].items()}
    if "groups" in record:
        settings = with_value(settings, "facility.file", str(folder / REPLAY_FILE))
        settings = _without(settings, "facility", ("roster", "mapping"))
    if value_at(settings, "history.file"):
        settings = with_value(
            _without(settings, "history", _HOW_LOG_IS_READ), "history.file", str(folder / LOG_USED)
        )
    if "sensitivity.draws_file" in copies:
        settings = with_value(settings, "sensitivity.draws_file", copies["sensitivity.draws_file"])
    # What was stated as `tests.blood.price` is recorded as `cost.cb` too, but that key still holds the preset's value.
    moved = {old_key for key, old_key in OLD_KEYS.items() if value_at(settings, key) is not None}
    return StoredRun(
        settings, frozenset(record["typed"]) - moved, summary, copies.get("facility.mapping"), {}
    )
