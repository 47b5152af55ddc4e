"""Keeps a master LP in an actor, and rebuilds it if the actor dies."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from tbdist.errors import ClusterError, TbdistError
from tbdist.parallel.actors import (
    LOST,
    MasterActor,
    find_node,
    result_of,
    start_actor,
    this_node,
    wait_until_ready,
)
from tbdist.parallel.options import EngineOptions
from tbdist.solver.colgen.master import Master

_masters: dict[str, Master] = {}
"""Inside the actor: one master for each solve that uses it."""


class _ForgottenError(TbdistError):
    """The actor was restarted between two calls."""


def _create(key: str, make: Callable[[], Master]) -> None:
    _close(key)
    _masters[key] = make()


def _call(key: str, method: str, arguments: tuple) -> Any:
    if key not in _masters:
        raise _ForgottenError
    return getattr(_masters[key], method)(*arguments)


def _close(key: str) -> None:
    if key in _masters:
        _masters.pop(key).close()


def start_master_actor(options: EngineOptions) -> Any:
    """Starts an actor for masters, on `engine.master_node` or else beside the caller."""
    if options.master_node is None:
        return start_actor(MasterActor, this_node())
    return start_actor(MasterActor, find_node(options.master_node), pinned=True)


class RemoteMaster:
    """A proxy with a master's methods.

    It logs the calls that change the master. Repeating them gives the same bases, so a rebuilt master answers as
    the lost one would.
    """

    def __init__(self, actor: Any, make: Callable[[], Master], tries: int) -> None:
        self._actor = actor
        self._tries = tries
        self._key = uuid.uuid4().hex
        self._log: list[tuple[Callable, tuple]] = [(_create, (self._key, make))]
        self._pending = self._replay()

    def _replay(self) -> list[Any]:
        """Sends every logged call, and returns the references to their results."""
        return [self._actor.run.remote(*call) for call in self._log]

    def __getattr__(self, method: str) -> Callable:
        return partial(self._ask, method)

    def _ask(self, method: str, *arguments: Any) -> Any:
        call = (_call, (self._key, method, arguments))
        for _ in range(self._tries):
            try:
                while self._pending:
                    result_of(self._pending.pop(0))
                answer = result_of(self._actor.run.remote(*call))
            except (*LOST, _ForgottenError):
                wait_until_ready([self._actor], _call)
                self._pending = self._replay()
                continue
            if method in Master.STATEFUL:
                self._log.append(call)
            return answer
        raise ClusterError(f"The master died in each of {self._tries} tries (engine.tries).")

    def close(self) -> None:
        with suppress(*LOST):
            self._actor.run.remote(_close, (self._key,))
