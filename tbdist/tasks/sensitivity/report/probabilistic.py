"""The sections that draw all inputs at once."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tbdist.model.description import Unit
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.reports.blocks import Topic
from tbdist.reports.formats import FLAG, MONEY, NUMBER, Fixed, Format, money
from tbdist.reports.increments import increment_columns, increment_rows
from tbdist.reports.measures import limit_label
from tbdist.reports.page import Page
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column, Quantity, file_columns
from tbdist.reports.words import listed, schedule_words
from tbdist.tasks.sensitivity.report import plots, words
from tbdist.tasks.sensitivity.report.words import SHARE_OF_DRAWS

if TYPE_CHECKING:
    from tbdist.tasks.sensitivity.result import Acceptability, Sensitivity

_POLICY = Column("policy", "Policy")
_SOBOL_INDEX = Format(Unit.NUMBER, Fixed(2))


def add_saving(page: Page, result: Sensitivity) -> None:
    page.heading("All inputs at once", Topic.RESULTS, Topic.UNCERTAINTY)
    page.text(
        f"The inputs take {len(result.draws.current):,} draws.",
        "A policy that is held fixed is chosen once, as a hospital must.",
        "One that is re-optimised is chosen anew in each draw, as if the inputs were known.",
    )
    rows = [
        {"policy": label, **result.saving(name)._asdict()}
        for name, label in words.strategy_labels(result).items()
    ]
    columns = [
        _POLICY,
        Column("mean", "Mean saving in total cost per year", MONEY),
        Column("low", "2.5th percentile", MONEY),
        Column("high", "97.5th percentile", MONEY),
    ]
    page.table("saving", columns, rows)
    if not words.is_todays_policy(result) or np.nan_to_num(result.draws.saving("reoptimised")).any():
        page.pictures(plots.saving_curves(result))


def _regret_words(regret: float | None) -> str:
    return "unknown, since they keep the limits in no draw" if regret is None else money(regret)


def add_advice(page: Page, result: Sensitivity) -> None:
    has_regrets = words.has_regrets_by_group(result)
    changed: list[str] = []
    for advice in result.advice:
        if advice.best_on_average != advice.recommended:
            changed += advice.groups
    on_average = "They are also the best on average."
    if changed:
        regret = _regret_words(result.average_regret)
        on_average = (
            f"Those that are best on average differ in {listed(changed)}, and their regret is {regret}."
        )
    page.subheading("How sure is each group's schedule?")
    page.text(
        "Regret is the mean extra cost per year of schedules held fixed, over the best ones in each draw.",
        "Only the draws in which they keep the limits count." if result.limit_risks else "",
        f"That of the recommended schedules is {_regret_words(result.regret)}.",
        on_average,
        ""
        if has_regrets
        else "Limits or contact tie the groups together, so a group has no regret of its own.",
    )
    rows = [
        {
            **vars(advice),
            "groups": ", ".join(advice.groups),
            "recommended": schedule_words(advice.recommended),
            "best_on_average": schedule_words(advice.best_on_average),
        }
        for advice in result.advice
    ]
    columns = [
        Column("groups", "Group"),
        Column("recommended", "Recommended"),
        Column("chance_best", "Best in", SHARE_OF_DRAWS),
        Column("regret", "Regret", MONEY, is_shown=has_regrets),
        Column("best_on_average", "Best on average"),
        Column("average_chance_best", "Best in", SHARE_OF_DRAWS),
        Column("average_regret", "Regret", MONEY, is_shown=has_regrets),
        Column("chance_hire_test_best", format=SHARE_OF_DRAWS),
    ]
    page.table("advice", columns, rows, is_advice=True)


def _add_increments(page: Page, result: Sensitivity) -> None:
    """Ranks the policies by QALYs where they are counted, and else by what they miss. The file has both columns."""
    curves = result.acceptability
    labels = {name: words.plan_label(name) for name in curves.policies}
    if curves.qalys_lost is None:
        found = {name: float(result.measure(name, "found").mean()) for name in curves.policies}
        rows = increment_rows(result.facility, curves.increments, found, labels)
        shown = increment_columns(result.facility, rows)
    else:
        rows = [
            {
                "option": labels[step.name],
                "policy": labels[step.name],
                "cost": step.cost,
                "qalys_lost": -step.effect,
                "icer": step.ratio,
                "status": step.status,
            }
            for step in curves.increments
        ]
        shown = [
            Column("option", "Policy"),
            Column("cost", "Mean cash, care and staff time per year", MONEY),
            Column("qalys_lost", "Mean QALYs lost per year", NUMBER),
            Column("icer", "Extra cost per QALY", MONEY),
            Column("status", "Standing"),
        ]
    in_file = [
        Column("option"),
        Column("policy"),
        Column("status"),
        *file_columns(NUMBER, "missed", "qalys_lost"),
        *file_columns(MONEY, "cost", "cost_per_missed_avoided", "cost_per_infection_caught", "icer"),
    ]
    page.table("increments", [*in_file, *shown], rows, unfolded=40)


def _attach_curves(page: Page, curves: Acceptability) -> None:
    rows = [
        {
            "value": worth,
            "policy": name,
            "chance_best": curves.chances[step, index],
            "is_best_on_average": bool(curves.best[step] == index),
            "perfect_information": curves.information[step],
        }
        for step, worth in enumerate(curves.values)
        for index, name in enumerate(curves.policies)
    ]
    columns = [
        Column("value", format=MONEY),
        Column("policy"),
        Column("chance_best", format=SHARE_OF_DRAWS),
        Column("is_best_on_average", format=FLAG),
        Column("perfect_information", format=MONEY),
    ]
    page.attach("acceptability", columns, rows)


def add_acceptability(page: Page, result: Sensitivity) -> None:
    facility = result.facility
    text = (
        "Here every policy is held fixed and its cost puts no price on health: the worth on the axis does that, "
        "the same in every group. Identical policies appear once."
    )
    if result.limit_risks:
        text += " The limits play no part here."
    if len({facility.cu(group) for group in facility.groups}) > 1:
        text += " Where the groups differ in cu, the recommended schedules need not lead at any one value."
    page.subheading(f"By the worth of one {words.health_unit(result)}")
    page.text(text)
    page.pictures(plots.acceptability_curves(result), plots.cost_effectiveness_plane(result))
    _add_increments(page, result)
    _attach_curves(page, result.acceptability)


def add_limit_risks(page: Page, result: Sensitivity) -> None:
    page.subheading("How often would a fixed plan break a limit?")
    page.text(
        "The share of draws in which each policy, held fixed, breaks a limit.",
        "A limit that is stated by today's policy moves with it from draw to draw.",
    )
    rows = [
        {"policy": words.plan_label(risk.policy), "chance_broken": risk.chance_broken, **risk.by_limit}
        for risk in result.limit_risks
    ]
    stated = result.limit_risks[0].by_limit
    columns = [_POLICY, Column("chance_broken", "Any limit", SHARE_OF_DRAWS)]
    for name in LIMITED_MEASURES:
        columns.append(
            Column(name, limit_label(name, result.facility), SHARE_OF_DRAWS, is_shown=name in stated)
        )
    page.table("limit_risks", columns, rows)


def add_information(page: Page, result: Sensitivity) -> None:
    per_year = result.perfect_information
    page.heading("What to measure first", is_folded=True)
    page.text(
        f"Perfect information on all inputs would save {money(per_year)} a year, or",
        f"{money(per_year / (1 - result.facility.discount))} discounted over all years.",
        "No study of them is worth more.",
        "An input can move the saving a lot and yet be worth nothing to know, if it changes no schedule.",
    )
    if not result.information:
        return
    page.text("The values of single inputs are estimated by regression, and need not add up to the total.")
    rows = [single._asdict() | {"meaning": Setting.of(single.input).meaning} for single in result.information]
    columns = [
        Column("meaning", "Input"),
        Column("value", "Worth per year", MONEY),
        Column("standard_error", "Standard error", MONEY),
        Column("input"),
    ]
    page.table("information", columns, rows, unfolded=8)


def _with_interval(value: float, low: float, high: float) -> Quantity:
    return Quantity(
        value, replace(_SOBOL_INDEX, suffix=f" ({_SOBOL_INDEX.text(low)} to {_SOBOL_INDEX.text(high)})")
    )


def add_sobol(page: Page, result: Sensitivity) -> None:
    page.subheading("Sobol indices")
    page.text(
        "The share of the saving's variance that each input explains alone, and with all its interactions.",
        "Intervals are 95%, by bootstrap.",
    )
    rows = [
        {
            **index._asdict(),
            "meaning": Setting.of(index.input).meaning,
            "schedules": "held fixed" if index.policy == "fixed" else "re-optimised",
            "first_shown": _with_interval(index.first, index.first_low, index.first_high),
            "total_shown": _with_interval(index.total, index.total_low, index.total_high),
        }
        for index in sorted(result.sobol, key=lambda index: (index.policy, -index.total))
    ]
    columns = [
        Column("meaning", "Input"),
        Column("schedules", "Schedules"),
        Column("first_shown", "First order", _SOBOL_INDEX),
        Column("total_shown", "Total", _SOBOL_INDEX),
        Column("policy"),
        Column("input"),
        *file_columns(_SOBOL_INDEX, "first", "first_low", "first_high", "total", "total_low", "total_high"),
    ]
    page.table("sobol", columns, rows, unfolded=len(rows) // 2)
