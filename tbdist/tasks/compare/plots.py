"""The policies as bars."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tbdist.reports.former.drawing import BLUE, SKY, VERMILION, drawing, money_ticks, shortened
from tbdist.reports.former.page import Picture
from tbdist.reports.former.words import label, money, number
from tbdist.storage.formats import Row


def _bars(axes: Axes, names: Sequence[str], ends: np.ndarray, texts: Sequence[str]) -> None:
    """Names go above their bars, which leaves the bars the whole width of a phone."""
    for row, (name, end, text) in enumerate(zip(names, ends, texts, strict=True)):
        weight = "bold" if name == "schedule" else "normal"
        axes.text(
            0,
            row - 0.24,
            "\N{NO-BREAK SPACE}" + shortened(label(name), 56),
            va="bottom",
            fontsize=9,
            weight=weight,
        )
        axes.text(end, row, f"\N{NO-BREAK SPACE}{text}", va="center", fontsize=9)
    axes.set(ylim=(len(names) - 0.5, -0.8), xlim=(0, 1.22 * (ends.max() or 1.0)), yticks=[])
    axes.xaxis.set_major_locator(MaxNLocator(5))


def cost_and_missed_bars(rows: Sequence[Row], missed_heading: str) -> tuple[Picture, Picture]:
    names, places = [row["key"] for row in rows], np.arange(len(rows))
    size, margins = (5.2, 1.0 + 0.46 * len(names)), (0.25, 0.55, 0.2, 0.3)
    cash, time, missed = (np.array([row[key] for row in rows]) for key in ("cash", "time_cost", "missed"))
    with drawing(*size, margins) as spent:
        spent.axes.barh(places, cash, 0.4, color=BLUE, label="Cash")
        spent.axes.barh(places, time, 0.4, left=cash, color=SKY, label="Staff time, at their wages")
        _bars(spent.axes, names, cash + time, [money(total) for total in cash + time])
        spent.axes.xaxis.set_major_formatter(money_ticks())
        spent.axes.set_xlabel("Cost of testing per year")
        spent.figure.legend(loc="upper left", ncols=2, fontsize=9)
    with drawing(*size, margins) as infections:
        infections.axes.barh(places, missed, 0.4, color=VERMILION)
        _bars(infections.axes, names, missed, [number(count, 2) for count in missed])
        infections.axes.set_xlabel(f"{missed_heading} per year")
    return (
        Picture("cost_of_testing", spent.svg, "What each policy spends on testing."),
        Picture("missed_infections", infections.svg, "What each policy misses."),
    )
