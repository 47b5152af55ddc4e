"""Reads the cells of records of single tests, and questions those that it does not understand."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tbdist.inputs.cells import CellError, has_value, loose, text_of
from tbdist.inputs.columns import Coded, Columns
from tbdist.inputs.log.episodes import STATED_REASONS, UNSTATED, Reading, SingleTests, reading_of_millimetres
from tbdist.inputs.log.ledger import Ledger, rows_in_words
from tbdist.inputs.log.options import HistoryOptions
from tbdist.inputs.log.people import NOBODY, owners_of
from tbdist.inputs.log.words import (
    IGNORE,
    NEGATIVE,
    POSITIVE,
    RESULTS,
    GroupNames,
    millimetre_range,
    reason_of_test,
    result_in_words,
    vocabulary_of_tests,
)
from tbdist.inputs.parsing import TIME_OF_DAY, DateReader
from tbdist.inputs.roster.people import PLACEHOLDER_YEAR
from tbdist.inputs.roster.staff import StaffList
from tbdist.inputs.table import quoted
from tbdist.model.catalogue import Catalogue
from tbdist.model.validation import first_few

_UNKNOWN = -1
_IGNORED = -2
_NO_DAY = 0
_MOST_CODE = 2
"""Readings that are all this small look like codes for results, and not like millimetres."""


def _without_times(cells: pa.Array) -> Coded:
    """Codes a column of dates. With their times of day, nearly all would differ."""
    written = cells.dictionary_encode()
    plain = pc.utf8_lower(pc.utf8_trim_whitespace(written.dictionary))
    days = Coded.of(pc.replace_substring_regex(plain, rf"{TIME_OF_DAY}|^(\d{{5}})[.,]\d+$", r"\1"))
    return Coded(days.cells, days.codes[written.indices.to_numpy()])


class _RecordReader:
    """Reads each column, by the user's `history.words` or else by the known ones."""

    def __init__(self, columns: Columns, options: HistoryOptions, catalogue: Catalogue) -> None:
        self._columns = columns
        self._table = columns.table
        self._options = options
        self._catalogue = catalogue
        self._users_words: Mapping[str, str] = dict(options.words or ())
        self._dates = _without_times(columns["date"])
        self._results = Coded.of(columns["result"])
        self._wordings: dict[str, list[str]] = defaultdict(list)
        self._date_problems: dict[str, list[int]] = defaultdict(list)

        vocabulary = vocabulary_of_tests(catalogue, has_steps=True)
        self.test = self._indices("test", catalogue.test_names, vocabulary.meaning)
        self.reason = self._indices(
            "reason", STATED_REASONS, lambda cell: reason_of_test(cell) if has_value(cell) else UNSTATED
        )
        self.day = self._days()
        self._in_words = self._results_in_words()
        in_millimetres = self._results.map(self._reading_in_millimetres)
        has_reading = np.isin(self.test, [k for k, test in enumerate(catalogue.tests) if test.has_reading])
        self._is_measured = has_reading & (self._in_words == _UNKNOWN) & (in_millimetres != _UNKNOWN)
        self.reading = np.where(self._is_measured, in_millimetres, self._in_words)
        self.reading[~has_reading & (self.reading == Reading.NOT_READ)] = Reading.INCONCLUSIVE

    def _stated(self, cell: str, meanings: Sequence[str]) -> int:
        """Returns the index of the meaning that the user gave to a cell."""
        meaning = self._users_words.get(loose(text_of(cell)))
        if meaning == IGNORE:
            return _IGNORED
        return meanings.index(meaning) if meaning in meanings else _UNKNOWN

    def _indices(
        self, column: str, meanings: Sequence[str], interpret: Callable[[str], str | None]
    ) -> np.ndarray:
        """Returns the index of each row's meaning, and keeps the known wordings for a note."""

        def index(cell: str) -> int:
            stated = self._stated(cell, meanings)
            meaning = interpret(cell) if stated == _UNKNOWN else None
            if meaning is None:
                return stated
            if meaning not in (UNSTATED, text_of(cell)):
                self._wordings[column].append(f"{quoted(text_of(cell))} as {meaning}")
            return meanings.index(meaning)

        return Coded.of(self._columns[column]).map(index)

    def _days(self) -> np.ndarray:
        """Returns each row's day as an ordinal, and keeps the cause for each cell that gives none."""
        reader = DateReader(self._table, self._dates.cells, self._options.date_order)
        days = np.full(len(self._dates.cells), _NO_DAY, dtype=np.int32)
        for code, cell in enumerate(self._dates.cells):
            try:
                day = reader.read(cell)
                if day.year >= PLACEHOLDER_YEAR:
                    raise CellError(f"must be before {PLACEHOLDER_YEAR}")
                days[code] = day.toordinal()
            except CellError as error:
                if has_value(cell):
                    self._date_problems[str(error)].append(code)
        return days[self._dates.codes]

    def _results_in_words(self) -> np.ndarray:
        """Returns each row's `Reading` where words give it. A dash is negative only in a column that has a plus."""
        has_plus = "+" in map(text_of, self._results.cells)
        signs = {"+": POSITIVE, "-": NEGATIVE, "−": NEGATIVE} if has_plus else {}

        def reading(cell: str) -> int:
            stated = self._stated(cell, RESULTS)
            if stated == _IGNORED:
                return stated
            result = RESULTS[stated] if stated >= 0 else signs.get(text_of(cell)) or result_in_words(cell)
            return Reading[result.upper()] if result else _UNKNOWN

        return self._results.map(reading)

    def _reading_in_millimetres(self, cell: str) -> int:
        """Reads an induration. A range such as "<15" that spans a cut-off is not understood."""
        sizes = millimetre_range(cell) or ()
        readings = {reading_of_millimetres(size, self._options.cutoff_mm) for size in sizes}
        return readings.pop() if len(readings) == 1 else _UNKNOWN

    def records(self) -> np.ndarray:
        """Marks the rows that are records. A total, a comment or a repeated header has no day, test or result."""
        columns = self._columns
        is_comment = pc.starts_with(columns.by_position[0], "# ").to_numpy(zero_copy_only=False)
        is_record = (self.day != _NO_DAY) | (self.test != _UNKNOWN) | (self._in_words != _UNKNOWN)
        is_record &= ~is_comment
        self._table.check_length(int(is_record.sum()))
        others = np.flatnonzero(~is_record)
        has_text = [Coded.of(cells.take(others)).map(text_of, bool) for cells in columns.by_position]
        skipped = columns.numbers[others[np.any(has_text, axis=0)]]
        if len(skipped):
            self._table.note(
                f"skipped {rows_in_words(skipped)} with no date, test or result, as totals or comments."
            )
        return is_record

    def question(self, ledger: Ledger, person: np.ndarray) -> None:
        """Leaves out the rows that cannot be used, with a warning or a problem for each kind."""
        table = self._table
        is_ignored = (self.test == _IGNORED) | (self.reason == _IGNORED) | (self.reading == _IGNORED)
        ledger.leave_out(is_ignored, "ignored by history.words")
        self._question_words(ledger, "test", self.test, self._catalogue.test_names)
        for cause, codes in self._date_problems.items():
            rows = ledger.is_used & np.isin(self._dates.codes, codes)
            if rows.any():
                table.findings.problem(
                    f"{table.where}, {table.label('date')}: in {ledger.described(rows)} the value {cause}."
                )
        table.findings.raise_problems()
        for column, is_blank in (("date", self.day == _NO_DAY), ("id", person == NOBODY)):
            rows = ledger.leave_out(is_blank, f"with no {column}")
            if rows.any():
                table.warn(f"left out {ledger.described(rows)} with nothing in {table.label(column)}.")
        self._question_words(ledger, "result", self.reading, RESULTS)
        self._question_words(ledger, "reason", self.reason, [reason for reason in STATED_REASONS if reason])
        self._question_codes(ledger)
        for column, wordings in self._wordings.items():
            table.note(f"in column {column}, read {first_few(sorted(set(wordings)))}.")

    def _question_words(
        self, ledger: Ledger, column: str, indices: np.ndarray, meanings: Sequence[str]
    ) -> None:
        """Warns of the words that are not understood. Most results must be, since the rest would be no fair sample."""
        table = self._table
        rows = ledger.is_used & (indices == _UNKNOWN)
        if not rows.any():
            return
        details = (
            f"{ledger.wordings(column, rows)}. Settle each with history.words.TEXT=MEANING, where TEXT is the whole "
            f"cell with _ for a space, and MEANING is one of {', '.join([*meanings, IGNORE])}."
        )
        unknown = (
            f"{table.label(column)} is not understood in {rows.sum():,} of {ledger.is_used.sum():,} rows"
        )
        if column == "reason":
            indices[rows] = STATED_REASONS.index(UNSTATED)
            table.warn(f"{unknown}, which were taken to have no reason: {details}")
        elif rows.sum() >= ledger.is_used.sum() / (2 if column == "result" else 1):
            table.findings.problem(f"{table.where}: {unknown}: {details}")
            table.findings.raise_problems()
        else:
            ledger.leave_out(rows, f"with an unknown {column}")
            table.warn(f"{unknown}, which were left out: {details}")

    def _question_codes(self, ledger: Ledger) -> None:
        rows = ledger.is_used & self._is_measured
        cells = {text_of(self._results.cells[code]) for code in np.unique(self._results.codes[rows])}
        if cells - {"0"} and cells <= set(map(str, range(_MOST_CODE + 1))):
            self._table.warn(
                f"the numbers in {self._table.label('result')} were read as millimetres, so {ledger.described(rows)} "
                f"are negative. None is above {_MOST_CODE}. If they are codes, say so, as in history.words.1=positive."
            )


