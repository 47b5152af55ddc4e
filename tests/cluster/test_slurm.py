"""launch/slurm.sbatch under a real Slurm, on two nodes of two CPUs. After each test nothing may be left on them."""

import os
import re
import shutil
import subprocess
import sysconfig
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from cluster.harness import SMALL, SWEEP, Probe, answers, assert_same_solution, solving_small, wait_until
from cluster.machine import PATH, skip_or_fail, why_unavailable
from cluster.slurm_site import NODES, PROGRAMS, SCRIPT, Job, Site

ONE_CPU = ("--cpus-per-task=1", "--mem=3G")
TWO_NODES = ("--nodes=2", *ONE_CPU)
RESUMABLE_SWEEP = solving_small(*SWEEP, "hydra.sweep.dir=sweep")
# Ray would wait 20 s for a lost worker, and a minute for a lost head.
IMPATIENT = {
    "RAY_health_check_initial_delay_ms": 0,
    "RAY_health_check_period_ms": 300,
    "RAY_health_check_timeout_ms": 1500,
    "RAY_grpc_client_keepalive_time_ms": 2000,
    "RAY_grpc_client_keepalive_timeout_ms": 2000,
    "RAY_gcs_rpc_server_reconnect_timeout_s": 2,
}


@pytest.fixture(scope="module")
def _has_slurm():
    skip_or_fail(why_unavailable(PROGRAMS), "REQUIRE_SLURM")


class Submitter:
    """Submits jobs to a site from one folder. `scratch` is their TMPDIR, short enough for Ray."""

    def __init__(self, site, folder, scratch):
        self.site = site
        self.folder = folder
        self.scratch = scratch
        self.probe = Probe(folder / "probe")
        self.jobs = []

    def sbatch(self, options, *arguments, **environment):
        own = self.probe.environment | {"TMPDIR": self.scratch, "PROBE_MACHINE_CPUS": 64}
        self.jobs.append(Job(self.site, self.folder, options, arguments, own | environment))
        return self.jobs[-1]

    def assert_nothing_is_left(self):
        site = self.site
        wait_until(
            lambda: not any("slurmstepd" in line for line in site.processes().values()), "Slurm's own end"
        )
        assert list(site.processes().values()) == []
        assert {machine.tries_without_a_route() for machine in site.machines.values()} == {0}


@contextmanager
def new_site(folder, environment):
    """Slurm can miscount a node's CPUs after it has lost another, and a site starts in half a second."""
    # Slurm's sockets need a shorter path than pytest's folders have.
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as site_folder,
        tempfile.TemporaryDirectory(dir="/tmp") as scratch,
        closing(Site(Path(site_folder), environment)) as site,
    ):
        os.chmod(site_folder, 0o755)  # for a user who is not root
        site.start()
        submitter = Submitter(site, folder, Path(scratch))
        yield submitter
        if all(job.has_ended for job in submitter.jobs):  # or the test has failed already
            submitter.assert_nothing_is_left()


@pytest.fixture
def slurm(_has_slurm, tmp_path, environment):
    with new_site(tmp_path, environment) as submitter:
        yield submitter


@pytest.fixture(scope="module")
def overdue(_has_slurm, tmp_path_factory, environment):
    """A site whose sweep is out of time. Slurm takes half a minute to notice, so other tests run meanwhile."""
    with new_site(tmp_path_factory.mktemp("overdue"), environment) as submitter:
        for cu in (3000, 4000):
            submitter.probe.order("hold", step="job", cu=cu)
        job = submitter.sbatch(TWO_NODES, *RESUMABLE_SWEEP)
        job.wait_for(lambda: len(submitter.probe.events(fault="hold")) == 2, "two jobs that wait")
        job.run_out_of_time()
        yield submitter


@pytest.fixture(scope="module")
def headless(_has_slurm, tmp_path_factory, environment):
    """A site whose sweep has lost its first node. The other takes a while to give up, so other tests run meanwhile."""
    with new_site(tmp_path_factory.mktemp("headless"), environment) as submitter:
        submitter.probe.order("hold", times=2, step="job")
        job = submitter.sbatch(TWO_NODES, *RESUMABLE_SWEEP, **IMPATIENT)
        job.wait_for(lambda: len(submitter.probe.events(fault="hold")) == 2, "two jobs that wait")
        submitter.site.lose("n1")
        yield submitter


def raylets(site, node):
    return [line for line in site.processes(node).values() if "raylet/raylet" in line]


def granted(raylet):
    return tuple(int(float(re.search(rf"[=,]{name},([\d.]+)", raylet)[1])) for name in ("CPU", "memory"))


def tokens(site):
    return {process.environ()["RAY_AUTH_TOKEN"] for process in site.processes() if process.name() == "raylet"}


