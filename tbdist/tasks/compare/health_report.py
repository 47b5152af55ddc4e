"""The sections on health for money."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from tbdist.evaluation.increments import DOMINATED, ON_FRONTIER
from tbdist.model.values import Values
from tbdist.reports.blocks import Topic
from tbdist.reports.formats import COST_RATIO, MONEY, PERCENT, PRECISE_NUMBER, ROUGH_NUMBER, money
from tbdist.reports.page import Page
from tbdist.reports.table import Column, record_columns
from tbdist.reports.words import YEARLY_RISK
from tbdist.tasks.compare.health import CostEffectiveness, YearlyTests
from tbdist.tasks.compare.side_by_side import policy_cells
from tbdist.tasks.compare.words import break_even_of

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Comparison


def _verdict(tests: YearlyTests, comparison: Comparison) -> str:
    every = comparison.schedule[tests.group].every if comparison.schedule else None
    if every == 1:
        return "Yes" if tests.pays else "Yes, for a rule or a limit"
    if every is not None:
        return f"No: every {every} years"
    if tests.pays and comparison.sharing_cost:
        return "They pay, but the schedule is shared"
    if tests.pays and comparison.limits:
        return "They pay, but see the limits"
    return "No"


def add_yearly_tests(page: Page, comparison: Comparison) -> None:
    facility = comparison.facility
    page.heading("Should this unit keep yearly tests?", is_folded=True)
    page.text(
        "What a yearly test adds each year over no routine test, and not over today. It is the group's own test.",
        "The break-even is the yearly risk of infection from which some routine test pays, limits aside.",
    )
    rows = [
        {
            **asdict(tests),
            "keep": _verdict(tests, comparison),
            "risk": risk,
            "break_even": break_even_of(comparison, group),
            "break_even_risk": comparison.break_even_risks[group.name],
        }
        for tests, group, risk in zip(
            comparison.yearly_tests, facility.groups, Values(facility).base_risk, strict=True
        )
    ]
    has_cases = bool(comparison.policies["current"].per_year.active_cases)
    columns = [
        Column("group", "Group"),
        Column("keep", "Keep them?"),
        Column("risk", "Infected a year", PERCENT),
        Column("break_even", "Break-even", YEARLY_RISK, may_hold_words=True),
        Column("cash", "Cash that they take", MONEY),
        Column("staff_hours", "Staff hours", ROUGH_NUMBER),
        Column("false_alarms", "False alarms", ROUGH_NUMBER),
        Column("found", "Infections found", ROUGH_NUMBER),
        Column("cases_prevented", "Cases prevented", ROUGH_NUMBER, is_shown=has_cases),
        Column("cost_per_case", "Cost per case prevented", COST_RATIO, is_shown=has_cases),
        Column("cost_per_qaly", "Cost per QALY gained", COST_RATIO, is_shown=facility.counts_qalys),
        *record_columns(YearlyTests),
        Column("break_even_risk", format=PERCENT),
    ]
    page.table("yearly_tests", columns, rows)
    if has_cases or facility.counts_qalys:
        page.text(
            "These costs count cash, staff time and treatment, less the care that is saved.",
            "M is a million. A dash means that nothing is gained: treatment has harms too, and can cost more health",
            "than the cases that it prevents.",
        )


def _standing(status: str, icer: float | None) -> float | str:
    """Returns a policy's ICER, or why it has none."""
    if status == ON_FRONTIER:
        return "spends least" if icer is None else icer
    return "dominated" if status == DOMINATED else "beaten by a mix"


def add_cost_effectiveness(page: Page, comparison: Comparison) -> None:
    worth = comparison.facility.cost.qaly
    page.heading("Cost-effectiveness", Topic.RESULTS, is_folded=True)
    page.text(
        "Amounts are per year, and put no price on health. Care is treatment and active cases.",
        "The ICER, or incremental cost-effectiveness ratio, is what a policy pays",
        "for each QALY that it gains over the last cheaper one that is not beaten.",
        f"One below {money(worth)}, the worth of a QALY here, is good value." if worth else "",
        "A dominated policy costs no less than another, and loses more health.",
    )
    rows = [
        {
            **asdict(ranked),
            **policy_cells(comparison, ranked.policy),
            "standing": _standing(ranked.status, ranked.icer),
            "standing_with_time": _standing(ranked.status_with_time, ranked.icer_with_time),
        }
        for ranked in comparison.cost_effectiveness
    ]
    for row in rows:
        if comparison.breaks_rules(row["key"]):
            row |= {
                key: "not allowed" for key in ("standing", "standing_with_time") if isinstance(row[key], str)
            }
    columns = [
        Column("policy", "Policy"),
        Column("qalys_lost", "QALYs lost", PRECISE_NUMBER),
        Column("cost", "Cash and care", MONEY),
        Column("standing", "ICER", COST_RATIO, may_hold_words=True),
        Column("cost_with_time", "Cash, care and staff time", MONEY),
        Column("standing_with_time", "ICER with staff time", COST_RATIO, may_hold_words=True),
        *record_columns(CostEffectiveness),
        Column("key"),
    ]
    page.table("cost_effectiveness", columns, rows)
