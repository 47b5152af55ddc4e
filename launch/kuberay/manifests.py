"""Makes a run's Kubernetes objects from the YAML files beside this one."""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

Manifest = dict[str, Any]

_LICENCE_FOLDER = "/opt/gurobi"
_COPY_SECONDS = 3600


@dataclass(frozen=True)
class JobOptions:
    """What the command line may change in rayjob.yaml. None leaves that file's value."""

    image: str
    workers: int | None = None
    cpus: int | None = None
    hours: int | None = None
    gurobi_secret: str | None = None


def load(name: str) -> Manifest:
    """Reads a manifest. Parts that its YAML shares by alias become copies, so that each can change alone."""
    text = Path(__file__).with_name(name).read_text(encoding="utf-8")
    return json.loads(json.dumps(yaml.safe_load(text)))


def _head_pod(job: Manifest) -> Manifest:
    return job["spec"]["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]


def _worker_groups(job: Manifest) -> list[Manifest]:
    return job["spec"]["rayClusterSpec"]["workerGroupSpecs"]


def folder_on_volume(name: str) -> str:
    """Returns the folder in which the run of that name works."""
    return f"{_head_pod(load('rayjob.yaml'))['containers'][0]['workingDir']}/{name}"


def _resize(group: Manifest, options: JobOptions) -> None:
    if options.workers:
        group.update(dict.fromkeys(("replicas", "minReplicas", "maxReplicas"), options.workers))
    if options.cpus:
        # The rule under "Sizing" in docs/clusters.md.
        size = {"cpu": str(options.cpus), "memory": f"{options.cpus + 1}Gi"}
        resources = group["template"]["spec"]["containers"][0]["resources"]
        resources["requests"].update(size)
        resources["limits"].update(size)


def _mount_licence(pod: Manifest, secret: str) -> None:
    container = pod["containers"][0]
    mount = {"name": "gurobi", "mountPath": _LICENCE_FOLDER, "readOnly": True}
    pod.setdefault("volumes", []).append({"name": "gurobi", "secret": {"secretName": secret}})
    container.setdefault("volumeMounts", []).append(mount)
    container["env"].append({"name": "GRB_LICENSE_FILE", "value": f"{_LICENCE_FOLDER}/gurobi.lic"})


def ray_job(name: str, settings: list[str], options: JobOptions) -> Manifest:
    """Returns the RayJob that runs tbdist with those settings."""
    job = load("rayjob.yaml")
    job["metadata"]["name"] = name
    spec = job["spec"]
    # It becomes an argument of the submitter's container, in which Kubernetes expands $(NAME) and $$.
    spec["entrypoint"] = shlex.join(["tbdist-job", folder_on_volume(name), *settings]).replace("$", "$$")
    if options.hours:
        spec["activeDeadlineSeconds"] = options.hours * 3600

    ray_pods = [_head_pod(job)]
    for group in _worker_groups(job):
        _resize(group, options)
        ray_pods.append(group["template"]["spec"])
    for pod in (*ray_pods, spec["submitterPodTemplate"]["spec"]):
        pod["containers"][0]["image"] = options.image
    if options.gurobi_secret:
        for pod in ray_pods:
            _mount_licence(pod, options.gurobi_secret)
    return job


def describe_size(job: Manifest) -> str:
    """Returns what the job's pods ask of the cluster, in words."""

    def asked(pod: Manifest) -> str:
        return "{cpu} CPU, {memory}".format_map(pod["containers"][0]["resources"]["requests"])

    parts = [f"a head ({asked(_head_pod(job))})"]
    for group in _worker_groups(job):
        parts.append(f"{group['replicas']} × a worker ({asked(group['template']['spec'])})")
    return f"{', '.join(parts)} and a submitter ({asked(job['spec']['submitterPodTemplate']['spec'])})"


def copying_pod(job: Manifest) -> Manifest:
    """Returns an idle pod with the volume. It is made from the head's, so it may run where that may."""
    head = _head_pod(job)
    kept = ("image", "imagePullPolicy", "securityContext", "volumeMounts")
    size = {"cpu": "250m", "memory": "256Mi"}
    container = {key: value for key, value in head["containers"][0].items() if key in kept}
    container["name"] = "copy"
    container["command"] = ["sleep", str(_COPY_SECONDS)]
    container["resources"] = {"requests": size, "limits": size}
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"name": f"{job['metadata']['name']}-copy"},
        "spec": head
        | {"containers": [container], "restartPolicy": "Never", "terminationGracePeriodSeconds": 1},
    }
