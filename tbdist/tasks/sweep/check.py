"""Checks all of a sweep's jobs before the first starts, and finds what work they have in common."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tbdist.engine import Engine, SerialEngine
from tbdist.errors import InputError, TbdistError
from tbdist.experiment.advice import batch_key, can_be_batched
from tbdist.experiment.experiment import Experiment
from tbdist.model.values import prices_by_group
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure, SerialWorkers, Workers
from tbdist.storage.fingerprint import fingerprint
from tbdist.tasks.running import check
from tbdist.tasks.sweep.jobs import Recipe, SweepJobs, values_words

CHECKED_BY_DRIVER = 200
"""Up to this many jobs are checked before Ray starts. Of more, only a sample is, and the workers check them all."""

_SAMPLE_SIZE = 8
_MOST_MESSAGES = 5
_TASKS_WITH_OPTIMUM = ("solve", "study")
_TASKS_WITH_ADVICE = ("compare", *_TASKS_WITH_OPTIMUM)


class CheckedJob(NamedTuple):
    """One job's fingerprints. Each is equal in the jobs that can share that part of their work.

    Attributes:
        key: Of all its inputs. Jobs with the same key are run once.
        tensors: Of what its tensors mostly depend on.
        batch: Its `batch_key`, if its task gives advice.
        is_batched: Whether that advice can come from a batch.
        posterior: Its `posterior_key`, if it has a testing log.
        groups: Of each group's solve, but for its `prices`. Empty unless the groups can be solved one by one.
        prices: As [group, price].
    """

    key: str
    task: str
    discount: float
    tensors: str
    batch: str | None
    is_batched: bool
    posterior: str | None
    groups: tuple[str, ...]
    prices: np.ndarray | None


class CheckedJobs(NamedTuple):
    """What the check of a sweep finds.

    Attributes:
        order: The jobs in the order to run them, with those that share their tensors together.
        notes: The first jobs' notes on their inputs, and one for each axis that makes no difference.
    """

    each: list[CheckedJob]
    order: list[int]
    notes: list[str]


def _posterior_key(experiment: Experiment) -> str | None:
    if experiment.history is None:
        return None
    from tbdist.tasks.fit.analysis import posterior_key  # other sweeps do not pay for the fit's imports
    from tbdist.tasks.with_log import with_enough_draws

    return posterior_key(with_enough_draws(experiment))


def _group_keys(experiment: Experiment, posterior: str | None) -> tuple[str, ...]:
    """Returns `CheckedJob.groups`. The published algorithm, and a limit on the work, are for a whole solve."""
    solver = experiment.solver
    is_whole = solver.method == "paper" or solver.limits_work
    if experiment.task not in _TASKS_WITH_OPTIMUM or experiment.is_coupled or is_whole:
        return ()
    return tuple(
        fingerprint(model.without_prices(), solver, posterior) for model in experiment.models().models()
    )


def _check_job(engine: Engine, recipe: Recipe) -> tuple[CheckedJob, tuple[str, ...]]:
    """Returns the job's fingerprints, and the notes on its inputs."""
    experiment = recipe.experiment()
    check(experiment)
    facility = experiment.facility
    posterior = _posterior_key(experiment)
    groups = _group_keys(experiment, posterior)
    checked = CheckedJob(
        key=fingerprint(experiment),
        task=experiment.task,
        discount=facility.discount,
        tensors=fingerprint(facility.infection, facility.confirm, facility.names, facility.headcount),
        batch=batch_key(experiment) if experiment.task in _TASKS_WITH_ADVICE else None,
        is_batched=can_be_batched(experiment),
        posterior=posterior,
        groups=groups,
        prices=prices_by_group(facility) if groups else None,
    )
    return checked, experiment.notes


def _check_each(
    jobs: SweepJobs, numbers: Sequence[int], workers: Workers
) -> Iterator[tuple[int, CheckedJob, tuple[str, ...]]]:
    """Yields the jobs that pass, with their notes, in any order. It ends with one error for the first problems."""
    first_job_with: dict[str, int] = {}
    error_class: type[TbdistError] = InputError

    def calls() -> Iterator[tuple[int, tuple]]:
        for job in numbers:
            if len(first_job_with) >= _MOST_MESSAGES:
                return
            try:
                yield job, (jobs.recipe(job),)
            except InputError as error:
                first_job_with.setdefault(str(error), job)

    for job, result in workers.run(_check_job, calls(), len(numbers)):
        if isinstance(result, Failure):
            first_job_with[result.message] = min(job, first_job_with.get(result.message, job))
            if result.exit_status != InputError.exit_status:
                error_class = TbdistError
        else:
            yield job, *result
    if first_job_with:
        problems = sorted((job, message) for message, job in first_job_with.items())[:_MOST_MESSAGES]
        lines = [f"With {values_words(jobs.values(job))}: {message}" for job, message in problems]
        raise error_class("\n".join(["No job was started.", *lines]))


def _first_notes(first_seen: Mapping[str, tuple[int, int]]) -> list[str]:
    """Returns whole jobs' notes until there are enough. Each comes with its first job, and its place there."""
    notes: list[str] = []
    for note in sorted(first_seen, key=first_seen.__getitem__):
        if len(notes) >= _MOST_MESSAGES and first_seen[note][0] != first_seen[notes[-1]][0]:
            break
        notes.append(note)
    return notes


def _idle_axis_notes(jobs: SweepJobs, keys: Sequence[str]) -> list[str]:
    grid = np.array(keys).reshape(jobs.shape)
    return [
        f"Sweeping {axis.name} changes nothing: the jobs have the same inputs at each of its values."
        for k, axis in enumerate(jobs.axes)
        if len(axis.values) > 1 and (grid == grid.take([0], axis=k)).all()
    ]


def check_jobs(jobs: SweepJobs, runtime: Runtime) -> CheckedJobs:
    """Raises the `InputError` that any job would, before the first one starts."""
    workers: Workers = SerialWorkers(SerialEngine())
    is_large = jobs.count > CHECKED_BY_DRIVER
    if is_large:
        sample = [k * (jobs.count - 1) // (_SAMPLE_SIZE - 1) for k in range(_SAMPLE_SIZE)]
        list(_check_each(jobs, sample, workers))
        workers = runtime.workers

    passed = {}
    first_seen: dict[str, tuple[int, int]] = {}
    for job, checked, notes in _check_each(jobs, range(jobs.count), workers):
        passed[job] = checked
        for place, note in enumerate(notes):
            first_seen[note] = min((job, place), first_seen.get(note, (job, place)))
        if is_large:
            runtime.progress.step("Checking jobs", len(passed), jobs.count)

    each = [passed[job] for job in range(jobs.count)]
    order = sorted(range(jobs.count), key=lambda job: each[job].tensors)
    idle = _idle_axis_notes(jobs, [checked.key for checked in each])
    return CheckedJobs(each, order, [*_first_notes(first_seen), *idle])
