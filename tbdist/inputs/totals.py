"""Tells a table's rows of data from its comments, totals and averages.

A row is judged by its label. Where that leaves a doubt, one check decides: whether it adds up the rows around it.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from statistics import fmean
from typing import NamedTuple

from tbdist.inputs.cells import Cell, folded, has_value, text_of
from tbdist.inputs.parsing import parse_numeral
from tbdist.inputs.table import Row, Table, quoted, rows_listed
from tbdist.storage.spreadsheet import starts_formula

_TOTAL = r"(?:(?:(?:grand|sub)[ -]?)?total(?:s|e|es|t)?|sum|summe|gesamt|suma|totaal)"
_AVERAGE = r"(?:averages?|avg|mean|median|mittelwert|durchschnitt|moyenne|promedio)"
_FILLER = (
    r"(?:(?:unit|group|department|employee|year|reason|test|type)s?|staff|headcount|wage|hospital|facility"
    r"|all|overall|weighted|wide|for|of|per|the)"
)
_TOTAL_WORDS = re.compile(rf"\b(?:{_TOTAL}|all|overall|combined|both)\b(?:\W+{_FILLER}\b)*")
_CERTAIN = re.compile(rf"\W*(?:{_TOTAL}|(?:{_FILLER}\W+)*{_AVERAGE}(?:\W+{_FILLER})*)\W*")
_LIKELY = re.compile(rf"\b{_TOTAL}\W*$|^sub-?total")
_POSSIBLE = re.compile(
    rf"\b(?:{_TOTAL}|{_AVERAGE})\b"
    r"|^\W*(?:everyone|summary|ø|m(?:in|ax)(?:imum)?|(?:all|whole|entire)\W\w+|.*\Wwide)\W*$"
)
_FOOTNOTE = re.compile(r"[*†]|```|.*:( |$)|(\S+ ){5}")
_WAGE_ROUNDING = 0.5


class TotalLabel(Enum):
    """How surely a row's label marks a total or an average."""

    CERTAIN = auto()
    """As "Total" or "Weighted mean"."""
    LIKELY = auto()
    """As "Nursing total" or "All staff"."""
    POSSIBLE = auto()
    """As "Total care team" or "Max"."""


def subject_of_total(text: str) -> str | None:
    """Returns what a label would be the total of: "icu" for "ICU total", and "" for "All units".

    A label with no word for a total gives None.
    """
    rest, count = _TOTAL_WORDS.subn("", folded(text))
    if not count:
        return None
    return "" if re.fullmatch(rf"(?:\W|{_FILLER})*", rest) else rest.strip(" :-–,()")


def total_label(text: str) -> TotalLabel | None:
    if _CERTAIN.fullmatch(folded(text)):
        return TotalLabel.CERTAIN
    if _LIKELY.search(folded(text)) or subject_of_total(text) == "":
        return TotalLabel.LIKELY
    if _POSSIBLE.search(folded(text).replace("_", " ")):
        return TotalLabel.POSSIBLE
    return None


def is_total(text: str) -> bool:
    """Returns whether the label alone makes its row a total or an average."""
    return total_label(text) is TotalLabel.CERTAIN


def adds_up(count: float, total: float) -> bool:
    """Returns whether a count is the total, to within one or 1%. Rounding or a late change can put it off."""
    return abs(count - total) <= max(1, 0.01 * total)


def _needs_apostrophe(name: str) -> bool:
    bare = name.lstrip("'")
    if total_label(bare) or subject_of_total(bare) is not None:
        return True
    return starts_formula(bare) or bare.startswith("#") or text_of(bare) != bare


def cell_for(name: str) -> str:
    """Returns a group's name for a cell. As in a spreadsheet, an apostrophe before it says "take this as it is"."""
    return f"'{name}" if _needs_apostrophe(name) else name


def _is_literal(cell: Cell) -> bool:
    # The apostrophe of a name such as "'s-Gravenhage" is part of the name.
    return isinstance(cell, str) and cell.startswith("'") and _needs_apostrophe(cell)


def name_in(cell: Cell) -> str:
    """Undoes `cell_for`."""
    return str(cell)[1:] if _is_literal(cell) else text_of(cell)


