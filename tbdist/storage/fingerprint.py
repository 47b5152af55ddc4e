"""A hash of inputs that is the same in every process."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tbdist import __version__
from tbdist.storage.conf import CONF

_LONGEST_LISTED = 1000
_PACKAGE = Path(__file__).resolve().parents[1]


@cache
def _source_hash() -> str:
    """Hashes the code and the presets, however they were installed. The version stays the same between releases."""
    digest = hashlib.sha256()
    for root, suffixes in ((_PACKAGE, (".py", ".j2", ".js", ".css")), (CONF, (".yaml", ".csv"))):
        paths = [path for path in root.rglob("*") if path.suffix in suffixes and path.is_file()]
        for name in sorted(path.relative_to(root).as_posix() for path in paths):
            content = (root / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(name.encode() + b"\0" + content)
    return digest.hexdigest()


def _canonical(value: Any) -> Any:
    """Returns a form of the value that JSON can write."""
    if is_dataclass(value):
        content = {spec.name: getattr(value, spec.name) for spec in fields(value) if spec.compare}
        return [type(value).__name__, content]
    if isinstance(value, np.ndarray) and value.size > _LONGEST_LISTED:
        return [value.shape, hashlib.sha256(value.astype("<f8").tobytes()).hexdigest()]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} has no fingerprint")


def fingerprint(*inputs: Any) -> str:
    """Hashes the inputs, less `compare=False` fields, and tbdist's source, since other code may answer otherwise."""
    text = json.dumps([__version__, _source_hash(), *inputs], default=_canonical, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]
