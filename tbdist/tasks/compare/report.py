"""The comparison's report, for a committee: the advice first, and the evidence after. A study's begins alike."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tbdist.experiment.experiment import Experiment
from tbdist.model.description import Unit
from tbdist.model.facility import Facility
from tbdist.model.notes import Caution
from tbdist.reports.analysts import add_for_analysts, add_omissions
from tbdist.reports.blocks import Topic
from tbdist.reports.changes import add_changes
from tbdist.reports.context import current_policy_words, group_names_words, subtitle
from tbdist.reports.formats import COUNT, FLAG, MONEY, NUMBER, money, stated_format
from tbdist.reports.inputs import INPUTS_HEADING, add_inputs
from tbdist.reports.measures import limit_amount, limit_label
from tbdist.reports.page import Page
from tbdist.reports.table import IS_TOTAL, Column, Quantity, is_number
from tbdist.reports.words import (
    advice_words,
    counted,
    exposure_sentence,
    named_test_words,
    schedule_words,
)
from tbdist.solver.optimum import Optimum
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.compare import words
from tbdist.tasks.compare.budget import add_budget
from tbdist.tasks.compare.decision import Decision
from tbdist.tasks.compare.health_report import add_cost_effectiveness, add_yearly_tests
from tbdist.tasks.compare.per_year import figures_per_year, summary_lines
from tbdist.tasks.compare.side_by_side import add_side_by_side
from tbdist.tasks.compare.sites import add_sites
from tbdist.tasks.compare.what_if import add_what_if
from tbdist.tasks.solve.report import bounds_sentence

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Comparison, RuleCost

LIMITS_HOLD_ON_AVERAGE = "A limit holds on average, with later years discounted, and not in every year."


def _notes_on_first_sheet(comparison: Comparison, experiment: Experiment) -> list[str]:
    return [
        current_policy_words(experiment.inputs),
        exposure_sentence(comparison.facility),
        group_names_words(comparison.facility.names),
    ]


def _add_decision(
    page: Page, comparison: Comparison, experiment: Experiment, optimum: Optimum | None
) -> None:
    notes = _notes_on_first_sheet(comparison, experiment)
    if comparison.schedule:
        Decision(comparison, comparison.facility.groups_at(None)).add_to(page, *notes)
    else:
        of_solver = f"The solver's policy: {words.consequences(comparison, 'optimal')}" if optimum else ""
        page.lead(words.no_schedule(comparison, optimum), of_solver)
        page.aside(*notes)
    if optimum and optimum.status != OPTIMAL:
        page.warning(bounds_sentence(optimum))
    page.end_sheet()


def _add_summary(page: Page, comparison: Comparison) -> None:
    today = figures_per_year(comparison.facility, comparison.policies["current"].tallies)
    recommended = figures_per_year(comparison.facility, comparison.policies["schedule"].tallies)
    rows = []
    for line in summary_lines(comparison):
        format = MONEY if line.is_money else NUMBER
        before = float(today[line.measure].sum())
        after = float(recommended[line.measure].sum())
        change = 0.0 if abs(after - before) <= 1e-6 * before else after - before
        rows.append(
            {
                "figure": line.label,
                "current": Quantity(before, format),
                "recommended": Quantity(after, format),
                "change": Quantity(change, replace(format, is_signed=True)),
                IS_TOTAL: line.measure == "total",
            }
        )
    columns = [
        Column("figure", "Per year"),
        Column("current", "Current policy", NUMBER),
        Column("recommended", "Recommended", NUMBER),
        Column("change", "Change", NUMBER),
        Column(IS_TOTAL, format=FLAG),
    ]
    page.table("summary", columns, rows)
    page.aside(
        "Only the cash is sure to be a budget line: staff time that is freed is still paid for.",
        "These are long-run averages, with later years discounted, and they take every input as known.",
        "A false alarm is a healthy person who is sent for an X-ray. Their number depends on which test is used, "
        "as well as on how often.",
    )


def _add_safe_alternative(page: Page, comparison: Comparison) -> None:
    """Tells how to miss no more than today, unless the recommendation does."""
    safe = comparison.schedules("safe_schedule")
    if not safe:
        page.text("No schedule was found within the rules and limits that misses as few infections as today.")
    elif words.has_own_safe_schedule(comparison):
        page.subheading("If missing more infections is not acceptable")
        page.text(
            advice_words(safe, comparison.facility.catalogue),
            words.consequences(comparison, "safe_schedule"),
            words.total_change(comparison, "safe_schedule"),
        )
    elif safe != comparison.schedule:
        page.text("If missing more infections is not acceptable, keep today's policy.")


def _add_reasons(page: Page, comparison: Comparison, experiment: Experiment) -> None:
    page.heading("Why", Topic.RESULTS)
    if comparison.schedule:
        page.text(words.total_change(comparison, "schedule"), words.guidance(comparison))
        _add_summary(page, comparison)
    _add_safe_alternative(page, comparison)
    _add_rule_costs(page, comparison)
    if notes := [note for note in experiment.notes if not isinstance(note, Caution)]:
        page.text(f"See the {counted(len(notes), 'note')} on your data, under {INPUTS_HEADING}.")


def _add_schedule(page: Page, comparison: Comparison) -> None:
    facility = comparison.facility
    page.heading("Each group", is_folded=True)
    rows: dict[str, dict[str, Any]] = {
        group.name: {"group": group.name, "headcount": group.headcount} for group in facility.groups
    }
    for name, schedule in comparison.schedule.items():
        rows[name] |= {"hires": named_test_words(schedule.hire_test), "staff": schedule.describe_staff()}
    for name in words.undecided_groups(comparison):
        rows[name]["staff"] = words.KEEP_TESTING
    for key, policy in (("today", "current"), ("safe", "safe_schedule")):
        for name, schedule in comparison.schedules(policy).items():
            rows[name][key] = schedule_words(schedule)
    for key, policy in (("cash_today", "current"), ("cash", "schedule")):
        if policy in comparison.policies:
            cash = figures_per_year(facility, comparison.policies[policy].tallies)["cash"]
            for row, amount in zip(rows.values(), cash.tolist(), strict=True):
                row[key] = amount
    for row in rows.values():
        row["cash_change"] = row["cash"] - row["cash_today"] if "cash" in row else None
    columns = [
        Column("group", "Group"),
        Column("headcount", "Staff", COUNT),
        Column("hires", "New hires"),
        Column("staff", "Current staff"),
        Column("today", "Today, for comparison"),
        Column("cash_today", "Cash per year today", MONEY),
        Column("cash_change", "Change in cash per year", replace(MONEY, is_signed=True)),
        Column("cash", format=MONEY),
        Column("safe", "To miss no more than today", is_shown=words.has_own_safe_schedule(comparison)),
    ]
    page.table("schedule", columns, list(rows.values()), is_advice=True)


def rule_value(facility: Facility, rule: RuleCost) -> float | str:
    """Returns the value of a group's rule: as a number if it is one, and else in words."""
    value = getattr(facility.groups[facility.index(rule.group)], rule.rule)
    return value if is_number(value) else rule.value


