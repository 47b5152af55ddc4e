"""The interface that both solvers give: minimise a linear cost over non-negative columns, subject to fixed rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

TOLERANCE = 1e-9
INTEGER_GAP = 1e-7
INTEGER_NODES = 20_000
"""A limit on branch-and-bound nodes, unlike one on time, gives the same answer on every machine."""


class GurobiUnusableError(Exception):
    """Gurobi is missing, its licence does not allow this program, or it failed to solve it."""


@dataclass(frozen=True)
class LpRows:
    """A program's constraints. Each row's sense is one of <, = and >."""

    senses: Sequence[str]
    right_hand_sides: np.ndarray


@dataclass(frozen=True)
class LpColumns:
    """Variables in compressed sparse column form: column k has `entries[starts[k]:starts[k + 1]]` in those `rows`.

    Attributes:
        are_binary: Whether each must be 0 or 1.
        complete_basis: Whether all columns so far, these included, are a feasible basis to start from.
    """

    costs: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    entries: np.ndarray
    are_binary: bool = False
    complete_basis: bool = False

    @classmethod
    def from_dense(cls, costs: np.ndarray, matrix: np.ndarray, first_row: int = 0) -> "LpColumns":
        """Returns the columns of matrix[column, row], with its rows counted from `first_row`."""
        column, row = np.nonzero(matrix)
        return cls.from_entries(costs, column, row + first_row, matrix[column, row])

    @classmethod
    def from_entries(
        cls, costs: np.ndarray, columns: np.ndarray, rows: np.ndarray, entries: np.ndarray
    ) -> "LpColumns":
        """Returns the columns that have each entry at that column and row."""
        order = np.argsort(columns, kind="stable")
        starts = np.searchsorted(columns[order], np.arange(len(costs) + 1))
        return cls(np.asarray(costs, dtype=float), starts, rows[order], entries[order].astype(float))


@dataclass(frozen=True)
class LpSolution:
    """The best point that was found.

    Attributes:
        objective: Its cost, which is infinite if there is no such point.
        bound: No feasible point costs less.
        duals: The objective's slope in each row's right-hand side. An integer program has none.
        is_stopped: Whether an integer program reached its limit on nodes.
    """

    objective: float
    bound: float
    primal: np.ndarray
    duals: np.ndarray
    is_stopped: bool = False

    @classmethod
    def infeasible(cls) -> "LpSolution":
        """Returns the result of an integer program that is proved to have no feasible point."""
        return cls(math.inf, math.inf, np.zeros(0), np.zeros(0))

    @classmethod
    def stopped_with_nothing(cls, bound: float) -> "LpSolution":
        """Returns the result of a search that reached its limit on nodes before it found a feasible point."""
        return cls(math.inf, bound, np.zeros(0), np.zeros(0), is_stopped=True)


class LinearProgram(Protocol):
    """A program to which columns are added between solves.

    Unless it has binary columns it must be feasible, with slack columns if need be. A solver that calls such a program
    infeasible has met numerical trouble, and has failed.
    """

    def add(self, columns: LpColumns) -> None:
        """Adds columns. The next solve starts from the last basis."""

    def solve(self) -> LpSolution:
        """Returns the optimum."""

    def close(self) -> None:
        """Frees the solver's memory."""
