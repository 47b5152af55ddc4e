"""Expands a sweep's overrides into the settings of each job.

A job's settings are those of the single run with the same overrides in the same order, each swept one at one of
its values.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Override, Transformer
from omegaconf import MISSING, DictConfig

from tbdist.cli.config import plain_settings
from tbdist.cli.failures import thousands_hint
from tbdist.cli.names import decoded, with_names_encoded
from tbdist.errors import InputError
from tbdist.experiment.settings import section
from tbdist.parallel.options import EngineOptions
from tbdist.tasks.sweep.jobs import MAX_JOBS, Axis, KeyPath, Position

_VARYING_INTERPOLATION = re.compile(r"\$\{(?!hydra:runtime\.cwd\}|oc\.env:|now:)")
_GROUP_CHOICES = "defaults"
"""The start of the path of a config group's choice. It is Hydra's word, so no setting has it."""


def _decimal_range(start: int | float, stop: int | float | None = None, step: int | float = 1) -> ChoiceSweep:
    """Lists the values of `range`, or just too many. Hydra's own steps in binary, and moves values when it sorts."""
    numbers = (0, start, step) if stop is None else (start, stop, step)
    first, end, stride = (Decimal(repr(number)) for number in numbers)
    if not (first.is_finite() and stride.is_finite() and stride) or end.is_nan():
        return ChoiceSweep()
    kind = int if all(isinstance(number, int) for number in numbers) else float
    values: list[Any] = []
    value = first
    while (end - value) * stride > 0 and len(values) <= MAX_JOBS:
        values.append(kind(value))
        value += stride
    return ChoiceSweep(list=values)


def _leaves(path: KeyPath, value: Any) -> frozenset[KeyPath]:
    """Returns the paths whose values are replaced when this one is set. Dicts are merged, and all else replaces."""
    if not isinstance(value, dict):
        return frozenset([path])
    return frozenset().union(*(_leaves((*path, str(key)), part) for key, part in value.items()))


def _is_inside(path: KeyPath, outer: KeyPath) -> bool:
    return path[: len(outer)] == outer


def _is_literal(value: Any) -> bool:
    """Returns whether Hydra would store the value just as it is."""
    if isinstance(value, str):
        return "${" not in value and value != MISSING
    return isinstance(value, int | float)


@dataclass(frozen=True)
class _Argument:
    """One override of the command. For each of its values, `lines` has the override that sets only that one."""

    override: Override
    lines: Sequence[str]
    values: Sequence[Any]
    is_config_group: bool

    @classmethod
    def parse(cls, text: str, parser: OverridesParser, loader: ConfigLoader) -> "_Argument":
        (override,) = parser.parse_overrides([with_names_encoded(text)])
        is_config_group = bool(loader.get_group_options(override.key_or_group))
        if not override.is_sweep_override():
            return cls(override, [override.input_line or ""], [override.value()], is_config_group)

        typed = decoded(text).lstrip("+")
        if not override.is_discrete_sweep():
            raise InputError(f"{typed} is not a list of values. Use A,B,C or range(START,STOP,STEP).")
        if hint := thousands_hint(typed):
            raise InputError(hint)
        lines = []
        values = []
        for choice in override.sweep_iterator():
            lines.append(f"{override.get_key_element()}={Transformer.str(choice)}")
            # Parsing is slow, and only a number comes in long lists.
            is_number = isinstance(choice, int | float)
            values.append(choice if is_number else parser.parse_override(lines[-1]).value())
        if not values:
            raise InputError(
                f"{typed} has no values. A range is range(START,STOP,STEP), and stops before STOP."
            )
        return cls(override, lines, values, is_config_group)

    @property
    def typed(self) -> str:
        return decoded(self.override.input_line or "").lstrip("+")

    @cached_property
    def path(self) -> KeyPath:
        return tuple(decoded(part) for part in self.override.key_or_group.split("."))

    @cached_property
    def effects(self) -> set[frozenset[KeyPath]]:
        """For each of its values, the paths that it sets or deletes."""
        effects = set()
        for value in self.values:
            if self.is_config_group and not isinstance(value, dict):
                effects.add(frozenset([(_GROUP_CHOICES, *self.path, self.override.package or "")]))
            elif self.override.is_delete():
                effects.add(frozenset([self.path]))
            else:
                effects.add(_leaves(self.path, value))
        return effects

    @cached_property
    def leaves(self) -> frozenset[KeyPath]:
        """The paths that any of its values sets or deletes."""
        return frozenset().union(*self.effects)

    def always_replaces(self, path: KeyPath) -> bool:
        """Returns whether each of its values replaces what was at that path."""
        return all(any(_is_inside(path, leaf) for leaf in effect) for effect in self.effects)

    def touches(self, path: KeyPath) -> bool:
        """Returns whether any of its values changes what is at that path."""
        return any(_is_inside(path, leaf) or _is_inside(leaf, path) for leaf in self.leaves)


