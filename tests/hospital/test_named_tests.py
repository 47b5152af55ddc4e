"""A hospital's own tests, hires who take none, and staff who start infected."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from oracle import IN_TALLY, Oracle
from random_groups import tiny_health_case
from samples import SERIAL_SMALL, SMALL, with_groups

import tbdist
from tbdist import InputError, NamedTest, Schedule, SimulationOptions, SolverOptions, Threshold
from tbdist.model.tally import MEASURES

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "hospital.json").read_text())
CLINICAL = tbdist.preset("clinical")
SPOT = ("tests.spot.like=blood", "tests.spot.price=20", "tests.spot.fp=0.01")


def reference_command(case, tmp_path):
    group = {"group": case, **REFERENCE[case]["group"]}
    (tmp_path / "groups.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in (group, group.values()))
    )
    settings = [
        f"{key}={json.dumps(value).strip(chr(34))}" for key, value in REFERENCE[case]["settings"].items()
    ]
    return ["facility.file=groups.csv", "clinic=fixed", "engine=serial", *settings]


def test_the_references_optimum(command, tmp_path):
    ran = command("task=solve", *reference_command("tiny", tmp_path))
    assert ran.summary["objective"] == pytest.approx(REFERENCE["tiny"]["objective"], rel=1e-6)
    loaded = tbdist.load_run(ran.folder)
    assert list(loaded.facility.tests) == ["spot", "antigen"]
    assert tbdist.evaluate(loaded.facility, loaded.policy).discounted_cost == pytest.approx(
        loaded.objective, rel=1e-5
    )


def test_the_references_schedules(command, tmp_path):
    schedules = REFERENCE["ward"]["schedules"]
    policies = [
        f"policies.p{k}.{key}={json.dumps(each[key]).strip(chr(34))}"
        for k, each in enumerate(schedules)
        for key in ("hire_test", "staff_test", "every")
    ]
    ran = command("task=compare", *reference_command("ward", tmp_path), *policies)
    by_year = pq.read_table(ran.folder / "by_year.parquet").to_pylist()
    for k, expected in enumerate(schedules):
        own = ran.summary["policies"][f"p{k}"]
        assert own["discounted_cost"] == pytest.approx(expected["discounted_cost"], rel=1e-5)
        assert {key: own["per_year"][key] for key in expected["per_year"]} == pytest.approx(
            expected["per_year"], rel=1e-5
        )
        cash = [row["cash"] for row in by_year if row["policy"] == f"p{k}"]
        assert cash == pytest.approx(expected["cash_by_year"], rel=1e-5)
        by_name = own["tests_per_year"]
        assert by_name["blood"] + by_name["spot"] == pytest.approx(own["per_year"]["blood_tests"])
        assert by_name["skin"] + by_name["antigen"] == pytest.approx(own["per_year"]["skin_tests"])
    assert by_name["antigen"] > 100
    assert by_name["skin"] == 0


def with_own_test(seed):
    facility, _ = tiny_health_case(4 * seed + 1)
    rng = np.random.default_rng([seed, 25])
    own = NamedTest(
        like=["skin", "blood"][seed % 2],
        price=rng.uniform(2, 30),
        fp=rng.uniform(0, 0.1),
        two_step=bool(rng.integers(2)),
        confirm=[None, "own", "none", "blood"][seed % 4],
        inconclusive=rng.uniform(0, 0.2),
    )
    groups = [
        replace(
            group,
            hire_test_required=False,
            staff_prevalence=rng.uniform(0, 0.7),
            test_errors={"own_fn": rng.uniform(0, 0.2)},
        )
        for group in facility.groups
    ]
    exposure = tbdist.Exposure("own") if seed % 3 == 0 else facility.exposure
    return replace(
        facility, groups=groups, tests={"own": own, "blood": NamedTest(inconclusive=0.05)}, exposure=exposure
    )


@pytest.mark.parametrize("seed", range(6))
def test_brute_force_and_the_simulation_agree_with_three_tests(seed):
    facility = with_own_test(seed)
    oracle = Oracle(facility, facility.groups[0])
    solution = tbdist.solve(facility)
    assert solution.objective == pytest.approx(oracle.best(), rel=1e-6)

    schedule = Schedule("none", "own", 2)
    for policy in (solution.policy["unit0"], schedule, Threshold("own", 0.9, named_from={"own": 0.3})):
        expected = oracle.evaluate(policy)
        evaluation = tbdist.evaluate(facility, policy)
        assert evaluation.discounted_cost == pytest.approx(expected["cost"], rel=1e-5)
        for name, measure in IN_TALLY.items():
            assert evaluation.tallies[0, MEASURES[measure]] == pytest.approx(
                expected[name], rel=1e-4, abs=1e-8
            )

    cases = tbdist.compare(facility, policies={"mine": schedule}).by_year["mine"][
        0, :, MEASURES["active_cases"]
    ]
    assert cases == pytest.approx(oracle.by_year(schedule, 5)["active_cases"], rel=1e-3)
    mean, _, high = tbdist.simulate(facility, schedule, SimulationOptions(40, 3000)).discounted_cost
    assert abs(mean - oracle.evaluate(schedule)["cost"]) <= 2 * (high - mean)


@pytest.mark.parametrize("headcount", [12, 90, 3000])
def test_infected_staff_and_untested_hires_agree_with_the_simulation_at_any_size(headcount):
    group = replace(CLINICAL.groups[0], headcount=headcount, staff_prevalence=0.21, prevalence=0.1)
    facility = replace(CLINICAL, groups=[group])
    solution = tbdist.solve(facility)
    assert solution.status == "optimal"
    options = SimulationOptions(250, 200)
    for policy, cost in (
        (solution.policy, solution.objective),
        (Schedule("none"), tbdist.evaluate(facility, Schedule("none")).discounted_cost),
    ):
        mean, _, high = tbdist.simulate(facility, policy, options).discounted_cost
        assert abs(mean - cost) <= 2 * (high - mean) + 2e-3 * cost


def test_a_named_copy_of_blood_changes_no_cost():
    facility = replace(CLINICAL, groups=CLINICAL.groups[:2])
    copied = replace(facility, tests={"twin": NamedTest(like="blood")})
    assert tbdist.solve(copied).objective == pytest.approx(tbdist.solve(facility).objective, rel=1e-6)
    before = tbdist.compare(facility, policies={"mine": Schedule("blood", "blood", 2)})
    after = tbdist.compare(copied, policies={"mine": Schedule("twin", "twin", 2)})
    assert after.schedule == before.schedule
    for name, evaluation in before.policies.items():
        assert after.policies[name].discounted_cost == pytest.approx(evaluation.discounted_cost, rel=1e-9)


def test_hires_go_untested_only_where_the_column_allows_it():
    required = with_groups(SMALL, cu=0)
    free = with_groups(required, hire_test_required=False)
    assert {each.hire_test for each in tbdist.compare(free, same_test=True).schedule.values()} == {"none"}
    assert tbdist.solve(free).objective == 0
    assert tbdist.solve(free, solver=SolverOptions(method="paper")).objective == pytest.approx(0, abs=1e-6)
    comparison = tbdist.compare(required, current=Schedule("none"))
    assert "none" not in {each.hire_test for each in comparison.schedule.values()}
    assert {rule.rule for rule in comparison.rule_costs} == {"hire_test_required"}


def test_both_means_skin_and_blood_and_the_default_is_every_test(command, tmp_path):
    rows = ["group,headcount,wage,allowed_tests,spot_fn", "a,20,30,both,", "b,20,30,,20%", "c,20,30,Spot,"]
    (tmp_path / "groups.csv").write_text("\n".join(rows))
    ran = command("task=compare", "facility.file=groups.csv", "engine=serial", "clinic=fixed", *SPOT)
    groups = ran.summary["facility"]["groups"]
    assert [group["allowed_tests"] for group in groups] == [
        ["skin", "blood"],
        ["skin", "blood", "spot"],
        ["spot"],
    ]
    assert [row["hire_test"] == "spot" for row in ran.summary["schedule"]] == [False, True, True]
    again = tbdist.read_groups(ran.folder / "groups_used.csv", tests=["spot"])
    assert again.groups[1].column("spot_fn") == 0.2


def test_the_old_keys_have_other_names(command):
    old = command("task=solve", *SERIAL_SMALL, "cost.cs=30", "confirm.blood=skin", "clinic.blood_minutes=5")
    new = command(
        "task=solve",
        *SERIAL_SMALL,
        "tests.skin.price=30",
        "tests.blood.confirm=skin",
        "tests.blood.minutes=5",
    )
    assert new.summary["objective"] == old.summary["objective"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["tests.spot.like=urine"], "tests.spot.like is 'urine', but must be one of skin, blood"),
        (["tests.spot.price=3"], "tests.spot.like is missing"),
        ([f"tests.t{k}.like=skin" for k in range(5)], "tests.t4 is one too many: a facility may have 4"),
        (["tests.both.like=skin"], "tests.both is no name for a test"),
        (["tests.Blood.like=blood"], "tests.Blood cannot be told from the test blood"),
        (
            [*SPOT, "tests.spot.words=[T-SPOT]", "tests.qft={like:blood,words:[QFT,t spot]}"],
            "tests.qft.words has 't spot', which also names the test spot",
        ),
        ([*SPOT, "tests.spot.prize=3"], "tests.spot.prize is no setting"),
        (
            [*SPOT, "tests.spot.confirm=spit"],
            "tests.spot.confirm is 'spit', but must be one of none, skin, blood, spot",
        ),
        (
            [*SPOT, "tests.spot.inconclusive=1"],
            "tests.spot.inconclusive is 1, but must be a number from 0 to below 1",
        ),
        (["current.hire_test=spot"], "current.hire_test is 'spot', but must be one of none, skin, blood"),
        (["exposure.test=spot"], "exposure.test is 'spot'"),
        (["groups.ward.spot_fp=0.1"], "groups.ward.spot_fp is no column"),
        (
            ["tests.skin.price=9", "cost.cs=8"],
            "tests.skin.price is 9 and cost.cs is 8, but they are one setting",
        ),
        (["groups.ward.staff_prevalence=0.5"], "it needs infection.persistent=true"),
        (["currency.code=EUR"], "currency.per_dollar must give the EUR for one US dollar"),
        (["currency.per_dollar=2"], "currency.code must be another than USD"),
    ],
)
def test_a_mistake_names_its_key_and_rule(command, settings, message):
    ran = command("task=compare", *SERIAL_SMALL, *settings)
    assert ran.status == 2
    assert message in ran.err


def test_a_policy_with_an_unknown_test_is_refused():
    with pytest.raises(InputError, match="'spot', but must be one of none, skin, blood"):
        tbdist.evaluate(SMALL, Schedule("spot"))


@pytest.mark.usefixtures("_no_sweep_page")
def test_a_named_price_is_swept_to_its_break_even(command):
    ran = command(
        "-m",
        "task=compare",
        *SERIAL_SMALL,
        "tests.twin.like=blood",
        "tests.twin.price=10,80",
        "sweep.files=none",
    )
    changes = pq.read_table(ran.folder / "break_evens.parquet").to_pylist()
    assert any(row["price"] == pytest.approx(45) and "twin" in row.values() for row in changes)


def test_a_named_test_is_uncertain_too():
    facility = replace(SMALL, tests={"spot": NamedTest(like="blood", price=20, fp=0.01)})
    inputs = {"tests.spot.price": {"range": [5, 200]}, "tests.spot.fn": {"range": [0.01, 0.5]}}
    options = tbdist.SensitivityOptions(draws=8, preset="none", inputs=inputs, maps=[], checks=1, optimal=0)
    result = tbdist.sensitivity(facility, options=options)
    assert {each.input.key for each in result.break_evens} == set(inputs)


def test_a_log_names_the_tests_by_their_own_words_and_is_fitted(tmp_path):
    tests = {
        "qft": NamedTest(like="blood", words=["QFT-Plus", "QuantiFERON"]),
        "spot": NamedTest(like="blood", words="T-SPOT"),
    }
    facility = replace(CLINICAL, groups=CLINICAL.groups[:1], tests=tests)
    names = ["QuantiFERON-TB Gold Plus", "T-SPOT blood test", "IGRA", "spot"]
    rows = [
        f"{2020 + k},routine,{name},3000,{30 + 200 * ('SPOT' in name.upper())}"
        for k, name in enumerate(names)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["year,reason,test,tested,positive", *rows]))
    history = tbdist.read_history(tmp_path / "log.csv", facility.names, tests=facility.tests)
    assert [row.test for row in history.rows] == ["qft", "spot", "blood", "spot"]
    (group,) = tbdist.fit(facility, history, options=tbdist.FitOptions(draws=64)).facility.groups
    assert group.column("spot_fp") > 3 * group.column("qft_fp")
