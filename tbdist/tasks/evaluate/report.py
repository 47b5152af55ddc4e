"""An evaluation in words, for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tbdist.experiment.experiment import Experiment
from tbdist.reports.former.closing import COUNT_LABELS, headline_measures, short_page
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import (
    counted,
    money,
    number,
)

if TYPE_CHECKING:
    from tbdist.tasks.evaluate.result import Evaluation


def evaluation_text(found: Evaluation) -> str:
    counts = ", ".join(
        f"{label} {number(getattr(found.per_year, name))}" for name, label in COUNT_LABELS.items()
    )
    return (
        f"Expected discounted cost {money(found.discounted_cost)}, over {counted(len(found.policy), 'group')}.\n"
        f"Per year: total cost {money(found.cost_per_year)}, cash {money(found.per_year.cash)}, {counts}."
    )


def evaluation_page(found: Evaluation, experiment: Experiment) -> Page:
    measures = {"cost_per_year": ("Total cost", money), **headline_measures(experiment.facility)}
    columns = [Column("group", "Group"), *(Column(name, *shown) for name, shown in measures.items())]
    lead = [
        f"The policy costs {money(found.cost_per_year)} a year, with everything priced in. All figures are per year."
    ]
    return short_page(
        "What one policy gives",
        lead,
        columns,
        found.tables()["groups"].to_pylist(),
        experiment.facility,
        experiment.inputs,
        experiment.notes,
    )
