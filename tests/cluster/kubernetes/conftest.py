import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from cluster.harness import ROOT, Shell
from cluster.kubernetes.api_server import PATH, PROGRAMS, ControlPlane
from cluster.kubernetes.kubelet import DASHBOARD_PACKAGES, Kubelet
from cluster.kubernetes.kuberay import Operator
from cluster.machine import skip_or_fail, why_unavailable

LAUNCHER = ROOT / "launch" / "kuberay" / "submit.py"


@pytest.fixture(scope="session")
def control(tmp_path_factory):
    skip_or_fail(why_unavailable(PROGRAMS, PATH), "REQUIRE_KUBERNETES")
    if not (DASHBOARD_PACKAGES / "aiohttp").exists():
        skip_or_fail(
            "these tests need the packages of Ray's dashboard, which .ci/run installs", "REQUIRE_KUBERNETES"
        )
    with closing(ControlPlane(tmp_path_factory.mktemp("control"))) as control:
        control.start()
        yield control


@pytest.fixture
def namespace(control):
    return control.add_namespace()


class Site:
    """A namespace whose RayJobs run, and an analyst's folder from which to submit them."""

    def __init__(self, namespace, folder, environment, probe):
        self.namespace = namespace
        self.kubelet = Kubelet(namespace, folder / "pods", probe)
        self.operator = Operator(namespace, self.kubelet)
        self.folder = folder / "laptop"
        self.folder.mkdir()
        own = {
            "PATH": f"{Path(__file__).parent}:{PATH}",
            "PYTHONPATH": str(ROOT),
            "KUBECONFIG": str(namespace.control.configuration("analyst")),
            "KUBECACHEDIR": str(namespace.control.folder / "cache"),
            "REAL_KUBECTL": namespace.control.kubectl_program,
            "PODS": str(self.kubelet.folder),
        }
        self._shell = Shell(self.folder, environment | own)
        self._closing = threading.Event()
        self._loop = ThreadPoolExecutor(1).submit(self._reconcile)

    def _reconcile(self):
        try:
            while not self._closing.wait(0.5):
                items = {"Pod": [], "Job": [], "RayJob": []}
                for item in self.namespace.items("pods,jobs,rayjobs"):
                    items[item["kind"]].append(item)
                self.kubelet.reconcile(items["Pod"])
                for job in items["RayJob"]:
                    self.operator.reconcile(job, items["Job"])
        finally:
            self._shell.close()  # or a test would wait on after a failure here

    def submit(self, *arguments):
        inside = ("nsenter", f"--target={self.namespace.control.machine.pid}", "--net")
        return self._shell.start(*inside, sys.executable, LAUNCHER, "-n", self.namespace.name, *arguments)

    def close(self):
        self._closing.set()
        try:
            self._loop.result()
        finally:
            self.kubelet.close()


@pytest.fixture
def site(namespace, tmp_path, environment, probe):
    with closing(Site(namespace, tmp_path, environment, probe)) as site:
        yield site
    assert site.kubelet.outside_tries == {}
