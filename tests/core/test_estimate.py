from dataclasses import replace

import oracle
import pytest
from hypothesis import given
from samples import PAPER, PAPER_OBJECTIVES, only, seeded, tiny_facilities, with_groups

import tbdist
from tbdist import Infection, SolverOptions
from tbdist.model.batch import group_models
from tbdist.solver.dp.estimate import estimated_totals


def estimated_optimum(model):
    return estimated_totals(model, model.unit_costs, model.unit_costs[None]).item()


def test_the_papers_groups():
    estimates = {model.name: estimated_optimum(model) for model in group_models(PAPER, 0)}
    assert estimates == pytest.approx(PAPER_OBJECTIVES, rel=3e-3)


@pytest.mark.parametrize("persistent", [False, True])
@pytest.mark.parametrize(("headcount", "arrivals"), [(3, 0.4), (0, 3), (40, 0), (30, 4), (5000, 600)])
def test_groups_of_any_size_and_far_from_their_long_run(headcount, arrivals, persistent):
    bounds = dict.fromkeys(("max_new", "max_current", "max_undetected"))
    facility = with_groups(only(PAPER, "nurse_risk2"), headcount=headcount, arrivals=arrivals, **bounds)
    facility = replace(facility, infection=Infection(persistent=persistent))
    solved = tbdist.solve(
        facility, solver=SolverOptions(gap=1e-3, certify="never" if arrivals > 9 else "auto")
    )
    assert estimated_optimum(group_models(facility, 0)[0]) == pytest.approx(solved.objective, rel=3e-3)


@seeded(20)
@given(tiny_facilities())
def test_extreme_tiny_groups_against_enumeration(facility):
    best = oracle.Oracle(facility, facility.groups[0]).best()
    assert estimated_optimum(group_models(facility, 0)[0]) == pytest.approx(best, rel=3e-3, abs=1e-6)
