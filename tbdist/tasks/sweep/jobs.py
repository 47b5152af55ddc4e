"""A sweep's jobs: the values of each, what a worker needs to make its experiment, and the check of them all."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tbdist.engine import Engine, SerialEngine
from tbdist.errors import InputError, TbdistError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.settings import Sources, experiment_from, read_sources, section
from tbdist.model.facility import EVERY_GROUP, split_group_key
from tbdist.parallel.options import EngineOptions
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure, SerialWorkers, Workers
from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.formats import readable
from tbdist.tasks.running import TASK_SECTIONS, check

MAX_JOBS = 100_000
CHECKED_BY_DRIVER = 200
"""Up to this many jobs are checked before Ray starts. Of more, only a sample is, and the workers check them all."""

_SAMPLE_SIZE = 8
_MOST_MESSAGES = 5
_SOURCES_KEPT = 32

KeyPath = tuple[str, ...]
"""The parts of a key. A group's name is one part, even with dots in it."""
Position = tuple[int, ...]
"""A job's step along each axis."""
Settings = Mapping[str, Any]


class Axis(NamedTuple):
    """One swept setting, with its values as they were typed.

    Attributes:
        name: Its key. If a key is swept twice, the second axis is `KEY#2`.
    """

    name: str
    path: KeyPath
    values: Sequence[Any]

    @property
    def key(self) -> str:
        return ".".join(self.path)

    @property
    def shown_values(self) -> list[Any]:
        """Its values as a page or a table can hold them."""
        return [_readable(value) for value in self.values]


class Recipe(NamedTuple):
    """All that a worker needs to make a job's experiment, without the user's files."""

    settings: Settings
    typed: Collection[str]
    sources: Sources

    def experiment(self) -> Experiment:
        return experiment_from(self.settings, Path(), TASK_SECTIONS, self.typed, self.sources)


class BaseValue(NamedTuple):
    """What a setting is when it is not swept, or None. Where the groups' own values differ, it is the commonest."""

    value: Any = None
    groups_differ: bool = False


def as_typed(value: Any, quotes_words: bool = False) -> str:
    """Writes a value as it is typed on the command line."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{as_typed(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(as_typed, value)) + "]"
    if isinstance(value, str) and (quotes_words or not re.fullmatch(r"[A-Za-z0-9_./%-]+", value)):
        return "'" + value.replace("'", "\\'") + "'"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def values_words(values: Mapping[str, Any]) -> str:
    """Names a job by its swept values."""
    return " ".join(f"{name}={as_typed(value)}" for name, value in values.items()) or "these settings"


def _readable(value: Any) -> Any:
    return readable(value) if isinstance(value, str) else value


def _value_at(settings: Any, path: Sequence[str]) -> Any:
    for part in path:
        settings = settings.get(part) if isinstance(settings, Mapping) else None
    return settings


def _common_part(first: Settings, second: Settings) -> Settings:
    """Returns the nested keys that have the same value in both."""
    common = {}
    for key, value in first.items():
        if key in second and value == second[key]:
            common[key] = value
        elif isinstance(value, Mapping) and isinstance(second.get(key), Mapping):
            common[key] = _common_part(value, second[key])
    return common


class SweepJobs:
    """Every combination of the axes' values. As in Hydra, the last axis changes fastest from job to job.

    A job is made when it is asked for, so that memory does not grow with their number.

    Attributes:
        files: Those of the user's files that have been read so far. Each is read once, by the driver.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        settings_at: Callable[[Position], Settings],
        unswept: Settings,
        folder: Path,
        typed: Collection[str],
    ) -> None:
        """`unswept` is the command without its swept settings. `folder` and `typed` are as in `experiment_from`."""
        self.axes = axes
        self.shape = tuple(len(axis.values) for axis in axes)
        self.count = math.prod(self.shape)
        self.files: set[Path] = set()
        self._settings_at = settings_at
        self._unswept = unswept
        self._folder = folder
        self._typed = typed
        self._sources: dict[str, Sources] = {}

    def position(self, job: int) -> Position:
        steps = []
        for length in reversed(self.shape):
            job, step = divmod(job, length)
            steps.append(step)
        return tuple(reversed(steps))

    def settings(self, job: int) -> Settings:
        return self._settings_at(self.position(job))

    def common_settings(self) -> Settings:
        """Returns the settings in which all the jobs agree."""
        common = self.settings(0)
        for job in range(1, self.count):
            common = _common_part(common, self.settings(job))
        return common

    def values(self, job: int, resolve: bool = False) -> dict[str, Any]:
        """Returns a job's swept values by the axes' names. With `resolve`, `${KEY}` gives way to its value."""
        values = {}
        for axis, step in zip(self.axes, self.position(job), strict=True):
            value = axis.values[step]
            if resolve and isinstance(value, str) and "${" in value:
                value = _value_at(self.settings(job), axis.path)
            values[axis.name] = _readable(value)
        return values

    def recipe(self, job: int) -> Recipe:
        return self._recipe(self.settings(job))

    def _recipe(self, settings: Settings) -> Recipe:
        facility = settings.get("facility")
        unscaled = {**facility, "scale": 1} if isinstance(facility, Mapping) else facility
        key = repr([unscaled, *(settings.get(name) for name in ("engine", "history", *TASK_SECTIONS))])
        if key not in self._sources:
            if len(self._sources) == _SOURCES_KEPT:
                self._sources.clear()
            section(settings, "engine", EngineOptions)  # no experiment holds it, so nothing else checks it
            self._sources[key] = read_sources(settings, self._folder, TASK_SECTIONS)
            self.files.update(self._sources[key].files)
        return Recipe(settings, self._typed, self._sources[key])

    @cached_property
    def _unswept_experiment(self) -> Experiment | None:
        try:
            return self._recipe(self._unswept).experiment()
        except InputError:
            # Some commands make sense only with a swept setting, such as the file that has the groups they name.
            return None

    def base_value(self, key: str) -> BaseValue:
        """Returns the value that a key has in the command without its swept settings."""
        if self._unswept_experiment is None:
            return BaseValue()
        inputs = self._unswept_experiment.inputs
        shared = {entry.name: entry.value for entry in inputs if entry.group is None}
        if key == "cost.cu" and shared.get(key) is None:
            key = f"groups.{EVERY_GROUP}.cu"
        group, column = split_group_key(key)
        if group is None:
            return BaseValue(shared.get(key, _value_at(self._unswept, key.split("."))))
        own = Counter(
            entry.value
            for entry in inputs
            if entry.group is not None and entry.name == column and group in (EVERY_GROUP, entry.group)
        )
        return BaseValue(own.most_common(1)[0][0], len(own) > 1) if own else BaseValue()


