"""The terms of the economic evaluation, and where a page meets each item of the CHEERS 2022 checklist.

The items are those of Husereau and others, BMJ 2022;376:e067975.
"""

from collections.abc import Sequence

from tbdist.inputs.origins import USER, Input
from tbdist.model.facility import Facility
from tbdist.reports.former.context import PRESET, setting_named
from tbdist.reports.former.meanings import is_money
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import listed
from tbdist.storage.conf import price_year

_ABOVE, _YOURS = "Above", "For the author to add"
_INPUTS, _LEFT_OUT = "“Inputs”", "“What this model leaves out”"


def _perspective(facility: Facility) -> str:
    counted = ["tests", "X-rays", "staff time at wages"]
    if facility.disease.treatment_cost or facility.disease.active_cost:
        counted.append("the medical cost of treatment and of active cases, whoever pays it")
    return (
        f"Perspective: the hospital's, as an employer. Costs are {listed(counted)}. "
        "Health is the staff's. Patients and families are left out."
    )


def _horizon(facility: Facility) -> str:
    discount = facility.discount
    followed = " Infected staff are followed for life, also after they leave." * (
        facility.disease.years_left is not None
    )
    return (
        f"Time horizon: without end, in steps of a year, for a staff that is renewed by hiring. The first 20 years "
        f"carry {1 - discount**20:.0%} of the weight.{followed}"
    )


def _discounting(discount: float) -> str:
    rate = f"{1 / discount - 1:.1%} a year" if discount else "so high that only the first year counts"
    return (
        f"Discount rate: {rate} (a factor of {discount:g}), for costs and health alike, from the second year on. "
        f"A figure “per year” is {1 - discount:.4g} times its discounted total."
    )


def _prices(inputs: Sequence[Input]) -> str:
    preset = setting_named(inputs, PRESET)
    year = price_year(preset.value) if preset else None
    own = any(entry.origin == USER and is_money(entry.name) for entry in inputs)
    stated = (
        f"US dollars of {year}, unless an input's source says otherwise"
        if year
        else "not stated by the sources"
    )
    return (
        f"Price year: {stated}.{' Your own prices and wages are taken as you gave them.' * own} "
        "Nothing is adjusted for inflation."
    )


def _outcomes(facility: Facility) -> str:
    if facility.counts_qalys:
        return (
            "Outcomes: active cases, and the quality-adjusted life years (QALYs) lost to them and to treatment, "
            "valued at cost.qaly."
        )
    return f"Outcomes: {missed_words(facility).many}, each valued at cu. There are no QALYs."


def _items(page: Page, varies_inputs: bool) -> dict[str, str]:
    def sections(*starts: str) -> str:
        return ", ".join(f"“{heading}”" for heading in page.headings if heading.startswith(starts))

    doubt = sections("One input", "Break-even", "Two inputs", "All inputs") if varies_inputs else ""
    results = sections("Recommendation", "The policies", "Cost-effectiveness", "Cost per", "All inputs")
    ranges = ", “Ranges and distributions”" * ("Ranges and distributions" in page.headings)
    return {
        "Title": "The page's title; call it an economic evaluation in yours",
        "Abstract": "The opening box",
        "Background and objectives": _YOURS,
        "Health economic analysis plan": _YOURS,
        "Study population": f"{_INPUTS}, by group",
        "Setting and location": _YOURS,
        "Comparators": "The current policy, under the opening box" + f"; {results}" * bool(results),
        "Perspective": _ABOVE,
        "Time horizon": _ABOVE,
        "Discount rate": _ABOVE,
        "Selection of outcomes": _ABOVE,
        "Measurement of outcomes": f"Computed by the model from {_INPUTS}",
        "Valuation of outcomes": f"{_ABOVE}, and {_INPUTS}",
        "Measurement and valuation of resources and costs": f"{_ABOVE}, and {_INPUTS}",
        "Currency, price date and conversion": _ABOVE,
        "Rationale and description of model": f"{_ABOVE}; in full in tbdist's docs/model.md",
        "Analytics and assumptions": f"{_LEFT_OUT}; tbdist's docs/method.md",
        "Characterising heterogeneity": "Each group is modelled on its own, and has its own schedule",
        "Characterising distributional effects": "Not assessed. Time counts at wages, so advice can differ by pay",
        "Characterising uncertainty": doubt or "Not on this page: run task=sensitivity",
        "Approach to engagement with patients and others": _YOURS,
        "Study parameters": _INPUTS + ranges,
        "Summary of main results": results or "The opening box",
        "Effect of uncertainty": doubt or "Not on this page: run task=sensitivity",
        "Effect of engagement with patients and others": _YOURS,
        "Findings, limitations, generalisability and current knowledge": f"In part, {_LEFT_OUT}",
        "Source of funding": _YOURS,
        "Conflicts of interest": _YOURS,
    }


def add_for_analysts(
    page: Page, facility: Facility, inputs: Sequence[Input], varies_inputs: bool = False
) -> None:
    """It goes after the results, whose headings it cites, and before the inputs."""
    items = _items(page, varies_inputs)
    page.heading("For analysts")
    page.bullets(
        [
            _perspective(facility),
            _horizon(facility),
            _discounting(facility.discount),
            _prices(inputs),
            _outcomes(facility),
            "Model: a Markov decision process for each group, on its hires, staff and undetected infections.",
        ]
    )
    page.text(
        "The table says where this page has each item of the CHEERS 2022 checklist for economic evaluations."
    )
    rows = [
        {"item": k, "topic": topic, "where": where} for k, (topic, where) in enumerate(items.items(), start=1)
    ]
    columns = [Column("item", "Item"), Column("topic", "Topic"), Column("where", "Where")]
    page.table("cheers_2022", columns, rows, shown=0)
