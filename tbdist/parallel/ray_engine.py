"""The engine on Ray: actors that own groups, and one that holds the master."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from typing import Any, NamedTuple

import ray

from tbdist.engine import Returned, SerialEngine
from tbdist.errors import ClusterError
from tbdist.parallel import actors
from tbdist.parallel.balance import actor_count, owners
from tbdist.parallel.options import EngineOptions
from tbdist.parallel.remote_master import RemoteMaster, start_master_actor
from tbdist.solver.colgen.finish import finish_group

_QUEUED_PER_ACTOR = 2
_LARGEST_BATCH = 32


class InTaskEngine(SerialEngine):
    """Solves its groups in the task's own process. The master is there too, unless it is given an actor."""

    name = "ray"

    def __init__(self, options: EngineOptions, master_actor: Any = None) -> None:
        self._options = options
        self._master_actor = master_actor

    def master(self, make: Callable[[], Any]) -> AbstractContextManager[Any]:
        if self._master_actor is None:
            return super().master(make)
        return closing(RemoteMaster(self._master_actor, make, self._options.tries))


class RayEngine:
    """Gives each group to an actor. `share` is its part of the cluster's CPUs, where other jobs have the rest."""

    name = "ray"
    cpus = 1

    def __init__(self, options: EngineOptions, share: range | None = None, master_actor: Any = None) -> None:
        self._options = options
        self._share = share
        self._master_actor = master_actor
        self._actors: list[Any] = []
        self._owners: list[int] = []

    def assign(self, work: Sequence[float]) -> None:
        slots = actors.cpu_slots()[: self._options.cpus]
        if self._share is not None:
            slots = [slots[place % len(slots)] for place in self._share]
        self.cpus = len(slots)
        count = actor_count(len(work), self.cpus)
        new_actors = [
            actors.start_actor(actors.GroupActor, slots[number % len(slots)])
            for number in range(len(self._actors), count)
        ]
        self._actors += new_actors
        self._owners = owners(work, count)
        actors.wait_until_ready(new_actors, finish_group)

    def master(self, make: Callable[[], Any]) -> AbstractContextManager[Any]:
        if self._master_actor is None:
            self._master_actor = start_master_actor(self._options)
        return closing(RemoteMaster(self._master_actor, make, self._options.tries))

    def run(
        self, function: Callable[..., Returned], calls: Mapping[Any, tuple[int, tuple]]
    ) -> Iterator[tuple[Any, Returned]]:
        return _GroupCalls(function, calls, self._actors, self._owners, self._options.tries).results()


class _Message(NamedTuple):
    owner: int
    keys: list[Any]


class _GroupCalls:
    """Sends calls to their groups' actors. Short calls share a message, which costs the driver a millisecond."""

    def __init__(
        self,
        function: Callable,
        calls: Mapping[Any, tuple[int, tuple]],
        group_actors: Sequence[Any],
        owner_of_group: Sequence[int],
        tries: int,
    ) -> None:
        self._function = function
        self._calls = calls
        self._actors = group_actors
        self._tries = tries
        self._waiting: list[deque] = [deque() for _ in group_actors]
        for key, (group, _) in calls.items():
            self._waiting[owner_of_group[group]].append(key)
        self._in_flight: dict[ray.ObjectRef, _Message] = {}
        self._batch_size = 1
        # A call that was lost with its actor is sent alone, so that a death can be laid to one call.
        self._suspects: set[Any] = set()
        self._deaths: Counter[Any] = Counter()

    def results(self) -> Iterator[tuple[Any, Any]]:
        """Yields each call's key and result as it ends."""
        for owner in range(len(self._actors)):
            self._fill_queue(owner)
        while self._in_flight:
            (reference,), _ = ray.wait(list(self._in_flight))
            message = self._in_flight[reference]
            try:
                results, seconds_each = actors.result_of(reference)
            except actors.LOST:
                self._recover(message.owner)
                continue
            del self._in_flight[reference]
            self._batch_size = actors.batch_size(seconds_each, _LARGEST_BATCH)
            self._send(message.owner)
            yield from zip(message.keys, results, strict=True)

    def _fill_queue(self, owner: int) -> None:
        for _ in range(_QUEUED_PER_ACTOR):
            self._send(owner)

    def _send(self, owner: int) -> None:
        waiting = self._waiting[owner]
        if not waiting:
            return
        size = 1 if waiting[0] in self._suspects else min(self._batch_size, len(waiting))
        keys = [waiting.popleft() for _ in range(size)]
        batch = [self._calls[key][1] for key in keys]
        reference = self._actors[owner].run.remote(actors.call_each, (self._function, batch))
        self._in_flight[reference] = _Message(owner, keys)

    def _recover(self, owner: int) -> None:
        """Waits for a dead actor to restart, and sends its unfinished calls again."""
        references = [reference for reference, message in self._in_flight.items() if message.owner == owner]
        batches = [self._in_flight.pop(reference).keys for reference in references]
        if len(batches[0]) == 1:
            self._count_death(batches[0][0])
        actors.wait_until_ready([self._actors[owner]], finish_group)
        lost = [key for batch in batches for key in batch]
        self._suspects.update(lost)
        self._waiting[owner].extendleft(reversed(lost))
        self._fill_queue(owner)

    def _count_death(self, key: Any) -> None:
        self._deaths[key] += 1
        if self._deaths[key] >= self._tries:
            group, _ = self._calls[key]
            raise ClusterError(
                f"The actor of group number {group + 1} died in each of {self._tries} tries (engine.tries). "
                "It may be out of memory."
            ) from None
