"""Says whose each record is: the person, their group, and the day on which they were hired."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tbdist.inputs.cells import NO_VALUE, text_of
from tbdist.inputs.columns import Coded, Columns
from tbdist.inputs.log.episodes import HIRE_DAYS, SingleTests
from tbdist.inputs.log.words import GroupNames
from tbdist.inputs.roster.mapping import MATCHED, RosterMapping
from tbdist.inputs.roster.staff import StaffList

EXCLUDED = 1_000_000
NO_GROUP = EXCLUDED + 1
"""In place of a group's index. They sort after every group."""
NOBODY = -1
"""In place of a person, where the id is blank."""


class Owners(NamedTuple):
    """For each record, as in `SingleTests`."""

    person: np.ndarray
    group: np.ndarray
    hired: np.ndarray


def _as_written(ids: pa.Array) -> pa.Array:
    return pc.utf8_trim(ids, " \t\xa0\u200b\ufeff'")


def _as_spreadsheets_leave(ids: pa.Array) -> pa.Array:
    """Drops case, and a number's leading zeros and ".0", in which two exports of one id often differ."""
    return pc.replace_substring_regex(pc.utf8_upper(_as_written(ids)), r"^0*(\d+)(?:\.0+)?$", r"\1")


def _people(ids: pa.Array, roster_ids: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Numbers the people. Returns the person of each record, and that of each of the roster's stays."""
    would_merge = len(_as_spreadsheets_leave(roster_ids).unique()) < len(roster_ids.unique())
    plain = _as_written if would_merge else _as_spreadsheets_leave
    written = ids.dictionary_encode()
    both = pa.concat_arrays([plain(roster_ids), plain(written.dictionary)])
    is_blank = pc.is_in(pc.utf8_lower(both), pa.array(sorted(NO_VALUE)))
    person = pc.if_else(is_blank, NOBODY, both.dictionary_encode().indices).to_numpy()
    return person[len(roster_ids) :][written.indices.to_numpy()], person[: len(roster_ids)]


def _stays(person: np.ndarray, day: np.ndarray, stay_person: np.ndarray, hired: np.ndarray) -> np.ndarray:
    """Returns the roster's stay in which each test falls, or -1. One before all of a person's goes to the first."""
    order = np.lexsort((hired, stay_person))
    keys = stay_person[order].astype(np.int64) << 24 | hired[order]
    counts = np.bincount(stay_person, minlength=person.max() + 2)
    first = (np.cumsum(counts) - counts)[person]
    is_rehired = counts[person] > 1
    wanted = person[is_rehired].astype(np.int64) << 24 | day[is_rehired] + HIRE_DAYS
    first[is_rehired] = np.maximum(np.searchsorted(keys, wanted, side="right") - 1, first[is_rehired])
    return np.where(counts[person] > 0, np.append(order, -1)[first], -1)


def _by_cells(
    columns: Columns, rows: np.ndarray, read: Sequence[str], index: Callable[..., int]
) -> np.ndarray:
    """Returns the `index` of each row's cells in the columns `read`. Rows that agree in them share one call."""
    joined = pc.binary_join_element_wise(*(columns[column].take(rows) for column in read), "\0")
    return Coded.of(joined).map(lambda cells: index(*cells.split("\0", len(read) - 1)))


def _named_groups(columns: Columns, rows: np.ndarray, column: str, groups: GroupNames) -> np.ndarray:
    """Returns the groups that some rows name in a column, each at its own site."""
    indices: dict[str | None, int] = {name: index for index, name in enumerate(groups.names)}
    read = (column, "site") if groups.sites else (column,)
    return _by_cells(columns, rows, read, lambda *cells: indices.get(groups.find(*cells), NO_GROUP))


def _mapped_groups(
    columns: Columns, rows: np.ndarray, mapping: RosterMapping, groups: GroupNames
) -> np.ndarray:
    """Applies the roster's mapping to some rows' own title, department and site."""
    indices: dict[str | None, int] = {name: index for index, name in enumerate(groups.names)}

    def group_of(*cells: str) -> int:
        texts = dict(zip(MATCHED, map(text_of, cells), strict=True))
        rule = mapping.rule_for(texts, bcg=False) if any(texts.values()) else None
        if rule is None:
            return NO_GROUP
        if rule.group is None:
            return EXCLUDED
        return indices.get(groups.find(rule.group_at(texts["site"]), texts["site"]), NO_GROUP)

    return _by_cells(columns, rows, MATCHED, group_of)


def _own_groups(
    columns: Columns, rows: np.ndarray, groups: GroupNames, staff: StaffList | None
) -> np.ndarray:
    """Returns the groups that some rows give themselves. With no roster, a department may name one."""
    present = columns.table.positions.keys()
    if staff is None and "group" not in present:
        if len(groups.names) == 1:
            return np.zeros(len(rows), dtype=np.int32)
        return _named_groups(columns, rows, "department", groups)
    own = _named_groups(columns, rows, "group", groups)
    # Without a column that the mapping uses, a rule meant for everyone else would take the row.
    if staff is not None and present >= staff.mapping.columns_used and present & set(MATCHED):
        is_open = own == NO_GROUP
        own[is_open] = _mapped_groups(columns, rows[is_open], staff.mapping, groups)
    return own


def owners_of(columns: Columns, day: np.ndarray, groups: GroupNames, staff: StaffList | None) -> Owners:
    """Takes each record's group from the roster, or else from its column `group`, or else from the mapping."""
    roster_ids = staff.stays["id"].combine_chunks() if staff else pa.array([], pa.string())
    person, stay_person = _people(columns["id"], roster_ids)
    group = np.full(len(person), NO_GROUP, dtype=np.int32)
    hired = np.zeros(len(person), dtype=np.int32)
    if staff is not None and len(roster_ids):
        stays = staff.stays
        named = pc.index_in(stays["group"], pa.array(groups.names, pa.string())).fill_null(NO_GROUP)
        stay_group = pc.if_else(stays["is_excluded"], EXCLUDED, named).to_numpy()
        stay = _stays(person, day, stay_person, stays["hired"].to_numpy())
        group = np.append(stay_group, NO_GROUP)[stay]
        hired = np.append(stays["hired"].to_numpy(), 0)[stay]
    rows = np.flatnonzero(group == NO_GROUP)
    group[rows] = _own_groups(columns, rows, groups, staff)
    return Owners(person, group, hired)


def with_groups_filled(tests: SingleTests) -> SingleTests:
    """Gives a test with no group that of the person's last one before it, or else their next. They are `in_order`."""
    group = tests.group.copy()
    for step in (1, -1):
        person = tests.person[::step]
        view = group[::step]
        known = np.maximum.accumulate(np.where(view != NO_GROUP, np.arange(len(view)), 0))
        view[:] = np.where(person[known] == person, view[known], view)
    return tests._replace(group=group)
