import csv
import json
import shutil

import oracle
import pyarrow.parquet as pq
import pytest
from samples import PAPER, SERIAL_SMALL, SMALL, SMALL_CSV, SMALL_OBJECTIVES, only

import tbdist
from tbdist.solver.colgen import finish
from tbdist.storage.conf import CONF

SOLVE = ("task=solve", *SERIAL_SMALL)


def assert_versioned(folder):
    for path in folder.rglob("*.json"):
        assert json.loads(path.read_text())["format_version"] == 3, path
    for path in folder.rglob("*.parquet"):
        assert pq.read_schema(path).metadata[b"format_version"] == b"3", path


def table_cost(group, rows):
    brute = oracle.Oracle(SMALL, group)
    actions = {(r["new"], r["current"], r["undetected"]): (r["hire_test"], r["staff_test"]) for r in rows}
    return brute.start @ brute.totals([[brute.actions.index(actions[state]) for state in brute.states]])[:, 0]


def test_the_saved_policy_evaluated_apart_from_the_solver_gives_the_objective(command, tmp_path):
    ran = command(*SOLVE)
    assert (ran.status, ran.err, ran.folder.parent) == (0, "", tmp_path / "outputs")
    assert {group["name"]: group["objective"] for group in ran.summary["groups"]} == pytest.approx(
        SMALL_OBJECTIVES
    )
    rows = pq.read_table(ran.folder / "policy.parquet").to_pylist()
    for group in SMALL.groups:
        own = [row for row in rows if row["group"] == group.name]
        assert table_cost(group, own) == pytest.approx(SMALL_OBJECTIVES[group.name])
    assert 0 < ran.summary["seconds"]["solve"] < ran.summary["seconds"]["total"]
    assert_versioned(ran.folder)


def test_a_mixture_is_said_saved_and_loaded(command):
    ran = command(*SOLVE, "limits.undetected=0.2")
    loaded = tbdist.load_run(ran.folder)
    assert "tosses a coin" in ran.out
    assert "One missed infection fewer per year costs $" in ran.out
    (name,) = loaded.mixed_groups
    rows = pq.read_table(ran.folder / "mixture.parquet").to_pylist()
    parts = [[row for row in rows if row["component"] == k] for k in (0, 1)]
    cost = sum(part[0]["weight"] * table_cost(SMALL.groups[SMALL.index(name)], part) for part in parts)
    assert cost == pytest.approx(loaded.group(name).objective)
    assert tbdist.evaluate(loaded.facility, loaded.policy).discounted_cost == pytest.approx(
        ran.summary["objective"]
    )
    assert tbdist.evaluate(loaded.facility, loaded.unmixed.policy).per_year.missed <= 0.2


def test_an_estimated_policy_is_stored_compactly_and_loads_whole(tmp_path):
    solution = tbdist.solve(only(PAPER, "physician_risk2").scaled(300))
    tbdist.save_run(solution, tmp_path)
    loaded, rows = tbdist.load_run(tmp_path), pq.read_table(tmp_path / "policy.parquet").to_pylist()
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 500_000
    assert {row["staff_test"] for row in rows} == {"none", "blood"}
    for row in rows[::97]:
        action = loaded.action(row["group"], row["new"], row["current"], row["undetected"])
        assert action == (row["hire_test"], row["staff_test"])
    assert (loaded.facility, loaded.history, loaded.gap) == (
        solution.facility,
        solution.history,
        solution.gap,
    )


