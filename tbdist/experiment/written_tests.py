"""Reads the `tests` section of the settings."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.origins import is_users
from tbdist.model.named_tests import OLD_KEYS, NamedTest, checked_tests
from tbdist.model.validation import suggestion

_KEYS = [spec.name for spec in fields(NamedTest)]


def _sections_by_name(settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Returns each test's stated values. A test that is set to null is left out."""
    written = settings.get("tests") or {}
    if not isinstance(written, Mapping):
        raise InputError(
            f"tests is {written!r}, but it is a section: set its keys, as in tests.NAME.like=blood."
        )
    sections = {}
    for name, values in written.items():
        if values is None:
            continue
        if not isinstance(values, Mapping):
            raise InputError(
                f"tests.{name} is {values!r}, but must set a key, as in tests.{name}.like=blood."
            )
        for key in values:
            if key not in _KEYS:
                raise InputError(
                    f"tests.{name}.{key} is no setting: a test has {', '.join(_KEYS)}.{suggestion(key, _KEYS)}"
                )
        sections[str(name)] = {key: value for key, value in values.items() if value is not None}
    return sections


def value_at(settings: Any, key: str) -> Any:
    """Returns the value of a dotted key in nested settings, or None."""
    for part in key.split("."):
        settings = settings.get(part) if isinstance(settings, Mapping) else None
    return settings


def with_value(settings: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """Returns a copy of nested settings in which a dotted key has that value."""
    first, _, rest = key.partition(".")
    return {**settings, first: with_value(settings.get(first) or {}, rest, value) if rest else value}


def with_old_keys(
    settings: Mapping[str, Any], typed: Collection[str]
) -> tuple[Mapping[str, Any], Collection[str]]:
    """Moves what `tests.skin` and `tests.blood` state to the keys that those tests have of their own.

    Returns the settings and the typed keys. Raises `InputError` if the user gave one setting two values.
    """
    sections = _sections_by_name(settings)
    for key, old_key in OLD_KEYS.items():
        _, name, field = key.split(".")
        if field not in sections.get(name, ()):
            continue
        value = sections[name].pop(field)
        old_value = value_at(settings, old_key)
        if old_value not in (None, value) and is_users(
            value_at(settings, "facility.name"), old_key, old_value, typed
        ):
            raise InputError(
                f"{key} is {value!r} and {old_key} is {old_value!r}, but they are one setting. State only one."
            )
        settings = {**with_value(settings, old_key, value), "tests": sections}
        typed = {*typed, old_key}
    return settings, typed


def written_tests(settings: Mapping[str, Any]) -> dict[str, NamedTest]:
    """Returns the tests, from settings that have been through `with_old_keys`."""
    sections = _sections_by_name(settings)
    return checked_tests({name: NamedTest(**values) for name, values in sections.items()})
