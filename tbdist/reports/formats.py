"""How an amount is written on a page, an axis, the terminal and in a workbook.

A `Format` is a unit and a precision. This is the only module that knows the currency.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from tbdist.model.description import Unit
from tbdist.model.parameters import DOLLAR_CODE, Currency

_TINY = 1e-4
"""A smaller size is written with an exponent."""


class CurrencyWords(NamedTuple):
    """`sign` stands before an amount. The names are for sentences."""

    sign: str
    name: str
    plural: str
    full_name: str


_US_DOLLARS = CurrencyWords("$", "dollar", "dollars", "US dollars")
_currency = ContextVar("currency", default=_US_DOLLARS)


def currency() -> CurrencyWords:
    """Returns the words for the currency in which amounts are being written."""
    return _currency.get()


@contextmanager
def written_in(chosen: Currency) -> Iterator[None]:
    """Labels all money with that currency. It converts nothing, and must enclose `Page.files` too."""
    code = chosen.code
    token = _currency.set(_US_DOLLARS if code == DOLLAR_CODE else CurrencyWords(f"{code} ", code, code, code))
    try:
        yield
    finally:
        _currency.reset(token)


class Digits(NamedTuple):
    """How one number is written."""

    decimals: int
    has_exponent: bool = False


Precision = Callable[[float], Digits]
"""Chooses the digits for a number of that absolute size."""


@dataclass(frozen=True)
class Fixed:
    """The same decimals at every size."""

    decimals: int
    has_exponent: bool = False

    def __call__(self, size: float) -> Digits:
        return Digits(self.decimals, self.has_exponent)


@dataclass(frozen=True)
class UpTo:
    """Up to this many significant digits, without trailing zeros. The whole part is never rounded."""

    digits: int

    def __call__(self, size: float) -> Digits:
        rounded = Decimal(f"{size:.{self.digits}g}").normalize()
        last_place = int(rounded.as_tuple().exponent)
        if 0 < float(rounded) < _TINY:
            return Digits(rounded.adjusted() - last_place, has_exponent=True)
        return Digits(max(0, -last_place))


@dataclass(frozen=True)
class Significant:
    """At least this many significant digits."""

    digits: int

    def __call__(self, size: float) -> Digits:
        if size < _TINY:
            return UpTo(self.digits)(size)
        return Digits(max(0, self.digits - 1 - math.floor(math.log10(size))))


@dataclass(frozen=True)
class Cents:
    """Two decimals below a size and none from there. A tiny amount keeps two significant digits."""

    below: float = 100
    shows_zero_cents: bool = True

    def __call__(self, size: float) -> Digits:
        if size < 0.1:
            return UpTo(2)(size)
        has_cents = self.shows_zero_cents or round(size, 2) != round(size)
        return Digits(2 if size < self.below and has_cents else 0)


_THREE_DIGITS = Significant(3)


@dataclass(frozen=True)
class Format:
    """The unit and precision of a value, and its type in a file.

    Attributes:
        kind: `float`, `int`, `str` or `bool`; or, only in a file, `list[float]` or `list[int]`.
        is_signed: Whether a rise is marked with a plus.
        groups_thousands: False for a number that names something, such as a year.
        words: Gives what a reader sees in place of some numbers, such as "under 1%", and else nothing.
            A workbook holds the number all the same.
    """

    unit: Unit
    precision: Precision = _THREE_DIGITS
    kind: type = float
    is_signed: bool = False
    groups_thousands: bool = True
    prefix: str = ""
    suffix: str = ""
    words: Callable[[float], str] | None = None

    @property
    def is_number(self) -> bool:
        return self.kind in (float, int)

    def _size(self, value: float) -> float:
        return abs(100 * value if self.unit is Unit.SHARE else value)

    def _digits(self, value: float) -> Digits:
        return self.precision(self._size(value)) if math.isfinite(value) else Digits(0)

    def _prefix(self) -> str:
        return self.prefix + currency().sign if self.unit is Unit.MONEY else self.prefix

    def _percent_sign(self) -> str:
        return "%" if self.unit is Unit.SHARE else ""

    def text(self, value: float) -> str:
        """Returns the number as a reader sees it."""
        if self.words and (words := self.words(value)):
            return words + self.suffix
        size = self._size(value)
        decimals, has_exponent = self._digits(value)
        separator = "," if self.groups_thousands else ""
        digits = f"{size:.{decimals}e}" if has_exponent else f"{size:{separator}.{decimals}f}"
        sign = ""
        if value < 0 and (has_exponent or round(size, decimals)):
            sign = "-"
        elif value > 0 and self.is_signed:
            sign = "+"
        return sign + self._prefix() + digits + self._percent_sign() + self.suffix

    def spreadsheet_pattern(self, value: float) -> str:
        """Returns the number format with which a spreadsheet shows the value as `text` does."""
        decimals, has_exponent = self._digits(value)
        digits = "#,##0" if self.groups_thousands and not has_exponent else "0"
        if decimals:
            digits += "." + "0" * decimals
        if has_exponent:
            digits += "E+00"
        pattern = _literal(self._prefix()) + digits + self._percent_sign() + _literal(self.suffix)
        return f"+{pattern};-{pattern};{pattern}" if self.is_signed else pattern


def _literal(text: str) -> str:
    return f'"{text}"' if text else ""


def _tiny_share_words(share: float) -> str:
    return "under 0.01%" if 0 < abs(share) < _TINY else ""


def _cost_ratio_words(cost: float) -> str:
    if cost < 0:
        return "saves money"
    if cost >= 1e6:
        return f"{currency().sign}{number(cost / 1e6, 2)}M"
    return money(float(f"{cost:.3g}"))


TEXT = Format(Unit.TEXT, kind=str)
FLAG = Format(Unit.TEXT, kind=bool)
NUMBER = Format(Unit.NUMBER)
ROUGH_NUMBER = Format(Unit.NUMBER, Significant(2))
PRECISE_NUMBER = Format(Unit.NUMBER, Significant(4))
COUNT = Format(Unit.NUMBER, Fixed(0), int)
ORDINAL = Format(Unit.NUMBER, Fixed(0), int, groups_thousands=False)
"""A year, or a place in a list."""
NUMBERS = Format(Unit.NUMBER, kind=list[float])
COUNTS = Format(Unit.NUMBER, kind=list[int])
MONEY = Format(Unit.MONEY, Cents())
COST_RATIO = Format(Unit.MONEY, Cents(), words=_cost_ratio_words)
"""A cost per unit of health. As a ratio of two small differences, it is good to a few digits only."""
PERCENT = Format(Unit.SHARE, Significant(2), words=_tiny_share_words)
RATE = Format(Unit.SHARE, Fixed(2))
"""An infection rate."""


def stated_format(unit: Unit, digits: int = 6) -> Format:
    """Returns the format of a value that someone stated, which needs no trailing zeros."""
    if unit is Unit.MONEY:
        return Format(unit, Cents(below=10 ** (digits - 1), shows_zero_cents=False))
    return Format(unit, UpTo(digits), suffix=" min" if unit is Unit.MINUTES else "")


def number(value: float, digits: int = 3) -> str:
    """Writes a number with at least that many significant digits."""
    return Format(Unit.NUMBER, Significant(digits)).text(value)


def money(value: float) -> str:
    return MONEY.text(value)


def percent(share: float) -> str:
    return PERCENT.text(share)


def short_money(value: float) -> str:
    """Writes an amount in thousands, millions or billions, for an axis."""
    for size, letter in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return Format(Unit.MONEY, UpTo(5), suffix=letter).text(value / size)
    return Format(Unit.MONEY, UpTo(5)).text(value)


def in_place_of(new: float, old: float) -> tuple[str, str]:
    """Writes two numbers, with the digits that it takes to tell them apart."""
    for digits in (2, 3, 4):
        if number(new, digits) != number(old, digits):
            return number(new, digits), number(old, digits)
    return number(new, 2), number(old, 2)
