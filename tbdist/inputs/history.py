"""Reads a hospital's testing log. See docs/log.md."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.files import StrPath
from tbdist.inputs.layout import Layout
from tbdist.inputs.log.rows import read_rows
from tbdist.inputs.opening import open_table
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.roster.mapping import BCG_SUFFIX
from tbdist.inputs.table import Findings, Table, listed, rows_listed
from tbdist.model.history import LOG_COLUMNS, LOG_COUNTS, LOG_KEYS, MOST_YEARS, History, LogRow
from tbdist.model.validation import pairs, path_text, setting, text, validate

_SYNONYMS = {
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


@dataclass(frozen=True)
class HistoryOptions:
    """The `history` section."""

    file: str | None = setting(path_text, None, "Testing log", unset="none")
    sheet: str | None = setting(text, None, "Sheet that holds the testing log", unset="the one that fits")
    columns: Any = setting(pairs, None, "Headings of the testing log's columns", unset="the known headings")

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
    options = HistoryOptions(sheet=sheet, columns=columns)
    decimal = FacilityOptions(decimal=decimal).decimal
    findings = Findings()
    table = open_table(path, _layout(names).choosing(dict(options.columns or ())), options.sheet, findings)
    if not table.positions.keys() >= set(table.layout.required):
        findings.raise_problems()
    table.check_length(len(table.rows))
    rows = read_rows(table, names, decimal)
    findings.raise_problems()
    tested_groups = {row.group for row in rows.values() if row.tested}
    if not tested_groups:
        raise InputError(f"{table.where} has no counts of tests, but a fit needs at least one row with some.")
    _check_years(table, rows)
    _note_repeated_rows(table, rows)
    _note_absent_groups(table, tested_groups, names)
    return History(tuple(rows.values()), tuple(findings.notes))


def _layout(names: Sequence[str]) -> Layout:
    required = [*LOG_KEYS, "tested", "positive"]
    if len(names) == 1:
        required.remove("group")
    return Layout(
        "a testing log",
        LOG_COLUMNS,
        tuple(required),
        max_rows=100_000,
        max_megabytes=20,
        synonyms=_SYNONYMS,
        filler=("number", "num", "no", "n", "of", "count", "total", "people", "staff", "employees", "tb"),
        counts=LOG_COUNTS,
        spare_rows=0,
        section="history",
    )


def _check_years(table: Table, rows: dict[int, LogRow]) -> None:
    number_by_year = {row.year: number for number, row in reversed(rows.items())}
    first = min(number_by_year)
    last = max(number_by_year)
    if last - first >= MOST_YEARS:
        raise InputError(
            f"{table.where} runs from {first} (row {number_by_year[first]}) to {last} "
            f"(row {number_by_year[last]}), but may span {MOST_YEARS} years at most."
        )
    absent = [year for year in range(first, last) if year not in number_by_year]
    if absent:
        table.note(
            f"there are no rows for {listed(absent)}, so no routine round is counted then. If there was one, "
            "add its row with unknown under tested."
        )


def _note_repeated_rows(table: Table, rows: dict[int, LogRow]) -> None:
    seen: dict[tuple, set[LogRow]] = defaultdict(set)
    copies = []
    additions = []
    for number, row in rows.items():
        earlier = seen[row.group, row.year, row.reason, row.test]
        if earlier and row.tested and row in earlier:
            copies.append(number)
        elif earlier:
            additions.append(number)
        earlier.add(row)
    if additions:
        table.note(
            f"added {rows_listed(additions)} to earlier ones of the same group, year, reason and test."
        )
    if copies:
        table.note(
            f"an earlier row is repeated exactly in {rows_listed(copies)}. Both count, so delete any copy."
        )


def _note_absent_groups(table: Table, present: set[str], names: Sequence[str]) -> None:
    absent = [name for name in names if name not in present]
    if absent:
        table.note(f"there are no counts for {listed(absent)}, so the log says nothing of their own risk.")
    split_off = [name for name in absent if name.removesuffix(BCG_SUFFIX) in present]
    if split_off:
        table.note(
            f"if the staff of {listed(split_off)} are counted in their unit's rows, give them rows of their own: "
            "their positives would pass for those of staff without BCG."
        )
