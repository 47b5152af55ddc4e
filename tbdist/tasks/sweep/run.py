"""A sweep: every job checked, the missing ones run, and the results collected."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tbdist import __version__
from tbdist.engine import Engine, NoteKeeper
from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import JOBS, Outcome, run_jobs
from tbdist.model.notes import Caution, SolverSwitch
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure
from tbdist.solver.status import OPTIMAL
from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.folder import check_folder
from tbdist.storage.formats import rows_parquet
from tbdist.tasks.running import run_task
from tbdist.tasks.sweep.base import base_values
from tbdist.tasks.sweep.checking import checked_jobs
from tbdist.tasks.sweep.collect import GROUP_COLUMNS, failure_row, group_rows, job_row
from tbdist.tasks.sweep.recipes import Recipe, Recipes
from tbdist.tasks.sweep.words import sweep_text

MAX_JOBS = 100_000
FIRST_FILES = ("sweep.parquet", "groups.parquet", "report.html", "report.xlsx")
"""Those that are known before the work."""


def run_job(engine: Engine, experiment: Experiment) -> Outcome:
    """Runs one job. If its LP solver had to be changed, its summary says why under `solver_switch`."""
    progress = NoteKeeper()
    outcome = run_task(experiment, Runtime.inside(engine, progress))
    switches = [note for note in progress.notes if isinstance(note, SolverSwitch)]
    return replace(outcome, summary=outcome.summary | {"solver_switch": switches[0]}) if switches else outcome


def _run_recipe(engine: Engine, recipe: Recipe, key: str) -> Outcome:
    experiment = recipe.experiment()
    if fingerprint(experiment) != key:
        raise InputError(
            "The job is no longer the one that was checked: an input file has changed, or the nodes do not all "
            "have the same tbdist. Run the sweep again."
        )
    return run_job(engine, experiment)


def run_sweep(
    count: int, values: Callable[[int], dict[str, Any]], recipes: Recipes, unswept: Recipes, runtime: Runtime
) -> Outcome:
    """Job k has the swept `values(k)`, and is made from `recipes(k)`. `unswept` leaves those settings out."""
    assert runtime.folder is not None
    keys, order, notes = checked_jobs(count, values, recipes, runtime)
    for note in notes:
        runtime.progress.note(note)
    check_folder(runtime.folder, "hydra.sweep.dir", FIRST_FILES, recipes.files)
    first_job = {key: job for job, key in reversed(list(enumerate(keys)))}

    def arguments(key: str) -> tuple[Recipe, str]:
        return recipes(first_job[key]), key

    rows, groups, statuses = {}, dict[str, list[tuple]](), set()
    for key, result in run_jobs(_run_recipe, order, arguments, runtime, inputs=recipes.files):
        if isinstance(result, Failure):
            rows[key], groups[key] = failure_row(result), []
            statuses.add(result.exit_status)
            continue
        rows[key] = job_row(result.summary) | {"folder": f"{JOBS}/{key}"}
        groups[key] = group_rows(result.summary)
        statuses.add(result.exit_status)
        if switch := result.summary.get("solver_switch"):
            runtime.progress.note(switch)

    from tbdist.tasks.sweep.report import sweep_page

    swept = list(values(0))
    table = [{"job": job, **values(job), **rows[key]} for job, key in enumerate(keys)]
    by_group = [
        {"job": job, **values(job), **dict(zip(GROUP_COLUMNS, row, strict=True))}
        for job, key in enumerate(keys)
        for row in groups[key]
    ]
    failed = sum(row["status"] != OPTIMAL for row in table)
    files = {
        "sweep.parquet": rows_parquet(
            table, ("job", *swept, "status", "objective", "folder", "node", "error")
        ),
        "groups.parquet": rows_parquet(by_group, ("job", *swept, *GROUP_COLUMNS)),
    }
    summary = {"task": "sweep", "status": "failed" if failed else OPTIMAL, "jobs": count, "failed": failed}
    exit_status = 0 if not failed else 3 if statuses <= {0, 3} else 1
    page = sweep_page(table, by_group, base_values(swept, unswept), lambda job: recipes(job).experiment())
    page.warning(*(note for note in notes if isinstance(note, Caution)))
    return Outcome(
        summary | {"swept": swept, "version": __version__},
        files | page.files(),
        sweep_text(swept, table),
        exit_status,
    )
