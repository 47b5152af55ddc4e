"""The look that all plots share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#f0e442",
)  # fmt: skip
GREY, PALE, INK = "#8b96a3", "#eceff2", "#1b1f24"
SERIES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW, GREY)

_STYLE: Any = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "tbdist",
    # A dollar sign in a price or in a group's name is no formula.
    "text.parse_math": False,
}


@dataclass
class Drawing:
    figure: Figure
    axes: Axes
    svg: bytes = b""


@contextmanager
def drawing(
    width: float = 5.2, height: float = 3.6, margins: tuple[float, ...] | None = None
) -> Iterator[Drawing]:
    """Sizes are in inches. Afterwards `svg` holds the result.

    Stated `margins` (left, bottom, right, top) save the automatic layout, which doubles the time.
    """
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The reader's browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure = Figure(figsize=(width, height), layout=None if margins else "constrained")
        if margins:
            left, bottom, right, top = margins
            figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
        made, svg = Drawing(figure, figure.add_subplot()), io.BytesIO()
        yield made
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        made.svg = svg.getvalue()


def _short_money(value: float, _: Any = None) -> str:
    size, unit = next(((s, u) for s, u in ((1e9, "B"), (1e6, "M"), (1e3, "k")) if abs(value) >= s), (1, ""))
    return f"{'-' * int(value < 0)}${abs(value) / size:.5g}{unit}"


def money_ticks() -> FuncFormatter:
    return FuncFormatter(_short_money)


def plain_ticks() -> FuncFormatter:
    """For a logarithmic axis, whose own labels would be formulas."""
    return FuncFormatter(lambda value, _: f"{value:g}")


def shortened(text: str, length: int = 34) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
