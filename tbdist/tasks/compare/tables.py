"""The policies side by side."""

from typing import Any

from tbdist.evaluation.breakdown import Breakdown
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import flagged, limit_label, money, number
from tbdist.tasks.compare.plots import cost_and_missed_bars
from tbdist.tasks.compare.result import Comparison

COUNTS = {
    "skin_tests": "Skin tests",
    "blood_tests": "Blood tests",
    "false_positives": "False alarms",
    "found": "Infections found",
    "xrays": "X-rays",
    "clinic_hours": "Clinic hours",
    "wait_hours": "Hours of waiting",
}


def policy_rows(comparison: Comparison) -> list[dict[str, Any]]:
    """Each policy's figures per year."""
    rows = []
    for name, each in comparison.policies.items():
        counts = each.per_year
        costs = Breakdown.by_group(comparison.facility, each.tallies * (1 - each.discount)).summed()
        rows.append(
            {"policy": flagged(name, comparison.breaks_limits(name)), "key": name}
            | {key: count for key, count in counts._asdict().items() if key != "share"}
            | {
                "time_cost": float(costs.time),
                "missed_cost": float(costs.missed),
                "qaly_cost": float(costs.qalys),
            }
            | {"cost": each.cost_per_year, "infection_rate": each.infection_rate}
        )
    return rows


def _in_use(columns: list[Column], rows: list[dict[str, Any]]) -> list[Column]:
    return [column for column in columns if any(row[column.key] for row in rows)]


def add_limits(page: Page, comparison: Comparison) -> None:
    page.subheading("Limits")
    page.text("A limit holds on average, with later years discounted, and not in every year.")
    used = comparison.policies["schedule"].per_year if comparison.schedule else None
    rows = [
        {
            "limit": limit_label(name, comparison.facility),
            "allowed": limit,
            "used": used and getattr(used, LIMITED_MEASURES[name]),
        }
        for name, limit in comparison.limits.items()
    ]
    columns = [
        Column("allowed", "Allowed per year", number),
        Column("used", "Used by the recommendation", number),
    ]
    page.table("limits", [Column("limit", "Limit"), *columns], rows)


def add_side_by_side(page: Page, comparison: Comparison) -> None:
    page.heading("The policies side by side")
    page.text(
        "Figures are per year: the level amount that has the same discounted total as all the years to come.",
        "Only cash is a budget line. Staff time is valued at wages, and health at its stated worth.",
        missed_words(comparison.facility).explanation,
    )
    rows, missed = policy_rows(comparison), missed_words(comparison.facility)
    page.figures(*cost_and_missed_bars(rows, missed.heading))
    amounts = {
        "cash": "Cash",
        "time_cost": "Staff time",
        "missed_cost": f"{missed.heading}, as cost",
        "care_cost": "Treatment and active cases",
        "qaly_cost": "QALYs lost, as cost",
        "cost": "Total",
    }
    columns = [Column(*pair, money) for pair in amounts.items()]
    columns += [
        Column("missed", missed.heading, number),
        Column("infection_rate", "Infection rate", "{:.2%}".format),
    ]
    columns.append(Column("active_cases", "Active cases", number))
    page.table("per_year", [Column("policy", "Policy"), *_in_use(columns, rows)], rows)

    page.heading("Tests, false alarms and X-rays")
    page.text("Per year. Every positive result gets an X-ray, unless a confirmation test clears it first.")
    headers = COUNTS | {"exposure_tests": "Tests after exposure", "treatments": "Treatments begun"}
    headers["staff_hours"] = "Staff hours, with waiting"
    columns = [Column(*pair, lambda count: number(count, 2)) for pair in headers.items()]
    counts = [
        {key: row[key] for key in ("policy", "key", *headers)}
        | {"staff_hours": row["staff_hours"] + row["wait_hours"]}
        for row in rows
    ]
    page.table("counts_per_year", [Column("policy", "Policy"), *_in_use(columns, rows)], counts)
