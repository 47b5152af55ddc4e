"""Reads the schedules that users write in the settings."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from tbdist.errors import InputError
from tbdist.model.catalogue import NO_TEST
from tbdist.model.facility import Facility
from tbdist.model.policies import Schedule
from tbdist.model.validation import suggestion

_KEYS = [spec.name for spec in fields(Schedule)]


def _stated_values(written: Any, where: str) -> dict[str, Any]:
    """Returns those of a schedule's keys that have a value."""
    if not isinstance(written, Mapping):
        raise InputError(
            f"{where} is {written!r}, but must look like {{hire_test: blood, staff_test: skin, every: 2}}."
        )
    for key in written:
        if key not in _KEYS:
            raise InputError(
                f"{where}.{key} is no setting: a schedule has {', '.join(_KEYS)}.{suggestion(key, _KEYS)}"
            )
    return {key: value for key, value in written.items() if value is not None}


def _schedule(facility: Facility, values: Mapping[str, Any], where: str) -> Schedule:
    if "hire_test" not in values:
        raise InputError(
            f"{where}.hire_test is missing, but must be one of {', '.join(facility.catalogue.names)}."
        )
    for key in ("hire_test", "staff_test"):
        facility.catalogue.check(f"{where}.{key}", values.get(key, NO_TEST))
    try:
        return Schedule(**values)
    except InputError as error:
        raise InputError(f"{where}.{error}") from None


def setting_keys(facility: Facility) -> list[str]:
    """Returns what stands for each group in a setting: its name, or `row_N` if that would need quotes."""
    names = set(facility.names)
    keys = []
    for row, name in enumerate(facility.names, start=1):
        stand_in = f"row_{row}"
        while stand_in in names:
            stand_in += "_"
        keys.append(name if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) else stand_in)
    return keys


def written_schedules(facility: Facility, written: Any, where: str) -> dict[str, Schedule]:
    """Returns each group's schedule, from the keys of one schedule and the changes to it under `groups`.

    `where` is the key that holds all this, for messages.
    """
    changes = None
    if isinstance(written, Mapping):
        written = dict(written)
        changes = written.pop("groups", None)
    common = _stated_values(written, where)
    schedules = dict.fromkeys(facility.names, _schedule(facility, common, where))
    if not changes:
        return schedules
    if not isinstance(changes, Mapping):
        raise InputError(f"{where}.groups is {changes!r}, but must map group names to schedules.")

    names = dict(zip(setting_keys(facility), facility.names, strict=True))
    for key, change in changes.items():
        name = names.get(key, str(key))
        facility.index(name, f"{where}.groups")
        own = _stated_values(change, f"{where}.groups.{key}")
        if own.get("staff_test") == NO_TEST:
            own.setdefault("every", None)  # the others' interval does not apply
        schedules[name] = _schedule(facility, common | own, f"{where}.groups.{key}")
    return schedules
