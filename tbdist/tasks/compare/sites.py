"""The section on a system's sites, and a page for each that can be printed or sent by itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tbdist.model.limits import split_limit
from tbdist.reports.formats import COUNT, FLAG, MONEY, NUMBER, money
from tbdist.reports.measures import limit_amount, limit_label, measure_label
from tbdist.reports.page import Page
from tbdist.reports.table import IS_TOTAL, Column
from tbdist.reports.words import counted
from tbdist.tasks.compare.decision import Decision

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Comparison


def _row(comparison: Comparison, groups: Sequence[int]) -> dict[str, Any]:
    decision = Decision(comparison, groups)
    counts = decision.per_year("schedule")
    return {
        "headcount": sum(comparison.facility.groups[g].headcount for g in groups),
        "advice": decision.advice(),
        "cash_today": decision.by_year("current", "cash")[0],
        "cash": decision.by_year("schedule", "cash")[0],
        "cost": decision.cost_per_year("schedule"),
        "missed": counts.missed,
        "active_cases": counts.active_cases,
    }


def _columns(comparison: Comparison) -> list[Column]:
    facility = comparison.facility
    has_cases = bool(comparison.policies["schedule"].per_year.active_cases)
    return [
        Column("site", "Site", link="address"),
        Column("headcount", "Staff", COUNT),
        Column("advice", "Advice"),
        Column("cash_today", "Cash next year, as today", MONEY),
        Column("cash", "Cash next year, recommended", MONEY),
        Column("cost", "Total cost per year", MONEY),
        Column("missed", f"{measure_label('missed', facility)} per year", NUMBER),
        Column("active_cases", "Active cases per year", NUMBER, is_shown=has_cases),
        Column(IS_TOTAL, format=FLAG),
    ]


def _site_page(
    comparison: Comparison, site: str, row: dict[str, Any], notes: Sequence[str], cautions: Sequence[str]
) -> Page:
    facility = comparison.facility
    groups = facility.groups_at(site)
    page = Page(
        f"Tuberculosis screening at {site}", f"{row['headcount']:,} staff in {counted(len(groups), 'group')}"
    )
    Decision(comparison, groups).add_to(page, *notes)
    page.warning(*cautions)
    page.text(f"With staff time and health priced in, the site's total cost is {money(row['cost'])} a year.")
    recommended = comparison.policies["schedule"]
    page.bullets(
        f"{limit_label(name, facility)}: {limit_amount(name, recommended.use_of(name))} a year, "
        f"of {limit_amount(name, limit)} allowed."
        for name, limit in comparison.limits.items()
        if split_limit(name)[0] == site
    )
    return page


def add_sites(page: Page, comparison: Comparison, notes: Sequence[str], cautions: Sequence[str]) -> None:
    """Adds them if the groups have sites. Each site's page repeats the `notes` and the `cautions`."""
    facility = comparison.facility
    if not (facility.site_names and comparison.schedule):
        return
    rows = []
    for number, site in enumerate(facility.site_names, start=1):
        # A site's name is the user's text, so it is no part of a path.
        address = f"site_{number:03}.html"
        rows.append({"site": site, "address": address, **_row(comparison, facility.groups_at(site))})
        page.attach_page(address, _site_page(comparison, site, rows[-1], notes, cautions))
    rows.append(
        {**_row(comparison, facility.groups_at(None)), "site": "The system", "advice": None, IS_TOTAL: True}
    )
    page.heading("By site")
    page.text("A site's name leads to a sheet of its own, to print or to send.")
    page.table("sites", _columns(comparison), rows)
