"""Turns pay by the hour, the year or another period into pay per hour."""

import re
from collections import Counter, defaultdict
from functools import partial
from statistics import median
from typing import NamedTuple

from tbdist.inputs.cells import (
    Cell,
    CellError,
    UnsavedFormula,
    column_letters,
    folded,
    has_value,
    loose,
    text_of,
    words_of,
)
from tbdist.inputs.currency import question_signs
from tbdist.inputs.layout import NO_COLUMN, is_percentage, split_unit
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.parsing import NumberReader, parse_numeral
from tbdist.inputs.roster.words import PERIOD_HOURS, PERIODS, SILENT, WordColumn, WordReading, read_words
from tbdist.inputs.table import Row, Table, counted, rows_listed
from tbdist.model.description import Usual

PAY_COLUMNS = {"hourly_pay": "hour", "annual_pay": "year", "pay": None}
"""The period that each column's name implies, in the order in which the columns are tried."""

_PAYDAYS = ("week", "fortnight", "half_month", "four_weeks", "month")
_AMOUNT_AND_PERIOD = re.compile(r"([^/]*?\d[ $€£]*?) ?(/.+|\(?[a-z].*)", re.IGNORECASE)
_UNSTATED = WordReading(SILENT, is_known=True)
_STATE_THE_PERIOD = (
    "set facility.pay_period if the whole column is for one period, such as month, or else give each row's in a "
    "column pay_basis"
)
_MOST_LEFT_OUT = 0.2
_MOST_SHARE_OF_FULL_TIME = 1.5
_ABOUT_FTE = re.compile(r"\b[fw]te\b|full ?time|time base|\b(percent|pct|effort|appointment)\b")
_ABOUT_HOURS = re.compile(
    r"^(hours|hrs)$|(?=.*\b(hours|hrs)\b).*\b(st(andar)?d|sched|w(ee)?k|contract|normal)"
)


class _PayAmounts(NamedTuple):
    """The amounts by which pay is judged."""

    possible_wage: Usual
    likely_wage: Usual
    surely_hourly: float
    least_paycheck: float
    most_hourly: float
    least_annual: float

    @classmethod
    def at(cls, per_dollar: float) -> "_PayAmounts":
        """Converts ours, which are US dollars."""
        return cls(
            possible_wage=Usual(1, 5_000).times(per_dollar),
            likely_wage=Usual(10, 300).times(per_dollar),
            surely_hourly=120 * per_dollar,
            least_paycheck=300 * per_dollar,
            most_hourly=1_000 * per_dollar,
            least_annual=15_000 * per_dollar,
        )


class _UnusablePayError(Exception):
    """Says why a pay gives no wage, in words that follow "but". A few such can be left out of the mean."""


class _UnusablePay(NamedTuple):
    row: Row
    column: str
    cause: str
    group: str


