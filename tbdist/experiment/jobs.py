"""Runs the jobs that a run's folder does not already hold. A job's key is a hash of its inputs."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from tbdist.engine import Engine
from tbdist.model.validation import one_of, setting, validate
from tbdist.parallel.options import node_name
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure
from tbdist.storage.manifest import VALUE
from tbdist.storage.store import Store, StoreEntry, encode, entry_files

JOBS = "jobs"
"""The folder that keeps a run's jobs."""


@dataclass(frozen=True)
class SweepOptions:
    """The `sweep` section of the settings. It changes no result, so no experiment holds it."""

    files: str = setting(
        one_of("all", "none"), "all", "Whether each job of a sweep gets a folder, or only a row in its tables"
    )

    def __post_init__(self) -> None:
        validate(self, "sweep.")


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
    kinds: Collection[type] = (),
) -> Iterator[tuple[str, Outcome | Failure]]:
    """Yields each distinct key with its job's outcome, less its files, or its failure. The order is not fixed.

    A job is `function(engine, *arguments(key))`. One that failed, stopped short or is damaged runs again. Without a
    folder, nothing is kept.

    Args:
        kinds: The classes of the records in the jobs' values.
    """
    keys = list(dict.fromkeys(keys))
    store = Store(runtime.folder / JOBS, kinds) if runtime.folder else None
    finished = set()
    for key, outcome in finished_jobs(store, keys):
        finished.add(key)
        yield key, outcome
    if finished:
        runtime.progress.note(already_finished(label, len(finished), len(keys)))
    calls = {key: partial(arguments, key) for key in keys if key not in finished}
    if calls:
        runtime.progress.step(label, len(finished), len(keys))
    for done, each in enumerate(run_and_save(function, calls, runtime, store), start=len(finished) + 1):
        runtime.progress.step(label, done, len(keys))
        yield each


def already_finished(label: str, done: int, total: int) -> str:
    return f"{label}: {done:,} of {total:,} were already finished in this folder."


def finished_jobs(store: Store | None, keys: Iterable[str]) -> Iterator[tuple[str, Outcome]]:
    """Yields those of the jobs that the store holds."""
    for key in keys:
        if store and (entry := store.finished(key)):
            yield key, _outcome_of(entry)


def run_and_save(
    function: Callable[..., Outcome],
    calls: Mapping[str, Callable[[], tuple]],
    runtime: Runtime,
    store: Store | None,
    inputs: Collection[Path] = (),
) -> Iterator[tuple[str, Outcome | Failure]]:
    """Runs a job for each key, whose arguments are made only when it is sent, and saves it in the store.

    The user's `inputs` are never written over.
    """
    if not calls:
        return
    jobs = ((key, (function, key, store is not None, *arguments())) for key, arguments in calls.items())
    for key, result in runtime.workers.run(_run_job, jobs, len(calls)):
        if store and not isinstance(result, Failure):
            result = _outcome_of(store.save(key, result, inputs))
        yield key, result
