"""Policies in their own compact form, a row for each, from which they are restored exactly."""

import io
import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from tbdist.model.policies import GroupPolicy, Mixture, Policy, Schedule, Threshold, components
from tbdist.solver.dp.policies import SurfacePolicy, TablePolicy

_KINDS: dict[str, Any] = {
    "table": TablePolicy,
    "surface": SurfacePolicy,
    "schedule": Schedule,
    "threshold": Threshold,
}


def _encode(policy: Any) -> dict[str, Any]:
    values = {spec.name: getattr(policy, spec.name) for spec in fields(policy)}
    arrays: dict[str, Any] = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    return {
        "kind": next(name for name, kind in _KINDS.items() if isinstance(policy, kind)),
        "settings": json.dumps({name: value for name, value in values.items() if name not in arrays}),
        "arrays": packed.getvalue(),
    }


def _decode(row: Mapping[str, Any]) -> Policy:
    settings = {k: tuple(v) if isinstance(v, list) else v for k, v in json.loads(row["settings"]).items()}
    with np.load(io.BytesIO(row["arrays"]), allow_pickle=False) as arrays:
        return _KINDS[row["kind"]](**settings, **arrays)


def policy_rows(role: str, policy: Mapping[str, GroupPolicy]) -> list[dict[str, Any]]:
    return [
        {"policy": role, "group": name, "weight": weight, **_encode(pure)}
        for name, group_policy in policy.items()
        for weight, pure in components(group_policy)
    ]


def policy_from(rows: Iterable[Mapping[str, Any]], role: str) -> dict[str, Any]:
    parts: dict[str, list[tuple[float, Policy]]] = {}
    for row in rows:
        if row["policy"] == role:
            parts.setdefault(row["group"], []).append((row["weight"], _decode(row)))
    return {
        name: Mixture(*zip(*own, strict=True)) if len(own) > 1 else own[0][1] for name, own in parts.items()
    }