def without_remarks(table: Table) -> list[Row]:
    """Returns the rows but for comments and footnotes. A lone word stays: it may be a group without its numbers."""
    rows = []
    footnotes = []
    hashed_names = []
    for row in table.rows:
        first = row.first_text
        if not has_value(first) and not any(map(has_value, row.cells)):
            continue
        if first.startswith("#") and not any(parse_numeral(row[column]) for column in table.positions):
            continue
        if _FOOTNOTE.match(first) and len(row.texts()) == 1:
            footnotes.append(row.number)
            continue
        rows.append(row)
        if text_of(row["group"]).startswith("#"):
            hashed_names.append(row.number)
    if footnotes:
        table.note(f"skipped the text in {rows_listed(footnotes)}.")
    if hashed_names:
        table.note(
            f"a name that starts with # beside numbers was read as a group, in {rows_listed(hashed_names)}. "
            "To leave a group out, delete its row."
        )
    return rows


class GroupRow(NamedTuple):
    """A row of a table of groups. A number that it lacks is 0."""

    row: Row
    headcount: float
    wage: float


def _label_of_group(row: Row) -> TotalLabel | None:
    if _is_literal(row["group"]):
        return None
    name = text_of(row["group"])
    label = total_label(name or row.first_text)
    # A group needs a name and a wage, which a total often lacks.
    is_incomplete = not name or (not has_value(row["wage"]) and subject_of_total(name) is not None)
    return TotalLabel.LIKELY if is_incomplete and label is not TotalLabel.CERTAIN else label


def _possible_parts(count: float, above: list[GroupRow], below: list[GroupRow]) -> Iterator[list[GroupRow]]:
    """Yields each run of rows, just above or just below, whose headcounts add up to the count."""
    for side in (reversed(above), below):
        parts = []
        total = 0.0
        for part in side:
            parts.append(part)
            total += part.headcount
            if adds_up(count, total):
                yield list(parts)
            elif total > count:
                break


def _has_wage_of(entry: GroupRow, parts: list[GroupRow], others: int) -> bool:
    """Returns whether a row's wage is the mean or the sum of its parts', in a way that chance hardly explains."""
    headcounts = [part.headcount for part in parts]
    wages = [part.wage for part in parts]
    means = [fmean(wages, headcounts)]
    if len(parts) == others > 1:
        means += [fmean(wages), sum(wages)]
    elif entry.headcount != sum(headcounts) or len(set(wages)) == 1:
        return False
    return any(abs(entry.wage - mean) <= _WAGE_ROUNDING for mean in means)


def without_totals(table: Table, entries: list[GroupRow]) -> list[Row]:
    """Returns the rows of a table of groups but for its totals, and questions those that may be one."""
    if len(entries) == 1:
        return [entries[0].row]
    labels = [_label_of_group(entry.row) for entry in entries]
    is_part = [
        label in (None, TotalLabel.POSSIBLE) and entry.headcount > 0
        for entry, label in zip(entries, labels, strict=True)
    ]
    below = [entry for entry, counts in zip(entries, is_part, strict=True) if counts]
    above: list[GroupRow] = []
    everyone = sum(entry.headcount for entry in below)
    rows = []
    for entry, label, counts in zip(entries, labels, is_part, strict=True):
        if counts:
            del below[0]
        runs = list(_possible_parts(entry.headcount, above, below))
        if not counts and above and below and adds_up(entry.headcount, everyone):
            runs.append(above + below)
        if label is TotalLabel.CERTAIN or (label is TotalLabel.LIKELY and runs):
            _note_skipped(table, entry, runs, above, below)
            continue
        rows.append(entry.row)
        looks_summed = any(_has_wage_of(entry, parts, len(above) + len(below)) for parts in runs)
        if label or (looks_summed and not _is_literal(entry.row["group"])):
            table.warn(
                f"row {entry.row.number} ({quoted(text_of(entry.row['group']))}) was read as a group, but looks "
                "like a total or an average of other rows. If it is one, delete it."
            )
        if counts:
            above.append(entry)
    return rows


def _note_skipped(
    table: Table, entry: GroupRow, runs: list[list[GroupRow]], above: list[GroupRow], below: list[GroupRow]
) -> None:
    name = text_of(entry.row["group"])
    is_average = re.search(_AVERAGE, folded(name))
    note = f"skipped row {entry.row.number} ({quoted(name)}) as {'an average' if is_average else 'a total'}."
    if entry.headcount and not runs and not is_average:
        side = "above" if above else "below"
        total = sum(part.headcount for part in above or below)
        note += f" Its headcount is {entry.headcount:,.0f}, but the groups {side} add up to {total:,.0f}."
    if name and has_value(entry.row["wage"]):
        note += " If it is a group, rename it."
    table.note(note)
