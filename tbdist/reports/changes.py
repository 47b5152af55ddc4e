"""What has changed since the run that is being replayed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tbdist.model.facility import Facility
from tbdist.model.policies import Schedule
from tbdist.reports.formats import money
from tbdist.reports.measures import measure_format, measure_label
from tbdist.reports.page import Page
from tbdist.reports.table import Column, Quantity
from tbdist.reports.words import change_of_advice, listed, schedule_words, sentences

_NONE_KEEPS_LIMITS = "no schedule keeps the limits"


class Advice(NamedTuple):
    """The recommended schedules, with their figures per year by measure. Both are empty if none keeps the limits."""

    schedules: Mapping[str, Schedule]
    figures: Mapping[str, float]


class Change(NamedTuple):
    """One input, or one file, that differs.

    Attributes:
        alone: The advice if only this had changed, or None if it cannot change alone.
    """

    what: str
    before: str
    now: str
    alone: Advice | None


@dataclass(frozen=True)
class Changes:
    """All that differs between a stored run and its replay."""

    inputs: Sequence[Change]
    before: Advice
    now: Advice
    is_same_currency: bool = True

    def moves(self, advice: Advice) -> str:
        """Tells how some advice differs from the stored run's in the groups that both have. Empty if it does not."""
        before = self.before.schedules
        if not (before and advice.schedules):
            if before == advice.schedules:
                return ""
            return _NONE_KEEPS_LIMITS if before else "the limits can be kept"
        common = [name for name in before if name in advice.schedules]
        old = {name: before[name] for name in common}
        new = {name: advice.schedules[name] for name in common}
        return "" if old == new else change_of_advice(old, new)

    def moving_inputs(self) -> list[str]:
        """Returns the changes that would each have moved the advice alone."""
        return [change.what for change in self.inputs if change.alone and self.moves(change.alone)]


def changes_words(changes: Changes) -> str:
    """Tells in a paragraph what the changes did to the advice and to its cash."""
    moved = changes.moves(changes.now)
    moving = listed(changes.moving_inputs() or [""], len(changes.inputs))
    parts = [f"Since the stored run, {moved}." if moved else "The advice is as in the stored run."]
    if moving:
        parts.append(
            f"Alone, {'each of ' if len(changes.moving_inputs()) > 1 else ''}{moving} would have moved it."
        )
    elif moved:
        parts.append("No one change would have moved it alone.")
    if changes.before.figures and changes.now.figures and changes.is_same_currency:
        before, now = (money(advice.figures["cash"]) for advice in (changes.before, changes.now))
        parts.append(
            f"The recommendation's cash per year goes from {before} to {now}."
            if before != now
            else f"The recommendation's cash stays at {now} a year."
        )
    return sentences(*parts)


def _add_figures(page: Page, changes: Changes, facility: Facility) -> None:
    rows = []
    for measure, now in changes.now.figures.items():
        before = changes.before.figures[measure]
        format = measure_format(measure)
        if now or before:
            change = 0.0 if abs(now - before) <= 1e-6 * before else now - before
            rows.append(
                {
                    "figure": measure_label(measure, facility),
                    "before": Quantity(before, format),
                    "now": Quantity(now, format),
                    "change": Quantity(change, replace(format, is_signed=True)),
                }
            )
    numbers = {"before": "Stored run", "now": "Now", "change": "Change"}
    columns = [Column(key, header, measure_format("missed")) for key, header in numbers.items()]
    page.table("changed_figures", [Column("figure", "Recommended schedule, per year"), *columns], rows)


def add_changes(page: Page, changes: Changes | None, facility: Facility) -> None:
    """Adds the section, if this is a replay in which something has changed."""
    if changes is None:
        return
    page.heading("What has changed since the stored run")
    page.text(changes_words(changes))
    rows = [
        change._asdict()
        | {"alone": "cannot change alone" if change.alone is None else changes.moves(change.alone) or "stays"}
        for change in changes.inputs
    ]
    headers = {
        "what": "Input",
        "before": "Stored run",
        "now": "Now",
        "alone": "The advice, with this change alone",
    }
    page.table("changed_inputs", [Column(key, header) for key, header in headers.items()], rows)

    def words(advice: Advice, group: str) -> str | None:
        return schedule_words(advice.schedules[group]) if group in advice.schedules else None

    groups = dict.fromkeys([*changes.now.schedules, *changes.before.schedules])
    rows = [
        {"group": name, "before": words(changes.before, name), "now": words(changes.now, name)}
        for name in groups
    ]
    if differing := [row for row in rows if row["before"] != row["now"]]:
        columns = [Column("group", "Group"), Column("before", "Stored run"), Column("now", "Now")]
        page.table("changed_advice", columns, differing)
    if changes.before.figures and changes.now.figures and changes.is_same_currency:
        _add_figures(page, changes, facility)
