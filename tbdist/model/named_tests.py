"""A hospital's own tests: how they are stated, and where their unstated numbers come from."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from tbdist.errors import InputError
from tbdist.model.catalogue import (
    BUILT_IN,
    BUILT_IN_TESTS,
    MOST_NAMED_TESTS,
    RESERVED_WORDS,
    Catalogue,
    is_name_of_test,
    name_of_test_or_none,
)
from tbdist.model.description import Description, Unit, Usual, descriptions
from tbdist.model.group import ERROR_COLUMN, USUAL_ERROR_RATE
from tbdist.model.parameters import MINUTES, Confirmation
from tbdist.model.validation import (
    CHANCE,
    MONEY,
    InvalidValueError,
    Number,
    flag,
    one_of,
    setting,
    text,
    validated,
)

_LIKES = "that of the test that it is like"


def _words(value: Any) -> tuple[str, ...]:
    words = value if isinstance(value, list | tuple) else [value]
    try:
        return tuple(map(text, words))
    except InvalidValueError:
        raise InvalidValueError("must be a word or a list of them, such as [QFT-Plus, QuantiFERON]") from None


@dataclass(frozen=True)
class NamedTest:
    """A test beside `skin` and `blood`, for `Facility.tests`. What it leaves out is that of the test it is `like`.

    Under the name `skin` or `blood` it adds `two_step`, `inconclusive` and `words` to that test.
    """

    like: str | None = setting(one_of(*BUILT_IN_TESTS), None, "Kind", unset="none: it is required")
    price: float | None = setting(MONEY, None, "Price", usual=Usual(1, 400), unset=_LIKES)
    minutes: float | None = setting(MINUTES, None, "Minutes for each visit", usual=Usual(2, 90), unset=_LIKES)
    fp: float | None = setting(CHANCE, None, "False positive rate", usual=USUAL_ERROR_RATE, unset=_LIKES)
    fn: float | None = setting(CHANCE, None, "False negative rate", usual=USUAL_ERROR_RATE, unset=_LIKES)
    two_step: bool | None = setting(flag, None, "Second step for hires", unset="true if it is like skin")
    confirm: str | None = setting(name_of_test_or_none, None, "Confirmation", unset=_LIKES)
    inconclusive: float = setting(
        Number(0, 1, below_high=True, hint="4% is 0.04", unit=Unit.SHARE),
        0.0,
        "Share of inconclusive results",
        usual=Usual(0, 0.25),
    )
    words: tuple[str, ...] | None = setting(_words, None, "Names in logs", unset="its name")


_FIELDS = descriptions(NamedTest)

OLD_KEYS = {
    f"tests.{test.name}.{field}": key
    for test in BUILT_IN.tests
    for field, key in {
        "price": test.price_key,
        "minutes": test.minutes_key,
        "fp": f"facility.defaults.{test.fp_key}",
        "fn": f"facility.defaults.{test.fn_key}",
        "confirm": f"confirm.{test.name}",
    }.items()
}
"""The settings of the paper's two tests that have a key of their own, by their other name."""


def split_test_key(key: str) -> tuple[str, str] | None:
    """Splits `tests.NAME.FIELD` into the name and the field. Returns None for any other key."""
    section, *rest = key.split(".")
    return (rest[0], rest[1]) if section == "tests" and len(rest) == 2 and rest[1] in _FIELDS else None


def describe_test_input(key: str) -> Description | None:
    """Returns the description of `tests.NAME.FIELD`, or of the column `NAME_fp` or `NAME_fn`."""
    column = ERROR_COLUMN.fullmatch(key)
    parts = (column[1], column[2]) if column else split_test_key(key)
    if parts is None:
        return None
    name, field = parts
    description = _FIELDS[field]
    return replace(description, meaning=f"{description.meaning} of the {name} test", topic="tests")


def named_among(names: Iterable[str]) -> tuple[str, ...]:
    """Returns those of some tests' names that are a hospital's own."""
    return tuple(
        name for name in ([names] if isinstance(names, str) else names) if name not in BUILT_IN_TESTS
    )


def _plain(word: str) -> str:
    """Files and logs are read without regard to case or punctuation."""
    return re.sub(r"[\W_]", "", word).lower()


