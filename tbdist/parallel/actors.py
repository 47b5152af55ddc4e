"""The one kind of actor, where to put it, and how to tell its death from an error in its work."""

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


def batch_size(seconds_each: float, most: int) -> int:
    return max(1, min(int(BATCH_SECONDS / max(seconds_each, 1e-6)), most))


def each_timed(function: Callable, batch: list[tuple]) -> tuple[list[Any], float]:
    """The results, and the mean seconds that each took."""
    began = time.monotonic()
    return [function(*arguments) for arguments in batch], (time.monotonic() - began) / len(batch)


class GroupActor(_Host):
    pass


class MasterActor(_Host):
    pass


def start_actor(kind: type, node: str, pinned: bool = False) -> Any:
    """It reserves no CPU, since more actors than CPUs would otherwise wait for ever.

    It does reserve a little memory: Ray puts an actor that asks for nothing on a random node.
    """
    strategy = NodeAffinitySchedulingStrategy(node, soft=not pinned)
    host: Any = ray.remote(kind)
    return host.options(num_cpus=0, memory=2**20, max_restarts=-1, scheduling_strategy=strategy).remote()


def wait_until_ready(actors: list[Any], function: Callable) -> None:
    """Returns when each actor can run the function. It also waits out a restart."""
    try:
        ray.get(
            [actor.load.options(max_task_retries=-1).remote(function) for actor in actors],
            timeout=_START_SECONDS,
        )
    except exceptions.GetTimeoutError:
        raise ClusterError(f"Ray did not start an actor within {_START_SECONDS} s.") from None
    except exceptions.ActorUnschedulableError:
        raise ClusterError(_PINNED_NODE_LOST) from None
    except (exceptions.RayActorError, exceptions.RayTaskError) as error:
        cause = str(error).strip().splitlines()[-1]
        raise ClusterError(
            f"Ray cannot start an actor. Is its node up, with tbdist installed? {cause}"
        ) from None


def result_of(reference: Any) -> Any:
    """Our own errors come back as themselves, without Ray's traceback."""
    try:
        return ray.get(reference)
    except exceptions.ActorUnschedulableError:
        raise ClusterError(_PINNED_NODE_LOST) from None
    except exceptions.RayTaskError as error:
        if isinstance(error.cause, TbdistError):
            raise error.cause from None
        raise


def cpu_slots() -> list[str]:
    """A node's id for each of its CPUs, in turns, so that any first few are spread over the nodes."""
    nodes = sorted(
        (node["NodeID"], int(node["Resources"].get("CPU", 0))) for node in ray.nodes() if node["Alive"]
    )
    slots = [node for turn in range(max(cpus for _, cpus in nodes)) for node, cpus in nodes if turn < cpus]
    return slots or [this_node()]


def this_node() -> str:
    return ray.get_runtime_context().get_node_id()


def _described(node: dict[str, Any]) -> str:
    """A node that was given no name has its address for one."""
    name, address = node["NodeName"], node["NodeManagerAddress"]
    return f"{node['NodeManagerHostname'] if name == address else name} ({address})"


def find_node(wanted: str) -> str:
    nodes = [node for node in ray.nodes() if node["Alive"]]
    for node in nodes:
        names = (node[key] for key in ("NodeID", "NodeManagerAddress", "NodeManagerHostname", "NodeName"))
        if wanted in names or wanted in node["Resources"]:
            return node["NodeID"]
    known = ", ".join(sorted(set(map(_described, nodes))))
    raise ClusterError(
        f"engine.master_node is {wanted!r}, but no live node has that address, name or resource. "
        f"There are: {known}."
    )
