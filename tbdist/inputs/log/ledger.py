"""Accounts for the rows of records that are left out or in doubt, without naming a person.

A row is pointed to by its number. A cell is quoted only if it cannot be an id, a name or a date.
"""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tbdist.inputs.cells import has_value, text_of
from tbdist.inputs.columns import Coded, Columns
from tbdist.inputs.roster.words import is_mostly_recognised, may_be_quoted
from tbdist.inputs.table import counted, quoted, rows_listed

_MOST_WORDINGS = 6
_ROWS_SHOWN = 5


def rows_in_words(numbers: np.ndarray) -> str:
    """Returns "2 rows (rows 4, 9)"."""
    return f"{counted(len(numbers), 'row')} ({rows_listed(np.sort(numbers).tolist(), _ROWS_SHOWN)})"


class Ledger:
    """The rows that are still in use, and why each of the others is not.

    Attributes:
        is_used: For each row of the columns.
        left_out: The number of rows by their cause, in words that follow a count.
    """

    def __init__(self, columns: Columns, person: np.ndarray, is_record: np.ndarray) -> None:
        self._columns = columns
        self._person = person
        self._is_record = is_record
        self.is_used = is_record.copy()
        self.left_out: dict[str, int] = {}

    def leave_out(self, rows: np.ndarray, cause: str) -> np.ndarray:
        """Leaves out the marked rows, and returns a mask of those that were in use until now."""
        newly = rows & self.is_used
        self.is_used &= ~rows
        self.left_out[cause] = self.left_out.get(cause, 0) + int(newly.sum())
        return newly

    def described(self, rows: np.ndarray) -> str:
        return rows_in_words(self._columns.numbers[rows])

    def wordings(self, column: str, rows: np.ndarray) -> str:
        """Lists the commonest cells of the marked rows, which were not understood, each with its count and rows."""
        coded = Coded.of(self._columns[column])
        counts = np.bincount(coded.codes[rows], minlength=len(coded.cells))
        in_column = np.bincount(coded.codes[self._is_record], minlength=len(coded.cells))
        is_sound = is_mostly_recognised(in_column[counts == 0].sum(), in_column.sum())
        commonest = np.argsort(-counts, kind="stable")[: min(_MOST_WORDINGS, np.count_nonzero(counts))]
        parts = []
        for code in commonest:
            own = rows & (coded.codes == code)
            text = text_of(coded.cells[code])
            if not has_value(text):
                shown = "a blank"
            elif is_sound and may_be_quoted(text, len(np.unique(self._person[own])), self._is_personal):
                shown = quoted(text)
            else:
                shown = "a wording that is withheld"
            parts.append(f"{shown} in {self.described(own)}")
        if rest := counts.sum() - counts[commonest].sum():
            parts.append(f"others in {counted(rest, 'row')}")
        return "; ".join(parts)

    @cached_property
    def _personal_cells(self) -> pa.Array:
        """The ids and the cells that are not read, which is where names are, without their accents."""
        columns = self._columns
        impersonal = {position for name, position in columns.table.positions.items() if name != "id"}
        cells = [
            each.unique() for position, each in enumerate(columns.by_position) if position not in impersonal
        ]
        return pc.replace_substring_regex(pc.utf8_normalize(pa.concat_arrays(cells), "NFKD"), r"\pM", "")

    def _is_personal(self, word: str) -> bool:
        if not word.isalpha():  # it may be part of a date or an id
            return True
        matches = pc.match_substring_regex(
            self._personal_cells, rf"(?:^|\PL){word}(?:\PL|$)", ignore_case=True
        )
        return len(word) > 1 and pc.any(matches).as_py()
