"""A sweep's result, with its tables, its summary and its lines for the terminal."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from tbdist import __version__
from tbdist.errors import InfeasibleLimitsError, InputError
from tbdist.experiment.advice import GROUP_FIGURES, YEARLY_FIGURES
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.fitted import fitted_inputs
from tbdist.experiment.jobs import Outcome
from tbdist.model.description import Unit
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.model.notes import Caution
from tbdist.model.policies import Schedule
from tbdist.model.validation import Number, flag
from tbdist.parallel.workers import Failure
from tbdist.reports import console
from tbdist.reports.formats import (
    COUNT,
    FLAG,
    MONEY,
    NUMBER,
    ORDINAL,
    PRECISE_NUMBER,
    TEXT,
    Format,
    stated_format,
)
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column, declared_table, file_columns, is_number, record_columns
from tbdist.reports.words import POLICY_LABELS
from tbdist.solver.status import INFEASIBLE, OPTIMAL
from tbdist.storage.formats import Row, arrow_table, readable
from tbdist.tasks.running import KEYS
from tbdist.tasks.sweep.break_evens import BreakEvenPrice
from tbdist.tasks.sweep.check import CheckedJob
from tbdist.tasks.sweep.jobs import Axis, SweepJobs, as_typed, values_words

FAILED = "failed"
_FAILURE_STATUSES = {InputError.exit_status: "refused", InfeasibleLimitsError.exit_status: INFEASIBLE}

_COPIED = (
    "status",
    "objective",
    "lower_bound",
    "upper_bound",
    "gap",
    "certified",
    "lp_solver",
    "node",
    "shared",
)
"""The keys of a job's summary that its row has as they are."""
_LIMIT_PARTS = ("limit", "used", "price")

_IN_ROW = ("schedule", "current")
"""The policies whose totals a job's own row has."""
_COSTS = ("objective", "schedule_cost", "current_cost")
"""The discounted costs in a row, each of which it also has per year."""
TABLES = ("sweep", "groups", "by_policy", "break_evens")


def _format_of(figure: str) -> Format:
    return MONEY if figure in ("discounted_cost", "cash") else NUMBER


JOB_NUMBER = Column("job", format=ORDINAL)
JOB_COLUMNS = (
    Column("status", "Status"),
    Column("objective", format=MONEY),
    Column("folder", "Folder"),
    Column("node"),
    Column("error", "Error"),
    *file_columns(MONEY, "lower_bound", "upper_bound"),
    Column("gap", format=NUMBER),
    Column("certified", format=FLAG),
    Column("shared", format=FLAG),
    Column("lp_solver"),
    Column("seconds", format=NUMBER),
    *file_columns(MONEY, "schedule_cost", "current_cost", *(f"{key}_per_year" for key in _COSTS)),
    *(Column(f"{policy}_{name}", format=_format_of(name)) for policy in _IN_ROW for name in YEARLY_FIGURES),
    *file_columns(NUMBER, *(f"{name}_{part}" for name in LIMITED_MEASURES for part in _LIMIT_PARTS)),
    # What the tasks put under `headline` in their summaries.
    Column("beta", "Calibrated share of patients infected", PRECISE_NUMBER),
    Column("least_cost", "Least total cost per year", MONEY),
    Column("least_missed", format=NUMBER),
    Column("saving", "Mean saving in total cost per year", MONEY),
    Column("perfect_information", format=MONEY),
    Column("groups_to_test", "Number of groups with routine tests", COUNT),
)
"""The columns of sweep.parquet that follow the swept settings. Every sweep has them all, whatever its task."""

_GROUP_COLUMNS = (
    Column("group"),
    Column("objective", format=MONEY),
    *file_columns(TEXT, "hire_test", "staff_test"),
    Column("every", format=COUNT),
    Column("shared", format=FLAG),
)
_BREAK_EVEN_COLUMNS = (
    Column("setting"),
    Column("group"),
    *file_columns(MONEY, "price", "cash_price", "low", "high"),
    *record_columns(Schedule, "below_"),
    *record_columns(Schedule, "above_"),
)
_TERMINAL_RESULTS = (
    Column("objective_per_year", "optimal policy's total cost per year", MONEY),
    Column("schedule_cost_per_year", "recommendation's total cost per year", MONEY),
    *(
        replace(column, header=column.header.lower())
        for column in JOB_COLUMNS
        if column.key in ("beta", "least_cost", "saving", "groups_to_test")
    ),
)


