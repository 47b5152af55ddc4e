"""Reads a run's page and tables as a user's own tools would."""

import html
import re
from functools import cache

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

FIGURE = re.compile(r"[-+×$€]*[\d,]*\.?\d+(e[-+]\d+)?(%|M| [PAYF]| min)?")


@cache
def _database():
    return duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1})


def _source(ran):
    return (ran.folder / "report.html").read_text(encoding="utf-8")


def text_of(ran, part=r"<body>(.*)"):
    markup = re.search(part, _source(ran), re.DOTALL)[1]
    return " ".join(
        html.unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", markup, flags=re.DOTALL)).split()
    )


def lead_of(ran):
    return text_of(ran, r'class="lead">(.*?)</div>')


def headings_of(ran):
    return [html.unescape(heading) for heading in re.findall(r"<h2[^>]*>(.*?)</h2>", _source(ran))]


def table_of(ran, name):
    table = _database().read_parquet(str(ran.folder / "tables" / f"{name}.parquet"))
    return [dict(zip(table.columns, row, strict=True)) for row in table.fetchall()]


@cache
def declared_types(path):
    """Each column's type in DuckDB, once it is seen that all have one, and that no text is just a figure."""
    assert not [field.name for field in pq.read_schema(path) if pa.types.is_null(field.type)], path
    table = _database().read_parquet(str(path))
    assert table.columns == pq.read_schema(path).names, "DuckDB renames a column that is there twice"
    texts = {cell for row in table.fetchall() for cell in row if isinstance(cell, str)}
    assert not [text for text in texts if FIGURE.fullmatch(text)], path
    return dict(zip(table.columns, map(str, table.types), strict=True))
