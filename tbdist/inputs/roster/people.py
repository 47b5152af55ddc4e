"""Reads the rows of a roster: who each person is, when they worked, and whether they are still on staff."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

from tbdist.inputs.cells import Cell, has_value, loose, text_of
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.parsing import DateReader, parse_date
from tbdist.inputs.roster.mapping import MATCHED, MappingRule, RosterMapping
from tbdist.inputs.roster.pay import PayReader
from tbdist.inputs.roster.words import (
    ANSWER_MEANINGS,
    ANSWERS,
    LEFT,
    SILENT,
    STAFF,
    STATUS_MEANINGS,
    YES,
    WordColumn,
    WordReading,
    had_bcg,
    is_unknown,
    read_status,
    read_words,
)
from tbdist.inputs.table import Row, Table, if_readable, rows_listed
from tbdist.inputs.totals import is_total, subject_of_total, total_label

PLACEHOLDER_YEAR = 2099
"""From this year on, a leaving date stands for "never"."""

_STILL_HERE = ("active", "current", "present", "none", "0", "0000-00-00")


@dataclass(repr=False)
class Person:
    """One row of a roster. `rule` is the mapping's row for them, and `status` the meaning of their status."""

    row: Row
    id: str
    rule: MappingRule | None
    hired: date | None
    left: date | None
    bcg: bool | None
    status: str | None = None
    hourly_pay: float | None = None
    was_positive: bool = False

    @property
    def left_by_status(self) -> bool:
        return self.left is None and self.status == LEFT

    @property
    def has_leaving(self) -> bool:
        """Whether a date or their status says that they have left, or will."""
        return self.left is not None or self.status == LEFT

    def has_left(self, day: date) -> bool:
        """Returns whether they are gone by that day. A leaving date decides, and without one the status does."""
        return self.status == LEFT if self.left is None else self.left <= day

    def is_on_staff(self, day: date) -> bool:
        return (self.hired is None or self.hired <= day) and not self.has_left(day)

    def is_testable(self, day: date) -> bool:
        """Returns whether they count in `headcount`. Those who have tested positive are not tested again."""
        return self.is_on_staff(day) and not self.was_positive


def row_numbers(people: list[Person]) -> list[int]:
    return sorted(person.row.number for person in people)


def read_people(table: Table, mapping: RosterMapping, options: FacilityOptions) -> list[Person]:
    """Reads everyone. A cell that changes no group, such as a leaver's pay, cannot stop the run."""
    rows = _rows_of_people(table)
    table.check_length(len(rows))
    date_cells = (row[column] for row in rows for column in ("hire_date", "leaving_date"))
    dates = DateReader(table, date_cells, options.date_order)
    pay = PayReader(table, rows, options)
    users_words = dict(options.words or ())
    statuses = WordColumn(table, "status", STATUS_MEANINGS, _status_reader(table, rows), users_words)
    positives = WordColumn(
        table, "prior_positive", ANSWER_MEANINGS, partial(read_words, ANSWERS), users_words
    )
    people = [_person(table, row, dates, mapping) for row in rows]
    last_hire = max((person.hired for person in people if person.hired), default=date.min)
    day = date.fromisoformat(options.as_of) if options.as_of else last_hire
    without_status = []
    for person in people:
        if person.rule is None or person.rule.group is None:
            continue
        person.status = _status(person, statuses)
        if person.left is None and not has_value(person.row["status"]):
            without_status.append(person)
        if person.has_left(day):
            continue
        if "wage" not in mapping.values_for(person.rule, person.bcg):
            person.hourly_pay = pay.hourly(person.row, person.rule.group)
        person.was_positive = _was_positive(person.row, positives)
    pay.report()
    statuses.warn()
    positives.warn()
    if without_status and any(person.status == STAFF for person in people):
        numbers = rows_listed(row_numbers(without_status))
        table.note(f"no status and no leaving date, so counted as on staff: {numbers}.")
    return people


def says_still_here(cell: Cell) -> bool:
    """Returns whether a cell for a leaving date is blank, or says in words that there is none."""
    return not has_value(cell) or text_of(cell).lower() in _STILL_HERE


