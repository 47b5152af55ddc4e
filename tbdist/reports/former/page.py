# mypy: ignore-errors
"""One offline HTML page, with its workbook. Each of its tables is also a Parquet file, and each figure an SVG."""

import base64
import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

from tbdist.model.notes import Caution
from tbdist.reports.former.table import Column as Column
from tbdist.reports.former.table import Table
from tbdist.reports.former.workbook import workbook_bytes
from tbdist.reports.page import Page as NewPage
from tbdist.storage.formats import Row, rows_parquet

_ROWS_SHOWN = 25
_ROWS_IN_PAGE = 400
_POINTS_PER_INCH = 72


@dataclass(frozen=True)
class Picture:
    """`name` becomes a file's name, so it never holds a user's text."""

    name: str
    svg: bytes
    caption: str

    @property
    def address(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()

    @property
    def inches(self) -> float:
        """The width at which its labels have the size that they were drawn in."""
        width = re.search(rb'width="([\d.]+)pt"', self.svg)
        return round(float(width[1]) / _POINTS_PER_INCH, 2) if width else 5.0


@cache
def _source(name: str) -> str:
    return files("tbdist.reports").joinpath(name).read_text(encoding="utf-8")


@cache
def _template() -> jinja2.Template:
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(_source("former/page.html.j2"))


class Page(NewPage):
    """All text is escaped."""

    def __init__(self, title: str, subtitle: str) -> None:
        self._title, self._subtitle = title, subtitle
        self._blocks: list[tuple[str, Any]] = []
        self._files: dict[str, bytes] = {}
        self._script = ""

    @property
    def headings(self) -> list[str]:
        return [text for kind, text in self._blocks if kind == "heading"]

    def heading(self, text: str) -> None:
        self._blocks.append(("heading", text))

    def subheading(self, text: str) -> None:
        self._blocks.append(("subheading", text))

    def text(self, *sentences: str) -> None:
        """A paragraph. Empty sentences are left out."""
        if text := " ".join(filter(None, sentences)):
            self._blocks.append(("text", text))

    def lead(self, *paragraphs: str) -> None:
        self._blocks.append(("lead", paragraphs))

    def warning(self, *paragraphs: str) -> None:
        """A `Caution` goes to the top of the page."""
        if cautions := [each for each in paragraphs if isinstance(each, Caution)]:
            self._blocks.insert(0, ("warning", cautions))
        if others := [each for each in paragraphs if each not in cautions]:
            self._blocks.append(("warning", others))

    def bullets(self, items: Iterable[str]) -> None:
        if items := list(items):
            self._blocks.append(("bullets", items))

    def table(
        self, name: str, columns: Sequence[Column], rows: Sequence[Row], shown: int = _ROWS_SHOWN
    ) -> None:
        """Rows past `shown` are folded away. The file also has the keys that have no column."""
        self.attach(name, rows, [column.key for column in columns])
        self._blocks.append(("table", Table(name, columns, rows, shown)))

    def attach(self, name: str, rows: Sequence[Row] | bytes, columns: Sequence[str] = ()) -> None:
        """A table that is only a file."""
        self._files[f"tables/{name}.parquet"] = (
            rows if isinstance(rows, bytes) else rows_parquet(rows, columns)
        )

    def figures(self, *pictures: Picture, are_small: bool = False) -> None:
        self._files |= {f"figures/{picture.name}.svg": picture.svg for picture in pictures}
        self._blocks.append(("figures", {"pictures": pictures, "are_small": are_small}))

    def what_if(self, data: Mapping[str, Any]) -> None:
        """The controls of what_if.js, which reads `data`. It is the only script that the page lets run."""
        self._script = _source("what_if.js")
        self._blocks.append(("what_if", data))

    def files(self) -> dict[str, bytes]:
        html = _template().render(
            title=self._title,
            subtitle=self._subtitle,
            blocks=self._blocks,
            headings=self.headings,
            most_rows=_ROWS_IN_PAGE,
            style=_source("page.css"),
            script=self._script,
            script_hash=base64.b64encode(hashlib.sha256(self._script.encode()).digest()).decode(),
        )
        workbook = workbook_bytes(self._title, self._subtitle, self._blocks)
        return {"report.html": html.encode(), "report.xlsx": workbook, **self._files}
