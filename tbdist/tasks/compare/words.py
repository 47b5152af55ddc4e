"""A comparison in plain words, for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tbdist.model.group import Group
from tbdist.model.limits import is_within, limit_key
from tbdist.model.notes import KeepTesting, LogFlag
from tbdist.model.values import Values
from tbdist.reports import console
from tbdist.reports.formats import MONEY, NUMBER, RATE, ROUGH_NUMBER, money, number, percent
from tbdist.reports.measures import missed_words
from tbdist.reports.scope import follows_cdc
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column
from tbdist.reports.words import (
    YEARLY_RISK,
    break_even_cell,
    exposure_sentence,
    health_change,
    listed,
    missed_change,
    named_test_words,
    sentences,
)
from tbdist.solver.optimum import Optimum
from tbdist.tasks.solve.report import solver_lines

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Comparison

KEEP_TESTING = "undecided: keep testing"
_FAR_FROM_OPTIMUM = 0.02


def break_even_of(comparison: Comparison, group: Group) -> float | str:
    allowed = comparison._inputs.requirements.allowed
    is_required = allowed.requires_routine_tests(comparison.facility.index(group.name))
    return break_even_cell(comparison.break_even_risks[group.name], is_required)


def undecided_groups(comparison: Comparison) -> list[str]:
    """Returns the groups whose routine tests the recommendation would end, though a fit is no ground for that."""
    notes = comparison._inputs.notes
    doubted = {name for note in notes if isinstance(note, KeepTesting) for name in note.groups}
    today = comparison.schedules("current")
    return [
        name
        for name, schedule in comparison.schedule.items()
        if name in doubted and not schedule.every and name in today and today[name].every
    ]


def has_own_safe_schedule(comparison: Comparison) -> bool:
    """Says whether it takes other schedules than today's or the recommended ones to miss no more than today."""
    return comparison.schedules("safe_schedule") not in (
        {},
        comparison.schedule,
        comparison.schedules("current"),
    )


def consequences(comparison: Comparison, name: str) -> str:
    """Tells a policy's cash, staff time and health together, so that none is read without the others."""
    facility = comparison.facility
    today = comparison.policies["current"].per_year
    if comparison.policies[name].policy == comparison.policies["current"].policy:
        outcome = missed_words(facility).outcome.format(number(today.missed, 2))
        return f"This is today's policy: cash and staff time stay, with {outcome}."
    other = comparison.policies[name].per_year
    extra_cash = other.cash - today.cash
    extra_hours = other.staff_hours + other.wait_hours - today.staff_hours - today.wait_hours
    cash = f"{money(abs(extra_cash))} {'more' if extra_cash > 0 else 'less'}"
    hours = f"{number(abs(extra_hours))} {'more' if extra_hours > 0 else 'fewer'}"
    return sentences(
        f"Against the current policy, in an average year this takes {cash} cash and {hours} hours of staff time.",
        f"It leaves {missed_change(facility, other.missed, today.missed)}.",
        health_change(facility, other.active_cases, today.active_cases, today.qalys_lost - other.qalys_lost),
    )


def total_change(comparison: Comparison, name: str) -> str:
    change = comparison.policies[name].cost_per_year - comparison.policies["current"].cost_per_year
    if not change:
        return "The total cost stays as it is today."
    direction = "lower" if change < 0 else "higher"
    return f"With staff time and health priced in, the total cost is {money(abs(change))} a year {direction}."


def _overridden(comparison: Comparison) -> list[str]:
    """Returns the groups with no routine test, though one would pay in the group on its own."""
    facility = comparison.facility
    schedules = comparison.schedule
    names = []
    for name, risk in zip(facility.names, Values(facility).base_risk, strict=True):
        break_even = comparison.break_even_risks[name]
        if break_even is not None and risk > break_even and not schedules[name].every:
            names.append(name)
    return names


def _when_tests_would_pay(comparison: Comparison) -> str:
    risks = [risk for risk in comparison.break_even_risks.values() if risk is not None]
    if not risks:
        return "At these prices a routine test would pay at no risk of infection up to 50% a year."
    lowest = percent(min(risks))
    highest = percent(max(risks))
    threshold = f"{lowest} of a group are infected each year"
    if lowest != highest:
        threshold = f"{lowest} to {highest} of a group are infected each year, depending on the group"
    worst = percent(Values(comparison.facility).base_risk.max())
    return f"Routine tests would pay only once {threshold}. The highest rate in these inputs is {worst}."


