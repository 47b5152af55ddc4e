"""The parts of a page. The HTML and the workbook are both made from a list of them."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar, Literal

from tbdist.reports.table import Column
from tbdist.storage.formats import Row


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


@dataclass(frozen=True)
class Prose:
    kind: Literal["text", "lead", "warning", "bullets"]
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
    """

    name: str
    svg: bytes
    caption: str
    inches: float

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
