import os
import secrets
import shutil
import socket
from contextlib import closing
from pathlib import Path

import matplotlib
import pytest
from cluster.harness import SMALL, SWEEP, Probe, SerialRun, Shell, answers

SHORT_WAITS = {
    # Ray would wait a second to learn why an actor died, and again before it tries the actor again.
    "RAY_timeout_ms_task_wait_for_death_info": "100",
    "RAY_task_actor_unavailable_retry_max_delay_ms": "200",
    # It would wait five to tell a head that has gone of its last tasks.
    "RAY_task_events_shutdown_flush_timeout_ms": "100",
    # Each command would start a worker for every CPU, whether or not it has a use for them.
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.cluster)


@pytest.fixture(scope="session")
def environment(tmp_path_factory):
    """If the product's isolation broke, the file and the address here would still keep Ray's requests in."""
    home = tmp_path_factory.mktemp("home")
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    home.chmod(0o555)
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("RAY_", "SLURM_", "TBDIST_"))
    }
    with socket.create_server(("127.0.0.1", 0)) as reports:
        yield inherited | {
            "HOME": str(home),
            "MPLCONFIGDIR": matplotlib.get_cachedir(),
            **SHORT_WAITS,
            "RAY_USAGE_STATS_REPORT_URL": f"http://127.0.0.1:{reports.getsockname()[1]}/",
        }
    home.chmod(0o755)


@pytest.fixture
def probe(tmp_path):
    return Probe(tmp_path / "probe")


@pytest.fixture
def shell(tmp_path, environment, probe):
    with closing(Shell(tmp_path, environment | probe.environment)) as shell:
        yield shell


@pytest.fixture
def serial_solve(command):
    return SerialRun(command)


@pytest.fixture(scope="session")
def _serial_answers():
    return {}


@pytest.fixture
def serial_answers(command, _serial_answers):
    """Those of `SWEEP`, which is run once."""
    if not _serial_answers:
        _serial_answers.update(answers(SerialRun(command, *SWEEP)))
    return _serial_answers


class Cluster:
    """Nodes on loopback. None of them can open a file in the folder where the commands run."""

    def __init__(self, folder, environment):
        self.probe, token = Probe(folder / "probe"), {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
        self.files = folder / "driver"
        self.files.mkdir()
        shutil.copy(SMALL, self.files)
        (self.files / "one.csv").write_text("group,headcount,wage,max_new,max_current\nward,1,40,1,2\n")
        self._driver = Shell(self.files, environment | token)
        own = {
            "PROBE_DRIVER_FILES": str(self.files),
            # Ray would take 20 s to give a dead node up.
            "RAY_health_check_initial_delay_ms": "0",
            "RAY_health_check_period_ms": "300",
        }
        self._machines = Shell(folder, environment | token | self.probe.environment | own)
        self.nodes, self.address = {}, None

    def add(self, **cpus):
        role = ("--join", self.address) if self.address else ("--head", "127.0.0.1")
        for name, count in cpus.items():
            self.nodes[name] = self._machines.node(*role, "--name", name, "--cpus", count, PROBE_NODE=name)
        for node in (self.nodes[name] for name in cpus):
            node.wait_for(lambda node=node: "ready " in node.output, "a node's start")
            self.address = node.output.partition("ready ")[2].split()[0]

    def tbdist(self, *arguments, **environment):
        joining = ("facility.file=small.csv", f"engine.address={self.address}")
        return self._driver.tbdist(*joining, *arguments, **environment)

    def close(self):
        self._driver.close()
        self._machines.close()


@pytest.fixture(scope="module")
def _running_cluster(tmp_path_factory, environment):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"), environment)) as cluster:
        cluster.add(head=1)
        cluster.add(licensed=1, plain=2)
        yield cluster


@pytest.fixture
def cluster(_running_cluster):
    """Three nodes with four CPUs in all. A test that loses a node first adds one, named doomed."""
    _running_cluster.probe.reset()
    yield _running_cluster
    if doomed := _running_cluster.nodes.pop("doomed", None):
        doomed.close()
