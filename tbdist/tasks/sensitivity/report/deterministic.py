"""The sections that move one or two inputs at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tbdist.model.policies import Schedule
from tbdist.reports.advice_plots import MOST_LETTERS, NO_ADVICE, Steps, advice_map, count_map, letter
from tbdist.reports.blocks import Topic
from tbdist.reports.formats import FLAG, MONEY, NUMBER, money
from tbdist.reports.page import Page
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column, file_columns
from tbdist.reports.words import change_of_advice, listed, schedule_words
from tbdist.tasks.sensitivity.report import words
from tbdist.tasks.sensitivity.report.plots import tornado

if TYPE_CHECKING:
    from tbdist.tasks.sensitivity.result import BreakEven, OneWay, Sensitivity, TwoWay

_MOST_BREAK_EVENS_TOLD = 4
_MOST_DEPARTURES_TOLD = 3

_ONE_WAY_COLUMNS = (
    Column("meaning", "Input"),
    Column("range", "Range", align="right"),
    Column("saving_reoptimised_low", "Saving at low end, re-optimised", MONEY),
    Column("saving_reoptimised_high", "Saving at high end, re-optimised", MONEY),
    Column("saving_fixed_low", "Saving at low end, held fixed", MONEY),
    Column("saving_fixed_high", "Saving at high end, held fixed", MONEY),
    Column("input"),
    *file_columns(NUMBER, "low", "high"),
    *file_columns(MONEY, "saving_optimal_low", "saving_optimal_high"),
)
_BREAK_EVEN_COLUMNS = (
    Column("meaning", "Input"),
    Column("from", "Base", NUMBER),
    Column("break_even", "Break-even", NUMBER),
    Column("standing", "Its range"),
    Column("groups", "Group"),
    Column("before", "Best until then"),
    Column("after", "Best beyond it"),
    Column("at_stake", "At stake per year", MONEY),
    Column("input"),
    Column("moves"),
    *file_columns(NUMBER, "value", "own_value", "holds_at", "changed_at"),
    *file_columns(FLAG, "is_factor", "is_confirmed", "is_in_range"),
)


def _one_way_row(one_way: OneWay) -> dict[str, Any]:
    varied = one_way.input
    row = {
        "input": varied.key,
        "meaning": Setting.of(varied.key).meaning,
        "range": words.range_words(varied, varied.low, varied.high),
        "low": varied.low,
        "high": varied.high,
    }
    for strategy in ("reoptimised", "fixed", "optimal"):
        row[f"saving_{strategy}_low"], row[f"saving_{strategy}_high"] = one_way.ends(strategy)
    return row


def add_one_way(page: Page, result: Sensitivity) -> None:
    page.heading("One input at a time", Topic.UNCERTAINTY)
    rows = [_one_way_row(one_way) for one_way in result.one_way]
    page.text(words.driver_sentence(result))
    if not result.one_way[0].swing:
        page.attach("one_way", _ONE_WAY_COLUMNS, rows)
        return
    page.text(
        f"At the base values the saving in total cost is {money(result.base.saving('fixed').item())} a year.",
        "Each input moves alone to the ends of its range. × marks a factor on each group's own value.",
    )
    page.pictures(tornado(result))
    page.table("one_way", _ONE_WAY_COLUMNS, rows, unfolded=6)


def _break_even_row(break_even: BreakEven) -> dict[str, Any]:
    varied = break_even.input
    standing = "Within" if break_even.is_in_range else "Outside"
    return vars(break_even) | {
        "input": varied.key,
        "meaning": Setting.of(varied.key).meaning,
        "groups": ", ".join(break_even.groups),
        "moves": words.movement(break_even),
        "from": words.amount(varied, varied.centre),
        "break_even": words.amount(varied, break_even.value),
        "standing": standing if break_even.is_confirmed else f"{standing}, unconfirmed",
        "before": schedule_words(break_even.before),
        "after": schedule_words(break_even.after),
        "is_factor": varied.is_factor,
        "is_in_range": break_even.is_in_range,
    }


def add_break_evens(page: Page, result: Sensitivity) -> None:
    page.heading("Break-even values", Topic.UNCERTAINTY)
    weightiest: dict[str, BreakEven] = {}
    for break_even in result.break_evens:
        weightiest.setdefault(break_even.input.key, break_even)
    page.bullets(map(words.break_even_sentence, list(weightiest.values())[:_MOST_BREAK_EVENS_TOLD]))
    if steady := [Setting.of(varied.key).meaning for varied in result.inputs if varied.key not in weightiest]:
        page.text(
            f"No schedule was seen to change over the values searched for these inputs. {'. '.join(steady)}."
        )
    rows = [_break_even_row(break_even) for break_even in result.break_evens]
    if not rows:
        page.attach("break_even", _BREAK_EVEN_COLUMNS, rows)
        return
    at_stake = (
        "At stake is the cost of not changing at that end of the range, or of the search for one outside it."
    )
    if not words.has_regrets_by_group(result):
        at_stake += " With limits or contact it is the gap between the held and the re-optimised schedules"
        at_stake += " of all groups."
    page.text(
        "For each input and group, these are the first changes of schedule and of the test at hire",
        "on either side of the base value. Those within the input's range come first, with the most at stake on top.",
        at_stake,
        "Unless marked, the advice was worked out afresh just either side of each, and differs.",
    )
    in_range = sum(break_even.is_in_range for break_even in result.break_evens)
    page.table("break_even", _BREAK_EVEN_COLUMNS, rows, unfolded=max(8, min(in_range, 25)))


def _departures(result: Sensitivity, plan: Sequence[Schedule]) -> dict[str, Schedule]:
    """Returns the groups whose schedule in the plan is not the recommended one."""
    pairs = zip(result.recommended.items(), plan, strict=True)
    return {name: schedule for (name, recommended), schedule in pairs if schedule != recommended}


def _departure_words(result: Sensitivity, plan: Sequence[Schedule]) -> str:
    groups: dict[Schedule, list[str]] = {}
    for name, schedule in _departures(result, plan).items():
        groups.setdefault(schedule, []).append(name)
    if len(groups) > _MOST_DEPARTURES_TOLD:
        clause = change_of_advice(result.recommended, dict(zip(result.recommended, plan, strict=True)))
        return f"{clause[0].upper()}{clause[1:]}."
    changes = [f"{listed(names)}: {schedule_words(schedule)}." for schedule, names in groups.items()]
    return " ".join(changes) or "None: this is the recommendation."


def _corner_rows(result: Sensitivity, two_way: TwoWay) -> list[dict[str, Any]]:
    first, second = two_way.inputs
    across, up = two_way.values
    rows = []
    for column in (0, len(across) - 1):
        for line in (0, len(up) - 1):
            if plan := two_way.outcomes.schedules[column * len(up) + line]:
                rows.append(
                    {
                        "first": words.amount(first, across[column]),
                        "second": words.amount(second, up[line]),
                        "changes": _departure_words(result, plan),
                    }
                )
    return rows


def _add_map(page: Page, result: Sensitivity, two_way: TwoWay, name: str) -> None:
    """Gives each kind of advice a letter. If there are too many, counts the groups that depart instead."""
    cells = two_way.outcomes.schedules
    shape = [len(values) for values in two_way.values]
    sides = [
        Steps(Setting.of(varied.key), [words.amount(varied, value) for value in values])
        for varied, values in zip(two_way.inputs, two_way.values, strict=True)
    ]
    plans = list(dict.fromkeys([tuple(result.recommended.values()), *filter(None, cells)]))
    has_letters = len(plans) <= MOST_LETTERS
    across, up = (
        float(np.interp(varied.centre, values, range(len(values))))
        for varied, values in zip(two_way.inputs, two_way.values, strict=True)
    )
    if has_letters:
        advice = [plans.index(plan) if plan else NO_ADVICE for plan in cells]
        plot = advice_map(sides, np.reshape(advice, shape), (across, up))
        caption = "The best schedules, re-optimised in each cell. A is the recommendation."
        rows = [
            {"letter": letter(index), "changes": _departure_words(result, plan)}
            for index, plan in enumerate(plans)
        ]
    else:
        counts = [len(_departures(result, plan)) if plan else NO_ADVICE for plan in cells]
        plot = count_map(sides, "Groups whose schedule changes", np.reshape(counts, shape), (across, up))
        caption = (
            f"In how many of the {len(result.recommended)} groups the best schedule is not the recommended one. "
            "The table says what changes in each corner."
        )
        rows = _corner_rows(result, two_way)
    caption += " The ring marks the base values."
    if not all(cells):
        caption += f" A {'cross' if has_letters else 'blank cell'} has no possible schedules."
    columns = [
        Column("letter", "Letter", is_shown=has_letters),
        Column("first", sides[0].setting.meaning, NUMBER, is_shown=not has_letters, align="left"),
        Column("second", sides[1].setting.meaning, NUMBER, is_shown=not has_letters, align="left"),
        Column("changes", "Changes to the recommendation"),
    ]
    if len(plans) == 1 and all(cells):
        page.text(
            f"The advice is the same wherever {sides[0].setting.phrase} and {sides[1].setting.phrase} "
            "lie in their ranges."
        )
        page.attach(f"{name}_letters", columns, rows)
    else:
        page.pictures(plot.picture(name, caption))
        page.table(f"{name}_letters", columns, rows)


def add_maps(page: Page, result: Sensitivity) -> None:
    if result.maps:
        page.heading("Two inputs at a time", Topic.UNCERTAINTY, is_folded=True)
    for place, two_way in enumerate(result.maps, start=1):
        _add_map(page, result, two_way, f"map_{place}")
