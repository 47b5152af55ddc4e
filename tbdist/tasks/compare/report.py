"""The comparison's report, for a committee: the advice first, and the evidence after. A study's begins alike."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from tbdist.experiment.experiment import Experiment
from tbdist.model.notes import Caution
from tbdist.reports.former import words
from tbdist.reports.former.analysts import add_for_analysts
from tbdist.reports.former.closing import add_context, add_inputs, add_model_limits, subtitle
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column, Shown
from tbdist.reports.former.words import money
from tbdist.solver.optimum import Optimum
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.compare.budget import add_budget, budget_sentence
from tbdist.tasks.compare.figures import figures_in_use, yearly_figures
from tbdist.tasks.compare.health_tables import add_cost_effectiveness, add_yearly_tests
from tbdist.tasks.compare.result import Comparison
from tbdist.tasks.compare.tables import add_limits, add_side_by_side
from tbdist.tasks.compare.what_if import add_what_if
from tbdist.tasks.compare.words import closeness, consequences, guidance, no_schedule
from tbdist.tasks.solve.report import bounds_sentence


def _total_change(comparison: Comparison, name: str) -> str:
    change = comparison.policies[name].cost_per_year - comparison.policies["current"].cost_per_year
    return f"With everything priced in, it {'saves' if change <= 0 else 'adds'} {money(abs(change))} a year."


def _add_glance(page: Page, comparison: Comparison) -> None:
    facility, rows = comparison.facility, []
    now, then = (
        yearly_figures(facility, comparison.policies[name].tallies) for name in ("current", "schedule")
    )
    for figure in figures_in_use(comparison):
        show: Callable[[float], str] = money if figure.is_money else words.number
        before, after = float(now[figure.measure].sum()), float(then[figure.measure].sum())
        change = 0.0 if abs(after - before) <= 1e-6 * before else after - before
        rows.append(
            {"figure": figure.label, "is_total": figure.measure == "total"}
            | {"change": Shown(words.signed(show)(change), change)}
            | {"current": Shown(show(before), before), "recommended": Shown(show(after), after)}
        )
    headers = {"current": "Current policy", "recommended": "Recommended", "change": "Change"}
    page.table(
        "summary", [Column("figure", "Per year"), *(Column(*pair, str) for pair in headers.items())], rows
    )
    page.text(
        "Only the cash is sure to be a budget line: staff time that is freed is still paid for.",
        "These are long-run averages, with later years discounted, and they take every input as known.",
        "They have no margin for doubt in the inputs: task=sensitivity gives one.",
        "A false alarm is a healthy person who is sent for an X-ray.",
    )


def _add_recommendation(
    page: Page, comparison: Comparison, experiment: Experiment, optimum: Optimum | None
) -> None:
    page.heading("Recommendation")
    if comparison.schedule:
        total = " ".join(
            [_total_change(comparison, "schedule"), *(closeness(comparison, optimum) if optimum else [])]
        )
        page.lead(
            words.advice(comparison.schedule),
            *guidance(comparison),
            consequences(comparison, "schedule"),
            total,
            budget_sentence(comparison),
        )
    elif optimum:
        page.lead(
            no_schedule(optimum, comparison.stopped_gap is not None),
            f"The solver's policy: {consequences(comparison, 'optimal')}",
        )
    else:
        page.lead(no_schedule(None, comparison.stopped_gap is not None))
    add_context(page, experiment.inputs, comparison.facility)
    if comparison.schedule:
        _add_glance(page, comparison)
    safe = comparison.schedules("safe_schedule")
    if not safe:
        page.text("No schedule was found within the rules and limits that misses as few infections as today.")
    elif safe == comparison.policies["current"].policy != comparison.schedule:
        page.text(
            "If missing more infections is not acceptable, today's policy is the cheapest that misses no more."
        )
    elif safe != comparison.schedule:
        page.subheading("If missing more infections is not acceptable")
        page.text(
            words.advice(safe),
            consequences(comparison, "safe_schedule"),
            _total_change(comparison, "safe_schedule"),
        )
    stopped = [bounds_sentence(optimum)] if optimum and optimum.status != OPTIMAL else []
    notes = [note for note in experiment.notes if not isinstance(note, Caution)]
    about_input = [f"See the {words.counted(len(notes), 'note')} on your data, under Inputs."] * bool(notes)
    page.warning(*stopped, words.exposure(comparison.facility), *about_input)


def _add_schedule(page: Page, comparison: Comparison) -> None:
    page.heading("The schedule")
    page.text(
        "“Every 2 years” means years 2, 4, 6 and so on. A hire's skin test is repeated after a negative one."
    )
    chosen, safe, today = map(comparison.schedules, ("schedule", "safe_schedule", "current"))
    rows = []
    for group in comparison.facility.groups:
        row: dict[str, Any] = {"group": group.name, "headcount": group.headcount}
        if schedule := chosen.get(group.name):
            row |= {"hires": f"{schedule.hire_test} test", "staff": schedule.describe_staff()}
        for key, schedules in (("today", today), ("safe", safe)):
            row[key] = words.schedule_words(schedules[group.name]) if group.name in schedules else None
        rows.append(row)
    headers = {"hires": "New hires", "staff": "Current staff", "today": "Today, for comparison"}
    if safe and safe not in (chosen, today):
        headers["safe"] = "To miss no more than today"
    columns = [
        Column("group", "Group"),
        Column("headcount", "Staff", "{:,}".format),
        *map(Column, headers, headers.values()),
    ]
    page.table("schedule", columns, rows)

    per_year = 1 - comparison.facility.discount
    if comparison.rule_costs:
        page.subheading("What your rules cost")
        costs = [
            asdict(rule)
            | {
                "cost": rule.cost and rule.cost * per_year,
                "otherwise": rule.otherwise and words.schedule_words(rule.otherwise),
            }
            for rule in comparison.rule_costs
        ]
        columns = [Column("group", "Group"), Column("rule", "Rule"), Column("value", "Value")]
        page.table(
            "rule_costs",
            [*columns, Column("cost", "Cost per year", money), Column("otherwise", "Without it")],
            costs,
        )
    if comparison.sharing_cost is not None:
        page.text(
            f"Having the chosen groups share one schedule costs {money(comparison.sharing_cost * per_year)} a year."
        )


def advice_page(comparison: Comparison, experiment: Experiment, optimum: Optimum | None = None) -> Page:
    """A page that has the recommendation and its schedule so far."""
    page = Page("Tuberculosis screening: who to test, and how often", subtitle(comparison.facility))
    _add_recommendation(page, comparison, experiment, optimum)
    _add_schedule(page, comparison)
    add_budget(page, comparison)
    add_what_if(page, comparison, experiment)
    add_yearly_tests(page, comparison)
    if comparison.cost_effectiveness:
        add_cost_effectiveness(page, comparison)
    return page


def comparison_page(comparison: Comparison, experiment: Experiment) -> Page:
    page = advice_page(comparison, experiment)
    if comparison.limits:
        add_limits(page, comparison)
    add_side_by_side(page, comparison)
    add_for_analysts(page, comparison.facility, experiment.inputs)
    add_inputs(page, experiment.inputs, [*experiment.notes, *comparison.notes])
    add_model_limits(page, comparison.facility)
    return page
