"""A simulation in words, for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tbdist.experiment.experiment import Experiment
from tbdist.reports.former import console
from tbdist.reports.former.closing import COUNT_LABELS, headline_measures, short_page
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import (
    counted,
    money,
    number,
)

if TYPE_CHECKING:
    from tbdist.tasks.simulate.result import Simulated


def simulation_text(found: Simulated) -> str:
    replications, years = found.costs.shape
    rows = [
        (label, *map(money if name in ("cost", "cash") else number, found.yearly(name)))
        for name, label in {"cost": "total cost", "cash": "cash", **COUNT_LABELS}.items()
    ]
    table = console.table(("per year", "mean", "95% from", "to"), rows, right=(1, 2, 3))
    runs = f"{counted(replications, 'replication')} of {counted(years, 'year')}"
    return f"{table}\n\n{runs}. Intervals cover chance only."


def simulation_page(found: Simulated, experiment: Experiment) -> Page:
    rows = [
        {"measure": label, **found.yearly(name)._asdict()}
        for name, (label, _) in {
            "cost": ("Total cost", money),
            **headline_measures(experiment.facility),
        }.items()
    ]
    columns = [
        Column("measure", "Per year"),
        *(
            Column(key, header, number)
            for key, header in {"mean": "Mean", "low": "95% from", "high": "to"}.items()
        ),
    ]
    lead = [
        "These are means over {:,} simulated runs of {:,} years. Money is in dollars.".format(
            *found.costs.shape
        )
    ]
    return short_page(
        "A simulation of one policy",
        lead,
        columns,
        rows,
        experiment.facility,
        experiment.inputs,
        experiment.notes,
    )
