"""The interface that both back ends give: minimise over non-negative columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

TOLERANCE = 1e-9
INTEGER_GAP = 1e-7
INTEGER_NODES = 20_000
"""A limit on nodes, unlike one on time, gives the same answer on every machine."""


class LicenceError(Exception):
    """Gurobi is missing, or its licence does not allow this program."""


@dataclass(frozen=True)
class Rows:
    """Each row's `senses` is one of <, = and >."""

    senses: Sequence[str]
    sides: np.ndarray


@dataclass(frozen=True)
class Columns:
    """Column k has `entries[starts[k]:starts[k + 1]]` in those `rows`."""

    costs: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    entries: np.ndarray
    binary: bool = False
    are_basic: bool = False
    """All the columns so far, these included, are one for each row, and make a feasible basis to start from."""

    @classmethod
    def from_dense(cls, costs: np.ndarray, matrix: np.ndarray, first_row: int = 0) -> "Columns":
        """`matrix[k]` is column k."""
        column, row = np.nonzero(matrix)
        return cls.from_entries(costs, column, row + first_row, matrix[column, row])

    @classmethod
    def from_entries(
        cls, costs: np.ndarray, columns: np.ndarray, rows: np.ndarray, entries: np.ndarray
    ) -> "Columns":
        order = np.argsort(columns, kind="stable")
        starts = np.searchsorted(columns[order], np.arange(len(costs) + 1))
        return cls(np.asarray(costs, dtype=float), starts, rows[order], entries[order].astype(float))


@dataclass(frozen=True)
class Answer:
    """A dual is the objective's slope in that row's side. An integer program has none, but has a `bound`.

    One that `is_stopped` reached its limit on nodes. If it had found no point by then, its objective is infinite.
    """

    objective: float
    bound: float
    primal: np.ndarray
    duals: np.ndarray
    is_stopped: bool = False

    @classmethod
    def stopped_with_nothing(cls, bound: float) -> "Answer":
        return cls(math.inf, bound, np.zeros(0), np.zeros(0), is_stopped=True)


class Program(Protocol):
    def add(self, columns: Columns) -> None:
        """The next solve starts from the last basis."""

    def solve(self) -> Answer | None:
        """None when it is proved that there is no feasible point."""

    def close(self) -> None: ...
