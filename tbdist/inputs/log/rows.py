"""Reads the rows of a log of counts: what each is about, its counts, and whether it is a total."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import date
from difflib import get_close_matches
from functools import lru_cache, partial
from typing import Any

from tbdist.inputs.cells import Cell, CellError, folded, has_value, text_of
from tbdist.inputs.log.words import REASONS_OF_COUNTS, GroupNames, vocabulary_of_tests
from tbdist.inputs.parsing import NumberReader, full_year, parse_date, parse_numeral
from tbdist.inputs.table import Row, Table, if_readable, quoted, rows_listed
from tbdist.inputs.totals import name_in, subject_of_total, without_remarks
from tbdist.model.catalogue import Catalogue
from tbdist.model.history import EXPOSURE, LOG_COUNTS, LOG_KEYS, ROUTINE, LogRow, unchecked_row
from tbdist.model.validation import first_few, validator_of

_UNKNOWN = -1
"""In place of a count that is not known."""

_YEAR = r"'?((?:19|20)?\d\d)"
_FISCAL = r"[sf]?fy|f\.y\.|fye|fiscal(?: year)?|financial year"
_PERIOD = re.compile(
    rf"(?:q[1-4][ -]?)?(?:({_FISCAL})|cy)?[ _-]?{_YEAR}(?: ?(?:[-/–—]|to) ?(?:fy ?)?{_YEAR})?"
    r"( ?fy)?(?:[ -]?q[1-4]|[.,]0+)?"
)
_UNKNOWN_COUNT = re.compile(r"\?+|unk(nown)?|not (known|recorded|available)|missing|lost|no data")
_SUPPRESSED_COUNT = re.compile(
    r"([<>≤≥]=?|(less|fewer) than|under) ?\d+|\d+ ?([-–]|to) ?\d+|\d+ or (less|fewer)|[*†^]+|\[?[csx]\]?"
    r"|suppressed|masked|redacted|withheld"
)
_UNIT_OF_NO_COUNT = re.compile(r"%|percent|pct|\brate|\bper (?!y)|share|fraction|thousand|000")

_Scope = tuple[tuple[str, Any], ...]
"""The columns and values that all the rows of a total share."""


def read_rows(
    table: Table, groups: GroupNames, decimal: str | None, catalogue: Catalogue
) -> dict[int, LogRow]:
    """Returns the rows by their numbers in the file."""
    keys = _KeyReader(table, groups, catalogue)
    counts = _CountReader(table, decimal)
    rows = {}
    parts = []
    totals = []
    unfilled = []
    unknown = []
    for row in without_remarks(table):
        if not any(has_value(row[column]) for column in LOG_COUNTS):
            unfilled.append(row.number)
            continue
        key = keys.if_known(row)
        if key is None:
            scope = keys.scope_of_total(row)
            if scope is not None:
                totals.append((row, scope))
                continue
            key = keys.read(row)
        parts.append((row, key))
        people = counts.read(row)
        if people is None or None in key.values():
            continue
        if people[0] == _UNKNOWN:
            unknown.append(row.number)
            if key["reason"] == ROUTINE:  # the round took place
                rows[row.number] = LogRow(**key, tested=0, positive=0)
        elif people[0] > 0 or key["reason"] == EXPOSURE:  # a year without exposures counts too
            rows[row.number] = unchecked_row(*key.values(), *people)
    keys.note_readings()
    counts.note_unused_repeats()
    _check_totals(table, totals, parts, counts)
    if unfilled:
        table.note(
            f"skipped {rows_listed(unfilled)}, with no counts. For a routine round whose counts are lost, "
            "write unknown under tested."
        )
    if unknown:
        table.note(
            f"the counts in {rows_listed(unknown)} are unknown. A routine round there still took place."
        )
    return rows


class _KeyReader:
    """Reads what a row is about: its group, year, reason and test. It remembers each wording, for the notes."""

    def __init__(self, table: Table, groups: GroupNames, catalogue: Catalogue) -> None:
        self._table = table
        self._groups = groups
        self._tests = vocabulary_of_tests(catalogue)
        self._parsers: dict[str, Callable[[Cell], Any]] = {
            "year": self._year,
            "reason": self._reason,
            "test": self._test,
        }
        # One cell may name another group at each site, so a reading is kept by the site and the cell.
        self._readings: dict[str, dict[tuple[Cell, Cell], Any]] = {column: {} for column in LOG_KEYS}
        self._has_fiscal_years = False
        self._has_calendar_years = False
        years = {row["year"] for row in table.rows}
        self._has_spans = any(re.fullmatch(r"\d{4}-\d\d", text_of(cell)) for cell in years)

    def if_known(self, row: Row) -> dict[str, Any] | None:
        """Returns the row's keys if each of its wordings has been read before, as nearly all have."""
        site = row["site"]
        try:
            return {column: readings[site, row[column]] for column, readings in self._readings.items()}
        except KeyError:
            return None

    def read(self, row: Row) -> dict[str, Any]:
        """Returns the row's keys. A wrong one is None, and its problem is recorded."""
        return {
            column: self._table.read(row, column, partial(self._parse, column, row["site"]))
            for column in LOG_KEYS
        }

    def scope_of_total(self, row: Row) -> _Scope | None:
        """Returns None for a row that is no total. "ICU total", "Total 2019" and a row without keys are totals."""
        scope = {}
        is_total = not any(text_of(row[column]) for column in LOG_KEYS)
        for column in LOG_KEYS:
            key = self._parse_or_none(column, row["site"], row[column])
            if key is not None:
                scope[column] = key
            elif text_of(row[column]):
                subject = subject_of_total(text_of(row[column]))
                named = self._keys_named(row["site"], subject) if subject else {}
                if subject != "" and not named:
                    return None
                scope |= named
                is_total = True
        return tuple(sorted(scope.items())) if is_total else None

    def note_readings(self) -> None:
        for column in ("group", "reason", "test"):
            wordings = {
                f"{quoted(text_of(cell))} as {meaning}": None
                for (_, cell), meaning in self._readings[column].items()
                if name_in(cell) not in ("", meaning)
            }
            if wordings:
                self._table.note(f"in column {column}, read {first_few(list(wordings))}.")
        if self._has_fiscal_years:
            note = "a fiscal year goes by the year in which it ends, so 2018-19 is 2019."
            if self._has_calendar_years:
                note += " Calendar years occur too, so check that no tests are counted twice."
            self._table.note(note)

    def _keys_named(self, site: Cell, text: str) -> dict[str, Any]:
        keys = {column: self._parse_or_none(column, site, text) for column in LOG_KEYS}
        return {column: key for column, key in keys.items() if key is not None}

    def _parse(self, column: str, site: Cell, cell: Cell) -> Any:
        readings = self._readings[column]
        if (site, cell) not in readings:
            if not text_of(cell) and column in self._table.positions:
                raise CellError(
                    f"every row needs its {column}; fill it in, also where it repeats the row above"
                )
            readings[site, cell] = (
                self._group(site, cell) if column == "group" else self._parsers[column](cell)
            )
        return readings[site, cell]

    def _parse_or_none(self, column: str, site: Cell, cell: Cell) -> Any:
        try:
            return self._parse(column, site, cell)
        except CellError:
            return None

    def _group(self, site: Cell, cell: Cell) -> str:
        names = self._groups.names
        if "group" not in self._table.positions:
            return min(names)
        if group := self._groups.find(cell, site):
            return group
        if has_value(site):
            own = first_few(sorted(self._groups.at(site))) or "that is none of its sites"
            raise CellError(f"must be one of the facility's groups at {quoted(text_of(site))} ({own})")
        rule = f"must be one of the facility's groups ({first_few(sorted(names))})"
        nearest = get_close_matches(name_in(cell), names, n=1)
        raise CellError(f"{rule}, perhaps {nearest[0]}" if nearest else rule)

    def _year(self, cell: Cell) -> int:
        """Returns the year. A fiscal year goes by the year in which it ends."""
        match = _PERIOD.fullmatch(folded(text_of(cell)).replace("’", "'"))
        if match:
            prefix, first, last, suffix = match.groups()
            if last and full_year(last) != full_year(first) + 1:
                raise CellError("must be one year, such as 2019, FY19 or 2018-19; give each year its own row")
            if prefix or last or suffix:
                self._has_fiscal_years = True
                return full_year(last or first)
            if len(first) == 4:
                self._has_calendar_years = True
                return int(first)
        if isinstance(cell, date) and self._has_spans:
            raise CellError("must be a year; a spreadsheet turns 2010-11 into a date, so write FY2011")
        years = {day.year for day in parse_date(cell).values()}
        # A bare number of five digits is likelier a slip than a serial date.
        if text_of(cell).isdigit() or len(years) != 1 or not 1900 <= min(years) < 2100:
            raise CellError("must be a year, such as 2019, FY19 or 2018-19")
        self._has_calendar_years = True
        return years.pop()

    def _reason(self, cell: Cell) -> str:
        reason = REASONS_OF_COUNTS.meaning(cell)
        if reason is None:
            raise CellError(
                "must be one of hire, routine and exposure, or a word such as annual or post-exposure"
            )
        return reason

    def _test(self, cell: Cell) -> str:
        test = self._tests.meaning(cell)
        if test is None:
            raise CellError(
                f"must be one test: {' or '.join(self._tests.meanings)}, or a name such as TST or IGRA"
            )
        return test


