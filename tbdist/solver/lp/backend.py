"""Gurobi whenever its licence allows, and HiGHS from the moment that it does not."""

from collections.abc import Sequence

import numpy as np

from tbdist.errors import SolverError
from tbdist.solver.lp.gurobi import GurobiProgram, Session
from tbdist.solver.lp.program import Answer, Columns, LicenceError, Program, Rows


class Backend:
    """`choice` is auto, gurobi or highs. `name` is the solver in use, and `switched` says why it is not Gurobi."""

    def __init__(self, choice: str) -> None:
        self._choice = choice
        self._session: Session | None = None
        self.name = "highs" if choice == "highs" else "gurobi"
        self.switched: str | None = None
        try:
            self._native(Rows("=", np.zeros(1))).close()
        except LicenceError as error:
            self._give_up_gurobi(error)

    def _give_up_gurobi(self, error: LicenceError) -> None:
        if self._choice == "gurobi":
            self.close()
            raise SolverError(
                f"solver.lp is gurobi, but Gurobi cannot be used: {error}. With solver.lp=auto, HiGHS takes over."
            ) from None
        self.name, self.switched = "highs", f"Gurobi cannot be used: {error}. HiGHS takes over."

    def _native(self, rows: Rows) -> Program:
        if self.name == "gurobi":
            self._session = self._session or Session()
            return GurobiProgram(self._session, rows)
        from tbdist.solver.lp.highs import HighsProgram  # a run on Gurobi need not pay for this import

        return HighsProgram(rows)

    def program(self, rows: Rows) -> Program:
        return _SwitchingProgram(self, rows)

    def solve_once(self, rows: Rows, columns: Sequence[Columns]) -> Answer | None:
        program = self.program(rows)
        try:
            for batch in columns:
                program.add(batch)
            return program.solve()
        finally:
            program.close()

    def close(self) -> None:
        if self._session:
            self._session.close()
            self._session = None


class _SwitchingProgram:
    """Keeps its columns, so that it can be built again on the other solver."""

    def __init__(self, backend: Backend, rows: Rows) -> None:
        self._backend, self._rows = backend, rows
        self._batches: list[Columns] = []
        self._native: Program | None = None
        self._solver, self._loaded = "", 0

    def add(self, columns: Columns) -> None:
        self._batches.append(columns)

    def solve(self) -> Answer | None:
        try:
            if self._native is None or self._solver != self._backend.name:
                self.close()
                self._native = self._backend._native(self._rows)
                self._solver, self._loaded = self._backend.name, 0
            for batch in self._batches[self._loaded :]:
                self._native.add(batch)
            self._loaded = len(self._batches)
            return self._native.solve()
        except LicenceError as error:
            self.close()
            self._backend._give_up_gurobi(error)
            return self.solve()

    def close(self) -> None:
        if self._native is not None:
            self._native.close()
            self._native = None
