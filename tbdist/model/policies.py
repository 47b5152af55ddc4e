"""Policies: rules that give a group's action in any state and year."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tbdist.errors import InputError
from tbdist.model.catalogue import (
    BLOOD,
    BUILT_IN_NAMES,
    NO_TEST,
    SKIN,
    Action,
    Catalogue,
    actions_among,
    name_of_test,
    name_of_test_or_none,
)
from tbdist.model.facility import Facility
from tbdist.model.validation import COUNT, Number, checked, pairs, setting, validate

LONGEST_INTERVAL = 10
"""The most years between routine tests in a schedule that tbdist proposes itself."""

_PEOPLE = Number(0, 1e12, whole=True)


class Policy(ABC):
    """The base of all rules that choose a group's tests."""

    @property
    def test_names(self) -> tuple[str, ...]:
        """The tests that its codes refer to: `none`, `skin`, `blood`, and then any named tests that it gives."""
        return BUILT_IN_NAMES

    @property
    def tests_every_hire(self) -> bool:
        """Whether it is known to give every hire a test. It is then evaluated on fewer states."""
        return False

    @property
    def period(self) -> int:
        """The number of years after which the policy repeats."""
        return 1

    @abstractmethod
    def codes(self, x: ArrayLike, y: ArrayLike, u: ArrayLike, year: int = 1) -> np.ndarray:
        """Returns each state's `Action.code`, in an array that broadcasts against them. The first year is year 1."""

    def action(self, new: int, current: int, undetected: int, year: int = 1) -> Action:
        """Returns the tests to give with these numbers of hires, staff and undetected, in that year."""
        x = checked("new", new, _PEOPLE)
        y = checked("current", current, _PEOPLE)
        u = checked("undetected", undetected, _PEOPLE)
        return Action.of_code(int(self.codes(x, y, u, checked("year", year, COUNT))), self.test_names)


@dataclass(frozen=True, eq=False)
class _Recoded(Policy):
    """Another policy, with its codes translated by `new_codes[old code]`."""

    policy: Policy
    new_codes: np.ndarray

    @property
    def period(self) -> int:
        return self.policy.period

    def codes(self, x: ArrayLike, y: ArrayLike, u: ArrayLike, year: int = 1) -> np.ndarray:
        return self.new_codes[self.policy.codes(x, y, u, year)]


def coded_for(catalogue: Catalogue, policy: Policy) -> Policy:
    """Returns the policy with codes that refer to the catalogue's tests."""
    names = policy.test_names
    if names == catalogue.names[: len(names)]:
        return policy
    return _Recoded(policy, np.array([action.code_among(catalogue.names) for action in actions_among(names)]))


def _with_built_in(*names: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*BUILT_IN_NAMES, *names]))


@dataclass(frozen=True)
class Schedule(Policy):
    """Tests current staff in years `every`, 2·`every`, and so on. A test with no interval is yearly."""

    hire_test: str = setting(name_of_test_or_none, meaning="Test at hire")
    staff_test: str = setting(name_of_test_or_none, NO_TEST, "Routine test of current staff")
    every: int | None = setting(
        Number(1, 50, whole=True), None, "Years between routine tests", unset="yearly"
    )

    def __post_init__(self) -> None:
        validate(self, "")
        if self.staff_test == NO_TEST and self.every is not None:
            raise InputError(f"every is {self.every}, but must be unset when staff_test is none.")
        if self.staff_test != NO_TEST and self.every is None:
            object.__setattr__(self, "every", 1)

    @property
    def period(self) -> int:
        return self.every or 1

    @property
    def test_names(self) -> tuple[str, ...]:
        return _with_built_in(self.hire_test, self.staff_test)

    @property
    def tests_every_hire(self) -> bool:
        return self.hire_test != NO_TEST

    def codes(self, x: ArrayLike, y: ArrayLike, u: ArrayLike, year: int = 1) -> np.ndarray:
        staff_test = NO_TEST if year % self.period else self.staff_test
        return np.array(Action(self.hire_test, staff_test).code_among(self.test_names))

    def describe_staff(self) -> str:
        """Returns the routine test in words."""
        if self.every is None:
            return "no routine test"
        interval = "year" if self.every == 1 else f"{self.every} years"
        return f"{self.staff_test} test every {interval}"


def _thresholds(value: Any) -> tuple[tuple[str, float], ...]:
    by_name = dict(value) if isinstance(value, list) else value
    return tuple((name_of_test(name), Number(0)(share)) for name, share in pairs(by_name))


