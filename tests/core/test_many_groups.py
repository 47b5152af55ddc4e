"""What changes when there are so many groups that the driver hands on its own work."""

from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from samples import SMALL, SMALL_OBJECTIVES

import tbdist
from tbdist.engine import MANY_GROUPS

MANY = replace(
    SMALL, groups=[replace(g, name=f"{g.name}{k}") for k in range(MANY_GROUPS // 2 + 1) for g in SMALL.groups]
)


@pytest.mark.parametrize("lp", ["gurobi", "highs"])
def test_the_master_confirms_the_first_columns_in_one_round(lp):
    solution = tbdist.solve(MANY, solver=tbdist.SolverOptions(lp=lp))
    assert (solution.status, solution.rounds) == ("optimal", 1)
    assert solution.objective == pytest.approx(
        len(MANY.groups) / 2 * sum(SMALL_OBJECTIVES.values()), rel=1e-6
    )
    assert solution.history[0].upper_bound == pytest.approx(solution.objective, rel=1e-6)


def test_many_groups_under_a_limit_are_saved_and_loaded_whole(tmp_path):
    solution = tbdist.solve(MANY, tbdist.Limits(undetected=2.5))
    tbdist.save_run(solution, tmp_path)
    for name in ("policy.parquet", "policy_unmixed.parquet"):
        assert pq.read_table(tmp_path / name)["group"].unique().to_pylist() == list(MANY.names)
    loaded = tbdist.load_run(tmp_path)
    assert (list(loaded.policy), list(loaded.unmixed.policy)) == (list(MANY.names), list(MANY.names))
    assert tbdist.evaluate(MANY, loaded.policy).discounted_cost == pytest.approx(solution.objective)
