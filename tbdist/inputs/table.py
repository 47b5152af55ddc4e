"""A table's rows by column name, and the problems and notes that reading them gives."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

from tbdist.errors import InputError
from tbdist.inputs.cells import DAY_ZERO, Cell, CellError, UnsavedFormula, column_letters, text_of
from tbdist.inputs.layout import Layout
from tbdist.model.notes import Doubt
from tbdist.model.validation import InvalidValueError, first_few

Parsed = TypeVar("Parsed")

_MOST_PROBLEMS = 40
_MOST_OF_A_KIND = 10
_DATE_OR_ERROR = re.compile(
    r"\d{1,2}([/.-])\d{1,2}\1(\d\d|19\d\d|20\d\d)|(19|20)\d\d-\d\d-\d\d|#[A-Z/0]+[!?]"
)


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def rows_listed(numbers: Sequence[int], most: int = 12) -> str:
    return f"{plural('row', len(numbers))} {first_few(numbers, most)}"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Findings:
    """The problems and notes of one reading, which are reported together."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._problems: list[str] = []
        self._counts: Counter[object] = Counter()

    def problem(self, message: str, kind: object = None) -> None:
        """Records a problem. Only the first few of a `kind` are shown, so that one bad column hides no other."""
        self._counts[kind] += 1
        if len(self._problems) < _MOST_PROBLEMS and (kind is None or self._counts[kind] <= _MOST_OF_A_KIND):
            self._problems.append(message)

    def raise_problems(self) -> None:
        total = self._counts.total()
        if total == 1:
            raise InputError(self._problems[0])
        if total:
            lines = [f"There are {total:,} problems in the input:", *self._problems]
            if total > len(self._problems):
                lines.append(f"... and {total - len(self._problems):,} more.")
            raise InputError("\n  ".join(lines))


@dataclass(slots=True)
class Row:
    number: int
    cells: list[Cell]
    positions: dict[str, int]

    def __getitem__(self, column: str) -> Cell:
        """Returns the cell, which is blank if the table has no such column or the row is short."""
        try:
            return self.cells[self.positions[column]]
        except LookupError:
            return ""

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""

    def texts(self) -> list[str]:
        """Returns the cells that are not blank."""
        return [text for text in map(text_of, self.cells) if text]

    @property
    def first_text(self) -> str:
        return next(filter(None, map(text_of, self.cells)), "")

    @property
    def is_comment(self) -> bool:
        """Whether it is a comment even if it holds numbers. "#1 ward" beside other cells is none."""
        first = self.first_text
        return first.startswith("# ") or (first.startswith("#") and len(self.texts()) == 1)


@dataclass
class Table:
    """The rows below a file's header.

    Attributes:
        where: Its name in messages.
        positions: The position of each column that is read.
        headings: Their headings, as written.
        units: Their units, from the heading or from a row below it.
        ranks: The rank of each heading, as in `HeadingMatch`. The user's own choice has -1.
        unread: The other headings by position, apart from those that start with #.
    """

    where: str
    layout: Layout
    findings: Findings
    separator: str | None = None
    day_zero: date = DAY_ZERO
    positions: dict[str, int] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    ranks: dict[str, int] = field(default_factory=dict)
    unread: dict[int, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.findings.notes.append(f"{self.where}: {message}")

    def warn(self, message: str) -> None:
        """Records a doubt that may change the groups, and with them every figure."""
        self.findings.notes.append(Doubt(f"Warning: {self.where}: {message}"))

    def is_chosen(self, column: str) -> bool:
        """Returns whether the user has said where the column is, or that there is none."""
        return column in (self.layout.chosen or ())

    def label(self, column: str) -> str:
        return f"column {column} ({column_letters(self.positions[column])})"

    def check_length(self, rows: int) -> None:
        """Refuses too many rows of data. Comments and totals do not count."""
        if rows > self.layout.max_rows:
            raise self.layout.too_long(self.where)

    def problem(self, row: Row, column: str, cause: str) -> None:
        """Records a wrong cell. `cause` follows "but", as in "must be a number"."""
        place = f"{self.where}, row {row.number}, {self.label(column)}"
        message = f"{place}: the value is {self._shown(row[column])}, but {cause}."
        self.findings.problem(message, kind=(self.where, column))

    def read(self, row: Row, column: str, parse: Callable[[Cell], Parsed]) -> Parsed | None:
        """Returns the parsed cell, or records its problem and returns None."""
        cell = row[column]
        if isinstance(cell, UnsavedFormula):
            cause = "the formula is not calculated and has no saved result; open the workbook in Excel and save it"
            self.problem(row, column, cause)
            return None
        try:
            return parse(cell)
        except (CellError, InvalidValueError) as error:
            self.problem(row, column, str(error))
            return None

    def _shown(self, cell: Cell) -> str:
        text = text_of(cell)
        if not text:
            return "blank"
        if not self.layout.is_private or _DATE_OR_ERROR.fullmatch(text) or isinstance(cell, UnsavedFormula):
            return quoted(text)
        # A shifted cell may be a name or an id, so only its form is given.
        return "of the form " + quoted(re.sub(r"[^\d\s.,/:$%()-]", "x", re.sub(r"\d", "9", text)))


def if_readable(row: Row, column: str, parse: Callable[[Cell], Parsed]) -> Parsed | None:
    """Does `Table.read`, but records no problem."""
    try:
        return parse(row[column])
    except (CellError, InvalidValueError):
        return None
