"""Gives a task its engine or its workers, and starts Ray only when one is first asked for."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from tbdist.engine import Engine, Progress, SerialEngine
from tbdist.parallel.options import EngineOptions
from tbdist.parallel.workers import SerialWorkers, Workers


class Runtime(ExitStack):
    """What a task runs with. Leaving it ends Ray.

    `folder` keeps finished parts for a later run. A job of a sweep has none, since it may be on another machine.
    `meanwhile` is work for this process while Ray starts.
    """

    def __init__(
        self,
        options: EngineOptions,
        progress: Progress,
        folder: Path | None = None,
        meanwhile: Callable[[], None] | None = None,
    ) -> None:
        super().__init__()
        self._options = options
        self.progress = progress
        self.folder = folder
        self._meanwhile = meanwhile
        self._has_ray = False

    def _start_ray(self) -> None:
        from tbdist.parallel.session import ray_session

        if not self._has_ray:
            self.enter_context(ray_session(self._options, self._meanwhile))
            self._has_ray = True

    @cached_property
    def engine(self) -> Engine:
        if self._options.kind == "serial":
            return SerialEngine()
        self._start_ray()
        # Ray reads its settings on import, so nothing imports it before the session has set them.
        from tbdist.parallel.ray_engine import RayEngine

        return RayEngine(self._options)

    @cached_property
    def workers(self) -> Workers:
        if self._options.kind == "serial":
            return SerialWorkers(SerialEngine())
        self._start_ray()
        from tbdist.parallel.ray_workers import RayWorkers

        return RayWorkers(self._options)

    @classmethod
    def inside(cls, engine: Engine, progress: Progress | None = None) -> "Runtime":
        """Returns the runtime of a job on a worker, or of a call from Python. Its own jobs run one after another."""
        runtime = cls(EngineOptions(kind="serial"), progress or Progress())
        runtime.engine = engine
        runtime.workers = SerialWorkers(engine)
        return runtime
