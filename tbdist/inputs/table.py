"""A table's rows by column name, and the wording of problems with them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

from tbdist.inputs.cells import DAY_ZERO, Cell, CellError, UnsavedFormula, column_letters, text_of
from tbdist.inputs.findings import Findings, quoted
from tbdist.inputs.layout import Layout
from tbdist.model.notes import Doubt
from tbdist.model.validation import InvalidValueError

T = TypeVar("T")

_IMPERSONAL = re.compile(r"\d{1,2}([/.-])\d{1,2}\1(\d\d|19\d\d|20\d\d)|(19|20)\d\d-\d\d-\d\d|#[A-Z/0]+[!?]")


@dataclass(frozen=True)
class Row:
    number: int
    cells: list[Cell]
    positions: dict[str, int]

    def __getitem__(self, column: str) -> Cell:
        """The cell, which is blank if the table has no such column."""
        return self.at(self.positions.get(column, len(self.cells)))

    def at(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""

    def texts(self) -> list[str]:
        """The cells that are not blank."""
        return [text for cell in self.cells if cell != "" and (text := text_of(cell))]


@dataclass
class Table:
    """`headings` are as written. The `guessed` columns were taken for their likely headings.

    `unread` holds the headings of the other columns by position, but for those marked with #.
    """

    where: str
    layout: Layout
    findings: Findings
    separator: str | None = None
    day_zero: date = DAY_ZERO
    positions: dict[str, int] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    unread: dict[int, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.findings.notes.append(f"{self.where}: {message}")

    def warn(self, message: str) -> None:
        """For a doubt that may change the groups, and with them every figure."""
        self.findings.notes.append(Doubt(f"Warning: {self.where}: {message}"))

    def is_chosen(self, column: str) -> bool:
        """Whether the user has said where the column is, or that there is none."""
        return column in (self.layout.chosen or ())

    def label(self, column: str) -> str:
        return f"column {column} ({column_letters(self.positions[column])})"

    def check_length(self, rows: int) -> None:
        """`rows` leaves out comments and totals."""
        if rows > self.layout.max_rows:
            raise self.layout.too_long(self.where)

    def problem(self, row: Row, column: str, cause: str) -> None:
        """`cause` follows "but", as in "must be a number"."""
        place = f"{self.where}, row {row.number}, {self.label(column)}"
        message = f"{place}: the value is {self._shown(row[column])}, but {cause}."
        self.findings.problem(message, kind=(self.where, column, cause[:20]))

    def read(self, row: Row, column: str, parse: Callable[[Cell], T]) -> T | None:
        """The parsed cell, or None once its problem is recorded."""
        try:
            if isinstance(row[column], UnsavedFormula):
                raise CellError(
                    "the formula is not calculated and has no saved result; "
                    "open the workbook in Excel and save it"
                )
            return parse(row[column])
        except (CellError, InvalidValueError) as error:
            self.problem(row, column, str(error))
            return None

    def _shown(self, cell: Cell) -> str:
        text = text_of(cell)
        if not text:
            return "blank"
        if not self.layout.private or _IMPERSONAL.fullmatch(text) or isinstance(cell, UnsavedFormula):
            return quoted(text)
        # A shifted cell may be a name or an id, so only its form is given.
        return "of the form " + quoted(re.sub(r"[^\d\s.,/:$%()-]", "x", re.sub(r"\d", "9", text)))