class PayReader:
    """Takes a pay's period from its cell, its heading, `pay_basis` or `facility.pay_period`, or else by its amount."""

    def __init__(self, table: Table, rows: list[Row], options: FacilityOptions) -> None:
        self._table = table
        self._stated_period = options.pay_period
        self._amounts = _PayAmounts.at(options.currency.rate)
        users_words = dict(options.words or ())
        self._periods = WordColumn(
            table, "pay_basis", PERIOD_HOURS, partial(read_words, PERIODS), users_words
        )
        present = [column for column in PAY_COLUMNS if column in table.positions]
        self._columns = sorted(present, key=lambda column: min(table.ranks[column], 1))
        cells = {row[column] for row in rows for column in self._columns}
        self._amounts_and_periods = {cell: self._split(cell) for cell in cells}
        amounts = (amount for amount, _ in self._amounts_and_periods.values())
        self._numbers = NumberReader(table, amounts, options.decimal)
        question_signs(table, self._numbers.currency_signs, options.currency)
        self._heading_periods = {column: self._period_in_heading(column) for column in self._columns}
        self._basis_is_frequency = bool(re.search("freq|period", folded(table.headings.get("pay_basis", ""))))
        self._shares_of_full_time: dict[Cell, float] = {}
        self._time_column = next((name for name in ("fte", "hours") if name in table.positions), None)
        if self._time_column:
            self._shares_of_full_time = _shares(rows, table.positions[self._time_column], self._time_column)
        self._rows_by_source: Counter[str] = Counter()
        self._doubtful: list[int] = []
        self._salaried: list[Row] = []
        self._paid: Counter[str] = Counter()
        self._unusable: list[_UnusablePay] = []

    def hourly(self, row: Row, group: str) -> float | None:
        """Returns None where no pay can be used. Exports write 0 in the pay column that does not apply."""
        unusable = []
        for column in self._columns:
            if not has_value(row[column]):
                continue
            try:
                wage = self._table.read(row, column, partial(self._wage, row, column))
            except _UnusablePayError as error:
                unusable.append(_UnusablePay(row, column, str(error), group))
                continue
            if wage:
                self._paid[group] += 1
                return wage
        self._unusable += unusable[:1]
        return None

    def report(self) -> None:
        """Says what was assumed, and questions what is doubtful."""
        table = self._table
        counts = self._rows_by_source
        self._periods.warn()
        self._report_unusable()
        self._question_part_time()
        if self._doubtful:
            table.warn(
                f"the period of pay was judged by its amount in {rows_listed(self._doubtful)}, but is in doubt: the "
                f"heading is not understood, or the wage is under {self._amounts.likely_wage.low:,.10g} or over "
                f"{self._amounts.likely_wage.high:,.10g} an hour. To settle it, {_STATE_THE_PERIOD}."
            )
        if self._stated_period:
            table.note(
                f"facility.pay_period made pay per {self._stated_period} of {counted(counts['setting'], 'row')}. "
                "Where the file gives a period, that one holds."
            )
        if counts["hour"] or counts["year"]:
            table.note(
                f"pay without a stated period was read as hourly up to {self._amounts.most_hourly:,.10g} "
                f"({counts['hour']:,} rows) and as annual from {self._amounts.least_annual:,.10g} "
                f"({counts['year']:,} rows), at {PERIOD_HOURS['year']:,} hours a year. If all of it is for one other "
                "period, set facility.pay_period."
            )

    def _report_unusable(self) -> None:
        """Warns of a few unusable cells. Many, or all of a group's, suggest a misread column, and are refused."""
        paid = self._paid.total()
        are_few = len(self._unusable) < paid and len(self._unusable) <= max(1, _MOST_LEFT_OUT * paid)
        numbers_by_cause = defaultdict(list)
        for row, column, cause, group in self._unusable:
            if are_few and self._paid[group]:
                numbers_by_cause[column, cause].append(row.number)
            else:
                self._table.problem(row, column, cause)
        for (column, cause), numbers in numbers_by_cause.items():
            self._table.warn(
                f"the pay of {counted(len(numbers), 'row')} was left out of the mean wage: {rows_listed(numbers)}. "
                f"It is in {self._table.label(column)}, but {cause}."
            )

    def _question_part_time(self) -> None:
        """Warns where a salary stands beside less than full time. It may be what they earn, or the full-time rate."""
        table = self._table
        if table.is_chosen("fte") or table.is_chosen("hours"):
            return
        for position, heading in table.unread.items():
            words = " ".join(words_of(heading))
            column = "hours" if _ABOUT_HOURS.search(words) else "fte"
            is_named = column == "hours" or _ABOUT_FTE.search(words)
            if not is_named and not _holds_fractions(self._salaried, position, is_percentage(heading)):
                continue
            shares = _shares(self._salaried, position, column)
            numbers = [row.number for row in self._salaried if 0 < shares.get(row.at(position), 0) < 1]
            if numbers:
                letter = column_letters(position)
                setting = table.layout.setting_for(column)
                table.warn(
                    f"column {letter} may hold {table.layout.meaning_of(column)}. If so, the pay of "
                    f"{counted(len(numbers), 'row')} is for part time: {rows_listed(numbers)}. It was read as a "
                    f"full-time rate. If it is what they earn, set {setting}={letter}. "
                    f"If not, set {setting}={NO_COLUMN}."
                )

    def _split(self, cell: Cell) -> tuple[Cell, str | None]:
        """Returns the amount, and the period if the cell names one, as "$30/hr" does."""
        match = None if parse_numeral(cell) else _AMOUNT_AND_PERIOD.fullmatch(text_of(cell)[:100])
        if match:
            period, is_known = self._periods.read(match[2])
            if is_known and period in PERIOD_HOURS:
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
        if self._periods.read(name).meaning in PERIOD_HOURS:
            return self._periods.read(name)
        return WordReading(None, is_known=False) if re.search(r"\bper\b|ly\b", folded(name)) else _UNSTATED

    def _period_in_basis(self, row: Row, amount: float) -> WordReading:
        cell = row["pay_basis"]
        if isinstance(cell, UnsavedFormula):
            raise CellError("its pay_basis is a formula that is not calculated; open and save the workbook")
        reading = self._periods.read(cell) if has_value(cell) else _UNSTATED
        if not (self._basis_is_frequency and reading.meaning in _PAYDAYS):
            return reading
        # How often people are paid often stands beside an hourly rate or a yearly salary.
        if self._stated_period:
            return reading if self._stated_period in _PAYDAYS else _UNSTATED
        if not self._amounts.least_paycheck < amount < self._amounts.least_annual:
            return _UNSTATED
        self._doubt_if_unlikely(row, amount, str(reading.meaning))
        return reading

    def _wage(self, row: Row, column: str, cell: Cell) -> float:
        written, period = self._amounts_and_periods[cell]
        if parse_numeral(written) is None:
            raise _UnusablePayError("must be a number")
        value, numeral = self._numbers.read(written)
        amount = float(value)
        if amount < 0 or numeral.is_percent:
            raise _UnusablePayError("must be an amount from 0 up")
        if amount == 0:
            return 0.0
        period = period or self._period(row, column, amount)
        is_salary = PERIOD_HOURS[period] >= PERIOD_HOURS["week"]
        wage = amount / PERIOD_HOURS[period]
        if is_salary:
            share = self._share_of_full_time(row)
            if share == 0:  # as for staff on call, whose salary says nothing of their wage
                return 0.0
            wage /= share
        if not self._amounts.possible_wage.admits(wage):
            raise _UnusablePayError(
                f"as pay per {period} that is outside {self._amounts.possible_wage.low:,.10g} to "
                f"{self._amounts.possible_wage.high:,.10g} an hour"
            )
        if is_salary:
            self._salaried.append(row)
        return wage

    def _share_of_full_time(self, row: Row) -> float:
        if self._time_column is None or not has_value(row[self._time_column]):
            return 1.0
        share = self._shares_of_full_time.get(row[self._time_column])
        if share is None or not 0 <= share <= _MOST_SHARE_OF_FULL_TIME:
            raise _UnusablePayError(
                f"its {self._time_column} must be a number from 0 to {_MOST_SHARE_OF_FULL_TIME} times full time"
            )
        return share

    def _period(self, row: Row, column: str, amount: float) -> str:
        heading = self._heading_periods[column]
        if heading.is_known and heading.meaning in PERIOD_HOURS:
            return heading.meaning
        basis = self._period_in_basis(row, amount)
        if basis.meaning in PERIOD_HOURS:
            period = basis.meaning
        elif self._stated_period:
            period = self._stated_period
            self._rows_by_source["setting"] += 1
        elif basis == _UNSTATED and heading.meaning in PERIOD_HOURS:
            period = heading.meaning
            self._doubtful.append(row.number)
        else:
            period = self._period_by_amount(row, amount, heading, basis)
        if not basis.is_known:
            self._periods.doubt(row, f"read as pay per {period}")
        return period

    def _period_by_amount(self, row: Row, amount: float, heading: WordReading, basis: WordReading) -> str:
        if not basis.is_known and self._amounts.surely_hourly < amount < self._amounts.least_annual:
            raise _UnusablePayError(
                "is ambiguous, as its pay_basis does not say for how long; give that word's period, as in "
                "facility.words.per_diem=day"
            )
        most_hourly = self._amounts.most_hourly if heading.is_known else self._amounts.surely_hourly
        if most_hourly < amount < self._amounts.least_annual:
            raise _UnusablePayError(f"is ambiguous between an hour and a year; {_STATE_THE_PERIOD}")
        period = "hour" if amount < self._amounts.least_annual else "year"
        self._rows_by_source[period] += 1
        if heading.is_known:
            self._doubt_if_unlikely(row, amount, period)
        else:
            self._doubtful.append(row.number)
        return period

    def _doubt_if_unlikely(self, row: Row, amount: float, period: str) -> None:
        if amount > self._amounts.surely_hourly and not self._amounts.likely_wage.admits(
            amount / PERIOD_HOURS[period]
        ):
            self._doubtful.append(row.number)


