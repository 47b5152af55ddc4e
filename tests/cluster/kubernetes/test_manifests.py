"""launch/kuberay's manifests against a real API server, in a namespace at the Pod Security level `restricted`."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from cluster.harness import ROOT, solving_small
from cluster.kubernetes.kubelet import DOCKERFILE, IMAGE_ENVIRONMENT, instructions
from cluster.kubernetes.kuberay import Attempt
from manifests import JobOptions, copying_pod, load, ray_job
from packaging.requirements import Requirement
from packaging.version import Version

JOB = load("rayjob.yaml")
CLUSTER = JOB["spec"]["rayClusterSpec"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
EVERY_OPTION = JobOptions("registry.example/tbdist:1", workers=3, cpus=7, hours=12, gurobi_secret="licence")
DRY = "--dry-run=server"


def pod_of(template):
    return {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "trial"}} | template


def templates(job):
    cluster = job["spec"]["rayClusterSpec"]
    groups = (cluster["headGroupSpec"], *cluster["workerGroupSpecs"])
    return [*(group["template"] for group in groups), job["spec"]["submitterPodTemplate"]]


@pytest.mark.parametrize(
    "job", [JOB, ray_job("other", ["-m"], EVERY_OPTION)], ids=["the file", "every option"]
)
def test_the_job_and_all_of_its_pods_are_accepted(namespace, job):
    namespace.create(load("volume.yaml"), DRY)
    attempt = Attempt(namespace.create(job, DRY))
    as_written = [*map(pod_of, templates(job)), copying_pod(job)]
    as_completed = [*attempt.ray_pods(), pod_of(attempt.submitter()["spec"]["template"])]
    for pod in (*as_written, *as_completed):
        assert namespace.create(pod, DRY)["status"]["phase"] == "Pending"


def test_the_server_refuses_an_unknown_field_and_a_pod_that_is_not_restricted(namespace):
    job = load("rayjob.yaml")
    job["spec"]["backofLimit"] = 1
    with pytest.raises(AssertionError, match=r'unknown field "spec\.backofLimit"'):
        namespace.create(job, DRY)

    head, worker, _ = templates(job)
    head["spec"]["containers"][0]["workDir"] = "/data"
    with pytest.raises(AssertionError, match=r"unknown field .*workDir"):
        namespace.create(pod_of(head), DRY)
    del worker["spec"]["securityContext"]["seccompProfile"]
    with pytest.raises(AssertionError, match='violates PodSecurity "restricted'):
        namespace.create(pod_of(worker), DRY)


def test_options_reach_the_pods():
    job = ray_job("other", [], EVERY_OPTION)
    head, worker, submitter = (template["spec"] for template in templates(job))
    assert {pod["containers"][0]["image"] for pod in (head, worker, submitter)} == {EVERY_OPTION.image}
    assert worker["containers"][0]["resources"]["limits"] == {"cpu": "7", "memory": "8Gi"}
    assert job["spec"]["rayClusterSpec"]["workerGroupSpecs"][0]["maxReplicas"] == 3
    assert job["spec"]["activeDeadlineSeconds"] == 12 * 3600
    for pod in (head, worker):
        container = pod["containers"][0]
        (path,) = (each["value"] for each in container["env"] if each["name"] == "GRB_LICENSE_FILE")
        assert path == f"{container['volumeMounts'][-1]['mountPath']}/gurobi.lic"
        assert pod["volumes"][-1]["secret"] == {"secretName": "licence"}


def test_rules_that_the_operator_enforces():
    spec = JOB["spec"]
    assert 0 < spec["preRunningDeadlineSeconds"] < spec["activeDeadlineSeconds"]
    assert spec["shutdownAfterJobFinishes"], "without it, ttlSecondsAfterFinished has no effect"
    assert spec["backoffLimit"] == 0, "it would retry a mistake in the input"
    assert Version(CLUSTER["rayVersion"]) >= Version("2.52.0"), "token authentication needs it"
    for group in CLUSTER["workerGroupSpecs"]:
        assert 0 <= group["minReplicas"] <= group["replicas"] <= group["maxReplicas"]


def test_every_pod_can_pull_the_image():
    pods = [template["spec"] for template in (*templates(JOB), copying_pod(JOB))]
    (image,) = {pod["containers"][0]["image"] for pod in pods}
    (secret,) = {pod["imagePullSecrets"][0]["name"] for pod in pods}
    assert f"-t {image} " in DOCKERFILE
    assert f"docker-registry {secret} " in (ROOT / "docs" / "clusters.md").read_text()


def test_the_files_own_entry_point_works_on_the_volume(tmp_path, environment):
    head = CLUSTER["headGroupSpec"]["template"]["spec"]
    (mount,) = head["containers"][0]["volumeMounts"]
    assert head["containers"][0]["workingDir"] == mount["mountPath"]
    assert head["volumes"][0]["persistentVolumeClaim"]["claimName"] == load("volume.yaml")["metadata"]["name"]

    program, folder, *settings = shlex.split(JOB["spec"]["entrypoint"])
    (script,) = re.findall(rf"^COPY (.*) /usr/local/bin/{program}$", DOCKERFILE, re.MULTILINE)
    here = tmp_path / Path(folder).relative_to(mount["mountPath"])
    without_ray = ("engine=serial", "engine.address=null")
    own = {"PATH": f"{Path(sys.executable).parent}:{environment['PATH']}", "PYTHONPATH": str(ROOT)}
    subprocess.run(
        ["bash", ROOT / script, here, *solving_small(*settings), *without_ray],
        env=environment | own,
        check=True,
    )
    assert (here / "sweep" / "sweep.parquet").exists()
    assert (here / "tbdist.log").read_text().endswith(f"Results are in\n{here / 'sweep'}\n")


def test_image_has_the_ray_that_the_manifest_and_the_package_ask_for():
    assert f'"ray[default]=={CLUSTER["rayVersion"]}"' in DOCKERFILE
    (ray,) = (
        wanted for wanted in map(Requirement, PROJECT["project"]["dependencies"]) if wanted.name == "ray"
    )
    assert CLUSTER["rayVersion"] in ray.specifier


def test_image_is_given_everything_that_the_wheel_is_built_from():
    copied = {name for line in instructions("COPY") for name in line.split()[:-1]}
    wheel = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert {name for name in copied if not name.startswith("launch/")} == {
        "pyproject.toml",
        PROJECT["project"]["readme"],
        *wheel["packages"],
        *wheel["force-include"],
    }


def test_image_keeps_rays_reports_and_metadata_requests_in():
    assert IMAGE_ENVIRONMENT["RAY_USAGE_STATS_ENABLED"] == "0"
    assert IMAGE_ENVIRONMENT["RAY_USAGE_STATS_REPORT_URL"].startswith("http://127.0.0.1:")
    assert f"echo '{{}}' > {IMAGE_ENVIRONMENT['HOME']}/ray_bootstrap_config.yaml" in DOCKERFILE
