"""A simulation's lines for the terminal, and its page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tbdist.experiment.experiment import Experiment
from tbdist.reports import console
from tbdist.reports.analysts import add_omissions
from tbdist.reports.context import subtitle
from tbdist.reports.formats import NUMBER, currency
from tbdist.reports.inputs import add_inputs
from tbdist.reports.measures import BRIEF_LABELS, HEADLINE_COUNTS, measure_format, measure_label
from tbdist.reports.page import Page
from tbdist.reports.table import Column, Quantity
from tbdist.reports.words import counted

if TYPE_CHECKING:
    from tbdist.tasks.simulate.result import Simulated

_COLUMNS = (
    Column("measure", "Per year"),
    Column("mean", "Mean", NUMBER),
    Column("low", "95% from", NUMBER),
    Column("high", "to", NUMBER),
)


def simulation_text(simulated: Simulated) -> str:
    rows = []
    for name, label in {"cost": "total cost", "cash": "cash", **BRIEF_LABELS}.items():
        estimate = simulated.yearly(name)._asdict()
        figures = {part: Quantity(value, measure_format(name)) for part, value in estimate.items()}
        rows.append({"measure": label, **figures})
    columns = [Column(column.key, column.header.lower(), column.format) for column in _COLUMNS]
    replications, years = simulated.costs.shape
    return console.sections(
        console.table(columns, rows),
        f"{counted(replications, 'replication')} of {counted(years, 'year')}. Intervals cover chance only.",
    )


def simulation_page(simulated: Simulated, experiment: Experiment) -> Page:
    facility = experiment.facility
    replications, years = simulated.costs.shape
    page = Page("A simulation of one policy", subtitle(facility))
    page.lead(
        f"These are means over {replications:,} simulated runs of {years:,} years. Money is in {currency().plural}."
    )
    rows = [
        {"measure": measure_label(name, facility), **simulated.yearly(name)._asdict()}
        for name in ("cost", "cash", *HEADLINE_COUNTS)
    ]
    page.table("results", _COLUMNS, rows)
    add_inputs(page, experiment.inputs, experiment.notes)
    add_omissions(page, facility)
    return page
