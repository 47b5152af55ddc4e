"""What a fit saves, apart from its page."""

from dataclasses import asdict, fields
from typing import Any

from tbdist.inputs import groups_csv
from tbdist.storage.formats import arrow_table, parquet_bytes
from tbdist.tasks.fit.result import Fit, FittedGroup
from tbdist.tasks.spread import Spread


def _group_record(group: FittedGroup) -> dict[str, Any]:
    values = {spec.name: getattr(group, spec.name) for spec in fields(group)}
    spreads = {name: value._asdict() for name, value in values.items() if isinstance(value, Spread)}
    return values | spreads | {"schedule": asdict(group.schedule)}


def fit_record(found: Fit) -> dict[str, Any]:
    inputs = [
        {
            "name": each.key,
            "prior": dict(zip(("median", "low", "high"), each.prior, strict=True)),
            "posterior": each.posterior._asdict(),
            "prior_share": each.prior_share,
            "is_mostly_prior": each.is_mostly_prior,
        }
        for each in found.inputs
    ]
    return {
        "groups": [_group_record(group) for group in found.groups],
        "inputs": inputs,
        "flags": [flag._asdict() for flag in found.flags],
        "convergence": found.convergence._asdict() | {"has_converged": found.convergence.has_converged},
        "notes": list(found.notes),
    }


def fit_files(found: Fit) -> dict[str, bytes]:
    return {
        "groups_fitted.csv": groups_csv(found.facility.groups).encode(),
        "posterior.parquet": parquet_bytes([arrow_table(found.posterior)]),
    }
