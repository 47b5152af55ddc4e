"""The terms of the economic evaluation, where a page meets each item of CHEERS 2022, and the model's limits.

The checklist's items are those of Husereau and others, BMJ 2022;376:e067975.
"""

from collections.abc import Iterable, Sequence

from tbdist.inputs.origins import USER, Input
from tbdist.model.facility import Facility
from tbdist.model.parameters import QueueClinic
from tbdist.reports.blocks import Topic
from tbdist.reports.context import shared_input
from tbdist.reports.formats import ORDINAL, currency
from tbdist.reports.inputs import INPUTS_HEADING
from tbdist.reports.measures import missed_words
from tbdist.reports.page import Page
from tbdist.reports.settings import PRESET, Setting
from tbdist.reports.table import Column
from tbdist.reports.words import exposure_sentence, listed, sentences
from tbdist.storage.conf import price_year

_OMISSIONS_HEADING = "What this model leaves out"
_CHECKLIST_COLUMNS = (
    Column("item", "Item", ORDINAL, align="left"),
    Column("topic", "Topic"),
    Column("where", "Where"),
)


def _perspective(facility: Facility) -> str:
    costs = ["tests", "X-rays", "staff time at wages"]
    if facility.disease.treatment_cost or facility.disease.active_cost:
        costs.append("the medical cost of treatment and of active cases, whoever pays it")
    return (
        f"Perspective: the hospital's, as an employer. Costs are {listed(costs)}. "
        "Health is the staff's. Patients and families are left out."
    )


def _horizon(facility: Facility) -> str:
    text = (
        "Time horizon: without end, in steps of a year, for a staff that is renewed by hiring. The first 20 years "
        f"carry {1 - facility.discount**20:.0%} of the weight."
    )
    if facility.disease.years_left is not None:
        text += " Infected staff are followed for life, also after they leave."
    return text


def _discounting(discount: float) -> str:
    rate = f"{1 / discount - 1:.1%} a year" if discount else "so high that only the first year counts"
    return (
        f"Discount rate: {rate} (a factor of {discount:g}), for costs and health alike, from the second year on. "
        f"A figure “per year” is {1 - discount:.4g} times its discounted total."
    )


def _prices(facility: Facility, inputs: Sequence[Input]) -> str:
    preset = shared_input(inputs, PRESET)
    year = price_year(preset.value) if preset else None
    if year:
        text = f"Price year: {year}, unless an input's source says otherwise."
    else:
        text = "Price year: not stated by the sources."
    text = f"Currency: {currency().full_name}. {text}"
    if facility.currency.per_dollar:
        text += f" The presets' money is converted from USD, at {facility.currency.rate:,.10g} to one."
    stated = {entry.name for entry in inputs if entry.origin == USER}
    if any(Setting.of(name).description.is_money for name in stated):
        text += " Your own prices and wages are taken as you gave them."
    return sentences(text, "Nothing is adjusted for inflation.")


def _outcomes(facility: Facility) -> str:
    if facility.counts_qalys:
        return (
            "Outcomes: active cases, and the quality-adjusted life years (QALYs) lost to them and to treatment, "
            "valued at cost.qaly."
        )
    worth = "each valued at cu" if any(map(facility.cu, facility.groups)) else "counted but given no price"
    return f"Outcomes: {missed_words(facility).many}, {worth}. There are no QALYs."


def _cited(headings: Iterable[str]) -> str:
    return ", ".join(f"“{heading}”" for heading in headings)


