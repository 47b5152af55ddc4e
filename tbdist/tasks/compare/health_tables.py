"""The sections on health for money."""

from dataclasses import asdict

from tbdist.evaluation.increments import DOMINATED, ON_FRONTIER
from tbdist.model.values import Values
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column, Shown
from tbdist.reports.former.words import flagged, money, number, percent
from tbdist.tasks.compare.health import YearlyTests
from tbdist.tasks.compare.result import Comparison
from tbdist.tasks.compare.words import break_even_words


def _rounded(cost: float) -> str:
    """A ratio of two small differences is good to a few digits only."""
    if cost >= 1e6:
        return f"${number(cost / 1e6, 2)}M"
    return "saves money" if cost < 0 else money(float(f"{cost:.3g}"))


def _verdict(row: YearlyTests, comparison: Comparison) -> str:
    every = comparison.schedule[row.group].every if comparison.schedule else None
    if every is None:
        if row.pays and comparison.sharing_cost:
            return "They pay, but the schedule is shared"
        return "They pay, but see the limits" if row.pays and comparison.limits else "No"
    if every == 1:
        return "Yes" if row.pays else "Yes, for a rule or a limit"
    return f"No: every {every} years"


def add_yearly_tests(page: Page, comparison: Comparison) -> None:
    facility = comparison.facility
    page.heading("Should this unit keep yearly tests?")
    page.text(
        "What a yearly test adds each year, over no routine test. It is the group's test today, if it has one.",
        "The break-even is the yearly risk of infection from which some routine test pays, limits aside.",
    )
    rows = [
        asdict(row)
        | {
            "keep": _verdict(row, comparison),
            "risk": risk,
            "break_even_risk": comparison.break_even_risks[row.group],
        }
        | {
            "break_even": Shown(
                break_even_words(comparison, group), comparison.break_even_risks[row.group] or None
            )
        }
        for row, group, risk in zip(
            comparison.yearly_tests, facility.groups, Values(facility).base_risk.tolist(), strict=True
        )
    ]
    columns = [
        Column("group", "Group"),
        Column("keep", "Keep them?"),
        Column("risk", "Infected a year", percent),
    ]
    columns += [Column("break_even", "Break-even", str), Column("cash", "Extra cash", money)]
    counts = {"staff_hours": "Staff hours", "false_alarms": "False alarms", "found": "Infections found"}
    ratios = {}
    if comparison.policies["current"].per_year.active_cases:
        counts["cases_prevented"], ratios["cost_per_case"] = "Cases prevented", "Cost per case prevented"
    if facility.counts_qalys:
        ratios["cost_per_qaly"] = "Cost per QALY gained"
    columns += [Column(*pair, lambda count: number(count, 2)) for pair in counts.items()]
    page.table("yearly_tests", [*columns, *(Column(*pair, _rounded) for pair in ratios.items())], rows)
    if ratios:
        page.text(
            "These costs count cash, staff time and treatment, less the care that is saved.",
            "M is a million. A dash means that nothing",
            "is gained: treatment has harms too, and can cost more health than the cases that it prevents.",
        )


def _standing(status: str, icer: float | None) -> str:
    if status == ON_FRONTIER:
        return "cheapest" if icer is None else Shown(_rounded(icer), icer)
    return "dominated" if status == DOMINATED else "beaten by a mix"


def add_cost_effectiveness(page: Page, comparison: Comparison) -> None:
    worth = comparison.facility.cost.qaly
    page.heading("Cost-effectiveness")
    page.text(
        "Costs are per year, and count tests, X-rays, treatment and active cases, but put no price on health.",
        "The ICER, or incremental cost-effectiveness ratio, is what a policy pays",
        "for each QALY that it gains over the last cheaper one that is not beaten.",
        f"One below {money(worth)}, the worth of a QALY here, is good value." * bool(worth),
        "A dominated policy costs no less than another, and loses more health.",
    )
    rows = [
        asdict(row)
        | {"key": row.policy, "policy": flagged(row.policy, comparison.breaks_limits(row.policy))}
        | {"standing": _standing(row.status, row.icer)}
        | {"standing_with_time": _standing(row.status_with_time, row.icer_with_time)}
        for row in comparison.cost_effectiveness
    ]
    columns = [
        Column("policy", "Policy"),
        Column("qalys_lost", "QALYs lost", lambda lost: number(lost, 4)),
        Column("cost", "Cost", money),
        Column("standing", "ICER", str),
        Column("cost_with_time", "Cost with staff time", money),
        Column("standing_with_time", "ICER with staff time", str),
    ]
    page.table("cost_effectiveness", columns, rows)
