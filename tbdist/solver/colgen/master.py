"""The master LP: the paper's dual, in the discounted frequency of each state-action pair."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbdist.errors import SolverError
from tbdist.solver.colgen.pricing import Candidates
from tbdist.solver.lp.backend import Backend
from tbdist.solver.lp.program import Answer, Columns, Program, Rows

BLOCK_ROWS = 800
"""No row joins two groups, so they are solved in blocks. That keeps the work linear in the number of groups."""


@dataclass(frozen=True)
class _Place:
    block: int
    rows: slice
    money: float
    """The group's unit of cost inside the LP, so that tolerances mean the same in any currency."""


class Master:
    STATEFUL = ("open", "add")
    """The calls to repeat, in order, to bring a new master to where a lost one was."""

    def __init__(self, lp: str) -> None:
        self._backend = Backend(lp)
        self._programs: list[Program] = []
        self._places: list[_Place] = []
        self._discount, self._has_basis = 0.0, False

    def open(self, first: Sequence[Candidates], discount: float, one_block: bool) -> dict[int, np.ndarray]:
        """Starts from one column in each row of each group, and returns as `add` does."""
        self._discount, sizes = discount, [0]
        for candidates in first:
            size = len(candidates.start)
            if sizes[-1] and sizes[-1] + size > BLOCK_ROWS and not one_block:
                sizes.append(0)
            money = float(np.abs(candidates.costs).max()) or 1.0
            self._places.append(_Place(len(sizes) - 1, slice(sizes[-1], sizes[-1] + size), money))
            sizes[-1] += size
        # Any positive weights give the same duals. A row with none would leave its dual without meaning.
        # Rows are equations, since a state's value is negative where a year's cost can be.
        self._programs = [self._backend.program(Rows("=" * size, np.ones(size))) for size in sizes]
        return self.add(dict(enumerate(first)))

    def _columns(self, new: Candidates, place: _Place) -> Columns:
        costs, each = new.costs / place.money, np.arange(len(new.rows))
        if not new.laws.size:
            return Columns.from_entries(costs, each, place.rows.start + new.rows, np.ones(len(each)))
        matrix = -self._discount * new.laws
        matrix[each, new.rows] += 1
        return Columns.from_dense(costs, matrix, place.rows.start)

    def add(self, candidates: Mapping[int, Candidates]) -> dict[int, np.ndarray]:
        """Adds the columns, solves from the last basis, and returns those groups' duals: their values."""
        last_in_block = {self._places[group].block: group for group in candidates}
        for group, new in candidates.items():
            place = self._places[group]
            columns = self._columns(new, place)
            # The first columns are one in every row. That is a policy, and a policy is a feasible basis.
            are_basic = not self._has_basis and group == last_in_block[place.block]
            self._programs[place.block].add(replace(columns, are_basic=are_basic))
        duals, self._has_basis = {}, True
        for block in sorted(last_in_block):
            answer = self._programs[block].solve()
            if answer is None:
                raise SolverError("The master LP was reported infeasible; only numerical trouble does that.")
            duals[block] = answer.duals
        places = {group: self._places[group] for group in candidates}
        return {group: duals[place.block][place.rows] * place.money for group, place in places.items()}

    def solve_once(self, rows: Rows, columns: Sequence[Columns]) -> Answer | None:
        """Any other program of the same run, on the same solver and licence session."""
        return self._backend.solve_once(rows, columns)

    def solver(self) -> tuple[str, str | None]:
        """The solver in use, and why it took over if it did."""
        return self._backend.name, self._backend.switched

    def close(self) -> None:
        for program in self._programs:
            program.close()
        self._backend.close()