def _checklist(page: Page) -> dict[str, str]:
    """Returns where the page has each item, by the item's topic."""
    above = "Above"
    yours = "For the author to add"
    inputs = _cited([INPUTS_HEADING])
    omissions = _cited([_OMISSIONS_HEADING])
    results = _cited(page.headings(Topic.RESULTS))
    uncertainty = _cited(page.headings(Topic.UNCERTAINTY)) or "Not on this page: run task=sensitivity"
    comparators = "The current policy, under the opening box"
    return {
        "Title": "The page's title; call it an economic evaluation in yours",
        "Abstract": "The opening box",
        "Background and objectives": yours,
        "Health economic analysis plan": yours,
        "Study population": f"{inputs}, by group",
        "Setting and location": yours,
        "Comparators": f"{comparators}; {results}" if results else comparators,
        "Perspective": above,
        "Time horizon": above,
        "Discount rate": above,
        "Selection of outcomes": above,
        "Measurement of outcomes": f"Computed by the model from {inputs}",
        "Valuation of outcomes": f"{above}, and {inputs}",
        "Measurement and valuation of resources and costs": f"{above}, and {inputs}",
        "Currency, price date and conversion": above,
        "Rationale and description of model": f"{above}; in full in tbdist's docs/model.md",
        "Analytics and assumptions": f"{omissions}; tbdist's docs/method.md",
        "Characterising heterogeneity": "Each group is modelled on its own, and has its own schedule",
        "Characterising distributional effects": "Not assessed. Time counts at wages, so advice can differ by pay",
        "Characterising uncertainty": uncertainty,
        "Approach to engagement with patients and others": yours,
        "Study parameters": _cited([INPUTS_HEADING, *page.headings(Topic.PARAMETERS)]),
        "Summary of main results": results or "The opening box",
        "Effect of uncertainty": uncertainty,
        "Effect of engagement with patients and others": yours,
        "Findings, limitations, generalisability and current knowledge": f"In part, {omissions}",
        "Source of funding": yours,
        "Conflicts of interest": yours,
    }


def add_for_analysts(page: Page, facility: Facility, inputs: Sequence[Input]) -> None:
    """Adds the terms and the checklist. It goes after the results, whose headings it cites."""
    page.heading("For analysts", is_folded=True)
    page.bullets(
        [
            _perspective(facility),
            _horizon(facility),
            _discounting(facility.discount),
            _prices(facility, inputs),
            _outcomes(facility),
            "Model: a Markov decision process for each group, on its hires, staff and undetected infections.",
        ]
    )
    page.text(
        "The table says where this page has each item of the CHEERS 2022 checklist for economic evaluations."
    )
    rows = [
        {"item": item, "topic": topic, "where": where}
        for item, (topic, where) in enumerate(_checklist(page).items(), start=1)
    ]
    page.table("cheers_2022", _CHECKLIST_COLUMNS, rows, unfolded=0)


def add_omissions(page: Page, facility: Facility) -> None:
    """Adds what the model leaves out, which is the last section of every page."""
    disease = facility.disease
    omissions = [exposure_sentence(facility)]
    if not facility.infection.persistent:
        omissions.append(
            "A missed infection is charged once and then leaves the model, so no later test can find it. That "
            "makes retesting look less useful than it is. infection.persistent=true keeps such people on staff."
        )
    if disease.progression or disease.first_year or disease.second_year:
        omissions.append(
            "Active cases and treatment are expected values that do not feed back into transmission."
        )
    else:
        omissions.append("Latent and active infections are not told apart.")
    if facility.has_contact:
        omissions.append(
            "Contact between groups is in full in simulated figures, and by its mean in computed ones."
        )
    else:
        omissions.append("Groups do not infect each other.")
    if isinstance(facility.clinic, QueueClinic):
        omissions.append(
            "The wait assumes every other group at its largest and on the "
            f"{facility.catalogue.queue_reference.name} test, so it errs high."
        )
    if facility.counts_qalys:
        omissions.append(
            "QALYs are those of the staff, and leave out patients and families whom a case may infect."
        )
    else:
        omissions.append("Health is counted only through costs, not in years of life.")
    independence = "Test errors are independent between people, tests and years"
    if facility.confirm.false_repeat is not None:
        independence += ", but for a false positive that is repeated"
    omissions.append(f"{independence}. Prices and rates stay as they are.")
    if not page.headings(Topic.UNCERTAINTY):
        omissions.append(
            "Intervals and gaps cover chance and computation only. task=sensitivity covers doubt in the inputs."
        )
    page.heading(_OMISSIONS_HEADING, is_folded=True)
    page.bullets(omissions)
