"""Reads a table of groups, and writes one that reads back identically."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.files import StrPath, csv_text
from tbdist.inputs.group_columns import (
    DEFAULTS,
    GROUP_COLUMNS,
    GROUP_SYNONYMS,
    GroupColumns,
    with_test_columns,
)
from tbdist.inputs.layout import Layout
from tbdist.inputs.opening import open_table
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.roster.staff import StaffList
from tbdist.inputs.table import Findings, rows_listed
from tbdist.inputs.totals import GroupRow, cell_for, without_remarks, without_totals
from tbdist.model.facility import COLUMNS, MAX_GROUPS
from tbdist.model.group import AllTests, Group
from tbdist.model.named_tests import named_among
from tbdist.model.parameters import Currency

_REQUIRED = tuple(column for column in GROUP_COLUMNS if column not in DEFAULTS)
_LAYOUT = Layout("a table of groups", GROUP_COLUMNS, _REQUIRED, MAX_GROUPS, 5, synonyms=GROUP_SYNONYMS)


@dataclass(frozen=True)
class GroupTable:
    """`stated` maps each group's name to the fields that came from the user's files, not from defaults.

    `notes` say what was skipped, assumed or reconciled, and are meant to be printed. A roster's table also has its
    `staff`, by which `read_history` joins records of single tests.
    """

    groups: tuple[Group, ...]
    stated: Mapping[str, frozenset[str]]
    notes: tuple[str, ...]
    staff: StaffList | None = field(default=None, compare=False, repr=False)


def read_groups(
    path: StrPath,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    defaults: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    tests: Iterable[str] = (),
    currency: Currency | None = None,
) -> GroupTable:
    """Reads a table of groups.

    What the file leaves out is the paper's. For a preset's values, use `preset` with `file`.

    Args:
        path: A CSV, TSV or xlsx file.
        decimal: `"point"` or `"comma"`, where the file's numbers leave it open.
        sheet: A workbook's sheet, by name or number.
        defaults: Values for the optional columns that are absent or blank, in place of `Group`'s own.
        columns: Maps a column's name to the heading that it has in the file.
        tests: The names of your own tests, whose columns `NAME_fp` and `NAME_fn` are then read.
        currency: That of the amounts. By default it is US dollars.

    Returns:
        The groups, with notes on how they were read.

    Raises:
        InputError: The file cannot be read. The message lists all its problems, each with its row.
    """
    options = FacilityOptions(
        decimal=decimal,
        sheet=sheet,
        defaults=defaults,
        columns=columns,
        named_tests=named_among(tests),
        currency=currency or Currency(),
    )
    return groups_of_table(path, options)


def groups_of_table(path: StrPath, options: FacilityOptions) -> GroupTable:
    findings = Findings()
    defaults = dict(options.defaults or ())
    layout = with_test_columns(_LAYOUT, options.named_tests)
    table = open_table(path, layout.choosing(dict(options.columns or ())), options.sheet, findings)
    reader = GroupColumns(table, options.decimal, options.named_tests, options.currency)
    entries = [
        GroupRow(row, reader.number(row, "headcount"), reader.number(row, "wage"))
        for row in without_remarks(table)
    ]
    groups = []
    stated = {}
    first_rows: dict[str, int] = {}
    blank_rows = defaultdict(list)
    for row in without_totals(table, entries):
        name = reader.name(row)
        values = reader.values(row)
        if name is None:
            continue
        if first_rows.setdefault(name, row.number) != row.number:
            table.problem(row, "group", f"must be unique, and row {first_rows[name]} has it too")
        if None in values.values() or not table.positions.keys() >= set(_REQUIRED):
            continue
        try:
            groups.append(Group.of_columns(name, defaults | values))
        except InputError as error:
            findings.problem(f"{table.where}, row {row.number}: {error}", kind="group")
        stated[name] = frozenset({"name", *values})
        for column in reader.present:
            if column not in values and defaults.get(column, DEFAULTS.get(column)) is not None:
                blank_rows[column].append(row.number)
    findings.raise_problems()
    if not 1 <= len(groups) <= MAX_GROUPS:
        raise InputError(f"{table.where} has {len(groups):,} groups, but must have 1 to {MAX_GROUPS:,}.")
    for column, rows in blank_rows.items():
        table.note(f"{column} has no value in {rows_listed(rows)}, so its default was used.")
    if options.pay_period not in (None, "hour"):
        table.warn("facility.pay_period is only for a roster. The column wage was read as pay per hour.")
    return GroupTable(tuple(groups), stated, tuple(findings.notes))


def groups_csv(groups: Sequence[Group]) -> str:
    columns = [*COLUMNS, *sorted({column for group in groups for column, _ in group.test_errors})]
    rows = [["group", *columns]]
    for group in groups:
        rows.append([cell_for(group.name), *(cell_text(group.column(column)) for column in columns)])
    return csv_text(rows)


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, AllTests):
        return "all"
    if isinstance(value, tuple):
        return " ".join(value)
    text = repr(value).removesuffix(".0")
    # A fourth decimal keeps 1.234 from being read as thousands under facility.decimal=comma.
    return text + "0" if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) else text
