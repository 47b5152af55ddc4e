"""The sections that set all policies side by side, as bars and as tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from tbdist.evaluation.breakdown import Breakdown
from tbdist.reports.blocks import Picture, Topic
from tbdist.reports.formats import MONEY, PRECISE_NUMBER, RATE, ROUGH_NUMBER, money, number
from tbdist.reports.measures import measure_column, measure_label, missed_words, tally_columns
from tbdist.reports.page import Page
from tbdist.reports.plots import (
    BLUE,
    SKY,
    VERMILION,
    Margins,
    Plot,
    limit_ticks,
    money_ticks,
    new_plot,
    shortened,
)
from tbdist.reports.table import IS_REPEAT, Column
from tbdist.reports.words import policy_label
from tbdist.storage.formats import Row

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Comparison

TESTING_COUNTS = (
    "skin_tests",
    "blood_tests",
    "false_positives",
    "found",
    "xrays",
    "clinic_hours",
    "wait_hours",
)
POLICY_COLUMNS = (Column("policy", "Policy"), Column("key"))
"""Those of `policy_cells`."""

_DERIVED = ("safe_schedule", "proposed")
"""The policies that are not shown where they turn out to be another."""
_BAR_MARGINS = Margins(0.25, 0.55, 0.2, 0.3)
_BAR_HEIGHT = 0.4


def policy_cells(comparison: Comparison, name: str) -> dict[str, Any]:
    """Returns the start of a policy's row: what a reader calls it, and its name in the results."""
    earlier = takewhile(lambda other: other != name, comparison.policies)
    is_repeat = name in _DERIVED and any(
        comparison.policies[other].policy == comparison.policies[name].policy for other in earlier
    )
    return {"policy": comparison.label(name), "key": name, IS_REPEAT: is_repeat}


def _policy_row(comparison: Comparison, name: str) -> dict[str, Any]:
    evaluation = comparison.policies[name]
    costs = Breakdown.by_group(comparison.facility, evaluation.tallies * (1 - evaluation.discount)).summed()
    return {
        **policy_cells(comparison, name),
        **evaluation.per_year._asdict(),
        "time_cost": float(costs.time),
        "missed_cost": float(costs.missed),
        "qaly_cost": float(costs.qalys),
        "cost": evaluation.cost_per_year,
        "infection_rate": evaluation.infection_rate,
    }


def _shown_if_used(columns: Iterable[Column], rows: Sequence[Row]) -> list[Column]:
    return [replace(column, is_shown=any(row[column.key] for row in rows)) for column in columns]


def _label_bars(plot: Plot, rows: Sequence[Row], ends: np.ndarray, texts: Sequence[str]) -> None:
    """Puts each name above its bar, which leaves the bars the whole width of a phone."""
    space = "\N{NO-BREAK SPACE}"
    for place, row in enumerate(rows):
        name = shortened(policy_label(row["key"]), 56)
        weight = "bold" if row["key"] == "schedule" else "normal"
        plot.axes.text(0, place - 0.24, space + name, va="bottom", fontsize=9, weight=weight)
        plot.axes.text(ends[place], place, space + texts[place], va="center", fontsize=9)
    plot.axes.set(ylim=(len(rows) - 0.5, -0.8), xlim=(0, 1.22 * (ends.max() or 1.0)), yticks=[])
    limit_ticks(plot.axes.xaxis, 5)


def _cost_bars(rows: Sequence[Row]) -> Picture:
    places = np.arange(len(rows))
    cash = np.array([row["cash"] for row in rows])
    time = np.array([row["time_cost"] for row in rows])
    with new_plot(5.2, 1.0 + 0.46 * len(rows), _BAR_MARGINS) as plot:
        plot.axes.barh(places, cash, _BAR_HEIGHT, color=BLUE, label="Cash")
        plot.axes.barh(places, time, _BAR_HEIGHT, left=cash, color=SKY, label="Staff time, at their wages")
        _label_bars(plot, rows, cash + time, [money(total) for total in cash + time])
        money_ticks(plot.axes.xaxis)
        plot.axes.set_xlabel("Cash and staff time per year")
        columns = [
            POLICY_COLUMNS[0],
            Column("cash", "Cash per year", MONEY),
            Column("time_cost", "Staff time per year", MONEY),
        ]
        plot.data(columns, rows, cash + time, places)
        plot.figure.legend(loc="upper left", ncols=2, fontsize=9)
    return plot.picture("cost_of_testing", "What each policy spends on testing.")