def _with_value(settings: Any, path: KeyPath, value: Any) -> Any:
    """Returns a copy with one value changed, which shares all else. Raises `KeyError` if there is no such value."""
    if not path:
        return value
    if not isinstance(settings, dict):
        raise KeyError(path[0])
    return settings | {path[0]: _with_value(settings[path[0]], path[1:], value)}


class Expansion:
    """The settings of a sweep's jobs.

    Attributes:
        axes: The swept settings, less any that later overrides replace.
        notes: What the user should know of those.
    """

    def __init__(
        self, loader: ConfigLoader, config: DictConfig, overrides: Sequence[str], folder: Path
    ) -> None:
        self._loader = loader
        self._config = config
        self._folder = folder
        self._composed: dict[Position, tuple[dict[str, Any], bool]] = {}
        parser = OverridesParser.create(config_loader=loader)
        parser.functions.functions["range"] = _decimal_range
        self._arguments = [_Argument.parse(override, parser, loader) for override in overrides]

        self.notes: list[str] = []
        self._swept = [index for index in range(len(overrides)) if self._is_axis(index)]
        self._literal_axes = [k for k, index in enumerate(self._swept) if self._is_literal(index)]
        self.axes = self._axes()

    def _is_axis(self, index: int) -> bool:
        """Returns whether that argument varies from job to job, and notes what later ones replace of it."""
        argument, *later = self._arguments[index:]
        if not argument.override.is_sweep_override():
            return False
        replacing = [other for other in later if any(map(other.touches, argument.leaves))]
        if not replacing:
            return True
        others = " and ".join(other.typed for other in replacing)
        if all(any(other.always_replaces(leaf) for other in replacing) for leaf in argument.leaves):
            self.notes.append(f"{argument.typed} is not swept, since it is replaced by the later {others}.")
            return False
        self.notes.append(f"Part of {argument.typed} is replaced by the later {others}.")
        return True

    def _is_literal(self, index: int) -> bool:
        """Returns whether that argument only puts plain values in one place, where they stay."""
        argument, *later = self._arguments[index:]
        if argument.is_config_group or argument.override.is_delete():
            return False
        return all(map(_is_literal, argument.values)) and not any(
            each.touches(argument.path) for each in later
        )

    def _axes(self) -> list[Axis]:
        axes = []
        uses = Counter[str]()
        for index in self._swept:
            argument = self._arguments[index]
            if inner := [leaf for leaf in argument.leaves if leaf[0] in ("engine", "sweep")]:
                key = ".".join(min(inner))
                shared = "one engine" if min(inner)[0] == "engine" else "that setting"
                raise InputError(f"{key} has several values, but all the jobs of a sweep share {shared}.")
            key = ".".join(argument.path)
            uses[key] += 1
            name = key if uses[key] == 1 else f"{key}#{uses[key]}"
            axes.append(Axis(name, argument.path, argument.values))
        if math.prod(len(axis.values) for axis in axes) > MAX_JOBS:
            names = ", ".join(axis.name for axis in axes)
            raise InputError(f"The sweep over {names} has more than {MAX_JOBS:,} jobs, which is the limit.")
        return axes

    def _compose(self, position: Position) -> tuple[dict[str, Any], bool]:
        """Returns a job's settings as Hydra composes them, and whether any of them refers to another."""
        if position not in self._composed:
            choices = dict(zip(self._swept, position, strict=True))
            lines = [each.lines[choices.get(index, 0)] for index, each in enumerate(self._arguments)]
            config = self._loader.load_sweep_config(self._config, lines)
            config.hydra.runtime.output_dir = str(self._folder)
            HydraConfig.instance().set_config(config)  # `${hydra:...}` reads this, as in a single run
            has_references = _VARYING_INTERPOLATION.search(str(plain_settings(config, resolve=False)))
            self._composed[position] = plain_settings(config), bool(has_references)
        return self._composed[position]

    def settings(self, position: Position) -> dict[str, Any]:
        """Returns a job's settings. Jobs share parts of them, so they must not be changed.

        Composing takes Hydra a tenth of a second. So jobs that differ only in literal values are composed once,
        and those values are put in afterwards.
        """
        first = tuple(0 if k in self._literal_axes else step for k, step in enumerate(position))
        settings, has_references = self._compose(first)
        if has_references:
            return self._compose(position)[0]
        try:
            for k in self._literal_axes:
                settings = _with_value(settings, self.axes[k].path, self.axes[k].values[position[k]])
        except KeyError:
            return self._compose(position)[0]  # the path leads into a list
        return settings

    def engine(self) -> EngineOptions:
        """Returns the engine that all the jobs share. It is Ray if any of them asks for that."""
        first = (0,) * len(self.axes)
        positions = [first]
        for k, axis in enumerate(self.axes):
            if axis.key == "engine":
                positions += [(*first[:k], step, *first[k + 1 :]) for step in range(len(axis.values))]
        engines = [section(self.settings(position), "engine", EngineOptions) for position in positions]
        return next((engine for engine in engines if engine.kind != "serial"), engines[0])
