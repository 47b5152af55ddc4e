"""Loads a run's groups from a preset, the user's table or a roster, and applies the `groups` settings."""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.groups import GroupTable, groups_of_table, read_groups
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.roster.reader import groups_of_roster
from tbdist.model.facility import COLUMNS, EVERY_GROUP
from tbdist.model.group import Group
from tbdist.model.validation import suggestion
from tbdist.storage.conf import preset_table


@cache
def preset_groups(name: str) -> tuple[Group, ...]:
    return read_groups(preset_table(name)).groups


@cache
def preset_values(name: str) -> frozenset[tuple[str, Any]]:
    """Returns each column with each value that it takes in the preset's own groups."""
    return frozenset((column, getattr(group, column)) for group in preset_groups(name) for column in COLUMNS)


def load_groups(source: FacilityOptions, folder: Path) -> tuple[GroupTable, tuple[Path, ...]]:
    """Returns the groups before any scaling, and the files that they came from. Paths are relative to `folder`."""
    names = filter(None, (source.file, source.roster, source.mapping))
    files = tuple(folder / Path(name).expanduser() for name in names)
    stamps = tuple((file.stat().st_mtime_ns, file.stat().st_size) for file in files if file.exists())
    return _cached_groups(replace(source, scale=1.0), files, stamps), files


@lru_cache(maxsize=256)
def _cached_groups(source: FacilityOptions, files: tuple[Path, ...], stamps: tuple) -> GroupTable:
    """Reads the files once for all jobs of a sweep. With other `stamps`, a changed file is read again."""
    if source.file:
        return groups_of_table(files[0], source)
    if source.roster:
        return groups_of_roster(files[0], files[1], source)
    groups = preset_groups(source.name)
    return GroupTable(groups, {group.name: frozenset() for group in groups}, ())


def changed_groups(table: GroupTable, changes: Mapping[str, Any], columns: Collection[str]) -> GroupTable:
    """Applies the `groups` section: values for a group by its name, or for `all`."""
    changes = {str(name): values for name, values in changes.items()}
    for name, values in changes.items():
        _check_change(name, values, [group.name for group in table.groups], columns)
    groups = []
    stated = {}
    for group in table.groups:
        values = {**changes.get(EVERY_GROUP, {}), **changes.get(group.name, {})}
        groups.append(group.with_columns(values) if values else group)
        stated[group.name] = table.stated[group.name] | set(values)
    return GroupTable(tuple(groups), stated, table.notes)


def _check_change(name: str, values: Any, names: list[str], columns: Collection[str]) -> None:
    if name != EVERY_GROUP and name not in names:
        example = difflib.get_close_matches(name, names, 1, cutoff=0)[0]
        if "=" in example:
            example = f"'{example}'"
        raise InputError(
            f"groups.{name} names no group.{suggestion(name, names)} Type a name as it is in the table, "
            f'with quotes around the whole setting: "groups.{example}.wage=35".'
        )
    if not isinstance(values, Mapping):
        raise InputError(f"groups.{name} is {values!r}, but must set a column, as in groups.{name}.wage=35.")
    for column in values:
        if column not in columns:
            raise InputError(f"groups.{name}.{column} is no column.{suggestion(column, columns)}")