def _missed_bars(rows: Sequence[Row], heading: str) -> Picture:
    missed = np.array([row["missed"] for row in rows])
    with new_plot(5.2, 1.0 + 0.46 * len(rows), _BAR_MARGINS) as plot:
        plot.axes.barh(np.arange(len(rows)), missed, _BAR_HEIGHT, color=VERMILION)
        _label_bars(plot, rows, missed, [number(count, 2) for count in missed])
        plot.axes.set_xlabel(f"{heading} per year")
        plot.data(
            [POLICY_COLUMNS[0], Column("missed", f"{heading} per year", PRECISE_NUMBER)],
            rows,
            missed,
            range(len(rows)),
        )
    return plot.picture("missed_infections", "What each policy misses.")


def _add_costs(page: Page, comparison: Comparison, rows: Sequence[Row]) -> None:
    facility = comparison.facility
    missed = missed_words(facility)
    page.heading("The policies side by side", Topic.RESULTS, is_folded=True)
    page.text(
        "Figures are per year: the level amount that has the same discounted total as all the years to come.",
        missed.explanation,
    )
    distinct = [row for row in rows if not row[IS_REPEAT]]
    page.pictures(_cost_bars(distinct), _missed_bars(distinct, missed.heading))
    figures = [
        Column("cash", "Cash", MONEY),
        Column("time_cost", "Staff time", MONEY),
        Column("missed_cost", f"{missed.heading}, as cost", MONEY),
        measure_column("care_cost", facility),
        Column("qaly_cost", "QALYs lost, as cost", MONEY),
        measure_column("cost", facility),
        measure_column("missed", facility),
        Column("infection_rate", "Infection rate", RATE),
        measure_column("active_cases", facility),
    ]
    columns = [*POLICY_COLUMNS, *_shown_if_used(figures, rows), *tally_columns(with_share=False)]
    page.table("per_year", columns, rows)


def _add_counts(page: Page, comparison: Comparison, rows: Sequence[Row]) -> None:
    facility = comparison.facility
    page.subheading("Tests, false alarms and X-rays per year")
    counts = [
        Column(name, measure_label(name, facility), ROUGH_NUMBER)
        for name in (*TESTING_COUNTS, "exposure_tests", "treatments")
    ]
    counts.append(Column("staff_hours", measure_label("hours", facility), ROUGH_NUMBER))
    with_waits = [{**row, "staff_hours": row["staff_hours"] + row["wait_hours"]} for row in rows]
    page.table(
        "counts_per_year", [*POLICY_COLUMNS, *_shown_if_used(counts, with_waits)], with_waits, unfolded=0
    )
    if facility.catalogue.named_tests:
        page.text(
            "Above, each of your own tests counts under the test that it is like. Here it counts by its name."
        )
        by_name = [
            policy_cells(comparison, name)
            | {f"{test}_tests": count for test, count in own.tests_per_year.items()}
            for name, own in comparison.policies.items()
        ]
        columns = [
            Column(f"{test}_tests", f"{test} tests", ROUGH_NUMBER) for test in facility.catalogue.test_names
        ]
        page.table("tests_per_year", [*POLICY_COLUMNS, *columns], by_name)


def add_side_by_side(page: Page, comparison: Comparison) -> None:
    rows = [_policy_row(comparison, name) for name in comparison.policies]
    _add_costs(page, comparison, rows)
    _add_counts(page, comparison, rows)
