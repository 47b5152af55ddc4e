"""The frontier's report."""

from collections.abc import Sequence
from typing import Any

from tbdist.inputs.origins import Input
from tbdist.model.policies import Schedule
from tbdist.reports.former.analysts import add_for_analysts
from tbdist.reports.former.closing import add_context, add_inputs, add_model_limits, subtitle
from tbdist.reports.former.increments import add_missed_increments
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import advice, flagged, limit_label, money, number, schedule_words
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.frontier import words
from tbdist.tasks.frontier.plots import frontier_plots
from tbdist.tasks.frontier.result import Frontier, cost_and_missed, point_name
from tbdist.tasks.solve.report import bounds_sentence


def _schedules(plan: Evaluation) -> dict[str, Schedule]:
    return {group: policy for group, policy in plan.policy.items() if isinstance(policy, Schedule)}


def _add_asked_schedules(page: Page, frontier: Frontier) -> None:
    if not (plans := words.asked_schedules(frontier)):
        return
    page.heading("The schedules")
    facility, keys = frontier.points[0].facility, [heading.lower().replace(" ", "_") for heading in plans]
    chosen = dict(zip(keys, map(_schedules, plans.values()), strict=True))
    rows = [
        {"group": name} | {key: schedule_words(chosen[key][name]) for key in keys} for name in facility.names
    ]
    page.table("schedule", [Column("group", "Group"), *map(Column, keys, plans)], rows)
    amounts = [
        {
            "goal": heading,
            "cost": plan.cost_per_year,
            "cash": plan.per_year.cash,
            "missed": plan.per_year.missed,
        }
        for heading, plan in {"Current policy": frontier.current, **plans}.items()
        if plan
    ]
    columns = [Column("cost", "Cost per year", money), Column("cash", "Of which cash", money)]
    columns.append(Column("missed", f"{missed_words(facility).heading} per year", number))
    page.table("goals", [Column("goal", "Policy"), *columns], amounts)


def _add_points(page: Page, frontier: Frontier) -> None:
    today, missed = frontier.others["current"][1], missed_words(frontier.points[0].facility)
    marks = {frontier.point_at(today): " (today's level)", frontier.point_at(today / 2): " (half of today's)"}
    page.heading("Each point and its schedule")
    page.text(
        "A point's own policy needs the number of undetected infections, which no clinic knows, so its cost is a",
        "bound. Beside it is the cheapest fixed schedule that misses no more, which a clinic can follow.",
        f"The bounds are {'proved' if frontier.points[-1].certified else 'estimates'},",
        f"with a gap of at most {max(point.gap for point in frontier.points):.1e}.",
        "tables/point_schedules.parquet lists every group's schedule, and points/ has each point's own policy.",
    )
    rows, by_group = [], []
    for k, (point, plan) in enumerate(zip(frontier.points, frontier.schedules, strict=True)):
        row: dict[str, Any] = dict(zip(("cost", "missed"), cost_and_missed(point), strict=True))
        row |= {"point": point_name(k) + marks.get(k, ""), "schedule": "No fixed schedule misses so few."}
        if plan:
            row |= {"schedule_cost": plan.cost_per_year, "schedule_missed": plan.per_year.missed}
            row["schedule"] = advice(_schedules(plan), in_full=True)
            by_group += [
                {"point": k + 1, "group": name, **vars(each)} for name, each in _schedules(plan).items()
            ]
        rows.append(row)
    columns = [Column("point", "Point"), Column("missed", f"{missed.heading} per year", number)]
    columns += [
        Column("cost", "Least cost per year", money),
        Column("schedule_cost", "Schedule's cost", money),
    ]
    columns += [Column("schedule_missed", "It misses", number), Column("schedule", "Schedule")]
    page.table("points", columns, rows)
    page.attach("point_schedules", by_group, ("point", "group", "hire_test", "staff_test", "every"))


def _add_increments(page: Page, frontier: Frontier) -> None:
    facility = frontier.points[0].facility

    def label(option: str) -> str:
        return flagged(option, option in frontier.outside_limits)

    page.heading(f"Cost per {missed_words(facility).avoided}")
    page.text(
        "Each figure is against the last cheaper policy on the frontier. A policy is dominated when another costs no",
        "more and misses no more. It falls to extended dominance when a mix of two others does.",
    )
    page.subheading("Among the named policies")
    add_missed_increments(page, "increments_named", facility, frontier.among_policies, frontier.found, label)
    page.subheading("With the optimal points")
    add_missed_increments(page, "increments", facility, frontier.with_points, frontier.found, label)


def frontier_page(frontier: Frontier, inputs: Sequence[Input], notes: Sequence[str]) -> Page:
    facility = frontier.points[0].facility
    page = Page("What it costs to miss fewer infections", subtitle(facility))
    page.lead(
        words.halving(frontier),
        words.as_today(frontier),
        words.cheapest(frontier),
        *(
            f"{limit_label(name, facility)}: every point keeps to {number(limit.limit)} a year."
            for name, limit in frontier.points[0].limits.items()
            if name != "undetected"
        ),
    )
    page.warning(*(bounds_sentence(point) for point in frontier.points if point.status != OPTIMAL), *notes)
    add_context(page, inputs, facility)
    page.text(
        "Costs are those of tests, X-rays, staff time and any treatment, as a yearly average with later years",
        "discounted. They leave out the cost that the inputs put on a missed infection (cu).",
        "They include the quality-adjusted life years (QALYs) lost, at their stated worth."
        * bool(facility.cost.qaly),
        missed_words(facility).explanation,
    )
    page.figures(*frontier_plots(frontier))
    for add in (_add_asked_schedules, _add_points, _add_increments):
        add(page, frontier)
    add_for_analysts(page, facility, inputs)
    add_inputs(page, inputs)
    add_model_limits(page, facility)
    return page
