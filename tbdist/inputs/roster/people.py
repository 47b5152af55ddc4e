"""Reads the rows of a roster: who each person is, when they worked, and whether they are still on staff."""

import re
from dataclasses import dataclass
from datetime import date

from tbdist.inputs.cells import Cell, has_value, text_of, words_of
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.parsing import DateReader, parse_date
from tbdist.inputs.roster.columns import question_unread_columns
from tbdist.inputs.roster.mapping import MATCHED, MappingRule, RosterMapping
from tbdist.inputs.roster.pay import PayReader
from tbdist.inputs.roster.words import (
    ANSWERS,
    LEFT,
    SILENT,
    STAFF,
    STATUSES,
    YES,
    WordColumn,
    WordReading,
    had_bcg,
    is_unknown,
    read_words,
)
from tbdist.inputs.table import Row, Table, if_readable, rows_listed
from tbdist.inputs.totals import is_total, subject_of_total, total_label

_STILL_HERE = ("active", "current", "present", "none", "0000-00-00")
_PLACEHOLDER_YEAR = 2099
_ABSENT = re.compile(r"\b(?:in ?active|not (?:active|working))\b")
_ON_LEAVE = re.compile(r"\b(?:leave|loa|fmla|disability)\b")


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

    def is_on_staff(self, day: date) -> bool:
        """Returns whether they work there on that day. The leaving date is the first day off the staff."""
        has_started = self.hired is None or self.hired <= day
        has_left = self.left_by_status or (self.left is not None and self.left <= day)
        return has_started and not has_left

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
    statuses = _StatusColumn(table, rows, options)
    positives = WordColumn(table, "prior_positive", ANSWERS, options)
    people = [_person(table, row, dates, mapping) for row in rows]
    last_hire = max((person.hired for person in people if person.hired), default=date.min)
    day = date.fromisoformat(options.as_of) if options.as_of else last_hire
    grouped = [person for person in people if person.rule and person.rule.group]
    for person in grouped:
        person.status = statuses.status(person)
        if person.left_by_status or (person.left and (person.hired or date.min) <= person.left <= day):
            continue
        if "wage" not in mapping.values_for(person.rule, person.bcg):
            person.hourly_pay = pay.hourly(person.row)
        person.was_positive = _was_positive(person.row, positives)
    pay.report()
    statuses.warn()
    positives.warn()
    staying = [person for person in grouped if person.left is None and not person.left_by_status]
    blank = [person for person in staying if not has_value(person.row["status"])]
    if blank and any(person.status == STAFF for person in grouped):
        table.note(
            f"no status and no leaving date, so counted as on staff: {rows_listed(row_numbers(blank))}."
        )
    question_unread_columns(table, [person.row for person in staying])
    return people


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
    left = None
    if has_value(row["leaving_date"]) and text_of(row["leaving_date"]).lower() not in _STILL_HERE:
        left = read(row, "leaving_date", dates.read)
    if left and left.year >= _PLACEHOLDER_YEAR:
        left = None
    if hired and hired.year >= _PLACEHOLDER_YEAR:
        hired = None
        if matters:
            table.problem(row, "hire_date", f"must be before {_PLACEHOLDER_YEAR}")
    if matters and hired and left and left < hired:
        table.problem(row, "leaving_date", "must not be before the hire date; clear it for someone rehired")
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


class _StatusColumn(WordColumn):
    def __init__(self, table: Table, rows: list[Row], options: FacilityOptions) -> None:
        super().__init__(table, "status", STATUSES, options)
        cells = {row["status"] for row in rows if has_value(row["status"])}
        meanings = {read_words(STATUSES, cell).meaning for cell in cells}
        self._lists_contracts = SILENT in meanings and STAFF not in meanings
        # Under a heading such as "Active" or "Terminated", a column of yes and no is a status too.
        question = re.sub(r"(?i)current status|employment", "", table.headings.get("status", ""))
        is_flag = all(map(ANSWERS.meaning, cells))
        self._meaning_of_yes = read_words(STATUSES, question).meaning if is_flag else None

    def status(self, person: Person) -> str | None:
        """Returns the meaning of their status. A doubt matters only where no leaving date decides."""
        cell = person.row["status"]
        if not has_value(cell):
            return None
        meaning, is_known = self.read(cell)
        if person.left is None and not is_known:
            self.doubt(person.row, "counted as having left" if meaning == LEFT else "counted as on staff")
        return meaning

    def _interpret(self, cell: Cell) -> WordReading:
        if self._meaning_of_yes in (STAFF, LEFT):
            has_left = (ANSWERS.meaning(cell) == YES) == (self._meaning_of_yes == LEFT)
            return WordReading(LEFT if has_left else STAFF, is_known=True)
        reading = read_words(STATUSES, cell)
        # Among kinds of contract, "Term" and "T" may be one more. Someone inactive may be only on leave.
        words = " ".join(words_of(text_of(cell)))
        is_contract = self._lists_contracts and words in ("t", "term")
        if is_contract or (_ABSENT.search(words) and _ON_LEAVE.search(words)):
            return reading._replace(is_known=False)
        return reading
