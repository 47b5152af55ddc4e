"""A sensitivity analysis's summary, tables and files, apart from its report."""

import platform
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from itertools import product, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from tbdist import __version__
from tbdist.experiment.experiment import Experiment
from tbdist.inputs.draws import FACTORS_KEY
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.model.policies import Schedule
from tbdist.model.tally import Tally
from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.formats import arrow_table, json_bytes, numbers_csv, parquet_bytes
from tbdist.storage.tables import named_rows, tables_of_files, tables_of_rows
from tbdist.tasks.sensitivity.result import REOPTIMISED, BreakEven, Sensitivity
from tbdist.tasks.sensitivity.setup import setup_of
from tbdist.tasks.spread import Spread

_POLICIES = ("fixed", "reoptimised", "optimal")
_LIBRARIES = ("numpy", "scipy", "pyarrow", "ray", "highspy", "gurobipy")


def _numbers(*names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, pa.float64())


def _schedule(prefix: str = "") -> dict[str, pa.DataType]:
    return {
        f"{prefix}hire_test": pa.string(),
        f"{prefix}staff_test": pa.string(),
        f"{prefix}every": pa.int64(),
    }


SCHEMAS = {
    "saving": pa.schema({"policy": pa.string(), **_numbers("base", "mean", "low", "high")}),
    "advice": pa.schema(
        {
            "groups": pa.list_(pa.string()),
            **_schedule("recommended_"),
            **_numbers("chance_best", "chance_hire_test_best", "regret"),
            **_schedule("best_on_average_"),
            **_numbers("average_chance_best", "average_regret"),
        }
    ),
    "break_evens": pa.schema(
        {
            "input": pa.string(),
            "groups": pa.list_(pa.string()),
            **_numbers("value", "own_value", "holds_at", "changed_at"),
            **_schedule("before_"),
            **_schedule("after_"),
            "is_confirmed": pa.bool_(),
            "at_stake": pa.float64(),
            "is_in_range": pa.bool_(),
        }
    ),
    "information": pa.schema({"input": pa.string(), **_numbers("value", "standard_error")}),
    "sobol": pa.schema(
        {
            "policy": pa.string(),
            "input": pa.string(),
            **_numbers("first", "first_low", "first_high", "total", "total_low", "total_high"),
        }
    ),
    "limit_risks": pa.schema(
        {
            "policy": pa.string(),
            **_numbers("chance_broken", *(f"by_limit_{name}" for name in LIMITED_MEASURES)),
        }
    ),
    "outcomes": pa.schema(
        {
            "draw": pa.int64(),
            **_numbers("cost_current", "cost_fixed", "cost_reoptimised", "cost_optimal"),
            **_numbers("saving_fixed", "saving_reoptimised", "saving_optimal"),
            **_numbers("missed_current", "missed_fixed", "missed_reoptimised"),
            **_numbers("qalys_gained_fixed", "qalys_gained_reoptimised"),
        }
    ),
    "tallies": pa.schema({"draw": pa.int64(), "policy": pa.string(), **_numbers("cost", *Tally._fields)}),
    "best_schedules": pa.schema({"draw": pa.int64(), "group": pa.string(), **_schedule()}),
    "two_way": pa.schema(
        {
            "map": pa.int64(),
            "group": pa.string(),
            "first": pa.string(),
            "first_value": pa.float64(),
            "second": pa.string(),
            "second_value": pa.float64(),
            **_schedule(),
        }
    ),
}
"""Of each table but `draws`, which has `draw` and then a column of doubles for each drawn input."""


def _none_for_nan(value: float) -> float | None:
    return None if np.isnan(value) else value


def _saving_record(result: Sensitivity, policy: str) -> dict[str, float | None]:
    savings = {"base": result.base.saving(policy).item(), **result.saving(policy)._asdict()}
    return {name: _none_for_nan(saving) for name, saving in savings.items()}


def _break_even_record(break_even: BreakEven) -> dict[str, Any]:
    return asdict(break_even) | {"input": break_even.input.key, "is_in_range": break_even.is_in_range}


def sensitivity_record(result: Sensitivity) -> dict[str, Any]:
    """Returns the content of summary.json."""
    evpi = _none_for_nan(result.perfect_information)
    return {
        "status": result.status,
        "draws": len(result.draws.current),
        "headline": {"saving": result.saving("fixed").mean, "perfect_information": evpi},
        "saving": {policy: _saving_record(result, policy) for policy in _POLICIES},
        "optimal_draws": int(np.isfinite(result.draws.optimal).sum()),
        "qalys_gained": Spread.of(result.qalys_gained("schedule"))._asdict(),
        "effect": "missed_avoided" if result.acceptability.qalys_lost is None else "qalys_gained",
        "regret": result.regret,
        "limit_risks": [risk._asdict() for risk in result.limit_risks],
        "chance_of_saving": result.chance_of_saving,
        "advice": [asdict(advice) for advice in result.advice],
        "break_evens": [_break_even_record(break_even) for break_even in result.break_evens],
        "perfect_information": evpi,
        "information": [row._asdict() for row in result.information],
        "sobol": [index._asdict() for index in result.sobol],
        "checks": [check._asdict() for check in result.checks],
        "notes": result.notes,
    }


