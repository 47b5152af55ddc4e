"""Leaves nothing behind of a Ray that we start, even when interrupted: no process and no temporary folder."""

import ctypes
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import psutil

from tbdist.errors import ClusterError
from tbdist.parallel.internals import sigterm_left_alone

_PR_SET_CHILD_SUBREAPER = 36
_LONGEST_TEMP_PATH = 39
"""Beyond this many bytes, the paths of Ray's sockets are too long."""
_KILL_SECONDS = 5


@contextmanager
def _interrupts_handled_by(handler: Any) -> Iterator[None]:
    earlier_handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            earlier_handlers[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier in earlier_handlers.items():
            signal.signal(number, earlier or signal.SIG_DFL)


def uninterrupted() -> AbstractContextManager[None]:
    """Ignores Ctrl-C and SIGTERM, so that a second one does not cut the cleaning up short."""
    return _interrupts_handled_by(signal.SIG_IGN)


@contextmanager
def interrupts_put_off() -> Iterator[None]:
    """Delays a first Ctrl-C or SIGTERM. Cut short, `ray.init` leaves threads that crash Python at its exit."""
    received: list[int] = []

    def receive(number: int, _: object) -> None:
        received.append(number)
        if len(received) > 1:
            raise KeyboardInterrupt

    try:
        with sigterm_left_alone(), _interrupts_handled_by(receive):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def _short_temp_folder() -> str:
    uses_tcp = sys.platform == "win32"  # in place of sockets with paths
    for parent in (tempfile.gettempdir(), "/tmp", "/var/tmp", "/dev/shm"):
        if uses_tcp or len(os.fsencode(parent)) + len("/tbdist-12345678") <= _LONGEST_TEMP_PATH:
            with suppress(OSError):
                return tempfile.mkdtemp(prefix="tbdist-", dir=parent)
    raise ClusterError(
        "Ray needs a writable temporary folder with a short path. Set TMPDIR, or use engine=serial."
    )


def adopt_orphans() -> None:
    """Makes orphans this process's children, on Linux. A raylet that has lost its head ends, but not its agents."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _freeze(roots: set[psutil.Process]) -> set[psutil.Process]:
    """Suspends and returns the roots and their descendants, so that none starts another before the kill."""
    family: set[psutil.Process] = set()
    while roots:
        for process in roots:
            with suppress(psutil.Error):
                process.suspend()
        family |= roots
        roots = _descendants(roots) - family
    return family


def _descendants(roots: set[psutil.Process]) -> set[psutil.Process]:
    descendants: set[psutil.Process] = set()
    for root in roots:
        with suppress(psutil.Error):
            descendants.update(root.children(recursive=True))
    return descendants


def _kill(processes: set[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + _KILL_SECONDS
    while any(map(_is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.01)


@contextmanager
def leaving_nothing(disconnect: Callable[[], None] | None = None) -> Iterator[str]:
    """Gives a temporary folder. At the end it calls `disconnect`, and ends every process started meanwhile.

    Ray's own shut-down does not wait for the workers, nor know of a start that was cut short.
    """
    this_process = psutil.Process()
    earlier_children = set(this_process.children())
    folder = _short_temp_folder()
    try:
        yield folder
    finally:
        with uninterrupted():
            # Counted first, since a process whose parent has ended is no longer our descendant.
            started = set(this_process.children()) - earlier_children
            started |= _descendants(started)
            try:
                if disconnect:
                    disconnect()
            finally:
                _kill(_freeze(started))
                shutil.rmtree(folder, ignore_errors=True)
