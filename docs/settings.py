"""Makes the page of settings. Its tables come from the keys' own descriptions, defaults and rules."""

from collections.abc import Mapping
from dataclasses import fields

from docs.rendering import render
from tbdist.experiment.settings import CHOICES, Key
from tbdist.model.named_tests import NamedTest
from tbdist.model.validation import InvalidValueError
from tbdist.tasks.running import KEYS
from tbdist.tasks.sweep.jobs import as_typed

_HEADER = ("| Key | Default | Meaning | Rule |", "|---|---|---|---|")
_SHOWN_AS_CHOICES = {f"{section}.{holder}" for section, holder in CHOICES.items()}


def _default(key: Key) -> str:
    if key.default is None:
        return key.description.unset
    return f"`{as_typed(key.default)}`"


def _rule(key: Key) -> str:
    """Returns what the key's validator says to a value that it refuses, and the range that is usual."""
    rule = ""
    if key.validator is not None and not key.is_free_text:
        try:
            key.validator("?")
        except InvalidValueError as error:
            rule = f"It {error}"
    usual = key.description.usual
    if usual is not None:
        rule += f". Usually {usual.low:,.12g} to {usual.high:,.12g}"
    return rule


def _table_of(keys: Mapping[str, Key]) -> str:
    rows = (
        f"| `{name}` | {_default(key)} | {key.description.meaning} | {_rule(key)} |"
        for name, key in keys.items()
    )
    return "\n".join([*_HEADER, *rows])


def _table(*sections: str) -> str:
    """Returns a Markdown table of the keys in these sections."""
    keys = {}
    for section in sections:
        names = [name for name in KEYS.listed if name.partition(".")[0] == section]
        for name in sorted(names, key=lambda name: name != section):
            if name not in _SHOWN_AS_CHOICES:
                keys[name] = KEYS.listed[name]
    return _table_of(keys)


def _test_table() -> str:
    """Returns the same for the keys of a named test."""
    names = [f"tests.NAME.{field.name}" for field in fields(NamedTest)]
    return _table_of({name: KEYS.find(name) for name in names})


def page() -> str:
    """Returns settings.md."""
    return render("settings.md", table=_table, test_table=_test_table)