def guidance(comparison: Comparison) -> str:
    """Says where sharing overrides tests that pay. Else, with no retests, gives the CDC's advice and its reach.

    A fit's doubt about ending routine tests comes before either.
    """
    if undecided := undecided_groups(comparison):
        return (
            f"These figures go by the fitted means alone, at which routine tests do not pay in {listed(undecided)}. "
            "Keep today's tests there all the same: groups.NAME.max_interval states that as a rule."
        )
    if comparison.sharing_cost and (overridden := _overridden(comparison)):
        per_year = comparison.sharing_cost * (1 - comparison.facility.discount)
        return (
            f"Routine tests would pay in {listed(overridden)}, but sharing one schedule with other groups overrides "
            f"that. Sharing adds {money(per_year)} a year to the total cost."
        )
    if any(schedule.every for schedule in comparison.schedule.values()):
        return ""
    is_flagged = any(isinstance(note, LogFlag) for note in comparison._inputs.notes)
    text = ""
    if follows_cdc(comparison.facility, comparison.schedule.values(), is_flagged):
        text = "This follows the CDC's advice since 2019: test at hire and after an exposure only."
    if comparison.limits or not comparison.facility.infection.persistent:
        return text
    return sentences(text, _when_tests_would_pay(comparison))


def unmet_limits(comparison: Comparison) -> str:
    """Names each limit that no schedule keeps, with the least that would do."""
    clauses = []
    for name, limit in comparison.limits.items():
        least = comparison.least_use[name]
        if not is_within(least, limit):
            write = Setting.of(limit_key(name)).format(digits=4).text
            clauses.append(
                f"{limit_key(name)} is {write(limit)} a year, and the least that any schedule uses is {write(least)}."
            )
    return sentences(*clauses) or "Each limit can be kept, but not all at once."


def no_schedule(comparison: Comparison, optimum: Optimum | None) -> str:
    """Says why there is no recommendation, and what to do."""
    if comparison.stopped_gap is not None:
        return "The search stopped before it found a schedule within the limits, though one may exist. Ease a limit."
    unmet = f"No fixed schedule meets the limits within your rules and any shared schedules. {unmet_limits(comparison)}"
    if optimum is None:
        return f"{unmet} Ease a limit or a rule."
    if not optimum.meets_limits:
        return "No schedule meets the limits, and the solver stopped before it found any policy that does."
    return (
        f"{unmet} The optimal policy does, but it needs the number of undetected infections, which a hospital "
        "cannot know. Ease a limit or a rule."
    )


def closeness(comparison: Comparison, optimum: Optimum | None) -> str:
    """Says how near the recommendation comes to the optimum, if there is one."""
    gap = comparison.gap_to(optimum) if optimum else None
    if gap is None:
        return ""
    if gap > _FAR_FROM_OPTIMUM:
        return (
            f"The recommendation's total cost is {percent(gap)} above that of a policy that could see who is infected "
            "without a test. No clinic can, so that is a bound, not advice."
        )
    return (
        f"The recommendation's total cost is {percent(max(gap, 0))} above the best that any policy could do."
    )


def _policies_text(comparison: Comparison) -> str:
    has_cases = comparison.policies["current"].per_year.active_cases > 0
    columns = [
        Column("policy", "per year"),
        Column("cost", "total cost", MONEY),
        Column("cash", "cash", MONEY),
        Column("missed", missed_words(comparison.facility).many, ROUGH_NUMBER),
        Column("active_cases", "active cases", NUMBER, is_shown=has_cases),
        Column("infection_rate", "infection rate", RATE, is_shown=not has_cases),
    ]
    rows = [
        {
            "policy": comparison.label(name),
            "cost": evaluation.cost_per_year,
            "infection_rate": evaluation.infection_rate,
            **evaluation.per_year._asdict(),
        }
        for name, evaluation in comparison.policies.items()
    ]
    return console.table(columns, rows)


def _schedule_text(comparison: Comparison) -> str:
    columns = [
        Column("group", "recommended for"),
        Column("hires", "new hires"),
        Column("staff", "current staff"),
        Column("break_even", "retests pay from a risk of", YEARLY_RISK, align="left"),
    ]
    undecided = undecided_groups(comparison)
    rows = [
        {
            "group": group.name,
            "hires": named_test_words(schedule.hire_test),
            "staff": KEEP_TESTING if group.name in undecided else schedule.describe_staff(),
            "break_even": break_even_of(comparison, group),
        }
        for group, schedule in zip(comparison.facility.groups, comparison.schedule.values(), strict=True)
    ]
    return console.table(columns, rows)


def comparison_text(comparison: Comparison, optimum: Optimum | None = None) -> str:
    """Returns what a comparison ends with on the terminal, or with its `optimum`, a study."""
    figures = console.sections(_policies_text(comparison), solver_lines(optimum) if optimum else "")
    if not comparison.schedule:
        return console.sections(figures, console.paragraph(no_schedule(comparison, optimum)))
    advice = console.paragraph(
        consequences(comparison, "schedule"),
        guidance(comparison),
        closeness(comparison, optimum),
        exposure_sentence(comparison.facility),
    )
    return console.sections(figures, _schedule_text(comparison), advice)
