"""One group of employees: a row of the table of groups."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from tbdist.errors import InputError
from tbdist.model.catalogue import BUILT_IN_TESTS, NO_TEST, is_name_of_test
from tbdist.model.description import Unit, Usual
from tbdist.model.validation import (
    CHANCE,
    MONEY,
    InvalidValueError,
    Number,
    checked,
    flag,
    pairs,
    setting,
    validate,
)

MAX_HEADCOUNT = 1_000_000
MAX_NAME_LENGTH = 200
USUAL_CU = Usual(10, 100_000, "the cost of one missed infection")
ALLOWED_TESTS_RULE = "must name skin, blood or both, any tests under `tests`, or all"

_ERROR_RATE = "an error rate, not the test's accuracy"
USUAL_ERROR_RATE = Usual(0, 0.65, _ERROR_RATE)
ERROR_COLUMN = re.compile(r"([A-Za-z][A-Za-z0-9_-]*)_(fp|fn)")
"""The column of a test's error rate: the test's name, and which rate."""


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or len(value) > MAX_NAME_LENGTH:
        raise InvalidValueError(f"must be text of 1 to {MAX_NAME_LENGTH} characters")
    if re.search(r"[\x00-\x1f\x7f-\x9f]", value):
        raise InvalidValueError("must have no line break or other control character")
    return value


class AllTests(tuple[str, ...]):
    """As `allowed_tests`, it rules nothing out. A facility fills in the names of all its tests."""

    __slots__ = ()


_ALL_TESTS = AllTests(BUILT_IN_TESTS)


def _tests(value: Any) -> tuple[str, ...]:
    if isinstance(value, AllTests):
        return value
    words = re.split(r"[\s,;|/+&]+", value.strip()) if isinstance(value, str) else value
    if isinstance(words, list | tuple | set | frozenset):
        # Leaving current staff untested is always open, so naming it changes nothing.
        named = {str(word).lower() for word in words} - {NO_TEST, "and", "or", ""}
        if named & {"all", "any"}:
            return _ALL_TESTS
        if "both" in named:
            named = named - {"both"} | set(BUILT_IN_TESTS)
        if named and all(map(is_name_of_test, named)):
            built_in = [test for test in BUILT_IN_TESTS if test in named]
            return (*built_in, *sorted(named - set(built_in)))
    raise InvalidValueError(ALLOWED_TESTS_RULE)


def _test_errors(value: Any) -> tuple[tuple[str, float], ...]:
    rates = {column: rate for column, rate in pairs(value) if rate is not None}
    if not all(ERROR_COLUMN.fullmatch(column) for column in rates):
        raise InvalidValueError("must map columns such as spot_fp and spot_fn to rates")
    return tuple((column, checked(column, rates[column], CHANCE)) for column in sorted(rates))


def _error_rate(default: float, meaning: str, usually_below: float) -> Any:
    return setting(CHANCE, default, meaning, usual=Usual(0, usually_below, _ERROR_RATE), topic="tests")


def _state_bound(meaning: str) -> Any:
    validator = Number(0, 10 * MAX_HEADCOUNT, whole=True, unit=Unit.PEOPLE)
    return setting(validator, None, meaning, unset="chosen for you", topic="bounds", is_rule=True)


@dataclass(frozen=True)
class Group:
    """Employees who share a wage, a risk and test error rates. Chances are per year, as fractions.

    The defaults are those of the paper's nurses without BCG. Unset, `arrivals` replaces the leavers, and
    `base_risk` is transmission · β · patient_contact. `attendance` is the share who come to a routine test.
    `traced` is the share of new infections that are tested after an exposure, and `exposure_rate` that of other staff.
    `test_errors` has this group's own rates for named tests, as in `{"spot_fp": 0.01}`. If any group of a facility
    has a `site`, all must.
    """

    name: str = setting(_name)
    headcount: int = setting(
        Number(0, MAX_HEADCOUNT, whole=True, unit=Unit.PEOPLE), meaning="People on staff", topic="workforce"
    )
    wage: float = setting(
        MONEY, meaning="Pay per hour", usual=Usual(5, 500, "pay per hour, not per year"), topic="workforce"
    )
    arrivals: float | None = setting(
        Number(0, MAX_HEADCOUNT, unit=Unit.PEOPLE),
        None,
        "Hires per year",
        unset="as many as leave",
        topic="workforce",
    )
    leave: float = setting(
        CHANCE,
        0.15,
        "Share of staff who leave in a year",
        usual=Usual(0.02, 0.6, "the share who leave in a year"),
        topic="workforce",
    )
    patient_contact: float = setting(
        CHANCE, 1.0, "Share of staff in contact with patients", topic="workforce"
    )
    transmission: float = setting(
        CHANCE,
        0.22,
        "Chance that contact with an infected person infects",
        usual=Usual(0.005, 0.5),
        topic="workforce",
    )
    skin_fp: float = _error_rate(0.27, "Skin test's false positive rate", usually_below=0.65)
    skin_fn: float = _error_rate(0.04, "Skin test's false negative rate", usually_below=0.5)
    blood_fp: float = _error_rate(0.176, "Blood test's false positive rate", usually_below=0.25)
    blood_fn: float = _error_rate(0.008, "Blood test's false negative rate", usually_below=0.5)
    cu: float = setting(
        MONEY, 1000.0, "Cost of each year that an infection is missed", usual=USUAL_CU, topic="workforce"
    )
    prevalence: float = setting(
        CHANCE, 0.0, "Share of hires who are infected already", usual=Usual(0, 0.4), topic="workforce"
    )
    max_new: int | None = _state_bound("Most hires in a year that the model considers")
    max_current: int | None = _state_bound("Most staff that the model considers")
    max_undetected: int | None = _state_bound("Most undetected infections that the model considers")
    allowed_tests: tuple[str, ...] = setting(
        _tests, _ALL_TESTS, "Tests that may be used", topic="tests", is_rule=True
    )
    max_interval: int | None = setting(
        Number(1, 100, whole=True, unit=Unit.YEARS),
        None,
        "Most years between routine tests",
        unset="no limit",
        topic="tests",
        is_rule=True,
    )
    base_risk: float | None = setting(
        CHANCE,
        None,
        "Yearly chance of infection, apart from colleagues",
        usual=Usual(0, 0.05, "published rates are 0.003 to 0.01"),
        unset="from transmission and patient_contact",
        topic="exposure",
    )
    attendance: float = setting(
        CHANCE,
        1.0,
        "Share of staff who come to a routine test",
        usual=Usual(0.3, 1, "the share who come, not who stay away"),
        topic="exposure",
    )
    traced: float = setting(
        CHANCE, 0.0, "Share of new infections tested after a known exposure", topic="exposure"
    )
    exposure_rate: float = setting(
        CHANCE,
        0.0,
        "Share of other staff tested after an exposure in a year",
        usual=Usual(0, 0.3),
        topic="exposure",
    )
    hire_test_required: bool = setting(flag, True, "Every hire must take a test", topic="tests", is_rule=True)
    staff_prevalence: float = setting(
        CHANCE,
        0.0,
        "Share of today's staff with an undetected infection",
        usual=Usual(0, 0.6),
        topic="exposure",
    )
    test_errors: Any = setting(_test_errors, ())
    site: str | None = setting(_name, None)

    def __post_init__(self) -> None:
        validate(self, f"group {str(self.name)[:MAX_NAME_LENGTH]!r}: ")
        if self.max_current is not None and self.headcount > self.max_current:
            raise InputError(
                f"group {self.name!r}: headcount is {self.headcount}, "
                f"but must not exceed max_current, which is {self.max_current}."
            )
        infected = math.ceil(round(self.headcount * self.staff_prevalence, 9))
        if self.max_undetected is not None and infected > self.max_undetected:
            raise InputError(
                f"group {self.name!r}: staff_prevalence is {self.staff_prevalence:g}, or up to {infected} people, "
                f"but they must not exceed max_undetected, which is {self.max_undetected}."
            )

    @classmethod
    def of_columns(cls, name: str, values: Mapping[str, Any]) -> "Group":
        """Returns the group with these columns, which may be those of named tests too."""
        return cls(name, **_as_fields(values, ()))

    def with_columns(self, values: Mapping[str, Any]) -> "Group":
        """Returns a copy with some columns changed."""
        return replace(self, **_as_fields(values, self.test_errors))

    def column(self, name: str) -> Any:
        """Returns a column's value. It is None for a named test's rate that the group does not state."""
        return getattr(self, name) if name in _FIELDS else dict(self.test_errors).get(name)

    @property
    def hires_per_year(self) -> float:
        return self.leave * self.headcount if self.arrivals is None else self.arrivals

    def scaled(self, factor: float) -> "Group":
        """Returns the same group with `factor` times the people. Stated bounds grow with it."""

        def bound(value: int | None) -> int | None:
            return None if value is None else math.ceil(round(value * factor, 9))

        return replace(
            self,
            headcount=round(self.headcount * factor),
            arrivals=None if self.arrivals is None else self.arrivals * factor,
            max_new=bound(self.max_new),
            max_current=bound(self.max_current),
            max_undetected=bound(self.max_undetected),
        )


_FIELDS = {spec.name for spec in fields(Group)}


def _as_fields(columns: Mapping[str, Any], test_errors: Any) -> dict[str, Any]:
    """Gathers the columns of named tests under `test_errors`, with those that it has already."""
    own = {name: value for name, value in columns.items() if name in _FIELDS}
    rates = {name: value for name, value in columns.items() if name not in _FIELDS}
    return {"test_errors": dict(test_errors) | rates} | own


def site_of(groups: Iterable[Group]) -> dict[str, str]:
    """Returns each group's site by the group's name, or nothing if they have no sites."""
    return {group.name: group.site for group in groups if group.site is not None}
