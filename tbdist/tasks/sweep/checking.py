"""Checks every job of a sweep before the first one starts."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from tbdist.engine import Engine, SerialEngine
from tbdist.errors import InputError, TbdistError
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure, SerialWorkers, Workers
from tbdist.storage.fingerprint import fingerprint
from tbdist.tasks.running import check
from tbdist.tasks.sweep.recipes import Recipe
from tbdist.tasks.sweep.words import settings_text

CHECKED_BY_DRIVER = 200
"""Up to this many jobs are checked before Ray starts. Of more, only a few are, and the workers check them all."""
_SAMPLE = 8
_PROBLEMS_SHOWN = 5


class Checked(NamedTuple):
    key: str
    tensors: str
    """The same for jobs that can share their tensors."""
    notes: tuple[str, ...]


def check_job(engine: Engine, recipe: Recipe) -> Checked:
    experiment = recipe.experiment()
    check(experiment)
    facility = experiment.facility
    tensors = fingerprint(facility.infection, facility.confirm, facility.names, facility.headcount)
    return Checked(fingerprint(experiment), tensors, experiment.notes)


def _check(
    jobs: Sequence[int],
    values: Callable[[int], dict[str, Any]],
    recipe: Callable[[int], Recipe],
    workers: Workers,
) -> Iterator[tuple[int, Checked]]:
    problems, are_mistakes = dict[str, int](), True

    def calls() -> Iterator[tuple[int, tuple]]:
        for job in jobs:
            if len(problems) >= _PROBLEMS_SHOWN:
                return
            try:
                yield job, (recipe(job),)
            except InputError as error:
                problems.setdefault(str(error), job)

    for job, result in workers.run(check_job, calls(), len(jobs)):
        if isinstance(result, Failure):
            problems[result.message] = min(job, problems.get(result.message, job))
            are_mistakes &= result.exit_status == InputError.exit_status
        else:
            yield job, result
    if problems:
        first = sorted(problems, key=problems.__getitem__)[:_PROBLEMS_SHOWN]
        lines = [f"With {settings_text(values(problems[problem]))}: {problem}" for problem in first]
        raise (InputError if are_mistakes else TbdistError)("No job was started.\n" + "\n".join(lines))


def checked_jobs(
    count: int, values: Callable[[int], dict[str, Any]], recipe: Callable[[int], Recipe], runtime: Runtime
) -> tuple[list[str], list[str], list[str]]:
    """Each job's key, the keys in the order to run, and the first notes. Jobs that share tensors come together."""
    workers: Workers = SerialWorkers(SerialEngine())
    if count > CHECKED_BY_DRIVER:
        list(_check([k * (count - 1) // (_SAMPLE - 1) for k in range(_SAMPLE)], values, recipe, workers))
        workers = runtime.workers
    keys, tensors, first_with = [""] * count, [""] * count, dict[str, tuple[int, int]]()
    for done, (job, checked) in enumerate(_check(range(count), values, recipe, workers), 1):
        keys[job], tensors[job] = checked.key, checked.tensors
        for place, note in enumerate(checked.notes):
            first_with[note] = min((job, place), first_with.get(note, (job, place)))
        if count > CHECKED_BY_DRIVER:
            runtime.progress.step("Checking jobs", done, count)
    notes = sorted(first_with, key=first_with.__getitem__)
    # Whole jobs' notes are shown, until there are enough.
    last_job = first_with[notes[:_PROBLEMS_SHOWN][-1]][0] if notes else 0
    order = [keys[job] for job in sorted(range(count), key=tensors.__getitem__)]
    return keys, order, [note for note in notes if first_with[note][0] <= last_job]
