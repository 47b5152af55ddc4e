"""Reads a hospital's testing log, which holds either counts or records of single tests. See docs/log.md."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tbdist.errors import InputError
from tbdist.inputs.columns import read_columns
from tbdist.inputs.files import StrPath, csv_text
from tbdist.inputs.groups import GroupTable
from tbdist.inputs.layout import Layout
from tbdist.inputs.log.options import HistoryOptions
from tbdist.inputs.log.records import RECORDS, read_records
from tbdist.inputs.log.rows import read_rows
from tbdist.inputs.log.words import GroupNames
from tbdist.inputs.opening import OpenedFile, table_in
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.roster.mapping import BCG_SUFFIX
from tbdist.inputs.roster.staff import StaffList
from tbdist.inputs.table import Findings, Table, counted, rows_listed
from tbdist.inputs.totals import cell_for
from tbdist.model.catalogue import Catalogue
from tbdist.model.group import site_of
from tbdist.model.history import LOG_COLUMNS, LOG_COUNTS, LOG_KEYS, MOST_YEARS, ROUTINE, History, LogRow
from tbdist.model.named_tests import NamedTest, catalogue_of, checked_tests
from tbdist.model.parameters import Confirmation
from tbdist.model.validation import first_few

LOG_USED = "log_used.csv"
"""The file in which a run saves the counts of its log."""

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


def read_history(
    path: StrPath,
    names: Sequence[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    roster: GroupTable | None = None,
    words: Mapping[str, str] | None = None,
    date_order: str | None = None,
    cutoff_mm: float = HistoryOptions.cutoff_mm,
    episode_days: int = HistoryOptions.episode_days,
    tests: Mapping[str, NamedTest] | None = None,
    sites: Mapping[str, str] | None = None,
) -> History:
    """Reads a testing log: counts, or records with a row for each test. The header tells which.

    Args:
        path: A CSV, TSV or xlsx file.
        names: The facility's groups, as in `facility.names`.
        sheet: A workbook's sheet, by name or number.
        decimal: `"point"` or `"comma"`, where the file's numbers leave it open.
        columns: Maps a column's name to the heading that it has in the file.
        roster: What `read_roster` returned. Records take each person's group and hire date from it.
        words: Maps a word in records to its meaning, as in `{"Chest X-ray": "ignore"}`.
        date_order: `"dmy"` or `"mdy"`, where the dates of records leave it open.
        cutoff_mm: The millimetres from which a skin test is positive, other than after an exposure.
        episode_days: The days after a person's test in which their further tests belong with it.
        tests: Your own tests, as in `facility.tests`, so that the log may name them.
        sites: Each group's site, as in `facility.site_of`, for a log with a column `site`. A roster gives its own.

    Returns:
        The log as counts, with notes on how it was read.

    Raises:
        InputError: The file cannot be read. The message lists its problems, each with its rows.
    """
    if roster is not None and getattr(roster, "staff", None) is None:
        raise InputError("roster must be what tbdist.read_roster returned.")
    options = HistoryOptions(
        sheet=sheet,
        columns=columns,
        words=words,
        date_order=date_order,
        cutoff_mm=cutoff_mm,
        episode_days=episode_days,
    )
    decimal = FacilityOptions(decimal=decimal).decimal
    catalogue = catalogue_of(checked_tests(tests or {}), Confirmation())
    groups = GroupNames(names, sites or site_of(roster.groups if roster else ()))
    return history_of(path, groups, options, decimal, roster.staff if roster else None, catalogue)


def history_of(
    path: StrPath,
    groups: GroupNames,
    options: HistoryOptions,
    decimal: str | None,
    staff: StaffList | None,
    catalogue: Catalogue,
) -> History:
    findings = Findings()
    file = OpenedFile(path, RECORDS.max_megabytes)
    layout = _layout_of(file, str(path), groups, options).choosing(dict(options.columns or ()))
    records = None
    if layout.columns is RECORDS.columns:
        columns = read_columns(file, layout, options.sheet, findings)
        del file  # its text is as large as the columns
        table = columns.table
        rows, records = read_records(columns, groups, staff, options, catalogue)
    else:
        table = table_in(*file.sheet_for(layout, options.sheet, findings), layout, findings)
        rows = _read_counts(table, groups, decimal, catalogue)
    tested_groups = {row.group for row in rows.values() if row.tested}
    if not tested_groups:
        raise InputError(f"{table.where} has no counts of tests, but a fit needs at least one row with some.")
    _check_years(table, rows, are_records=records is not None)
    _note_absent_groups(table, tested_groups, groups.names)
    return History(tuple(rows.values()), tuple(findings.notes), records)


def log_csv(history: History) -> str:
    """Returns the counts as a file that `read_history` reads back."""
    lines = []
    for row in history.rows:
        counts = [str(getattr(row, column)) for column in LOG_COUNTS]
        if row.reason == ROUTINE and not row.tested:
            counts = ["unknown", "", "", ""]  # the round took place
        lines.append([cell_for(row.group), str(row.year), row.reason, row.test, *counts])
    return csv_text([list(LOG_COLUMNS), *lines])


def _layout_of(file: OpenedFile, where: str, groups: GroupNames, options: HistoryOptions) -> Layout:
    """Tells the two forms apart, by the columns that only one of them has."""
    counts = _layout(groups)

    def own_columns(layout: Layout, other: Layout) -> set[str]:
        chosen = {column: heading for column, heading in options.columns or () if column in layout.columns}
        private = replace(layout, is_private=True).choosing(chosen)
        return file.columns_found(private, options.sheet) - set(other.columns)

    of_counts = own_columns(counts, RECORDS)
    of_records = own_columns(RECORDS, counts) & set(RECORDS.required)
    if of_counts >= {"tested", "positive"} or (of_counts & {"year", "tested"} and len(of_records) < 2):
        return counts
    if len(of_records) > 1:
        return RECORDS
    # The first record may have passed for a header, so nothing of it is quoted.
    raise InputError(
        f"{where} has no header row of a testing log. Counts need the columns {', '.join(counts.required)}. "
        f"Records of single tests need {', '.join(RECORDS.required)}. Separate them by commas, semicolons or tabs."
        + counts.choosing({}).how_to_name("NAME")
    )


def _read_counts(
    table: Table, groups: GroupNames, decimal: str | None, catalogue: Catalogue
) -> dict[int, LogRow]:
    if not table.positions.keys() >= set(table.layout.required):
        table.findings.raise_problems()
    table.check_length(len(table.rows))
    rows = read_rows(table, groups, decimal, catalogue)
    table.findings.raise_problems()
    table.note(f"read as counts of tests, in {counted(len(rows), 'row')}.")
    _note_repeated_rows(table, rows)
    return rows


def _layout(groups: GroupNames) -> Layout:
    required = [*LOG_KEYS, "tested", "positive"]
    if len(groups.names) == 1:
        required.remove("group")
    return Layout(
        "a testing log",
        {**LOG_COLUMNS, "site": RECORDS.columns["site"]} if groups.sites else LOG_COLUMNS,
        tuple(required),
        max_rows=100_000,
        max_megabytes=20,
        synonyms=_SYNONYMS,
        patterns={"site": RECORDS.patterns["site"]} if groups.sites else {},
        filler=("number", "num", "no", "n", "of", "count", "total", "people", "staff", "employees", "tb"),
        counts=LOG_COUNTS,
        spare_rows=0,
        section="history",
    )


def _check_years(table: Table, rows: dict[int, LogRow], are_records: bool) -> None:
    number_by_year = {row.year: number for number, row in reversed(rows.items())}
    first = min(number_by_year)
    last = max(number_by_year)
    if last - first >= MOST_YEARS:
        # The year of a lone record is part of one person's date.
        start, end = ("its first year", "its last") if are_records else (first, last)
        raise InputError(
            f"{table.where} runs from {start} (row {number_by_year[first]}) to {end} "
            f"(row {number_by_year[last]}), but may span {MOST_YEARS} years at most."
        )
    absent = [year for year in range(first, last) if year not in number_by_year]
    if absent:
        table.note(
            f"there are no rows for {first_few(absent)}, so no routine round is counted then. If there was one, "
            f"add its row{f' to {LOG_USED}' if are_records else ''} with unknown under tested."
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
        table.note(f"there are no counts for {first_few(absent)}, so the log says nothing of their own risk.")
    split_off = [name for name in absent if name.removesuffix(BCG_SUFFIX) in present]
    if split_off:
        table.note(
            f"if the staff of {first_few(split_off)} are counted in their unit's rows, give them rows of their own: "
            "their positives would pass for those of staff without BCG."
        )
