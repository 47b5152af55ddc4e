"""The tests that a facility offers, and the actions that they make.

Arrays hold a test as its index in `Catalogue.names`, where 0 is no test, and an action as its code.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tbdist.errors import InputError
from tbdist.model.validation import InvalidValueError, suggestion

NO_TEST, SKIN, BLOOD = "none", "skin", "blood"
BUILT_IN_TESTS = (SKIN, BLOOD)
BUILT_IN_NAMES = (NO_TEST, *BUILT_IN_TESTS)
UNTESTED = 0
"""The index of no test."""
MOST_NAMED_TESTS = 4
RESERVED_WORDS = (NO_TEST, "all", "any", "both", "and", "or", "null", "true", "false", "yes", "no")
"""These mean something else where a test's name can stand."""

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,29}")


def is_name_of_test(value: Any) -> bool:
    """Says whether it has the form of one. Only a facility knows whether it has such a test."""
    return isinstance(value, str) and bool(_NAME.fullmatch(value)) and value.lower() not in RESERVED_WORDS


def name_of_test(value: Any) -> str:
    if not is_name_of_test(value):
        raise InvalidValueError(f"must be one of {', '.join(BUILT_IN_TESTS)}, or a test under `tests`")
    return value


def name_of_test_or_none(value: Any) -> str:
    if value != NO_TEST and not is_name_of_test(value):
        raise InvalidValueError(f"must be one of {', '.join(BUILT_IN_NAMES)}, or a test under `tests`")
    return value


def _pairs_in_order_of_codes() -> tuple[tuple[int, int], ...]:
    """Codes are public and stored. The paper's six come first, and each further test adds its own at the end."""
    papers = itertools.product((1, 2), (0, 1, 2))
    indices = range(len(BUILT_IN_NAMES) + MOST_NAMED_TESTS)
    every_pair = itertools.product(indices, indices)
    return tuple(dict.fromkeys([*papers, *sorted(every_pair, key=max)]))


_INDICES_BY_CODE = _pairs_in_order_of_codes()
"""Each code's test for hires and for current staff."""
_CODES = {pair: code for code, pair in enumerate(_INDICES_BY_CODE)}


def split_code(code: int) -> tuple[int, int]:
    """Returns the indices of an action's test for hires and of its test for current staff."""
    return _INDICES_BY_CODE[code]


def split_codes(codes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Does `split_code` for an array of codes."""
    hire, staff = np.array(_INDICES_BY_CODE).T
    return hire[np.asarray(codes)], staff[np.asarray(codes)]


def join_code(hire: int, staff: int) -> int:
    """Returns the code of the action that gives hires and current staff the tests with these indices."""
    return _CODES[hire, staff]


class Action(NamedTuple):
    """One year's tests for the hires and for current staff. Each is a test's name, or `none`."""

    hire_test: str
    staff_test: str

    @property
    def code(self) -> int:
        """The number that stands for the action in arrays and stored policies, if it has no named test."""
        return self.code_among(BUILT_IN_NAMES)

    def code_among(self, names: Sequence[str]) -> int:
        """Returns its number in a policy with these `test_names`."""
        return join_code(names.index(self.hire_test), names.index(self.staff_test))

    @classmethod
    def of_code(cls, code: int, names: tuple[str, ...] = BUILT_IN_NAMES) -> "Action":
        """Returns the action with that code, among the tests of these names."""
        hire, staff = split_code(code)
        return cls(names[hire], names[staff])


def actions_among(names: tuple[str, ...]) -> tuple[Action, ...]:
    """Returns every action of the tests with these names, in the order of the codes."""
    return tuple(Action.of_code(code, names) for code in range(len(names) ** 2))


@dataclass(frozen=True)
class TbTest:
    """One test. Its numbers can differ by group and by draw, so it holds their keys in `Values`.

    Attributes:
        has_reading: Whether it takes a second visit, to be read, as a skin test does.
        is_two_step: Whether a hire's negative result is followed by a second test.
        confirm: The test that follows a positive result, or `none`.
        words: What the user's logs call it.
    """

    name: str
    has_reading: bool
    is_two_step: bool
    confirm: str
    price_key: str
    minutes_key: str
    words: tuple[str, ...] = ()

    @property
    def fp_key(self) -> str:
        return f"{self.name}_fp"

    @property
    def fn_key(self) -> str:
        return f"{self.name}_fn"

    @property
    def inconclusive_key(self) -> str:
        return f"tests.{self.name}.inconclusive"

    @property
    def measure(self) -> str:
        """The field of `Tally` that counts it."""
        return "skin_tests" if self.has_reading else "blood_tests"


@dataclass(frozen=True)
class Catalogue:
    """A facility's tests, in the order of their indices. The paper's skin test and blood test come first."""

    tests: tuple[TbTest, ...]

    @classmethod
    def built_in(cls, confirm_skin: str, confirm_blood: str) -> "Catalogue":
        """Returns the paper's two tests, whose settings have keys of their own."""
        skin = TbTest(SKIN, True, True, confirm_skin, "cost.cs", "clinic.skin_minutes")
        blood = TbTest(BLOOD, False, False, confirm_blood, "cost.cb", "clinic.blood_minutes")
        return cls((skin, blood))

    @cached_property
    def test_names(self) -> tuple[str, ...]:
        return tuple(test.name for test in self.tests)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """`none`, and then the tests' names."""
        return (NO_TEST, *self.test_names)

    @cached_property
    def actions(self) -> tuple[Action, ...]:
        """Every action, in the order of the codes."""
        return actions_among(self.names)

    @property
    def named_tests(self) -> tuple[TbTest, ...]:
        """The hospital's own."""
        return self.tests[len(BUILT_IN_TESTS) :]

    @property
    def queue_reference(self) -> TbTest:
        """The test on which a queue takes the other groups to be, as the paper does."""
        return self.tests[0]

    def index(self, name: str) -> int:
        return self.names.index(name)

    def test(self, name: str) -> TbTest:
        return self.tests[self.test_names.index(name)]

    def check(self, where: str, name: str) -> None:
        """Raises `InputError` unless the name is a test's, or `none`. `where` is the setting that holds it."""
        if name not in self.names:
            raise InputError(
                f"{where} is {name!r}, but must be one of {', '.join(self.names)}."
                + (suggestion(name, self.names) or f" To add a test, state tests.{name}.like.")
            )


BUILT_IN = Catalogue.built_in(NO_TEST, NO_TEST)
"""The tests of every facility, for code that needs only their names and traits."""