def _check_length_quickly(columns: Columns) -> None:
    """Refuses too many rows that plainly are records, before any cell is parsed."""
    if len(columns.numbers) > columns.table.layout.max_rows:
        is_filled = pc.and_(
            pc.match_substring_regex(columns["date"], r"\d"), pc.not_equal(columns["test"], "")
        )
        is_plain = pc.and_not(is_filled, pc.starts_with(columns.by_position[0], "#"))
        columns.table.check_length(is_plain.true_count)


def read_tests(
    columns: Columns,
    groups: GroupNames,
    staff: StaffList | None,
    options: HistoryOptions,
    catalogue: Catalogue,
) -> tuple[SingleTests, dict[str, int]]:
    """Returns the tests that can be used, and how many other records there are, by the cause."""
    _check_length_quickly(columns)
    reader = _RecordReader(columns, options, catalogue)
    is_record = reader.records()
    owners = owners_of(columns, reader.day, groups, staff)
    ledger = Ledger(columns, owners.person, is_record)
    reader.question(ledger, owners.person)
    tests = SingleTests(
        owners.person,
        reader.day,
        reader.reading,
        reader.reason,
        reader.test,
        owners.group,
        owners.hired,
        columns.numbers,
    )
    return tests.take(ledger.is_used), ledger.left_out
