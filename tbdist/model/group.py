"""One group of employees: a row of the table of groups."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from tbdist.errors import InputError
from tbdist.model.catalogue import BUILT_IN_TESTS, NO_TEST
from tbdist.model.description import Unit, Usual
from tbdist.model.validation import CHANCE, MONEY, InvalidValueError, Number, setting, validate

MAX_HEADCOUNT = 1_000_000
MAX_NAME_LENGTH = 200
USUAL_CU = Usual(10, 100_000, "the cost of one missed infection")

_ERROR_RATE = "an error rate, not the test's accuracy"


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or len(value) > MAX_NAME_LENGTH:
        raise InvalidValueError(f"must be text of 1 to {MAX_NAME_LENGTH} characters")
    if re.search(r"[\x00-\x1f\x7f-\x9f]", value):
        raise InvalidValueError("must have no line break or other control character")
    return value


def _tests(value: Any) -> tuple[str, ...]:
    words = re.split(r"[\s,;|/+&]+", value.strip().lower()) if isinstance(value, str) else value
    if isinstance(words, list | tuple | set | frozenset):
        # Leaving current staff untested is always open, so naming it changes nothing.
        named = {str(word) for word in words} - {NO_TEST, "and", "or", ""}
        if named and named <= set(BUILT_IN_TESTS):
            return tuple(test for test in BUILT_IN_TESTS if test in named)
    raise InvalidValueError("must name skin, blood or both, since every hire takes a test")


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
        _tests, BUILT_IN_TESTS, "Tests that may be used", topic="tests", is_rule=True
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

    def __post_init__(self) -> None:
        validate(self, f"group {str(self.name)[:MAX_NAME_LENGTH]!r}: ")
        if self.max_current is not None and self.headcount > self.max_current:
            raise InputError(
                f"group {self.name!r}: headcount is {self.headcount}, "
                f"but must not exceed max_current, which is {self.max_current}."
            )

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
