"""Talks to the cluster through the user's own kubectl, so that its context and its login hold."""

import json
import shutil
import subprocess
from typing import IO

from manifests import Manifest

from tbdist.errors import ClusterError

POLL_SECONDS = 1.0
_DELETE_TIMEOUT = "5m"


class Kubectl:
    """kubectl in one namespace, which is the context's own if it is None."""

    def __init__(self, namespace: str | None) -> None:
        if not shutil.which("kubectl"):
            raise ClusterError("kubectl cannot be found. Install it, and set it up for your cluster.")
        self.command = ["kubectl", f"--namespace={namespace}"] if namespace else ["kubectl"]

    def run(self, *arguments: str, stdin: bytes = b"", stdout: IO[bytes] | int = subprocess.PIPE) -> bytes:
        """Returns what kubectl prints, unless that goes to `stdout`. Raises `ClusterError` if it fails."""
        done = subprocess.run([*self.command, *arguments], input=stdin, stdout=stdout, stderr=subprocess.PIPE)
        if done.returncode:
            cause = done.stderr.decode(errors="replace").strip()
            if 'resource type "rayjob' in cause:
                cause = "this cluster knows no RayJob. Ask its administrator for KubeRay, 1.6 or later."
            raise ClusterError(f"kubectl {arguments[0]} failed: {cause}")
        return done.stdout

    def get(self, kind: str, name: str) -> Manifest | None:
        """Returns the object, or None if there is none."""
        text = self.run("get", kind, name, "--ignore-not-found", "--output=json")
        return json.loads(text) if text.strip() else None

    def pods(self, selector: str) -> list[Manifest]:
        """Returns the pods with that label that are not being deleted, the oldest first."""
        pods = json.loads(self.run("get", "pods", f"--selector={selector}", "--output=json"))["items"]
        staying = [pod for pod in pods if "deletionTimestamp" not in pod["metadata"]]
        return sorted(staying, key=lambda pod: pod["metadata"]["creationTimestamp"])

    def create(self, manifest: Manifest, *flags: str) -> None:
        self.run("create", "--validate=strict", "--filename=-", *flags, stdin=json.dumps(manifest).encode())

    def delete(self, kind: str, name: str) -> None:
        """Deletes the object if there is one, and waits until it has gone."""
        self.run("delete", kind, name, "--ignore-not-found", f"--timeout={_DELETE_TIMEOUT}")


class Obstacles:
    """Tells the user, once each, what keeps pods from starting."""

    def __init__(self) -> None:
        self._told: set[str] = set()

    def report(self, pod: Manifest) -> None:
        status = pod.get("status", {})
        unscheduled = [each for each in status.get("conditions", ()) if each.get("reason") == "Unschedulable"]
        containers = (*status.get("initContainerStatuses", ()), *status.get("containerStatuses", ()))
        waiting = [container["state"].get("waiting", {}) for container in containers]
        for obstacle in (*unscheduled, *waiting):
            message = obstacle.get("message")
            if message and message not in self._told:
                self._told.add(message)
                print(f"{pod['metadata']['name']} waits: {message}")
