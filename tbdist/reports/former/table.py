"""A table, as a page and a workbook both show it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from tbdist.storage.formats import Row


class Shown(str):
    """A number that is already in words. A page shows the words, and a workbook holds the number."""

    value: float | None

    def __new__(cls, text: str, value: float | None = None) -> Self:
        shown = super().__new__(cls, text)
        shown.value = value
        return shown


@dataclass(frozen=True)
class Column:
    """A column with a `show` holds numbers."""

    key: str
    header: str
    show: Callable[[Any], str] | None = None

    @property
    def is_number(self) -> bool:
        return self.show is not None

    def cell(self, row: Row) -> str:
        value = row.get(self.key)
        return "–" if value is None else (self.show or str)(value)


@dataclass(frozen=True)
class Table:
    """`name` becomes the name of a file and of a sheet, so it never holds a user's text.

    A row whose `is_total` is true stands out, and is never folded away.
    """

    name: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    shown: int

    @property
    def is_wide(self) -> bool:
        """Whether it would not fit a phone."""
        return len(self.columns) > (4 if all(column.is_number for column in self.columns[1:]) else 3)

    def lines(self, most: int) -> list[list[str]]:
        return [[column.cell(row) for column in self.columns] for row in self.rows[:most]]
