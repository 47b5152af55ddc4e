"""A page as a workbook: a sheet for each table, the schedule first, and a last one with the page's words."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from numbers import Real
from typing import Any

import xlsxwriter

from tbdist.reports.former.table import Column, Shown, Table
from tbdist.storage.formats import Row

MOST_ROWS = 20_000
_FIRST = ("schedule", "advice")
"""The tables that hold a page's schedules."""
_NOTES = "Notes"
_LONGEST_NAME, _WIDEST_COLUMN, _NOTES_WIDTH = 31, 60, 100
_LINE_POINTS, _TALLEST_ROW = 15, 409
_FIGURE = re.compile(
    r"(?P<sign>[+×]?)-?(?P<dollar>\$?)[\d,]+(?P<decimals>\.\d+)?(?P<exponent>e[-+]\d+)?"
    r"(?P<percent>%?)(?P<millions>M?)(?P<unit> [A-Za-z ]+)?"
)
_HEADER = {"bold": True, "text_wrap": True, "valign": "bottom", "bottom": 2, "bg_color": "#EEF5FA"}
# A quote prefix keeps a cell from turning into a formula even when someone edits it.
_TEXT = {"quote_prefix": True, "text_wrap": True, "valign": "top"}


def number_format(text: str) -> str | None:
    """The format that shows a number as the page does in `text`. None if that is no plain figure."""
    if not (found := _FIGURE.fullmatch(text)):
        return None
    if found["millions"]:
        return "$#,##0"
    decimals = re.sub(r"\d", "0", found["decimals"] or "")
    digits = f"0{decimals}E+00" if found["exponent"] else f"#,##0{decimals}"
    shown = found["dollar"] + digits + found["percent"] + (f'"{found["unit"]}"' if found["unit"] else "")
    return {"": shown, "+": f"+{shown};-{shown};{shown}", "×": f'"×"{shown}'}[found["sign"]]


def _number(value: Any) -> float | None:
    value = value.value if isinstance(value, Shown) else value
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    return float(value) if is_number else None


def _height(text: str, width: float) -> float:
    """Of a wrapped cell, in points. Not every spreadsheet program works that out on opening."""
    return min(_LINE_POINTS * (math.ceil(1.1 * len(text) / width) if len(text) > width else 1), _TALLEST_ROW)


def _sheet_names(tables: Sequence[Table]) -> Iterator[str]:
    # Excel keeps the name History for itself.
    taken = {_NOTES, "History"}
    for table in tables:
        name = wanted = table.name.replace("_", " ").capitalize()[: _LONGEST_NAME - 3]
        count = 1
        while name in taken:
            count += 1
            name = f"{wanted} {count}"
        taken.add(name)
        yield name


class _Book:
    def __init__(self, file: io.BytesIO, title: str) -> None:
        self.workbook, self._styles = xlsxwriter.Workbook(file, {"in_memory": True}), dict[tuple, Any]()
        # With a fixed date, equal runs give equal files.
        self.workbook.set_properties({"title": title, "created": datetime(1980, 1, 1)})

    def _style(self, **properties: Any) -> Any:
        if (key := tuple(properties.items())) not in self._styles:
            self._styles[key] = self.workbook.add_format(properties)
        return self._styles[key]

    def _sheet(self, name: str) -> Any:
        sheet = self.workbook.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_header("&C&A")
        return sheet

    def _add_column(self, sheet: Any, j: int, column: Column, rows: Sequence[Row]) -> list[float]:
        """Gives the height that each row needs, from the header's."""
        place = {"align": "right"} if column.is_number else {"align": "left", "indent": int(j > 0)}
        sheet.write_string(0, j, column.header, self._style(**_HEADER, **place))
        texts = [column.cell(row) for row in rows]
        formats = [number_format(text) for text in texts]
        # Words such as "under 1%" take the format of the figures around them.
        usual = next(filter(None, formats), "0.00%" if "%" in "".join(texts) else "General")
        for i, (row, text, own) in enumerate(zip(rows, texts, formats, strict=True), start=1):
            look = {**place, "valign": "top", "bold": bool(row.get("is_total"))}
            if (number := _number(value := row.get(column.key))) is not None:
                sheet.write_number(i, j, number, self._style(**look, num_format=own or usual))
            elif value is not None:
                sheet.write_string(i, j, text, self._style(**look | _TEXT))
        longest = max(map(len, [*texts, *column.header.split()]), default=0)
        width = min(max(longest, len(column.header) / 2, 11), _WIDEST_COLUMN)
        sheet.set_column(j, j, width + 4)
        return [_height(text, width) for text in (column.header, *texts)]

    def add_table(self, name: str, table: Table) -> None:
        sheet, rows = self._sheet(name), table.rows[:MOST_ROWS]
        heights = [self._add_column(sheet, j, column, rows) for j, column in enumerate(table.columns)]
        for i, needed in enumerate(zip(*heights, strict=True)):
            if max(needed) > _LINE_POINTS:
                sheet.set_row(i, max(needed))
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)

    def add_notes(self, title: str, blocks: Sequence[tuple[str, Any]], sheets: dict[int, str]) -> None:
        """The page's headings and sentences in their order, with a link where each table stands."""
        sheet, row = self._sheet(_NOTES), 0
        sheet.set_column(0, 0, _NOTES_WIDTH)
        sheet.write_string(row, 0, title, self._style(**_TEXT, bold=True, font_size=14))
        sheet.set_row(row, 1.5 * _LINE_POINTS)
        for kind, content in blocks:
            if kind == "table":
                name, more = sheets[id(content)], len(content.rows) - MOST_ROWS
                cut = f" Its last {more:,} rows are only in tables/{content.name}.parquet." * (more > 0)
                sheet.write_url(
                    row := row + 1, 0, f"internal:'{name}'!A1", string=f"See the sheet {name}.{cut}"
                )
            elif kind in ("heading", "subheading"):
                sheet.write_string(row := row + 2, 0, content, self._style(**_TEXT, bold=True))
            elif kind in ("text", "lead", "warning", "bullets"):
                for text in [content] if kind == "text" else content:
                    sheet.write_string(row := row + 1, 0, text, self._style(**_TEXT))
                    sheet.set_row(row, _height(text, _NOTES_WIDTH - 10) + 3)


def workbook_bytes(title: str, subtitle: str, blocks: Sequence[tuple[str, Any]]) -> bytes:
    """`blocks` are a page's. No cell is ever a formula."""
    tables = [content for kind, content in blocks if kind == "table"]
    tables.sort(key=lambda table: table.name not in _FIRST)
    sheets, file = dict(zip(map(id, tables), _sheet_names(tables), strict=True)), io.BytesIO()
    book = _Book(file, title)
    for table in tables:
        book.add_table(sheets[id(table)], table)
    book.add_notes(title, [("text", subtitle), *blocks], sheets)
    book.workbook.close()
    return file.getvalue()
