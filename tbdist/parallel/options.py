"""Where to run: the engine's settings, and the CPUs and memory that this machine grants."""

import math
import os
import socket
from dataclasses import dataclass
from pathlib import Path

from tbdist.errors import InputError
from tbdist.model.validation import COUNT, Number, one_of, setting, text, validate

_LEAST_OBJECT_STORE_BYTES = 80 * 2**20
_OBJECT_STORE_BYTES = 500 * 2**20
"""Of each node that we start. Only columns and results pass through it."""

NODE_NAME = "TBDIST_NODE_NAME"
"""The variable by which a node that was given a name tells its workers."""


@dataclass(frozen=True)
class EngineOptions:
    """The `engine` section of the settings."""

    kind: str = setting(one_of("ray", "serial"), "ray", "Whether work runs on Ray, or in one process")
    address: str | None = setting(text, None, "Head of the Ray cluster to join", unset="a private Ray")
    cpus: int | None = setting(COUNT, None, "Most CPUs to plan for", unset="all that are granted")
    master_node: str | None = setting(text, None, "Only node that may run the master LP", unset="any node")
    gurobi_sessions: int | None = setting(
        COUNT, None, "Master processes that a sweep's jobs share", unset="one for each job in progress"
    )
    tries: int = setting(Number(1, 100, whole=True), 3, "Tries of a job or a step whose process dies")
    connect_seconds: float = setting(Number(1, 3600), 30.0, "Seconds to wait for the cluster to answer")

    def __post_init__(self) -> None:
        validate(self, "engine.")
        if self.address is not None:
            if self.kind == "serial":
                raise InputError(f"engine.address is {self.address!r}, but engine=serial uses no cluster.")
            if self.address == "auto":
                object.__setattr__(self, "address", _address_from_environment())
            host_and_port(self.address)
        elif self.master_node is not None:
            raise InputError(f"engine.master_node is {self.master_node!r}, but that needs an engine.address.")


def _address_from_environment() -> str:
    """Returns RAY_ADDRESS. Unlike Ray's own `auto`, it never picks a cluster for running on this machine."""
    address = os.environ.get("RAY_ADDRESS")
    if not address:
        raise InputError("engine.address is auto, but RAY_ADDRESS is not set. Give the head's host:port.")
    return address


def host_and_port(address: str) -> tuple[str, int]:
    """Splits `host:port`, or raises `InputError`."""
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(
            f"engine.address is {address!r}, but must be the head node's host:port, such as head:6379."
        )
    return host.strip("[]"), int(port)


def node_name() -> str:
    """Returns what the user calls the machine that this process is on."""
    return os.environ.get(NODE_NAME) or os.environ.get("SLURMD_NODENAME") or socket.gethostname()


def _slurm_count(name: str) -> int:
    """Returns the number in one of Slurm's variables, or 0 if it has none."""
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0


def memory_shares() -> tuple[int, int | None]:
    """Returns the bytes for a node's object store, and for its workers where Slurm sets a limit.

    Ray alone would count all of the machine's memory.
    """
    for_all_cpus = _slurm_count("SLURM_MEM_PER_CPU") * _slurm_count("SLURM_CPUS_ON_NODE")
    granted = (_slurm_count("SLURM_MEM_PER_NODE") or for_all_cpus) * 2**20
    if not granted:
        return _OBJECT_STORE_BYTES, None
    store = max(min(_OBJECT_STORE_BYTES, granted // 4), _LEAST_OBJECT_STORE_BYTES)
    return store, max(granted - store, store)


def _container_cpus() -> int:
    """Returns the container's quota, or 0 if there is no container or it has none."""
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):
        return 0


def granted_cpus() -> int:
    """Returns the CPUs that this process may use. Ray alone would count all of the machine's."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (own, _slurm_count("SLURM_CPUS_PER_TASK"), _slurm_count("SLURM_CPUS_ON_NODE"), _container_cpus())
    return min((limit for limit in limits if limit), default=1)
