"""Groups that hire, and that nobody leaves. Under limits, large ones would take minutes."""

from dataclasses import replace

import pytest
from samples import with_groups

import tbdist
from tbdist import FixedClinic, InputError, Limits, SolverOptions
from tbdist.solver.colgen import pool

CLINICAL = tbdist.preset("clinical")
GROWING = replace(
    CLINICAL,
    groups=[
        replace(CLINICAL.groups[0], name=name, headcount=40, leave=0, arrivals=0.3, base_risk=1e-3, cu=2000)
        for name in "abc"
    ],
    clinic=FixedClinic(),
)
LIMITS = Limits(undetected="120%")


class RoundBegunError(Exception):
    pass


@pytest.fixture
def _no_rounds(monkeypatch):
    def begin(*_):
        raise RoundBegunError

    monkeypatch.setattr(pool, "column_in_full", begin)


@pytest.mark.usefixtures("_no_rounds")
@pytest.mark.parametrize("contact", [None, 0.1])
def test_they_are_refused_before_the_first_round_with_the_remedy(contact):
    facility = replace(GROWING, infection=replace(GROWING.infection, contact=contact))
    with pytest.raises(InputError, match=r"leave is 0 in group 'a'.* max_current .*solver\.certify=always"):
        tbdist.solve(facility, LIMITS)


@pytest.mark.usefixtures("_no_rounds")
def test_a_frontier_is_refused_too():
    with pytest.raises(InputError, match="leave is 0"):
        tbdist.frontier(GROWING, 3)


@pytest.mark.usefixtures("_no_rounds")
def test_the_user_may_ask_for_the_solve_all_the_same():
    with pytest.raises(RoundBegunError):
        tbdist.solve(GROWING, LIMITS, SolverOptions(certify="always"))


@pytest.mark.parametrize("remedy", [{"leave": 0.2}, {"headcount": 8, "max_current": 12, "max_undetected": 4}])
def test_each_remedy_gives_a_solution(remedy):
    solution = tbdist.solve(with_groups(GROWING, **remedy), LIMITS, SolverOptions(gap=1e-3))
    assert solution.status == "optimal"
    assert solution.limits["undetected"].price > 0
