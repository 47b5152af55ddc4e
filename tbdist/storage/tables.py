"""Records and files as Arrow tables, for a result's `tables`."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from tbdist.storage.formats import Row, parquet_table, rows_table


def _flat(row: Row, prefix: str = "") -> dict[str, Any]:
    """Gives {"risk": {"low": 0}} the column risk_low."""
    flat: dict[str, Any] = {}
    for key, value in row.items():
        if isinstance(value, Mapping):
            flat |= _flat(value, f"{prefix}{key}_")
        else:
            flat[prefix + key] = value
    return flat


def tables_of_rows(**rows: Iterable[Row]) -> dict[str, pa.Table]:
    """Returns a table for each argument that has rows."""
    tables = {}
    for name, records in rows.items():
        flat_rows = [_flat(record) for record in records]
        if flat_rows:
            tables[name] = rows_table(flat_rows)
    return tables


def tables_of_files(files: Mapping[str, bytes]) -> dict[str, pa.Table]:
    """Returns a table for each Parquet file."""
    return {
        name.removesuffix(".parquet"): parquet_table(io.BytesIO(content))
        for name, content in files.items()
        if name.endswith(".parquet")
    }


def named_rows(column: str, records: Mapping[str, Row]) -> list[Row]:
    """Returns a row for each record, with its name in a first column."""
    return [{column: name, **record} for name, record in records.items()]
