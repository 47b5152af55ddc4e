"""Rewrites the command line, as people type it, into what Hydra reads the same way."""

import os
import re
import shlex
from collections.abc import Sequence

from hydra.core.override_parser.types import Quote, QuotedString

from tbdist.cli.names import decoded, with_names_encoded
from tbdist.tasks.running import KEYS

RUN_FOLDER = "hydra.run.dir"
SWEEP_FOLDER = "hydra.sweep.dir"

_SWEEP_FUNCTION = re.compile(r"(choice|range|sort|shuffle)\(")
_INTERPOLATION = re.compile(r"\$\{(?P<name>[\w.]+)(?P<is_resolver>:)?")
_SWITCHES = ("--multirun", "--run", "--resolve", "--help", "--hydra-help", "--version", "--shell-completion")
_SHORT_SWITCHES = ("-m", "-r", "-h", "-sc")


def key_of(override: str) -> str:
    """Returns the key that an override sets, as the user typed it."""
    return decoded(override.partition("=")[0].lstrip("+"))


def _is_path(text: str) -> bool:
    return os.path.exists(os.path.expanduser(text))


def _has_interpolation(text: str) -> bool:
    """Returns whether a `${` in the text calls a resolver or names a setting, and is no part of a file's name."""
    matches = _INTERPOLATION.finditer(text)
    return any(match["is_resolver"] or match["name"] in KEYS.listed for match in matches) and not _is_path(
        text
    )


def _quoted_for_hydra(text: str) -> str:
    if not _has_interpolation(text):
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    return QuotedString(text, Quote.single).with_quotes()


def _is_left_to_hydra(value: str) -> bool:
    return value in ("", "null") or value[0] in "'\""


def _with_text_quoted(override: str, is_sweep: bool) -> str:
    """Lets paths, sheets and headings go without quotes."""
    key = key_of(override)
    start, _, value = override.partition("=")
    if _is_left_to_hydra(value):
        return override
    if key in (RUN_FOLDER, SWEEP_FOLDER):
        folder = os.path.expanduser(value)  # a shell leaves a ~ that follows such a key
        return f"{start}={folder if '${' in folder else _quoted_for_hydra(folder)}"
    if not KEYS.find(key).is_free_text:
        return override
    if not is_sweep or _is_path(value):
        return f"{start}={_quoted_for_hydra(value)}"
    if _SWEEP_FUNCTION.match(value):
        return override
    return f"{start}=" + ",".join(map(_quoted_for_hydra, value.split(",")))


def text_argument(key: str, text: str) -> str:
    """Returns what to type in a shell to set a key to that path or other text."""
    value = _quoted_for_hydra(text) if _is_left_to_hydra(text) else text
    return shlex.quote(f"{key}={value}")


def _with_both_folders(overrides: list[str]) -> list[str]:
    """Makes a folder that is named only for a run hold a sweep too, and the other way round."""
    folders = {key_of(each): each.partition("=")[2] for each in overrides if "=" in each}
    for named, other in ((RUN_FOLDER, SWEEP_FOLDER), (SWEEP_FOLDER, RUN_FOLDER)):
        if named in folders and other not in folders:
            return [*overrides, f"{other}={folders[named]}"]
    return overrides


def _is_value_of(flag: str, argument: str) -> bool:
    if not flag.startswith("-") or "=" in flag or flag in _SHORT_SWITCHES:
        return False
    if flag == "-i" or "--info".startswith(flag):
        return "=" not in argument  # its value may be left out
    return not any(switch.startswith(flag) for switch in _SWITCHES)


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """Returns the arguments for Hydra. argparse wants the overrides together, so they go before the flags."""
    overrides = []
    flags = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith("-") or _is_value_of(before, argument):
            flags.append(argument)
        else:
            overrides.append(with_names_encoded(argument))
    has_sweep_flag = any(flag == "-m" or flag.startswith("--m") for flag in flags)
    is_sweep = has_sweep_flag or "hydra.mode=MULTIRUN" in overrides
    overrides = [_with_text_quoted(override, is_sweep) for override in overrides]
    return [*_with_both_folders(overrides), *flags]
