"""The settings that say where the groups come from, and how their files are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.cells import loose
from tbdist.inputs.group_columns import validators_with
from tbdist.inputs.parsing import DECIMAL_MARKS
from tbdist.inputs.roster.words import ANSWER_MEANINGS, NO, PERIOD_HOURS, PERIODS, STATUS_MEANINGS, YES
from tbdist.model.facility import COLUMNS
from tbdist.model.parameters import Currency
from tbdist.model.validation import (
    InvalidValueError,
    Number,
    checked,
    derived,
    one_of,
    pairs,
    path_text,
    setting,
    suggestion,
    text,
    validate,
)
from tbdist.storage.conf import preset_settings

SAME = "same"
"""In `bcg_defaults`: BCG makes no difference to this column."""
_US_DOLLARS = Currency()


def _pay_period(value: Any) -> str:
    """Takes a roster's own words too, such as "monthly"."""
    return one_of(*PERIOD_HOURS)(PERIODS.meaning(str(value)) or value)


def _words(value: Any) -> tuple[tuple[str, str], ...]:
    """Returns each word in its loose form, with its meaning."""
    validator = one_of(*STATUS_MEANINGS, *PERIOD_HOURS, *ANSWER_MEANINGS)
    meanings = {}
    for word, meaning in pairs(value):
        if not loose(word):
            raise InputError(f"facility.words has the key {word!r}, but each must hold a letter or a digit.")
        if isinstance(meaning, bool):  # as YAML reads yes and no
            meaning = YES if meaning else NO
        meanings[loose(word)] = checked(f"facility.words.{word}", meaning, validator)
    return tuple(meanings.items())


def _day(value: Any) -> str:
    try:
        day = date.fromisoformat(str(value))
    except ValueError:
        day = date.min
    if day.year < 1900:
        raise InvalidValueError("must be a date such as 2025-06-30")
    return day.isoformat()


def _column_values(
    value: Any, key: str, named_tests: Sequence[str], may_be_same: bool
) -> tuple[tuple[str, Any], ...]:
    validators = validators_with(named_tests)
    values = {}
    for column, given in value:
        if column not in validators:
            raise InputError(f"{key}.{column} is no column.{suggestion(column, validators)}")
        if may_be_same and given == SAME:
            values[column] = SAME
        elif given is not None:
            values[column] = checked(f"{key}.{column}", given, validators[column])
    return tuple(values.items())


def _by_column(value: Any) -> tuple[tuple[str, Any], ...]:
    if not isinstance(value, Mapping | tuple):
        raise InvalidValueError(f"must map columns ({', '.join(COLUMNS)}) to values")
    return tuple(dict(value).items())


@dataclass(frozen=True)
class FacilityOptions:
    """The `facility` section. It holds its own sections as pairs, so that it can be hashed.

    `named_tests` and `currency` come from other sections, since they bear on how files are read.
    """

    name: str = setting(text, "paper", "Preset that gives what you do not state")
    file: str | None = setting(path_text, None, "Table of groups", unset="the preset's groups")
    scale: float = setting(Number(0, above_low=True), 1.0, "Factor on every headcount and arrival rate")
    sheet: str | None = setting(text, None, "Sheet that holds the table or roster", unset="the one that fits")
    decimal: str | None = setting(
        one_of(*DECIMAL_MARKS), None, "Decimal mark in your files", unset="that of their other numbers"
    )
    roster: str | None = setting(path_text, None, "List of staff", unset="none")
    mapping: str | None = setting(path_text, None, "Table that sorts the roster into groups", unset="none")
    as_of: str | None = setting(_day, None, "Day that the roster describes", unset="its latest date")
    date_order: str | None = setting(
        one_of("dmy", "mdy"),
        None,
        "Order of day and month in the roster",
        unset="the one that fits all dates",
    )
    defaults: Any = setting(_by_column, None, "Values for what your file leaves out", unset="the paper's")
    bcg_defaults: Any = setting(_by_column, None, "Values for a roster's staff with BCG", unset="the paper's")
    columns: Any = setting(pairs, None, "Headings of the columns in your file", unset="the known headings")
    words: Any = setting(_words, None, "Meanings of words in the roster", unset="the known words")
    pay_period: str | None = setting(
        _pay_period, None, "Period of the roster's pay, where it does not say", unset="judged by the amount"
    )
    named_tests: tuple[str, ...] = derived(())
    currency: Currency = derived(_US_DOLLARS)

    def __post_init__(self) -> None:
        validate(self, "facility.")
        for name in ("defaults", "bcg_defaults"):
            if (stated := getattr(self, name)) is not None:
                values = _column_values(stated, f"facility.{name}", self.named_tests, name == "bcg_defaults")
                object.__setattr__(self, name, values)
        preset_settings(self.name)
        if self.file and self.roster:
            raise InputError(
                "facility.file and facility.roster are both set, but the groups come from only one."
            )
        if bool(self.roster) != bool(self.mapping):
            raise InputError(
                "Only one of facility.roster and facility.mapping is set, but each needs the other."
            )

    def users_values(self, section: str) -> dict[str, Any]:
        """Returns the values in `defaults` or in `bcg_defaults` that are not the preset's."""
        presets = preset_settings(self.name)["facility"].get(section, {})
        return {
            column: value for column, value in getattr(self, section) or () if value != presets.get(column)
        }
