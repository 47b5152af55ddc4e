"""Marks each input as published, assumed or the user's."""

from collections.abc import Collection, Iterator
from dataclasses import fields
from typing import Any, NamedTuple

from tbdist.inputs import GroupTable
from tbdist.inputs.group_columns import VALIDATORS
from tbdist.inputs.workforce import FacilityOptions, preset_values
from tbdist.model.facility import SECTIONS, Facility, describe_input
from tbdist.model.group import Group
from tbdist.storage.conf import preset_settings, preset_sources, price_year

PUBLISHED = "published"
ASSUMED = "assumed"
USER = "yours"
FITTED = "fitted"
_NOT_GIVEN = "A default, since your file does not give it"


class Input(NamedTuple):
    """`group` is None for a facility-wide setting. `source` says more about `origin`."""

    group: str | None
    name: str
    value: Any
    origin: str
    source: str = ""


def from_preset(preset: str, group: str | None, name: str, value: Any) -> Input:
    """A value of the preset's, with what its sources say."""
    sources = preset_sources(preset)
    origin = PUBLISHED if name in sources[PUBLISHED] else ASSUMED
    said = sources[origin].get(name, "")
    description = describe_input(name)
    if description and description.is_money and value and (year := price_year(preset, name)):
        said += f"; in {year} dollars"
    return Input(group, name, value, origin, said)


def _settings(facility: Facility, name: str, schedules: Any, typed: Collection[str]) -> Iterator[Input]:
    preset = preset_settings(name)

    def marked(key: str, value: Any, presets: Any) -> Input:
        is_users = key in typed or value != presets
        return Input(None, key, value, USER) if is_users else from_preset(name, None, key, value)

    yield marked("discount", facility.discount, preset.get("discount", Facility.discount))
    yield marked("clinic", facility.clinic.kind, facility.clinic.kind)
    owners = {section: getattr(facility, section) for section in SECTIONS} | {"schedules": schedules}
    for section, owner in owners.items():
        for spec in fields(owner):
            presets = preset.get(section, {}).get(spec.name, spec.default)
            yield marked(f"{section}.{spec.name}", getattr(owner, spec.name), presets)


def _users_defaults(source: FacilityOptions, typed: Collection[str]) -> set[tuple[str, Any]]:
    """The columns and values in `facility.defaults` and `bcg_defaults` that are not the preset's."""
    preset = preset_settings(source.name)["facility"]
    return {
        (name, value)
        for kind in ("defaults", "bcg_defaults")
        for name, value in getattr(source, kind) or ()
        if f"facility.{kind}.{name}" in typed or value != preset.get(kind, {}).get(name)
    }


def _columns(
    facility: Facility, source: FacilityOptions, table: GroupTable, typed: Collection[str]
) -> Iterator[Input]:
    is_own = bool(source.file or source.roster)
    users = _users_defaults(source, typed) if is_own else set()
    # A source speaks of the values in the preset's own groups. A default that is none of them has no source.
    sourced = preset_values(source.name)
    for_all = {"headcount", "arrivals"} if source.scale != 1 else set()
    for_all |= set() if facility.cost.cu is None else {"cu"}

    def marked(group: Group, name: str, shown: Any) -> Input:
        held = (name, getattr(group, name))
        if name in for_all or name in table.stated[group.name] or held in users:
            return Input(group.name, name, shown, USER)
        if is_own and held not in sourced:
            return Input(group.name, name, shown, ASSUMED, _NOT_GIVEN)
        entry = from_preset(source.name, group.name, name, shown)
        if not is_own:
            return entry
        return entry._replace(source=f"{_NOT_GIVEN}. {entry.source}" if entry.source else _NOT_GIVEN)

    for group in facility.groups:
        derived = {"arrivals": group.hires_per_year, "cu": facility.cu(group)}
        yield from (marked(group, name, derived.get(name, getattr(group, name))) for name in VALIDATORS)


def trace_inputs(
    facility: Facility, schedules: Any, source: FacilityOptions, table: GroupTable, typed: Collection[str]
) -> tuple[Input, ...]:
    """`schedules` is that section's options, and `typed` the keys that the user set."""
    return (*_settings(facility, source.name, schedules, typed), *_columns(facility, source, table, typed))
