"""Stands in for KubeRay's operator: makes a RayJob's pods with the commands that it would, and keeps the job's status.

The facts were read in ray-project/kuberay, under ray-operator/controllers/ray: common/pod.go, common/job.go and
rayjob_controller.go. It leaves out what the manifest does not use, the time limits, and the replacing of a lost pod.
"""

import copy
import json
import secrets

_ENDED = ("SUCCEEDED", "FAILED", "STOPPED")
_UNITS = {"Mi": 2**20, "Gi": 2**30}


def _add_environment(container, **variables):
    container.setdefault("env", []).extend(
        {"name": name, "value": value} for name, value in variables.items()
    )


def _start_command(group, role_flags, **added):
    limits = group["template"]["spec"]["containers"][0]["resources"]["limits"]
    defaults = {
        "num-cpus": limits["cpu"],
        "memory": int(limits["memory"][:-2]) * _UNITS[limits["memory"][-2:]],
        "metrics-export-port": 8080,
        "dashboard-agent-listen-port": 52365,
    }
    flags = [
        f"--{name}={value}" for name, value in sorted((defaults | added | group["rayStartParams"]).items())
    ]
    return f"ulimit -n 65536; ray start {' '.join([*role_flags, '--block', *flags])}"


class Attempt:
    """The objects that the operator makes for one RayJob."""

    def __init__(self, job):
        self.name = job["metadata"]["name"]
        self.cluster = f"{self.name}-{secrets.token_hex(2)}"
        self.job_id = f"{self.name}-{secrets.token_hex(2)}"
        self.token = secrets.token_hex(32)
        self._service = f"{self.cluster}-head-svc"
        self._host = f"{self._service}.{job['metadata']['namespace']}.svc.cluster.local"
        self.dashboard = f"{self._host}:8265"
        self._job = job

    def _owned(self, version, kind, **metadata):
        owner = {
            "apiVersion": "ray.io/v1",
            "kind": "RayJob",
            "name": self.name,
            "uid": self._job["metadata"]["uid"],
        }
        return {"apiVersion": version, "kind": kind, "metadata": metadata | {"ownerReferences": [owner]}}

    def _ray_pod(self, group, role, command, head_host):
        spec = copy.deepcopy(group["template"]["spec"])
        container = spec["containers"][0]
        container["command"] = ["/bin/bash", "-c", "--"]
        container["args"] = [command]
        container.setdefault("volumeMounts", []).append({"name": "shared-mem", "mountPath": "/dev/shm"})
        spec.setdefault("volumes", []).append({"name": "shared-mem", "emptyDir": {"medium": "Memory"}})
        container["env"].append(
            {"name": "RAY_CLOUD_INSTANCE_ID", "valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}}
        )
        _add_environment(
            container,
            RAY_ADDRESS=f"{head_host}:6379",
            RAY_PORT="6379",
            RAY_CLUSTER_NAME=self.cluster,
            RAY_CLUSTER_NAMESPACE=self._job["metadata"]["namespace"],
            RAY_NODE_TYPE_NAME=group.get("groupName", "headgroup"),
            RAY_USAGE_STATS_KUBERAY_IN_USE="1",
            RAY_DASHBOARD_ENABLE_K8S_DISK_USAGE="1",
        )
        self._give_token(container)
        labels = {"ray.io/cluster": self.cluster, "ray.io/node-type": role}
        return self._owned("v1", "Pod", generateName=f"{self.cluster}-{role}-", labels=labels) | {
            "spec": spec
        }

    def _give_token(self, container):
        if self._job["spec"]["rayClusterSpec"].get("authOptions") == {"mode": "token"}:
            _add_environment(container, RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=self.token)

    def _head(self):
        group = self._job["spec"]["rayClusterSpec"]["headGroupSpec"]
        command = _start_command(group, ["--head"], **{"dashboard-host": "0.0.0.0"})
        pod = self._ray_pod(group, "head", command, "127.0.0.1")
        pod["spec"]["subdomain"] = self._service  # by which kubelet.py resolves the head's service
        return pod

    def _worker(self, group):
        address = f"{self._host}:6379"
        pod = self._ray_pod(group, "worker", _start_command(group, [], address=address), self._host)
        container = pod["spec"]["containers"][0]
        waiting = {
            key: container[key] for key in ("image", "command", "env", "securityContext") if key in container
        }
        waiting["name"] = "wait-gcs-ready"
        waiting["args"] = [f"until ray health-check --address {address} >/dev/null 2>&1; do sleep 1; done"]
        pod["spec"]["initContainers"] = [waiting]
        return pod

    def ray_pods(self):
        groups = self._job["spec"]["rayClusterSpec"]["workerGroupSpecs"]
        return [self._head(), *(self._worker(group) for group in groups for _ in range(group["replicas"]))]

    def submitter(self):
        spec = self._job["spec"]
        template = copy.deepcopy(spec["submitterPodTemplate"])
        container = template["spec"]["containers"][0]
        at = f"--address http://{self.dashboard}"
        container["command"] = ["/bin/bash", "-ce", "--"]
        container["args"] = [
            f"if ! ray job status {at} {self.job_id} >/dev/null 2>&1 ; then "
            f"ray job submit {at} --no-wait --submission-id {self.job_id} -- {spec['entrypoint'].strip()} ; "
            f"fi ; ray job logs {at} --follow {self.job_id}"
        ]
        _add_environment(
            container,
            PYTHONUNBUFFERED="1",
            RAY_DASHBOARD_ADDRESS=self.dashboard,
            RAY_JOB_SUBMISSION_ID=self.job_id,
        )
        self._give_token(container)
        settings = {"backoffLimit": spec["submitterConfig"]["backoffLimit"], "template": template}
        return self._owned("batch/v1", "Job", name=self.name) | {"spec": settings}


class Operator:
    def __init__(self, namespace, kubelet):
        self.attempts = {}
        self._namespace = namespace
        self._kubelet = kubelet

    def _is_ready(self, attempt):
        """Asks what the probes that the operator adds would."""
        pods = self._kubelet.labelled("ray.io/cluster", attempt.cluster)
        probe = ("wget", "-q", "-T", "2", "-t", "1", "-O", "-")
        return len(pods) == len(attempt.ray_pods()) and all(
            pod.run(*probe, f"http://{pod.address}:52365/api/healthz") is not None for pod in pods
        )

    def _final_status(self, attempt, submitter):
        """Returns the job's status once its submitter has ended, and Ray's job too."""
        conditions = {each["type"]: each for each in submitter["status"].get("conditions", ())}
        if "Failed" in conditions:
            return {
                "jobDeploymentStatus": "Failed",
                "reason": "SubmissionFailed",
                "message": "The submitter failed.",
            }
        if "Complete" not in conditions:
            return None
        (pod, *_) = self._kubelet.labelled("job-name", attempt.name)
        token = f"--header=Authorization: Bearer {attempt.token}"
        answer = pod.run("wget", "-qO-", token, f"http://{attempt.dashboard}/api/jobs/{attempt.job_id}")
        info = json.loads(answer)
        assert info["status"] in _ENDED
        status = {"jobStatus": info["status"], "message": info["message"], "jobDeploymentStatus": "Complete"}
        if info["status"] == "FAILED":
            status |= {"jobDeploymentStatus": "Failed", "reason": "AppFailed"}
        return status

    def reconcile(self, job, submitters):
        uid = job["metadata"]["uid"]
        stage = job.get("status", {}).get("jobDeploymentStatus")
        if uid not in self.attempts:
            attempt = self.attempts[uid] = Attempt(job)
            self._namespace.set_status(
                job, jobDeploymentStatus="Initializing", rayClusterName=attempt.cluster
            )
            for pod in attempt.ray_pods():
                self._namespace.create(pod)
        attempt = self.attempts[uid]
        if stage == "Initializing" and self._is_ready(attempt):
            self._namespace.create(attempt.submitter())
            self._namespace.set_status(job, jobDeploymentStatus="Running", dashboardURL=attempt.dashboard)
        for submitter in submitters:
            is_own = submitter["metadata"]["ownerReferences"][0]["uid"] == uid
            if stage == "Running" and is_own and (status := self._final_status(attempt, submitter)):
                self._namespace.set_status(job, **status)
