"""Turns pay by the hour, the year or another period into pay per hour."""

import re
from collections import Counter
from functools import partial

from tbdist.inputs.cells import Cell, CellError, UnsavedFormula, folded, has_value, loose, text_of
from tbdist.inputs.layout import split_unit
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.parsing import NumberReader, parse_numeral
from tbdist.inputs.roster.words import PERIODS, SILENT, WordColumn, WordReading
from tbdist.inputs.table import Row, Table, rows_listed
from tbdist.model.description import Usual

PAY_COLUMNS = {"hourly_pay": "hour", "annual_pay": "year", "pay": None}
"""The period that each column's name implies, in the order in which the columns are tried."""

_HOURS = {
    "hour": 1,
    "day": 8,
    "week": 40,
    "fortnight": 80,
    "half_month": 2080 / 24,
    "four_weeks": 160,
    "month": 2080 / 12,
    "quarter": 2080 / 4,
    "year": 2080,
}
_PAYDAYS = ("week", "fortnight", "half_month", "four_weeks", "month")
_AMOUNT_AND_PERIOD = re.compile(r"([^/]*?\d[ $€£]*?) ?(/.+|\(?[a-z].*)", re.IGNORECASE)
_UNSTATED = WordReading(SILENT, is_known=True)

# The amounts by which pay is judged, in US dollars.
_POSSIBLE_WAGE = Usual(1, 5_000)
_LIKELY_WAGE = Usual(10, 300)
_SURELY_HOURLY = 120
_LEAST_PAYCHECK = 300
_MOST_HOURLY = 1_000
_LEAST_ANNUAL = 15_000


