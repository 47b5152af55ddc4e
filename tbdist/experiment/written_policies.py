"""Reads the schedules that users write in the settings."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from tbdist.errors import InputError
from tbdist.model.facility import Facility
from tbdist.model.policies import Schedule
from tbdist.model.validation import suggestion


def _schedule(entry: Any, inherited: Mapping[str, Any], where: str) -> tuple[Schedule, dict[str, Any]]:
    known = [spec.name for spec in fields(Schedule)]
    if not isinstance(entry, Mapping):
        raise InputError(
            f"{where} is {entry!r}, but must look like {{hire_test: blood, staff_test: skin, every: 2}}."
        )
    for key in entry.keys() - set(known):
        raise InputError(
            f"{where}.{key} is no setting: a schedule has {', '.join(known)}.{suggestion(key, known)}"
        )
    values = {**inherited, **{key: value for key, value in entry.items() if value is not None}}
    if "hire_test" not in values:
        raise InputError(f"{where}.hire_test is missing, but every hire takes a test: skin or blood.")
    if entry.get("staff_test") == "none" and entry.get("every") is None:
        values.pop("every", None)
    try:
        return Schedule(**values), values
    except InputError as error:
        raise InputError(f"{where}.{error}") from None


def setting_keys(facility: Facility) -> list[str]:
    """What stands for each group in a setting: its name, or `row_N` if a command line cannot hold that."""
    keys, names = [], set(facility.names)
    for row, name in enumerate(facility.names, start=1):
        stand_in = f"row_{row}"
        while stand_in in names:
            stand_in += "_"
        keys.append(name if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) else stand_in)
    return keys


def written_schedules(facility: Facility, written: Any, where: str) -> dict[str, Schedule]:
    """Reads a schedule from the settings: `hire_test`, `staff_test`, `every`, and changes under `groups`."""
    changes = written.get("groups") or {} if isinstance(written, Mapping) else {}
    common = {k: v for k, v in written.items() if k != "groups"} if isinstance(written, Mapping) else written
    schedule, inherited = _schedule(common, {}, where)
    if not isinstance(changes, Mapping):
        raise InputError(f"{where}.groups is {changes!r}, but must map group names to schedules.")
    schedules = dict.fromkeys(facility.names, schedule)
    by_key = dict(zip(setting_keys(facility), facility.names, strict=True)) if changes else {}
    for key, change in changes.items():
        name = by_key.get(key, str(key))
        facility.index(name, f"{where}.groups")
        schedules[name] = _schedule(change, inherited, f"{where}.groups.{key}")[0]
    return schedules
