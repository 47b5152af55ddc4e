"""Writes an empty log of counts for a facility's groups, and an example of records of single tests."""

import io
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from tbdist.errors import InputError
from tbdist.inputs.files import StrPath, csv_text, write_new
from tbdist.inputs.log.words import REPEAT
from tbdist.inputs.template import comment_row
from tbdist.inputs.totals import cell_for
from tbdist.model.catalogue import NO_TEST
from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, LOG_COLUMNS, LOG_COUNTS, REASONS, ROUTINE
from tbdist.model.policies import GroupPolicy

RECORDS_EXAMPLE = "records_example.csv"
_YEARS = 5


def write_log_template(path: StrPath, facility: Facility, today: Sequence[GroupPolicy]) -> None:
    """Writes a row for each group, reason and recent year, with the tests of `today`. It never overwrites a file."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"history.file is {Path(path).name}, but a new log must end in .csv or .xlsx.")
    guide = [comment_row(line) for line in _guide(facility)]
    rows = [*guide, list(LOG_COLUMNS), *_empty_rows(facility, today)]
    data = _as_csv(rows) if suffix == ".csv" else _as_workbook(rows, header_number=len(guide) + 1)
    write_new(path, data, "history.file")


def write_records_example(log: Path, facility: Facility, today: Sequence[GroupPolicy]) -> Path:
    """Writes a few invented records beside a new log, unless that file exists. Returns its path."""
    path = log.with_name(RECORDS_EXAMPLE)
    guide = [
        "An example of records with a row for each test. It is simulated: these people do not exist.",
        "Give your own export as history.file in place of counts. Other columns and any order of rows are fine.",
        "With a roster that has the same ids you need neither group nor reason.",
        "Keep second steps and repeats as rows. A skin test's result may be in millimetres.",
    ]
    header = ["id", "date", "test", "result", "reason", "group"]
    rows = [*map(comment_row, guide), header, *_example_rows(facility, today[0])]
    if not path.exists():
        write_new(path, _as_csv(rows), "history.file")
    return path


def _example_rows(facility: Facility, policy: GroupPolicy) -> list[list[str]]:
    """Returns a hire, a positive that is not confirmed, a test that is taken again, and an exposure."""
    catalogue = facility.catalogue
    usual = catalogue.test(getattr(policy, "hire_test", facility.exposure.test))
    second = usual.name if usual.confirm == NO_TEST else usual.confirm
    negative, positive, unclear = (
        ("0 mm", "12 mm", "not read") if usual.has_reading else ("neg", "pos", "borderline")
    )
    tests = [
        ("E001", "02-03", usual.name, negative, HIRE),
        ("E002", "03-10", usual.name, positive, ROUTINE),
        ("E002", "03-17", second, "negative", REPEAT),
        ("E003", "03-11", usual.name, unclear, ROUTINE),
        ("E003", "03-25", usual.name, negative, ROUTINE),
        ("E004", "08-04", facility.exposure.test, "negative", EXPOSURE),
        ("E004", "10-06", facility.exposure.test, "positive", EXPOSURE),
    ]
    if usual.is_two_step:
        tests.insert(1, ("E001", "02-17", usual.name, negative, HIRE))
    year = date.today().year - 1
    return [[person, f"{year}-{day}", *rest, cell_for(facility.names[0])] for person, day, *rest in tests]


def _guide(facility: Facility) -> list[str]:
    return [
        "Counts of TB tests. Fill in what you have and add rows for more years. Rows without counts are skipped.",
        *(f"{column}: {description.meaning}" for column, description in LOG_COLUMNS.items()),
        f"A year is 2019 or FY19 or 2018-19. A reason is {' or '.join(REASONS)}.",
        f"A test is {' or '.join(facility.catalogue.test_names)}. Change it where another was used.",
        "Of a two-step test count step 1. The repeats may be blank. Write small counts as they are.",
        "For a routine round whose counts are lost write unknown under tested.",
    ]


def _empty_rows(facility: Facility, today: Sequence[GroupPolicy]) -> list[list[str]]:
    this_year = date.today().year
    no_counts = ["" for _ in LOG_COUNTS]
    rows = []
    for name, policy in zip(facility.names, today, strict=True):
        hire_test = getattr(policy, "hire_test", "")
        staff_test = getattr(policy, "staff_test", NO_TEST)
        tests = {
            HIRE: hire_test,
            ROUTINE: hire_test if staff_test == NO_TEST else staff_test,
            EXPOSURE: facility.exposure.test,
        }
        for year in range(this_year - _YEARS, this_year):
            for reason, test in tests.items():
                rows.append([cell_for(name), str(year), reason, test, *no_counts])
    return rows


def _as_csv(rows: list[list[str]]) -> bytes:
    text = csv_text(rows)
    # Without the mark, Excel misreads accented names.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_workbook(rows: list[list[str]], header_number: int) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    sheet = book.active
    sheet.title = "Testing log"
    for row in rows:
        sheet.append([cell or None for cell in row])
    for cell in sheet[header_number]:
        cell.font = Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = 28 if cell.column == 1 else 12
    # As text, 2010-11 stays a fiscal year and 0410 a name.
    for letter in "AB":
        for holder in (sheet.column_dimensions[letter], *sheet[letter]):
            holder.number_format = "@"
    sheet.freeze_panes = f"A{header_number + 1}"
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
