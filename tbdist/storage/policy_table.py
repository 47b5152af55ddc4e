"""A policy written out state by state, for use outside tbdist."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tbdist.model.catalogue import BUILT_IN_NAMES, split_codes
from tbdist.model.policies import Mixture, Policy, components, likeliest
from tbdist.solver.dp.policies import TablePolicy
from tbdist.solver.optimum import GroupSolution, Optimum
from tbdist.storage.formats import parquet_bytes

SUBSET = (41, 5, 81)
"""For an estimated group, at most this many evenly spaced counts of current staff, hires and undetected."""


def _integers(values: np.ndarray) -> pa.Array:
    return pa.array(values.astype(np.int32).ravel())


def _words(codes: np.ndarray, words: tuple[str, ...]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(_integers(codes), pa.array(words))


def _table(group: GroupSolution, policy: Policy) -> pa.Table:
    window = group.window
    ranges = (window.current, window.new, (0, window.undetected))
    sizes = window.shape if isinstance(policy, TablePolicy) else np.minimum(window.shape, SUBSET)
    y, x, u = np.ix_(
        *(
            np.rint(np.linspace(*ends, size)).astype(np.int32)
            for ends, size in zip(ranges, sizes, strict=True)
        )
    )
    codes = policy.table if isinstance(policy, TablePolicy) else policy.codes(x, y, u)
    y, x, u, codes = np.broadcast_arrays(y, x, u, codes)
    hire, staff = split_codes(codes)
    columns = {
        "group": _words(np.zeros(codes.size, np.int32), (group.name,)),
        "new": _integers(x),
        "current": _integers(y),
        "undetected": _integers(u),
        "hire_test": _words(hire, BUILT_IN_NAMES),
        "staff_test": _words(staff, BUILT_IN_NAMES),
    }
    return pa.Table.from_arrays(
        list(columns.values()), schema=pa.schema({k: v.type for k, v in columns.items()})
    )


def _bytes(tables: Iterable[pa.Table]) -> bytes:
    return parquet_bytes(tables, write_statistics=False, use_dictionary=["group", "hire_test", "staff_test"])


def _mixture_tables(mixed: Iterable[GroupSolution]) -> Iterator[pa.Table]:
    for group in mixed:
        for number, (weight, pure) in enumerate(components(group.policy)):
            table = _table(group, pure)
            table = table.append_column("component", _integers(np.full(len(table), number)))
            yield table.append_column("weight", pa.array(np.full(len(table), weight)))


def policy_files(groups: Sequence[GroupSolution], unmixed: Mapping[str, Policy]) -> dict[str, bytes]:
    """The tables of these groups. `unmixed` is empty where there is no such policy."""
    files = {"policy.parquet": _bytes(_table(group, likeliest(group.policy)) for group in groups)}
    if mixed := [group for group in groups if isinstance(group.policy, Mixture)]:
        files["mixture.parquet"] = _bytes(_mixture_tables(mixed))
    if unmixed:
        files["policy_unmixed.parquet"] = _bytes(_table(group, unmixed[group.name]) for group in groups)
    return files


def matches_policy_file(solution: Optimum, folder: Path) -> bool:
    """Whether the solution takes the actions in the folder's policy.parquet, if there is one."""
    if not (folder / "policy.parquet").is_file():
        return True
    with (folder / "policy.parquet").open("rb") as file:
        for batch in pq.ParquetFile(
            file, read_dictionary=["group", "hire_test", "staff_test"], pre_buffer=False
        ).iter_batches(use_threads=False):
            hire, staff = (
                _codes(batch["hire_test"], BUILT_IN_NAMES),
                _codes(batch["staff_test"], BUILT_IN_NAMES),
            )
            groups = _codes(batch["group"], solution.facility.names)
            for index in np.unique(groups):
                own = groups == index
                states = (batch[name].to_numpy()[own] for name in ("new", "current", "undetected"))
                taken = likeliest(solution.groups[index].policy).codes(*states)
                if np.any(
                    np.not_equal(split_codes(np.broadcast_to(taken, own.sum())), [hire[own], staff[own]])
                ):
                    return False
    return True


def _codes(column: pa.DictionaryArray, words: tuple[str, ...]) -> np.ndarray:
    return np.array([words.index(word) for word in column.dictionary.to_pylist()])[column.indices.to_numpy()]