@dataclass(frozen=True)
class Threshold(Policy):
    """Tests current staff once undetected ÷ current staff reaches a threshold; the highest reached decides.

    `named_from` has the thresholds of named tests, as in `{"spot": 0.02}`.
    """

    hire_test: str = setting(name_of_test_or_none)
    skin_from: float | None = setting(Number(0), None)
    blood_from: float | None = setting(Number(0), None)
    named_from: Any = setting(_thresholds, ())

    def __post_init__(self) -> None:
        validate(self, "")

    @classmethod
    def of(cls, hire_test: str, shares: Mapping[str, float]) -> "Threshold":
        """Returns the policy that gives each of these tests from its share on."""
        named = {name: share for name, share in shares.items() if name not in BUILT_IN_NAMES}
        return cls(hire_test, shares.get(SKIN), shares.get(BLOOD), named)

    @property
    def test_names(self) -> tuple[str, ...]:
        return _with_built_in(self.hire_test, *dict(self.named_from))

    @property
    def tests_every_hire(self) -> bool:
        return self.hire_test != NO_TEST

    def _steps(self) -> list[tuple[float, str]]:
        steps = ((SKIN, self.skin_from), (BLOOD, self.blood_from), *self.named_from)
        return sorted((share, test) for test, share in steps if share is not None)

    def codes(self, x: ArrayLike, y: ArrayLike, u: ArrayLike, year: int = 1) -> np.ndarray:
        infected = np.divide(u, np.maximum(y, 1))
        codes = np.full(infected.shape, Action(self.hire_test, NO_TEST).code_among(self.test_names))
        for share, test in self._steps():
            codes = np.where(
                infected >= share, Action(self.hire_test, test).code_among(self.test_names), codes
            )
        return codes

    def describe_staff(self) -> str:
        """Returns the thresholds in words."""
        steps = [f"{test} test from {share:.1%} infected" for share, test in self._steps()]
        return ", ".join(steps) or "no routine test"


@dataclass(frozen=True, eq=False)
class Mixture:
    """One coin toss before the first year picks the policy that the group then follows for good."""

    weights: tuple[float, ...]
    policies: tuple[Policy, ...]


GroupPolicy = Policy | Mixture
FacilityPolicy = GroupPolicy | Mapping[str, GroupPolicy]
"""One policy for every group, or one for each by name."""
Plan = tuple[GroupPolicy, ...]
"""A policy for each group of a facility, in the order of the groups."""


def components(policy: GroupPolicy) -> list[tuple[float, Policy]]:
    """Returns each pure policy with its chance."""
    if isinstance(policy, Mixture):
        return list(zip(policy.weights, policy.policies, strict=True))
    return [(1.0, policy)]


def likeliest(policy: GroupPolicy) -> Policy:
    """Returns the pure policy with the highest chance."""
    return max(components(policy), key=lambda part: part[0])[1]


def plan_of(facility: Facility, policy: FacilityPolicy) -> Plan:
    """Returns each group's policy. Raises `InputError` if a group has none, or a group or a test is unknown."""
    plan = _by_group(facility, policy)
    for own in {id(own): own for own in plan}.values():
        for _, pure in components(own):
            for name in pure.test_names:
                facility.catalogue.check("a policy's test", name)
    return plan


def _by_group(facility: Facility, policy: FacilityPolicy) -> Plan:
    if isinstance(policy, Policy | Mixture):
        return (policy,) * len(facility.groups)
    if not isinstance(policy, Mapping):
        raise InputError(
            f"policy is {policy!r}, but must be a policy, or a mapping from each group's name to one."
        )
    for name in policy:
        facility.index(name, "policy")
    for name in facility.names:
        if not isinstance(policy.get(name), Policy | Mixture):
            raise InputError(f"policy has none for group {name!r}, but every group needs one.")
    return tuple(policy[name] for name in facility.names)


def standard_schedules(facility: Facility, stated: Iterable[Plan] = ()) -> tuple[Schedule, ...]:
    """Returns every schedule of the facility's tests, with intervals of up to `LONGEST_INTERVAL`.

    Those with no test at hire are among them if a group may do without, or a `stated` plan does.
    """
    # A test that takes one visit comes before one that takes two, and so wins a tie.
    tests = [test.name for test in sorted(facility.catalogue.tests, key=lambda test: test.has_reading)]
    is_required = all(group.hire_test_required for group in facility.groups)
    is_required &= all(own.tests_every_hire for plan in stated for own in plan if isinstance(own, Schedule))
    schedules = []
    for hire_test in tests if is_required else [NO_TEST, *tests]:
        schedules.append(Schedule(hire_test))
        for staff_test in tests:
            schedules += [Schedule(hire_test, staff_test, every) for every in range(LONGEST_INTERVAL, 0, -1)]
    return tuple(schedules)


SKIN_YEARLY = Schedule(SKIN, SKIN, 1)
"""What the paper's hospital did. It stands for today's policy unless the user states another."""
HIRE_ONLY = Schedule(BLOOD)
BLOOD_YEARLY = Schedule(BLOOD, BLOOD, 1)

PAPER_TABLE: dict[str, Policy] = {
    "physician_bcg": BLOOD_YEARLY,
    "physician_risk2": BLOOD_YEARLY,
    "physician_risk3": BLOOD_YEARLY,
    "nurse_bcg": Threshold(BLOOD, blood_from=0.016),
    "nurse_risk2": Schedule(BLOOD, BLOOD, 3),
    "nurse_risk3": Schedule(BLOOD, BLOOD, 3),
    "other_bcg": Threshold(BLOOD, blood_from=0.017),
    "other_risk2": Threshold(BLOOD, skin_from=0.017, blood_from=0.022),
    "other_risk3": Schedule(BLOOD, BLOOD, 2),
}
"""The first table of Kiani, Isik and Eksioglu, as printed."""