def test_shellcheck():
    shellcheck = Path(sysconfig.get_path("scripts"), "shellcheck")
    result = subprocess.run(
        [shellcheck, SCRIPT, *SCRIPT.parent.glob("kuberay/*.sh")], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout


def test_a_sweep_has_a_job_in_progress_on_each_node(overdue, headless):
    """It comes first, to start the two long waits that the last tests end."""
    assert overdue.probe.seen("node", fault="hold") == {"n1", "n2"}
    assert headless.probe.seen("node", fault="hold") == {"n1", "n2"}


def test_a_solve_has_all_of_two_exclusive_nodes(slurm, serial_solve):
    site, probe = slurm.site, slurm.probe
    shutil.copy(SMALL, slurm.folder / "my $HOME *.csv")
    probe.order("hold", step="finish")
    job = slurm.sbatch(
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
    assert not list(slurm.scratch.iterdir())


def test_the_script_runs_on_the_second_node_and_may_not_ask_for_its_address(slurm, serial_solve):
    """PrivateData=nodes hides nothing from root, so the job's scontrol runs as nobody."""
    scontrol = slurm.folder / "scontrol"
    scontrol.write_text(f'#!/bin/sh\nexec setpriv --reuid=65534 {shutil.which("scontrol", path=PATH)} "$@"\n')
    scontrol.chmod(0o755)
    assert "denied" in slurm.site.control.run("sh", "-c", f"! {scontrol} show node n2 2>&1")

    on_second = (*TWO_NODES, "--constraint=first|second", "--batch=second")
    job = slurm.sbatch(on_second, *solving_small(), PATH=f"{slurm.folder}:{PATH}")
    assert_same_solution(job.ends_as("COMPLETED"), serial_solve)
    assert job.summary()["node"] == "n2"
    assert slurm.probe.seen("node", step="finish") == {"n1", "n2"}


def test_of_two_jobs_on_one_node_one_is_cancelled_and_resumes(slurm, serial_solve):
    site, probe = slurm.site, slurm.probe
    on_n1 = ("--nodelist=n1", "--cpus-per-task=1")
    probe.order("hold", times=2, step="finish", group="ward")
    kept = slurm.sbatch(on_n1, *solving_small("hydra.run.dir=kept"))
    cancelled = slurm.sbatch(on_n1, *solving_small("hydra.run.dir=cancelled"))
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
    resumed = slurm.sbatch(on_n1, *solving_small("hydra.run.dir=cancelled", "engine=serial"))
    assert resumed.ends_as("COMPLETED").objectives() == serial_solve.objectives()
    assert probe.seen("group", step="finish") == {"ward"}
    assert not list(slurm.scratch.iterdir())


def test_a_failure_is_the_jobs_exit_status(slurm):
    no_head = slurm.sbatch(TWO_NODES, TBDIST_HEAD_ADDRESS="n2")
    no_worker = slurm.sbatch(TWO_NODES, TBDIST_HEAD_ADDRESS="localhost")
    mistake = slurm.sbatch(TWO_NODES, "cost.cu=abc")
    assert "Ray did not start on n1" in no_head.ends_as("FAILED", 1).output
    assert "Ray did not start on n2" in no_worker.ends_as("FAILED", 1).output
    assert "cost.cu is 'abc'" in mistake.ends_as("FAILED", 2).output
    assert not list(slurm.scratch.iterdir())


def test_losing_the_first_node_gives_the_others_back(headless):
    headless.jobs[0].ends_as("CANCELLED")
    control = headless.site.control
    assert control.run("srun", "--nodelist=n2", "--exclusive", "--immediate=20", "hostname") == "n2"


def test_a_sweep_runs_out_of_time_resumes_and_outlives_its_worker_node(overdue, serial_answers):
    probe = overdue.probe
    overdue.jobs[0].ends_as("TIMEOUT")
    overdue.assert_nothing_is_left()
    assert not list(overdue.scratch.iterdir())
    ran_on = {event["cu"]: event["node"] for event in probe.events(step="job", fault=None)}
    assert {1000, 2000} <= set(ran_on)
    assert set(ran_on.values()) == {"n1", "n2"}
    assert len(list(overdue.folder.glob("sweep/jobs/[!.]*/summary.json"))) == len(ran_on)

    probe.reset()
    probe.order("hold", times=2, step="job")
    resumed = overdue.sbatch(TWO_NODES, *RESUMABLE_SWEEP, **IMPATIENT)
    resumed.wait_for(lambda: probe.seen("node", fault="hold") == {"n1", "n2"}, "a job on each node")
    overdue.site.lose("n2")
    probe.release()
    assert answers(resumed.ends_as("COMPLETED")) == serial_answers
    assert probe.seen("cu", step="job") == set(serial_answers) - set(ran_on)
    nodes = {row["cost.cu"]: row["node"] for row in resumed.table("sweep.parquet")}
    assert nodes == dict.fromkeys(serial_answers, "n1") | ran_on
