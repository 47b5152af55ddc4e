"""Questions the columns of a roster that were not read, but that could change the groups."""

import re
from collections import Counter
from datetime import date
from itertools import islice

from tbdist.inputs.cells import Cell, column_letters, has_value, text_of, words_of
from tbdist.inputs.parsing import parse_date, parse_numeral
from tbdist.inputs.roster.people import PLACEHOLDER_YEAR, Person, says_still_here
from tbdist.inputs.roster.words import LEFT, PERIOD_HOURS, PERIODS, STAFF, STATUSES, read_status, read_words
from tbdist.inputs.table import Table

_MOST_COLUMNS = 200
_MOST_CELLS = 200
_MOST_YEARS_AHEAD = 20
_ABOUT_DATES = re.compile(r"\b(date|day|dt)\b")
_ABOUT_LEAVING = re.compile(
    r"term(?:d|ed|inat\w*)?\b|separat|\bexit|\bleft\b|leaver|resign|retire(?:d|ment date)|active|\bemployed|on payroll"
)
_ABOUT_TB = re.compile(
    r"\b(?:tb|ltbi|latent|ppd|tst|igra|qft|quantiferon|t ?spot|mantoux|reactor|converter|positive|tubercul\w+)\b"
)


def question_unread_columns(table: Table, people: list[Person], day: date) -> None:
    """Warns of each such column, with the setting that has it read. `day` is the one that the roster describes."""
    for position, heading in islice(table.unread.items(), _MOST_COLUMNS):
        match = table.layout.match(heading)
        if match and match.column == "hire_date":
            continue
        column = _UnreadColumn(table, position, people, day).possible_column()
        if column and not table.is_chosen(column):
            letter = column_letters(position)
            table.warn(
                f"column {letter} was not read, but may hold {table.layout.meaning_of(column)}. If it does, set "
                f"{table.layout.setting_for(column)}={letter}. If not, put # before its heading."
            )


class _UnreadColumn:
    """Judges a column by its heading, and by whether its cells fit what is known of the same people."""

    def __init__(self, table: Table, position: int, people: list[Person], day: date) -> None:
        self._table = table
        self._position = position
        self._people = people
        self._day = day
        self._heading = " ".join(words_of(table.unread[position]))
        self._cells = Counter(person.row.at(position) for person in people)
        self._cells_of_staff = {person.row.at(position) for person in people if not person.has_leaving}
        self._values = list(islice(filter(has_value, self._cells), _MOST_CELLS))

    def possible_column(self) -> str | None:
        """Returns the column that it may be, if reading it as that could change the groups."""
        read = self._table.positions
        if not self._values:
            return None
        if "bcg" in self._heading:
            return None if "bcg" in read else "bcg"
        if _ABOUT_TB.search(self._heading):
            return None if "prior_positive" in read else "prior_positive"
        # The status that was read may tell only full time from part time, and the date be only a contract's end.
        marks_some_staff = _ABOUT_LEAVING.search(self._heading) and self._tells_staff_apart()
        if self._holds_leaving_dates():
            return "leaving_date" if "leaving_date" not in read or marks_some_staff else None
        if marks_some_staff or self._holds_statuses():
            return "status"
        if (
            "pay" in read
            and "pay_basis" not in read
            and sum(map(_is_period, self._values)) >= len(self._values) / 2
        ):
            return "pay_basis"
        return None

    def _tells_staff_apart(self) -> bool:
        return len({text_of(cell).lower() if has_value(cell) else "" for cell in self._cells_of_staff}) > 1

    def _holds_leaving_dates(self) -> bool:
        """Returns whether most of its entries are dates after the person's hire, as no birth date is."""
        entries = 0
        after_hire = 0
        for person in self._people:
            cell = person.row.at(self._position)
            days = self._dates(cell)
            if days is None:
                continue
            entries += 1
            hired = person.hired or date.min
            after_hire += any(hired < day and day.year <= self._day.year + _MOST_YEARS_AHEAD for day in days)
            if entries == _MOST_CELLS:
                break
        if not entries or after_hire < 0.75 * entries:
            return False
        # A date that most of the active staff have is that of a review or a promotion.
        active = Counter(person.row.at(self._position) for person in self._people if person.status == STAFF)
        if sum(count for cell, count in active.items() if self._dates(cell)) > active.total() / 2:
            return False
        # Pay and postal codes can pass for serial dates, but everyone has those.
        if all(map(parse_numeral, self._values)) and not _ABOUT_DATES.search(self._heading):
            return any(self._dates(cell) is None for cell in self._cells)
        return True

    def _dates(self, cell: Cell) -> list[date] | None:
        """Returns the dates that a cell may be, or None for one that says that there is no date."""
        if says_still_here(cell):
            return None
        days = list(parse_date(cell, self._table.day_zero).values())
        return None if days and days[0].year >= PLACEHOLDER_YEAR else days

    def _holds_statuses(self) -> bool:
        """Returns whether it says that some of the staff have left, and is about employment."""
        # A lone T may be anything, but beside A it is likely a status.
        has_codes = {"a", "t"} <= {text_of(cell).lower() for cell in self._values}
        leaving = {
            cell
            for cell in self._values
            if read_status(cell) == (LEFT, True) and (has_codes or len(text_of(cell)) > 1)
        }
        if leaving.isdisjoint(self._cells_of_staff):
            return False
        # "Separated" among "Married" and "Single" is about something else.
        others = [cell for cell in self._values if not STATUSES.parse(cell).meanings]
        is_mostly_other = sum(self._cells[cell] for cell in others) >= len(self._people) / 2
        is_leaving_read = self._table.positions.keys() & {"status", "leaving_date"}
        if is_mostly_other and (len(others) > 1 or is_leaving_read):
            return False
        # So is "Former" under "Smoker", which does not mark those who are known to have left.
        leavers = [person for person in self._people if person.has_left(self._day)]
        marked = Counter(person.row.at(self._position) for person in leavers)
        agreeing = sum(marked[cell] for cell in self._values if read_status(cell).meaning == LEFT)
        return not leavers or agreeing > len(leavers) / 2


def _is_period(cell: Cell) -> bool:
    period, is_known = read_words(PERIODS, cell)
    return is_known and period in PERIOD_HOURS and len(text_of(cell)) > 2
