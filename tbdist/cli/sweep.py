"""Expands a sweep's overrides into each job's settings."""

import math
import re
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override, Transformer
from omegaconf import DictConfig

from tbdist.cli.arguments import with_own_keys
from tbdist.cli.invocation import INVOCATION
from tbdist.cli.messages import thousands_hint
from tbdist.cli.names import decoded
from tbdist.cli.plugins import sweep_notes
from tbdist.cli.ranges import sweep_parser
from tbdist.cli.single import plain
from tbdist.cli.terminal import Terminal
from tbdist.errors import InputError
from tbdist.experiment.settings import section
from tbdist.parallel.options import EngineOptions
from tbdist.parallel.runtime import Runtime
from tbdist.storage.folder import save
from tbdist.storage.formats import readable
from tbdist.tasks.sweep.recipes import Recipes
from tbdist.tasks.sweep.run import MAX_JOBS, run_sweep

_VARYING_INTERPOLATION = re.compile(r"\$\{(?!hydra:runtime\.cwd\}|oc\.env:|now:)")


def _choices(override: Override) -> list[Any]:
    line = decoded(override.input_line or "").lstrip("+")
    if not override.is_discrete_sweep():
        raise InputError(f"{line} is not a list of values. Use A,B,C or range(START,STOP,STEP).")
    if hint := thousands_hint(line):
        raise InputError(hint)
    if not (choices := list(override.sweep_iterator())):
        raise InputError(f"{line} has no values. A range is range(START,STOP,STEP), and stops before STOP.")
    return choices


def _with_value(settings: Any, path: Sequence[str], value: Any) -> Any:
    """A copy that shares all that is off the path."""
    return settings | {path[0]: _with_value(settings[path[0]], path[1:], value)} if path else value


class Jobs:
    """The jobs of a sweep, each made when it is asked for, so that memory does not grow with their number."""

    def __init__(
        self, loader: ConfigLoader, config: DictConfig, arguments: Sequence[str], folder: Path
    ) -> None:
        self._loader, self._config, self._folder = loader, config, folder
        parser = sweep_parser(loader)
        parsed = parser.parse_overrides([with_own_keys(argument) for argument in arguments])
        overrides = {override.key_or_group: override for override in parsed}
        self._fixed = [o.input_line or "" for o in overrides.values() if not o.is_sweep_override()]
        swept = {
            decoded(key): override for key, override in overrides.items() if override.is_sweep_override()
        }
        choices = {key: _choices(override) for key, override in swept.items()}
        self.count = math.prod(map(len, choices.values()))
        if self.count > MAX_JOBS:
            raise InputError(
                f"The sweep over {', '.join(swept)} has more than {MAX_JOBS:,} jobs, which is the limit."
            )
        self._lines = {
            key: [f"{override.get_key_element()}={Transformer.str(choice)}" for choice in choices[key]]
            for key, override in swept.items()
        }
        self._values = {
            key: [
                choice if isinstance(choice, int | float) else parser.parse_override(line).value()
                for choice, line in zip(choices[key], lines, strict=True)
            ]
            for key, lines in self._lines.items()
        }
        # Composing takes Hydra a twentieth of a second, so plain values are set by hand where that is the same.
        self._by_hand = {
            key: [decoded(part) for part in swept[key].key_or_group.split(".")]
            for key, values in self._values.items()
            if not loader.get_group_options(swept[key].key_or_group)
            and not any(isinstance(v, dict) or "${" in str(v) for v in values)
        }
        self._composed: dict[tuple[str, ...], dict[str, Any]] = {}
        if _VARYING_INTERPOLATION.search(str(plain(config, resolve=False))):
            self._by_hand = {}

    def _places(self, job: int) -> dict[str, int]:
        """As in Hydra, the last key changes fastest."""
        places = {}
        for key in reversed(self._lines):
            job, places[key] = divmod(job, len(self._lines[key]))
        return {key: places[key] for key in self._lines}

    def values(self, job: int) -> dict[str, Any]:
        """For tables and reports."""
        values = ((key, self._values[key][place]) for key, place in self._places(job).items())
        return {key: readable(value) if isinstance(value, str) else value for key, value in values}

    def _compose(self, lines: Sequence[str]) -> dict[str, Any]:
        config = self._loader.load_sweep_config(self._config, [*self._fixed, *lines])
        config.hydra.runtime.output_dir = str(self._folder)
        # `${hydra:...}` reads this, as in a single run.
        HydraConfig.instance().set_config(config)
        return plain(config)

    def settings(self, job: int) -> dict[str, Any]:
        """Jobs share parts of their settings: do not change them."""
        places = self._places(job)
        lines = tuple(self._lines[key][0 if key in self._by_hand else place] for key, place in places.items())
        if lines not in self._composed:
            self._composed[lines] = self._compose(lines)
        settings = self._composed[lines]
        for key, path in self._by_hand.items():
            settings = _with_value(settings, path, self._values[key][places[key]])
        return settings

    def engine(self) -> EngineOptions:
        """All jobs share one Ray. They use it if any of them asks for it."""
        if swept := [key for key in self._lines if key.startswith("engine.")]:
            raise InputError(f"{swept[0]} has several values, but all the jobs of a sweep share one engine.")
        jobs = range(self.count if "engine" in self._lines else 1)
        engines = (section(self.settings(job), "engine", EngineOptions) for job in jobs)
        return min(engines, key=lambda engine: engine.kind == "serial")


def sweep(loader: ConfigLoader, config: DictConfig, arguments: Sequence[str]) -> None:
    INVOCATION.has_begun_work = True
    HydraConfig.instance().set_config(config)
    # People who have named a folder for single runs expect it to hold a sweep too.
    named_run_only = "hydra.run.dir" in INVOCATION.typed and "hydra.sweep.dir" not in INVOCATION.typed
    folder = INVOCATION.folder / Path(config.hydra.run.dir if named_run_only else config.hydra.sweep.dir)
    jobs = Jobs(loader, config, arguments, folder)
    engine, recipes = jobs.engine(), Recipes(jobs.settings, INVOCATION.folder, INVOCATION.typed)
    unswept = Recipes(lambda _: plain(config, resolve=False), INVOCATION.folder, INVOCATION.typed)
    with closing(Terminal()) as terminal, Runtime(engine, terminal, folder) as runtime:
        for note in sweep_notes(config.hydra, engine):
            terminal.note(note)
        outcome = run_sweep(jobs.count, jobs.values, recipes, unswept, runtime)
        summary = outcome.summary | {"seconds": {"total": INVOCATION.seconds}}
        for note in save(folder, summary, outcome.files, recipes.files):
            terminal.note(note)
    print(f"\n{outcome.text}\n\nResults are in\n{folder}")
    INVOCATION.exit_status = outcome.exit_status
