"""Chooses the LP solver: Gurobi for as long as it can be used, and HiGHS from the moment that it cannot."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from tbdist.errors import SolverError
from tbdist.solver.lp.gurobi import GurobiProgram, Session
from tbdist.solver.lp.program import GurobiUnusableError, LinearProgram, LpColumns, LpRows, LpSolution


class LpBackend:
    """Makes the programs of one solve. `setting` is the value of `solver.lp`.

    Attributes:
        name: The solver in use, `gurobi` or `highs`.
        switch_note: Why HiGHS took over, if it did.
    """

    def __init__(self, setting: str) -> None:
        self._setting = setting
        self._session: Session | None = None
        self.name = "highs" if setting == "highs" else "gurobi"
        self.switch_note: str | None = None
        try:
            # An empty program shows at once whether Gurobi can be used.
            self._on_current_solver(LpRows("=", np.zeros(1))).close()
        except GurobiUnusableError as error:
            self._give_up_gurobi(error)

    def program(self, rows: LpRows) -> LinearProgram:
        """Returns a program with these rows and no columns yet."""
        return _SwitchingProgram(self, rows)

    def solve_once(self, rows: LpRows, batches: Sequence[LpColumns]) -> LpSolution:
        """Solves a program whose columns are all known."""
        with closing(self.program(rows)) as program:
            for columns in batches:
                program.add(columns)
            return program.solve()

    def close(self) -> None:
        """Gives up the claim on Gurobi's licence."""
        if self._session:
            self._session.close()
            self._session = None

    def _on_current_solver(self, rows: LpRows) -> LinearProgram:
        if self.name == "gurobi":
            self._session = self._session or Session()
            return GurobiProgram(self._session, rows)
        from tbdist.solver.lp.highs import HighsProgram  # a run on Gurobi need not pay for this import

        return HighsProgram(rows)

    def _give_up_gurobi(self, error: GurobiUnusableError) -> None:
        """Changes to HiGHS, or raises `SolverError` if the user asked for Gurobi."""
        if self._setting == "gurobi":
            self.close()
            raise SolverError(
                f"solver.lp is gurobi, but Gurobi cannot be used: {error}. With solver.lp=auto, HiGHS takes over."
            ) from None
        self.name = "highs"
        self.switch_note = f"Gurobi cannot be used: {error}. HiGHS takes over."


class _SwitchingProgram:
    """A `LinearProgram` that keeps its columns, so that it can be built again on the other solver."""

    def __init__(self, backend: LpBackend, rows: LpRows) -> None:
        self._backend = backend
        self._rows = rows
        self._batches: list[LpColumns] = []
        self._program: LinearProgram | None = None
        self._built_on = ""
        self._batches_added = 0

    def add(self, columns: LpColumns) -> None:
        self._batches.append(columns)

    def solve(self) -> LpSolution:
        try:
            return self._up_to_date().solve()
        except GurobiUnusableError as error:
            self.close()
            self._backend._give_up_gurobi(error)
            return self._up_to_date().solve()

    def _up_to_date(self) -> LinearProgram:
        """Returns the program on the solver that is now in use, with every column."""
        if self._program is None or self._built_on != self._backend.name:
            self.close()
            self._program = self._backend._on_current_solver(self._rows)
            self._built_on = self._backend.name
            self._batches_added = 0
        for columns in self._batches[self._batches_added :]:
            self._program.add(columns)
        self._batches_added = len(self._batches)
        return self._program

    def close(self) -> None:
        if self._program is not None:
            self._program.close()
            self._program = None
