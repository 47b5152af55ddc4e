"""A table of groups as a run keeps it for a replay: as it was read, with what the user's files stated of it."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.groups import GroupTable
from tbdist.inputs.options import FacilityOptions
from tbdist.model.facility import COLUMNS
from tbdist.model.group import AllTests, Group
from tbdist.model.notes import Caution, Doubt
from tbdist.storage.formats import read_json

REPLAY_FILE = "replay.json"
_NOTE_KINDS = {kind.__name__: kind for kind in (str, Caution, Doubt)}
_GROUP_DEFAULTS = {spec.name: spec.default for spec in fields(Group)}


def _own_values(group: Group, stated: frozenset[str], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the columns that a change of the defaults must not move: those stated, and those of staff with BCG."""
    values = {column: group.column(column) for column in (*COLUMNS, *dict(group.test_errors))}
    usual = _GROUP_DEFAULTS | dict(defaults)
    own = {
        column: value for column, value in values.items() if column in stated or value != usual.get(column)
    }
    return own | ({"allowed_tests": "all"} if isinstance(own.get("allowed_tests"), AllTests) else {})


def table_record(table: GroupTable, source: FacilityOptions, notes: Sequence[str]) -> dict[str, Any]:
    """Returns the table for JSON, with these notes on it."""
    defaults = dict(source.defaults or ())
    groups = [
        {
            "name": group.name,
            "site": group.site,
            "values": _own_values(group, table.stated[group.name], defaults),
            "stated": sorted(table.stated[group.name]),
        }
        for group in table.groups
    ]
    kinds = [type(note).__name__ if type(note) in _NOTE_KINDS.values() else "str" for note in notes]
    return {
        "groups": groups,
        "notes": [{"kind": kind, "text": note} for kind, note in zip(kinds, notes, strict=True)],
    }


def stored_groups(path: Path, source: FacilityOptions) -> GroupTable:
    """Reads what `table_record` gave. The source's defaults fill the rest, as they would in a file."""
    record = read_json(path)
    defaults = dict(source.defaults or ())
    try:
        if source.by_site and any(group["site"] is None for group in record["groups"]):
            raise InputError(
                "facility.by_site is true, but the stored groups have no sites. Give their file again."
            )
        groups = tuple(
            Group.of_columns(
                each["name"], defaults | each["values"] | {"site": each["site"] if source.by_site else None}
            )
            for each in record["groups"]
        )
        stated = {group["name"]: frozenset(group["stated"]) for group in record["groups"]}
        return GroupTable(
            groups, stated, tuple(_NOTE_KINDS[note["kind"]](note["text"]) for note in record["notes"])
        )
    except (KeyError, TypeError):
        raise InputError(f"{path} is damaged: it does not hold a run's groups.") from None
