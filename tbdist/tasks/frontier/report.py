"""The frontier's report, with its plots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from tbdist.evaluation.increments import Increment
from tbdist.experiment.experiment import Experiment
from tbdist.model.policies import Schedule
from tbdist.reports.analysts import add_for_analysts, add_omissions
from tbdist.reports.blocks import Picture, Topic
from tbdist.reports.changes import add_changes
from tbdist.reports.context import add_context, subtitle
from tbdist.reports.formats import MONEY, NUMBER, ORDINAL
from tbdist.reports.increments import increment_columns, increment_rows
from tbdist.reports.inputs import add_inputs
from tbdist.reports.measures import limit_amount, limit_label, missed_words
from tbdist.reports.page import Page
from tbdist.reports.plots import BLUE, COLOURS, GREY, INK, Plot, money_ticks, new_plot, shortened
from tbdist.reports.table import Column, record_columns
from tbdist.reports.words import advice_words, schedule_words
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.frontier import words
from tbdist.tasks.frontier.tracing import cost_and_missed, point_name
from tbdist.tasks.solve.report import bounds_sentence

if TYPE_CHECKING:
    from tbdist.tasks.frontier.result import Frontier

_COST = "Total cost per year"
_MARKERS = "sD^vP*Xh"
_CROWDED = 0.6
"""The end near today's policy gets a plot of its own when it takes less than this share of the whole."""


def _schedule_coordinates(frontier: Frontier) -> list[tuple[float, float]]:
    return [(plan.cost_per_year, plan.per_year.missed) for plan in frontier.schedules if plan]


def _zoom(plot: Plot, frontier: Frontier, most_missed: float) -> None:
    """Shows only what misses no more than that, and marks today's level and half of it."""
    points = [cost_and_missed(point) for point in frontier.points]
    everything = [*points, *_schedule_coordinates(frontier), *frontier.others.values()]
    in_view = [cost for cost, missed in everything if missed <= most_missed]
    costs, levels = np.array(points[::-1]).T
    in_view.append(float(np.interp(most_missed, levels, costs)))
    margin = 0.08 * (np.ptp(in_view) or 1.0)
    axes = plot.axes
    axes.set(xlim=(0, most_missed), ylim=(min(in_view) - margin, max(in_view) + margin))
    for name, level in (("today", frontier.missed_today), ("half", frontier.missed_today / 2)):
        axes.axvline(level, color=GREY, linestyle=":", zorder=0)
        axes.text(level, 1.01, name, transform=axes.get_xaxis_transform(), ha="center", fontsize=9)


def _add_data(plot: Plot, frontier: Frontier) -> None:
    places = {point_name(index): cost_and_missed(point) for index, point in enumerate(frontier.points)}
    for index, plan in enumerate(frontier.schedules):
        if plan:
            places[f"Schedule at {point_name(index)}"] = (plan.cost_per_year, plan.per_year.missed)
    places |= {words.option_label(frontier, name): place for name, place in frontier.others.items()}
    columns = [
        Column("policy", "Policy"),
        Column("cost", _COST, MONEY),
        Column("missed", f"{missed_words(frontier.facility).heading} per year", NUMBER),
    ]
    rows = [{"policy": name, "cost": cost, "missed": missed} for name, (cost, missed) in places.items()]
    costs, levels = np.transpose(list(places.values()))
    plot.data(columns, rows, levels, costs)


def _plot(frontier: Frontier, most_missed: float | None = None) -> Plot:
    with new_plot(5.4, 3.3 + 0.2 * len(frontier.others)) as plot:
        axes = plot.axes
        costs, levels = np.array([cost_and_missed(point) for point in frontier.points]).T
        axes.plot(levels, costs, "o-", color=BLUE, markersize=4, label="Least cost of any policy")
        if schedules := _schedule_coordinates(frontier):
            costs, levels = np.array(schedules).T
            axes.plot(levels, costs, "x", color=INK, markersize=5, label="Best fixed schedules")
        for index, (name, (cost, missed)) in enumerate(frontier.others.items()):
            marker = _MARKERS[index % len(_MARKERS)]
            colour = COLOURS[1 + index % (len(COLOURS) - 1)]
            label = shortened(words.option_label(frontier, name), 56)
            axes.plot(missed, cost, marker, color=colour, markeredgecolor=INK, markersize=8, label=label)
        _add_data(plot, frontier)
        if most_missed is None:
            axes.set_ylim(bottom=0)
        else:
            _zoom(plot, frontier, most_missed)
        axes.set(xlabel=f"{missed_words(frontier.facility).heading} per year", ylabel=_COST)
        money_ticks(axes.yaxis, 6)
        plot.legend_below()
    return plot


def _pictures(frontier: Frontier) -> list[Picture]:
    caption = "Each dot is the cheapest policy that misses no more. The lines only join the dots."
    pictures = [_plot(frontier).picture("frontier", caption)]
    _, most = cost_and_missed(frontier.points[0])
    _, least = cost_and_missed(frontier.points[-1])
    near_today = 2 * max(frontier.missed_today, least)
    if 0 < near_today < _CROWDED * most:
        caption = "The end where the current policy is, enlarged. The cost axis does not start at zero."
        pictures.append(_plot(frontier, near_today).picture("frontier_near_today", caption))
    return pictures


