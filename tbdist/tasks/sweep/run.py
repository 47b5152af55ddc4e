"""Runs a sweep: checks every job, does once what the jobs have in common, runs them, and gathers their results."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import JOBS, Outcome, SweepOptions, already_finished, finished_jobs, run_and_save
from tbdist.experiment.settings import section
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure
from tbdist.reports import console
from tbdist.reports.page import HTML_FILE, WORKBOOK_FILE
from tbdist.reports.writing import written_for
from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.folder import check_folder
from tbdist.storage.formats import parquet_bytes
from tbdist.storage.journal import Journal
from tbdist.storage.store import Store
from tbdist.tasks.sweep.break_evens import break_even_prices
from tbdist.tasks.sweep.check import CheckedJobs, check_jobs
from tbdist.tasks.sweep.cube import Cube
from tbdist.tasks.sweep.jobs import SweepJobs
from tbdist.tasks.sweep.left_out import left_out_notes
from tbdist.tasks.sweep.result import TABLES, JobResult, SweepResult
from tbdist.tasks.sweep.solves import KINDS, GroupSolve, SharedSolver
from tbdist.tasks.sweep.words import advice_paragraphs
from tbdist.tasks.sweep.worker import Job, SharedFit, run_alone, run_batch, run_fit

MANY_FOLDERS = 500
_FIRST_FILES = (*(f"{name}.parquet" for name in TABLES), HTML_FILE, WORKBOOK_FILE)
"""The files that are known before the work."""
_FINISHED = ".finished"
"""The journal of the jobs that have no folder."""
_SHARED = ".shared"
"""The journal of the work that jobs share. It goes once they have all finished."""
_LABEL = "Jobs"
_MOST_JOBS_PER_BATCH = 128
_MOST_GROUPS_PER_BATCH = 2048


class _Runner:
    """Gets each of a sweep's distinct jobs its result, from the folder or by running it.

    Attributes:
        results: By the jobs' keys.
    """

    def __init__(self, jobs: SweepJobs, checked: CheckedJobs, runtime: Runtime) -> None:
        assert runtime.folder is not None
        self._jobs = jobs
        self._checked = checked.each
        self._runtime = runtime
        self._store = Store(runtime.folder / JOBS)
        self._shared = runtime.enter_context(closing(Journal(runtime.folder / _SHARED, (*KINDS, SharedFit))))
        self.journal = runtime.enter_context(closing(Journal(runtime.folder / _FINISHED, [JobResult])))
        self.has_folders = section(jobs.settings(0), "sweep", SweepOptions).files == "all"

        self._first_job: dict[str, int] = {}
        for job in checked.order:
            self._first_job.setdefault(checked.each[job].key, job)
        self.results = {
            key: JobResult.of(outcome, f"{JOBS}/{key}")
            for key, outcome in finished_jobs(self._store, self._first_job)
        }
        if not self.has_folders:
            kept = self.journal.results
            self.results = {key: kept[key] for key in self._first_job if key in kept} | self.results
        self._fits: dict[str | None, SharedFit] = {}
        self._solves: dict[int, list[GroupSolve]] = {}

    @property
    def missing(self) -> list[int]:
        """The jobs that are still to run."""
        return [job for key, job in self._first_job.items() if key not in self.results]

    def _job(self, job: int) -> Job:
        own = self._checked[job]
        fit = self._fits.get(own.posterior)
        return Job(self._jobs.recipe(job), own.key, self._jobs.values(job), fit, self._solves.get(job, ()))

    def maker(self, job: int) -> Callable[[], Experiment]:
        """Returns a function with which a worker makes the experiment that a job's task runs on."""
        made = replace(self._job(job), solves=())
        result = self.results.get(made.key)
        if result is not None and result.fit is not None:
            made = replace(made, fit=SharedFit({}, (), result.fit, has_converged=True))
        return made.as_fitted

    def _share_fits(self, missing: Sequence[int]) -> None:
        """Fits each log that several jobs have in common. Where that fails, each job tries by itself."""
        first_job = {self._checked[job].posterior: job for job in reversed(missing)}
        jobs_with = Counter(self._checked[job].posterior for job in missing)
        keys = [key for key, count in jobs_with.items() if key is not None and count > 1]
        calls = [(key, (self._job(first_job[key]),)) for key in keys if key not in self._shared.results]
        if calls:
            self._runtime.progress.step("Fitting", 0, len(calls))
            for done, (key, fit) in enumerate(self._runtime.workers.run(run_fit, calls, len(calls)), start=1):
                if not isinstance(fit, Failure):
                    self._shared.add({key: fit})
                self._runtime.progress.step("Fitting", done, len(calls))
        self._fits = {key: self._shared.results[key] for key in keys if key in self._shared.results}

    def _is_fitted(self, job: int) -> bool:
        """Says whether the job has no log, or a shared fit whose chains converged."""
        key = self._checked[job].posterior
        return key is None or (key in self._fits and self._fits[key].has_converged)

    def _share_solves(self, planned: Sequence[int]) -> None:
        solvable = {
            job: self._checked[job] for job in planned if self._checked[job].groups and self._is_fitted(job)
        }
        needs_only_bounds = not self.has_folders and all(
            own.task == "solve" and own.is_batched for own in solvable.values()
        )
        solver = SharedSolver(self._jobs, self.maker, self._runtime, self._shared, not needs_only_bounds)
        self._solves = solver.solve(solvable, only_if_shared=not needs_only_bounds)

    def _planned(self) -> Sequence[int]:
        """Returns the jobs that were missing when this sweep first began, so that it resumes to the same numbers."""
        key = fingerprint([own.key for own in self._checked], self.has_folders)
        planned = self._shared.results.get(key, ())
        if not set(self.missing) <= set(planned):
            planned = self.missing
            if any(self._checked[job].groups or self._checked[job].posterior for job in planned):
                self._shared.add({key: planned})
        return planned

    def _batches(self) -> Iterator[list[int]]:
        """Yields the missing jobs that need no more than their rows, in batches that can be priced together."""
        alike: dict[tuple, list[int]] = defaultdict(list)
        for job in self.missing:
            own = self._checked[job]
            has_enough = own.task == "compare" or (own.task == "solve" and job in self._solves)
            if has_enough and own.is_batched and self._is_fitted(job):
                alike[own.task, own.batch].append(job)
        for jobs in alike.values():
            groups = len(self._jobs.recipe(jobs[0]).sources.table.groups)
            size = max(min(_MOST_JOBS_PER_BATCH, _MOST_GROUPS_PER_BATCH // groups), 1)
            yield from (jobs[first : first + size] for first in range(0, len(jobs), size))

    def _take(self, results: dict[str, JobResult]) -> None:
        self.results |= results
        if not self.has_folders:
            self.journal.add({key: result for key, result in results.items() if not result.exit_status})
        self._runtime.progress.step(_LABEL, len(self.results), len(self._first_job))

    def _run_batches(self) -> None:
        """The jobs of a batch that fails stay missing, so that each then fails or finishes by itself."""
        batches = list(self._batches())
        if not batches:
            return
        calls = ((k, ([self._job(job) for job in batch],)) for k, batch in enumerate(batches))
        for k, results in self._runtime.workers.run(run_batch, calls, len(batches)):
            if not isinstance(results, Failure):
                self._take(
                    {self._checked[job].key: each for job, each in zip(batches[k], results, strict=True)}
                )

    def _run_alone(self) -> None:
        def arguments(job: int) -> tuple:
            return (self._job(job),)

        calls = {self._checked[job].key: partial(arguments, job) for job in self.missing}
        store = self._store if self.has_folders else None
        for key, outcome in run_and_save(run_alone, calls, self._runtime, store, self._jobs.files):
            if isinstance(outcome, Failure):
                self._take({key: JobResult.of_failure(outcome)})
                continue
            self._take({key: JobResult.of(outcome, f"{JOBS}/{key}" if store else None)})
            if switch := outcome.summary.get("solver_switch"):
                self._runtime.progress.note(switch)

    def run(self) -> None:
        if self.results:
            self._runtime.progress.note(already_finished(_LABEL, len(self.results), len(self._first_job)))
        if self.missing:
            planned = self._planned()
            self._share_fits(planned)
            self._share_solves(planned)
            self._runtime.progress.step(_LABEL, len(self.results), len(self._first_job))
            if not self.has_folders:
                self._run_batches()
            self._run_alone()
        self.journal.save()
        if not any(result.exit_status for result in self.results.values()):
            self._shared.discard()


def run_sweep(jobs: SweepJobs, runtime: Runtime) -> Outcome:
    """Runs the sweep. Its jobs are saved in the runtime's folder as they end, and its own files are returned."""
    assert runtime.folder is not None
    section(jobs.settings(0), "sweep", SweepOptions)
    for axis in jobs.axes:
        if axis.key in ("currency", "currency.code") and len(axis.values) > 1:
            raise InputError(
                f"{axis.key} is swept, but a sweep's jobs must have one currency, to be compared."
            )
    checked = check_jobs(jobs, runtime)
    check_folder(runtime.folder, "hydra.sweep.dir", _FIRST_FILES, jobs.files)
    runner = _Runner(jobs, checked, runtime)
    keys = [own.key for own in checked.each]
    notes = [*checked.notes, *left_out_notes(jobs, set(keys), runtime.folder, runner.journal.results)]
    for note in notes:
        runtime.progress.note(note)
    if runner.has_folders and len(runner.missing) > MANY_FOLDERS:
        runtime.progress.note(
            f"This sweep is about to write {len(runner.missing):,} folders. If its own tables and page are enough, "
            "add sweep.files=none, which is much faster."
        )

    runner.run()
    results = [runner.results[key] for key in keys]
    advice = [result.schedule for result in results]
    break_evens = break_even_prices(jobs, checked.each, advice, runner.maker, runtime)
    result = SweepResult(jobs, checked.each, results, notes, break_evens)
    for warning in result.flag_warnings():
        runtime.progress.note(warning)

    from tbdist.tasks.sweep.report import sweep_page  # the workers do not need it

    facility = jobs.recipe(0).experiment().facility
    with written_for(facility):
        files = {f"{name}.parquet": parquet_bytes([table]) for name, table in result.tables().items()}
        text = console.sections(
            repr(result), console.paragraph(*advice_paragraphs(Cube(result), facility.catalogue))
        )
        return Outcome(result.summary(), files | sweep_page(result).files(), text, result.exit_status)
