"""The plots of a sensitivity analysis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tbdist.model.description import Unit
from tbdist.reports.blocks import Picture
from tbdist.reports.formats import MONEY, NUMBER, ORDINAL, Fixed, Format
from tbdist.reports.measures import missed_words
from tbdist.reports.plots import BLUE, COLOURS, INK, ORANGE, money_ticks, new_plot, percent_ticks, shortened
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column
from tbdist.tasks.sensitivity.report.words import (
    SAVING,
    amount,
    health_unit,
    plan_label,
    range_words,
    strategy_labels,
)

if TYPE_CHECKING:
    from tbdist.tasks.sensitivity.result import OneWay, Sensitivity, Varied

_MOST_BARS = 20
_MOST_DOTS = 500
_BAR_HEIGHT = 0.36
_BAR_OFFSETS = (-_BAR_HEIGHT / 2, _BAR_HEIGHT / 2)
"""An input's low and high end each have half of its row, since both may lie on one side."""
_POLICY = Column("policy", "Policy")
_SHARE = Format(Unit.SHARE, Fixed(1))
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv"


def _changes_of_advice(result: Sensitivity, bars: Sequence[OneWay]) -> list[tuple[float, float]]:
    """Returns where each half bar's weightiest change of advice falls: the saving there, and the bar's height."""
    weightiest = {
        (change.input.key, change.is_rise): change
        for change in reversed(result.break_evens)
        if change.is_in_range
    }
    marks = []
    for place, bar in enumerate(bars):
        for is_rise, offset in zip((False, True), _BAR_OFFSETS, strict=True):
            if change := weightiest.get((bar.input.key, is_rise)):
                saving = np.interp(change.value, bar.values, bar.outcomes.saving("reoptimised"))
                marks.append((float(saving), place + offset))
    return marks


def _bar_label(varied: Varied) -> str:
    """Returns two lines. The group goes beside the range, since after a long meaning it would be cut off."""
    setting = Setting.of(varied.key)
    span = range_words(varied, varied.low, varied.high)
    if setting.group is not None:
        span = f"{shortened(setting.group)}: {span}"
    return f"{shortened(setting.description.meaning, 56)}\n{span}"


def tornado(result: Sensitivity) -> Picture:
    bars = [bar for bar in result.one_way if bar.swing][:_MOST_BARS]
    places = np.arange(len(bars))
    base = result.base.saving("reoptimised").item()
    reoptimised = np.array([bar.ends("reoptimised") for bar in bars])
    fixed = np.array([bar.ends("fixed") for bar in bars])
    with new_plot(7.6, 1.5 + 0.36 * len(bars)) as plot:
        axes = plot.axes
        axes.use_sticky_edges = False
        for end, (name, colour) in enumerate((("Low end", BLUE), ("High end", ORANGE))):
            lengths = reoptimised[:, end] - base
            axes.barh(places + _BAR_OFFSETS[end], lengths, _BAR_HEIGHT, base, color=colour, label=name)
        axes.plot(
            fixed.ravel(), np.add.outer(places, _BAR_OFFSETS).ravel(), "|", color=INK, label="Held fixed"
        )
        if marks := _changes_of_advice(result, bars):
            savings, heights = np.array(marks).T
            axes.plot(savings, heights, "D", label="Advice changes", markersize=4.5, mfc="white", mec=INK)
        axes.axvline(base, color=INK, linewidth=0.8)
        columns = [
            Column("input", "Input"),
            Column("value", "At", NUMBER),
            Column("reoptimised", f"{SAVING}, re-optimised", MONEY),
            Column("fixed", "Held fixed", MONEY),
        ]
        rows = [
            {"input": Setting.of(bar.input.key).meaning, "value": amount(bar.input, value)}
            | {"reoptimised": reoptimised[k, end], "fixed": fixed[k, end]}
            for k, bar in enumerate(bars)
            for end, value in enumerate((bar.input.low, bar.input.high))
        ]
        plot.data(
            columns,
            rows,
            np.where(np.isnan(reoptimised), fixed, reoptimised),
            np.add.outer(places, _BAR_OFFSETS),
        )
        axes.set_yticks(places, [_bar_label(bar.input) for bar in bars], fontsize=8.5)
        axes.set(xlabel=SAVING, ylim=(len(bars) - 0.4, -0.6))
        money_ticks(axes.xaxis, 5)
        plot.legend_below(ncols=4, columnspacing=1, handlelength=1.2)
    caption = (
        "Bars re-optimise the schedules at each end of the range, and strokes hold the recommended ones fixed. "
        "A diamond is the change of advice with the most at stake on that side."
    )
    if len(bars) < len(result.one_way):
        caption += f" The {len(result.one_way) - len(bars)} inputs that matter least are only in the table."
    return plot.picture("tornado", caption)


