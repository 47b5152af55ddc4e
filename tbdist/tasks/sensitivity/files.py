"""What a sensitivity analysis writes besides its report."""

import platform
from collections.abc import Iterator
from dataclasses import asdict, fields
from importlib.metadata import version
from itertools import product, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from tbdist import __version__
from tbdist.experiment.experiment import Experiment
from tbdist.inputs.draws import FACTORS_KEY
from tbdist.model.policies import HIRE_ONLY
from tbdist.model.tally import Tally
from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.formats import arrow_table, json_bytes, numbers_csv, parquet_bytes, rows_parquet
from tbdist.tasks.sensitivity.result import Outcomes, Sensitivity
from tbdist.tasks.sensitivity.setup import setup_of
from tbdist.tasks.spread import Spread

_POLICIES = ("fixed", "reoptimised", "optimal")
_TALLIED = {"fixed": "schedule", "reoptimised": "reoptimised"}
_NO_SCHEDULE = dict.fromkeys(asdict(HIRE_ONLY))
_LIBRARIES = ("numpy", "scipy", "pyarrow", "ray", "highspy", "gurobipy")


def _stated(value: float | None) -> float | None:
    return None if value is None or np.isnan(value) else value


def _outcome_columns(outcomes: Outcomes) -> dict[str, np.ndarray]:
    return {
        **{f"cost_{policy}": getattr(outcomes, policy) for policy in ("current", *_POLICIES)},
        **{f"saving_{policy}": outcomes.saving(policy) for policy in _POLICIES},
        **{f.name: getattr(outcomes, f.name) for f in fields(outcomes) if f.name.startswith("missed_")},
    }


def _map_rows(found: Sensitivity) -> Iterator[dict[str, Any]]:
    for number, two_way in enumerate(found.maps, start=1):
        first, second = (entry.key for entry in two_way.inputs)
        cells = zip(product(*two_way.values), two_way.outcomes.schedules, strict=True)
        for (x, y), schedules in cells:
            cell = {"map": number, "first": first, "first_value": x, "second": second, "second_value": y}
            for name, schedule in zip_longest(found.facility.names, schedules):
                yield cell | {"group": name, **(asdict(schedule) if schedule else _NO_SCHEDULE)}


def _best_schedules(found: Sensitivity) -> pa.Table:
    names, draws = found.facility.names, found.draws.schedules
    # The draws repeat a few objects, whose identity is much quicker to look up than their value.
    objects = {id(schedule): schedule for each in draws for schedule in each}
    schema = pa.schema({"hire_test": pa.string(), "staff_test": pa.string(), "every": pa.int64()})
    known = pa.Table.from_pylist([*map(asdict, objects.values()), _NO_SCHEDULE], schema)
    rows = {key: row for row, key in enumerate(objects)}
    chosen = [rows[id(s)] if s else len(rows) for each in draws for s in each or [None] * len(names)]
    draw, group = np.divmod(np.arange(len(chosen)), len(names))
    table = known.take(chosen).add_column(0, "group", pa.array(names).take(group))
    return table.add_column(0, "draw", pa.array(draw))


def _tallies(found: Sensitivity) -> Iterator[pa.Table]:
    for policy, tallies in found.tallies.items():
        first = {
            "draw": np.arange(len(tallies)),
            "policy": [policy] * len(tallies),
            "cost": found.costs[policy],
        }
        yield arrow_table(first | dict(zip(Tally._fields, tallies.T, strict=True)))


def _manifest(found: Sensitivity, experiment: Experiment) -> dict[str, Any]:
    inputs = setup_of(experiment).inputs
    versions = {"tbdist": __version__, "python": platform.python_version()}
    return {
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "seed": experiment.seed,
        # The experiment only names its preset of ranges, so their values are hashed too.
        "input_hash": fingerprint(experiment, inputs, found.inputs),
        "draws": len(found.draws.current),
        "sampling": "scrambled Sobol sequence",
        "correlations": found.correlations,
        "inputs": [asdict(entry.shown) | {"law": entry.law and asdict(entry.law)} for entry in inputs],
    }


def sensitivity_files(found: Sensitivity, experiment: Experiment) -> dict[str, bytes]:
    curves, draw = found.acceptability, {"draw": np.arange(len(found.draws.current))}
    factors = {FACTORS_KEY: "\n".join(entry.key for entry in found.inputs if entry.is_factor)}
    gained = {f"qalys_gained_{name}": found.qalys_gained(policy) for name, policy in _TALLIED.items()}
    return {
        "draws.parquet": parquet_bytes([arrow_table({**draw, **found.parameters})], factors),
        "outcomes.parquet": parquet_bytes([arrow_table(draw | _outcome_columns(found.draws) | gained)]),
        "tallies.parquet": parquet_bytes(_tallies(found)),
        "best_schedules.parquet": parquet_bytes([_best_schedules(found)]),
        "two_way.parquet": rows_parquet(list(_map_rows(found)), ("map", "group")),
        # dampack and BCEA take a row per draw and a column per policy or input, and no other column.
        "psa/cost.csv": numbers_csv(dict(zip(curves.policies, curves.cost.T, strict=True))),
        "psa/effect.csv": numbers_csv(dict(zip(curves.policies, curves.gains.T, strict=True))),
        "psa/parameters.csv": numbers_csv(found.parameters),
        "manifest.json": json_bytes(_manifest(found, experiment)),
    }


def sensitivity_record(found: Sensitivity) -> dict[str, Any]:
    information = _stated(found.perfect_information)
    savings = {p: {"base": found.base.saving(p).item(), **found.saving(p)._asdict()} for p in _POLICIES}
    return {
        "status": found.status,
        "draws": len(found.draws.current),
        "headline": {"saving": found.saving("fixed").mean, "perfect_information": information},
        "saving": {policy: {k: _stated(v) for k, v in own.items()} for policy, own in savings.items()},
        "optimal_draws": int(np.isfinite(found.draws.optimal).sum()),
        "qalys_gained": Spread.of(found.qalys_gained("schedule"))._asdict(),
        "effect": "missed_avoided" if found.acceptability.qalys_lost is None else "qalys_gained",
        "regret": found.regret,
        "limit_risks": [risk._asdict() for risk in found.limit_risks],
        "chance_of_saving": found.chance_of_saving,
        "advice": [asdict(entry) for entry in found.advice],
        "break_evens": [
            asdict(entry) | {"input": entry.input.key, "is_in_range": entry.is_in_range}
            for entry in found.break_evens
        ],
        "perfect_information": information,
        "information": [row._asdict() for row in found.information],
        "sobol": [index._asdict() for index in found.sobol],
        "checks": [check._asdict() for check in found.checks],
        "notes": found.notes,
    }
