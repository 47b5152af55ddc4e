"""A table's declared columns, from which its text, its sheet and its Parquet schema all follow."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple, get_args, get_type_hints

import pyarrow as pa

from tbdist.reports.formats import COUNT, FLAG, NUMBER, TEXT, Format
from tbdist.storage.formats import Row

IS_REPEAT = "is_repeat"
"""A row with this key true says what another does, and is left off the page. The table's file keeps it."""
IS_TOTAL = "is_total"
"""A row in which this key is true stands out, and is never folded away."""

_ARROW_TYPES = {
    float: pa.float64(),
    int: pa.int64(),
    str: pa.string(),
    bool: pa.bool_(),
    list[float]: pa.list_(pa.float64()),
    list[int]: pa.list_(pa.int64()),
}
_PLAIN_FORMATS = {float: NUMBER, int: COUNT, str: TEXT, bool: FLAG}


class Quantity(NamedTuple):
    """A number with a format of its own, for a column whose rows differ in unit."""

    value: float
    format: Format

    def __str__(self) -> str:
        return self.format.text(self.value)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


@dataclass(frozen=True)
class Column:
    """One key of a table's rows. A value that is absent, None or NaN is missing.

    Attributes:
        header: Without one, the column is only in the table's file.
        is_shown: If false, it is only in the file this time. So a file's columns never depend on its rows.
        may_hold_words: Whether words can stand in place of a number. The file has them in a column `KEY_text`.
        align: By default numbers stand to the right.
        link: The key under which a row may have a relative address, to which its cell then leads on a page.
    """

    key: str
    header: str = ""
    format: Format = TEXT
    is_shown: bool = True
    may_hold_words: bool = False
    align: Literal["left", "right"] | None = None
    link: str | None = None

    @property
    def is_right_aligned(self) -> bool:
        return self.align == "right" if self.align else self.format.is_number

    def value(self, row: Row) -> Any:
        """Returns the row's value: None if it is missing, and a `Quantity` if it is a number."""
        value = row.get(self.key)
        if not is_number(value):
            return value
        amount: Any = value
        return None if math.isnan(amount) else Quantity(amount, self.format)

    def text(self, row: Row, missing: str = "–") -> str:
        value = self.value(row)
        return missing if value is None else str(value)

    def arrays(self, rows: Sequence[Row]) -> dict[str, pa.Array]:
        """Returns the column as it is in a file, and after it the column of its words if it may hold any."""
        values = [row.get(self.key) for row in rows]
        values = [value.value if isinstance(value, Quantity) else value for value in values]
        words = {}
        if self.may_hold_words:
            texts = [value if isinstance(value, str) else None for value in values]
            words[f"{self.key}_text"] = pa.array(texts, pa.string())
            values = [None if isinstance(value, str) else value for value in values]
        if self.format.kind is float:
            # Arrow refuses a whole number that a double would round.
            values = [None if value is None else float(value) for value in values]
        return {self.key: pa.array(values, _ARROW_TYPES[self.format.kind], from_pandas=True), **words}


def file_columns(format: Format, *keys: str) -> list[Column]:
    """Returns columns of one format that are only in the file."""
    return [Column(key, format=format) for key in keys]


def record_columns(record: type, prefix: str = "") -> list[Column]:
    """Returns a column, only in the file, for each annotated field of a class that holds a plain value."""
    columns = []
    for name, hint in get_type_hints(record).items():
        kinds = set(get_args(hint) or [hint]) - {type(None)}
        is_plain = len(kinds) == 1 and (hint in _PLAIN_FORMATS or type(None) in get_args(hint))
        if is_plain and (format := _PLAIN_FORMATS.get(kinds.pop())):
            columns.append(Column(prefix + name, format=format))
    return columns


def declared_table(columns: Iterable[Column], rows: Sequence[Row]) -> pa.Table:
    """Returns the rows with the columns' types. Of columns with one key, the first counts."""
    arrays: dict[str, pa.Array] = {}
    for column in columns:
        if column.key not in arrays:
            arrays |= column.arrays(rows)
    return pa.table(arrays)