def _job_row(summary: Mapping[str, Any]) -> dict[str, Any]:
    row = {name: summary.get(name) for name in _COPIED}
    row["seconds"] = summary["seconds"]["total"]
    if schedule := summary.get("schedule"):
        row["schedule_cost"] = sum(entry["discounted_cost"] for entry in schedule)
    for name in _IN_ROW:
        if policy := summary.get("policies", {}).get(name):
            row.setdefault(f"{name}_cost", policy["discounted_cost"])
            row |= {f"{name}_{figure}": sum(policy["by_group"][figure]) for figure in YEARLY_FIGURES}
    for name, limit in summary.get("limits", {}).items():
        row |= {f"{name}_{part}": limit[part] for part in _LIMIT_PARTS}
    if "reason" in summary:
        row["error"] = summary["reason"]
    return row | summary.get("headline", {})


def _compared_policies(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the records of today's policy, the recommended one and the user's own."""
    policies = summary.get("policies", {})
    names = [*_IN_ROW, *(name for name in policies if name not in POLICY_LABELS)]
    return {name: policies[name] for name in names if name in policies}


@dataclass(frozen=True, eq=False)
class JobResult:
    """What a sweep keeps of one job. Thousands are held until the end, so it is far less than the job's summary.

    Attributes:
        row: Its values for `JOB_COLUMNS`.
        groups: Each group's name, objective, and whether that is shared.
        schedule: Each group's recommended test at hire, routine test and interval. Empty if the job has no advice.
        figures: As [policy, group, figure], for the `policies` and the `GROUP_FIGURES`.
        fit: With a testing log, the `inputs` and `flags` of its summary's fit.
    """

    row: dict[str, Any]
    exit_status: int
    swept_values: dict[str, Any] = field(default_factory=dict)
    groups: tuple[tuple[str, float | None, bool | None], ...] = ()
    schedule: tuple[tuple[str, str, int | None], ...] = ()
    policies: tuple[str, ...] = ()
    figures: np.ndarray = field(default_factory=lambda: np.zeros((0, 0, len(GROUP_FIGURES))))
    fit: dict[str, Any] | None = None

    @classmethod
    def of(cls, outcome: Outcome, folder: str | None) -> "JobResult":
        summary = outcome.summary
        groups = tuple(
            (each["name"], each["objective"], each.get("shared")) for each in summary.get("groups", ())
        )
        schedule = summary.get("schedule", ())
        policies = _compared_policies(summary)
        by_figure = [[policy["by_group"][figure] for figure in GROUP_FIGURES] for policy in policies.values()]
        figures = np.reshape(by_figure, (len(policies), len(GROUP_FIGURES), len(groups))).swapaxes(1, 2)
        if schedule:
            figures[0, :, 0] = [row["discounted_cost"] for row in schedule]
        return cls(
            row=_job_row(summary) | {"folder": folder},
            exit_status=outcome.exit_status,
            swept_values=dict(summary["swept_values"]),
            groups=groups,
            schedule=tuple((row["hire_test"], row["staff_test"], row["every"]) for row in schedule),
            policies=tuple(policies),
            figures=figures,
            fit={key: summary["fit"].get(key, []) for key in ("inputs", "flags", "warnings")}
            if "fit" in summary
            else None,
        )

    @classmethod
    def of_failure(cls, failure: Failure) -> "JobResult":
        status = _FAILURE_STATUSES.get(failure.exit_status, FAILED)
        row = {"status": status, "error": readable(failure.message), "node": failure.node}
        return cls(row, failure.exit_status)

    @property
    def names(self) -> list[str]:
        """Those of the groups."""
        return [name for name, _, _ in self.groups]

    def group_rows(self) -> Iterator[Row]:
        """Yields its values for `_GROUP_COLUMNS`."""
        for g, (name, objective, is_shared) in enumerate(self.groups):
            hire_test, staff_test, every = self.schedule[g] if self.schedule else (None, None, None)
            advice = {"hire_test": hire_test, "staff_test": staff_test, "every": every}
            yield {"group": name, "objective": objective, "shared": is_shared, **advice}

    def figures_of(self, policy: str) -> np.ndarray:
        """Returns a policy's figures as [group, figure]. They are NaN if the job has no such policy."""
        if policy not in self.policies:
            return np.full((len(self.groups), len(GROUP_FIGURES)), np.nan)
        return self.figures[self.policies.index(policy)]

    @property
    def has_finished(self) -> bool:
        return self.row["status"] == OPTIMAL


def setting_of(axis: Axis) -> Setting:
    """Returns a swept setting with its description."""
    description = KEYS.describe(axis.key)
    if description.meaning == axis.key:
        description = replace(description, meaning=axis.name)
    return Setting(axis.name, description)


def _axis_column(axis: Axis) -> Column:
    """Returns a swept setting's column. Its type follows from the key alone, and never from the values."""
    validator = KEYS.find(axis.key).validator
    setting = setting_of(axis)
    unit = setting.description.unit
    if validator is flag:
        return Column(axis.name, setting.label, FLAG)
    if isinstance(validator, Number):
        kind = int if validator.whole else float
        return Column(axis.name, setting.label, replace(stated_format(unit), kind=kind))
    if unit is Unit.TEXT:
        return Column(axis.name, setting.label)
    return Column(axis.name, setting.label, stated_format(unit), may_hold_words=True)


def _cell(column: Column, value: Any) -> Any:
    """Returns a swept value as its column holds it. A list or a dict becomes JSON."""
    if value is None or column.format is FLAG:
        return value
    if column.format.is_number and is_number(value):
        return column.format.kind(value)
    return value if isinstance(value, str) else readable(json.dumps(value, ensure_ascii=False))


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult:
    """The results of a sweep's jobs, in their order.

    Attributes:
        notes: What the user was told before the jobs began.
        break_evens: Where the advice changes along each swept price.
    """

    jobs: SweepJobs
    checked: Sequence[CheckedJob]
    results: Sequence[JobResult]
    notes: Sequence[str]
    break_evens: Sequence[BreakEvenPrice]

    @cached_property
    def swept_columns(self) -> list[Column]:
        return [_axis_column(axis) for axis in self.jobs.axes]

    @cached_property
    def rows(self) -> list[Row]:
        """The rows of sweep.parquet."""
        rows: list[Row] = []
        for job, result in enumerate(self.results):
            values = self.jobs.values(job, resolve=True)
            cells = {column.key: _cell(column, values[column.key]) for column in self.swept_columns}
            per_year = 1 - self.checked[job].discount
            costs = {key: cost for key in _COSTS if (cost := result.row.get(key)) is not None}
            yearly = {f"{key}_per_year": cost * per_year for key, cost in costs.items()}
            rows.append({"job": job, **cells, **result.row, **yearly})
        return rows

    @cached_property
    def failed_jobs(self) -> list[int]:
        return [job for job, result in enumerate(self.results) if not result.has_finished]

    @property
    def exit_status(self) -> int:
        """0 if every job finished, 3 if only limits could not be met, and otherwise 1."""
        statuses = {self.results[job].exit_status for job in self.failed_jobs}
        if statuses == {InfeasibleLimitsError.exit_status}:
            return InfeasibleLimitsError.exit_status
        return 1 if statuses else 0

    def experiment(self, job: int) -> Experiment:
        """Returns a job's experiment. With a testing log, its `inputs` are the fitted ones that the job ran on."""
        experiment = self.jobs.recipe(job).experiment()
        fit = self.results[job].fit
        if fit is None:
            return experiment
        return replace(experiment, inputs=fitted_inputs(experiment.inputs, fit))

    def flag_warnings(self) -> list[Caution]:
        """Returns a warning for each part of a testing log that the model or its priors cannot explain."""
        fits = [result.fit for result in self.results if result.fit]
        if not fits:
            return []
        from tbdist.tasks.with_log import sweep_cautions

        return sweep_cautions(fits)

    def _with_swept_values(self, jobs: Sequence[int], *parts: pa.Table) -> pa.Table:
        """Returns the parts side by side, after the number and the swept values of each row's job."""
        tables = (self._swept_table.take(pa.array(jobs, pa.int64())), *parts)
        names = [name for table in tables for name in table.column_names]
        return pa.table([column for table in tables for column in table.columns], names)

    @cached_property
    def _swept_table(self) -> pa.Table:
        return declared_table([JOB_NUMBER, *self.swept_columns], self.rows)

    def _groups_table(self) -> pa.Table:
        jobs = [job for job, result in enumerate(self.results) for _ in result.groups]
        rows = [row for result in self.results for row in result.group_rows()]
        figures = np.concatenate([result.figures_of("schedule") for result in self.results])
        names = ["schedule_cost", *(f"schedule_{name}" for name in YEARLY_FIGURES)]
        of_schedule = arrow_table(dict(zip(names, figures.T, strict=True)))
        return self._with_swept_values(jobs, declared_table(_GROUP_COLUMNS, rows), of_schedule)

    def _policies_table(self) -> pa.Table:
        jobs = []
        policies = []
        groups = []
        for job, result in enumerate(self.results):
            for policy in result.policies:
                jobs += [job] * len(result.groups)
                policies += [policy] * len(result.groups)
                groups += result.names
        figures = np.concatenate([result.figures.reshape(-1, len(GROUP_FIGURES)) for result in self.results])
        names = pa.table({"policy": pa.array(policies, pa.string()), "group": pa.array(groups, pa.string())})
        return self._with_swept_values(
            jobs, names, arrow_table(dict(zip(GROUP_FIGURES, figures.T, strict=True)))
        )

    def _break_evens_table(self) -> pa.Table:
        """A row has no job, and no value for the setting whose price it gives."""
        rows = []
        for each in self.break_evens:
            name = self.jobs.axes[each.axis].name
            below = {f"below_{key}": value for key, value in vars(each.below).items()}
            above = {f"above_{key}": value for key, value in vars(each.above).items()}
            rows.append(
                {**self.rows[each.job], name: None, **each._asdict(), "setting": name, **below, **above}
            )
        return declared_table([*self.swept_columns, *_BREAK_EVEN_COLUMNS], rows)

    def tables(self) -> dict[str, pa.Table]:
        """Returns the `TABLES`: a row for each job; job and group; job, policy and group; and break-even price."""
        jobs = self._with_swept_values(range(self.jobs.count), declared_table(JOB_COLUMNS, self.rows))
        tables = (jobs, self._groups_table(), self._policies_table(), self._break_evens_table())
        return dict(zip(TABLES, tables, strict=True))

    def summary(self) -> dict[str, Any]:
        """Returns the content of summary.json. Its `settings` are those in which all the jobs agree."""
        return {
            "task": "sweep",
            "status": FAILED if self.failed_jobs else OPTIMAL,
            "jobs": self.jobs.count,
            "failed": len(self.failed_jobs),
            "swept": [axis.name for axis in self.jobs.axes],
            "swept_values": {axis.name: axis.shown_values for axis in self.jobs.axes},
            "settings": self.jobs.common_settings(),
            "notes": list(self.notes),
            "version": __version__,
        }

    def __repr__(self) -> str:
        """Returns what the command ends with: the first jobs, and every failure."""
        columns = [Column(key, key) for key in (*(axis.name for axis in self.jobs.axes), "status")]
        given = {key for row in self.rows for key, value in row.items() if value is not None}
        if "gap" not in given:
            given.discard("objective_per_year")  # that of task=compare is no optimum
        columns += [column for column in _TERMINAL_RESULTS if column.key in given]
        rows = []
        for job, row in enumerate(self.rows):
            typed = {name: as_typed(value) for name, value in self.jobs.values(job).items()}
            rows.append({**row, **typed})

        lines = [f"{self.jobs.count - len(self.failed_jobs):,} of {self.jobs.count:,} jobs finished."]
        for job in self.failed_jobs:
            reason = self.rows[job].get("error") or self.rows[job]["status"]
            lines.append(f"Job {job} ({values_words(self.jobs.values(job))}): {reason}")
        return console.sections(console.table(columns, rows), "\n".join(lines))
