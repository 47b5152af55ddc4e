"""One running cluster: what runs where, and what survives a killed process or node.

The results must be the serial engine's.
"""

import re
from pathlib import Path

import pytest
from cluster.harness import SMALL_OBJECTIVES, SWEEP, SerialRun, answers, assert_isolated, assert_same_solution

import tbdist

REFERENCE = pytest.approx(SMALL_OBJECTIVES, rel=1e-6)


def ray_cpus(run):
    (raylet,) = run.command_lines("raylet/raylet")
    return int(re.search(r"\bCPU,(\d+)", raylet)[1])


def test_two_runs_at_once_beside_another_ray(shell, probe, cluster, serial_solve, tmp_path):
    """One is in a Slurm job with a long TMPDIR.

    The other is told of the other Ray, as Ray's own jobs are. It runs the published algorithm, with more groups
    than CPUs.
    """
    long_temp = tmp_path / ("t" * max(1, 119 - len(str(tmp_path))))
    long_temp.mkdir()
    other_ray = {name: set(cluster.nodes[name].command_lines("raylet/raylet")) for name in ("head", "plain")}
    probe.order("hold", times=2, step="finish", group="ward")
    gurobi = shell.tbdist("solver.lp=gurobi", PROBE_MACHINE_CPUS=64, SLURM_CPUS_PER_TASK=2, TMPDIR=long_temp)
    highs = shell.tbdist("solver=paper", "solver.lp=highs", PROBE_MACHINE_CPUS=1, RAY_ADDRESS=cluster.address)
    for run, count in ((gurobi, 1), (highs, 2)):
        run.wait_for(lambda count=count: len(probe.events(fault="hold")) >= count, "the last stage")

    assert_isolated(gurobi)
    assert_isolated(highs)
    assert (ray_cpus(gurobi), ray_cpus(highs)) == (2, 1)
    assert not gurobi.listening() & highs.listening()
    folders = gurobi.ray_folders() | highs.ray_folders()
    assert len(folders) == 2
    workers_of_highs = {process.pid for process in highs.processes()} - {highs.process.pid}
    probe.release()

    for run, solver in ((gurobi, "gurobi"), (highs, "highs")):
        assert run.ends_with(0).summary()["lp_solver"] == solver
        assert run.objectives() == REFERENCE
    assert_same_solution(gurobi, serial_solve)
    assert len(probe.seen("pid", step="finish") & workers_of_highs) == 2, "each group has an actor"
    assert gurobi.results != highs.results
    assert not any(folder.exists() for folder in folders)
    # Root can write to a read-only HOME, so look at what is in it.
    assert [path.name for path in Path(shell.environment["HOME"]).iterdir()] == ["ray_bootstrap_config.yaml"]
    assert not cluster.probe.events()
    for name, raylets in other_ray.items():
        assert set(cluster.nodes[name].command_lines("raylet/raylet")) == raylets != set()


def test_nodes_listen_on_loopback_and_run_no_dashboard(cluster):
    for name in ("head", "licensed", "plain"):
        assert_isolated(cluster.nodes[name])


def test_few_jobs_share_the_cluster_through_their_own_actors(cluster, command):
    run = cluster.tbdist("-m", "cost.cu=1000,5000").ends_with(0)
    assert answers(run) == answers(SerialRun(command, "-m", "cost.cu=1000,5000"))
    actors = cluster.probe.seen("pid", step="finish")
    assert len(actors - cluster.probe.seen("pid", step="job")) == 4
    assert cluster.probe.seen("node", step="finish") == {"head", "licensed", "plain"}


def test_unknown_master_node_is_answered_with_the_nodes_there_are(cluster):
    output = cluster.tbdist("engine.master_node=licenced").ends_with(1).output
    assert "engine.master_node is 'licenced'" in output
    assert "licensed (127.0.0.1)" in output


def test_wrong_token(cluster):
    output = cluster.tbdist(RAY_AUTH_TOKEN="another").ends_with(1).output
    assert f"engine.address is {cluster.address}" in output
    assert "Set RAY_AUTH_TOKEN" in output


def test_node_with_a_wrong_token_is_turned_away(cluster, shell):
    node = shell.node("--join", cluster.address, RAY_AUTH_TOKEN="another").ends_with(1)
    assert "has another RAY_AUTH_TOKEN" in node.output


