"""Marks each input as published, assumed or the user's."""

from collections.abc import Collection, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tbdist.evaluation.allowed import ScheduleOptions
from tbdist.inputs.groups import GroupTable
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.workforce import preset_values
from tbdist.model.description import Unit, descriptions
from tbdist.model.facility import SECTIONS, Facility, describe_input
from tbdist.model.limits import Limits, limit_key
from tbdist.model.named_tests import NamedTest, split_test_key
from tbdist.model.parameters import CLINICS, Currency
from tbdist.model.sites import site_key
from tbdist.model.values import Values, facility_with, price_keys
from tbdist.storage.conf import preset_settings, preset_sources, price_year

PUBLISHED = "published"
ASSUMED = "assumed"
USER = "yours"
FITTED = "fitted"
_KINDS: dict[str, Any] = {
    **{name: [kind] for name, kind in SECTIONS.items()},
    "": [Facility],
    "clinic": CLINICS.values(),
    "schedules": [ScheduleOptions],
}
"""The classes that hold each section's defaults."""
NOT_GIVEN = "A default, since your file does not give it"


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


def limit_inputs(limits: Limits) -> list[Input]:
    return [Input(None, limit_key(name), value, USER) for name, value in limits.stated().items()]


def converted(facility: Facility, inputs: Sequence[Input]) -> tuple[Facility, tuple[Input, ...]]:
    """Converts the amounts that the user did not state, which are US dollars, to the facility's currency."""
    currency = facility.currency
    if currency == Currency():
        return facility, tuple(inputs)
    stated = Values(facility)
    prices = price_keys(facility)
    changes: dict[str, np.ndarray] = {}
    marked = []
    for entry in inputs:
        if entry.name in prices and entry.origin != USER and entry.value:
            value = float(f"{entry.value * currency.rate:.14g}")
            place: Any = slice(None) if entry.group is None else facility.index(entry.group)
            if entry.name in facility.site_keys:
                place = facility.groups_without_own(entry.name)
            changes.setdefault(entry.name, stated[entry.name].copy())[place] = value
            how = f"converted at {currency.rate:,.10g} {currency.code} to the US dollar"
            entry = entry._replace(
                value=value, source=f"{entry.source}; {how}" if entry.source else f"A default, {how}"
            )
        marked.append(entry)
    return facility_with(facility, changes), tuple(marked)


@cache
def _origin_and_source(preset: str, name: str, has_amount: bool) -> tuple[str, str]:
    sources = preset_sources(preset)
    origin = PUBLISHED if name in sources[PUBLISHED] else ASSUMED
    source = sources[origin].get(name, "")
    description = describe_input(name)
    year = price_year(preset, name)
    if description and description.is_money and has_amount and year:
        source += f"; in {year} US dollars"
    return origin, source


def _from_preset(preset: str, group: str | None, name: str, value: Any) -> Input:
    return Input(group, name, value, *_origin_and_source(preset, name, bool(value)))


def _presets_value(preset: str, key: str) -> Any:
    """Returns what a setting is in a run that states only the preset."""
    section, _, name = key.rpartition(".")
    stated = preset_settings(preset)
    for part in filter(None, section.split(".")):
        stated = stated.get(part, {})
    kinds = [NamedTest] if split_test_key(key) else _KINDS.get(section, ())
    return stated.get(name, next((getattr(kind, name) for kind in kinds if hasattr(kind, name)), None))


def is_users(preset: str | None, key: str, value: Any, typed: Collection[str]) -> bool:
    """Says whether the user stated a setting: by typing it, or in a file with another value than the preset's."""
    return key in typed or value != _presets_value(preset or FacilityOptions.name, key)


def _settings(facility: Facility, schedules: Any, preset: str, typed: Collection[str]) -> list[Input]:
    def marked(key: str, value: Any) -> Input:
        return (
            Input(None, key, value, USER)
            if is_users(preset, key, value, typed)
            else _from_preset(preset, None, key, value)
        )

    kind = facility.clinic.kind
    inputs = [
        marked("discount", facility.discount),
        Input(None, "clinic", kind, USER)
        if "clinic" in typed
        else _from_preset(preset, None, "clinic", kind),
    ]
    for section in SECTIONS:
        owner = getattr(facility, section)
        if section != "currency" or owner != Currency():
            inputs += [marked(f"{section}.{name}", getattr(owner, name)) for name in descriptions(owner)]
    for key in facility.settings:
        if (parts := split_test_key(key)) and parts[0] in facility.tests:
            inputs.append(marked(key, facility.setting(key)))
    for site, own in facility.sites.items():
        inputs += [Input(None, site_key(site, key), value, USER) for key, value in own.items()]
    return inputs + [
        marked(f"schedules.{name}", getattr(schedules, name)) for name in descriptions(schedules)
    ]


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
        for column, description in facility.columns.items():
            held = (column, group.column(column))
            value = derived.get(*held)
            is_scaled = source.scale != 1 and description.unit is Unit.PEOPLE and value is not None
            is_replaced = column == "cu" and facility.setting("cost.cu", group.site) is not None
            if is_scaled or is_replaced or column in table.stated[group.name] or held in users_defaults:
                inputs.append(Input(group.name, column, value, USER))
            elif not has_file:
                inputs.append(_from_preset(source.name, group.name, column, value))
            elif held in preset_values(source.name):
                entry = _from_preset(source.name, group.name, column, value)
                inputs.append(entry._replace(source=". ".join(filter(None, [NOT_GIVEN, entry.source]))))
            else:
                # A source speaks of the values in the preset's own groups, and this is none of them.
                inputs.append(Input(group.name, column, value, ASSUMED, NOT_GIVEN))
    return inputs
