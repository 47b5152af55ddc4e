"""The yearly figures that a committee asks for. The page's summary and its what-if both show them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tbdist.evaluation.breakdown import Breakdown
from tbdist.model.facility import Facility
from tbdist.model.tally import MEASURES
from tbdist.reports.measures import measure_label, missed_words

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Comparison


class SummaryLine(NamedTuple):
    """`measure` is a key of `figures_per_year`. `short` names it in a sentence, unless sentences leave it out."""

    measure: str
    label: str
    is_money: bool = False
    short: str = ""


def figures_per_year(facility: Facility, tallies: np.ndarray) -> dict[str, np.ndarray]:
    """Turns discounted `tallies[..., group, measure]` into counts and costs per year, each as [..., group]."""
    counts = tallies * (1 - facility.discount)
    costs = Breakdown.by_group(facility, counts)
    figures = {name: counts[..., index] for name, index in MEASURES.items()}
    return figures | {
        "hours": figures["staff_hours"] + figures["wait_hours"],
        "time": costs.time,
        "care": costs.care,
        "health": costs.health,
        "total": costs.total,
    }


def summary_lines(comparison: Comparison) -> list[SummaryLine]:
    """Returns the parts of the total cost, the total, and then the counts, less those that the model lacks."""
    facility = comparison.facility
    missed = missed_words(facility)
    has_cases = any(evaluation.per_year.active_cases for evaluation in comparison.policies.values())

    def label(measure: str) -> str:
        return measure_label(measure, facility)

    health = "Health lost" if facility.counts_qalys else missed.heading
    lines = [
        SummaryLine("cash", label("cash"), is_money=True, short="cash"),
        SummaryLine("time", "Staff time, at their wages", is_money=True),
    ]
    if has_cases or facility.disease.uptake:
        lines.append(SummaryLine("care", label("care_cost"), is_money=True))
    lines += [
        SummaryLine("health", f"{health}, at the stated worth", is_money=True),
        SummaryLine("total", label("cost"), is_money=True, short="total cost"),
        SummaryLine("hours", label("hours"), short="staff hours"),
        SummaryLine("false_positives", label("false_positives")),
        SummaryLine("found", label("found")),
        SummaryLine("missed", missed.heading, short=missed.many),
    ]
    if has_cases:
        lines.append(SummaryLine("active_cases", label("active_cases"), short="active cases"))
    if facility.counts_qalys:
        lines.append(SummaryLine("qalys_lost", label("qalys_lost")))
    return lines
