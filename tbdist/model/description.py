"""What each input is: its meaning, its unit and its usual range.

An input is described once, on its dataclass field, with `validation.setting`. Warnings, pages, workbooks,
templates and the docs all read that description.
"""

from dataclasses import dataclass, fields
from enum import Enum
from typing import Any


class Unit(Enum):
    """What an amount counts. It decides how the amount is shown."""

    MONEY = "money"
    SHARE = "share"
    """A chance or a proportion. It is held as a fraction, and shown in percent."""
    MINUTES = "minutes"
    HOURS = "hours"
    DAYS = "days"
    YEARS = "years"
    PEOPLE = "people"
    QALYS = "QALYs"
    NUMBER = "number"
    """A count or a ratio that has no unit of its own."""
    TEXT = "text"
    """A word, a flag or a structure."""


@dataclass(frozen=True)
class Usual:
    """The range outside which a valid value gets a warning. `hint` names the likely mistake.

    The ranges are ours. They hold the paper's values and the published ones, with room to spare.
    """

    low: float
    high: float
    hint: str = ""

    def admits(self, value: float | None) -> bool:
        return value is None or self.low <= value <= self.high

    def times(self, rate: float) -> "Usual":
        """Returns a range of US dollars in another currency."""
        return Usual(self.low * rate, self.high * rate, self.hint)

    def __str__(self) -> str:
        words = f"the usual range is {self.low:,.10g} to {self.high:,.10g}"
        return f"{words} ({self.hint})" if self.hint else words


@dataclass(frozen=True)
class Description:
    """One input, for a reader who does not know its key.

    Attributes:
        meaning: A noun phrase that can head a row of a table.
        unset: What holds when the input has no value, if it may have none.
        topic: For a group's column, the table of a page that shows it.
        is_rule: Whether it restricts the problem, and so is no quantity that could be uncertain.
    """

    meaning: str
    unit: Unit = Unit.TEXT
    usual: Usual | None = None
    unset: str = ""
    topic: str = ""
    is_rule: bool = False

    @property
    def is_money(self) -> bool:
        return self.unit is Unit.MONEY


def descriptions(kind: Any, prefix: str = "") -> dict[str, Description]:
    """Returns the described fields of a dataclass, by their names after `prefix`."""
    described = (spec for spec in fields(kind) if "description" in spec.metadata)
    return {prefix + spec.name: spec.metadata["description"] for spec in described}
