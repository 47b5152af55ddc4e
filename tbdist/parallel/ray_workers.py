"""Runs jobs as Ray tasks. Small jobs share a task, since each task costs the driver about a millisecond."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import ray

from tbdist.engine import Engine
from tbdist.parallel import actors
from tbdist.parallel.options import EngineOptions
from tbdist.parallel.ray_engine import InTaskEngine, RayEngine
from tbdist.parallel.remote_master import start_master_actor
from tbdist.parallel.workers import Failure, guarded

_LARGEST_BATCH = 256


class _QueuedJob(NamedTuple):
    """A job that has no result yet.

    Attributes:
        share: Its part of the cluster's CPUs. With more than one, it starts actors of its own.
        is_suspect: Whether a worker died while it had the job.
        deaths: Those deaths that were surely the job's own, since it had the task to itself.
    """

    key: Any
    arguments: tuple
    share: range
    is_suspect: bool = False
    deaths: int = 0


def _engine_of_job(options: EngineOptions, share: range, master_actor: Any) -> Engine:
    if len(share) > 1:
        return RayEngine(options, share, master_actor)
    return InTaskEngine(options, master_actor)


# Ray would retry a task that is killed for memory for ever, so the driver counts the tries itself.
@ray.remote(num_cpus=1, max_retries=0)
def run_batch(
    function: Callable, batch: Sequence[tuple], options: EngineOptions, share: range, master_actor: Any
) -> tuple[list[Any], float]:
    """Returns the results and the seconds for each. A batch that proves slow stops, and leaves the rest to others."""
    began = time.monotonic()
    results = []
    for arguments in batch:
        results.append(guarded(function, _engine_of_job(options, share, master_actor), arguments))
        if time.monotonic() - began > 2 * actors.BATCH_SECONDS:
            break
    return results, (time.monotonic() - began) / len(results)


class _JobQueue:
    """The jobs that are still to be sent. New ones are made only when they are taken."""

    def __init__(self, jobs: Iterable[tuple[Any, tuple]], count: int, cpus: int) -> None:
        cpus_each = cpus // max(count, 1)
        self._new = (
            _QueuedJob(key, arguments, range(number * cpus_each, (number + 1) * cpus_each))
            for number, (key, arguments) in enumerate(jobs)
        )
        self._returned: deque[_QueuedJob] = deque()
        self._length = count
        self.seconds_each = actors.BATCH_SECONDS

    def take_batch(self, cpus: int) -> list[_QueuedJob]:
        """Returns the next batch, which is empty at the end. Batches shrink, so that the CPUs finish together."""
        size = actors.batch_size(self.seconds_each, min(self._length // (2 * cpus), _LARGEST_BATCH))
        if self._returned and self._returned[0].is_suspect:
            size = 1  # so that it takes no other job with it again
        batch = [self._returned.popleft() for _ in range(min(size, len(self._returned)))]
        batch += itertools.islice(self._new, size - len(batch))
        self._length -= len(batch)
        return batch

    def put_back(self, jobs: Sequence[_QueuedJob]) -> None:
        self._returned.extend(jobs)
        self._length += len(jobs)

    def put_back_as_suspects(self, jobs: Sequence[_QueuedJob], deaths: int) -> None:
        self._returned.extendleft(job._replace(is_suspect=True, deaths=deaths) for job in jobs)
        self._length += len(jobs)


def _ended(references: list[ray.ObjectRef]) -> list[ray.ObjectRef]:
    """Waits for a task to end. Each look costs time for every task in flight, so it returns all that have."""
    ended, _ = ray.wait(references, num_returns=len(references), timeout=0)
    if not ended:
        ended, _ = ray.wait(references)
    return ended


class RayWorkers:
    """Keeps a task in flight for each CPU. Ray would not cap them, since a task that waits gives its CPU back."""

    def __init__(self, options: EngineOptions) -> None:
        self._options = options
        # Every process with a master holds one Gurobi session, so shared actors cap the sessions.
        shared_count = options.gurobi_sessions or (1 if options.master_node else 0)
        shared = [start_master_actor(options) for _ in range(shared_count)]
        self._masters = itertools.cycle(shared or [None])

    def run(
        self, function: Callable, jobs: Iterable[tuple[Any, tuple]], count: int
    ) -> Iterator[tuple[Any, Any]]:
        cpus = self._cpus()
        queue = _JobQueue(jobs, count, cpus)
        in_flight: dict[ray.ObjectRef, list[_QueuedJob]] = {}
        self._send(function, queue, in_flight, cpus)
        tasks_ended = 0
        while in_flight:
            for reference in _ended(list(in_flight)):
                batch = in_flight.pop(reference)
                results = self._collect(reference, batch, queue)
                tasks_ended += 1
                if tasks_ended % cpus == 0:
                    cpus = self._cpus()  # nodes come and go
                self._send(function, queue, in_flight, cpus)
                for job, result in zip(batch, results, strict=False):
                    yield job.key, result

    def _cpus(self) -> int:
        return len(actors.cpu_slots()[: self._options.cpus])

    def _send(
        self,
        function: Callable,
        queue: _JobQueue,
        in_flight: dict[ray.ObjectRef, list[_QueuedJob]],
        cpus: int,
    ) -> None:
        while len(in_flight) < cpus:
            batch = queue.take_batch(cpus)
            if not batch:
                return
            calls = [job.arguments for job in batch]
            reference = run_batch.remote(function, calls, self._options, batch[0].share, next(self._masters))
            in_flight[reference] = batch

    def _collect(self, reference: ray.ObjectRef, batch: list[_QueuedJob], queue: _JobQueue) -> list[Any]:
        """Returns the results of the batch's first jobs, and puts the others back in the queue."""
        try:
            results, queue.seconds_each = ray.get(reference)
        except actors.LOST as error:
            deaths = batch[0].deaths + 1 if len(batch) == 1 else 0
            if deaths >= self._options.tries:
                cause = type(error).__name__
                return [Failure(f"Its worker died in each of {deaths} tries (engine.tries): {cause}.")]
            queue.put_back_as_suspects(batch, deaths)
            return []
        except ray.exceptions.RayError as error:
            return [Failure(actors.last_line(error))] * len(batch)
        queue.put_back(batch[len(results) :])
        return results