class PayReader:
    """Takes a pay's period from its cell, its heading or `pay_basis`, and else judges it by the amount."""

    def __init__(self, table: Table, rows: list[Row], options: FacilityOptions) -> None:
        self._table = table
        self._periods = WordColumn(table, "pay_basis", PERIODS, options)
        present = [column for column in PAY_COLUMNS if column in table.positions]
        self._columns = sorted(present, key=lambda column: min(table.ranks[column], 1))
        cells = {row[column] for row in rows for column in self._columns}
        self._amounts_and_periods = {cell: self._split(cell) for cell in cells}
        amounts = (amount for amount, _ in self._amounts_and_periods.values())
        self._numbers = NumberReader(table, amounts, options.decimal)
        self._heading_periods = {column: self._period_in_heading(column) for column in self._columns}
        self._basis_is_frequency = bool(re.search("freq|period", folded(table.headings.get("pay_basis", ""))))
        self._judged_by_amount: Counter[str] = Counter()
        self._under_unknown_unit: list[int] = []
        self._unlikely: list[int] = []

    def hourly(self, row: Row) -> float | None:
        """Returns None where no pay is given. Exports write 0 in the pay column that does not apply."""
        for column in self._columns:
            if has_value(row[column]):
                wage = self._table.read(row, column, partial(self._wage, row, column))
                if wage:
                    return wage
        return None

    def report(self) -> None:
        """Says what was assumed, and questions what is doubtful."""
        table = self._table
        self._periods.warn()
        if self._under_unknown_unit:
            table.warn(
                f"the unit of {table.label('pay')} is not understood, so the period of pay was guessed in "
                f"{rows_listed(self._under_unknown_unit)}. Settle it with facility.words.THE_UNIT=hour, "
                "day, week, month or year."
            )
        if self._unlikely:
            table.warn(
                f"the period of pay was judged by its amount in {rows_listed(self._unlikely)}, and gives under "
                f"{_LIKELY_WAGE.low} or over {_LIKELY_WAGE.high} an hour. If that is wrong, give the period in a "
                "pay_basis column, or name yours with facility.columns.pay_basis."
            )
        if self._judged_by_amount:
            table.note(
                f"pay without a stated period was read as hourly up to {_MOST_HOURLY:,} "
                f"({self._judged_by_amount['hour']:,} rows) and as annual from {_LEAST_ANNUAL:,} "
                f"({self._judged_by_amount['year']:,} rows), at {_HOURS['year']:,} hours a year."
            )

    def _split(self, cell: Cell) -> tuple[Cell, str | None]:
        """Returns the amount, and the period if the cell names one, as "$30/hr" does."""
        match = None if parse_numeral(cell) else _AMOUNT_AND_PERIOD.fullmatch(text_of(cell)[:100])
        if match:
            period, is_known = self._periods.read(match[2])
            if is_known and period in _HOURS:
                return match[1], period
        return cell, None

    def _period_in_heading(self, column: str) -> WordReading:
        if PAY_COLUMNS[column]:
            return WordReading(PAY_COLUMNS[column], is_known=True)
        unit = self._table.units[column]
        if loose(unit) and self._periods.read(unit) != _UNSTATED:
            return self._periods.read(unit)
        # A heading may hold any words, but "Weekly" or "per shift" in it speaks of the period.
        name = split_unit(self._table.headings[column])[0]
        if self._periods.read(name).meaning in _HOURS:
            return self._periods.read(name)
        return WordReading(None, is_known=False) if re.search(r"\bper\b|ly\b", folded(name)) else _UNSTATED

    def _period_in_basis(self, row: Row, amount: float) -> WordReading:
        cell = row["pay_basis"]
        if isinstance(cell, UnsavedFormula):
            raise CellError("its pay_basis is a formula that is not calculated; open and save the workbook")
        reading = self._periods.read(cell) if has_value(cell) else _UNSTATED
        # How often people are paid often stands beside an hourly rate or a yearly salary.
        is_payday = self._basis_is_frequency and reading.meaning in _PAYDAYS
        return _UNSTATED if is_payday and not _LEAST_PAYCHECK < amount < _LEAST_ANNUAL else reading

    def _wage(self, row: Row, column: str, cell: Cell) -> float:
        written, period = self._amounts_and_periods[cell]
        value, numeral = self._numbers.read(written)
        amount = float(value)
        if amount < 0 or numeral.is_percent:
            raise CellError("must be an amount from 0 up")
        if amount == 0:
            return 0.0
        period = period or self._period(row, column, amount)
        wage = amount / _HOURS[period]
        if not _POSSIBLE_WAGE.admits(wage):
            raise CellError(
                f"as pay per {period} that is outside {_POSSIBLE_WAGE.low} to {_POSSIBLE_WAGE.high:,} an hour"
            )
        return wage

    def _period(self, row: Row, column: str, amount: float) -> str:
        heading = self._heading_periods[column]
        if heading.is_known and heading.meaning in _HOURS:
            return heading.meaning
        basis = self._period_in_basis(row, amount)
        reading = heading if basis == _UNSTATED else basis
        if reading == _UNSTATED:
            if _MOST_HOURLY < amount < _LEAST_ANNUAL:
                raise CellError(
                    "is too high for an hour and too low for a year; add a pay_basis column that says hourly, "
                    "weekly, monthly or annual, or name yours with facility.columns.pay_basis"
                )
            period = "hour" if amount < _LEAST_ANNUAL else "year"
            self._judged_by_amount[period] += 1
        elif reading.meaning in _HOURS:
            period = reading.meaning
        elif _SURELY_HOURLY < amount < _LEAST_ANNUAL:
            raise CellError(
                "is ambiguous, as its pay_basis or unit does not say for how long; set facility.words.THE_WORD to "
                "hour, day, week, fortnight, half_month, month or year, as in facility.words.per_diem=day"
            )
        else:
            period = "hour" if amount < _LEAST_ANNUAL else "year"
        rests_on_amount = reading == _UNSTATED or (self._basis_is_frequency and period in _PAYDAYS)
        if not basis.is_known:
            self._periods.doubt(row, f"read as pay per {period}")
        elif not reading.is_known:
            self._under_unknown_unit.append(row.number)
        elif rests_on_amount and amount > _SURELY_HOURLY and not _LIKELY_WAGE.admits(amount / _HOURS[period]):
            self._unlikely.append(row.number)
        return period
