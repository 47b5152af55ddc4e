"""The fit's two plots."""

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from tbdist.model.catalogue import BUILT_IN_TESTS
from tbdist.reports.former.drawing import BLUE, INK, VERMILION, drawing, shortened
from tbdist.reports.former.page import Picture
from tbdist.tasks.fit.result import Fit
from tbdist.tasks.fit.words import NEAR_ZERO

_MOST_GROUPS = 40


def risks_plot(found: Fit) -> Picture:
    groups = sorted(found.groups, key=lambda g: g.base_risk.mean / (g.break_even_risk or 1.0))[-_MOST_GROUPS:]
    rows, (mean, low, high) = np.arange(len(groups)), np.array([g.base_risk for g in groups]).T
    names, height = [shortened(group.name, 26) for group in groups], 1.3 + 0.24 * len(groups)
    with drawing(7.5, height, (0.35 + 0.085 * max(map(len, names)), 0.55, 0.3, 0.45)) as made:
        axes = made.axes
        axes.hlines(rows, low, high, color=BLUE)
        axes.plot(mean, rows, "o", color=BLUE, label="Fitted risk, with its 95% interval")
        break_evens = [group.break_even_risk or np.nan for group in groups]
        axes.plot(
            break_evens,
            rows,
            "|",
            color=VERMILION,
            markersize=12,
            markeredgewidth=2.5,
            label="Routine tests pay from here",
        )
        axes.set(
            xscale="log",
            xlabel="Share of staff infected a year (logarithmic scale)",
            ylim=(-0.7, len(groups) - 0.3),
        )
        axes.set_xlim(left=max(axes.get_xlim()[0], min(NEAR_ZERO, mean.min()) / 2))
        axes.set_yticks(rows, names)
        axes.xaxis.set(
            major_formatter=FuncFormatter(lambda value, _: f"{100 * value:g}%"),
            minor_formatter=NullFormatter(),
        )
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    some = f" These are the {_MOST_GROUPS} groups that come nearest." * (len(found.groups) > _MOST_GROUPS)
    return Picture("risks", made.svg, f"Routine tests pay where a group's risk lies right of its mark.{some}")


def counts_plots(found: Fit) -> list[Picture]:
    pictures = []
    for test in BUILT_IN_TESTS:
        if not (parts := [part for part in found.predicted if part.test == test]):
            continue
        years, (mean, low, high) = (
            [part.year or 0 for part in parts],
            np.array([part.predicted for part in parts]).T,
        )
        with drawing(margins=(0.75, 0.55, 0.2, 0.45)) as made:
            axes = made.axes
            axes.vlines(years, low, high, color=BLUE, alpha=0.3, linewidth=9, label="Predicted, 95% range")
            axes.plot(years, mean, "_", color=BLUE, markersize=9)
            observed = [np.nan if part.observed is None else part.observed for part in parts]
            axes.plot(years, observed, "o", color=INK, label="In the log", clip_on=False)
            axes.set(
                xlabel="Year",
                ylabel=f"Positive {test} tests",
                xlim=(years[0] - 0.7, years[-1] + 0.7),
                ylim=(0, None),
            )
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        withheld = " A year with no dot has its count withheld." * any(
            part.observed is None for part in parts
        )
        pictures.append(
            Picture(
                f"counts_{test}",
                made.svg,
                f"First positives of the {test} test, in all groups together.{withheld}",
            )
        )
    return pictures
