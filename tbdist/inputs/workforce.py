"""Where the groups come from: a preset, the user's table, or a roster."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs import GroupTable, read_groups, read_roster
from tbdist.inputs.group_columns import VALIDATORS
from tbdist.inputs.roster.reader import SAME
from tbdist.model.facility import EVERY_GROUP
from tbdist.model.group import Group
from tbdist.model.validation import (
    InvalidValueError,
    Number,
    checked,
    one_of,
    pairs,
    setting,
    suggestion,
    text,
    validate,
)
from tbdist.storage.conf import preset_settings, preset_table


def _group_values(value: Any, words: tuple[str, ...] = ()) -> tuple[tuple[str, Any], ...]:
    values = dict(value) if isinstance(value, Mapping | tuple) else None
    if values is None or not set(values) <= set(VALIDATORS):
        raise InvalidValueError(f"must map columns ({', '.join(VALIDATORS)}) to values")
    return tuple(
        (name, v if v in words else checked(f"facility.defaults.{name}", v, VALIDATORS[name]))
        for name, v in values.items()
    )


@dataclass(frozen=True)
class FacilityOptions:
    """The `facility` section. `defaults` fill what the user's file leaves out, and `bcg_defaults` for BCG groups."""

    name: str = setting(text, "paper")
    file: str | None = setting(text, None)
    scale: float = setting(Number(0, above_low=True), 1.0)
    sheet: str | None = setting(text, None)
    decimal: str | None = setting(one_of("point", "comma"), None)
    roster: str | None = setting(text, None)
    mapping: str | None = setting(text, None)
    as_of: str | None = setting(text, None)
    date_order: str | None = setting(one_of("dmy", "mdy"), None)
    defaults: Any = setting(_group_values, None)
    bcg_defaults: Any = setting(partial(_group_values, words=(SAME,)), None)
    columns: Any = setting(pairs, None)
    words: Any = setting(pairs, None)

    def __post_init__(self) -> None:
        validate(self, "facility.")
        preset_settings(self.name)
        if self.file and self.roster:
            raise InputError(
                "facility.file and facility.roster are both set, but the groups come from only one."
            )
        if bool(self.roster) != bool(self.mapping):
            raise InputError(
                "Only one of facility.roster and facility.mapping is set, but each needs the other."
            )


@cache
def preset_groups(name: str) -> tuple[Group, ...]:
    return read_groups(preset_table(name)).groups


@cache
def preset_values(name: str) -> frozenset[tuple[str, Any]]:
    """Each column with each value that it takes in the preset's own groups."""
    return frozenset(
        (column, getattr(group, column)) for group in preset_groups(name) for column in VALIDATORS
    )


@lru_cache(maxsize=256)
def _read(source: FacilityOptions, files: tuple[Path, ...], stamps: tuple) -> GroupTable:
    """A sweep asks for the same file once per job. `stamps` make a changed file a new question."""
    if not files:
        groups = preset_groups(source.name)
        return GroupTable(groups, {group.name: frozenset() for group in groups}, ())
    common: dict[str, Any] = {
        "decimal": source.decimal,
        "sheet": source.sheet,
        "defaults": dict(source.defaults or ()),
        "columns": dict(source.columns or ()),
    }
    if source.file:
        return read_groups(files[0], **common)
    bcg = None if source.bcg_defaults is None else dict(source.bcg_defaults)
    return read_roster(
        *files,
        as_of=source.as_of,
        date_order=source.date_order,
        bcg_defaults=bcg,
        words=dict(source.words or ()),
        **common,
    )


def load_groups(source: FacilityOptions, folder: Path) -> tuple[GroupTable, tuple[Path, ...]]:
    files = tuple(
        folder / Path(name).expanduser() for name in (source.file, source.roster, source.mapping) if name
    )
    stamps = tuple((file.stat().st_mtime_ns, file.stat().st_size) for file in files if file.exists())
    return _read(replace(source, scale=1.0), files, stamps), files


def changed_groups(table: GroupTable, changes: Mapping[str, Any]) -> GroupTable:
    """Applies the `groups` section: values for a group by its name, or for `all`."""
    changes = {str(name): values for name, values in changes.items()}
    names = [group.name for group in table.groups]
    for name, values in changes.items():
        if name != EVERY_GROUP and name not in names:
            (example,) = difflib.get_close_matches(name, names, 1, cutoff=0)
            example = f"'{example}'" if "=" in example else example
            raise InputError(
                f"groups.{name} names no group.{suggestion(name, names)} Type a name as it is in the table, "
                f'with quotes around the whole setting: "groups.{example}.wage=35".'
            )
        if not isinstance(values, Mapping):
            raise InputError(
                f"groups.{name} is {values!r}, but must set a column, as in groups.{name}.wage=35."
            )
        for column in values.keys() - set(VALIDATORS):
            raise InputError(f"groups.{name}.{column} is no column.{suggestion(column, VALIDATORS)}")
    own = {name: {**changes.get(EVERY_GROUP, {}), **changes.get(name, {})} for name in names}
    return replace(
        table,
        groups=tuple(
            replace(group, **own[group.name]) if own[group.name] else group for group in table.groups
        ),
        stated={name: table.stated[name] | set(own[name]) for name in names},
    )
