"""Policies side by side: what `compare` returns, and the heart of a study."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from tbdist.experiment.advice import policy_record
from tbdist.experiment.experiment import Experiment
from tbdist.model.facility import Facility
from tbdist.model.policies import Schedule
from tbdist.model.tally import MEASURES
from tbdist.reports.formats import MONEY, NUMBER
from tbdist.reports.measures import tally_columns
from tbdist.reports.page import Page
from tbdist.reports.table import Column, declared_table, file_columns, record_columns
from tbdist.solver.optimum import Optimum
from tbdist.solver.status import INFEASIBLE, NODE_LIMIT, OPTIMAL
from tbdist.storage.formats import parquet_bytes, rows_csv
from tbdist.storage.runs import SCHEDULE_COLUMNS, schedule_rows
from tbdist.tasks.compare.health import CostEffectiveness, YearlyTests
from tbdist.tasks.compare.report import comparison_page, rule_value
from tbdist.tasks.compare.words import comparison_text
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.result import Result

_SAVED_MEASURES = {name: index for name, index in MEASURES.items() if name != "share"}
_RECOMMENDED = ("schedule", "safe_schedule")

_POLICY_COLUMNS = (
    Column("policy"),
    *file_columns(MONEY, "discounted_cost", "cost_per_year"),
    *tally_columns(with_share=False),
)
_GROUP_COLUMNS = (Column("name"), Column("break_even_risk", format=NUMBER))
_SCHEDULE_COLUMNS = (Column("group"), *record_columns(Schedule), Column("discounted_cost", format=MONEY))
_RULE_COLUMNS = (
    Column("group"),
    Column("rule"),
    Column("value", format=NUMBER, may_hold_words=True),
    Column("cost", format=MONEY),
    *record_columns(Schedule, "otherwise_"),
)
_YEARS_SCHEMA = pa.schema(
    {
        "policy": pa.string(),
        "group": pa.string(),
        "year": pa.int64(),
        **dict.fromkeys(_SAVED_MEASURES, pa.float64()),
    }
)


@dataclass(frozen=True)
class RuleCost:
    """The discounted cost that a rule adds, and the schedule that would be best without it.

    Under limits, `cost` is None if no schedule meets them with the rule, or if there were too many rules to price.
    """

    group: str
    rule: str
    value: str
    cost: float | None
    otherwise: Schedule | None


@dataclass(frozen=True, eq=False)
class Choices:
    """Discounted `tallies[group, schedule, measure]` of each of the standard `schedules`.

    With contact the risks from other groups are held fixed, and `passed_on[group, schedule]` is what a group's
    undetected infections cost the others. `tests` has each test's count in the same shape, by its name.
    """

    tallies: np.ndarray
    passed_on: np.ndarray
    schedules: tuple[Schedule, ...] = ()
    tests: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The recommended schedules beside other policies.

    Tables: `policies`, `schedule`, `safe_schedule`, `groups`, `yearly_tests`, `by_year` and, where they apply,
    `cost_effectiveness` and `rule_costs`.

    Attributes:
        policies: Each policy by name: `current`, `schedule` (the recommended), `safe_schedule` (the cheapest
            that misses no more than today), `hire_only`, `blood_yearly` and your own. The two schedules are
            absent if none keeps the limits.
        by_year: Each policy's undiscounted counts, as [group, year, field of `Tally`].
        limits: The limits as numbers per year.
        rule_costs: What each group's `allowed_tests` and `max_interval` cost.
        sharing_cost: The discounted cost of making groups share a schedule.
        cost_effectiveness: Costs, QALYs and ICERs, from the cheapest policy. Empty unless QALYs are counted.
        break_even_risks: Each group's least `base_risk` at which a routine test pays. None if none up to 0.5
            does.
        yearly_tests: What yearly tests add in each group.
        choices: The tally of every schedule in every group.
        level_budgets: Each group's yearly cash if it tests a k-th of its staff a year, not all every k years.
    """

    facility: Facility
    policies: Mapping[str, Evaluation]
    by_year: Mapping[str, np.ndarray]
    limits: Mapping[str, float]
    rule_costs: tuple[RuleCost, ...]
    sharing_cost: float | None
    notes: tuple[str, ...] = ()
    cost_effectiveness: tuple[CostEffectiveness, ...] = ()
    break_even_risks: Mapping[str, float | None] = field(default_factory=dict)
    yearly_tests: tuple[YearlyTests, ...] = ()
    choices: Choices | None = None
    level_budgets: Mapping[str, np.ndarray] = field(default_factory=dict)
    stopped_gap: float | None = None
    """Set if the search for `schedule` stopped at its limit on nodes: its gap, infinite if it had found none."""
    least_use: Mapping[str, float] = field(default_factory=dict)
    """The least of each limit that the allowed schedules can use per year, if the other limits are dropped."""

    def schedules(self, name: str) -> dict[str, Schedule]:
        """Returns each group's schedule under the named policy; empty if there is no such policy."""
        return self.policies[name].schedules if name in self.policies else {}

    @property
    def schedule(self) -> dict[str, Schedule]:
        """The recommended schedule of each group."""
        return self.schedules("schedule")

    def breaks_limits(self, name: str) -> bool:
        """Says whether the named policy uses more than a limit."""
        return self.policies[name].breaks(self.limits)

    @property
    def status(self) -> str:
        """`optimal`; `infeasible` if no schedules keep the limits; `node_limit` if the search stopped short."""
        if self.stopped_gap is not None:
            return NODE_LIMIT
        return OPTIMAL if self.schedule else INFEASIBLE

    def gap_to(self, optimum: Optimum, name: str = "schedule") -> float | None:
        """Returns how much more than an optimum the named policy costs, as a share of that optimum."""
        if name not in self.policies or not optimum.meets_limits:
            return None
        cost = self.policies[name].discounted_cost
        if not optimum.objective:
            return None if cost else 0.0
        return (cost - optimum.objective) / optimum.objective

    def _text(self) -> str:
        return comparison_text(self)

    def tables(self) -> dict[str, pa.Table]:
        record = comparison_record(self)
        policies = [
            {"policy": name, **entry, **entry["per_year"]} for name, entry in record["policies"].items()
        ]
        tables = {
            "policies": declared_table(_POLICY_COLUMNS, policies),
            "groups": declared_table(_GROUP_COLUMNS, record["groups"]),
            "yearly_tests": declared_table(record_columns(YearlyTests), list(map(asdict, self.yearly_tests))),
            **{name: declared_table(_SCHEDULE_COLUMNS, record[name]) for name in _RECOMMENDED},
            "by_year": pa.concat_tables(_years_table(self, name) for name in self.policies),
        }
        if self.cost_effectiveness:
            columns = record_columns(CostEffectiveness)
            tables["cost_effectiveness"] = declared_table(columns, record["cost_effectiveness"])
        if self.rule_costs:
            rules = [_rule_row(self.facility, rule) for rule in self.rule_costs]
            tables["rule_costs"] = declared_table(_RULE_COLUMNS, rules)
        return tables

    def _page(self, experiment: Experiment) -> Page:
        return comparison_page(self, experiment)


