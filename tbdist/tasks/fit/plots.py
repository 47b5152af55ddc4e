"""The fit's plots: each group's risk, and each test's positives by year."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tbdist.model.description import Unit
from tbdist.reports.blocks import Picture
from tbdist.reports.formats import COUNT, ORDINAL, ROUGH_NUMBER, stated_format
from tbdist.reports.plots import BLUE, INK, VERMILION, Margins, label_ticks, limit_ticks, new_plot, shortened
from tbdist.reports.table import Column
from tbdist.tasks.fit.words import NEAR_ZERO

if TYPE_CHECKING:
    from tbdist.tasks.fit.result import Fit, Predicted

_MOST_GROUPS = 40


def risks_picture(fit: Fit) -> Picture:
    """Draws each group's risk beside its break-even, for the groups that come nearest to it."""
    groups = sorted(fit.groups, key=lambda group: group.base_risk.mean / (group.break_even_risk or 1.0))
    groups = groups[-_MOST_GROUPS:]
    places = np.arange(len(groups))
    names = [shortened(group.name, 26) for group in groups]
    mean, low, high = np.array([group.base_risk for group in groups]).T
    break_evens = [group.break_even_risk or np.nan for group in groups]
    margins = Margins(0.35 + 0.085 * max(map(len, names)), 0.55, 0.3, 0.45)
    with new_plot(7.5, 1.3 + 0.24 * len(groups), margins) as plot:
        axes = plot.axes
        axes.hlines(places, low, high, color=BLUE)
        axes.plot(mean, places, "o", color=BLUE, label="Fitted risk, with its 95% interval")
        label = "Routine tests pay from here"
        axes.plot(break_evens, places, "|", color=VERMILION, markersize=12, markeredgewidth=2.5, label=label)
        shares = {
            "risk": "Infected a year",
            "low": "Lower end",
            "high": "Upper end",
            "break_even": "Tests pay from",
        }
        rows = [
            {"group": group.name, **dict(zip(shares, (*group.base_risk, group.break_even_risk), strict=True))}
            for group in groups
        ]
        columns = [Column(key, header, stated_format(Unit.SHARE, 3)) for key, header in shares.items()]
        plot.data([Column("group", "Group"), *columns], rows, mean, places)
        axes.set(xscale="log", xlabel="Share of staff infected a year (logarithmic scale)")
        axes.set_xlim(left=max(axes.get_xlim()[0], min(NEAR_ZERO, mean.min()) / 2))
        axes.set_yticks(places, names)
        axes.set_ylim(-0.7, len(groups) - 0.3)
        label_ticks(axes.xaxis, stated_format(Unit.SHARE).text)
        axes.tick_params("x", which="minor", labelbottom=False)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    caption = "Routine tests pay where a group's risk lies right of its mark."
    if len(fit.groups) > _MOST_GROUPS:
        caption += f" These are the {_MOST_GROUPS} groups that come nearest."
    return plot.picture("risks", caption)


def _counts_picture(test: str, counts: Sequence[Predicted]) -> Picture:
    years = np.array([count.year for count in counts])
    mean, low, high = np.array([count.predicted for count in counts]).T
    observed = np.array([count.observed for count in counts], dtype=float)
    with new_plot(margins=Margins(0.75, 0.55, 0.2, 0.45)) as plot:
        axes = plot.axes
        axes.vlines(years, low, high, color=BLUE, alpha=0.3, linewidth=9, label="Predicted, 95% range")
        axes.plot(years, mean, "_", color=BLUE, markersize=9)
        axes.plot(years, observed, "o", color=INK, label="In the log", clip_on=False)
        headers = {"mean": "Predicted", "low": "Lower end", "high": "Upper end"}
        columns = [Column("year", "Year", ORDINAL), Column("observed", "In the log", COUNT)]
        columns += [Column(key, header, ROUGH_NUMBER) for key, header in headers.items()]
        rows = [
            {"year": count.year, "observed": count.observed, **count.predicted._asdict()} for count in counts
        ]
        plot.data(columns, rows, years, np.where(np.isnan(observed), mean, observed))
        axes.set(xlabel="Year", xlim=(years[0] - 0.7, years[-1] + 0.7))
        axes.set(ylabel=f"Positive {test} tests", ylim=(0, None))
        limit_ticks(axes.xaxis, 7, are_whole=True)
        limit_ticks(axes.yaxis, 7, are_whole=True)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    caption = f"First positives of the {test} test, in all groups together."
    if np.isnan(observed).any():
        caption += " A year with no dot has its count withheld."
    return plot.picture(f"counts_{test}", caption)


def counts_pictures(fit: Fit) -> list[Picture]:
    """Draws the log's positives beside the model's, for each test that the log has."""
    pictures = []
    for test in fit.facility.catalogue.test_names:
        if counts := [count for count in fit.predicted if count.test == test]:
            pictures.append(_counts_picture(test, counts))
    return pictures