def _add_goals(page: Page, frontier: Frontier) -> None:
    """Adds the schedules that miss no more than today and half as many, if there are any."""
    goals = (
        ("to_miss_no_more_than_today", "To miss no more than today", frontier.as_today),
        ("to_miss_half_as_many", "To miss half as many", frontier.at_half),
    )
    if not (frontier.as_today or frontier.at_half):
        return
    columns = [Column("group", "Group")]
    rows = {name: {"group": name} for name in frontier.facility.names}
    plans = {"Current policy": frontier.current}
    for key, goal, plan in goals:
        columns.append(Column(key, goal, is_shown=plan is not None))
        if plan:
            plans[goal] = plan
            for name, schedule in plan.schedules.items():
                rows[name][key] = schedule_words(schedule)
    page.heading("The schedules")
    page.table("schedule", columns, list(rows.values()), is_advice=True)

    figures = [
        {"goal": goal, "cost": plan.cost_per_year, "cash": plan.per_year.cash, "missed": plan.per_year.missed}
        for goal, plan in plans.items()
        if plan
    ]
    columns = [
        Column("goal", "Policy"),
        Column("cost", _COST, MONEY),
        Column("cash", "Of which cash", MONEY),
        Column("missed", f"{missed_words(frontier.facility).heading} per year", NUMBER),
    ]
    page.table("goals", columns, figures)


def _add_points(page: Page, frontier: Frontier) -> None:
    page.heading("Each point and its schedule", is_folded=True)
    page.text(
        "A point's own policy needs the number of undetected infections, which no clinic knows, so its cost is a",
        "bound. Beside it is the cheapest fixed schedule that misses no more, which a clinic can follow.",
        f"The bounds are {'proved' if frontier.points[-1].certified else 'estimates'},",
        f"with a gap of at most {max(point.gap for point in frontier.points):.1e}.",
        "tables/point_schedules.parquet lists every group's schedule, and points/ has each point's own policy.",
    )
    marks = {
        frontier.point_at(frontier.missed_today): " (today's level)",
        frontier.point_at(frontier.missed_today / 2): " (half of today's)",
    }
    rows = []
    by_group = []
    for index, (point, plan) in enumerate(zip(frontier.points, frontier.schedules, strict=True)):
        cost, missed = cost_and_missed(point)
        row: dict[str, Any] = {
            "point": point_name(index) + marks.get(index, ""),
            "cost": cost,
            "missed": missed,
        }
        if plan:
            row["schedule_cost"] = plan.cost_per_year
            row["schedule_missed"] = plan.per_year.missed
            row["schedule"] = advice_words(plan.schedules, frontier.facility.catalogue, in_full=True)
            for name, schedule in plan.schedules.items():
                by_group.append({"point": index + 1, "group": name, **asdict(schedule)})
        else:
            row["schedule"] = "No fixed schedule misses so few."
        rows.append(row)
    columns = [
        Column("point", "Point"),
        Column("missed", f"{missed_words(frontier.facility).heading} per year", NUMBER),
        Column("cost", "Least total cost per year", MONEY),
        Column("schedule_cost", "Schedule's total cost", MONEY),
        Column("schedule_missed", "It misses", NUMBER),
        Column("schedule", "Schedule"),
    ]
    page.table("points", columns, rows)
    page.attach(
        "point_schedules",
        [Column("point", format=ORDINAL), Column("group"), *record_columns(Schedule)],
        by_group,
    )


def _add_steps(page: Page, name: str, frontier: Frontier, steps: Sequence[Increment]) -> None:
    labels = {step.name: words.option_label(frontier, step.name) for step in steps}
    rows = increment_rows(frontier.facility, steps, frontier.found, labels)
    page.table(name, increment_columns(frontier.facility, rows), rows, unfolded=40)


def _add_increments(page: Page, frontier: Frontier) -> None:
    page.heading(f"Cost per {missed_words(frontier.facility).avoided}", Topic.RESULTS, is_folded=True)
    page.text(
        "Each figure is against the last cheaper policy on the frontier. A policy is dominated when another costs no",
        "more and misses no more. It falls to extended dominance when a mix of two others does.",
    )
    page.subheading("Among the named policies")
    _add_steps(page, "increments_named", frontier, frontier.among_policies)
    page.subheading("With the optimal points")
    _add_steps(page, "increments", frontier, frontier.with_points)


def frontier_page(frontier: Frontier, experiment: Experiment) -> Page:
    facility = frontier.facility
    page = Page("What it costs to miss fewer infections", subtitle(facility))
    other_limits = [
        f"{limit_label(name, facility)}: every point keeps to {limit_amount(name, limit.limit)} a year."
        for name, limit in frontier.points[0].limits.items()
        if name != "undetected"
    ]
    page.lead(words.halving(frontier), words.as_today(frontier), words.cheapest(frontier), *other_limits)
    stopped = [bounds_sentence(point) for point in frontier.points if point.status != OPTIMAL]
    page.warning(*stopped, *experiment.notes)
    add_context(page, facility, experiment.inputs)
    costs = (
        "Total cost here counts tests, X-rays, staff time and any treatment, as a yearly average with later years "
        "discounted. A missed infection costs only the illness that it causes."
    )
    if facility.cost.qaly:
        costs += " It includes the quality-adjusted life years (QALYs) lost, at their stated worth."
    page.text(costs, missed_words(facility).explanation)
    page.pictures(*_pictures(frontier))
    _add_goals(page, frontier)
    add_changes(page, experiment.changes, facility)
    _add_points(page, frontier)
    _add_increments(page, frontier)
    add_for_analysts(page, facility, experiment.inputs)
    add_inputs(page, experiment.inputs)
    add_omissions(page, facility)
    return page
