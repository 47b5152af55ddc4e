"""Reads a hospital's testing log. See docs/log.md."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.files import StrPath
from tbdist.inputs.findings import Findings, listed, rows_listed
from tbdist.inputs.header import open_table
from tbdist.inputs.layout import Layout
from tbdist.inputs.log.counts import COUNTS, UNKNOWN, CountReader, is_unfilled
from tbdist.inputs.log.keys import KEYS, KeyReader
from tbdist.inputs.log.totals import check_totals, scope_of_total
from tbdist.inputs.numerals import decimal_mark
from tbdist.inputs.remarks import without_remarks
from tbdist.inputs.roster.mapping import BCG_SUFFIX
from tbdist.inputs.table import Table
from tbdist.model.history import EXPOSURE, MOST_YEARS, ROUTINE, History, LogRow
from tbdist.model.validation import pairs, path_text, setting, text, validate

_OTHER_HEADINGS = {
    "group": "unit, department, dept, ward, group name, unit name, employee group, staff group",
    "year": "yr, fiscal year, fy, financial year, calendar year, test year, period",
    "reason": "test reason, testing reason, reason for test, reason for testing, indication, purpose, "
    "occasion, screening type, screening reason, type screening",
    "test": "test type, type test, test name, test used, test method, method, assay",
    "tested": "tests, screened, tests done, tests given, tests performed, tests read",
    "positive": "positives, pos, positive tests, positive results, tested positive, first positive, "
    "initial positive, initially positive, new positives, conversions",
    "retested": "retests, repeated, repeats, repeat tests, second tests",
    "confirmed": "confirmed positive, confirmed positives, repeat positive, positive on repeat, "
    "positive on retest, retest positive, positive again",
}
_HEADINGS = {column: tuple(others.split(", ")) for column, others in _OTHER_HEADINGS.items()}
_FILLER = frozenset(
    {"number", "num", "no", "n", "of", "count", "total", "people", "staff", "employees", "tb"}
)
MOST_ROWS = 100_000


def _layout(names: Sequence[str]) -> Layout:
    """A facility of one group need not name it."""
    required = (*KEYS[len(names) == 1 :], "tested", "positive")
    return Layout("a testing log", _HEADINGS, required, MOST_ROWS, 20, False, "history", _FILLER, COUNTS)


@dataclass(frozen=True)
class HistoryOptions:
    """The testing log, its sheet in a workbook, and the headings of its columns."""

    file: str | None = setting(path_text, None)
    sheet: str | None = setting(text, None)
    columns: Any = setting(pairs, None)

    def __post_init__(self) -> None:
        validate(self, "history.")


def read_history(
    path: StrPath,
    names: Sequence[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> History:
    """Reads a testing log.

    Args:
        path: A CSV, TSV or xlsx file.
        names: The facility's groups, as in `facility.names`.
        sheet: A workbook's sheet, by name or number.
        decimal: `"point"` or `"comma"`, where the file's numbers leave it open.
        columns: Maps a column's name to the heading that it has in the file.

    Returns:
        The log, with notes on how it was read.

    Raises:
        InputError: The file cannot be read. The message lists all its problems, each with its row.
    """
    mark, findings = decimal_mark(decimal), Findings()
    table = open_table(path, _layout(names).choosing(columns), sheet, findings)
    if not table.positions.keys() >= set(table.layout.required):
        findings.raise_problems()
    rows = _read_rows(table, KeyReader(table, names), CountReader(table, mark))
    findings.raise_problems()
    table.check_length(len(rows))
    if not any(row.tested for row in rows.values()):
        raise InputError(f"{table.where} has no counts of tests, but a fit needs at least one row with some.")
    _check_years(table, rows)
    _note_copies(table, rows)
    _note_absent_groups(table, {row.group for row in rows.values() if row.tested}, names)
    return History(tuple(rows.values()), tuple(findings.notes))


def _read_rows(table: Table, keys: KeyReader, counts: CountReader) -> dict[int, LogRow]:
    """By their numbers in the file."""
    rows, totals, tested, unfilled, unknown = {}, [], [], [], []
    for row in without_remarks(table):
        if is_unfilled(row):
            unfilled.append(row.number)
            continue
        if (scope := scope_of_total(row, keys)) is not None:
            totals.append((row, scope))
            continue
        key: dict[str, Any] = {column: table.read(row, column, partial(keys.read, column)) for column in KEYS}
        found = counts.read(row)
        tested.append((key, counts.tested(row) or 0))
        if found is None or None in key.values():
            continue
        if found[0] == UNKNOWN:
            unknown.append(row.number)
        # With nobody tested, a routine row stands for a round without counts, and an exposure row for a quiet year.
        if found[0] > 0 or (key["reason"], found[0]) in ((ROUTINE, UNKNOWN), (EXPOSURE, 0)):
            fields: dict[str, Any] = key | dict(zip(COUNTS, (max(found[0], 0), *found[1:]), strict=True))
            rows[row.number] = LogRow(**fields)
    keys.note_readings()
    counts.note_repeats()
    check_totals(table, totals, tested, counts)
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


def _check_years(table: Table, rows: dict[int, LogRow]) -> None:
    first, last = (pick(rows, key=lambda number: rows[number].year) for pick in (min, max))
    years = range(rows[first].year, rows[last].year + 1)
    if len(years) > MOST_YEARS:
        raise InputError(
            f"{table.where} runs from {years[0]} (row {first}) to {years[-1]} (row {last}), "
            f"but may span {MOST_YEARS} years at most."
        )
    if absent := sorted(set(years) - {row.year for row in rows.values()}):
        table.note(
            f"there are no rows for {listed(absent)}, so no routine round is counted then. If there was one, "
            "add its row with unknown under tested."
        )


def _note_copies(table: Table, rows: dict[int, LogRow]) -> None:
    seen: dict[tuple, set[LogRow]] = defaultdict(set)
    repeats, copies = list[int](), list[int]()
    for number, row in rows.items():
        earlier = seen[row.group, row.year, row.reason, row.test]
        if earlier:
            (copies if row in earlier and row.tested else repeats).append(number)
        earlier.add(row)
    if repeats:
        table.note(f"added {rows_listed(repeats)} to earlier ones of the same group, year, reason and test.")
    if copies:
        table.note(
            f"an earlier row is repeated exactly in {rows_listed(copies)}. Both count, so delete any copy."
        )


def _note_absent_groups(table: Table, present: set[str], names: Sequence[str]) -> None:
    if absent := [name for name in names if name not in present]:
        table.note(f"there are no counts for {listed(absent)}, so the log says nothing of their own risk.")
    if split := [
        name for name in absent if name.endswith(BCG_SUFFIX) and name[: -len(BCG_SUFFIX)] in present
    ]:
        table.note(
            f"if the staff of {listed(split)} are counted in their unit's rows, give them rows of their own: "
            "their positives would pass for those of staff without BCG."
        )
