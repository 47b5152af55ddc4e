"""launch/slurm.sbatch under a real Slurm, on two nodes of two CPUs. After each test nothing may be left on them."""

import os
import re
import shutil
import subprocess
import sysconfig
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from cluster.harness import SMALL, answers, assert_same_solution, solving_small, wait_until
from cluster.slurm_site import NODES, SCRIPT, Job, Site, why_unavailable

ONE_CPU = ("--cpus-per-task=1", "--mem=3G")
TWO_NODES = ("--nodes=2", *ONE_CPU)
SWEEP = solving_small("-m", "cost.cu=range(1000,9000,1000)", "hydra.sweep.dir=sweep")
# Ray would wait 20 s for a lost worker, and a minute for a lost head.
IMPATIENT = {
    "RAY_health_check_initial_delay_ms": 0,
    "RAY_health_check_period_ms": 300,
    "RAY_health_check_timeout_ms": 1500,
    "RAY_grpc_client_keepalive_time_ms": 2000,
    "RAY_grpc_client_keepalive_timeout_ms": 2000,
    "RAY_gcs_rpc_server_reconnect_timeout_s": 5,
}


@pytest.fixture(scope="module")
def _has_slurm():
    if reason := why_unavailable():
        (pytest.fail if os.environ.get("REQUIRE_SLURM") else pytest.skip)(reason)


@pytest.fixture
def site(_has_slurm, environment):
    """A new one for each test, since Slurm can miscount a node's CPUs after it has lost another."""
    # Slurm's sockets need a shorter path than pytest's folders have.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, closing(Site(Path(folder), environment)) as site:
        site.start()
        yield site


