"""Finds the files that a command line names, and words it anew for the volume."""

import argparse
import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from tbdist.cli.arguments import RUN_FOLDER, SWEEP_FOLDER, for_hydra, key_of
from tbdist.cli.failures import explain
from tbdist.errors import InputError
from tbdist.experiment.settings import located
from tbdist.model.validation import path_text
from tbdist.tasks.running import KEYS

_FILE_KEYS = [name for name in KEYS.listed if KEYS.find(name).validator is path_text]
_FOLDER_KEYS = (RUN_FOLDER, SWEEP_FOLDER)


@dataclass(frozen=True)
class Run:
    """A command line, made ready for the cluster.

    Attributes:
        name: Of its RayJob, and of its folder on the volume. A run that has the same name resumes this one.
        files: The content of each input, by its path in that folder.
        results: Where in that folder it saves.
        destination: Where on this machine its results belong.
    """

    name: str
    settings: list[str]
    files: dict[str, bytes]
    results: str
    destination: Path


def digest(words: Iterable[str], files: dict[str, bytes]) -> str:
    """Returns a short name for those words and files."""
    contents = sorted((path, hashlib.sha256(content).hexdigest()) for path, content in files.items())
    return hashlib.sha256(ascii((list(words), contents)).encode()).hexdigest()[:10]


def _texts(override: str) -> list[str]:
    """Returns the texts that an override, as `for_hydra` words it, gives its key. A sweep has several."""
    try:
        (parsed,) = OverridesParser.create().parse_overrides([override])
    except HydraException as error:
        raise InputError(explain(error)) from None
    values = parsed.sweep_iterator() if parsed.is_sweep_override() else [parsed.value()]
    return [value.text if isinstance(value, QuotedString) else str(value) for value in values if value]


def _local_path(name: str) -> Path:
    return Path(os.path.abspath(located(Path.cwd(), name)))


def _path_on_volume(name: str) -> str:
    """A relative path below the working folder stays as it is typed, since results show it."""
    path = _local_path(name)
    if not path.is_relative_to(Path.cwd()):
        return Path("elsewhere", *path.parts[1:]).as_posix()
    relative = path.relative_to(Path.cwd())
    return name if Path(name) == relative and "\\" not in name else relative.as_posix()


class _Inputs:
    """Collects the files of a run."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def add(self, setting: str, name: str) -> str:
        """Reads a file, and returns its path on the volume."""
        path = _path_on_volume(name)
        try:
            self.files[path] = _local_path(name).read_bytes()
        except OSError as error:
            raise InputError(
                f"{setting} is {name!r}, but that file cannot be read: {error.strerror}."
            ) from None
        return path

    def add_setting(self, key: str, names: list[str]) -> str | None:
        """Reads the files that a key names. Returns an override for the volume if any has another path there."""
        if any("${" in name for name in names):
            raise InputError(
                f"{key} is {','.join(names)!r}, but on Kubernetes it must be a path without ${{."
            )
        paths = [self.add(key, name) for name in names]
        if paths == names:
            return None
        return f"{key}=" + ",".join(QuotedString(path, Quote.single).with_quotes() for path in paths)


def _files_in_settings(content: bytes) -> dict[str, str]:
    """Returns the files that a settings file names, by their keys."""
    try:
        settings = yaml.safe_load(content)
    except yaml.YAMLError as error:
        raise InputError(explain(error)) from None
    names = {}
    for key in _FILE_KEYS:
        value: Any = settings
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        if value:
            names[key] = str(value)
    return names


def _with_settings_file(arguments: Sequence[str], inputs: _Inputs) -> tuple[list[str], dict[str, str]]:
    """Adds the file of `--config-name`. Returns the arguments for the volume, and the files that it names."""
    parser = argparse.ArgumentParser(prog="tbdist", add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd")
    parser.add_argument("--config-name", "-cn")
    flags, others = parser.parse_known_args(arguments)
    if flags.config_dir is None:
        return list(arguments), {}
    others.append(f"--config-dir={_path_on_volume(flags.config_dir)}")
    if flags.config_name is None:
        return others, {}
    name = f"{flags.config_name.removesuffix('.yaml')}.yaml"
    path = inputs.add("--config-name", os.path.join(flags.config_dir, name))
    return [*others, f"--config-name={flags.config_name}"], _files_in_settings(inputs.files[path])


def _named_folder(overrides: dict[str, str]) -> Path | None:
    """Returns the folder for results that the user has named, if any."""
    names = {name for key in _FOLDER_KEYS if key in overrides for name in _texts(overrides[key])}
    if len(names) > 1 or any("${" in name for name in names):
        raise InputError(
            f"{RUN_FOLDER} and {SWEEP_FOLDER} name {' and '.join(sorted(names))}, but on Kubernetes they must "
            "name one folder, without ${."
        )
    return _local_path(names.pop()) if names else None


def prepare(arguments: Sequence[str], extra_files: Sequence[str]) -> Run:
    """Returns the run that tbdist's arguments describe. Raises `InputError` if one of its files cannot be read."""
    inputs = _Inputs()
    for extra in extra_files:
        inputs.add("--copy", extra)
    arguments, in_settings_file = _with_settings_file(arguments, inputs)
    overrides = {key_of(each): each for each in for_hydra(arguments) if "=" in each}

    named = {key: [name] for key, name in in_settings_file.items()}
    named |= {key: _texts(overrides[key]) for key in _FILE_KEYS if key in overrides}
    moved = {key: override for key, names in named.items() if (override := inputs.add_setting(key, names))}
    settings = [each for each in arguments if key_of(each) not in (*moved, *_FOLDER_KEYS)]
    settings += moved.values()

    folder = _named_folder(overrides)
    name = f"tbdist-{digest([str(folder)], {}) if folder else digest(settings, inputs.files)}"
    results = f"outputs/{name}"
    return Run(
        name, [*settings, f"{RUN_FOLDER}={results}"], inputs.files, results, folder or _local_path(results)
    )
