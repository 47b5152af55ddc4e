"""What a worker needs to make a job's experiment. The driver only reads the files, and each of them once."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tbdist.experiment.experiment import Experiment
from tbdist.experiment.settings import Sources, experiment_from, read_sources, section
from tbdist.parallel.options import EngineOptions
from tbdist.tasks.running import TASK_SECTIONS

_SOURCES_KEPT = 32


class Recipe(NamedTuple):
    settings: Mapping[str, Any]
    typed: Collection[str]
    sources: Sources

    def experiment(self) -> Experiment:
        return experiment_from(self.settings, Path(), TASK_SECTIONS, self.typed, self.sources)


class Recipes:
    """Job k has `settings(k)`. `files` are those of the user's that have been read so far."""

    def __init__(
        self, settings: Callable[[int], Mapping[str, Any]], folder: Path, typed: Collection[str]
    ) -> None:
        self._settings, self._folder, self._typed = settings, folder, typed
        self._sections, self._sources = (
            ("facility", "engine", "history", *TASK_SECTIONS),
            dict[str, Sources](),
        )
        self.files: set[Path] = set()

    def __call__(self, job: int) -> Recipe:
        settings = self._settings(job)
        facility, *others = (settings.get(name) for name in self._sections)
        key = repr([{**facility, "scale": 1} if isinstance(facility, dict) else facility, others])
        if key not in self._sources:
            if len(self._sources) == _SOURCES_KEPT:
                self._sources.clear()
            section(settings, "engine", EngineOptions)
            self._sources[key] = read_sources(settings, self._folder, TASK_SECTIONS)
            self.files.update(self._sources[key].files)
        return Recipe(settings, self._typed, self._sources[key])