def saving_curves(result: Sensitivity) -> Picture:
    """Draws the share of draws that save at least each amount."""
    shares = np.linspace(0, 1, 201)
    with new_plot(5.2, 4.0) as plot:
        for (name, label), dashes in zip(strategy_labels(result).items(), _DASHES, strict=False):
            savings = np.nanquantile(result.draws.saving(name), shares)
            plot.axes.plot(savings, 1 - shares, dashes, label=label)
            rows = [
                {"policy": label, "saving": saving, "share": 1 - share}
                for saving, share in zip(savings, shares, strict=True)
            ]
            columns = [
                _POLICY,
                Column("saving", SAVING, MONEY),
                Column("share", "Draws that save at least this", _SHARE),
            ]
            plot.data(columns, rows, savings, 1 - shares)
        plot.axes.set(xlabel=SAVING, ylabel="Draws that save at least this")
        money_ticks(plot.axes.xaxis, 5)
        percent_ticks(plot.axes.yaxis)
        plot.legend_below()
    return plot.picture("savings", "The saving against the current policy, with health at its stated worth.")


def cost_effectiveness_plane(result: Sensitivity) -> Picture:
    """Draws each policy's cost against its health in the first draws. With QALYs, both are against today's."""
    curves = result.acceptability
    costs = curves.cost[:_MOST_DOTS]
    if curves.qalys_lost is None:
        health = curves.missed[:_MOST_DOTS]
        health_label = f"{missed_words(result.facility).heading} per year"
        cost_label = "Cash, care and staff time per year"
    else:
        costs = costs - costs[:, [curves.policies.index("current")]]
        health = curves.gains[:_MOST_DOTS]
        health_label = "QALYs gained per year, against today"
        cost_label = "Extra cash, care and staff time per year"
    with new_plot(5.2, 3.5 + 0.2 * len(curves.policies)) as plot:
        axes = plot.axes
        for index, name in enumerate(curves.policies):
            marker = _MARKERS[index % len(_MARKERS)]
            label = shortened(plan_label(name), 50)
            axes.plot(health[:, index], costs[:, index], marker, markersize=3, alpha=0.55, label=label)
            rows = [
                {"policy": label, "draw": k, "health": health[k, index], "cost": costs[k, index]}
                for k in range(len(costs))
            ]
            columns = [
                _POLICY,
                Column("draw", "Draw", ORDINAL),
                Column("health", health_label, NUMBER),
                Column("cost", cost_label, MONEY),
            ]
            plot.data(columns, rows, health[:, index], costs[:, index])
        if curves.qalys_lost is not None:
            axes.axhline(0, color=INK, linewidth=0.6)
            axes.axvline(0, color=INK, linewidth=0.6)
        axes.set(xlabel=health_label, ylabel=cost_label)
        money_ticks(axes.yaxis)
        plot.legend_below(markerscale=2)
    return plot.picture("plane", f"Each policy, held fixed, in {len(costs):,} draws.")


def _stated_worth(result: Sensitivity) -> float | None:
    """Returns what the inputs say one unit of health is worth, if all groups agree."""
    facility = result.facility
    worths = (
        {*facility.stated("cost.qaly")} if facility.counts_qalys else {*map(facility.cu, facility.groups)}
    )
    return worths.pop() if len(worths) == 1 else None


def acceptability_curves(result: Sensitivity) -> Picture:
    title = f"Worth of one {health_unit(result)}"
    curves = result.acceptability
    with new_plot(5.2, 3.5 + 0.2 * len(curves.policies)) as plot:
        axes = plot.axes
        for index, name in enumerate(curves.policies):
            colour = COLOURS[index % len(COLOURS)]
            chances = curves.chances[:, index]
            label = shortened(plan_label(name), 50)
            axes.plot(curves.values, chances, _DASHES[index % len(_DASHES)], color=colour, label=label)
            where_best = np.where(curves.best == index, chances, np.nan)
            axes.plot(curves.values, where_best, color=colour, linewidth=7, alpha=0.3)
            rows = [
                {"policy": label, "worth": worth, "chance": chance}
                for worth, chance in zip(curves.values, chances, strict=True)
            ]
            plot.data(
                [
                    _POLICY,
                    Column("worth", title, MONEY),
                    Column("chance", "Draws in which it is best", _SHARE),
                ],
                rows,
                curves.values,
                chances,
            )
        if worth := _stated_worth(result):
            axes.axvline(worth, color=INK, linestyle=":", linewidth=0.8)
            axes.text(
                worth, 1.01, "stated worth", transform=axes.get_xaxis_transform(), ha="center", fontsize=9
            )
        axes.set(xlabel=title, ylabel="Draws in which it is best")
        money_ticks(axes.xaxis, 5)
        percent_ticks(axes.yaxis)
        plot.legend_below()
    return plot.picture(
        "acceptability",
        f"Among these {len(curves.policies)} policies only. The broad band marks the one that is best on average.",
    )
