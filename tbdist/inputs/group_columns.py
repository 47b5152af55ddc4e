"""Reads the columns that describe a group, in a table of groups or in a roster's mapping."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields, replace
from functools import partial
from typing import Any

from tbdist.inputs.cells import Cell, CellError, folded, has_value, text_of
from tbdist.inputs.currency import question_signs
from tbdist.inputs.layout import Layout
from tbdist.inputs.parsing import NumberReader
from tbdist.inputs.roster.words import ANSWERS, NO, YES
from tbdist.inputs.table import Row, Table, if_readable, quoted
from tbdist.inputs.totals import name_in
from tbdist.model.catalogue import BUILT_IN_TESTS
from tbdist.model.description import Description, Unit
from tbdist.model.facility import COLUMNS, columns_with
from tbdist.model.group import ALLOWED_TESTS_RULE, Group
from tbdist.model.parameters import Currency
from tbdist.model.validation import CHANCE, Validator, flag, validator_of

GROUP_COLUMNS = {"group": Description("A name of your choice")} | COLUMNS
VALIDATORS = {column: validator_of(Group, column) for column in COLUMNS}
DEFAULTS = {
    spec.name: spec.default for spec in fields(Group) if spec.name in COLUMNS and spec.default is not MISSING
}
GROUP_SYNONYMS = {
    "group": "group name, employee group, staff group",
    "headcount": "employees, staff count, number of employees",
    "wage": "wages, hourly wage, wage per hour, hourly rate, hourly pay",
    "arrivals": "hires, new hires, hires per year, arrival rate",
    "leave": "turnover, turnover rate, leave rate, attrition",
}

_PERCENT = re.compile(r"%|percent|pct")
_OTHER_SCALE = re.compile(
    r"month|week|wk|day|daily|quarter|thousand|million|000|\bk\b|\bmo\b|\bcents?\b|per 100"
)
_YEARLY = re.compile(r"year|annu|\byr\b|\bp\.?a\b")
_PER_HOUR = re.compile(r" ?(/|per) ?(h|hr|hour)$", re.IGNORECASE)


def _group_name(cell: Cell) -> str:
    return validator_of(Group, "name")(name_in(cell))


def validators_with(named_tests: Sequence[str]) -> dict[str, Validator]:
    """Returns each column's validator, in a facility with these tests."""
    return {column: VALIDATORS.get(column, CHANCE) for column in columns_with(named_tests)}


def with_test_columns(layout: Layout, named_tests: Sequence[str]) -> Layout:
    """Returns the layout with the error rates of these tests among its columns."""
    return replace(layout, columns={**layout.columns, **columns_with(named_tests)}) if named_tests else layout


class GroupColumns:
    """Reads the table's columns that have a validator. Their descriptions say which are shares or money."""

    def __init__(
        self,
        table: Table,
        decimal: str | None,
        named_tests: Sequence[str],
        currency: Currency,
        others: Mapping[str, Validator] | None = None,
    ) -> None:
        self._table = table
        self._test_names = [*BUILT_IN_TESTS, *(name.lower() for name in named_tests)]
        validators = validators_with(named_tests) | dict(others or {})
        self._validators = validators
        self.present = [column for column in table.positions if column in validators]
        cells = (row[column] for row in table.rows for column in self.present)
        self._numbers = NumberReader(table, cells, decimal)
        question_signs(table, self._numbers.currency_signs, currency)
        self._in_percent: set[str] = set()
        for column in self.present:
            self._read_unit(column)

    def name(self, row: Row) -> str | None:
        return self._table.read(row, "group", _group_name) if "group" in self._table.positions else None

    def values(self, row: Row) -> dict[str, Any]:
        """Returns the values that the row gives or must give. A wrong one is None, and its problem is recorded."""
        return {
            column: self._table.read(row, column, partial(self._value, column))
            for column in self.present
            if column in self._table.layout.required or has_value(row[column])
        }

    def number(self, row: Row, column: str) -> float:
        """Returns the cell's number, or 0 if it has none. No problem is recorded."""
        number = if_readable(row, column, self._numbers.read)
        return float(number[0]) if number else 0.0

    def _value(self, column: str, cell: Cell) -> Any:
        validator = self._validators[column]
        unit = self._table.layout.columns[column].unit
        if validator is flag:
            return flag({YES: True, NO: False}.get(ANSWERS.meaning(cell) or ""))
        if unit is Unit.TEXT:
            return self._allowed_tests(validator(text_of(cell)))
        if column == "wage" and isinstance(cell, str):
            cell = _PER_HOUR.sub("", text_of(cell))
        value, numeral = self._numbers.read(cell)
        if numeral.is_percent and unit is not Unit.SHARE:
            raise CellError("must not be a percentage")
        if numeral.currency and unit is not Unit.MONEY:
            raise CellError("must not be an amount of money")
        if numeral.is_percent or column in self._in_percent:
            value /= 100
        return validator(float(value))

    def _allowed_tests(self, names: tuple[str, ...]) -> tuple[str, ...]:
        if not set(names) <= set(self._test_names):
            raise CellError(ALLOWED_TESTS_RULE)
        return names

    def _read_unit(self, column: str) -> None:
        """Refuses a heading's unit that is not the column's own, but takes percent for a share."""
        table = self._table
        is_share = table.layout.columns[column].unit is Unit.SHARE
        unit = table.units[column].strip()
        # A heading that the user chose may say it anywhere, as in "Annual salary" or "% turnover".
        if table.is_chosen(column) and (is_share or column in ("wage", "arrivals")):
            heading = table.headings[column]
            unit = heading if unit in heading else f"{heading} {unit}"
        is_percent = _PERCENT.search(folded(unit))
        is_yearly_wage = column == "wage" and _YEARLY.search(folded(unit))
        if _OTHER_SCALE.search(folded(unit)) or is_yearly_wage or (is_percent and not is_share):
            table.findings.problem(
                f"{table.where}, column {column}: the unit is {quoted(unit)}, but wages must be per "
                "hour, rates per year, and counts and costs in full."
            )
        elif is_percent:
            self._in_percent.add(column)
            table.note(f"column {column} is in percent by its heading, so 1 there means 1%.")
