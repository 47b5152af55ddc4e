"""The cells of a sheet, whether it came from text or from a workbook."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY_ZERO = date(1899, 12, 30)
HEAD_LINES = 200
"""How many of a sheet's first lines are searched for its header."""

_REMEMBERED_CELLS = 4096
"""A long table repeats a few wordings and counts, and each is looked at several times."""

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u200b\u200e\u200f\ufeff]")
NO_VALUE = frozenset({"", "-", "--", "–", "—", "n/a", "na", "n.a.", "null"})
_WORD = re.compile(r"[^\W_]+")


class Percentage(float):
    """A workbook's number that is shown as a percentage, and so is a fraction already."""


class UnsavedFormula:
    """A workbook's formula whose result was never calculated."""

    def __str__(self) -> str:
        return "=..."


Cell = str | float | date | UnsavedFormula


class CellError(Exception):
    """Says what a cell must be, in words that follow "but". It never holds the cell's text."""


class Line(NamedTuple):
    number: int
    cells: list[Cell]


class MergedRange(NamedTuple):
    """A workbook's range that is shown as one cell: its row numbers, and its positions in a line."""

    rows: range
    positions: range


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet, or a text file under one separator. Blank lines are left out.

    Attributes:
        head: The first lines, which are enough to tell whether it holds the table.
        read_lines: Returns up to that many lines.
        least_lines: A number of lines that it is known to have without reading them.
        separator: None in a workbook.
        day_zero: The day from which serial dates count.
        text: The whole of a text file.
    """

    head: list[Line]
    read_lines: Callable[[int], list[Line]]
    least_lines: int = 0
    separator: str | None = None
    name: str = ""
    number: int = 1
    is_visible: bool = True
    merged: tuple[MergedRange, ...] = ()
    day_zero: date = DAY_ZERO
    text: str = field(default="", repr=False)


@lru_cache(_REMEMBERED_CELLS)
def text_of(cell: Cell) -> str:
    """Returns the cell as a person sees it: on one line, without stray spaces or invisible characters."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = str(cell)
    if text.isascii() and text.isprintable():  # the usual case, and much quicker
        return " ".join(text.split())
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


@lru_cache(_REMEMBERED_CELLS)
def has_value(cell: Cell) -> bool:
    """Returns False for a blank cell, and for the marks that people put in place of one."""
    return text_of(cell).lower() not in NO_VALUE


def folded(text: str) -> str:
    """Returns the text in lower case and without accents, for comparing."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter)).casefold()


def words_of(text: str) -> list[str]:
    return _WORD.findall(folded(text))


def loose(text: str) -> str:
    """Returns the folded text without spaces or punctuation."""
    return "".join(words_of(text))


def column_letters(position: int) -> str:
    """Returns a spreadsheet's name for the column at a position from 0."""
    higher, last = divmod(position, 26)
    prefix = column_letters(higher - 1) if higher else ""
    return prefix + chr(ord("A") + last)


def position_of_letters(letters: str) -> int | None:
    """Undoes `column_letters`. Text that is no column's name gives None."""
    if not re.fullmatch("[A-Z]{1,3}|[a-z]", letters):
        return None
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
