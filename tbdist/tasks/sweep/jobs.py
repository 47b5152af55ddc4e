"""A sweep's jobs: the values of each, and what a worker needs to make its experiment."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.settings import Sources, experiment_from, read_sources, section, sources_key
from tbdist.model.facility import EVERY_GROUP, describe_input, split_group_key
from tbdist.model.named_tests import OLD_KEYS
from tbdist.parallel.options import EngineOptions
from tbdist.reports.table import is_number
from tbdist.storage.formats import readable
from tbdist.tasks.running import TASK_SECTIONS

MAX_JOBS = 100_000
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
    def is_price(self) -> bool:
        """Whether it is an amount of money in which every policy's cost is linear."""
        description = describe_input(self.key)
        return description is not None and description.is_money and all(map(is_number, self.values))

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

    def line(self, job: int, axis: int) -> Position:
        """Returns a job's position but for one axis. It is the same for the jobs that differ only along that."""
        position = self.position(job)
        return position[:axis] + position[axis + 1 :]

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
        key = sources_key(settings, TASK_SECTIONS) + repr(settings.get("engine"))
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
        key = OLD_KEYS.get(key, key)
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