@pytest.fixture
def scratch():
    """The jobs' TMPDIR, short enough for Ray."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield Path(folder)


@pytest.fixture
def sbatch(site, probe, tmp_path, scratch):
    jobs = []

    def submit(options, *arguments, **environment):
        own = probe.environment | {"TMPDIR": scratch, "PROBE_MACHINE_CPUS": 64} | environment
        jobs.append(Job(site, tmp_path, options, arguments, own))
        return jobs[-1]

    yield submit
    if not all(job.has_ended for job in jobs):
        return  # the test has failed already
    wait_until(lambda: not any("slurmstepd" in line for line in site.processes().values()), "Slurm's own end")
    assert list(site.processes().values()) == []
    assert [machine.tries_without_a_route() for machine in site.machines.values()] == [0] * len(site.machines)


def raylets(site, node):
    return [line for line in site.processes(node).values() if "raylet/raylet" in line]


def granted(raylet):
    return tuple(int(float(re.search(rf"[=,]{name},([\d.]+)", raylet)[1])) for name in ("CPU", "memory"))


def tokens(site):
    return {process.environ()["RAY_AUTH_TOKEN"] for process in site.processes() if process.name() == "raylet"}


def test_shellcheck():
    shellcheck = Path(sysconfig.get_path("scripts"), "shellcheck")
    result = subprocess.run([shellcheck, SCRIPT], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_a_solve_has_all_of_two_exclusive_nodes(sbatch, site, probe, serial_solve, tmp_path, scratch):
    shutil.copy(SMALL, tmp_path / "my $HOME *.csv")
    probe.order("hold", step="finish")
    job = sbatch(
        ("--nodes=2", "--exclusive", "--cpus-per-task=1", "--mem-per-cpu=2G"),
        *solving_small("facility.file=my $HOME *.csv", "engine.master_node=n2", "--config-dir", "."),
    )
    job.wait_for(lambda: probe.events(fault="hold"), "the last stage")
    for node in NODES:
        assert [granted(line) for line in raylets(site, node)] == [(2, (4096 - 500) * 2**20)]
    (token,) = tokens(site)
    assert not [line for line in site.processes().values() if token in line or "dashboard.py" in line]
    probe.release()

    assert_same_solution(job.ends_as("COMPLETED"), serial_solve)
    assert probe.seen("node", step="finish") == {"n1", "n2"}
    assert probe.seen("node", step="master") == {"n2"}
    assert token not in job.output
    assert "of memory" not in job.output
    assert not list(scratch.iterdir())


def test_of_two_jobs_on_one_node_one_is_cancelled_and_resumes(sbatch, site, probe, serial_solve, scratch):
    on_n1 = ("--nodelist=n1", "--cpus-per-task=1")
    probe.order("hold", times=2, step="finish", group="ward")
    kept, cancelled = (
        sbatch(on_n1, *solving_small(f"hydra.run.dir={name}")) for name in ("kept", "cancelled")
    )
    cancelled.wait_for(lambda: len(probe.events(fault="hold")) == 2, "both jobs' last stage")
    cancelled.wait_for(
        lambda: list(cancelled.folder.glob("cancelled/.checkpoint/[0-9a-f]*/summary.json")),
        "a finished group",
    )
    assert [granted(line)[0] for line in raylets(site, "n1")] == [1, 1]
    assert len(tokens(site)) == 2

    cancelled.cancel()
    cancelled.ends_as("CANCELLED")
    assert len(raylets(site, "n1")) == 1
    probe.release()
    assert_same_solution(kept.ends_as("COMPLETED"), serial_solve)
    assert "has 1000 MB of memory" in kept.output, "the site's default is too little, which should be said"

    probe.reset()
    resumed = sbatch(on_n1, *solving_small("hydra.run.dir=cancelled")).ends_as("COMPLETED")
    assert probe.seen("group", step="finish") == {"ward"}
    assert resumed.objectives() == serial_solve.objectives()
    assert not list(scratch.iterdir())


def test_a_sweep_on_two_nodes_runs_out_of_time_and_resumes(sbatch, probe, serial_answers, tmp_path, scratch):
    def finished():
        return {path.parent.name for path in tmp_path.glob("sweep/jobs/[!.]*/summary.json")}

    for cu in (3000, 4000):
        probe.order("hold", step="job", cu=cu)
    job = sbatch(TWO_NODES, *SWEEP)
    job.wait_for(lambda: len(probe.events(fault="hold")) == 2, "a job that waits on each node")
    job.run_out_of_time()
    job.ends_as("TIMEOUT")
    assert not list(scratch.iterdir())
    earlier, ran_on = (
        finished(),
        {event["cu"]: event["node"] for event in probe.events(step="job", fault=None)},
    )
    assert {1000, 2000} <= set(ran_on)
    assert len(earlier) == len(ran_on)

    probe.reset()
    resumed = sbatch(TWO_NODES, *SWEEP).ends_as("COMPLETED")
    assert answers(resumed) == serial_answers
    assert probe.seen("cu", step="job") == set(serial_answers) - set(ran_on)
    ran_on |= {event["cu"]: event["node"] for event in probe.events(step="job")}
    assert {row["cost.cu"]: row["node"] for row in resumed.table("sweep.parquet")} == ran_on
    assert set(ran_on.values()) == {"n1", "n2"}


def test_a_sweep_outlives_its_worker_node(sbatch, site, probe, serial_answers):
    probe.order("hold", times=2, step="job")
    job = sbatch(TWO_NODES, *SWEEP, **IMPATIENT)
    job.wait_for(lambda: probe.seen("node", fault="hold") == {"n1", "n2"}, "a job on each node")
    site.lose("n2")
    probe.release()
    assert answers(job.ends_as("COMPLETED")) == serial_answers
    assert {row["node"] for row in job.table("sweep.parquet")} == {"n1"}


def test_losing_the_first_node_gives_the_others_back(sbatch, site, probe):
    probe.order("hold", times=2, step="job")
    job = sbatch(TWO_NODES, *SWEEP, **IMPATIENT)
    job.wait_for(lambda: probe.seen("node", fault="hold") == {"n1", "n2"}, "a job on each node")
    site.lose("n1")
    job.ends_as("CANCELLED")
    assert site.control.run("srun", "--nodelist=n2", "--exclusive", "--immediate=20", "hostname") == "n2"


def test_a_failure_is_the_jobs_exit_status(sbatch, scratch):
    no_head = sbatch(TWO_NODES, TBDIST_HEAD_ADDRESS="n2")
    no_worker = sbatch(TWO_NODES, TBDIST_HEAD_ADDRESS="localhost")
    mistake = sbatch(TWO_NODES, "cost.cu=abc")
    assert "Ray did not start on n1" in no_head.ends_as("FAILED", 1).output
    assert "Ray did not start on n2" in no_worker.ends_as("FAILED", 1).output
    assert "cost.cu is 'abc'" in mistake.ends_as("FAILED", 2).output
    assert not list(scratch.iterdir())