def test_solve_spreads_its_groups_pins_its_master_and_survives_every_loss(cluster, command):
    cluster.add(doomed=1)
    # With as many groups as there are nodes, each node has one.
    header, *groups = (cluster.files / "small.csv").read_text().splitlines()
    night_groups = [f"night {group}" for group in groups]
    (cluster.files / "four.csv").write_text("\n".join([header, *groups, *night_groups]))
    probe = cluster.probe
    probe.order("kill", step="price", node="head")
    probe.order("kill", step="master", addition=2)
    probe.order("kill", step="finish", node="plain")
    probe.order("kill node", step="finish", node="doomed")
    settings = ("facility.file=four.csv", "engine.master_node=licensed", "engine.address=auto")
    run = cluster.tbdist(*settings, RAY_ADDRESS=cluster.address).ends_with(0)

    assert_same_solution(run, SerialRun(command, f"facility.file={cluster.files}/four.csv"))
    assert probe.seen("node", step="finish") == {"head", "licensed", "plain", "doomed"}
    assert probe.seen("node", step="master") == {"licensed"}
    assert probe.seen("node", step="gurobi") == {"licensed"}
    assert probe.seen("sees_driver_files") == {False}

    assert probe.seen("step", fault="kill") == {"price", "finish", "master"}
    assert [event["addition"] for event in probe.events(step="master")] == [1, 2, 1, 2]
    (loss,) = probe.events(fault="kill node")
    assert len(probe.seen("node", step="finish", group=loss["group"])) == 2
    assert "state-dump" not in run.output
    cluster.nodes["doomed"].ends_with(1)


def test_sweep_fills_every_node_within_its_gurobi_sessions_and_survives_every_loss(cluster, serial_answers):
    cluster.add(doomed=1)
    probe = cluster.probe
    probe.order("kill node", step="job", node="doomed")
    probe.order("kill", step="finish", node="plain")
    probe.order("kill", step="master", addition=2)
    # No job ends before every CPU has been given one.
    probe.order("hold", times=4, step="job")
    # One job can meet all three faults.
    run = cluster.tbdist(*SWEEP, "engine.gurobi_sessions=2", "engine.master_node=licensed", "engine.tries=4")
    run.wait_for(lambda: len(probe.events(step="job")) >= 5, "five jobs at once")
    nodes = sorted(event["node"] for event in probe.events(step="job"))
    assert nodes == ["doomed", "head", "licensed", "plain", "plain"]
    probe.release()

    assert answers(run.ends_with(0)) == serial_answers
    assert probe.seen("step", fault="kill") == {"finish", "master"}
    assert len(probe.seen("pid", step="gurobi")) == 3, "two masters, and one in place of the killed"
    assert probe.seen("node", step="gurobi") == {"licensed"}
    assert probe.seen("sees_driver_files") == {False}
    cluster.nodes["doomed"].ends_with(1)


def test_master_that_keeps_dying_ends_the_solve(cluster):
    cluster.probe.order("kill", times=5, step="master")
    run = cluster.tbdist("facility.file=one.csv", "engine.tries=2").ends_with(1)
    assert "The master died in each of 2 tries" in run.output
    assert len(cluster.probe.events(step="master")) == 2


def test_pinned_master_does_not_move_when_its_node_is_lost(cluster):
    cluster.add(doomed=0)
    cluster.probe.order("kill node", step="master")
    run = cluster.tbdist("facility.file=one.csv", "engine.master_node=doomed").ends_with(1)
    assert "The node of engine.master_node has been lost" in run.output
    assert cluster.probe.seen("node", step="gurobi") == {"doomed"}
    cluster.nodes["doomed"].ends_with(1)


def test_small_jobs_share_tasks_and_one_that_kills_its_worker_fails_alone(cluster):
    """There are enough jobs for the workers to check them, too, which they do without the input file."""
    probe = cluster.probe
    for cu in (1000, 1100):
        probe.order("kill", times=9, step="job", cu=cu)
    run = cluster.tbdist("-m", "facility.file=one.csv", "cost.cu=range(1000,1210)", "engine.tries=2")
    rows = run.ends_with(1).table("sweep.parquet")

    failures = {row["cost.cu"]: row["status"] for row in rows if row["status"] != "optimal"}
    assert failures == {1000: "failed", 1100: "failed"}
    assert "died in each of 2 tries" in run.output
    assert len(probe.events(step="job", cu=1000)) == 2, "the first job has a task to itself"
    assert len(probe.events(step="job", cu=1100)) == 3, "once in its batch, and twice alone"
    ran_on = {event["cu"]: event["node"] for event in probe.events(step="job")}
    assert {row["cost.cu"]: row["node"] for row in rows} == ran_on | {1000: None, 1100: None}
    for row in rows[1::19]:
        job = tbdist.load_run(run.results / row["folder"])
        assert (job.facility.cost.cu, job.objective) == (row["cost.cu"], row["objective"])
        assert job.objective == pytest.approx(tbdist.solve(job.facility).objective, rel=1e-6)
