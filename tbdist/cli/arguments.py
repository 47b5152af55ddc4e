"""Rewrites the command line, as people type it, into what Hydra reads the same way."""

import os
import re
from collections.abc import Sequence

from hydra.core.override_parser.types import Quote, QuotedString

from tbdist.cli.names import with_names_encoded
from tbdist.experiment.settings import OPEN_SECTIONS

_TEXT_KEY = re.compile(
    r"hydra\.(run|sweep)\.dir|facility\.(roster|mapping)|\w+\.(\w+_)?file|\w+\.(sheet|columns\..+)"
)
_SWEEP_FUNCTION = re.compile(r"(choice|range|sort|shuffle)\(")
_INTERPOLATION = re.compile(r"\$\{(hydra|oc\.env):")
_SWITCHES = ("--multirun", "--run", "--resolve", "--help", "--hydra-help", "--version", "--shell-completion")
_SHORT_SWITCHES = ("-m", "-r", "-h", "-sc")


def _quoted(text: str) -> str:
    if os.path.exists(text) or not _INTERPOLATION.search(text):
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    return QuotedString(text, Quote.single).with_quotes()


def with_own_keys(argument: str) -> str:
    """Lets the user's own keys go without a +, and hold any name."""
    bare = argument.lstrip("+")
    if "=" not in bare or not bare.startswith(tuple(f"{section}." for section in OPEN_SECTIONS)):
        return argument
    return (argument.removesuffix(bare) or "++") + with_names_encoded(bare)


def _with_text_quoted(argument: str, is_sweep: bool) -> str:
    """Lets paths, sheets and headings go without quotes."""
    key, _, value = argument.partition("=")
    if not _TEXT_KEY.fullmatch(key.lstrip("+")) or value in ("", "null") or value[0] in "'\"":
        return argument
    is_folder = key.lstrip("+").startswith("hydra.")
    is_list = is_sweep and not is_folder and not os.path.exists(value)
    if (is_list and _SWEEP_FUNCTION.match(value)) or (is_folder and "${" in value):
        return argument
    return f"{key}=" + ",".join(map(_quoted, value.split(",") if is_list else [value]))


def _is_value_of(flag: str, argument: str) -> bool:
    if not flag.startswith("-") or "=" in flag or flag in _SHORT_SWITCHES:
        return False
    if flag == "-i" or "--info".startswith(flag):
        return "=" not in argument  # its value may be left out
    return not any(switch.startswith(flag) for switch in _SWITCHES)


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """argparse wants all the overrides in one run, so they go first, and the flags after them."""
    overrides, flags = list[str](), list[str]()
    for before, argument in zip(["", *arguments], arguments, strict=False):
        (flags if argument.startswith("-") or _is_value_of(before, argument) else overrides).append(argument)
    is_sweep = "hydra.mode=MULTIRUN" in overrides or any(
        flag == "-m" or flag.startswith("--m") for flag in flags
    )
    return [*(_with_text_quoted(with_own_keys(override), is_sweep) for override in overrides), *flags]
