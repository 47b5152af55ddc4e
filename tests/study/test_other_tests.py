"""The simulation and the stored tables serve whatever tests a facility's catalogue holds."""

import io
from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from samples import SMALL, with_groups

from tbdist import Confirmation, Costs, Infection, NamedTest, Schedule, SimulationOptions
from tbdist.model.batch import group_models
from tbdist.model.tally import Tally
from tbdist.simulation.facility import simulate
from tbdist.solver.dp.window import Window
from tbdist.solver.optimum import GroupSolution
from tbdist.storage.policies import table_files

TWO_TESTS = replace(
    with_groups(SMALL, prevalence=0.1),
    cost=Costs(cb=45, cx=100),
    infection=Infection(persistent=True),
    confirm=Confirmation(blood="blood", false_repeat=0.5),
)


THREE_TESTS = replace(TWO_TESTS, tests={"dear": NamedTest("blood", price=100)})


def simulated_tally(facility, policy):
    waits = [model.waits for model in group_models(TWO_TESTS, 0)]
    (sample,) = simulate(facility, waits, [(policy, policy)], SimulationOptions(10, 50), seed=0)
    return Tally.of(sample.tallies.sum(axis=(0, 1)))


def test_a_third_test_differs_from_its_model_only_in_price():
    blood = simulated_tally(TWO_TESTS, Schedule("blood", "blood"))
    dear = simulated_tally(THREE_TESTS, Schedule("dear", "dear"))
    assert blood.blood_tests > 0
    assert dear == pytest.approx(blood._replace(cash=blood.cash + (100 - 45) * blood.blood_tests))


def test_with_no_test_at_hire_every_infection_is_missed():
    tally = simulated_tally(THREE_TESTS, Schedule("none"))
    assert (tally.visits, tally.xrays, tally.cash) == (0, 0, 0)
    assert tally.missed > tally.infections > 0


def test_a_policys_table_names_the_catalogues_tests():
    window = Window((0, 1), (0, 2), 1, 0.0)
    group = GroupSolution("ward", Schedule("none", "dear"), 0, 0, 0, "optimal", "estimated", window, 0)
    table = pq.read_table(io.BytesIO(table_files(THREE_TESTS.catalogue, [group], {})["policy.parquet"]))
    assert {(row["hire_test"], row["staff_test"]) for row in table.to_pylist()} == {("none", "dear")}