class _CheckedJob(NamedTuple):
    key: str
    tensors: str
    """A fingerprint that is the same for jobs that can share their tensors."""
    notes: tuple[str, ...]


class CheckedJobs(NamedTuple):
    """What the check of a sweep finds.

    Attributes:
        keys: The fingerprint of each job's inputs. Jobs with the same key are run once.
        order: The jobs in the order to run them, with those that share their tensors together.
        notes: The first jobs' notes on their inputs, and one for each axis that makes no difference.
    """

    keys: list[str]
    order: list[int]
    notes: list[str]


def _check_job(engine: Engine, recipe: Recipe) -> _CheckedJob:
    experiment = recipe.experiment()
    check(experiment)
    facility = experiment.facility
    tensors = fingerprint(facility.infection, facility.confirm, facility.names, facility.headcount)
    return _CheckedJob(fingerprint(experiment), tensors, experiment.notes)


def _check_each(
    jobs: SweepJobs, numbers: Sequence[int], workers: Workers
) -> Iterator[tuple[int, _CheckedJob]]:
    """Yields the jobs that pass, in any order. At the end it raises one error for the first problems."""
    first_job_with: dict[str, int] = {}
    error_class: type[TbdistError] = InputError

    def calls() -> Iterator[tuple[int, tuple]]:
        for job in numbers:
            if len(first_job_with) >= _MOST_MESSAGES:
                return
            try:
                yield job, (jobs.recipe(job),)
            except InputError as error:
                first_job_with.setdefault(str(error), job)

    for job, result in workers.run(_check_job, calls(), len(numbers)):
        if isinstance(result, Failure):
            first_job_with[result.message] = min(job, first_job_with.get(result.message, job))
            if result.exit_status != InputError.exit_status:
                error_class = TbdistError
        else:
            yield job, result
    if first_job_with:
        problems = sorted((job, message) for message, job in first_job_with.items())[:_MOST_MESSAGES]
        lines = [f"With {values_words(jobs.values(job))}: {message}" for job, message in problems]
        raise error_class("\n".join(["No job was started.", *lines]))


def _first_notes(first_seen: Mapping[str, tuple[int, int]]) -> list[str]:
    """Returns whole jobs' notes until there are enough. Each comes with its first job, and its place there."""
    notes: list[str] = []
    for note in sorted(first_seen, key=first_seen.__getitem__):
        if len(notes) >= _MOST_MESSAGES and first_seen[note][0] != first_seen[notes[-1]][0]:
            break
        notes.append(note)
    return notes


def _idle_axis_notes(jobs: SweepJobs, keys: Sequence[str]) -> list[str]:
    grid = np.array(keys).reshape(jobs.shape)
    return [
        f"Sweeping {axis.name} changes nothing: the jobs have the same inputs at each of its values."
        for k, axis in enumerate(jobs.axes)
        if len(axis.values) > 1 and (grid == grid.take([0], axis=k)).all()
    ]


def check_jobs(jobs: SweepJobs, runtime: Runtime) -> CheckedJobs:
    """Raises the `InputError` that any job would, before the first one starts."""
    workers: Workers = SerialWorkers(SerialEngine())
    is_large = jobs.count > CHECKED_BY_DRIVER
    if is_large:
        sample = [k * (jobs.count - 1) // (_SAMPLE_SIZE - 1) for k in range(_SAMPLE_SIZE)]
        list(_check_each(jobs, sample, workers))
        workers = runtime.workers

    keys = [""] * jobs.count
    tensors = [""] * jobs.count
    first_seen: dict[str, tuple[int, int]] = {}
    for done, (job, checked) in enumerate(_check_each(jobs, range(jobs.count), workers), start=1):
        keys[job] = checked.key
        tensors[job] = checked.tensors
        for place, note in enumerate(checked.notes):
            first_seen[note] = min((job, place), first_seen.get(note, (job, place)))
        if is_large:
            runtime.progress.step("Checking jobs", done, jobs.count)

    order = sorted(range(jobs.count), key=tensors.__getitem__)
    return CheckedJobs(keys, order, [*_first_notes(first_seen), *_idle_axis_notes(jobs, keys)])
