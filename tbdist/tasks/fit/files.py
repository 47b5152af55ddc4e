"""A fit's summary, tables and files, apart from its report."""

from dataclasses import asdict
from typing import Any

import pyarrow as pa

from tbdist.inputs import groups_csv
from tbdist.inputs.history import LOG_USED, log_csv
from tbdist.model.history import History
from tbdist.storage.formats import arrow_table, parquet_bytes
from tbdist.storage.tables import tables_of_rows
from tbdist.tasks.fit.result import Fit, Fitted, FittedGroup, Predicted
from tbdist.tasks.fit.words import overruling_warnings


def _numbers(*names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, pa.float64())


SCHEMAS = {
    "groups": pa.schema(
        {
            "name": pa.string(),
            **_numbers("base_risk_mean", "base_risk_low", "base_risk_high"),
            **_numbers("prevalence_mean", "prevalence_low", "prevalence_high"),
            **_numbers("break_even_risk", "chance_testing_pays"),
            "schedule_hire_test": pa.string(),
            "schedule_staff_test": pa.string(),
            "schedule_every": pa.int64(),
            "trigger": pa.int64(),
            "trigger_test": pa.string(),
            "unexpected_from": pa.int64(),
            **_numbers("chance_true", "chance_true_if_confirmed"),
            "is_mostly_prior": pa.bool_(),
            "has_data": pa.bool_(),
            "is_required": pa.bool_(),
            "is_shared": pa.bool_(),
            "is_for_limits": pa.bool_(),
            "round_size": pa.int64(),
            "doubt": pa.string(),
        }
    ),
    "inputs": pa.schema(
        {
            "name": pa.string(),
            **_numbers("prior_median", "prior_low", "prior_high"),
            **_numbers("posterior_mean", "posterior_low", "posterior_high", "prior_share"),
            "is_mostly_prior": pa.bool_(),
        }
    ),
    "flags": pa.schema(
        {
            "kind": pa.string(),
            "group": pa.string(),
            "year": pa.int64(),
            "reason": pa.string(),
            "test": pa.string(),
            "observed": pa.int64(),
            "ratio": pa.float64(),
            "counts_confirmed": pa.bool_(),
        }
    ),
    "counts": pa.schema(
        {
            "group": pa.string(),
            "year": pa.int64(),
            "test": pa.string(),
            "tested": pa.int64(),
            "observed": pa.int64(),
            **_numbers("predicted_mean", "predicted_low", "predicted_high"),
        }
    ),
}
"""Of each table but `posterior`, which has a column of doubles for each fitted input."""


def _group_record(group: FittedGroup) -> dict[str, Any]:
    return asdict(group) | {"base_risk": group.base_risk._asdict(), "prevalence": group.prevalence._asdict()}


def _input_record(fitted: Fitted) -> dict[str, Any]:
    return {
        "name": fitted.key,
        "prior": {"median": fitted.prior.mean, "low": fitted.prior.low, "high": fitted.prior.high},
        "posterior": fitted.posterior._asdict(),
        "prior_share": fitted.prior_share,
        "is_mostly_prior": fitted.is_mostly_prior,
    }


def _count_record(count: Predicted) -> dict[str, Any]:
    return count._asdict() | {"predicted": count.predicted._asdict()}


def fit_record(result: Fit) -> dict[str, Any]:
    """Returns what summary.json holds under `fit`."""
    return {
        "groups": [_group_record(group) for group in result.groups],
        "inputs": [_input_record(fitted) for fitted in result.inputs],
        "flags": [flag._asdict() for flag in result.flags],
        "conflicts": [conflict._asdict() for conflict in result.conflicts],
        "warnings": overruling_warnings(result),
        "convergence": result.convergence._asdict() | {"has_converged": result.convergence.has_converged},
        "notes": list(result.notes),
    }


def fit_tables(result: Fit) -> dict[str, pa.Table]:
    record = fit_record(result) | {"counts": [_count_record(count) for count in result.predicted]}
    tables = tables_of_rows(**{name: record[name] for name in SCHEMAS})
    declared = {name: table.cast(SCHEMAS[name]) for name, table in tables.items()}
    return declared | {"posterior": arrow_table(result.posterior)}


def fit_files(result: Fit, history: History | None) -> dict[str, bytes]:
    """Returns the files with which later runs need no log, and the counts of a log that was records."""
    counts = {LOG_USED: log_csv(history).encode()} if history and history.records else {}
    return counts | {
        "groups_fitted.csv": groups_csv(result.facility.groups).encode(),
        "posterior.parquet": parquet_bytes([arrow_table(result.posterior)]),
    }
