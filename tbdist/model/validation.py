"""Declares the fields of frozen dataclasses as inputs, and validates their values."""

import copy
import difflib
import math
import numbers
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar

from tbdist.errors import InputError
from tbdist.model.description import Description, Unit, Usual

_Dataclass = TypeVar("_Dataclass")
Validator = Callable[[Any], Any]
"""Returns the value in its normal form, or raises `InvalidValueError`."""


class InvalidValueError(Exception):
    """Says what the value must be, such as "must be a number from 0 to 1"."""


@dataclass(frozen=True)
class Number:
    """Validates a number in a range. The ends are allowed, unless `above_low` or `below_high` rules one out."""

    low: float = 0.0
    high: float = math.inf
    whole: bool = False
    above_low: bool = False
    below_high: bool = False
    hint: str = ""
    unit: Unit = Unit.NUMBER

    def __call__(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not self._admits(value):
            rule = f"must be {self.describe()}"
            raise InvalidValueError(f"{rule}; {self.hint}" if self.hint else rule)
        number: Any = value
        return int(number) if self.whole else float(number)

    def _admits(self, value: Any) -> bool:
        return (
            abs(value) < 1e300
            and (value > self.low if self.above_low else value >= self.low)
            and (value < self.high if self.below_high else value <= self.high)
            and (not self.whole or value == int(value))
        )

    def describe(self) -> str:
        """Returns the range in words, such as "a number from 0 to 1"."""
        kind = "a whole number" if self.whole else "a number"
        if self.low == -math.inf:
            return kind
        low = f"{self.low:,.12g}"
        if self.high == math.inf:
            return f"{kind} above {low}" if self.above_low else f"{kind} from {low} up"
        high = f"{self.high:,.12g}"
        start = f"above {low}" if self.above_low else f"from {low}"
        if self.below_high:
            return f"{kind} {start} to below {high}"
        return f"{kind} {start} and up to {high}" if self.above_low else f"{kind} {start} to {high}"


CHANCE = Number(0, 1, hint="15% is 0.15", unit=Unit.SHARE)
MONEY = Number(0, 1e15, unit=Unit.MONEY)
COUNT = Number(1, whole=True)


def one_of(*choices: str) -> Validator:
    """Returns a validator that takes only these words."""

    def validator(value: Any) -> str:
        if value not in choices:
            raise InvalidValueError(f"must be one of {', '.join(choices)}")
        return str(value)

    return validator


def path_text(value: Any) -> str:
    """Validates a path, and expands `~` at once: joined to a folder, the path would no longer start with it."""
    return os.path.expanduser(text(os.fspath(value) if isinstance(value, os.PathLike) else value))


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InvalidValueError("must be true or false")
    return value


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InvalidValueError("must be text that is not empty")
    return str(value)


def pairs(value: Any) -> tuple[tuple[str, Any], ...]:
    """Validates a section whose keys are the user's own, and returns it in a form that can be hashed."""
    values = dict(value) if isinstance(value, Mapping | tuple) else None
    if values is None or not all(isinstance(each, Hashable) for each in values.values()):
        raise InvalidValueError("must be a section of single values, each set as in SECTION.NAME=VALUE")
    return tuple((str(name), each) for name, each in values.items())


def setting(
    validator: Validator,
    default: Any = MISSING,
    meaning: str = "",
    *,
    unit: Unit | None = None,
    usual: Usual | None = None,
    unset: str = "",
    topic: str = "",
    is_rule: bool = False,
) -> Any:
    """Returns a dataclass field that `validate` checks. A default of None makes None a valid value.

    A field with a `meaning` gets a `Description`. Its unit is the validator's, unless `unit` states another.
    """
    metadata: dict[str, Any] = {"validator": validator}
    if meaning:
        unit = unit or (validator.unit if isinstance(validator, Number) else Unit.TEXT)
        metadata["description"] = Description(meaning, unit, usual, unset, topic, is_rule)
    return field(default=default, metadata=metadata)


def derived(default: Any) -> Any:
    """Returns a field of a section that is no key of it, since its value comes from another section."""
    return field(default=default, metadata={"is_derived": True})


def validator_of(kind: Any, name: str) -> Validator:
    return next(spec.metadata["validator"] for spec in fields(kind) if spec.name == name)


def checked(name: str, value: Any, validator: Validator) -> Any:
    """Returns the value in its normal form, or raises an error that names the field, the value and the rule."""
    try:
        return validator(value)
    except InvalidValueError as broken:
        shown = repr(value)
        shown = shown if len(shown) <= 80 else shown[:77] + "..."
        raise InputError(f"{name} is {shown}, but {broken}.") from None


def validate(instance: Any, prefix: str) -> None:
    """Normalises every field that has a validator in place, or raises one error that lists all that are wrong."""
    problems = []
    for spec in fields(instance):
        if "validator" not in spec.metadata:
            continue
        value = getattr(instance, spec.name)
        if value is None and spec.default is None:
            continue
        try:
            normal = checked(prefix + spec.name, value, spec.metadata["validator"])
            object.__setattr__(instance, spec.name, normal)
        except InputError as problem:
            problems.append(str(problem))
    if problems:
        raise InputError("\n".join(problems))


def validated(instance: _Dataclass, prefix: str) -> _Dataclass:
    """Does `validate` on a copy, and returns that."""
    duplicate = copy.copy(instance)
    validate(duplicate, prefix)
    return duplicate


def suggestion(word: str, known: Iterable[str]) -> str:
    """Returns a sentence, with its leading space, that names the nearest known word; empty if none is near."""
    by_lower_case = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(str(word).lower(), list(by_lower_case), n=1)
    return f" Did you mean {by_lower_case[nearest[0]]}?" if nearest else ""


def first_few(items: Sequence[object], most: int = 8, separator: str = ", ") -> str:
    """Joins the first items for a message, and counts the rest."""
    shown = separator.join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
