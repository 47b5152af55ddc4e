"""Starts actors on chosen nodes, and tells an actor's death from an error in its work."""

import time
from collections.abc import Callable
from typing import Any

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from tbdist.errors import ClusterError, TbdistError

LOST = (
    exceptions.RayActorError,
    exceptions.ActorUnavailableError,
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.ObjectLostError,
    exceptions.OutOfMemoryError,
    exceptions.LocalRayletDiedError,
)
"""What Ray raises when a process or a node has died."""
BATCH_SECONDS = 1.0
"""The work that one message aims at, and so about the most that is lost with a worker."""
_START_SECONDS = 300
_PINNED_NODE_LOST = "The node of engine.master_node has been lost, and the master may run on no other."


class _Host:
    """Runs what it is handed. Its process keeps the tensors, or the master, between calls."""

    def load(self, function: Callable) -> None:
        """Does nothing. Receiving the function has imported all that it needs."""

    def run(self, function: Callable, arguments: tuple) -> Any:
        return function(*arguments)


class GroupActor(_Host):
    """Owns some groups. The class's name labels its process."""


class MasterActor(_Host):
    """Holds master LPs."""


def batch_size(seconds_each: float, most: int) -> int:
    """Returns how many calls make about `BATCH_SECONDS` of work."""
    return max(1, min(int(BATCH_SECONDS / max(seconds_each, 1e-6)), most))


def call_each(function: Callable, batch: list[tuple]) -> tuple[list[Any], float]:
    """Returns the function's result for each of the arguments, and the mean seconds that each took."""
    began = time.monotonic()
    results = [function(*arguments) for arguments in batch]
    return results, (time.monotonic() - began) / len(batch)


def last_line(error: Exception) -> str:
    """Returns the cause that ends one of Ray's long messages."""
    return str(error).strip().splitlines()[-1]


def start_actor(kind: type, node: str, pinned: bool = False) -> Any:
    """Starts an actor that reserves no CPU, since more actors than CPUs would otherwise wait for ever.

    It does reserve a little memory: Ray puts an actor that asks for nothing on a random node.
    """
    strategy = NodeAffinitySchedulingStrategy(node, soft=not pinned)
    host: Any = ray.remote(kind)
    return host.options(num_cpus=0, memory=2**20, max_restarts=-1, scheduling_strategy=strategy).remote()


def wait_until_ready(actors: list[Any], function: Callable) -> None:
    """Returns when each actor can run the function. It also waits out a restart."""
    loads = [actor.load.options(max_task_retries=-1).remote(function) for actor in actors]
    try:
        ray.get(loads, timeout=_START_SECONDS)
    except exceptions.GetTimeoutError:
        raise ClusterError(f"Ray did not start an actor within {_START_SECONDS} s.") from None
    except exceptions.ActorUnschedulableError:
        raise ClusterError(_PINNED_NODE_LOST) from None
    except (exceptions.RayActorError, exceptions.RayTaskError) as error:
        raise ClusterError(
            f"Ray cannot start an actor. Is its node up, with tbdist installed? {last_line(error)}"
        ) from None


def result_of(reference: Any) -> Any:
    """Returns a call's result. Our own errors come back as themselves, without Ray's traceback."""
    try:
        return ray.get(reference)
    except exceptions.ActorUnschedulableError:
        raise ClusterError(_PINNED_NODE_LOST) from None
    except exceptions.RayTaskError as error:
        if isinstance(error.cause, TbdistError):
            raise error.cause from None
        raise


def _live_nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"]]


def this_node() -> str:
    return ray.get_runtime_context().get_node_id()


def cpu_slots() -> list[str]:
    """Returns a node's id for each of its CPUs, in turns, so that any first few are spread over the nodes."""
    cpus = {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in _live_nodes()}
    slots = []
    for turn in range(max(cpus.values())):
        slots += [node for node in sorted(cpus) if turn < cpus[node]]
    return slots or [this_node()]


def _describe_node(node: dict[str, Any]) -> str:
    address = node["NodeManagerAddress"]
    # A node that was given no name has its address for one.
    name = node["NodeManagerHostname"] if node["NodeName"] == address else node["NodeName"]
    return f"{name} ({address})"


def find_node(wanted: str) -> str:
    """Returns the id of the live node with that id, address, name or resource."""
    nodes = _live_nodes()
    for node in nodes:
        names = [node[key] for key in ("NodeID", "NodeManagerAddress", "NodeManagerHostname", "NodeName")]
        if wanted in names or wanted in node["Resources"]:
            return node["NodeID"]
    known = ", ".join(sorted({_describe_node(node) for node in nodes}))
    raise ClusterError(
        f"engine.master_node is {wanted!r}, but no live node has that address, name or resource. "
        f"There are: {known}."
    )
