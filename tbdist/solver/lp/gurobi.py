"""The Gurobi back end. All of a process's programs share one environment, which is one licence session."""

import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from tbdist.errors import SolverError
from tbdist.solver.lp.program import (
    INTEGER_GAP,
    INTEGER_NODES,
    TOLERANCE,
    Answer,
    Columns,
    LicenceError,
    Rows,
)

# No licence, too large for it, and the refusals of token, compute and web licence servers.
_LICENCE_ERRORS = {10009, 10010, 10022, 10023, 10024, 10028, 10030, 10032}
_BASIC, _AT_BOUND = 0, -1


def _gurobipy() -> Any:
    try:
        import gurobipy
    except (ImportError, OSError) as error:
        raise LicenceError(f"gurobipy cannot be imported ({error})") from None
    return gurobipy


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except _gurobipy().GurobiError as error:
        if error.errno in _LICENCE_ERRORS:
            raise LicenceError(str(error).split("; visit")[0].rstrip(".")) from None
        raise SolverError(f"Gurobi failed: {error}") from None


class Session:
    """A claim on the process's environment. The last claim to close gives the licence back."""

    _environment: ClassVar[Any] = None
    _claims: ClassVar[int] = 0
    _lock = threading.Lock()

    def __init__(self) -> None:
        gurobipy = _gurobipy()
        with Session._lock:
            if not Session._claims:
                try:
                    Session._environment = gurobipy.Env(params={"OutputFlag": 0})
                except gurobipy.GurobiError as error:
                    raise LicenceError(str(error).rstrip(".")) from None
            Session._claims += 1
        self.environment = Session._environment

    def close(self) -> None:
        with Session._lock:
            Session._claims -= 1
            if not Session._claims:
                Session._environment.dispose()


class GurobiProgram:
    def __init__(self, session: Session, rows: Rows) -> None:
        self._gurobipy = gurobipy = _gurobipy()
        with _translated_errors():
            self._model = model = gurobipy.Model(env=session.environment)
            # New columns leave the last basis feasible, which suits the primal simplex.
            model.Params.Method, model.Params.Threads = 0, 1
            model.Params.FeasibilityTol = model.Params.OptimalityTol = model.Params.IntFeasTol = TOLERANCE
            model.Params.MIPGap, model.Params.MIPGapAbs = INTEGER_GAP, 0.0
            model.Params.NodeLimit = INTEGER_NODES
            sides = zip(rows.senses, rows.sides.tolist(), strict=True)
            self._rows = [model.addLConstr(gurobipy.LinExpr(), sense, side) for sense, side in sides]
            model.update()

    def add(self, columns: Columns) -> None:
        rows, entries = [self._rows[row] for row in columns.rows.tolist()], columns.entries.tolist()
        spans = itertools.pairwise(columns.starts.tolist())
        with _translated_errors():
            for cost, (first, end) in zip(columns.costs.tolist(), spans, strict=True):
                column = self._gurobipy.Column(entries[first:end], rows[first:end])
                self._model.addVar(obj=cost, vtype="B" if columns.binary else "C", column=column)
            if columns.are_basic:
                self._model.update()
                variables = self._model.getVars()
                self._model.setAttr("VBasis", variables, [_BASIC] * len(variables))
                self._model.setAttr("CBasis", self._rows, [_AT_BOUND] * len(self._rows))

    def solve(self) -> Answer | None:
        model, outcomes = self._model, self._gurobipy.GRB
        with _translated_errors():
            model.optimize()
            if model.Status in (outcomes.INFEASIBLE, outcomes.INF_OR_UNBD):
                return None
            if model.Status == outcomes.INTERRUPTED:
                raise KeyboardInterrupt
            if model.Status not in (outcomes.OPTIMAL, outcomes.NODE_LIMIT):
                raise SolverError(f"Gurobi did not solve the master: its status is {model.Status}.")
            if not model.SolCount:
                return Answer.stopped_with_nothing(model.ObjBound)
            primal = np.array(model.getAttr("X", model.getVars()))
            if model.IsMIP:
                return Answer(
                    model.ObjVal, model.ObjBound, primal, np.zeros(0), model.Status == outcomes.NODE_LIMIT
                )
            return Answer(model.ObjVal, model.ObjVal, primal, np.array(model.getAttr("Pi", self._rows)))

    def close(self) -> None:
        self._model.dispose()
