"""A table of policies from the cheapest, with what each pays for a little less harm."""

from collections.abc import Callable, Mapping, Sequence

from tbdist.evaluation.increments import ON_FRONTIER, Increment
from tbdist.model.facility import Facility
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import money, number


def add_missed_increments(
    page: Page,
    name: str,
    facility: Facility,
    steps: Sequence[Increment],
    found: Mapping[str, float],
    label: Callable[[str], str],
) -> None:
    """The effect of `steps` is minus the missed. `found` has the infections found per year, where it is known.

    Where infections persist, one that is caught spares several person-years, so the two ratios differ.
    """
    missed, persist, rows = missed_words(facility), facility.infection.persistent, []
    last: Increment | None = None
    for step in steps:
        per_caught = None if persist else step.ratio
        if persist and last and step.ratio is not None and {step.name, last.name} <= found.keys():
            caught = found[step.name] - found[last.name]
            per_caught = (step.cost - last.cost) / caught if caught > 0 else None
        last = step if step.status == ON_FRONTIER else last
        rows.append(
            {
                "option": label(step.name),
                "policy": label(step.name),
                "cost": step.cost,
                "missed": -step.effect,
            }
            | {
                "status": step.status,
                "cost_per_missed_avoided": step.ratio,
                "cost_per_infection_caught": per_caught,
            }
        )
    columns = [Column("option", "Policy"), Column("cost", "Cost per year", money)]
    columns.append(Column("missed", f"{missed.heading} per year", number))
    columns.append(Column("cost_per_missed_avoided", f"Extra cost per {missed.avoided}", money))
    if persist and any(row["cost_per_infection_caught"] for row in rows):
        columns.append(Column("cost_per_infection_caught", "Extra cost per infection caught", money))
    page.table(name, [*columns, Column("status", "Standing")], rows, shown=40)