def _schedule_rows(comparison: Comparison, name: str) -> list[dict[str, Any]]:
    evaluation = comparison.policies.get(name)
    if evaluation is None:
        return []
    return schedule_rows(evaluation.policy, evaluation.policy.values(), evaluation.costs)


def _rule_row(facility: Facility, rule: RuleCost) -> dict[str, Any]:
    row = asdict(rule) | {"value": rule_value(facility, rule)}
    if rule.otherwise:
        row |= {f"otherwise_{name}": value for name, value in asdict(rule.otherwise).items()}
    return row


def comparison_record(comparison: Comparison) -> dict[str, Any]:
    """Returns what summary.json says of a comparison, in a study too."""
    record: dict[str, Any] = {}
    if comparison.cost_effectiveness:
        record["cost_effectiveness"] = [asdict(row) for row in comparison.cost_effectiveness]
    record["groups"] = [
        {
            "name": row.group,
            "break_even_risk": comparison.break_even_risks[row.group],
            "yearly_tests": asdict(row),
        }
        for row in comparison.yearly_tests
    ]
    record["policies"] = {
        name: {
            **policy_record(evaluation.tallies, evaluation.costs, evaluation.discount),
            "tests_per_year": evaluation.tests_per_year,
            "per_year": {measure: evaluation.per_year[index] for measure, index in _SAVED_MEASURES.items()},
        }
        for name, evaluation in comparison.policies.items()
    }
    record |= {name: _schedule_rows(comparison, name) for name in _RECOMMENDED}
    record["rule_costs"] = [asdict(rule) for rule in comparison.rule_costs]
    record["sharing_cost"] = comparison.sharing_cost
    return record


def _years_table(comparison: Comparison, policy: str) -> pa.Table:
    tallies = comparison.by_year[policy]
    groups, years, _ = tallies.shape
    keys = {
        "policy": pa.repeat(policy, groups * years),
        "group": [name for name in comparison.facility.names for _ in range(years)],
        "year": np.tile(np.arange(1, years + 1), groups),
    }
    counts = {name: tallies[..., index].ravel() for name, index in _SAVED_MEASURES.items()}
    return pa.table(keys | counts, _YEARS_SCHEMA)


def comparison_files(comparison: Comparison) -> dict[str, bytes]:
    """Returns the files that a comparison saves beside its report, in a study too."""
    files = {
        f"{name}.csv": rows_csv(_schedule_rows(comparison, name), SCHEDULE_COLUMNS) for name in _RECOMMENDED
    }
    by_year = (_years_table(comparison, policy) for policy in comparison.policies)
    return files | {"by_year.parquet": parquet_bytes(by_year)}
