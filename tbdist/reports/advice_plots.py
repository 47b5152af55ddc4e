"""Results and advice against one or two settings. Each distinct piece of advice has a letter."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tbdist.model.description import Unit
from tbdist.reports import plots
from tbdist.reports.plots import BLUE, CELLS, COLOURS, GREY, INK, ORANGE, Plot, new_plot, shortened
from tbdist.reports.settings import Setting
from tbdist.reports.table import is_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

NO_ADVICE = -1
MOST_LETTERS = len(COLOURS)
"""A map with more kinds of advice would repeat its colours."""
_MOST_TICKS = 6
_MOST_MARKERS = 40
_MOST_LETTERED_STEPS = 12
_MOST_LABELLED_CELLS = 150


class Steps(NamedTuple):
    """A setting, with the values that it takes along one side of a plot."""

    setting: Setting
    values: Sequence[Any]

    @property
    def are_numbers(self) -> bool:
        return all(map(is_number, self.values))


class Scale(NamedTuple):
    """What a plot's height or colour measures."""

    title: str
    unit: Unit


def letter(index: int) -> str:
    """Returns A for 0, Z for 25, AA for 26, and nothing for `NO_ADVICE`."""
    return "" if index < 0 else letter(index // 26 - 1) + chr(ord("A") + index % 26)


def _tint(index: int) -> tuple[float, ...]:
    """Returns the pale colour of a piece of advice."""
    channels = bytes.fromhex(COLOURS[index % len(COLOURS)].removeprefix("#"))
    return tuple(0.45 * channel / 255 + 0.55 for channel in channels)


def _title(setting: Setting) -> str:
    return textwrap.fill(shortened(setting.meaning, 90), 48)


def _label_cells(axis: Axis, steps: Steps) -> None:
    count = len(steps.values)
    places = range(0, count, 1 + (count - 1) // _MOST_TICKS)
    labels = [shortened(steps.setting.write(steps.values[place]), 14) for place in places]
    axis.set_ticks(list(places), labels, fontsize=9)
    axis.set_label_text(_title(steps.setting))


def _draw_bands(
    axes: Axes, places: np.ndarray, margin: float, advice: np.ndarray, changes: np.ndarray
) -> None:
    """Tints and letters each run of equal advice, as far as it is known to hold.

    Between two steps that differ, that is up to the nearest of the exact `changes`. Without any, the span stays blank.
    """
    starts = np.flatnonzero(np.diff(advice, prepend=NO_ADVICE - 1))
    outer = np.concatenate([[places[0]], places, [places[-1]]])
    above = axes.get_xaxis_transform()
    for start, end in zip(starts, [*starts[1:], len(advice)], strict=True):
        if advice[start] == NO_ADVICE:
            if advice.max() != NO_ADVICE:
                axes.plot(
                    places[start:end],
                    np.full(end - start, 1.04),
                    "x",
                    color=INK,
                    transform=above,
                    clip_on=False,
                )
            continue
        before = changes[(changes > outer[start]) & (changes <= places[start])]
        after = changes[(changes >= places[end - 1]) & (changes < outer[end + 1])]
        left = before.max() if before.size else places[start] - margin
        right = after.min() if after.size else places[end - 1] + margin
        axes.axvspan(left, right, color=_tint(advice[start]), alpha=0.45, linewidth=0)
        if len(places) <= _MOST_LETTERED_STEPS or right - left > 0.03 * np.ptp(places):
            name = letter(advice[start])
            axes.text(
                (left + right) / 2, 1.01, name, transform=above, ha="center", va="bottom", weight="bold"
            )
    for change in changes:
        axes.axvline(change, color=INK, linestyle=":", linewidth=0.8)


def line_plot(
    steps: Steps,
    scale: Scale,
    lines: Mapping[str, np.ndarray],
    advice: np.ndarray,
    base: Any = None,
    changes: Sequence[float] = (),
) -> Plot:
    """Draws each named line against one setting, over bands of equal advice, and marks the `base` value."""
    if steps.are_numbers:
        places = np.array(steps.values, dtype=float)
        margin = 0.04 * (np.ptp(places) or 1.0)
        band_margin = min(margin / 3, np.diff(places).min(initial=np.inf) / 3)
    else:
        places = np.arange(len(steps.values))
        margin = band_margin = 0.5
    edges = (places[0] - margin, places[-1] + margin)
    has_markers = len(places) <= _MOST_MARKERS or not steps.are_numbers
    with new_plot(5.6, 3.9) as plot:
        axes = plot.axes
        _draw_bands(axes, places, band_margin, advice, np.array(changes))
        for (name, heights), colour, marker in zip(lines.items(), (BLUE, ORANGE, GREY), "os^", strict=False):
            axes.plot(
                places,
                heights,
                marker=marker if has_markers else "",
                linestyle="-" if steps.are_numbers else "",
                color=colour,
                markersize=5,
                fillstyle="full" if marker == "o" else "none",
                label=name,
            )
        axes.set(xlabel=_title(steps.setting), ylabel=scale.title, xlim=edges)
        if steps.are_numbers:
            plots.limit_ticks(axes.xaxis, 5, are_whole=all(isinstance(value, int) for value in steps.values))
            plots.label_ticks(axes.xaxis, steps.setting.write)
            if is_number(base) and edges[0] <= base <= edges[-1]:
                foot = axes.get_xaxis_transform()
                axes.plot(base, 0.02, "v", color=INK, transform=foot, scaley=False, label="Base value")
        else:
            _label_cells(axes.xaxis, steps)
        if scale.unit is Unit.MONEY:
            plots.money_ticks(axes.yaxis)
        plot.legend_below(ncols=4, columnspacing=1, handlelength=1.5)
    return plot


def _draw_borders(axes: Axes, advice: np.ndarray) -> None:
    """Draws a line between neighbouring cells that both have advice, and differ in it."""
    has_advice = advice != NO_ADVICE
    across, up = np.nonzero((advice[1:] != advice[:-1]) & has_advice[1:] & has_advice[:-1])
    axes.vlines(across + 0.5, up - 0.5, up + 0.5, colors=INK, linewidths=1.1)
    across, up = np.nonzero((advice[:, 1:] != advice[:, :-1]) & has_advice[:, 1:] & has_advice[:, :-1])
    axes.hlines(up + 0.5, across - 0.5, across + 0.5, colors=INK, linewidths=1.1)
    axes.set(xlim=(-0.5, advice.shape[0] - 0.5), ylim=(-0.5, advice.shape[1] - 0.5))


def _label_sides(axes: Axes, sides: Sequence[Steps]) -> None:
    _label_cells(axes.xaxis, sides[0])
    _label_cells(axes.yaxis, sides[1])


def advice_map(sides: Sequence[Steps], advice: np.ndarray) -> Plot:
    """Draws `advice[i, j]`, which holds at the first side's value i and the second's j, as tints and letters."""
    kinds = max(advice.max() + 1, 1)
    with new_plot(5.4, 4.2) as plot:
        tints = plots.palette([_tint(index) for index in range(kinds)])
        plot.axes.imshow(np.ma.masked_less(advice.T, 0), tints, vmin=-0.5, vmax=kinds - 0.5, **CELLS)
        for index in np.unique(advice):
            cells = np.argwhere(advice == index)
            if advice.size > _MOST_LABELLED_CELLS:
                cells = cells[[np.square(cells - cells.mean(axis=0)).sum(axis=1).argmin()]]
            for across, up in cells:
                plot.axes.text(across, up, letter(index) or "×", ha="center", va="center", fontsize=9)
        _draw_borders(plot.axes, advice)
        _label_sides(plot.axes, sides)
    return plot


def heat_map(sides: Sequence[Steps], scale: Scale, values: np.ndarray, advice: np.ndarray) -> Plot:
    """Draws `values[i, j]` as colours, with lines where the advice changes."""
    with new_plot(5.4, 4.2) as plot:
        image = plot.axes.imshow(np.ma.masked_invalid(values.T), "cividis", **CELLS)
        bar = plot.figure.colorbar(image, label=scale.title)
        if scale.unit is Unit.MONEY:
            plots.money_ticks(bar.ax.yaxis)
        _draw_borders(plot.axes, advice)
        _label_sides(plot.axes, sides)
    return plot


def count_map(sides: Sequence[Steps], title: str, counts: np.ndarray) -> Plot:
    """Draws whole `counts[i, j]` as colours and digits. A cell with `NO_ADVICE` stays blank."""
    most = max(int(counts.max()), 1)
    with new_plot(5.8, 4.2) as plot:
        image = plot.axes.imshow(np.ma.masked_less(counts.T, 0), "Oranges", vmin=0, vmax=most, **CELLS)
        plots.limit_ticks(plot.figure.colorbar(image, label=title).ax.yaxis, 5, are_whole=True)
        if counts.size <= _MOST_LABELLED_CELLS:
            for across, up in np.argwhere(counts != NO_ADVICE):
                count = counts[across, up]
                colour = "white" if count > 0.6 * most else INK
                plot.axes.text(across, up, str(count), ha="center", va="center", fontsize=9, color=colour)
        _label_sides(plot.axes, sides)
    return plot
