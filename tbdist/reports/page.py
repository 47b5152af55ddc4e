"""One offline HTML page, with its workbook. Each of its tables is also a Parquet file, and each plot an SVG."""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import pyarrow as pa

from tbdist.model.notes import Caution, LogFlag
from tbdist.reports.blocks import Gallery, Heading, PageBlock, PageTable, Picture, Prose, Topic, WhatIf
from tbdist.reports.direction import without_direction_controls
from tbdist.reports.table import IS_REPEAT, Column, declared_table
from tbdist.reports.words import sentences
from tbdist.reports.workbook import workbook_bytes
from tbdist.storage.formats import Row, parquet_bytes, rows_with_sites

HTML_FILE = "report.html"
WORKBOOK_FILE = "report.xlsx"
_UNFOLDED_ROWS = 12
_ROWS_IN_PAGE = 400
_job: ContextVar[str] = ContextVar("job", default="")


@contextmanager
def as_job(values: str) -> Iterator[None]:
    """Makes pages say that they belong to the sweep's job with these values, and lead back to the sweep's page."""
    token = _job.set(values)
    try:
        yield
    finally:
        _job.reset(token)


@cache
def _source(name: str) -> str:
    return files("tbdist.reports").joinpath(name).read_text(encoding="utf-8")


@cache
def _template() -> jinja2.Template:
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(_source("page.html.j2"))


class Page:
    """A report, built from the top down. All text is escaped, and empty text is left out."""

    def __init__(self, title: str, subtitle: str) -> None:
        self._title = title
        self._subtitle = subtitle
        self._blocks: list[PageBlock] = []
        self._files: dict[str, bytes] = {}

    def headings(self, topic: Topic | None = None) -> list[str]:
        """Returns the sections' headings so far: all, or those that cover a topic."""
        sections = [block for block in self._blocks if isinstance(block, Heading) and block.kind == "heading"]
        return [section.text for section in sections if topic is None or topic in section.topics]

    def heading(self, text: str, *topics: Topic, is_folded: bool = False) -> None:
        """Begins a section. A folded one is closed on a screen until the reader opens it."""
        self._blocks.append(Heading("heading", text, topics, is_folded))

    def subheading(self, text: str) -> None:
        self._blocks.append(Heading("subheading", text))

    def text(self, *parts: str) -> None:
        """Adds one paragraph."""
        if paragraph := sentences(*parts):
            self._blocks.append(Prose("text", [paragraph]))

    def aside(self, *parts: str) -> None:
        """Adds one paragraph in small print."""
        if paragraph := sentences(*parts):
            self._blocks.append(Prose("aside", [paragraph]))

    def end_sheet(self) -> None:
        """Makes what follows start on a new sheet of paper."""
        self._blocks.append(Prose("sheet_end", []))

    def lead(self, *paragraphs: str) -> None:
        """Adds the opening box."""
        self._blocks.append(Prose("lead", list(filter(None, paragraphs))))

    def warning(self, *paragraphs: str) -> None:
        """Adds a box of warnings. A `Caution` goes to the top of the page, and a `LogFlag` under its opening box."""
        flags = [paragraph for paragraph in paragraphs if isinstance(paragraph, LogFlag)]
        cautions = [
            paragraph for paragraph in paragraphs if isinstance(paragraph, Caution) and paragraph not in flags
        ]
        others = [paragraph for paragraph in paragraphs if paragraph and not isinstance(paragraph, Caution)]
        if flags:
            kinds = [block.kind for block in self._blocks]
            self._blocks.insert(kinds.index("lead") + 1 if "lead" in kinds else 0, Prose("warning", flags))
        if cautions:
            self._blocks.insert(0, Prose("warning", cautions))
        if others:
            self._blocks.append(Prose("warning", others))

    def bullets(self, items: Iterable[str]) -> None:
        if paragraphs := list(filter(None, items)):
            self._blocks.append(Prose("bullets", paragraphs))

    def table(
        self,
        name: str,
        columns: Sequence[Column],
        rows: Sequence[Row],
        unfolded: int = _UNFOLDED_ROWS,
        is_advice: bool = False,
    ) -> None:
        """Adds a table to the page, the workbook and tables/. `PageTable` describes the arguments."""
        self.attach(name, columns, rows)
        rows = [row for row in rows if not row.get(IS_REPEAT)]
        shown = [column for column in columns if column.header and column.is_shown]
        with_sites = rows_with_sites(rows)
        if with_sites and shown[0].key == "group":
            rows = with_sites
            shown.insert(1, Column("site", "Site"))
        self._blocks.append(PageTable(name, shown, rows, unfolded, is_advice))

    def attach(self, name: str, columns: Sequence[Column], rows: Sequence[Row]) -> None:
        """Adds a table that is only a file."""
        self.attach_parts(name, [declared_table(columns, rows)])

    def attach_parts(self, name: str, parts: Iterable[pa.Table]) -> None:
        """Adds a long table that is only a file, from parts with one schema."""
        self._files[f"tables/{name}.parquet"] = parquet_bytes(parts)

    def pictures(self, *pictures: Picture, are_small: bool = False) -> None:
        self._files |= {f"figures/{picture.name}.svg": picture.svg for picture in pictures}
        for picture in pictures:
            self.attach(picture.table.name, picture.columns, picture.rows)
        self._blocks.append(Gallery(pictures, are_small))

    def what_if(self, data: Mapping[str, Any]) -> None:
        """Adds the controls of what_if.js."""
        self._blocks.append(WhatIf(data))

    def _html(self, folder: str) -> str:
        names = ["page.js", *("what_if.js" for block in self._blocks if isinstance(block, WhatIf))]
        scripts = {name: _source(name) for name in names}
        html = _template().render(
            title=self._title,
            subtitle=self._subtitle,
            job=_job.get(),
            sweep_address="../" * (2 + folder.count("/")) + HTML_FILE,
            blocks=self._blocks,
            headings=self.headings(),
            most_rows=_ROWS_IN_PAGE,
            style=_source("page.css"),
            scripts=scripts,
            script_hashes=[
                base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts.values()
            ],
        )
        return without_direction_controls(html)

    def attach_page(self, path: str, page: "Page") -> None:
        """Adds another page as a file, with no workbook or tables of its own."""
        self._files[path] = page._html(path).encode()

    def files(self, folder: str = "") -> dict[str, bytes]:
        """Returns the page and all that goes with it, by their paths in a run. A `folder` ends with a slash."""
        workbook = workbook_bytes(self._title, self._subtitle, self._blocks)
        own = {HTML_FILE: self._html(folder).encode(), WORKBOOK_FILE: workbook, **self._files}
        return {folder + path: content for path, content in own.items()}
