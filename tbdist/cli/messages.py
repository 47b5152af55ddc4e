"""Hydra's errors, in the user's terms."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import yaml

from tbdist.cli.plugins import ON_SLURM
from tbdist.experiment.settings import default_settings, defaults_of
from tbdist.model.parameters import CLINICS
from tbdist.model.validation import suggestion
from tbdist.tasks.running import TASK_SECTIONS


def _keys(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in settings.items():
        yield prefix + name
        if isinstance(value, Mapping):
            yield from _keys(value, f"{prefix}{name}.")


def _unknown_key(key: str) -> str:
    for kind, clinic in CLINICS.items():
        if key in (f"clinic.{name}" for name in defaults_of(clinic)):
            return f"{key} is a setting of clinic={kind} only. Add clinic={kind}."
    known = [
        *_keys(default_settings(TASK_SECTIONS)),
        *(f"clinic.{name}" for c in CLINICS.values() for name in defaults_of(c)),
    ]
    same_ending = [name for name in known if name.endswith(f".{key.rpartition('.')[2]}")]
    hint = f" Did you mean {same_ending[0]}?" if same_ending else suggestion(key, known)
    return f"{key} is no setting.{hint or ' See them all with --cfg job.'}"


def thousands_hint(argument: str) -> str | None:
    """For `cost.cu=1,000`, which Hydra reads as the two values 1 and 000."""
    key, _, value = argument.partition("=")
    if re.search(r"\d,0\d\d(?!\d)", value) or re.fullmatch(r"\$\d{1,3}(,\d{3})+", value):
        meant = re.sub(r",(?=\d{3}(?!\d))", "", value).lstrip("$")
        return f"{key} is {value}, but a comma separates the values of a sweep. Did you mean {key}={meant}?"
    return None


def explain(error: Exception, arguments: Sequence[str]) -> str:
    text = str(error)
    if isinstance(error, yaml.YAMLError):
        return f"A settings file is not valid YAML: {' '.join(text.split())}"
    if match := re.search(r"Could not find '(hydra/(?:launcher|sweeper))/([^']*)'", text):
        return (
            f"{match[1]} is {match[2]!r}, but no such plugin is installed, and a sweep needs none. {ON_SLURM}"
        )
    if match := re.search(r"Could not (?:override|delete from config.) '([^']+)'", text):
        return _unknown_key(match[1])
    if match := re.search(r"Could not find '(\w+)/([^']*)'", text):
        options = re.findall(r"^\t(\w+)$", text, re.MULTILINE)
        return f"{match[1]} is {match[2]!r}, but must be one of {', '.join(options)}.{suggestion(match[2], options)}"
    if match := re.search(r"Ambiguous value for argument '\+*(.*)'", text):
        return (
            thousands_hint(match[1])
            or f"{match[1]} has several values. For a sweep add -m; for one, drop the comma."
        )
    if type(error).__name__ == "OverrideParseException":
        argument = str(getattr(error, "override", "")).lstrip("+")
        hint = thousands_hint(argument)
        return hint or (
            f"{argument!r} cannot be read: write KEY=VALUE, and quote a value with spaces, accents or odd signs, as "
            'KEY="\'a b\'". A group\'s name in a key goes as it is: "groups.Ward nurses.wage=35".'
        )
    return " ".join(text.splitlines()[:2])
