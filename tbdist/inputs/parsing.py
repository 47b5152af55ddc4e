"""Reads numbers, dates and words as people write them. It never guesses what 1.234 or 03/04/2021 means."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from tbdist.inputs.cells import DAY_ZERO, Cell, CellError, Percentage, text_of, words_of
from tbdist.inputs.table import Table

DECIMAL_MARKS = {"point": ".", "comma": ","}

_CURRENCY = r"(?:(?:us|ca?|au?)?\$|[€£¥₹]|usd|eur|gbp|cad|aud|chf)"
_NUMERAL = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<digits>[-+]?[\d.,][\d.,' ]*?)"
    rf"(?P<power>e[-+]?\d{{1,3}})? ?(?:(?P<percent>%)|(?P<after>{_CURRENCY}))?"
)
_DIGITS_BY_MARK = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?P<gap>[{thousands} '])(?:\d{{2,3}}(?P=gap))*\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, thousands in {".": ",", ",": "."}.items()
}

_DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = "january february march april may june july august september october november december"
TIME_OF_DAY = r"[ t]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?$"
_TIME = re.compile(TIME_OF_DAY)
_UNAMBIGUOUS_DATES = (
    re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"),
    re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"),
    re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,})[-/., ]*(?P<year>\d+)"),
    re.compile(r"(?P<month>[a-z]{3,})[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d+)"),
)
_SERIAL_DATE = re.compile(r"([1-6]\d{4})([.,]\d+)?")
_LAST_SERIAL_DATE = "2958465"
"""A spreadsheet's number for 9999-12-31, which exports write for "never"."""
_FIRST_YEAR = 1930

_LONGEST_PHRASE = 200
_CHANGES_THE_SENSE = re.compile(
    r"no[tn]?|never|un|ex|re|pre|post|pending|notice|future|planned|until"
    r"|.*\d.*|two|three|four|six|ten|twelve|bi|tri|semi|half|twice|other|alternate|k|thousands?"
)


class Numeral(NamedTuple):
    """A number as written. `values` has its value under each decimal mark with which it is a number."""

    values: dict[str, Decimal]
    is_percent: bool = False
    currency: str = ""


def parse_numeral(cell: Cell) -> Numeral | None:
    if isinstance(cell, Percentage):
        return Numeral(dict.fromkeys(_DIGITS_BY_MARK, Decimal(repr(cell)) * 100), is_percent=True)
    if isinstance(cell, float) or (isinstance(cell, str) and cell.isdecimal()):
        return Numeral(dict.fromkeys(_DIGITS_BY_MARK, Decimal(str(cell))))
    text = unicodedata.normalize("NFKC", text_of(cell)).lower().replace("−", "-").replace("’", "'")
    match = _NUMERAL.fullmatch(text.removeprefix("'")) if len(text) < 100 else None
    if not match or not re.search(r"\d", match["digits"]) or (match["sign"] and match["digits"][0] in "+-"):
        return None
    values = {}
    for mark, pattern in _DIGITS_BY_MARK.items():
        if pattern.fullmatch(match["digits"]):
            plain = re.sub(rf"[^-\d{mark}]", "", match["digits"]).replace(",", ".")
            values[mark] = Decimal(match["sign"] + plain + (match["power"] or ""))
    # Nobody writes 1.234e5 or $1,000 with a decimal comma in mind.
    if "." in values and (match["power"] or (match["before"] in ("$", "£") and "," in text)):
        values = {mark: value for mark, value in values.items() if value == values["."]}
    if not values:
        return None
    return Numeral(values, bool(match["percent"]), match["before"] or match["after"] or "")


class NumberReader:
    """Settles ambiguous numbers by `facility.decimal`, else by the other numbers, else by a comma separator."""

    def __init__(self, table: Table, cells: Iterable[Cell], decimal: str | None) -> None:
        self._table = table
        marks: set[str] = set()
        self.currency_signs: set[str] = set()
        for numeral in map(parse_numeral, set(cells)):
            if numeral and numeral.currency:
                self.currency_signs.add(numeral.currency)
            if numeral and len(numeral.values) == 1:
                marks.update(numeral.values)
        if len(marks) > 1:
            table.note(
                "some numbers have a decimal point and some a decimal comma; each was read as written."
            )
        self._is_mark_assumed = not decimal and not marks and table.separator == ","
        self.mark = None
        if decimal:
            self.mark = DECIMAL_MARKS[decimal]
        elif len(marks) == 1:
            self.mark = marks.pop()
        elif self._is_mark_assumed:
            self.mark = "."

    def read(self, cell: Cell) -> tuple[Decimal, Numeral]:
        numeral = parse_numeral(cell)
        if numeral is None:
            raise CellError("must be a number")
        values = set(numeral.values.values())
        if len(values) == 1:
            return values.pop(), numeral
        remedy = "write it without thousands, with a decimal point"
        if self._table.layout.section:
            remedy = "set facility.decimal=comma or facility.decimal=point"
        if self.mark is None:
            raise CellError(f"its mark may be a decimal mark or separate thousands; {remedy}")
        if self._is_mark_assumed and "," in str(cell):
            self._is_mark_assumed = False  # one note is enough
            self._table.note(f"commas in numbers were read as thousands. If one is a decimal mark, {remedy}.")
        return numeral.values[self.mark], numeral


