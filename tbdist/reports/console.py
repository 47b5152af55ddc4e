"""The few lines that end each task on the terminal."""

import textwrap
from collections.abc import Sequence

from tbdist.reports.direction import without_direction_controls
from tbdist.reports.table import Column
from tbdist.reports.words import sentences
from tbdist.storage.formats import Row

_MOST_ROWS = 20
_WIDTH = 110


def table(columns: Sequence[Column], rows: Sequence[Row]) -> str:
    """Returns the first rows as aligned text."""
    padded = []
    for column in columns:
        if not column.is_shown:
            continue
        cells = [column.header, *(column.text(row, missing="") for row in rows[:_MOST_ROWS])]
        cells = [without_direction_controls(cell) for cell in cells]
        width = max(map(len, cells))
        padded.append([cell.rjust(width) if column.is_right_aligned else cell.ljust(width) for cell in cells])
    lines = ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
    if len(rows) > _MOST_ROWS:
        lines.append(f"... and {len(rows) - _MOST_ROWS:,} more")
    return "\n".join(lines)


def paragraph(*parts: str) -> str:
    """Returns sentences as wrapped text."""
    return textwrap.fill(without_direction_controls(sentences(*parts)), _WIDTH, break_long_words=False)


def sections(*parts: str) -> str:
    """Returns the parts that are not empty, with a blank line between them."""
    return without_direction_controls("\n\n".join(filter(None, parts)))
