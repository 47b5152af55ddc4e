"""Stands in for a kubelet and the image: runs a pod's commands on a machine of their own.

They run as the image's user, with its environment and no privileges. They see this machine's programs and tbdist,
read-only, and the volume if the pod mounts it. They see none of the user's files. No limit on resources is enforced.
"""

import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import matplotlib
from cluster.harness import ROOT
from cluster.kubernetes.api_server import PATH, PREFIX
from cluster.machine import Machine, write_hosts

DOCKERFILE = (ROOT / "launch" / "kuberay" / "Dockerfile").read_text()
DASHBOARD_PACKAGES = Path(sysconfig.get_path("purelib", vars={"base": PREFIX}))
_TBDIST = [ROOT / name for name in ("conf", "hydra_plugins", "tbdist", "tests/cluster/probe")]
_SHARED = ("/usr", "/etc", sys.base_prefix, sys.prefix, DASHBOARD_PACKAGES, *_TBDIST)
_addresses = (f"10.84.0.{number}" for number in itertools.count(2))


def instructions(word):
    """Returns what follows each such word of the Dockerfile."""
    return re.findall(rf"^{word} (.*)", DOCKERFILE, re.MULTILINE)


IMAGE_ENVIRONMENT = dict(pair.split("=", 1) for line in instructions("ENV") for pair in line.split())
(USER,) = map(int, instructions("USER"))


def _expanded(argument, environment):
    """Kubernetes replaces $(NAME) and $$ in a container's arguments."""
    return re.sub(r"\$\$|\$\((\w+)\)", lambda m: environment.get(m[1], m[0]) if m[1] else "$", argument)


class Pod:
    """Its folder has its `log`, its `pid` once it runs, and `enter`, which runs a command in it."""

    def __init__(self, kubelet, manifest):
        self.manifest = manifest
        self.name = manifest["metadata"]["name"]
        self.container = manifest["spec"]["containers"][0]
        self.address = next(_addresses)
        self.phase = "Pending"
        self.folder = kubelet.folder / self.name
        self._kubelet = kubelet
        self._process = None
        self._waiting = [*manifest["spec"].get("initContainers", ()), self.container]

        shutil.rmtree(self.folder, ignore_errors=True)
        (self.folder / "root").mkdir(parents=True)
        self.machine = Machine(self.name, kubelet.folder, {"PATH": PATH})
        kubelet.hub.link(self.machine, f"pod{self.address.rpartition('.')[2]}", self.address)
        self._make_root()
        self._write_entrance()
        for line in instructions("RUN"):
            if line.startswith("echo "):
                self.run("sh", "-c", line)

    def _make_root(self):
        volumes = {volume["name"]: volume for volume in self.manifest["spec"].get("volumes", ())}
        writable = {str(self._kubelet.probe.folder): self._kubelet.probe.folder}
        for mount in self.container.get("volumeMounts", ()):
            if "persistentVolumeClaim" in volumes[mount["name"]]:
                writable[mount["mountPath"]] = self._kubelet.volume
                os.chown(self._kubelet.volume, 0, self.manifest["spec"]["securityContext"]["fsGroup"])
                self._kubelet.volume.chmod(0o2775)

        home = f".{IMAGE_ENVIRONMENT['HOME']}"
        steps = [
            ("mount", "-t", "tmpfs", "-o", "mode=755", "root", "root"),
            ("cd", "root"),
            ("mkdir", "-m", "1777", "tmp"),
            ("mkdir", "-p", "image", f"{home}/.cache/matplotlib"),
            # Or each process that draws would first list the fonts.
            ("cp", *Path(matplotlib.get_cachedir()).glob("fontlist*.json"), f"{home}/.cache/matplotlib"),
            ("chown", "-R", USER, home),
            ("cp", "-P", *(path for path in Path("/").iterdir() if path.is_symlink()), "."),
        ]
        for path in ("/dev", "/proc", "/sys"):
            steps.append(("mount", "--rbind", "--mkdir", path, f".{path}"))
        for path in _SHARED:
            steps.append(("mount", "--rbind", "--mkdir", "--read-only", path, f".{path}"))
        for target, source in writable.items():
            steps.append(("mount", "--bind", "--mkdir", source, f".{target}"))
        for name in ("passwd", "resolv.conf"):
            steps.append(("mount", "--bind", self._kubelet.folder / name, f"etc/{name}"))
        steps.append(("mount", "-t", "tmpfs", "shm", "dev/shm"))
        for source, target in (line.split() for line in instructions("COPY") if "/usr/local/bin/" in line):
            steps.append(("install", ROOT / source, f"image/{Path(target).name}"))
        script = "\n".join(shlex.join(map(str, step)) for step in steps)
        self.machine.run("sh", "-ec", script, folder=self.folder)

    def _write_entrance(self):
        fields = {"status.podIP": self.address, "metadata.name": self.name}
        stated = {
            each["name"]: each["value"]
            if "value" in each
            else fields[each["valueFrom"]["fieldRef"]["fieldPath"]]
            for each in self.container.get("env", ())
        }
        probe = self._kubelet.probe.environment
        installed = {
            "PATH": f"/image:{sysconfig.get_path('scripts')}:/usr/bin",
            "PYTHONPATH": f"{probe['PYTHONPATH']}:{DASHBOARD_PACKAGES}",
        }
        # With the tests' own choice of BLAS kernels, a pod's sums equal a serial run's to the last digit.
        kernels = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        self.environment = kernels | probe | installed | IMAGE_ENVIRONMENT | stated
        entering = [
            *("nsenter", f"--target={self.machine.pid}", "--net", "--uts", "--pid", "--mount"),
            *(shutil.which("chroot", path=PATH), self.folder / "root"),
            *("setpriv", f"--reuid={USER}", f"--regid={USER}", "--clear-groups"),
            *("--no-new-privs", "--bounding-set=-all"),
            *("env", "-i", f"--chdir={self.container.get('workingDir', instructions('WORKDIR')[-1])}"),
            *(f"{name}={value}" for name, value in self.environment.items()),
        ]
        (self.folder / "enter").write_text(f'#!/bin/sh\nexec {shlex.join(map(str, entering))} "$@"\n')
        (self.folder / "enter").chmod(0o755)

    def run(self, *command):
        """Returns what the command prints, or None if it fails."""
        done = subprocess.run([self.folder / "enter", *command], capture_output=True, text=True)
        return None if done.returncode else done.stdout

    def advance(self):
        """Starts the next container once the one before it has succeeded."""
        status = self._process.poll() if self._process else 0
        if status is None:
            return
        if status or not self._waiting:
            self.phase = "Failed" if status else "Succeeded"
            return
        container = self._waiting.pop(0)
        command = [
            _expanded(each, self.environment) for each in container["command"] + container.get("args", [])
        ]
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                [self.folder / "enter", *command], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        if not self._waiting:
            (self.folder / "pid").write_text(str(self._process.pid))
            self.phase = "Running"

    def kill(self):
        """Ends all its processes at once. Returns how often they tried to reach an outside address."""
        tries = self.machine.tries_without_a_route()
        self.machine.switch_off()
        if self._process:
            self._process.wait()
        return tries


