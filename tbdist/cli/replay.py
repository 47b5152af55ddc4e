"""Turns `replay=FOLDER` into a config that lies between the presets and the command line."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from tbdist.cli.arguments import key_of
from tbdist.errors import InputError
from tbdist.experiment.settings import CHOICES, defaults_of, located
from tbdist.experiment.stored_settings import StoredRun, leaves, stored_run
from tbdist.experiment.written_tests import value_at, with_value
from tbdist.inputs.stored_groups import REPLAY_FILE
from tbdist.model.named_tests import OLD_KEYS
from tbdist.model.parameters import CLINICS
from tbdist.model.sites import split_site_key
from tbdist.storage.conf import preset_settings
from tbdist.tasks.running import KEYS

_GROUP = "replayed"
_ABSENT = object()
_OTHER_NAMES = OLD_KEYS | {old_key: key for key, old_key in OLD_KEYS.items()}
_READ_WITH = {
    "history.file": ("history.cutoff_mm", "history.episode_days", "history.words"),
    "facility.roster": ("facility.as_of", "facility.pay_period", "facility.words", "facility.bcg_defaults"),
}
"""The settings that act only while people's rows are read, by the key of their file. A run keeps no such rows."""


def _unstated(choices: Mapping[str, str]) -> dict[tuple[str, ...], Any]:
    """Returns each setting's value in a run that states only these choices."""
    clinic = {"clinic": defaults_of(CLINICS[choices["clinic"]])}
    parts = (KEYS.defaults(), clinic, preset_settings(choices["facility"]))
    return {path: value for part in parts for path, value in leaves(part)}


def _as_text(value: Any) -> Any:
    """Keeps OmegaConf from reading a `${` in stored text as a reference."""
    if isinstance(value, list):
        return list(map(_as_text, value))
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _check_files_are_given(typed: Mapping[str, str]) -> None:
    """Refuses a setting that could change nothing without a file that the stored run did not keep."""
    for file, names in _READ_WITH.items():
        for key in typed:
            if file not in typed and ".".join(key.split(".")[:2]) in names:
                raise InputError(
                    f"{key} says how a file is read, but a stored run keeps only its groups and its counts of "
                    f"tests. Give the file again with {file}."
                )


def _other_names(keys: Iterable[str]) -> set[str]:
    """Returns the second name of each key that has one, as `sites.North.cost.cb` has."""
    parts = {key: split_site_key(key)[1] for key in keys}
    return {key.removesuffix(own) + _OTHER_NAMES[own] for key, own in parts.items() if own in _OTHER_NAMES}


def _replaced_keys(stored: StoredRun, typed: Mapping[str, str]) -> set[str]:
    """Returns the stored settings that give way to typed ones of another name."""
    replaced = _other_names(typed)
    code = str(value_at(stored.settings, "currency.code"))
    if typed.get("currency.code", code).strip("'\"").upper() != code.upper():
        replaced.add("currency.per_dollar")
    return replaced


def _with_new_files(stored: StoredRun, typed: Mapping[str, str]) -> dict[str, Any]:
    """Returns the stored settings, less the files that the command line replaces."""
    for keys, what in stored.missing.items():
        if typed.keys().isdisjoint(keys):
            raise InputError(
                f"replay names a run of format {stored.summary['format_version']}, which did not keep {what}, and the "
                f"file is no longer there. Give it again with {' or '.join(keys)}."
            )
    if REPLAY_FILE in stored.summary.get("files", ()):
        _check_files_are_given(typed)
    settings = stored.settings
    if "facility.file" in typed:
        settings = with_value(with_value(settings, "facility.roster", None), "facility.mapping", None)
    if "facility.roster" in typed:
        settings = with_value(with_value(settings, "facility.file", None), "facility.mapping", stored.mapping)
        settings = with_value(settings, "facility.as_of", None)  # that was the day of the stored roster
    if "history.file" in typed:
        settings = settings | {"history": stored.summary["settings"].get("history", {})}
    return settings


def with_replay(arguments: Sequence[str]) -> list[str]:
    """Returns the arguments, after those that bring in a stored run's settings if `replay` names one.

    Only what that run's user stated is brought in, so that another preset or clinic can still be chosen.
    """
    typed = {
        key_of(each): each.partition("=")[2] for each in arguments if "=" in each and not each.startswith("-")
    }
    if typed.get("replay", "null") == "null":
        return list(arguments)
    stored = stored_run(located(Path.cwd(), typed["replay"].strip("'\"")))
    settings = _with_new_files(stored, typed)
    choices = {
        name: value_at(settings, f"{name}.{holder}") or KEYS.find(name).default
        for name, holder in CHOICES.items()
        if name != "engine"
    }
    unstated = _unstated(choices)
    skipped: set[tuple[str, ...]] = {(name, holder) for name, holder in CHOICES.items()}
    if typed.get("clinic", choices["clinic"]) != choices["clinic"]:
        skipped |= {
            ("clinic", name)
            for name in defaults_of(CLINICS[choices["clinic"]])
            if name not in KEYS.defaults()["clinic"]
        }

    replaced = _replaced_keys(stored, typed)
    skipped |= {path for path, _ in leaves(settings) if ".".join(path) in replaced}

    node: dict[str, Any] = {}
    for path, value in leaves(settings):
        is_stated = ".".join(path) in stored.typed or value not in (unstated.get(path, _ABSENT), {})
        if is_stated and path not in skipped and not (value is None and path not in unstated):
            section = node
            for part in path[:-1]:
                section = section.setdefault(part, {})
            section[path[-1]] = _as_text(value)
    ConfigStore.instance().store("run", node, group=_GROUP, package="_global_")
    chosen = [
        f"{name}={choice}"
        for name, choice in choices.items()
        if name not in typed and choice != KEYS.find(name).default
    ]
    return [*chosen, f"+{_GROUP}=run", *arguments]