def test_a_newer_or_missing_run_is_refused(tmp_path):
    with pytest.raises(tbdist.InputError, match="no finished run"):
        tbdist.load_run(tmp_path)
    (tmp_path / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(tbdist.InputError, match="Upgrade"):
        tbdist.load_run(tmp_path)


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("cost.cuu=1", "cost.cuu is no setting. Did you mean cost.cu?"),
        ("+cost.cuu=1", "cost.cuu is no setting"),
        ("beta=0.2", "Did you mean infection.beta?"),
        ("cost.cu=abc", "cost.cu is 'abc', but must be a number"),
        ("cost.cu=1,000", "Did you mean cost.cu=1000?"),
        ("cost.cu=1000,5000", "add -m"),
        ("cost=3", "cost"),
        ("cost.cu", "KEY=VALUE"),
        ("discount=3", "a 3% rate is about 0.97"),
        ("discount=nan", "discount is nan"),
        ("task=slove", "must be one of study, compare, solve"),
        ("clinic=fix", "Did you mean fixed?"),
        ("clinic.wait_minutes=3", "clinic=fixed only"),
        ("clinic.staff=1", "overloaded"),
        ("solver=paper", "solver is paper"),
        ("solver.lp=cplex", "solver.lp is 'cplex'"),
        ("facility.file=my groups.csv", "my groups.csv"),
        ("facility.roster=staff.csv", "each needs the other"),
        ("facility.scale=0", "facility.scale is 0"),
        ("groups.nurse.wage=3", "Did you mean nurse_bcg?"),
        ("groups.all.wages=3", "Did you mean wage?"),
        ("limits.budget=lots", "`current`"),
        ("current.every=0", "current.every is 0"),
        ("policies.mine.staff_test=skin", "policies.mine.hire_test is missing"),
        ("policies.optimal.hire_test=skin", "Choose another"),
        ("schedules.shared=[a,b]", "names 'a', which is no group"),
        ("engine.address=nowhere", "host:port"),
        ("seed=-1", "seed is -1"),
        ("hydra.run.dir=/dev/null/run", "writable folder"),
    ],
)
def test_bad_input_exits_2_before_ray_starts(command, tmp_path, argument, message):
    ran = command(argument)
    assert ran.status == 2
    assert message in ran.err
    assert len(ran.err.splitlines()) == 1
    assert not list(tmp_path.glob("outputs/*"))


def test_exit_status_when_limits_cannot_be_met_or_the_solve_stops_short(command):
    impossible, short = command(*SOLVE, "limits.undetected=0"), command(*SOLVE, "solver.max_rounds=1")
    assert (impossible.status, short.status, short.summary["status"]) == (3, 1, "round_limit")
    assert "the least that any policy reaches is 0.0745975" in impossible.err


def test_an_interrupted_solve_keeps_its_finished_groups_but_never_for_changed_input(command, monkeypatch):
    original, finished = finish.finish_group, []

    def once(model, *arguments):
        if len(finished) == allowed:
            raise KeyboardInterrupt
        finished.append(model.name)
        return original(model, *arguments)

    monkeypatch.setattr(finish, "finish_group", once)
    for allowed in (1, 2):  # noqa: B007
        with pytest.raises(KeyboardInterrupt):
            command(*SOLVE, "hydra.run.dir=run", f"cost.cb={44 + len(finished)}")
    assert finished[0] == finished[1]
    allowed = 3
    assert command(*SOLVE, "hydra.run.dir=run").summary["objective"] == pytest.approx(
        sum(SMALL_OBJECTIVES.values())
    )


def test_a_new_run_replaces_the_last_and_leaves_the_users_files(command, tmp_path):
    (tmp_path / "it's (mine)").mkdir()
    mine = shutil.copy(SMALL_CSV, tmp_path / "it's (mine)" / "groups_used.csv")
    here = (
        "task=solve",
        "engine=serial",
        "facility.file=it's (mine)/groups_used.csv",
        "hydra.run.dir=it's (mine)",
    )
    command(*here, "limits.undetected=0.2")
    ran = command(*here, "facility.scale=2")
    assert {path.name for path in ran.folder.iterdir()} == {
        "groups_used.csv",
        "groups_used_new.csv",
        "policy.parquet",
        "replay.json",
        "rules.parquet",
        "summary.json",
    }
    assert mine.read_bytes() == SMALL_CSV.read_bytes()


