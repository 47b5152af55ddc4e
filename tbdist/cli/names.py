"""Carries the user's names for groups and policies through Hydra unchanged.

Hydra's grammar for keys has only ASCII words, so any other name passes it encoded. And YAML 1.1 reads 0410 as 264,
`no` as false and 1.10 as 1.1, so names in a user's file are read as text.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import yaml
from omegaconf import _utils

from tbdist.experiment.settings import OPEN_SECTIONS
from tbdist.model.sites import SITE_SECTIONS

_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_-]*|0|[1-9][0-9]*")
_ENCODED_NAME = re.compile(r"__name_([0-9a-f]*)__")
_PART_OF_KEY = re.compile(r""""([^"]*)"(?=[.=])|'([^']*)'(?=[.=])|([^.=]*)""")
_BEFORE_GROUP_NAME = re.compile(r"(?:current\.|policies\.[^.]+\.)?groups\.")

_TEXT_TAG = "tag:yaml.org,2002:str"
_MERGE_TAG = "tag:yaml.org,2002:merge"
_OCTAL_OR_SEXAGESIMAL = re.compile(r"[-+]?(0[0-9_]+|[0-9_]+(:[0-9]+)+)")
_LISTS_OF_NAMES = ("shared",)


def _encoded(name: str) -> str:
    name = unicodedata.normalize("NFC", name)  # as the readers give it
    return name if _WORD.fullmatch(name) else f"__name_{name.encode(errors='surrogatepass').hex()}__"


def decoded(text: str, show: Callable[[str], str] = str) -> str:
    """Returns the text with each encoded name as it was typed, or as `show` gives it."""

    def name(match: re.Match[str]) -> str:
        return show(bytes.fromhex(match[1]).decode(errors="surrogatepass"))

    return _ENCODED_NAME.sub(name, text)


def split_override(override: str) -> tuple[list[str], str]:
    """Splits `KEY=VALUE` into the parts of the key and the value.

    A part may be in quotes. A group's name needs none, even with dots in it.
    """
    parts = []
    start = 0
    while match := _PART_OF_KEY.match(override, start):
        parts.append(match[match.lastindex or 0])
        start = match.end() + 1
        if override[match.end() : start] != ".":
            break
    value = override[start:]

    if parts[0] == "sites":
        # A site's name runs up to the first section.
        end = next((k for k in range(2, len(parts)) if parts[k] in SITE_SECTIONS), 2)
        parts[1:end] = [".".join(parts[1:end])]
    elif before := _BEFORE_GROUP_NAME.match(".".join(map(_encoded, parts))):
        first = before[0].count(".")
        # The last part is the column, unless the value is a dict of columns.
        end = len(parts) if value.startswith("{") else len(parts) - 1
        if end > first:
            parts[first:end] = [".".join(parts[first:end])]
    return parts, value


def with_names_encoded(override: str) -> str:
    """Lets a key of the user's own hold any name, and go without the + that Hydra wants before a new key."""
    bare = override.lstrip("+")
    if "=" not in bare or not bare.startswith(tuple(f"{section}." for section in OPEN_SECTIONS)):
        return override
    prefix = override.removesuffix(bare) or "++"
    parts, value = split_override(bare)
    return f"{prefix}{'.'.join(map(_encoded, parts))}={value}"


def _merged(earlier: Any, later: Any) -> Any:
    if not (isinstance(earlier, dict) and isinstance(later, dict)):
        return later
    return earlier | {key: _merged(earlier.get(key), value) for key, value in later.items()}


def with_keys_decoded(settings: Any) -> Any:
    """Decodes the keys of nested settings. If a file has the same name in full, the command line's values win."""
    if not isinstance(settings, dict):
        return settings
    by_name: dict[Any, Any] = {}
    for key, value in settings.items():
        name = decoded(key) if isinstance(key, str) else key
        by_name[name] = _merged(by_name.get(name), with_keys_decoded(value))
    return by_name


def _tag_names_as_text(node: yaml.Node, holds_names: bool = False) -> None:
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE_TAG:
                key.tag = _TEXT_TAG
            _tag_names_as_text(value, key.value in _LISTS_OF_NAMES and isinstance(value, yaml.SequenceNode))
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _tag_names_as_text(item, holds_names)
    elif holds_names or _OCTAL_OR_SEXAGESIMAL.fullmatch(node.value):
        node.tag = _TEXT_TAG  # where a number is wanted, it is then refused, not misread


@contextmanager
def yaml_names_as_written() -> Iterator[None]:
    """Makes OmegaConf read the keys and the lists of names in YAML as text."""
    # OmegaConf has no public way to choose its loader. Hydra 1.3 holds it to versions that have this function.
    get_original_loader = _utils.get_yaml_loader

    def get_loader() -> Any:
        original: Any = get_original_loader()

        class Loader(original):
            def construct_document(self, node: yaml.Node) -> Any:
                _tag_names_as_text(node)
                return super().construct_document(node)

        return Loader

    _utils.get_yaml_loader = get_loader
    try:
        yield
    finally:
        _utils.get_yaml_loader = get_original_loader