class _CountReader:
    """Reads a row's counts of people. A count that is absent is never taken for 0."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table = table
        cells = (row[column] for row in table.rows for column in LOG_COUNTS)
        self._numbers = NumberReader(table, cells, decimal)
        # A log repeats a few hundred counts. In a workbook 1 and 100% are equal, but for their types.
        self._count = lru_cache(maxsize=None, typed=True)(self._parse_count)
        self._half_known: list[int] = []
        for column in LOG_COUNTS:
            unit = table.headings.get(column, "") if table.is_chosen(column) else table.units.get(column, "")
            if _UNIT_OF_NO_COUNT.search(folded(unit)):
                table.findings.problem(
                    f"{table.where}, column {column}: the unit is {quoted(unit.strip())}, but it must count people."
                )

    def read(self, row: Row) -> tuple[int, int, int, int] | None:
        """Returns the four counts, or records a problem and returns None.

        `tested` is unknown if it or `positive` is. Repeats that are not fully known are 0.
        """
        first = self._pair(row, "tested", "positive")
        second = self._pair(row, "retested", "confirmed")
        if first is None or second is None:
            return None
        if _UNKNOWN in first:
            return _UNKNOWN, 0, 0, 0
        tested, positive = first
        retested, confirmed = second
        if max(retested, confirmed) > positive:
            column = "retested" if retested > positive else "confirmed"
            self._table.problem(row, column, f"must not exceed positive, which is {positive:,}")
            return None
        if _UNKNOWN not in second:
            return tested, positive, retested, confirmed
        if max(retested, confirmed) > 0:
            self._half_known.append(row.number)
        return tested, positive, 0, 0

    def tested(self, row: Row) -> int | None:
        """Returns the number tested if it is known. No problem is recorded."""
        count = if_readable(row, "tested", self._count)
        return None if count == _UNKNOWN else count

    def note_unused_repeats(self) -> None:
        if self._half_known:
            self._table.note(
                f"repeat tests need both retested and confirmed, so those in {rows_listed(self._half_known)} "
                "were not used. Their first results were."
            )

    def _pair(self, row: Row, whole_column: str, part_column: str) -> tuple[int, int] | None:
        table = self._table
        whole: int | None = _UNKNOWN
        if whole_column in table.layout.required or has_value(row[whole_column]):
            whole = table.read(row, whole_column, self._count)
        part: int | None = 0 if whole == 0 else _UNKNOWN
        is_part_needed = whole is not None and whole > 0 and part_column in table.positions
        if is_part_needed or has_value(row[part_column]):
            part = table.read(row, part_column, self._count)
        if whole is None or part is None:
            return None
        if whole != _UNKNOWN and part > whole:
            table.problem(row, part_column, f"must not exceed {whole_column}, which is {whole:,}")
            return None
        return whole, part

    def _parse_count(self, cell: Cell) -> int:
        text = folded(text_of(cell))
        if _UNKNOWN_COUNT.fullmatch(text):
            return _UNKNOWN
        if not has_value(cell):
            raise CellError("must be a count; write 0 for none, or unknown")
        if _SUPPRESSED_COUNT.fullmatch(text):
            raise CellError(
                "that hides the count, and the fit needs the true one; leaving out only the small counts "
                "would overstate the risk"
            )
        numeral = parse_numeral(cell)
        if numeral is None or numeral.is_percent or numeral.currency:
            raise CellError("must be a count of people")
        # Of 1.2 and 1,200 only one is a count.
        whole_values = {value for value in numeral.values.values() if value == value.to_integral_value()}
        is_settled = len(whole_values) == 1 and self._numbers.mark is None
        value = whole_values.pop() if is_settled else self._numbers.read(cell)[0]
        return validator_of(LogRow, "tested")(float(value))


def _check_totals(
    table: Table,
    totals: list[tuple[Row, _Scope]],
    parts: list[tuple[Row, dict[str, Any]]],
    counts: _CountReader,
) -> None:
    """Compares each total with its rows. One that has none is the only record of its tests, and is refused."""
    sums: Counter[_Scope] = Counter()
    for columns in {tuple(dict(scope)) for _, scope in totals}:
        for row, key in parts:
            sums[tuple((column, key[column]) for column in columns)] += counts.tested(row) or 0
    differing = []
    for row, scope in totals:
        tested = counts.tested(row)
        if tested and scope not in sums:
            table.findings.problem(
                f"{table.where}, row {row.number}: it reads as a total, but no other row is a part of it. "
                "Give its counts by group, year, reason and test.",
                kind="total",
            )
        elif tested is not None and tested != sums[scope]:
            differing.append(row.number)
    if totals:
        table.note(f"skipped {rows_listed([row.number for row, _ in totals])} as totals.")
    if differing:
        table.note(
            f"the total tested in {rows_listed(differing)} is not the sum of its rows. Is one missing?"
        )
