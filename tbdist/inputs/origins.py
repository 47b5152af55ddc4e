"""Marks each input as published, assumed or the user's."""

from collections.abc import Collection
from functools import cache
from typing import Any, NamedTuple

from tbdist.inputs.groups import GroupTable
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.workforce import preset_values
from tbdist.model.description import Unit, descriptions
from tbdist.model.facility import COLUMNS, SECTIONS, Facility, describe_input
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


def trace_inputs(
    facility: Facility, schedules: Any, source: FacilityOptions, table: GroupTable, typed: Collection[str]
) -> tuple[Input, ...]:
    """Returns every input with its origin. `schedules` is that section, and `typed` the keys that the user set."""
    return (*_settings(facility, schedules, source.name, typed), *_columns(facility, source, table, typed))


@cache
def _origin_and_source(preset: str, name: str, has_amount: bool) -> tuple[str, str]:
    sources = preset_sources(preset)
    origin = PUBLISHED if name in sources[PUBLISHED] else ASSUMED
    source = sources[origin].get(name, "")
    description = describe_input(name)
    year = price_year(preset, name)
    if description and description.is_money and has_amount and year:
        source += f"; in {year} dollars"
    return origin, source


def _from_preset(preset: str, group: str | None, name: str, value: Any) -> Input:
    return Input(group, name, value, *_origin_and_source(preset, name, bool(value)))


def _settings(facility: Facility, schedules: Any, preset: str, typed: Collection[str]) -> list[Input]:
    settings = preset_settings(preset)

    def marked(key: str, value: Any, presets_value: Any) -> Input:
        if key in typed or value != presets_value:
            return Input(None, key, value, USER)
        return _from_preset(preset, None, key, value)

    inputs = [
        marked("discount", facility.discount, settings.get("discount", Facility.discount)),
        marked("clinic", facility.clinic.kind, facility.clinic.kind),
    ]
    owners = {section: getattr(facility, section) for section in SECTIONS} | {"schedules": schedules}
    for section, owner in owners.items():
        for name in descriptions(owner):
            presets_value = settings.get(section, {}).get(name, getattr(type(owner), name))
            inputs.append(marked(f"{section}.{name}", getattr(owner, name), presets_value))
    return inputs


def _users_defaults(source: FacilityOptions, typed: Collection[str]) -> set[tuple[str, Any]]:
    """Returns the columns and values that the user set in `facility.defaults` and `facility.bcg_defaults`."""
    users = set()
    for section in ("defaults", "bcg_defaults"):
        for column, value in getattr(source, section) or ():
            if f"facility.{section}.{column}" in typed or column in source.users_values(section):
                users.add((column, value))
    return users


def _columns(
    facility: Facility, source: FacilityOptions, table: GroupTable, typed: Collection[str]
) -> list[Input]:
    has_file = bool(source.file or source.roster)
    users_defaults = _users_defaults(source, typed) if has_file else set()
    inputs = []
    for group in facility.groups:
        derived = {"arrivals": group.hires_per_year, "cu": facility.cu(group)}
        for column, description in COLUMNS.items():
            held = (column, getattr(group, column))
            value = derived.get(*held)
            is_scaled = source.scale != 1 and description.unit is Unit.PEOPLE and value is not None
            is_replaced = column == "cu" and facility.cost.cu is not None
            if is_scaled or is_replaced or column in table.stated[group.name] or held in users_defaults:
                inputs.append(Input(group.name, column, value, USER))
            elif not has_file:
                inputs.append(_from_preset(source.name, group.name, column, value))
            elif held in preset_values(source.name):
                entry = _from_preset(source.name, group.name, column, value)
                inputs.append(entry._replace(source=". ".join(filter(None, [_NOT_GIVEN, entry.source]))))
            else:
                # A source speaks of the values in the preset's own groups, and this is none of them.
                inputs.append(Input(group.name, column, value, ASSUMED, _NOT_GIVEN))
    return inputs
