"""Hands an experiment to its task, and adds what every run saves."""

import time
from dataclasses import replace
from typing import Any, Protocol

from tbdist import __version__
from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.experiment.settings import SettingKeys
from tbdist.inputs import groups_csv
from tbdist.parallel.runtime import Runtime
from tbdist.reports.formats import written_in
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.calibrate.options import CalibrateOptions
from tbdist.tasks.fit.options import FitOptions
from tbdist.tasks.frontier.options import FrontierOptions
from tbdist.tasks.sensitivity.options import SensitivityOptions
from tbdist.tasks.study.options import ReportOptions

TASK_SECTIONS: dict[str, Any] = {
    "report": ReportOptions,
    "calibrate": CalibrateOptions,
    "fit": FitOptions,
    "frontier": FrontierOptions,
    "sensitivity": SensitivityOptions,
}
"""The sections of the settings that belong to a single task."""

KEYS = SettingKeys(TASK_SECTIONS)

_GROUPS_USED = "groups_used.csv"


class Task(Protocol):
    """A task's module `run`."""

    def check(self, experiment: Experiment) -> None:
        """Refuses what `run` would, without its work."""

    def run(self, experiment: Experiment, runtime: Runtime) -> Outcome:
        """Does the task. It writes no file itself, so it can be a job of a sweep."""


def _task(name: str) -> Task:
    """Imports only the task that is asked for, since each brings libraries that are slow to load."""
    match name:
        case "study":
            from tbdist.tasks.study import run as study

            return study
        case "compare":
            from tbdist.tasks.compare import run as compare

            return compare
        case "solve":
            from tbdist.tasks.solve import run as solve

            return solve
        case "calibrate":
            from tbdist.tasks.calibrate import run as calibrate

            return calibrate
        case "fit":
            from tbdist.tasks.fit import run as fit

            return fit
        case "frontier":
            from tbdist.tasks.frontier import run as frontier

            return frontier
        case "sensitivity":
            from tbdist.tasks.sensitivity import run as sensitivity

            return sensitivity
    raise InputError(f"task is {name}, which cannot be part of a sweep.")


def _needs_fit_first(experiment: Experiment) -> bool:
    return experiment.history is not None and experiment.task != "fit"


def check(experiment: Experiment) -> None:
    """Raises the `InputError` that running the experiment would, without its work."""
    if _needs_fit_first(experiment):
        from tbdist.tasks.with_log import before_fit  # other runs do not pay for the fit's imports

        experiment = before_fit(experiment)
    _task(experiment.task).check(experiment)


def first_files(experiment: Experiment) -> list[str]:
    """Returns those of a run's files that are known before its work."""
    if experiment.task == "solve":
        return [_GROUPS_USED, "policy.parquet"]
    return [_GROUPS_USED, "report.html", "report.xlsx"]


def _outcome(experiment: Experiment, runtime: Runtime) -> Outcome:
    if _needs_fit_first(experiment):
        from tbdist.tasks.with_log import after_fit

        check(experiment)
        return after_fit(experiment, runtime, _outcome)
    outcome = _task(experiment.task).run(experiment, runtime)
    used = groups_csv(experiment.facility.groups).encode()
    return replace(outcome, files=outcome.files | {_GROUPS_USED: used})


def run_task(experiment: Experiment, runtime: Runtime) -> Outcome:
    """Runs the experiment's task. A status other than `optimal` makes the exit status 1, unless it has its own."""
    began = time.monotonic()
    with written_in(experiment.facility.currency):
        outcome = _outcome(experiment, runtime)
    seconds = outcome.summary.get("seconds", {}) | {"total": time.monotonic() - began}
    summary = {"task": experiment.task, **outcome.summary, "seconds": seconds, "version": __version__}
    exit_status = outcome.exit_status
    if not exit_status and summary["status"] != OPTIMAL:
        exit_status = 1
    return replace(outcome, summary=summary, exit_status=exit_status)
