"""Facility-wide limits, and the prices that stand for them in each group's problem."""

import re
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tbdist.model.description import Unit
from tbdist.model.validation import InvalidValueError, Number, setting, validate

LIMITED_MEASURES = {"undetected": "missed", "budget": "cash", "clinic_hours": "clinic_hours"}
"""The field of `Tally` that each limit holds down."""


ROUNDING = 1e-9
"""Amounts that differ by less than this share of themselves are taken as equal."""


def is_within(used: np.ndarray | float, limit: np.ndarray | float) -> np.ndarray:
    """Says whether a limit is kept, apart from rounding."""
    return np.less_equal(used, np.multiply(limit, 1 + ROUNDING))


def share_of_current(value: str) -> float:
    """Reads a relative limit: `current` is 1, and `80%` is 0.8."""
    if value.strip().lower() == "current":
        return 1.0
    if match := re.fullmatch(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*%\s*", value):
        return float(match[1]) / 100
    raise InvalidValueError(
        "must be a number from 0 up, `current`, or a share of the current policy's such as 80%"
    )


def _limit(value: Any) -> float | str:
    if isinstance(value, str):
        share_of_current(value)
        return value
    return Number(0)(value)


@dataclass(frozen=True)
class Limits:
    """Per year: missed infections, cash for tests and X-rays, and hours of visits without the wait."""

    undetected: float | str | None = setting(
        _limit, None, "Limit on what is missed per year", unit=Unit.NUMBER, unset="no limit"
    )
    budget: float | str | None = setting(
        _limit, None, "Limit on the yearly cash for tests and X-rays", unit=Unit.MONEY, unset="no limit"
    )
    clinic_hours: float | str | None = setting(
        _limit, None, "Limit on clinic hours per year", unit=Unit.HOURS, unset="no limit"
    )

    def __post_init__(self) -> None:
        validate(self, "limits.")

    def stated(self) -> dict[str, float | str]:
        """Returns the limits that are set, by name."""
        values = {spec.name: getattr(self, spec.name) for spec in fields(self)}
        return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class Prices:
    """What a group minimises: `cost` times its own cost, plus a price on each unit that it uses."""

    cost: float = 1.0
    undetected: float = 0.0
    budget: float = 0.0
    clinic_hours: float = 0.0
