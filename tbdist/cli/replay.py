"""Turns `replay=FOLDER` into a config that lies between the presets and the command line."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from tbdist.cli.arguments import key_of
from tbdist.errors import InputError
from tbdist.experiment.settings import CHOICES, defaults_of, located
from tbdist.experiment.stored_settings import StoredRun, leaves, stored_run
from tbdist.experiment.written_tests import value_at, with_value
from tbdist.model.parameters import CLINICS
from tbdist.storage.conf import preset_settings
from tbdist.tasks.running import KEYS

_GROUP = "replayed"
_ABSENT = object()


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


def _with_new_files(stored: StoredRun, typed: Mapping[str, str]) -> dict[str, Any]:
    """Returns the stored settings, less the files that the command line replaces."""
    for keys, what in stored.missing.items():
        if typed.keys().isdisjoint(keys):
            raise InputError(
                f"replay names a run of format {stored.summary['format_version']}, which did not keep {what}, and the "
                f"file is no longer there. Give it again with {' or '.join(keys)}."
            )
    settings = stored.settings
    if "facility.file" in typed:
        settings = with_value(with_value(settings, "facility.roster", None), "facility.mapping", None)
    if "facility.roster" in typed:
        settings = with_value(with_value(settings, "facility.file", None), "facility.mapping", stored.mapping)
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
    skipped = {(name, holder) for name, holder in CHOICES.items()}
    if typed.get("clinic", choices["clinic"]) != choices["clinic"]:
        skipped |= {
            ("clinic", name)
            for name in defaults_of(CLINICS[choices["clinic"]])
            if name not in KEYS.defaults()["clinic"]
        }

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
