"""Finds the presets that ship with tbdist."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

from tbdist.errors import InputError

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel has conf/ inside the package. A checkout has it beside the package, where edits take effect at once.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def preset_names() -> list[str]:
    return sorted(path.stem for path in (CONF / "facility").glob("*.yaml"))


@cache
def preset_settings(name: str) -> dict[str, Any]:
    """Returns the preset's settings. They are shared: do not change them."""
    known = preset_names()
    if name not in known:
        raise InputError(f"facility is {name!r}, but must be one of {', '.join(known)}.")
    return yaml.safe_load((CONF / "facility" / f"{name}.yaml").read_text(encoding="utf-8"))


@cache
def preset_sources(name: str) -> dict[str, Any]:
    """Returns what is known of each of the preset's inputs, under `published` and `assumed`."""
    return yaml.safe_load((CONF / "sources" / f"{name}.yaml").read_text(encoding="utf-8"))


def price_year(name: str, key: str = "") -> int | None:
    """Returns the year whose dollars the preset's money is in, or that of one input. None if it states none."""
    sources = preset_sources(name)
    return sources.get("other_price_years", {}).get(key, sources.get("price_year"))


def preset_table(name: str) -> Path:
    """Returns the path of the preset's table of groups."""
    return CONF / "facility" / f"{name}.csv"
