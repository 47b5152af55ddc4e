"""A table of policies from the cheapest, with what each pays for a little less harm."""

from collections.abc import Mapping, Sequence
from typing import Any

from tbdist.evaluation.increments import ON_FRONTIER, Increment
from tbdist.model.facility import Facility
from tbdist.reports.formats import MONEY, NUMBER
from tbdist.reports.measures import missed_words
from tbdist.reports.table import Column


def _cost_per_infection_caught(
    step: Increment, cheaper: Increment | None, found: Mapping[str, float]
) -> float | None:
    if cheaper is None or step.ratio is None or step.name not in found or cheaper.name not in found:
        return None
    caught = found[step.name] - found[cheaper.name]
    return (step.cost - cheaper.cost) / caught if caught > 0 else None


def increment_rows(
    facility: Facility, steps: Sequence[Increment], found: Mapping[str, float], labels: Mapping[str, str]
) -> list[dict[str, Any]]:
    """Returns a row for each step, whose effect is minus the missed.

    Where infections persist, one that is caught spares several person-years, so the two ratios differ.

    Args:
        found: The infections that each policy finds per year, where that is known.
        labels: What a reader calls each policy.
    """
    rows = []
    cheaper = None
    for step in steps:
        per_caught = step.ratio
        if facility.infection.persistent:
            per_caught = _cost_per_infection_caught(step, cheaper, found)
        rows.append(
            {
                "option": labels[step.name],
                "policy": labels[step.name],
                "cost": step.cost,
                "missed": -step.effect,
                "status": step.status,
                "cost_per_missed_avoided": step.ratio,
                "cost_per_infection_caught": per_caught,
            }
        )
        if step.status == ON_FRONTIER:
            cheaper = step
    return rows


def increment_columns(facility: Facility, rows: Sequence[Mapping[str, Any]]) -> list[Column]:
    missed = missed_words(facility)
    ratios_differ = facility.infection.persistent and any(row["cost_per_infection_caught"] for row in rows)
    return [
        Column("option", "Policy"),
        Column("cost", "Total cost per year, with no price on what is missed", MONEY),
        Column("missed", f"{missed.heading} per year", NUMBER),
        Column("cost_per_missed_avoided", f"Extra cost per {missed.avoided}", MONEY),
        Column("cost_per_infection_caught", "Extra cost per infection caught", MONEY, is_shown=ratios_differ),
        Column("status", "Standing"),
        Column("policy"),
    ]
