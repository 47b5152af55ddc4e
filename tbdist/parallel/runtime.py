"""Gives a task its engine or its workers, and starts Ray only when one is first asked for."""

from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from tbdist.engine import Engine, Progress, SerialEngine
from tbdist.parallel.options import EngineOptions
from tbdist.parallel.workers import SerialWorkers, Workers


class Runtime(ExitStack):
    """`folder` keeps finished parts for a later run. A job of a sweep has none, since it may be on another machine."""

    def __init__(self, options: EngineOptions, progress: Progress, folder: Path | None = None) -> None:
        super().__init__()
        self._options, self.progress, self.folder = options, progress, folder

    @cached_property
    def _has_ray(self) -> bool:
        if self._options.kind == "serial":
            return False
        from tbdist.parallel.session import ray_session

        self.enter_context(ray_session(self._options))
        return True

    @cached_property
    def engine(self) -> Engine:
        if not self._has_ray:
            return SerialEngine()
        # Ray reads its settings on import, so nothing imports it before the session has set them.
        from tbdist.parallel.ray_engine import RayEngine

        return RayEngine(self._options)

    @cached_property
    def workers(self) -> Workers:
        if not self._has_ray:
            return SerialWorkers(SerialEngine())
        from tbdist.parallel.ray_workers import RayWorkers

        return RayWorkers(self._options)

    @classmethod
    def inside(cls, engine: Engine, progress: Progress | None = None) -> "Runtime":
        """For a job that already runs on a worker, or a call from Python: its own jobs run one after another."""
        runtime = cls(EngineOptions(kind="serial"), progress or Progress())
        runtime.engine, runtime.workers = engine, SerialWorkers(engine)
        return runtime
