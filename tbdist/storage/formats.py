"""JSON, Parquet and CSV as bytes, so that a worker can make a file and the driver can write it."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from tbdist.errors import InputError
from tbdist.storage.spreadsheet import spreadsheet_text

FORMAT_VERSION = 3
_VERSION_KEY = "format_version"

Row = Mapping[str, Any]


def _check_version(version: Any, path: Path) -> None:
    if not str(version).isdecimal():
        raise InputError(f"{path} has no {_VERSION_KEY}, so tbdist did not write it.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has {_VERSION_KEY} {version}, but this tbdist reads up to {FORMAT_VERSION}. Upgrade it."
        )


def plain(value: Any) -> Any:
    """Returns NumPy's numbers and arrays as Python's, for JSON."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


def readable(text: str) -> str:
    """Replaces bytes that are no UTF-8 with U+FFFD. A file's name can hold them, but no page or table can."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def json_bytes(content: Row) -> bytes:
    document = {_VERSION_KEY: FORMAT_VERSION, **content}
    return (json.dumps(document, indent=1, allow_nan=False, default=plain) + "\n").encode()


def read_json(path: Path) -> dict[str, Any]:
    """Reads a file that `json_bytes` made, or raises `InputError`."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as JSON: {error}") from None
    _check_version(content.get(_VERSION_KEY) if isinstance(content, dict) else None, path)
    return content


def parquet_bytes(
    tables: Iterable[pa.Table], metadata: Mapping[str, str] | None = None, **options: Any
) -> bytes:
    """Writes tables with one schema in turn, so that only one need be in memory."""
    sink = io.BytesIO()
    writer = None
    for table in tables:
        if writer is None:
            # Without Arrow's own schema, dictionary columns read back as the plain text that they are.
            writer = pq.ParquetWriter(
                sink,
                table.schema,
                compression="zstd",
                store_schema=False,
                write_page_index=False,
                write_page_checksum=True,
                **options,
            )
            writer.add_key_value_metadata({_VERSION_KEY: str(FORMAT_VERSION), **(metadata or {})})
        writer.write_table(table)
    assert writer is not None, "a Parquet file needs a table, even an empty one"
    writer.close()
    return sink.getvalue()


def _column(values: list[Any]) -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # A swept key can take numbers and words alike.
        return pa.array([None if value is None else str(value) for value in values])


def _column_names(rows: Sequence[Row], first: Sequence[str]) -> list[str]:
    names = dict.fromkeys(first)
    for row in rows:
        names.update(dict.fromkeys(row))
    return list(names)


def rows_table(rows: Sequence[Row], columns: Sequence[str] = ()) -> pa.Table:
    """Returns the rows as a table. `columns` come first, and are there even with no rows."""
    names = _column_names(rows, columns)
    return pa.table({name: _column([row.get(name) for row in rows]) for name in names})


def rows_parquet(rows: Sequence[Row], columns: Sequence[str] = ()) -> bytes:
    return parquet_bytes([rows_table(rows, columns)])


def arrow_table(columns: Mapping[str, Any]) -> pa.Table:
    """Returns the columns as a table. NaN becomes null."""
    return pa.table({name: pa.array(column, from_pandas=True) for name, column in columns.items()})


def parquet_table(file: BinaryIO) -> pa.Table:
    """Reads a table on this thread alone.

    One of Arrow's threads that lets go of a Python file while Python exits aborts the process.
    """
    return pq.ParquetFile(file, pre_buffer=False, page_checksum_verification=True).read(use_threads=False)


def read_parquet(path: Path) -> pa.Table:
    """Reads a file that `parquet_bytes` made, or raises `InputError`."""
    try:
        with path.open("rb") as file:
            table = parquet_table(file)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} cannot be read as Parquet: {error}") from None
    metadata = table.schema.metadata or {}
    _check_version(metadata.get(_VERSION_KEY.encode(), b"").decode(), path)
    return table


def rows_csv(rows: Sequence[Row], columns: Sequence[str] = ()) -> bytes:
    """Returns the rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    names = _column_names(rows, columns)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(spreadsheet_text, names))
    for row in rows:
        cells = [row.get(name) for name in names]
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in cells)
    # Excel reads UTF-8 rightly only after a byte order mark, which plain ASCII is better without.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def numbers_csv(columns: Mapping[str, np.ndarray]) -> bytes:
    """Returns long columns of numbers as CSV."""
    sink = io.BytesIO(rows_csv([], list(columns)))
    sink.seek(0, io.SEEK_END)
    if columns:
        pyarrow.csv.write_csv(arrow_table(columns), sink, pyarrow.csv.WriteOptions(include_header=False))
    return sink.getvalue()