def _rows_of_people(table: Table) -> list[Row]:
    rows = []
    skipped = []
    for row in table.rows:
        if _is_person(row):
            rows.append(row)
        else:
            skipped.append(row.number)
    if skipped:
        table.note(f"skipped {rows_listed(skipped)}: a total, a comment or a lone cell.")
    return rows


def _is_person(row: Row) -> bool:
    title = text_of(row["title"]) if has_value(row["title"]) else ""
    if title and parse_date(row["hire_date"]):
        return not is_total(title)
    texts = [text for text in row.texts() if has_value(text)]
    if len(texts) < 2 or row.is_comment or is_total(texts[0]):
        return False
    # Without a hire date, a weaker label is enough: in the title, or in any cell of a row that has none.
    labels = [title] if title else texts
    is_labelled = any(total_label(text) or subject_of_total(text) is not None for text in labels)
    return bool(parse_date(row["hire_date"])) or not is_labelled


def _person(table: Table, row: Row, dates: DateReader, mapping: RosterMapping) -> Person:
    for column in mapping.columns_used | {"title"}:
        table.read(row, column, text_of)  # a formula without a result would match as text
    texts = {column: text_of(row[column]) for column in MATCHED}
    rule = mapping.rule_for(texts, bool(if_readable(row, "bcg", had_bcg)))
    # A cell for BCG that cannot be read might have meant yes.
    matters = any(each and each.group for each in (rule, mapping.rule_for(texts, True)))
    read = table.read if matters else if_readable
    hired = read(row, "hire_date", dates.read) if has_value(row["hire_date"]) else None
    left = None if says_still_here(row["leaving_date"]) else read(row, "leaving_date", dates.read)
    if left and left.year >= PLACEHOLDER_YEAR:
        left = None
    if hired and hired.year >= PLACEHOLDER_YEAR:
        hired = None
        if matters:
            table.problem(row, "hire_date", f"must be before {PLACEHOLDER_YEAR}")
    if matters and hired and left and left < hired:
        table.problem(row, "leaving_date", "must not be before the hire date; clear it for someone rehired")
        left = None
    own_id = read(row, "id", text_of) if has_value(row["id"]) else None
    return Person(row, own_id or "", rule, hired, left, read(row, "bcg", had_bcg))


def _was_positive(row: Row, positives: WordColumn) -> bool:
    cell = row["prior_positive"]
    if is_unknown(cell):
        return False
    meaning, is_known = positives.read(cell)
    if not is_known:
        if parse_date(cell) or re.fullmatch(r"(19|20)\d\d", text_of(cell)):
            return True  # the date of that test
        positives.doubt(row, "left out of headcount" if meaning == YES else "counted as testable")
    return meaning == YES


def _status_reader(table: Table, rows: list[Row]) -> Callable[[Cell], WordReading]:
    """Returns a function that reads a status in the light of its whole column."""
    cells = {row["status"] for row in rows if has_value(row["status"])}
    # Under a heading such as "Active" or "Terminated", a column of yes and no is a status too.
    question = read_status(
        re.sub(r"(?i)current status|employment", "", table.headings.get("status", ""))
    ).meaning
    is_flag = question in STATUS_MEANINGS and all(map(ANSWERS.meaning, cells))
    meanings = {read_status(cell).meaning for cell in cells}
    lists_contracts = SILENT in meanings and STAFF not in meanings

    def read(cell: Cell) -> WordReading:
        if is_flag:
            has_left = (ANSWERS.meaning(cell) == YES) == (question == LEFT)
            return WordReading(LEFT if has_left else STAFF, is_known=True)
        if lists_contracts and loose(text_of(cell)) in ("t", "term"):  # it may be one more kind of contract
            return WordReading(LEFT, is_known=False)
        return read_status(cell)

    return read


def _status(person: Person, statuses: WordColumn) -> str | None:
    """Returns the meaning of their status. A doubt matters only where no leaving date decides."""
    if not has_value(person.row["status"]):
        return None
    meaning, is_known = statuses.read(person.row["status"])
    if person.left is None and not is_known:
        statuses.doubt(person.row, "counted as having left" if meaning == LEFT else "counted as on staff")
    return meaning
