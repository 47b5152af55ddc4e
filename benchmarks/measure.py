"""Runs a command, and measures its time and the memory of all its processes."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import psutil

SOLVE = ("task=solve", "clinic=fixed")


@dataclass
class Measured:
    """Memory is in MB: the largest process by its resident size, and all together by proportional size.

    `cpu` is sampled over all processes.
    """

    wall: float = 0.0
    cpu: float = 0.0
    driver: float = 0.0
    largest: float = 0.0
    together: float = 0.0
    summary: dict[str, Any] = field(default_factory=dict)

    @property
    def solve(self) -> float:
        return self.summary["seconds"]["solve"]


def _sample(root: psutil.Process, measured: Measured, cpu: dict[int, float]) -> None:
    together = 0.0
    for process in (root, *root.children(recursive=True)):
        with suppress(psutil.Error):
            memory = process.memory_full_info()
            status = Path(f"/proc/{process.pid}/status").read_text()
            # The kernel keeps the peak, so a short one between two samples still counts.
            peak = float(status.partition("VmHWM:")[2].split()[0]) / 1e3 if "VmHWM" in status else 0.0
            together += memory.pss / 1e6
            measured.largest = max(measured.largest, peak)
            measured.driver = peak if process == root and peak else measured.driver
            cpu[process.pid] = sum(process.cpu_times()[:2])
    measured.together = max(measured.together, together)


def run(
    arguments: Sequence[str], memory: bool = False, cpus: int | None = None, python: Path | None = None
) -> Measured:
    """Runs Python. Watching the `memory` takes a few percent of the machine. `cpus` sets the affinity mask.

    Another environment's `python` runs in that environment's folder, where it cannot import this checkout.
    """
    measured, cpu, done = Measured(), dict[int, float](), threading.Event()
    pinned = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cpus]))] if cpus else []
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    began = time.monotonic()
    child = psutil.Popen(
        [*pinned, python or sys.executable, *arguments],
        stdout=subprocess.DEVNULL,
        env=os.environ | threads | ({"PYTHONPATH": ""} if python else {}),
        cwd=python and python.parent,
    )

    def watch() -> None:
        while not done.wait(0.4):
            with suppress(psutil.Error, OSError):
                _sample(child, measured, cpu)

    if memory:
        threading.Thread(target=watch, daemon=True).start()
    status = child.wait()
    measured.wall, measured.cpu = time.monotonic() - began, sum(cpu.values())
    done.set()
    if status:
        raise SystemExit(f"{' '.join(arguments)} exited with {status}")
    return measured


def tbdist(
    *arguments: str,
    memory: bool = False,
    cpus: int | None = None,
    python: Path | None = None,
    folder: Path | None = None,
) -> Measured:
    """Runs the command. What it writes is thrown away, unless it is given a `folder`."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = folder or Path(scratch)
        key = "hydra.sweep.dir" if "-m" in arguments else "hydra.run.dir"
        measured = run(["-m", "tbdist.main", *arguments, f"{key}={folder}"], memory, cpus, python)
        measured.summary = json.loads((folder / "summary.json").read_text())
    return measured


def show(name: str, *cells: object) -> None:
    """A row of a Markdown table."""
    print("| " + " | ".join(map(str, (name, *cells))) + " |", flush=True)


class Row(NamedTuple):
    """A measurement beside its target."""

    work: str
    measured: str
    target: str
    is_met: bool


def show_rows(rows: Iterable[Row]) -> int:
    """Prints a Markdown table as the rows come. Returns an exit status, which is 0 if all met their targets."""
    show("Work", "Measured", "Target", "Met")
    print("|---" * 4 + "|")
    status = 0
    for row in rows:
        show(row.work, row.measured, row.target, "yes" if row.is_met else "no")
        status = status if row.is_met else 1
    return status
