"""The parts of a page. The HTML and the workbook are both made from a list of them."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar, Literal

from tbdist.reports.table import Column
from tbdist.storage.formats import Row

_MOST_READINGS = 2500


class Topic(Enum):
    """What a section covers, so that the checklist for analysts can cite it."""

    RESULTS = auto()
    UNCERTAINTY = auto()
    PARAMETERS = auto()


@dataclass(frozen=True)
class Heading:
    kind: Literal["heading", "subheading"]
    text: str
    topics: tuple[Topic, ...] = ()
    is_folded: bool = False


@dataclass(frozen=True)
class Prose:
    kind: Literal["text", "aside", "lead", "warning", "bullets", "sheet_end"]
    paragraphs: Sequence[str]


@dataclass(frozen=True)
class PageTable:
    """A table with the columns that are shown.

    Attributes:
        name: It becomes the name of a file and of a sheet, so it never holds a user's text.
        unfolded: How many rows are seen before the reader asks for more.
        is_advice: Whether it holds the schedules, and so is the workbook's first sheet.
    """

    kind: ClassVar[str] = "table"
    name: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    unfolded: int
    is_advice: bool

    @property
    def is_wide(self) -> bool:
        """Whether it would not fit a phone."""
        are_numbers = all(column.is_right_aligned for column in self.columns[1:])
        return len(self.columns) > (4 if are_numbers else 3)


@dataclass(frozen=True)
class Picture:
    """A finished plot.

    Attributes:
        name: It becomes a file's name, so it never holds a user's text.
        inches: The width at which its labels have the size that they were drawn in.
        columns: Those of its data. With `rows` they make a sheet of the workbook.
        places: Where each row is drawn, as shares of the width from the left and of the height from the top.
    """

    name: str
    svg: bytes
    caption: str
    inches: float
    columns: Sequence[Column]
    rows: Sequence[Row]
    places: Sequence[tuple[float, float]]

    @property
    def table(self) -> PageTable:
        return PageTable(f"plot_{self.name}", self.columns, self.rows, unfolded=0, is_advice=False)

    @property
    def readings(self) -> dict[str, list]:
        """What page.js needs to show a row where the reader points. Of very many rows it has every so many."""
        shown = [
            (place, row)
            for place, row in zip(self.places, self.rows, strict=True)
            if min(place) >= 0 and max(place) <= 1
        ]
        points = [
            [*place, *(column.text(row, missing="") for column in self.columns)]
            for place, row in shown[:: 1 + len(shown) // _MOST_READINGS]
        ]
        return {"headers": [column.header for column in self.columns], "points": points}

    @property
    def address(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


@dataclass(frozen=True)
class Gallery:
    kind: ClassVar[str] = "gallery"
    pictures: Sequence[Picture]
    are_small: bool


@dataclass(frozen=True)
class WhatIf:
    """The controls of what_if.js, which reads `data`."""

    kind: ClassVar[str] = "what_if"
    data: Mapping[str, Any]


PageBlock = Heading | Prose | PageTable | Gallery | WhatIf
