"""launch/kuberay/submit.py against a real API server, with no room for Ray. The tests say how a job ends."""

import io
import tarfile
from pathlib import Path
from unittest.mock import Mock

import pytest
from following import ending_of, follow
from transfer import unpack

from tbdist.errors import ClusterError

IMAGE = "registry.example/tbdist:1"
FAILED = {"jobDeploymentStatus": "Failed", "jobStatus": "FAILED", "reason": "AppFailed"}
COMPLETE = {"jobDeploymentStatus": "Complete", "jobStatus": "SUCCEEDED"}


@pytest.fixture
def site(site):
    site.kubelet.has_room = lambda pod: pod["metadata"]["name"].endswith("-copy")
    return site


def waiting(site, *arguments):
    """Returns the command once it has told why its pods wait, and its RayJob."""
    command = site.submit(*arguments)
    command.wait_for(lambda: "waits: Insufficient cpu." in command.output, "the scheduler's reason")
    (job,) = site.namespace.items("rayjobs")
    return command, job


def test_a_cluster_without_room_ends_the_run_and_is_not_tried_again(site):
    command, job = waiting(site, IMAGE)
    assert "a head (1 CPU, 4Gi), 2 × a worker (3 CPU, 4Gi) and a submitter" in command.output
    assert not [pod for pod in site.namespace.items("pods") if pod["metadata"]["name"].endswith("-copy")]
    site.namespace.set_status(job, jobDeploymentStatus="Failed", reason="PreRunningDeadlineExceeded")
    assert "lower --workers or --cpus" in command.ends_with(1).output
    assert len(site.operator.attempts) == 1


def test_a_changed_command_spares_a_running_job_replaces_an_ended_one_and_keeps_what_was_fetched(site):
    first, job = waiting(site, IMAGE, "cost.cu=1", "hydra.run.dir=out")
    first.terminate()
    first.ends_with(1)
    changed = (IMAGE, "cost.cu=2", "hydra.run.dir=out")
    assert "is still running" in site.submit(*changed).ends_with(1).output

    site.namespace.set_status(job, **COMPLETE)
    second, job = waiting(site, *changed)
    assert " cost.cu=2 " in job["spec"]["entrypoint"]
    second.terminate()
    second.ends_with(1)

    name = job["metadata"]["name"]
    saved = site.kubelet.volume / name / "outputs" / name
    saved.mkdir(parents=True)
    (saved / "report.html").write_text("new")
    site.namespace.set_status(job, **COMPLETE)
    (site.folder / "out").mkdir()
    for file in ("tbdist.log", "report.html"):
        (site.folder / "out" / file).write_text("old")
    assert (site.submit(*changed).ends_with(0).results / "report.html").read_text() == "new"
    assert (site.folder / "out_earlier" / "report.html").read_text() == "old"
    assert len(site.operator.attempts) == 2


def test_mistakes_are_refused_before_the_cluster_is_touched(site):
    (site.folder / "mine").mkdir()
    (site.folder / "mine" / "notes.txt").touch()
    refusals = {
        "facility.file is 'lost.csv', but that file cannot be read": (IMAGE, "facility.file=lost.csv"),
        "holds files that no run on Kubernetes left there": (IMAGE, "hydra.run.dir=mine"),
        "IMAGE is 'task=solve'": ("task=solve",),
        "--workers: it is '0'": ("--workers=0", IMAGE),
    }
    for message, arguments in refusals.items():
        assert message in site.submit(*arguments).ends_with(2).output
    assert site.namespace.items("rayjobs,pods,persistentvolumeclaims") == []


@pytest.mark.parametrize(
    ("status", "exit_status", "is_lost"),
    [
        (COMPLETE, 0, False),
        (COMPLETE | {"jobStatus": "STOPPED"}, 1, False),
        (
            FAILED | {"message": "Job entrypoint command failed with exit code 3, last available logs"},
            3,
            False,
        ),
        (
            FAILED | {"message": "Job entrypoint command failed with exit code 137, last available logs"},
            1,
            True,
        ),
        (FAILED | {"jobStatus": "RUNNING", "reason": "SubmissionFailed"}, 1, True),
        (FAILED | {"jobStatus": "RUNNING", "reason": "DeadlineExceeded"}, 1, False),
        ({"jobDeploymentStatus": "ValidationFailed", "reason": "ValidationFailed"}, 1, False),
    ],
)
def test_only_a_job_that_the_cluster_failed_is_lost(status, exit_status, is_lost):
    ending = ending_of({"metadata": {}, "status": status})
    assert (ending.exit_status, ending.is_lost) == (exit_status, is_lost)


@pytest.mark.parametrize(
    ("status", "cause"),
    [
        ({}, "No KubeRay operator"),
        ({"jobDeploymentStatus": "Running", "dashboardURL": "head"}, "start in time"),
    ],
)
def test_a_job_that_kuberay_would_leave_waiting_is_given_up(monkeypatch, status, cause):
    monkeypatch.setattr("following._OPERATOR_SECONDS", 0)
    kubectl = Mock()
    kubectl.get.return_value = {"metadata": {}, "spec": {"preRunningDeadlineSeconds": 0}, "status": status}
    kubectl.pods.return_value = [{"metadata": {"name": "submitter"}, "status": {"phase": "Pending"}}]
    assert cause in follow(kubectl, "run").cause
    kubectl.delete.assert_called_once_with("rayjob", "run")


def packed(name):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.add(__file__, name)
    return content.getvalue()


def test_results_that_are_cut_short_or_reach_out_of_their_folder_are_refused(tmp_path):
    whole = packed("jobs/a.txt")
    unpack(io.BytesIO(whole), tmp_path / "whole")
    assert (tmp_path / "whole" / "jobs" / "a.txt").read_bytes() == Path(__file__).read_bytes()
    for length in (0, len(whole) // 2, len(whole) - 1):
        with pytest.raises(ClusterError, match="did not arrive whole"):
            unpack(io.BytesIO(whole[:length]), tmp_path / "cut")
    with pytest.raises(ClusterError, match="not in their folder"):
        unpack(io.BytesIO(packed("../a.txt")), tmp_path / "out")
