"""launch/kuberay against KubeRay's API, without a Kubernetes.

The facts about KubeRay were read in ray-project/kuberay, under ray-operator: apis/ray/v1/rayjob_types.go,
apis/ray/v1/raycluster_types.go, and the controller's validation and job submission. The pods' fields are
Kubernetes' core/v1. Only fields that the manifest uses are listed, so a new one must be looked up and added.
"""

import re
import shlex
import tomllib

import pytest
import yaml
from cluster.harness import ROOT, SerialRun
from packaging.requirements import Requirement
from packaging.version import Version

FOLDER = ROOT / "launch" / "kuberay"
JOB = yaml.safe_load((FOLDER / "rayjob.yaml").read_text())
CLUSTER = JOB["spec"]["rayClusterSpec"]
HEAD, WORKERS = CLUSTER["headGroupSpec"], CLUSTER["workerGroupSpecs"]
DOCKERFILE = (FOLDER / "Dockerfile").read_text()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())

# A dict lists fields, a list holds its items' type, and a set lists the values allowed.
STRINGS = {...: str}
POD = {
    "spec": {
        "automountServiceAccountToken": bool,
        "imagePullSecrets": [{"name": str}],
        "restartPolicy": {"Never", "OnFailure", "Always"},
        "terminationGracePeriodSeconds": int,
        "securityContext": {"runAsNonRoot": bool, "fsGroup": int},
        "containers": [
            {
                "name": str,
                "image": str,
                "env": [{"name": str, "valueFrom": {"fieldRef": {"fieldPath": {"status.podIP"}}}}],
                "livenessProbe": {
                    "exec": {"command": [str]},
                    "periodSeconds": int,
                    "timeoutSeconds": int,
                    "failureThreshold": int,
                },
                "resources": {"requests": STRINGS, "limits": STRINGS},
                "volumeMounts": [{"name": str, "mountPath": str}],
            }
        ],
        "volumes": [{"name": str, "persistentVolumeClaim": {"claimName": str}}],
    }
}
GROUP = {"rayStartParams": STRINGS, "template": POD}
RAY_JOB = {
    "apiVersion": {"ray.io/v1"},
    "kind": {"RayJob"},
    "metadata": {"name": str},
    "spec": {
        "entrypoint": str,
        "submissionMode": {"K8sJobMode", "HTTPMode", "InteractiveMode", "SidecarMode"},
        "backoffLimit": int,
        "activeDeadlineSeconds": int,
        "shutdownAfterJobFinishes": bool,
        "ttlSecondsAfterFinished": int,
        "submitterConfig": {"backoffLimit": int},
        "submitterPodTemplate": POD,
        "rayClusterSpec": {
            "rayVersion": str,
            "authOptions": {"mode": {"token", "disabled"}},
            "headGroupSpec": GROUP,
            "workerGroupSpecs": [
                GROUP | {"groupName": str, "replicas": int, "minReplicas": int, "maxReplicas": int}
            ],
        },
    },
}


def check(value, kind, path="RayJob"):
    if isinstance(kind, dict):
        for name, field in value.items():
            assert name in kind or ... in kind, f"{path}.{name} is no known field"
            check(field, kind.get(name, kind.get(...)), f"{path}.{name}")
    elif isinstance(kind, list):
        assert isinstance(value, list), path
        for item in value:
            check(item, kind[0], f"{path}[]")
    else:
        assert value in kind if isinstance(kind, set) else type(value) is kind, f"{path} is {value!r}"


def container(group):
    return group["template"]["spec"]["containers"][0]


def image_environment():
    pairs = (pair for line in re.findall(r"^ENV (.*)", DOCKERFILE, re.MULTILINE) for pair in line.split())
    return dict(pair.split("=", 1) for pair in pairs)


def test_every_field_is_in_the_api_with_its_type():
    check(JOB, RAY_JOB)


def test_rules_that_the_operator_enforces():
    spec = JOB["spec"]
    assert re.fullmatch(r"[a-z]([-a-z0-9]*[a-z0-9])?", JOB["metadata"]["name"])
    assert spec["activeDeadlineSeconds"] > 0
    assert spec["backoffLimit"] >= 0
    assert spec["shutdownAfterJobFinishes"], "without it, ttlSecondsAfterFinished has no effect"
    assert Version(CLUSTER["rayVersion"]) >= Version("2.52.0"), "token authentication needs it"
    for group in WORKERS:
        assert group["groupName"]
        assert 0 <= group["minReplicas"] <= group["replicas"] <= group["maxReplicas"]


