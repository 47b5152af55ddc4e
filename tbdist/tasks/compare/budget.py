"""The section on the cash of each of the first years, in total and by group."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tbdist.model.tally import MEASURES
from tbdist.reports.formats import FLAG, MONEY, ORDINAL, money
from tbdist.reports.page import Page
from tbdist.reports.table import IS_TOTAL, Column
from tbdist.tasks.compare.words import has_own_safe_schedule

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Comparison

_BUDGETED = ("current", "schedule", "safe_schedule")
_COLUMNS_ACROSS = 8


def _by_year(comparison: Comparison, policy: str, measure: str = "cash") -> np.ndarray:
    """Returns a measure as [group, year]."""
    return comparison.by_year[policy][..., MEASURES[measure]]


def _has_cycles(comparison: Comparison, policy: str) -> bool:
    """Says whether the policy is all schedules, and some of them skip years."""
    schedules = comparison.schedules(policy).values()
    return policy in comparison.level_budgets and any(schedule.period > 1 for schedule in schedules)


def _add_totals(page: Page, comparison: Comparison) -> None:
    cash = {name: _by_year(comparison, name).sum(axis=0) for name in _BUDGETED if name in comparison.policies}
    years = len(cash["current"])
    rows: list[dict[str, Any]] = []
    for year in range(years):
        rows.append({"year": year + 1, **{name: amounts[year] for name, amounts in cash.items()}})
    if years > 1:
        totals = {name: amounts.sum() for name, amounts in cash.items()}
        rows.append({"year": f"All {years} years", IS_TOTAL: True, **totals})
    if any(_has_cycles(comparison, name) for name in cash):
        levels = {name: budgets.sum() for name, budgets in comparison.level_budgets.items() if name in cash}
        rows.append({"year": "Level budget", **levels})
    for row in rows:
        if "schedule" in row and "current" in row:
            row["change"] = row["schedule"] - row["current"]
    columns = [
        Column("year", "Year", ORDINAL, may_hold_words=True, align="left"),
        Column("current", "Current policy", MONEY),
        Column("schedule", "Recommended", MONEY, is_shown="schedule" in cash),
        Column("change", "Change from today", replace(MONEY, is_signed=True), is_shown="schedule" in cash),
        Column(
            "safe_schedule", "To miss no more than today", MONEY, is_shown=has_own_safe_schedule(comparison)
        ),
        Column(IS_TOTAL, format=FLAG),
    ]
    page.table("budget", columns, rows)


def _add_groups(page: Page, comparison: Comparison, policy: str) -> None:
    """Adds each group's cash by year, in as many tables as it takes to fit a sheet of paper."""
    cash = _by_year(comparison, policy)
    amounts = {f"year_{year}": by_group for year, by_group in enumerate(cash.T, start=1)}
    columns = [Column(key, f"Year {year}", MONEY) for year, key in enumerate(amounts, start=1)]
    columns.append(Column("level_budget", "Level budget", MONEY, is_shown=_has_cycles(comparison, policy)))
    if policy in comparison.level_budgets:
        amounts["level_budget"] = comparison.level_budgets[policy]

    rows = [
        {"group": name, IS_TOTAL: False, **{key: by_group[g] for key, by_group in amounts.items()}}
        for g, name in enumerate(comparison.facility.names)
    ]
    rows.append(
        {"group": "All groups", IS_TOTAL: True, **{key: by_group.sum() for key, by_group in amounts.items()}}
    )
    for part, first in enumerate(range(0, len(columns), _COLUMNS_ACROSS), start=1):
        across = columns[first : first + _COLUMNS_ACROSS]
        if any(column.is_shown for column in across):
            name = "budget_by_group" if part == 1 else f"budget_by_group_{part}"
            page.table(name, [Column("group", "Group"), *across, Column(IS_TOTAL, format=FLAG)], rows)


def add_budget(page: Page, comparison: Comparison) -> None:
    policy = "schedule" if comparison.schedule else "current"
    page.heading("The budget, year by year", is_folded=True)
    left_out = "Staff time is left out."
    if care := _by_year(comparison, policy, "care_cost").sum(axis=0).mean():
        left_out += (
            f" So are treatment and active cases, about {money(care)} a year at first, which others may pay."
        )
    page.text(
        "This is the expected cash for tests and X-rays from next year on, at today's prices and not discounted.",
        left_out,
    )
    _add_totals(page, comparison)
    if any(_has_cycles(comparison, name) for name in _BUDGETED):
        page.text(
            "A test every k years puts all its cost in years k, 2k and so on. The level budget is for testing a k-th",
            "of the group each year instead, such as half each year in place of all every 2 years.",
            "It is the mean of each group's first k years, and holds while the group keeps its size.",
        )
    page.subheading(
        f"By group, under the {'recommended schedule' if comparison.schedule else 'current policy'}"
    )
    _add_groups(page, comparison, policy)
