"""Programs on Gurobi. All of a process's programs share one environment, which is one licence session."""

import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from tbdist.solver.lp.program import (
    INTEGER_GAP,
    INTEGER_NODES,
    TOLERANCE,
    GurobiUnusableError,
    LpColumns,
    LpRows,
    LpSolution,
)

_PRIMAL_SIMPLEX = 0
_BASIC = 0
_AT_BOUND = -1


def _gurobipy() -> Any:
    """Imports gurobipy only when it is needed, since HiGHS can do without it."""
    try:
        import gurobipy
    except (ImportError, OSError) as error:
        raise GurobiUnusableError(f"gurobipy cannot be imported ({error})") from None
    return gurobipy


@contextmanager
def _translated_errors() -> Iterator[None]:
    """Turns Gurobi's errors into ours."""
    try:
        yield
    except _gurobipy().GurobiError as error:
        raise GurobiUnusableError(str(error).split("; visit")[0].rstrip(".")) from None


class Session:
    """A claim on the process's environment. The last claim to close gives the licence back."""

    _environment: ClassVar[Any] = None
    _claims: ClassVar[int] = 0
    _lock = threading.Lock()

    def __init__(self) -> None:
        gurobipy = _gurobipy()
        with Session._lock:
            if not Session._claims:
                with _translated_errors():
                    Session._environment = gurobipy.Env(params={"OutputFlag": 0})
            Session._claims += 1
        self.environment = Session._environment

    def close(self) -> None:
        """Gives up the claim."""
        with Session._lock:
            Session._claims -= 1
            if not Session._claims:
                Session._environment.dispose()


class GurobiProgram:
    """A `LinearProgram`."""

    def __init__(self, session: Session, rows: LpRows) -> None:
        gurobipy = _gurobipy()
        with _translated_errors():
            self._model = gurobipy.Model(env=session.environment)
            parameters = self._model.Params
            parameters.Method = _PRIMAL_SIMPLEX  # new columns leave the last basis feasible
            parameters.Threads = 1
            parameters.FeasibilityTol = TOLERANCE
            parameters.OptimalityTol = TOLERANCE
            parameters.IntFeasTol = TOLERANCE
            parameters.MIPGap = INTEGER_GAP
            parameters.MIPGapAbs = 0.0
            parameters.NodeLimit = INTEGER_NODES
            self._rows = [
                self._model.addLConstr(gurobipy.LinExpr(), sense, right_hand_side)
                for sense, right_hand_side in zip(rows.senses, rows.right_hand_sides.tolist(), strict=True)
            ]
            self._model.update()

    def add(self, columns: LpColumns) -> None:
        """Adds columns. The next solve starts from the last basis."""
        gurobipy = _gurobipy()
        rows = [self._rows[row] for row in columns.rows.tolist()]
        entries = columns.entries.tolist()
        spans = itertools.pairwise(columns.starts.tolist())
        with _translated_errors():
            for cost, (first, end) in zip(columns.costs.tolist(), spans, strict=True):
                column = gurobipy.Column(entries[first:end], rows[first:end])
                self._model.addVar(obj=cost, vtype="B" if columns.are_binary else "C", column=column)
            if columns.complete_basis:
                self._model.update()
                variables = self._model.getVars()
                self._model.setAttr("VBasis", variables, [_BASIC] * len(variables))
                self._model.setAttr("CBasis", self._rows, [_AT_BOUND] * len(self._rows))

    def solve(self) -> LpSolution:
        """Returns the optimum."""
        model = self._model
        statuses = _gurobipy().GRB
        with _translated_errors():
            model.optimize()
            if model.IsMIP and model.Status in (statuses.INFEASIBLE, statuses.INF_OR_UNBD):
                return LpSolution.infeasible()
            if model.Status == statuses.INTERRUPTED:
                raise KeyboardInterrupt
            if model.Status not in (statuses.OPTIMAL, statuses.NODE_LIMIT):
                raise GurobiUnusableError(
                    f"it did not solve the master, and ended with status {model.Status}"
                )
            if not model.SolCount:
                return LpSolution.stopped_with_nothing(model.ObjBound)
            primal = np.array(model.getAttr("X", model.getVars()))
            if model.IsMIP:
                is_stopped = model.Status == statuses.NODE_LIMIT
                return LpSolution(model.ObjVal, model.ObjBound, primal, np.zeros(0), is_stopped)
            return LpSolution(model.ObjVal, model.ObjVal, primal, np.array(model.getAttr("Pi", self._rows)))

    def close(self) -> None:
        """Frees the model."""
        self._model.dispose()
