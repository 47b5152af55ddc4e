"""The cash of each of the first years, in total and by group."""

import numpy as np

from tbdist.model.tally import MEASURES
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column, Shown
from tbdist.reports.former.words import money, signed
from tbdist.tasks.compare.result import Comparison

_YEARS_ACROSS = 8
_LEVEL = "Level budget"


def _cash(comparison: Comparison, policy: str, measure: str = "cash") -> np.ndarray:
    """As [group, year]."""
    return comparison.by_year[policy][..., MEASURES[measure]]


def _has_cycles(comparison: Comparison, policy: str) -> bool:
    is_level = all(schedule.period == 1 for schedule in comparison.schedules(policy).values())
    return policy in comparison.level_budgets and not is_level


def budget_sentence(comparison: Comparison) -> str:
    """What the recommendation's yearly cash hides, if some years cost much more than others."""
    if not _has_cycles(comparison, "schedule"):
        return ""
    years = _cash(comparison, "schedule").sum(axis=0)
    if years.max() < 1.05 * years.min():
        return ""
    first = " and ".join(f"{money(cash)} in year {year}" for year, cash in enumerate(years[:2], start=1))
    has_later_peak = bool(years.max() > 1.05 * years[:2].max())
    peak = f", with the most, {money(years.max())}, in year {years.argmax() + 1}" * has_later_peak
    return (
        f"Its cash is uneven: {first}{peak}. Spreading each group's routine tests evenly over the years would take "
        f"about {money(comparison.level_budgets['schedule'].sum())} every year."
    )


def _add_totals(page: Page, comparison: Comparison) -> None:
    headers = {"current": "Current policy", "schedule": "Recommended"}
    safe = comparison.schedules("safe_schedule")
    if safe and safe not in (comparison.schedule, comparison.schedules("current")):
        headers["safe_schedule"] = "To miss no more than today"
    totals = {name: _cash(comparison, name).sum(axis=0) for name in headers if name in comparison.policies}
    years = len(totals["current"])
    rows: list[dict] = [
        {"year": Shown(str(year + 1), year + 1)} | {name: float(cash[year]) for name, cash in totals.items()}
        for year in range(years)
    ]
    if years > 1:
        rows.append(
            {"year": f"All {years} years", "is_total": True}
            | {name: float(cash.sum()) for name, cash in totals.items()}
        )
    if any(_has_cycles(comparison, name) for name in totals):
        levels = {
            name: float(each.sum()) for name, each in comparison.level_budgets.items() if name in totals
        }
        rows.append({"year": _LEVEL} | levels)
    columns = [Column("year", "Year"), *(Column(name, headers[name], money) for name in totals)]
    if "schedule" in totals:
        rows = [row | {"change": row["schedule"] - row["current"]} for row in rows]
        columns.insert(3, Column("change", "Change from today", signed(money)))
    page.table("budget", columns, rows)


def _add_groups(page: Page, comparison: Comparison, policy: str) -> None:
    cash, names = _cash(comparison, policy), [*comparison.facility.names, "All groups"]
    amounts = {f"year_{year}": column for year, column in enumerate(cash.T, start=1)}
    if _has_cycles(comparison, policy):
        amounts["level_budget"] = comparison.level_budgets[policy]
    keys = list(amounts)
    for part, first in enumerate(range(0, len(keys), _YEARS_ACROSS), start=1):
        shown = {
            key: [*amounts[key].tolist(), float(amounts[key].sum())] for key in keys[first:][:_YEARS_ACROSS]
        }
        rows = [
            {"group": name, "is_total": g == len(cash)} | {key: column[g] for key, column in shown.items()}
            for g, name in enumerate(names)
        ]
        columns = [Column(key, key.replace("_", " ").capitalize(), money) for key in shown]
        page.table("budget_by_group" + f"_{part}" * (part > 1), [Column("group", "Group"), *columns], rows)


def add_budget(page: Page, comparison: Comparison) -> None:
    policy = "schedule" if comparison.schedule else "current"
    page.heading("The budget, year by year")
    care = _cash(comparison, policy, "care_cost").sum(axis=0).mean()
    page.text(
        "This is the expected cash for tests and X-rays in each year, at today's prices and not discounted.",
        "Staff time is left out."
        + f" So are treatment and active cases, about {money(care)} a year at first, which others may pay."
        * bool(care),
    )
    _add_totals(page, comparison)
    if any(_has_cycles(comparison, name) for name in ("current", "schedule", "safe_schedule")):
        page.text(
            "A test every k years puts all its cost in years k, 2k and so on. The level budget is for testing a k-th",
            "of the group each year instead, such as half each year in place of all every 2 years.",
            "It is the mean of each group's first k years, and holds while the group keeps its size.",
        )
    page.subheading(
        f"By group, under the {'recommended schedule' if comparison.schedule else 'current policy'}"
    )
    _add_groups(page, comparison, policy)
