"""Runs many independent jobs. A job is a function that is handed an engine, then its own arguments."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from tbdist.engine import Engine
from tbdist.errors import OUT_OF_MEMORY, TbdistError, is_out_of_memory
from tbdist.parallel.options import node_name


@dataclass(frozen=True)
class Failure:
    """Why a job has no result, and the node that it failed on, if that is known."""

    message: str
    exit_status: int = 1
    node: str | None = None


def guarded(function: Callable, engine: Engine, arguments: tuple) -> Any:
    """Returns the job's result, or its `Failure`, so that one job's error stops no other."""
    try:
        return function(engine, *arguments)
    except TbdistError as error:
        return Failure(str(error), error.exit_status, node_name())
    except Exception as error:
        if is_out_of_memory(error):
            return Failure(OUT_OF_MEMORY, node=node_name())
        where = traceback.extract_tb(error.__traceback__)[-1]
        message = f"{type(error).__name__}: {error} (in {where.name}, line {where.lineno})"
        return Failure(message, node=node_name())


class Workers(Protocol):
    """Runs jobs, in this process or on Ray."""

    def run(
        self, function: Callable, jobs: Iterable[tuple[Any, tuple]], count: int
    ) -> Iterator[tuple[Any, Any]]:
        """Takes `count` (key, arguments) as it needs them. Yields (key, result or `Failure`) as jobs end."""


class SerialWorkers:
    """Runs the jobs in this process, one after another."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def run(
        self, function: Callable, jobs: Iterable[tuple[Any, tuple]], count: int
    ) -> Iterator[tuple[Any, Any]]:
        for key, arguments in jobs:
            yield key, guarded(function, self._engine, arguments)
