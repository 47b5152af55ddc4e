"""Runs a sweep: checks every job, runs those that its folder does not hold, and gathers their results."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tbdist.engine import Engine, NoteKeeper
from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import JOBS, Outcome, run_jobs
from tbdist.model.notes import SolverSwitch
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure
from tbdist.reports.page import HTML_FILE, WORKBOOK_FILE
from tbdist.reports.words import counted
from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.folder import check_folder
from tbdist.storage.formats import parquet_bytes
from tbdist.storage.manifest import own_summary
from tbdist.tasks.running import KEYS, run_task
from tbdist.tasks.sweep.jobs import CheckedJobs, Recipe, SweepJobs, as_typed, check_jobs, values_words
from tbdist.tasks.sweep.result import JobResult, SweepResult

_FIRST_FILES = ("sweep.parquet", "groups.parquet", HTML_FILE, WORKBOOK_FILE)
"""The files that are known before the work."""
_MOST_JOBS_NAMED = 5
_MOST_VALUES_LISTED = 30


def run_job(engine: Engine, experiment: Experiment) -> Outcome:
    """Runs one job. If its LP solver had to be changed, its summary says why under `solver_switch`."""
    progress = NoteKeeper()
    outcome = run_task(experiment, Runtime.inside(engine, progress))
    for note in progress.notes:
        if isinstance(note, SolverSwitch):
            return replace(outcome, summary=outcome.summary | {"solver_switch": note})
    return outcome


def _run_recipe(engine: Engine, recipe: Recipe, key: str, values: Mapping[str, Any]) -> Outcome:
    experiment = recipe.experiment()
    if fingerprint(experiment) != key:
        raise InputError(
            "The job is no longer the one that was checked: an input file has changed, or the nodes do not all "
            "have the same tbdist. Run the sweep again."
        )
    outcome = run_job(engine, experiment)
    return replace(outcome, summary=outcome.summary | {"settings": recipe.settings, "swept_values": values})


def _run_missing(jobs: SweepJobs, checked: CheckedJobs, runtime: Runtime) -> list[JobResult]:
    """Returns each job's result, from the folder if it is there."""
    first_job: dict[str, int] = {}
    for job, key in enumerate(checked.keys):
        first_job.setdefault(key, job)

    def arguments(key: str) -> tuple:
        return jobs.recipe(first_job[key]), key, jobs.values(first_job[key])

    results = {}
    keys = [checked.keys[job] for job in checked.order]
    for key, outcome in run_jobs(_run_recipe, keys, arguments, runtime, inputs=jobs.files):
        if isinstance(outcome, Failure):
            results[key] = JobResult.of_failure(outcome)
            continue
        results[key] = JobResult.of(outcome, f"{JOBS}/{key}")
        if switch := outcome.summary.get("solver_switch"):
            runtime.progress.note(switch)
    return [results[key] for key in checked.keys]


def _other_finished_jobs(folder: Path, keys: Collection[str]) -> list[dict[str, Any]]:
    """Returns the swept values of each finished job in the folder that has none of these keys."""
    others = []
    for path in (folder / JOBS).glob("*"):
        summary = None if path.name in keys else own_summary(path)
        # A sensitivity analysis keeps its batches here too, and they have no task.
        if summary and "task" in summary and not summary.get("exit_status"):
            others.append(summary.get("swept_values", {}))
    return sorted(others, key=values_words)


def _wider_overrides(jobs: SweepJobs, others: Sequence[Mapping[str, Any]]) -> list[str]:
    """Returns an override for each setting whose values would have to grow to take in the other jobs."""
    swept = {axis.name: axis.shown_values for axis in jobs.axes}
    overrides = []
    for name in dict.fromkeys(name for values in others for name in values):
        own = swept.get(name)
        if own is None:
            base = jobs.base_value(name)
            own = [] if base.groups_differ or name == "current" else [base.value]
        own_values = {as_typed(value): value for value in own}
        values = {as_typed(each[name]): each[name] for each in others if name in each} | own_values
        if len(values) == len(own_values):
            continue
        texts = list(values)
        if all(isinstance(value, int | float) for value in values.values()):
            texts.sort(key=values.__getitem__)
        elif KEYS.find(name).is_free_text:
            # The command quotes such a list itself, unless it begins with a quote.
            has_quotes = any(text != values[text] for text in texts)
            texts = [as_typed(value, quotes_words=has_quotes) for value in values.values()]
        if len(texts) > _MOST_VALUES_LISTED:
            texts = [*texts[:2], "...", texts[-1]]
        overrides.append(f"{name.partition('#')[0]}={','.join(texts)}")
    return overrides


def _left_out_note(jobs: SweepJobs, others: Sequence[Mapping[str, Any]]) -> str:
    """Names the finished jobs that the sweep's tables will not hold, and says how to keep them."""
    note = f"This sweep's tables and page leave out {counted(len(others), 'finished job')} in this folder"
    names = list(dict.fromkeys(values_words(values) for values in others if values))
    if names:
        note += ": " + "; ".join(names[:_MOST_JOBS_NAMED])
    if len(names) > _MOST_JOBS_NAMED:
        note += f"; and {len(names) - _MOST_JOBS_NAMED:,} more"
    note += f". Their results stay in {JOBS}/."
    if overrides := _wider_overrides(jobs, others):
        return (
            f"{note} To keep them in the tables, leave the other settings and files as they were, and sweep over "
            f"their values too: {shlex.join(overrides)}"
        )
    return (
        f"{note} They were made with other settings, other files or another tbdist. To keep the tables of both "
        "sweeps, give each a hydra.sweep.dir of its own."
    )


def run_sweep(jobs: SweepJobs, runtime: Runtime) -> Outcome:
    """Runs the sweep. Its jobs are saved in the runtime's folder as they end, and its own files are returned."""
    assert runtime.folder is not None
    checked = check_jobs(jobs, runtime)
    check_folder(runtime.folder, "hydra.sweep.dir", _FIRST_FILES, jobs.files)
    notes = list(checked.notes)
    if others := _other_finished_jobs(runtime.folder, set(checked.keys)):
        notes.append(_left_out_note(jobs, others))
    for note in notes:
        runtime.progress.note(note)

    result = SweepResult(jobs, _run_missing(jobs, checked, runtime), notes)
    for warning in result.flag_warnings():
        runtime.progress.note(warning)

    from tbdist.tasks.sweep.report import sweep_page  # the workers do not need it

    files = {f"{name}.parquet": parquet_bytes([table]) for name, table in result.tables().items()}
    return Outcome(result.summary(), files | sweep_page(result).files(), repr(result), result.exit_status)