def _check_name(name: Any, earlier: Mapping[str, NamedTest]) -> None:
    if not is_name_of_test(name):
        raise InputError(
            f"tests.{name} is no name for a test. It must be a letter and then up to 29 letters, digits, _ or -, "
            f"and none of the reserved words {', '.join(RESERVED_WORDS)}."
        )
    for other in {*BUILT_IN_TESTS, *earlier} - {name}:
        if _plain(other) == _plain(name):
            raise InputError(
                f"tests.{name} cannot be told from the test {other}, but each needs a name of its own."
            )


def _check_test(name: str, test: NamedTest) -> None:
    if name not in BUILT_IN_TESTS:
        if test.like is None:
            raise InputError(f"tests.{name}.like is missing, but must be {' or '.join(BUILT_IN_TESTS)}.")
        return
    if test.like not in (None, name):
        raise InputError(
            f"tests.{name}.like is {test.like!r}, but that test can be like no other. Choose a new name."
        )
    for field in _FIELDS:
        old_key = OLD_KEYS.get(f"tests.{name}.{field}")
        if old_key and getattr(test, field) is not None:
            place = old_key.replace("facility.defaults.", "each group's ")
            raise InputError(
                f"tests.{name}.{field} is {getattr(test, field)!r}, but in Python it must be set as {place}."
            )


def _check_words(tests: Mapping[str, NamedTest]) -> None:
    """Refuses a word that two tests claim, since a log's rows would all go to one of them."""
    owners = {_plain(name): name for name in named_among(tests)}
    for name, test in tests.items():
        for word in test.words or ():
            if (owner := owners.setdefault(_plain(word), name)) != name:
                raise InputError(
                    f"tests.{name}.words has {word!r}, which also names the test {owner}, but a word can name only one."
                )


def checked_tests(tests: Any) -> dict[str, NamedTest]:
    """Returns the tests in their normal form, or raises an `InputError` that names the key."""
    if not isinstance(tests, Mapping) or not all(isinstance(test, NamedTest) for test in tests.values()):
        raise InputError(f"tests is {tests!r}, but must map each name to a NamedTest.")
    checked: dict[str, NamedTest] = {}
    for name, test in tests.items():
        _check_name(name, checked)
        checked[name] = validated(test, f"tests.{name}.")
        _check_test(name, checked[name])
    _check_words(checked)
    named = named_among(checked)
    if len(named) > MOST_NAMED_TESTS:
        raise InputError(
            f"tests.{named[MOST_NAMED_TESTS]} is one too many: a facility may have {MOST_NAMED_TESTS} tests beside "
            f"{' and '.join(BUILT_IN_TESTS)}."
        )
    return checked


def catalogue_of(tests: Mapping[str, NamedTest], confirm: Confirmation) -> Catalogue:
    """Returns the paper's two tests and the hospital's own."""
    built_in = Catalogue.built_in(confirm.skin, confirm.blood)
    offered = []
    for name in dict.fromkeys([*built_in.test_names, *tests]):
        stated = tests.get(name, NamedTest())
        like = built_in.test(stated.like or name)
        test = like
        if name != like.name:
            test = replace(
                like, name=name, price_key=f"tests.{name}.price", minutes_key=f"tests.{name}.minutes"
            )
        offered.append(
            replace(
                test,
                is_two_step=like.is_two_step if stated.two_step is None else stated.two_step,
                confirm=stated.confirm or (name if like.confirm == like.name else like.confirm),
                words=stated.words or (),
            )
        )
    return Catalogue(tuple(offered))


def fallbacks_of(tests: Mapping[str, NamedTest]) -> dict[str, str]:
    """Returns, for each number of a named test, the key of the one that holds where it is unstated."""
    fallbacks: dict[str, str] = {}
    for name, stated in tests.items():
        if name not in BUILT_IN_TESTS:
            like = BUILT_IN.test(str(stated.like))
            fallbacks |= {
                f"tests.{name}.price": like.price_key,
                f"tests.{name}.minutes": like.minutes_key,
                f"tests.{name}.fp": like.fp_key,
                f"tests.{name}.fn": like.fn_key,
                f"{name}_fp": f"tests.{name}.fp",
                f"{name}_fn": f"tests.{name}.fn",
            }
    return fallbacks
