"""Policies, schedules and their effects in plain words, shared by the terminal and the pages."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from tbdist.evaluation.break_even_risk import HIGHEST_RISK
from tbdist.model.catalogue import NO_TEST, Catalogue
from tbdist.model.facility import Facility
from tbdist.model.policies import BLOOD_YEARLY, HIRE_ONLY, Schedule
from tbdist.reports.formats import PERCENT, in_place_of, number

EXPOSURE = "Testing after a known exposure remains necessary. State rules come first."
YOUR_RULE = "your rule"
YEARLY_RISK = replace(PERCENT, suffix=" a year")

POLICY_LABELS = {
    "current": "Current policy",
    "schedule": "Recommended schedule",
    "safe_schedule": "Cheapest schedule that misses no more than today",
    "hire_only": f"{HIRE_ONLY.hire_test.capitalize()} test at hire, no routine test (CDC, 2019)",
    "blood_yearly": BLOOD_YEARLY.describe_staff().capitalize(),
    "paper_table": "The paper's table, as printed",
    "proposed": "The optimum, rounded to a rule",
    "optimal": "Optimal policy",
    "unmixed": "Optimal policy without a coin toss",
    "ignoring_contact": "Optimal policy, ignoring contact",
}
"""The names of the policies that a study makes itself, in the order that it shows them."""

_NAMES_SHOWN = 4
_NAMES_IN_FULL = 20


def sentences(*parts: str) -> str:
    """Joins the parts that are not empty."""
    return " ".join(filter(None, parts))


def counted(count: int, thing: str) -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def listed(names: Iterable[str], most: int = _NAMES_SHOWN) -> str:
    """Joins groups' names with commas and "and". Two or more past the `most` are only counted."""
    names = list(names)
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} more groups"]
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def groups_by_value(values: Mapping[str, str]) -> list[tuple[str, list[str]]]:
    """Returns each value with the groups that have it, the commonest first."""
    groups: dict[str, list[str]] = {}
    for name, value in values.items():
        groups.setdefault(value, []).append(name)
    return sorted(groups.items(), key=lambda item: -len(item[1]))


def policy_label(name: str, breaks_limits: bool = False) -> str:
    label = POLICY_LABELS.get(name, name)
    return f"{label} (breaks a limit)" if breaks_limits else label


def schedule_words(schedule: Schedule) -> str:
    return f"{schedule.hire_test if schedule.tests_every_hire else 'no test'} at hire; {schedule.describe_staff()}"


def named_test_words(test: str) -> str:
    return "no test" if test == NO_TEST else f"{test} test"


def hire_test_words(test: str, catalogue: Catalogue) -> str:
    """Names a test as a hire takes it, such as "two-step skin test"."""
    is_two_step = test != NO_TEST and catalogue.test(test).is_two_step
    return f"{'two-step ' if is_two_step else ''}{named_test_words(test)}"


def break_even_cell(risk: float | None, is_required: bool) -> float | str:
    """Returns a break-even risk, or the words that stand for it.

    Where a rule requires routine tests the risk is 0, though they may pay at no risk.
    """
    if is_required:
        return YOUR_RULE
    if risk is None:
        return f"none up to {HIGHEST_RISK:.0%}"
    return risk or "any"


def exposure_sentence(facility: Facility) -> str:
    if any(group.traced or group.exposure_rate for group in facility.groups):
        return "Every policy here keeps the test after a known exposure. State rules come first."
    return "Testing after a known exposure is not modelled, and remains necessary. State rules come first."


def _the(test: str) -> str:
    return "" if test == NO_TEST else "the "


def _hires_sentence(schedules: Mapping[str, Schedule], catalogue: Catalogue, most: int) -> str:
    (usual, _), *others = groups_by_value({name: schedule.hire_test for name, schedule in schedules.items()})
    exceptions = "".join(
        f", but {_the(test)}{named_test_words(test)} in {listed(names, most)}" for test, names in others
    )
    return f"Give every new hire {_the(usual)}{hire_test_words(usual, catalogue)}{exceptions}."


def _staff_sentence(schedules: Mapping[str, Schedule], most: int) -> str:
    retested = {name: schedule for name, schedule in schedules.items() if schedule.every}
    if not retested:
        return "Do not retest current staff routinely."
    routines = groups_by_value({name: schedule.describe_staff() for name, schedule in retested.items()})
    clauses = []
    if len(routines) > most:
        years = [schedule.period for schedule in retested.values()]
        clauses.append(
            f"{len(retested)} of {len(schedules)} groups, at intervals of {min(years)} to {max(years)} years"
        )
    else:
        for routine, names in routines:
            who = "all" if len(names) == len(schedules) > 1 else listed(names, most)
            clauses.append(f"{who} with a {routine}")
    if len(retested) < len(schedules):
        clauses.append("nobody else routinely")
    return f"Retest {'; '.join(clauses)}."


def advice_words(schedules: Mapping[str, Schedule], catalogue: Catalogue, in_full: bool = False) -> str:
    """Tells a facility's schedules in two sentences. `in_full` names every group, unless there are very many."""
    most = len(schedules) if in_full and len(schedules) <= _NAMES_IN_FULL else _NAMES_SHOWN
    return sentences(_hires_sentence(schedules, catalogue, most), _staff_sentence(schedules, most))


def _differences(old: Schedule, new: Schedule) -> list[str]:
    clauses = []
    if new.hire_test != old.hire_test:
        clauses.append(f"hires switch to {_the(new.hire_test)}{named_test_words(new.hire_test)}")
    if old.every and new.every:
        if new.staff_test != old.staff_test:
            clauses.append(f"routine tests switch to the {new.staff_test} test")
        if new.every != old.every:
            clauses.append(f"routine tests come {'more' if new.every < old.every else 'less'} often")
    elif old.every or new.every:
        clauses.append(f"routine tests {'begin' if new.every else 'end'}")
    return clauses


def change_of_advice(old: Mapping[str, Schedule], new: Mapping[str, Schedule], are_all: bool = True) -> str:
    """Tells how the schedules of all groups, or of some, differ, in a clause that stays short however many they are."""
    if old.keys() != new.keys():
        return "the groups themselves differ"
    groups: dict[str, list[str]] = {}
    for name in old:
        for difference in _differences(old[name], new[name]):
            groups.setdefault(difference, []).append(name)
    clauses = []
    for difference, names in groups.items():
        where = "every group" if are_all and len(names) == len(old) > 1 else listed(names, 3)
        clauses.append(f"{difference} in {where}")
    return "; ".join(clauses) or "nothing changes"


def health_change(facility: Facility, cases: float, cases_today: float, qalys_gained: float) -> str:
    """Tells what a policy does to active cases and QALYs, all per year. Empty if the model has no cases."""
    if not (cases or cases_today):
        return ""
    difference = abs(cases - cases_today)
    if difference <= 1e-6 * cases_today:
        return f"Active TB stays at {number(cases_today, 2)} cases a year."
    after, before = in_place_of(cases, cases_today)
    if after == before:
        text = f"Active TB stays at about {after} cases a year."
    elif difference < 0.5:
        one = "one more" if cases > cases_today else "one fewer"
        years = number(1 / difference, 2)
        text = f"Active TB goes from {before} to {after} cases a year: {one} about every {years} years."
    else:
        text = f"Active TB goes from {before} to {after} cases a year."
    if facility.counts_qalys and qalys_gained:
        verb = "gain" if qalys_gained > 0 else "lose"
        text += (
            f" With the harms of treatment counted, staff {verb} {number(abs(qalys_gained), 2)} "
            "quality-adjusted life years (QALYs) a year."
        )
    return text
