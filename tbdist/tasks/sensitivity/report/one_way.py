"""The sections of the sensitivity report that move one or two inputs at a time."""

import operator
from collections.abc import Sequence

import numpy as np

from tbdist.model.policies import Schedule
from tbdist.reports.former.advice_plots import MOST_LETTERS, NO_ADVICE, count_map_svg, letter, map_svg
from tbdist.reports.former.meanings import meaning
from tbdist.reports.former.page import Page, Picture
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import change_of_advice, listed, money, schedule_words
from tbdist.tasks.sensitivity.report.plots import tornado
from tbdist.tasks.sensitivity.report.words import amount, break_even_sentence, movement
from tbdist.tasks.sensitivity.result import BreakEven, Sensitivity, TwoWay

_SENTENCES, _MOST_DEPARTURES = 4, 3


def add_one_way(page: Page, found: Sensitivity) -> None:
    page.heading("One input at a time")
    page.text(
        f"At the base values the saving is {money(found.base.saving('fixed').item())} a year.",
        "Each input moves alone to the ends of its range. × marks a factor on each group's own value.",
    )
    page.figures(tornado(found))
    rows = [
        {
            "input": way.input.key,
            "meaning": meaning(way.input.key),
            "range": f"{amount(way.input, way.input.low)} to {amount(way.input, way.input.high)}",
            "low": way.input.low,
            "high": way.input.high,
            **{
                f"saving_{policy}_{end}": None if np.isnan(saving) else saving
                for policy in ("reoptimised", "fixed", "optimal")
                for end, saving in zip(("low", "high"), way.ends(policy), strict=True)
            },
        }
        for way in found.one_way
    ]
    columns = [Column("meaning", "Input"), Column("range", "Range", str)]
    columns += [
        Column(f"saving_{policy}_{end}", f"Saving at {end} end, {words}", money)
        for policy, words in (("reoptimised", "re-optimised"), ("fixed", "held fixed"))
        for end in ("low", "high")
    ]
    page.table("one_way", columns, rows, shown=6)


def _break_even_row(found: BreakEven) -> dict:
    entry = found.input
    return {
        "input": entry.key,
        "meaning": meaning(entry.key),
        "groups": ", ".join(found.groups),
        "moves": movement(found),
        "break_even": amount(entry, found.value),
        "standing": ("Within" if found.is_in_range else "Outside")
        + ", unconfirmed" * (not found.is_confirmed),
        "from": amount(entry, entry.centre),
        "before": schedule_words(found.before),
        "after": schedule_words(found.after),
        "is_factor": entry.is_factor,
        **{
            name: getattr(found, name)
            for name in (
                "value",
                "own_value",
                "holds_at",
                "changed_at",
                "is_confirmed",
                "is_in_range",
                "at_stake",
            )
        },
    }


def add_break_evens(page: Page, found: Sensitivity) -> None:
    page.heading("Break-even values")
    ordered = found.break_evens
    weightiest = {each.input.key: each for each in reversed(ordered)}
    page.bullets(map(break_even_sentence, [b for b in ordered if weightiest[b.input.key] is b][:_SENTENCES]))
    moved = {b.input.key for b in ordered}
    if steady := [meaning(entry.key) for entry in found.inputs if entry.key not in moved]:
        page.text(
            f"No schedule was seen to change over the values searched for these inputs. {'. '.join(steady)}."
        )
    columns = [
        Column("meaning", "Input"),
        Column("from", "Base", str),
        Column("break_even", "Break-even", str),
    ]
    columns.append(Column("standing", "Its range"))
    columns += [
        Column("groups", "Group"),
        Column("before", "Best until then"),
        Column("after", "Best beyond it"),
    ]
    columns.append(Column("at_stake", "At stake per year", money))
    rows = [_break_even_row(b) for b in ordered]
    if not rows:
        page.attach("break_even", rows, [column.key for column in columns])
        return
    page.text(
        "For each input and group, these are the first changes of schedule and of the test at hire",
        "on either side of the base value. Those within the input's range come first, with the most at stake on top.",
        "At stake is the cost of not changing at that end of the range, or of the search for one outside it.",
        "With limits or contact it is the gap between the held and the re-optimised schedules of all groups."
        * (found.advice[0].regret is None),
        "Unless marked, the advice was worked out afresh just either side of each, and differs.",
    )
    page.table("break_even", columns, rows, shown=max(8, min(sum(b.is_in_range for b in ordered), 25)))


def _departures(found: Sensitivity, schedules: Sequence[Schedule]) -> str:
    groups: dict[Schedule, list[str]] = {}
    for (name, recommended), schedule in zip(found.recommended.items(), schedules, strict=True):
        if schedule != recommended:
            groups.setdefault(schedule, []).append(name)
    if len(groups) > _MOST_DEPARTURES:
        clause = change_of_advice(found.recommended, dict(zip(found.recommended, schedules, strict=True)))
        return f"{clause[0].upper()}{clause[1:]}."
    changes = [f"{listed(names)}: {schedule_words(schedule)}." for schedule, names in groups.items()]
    return " ".join(changes) or "None: this is the recommendation."


def _add_map(page: Page, found: Sensitivity, two_way: TwoWay, name: str) -> None:
    """Letters for the kinds of advice where they are few, and else how many groups depart, with the corners told."""
    cells, recommended = two_way.outcomes.schedules, tuple(found.recommended.values())
    plans, keys = list(dict.fromkeys([recommended, *filter(None, cells)])), [e.key for e in two_way.inputs]
    labels = [
        [amount(entry, value) for value in values]
        for entry, values in zip(two_way.inputs, two_way.values, strict=True)
    ]
    across, down = map(len, labels)
    blank = " A blank cell has no possible schedules." * (() in cells)
    if len(plans) <= MOST_LETTERS:
        advice = np.reshape([plans.index(plan) if plan else NO_ADVICE for plan in cells], (across, down))
        caption = f"The best schedules, re-optimised in each cell. A is the recommendation.{blank}"
        page.figures(Picture(name, map_svg(keys, labels, advice), caption))
        rows: list[dict[str, str | None]] = [
            {"letter": letter(k), "changes": _departures(found, plan)} for k, plan in enumerate(plans)
        ]
        columns = [Column("letter", "Letter")]
    else:
        counts = [sum(map(operator.ne, plan, recommended)) if plan else NO_ADVICE for plan in cells]
        svg = count_map_svg(keys, labels, np.reshape(counts, (across, down)), "Groups whose schedule changes")
        caption = (
            f"In how many of the {len(recommended)} groups the best schedule is not the recommended one."
        )
        page.figures(Picture(name, svg, f"{caption} The table says what changes in each corner.{blank}"))
        rows = [
            {
                "letter": None,
                "first": labels[0][i],
                "second": labels[1][j],
                "changes": _departures(found, plan),
            }
            for i in (0, across - 1)
            for j in (0, down - 1)
            if (plan := cells[i * down + j])
        ]
        columns = [Column("first", meaning(keys[0])), Column("second", meaning(keys[1]))]
    page.table(f"{name}_letters", [*columns, Column("changes", "Changes to the recommendation")], rows)


def add_maps(page: Page, found: Sensitivity) -> None:
    if found.maps:
        page.heading("Two inputs at a time")
    for k, two_way in enumerate(found.maps, start=1):
        _add_map(page, found, two_way, f"map_{k}")