def test_every_pod_can_pull_the_image():
    templates = [JOB["spec"]["submitterPodTemplate"], *(group["template"] for group in (HEAD, *WORKERS))]
    (image,) = {template["spec"]["containers"][0]["image"] for template in templates}
    (secret,) = {template["spec"]["imagePullSecrets"][0]["name"] for template in templates}
    assert f"-t {image} " in DOCKERFILE
    assert f"docker-registry {secret} " in (ROOT / "docs" / "clusters.md").read_text()


def test_the_submitter_gives_a_lost_head_up_before_the_operator_does():
    """The operator retries a job whose submitter failed, and none whose head was silent for 300 s."""
    pod = JOB["spec"]["submitterPodTemplate"]["spec"]
    probe, tries = pod["containers"][0]["livenessProbe"], 1 + JOB["spec"]["submitterConfig"]["backoffLimit"]
    seconds = (probe["failureThreshold"] + 1) * probe["periodSeconds"] + pod["terminationGracePeriodSeconds"]
    assert tries * seconds < 200
    assert pod["restartPolicy"] == "Never"
    assert JOB["spec"]["backoffLimit"] >= 1


def test_token_authentication_is_on():
    assert CLUSTER["authOptions"] == {"mode": "token"}


@pytest.mark.parametrize("group", [HEAD, *WORKERS], ids=lambda group: container(group)["name"])
def test_start_parameters_are_rays_and_fit_the_pod(group):
    from ray.scripts.scripts import start

    parameters, pod = group["rayStartParams"], container(group)
    assert {f"--{name}" for name in parameters} <= {name for option in start.params for name in option.opts}
    assert parameters["node-ip-address"] in {f"${variable['name']}" for variable in pod["env"]}
    assert int(parameters["num-cpus"]) <= int(pod["resources"]["limits"]["cpu"])
    assert pod["image"] == container(HEAD)["image"]


def test_entrypoint_is_a_sweep_whose_results_outlive_the_pods(command):
    entrypoint = JOB["spec"]["entrypoint"]
    assert shlex.join(shlex.split(entrypoint)) == entrypoint, "it passes through two shells unquoted"
    words = entrypoint.split()
    assert words[:3] == ["python", "-m", "tbdist.main"]
    settings = dict(word.split("=") for word in words if "=" in word)
    assert settings["engine.address"] == "auto"

    (mount,), (volume,) = container(HEAD)["volumeMounts"], HEAD["template"]["spec"]["volumes"]
    claim = yaml.safe_load((FOLDER / "volume.yaml").read_text())
    assert settings["hydra.sweep.dir"].startswith(f"{mount['mountPath']}/")
    assert volume == {
        "name": mount["name"],
        "persistentVolumeClaim": {"claimName": claim["metadata"]["name"]},
    }

    run = SerialRun(command, *words[3:], "hydra.sweep.dir=here", "engine.address=null")
    assert run.summary()["jobs"] == 2


def test_image_has_the_ray_that_the_manifest_and_the_package_ask_for():
    assert f'"ray[default]=={CLUSTER["rayVersion"]}"' in DOCKERFILE
    (ray,) = (
        wanted for wanted in map(Requirement, PROJECT["project"]["dependencies"]) if wanted.name == "ray"
    )
    assert CLUSTER["rayVersion"] in ray.specifier


def test_image_is_given_everything_that_the_wheel_is_built_from():
    copied = {
        name for line in re.findall(r"^COPY (.*)", DOCKERFILE, re.MULTILINE) for name in line.split()[:-1]
    }
    wheel = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert copied == {
        "pyproject.toml",
        PROJECT["project"]["readme"],
        *wheel["packages"],
        *wheel["force-include"],
    }


def test_image_keeps_rays_reports_and_metadata_requests_in():
    environment = image_environment()
    assert environment["RAY_USAGE_STATS_ENABLED"] == "0"
    assert environment["RAY_USAGE_STATS_REPORT_URL"].startswith("http://127.0.0.1:")
    assert f"echo '{{}}' > {environment['HOME']}/ray_bootstrap_config.yaml" in DOCKERFILE
