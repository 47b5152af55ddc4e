"""launch/kuberay/submit.py from end to end: a real API server and a real Ray, between them the tests' stand-ins."""

import shutil
from collections import Counter
from pathlib import Path

from cluster.harness import SMALL, SWEEP, answers, solving_small

ONE_WORKER = ("--workers=1", "--cpus=1", "registry.example/tbdist:1")
ODD_NAME = "my $$ $(RAY_DASHBOARD_ADDRESS) {a,b} 'é'.csv"


def saved_jobs(site):
    return len(list(site.kubelet.volume.glob("*/outputs/*/jobs/[!.]*/summary.json")))


def test_a_sweep_runs_on_the_worker_and_resumes_after_its_head_is_killed(site, probe, serial_answers):
    shutil.copy(SMALL, site.folder / ODD_NAME)
    command = (*ONE_WORKER, *solving_small(*SWEEP, f"facility.file={ODD_NAME}", "hydra.sweep.dir=cu"))
    probe.order("hold", step="job", cu=6000)
    first = site.submit(*command)
    first.wait_for(lambda: probe.events(fault="hold"), "the last job")
    first.wait_for(lambda: saved_jobs(site), "a saved job")
    first.wait_for(lambda: "Running entrypoint" in first.output, "the run's log")
    (head,) = site.kubelet.labelled("ray.io/node-type", "head")
    (attempt,) = site.operator.attempts.values()
    (submitter,) = site.kubelet.labelled("job-name", attempt.name)
    assert submitter.run(*submitter.container["livenessProbe"]["exec"]["command"]) == "success"
    assert submitter.run("wget", "-qO-", f"http://{attempt.dashboard}/api/jobs/") is None, (
        "it needs the token"
    )

    first.press_ctrl_c()
    first.wait_for(lambda: "Run the same command again" in first.output, "its advice")
    second = site.submit(*command)
    second.wait_for(lambda: "Running entrypoint" in second.output, "the same run's log")
    assert len(site.operator.attempts) == 1

    # The operator would take minutes to give the head up.
    site.namespace.kubectl("delete", "pod", head.name)
    second.wait_for(lambda: head.machine.is_off, "the head's end")
    assert submitter.run(*submitter.container["livenessProbe"]["exec"]["command"]) is None
    saved = saved_jobs(site)
    earlier_events = len(probe.events(step="job"))
    (job,) = site.namespace.items("rayjobs")
    site.namespace.set_status(job, jobDeploymentStatus="Failed", reason="JobStatusCheckTimeoutExceeded")

    second.ends_with(0)
    assert second.results == site.folder / "cu"
    assert answers(second) == serial_answers
    assert len(probe.events(step="job")) - earlier_events == 6 - saved
    nodes = [row["node"] for row in second.table("sweep.parquet")]
    clusters = [attempt.cluster for attempt in site.operator.attempts.values()]
    assert Counter(node.partition("-worker-")[0] for node in nodes) == {
        clusters[0]: saved,
        clusters[1]: 6 - saved,
    }
    log = (second.results / "tbdist.log").read_text()
    assert [line.count("-head-") for line in log.splitlines() if line.startswith("--- ")] == [1, 1]
    assert site.namespace.items("rayjobs") == []


def test_a_bad_setting_is_a_failure_that_is_not_tried_again(site):
    command = site.submit(*ONE_WORKER, "cost.cu=abc").ends_with(2)
    assert command.output.count("cost.cu is 'abc'") == 1
    assert "Results are in" not in command.output
    log = Path(command.output.splitlines()[-1], "tbdist.log").read_text()
    assert log.count("cost.cu is 'abc'") == 1
    assert len(site.operator.attempts) == 1
