"""Cost and advice against one or two settings. Each distinct piece of advice has a letter."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.ticker import FuncFormatter, MaxNLocator

from tbdist.reports.former.drawing import BLUE, GREY, INK, ORANGE, SERIES, drawing, money_ticks, shortened
from tbdist.reports.former.meanings import meaning
from tbdist.reports.former.words import in_units

NO_ADVICE = -1
MOST_LETTERS = len(SERIES)
"""A map with more kinds of advice would repeat its colours."""
_MOST_TICKS, _MOST_LABELLED = 6, 150


def letter(index: int) -> str:
    return "" if index < 0 else letter(index // 26 - 1) + chr(ord("A") + index % 26)


def is_numeric(values: Sequence[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _tint(index: int) -> tuple[float, ...]:
    return tuple(0.45 * part + 0.55 for part in to_rgb(SERIES[index % len(SERIES)]))


def _title(key: str) -> str:
    return textwrap.fill(shortened(meaning(key), 90), 48)


def _label_cells(axis: Axis, key: str, values: Sequence[Any]) -> None:
    places = range(0, len(values), 1 + (len(values) - 1) // _MOST_TICKS)
    axis.set_ticks(list(places), [shortened(in_units(key, values[k]), 14) for k in places], fontsize=9)
    axis.set_label_text(_title(key))


def line_svg(
    name: str,
    values: Sequence[Any],
    series: dict[str, np.ndarray],
    advice: np.ndarray,
    is_money: bool,
    base: Any = None,
) -> bytes:
    """Each series against one setting, over bands of equal advice. A `base` value within the plot is marked."""
    x = np.array(values, dtype=float) if is_numeric(values) else np.arange(len(values))
    pad = 0.04 * (np.ptp(x) or 1.0) if is_numeric(values) else 0.5
    edges = np.concatenate([[x[0] - pad], (x[1:] + x[:-1]) / 2, [x[-1] + pad]])
    starts = np.flatnonzero(np.diff(advice, prepend=NO_ADVICE - 1))
    with drawing(5.6, 3.9) as made:
        axes = made.axes
        for first, end in zip(starts, [*starts[1:], len(x)], strict=True):
            if advice[first] != NO_ADVICE:
                axes.axvspan(edges[first], edges[end], color=_tint(advice[first]), alpha=0.45, linewidth=0)
            if edges[end] - edges[first] > 0.03 * np.ptp(edges):
                middle, where = (edges[first] + edges[end]) / 2, axes.get_xaxis_transform()
                axes.text(
                    middle,
                    1.01,
                    letter(advice[first]),
                    transform=where,
                    ha="center",
                    va="bottom",
                    weight="bold",
                )
            if first:
                axes.axvline(edges[first], color=INK, linestyle=":", linewidth=0.8)
        for (title, y), colour, marker in zip(series.items(), (BLUE, ORANGE, GREY), "os^", strict=False):
            style = marker * (len(x) <= 40) + "-" * is_numeric(values) or marker
            axes.plot(
                x,
                y,
                style,
                color=colour,
                markersize=5,
                fillstyle="full" if marker == "o" else "none",
                label=title,
            )
        axes.set(xlabel=_title(name), xlim=(edges[0], edges[-1]))
        axes.set_ylabel("Cost over all years, discounted" if is_money else next(iter(series)))
        if is_numeric(values):
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=all(isinstance(v, int) for v in values)))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: in_units(name, float(value))))
            if is_numeric([base]) and edges[0] <= base <= edges[-1]:
                foot = axes.get_xaxis_transform()
                axes.plot(base, 0.02, "v", color=INK, transform=foot, scaley=False, label="Base value")
        else:
            _label_cells(axes.xaxis, name, values)
        if is_money:
            axes.yaxis.set_major_formatter(money_ticks())
        made.figure.legend(loc="outside lower center", ncols=4, fontsize=9, columnspacing=1, handlelength=1.5)
    return made.svg


def _borders(advice: np.ndarray) -> LineCollection:
    across = [[(i + 0.5, j - 0.5), (i + 0.5, j + 0.5)] for i, j in np.argwhere(advice[1:] != advice[:-1])]
    along = [
        [(i - 0.5, j + 0.5), (i + 0.5, j + 0.5)] for i, j in np.argwhere(advice[:, 1:] != advice[:, :-1])
    ]
    return LineCollection(across + along, colors=INK, linewidths=1.1)


def map_svg(
    names: Sequence[str],
    values: Sequence[Sequence[Any]],
    advice: np.ndarray,
    heat: tuple[str, np.ndarray] | None = None,
) -> bytes:
    """`advice[i, j]` at the first setting's value i and the second's j. A titled `heat` gives the colour."""
    with drawing(5.4, 4.2) as made:
        axes, common = made.axes, dict[str, Any](origin="lower", aspect="auto", interpolation="none")
        if heat is None:
            tints = ListedColormap([_tint(k) for k in range(advice.max() + 1)] or ["white"])
            axes.imshow(
                np.ma.masked_less(advice.T, 0), tints, vmin=-0.5, vmax=max(advice.max(), 0) + 0.5, **common
            )
            for index in np.unique(advice[advice != NO_ADVICE]):
                cells = np.argwhere(advice == index)
                central = cells[np.square(cells - cells.mean(axis=0)).sum(axis=1).argmin()]
                for i, j in cells if advice.size <= _MOST_LABELLED else [central]:
                    axes.text(i, j, letter(index), ha="center", va="center", fontsize=9)
        else:
            image = axes.imshow(np.ma.masked_invalid(heat[1].T), "cividis", **common)
            made.figure.colorbar(image, label=heat[0], format=money_ticks() if "cost" in heat[0] else None)
        axes.add_collection(_borders(advice))
        _label_cells(axes.xaxis, names[0], values[0])
        _label_cells(axes.yaxis, names[1], values[1])
    return made.svg


def count_map_svg(
    names: Sequence[str], values: Sequence[Sequence[Any]], counts: np.ndarray, title: str
) -> bytes:
    """For more kinds of advice than letters could tell apart: `counts[i, j]` groups differ there."""
    with drawing(5.8, 4.2) as made:
        most = max(int(counts.max()), 1)
        cells = np.ma.masked_less(counts.T, 0)
        image = made.axes.imshow(
            cells, "Oranges", vmin=0, vmax=most, origin="lower", aspect="auto", interpolation="none"
        )
        made.figure.colorbar(image, label=title, ticks=MaxNLocator(5, integer=True))
        for i, j in np.argwhere(counts != NO_ADVICE) if counts.size <= _MOST_LABELLED else ():
            colour = "white" if counts[i, j] > 0.6 * most else INK
            made.axes.text(i, j, str(counts[i, j]), ha="center", va="center", fontsize=9, color=colour)
        _label_cells(made.axes.xaxis, names[0], values[0])
        _label_cells(made.axes.yaxis, names[1], values[1])
    return made.svg