def _outcomes_table(result: Sensitivity) -> pa.Table:
    draws = result.draws
    columns = {
        "draw": np.arange(len(draws.current)),
        **{f"cost_{policy}": getattr(draws, policy) for policy in ("current", *_POLICIES)},
        **{f"saving_{policy}": draws.saving(policy) for policy in _POLICIES},
        "missed_current": draws.missed_current,
        "missed_fixed": draws.missed_fixed,
        "missed_reoptimised": draws.missed_reoptimised,
        "qalys_gained_fixed": result.qalys_gained("schedule"),
        "qalys_gained_reoptimised": result.qalys_gained(REOPTIMISED),
    }
    return arrow_table(columns).cast(SCHEMAS["outcomes"])


def _tally_tables(result: Sensitivity) -> Iterator[pa.Table]:
    """Yields a table for each policy, so that only one need be in memory."""
    for policy, tallies in result.tallies.items():
        columns = {
            "draw": np.arange(len(tallies)),
            "policy": [policy] * len(tallies),
            "cost": result.costs[policy],
        }
        columns |= zip(Tally._fields, tallies.T, strict=True)
        yield arrow_table(columns).cast(SCHEMAS["tallies"])


def _schedule_record(schedule: Schedule | None) -> dict[str, Any]:
    return {} if schedule is None else asdict(schedule)


def _best_schedules_table(result: Sensitivity) -> pa.Table:
    names = result.facility.names
    none = (None,) * len(names)
    schedules = [schedule for plan in result.draws.schedules for schedule in plan or none]
    # The draws repeat a few objects, whose identity is much quicker to look up than their value.
    distinct = {id(schedule): schedule for schedule in schedules}
    rows = {key: row for row, key in enumerate(distinct)}
    table = pa.Table.from_pylist(list(map(_schedule_record, distinct.values())), pa.schema(_schedule()))
    table = table.take([rows[id(schedule)] for schedule in schedules])
    draws, groups = np.divmod(np.arange(len(schedules)), len(names))
    return pa.table([draws, pa.array(names).take(groups), *table.columns], schema=SCHEMAS["best_schedules"])


def _maps_table(result: Sensitivity) -> pa.Table:
    rows = []
    for number, two_way in enumerate(result.maps, start=1):
        first, second = (varied.key for varied in two_way.inputs)
        for (across, up), plan in zip(product(*two_way.values), two_way.outcomes.schedules, strict=True):
            cell = {
                "map": number,
                "first": first,
                "first_value": across,
                "second": second,
                "second_value": up,
            }
            for name, schedule in zip_longest(result.facility.names, plan):
                rows.append(cell | {"group": name} | _schedule_record(schedule))
    return pa.Table.from_pylist(rows, SCHEMAS["two_way"])


def _parquet_files(result: Sensitivity) -> dict[str, bytes]:
    draws = arrow_table({"draw": np.arange(len(result.draws.current)), **result.parameters})
    factors = "\n".join(varied.key for varied in result.inputs if varied.is_factor)
    return {
        "draws.parquet": parquet_bytes([draws], {FACTORS_KEY: factors}),
        "outcomes.parquet": parquet_bytes([_outcomes_table(result)]),
        "tallies.parquet": parquet_bytes(_tally_tables(result)),
        "best_schedules.parquet": parquet_bytes([_best_schedules_table(result)]),
        "two_way.parquet": parquet_bytes([_maps_table(result)]),
    }


def sensitivity_tables(result: Sensitivity) -> dict[str, pa.Table]:
    record = sensitivity_record(result)
    no_limits = dict.fromkeys(LIMITED_MEASURES)
    tables = tables_of_rows(
        saving=named_rows("policy", record["saving"]),
        advice=record["advice"],
        break_evens=record["break_evens"],
        information=record["information"],
        sobol=record["sobol"],
        limit_risks=[risk | {"by_limit": no_limits | risk["by_limit"]} for risk in record["limit_risks"]],
    )
    declared = {name: table.cast(SCHEMAS[name]) for name, table in tables.items()}
    return declared | tables_of_files(_parquet_files(result))


def _manifest(result: Sensitivity, experiment: Experiment) -> dict[str, Any]:
    inputs = setup_of(experiment).inputs
    versions = {"tbdist": __version__, "python": platform.python_version()}
    return {
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "seed": experiment.seed,
        # The experiment only names its preset of ranges, so their values are hashed too.
        "input_hash": fingerprint(experiment, inputs, result.inputs),
        "draws": len(result.draws.current),
        "sampling": "scrambled Sobol sequence",
        "correlations": result.correlations,
        "inputs": [
            asdict(each.shown) | {"law": asdict(each.distribution) if each.distribution else None}
            for each in inputs
        ],
    }


def sensitivity_files(result: Sensitivity, experiment: Experiment) -> dict[str, bytes]:
    """Returns the files that a run saves beside its summary and its report."""
    curves = result.acceptability
    return _parquet_files(result) | {
        # dampack and BCEA take a row per draw and a column per policy or input, and no other column.
        "psa/cost.csv": numbers_csv(dict(zip(curves.policies, curves.cost.T, strict=True))),
        "psa/effect.csv": numbers_csv(dict(zip(curves.policies, curves.gains.T, strict=True))),
        "psa/parameters.csv": numbers_csv(result.parameters),
        "manifest.json": json_bytes(_manifest(result, experiment)),
    }
