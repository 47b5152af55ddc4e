"""The look that all plots share. The colours are Okabe and Ito's, which colour-blind readers can tell apart.

Matplotlib is slow to load, so only this module imports it, and only once something is drawn.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tbdist.reports.blocks import Picture
from tbdist.reports.direction import without_direction_controls
from tbdist.reports.formats import short_money
from tbdist.reports.table import Column
from tbdist.storage.formats import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
YELLOW = "#f0e442"
GREY = "#8b96a3"
PALE = "#eceff2"
INK = "#1b1f24"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW, GREY)

CELLS: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
"""The arguments with which `imshow` draws an array as sharp cells."""

_STYLE: Any = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "tbdist",
    # No price and no group's name is a formula.
    "text.parse_math": False,
}


class Margins(NamedTuple):
    """In inches."""

    left: float
    bottom: float
    right: float
    top: float


@dataclass
class Plot:
    """A figure with one pair of axes. `svg` is set once `new_plot` has closed it."""

    figure: Figure
    axes: Axes
    svg: bytes = b""
    _columns: Sequence[Column] = ()
    _rows: list[Row] = field(default_factory=list)
    _points: list[tuple[float, float]] = field(default_factory=list)

    def data(self, columns: Sequence[Column], rows: Iterable[Row], x: ArrayLike, y: ArrayLike) -> None:
        """Adds rows of what is drawn, each at its x and y. Every plot must, so that its values can be read off."""
        self._columns = columns
        self._rows += rows
        self._points += zip(np.ravel(x).tolist(), np.ravel(y).tolist(), strict=True)

    def legend_below(self, **options: Any) -> None:
        self.figure.legend(loc="outside lower center", fontsize=9, **options)

    def picture(self, name: str, caption: str) -> Picture:
        to_figure = self.axes.transData + self.figure.transFigure.inverted()
        left, up = np.nan_to_num(to_figure.transform(np.reshape(self._points, (-1, 2))), nan=-1.0).T
        places = list(zip(left.round(3).tolist(), (1 - up).round(3).tolist(), strict=True))
        inches = round(float(self.figure.get_figwidth()), 2)
        return Picture(name, self.svg, caption, inches, self._columns, self._rows, places)


def load_matplotlib() -> None:
    """Loads it ahead of the first plot."""
    import matplotlib.backends.backend_svg
    import matplotlib.figure  # noqa: F401


@contextmanager
def new_plot(width: float = 5.2, height: float = 3.6, margins: Margins | None = None) -> Iterator[Plot]:
    """Gives a plot of that many inches to draw on. Stated margins save the automatic layout, which doubles the time."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The reader's browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure = Figure(figsize=(width, height), layout=None if margins else "constrained")
        if margins:
            left, bottom, right, top = margins
            figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
        plot = Plot(figure, figure.add_subplot())
        plot.axes.set_prop_cycle(color=COLOURS)
        yield plot
        svg = io.StringIO()
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        plot.svg = without_direction_controls(svg.getvalue()).encode()


def limit_ticks(axis: Axis, intervals: int | None = None, are_whole: bool = False) -> None:
    """Puts ticks at round values, with at most that many intervals between them."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(intervals, integer=are_whole, min_n_ticks=1 if are_whole else 2))


def label_ticks(axis: Axis, write: Callable[[float], str]) -> None:
    axis.set_major_formatter(lambda value, _: write(float(value)))


def money_ticks(axis: Axis, intervals: int | None = None) -> None:
    label_ticks(axis, short_money)
    if intervals:
        limit_ticks(axis, intervals)


def percent_ticks(axis: Axis) -> None:
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1))


def palette(colours: Sequence[Any]) -> Colormap:
    """Returns a colour map that gives the values 0, 1, 2 and so on these colours."""
    from matplotlib.colors import ListedColormap

    return ListedColormap(list(colours))


def shortened(text: str, length: int = 34) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
