"""The engine on Ray: actors that own groups, and one that holds the master."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import ray

from tbdist.engine import Returned, SerialEngine
from tbdist.errors import ClusterError
from tbdist.parallel import actors
from tbdist.parallel.balance import actor_count, owners
from tbdist.parallel.options import EngineOptions
from tbdist.parallel.remote_master import RemoteMaster
from tbdist.solver.colgen.finish import finish_group
from tbdist.solver.colgen.master import Master

_QUEUED_PER_ACTOR = 2
_LARGEST_BATCH = 32


def start_master_actor(options: EngineOptions) -> Any:
    if options.master_node is None:
        return actors.start_actor(actors.MasterActor, actors.this_node())
    return actors.start_actor(actors.MasterActor, actors.find_node(options.master_node), pinned=True)


@contextmanager
def _master_in(actor: Any, make: Callable[[], Any], tries: int) -> Iterator[Master]:
    master = RemoteMaster(actor, make, tries)
    try:
        yield cast(Master, master)
    finally:
        master.close()


class InTaskEngine(SerialEngine):
    """Solves its groups in the task's own process. The master is there too, unless it is given an actor."""

    name = "ray"

    def __init__(self, options: EngineOptions, master_actor: Any = None) -> None:
        self._options, self._master_actor = options, master_actor

    @contextmanager
    def master(self, make: Callable[[], Any]) -> Iterator[Any]:
        actor = self._master_actor
        with (
            super().master(make) if actor is None else _master_in(actor, make, self._options.tries) as master
        ):
            yield master


class RayEngine:
    name = "ray"
    cpus = 1

    def __init__(self, options: EngineOptions, share: range | None = None, master_actor: Any = None) -> None:
        """`share` is this engine's part of the cluster's CPUs, where other jobs have the rest."""
        self._options, self._share, self._master_actor = options, share, master_actor
        self._actors: list[Any] = []
        self._owners: list[int] = []

    def assign(self, work: Sequence[float]) -> None:
        slots = actors.cpu_slots()[: self._options.cpus]
        if self._share is not None:
            slots = [slots[k % len(slots)] for k in self._share]
        self.cpus = len(slots)
        count = actor_count(len(work), self.cpus)
        new = [
            actors.start_actor(actors.GroupActor, slots[k % len(slots)])
            for k in range(len(self._actors), count)
        ]
        self._actors += new
        self._owners = owners(work, count)
        actors.wait_until_ready(new, finish_group)

    @contextmanager
    def master(self, make: Callable[[], Any]) -> Iterator[Any]:
        if self._master_actor is None:
            self._master_actor = start_master_actor(self._options)
        with _master_in(self._master_actor, make, self._options.tries) as master:
            yield master

    def run(
        self, function: Callable[..., Returned], calls: Mapping[Any, tuple[int, tuple]]
    ) -> Iterator[tuple[Any, Returned]]:
        waiting: list[deque] = [deque() for _ in self._actors]
        for key, (group, _) in calls.items():
            waiting[self._owners[group]].append(key)
        sent: dict[Any, tuple[int, list]] = {}
        deaths, size, suspects = Counter[Any](), 1, set[Any]()

        def send(owner: int, count: int) -> None:
            """Short calls share a message, which costs the driver a millisecond. Those of a dead actor go alone."""
            for _ in range(count):
                if queue := waiting[owner]:
                    keys = [
                        queue.popleft() for _ in range(1 if queue[0] in suspects else min(size, len(queue)))
                    ]
                    batch = function, [calls[key][1] for key in keys]
                    sent[self._actors[owner].run.remote(actors.each_timed, batch)] = owner, keys

        for owner in range(len(self._actors)):
            send(owner, _QUEUED_PER_ACTOR)
        while sent:
            (ready,), _ = ray.wait(list(sent))
            owner, keys = sent[ready]
            try:
                results, seconds_each = actors.result_of(ready)
            except actors.LOST:
                batches = [sent.pop(reference)[1] for reference in list(sent) if sent[reference][0] == owner]
                lost = [key for batch in batches for key in batch]
                deaths[lost[0]] += len(batches[0]) == 1
                if deaths[lost[0]] >= self._options.tries:
                    raise ClusterError(
                        f"The actor of group number {calls[lost[0]][0] + 1} died in each of "
                        f"{self._options.tries} tries (engine.tries). It may be out of memory."
                    ) from None
                actors.wait_until_ready([self._actors[owner]], finish_group)
                suspects.update(lost)
                waiting[owner].extendleft(reversed(lost))
                send(owner, _QUEUED_PER_ACTOR)
                continue
            del sent[ready]
            size = actors.batch_size(seconds_each, _LARGEST_BATCH)
            send(owner, 1)
            yield from zip(keys, results, strict=True)
