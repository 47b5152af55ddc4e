"""The yearly figures that a committee asks for, under the same names wherever a page shows them."""

from typing import NamedTuple

import numpy as np

from tbdist.evaluation.breakdown import Breakdown
from tbdist.model.facility import Facility
from tbdist.model.tally import MEASURES
from tbdist.reports.former.missed import missed_words
from tbdist.tasks.compare.result import Comparison


class Figure(NamedTuple):
    """`short` names it in a line of text, and is empty if such a line leaves it out."""

    measure: str
    label: str
    is_money: bool = False
    short: str = ""


def yearly_figures(facility: Facility, tallies: np.ndarray) -> dict[str, np.ndarray]:
    """From discounted `tallies[..., group, measure]` to each figure per year, as [..., group]."""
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


def figures_in_use(comparison: Comparison) -> list[Figure]:
    """The parts of the total cost, the total, and then what is counted."""
    facility, missed = comparison.facility, missed_words(comparison.facility)
    has_cases = any(each.per_year.active_cases for each in comparison.policies.values())
    has_care = has_cases or bool(facility.disease.uptake)
    worth = "Health lost" if facility.counts_qalys else missed.heading
    return [
        Figure("cash", "Cash for tests and X-rays", True, "cash"),
        Figure("time", "Staff time, at their wages", True),
        *[Figure("care", "Treatment and active cases", True)] * has_care,
        Figure("health", f"{worth}, at the stated worth", True),
        Figure("total", "Total cost", True, "total cost"),
        Figure("hours", "Staff hours, with waiting", short="staff hours"),
        Figure("false_positives", "False alarms"),
        Figure("found", "Infections found"),
        Figure("missed", missed.heading, short=missed.many),
        *[Figure("active_cases", "Active cases", short="active cases")] * has_cases,
        *[Figure("qalys_lost", "QALYs lost")] * facility.counts_qalys,
    ]