def _shares(rows: list[Row], position: int, column: str) -> dict[Cell, float]:
    """Returns the share of full time for each number in a column of `fte`, as a share or in percent, or of hours."""
    numbers = {}
    for cell in {row.at(position) for row in rows}:
        numeral = parse_numeral(cell)
        if numeral:
            numbers[cell] = float(min(numeral.values.values()))  # none of these is in the thousands
    longest = max(numbers.values(), default=0)
    if column == "fte":
        full_time = 100.0 if numbers and median(numbers.values()) > _MOST_SHARE_OF_FULL_TIME else 1.0
    elif longest in (PERIOD_HOURS["fortnight"], PERIOD_HOURS["year"]):
        full_time = longest
    else:
        full_time = PERIOD_HOURS["week"]
    return {cell: number / full_time for cell, number in numbers.items()}


def _holds_fractions(rows: list[Row], position: int, is_in_percent: bool) -> bool:
    """Returns whether a column holds only shares, as numbers up to 1 or in percent, and 1 or 100% among them."""
    shares = set()
    for cell in filter(has_value, {row.at(position) for row in rows}):
        numeral = parse_numeral(cell)
        if numeral is None:
            return False
        shares.add(min(numeral.values.values()) / (100 if numeral.is_percent else 1))
    return max(shares, default=0) in ((1, 100) if is_in_percent else (1,))
