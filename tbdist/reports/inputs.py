"""The section that lists every input with its origin."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from tbdist.inputs.origins import ASSUMED, FITTED, NOT_GIVEN, PUBLISHED, USER, Input
from tbdist.model.description import Description, Unit
from tbdist.model.facility import COLUMNS
from tbdist.reports.formats import NUMBER, ORDINAL, TEXT, Format, stated_format
from tbdist.reports.page import Page
from tbdist.reports.settings import Setting, value_words
from tbdist.reports.table import Column, Quantity, is_number

INPUTS_HEADING = "Inputs"

_MARKS = {PUBLISHED: " P", ASSUMED: " A", USER: " Y", FITTED: " F"}
_SETTINGS_COLUMNS = (
    Column("name", "Setting"),
    Column("meaning", "Meaning"),
    Column("value", "Value", NUMBER, may_hold_words=True, align="left"),
    Column("origin", "Origin"),
    Column("source", "Source"),
    Column("group"),
)
_INPUTS_COLUMNS = (
    Column("group"),
    Column("name"),
    Column("value", format=NUMBER, may_hold_words=True),
    Column("origin"),
    Column("source"),
)


@cache
def _as_typed(is_whole: bool, mark: str) -> Format:
    return replace(ORDINAL if is_whole else stated_format(Unit.NUMBER), suffix=mark)


def _cell(value: Any, mark: str = "") -> Quantity | str:
    """Returns a value as it would be typed, with no unit."""
    if is_number(value):
        return Quantity(value, _as_typed(isinstance(value, int), mark))
    return value_words(value) + mark


def _add_group_tables(page: Page, inputs: Sequence[Input]) -> None:
    """Adds a table for each topic of the groups' columns, unless none of them is set."""
    rows: dict[str | None, dict[str, Any]] = {}
    for entry in inputs:
        row = rows.setdefault(entry.group, {"group": entry.group})
        row[entry.name] = _cell(entry.value, _MARKS[entry.origin])
    in_use = {entry.name for entry in inputs}
    by_topic: dict[str, list[Column]] = {}
    for name in dict.fromkeys([*COLUMNS, *(entry.name for entry in inputs)]):
        description = Setting.of(name).description
        format = TEXT if description.unit is Unit.TEXT else Format(description.unit)
        column = Column(name, name.replace("_", " "), format, is_shown=name in in_use, align="right")
        by_topic.setdefault(description.topic, []).append(column)
    for topic, columns in by_topic.items():
        if any(column.is_shown for column in columns):
            page.table(f"groups_{topic}", [Column("group", "Group"), *columns], list(rows.values()))


def _add_groups(page: Page, inputs: Sequence[Input]) -> None:
    page.subheading("By group")
    page.text(
        "P is published, A assumed, Y yours and F fitted to your testing log.",
        "What your file does not give has a default."
        if any(NOT_GIVEN in entry.source for entry in inputs)
        else "",
    )
    _add_group_tables(page, inputs)
    names = dict.fromkeys(entry.name for entry in inputs)
    page.text(*(f"{name}: {Setting.of(name).meaning}." for name in names))
    by_source: dict[str, list[str]] = {}
    for entry in inputs:
        if source := entry.source.removeprefix(NOT_GIVEN).lstrip(". "):
            by_source.setdefault(source, []).append(entry.name)
    page.bullets(f"{', '.join(dict.fromkeys(names))}: {source}." for source, names in by_source.items())


def add_inputs(
    page: Page,
    inputs: Sequence[Input],
    notes: Sequence[str] = (),
    described: Mapping[str, Description] | None = None,
) -> None:
    """Adds the notes on the inputs, the facility-wide settings, and each group's values.

    A task's own settings must be `described`.
    """
    page.heading(INPUTS_HEADING, is_folded=True)
    page.warning(*notes)
    rows: list[dict[str, Any]] = [entry._asdict() | {"value": _cell(entry.value)} for entry in inputs]
    page.attach("inputs", _INPUTS_COLUMNS, rows)
    shared = []
    for entry in inputs:
        if entry.group is None:
            setting = (
                Setting(entry.name, described[entry.name])
                if described and entry.name in described
                else Setting.of(entry.name)
            )
            value = (
                Quantity(entry.value, setting.format(digits=8))
                if is_number(entry.value)
                else value_words(entry.value)
            )
            shared.append(entry._asdict() | {"meaning": setting.meaning, "value": value})
    page.table("settings", _SETTINGS_COLUMNS, shared, unfolded=len(shared))
    _add_groups(page, [entry for entry in inputs if entry.group is not None and entry.value is not None])
