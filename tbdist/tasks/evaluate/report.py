"""An evaluation's table, its lines for the terminal, and its page."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from tbdist.experiment.experiment import Experiment
from tbdist.model.tally import Tally
from tbdist.reports.analysts import add_omissions
from tbdist.reports.context import subtitle
from tbdist.reports.formats import MONEY, money, number
from tbdist.reports.inputs import add_inputs
from tbdist.reports.measures import (
    BRIEF_LABELS,
    HEADLINE_COUNTS,
    measure_column,
    measure_label,
    tally_columns,
)
from tbdist.reports.page import Page
from tbdist.reports.table import Column, file_columns
from tbdist.reports.words import counted

if TYPE_CHECKING:
    from tbdist.tasks.evaluate.result import Evaluation

GROUP_COLUMNS = (Column("group"), *file_columns(MONEY, "discounted_cost", "cost_per_year"), *tally_columns())


def group_rows(evaluation: Evaluation) -> list[dict[str, Any]]:
    """Returns each group's cost, and its tally per year."""
    per_year = 1 - evaluation.discount
    return [
        {
            "group": group,
            "discounted_cost": cost,
            "cost_per_year": cost * per_year,
            **Tally.of(tally * per_year)._asdict(),
        }
        for group, cost, tally in zip(evaluation.policy, evaluation.costs, evaluation.tallies, strict=True)
    ]


def evaluation_text(evaluation: Evaluation) -> str:
    tally = evaluation.per_year
    counts = ", ".join(f"{label} {number(getattr(tally, name))}" for name, label in BRIEF_LABELS.items())
    groups = counted(len(evaluation.policy), "group")
    return (
        f"Expected discounted cost {money(evaluation.discounted_cost)}, over {groups}.\n"
        f"Per year: total cost {money(evaluation.cost_per_year)}, cash {money(tally.cash)}, {counts}."
    )


def evaluation_page(evaluation: Evaluation, experiment: Experiment) -> Page:
    facility = experiment.facility
    page = Page("What one policy gives", subtitle(facility))
    page.lead(
        f"The policy costs {money(evaluation.cost_per_year)} a year, with everything priced in. "
        "All figures are per year."
    )
    columns = [
        Column("group", "Group"),
        Column("cost_per_year", measure_label("cost", facility), MONEY),
        *(measure_column(name, facility) for name in ("cash", *HEADLINE_COUNTS)),
    ]
    page.table("results", columns, group_rows(evaluation))
    add_inputs(page, experiment.inputs, experiment.notes)
    add_omissions(page, facility)
    return page
