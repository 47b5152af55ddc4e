"""Runs the jobs that a run's folder does not already hold. A job's key is a hash of its inputs."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tbdist.engine import Engine
from tbdist.parallel.options import node_name
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure
from tbdist.storage.manifest import VALUE
from tbdist.storage.store import Store, StoreEntry, encode, entry_files

JOBS = "jobs"
"""The folder that keeps a run's jobs."""


@dataclass(frozen=True)
class Outcome:
    """What a task or a job makes.

    Attributes:
        summary: The content of summary.json.
        files: The other files, by relative path.
        text: Words for the terminal.
        value: For a job, whatever else its caller needs. It must suit `storage.store.encode`.
    """

    summary: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    text: str = ""
    exit_status: int = 0
    value: Any = None


def _run_job(
    engine: Engine, function: Callable[..., Outcome], key: str, is_saved: bool, *arguments: Any
) -> Outcome | dict[str, bytes]:
    """Runs a job on a worker. If it is to be saved, its files are encoded there too, and returned in its place."""
    outcome = function(engine, *arguments)
    summary = outcome.summary | {"exit_status": outcome.exit_status, "node": node_name()}
    if not is_saved:
        return Outcome(summary, exit_status=outcome.exit_status, value=outcome.value)
    files = outcome.files if outcome.value is None else outcome.files | {VALUE: encode(outcome.value)}
    return entry_files(key, summary, files)


def _outcome_of(entry: StoreEntry) -> Outcome:
    return Outcome(entry.summary, exit_status=entry.summary["exit_status"], value=entry.value)


def run_jobs(
    function: Callable[..., Outcome],
    keys: Sequence[str],
    arguments: Callable[[str], tuple],
    runtime: Runtime,
    label: str = "Jobs",
    inputs: Collection[Path] = (),
    kinds: Collection[type] = (),
) -> Iterator[tuple[str, Outcome | Failure]]:
    """Yields each distinct key with its job's outcome, less its files, or its failure. The order is not fixed.

    A job is `function(engine, *arguments(key))`. One that failed, stopped short or is damaged runs again. Without a
    folder, nothing is kept.

    Args:
        inputs: The user's files, which are never written over.
        kinds: The classes of the records in the jobs' values.
    """
    keys = list(dict.fromkeys(keys))
    store = Store(runtime.folder / JOBS, kinds) if runtime.folder else None
    missing = []
    for key in keys:
        entry = store.finished(key) if store else None
        if entry:
            yield key, _outcome_of(entry)
        else:
            missing.append(key)
    done = len(keys) - len(missing)
    if done:
        runtime.progress.note(f"{label}: {done:,} of {len(keys):,} were already finished in this folder.")
    if not missing:
        return

    workers = runtime.workers
    runtime.progress.step(label, done, len(keys))
    calls = ((key, (function, key, store is not None, *arguments(key))) for key in missing)
    for key, result in workers.run(_run_job, calls, len(missing)):
        if store and not isinstance(result, Failure):
            result = _outcome_of(store.save(key, result, inputs))
        done += 1
        runtime.progress.step(label, done, len(keys))
        yield key, result
