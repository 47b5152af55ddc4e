"""Numbers and results in plain words, shared by the terminal and the pages."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from tbdist.model.facility import Facility
from tbdist.model.policies import Schedule
from tbdist.reports.former.meanings import is_money, is_share
from tbdist.reports.former.missed import missed_words

EXPOSURE = "Testing after a known exposure remains necessary. State rules come first."
YOUR_RULE = "your rule"

POLICY_LABELS = {
    "current": "Current policy",
    "schedule": "Recommended schedule",
    "safe_schedule": "Cheapest schedule that misses no more than today",
    "hire_only": "Blood test at hire, no routine test (CDC, 2019)",
    "blood_yearly": "Blood test every year",
    "paper_table": "The paper's table, as printed",
    "proposed": "The optimum, rounded to a rule",
    "optimal": "Optimal policy",
    "unmixed": "Optimal policy without a coin toss",
    "ignoring_contact": "Optimal policy, ignoring contact",
}
"""The names of the policies that a study makes itself, in the order that it shows them."""


_NAMES_SHOWN, _NAMES_IN_FULL = 4, 20


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, without an exponent unless the value is tiny."""
    if value == 0 or abs(value) < 1e-4:
        return f"{value + 0.0:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def money(value: float) -> str:
    size = abs(value)
    digits = f"{size:,.0f}" if size >= 100 or size == 0 else f"{size:.2f}" if size >= 0.1 else f"{size:.2g}"
    return f"{'-' if value < 0 else ''}${digits}"


def signed(show: Callable[[float], str]) -> Callable[[float], str]:
    """For a change."""
    return lambda change: "+" * (change > 0) + show(change)


def percent(value: float) -> str:
    return "under 0.01%" if 0 < abs(value) < 1e-4 else f"{number(100 * value, 2)}%"


def in_units(key: str, value: Any, digits: int = 6) -> str:
    """A setting's value as a reader knows it: dollars, a percentage, a plain number or its words."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "unset" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    if is_money(key):
        has_cents = 100 <= value < 10 ** (digits - 1)
        return (f"${value:,.2f}" if has_cents else money(value)).removesuffix(".00")
    if is_share(key):
        return f"{100 * value:.{digits}g}%"
    if key.endswith("_minutes"):
        return f"{value:.{digits + (value >= 1000)}g} min"
    return (
        f"{value:,}"
        if isinstance(value, int)
        else f"{value:,.0f}"
        if value >= 1000
        else f"{value:.{digits}g}"
    )


def exposure(facility: Facility) -> str:
    if any(group.traced or group.exposure_rate for group in facility.groups):
        return "Every policy here keeps the test after a known exposure. State rules come first."
    return "Testing after a known exposure is not modelled, and remains necessary. State rules come first."


def limit_label(name: str, facility: Facility) -> str:
    others = {"budget": "Cash for tests and X-rays", "clinic_hours": "Clinic hours"}
    return others.get(name, missed_words(facility).heading)


def in_place_of(then: float, now: float) -> tuple[str, str]:
    """Two numbers, with the digits that it takes to tell them apart."""
    digits = next((k for k in (2, 3, 4) if number(now, k) != number(then, k)), 2)
    return number(then, digits), number(now, digits)


def risk_words(risk: float | None) -> str:
    """A break-even risk."""
    return "none up to 50%" if risk is None else f"{percent(risk)} a year" if risk else "any"


def label(policy: str) -> str:
    return POLICY_LABELS.get(policy, policy)


def flagged(policy: str, breaks_limits: bool) -> str:
    return label(policy) + " (breaks a limit)" * breaks_limits


def listed(names: Iterable[str], most: int = _NAMES_SHOWN) -> str:
    names = list(names)
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} more groups"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def schedule_words(schedule: Schedule) -> str:
    return f"{schedule.hire_test} at hire; {schedule.describe_staff()}"


def by_value(values: Mapping[str, str]) -> list[tuple[str, list[str]]]:
    """Each value with its groups, the commonest first."""
    groups: dict[str, list[str]] = {}
    for name, value in values.items():
        groups.setdefault(value, []).append(name)
    return sorted(groups.items(), key=lambda item: -len(item[1]))


def advice(schedules: Mapping[str, Schedule], in_full: bool = False) -> str:
    """A whole facility's schedules in two sentences. `in_full` names every group, unless there are very many."""
    most = len(schedules) if in_full and len(schedules) <= _NAMES_IN_FULL else _NAMES_SHOWN
    (usual, _), *others = by_value({name: schedule.hire_test for name, schedule in schedules.items()})
    hires = f"Give every new hire the {'two-step ' * (usual == 'skin')}{usual} test"
    hires += "".join(f", but the {test} test in {listed(names, most)}" for test, names in others)
    retests = by_value({name: s.describe_staff() for name, s in schedules.items() if s.every})
    if not retests:
        return f"{hires}. Do not retest current staff routinely."
    parts = [
        f"{'all' if len(names) == len(schedules) > 1 else listed(names, most)} with a {how}"
        for how, names in retests
    ]
    if len(retests) > most:
        years = [schedule.every for schedule in schedules.values() if schedule.every]
        parts = [
            f"{len(years)} of {len(schedules)} groups, at intervals of {min(years)} to {max(years)} years"
        ]
    rest = "; nobody else routinely" * any(schedule.every is None for schedule in schedules.values())
    return f"{hires}. Retest {'; '.join(parts)}{rest}."


def _differences(old: Schedule, new: Schedule) -> Iterator[str]:
    if new.hire_test != old.hire_test:
        yield f"hires switch to the {new.hire_test} test"
    if old.every and new.every:
        if new.staff_test != old.staff_test:
            yield f"routine tests switch to the {new.staff_test} test"
        if new.every != old.every:
            yield f"routine tests come {'more' if new.every < old.every else 'less'} often"
    elif old.every or new.every:
        yield f"routine tests {'begin' if new.every else 'end'}"


def change_of_advice(old: Mapping[str, Schedule], new: Mapping[str, Schedule]) -> str:
    """A clause on how the schedules differ, which stays short however many groups there are."""
    if old.keys() != new.keys():
        return "the groups themselves differ"
    groups: dict[str, list[str]] = {}
    for name in old:
        for difference in _differences(old[name], new[name]):
            groups.setdefault(difference, []).append(name)
    parts = (
        f"{what} in {'every group' if len(names) == len(old) > 1 else listed(names, 3)}"
        for what, names in groups.items()
    )
    return "; ".join(parts) or "nothing changes"


def health_change(facility: Facility, cases: tuple[float, float], qalys_gained: float) -> str:
    """`cases` are the active ones per year, under a policy and under today's. Empty if the model has none."""
    then, now = cases
    if not (then or now):
        return ""
    if abs(then - now) <= 1e-6 * now:
        return f"Active TB stays at {number(now, 2)} cases a year."
    shown, gap = in_place_of(then, now), abs(then - now)
    way = "more" if then > now else "fewer"
    how_often = f": one {way} about every {number(1 / gap, 2)} years" if gap < 0.5 else ""
    sentence = f"Active TB goes from {shown[1]} to {shown[0]} cases a year{how_often}."
    if shown[0] == shown[1]:
        sentence = f"Active TB stays at about {shown[0]} cases a year."
    if facility.counts_qalys and qalys_gained:
        verb = "gain" if qalys_gained > 0 else "lose"
        sentence += (
            f" With the harms of treatment counted, staff {verb} {number(abs(qalys_gained), 2)} "
            "quality-adjusted life years (QALYs) a year."
        )
    return sentence


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