def test_scaling_a_runs_own_groups_again_gets_a_warning(command, tmp_path):
    def warnings(file, scale):
        ran = command(*SOLVE, f"facility.file={file}", f"facility.scale={scale}")
        return ran.folder, [
            line for line in ran.out.splitlines() if line.startswith("Warning: facility.scale")
        ]

    scaled, none = warnings(SMALL_CSV, 0.5)
    assert none == []
    unscaled, none = warnings(scaled / "groups_used.csv", 1)
    assert none == warnings(unscaled / "groups_used.csv", 0.5)[1] == []
    _, (twice,) = warnings(scaled / "groups_used.csv", 0.5)
    assert "scaled twice, to 0.25 times" in twice
    _, (copied,) = warnings(shutil.copy(scaled / "groups_used.csv", tmp_path / "mine.csv"), 0.5)
    assert "mine.csv was written by a run" in copied


def test_from_the_template_to_the_report(command):
    assert command("task=template").status == 0
    assert command("task=template").status == 2
    quick = ("simulation.replications=2", "report.maps=1", "facility.scale=0.1")
    bounds = "groups.all={max_new:30,max_current:140,max_undetected:30}"
    ran = command(
        "facility.file=groups.csv",
        "engine=serial",
        "current.staff_test=none",
        "policies.plan={hire_test:skin,staff_test:blood,every:3}",
        *quick,
        bounds,
    )
    with (ran.folder / "schedule.csv").open() as file:
        assert [row["group"] for row in csv.DictReader(file)] == [
            row["group"] for row in ran.summary["schedule"]
        ]
    assert {"current", "proposed", "optimal", "plan"} <= set(ran.summary["policies"])
    assert ran.summary["policies"]["current"]["per_year"]["blood_tests"] == 0
    assert_versioned(ran.folder)


def test_each_point_of_a_frontier_loads(command):
    ran = command("task=frontier", "frontier.points=4", *SERIAL_SMALL)
    for row in pq.read_table(ran.folder / "frontier.parquet").to_pylist():
        point = tbdist.load_run(ran.folder / row["folder"])
        evaluation = tbdist.evaluate(point.facility, point.policy)
        assert (evaluation.cost_per_year, evaluation.per_year.missed) == pytest.approx(
            (row["cost"], row["missed"])
        )
    assert_versioned(ran.folder)


@pytest.mark.parametrize(
    "choice",
    [path for group in ("facility", "clinic", "solver") for path in sorted((CONF / group).glob("*.yaml"))],
)
def test_every_config_composes_and_solves(command, choice):
    ran = command(
        "task=solve", "engine=serial", f"facility.file={SMALL_CSV}", f"{choice.parent.name}={choice.stem}"
    )
    assert (ran.status, ran.summary["certified"]) == (0, True)


def test_the_python_preset_is_the_commands(command):
    ran = command("task=solve", "engine=serial", "facility=literature", "facility.scale=0.02")
    assert tbdist.load_run(ran.folder).facility == tbdist.preset("literature").scaled(0.02)


def test_stopping_before_the_limits_are_met_claims_no_bound_and_no_price(command):
    ran = command(*SERIAL_SMALL, "limits.undetected=0.18", "solver.max_rounds=1", "simulation.replications=2")
    assert (ran.status, ran.summary["upper_bound"], ran.summary["gap"]) == (1, None, 1)
    assert "before it found a policy that meets the limits" in ran.out
    assert "price is not settled" in ran.out
    assert not tbdist.load_run(ran.folder).meets_limits


def test_a_frontier_does_not_rank_its_points_against_policies_that_break_a_limit(command):
    ran = command("task=frontier", "frontier.points=4", "limits.budget=300", *SERIAL_SMALL)
    assert "Current policy (breaks a limit)" in ran.out
    assert "current" not in [step["name"] for step in ran.summary["increments"]]
