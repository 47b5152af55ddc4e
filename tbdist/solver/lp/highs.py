"""The HiGHS back end."""

from typing import Any

import highspy
import numpy as np

from tbdist.errors import SolverError
from tbdist.solver.lp.program import INTEGER_GAP, INTEGER_NODES, TOLERANCE, Answer, Columns, Rows

_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    # Or each process starts a thread for every second CPU of the machine.
    "threads": 1,
    # With presolve, the dual simplex gives up on these masters with "excessive dual values".
    "presolve": "off",
    "simplex_strategy": _PRIMAL_SIMPLEX,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "mip_feasibility_tolerance": TOLERANCE,
    "mip_rel_gap": INTEGER_GAP,
    "mip_abs_gap": 0.0,
    "mip_max_nodes": INTEGER_NODES,
}


def _check(status: Any, doing: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS reported an error while {doing}.")


class HighsProgram:
    def __init__(self, rows: Rows) -> None:
        self._highs: Any = highspy.Highs()
        self._is_integer = False
        for name, value in _OPTIONS.items():
            _check(self._highs.setOptionValue(name, value), f"setting {name}")
        senses, empty = np.array(list(rows.senses)), np.zeros(0, dtype=np.int32)
        lower = np.where(senses == "<", -np.inf, rows.sides)
        upper = np.where(senses == ">", np.inf, rows.sides)
        _check(self._highs.addRows(len(senses), lower, upper, 0, empty, empty, np.zeros(0)), "adding rows")

    def add(self, columns: Columns) -> None:
        first, count = self._highs.getNumCol(), len(columns.costs)
        bounds = np.zeros(count), np.full(count, 1.0 if columns.binary else np.inf)
        matrix = columns.starts[:-1].astype(np.int32), columns.rows.astype(np.int32), columns.entries
        status = self._highs.addCols(count, columns.costs, *bounds, len(columns.rows), *matrix)
        _check(status, "adding columns")
        if columns.are_basic:
            basis = highspy.HighsBasis()
            basis.col_status = [highspy.HighsBasisStatus.kBasic] * (first + count)
            basis.row_status = [highspy.HighsBasisStatus.kLower] * self._highs.getNumRow()
            _check(self._highs.setBasis(basis), "setting the basis")
        if columns.binary:
            self._is_integer = True
            added = np.arange(first, first + count, dtype=np.int32)
            _check(
                self._highs.changeColsIntegrality(count, added, np.ones(count, np.uint8)), "making binaries"
            )
            _check(self._highs.setOptionValue("presolve", "choose"), "setting presolve")

    def solve(self) -> Answer | None:
        highs, outcomes = self._highs, highspy.HighsModelStatus
        for strategy in (_PRIMAL_SIMPLEX, _DUAL_SIMPLEX):
            _check(highs.setOptionValue("simplex_strategy", strategy), "choosing the method")
            failed, status = highs.run() == highspy.HighsStatus.kError, highs.getModelStatus()
            if not failed and status in (outcomes.kOptimal, outcomes.kInfeasible, outcomes.kSolutionLimit):
                break
            highs.clearSolver()
            # HiGHS has one pool for a process, and refuses a count of threads unlike that of a caller's earlier use.
            _check(highs.setOptionValue("threads", 0), "taking the threads that are there")
        else:
            raise SolverError(f"HiGHS did not solve the master: {highs.modelStatusToString(status)}.")
        solution, info = highs.getSolution(), highs.getInfo()
        if status == outcomes.kInfeasible:
            return None
        if not solution.value_valid:
            return Answer.stopped_with_nothing(info.mip_dual_bound)
        objective, primal = info.objective_function_value, np.array(solution.col_value)
        if self._is_integer:
            return Answer(
                objective, info.mip_dual_bound, primal, np.zeros(0), status == outcomes.kSolutionLimit
            )
        return Answer(objective, objective, primal, np.array(solution.row_dual))

    def close(self) -> None:
        self._highs.clear()
