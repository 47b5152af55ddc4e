"""Reads the sheets of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from functools import partial
from itertools import repeat
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.cells import HEAD_LINES, Cell, Line, MergedRange, Percentage, Sheet, UnsavedFormula
from tbdist.inputs.files import SAVE_AS

_UNPACKED_FACTOR = 5
_MOST_UNPACKED_MEGABYTES = 400
_FORMULA = re.compile(rb"[<:]f[ >]")
_VALUE = re.compile(rb"[<:]v>[^<\s]|[<:]t>[^<\s]")
_MERGED = re.compile(rb"""[<:]mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
# Programs that write formulas without calculating them store 0, and ask the spreadsheet to calculate.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
# Strict Open XML is the usual format under other namespaces.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def workbook_sheets(data: bytes, where: str, max_megabytes: int) -> list[Sheet]:
    with _refusing_damage(where):
        parts = _unpacked(data, where, min(_UNPACKED_FACTOR * max_megabytes, _MOST_UNPACKED_MEGABYTES))
        index = parts.get("xl/workbook.xml", b"")
        if _STRICT.search(index):
            data = _in_usual_namespaces(parts)
        worksheets = _worksheets(data, results=True)
        sources = [parts[worksheet._worksheet_path] for worksheet in worksheets]
        formulas = _worksheets(data, results=False) if any(map(_FORMULA.search, sources)) else repeat(None)
        is_calculated = not _NOT_CALCULATED.search(index)
        sheets: list[Sheet] = []
        for worksheet, its_formulas, source in zip(worksheets, formulas, sources, strict=False):
            read_lines = partial(_read_lines, worksheet, its_formulas, is_calculated, where)
            sheet = Sheet(
                read_lines(HEAD_LINES),
                read_lines,
                least_lines=sum(1 for row in source.split(b"row>") if _VALUE.search(row)),
                name=worksheet.title,
                number=len(sheets) + 1,
                is_visible=worksheet.sheet_state == "visible",
                merged=_merged_ranges(source),
                day_zero=worksheet.parent.epoch.date(),
            )
            sheets.append(sheet)
        return sheets


@contextmanager
def _refusing_damage(where: str) -> Iterator[None]:
    """Hides openpyxl's warnings and errors, which quote cells. In a roster those may be personal."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:  # A damaged file can fail anywhere in the zip, XML or style readers.
        raise InputError(f"{where} is damaged, or is not an xlsx workbook. {SAVE_AS}") from None


def _unpacked(data: bytes, where: str, max_megabytes: int) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > max_megabytes * 1_000_000:
            raise InputError(
                f"{where} unpacks to more than the limit of {max_megabytes} MB. Save the one sheet as CSV."
            )
        return {name: archive.read(name) for name in archive.namelist()}


def _in_usual_namespaces(parts: dict[str, bytes]) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", part))
    return data.getvalue()


def _worksheets(data: bytes, *, results: bool) -> list[Any]:
    """Returns openpyxl's sheets, with either the formulas or their saved results."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    for worksheet in book.worksheets:
        worksheet.reset_dimensions()  # Some exporters state a wrong size, which would cut rows off.
    return list(book.worksheets)


def _merged_ranges(source: bytes) -> tuple[MergedRange, ...]:
    """Finds them in a sheet's XML, since openpyxl gives them only if it loads every cell into memory."""
    from openpyxl.utils import range_boundaries

    ranges = []
    for reference in _MERGED.findall(source):
        left, top, right, bottom = range_boundaries(reference.decode())
        ranges.append(MergedRange(range(top, bottom + 1), range(left - 1, right)))
    return tuple(ranges)


def _read_lines(worksheet: Any, formulas: Any, is_calculated: bool, where: str, most: int) -> list[Line]:
    lines: list[Line] = []
    with _refusing_damage(where):
        formula_rows = formulas.iter_rows() if formulas else repeat(())
        for number, (row, formula_row) in enumerate(
            zip(worksheet.iter_rows(), formula_rows, strict=False), 1
        ):
            cells = [_cell(cell) for cell in row]
            for position, formula in enumerate(formula_row):
                if formula.data_type == "f" and _lacks_result(row[position], is_calculated):
                    cells[position] = UnsavedFormula()
            if any(str(cell).strip() for cell in cells):
                lines.append(Line(number, cells))
            if len(lines) == most:
                break
    return lines


def _lacks_result(cell: Any, is_calculated: bool) -> bool:
    if cell.value is None:
        return bool(cell.data_type != "str")  # that type is for a result of empty text
    # In a date's format, 0 comes as midnight.
    return not is_calculated and cell.value in (0, "0", time())


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A quoted or escaped sign is only a label, and does not scale the number.
        is_scaled = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return Percentage(value) if is_scaled else float(value)
    return str(value)
