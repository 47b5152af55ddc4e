"""A comparison in plain words, for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tbdist.model.group import Group
from tbdist.model.values import Values
from tbdist.reports.former import console
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.words import (
    YOUR_RULE,
    exposure,
    flagged,
    health_change,
    in_place_of,
    listed,
    money,
    number,
    percent,
    risk_words,
)
from tbdist.solver.optimum import Optimum
from tbdist.tasks.solve.report import solver_lines

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Comparison


_FAR_FROM_OPTIMUM = 0.02


def break_even_words(comparison: Comparison, group: Group) -> str:
    """Under a `max_interval` the break-even is 0, though the tests may pay at no risk."""
    return YOUR_RULE if group.max_interval else risk_words(comparison.break_even_risks[group.name])


def consequences(comparison: Comparison, name: str) -> str:
    """Cash, staff time and health together, so that none is read without the others."""
    today, other, facility = comparison.policies["current"], comparison.policies[name], comparison.facility
    now, then, missed = today.per_year, other.per_year, missed_words(facility)
    if other.policy == today.policy:
        return f"This is today's policy: cash and staff time stay, with {missed.outcome.format(number(now.missed, 2))}."
    cash, hours = then.cash - now.cash, then.staff_hours + then.wait_hours - now.staff_hours - now.wait_hours
    (after, before), is_worse = in_place_of(then.missed, now.missed), then.missed > now.missed * 1.000001
    if facility.infection.persistent:
        infections = (
            f"{'but' if is_worse else 'and'} it leaves {missed.outcome.format(after)}, in place of {before}"
        )
    else:
        verdict = "but it misses more" if is_worse else "and it misses no more"
        infections = f"{verdict} infections: {after} a year in place of {before}"
    health = health_change(facility, (then.active_cases, now.active_cases), now.qalys_lost - then.qalys_lost)
    return (
        f"Against the current policy, each year this {'saves' if cash <= 0 else 'costs'} {money(abs(cash))}"
        f"{' more' * (cash > 0)} in cash and {'frees' if hours <= 0 else 'takes'} {number(abs(hours))}"
        f"{' more' * (hours > 0)} hours of staff time, {infections}. {health}"
    ).strip()


def _overridden(comparison: Comparison) -> list[str]:
    """Returns the groups with no routine test, though one would pay in the group on its own."""
    facility = comparison.facility
    names = []
    for name, risk in zip(facility.names, Values(facility).base_risk, strict=True):
        break_even = comparison.break_even_risks[name]
        if break_even is not None and risk > break_even and not comparison.schedule[name].every:
            names.append(name)
    return names


def guidance(comparison: Comparison) -> list[str]:
    """Says where sharing overrides tests that pay. Else, with no retests, gives the CDC's advice and its reach."""
    if not comparison.schedule:
        return []
    if comparison.sharing_cost and (overridden := _overridden(comparison)):
        per_year = comparison.sharing_cost * (1 - comparison.facility.discount)
        return [
            f"Routine tests would pay in {listed(overridden)}, but sharing one schedule with other groups overrides "
            f"that. Sharing costs {money(per_year)} a year."
        ]
    if any(schedule.every for schedule in comparison.schedule.values()):
        return []
    same = "This follows the CDC's advice since 2019: test at hire and after an exposure only."
    risks = sorted(risk for risk in comparison.break_even_risks.values() if risk is not None)
    if comparison.limits or not comparison.facility.infection.persistent:
        return [same]
    if not risks:
        return [f"{same} At these prices a routine test would pay at no risk of infection up to 50% a year."]
    lowest = percent(risks[0])
    highest = percent(risks[-1])
    threshold = f"{lowest} of a group are infected each year"
    if lowest != highest:
        threshold = f"{lowest} to {highest} of a group are infected each year, depending on the group"
    worst = percent(float(Values(comparison.facility).base_risk.max()))
    return [
        f"{same} Routine tests would pay only once {threshold}. The highest rate in these inputs is {worst}."
    ]


def no_schedule(solution: Optimum | None, is_stopped: bool = False) -> str:
    if is_stopped:
        return "The search stopped before it found a schedule within the limits, though one may exist. Ease a limit."
    unmet = "No fixed schedule meets the limits within your rules and any shared schedules."
    if solution is None:
        return f"{unmet} Ease a limit or a rule. task=solve names the least that any policy can reach."
    if not solution.meets_limits:
        return "No schedule meets the limits, and the solver stopped before it found any policy that does."
    return (
        f"{unmet} The optimal policy does, but it needs the number of undetected infections, which a hospital "
        "cannot know. Ease a limit or a rule."
    )


def closeness(comparison: Comparison, optimum: Optimum) -> list[str]:
    if (gap := comparison.gap_to(optimum)) is None:
        return []
    if gap > _FAR_FROM_OPTIMUM:
        return [
            f"It costs {percent(gap)} more than a policy that could see who is infected without a test. "
            "No clinic can, so that is a bound, not advice."
        ]
    return [f"It costs {percent(max(gap, 0))} more than the best that any policy could do."]


def comparison_text(comparison: Comparison, optimum: Optimum | None = None) -> str:
    facility, has_cases = comparison.facility, comparison.policies["current"].per_year.active_cases > 0
    outcomes = (missed_words(facility).many, "active cases" if has_cases else "infection rate")
    policies = [
        (
            flagged(name, comparison.breaks_limits(name)),
            money(each.cost_per_year),
            money(each.per_year.cash),
            number(each.per_year.missed, 2),
            (number(each.per_year.active_cases) if has_cases else f"{each.infection_rate:.2%}"),
        )
        for name, each in comparison.policies.items()
    ]
    parts = [console.table(("per year", "total cost", "cash", *outcomes), policies, right=range(1, 5))]
    parts += [solver_lines(optimum)] if optimum else []
    if not comparison.schedule:
        return "\n\n".join(
            [
                *parts,
                console.paragraph(no_schedule(optimum, comparison.stopped_gap is not None)),
            ]
        )
    rows = [
        (name, f"{s.hire_test} test", s.describe_staff(), break_even_words(comparison, group))
        for group, (name, s) in zip(facility.groups, comparison.schedule.items(), strict=True)
    ]
    parts.append(
        console.table(("recommended for", "new hires", "current staff", "retests pay from a risk of"), rows)
    )
    gap = closeness(comparison, optimum) if optimum else []
    parts.append(
        console.paragraph(
            consequences(comparison, "schedule"),
            *guidance(comparison),
            *gap,
            exposure(facility),
        )
    )
    return "\n\n".join(parts)
