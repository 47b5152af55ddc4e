"""The tests that a facility offers, and the actions that they make.

Arrays hold a test as its index in `Catalogue.names`, where 0 is no test, and an action as its code.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

NO_TEST, SKIN, BLOOD = "none", "skin", "blood"
BUILT_IN_TESTS = (SKIN, BLOOD)
BUILT_IN_NAMES = (NO_TEST, *BUILT_IN_TESTS)
UNTESTED = 0
"""The index of no test."""

_INDICES_BY_CODE = tuple((hire, staff) for hire in (1, 2) for staff in (0, 1, 2))
"""Each code's test for hires and for current staff. Codes are public and stored, so new ones go at the end."""


def split_code(code: int) -> tuple[int, int]:
    """Returns the indices of an action's test for hires and of its test for current staff."""
    return _INDICES_BY_CODE[code]


def split_codes(codes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Does `split_code` for an array of codes."""
    hire, staff = np.array(_INDICES_BY_CODE).T
    return hire[np.asarray(codes)], staff[np.asarray(codes)]


def join_code(hire: int, staff: int) -> int:
    """Returns the code of the action that gives hires and current staff the tests with these indices."""
    return _INDICES_BY_CODE.index((hire, staff))


class Action(NamedTuple):
    """One year's tests: `skin` or `blood` for the hires, and those or `none` for current staff."""

    hire_test: str
    staff_test: str

    @property
    def code(self) -> int:
        """The number that stands for the action in arrays and stored policies."""
        return join_code(BUILT_IN_NAMES.index(self.hire_test), BUILT_IN_NAMES.index(self.staff_test))

    @classmethod
    def of_code(cls, code: int, names: tuple[str, ...] = BUILT_IN_NAMES) -> "Action":
        """Returns the action with that code, among the tests of these names."""
        hire, staff = split_code(code)
        return cls(names[hire], names[staff])


@dataclass(frozen=True)
class TbTest:
    """One test. Its numbers can differ by group and by draw, so it holds their keys in `Values`.

    Attributes:
        has_reading: Whether it takes a second visit, to be read, as a skin test does.
        is_two_step: Whether a hire's negative result is followed by a second test.
        confirm: The test that follows a positive result, or `none`.
    """

    name: str
    has_reading: bool
    is_two_step: bool
    confirm: str
    price_key: str
    minutes_key: str
    fp_key: str
    fn_key: str

    @property
    def measure(self) -> str:
        """The field of `Tally` that counts it."""
        return "skin_tests" if self.has_reading else "blood_tests"


@dataclass(frozen=True)
class Catalogue:
    """A facility's tests, in the order of their indices."""

    tests: tuple[TbTest, ...]

    @classmethod
    def built_in(cls, confirm_skin: str, confirm_blood: str) -> "Catalogue":
        """Returns the paper's two tests, whose settings have keys of their own."""
        skin = TbTest(SKIN, True, True, confirm_skin, "cost.cs", "clinic.skin_minutes", "skin_fp", "skin_fn")
        blood = TbTest(
            BLOOD, False, False, confirm_blood, "cost.cb", "clinic.blood_minutes", "blood_fp", "blood_fn"
        )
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
        return tuple(Action.of_code(code, self.names) for code in range(len(_INDICES_BY_CODE)))

    def index(self, name: str) -> int:
        return self.names.index(name)

    def test(self, name: str) -> TbTest:
        return self.tests[self.test_names.index(name)]


BUILT_IN = Catalogue.built_in(NO_TEST, NO_TEST)
"""The tests of every facility, for code that needs only their names and traits."""