class Kubelet:
    """Runs the pods of one namespace, except those for which `has_room` is false."""

    def __init__(self, namespace, folder, probe):
        self.folder = folder
        self.probe = probe
        self.hub = namespace.control.machine
        self.volume = folder / "volume"
        self.pods = {}
        self.services = {}
        self.outside_tries = {}
        self.has_room = lambda pod: True
        self._namespace = namespace

        self.volume.mkdir(parents=True)
        write_hosts(folder, {})
        (folder / "passwd").write_text(f"tbdist:x:{USER}:{USER}::{IMAGE_ENVIRONMENT['HOME']}:/bin/sh\n")
        (folder / "resolv.conf").write_text("nameserver 127.0.0.1\n")
        for path in (probe.folder, *probe.folder.iterdir()):
            os.chown(path, USER, USER)

    def labelled(self, label, value):
        pods = list(self.pods.values())  # another thread adds and removes them
        return [pod for pod in pods if pod.manifest["metadata"].get("labels", {}).get(label) == value]

    def _add(self, manifest):
        pod = self.pods[manifest["metadata"]["uid"]] = Pod(self, manifest)
        if service := manifest["spec"].get("subdomain"):
            self.services[f"{service}.{self._namespace.name}.svc.cluster.local"] = pod.address
        write_hosts(self.folder, {each.name: each.address for each in self.pods.values()} | self.services)

    def _remove(self, uid):
        pod = self.pods.pop(uid)
        if tries := pod.kill():
            self.outside_tries[pod.name] = tries

    def reconcile(self, manifests):
        staying = {
            each["metadata"]["uid"]: each for each in manifests if "deletionTimestamp" not in each["metadata"]
        }
        for uid in self.pods.keys() - staying.keys():
            self._remove(uid)
        for uid, manifest in staying.items():
            if not self.has_room(manifest):
                refusal = {"type": "PodScheduled", "status": "False", "reason": "Unschedulable"}
                self._namespace.set_status(manifest, conditions=[refusal | {"message": "Insufficient cpu."}])
                continue
            if uid not in self.pods:
                self._add(manifest)
            self.pods[uid].advance()
            if self.pods[uid].phase != manifest["status"]["phase"]:
                self._namespace.set_status(manifest, phase=self.pods[uid].phase)

    def close(self):
        for uid in list(self.pods):
            self._remove(uid)
