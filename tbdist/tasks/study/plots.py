"""The study's plots."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator

from tbdist.engine import Round
from tbdist.reports.former.drawing import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    SKY,
    drawing,
    plain_ticks,
    shortened,
)
from tbdist.reports.former.page import Picture
from tbdist.reports.former.words import counted
from tbdist.solver.status import relative_gap
from tbdist.tasks.study.result import PolicyMap

_REGIONS = {"no test": PALE, "skin": ORANGE, "blood": SKY}
_SMALLEST_GAP = 1e-12


def policy_map(shown: PolicyMap, index: int) -> Picture:
    def edges(cells: np.ndarray) -> tuple[float, float]:
        half = (cells[1] - cells[0]) / 2 if len(cells) > 1 else 0.5
        return cells[0] - half, cells[-1] + half

    with drawing(3.7, 3.0, (0.62, 0.5, 0.22, 0.55)) as made:
        axes, extent = made.axes, (*edges(shown.current), *edges(shown.undetected))
        colours = ListedColormap(list(_REGIONS.values()))
        axes.imshow(
            shown.staff_tests.T,
            colours,
            vmin=-0.5,
            vmax=2.5,
            origin="lower",
            extent=extent,
            aspect="auto",
            interpolation="none",
        )
        # Dots are pooled over a few cells, so that they stay apart.
        ys, us = np.nonzero(shown.time_shares)
        bins = [
            np.linspace(*edges(c), min(len(c), most) + 1)
            for c, most in ((shown.current, 30), (shown.undetected, 40))
        ]
        at, shares = (shown.current[ys], shown.undetected[us]), shown.time_shares[ys, us]
        pooled, y, u = (np.histogram2d(*at, bins, weights=shares * factor)[0] for factor in (1, *at))
        seen = pooled > 0
        sizes = 30 * pooled[seen] / pooled.max()
        axes.scatter(y[seen] / pooled[seen], u[seen] / pooled[seen], sizes + 0.4, color=INK, linewidths=0)
        axes.set(xlabel="Current staff", ylabel="Undetected infections", xlim=extent[:2], ylim=extent[2:])
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        made.figure.text(0.5, 0.97, shortened(shown.group), ha="center", va="top", weight="bold")
        keys = [Patch(facecolor=colour, edgecolor=GREY, label=name) for name, colour in _REGIONS.items()]
        dot = Line2D([], [], marker="o", markersize=4, color=INK, linestyle="", label="time spent")
        made.figure.legend(
            handles=[*keys, dot],
            loc=(0.06, 0.83),
            ncols=4,
            fontsize=8.5,
            handlelength=1,
            columnspacing=1,
            handletextpad=0.4,
        )
    return Picture(
        f"map_{index + 1:03}", made.svg, f"{shown.group}, in a year with {counted(shown.hires, 'hire')}."
    )


def convergence(history: Sequence[Round]) -> Picture:
    gaps = np.array(
        [max(relative_gap(step.lower_bound, step.upper_bound), _SMALLEST_GAP) for step in history]
    )
    steps, proved = np.arange(1, len(history) + 1), np.array([step.certified for step in history], dtype=bool)
    with drawing(5.2, 2.6, (0.85, 0.5, 0.2, 0.15)) as made:
        axes = made.axes
        axes.plot(steps, gaps, color=GREY, linewidth=1)
        for chosen, marker, colour, name in (
            (~proved, "o", ORANGE, "estimated"),
            (proved, "s", BLUE, "proved"),
        ):
            if chosen.any():
                axes.plot(steps[chosen], gaps[chosen], marker, color=colour, label=name)
        axes.set(xlabel="Step", ylabel="Relative gap", yscale="log", ylim=(_SMALLEST_GAP / 3, 3))
        axes.set_yticks([1e-12, 1e-9, 1e-6, 1e-3, 1])
        axes.yaxis.set(major_formatter=plain_ticks(), minor_locator=NullLocator())
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.legend(loc="upper right", ncols=2)
    caption = "The gap at each step. The master's rounds close the gap on its grid; later steps bound the whole model."
    return Picture("convergence", made.svg, caption)