def full_year(digits: str) -> int:
    """Returns the year that two or four digits stand for."""
    if len(digits) == 4:
        return int(digits)
    return int(digits) + (2000 if int(digits) < 60 else 1900)


def _date(year: str, month: str, day: str) -> date | None:
    """Returns the date, if there is one. The month is a number, or the start of its name."""
    for number, name in enumerate(_MONTHS.split(), 1):
        if name.startswith(month):
            month = str(number)
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        return date(full_year(year), int(month), int(day))
    except ValueError:
        return None


def parse_date(cell: Cell, day_zero: date = DAY_ZERO) -> dict[str, date]:
    """Returns the cell's date under each order of day, month and year in which it is one."""
    if isinstance(cell, date):
        return dict.fromkeys(_DATE_ORDERS, cell)
    text = _TIME.sub("", unicodedata.normalize("NFKC", text_of(cell)).lower()).rstrip(",")
    if text == _LAST_SERIAL_DATE:
        return dict.fromkeys(_DATE_ORDERS, date.max)
    if match := _SERIAL_DATE.fullmatch(text):
        return dict.fromkeys(_DATE_ORDERS, day_zero + timedelta(int(match[1])))
    for pattern in _UNAMBIGUOUS_DATES:
        if match := pattern.fullmatch(text):
            day = _date(**match.groupdict())
            return dict.fromkeys(_DATE_ORDERS, day) if day else {}
    match = re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d|\d{4})", text)
    if not match:
        return {}
    first, second, third = match.groups()
    days = {
        "dmy": _date(third, second, first),
        "mdy": _date(third, first, second),
        "ymd": _date(first, second, third),
    }
    return {order: day for order, day in days.items() if day}


class DateReader:
    """Takes the order from its section's `date_order`, or else the only one that fits every date in the file."""

    def __init__(self, table: Table, cells: Iterable[Cell], order: str | None) -> None:
        self._dates = {cell: parse_date(cell, table.day_zero) for cell in set(cells)}
        self._stated_order = order
        self._key = f"{table.layout.section}.date_order"
        self._orders = (
            {order} if order else set(_DATE_ORDERS).intersection(*filter(None, self._dates.values()))
        )
        if not order and len(self._orders) == 1:
            table.note(
                f"dates were read {_DATE_ORDERS[min(self._orders)]}, the only order that fits them all."
            )

    def read(self, cell: Cell) -> date:
        by_order = self._dates[cell]
        if not by_order:
            raise CellError("must be a date, such as 2024-01-31")
        days = {day for order, day in by_order.items() if order in self._orders or not self._orders}
        if not days:
            raise CellError(f"is no date under {self._key}={self._stated_order}")
        if len(days) > 1 and not self._orders:
            raise CellError("is ambiguous, as the file mixes orders of day and month; write it as 2024-01-31")
        if len(days) > 1:
            raise CellError(f"is ambiguous; set {self._key}=dmy or {self._key}=mdy")
        day = days.pop()
        if day.year < _FIRST_YEAR:
            raise CellError(f"must be a date from {_FIRST_YEAR} on, or blank")
        return day


class Phrase(NamedTuple):
    """The meanings of a cell's known words, in their order, and its unknown words."""

    meanings: list[str]
    unknown: list[str]

    @property
    def may_be_reversed(self) -> bool:
        """Whether an unknown word, such as "not" or "twice", may change the sense of the known ones."""
        return any(map(_CHANGES_THE_SENSE.fullmatch, self.unknown))


class Vocabulary:
    """The words for some meanings, as patterns in lower case with single spaces. `filler` words add nothing."""

    def __init__(self, patterns: Mapping[str, str], filler: str) -> None:
        self.meanings = list(patterns)
        # Group k holds meaning k, so the patterns must have no groups of their own.
        choices = "|".join(f"({pattern})" for pattern in patterns.values())
        self._term = re.compile(rf"(?:{choices}|{filler})(?: |$)|(?P<unknown>[^ ]+) ?")

    def parse(self, cell: Cell) -> Phrase:
        text = text_of(cell)
        if len(text) > _LONGEST_PHRASE:
            return Phrase([], [text])
        phrase = Phrase([], [])
        for term in self._term.finditer(" ".join(words_of(text))):
            if term["unknown"]:
                phrase.unknown.append(term["unknown"])
            elif term.lastindex and self.meanings[term.lastindex - 1] not in phrase.meanings:
                phrase.meanings.append(self.meanings[term.lastindex - 1])
        return phrase

    def meaning(self, cell: Cell) -> str | None:
        """Returns the meaning if all words are known and agree. So "not annual" and "skin or blood" have none."""
        phrase = self.parse(cell)
        return phrase.meanings[0] if len(phrase.meanings) == 1 and not phrase.unknown else None
