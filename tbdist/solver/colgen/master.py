"""The master LP without limits, which is the paper's dual: it chooses the discounted frequency of each column.

    minimise    Σ_k cost_k · z_k
    subject to  Σ_{k in state j} z_k − γ · Σ_k P_k(j) · z_k = 1  for each state j of each group,  and z ≥ 0

The rows' duals are the states' values. The master may live in an actor of its own, with the run's only licence session,
so the run's other programs are solved through it too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbdist.solver.lp.backend import LpBackend
from tbdist.solver.lp.program import LinearProgram, LpColumns, LpRows, LpSolution

_BLOCK_ROWS = 800
"""No row joins two groups, so they are solved in blocks. That keeps the work linear in the number of groups."""


@dataclass(frozen=True)
class StateColumns:
    """Some columns of one group. Column k is taken in state `rows[k]`, costs `costs[k]`, and leads by `transitions[k]`.

    A column whose cost covers all later years leads nowhere. `transitions` then has no entries.
    """

    rows: np.ndarray
    costs: np.ndarray
    transitions: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True)
class _GroupRows:
    """Where a group's rows are. Costs are divided by `cost_unit`, so that tolerances mean the same in any currency."""

    block: int
    rows: slice
    cost_unit: float


class Master:
    """Holds the master's programs. `lp` is the value of `solver.lp`."""

    STATEFUL = ("open", "add")
    """The calls to repeat, in order, to bring a new master to where a lost one was."""

    def __init__(self, lp: str) -> None:
        self._backend = LpBackend(lp)
        self._blocks: list[LinearProgram] = []
        self._groups: list[_GroupRows] = []
        self._discount = 0.0
        self._has_basis = False

    def open(self, first: Sequence[StateColumns], discount: float, one_block: bool) -> dict[int, np.ndarray]:
        """Makes the rows, starts from one column in each state of each group, and returns as `add` does."""
        self._discount = discount
        self._groups = []
        self._has_basis = False
        block_sizes = [0]
        for columns in first:
            if block_sizes[-1] and block_sizes[-1] + len(columns) > _BLOCK_ROWS and not one_block:
                block_sizes.append(0)
            rows = slice(block_sizes[-1], block_sizes[-1] + len(columns))
            cost_unit = float(np.abs(columns.costs).max()) or 1.0
            self._groups.append(_GroupRows(len(block_sizes) - 1, rows, cost_unit))
            block_sizes[-1] += len(columns)
        # Any positive right-hand sides give the same duals. A side of 0 would leave its row's dual without meaning.
        # Rows are equations, since a state's value is negative where a year's cost can be.
        self._blocks = [self._backend.program(LpRows("=" * size, np.ones(size))) for size in block_sizes]
        return self.add(dict(enumerate(first)))

    def add(self, new: Mapping[int, StateColumns]) -> dict[int, np.ndarray]:
        """Adds columns by group, solves from the last basis, and returns the values of those groups' states."""
        last_group_in_block = {self._groups[g].block: g for g in new}
        for g, columns in new.items():
            group = self._groups[g]
            # The first columns are one in every state. That is a policy, and a policy is a feasible basis.
            complete_basis = not self._has_basis and g == last_group_in_block[group.block]
            lp_columns = replace(self._lp_columns(columns, group), complete_basis=complete_basis)
            self._blocks[group.block].add(lp_columns)
        self._has_basis = True

        duals = {block: self._blocks[block].solve().duals for block in sorted(last_group_in_block)}
        values = {}
        for g in new:
            group = self._groups[g]
            values[g] = duals[group.block][group.rows] * group.cost_unit
        return values

    def _lp_columns(self, columns: StateColumns, group: _GroupRows) -> LpColumns:
        costs = columns.costs / group.cost_unit
        each = np.arange(len(columns))
        if not columns.transitions.size:
            return LpColumns.from_entries(costs, each, group.rows.start + columns.rows, np.ones(len(columns)))
        matrix = -self._discount * columns.transitions
        matrix[each, columns.rows] += 1
        return LpColumns.from_dense(costs, matrix, group.rows.start)

    def solve_once(self, rows: LpRows, batches: Sequence[LpColumns]) -> LpSolution:
        """Solves any other program of the same run, on the same solver and licence session."""
        return self._backend.solve_once(rows, batches)

    def lp_solver(self) -> tuple[str, str | None]:
        """Returns the name of the solver in use, and why it took over if it did."""
        return self._backend.name, self._backend.switch_note

    def close(self) -> None:
        """Frees the programs and the licence."""
        for block in self._blocks:
            block.close()
        self._backend.close()
