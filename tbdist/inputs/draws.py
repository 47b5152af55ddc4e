"""Reads a table of joint draws: a row for each draw, and a column for each input."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tbdist.errors import InputError
from tbdist.inputs.cells import Cell
from tbdist.inputs.layout import HeadingMatch, Layout
from tbdist.inputs.opening import open_table
from tbdist.inputs.parsing import NumberReader, parse_numeral
from tbdist.inputs.table import Findings, plural, quoted, rows_listed
from tbdist.inputs.totals import is_total, without_remarks
from tbdist.model.validation import first_few

MOST_DRAWS = 100_000
FACTORS_KEY = "factors"
"""In a Parquet file's metadata: the columns that hold factors on the base values, one to a line."""

_MOST_MEGABYTES = 200
_MOST_VALUES = 20_000_000
_SAMPLE_ROWS = 1000
_KEY = re.compile(r"discount|[a-z]+\..*[a-z]", re.IGNORECASE)
_NO_INPUT = re.compile(
    r"|#.*|\.?(draw|chain|iteration|sample|index)|unnamed: \d+|.*__|lp|deviance|log_?(lik|prob|post).*",
    re.IGNORECASE,
)
"""Headings that count the draws, or that hold a sampler's own figures, as Stan's lp__ does."""
_HEADINGS_ARE_KEYS = "Each heading must be an input's key, such as cost.cb or groups.NAME.leave."


@dataclass(frozen=True, eq=False)
class JointDraws:
    """`columns` go by the inputs' keys. Those in `factors` multiply the base values."""

    columns: Mapping[str, np.ndarray]
    factors: tuple[str, ...] = ()
    name: str = field(default="the draws", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def count(self) -> int:
        return min(map(len, self.columns.values()), default=0)


def read_draws(file: str | Path) -> JointDraws:
    """Reads a CSV, xlsx or Parquet file. Which keys exist depends on the facility, so they are checked later."""
    path = Path(file).expanduser()
    draws = _from_parquet(path) if _is_parquet(path) else _from_table(path)
    for key, column in draws.columns.items():
        if not np.isfinite(column).all():
            row = np.argmin(np.isfinite(column))
            raise InputError(f"{path}, column {key}: draw {row + 1} is {column[row]}, but must be a number.")
    if not 2 <= draws.count <= MOST_DRAWS:
        raise InputError(
            f"{path} has {draws.count:,} draws of {len(draws.columns)} inputs, but must have from 2 to "
            f"{MOST_DRAWS:,}, with a column for each input, such as cost.cb."
        )
    return draws


def _key_of(heading: str) -> str:
    """Returns the heading as a key. Only a group's name, in the middle, keeps its capitals and spaces."""
    parts = heading.strip().split(".")
    parts[0] = parts[0].lower()
    if len(parts) > 1:
        parts[-1] = "_".join(parts[-1].lower().split())
    return ".".join(parts)


class _DrawsLayout(Layout):
    def match(self, heading: str) -> HeadingMatch | None:
        return HeadingMatch(_key_of(heading)) if _KEY.fullmatch(heading) else None

    def no_header(self, where: str) -> InputError:
        return InputError(f"{where} has no heading that names an input. {_HEADINGS_ARE_KEYS}")


def _no_key(path: Path, heading: str) -> str:
    """Returns the problem with numbers under a heading that is no key. It may be a misspelled input."""
    return (
        f"{path}, column {heading[:80]}, is no numeric input. {_HEADINGS_ARE_KEYS} "
        "To have a column ignored, put # before its heading."
    )


def _from_table(path: Path) -> JointDraws:
    findings = Findings()
    layout = _DrawsLayout("a table of draws", {}, (), MOST_DRAWS, _MOST_MEGABYTES, section=None)
    table = open_table(path, layout, None, findings)
    rows = []
    totals = []
    for row in without_remarks(table):
        if is_total(row.first_text):
            totals.append(row.number)
        elif not row.is_comment:
            rows.append(row)
    if totals:
        table.note(f"skipped {rows_listed(totals)} as a total or an average.")
    sample = rows[:_SAMPLE_ROWS]
    for position, heading in table.unread.items():
        if not _NO_INPUT.fullmatch(heading) and any(parse_numeral(row.at(position)) for row in sample):
            findings.problem(_no_key(path, heading), kind="heading")
    numbers = NumberReader(table, (row[key] for row in sample for key in table.positions), None)

    def number(cell: Cell) -> float:
        value, numeral = numbers.read(cell)
        return float(value) / 100 if numeral.is_percent else float(value)

    columns = {
        key: np.array([table.read(row, key, number) for row in rows], float) for key in table.positions
    }
    findings.raise_problems()
    # A report is passed around, and should not show the analyst's folders.
    notes = tuple(type(note)(note.replace(str(path), path.name)) for note in findings.notes)
    return JointDraws(columns, (), path.name, notes)


def _is_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError:
        return False  # the other reader says why


def _from_parquet(path: Path) -> JointDraws:
    try:
        file = pq.ParquetFile(path)
        metadata = file.metadata
        if metadata.num_rows > MOST_DRAWS or metadata.num_rows * metadata.num_columns > _MOST_VALUES:
            raise InputError(
                f"{path} has {metadata.num_rows:,} rows of {metadata.num_columns:,} columns, but the limit is "
                f"{MOST_DRAWS:,} rows and {_MOST_VALUES:,} values."
            )
        table = file.read()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} cannot be read as Parquet: {error}") from None
    columns = {}
    ignored = []
    for heading, column in zip(table.column_names, table.columns, strict=True):
        if _NO_INPUT.fullmatch(heading.strip()):
            ignored.append(quoted(heading))
            continue
        if not _KEY.fullmatch(heading.strip()):
            raise InputError(_no_key(path, heading))
        key = _key_of(heading)
        if key in columns:
            raise InputError(f"{path} has two columns for {key}, but an input has one.")
        try:
            columns[key] = column.cast(pa.float64()).to_numpy()
        except pa.ArrowException:
            raise InputError(
                f"{path}, column {heading} holds {column.type}, but must hold numbers."
            ) from None
    factors = (metadata.metadata or {}).get(FACTORS_KEY.encode(), b"").decode().splitlines()
    notes = (
        [f"{path.name}: ignored the {plural('column', len(ignored))} {first_few(ignored)}."]
        if ignored
        else []
    )
    return JointDraws(columns, tuple(factors), path.name, tuple(notes))
