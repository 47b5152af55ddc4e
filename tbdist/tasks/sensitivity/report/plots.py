"""The plots of a sensitivity analysis."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tbdist.reports.former.drawing import BLUE, INK, ORANGE, SERIES, drawing, money_ticks, shortened
from tbdist.reports.former.meanings import meaning_and_group
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.page import Picture
from tbdist.tasks.sensitivity.report.words import amount, health_unit, policy_label, solved_policies
from tbdist.tasks.sensitivity.result import OneWay, Sensitivity

_MOST_BARS = 20
_MOST_DOTS = 500
_DASHES = ("-", "--", "-.", ":")


def _changes_of_advice(found: Sensitivity, ways: Sequence[OneWay]) -> list[tuple[float, float]]:
    """Where each falls on its bar: the saving there, and the bar's place."""
    weightiest = {(b.input.key, b.is_rise): b for b in reversed(found.break_evens) if b.is_in_range}
    return [
        (
            float(np.interp(change.value, way.values, way.outcomes.saving("reoptimised"))),
            row + 0.36 * side - 0.18,
        )
        for row, way in enumerate(ways)
        for side in (False, True)
        if (change := weightiest.get((way.input.key, side)))
    ]


def _bar_label(way: OneWay) -> str:
    """The group goes beside the range: after a long meaning it would be cut off."""
    entry = way.input
    words, group = meaning_and_group(entry.key)
    whose = "" if group is None else f"{shortened(group)}: "
    return f"{shortened(words, 56)}\n{whose}{amount(entry, entry.low)} to {amount(entry, entry.high)}"


def tornado(found: Sensitivity) -> Picture:
    ways = found.one_way[:_MOST_BARS]
    base, rows = found.base.saving("reoptimised").item(), np.arange(len(ways))
    ends, fixed = (np.array([way.ends(policy) for way in ways]) for policy in ("reoptimised", "fixed"))
    with drawing(7.6, 1.5 + 0.36 * len(ways)) as made:
        axes = made.axes
        axes.use_sticky_edges = False
        for k, (name, colour) in enumerate((("Low end", BLUE), ("High end", ORANGE))):
            # Each has its half of the row, since both ends may lie on one side.
            axes.barh(rows + 0.36 * k - 0.18, ends[:, k] - base, 0.36, base, color=colour, label=name)
        axes.plot(
            fixed.ravel(), np.add.outer(rows, [-0.18, 0.18]).ravel(), "|", color=INK, label="Held fixed"
        )
        if changes := _changes_of_advice(found, ways):
            axes.plot(
                *zip(*changes, strict=True), "D", label="Advice changes", markersize=4.5, mfc="white", mec=INK
            )
        axes.axvline(base, color=INK, linewidth=0.8)
        axes.set_yticks(rows, [_bar_label(way) for way in ways], fontsize=8.5)
        axes.set(xlabel="Saving per year", ylim=(len(ways) - 0.4, -0.6))
        axes.xaxis.set(major_formatter=money_ticks(), major_locator=MaxNLocator(5))
        made.figure.legend(loc="outside lower center", ncols=4, fontsize=9, columnspacing=1, handlelength=1.2)
    caption = (
        "Bars re-optimise the schedules at each end of the range, and strokes hold the recommended ones fixed. "
        "A diamond is the change of advice with the most at stake on that side."
    )
    return Picture("tornado", made.svg, caption)


def savings(found: Sensitivity) -> Picture:
    chances = np.linspace(0, 1, 201)
    with drawing(5.2, 4.0) as made:
        for (policy, name), dashes in zip(solved_policies(found).items(), _DASHES, strict=False):
            made.axes.plot(
                np.nanquantile(found.draws.saving(policy), chances), 1 - chances, dashes, label=name
            )
        made.axes.set(xlabel="Saving per year", ylabel="Draws that save at least this")
        made.axes.xaxis.set(major_formatter=money_ticks(), major_locator=MaxNLocator(5))
        made.axes.yaxis.set_major_formatter(PercentFormatter(1))
        made.figure.legend(loc="outside lower center", fontsize=9)
    return Picture(
        "savings", made.svg, "The saving against the current policy, with health at its stated worth."
    )


def plane(found: Sensitivity) -> Picture:
    curves = found.acceptability
    cost, missed = curves.cost[:_MOST_DOTS], curves.missed[:_MOST_DOTS]
    labels = f"{missed_words(found.facility).heading} per year", "Cost per year, with no price on health"
    if curves.qalys_lost is not None:
        cost, missed = cost - cost[:, [curves.policies.index("current")]], curves.gains[:_MOST_DOTS]
        labels = "QALYs gained per year, against today", "Extra cost per year, against today"
    with drawing(5.2, 3.5 + 0.2 * len(curves.policies)) as made:
        for k, name in enumerate(curves.policies):
            label = shortened(policy_label(name), 50)
            made.axes.plot(missed[:, k], cost[:, k], "os^Dv"[k % 5], markersize=3, alpha=0.55, label=label)
        made.axes.set(xlabel=labels[0], ylabel=labels[1])
        if curves.qalys_lost is not None:
            made.axes.axhline(0, color=INK, linewidth=0.6)
            made.axes.axvline(0, color=INK, linewidth=0.6)
        made.axes.yaxis.set_major_formatter(money_ticks())
        made.figure.legend(loc="outside lower center", fontsize=9, markerscale=2)
    return Picture("plane", made.svg, f"Each policy, held fixed, in {len(cost):,} draws.")


def acceptability(found: Sensitivity) -> Picture:
    curves = found.acceptability
    with drawing(5.2, 3.5 + 0.2 * len(curves.policies)) as made:
        for k, name in enumerate(curves.policies):
            colour, chances = SERIES[k % len(SERIES)], curves.chances[:, k]
            label = shortened(policy_label(name), 50)
            made.axes.plot(curves.values, chances, _DASHES[k % len(_DASHES)], color=colour, label=label)
            leading = np.where(curves.best == k, chances, np.nan)
            made.axes.plot(curves.values, leading, color=colour, linewidth=7, alpha=0.3)
        made.axes.set(xlabel=f"Worth of one {health_unit(found)}", ylabel="Draws in which it is best")
        made.axes.xaxis.set(major_formatter=money_ticks(), major_locator=MaxNLocator(5))
        made.axes.yaxis.set_major_formatter(PercentFormatter(1))
        made.figure.legend(loc="outside lower center", fontsize=9)
    return Picture("acceptability", made.svg, "The broad band marks the policy that is best on average.")
