"""Shows a RayJob's log until it has ended, and reads from its status how it did."""

import re
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

from kubectl import POLL_SECONDS, Kubectl, Obstacles
from manifests import Manifest

_OPERATOR_SECONDS = 120
_LAST_LINES_SECONDS = 10
_LOG_TRIES = 3
# Ray's words for a failed job, which KubeRay passes on. A higher code is a signal's, not tbdist's own.
_OWN_EXIT = re.compile(r"Job entrypoint command failed with exit code ([123])\b")
_RAYS_OWN_LINE = re.compile(r"[-\d]{10} [:,\d]{12}\t\w+ (cli|job_manager|sdk)\.py:\d+ -- ")
_FINAL_REASONS = {
    "PreRunningDeadlineExceeded": "Its pods did not all start in time. If the cluster has no room for them, lower "
    "--workers or --cpus. See: kubectl get events",
    "DeadlineExceeded": "It ran out of time. The same command resumes it, and --hours gives it longer.",
    "ValidationFailed": "KubeRay refused it: {message}",
}


class Ending(NamedTuple):
    """How a RayJob ended.

    Attributes:
        cause: Why it failed, if tbdist has not said so itself.
        is_lost: Whether the cluster failed it, so that another try may well succeed.
    """

    exit_status: int
    cause: str = ""
    is_lost: bool = False


def ending_of(job: Manifest) -> Ending | None:
    """Returns None while the job may go on. The submitter tells nothing, since it completes after a failure too."""
    if not job or "deletionTimestamp" in job["metadata"]:
        return Ending(1, "Its RayJob was deleted.")
    status = job.get("status", {})
    if status.get("jobDeploymentStatus") not in ("Complete", "Failed", "ValidationFailed"):
        return None
    reason = status.get("reason", "")
    message = status.get("message", "")
    if status.get("jobStatus") == "SUCCEEDED":
        return Ending(0)
    if status.get("jobStatus") == "STOPPED":
        return Ending(1, "It was stopped.")
    if own_exit := _OWN_EXIT.match(message):
        return Ending(int(own_exit[1]))
    if reason in _FINAL_REASONS:
        return Ending(1, _FINAL_REASONS[reason].format(message=message))
    first_line = message.partition("\n")[0]
    return Ending(1, f"It was lost ({reason}). {first_line}".strip(), is_lost=True)


def _show(lines: Iterable[str]) -> None:
    """Prints a submitter's log without Ray's own notices. After a failure, the last of them repeats the log."""
    is_repeat = False
    for line in lines:
        if _RAYS_OWN_LINE.match(line):
            is_repeat = is_repeat or "Status message:" in line
        elif not is_repeat:
            print(line, end="")


class _Log:
    """Prints the log of the newest submitter."""

    def __init__(self, kubectl: Kubectl) -> None:
        self._kubectl = kubectl
        self._process: subprocess.Popen | None = None
        self._printer: threading.Thread | None = None
        self._pod = ""
        self._tries: Counter[str] = Counter()

    def follow(self, pod: Manifest) -> None:
        name = pod["metadata"]["name"]
        # kubectl's own --pod-running-timeout does not wait for a container that is being made.
        if pod["status"]["phase"] == "Pending" or self._tries[name] == _LOG_TRIES:
            return
        has_broken = self._process is not None and self._process.poll() not in (None, 0)
        if name != self._pod or has_broken:
            self.close()
            self._pod = name
            self._tries[name] += 1
            command = [*self._kubectl.command, "logs", "--follow", name]
            self._process = subprocess.Popen(
                command, stdout=subprocess.PIPE, encoding="utf-8", errors="replace"
            )
            self._printer = threading.Thread(target=_show, args=[self._process.stdout], daemon=True)
            self._printer.start()

    @property
    def has_begun(self) -> bool:
        return self._process is not None

    def finish(self) -> None:
        if self._printer:
            self._printer.join(_LAST_LINES_SECONDS)

    def close(self) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait()


def _why_stuck(job: Manifest, seconds: float) -> str | None:
    """Returns why to give up a job that has no log after so long in its stage, if KubeRay would wait on."""
    stage = job.get("status", {}).get("jobDeploymentStatus")
    if stage is None and seconds > _OPERATOR_SECONDS:
        return "No KubeRay operator took it up. Ask whether one watches this namespace."
    # KubeRay calls it running before its submitter has found room.
    if stage == "Running" and seconds > job["spec"]["preRunningDeadlineSeconds"]:
        return _FINAL_REASONS["PreRunningDeadlineExceeded"]
    return None


def follow(kubectl: Kubectl, name: str) -> Ending:
    """Waits for the RayJob's end. Meanwhile it prints why its pods wait, and then its log."""
    stage = None
    stage_began = time.monotonic()
    obstacles = Obstacles()
    with closing(_Log(kubectl)) as log:
        while True:
            job = kubectl.get("rayjob", name) or {}
            status = job.get("status", {})
            if status.get("jobDeploymentStatus") != stage:
                stage = status.get("jobDeploymentStatus")
                stage_began = time.monotonic()
            if status.get("dashboardURL"):
                for submitter in kubectl.pods(f"job-name={name}")[-1:]:
                    obstacles.report(submitter)
                    log.follow(submitter)
            elif cluster := status.get("rayClusterName"):
                for pod in kubectl.pods(f"ray.io/cluster={cluster}"):
                    obstacles.report(pod)

            if ending := ending_of(job):
                log.finish()
                return ending
            if not log.has_begun and (cause := _why_stuck(job, time.monotonic() - stage_began)):
                kubectl.delete("rayjob", name)
                return Ending(1, cause)
            time.sleep(POLL_SECONDS)
