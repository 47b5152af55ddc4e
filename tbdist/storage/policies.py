"""Writes policies to files, in two forms.

The compact form has a row for each policy, from which it is restored exactly. The tables have a row for each state,
for use outside tbdist.
"""

import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tbdist.model.catalogue import Catalogue
from tbdist.model.policies import GroupPolicy, Mixture, Policy, Schedule, Threshold, components, likeliest
from tbdist.solver.dp.policies import SurfacePolicy, TablePolicy
from tbdist.solver.optimum import GroupSolution, Optimum
from tbdist.storage.formats import Row, parquet_bytes, parquet_table, rows_parquet

OPTIMAL_ROLE = "optimal"
UNMIXED_ROLE = "unmixed"
"""The two policies that the compact form can hold for a group."""

_POLICY_TABLE = "policy.parquet"
_TEXT_COLUMNS = ["group", "hire_test", "staff_test", "site"]
_SUBSET = (41, 5, 81)
"""A group too large for a lattice gets at most this many evenly spaced counts of staff, hires and undetected."""

_KINDS: dict[str, Any] = {
    "table": TablePolicy,
    "surface": SurfacePolicy,
    "schedule": Schedule,
    "threshold": Threshold,
}


def _encode(policy: Any) -> dict[str, Any]:
    values = {spec.name: getattr(policy, spec.name) for spec in fields(policy)}
    arrays: dict[str, Any] = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    settings = {name: value for name, value in values.items() if name not in arrays}
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    return {
        "kind": next(name for name, kind in _KINDS.items() if isinstance(policy, kind)),
        "settings": json.dumps(settings),
        "arrays": archive.getvalue(),
    }


def _decode(row: Row) -> Policy:
    settings = {}
    for name, value in json.loads(row["settings"]).items():
        settings[name] = tuple(value) if isinstance(value, list) else value
    with np.load(io.BytesIO(row["arrays"]), allow_pickle=False) as arrays:
        return _KINDS[row["kind"]](**settings, **arrays)


def compact_form(optimal: Mapping[str, GroupPolicy], unmixed: Mapping[str, Policy]) -> bytes:
    """Returns the Parquet file of each group's policies. A mixture has a row for each of its parts."""
    rows = []
    for role, policies in ((OPTIMAL_ROLE, optimal), (UNMIXED_ROLE, unmixed)):
        for group, policy in policies.items():
            for weight, pure in components(policy):
                rows.append({"policy": role, "group": group, "weight": weight, **_encode(pure)})
    return rows_parquet(rows)


def policy_bytes(policy: GroupPolicy) -> bytes:
    """Returns one policy in a few kilobytes."""
    return compact_form({"": policy}, {})


def policy_from_bytes(content: bytes) -> GroupPolicy:
    """Undoes `policy_bytes`."""
    return restore_policies(parquet_table(io.BytesIO(content)).to_pylist(), OPTIMAL_ROLE)[""]


def restore_policies(rows: Iterable[Row], role: str) -> dict[str, Any]:
    """Returns each group's policy of that role, from the rows of the compact form."""
    rows_by_group: dict[str, list[Row]] = {}
    for row in rows:
        if row["policy"] == role:
            rows_by_group.setdefault(row["group"], []).append(row)
    policies: dict[str, GroupPolicy] = {}
    for group, parts in rows_by_group.items():
        weights = tuple(part["weight"] for part in parts)
        pure = tuple(_decode(part) for part in parts)
        policies[group] = Mixture(weights, pure) if len(parts) > 1 else pure[0]
    return policies


def _integers(values: np.ndarray) -> pa.Array:
    return pa.array(values.astype(np.int32).ravel())


