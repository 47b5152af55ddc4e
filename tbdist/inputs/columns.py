"""Reads a long table as Arrow columns of text, so that each distinct cell is parsed only once."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import mode
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tbdist.inputs.cells import HEAD_LINES, Line, Sheet, text_of
from tbdist.inputs.files import check_quotes
from tbdist.inputs.layout import Layout
from tbdist.inputs.opening import OpenedFile, aligned_rows, header_of, table_in, table_under
from tbdist.inputs.table import Findings, Row, Table

_BLOCK_BYTES = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Coded:
    """A column as its distinct cells, and each row's index among them."""

    cells: list[str]
    codes: np.ndarray

    @classmethod
    def of(cls, column: pa.Array) -> "Coded":
        encoded = column.dictionary_encode()
        return cls(encoded.dictionary.to_pylist(), encoded.indices.to_numpy())

    def map(self, parse: Callable[[str], Any], dtype: type = np.int32) -> np.ndarray:
        """Returns what `parse` makes of each row's cell."""
        return np.array([parse(cell) for cell in self.cells], dtype=dtype)[self.codes]


@dataclass(frozen=True, eq=False, repr=False)
class Columns:
    """The cells below a header, by the columns' positions. The rows are in no order, and some may be blank.

    Attributes:
        table: The header, and the findings. It holds no rows.
        numbers: Each row's number in the file.
    """

    table: Table
    numbers: np.ndarray
    by_position: list[pa.Array]

    def __getitem__(self, column: str) -> pa.Array:
        """Returns the cells, which are blank if the table has no such column."""
        if column not in self.table.positions:
            return pa.repeat("", len(self.numbers))
        return self.by_position[self.table.positions[column]]


def read_columns(file: OpenedFile, layout: Layout, sheet_name: str | None, findings: Findings) -> Columns:
    """Returns the file's table, or raises the problems of its header and of its rows' shapes."""
    sheet, where = file.sheet_for(layout, sheet_name, findings)
    columns = _parsed_by_arrow(sheet, where, layout, findings) if sheet.separator else None
    if columns is None:
        table = table_in(sheet, where, layout, findings)
        for row in table.rows:
            for column in table.positions:
                table.read(row, column, text_of)  # a formula without a result would pass for text
        width = max([*table.positions.values(), *table.unread], default=0) + 1
        columns = _of_rows(table, table.rows, width)
        table.rows = []
    findings.raise_problems()
    return columns


def _of_rows(table: Table, rows: Sequence[Row], width: int) -> Columns:
    numbers = np.array([row.number for row in rows], dtype=np.int64)
    arrays = [pa.array([text_of(row.at(position)) for row in rows], pa.string()) for position in range(width)]
    return Columns(table, numbers, arrays)


def _parsed_by_arrow(sheet: Sheet, where: str, layout: Layout, findings: Findings) -> Columns | None:
    """Reads text with Arrow's parser. Returns None for the rare forms that only the reader of rows can judge."""
    separator = str(sheet.separator)
    head = sheet.read_lines(HEAD_LINES)
    header = header_of(head, layout, where)
    body = [line for line in head if line.number > header.number]
    if not body or re.search(f'[{separator}] +"', sheet.text[:100_000]):
        return None
    headed_width = max(position for position, cell in enumerate(header.cells) if text_of(cell)) + 1
    width = mode(len(line.cells) for line in body)
    # Some programs end each line twice, which makes every other row blank.
    most_rows = 2 * (header.number + layout.max_rows + layout.spare_rows)
    try:
        cells, ragged = _parse(sheet.text, separator, width, most_rows)
    except pa.ArrowInvalid:
        return None
    row_count = cells.num_rows + len(ragged)
    if row_count > most_rows:
        raise layout.too_long(where)
    if '"' in sheet.text and row_count < max(map(sheet.text.rstrip("\r\n").count, "\r\n")) + 1:
        check_quotes(sheet.text, separator, where)  # a cell spans lines, or a stray quote has swallowed rows

    numbers = np.delete(np.arange(1, row_count + 1), [number - 1 for number, _ in ragged])
    first = int(np.searchsorted(numbers, header.number, side="right"))
    arrays = [column.combine_chunks() for column in cells.slice(first).columns]
    if any(
        pc.any(pc.not_equal(pc.utf8_trim_whitespace(extra), "")).as_py() for extra in arrays[headed_width:]
    ):
        return None
    arrays += [pa.repeat("", len(numbers) - first)] * (headed_width - width)

    table = table_under(header, sheet, where, layout, findings)
    lines = [
        Line(number, [*next(csv.reader([text], delimiter=separator))])
        for number, text in ragged
        if number > header.number and text.strip()
    ]
    others = _of_rows(table, aligned_rows(table, header, lines, headed_width), headed_width)
    if lines:
        arrays = [pa.concat_arrays(pair) for pair in zip(arrays, others.by_position, strict=False)]
    return Columns(table, np.concatenate([numbers[first:], others.numbers]), arrays)


def _parse(text: str, separator: str, width: int, most_rows: int) -> tuple[pa.Table, list[tuple[int, str]]]:
    """Returns the rows of that width, and the number and text of each other one. It stops soon after `most_rows`."""
    ragged = []

    def set_aside(row: Any) -> str:
        ragged.append((row.number, row.text))
        return "skip"

    names = [str(position) for position in range(width)]
    reader = pa.csv.open_csv(
        pa.BufferReader(text.encode(errors="replace")),
        # With threads, the rows that are set aside would have no numbers.
        pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
        pa.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    batches = []
    count = 0
    with reader:
        for batch in reader:
            batches.append(batch)
            count += batch.num_rows
            if count + len(ragged) > most_rows:
                break
        return pa.Table.from_batches(batches, reader.schema), ragged
