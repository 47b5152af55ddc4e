import math
import subprocess
import sys
from dataclasses import replace

import gurobipy
import numpy as np
import pytest
from samples import SMALL, SMALL_OBJECTIVES, objectives

import tbdist
from tbdist import SolverError, SolverOptions
from tbdist.solver.lp.backend import LpBackend
from tbdist.solver.lp.gurobi import Session
from tbdist.solver.lp.program import LpColumns, LpRows


@pytest.fixture(params=["gurobi", "highs"])
def backend(request):
    made = LpBackend(request.param)
    yield made
    made.close()


def test_duals_are_slopes_and_a_new_column_improves_the_answer(backend):
    program = backend.program(LpRows("><=", np.array([4.0, 1.0, 2.0])))
    program.add(
        LpColumns.from_dense(np.array([1.0, 3.0, 5.0]), np.array([[1.0, 1, 0], [1, 0, 0], [0, 0, 1]]))
    )
    solution = program.solve()
    assert (solution.objective, *solution.primal, *solution.duals) == pytest.approx([20, 1, 3, 2, 3, -2, 5])
    program.add(LpColumns.from_dense(np.array([2.0]), np.array([[1.0, 0, 0]])))
    assert program.solve().objective == pytest.approx(17)
    program.close()


def test_integers_and_infeasibility(backend):
    items = replace(
        LpColumns.from_dense(np.array([-5.0, -4, -3]), np.array([[4.0], [3], [2]])), are_binary=True
    )
    assert backend.solve_once(LpRows("<", np.array([5.5])), [items]).primal == pytest.approx([0, 1, 1])
    assert backend.solve_once(LpRows(">", np.array([10.0])), [items]).objective == math.inf


def test_a_program_that_outgrows_the_licence_moves_to_highs():
    backend = LpBackend("auto")
    program = backend.program(LpRows(">", np.ones(1)))
    program.add(LpColumns.from_dense(np.array([9.0]), np.ones((1, 1))))
    assert (program.solve().objective, backend.name) == (9, "gurobi")
    program.add(LpColumns.from_dense(np.linspace(8, 2, 2500), np.ones((2500, 1))))
    assert program.solve().objective == pytest.approx(2)
    is_limited = backend.name == "highs"
    assert is_limited == ("too large" in (backend.switch_note or ""))
    program.close()
    backend.close()
    if not is_limited:
        pytest.skip("this machine has a full Gurobi licence")


def missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    return "cannot be imported"


def refusing(code, message):
    def patch(monkeypatch):
        def environment(**_):
            raise gurobipy.GurobiError(code, message)

        monkeypatch.setattr(gurobipy, "Env", environment)
        return message

    return patch


def from_the_second_solve(message, error=None, status=None):
    """Gurobi solves one program well. Then it raises that error, or ends with that status."""

    def patch(monkeypatch):
        solves = []

        class Model(gurobipy.Model):
            def optimize(self):
                solves.append(self)
                if error and len(solves) > 1:
                    raise gurobipy.GurobiError(error, message)
                super().optimize()

            def __getattr__(self, name):
                if name == "Status" and len(solves) > 1:
                    return status
                return super().__getattr__(name)

        monkeypatch.setattr(gurobipy, "Model", Model)
        return message

    return patch


TROUBLES = [
    missing,
    refusing(10009, "License expired"),
    refusing(10030, "Too many sessions"),
    from_the_second_solve("Model too large", error=10010),
    from_the_second_solve("Numerical error", error=10014),
    from_the_second_solve("status 12", status=gurobipy.GRB.NUMERIC),
    from_the_second_solve("status 13", status=gurobipy.GRB.SUBOPTIMAL),
    from_the_second_solve("status 3", status=gurobipy.GRB.INFEASIBLE),
]


@pytest.mark.parametrize("trouble", TROUBLES)
def test_auto_goes_on_with_highs_and_says_why_once(monkeypatch, trouble):
    reason = trouble(monkeypatch)
    heard = []

    class Listener(tbdist.Progress):
        note = staticmethod(heard.append)

    solution = tbdist.solve(SMALL, progress=Listener())
    assert solution.lp_solver == "highs"
    assert objectives(solution) == pytest.approx(SMALL_OBJECTIVES)
    assert [reason in note for note in heard] == [True]


def test_auto_goes_on_with_highs_under_a_limit_too(monkeypatch):
    limits = tbdist.Limits(undetected=0.2)
    expected = tbdist.solve(SMALL, limits).objective
    from_the_second_solve("", status=gurobipy.GRB.INF_OR_UNBD)(monkeypatch)
    solution = tbdist.solve(SMALL, limits)
    assert (solution.lp_solver, solution.objective) == ("highs", pytest.approx(expected, rel=2e-6))


@pytest.mark.parametrize("trouble", TROUBLES)
def test_gurobi_stops_with_the_reason_and_gives_its_session_back(monkeypatch, trouble):
    with pytest.raises(SolverError, match=trouble(monkeypatch)):
        tbdist.solve(SMALL, solver=SolverOptions(lp="gurobi"))
    assert Session._claims == 0


@pytest.mark.parametrize("earlier_threads", [0, 3])
def test_highs_takes_one_thread_or_those_that_the_caller_has_started(earlier_threads):
    """HiGHS has one pool of threads for a process, so this needs a new process."""
    script = f"""
import highspy, tbdist
from tbdist.solver.lp import highs
if {earlier_threads}:
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", {earlier_threads})
    own.minimize(own.addVariable())
asked, run = set(), highspy.Highs.run
highspy.Highs.run = lambda self: asked.add(self.getOptionValue("threads")[1]) or run(self)
facility = tbdist.Facility([tbdist.Group("ward", 2, 40)], clinic=tbdist.FixedClinic())
print(tbdist.solve(facility, solver=tbdist.SolverOptions(lp="highs")).status, sorted(asked))
"""
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed == ("optimal [0, 1]\n" if earlier_threads else "optimal [1]\n")
