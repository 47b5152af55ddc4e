"""A sweep's result, with its tables, its summary and its lines for the terminal."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pyarrow as pa

from tbdist import __version__
from tbdist.errors import InfeasibleLimitsError, InputError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.model.description import Unit
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.model.notes import Caution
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
    Significant,
    stated_format,
)
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column, declared_table, file_columns, is_number
from tbdist.solver.status import INFEASIBLE, OPTIMAL
from tbdist.storage.formats import Row, readable
from tbdist.tasks.running import KEYS
from tbdist.tasks.sweep.jobs import Axis, SweepJobs, as_typed, values_words

FAILED = "failed"
_FAILURE_STATUSES = {InputError.exit_status: "refused", InfeasibleLimitsError.exit_status: INFEASIBLE}

_COPIED = ("status", "objective", "lower_bound", "upper_bound", "gap", "certified", "lp_solver", "node")
"""The keys of a job's summary that its row has as they are."""
_LIMIT_PARTS = ("limit", "used", "price")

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
    Column("lp_solver"),
    Column("seconds", format=NUMBER),
    *file_columns(MONEY, "schedule_cost", "current_cost"),
    *file_columns(NUMBER, *(f"{name}_{part}" for name in LIMITED_MEASURES for part in _LIMIT_PARTS)),
    # What the tasks put under `headline` in their summaries.
    Column("beta", "Calibrated share of patients infected", PRECISE_NUMBER),
    Column("least_cost", "Least cost per year", MONEY),
    Column("least_missed", format=NUMBER),
    Column("saving", "Mean saving per year", MONEY),
    Column("perfect_information", format=MONEY),
    Column("groups_to_test", "Number of groups with routine tests", COUNT),
)
"""The columns of sweep.parquet that follow the swept settings. Every sweep has them all, whatever its task."""

_GROUP_COLUMNS = (
    Column("group"),
    Column("objective", format=MONEY),
    *file_columns(TEXT, "hire_test", "staff_test"),
    Column("every", format=COUNT),
    Column("schedule_cost", format=MONEY),
)
_TERMINAL_RESULTS = (
    "objective",
    "schedule_cost",
    "beta",
    "least_cost",
    "least_missed",
    "saving",
    "groups_to_test",
)
_TERMINAL_FIGURE = Format(Unit.NUMBER, Significant(6))


class GroupResult(NamedTuple):
    """One group in one job, with a field for each of `_GROUP_COLUMNS`."""

    group: str
    objective: float | None
    hire_test: str | None
    staff_test: str | None
    every: int | None
    schedule_cost: float | None


def _job_row(summary: Mapping[str, Any]) -> dict[str, Any]:
    row = {name: summary.get(name) for name in _COPIED}
    row["seconds"] = summary["seconds"]["total"]
    if schedule := summary.get("schedule"):
        row["schedule_cost"] = sum(entry["discounted_cost"] for entry in schedule)
    if current := summary.get("policies", {}).get("current"):
        row["current_cost"] = current["discounted_cost"]
    for name, limit in summary.get("limits", {}).items():
        row |= {f"{name}_{part}": limit[part] for part in _LIMIT_PARTS}
    return row | summary.get("headline", {})


def _group_results(summary: Mapping[str, Any]) -> list[GroupResult]:
    objectives = {group["name"]: group["objective"] for group in summary.get("groups", [])}
    schedules = {entry["group"]: entry for entry in summary.get("schedule", [])}
    results = []
    for name in objectives | schedules:
        schedule = schedules.get(name, {})
        advice = (schedule.get(key) for key in ("hire_test", "staff_test", "every", "discounted_cost"))
        results.append(GroupResult(name, objectives.get(name), *advice))
    return results


class JobResult(NamedTuple):
    """What a sweep keeps of one job. Thousands are held until the end, so it is far less than the job's summary.

    Attributes:
        row: Its values for `JOB_COLUMNS`.
        fit: With a testing log, the `inputs` and `flags` of its summary's fit.
    """

    row: Row
    exit_status: int
    groups: Sequence[GroupResult] = ()
    fit: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, outcome: Outcome, folder: str) -> "JobResult":
        summary = outcome.summary
        fit = {key: summary["fit"][key] for key in ("inputs", "flags")} if "fit" in summary else None
        return cls(_job_row(summary) | {"folder": folder}, outcome.exit_status, _group_results(summary), fit)

    @classmethod
    def of_failure(cls, failure: Failure) -> "JobResult":
        status = _FAILURE_STATUSES.get(failure.exit_status, FAILED)
        row = {"status": status, "error": readable(failure.message), "node": failure.node}
        return cls(row, failure.exit_status)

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
    """

    jobs: SweepJobs
    results: Sequence[JobResult]
    notes: Sequence[str]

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
            rows.append({"job": job, **cells, **result.row})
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
        from tbdist.tasks.with_log import fitted_inputs  # other sweeps do not pay for the fit's imports

        return replace(experiment, inputs=fitted_inputs(experiment.inputs, fit))

    def flag_warnings(self) -> list[Caution]:
        """Returns a warning for each part of a testing log that the model cannot explain, in any job."""
        fits = [result.fit for result in self.results if result.fit and result.fit["flags"]]
        if not fits:
            return []
        from tbdist.tasks.with_log import flag_cautions

        return flag_cautions(fits)

    def tables(self) -> dict[str, pa.Table]:
        """Returns `sweep`, with a row for each job, and `groups`, with one for each job and group."""
        leading = declared_table([JOB_NUMBER, *self.swept_columns], self.rows)
        jobs = [job for job, result in enumerate(self.results) for _ in result.groups]
        groups = [group._asdict() for result in self.results for group in result.groups]
        parts = {
            "sweep": (leading, declared_table(JOB_COLUMNS, self.rows)),
            "groups": (leading.take(pa.array(jobs, pa.int64())), declared_table(_GROUP_COLUMNS, groups)),
        }
        return {
            name: pa.table([*left.columns, *right.columns], [*left.column_names, *right.column_names])
            for name, (left, right) in parts.items()
        }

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
        for column in JOB_COLUMNS:
            if column.key in _TERMINAL_RESULTS and any(row.get(column.key) is not None for row in self.rows):
                format = _TERMINAL_FIGURE if column.format.kind is float else column.format
                columns.append(Column(column.key, column.key, format))
        rows = []
        for job, row in enumerate(self.rows):
            typed = {name: as_typed(value) for name, value in self.jobs.values(job).items()}
            rows.append({**row, **typed})

        lines = [f"{self.jobs.count - len(self.failed_jobs):,} of {self.jobs.count:,} jobs finished."]
        for job in self.failed_jobs:
            reason = self.rows[job].get("error") or self.rows[job]["status"]
            lines.append(f"Job {job} ({values_words(self.jobs.values(job))}): {reason}")
        return console.sections(console.table(columns, rows), "\n".join(lines))
