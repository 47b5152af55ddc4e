"""A page as a workbook: a sheet for each table and each plot, the advice first, and the page's words last."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from tbdist.reports.blocks import Gallery, Heading, PageBlock, PageTable, Prose
from tbdist.reports.direction import without_direction_controls
from tbdist.reports.table import IS_TOTAL, Column, Quantity
from tbdist.storage.formats import Row

MOST_ROWS = 20_000
_NOTES = "Notes"
_LONGEST_NAME = 31
_WIDEST_COLUMN = 60
_NOTES_WIDTH = 100
_LINE_POINTS = 15
_TALLEST_ROW = 409
_HEADER = {"bold": True, "text_wrap": True, "valign": "bottom", "bottom": 2, "bg_color": "#EEF5FA"}
# A quote prefix keeps a cell from turning into a formula even when someone edits it.
_TEXT = {"quote_prefix": True, "text_wrap": True, "valign": "top"}


def _height(text: str, width: float) -> float:
    """Returns the points that a wrapped cell needs. Not every spreadsheet program works that out on opening."""
    lines = math.ceil(1.1 * len(text) / width) if len(text) > width else 1
    return min(_LINE_POINTS * lines, _TALLEST_ROW)


def _sheet_names(tables: Iterable[PageTable]) -> dict[str, str]:
    """Returns a name that Excel allows for each table's sheet, by the table's name."""
    reserved = (_NOTES, "History")  # Excel keeps the second for itself
    names: dict[str, str] = {}
    for table in tables:
        wanted = table.name.replace("_", " ").capitalize()[: _LONGEST_NAME - 3]
        name = wanted
        count = 1
        while name in reserved or name in names.values():
            count += 1
            name = f"{wanted} {count}"
        names[table.name] = name
    return names


class _Book:
    def __init__(self, file: io.BytesIO, title: str) -> None:
        self.workbook = xlsxwriter.Workbook(file, {"in_memory": True})
        # With a fixed date, equal runs give equal files.
        self.workbook.set_properties({"title": title, "created": datetime(1980, 1, 1)})
        self._styles: dict[tuple, Any] = {}

    def _style(self, properties: Mapping[str, Any]) -> Any:
        key = tuple(properties.items())
        if key not in self._styles:
            self._styles[key] = self.workbook.add_format(properties)
        return self._styles[key]

    def _sheet(self, name: str) -> Worksheet:
        sheet = self.workbook.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_header("&C&A")
        return sheet

    def _write_text(
        self, sheet: Worksheet, line: int, place: int, text: str, look: Mapping[str, Any]
    ) -> None:
        sheet.write_string(line, place, without_direction_controls(text), self._style(look))

    def _add_column(self, sheet: Worksheet, place: int, column: Column, rows: Sequence[Row]) -> list[float]:
        """Writes a column, and returns the height that its header and each of its cells need."""
        alignment: dict[str, Any] = {"align": "right"}
        if not column.is_right_aligned:
            alignment = {"align": "left", "indent": int(place > 0)}
        self._write_text(sheet, 0, place, column.header, _HEADER | alignment)
        texts = [column.text(row) for row in rows]
        for line, (row, text) in enumerate(zip(rows, texts, strict=True), start=1):
            look = alignment | {"valign": "top", "bold": bool(row.get(IS_TOTAL))}
            value = column.value(row)
            if isinstance(value, Quantity) and math.isfinite(value.value):
                look["num_format"] = value.format.spreadsheet_pattern(value.value)
                sheet.write_number(line, place, float(value.value), self._style(look))
            elif value is not None:
                self._write_text(sheet, line, place, text, look | _TEXT)
        longest = max(map(len, [*texts, *column.header.split()]), default=0)
        width = min(max(longest, len(column.header) / 2, 11), _WIDEST_COLUMN)
        sheet.set_column(place, place, width + 4)
        return [_height(text, width) for text in (column.header, *texts)]

    def add_table(self, name: str, table: PageTable) -> None:
        sheet = self._sheet(name)
        rows = table.rows[:MOST_ROWS]
        heights = [self._add_column(sheet, place, column, rows) for place, column in enumerate(table.columns)]
        for line, needed in enumerate(zip(*heights, strict=True)):
            if max(needed) > _LINE_POINTS:
                sheet.set_row(line, max(needed))
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)

    def add_notes(self, title: str, blocks: Sequence[PageBlock], sheet_names: Mapping[str, str]) -> None:
        """Writes the page's headings and sentences in their order, with a link where each table stands."""
        sheet = self._sheet(_NOTES)
        sheet.set_column(0, 0, _NOTES_WIDTH)
        self._write_text(sheet, 0, 0, title, _TEXT | {"bold": True, "font_size": 14})
        sheet.set_row(0, 1.5 * _LINE_POINTS)
        line = 0
        for block in blocks:
            if isinstance(block, Heading):
                line += 2
                self._write_text(sheet, line, 0, block.text, _TEXT | {"bold": True})
            elif isinstance(block, Prose):
                for paragraph in block.paragraphs:
                    line += 1
                    self._write_text(sheet, line, 0, paragraph, _TEXT)
                    sheet.set_row(line, _height(paragraph, _NOTES_WIDTH - 10) + 3)
            elif isinstance(block, PageTable):
                line += 1
                name = sheet_names[block.name]
                link = f"See the sheet {name}."
                left_out = len(block.rows) - MOST_ROWS
                if left_out > 0:
                    link += f" Its last {left_out:,} rows are only in tables/{block.name}.parquet."
                sheet.write_url(line, 0, f"internal:'{name}'!A1", string=link)


def workbook_bytes(title: str, subtitle: str, blocks: Sequence[PageBlock]) -> bytes:
    """Returns a page's blocks as an Excel file. No cell is ever a formula."""
    tables = [block for block in blocks if isinstance(block, PageTable)]
    tables.sort(key=lambda table: not table.is_advice)
    tables += [picture.table for block in blocks if isinstance(block, Gallery) for picture in block.pictures]
    sheet_names = _sheet_names(tables)
    file = io.BytesIO()
    book = _Book(file, title)
    for table in tables:
        book.add_table(sheet_names[table.name], table)
    book.add_notes(title, [Prose("text", [subtitle]), *blocks], sheet_names)
    book.workbook.close()
    return file.getvalue()
