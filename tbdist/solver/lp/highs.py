"""Programs on HiGHS, which needs no licence."""

from typing import Any

import highspy
import numpy as np

from tbdist.errors import SolverError
from tbdist.solver.lp.program import INTEGER_GAP, INTEGER_NODES, TOLERANCE, LpColumns, LpRows, LpSolution

_PRIMAL_SIMPLEX = 4
_DUAL_SIMPLEX = 1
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
    """A `LinearProgram`."""

    def __init__(self, rows: LpRows) -> None:
        self._highs: Any = highspy.Highs()
        self._is_integer = False
        for name, value in _OPTIONS.items():
            self._set_option(name, value)
        senses = np.array(list(rows.senses))
        lower = np.where(senses == "<", -np.inf, rows.right_hand_sides)
        upper = np.where(senses == ">", np.inf, rows.right_hand_sides)
        empty = np.zeros(0, dtype=np.int32)
        _check(self._highs.addRows(len(senses), lower, upper, 0, empty, empty, np.zeros(0)), "adding rows")

    def _set_option(self, name: str, value: Any) -> None:
        _check(self._highs.setOptionValue(name, value), f"setting {name}")

    def add(self, columns: LpColumns) -> None:
        """Adds columns. The next solve starts from the last basis."""
        highs = self._highs
        first = highs.getNumCol()
        count = len(columns.costs)
        lower = np.zeros(count)
        upper = np.full(count, 1.0 if columns.are_binary else np.inf)
        starts = columns.starts[:-1].astype(np.int32)
        rows = columns.rows.astype(np.int32)
        status = highs.addCols(count, columns.costs, lower, upper, len(rows), starts, rows, columns.entries)
        _check(status, "adding columns")
        if columns.complete_basis:
            basis = highspy.HighsBasis()
            basis.col_status = [highspy.HighsBasisStatus.kBasic] * (first + count)
            basis.row_status = [highspy.HighsBasisStatus.kLower] * highs.getNumRow()
            _check(highs.setBasis(basis), "setting the basis")
        if columns.are_binary:
            self._is_integer = True
            added = np.arange(first, first + count, dtype=np.int32)
            _check(highs.changeColsIntegrality(count, added, np.ones(count, np.uint8)), "making binaries")
            self._set_option("presolve", "choose")

    def solve(self) -> LpSolution:
        """Returns the optimum."""
        statuses = highspy.HighsModelStatus
        status = self._run()
        if status == statuses.kInfeasible:
            return LpSolution.infeasible()
        solution = self._highs.getSolution()
        info = self._highs.getInfo()
        if not solution.value_valid:
            return LpSolution.stopped_with_nothing(info.mip_dual_bound)
        objective = info.objective_function_value
        primal = np.array(solution.col_value)
        if self._is_integer:
            is_stopped = status == statuses.kSolutionLimit
            return LpSolution(objective, info.mip_dual_bound, primal, np.zeros(0), is_stopped)
        return LpSolution(objective, objective, primal, np.array(solution.row_dual))

    def _run(self) -> Any:
        """Runs the primal simplex, and if that fails the dual simplex from scratch. Returns the model's status."""
        highs = self._highs
        statuses = highspy.HighsModelStatus
        answers = [statuses.kOptimal]
        if self._is_integer:
            answers += [statuses.kInfeasible, statuses.kSolutionLimit]
        for strategy in (_PRIMAL_SIMPLEX, _DUAL_SIMPLEX):
            self._set_option("simplex_strategy", strategy)
            has_failed = highs.run() == highspy.HighsStatus.kError
            status = highs.getModelStatus()
            if not has_failed and status in answers:
                return status
            highs.clearSolver()
            # HiGHS has one pool for a process, and refuses a count of threads unlike that of a caller's earlier use.
            self._set_option("threads", 0)
        raise SolverError(f"HiGHS did not solve the master: {highs.modelStatusToString(status)}.")

    def close(self) -> None:
        """Frees the model."""
        self._highs.clear()
