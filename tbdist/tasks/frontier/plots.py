"""The frontier's plots."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from tbdist.reports.former.drawing import BLUE, GREY, INK, SERIES, drawing, money_ticks, shortened
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.page import Picture
from tbdist.reports.former.words import flagged
from tbdist.tasks.frontier.result import Frontier, cost_and_missed

_MARKERS = "sD^vP*Xh"
_CROWDED = 0.6
"""The end near today's policy gets a plot of its own when it takes less than this share of the whole."""


def _plot(frontier: Frontier, right: float | None) -> bytes:
    """Up to `right` missed, or else all."""
    costs, missed = np.array([cost_and_missed(point) for point in frontier.points]).T
    fixed = [(each.per_year.missed, each.cost_per_year) for each in frontier.schedules if each]
    others = [(name, count, cost) for name, (cost, count) in frontier.others.items()]
    with drawing(5.4, 3.3 + 0.2 * len(others)) as made:
        axes = made.axes
        axes.plot(missed, costs, "o-", color=BLUE, markersize=4, label="Least cost of any policy")
        if fixed:
            axes.plot(*zip(*fixed, strict=True), "x", color=INK, markersize=5, label="Best fixed schedules")
        for k, (name, count, cost) in enumerate(others):
            marker, colour = _MARKERS[k % len(_MARKERS)], SERIES[1 + k % (len(SERIES) - 1)]
            label = shortened(flagged(name, name in frontier.outside_limits), 56)
            axes.plot(count, cost, marker, color=colour, mec=INK, ms=8, label=label)
        if right is None:
            axes.set_ylim(bottom=0)
        else:
            near = [cost for count, cost in [*fixed, *(each[1:] for each in others)] if count <= right]
            near += [*costs[missed <= right], np.interp(right, missed[::-1], costs[::-1])]
            pad, today = 0.08 * (np.ptp(near) or 1.0), frontier.others["current"][1]
            axes.set(xlim=(0, right), ylim=(min(near) - pad, max(near) + pad))
            for level, name in ((today, "today"), (today / 2, "half")):
                axes.axvline(level, color=GREY, linestyle=":", zorder=0)
                axes.text(level, 1.01, name, transform=axes.get_xaxis_transform(), ha="center", fontsize=9)
        axes.set(
            xlabel=f"{missed_words(frontier.points[0].facility).heading} per year", ylabel="Cost per year"
        )
        axes.yaxis.set(major_formatter=money_ticks(), major_locator=MaxNLocator(6))
        made.figure.legend(loc="outside lower center", fontsize=9)
    return made.svg


def frontier_plots(frontier: Frontier) -> list[Picture]:
    caption = "Each dot is the cheapest policy that misses no more. The lines only join the dots."
    pictures = [Picture("frontier", _plot(frontier, None), caption)]
    most, least = (cost_and_missed(frontier.points[k])[1] for k in (0, -1))
    if 0 < (right := 2 * max(frontier.others["current"][1], least)) < _CROWDED * most:
        caption = "The end where the current policy is, enlarged. The cost axis does not start at zero."
        pictures.append(Picture("frontier_near_today", _plot(frontier, right), caption))
    return pictures