def _words(indices: np.ndarray, words: tuple[str, ...]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(_integers(indices), pa.array(words))


def _tests_taken(catalogue: Catalogue, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the indices in the catalogue of the actions' tests for hires, and for current staff."""
    hire = np.array([catalogue.index(action.hire_test) for action in catalogue.actions], np.int32)
    staff = np.array([catalogue.index(action.staff_test) for action in catalogue.actions], np.int32)
    return hire[codes], staff[codes]


def _state_table(catalogue: Catalogue, group: GroupSolution, policy: Policy) -> pa.Table:
    """Returns the policy's tests in the states of the group's window."""
    window = group.window
    ranges = (window.current, window.new, (0, window.undetected))
    table = policy.table if isinstance(policy, TablePolicy) and policy.table.shape == window.shape else None
    sizes = np.minimum(window.shape, _SUBSET) if table is None else window.shape
    axes = [
        np.rint(np.linspace(*ends, size)).astype(np.int32) for ends, size in zip(ranges, sizes, strict=True)
    ]
    y, x, u = np.ix_(*axes)
    codes = policy.codes(x, y, u) if table is None else table
    y, x, u, codes = np.broadcast_arrays(y, x, u, codes)
    hire, staff = _tests_taken(catalogue, codes)
    columns = {
        "group": _words(np.zeros(codes.size, np.int32), (group.name,)),
        "new": _integers(x),
        "current": _integers(y),
        "undetected": _integers(u),
        "hire_test": _words(hire, catalogue.names),
        "staff_test": _words(staff, catalogue.names),
    }
    return pa.table(columns)


def _mixture_tables(catalogue: Catalogue, mixed: Iterable[GroupSolution]) -> Iterator[pa.Table]:
    for group in mixed:
        for number, (weight, pure) in enumerate(components(group.policy)):
            table = _state_table(catalogue, group, pure)
            table = table.append_column("component", _integers(np.full(len(table), number)))
            yield table.append_column("weight", pa.array(np.full(len(table), weight)))


def _table_file(tables: Iterable[pa.Table]) -> bytes:
    return parquet_bytes(tables, write_statistics=False, use_dictionary=_TEXT_COLUMNS)


def table_files(
    catalogue: Catalogue, groups: Sequence[GroupSolution], unmixed: Mapping[str, Policy]
) -> dict[str, bytes]:
    """Returns the files with a row for each state. `unmixed` is empty where there is no such policy."""
    tables = (_state_table(catalogue, group, likeliest(group.policy)) for group in groups)
    files = {_POLICY_TABLE: _table_file(tables)}
    mixed = [group for group in groups if isinstance(group.policy, Mixture)]
    if mixed:
        files["mixture.parquet"] = _table_file(_mixture_tables(catalogue, mixed))
    if unmixed:
        tables = (_state_table(catalogue, group, unmixed[group.name]) for group in groups)
        files["policy_unmixed.parquet"] = _table_file(tables)
    return files


def _indices(column: pa.DictionaryArray, words: tuple[str, ...]) -> np.ndarray:
    """Undoes `_words`."""
    return np.array([words.index(word) for word in column.dictionary.to_pylist()])[column.indices.to_numpy()]


def _matches_rows(solution: Optimum, rows: pa.RecordBatch) -> bool:
    catalogue = solution.facility.catalogue
    groups = _indices(rows["group"], solution.facility.names)
    codes = np.empty(len(rows), dtype=np.int64)
    for g in np.unique(groups):
        is_own = groups == g
        x, y, u = (rows[name].to_numpy()[is_own] for name in ("new", "current", "undetected"))
        codes[is_own] = likeliest(solution.groups[g].policy).codes(x, y, u)
    stored = (_indices(rows["hire_test"], catalogue.names), _indices(rows["staff_test"], catalogue.names))
    return np.array_equal(_tests_taken(catalogue, codes), stored)


def matches_table(solution: Optimum, folder: Path) -> bool:
    """Says whether the solution takes the actions in the folder's policy.parquet, if there is one."""
    if not (folder / _POLICY_TABLE).is_file():
        return True
    with (folder / _POLICY_TABLE).open("rb") as file:
        table = pq.ParquetFile(file, read_dictionary=_TEXT_COLUMNS[:3], pre_buffer=False)
        return all(_matches_rows(solution, rows) for rows in table.iter_batches(use_threads=False))