def _add_rule_costs(page: Page, comparison: Comparison) -> None:
    per_year = 1 - comparison.facility.discount
    rows = [
        {
            "group": rule.group,
            "rule": rule.rule,
            "value": rule_value(comparison.facility, rule),
            "cost": None if rule.cost is None else rule.cost * per_year,
            "otherwise": schedule_words(rule.otherwise) if rule.otherwise else None,
        }
        for rule in comparison.rule_costs
    ]
    columns = [
        Column("group", "Group"),
        Column("rule", "Rule"),
        Column("value", "Value", stated_format(Unit.NUMBER), may_hold_words=True, align="left"),
        Column("cost", "Adds to the total cost per year", MONEY),
        Column("otherwise", "Without it"),
    ]
    if rows:
        page.subheading("What your rules cost")
        page.table("rule_costs", columns, rows)
    if comparison.sharing_cost is not None:
        cost = money(comparison.sharing_cost * per_year)
        page.text(f"Having the chosen groups share one schedule adds {cost} a year to the total cost.")


def _add_limits(page: Page, comparison: Comparison) -> None:
    recommended = comparison.policies.get("schedule")
    page.heading("Your limits")
    page.text(LIMITS_HOLD_ON_AVERAGE)
    rows = [
        {
            "limit": limit_label(name, comparison.facility),
            "allowed": limit_amount(name, limit),
            "used": limit_amount(name, recommended.use_of(name)) if recommended else None,
        }
        for name, limit in comparison.limits.items()
    ]
    columns = [
        Column("limit", "Limit"),
        Column("allowed", "Allowed per year", NUMBER),
        Column("used", "Used by the recommendation", NUMBER),
    ]
    page.table("limits", columns, rows)


def advice_page(comparison: Comparison, experiment: Experiment, optimum: Optimum | None = None) -> Page:
    """Returns a page with the sections that a comparison and a study both begin with."""
    page = Page("Tuberculosis screening: who to test, and how often", subtitle(comparison.facility))
    _add_decision(page, comparison, experiment, optimum)
    add_changes(page, experiment.changes, comparison.facility)
    cautions = [note for note in (*experiment.notes, *comparison.notes) if isinstance(note, Caution)]
    add_sites(page, comparison, _notes_on_first_sheet(comparison, experiment), cautions)
    _add_reasons(page, comparison, experiment)
    add_budget(page, comparison)
    return page


def add_evidence(page: Page, comparison: Comparison, experiment: Experiment) -> None:
    """Adds the sections that follow those, and the limits, on both pages."""
    add_what_if(page, comparison, experiment)
    _add_schedule(page, comparison)
    add_yearly_tests(page, comparison)
    if comparison.cost_effectiveness:
        add_cost_effectiveness(page, comparison)
    add_side_by_side(page, comparison)


def comparison_page(comparison: Comparison, experiment: Experiment) -> Page:
    page = advice_page(comparison, experiment)
    if comparison.limits:
        _add_limits(page, comparison)
    add_evidence(page, comparison, experiment)
    add_for_analysts(page, comparison.facility, experiment.inputs)
    add_inputs(page, experiment.inputs, [*experiment.notes, *comparison.notes])
    add_omissions(page, comparison.facility)
    return page
