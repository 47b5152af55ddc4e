"""Writes an empty testing log for a facility's groups."""

import csv
import io
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from tbdist.errors import InputError
from tbdist.inputs.files import StrPath, write_new
from tbdist.inputs.log.counts import COUNTS
from tbdist.inputs.log.keys import KEYS
from tbdist.inputs.names import cell_for
from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, ROUTINE
from tbdist.model.policies import GroupPolicy

_YEARS = 5
# No commas or semicolons here: a spreadsheet would split the comment at them.
_GUIDE = (
    "# Counts of TB tests. Fill in what you have and add rows for more years. Rows without counts are skipped.",
    "# year: 2019 or FY19 or 2018-19. reason: hire or routine or exposure.",
    "# test: skin or blood. It is filled in from your settings. Change it where another test was used.",
    "# tested and positive: people with a first result and those who were positive. Of a two-step test count step 1.",
    "# retested and confirmed: positives who took a second test and those who were positive again. They may be blank.",
    "# For a routine round whose counts are lost write unknown under tested. Write small counts as they are.",
)


def _rows(facility: Facility, today: Sequence[GroupPolicy]) -> Iterator[list[str]]:
    yield from ([line] for line in _GUIDE)
    yield [*KEYS, *COUNTS]
    this_year = date.today().year
    for name, policy in zip(facility.names, today, strict=True):
        at_hire, routine = getattr(policy, "hire_test", ""), getattr(policy, "staff_test", "none")
        tests = {
            HIRE: at_hire,
            ROUTINE: at_hire if routine == "none" else routine,
            EXPOSURE: facility.exposure.test,
        }
        for year in range(this_year - _YEARS, this_year):
            yield from ([cell_for(name), str(year), *each, *[""] * len(COUNTS)] for each in tests.items())


def _as_csv(rows: Iterator[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    # Without the mark, Excel misreads accented names.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _as_workbook(rows: Iterator[list[str]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book, data = Workbook(), io.BytesIO()
    sheet, header = book.active, len(_GUIDE) + 1
    for row in rows:
        sheet.append([cell or None for cell in row])
    for cell in sheet[header]:
        cell.font = Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = 28 if cell.column == 1 else 12
    # As text, 2010-11 stays a fiscal year and 0410 a name.
    for letter in "AB":
        for holder in (sheet.column_dimensions[letter], *sheet[letter]):
            holder.number_format = "@"
    sheet.title, sheet.freeze_panes = "Testing log", f"A{header + 1}"
    book.save(data)
    return data.getvalue()


def write_log_template(path: StrPath, facility: Facility, today: Sequence[GroupPolicy]) -> None:
    """A row for each group, reason and recent year, with the tests of `today`. Never overwrites a file."""
    write = {".csv": _as_csv, ".xlsx": _as_workbook}.get(Path(path).suffix.lower())
    if write is None:
        raise InputError(f"history.file is {Path(path).name}, but a new log must end in .csv or .xlsx.")
    write_new(path, write(_rows(facility, today)), "history.file")
