"""What a worker does for a sweep: one job, a batch of jobs that need no files, or a fit that several share."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tbdist.engine import Engine, NoteKeeper, Progress
from tbdist.errors import InputError
from tbdist.experiment.advice import advice_in_batch
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.model.notes import SolverSwitch
from tbdist.parallel.options import node_name
from tbdist.parallel.runtime import Runtime
from tbdist.reports.page import as_job
from tbdist.solver.status import OPTIMAL
from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.runs import solution_record
from tbdist.tasks.running import run_task
from tbdist.tasks.solve.run import with_advice
from tbdist.tasks.sweep.jobs import Recipe, values_words
from tbdist.tasks.sweep.result import JobResult
from tbdist.tasks.sweep.solves import GroupSolve, optimum_of


@dataclass(frozen=True)
class SharedFit:
    """A fit's posterior, and the `inputs`, `flags` and `warnings` of its record. None of them depends on a price."""

    draws: dict[str, np.ndarray]
    convergence: tuple
    record: dict[str, Any]
    has_converged: bool


@dataclass(frozen=True)
class Job:
    """All that a worker is told of one job.

    Attributes:
        key: The fingerprint that its check gave.
        fit: The fit to its testing log, if that is shared.
        solves: Its groups' optima, if those are.
    """

    recipe: Recipe
    key: str
    swept_values: Mapping[str, Any]
    fit: SharedFit | None = None
    solves: Sequence[GroupSolve] = ()

    def as_stated(self) -> Experiment:
        """Makes the experiment that the job's settings describe."""
        experiment = self.recipe.experiment()
        if fingerprint(experiment) != self.key:
            raise InputError(
                "The job is no longer the one that was checked: an input file has changed, or the nodes do not all "
                "have the same tbdist. Run the sweep again."
            )
        return experiment

    def as_fitted(self) -> Experiment:
        """Makes the experiment that the job's task runs on."""
        if self.fit is None:
            return self.as_stated()
        from tbdist.tasks.with_log import at_fitted_means  # other sweeps do not pay for the fit's imports

        return at_fitted_means(self.as_stated(), self.fit.record)

    def with_sharing(self, summary: dict[str, Any]) -> dict[str, Any]:
        """Adds the job's place in the sweep to its summary, and says which of its optimum is shared."""
        summary = summary | {"settings": self.recipe.settings, "swept_values": self.swept_values}
        if "lower_bound" not in summary:
            return summary
        are_shared = [solve.is_shared for solve in self.solves] or [False] * len(summary["groups"])
        groups = [group | {"shared": each} for group, each in zip(summary["groups"], are_shared, strict=True)]
        return summary | {"shared": any(are_shared), "groups": groups}


def run_job(engine: Engine, experiment: Experiment) -> Outcome:
    """Runs one job. If its LP solver had to be changed, its summary says why under `solver_switch`."""
    progress = NoteKeeper()
    outcome = run_task(experiment, Runtime.inside(engine, progress))
    for note in progress.notes:
        if isinstance(note, SolverSwitch):
            return replace(outcome, summary=outcome.summary | {"solver_switch": note})
    return outcome


def run_alone(engine: Engine, job: Job) -> Outcome:
    """Runs the job's task in full, but for the parts that it is handed."""
    experiment = job.as_stated()
    if job.fit is not None:
        from tbdist.tasks.fit.result import Convergence

        experiment = replace(experiment, known_posterior=(job.fit.draws, Convergence(*job.fit.convergence)))
    if job.solves:
        fitted = experiment if job.fit is None else job.as_fitted()
        experiment = replace(experiment, known_optimum=optimum_of(fitted, job.solves, engine.name))
    with as_job(values_words(job.swept_values)):
        outcome = run_job(engine, experiment)
    return replace(outcome, summary=job.with_sharing(outcome.summary))


def run_batch(engine: Engine, jobs: Sequence[Job]) -> list[JobResult]:
    """Returns the rows of comparisons, or of solves that have their `solves`. They must share their `batch_key`."""
    began = time.monotonic()
    experiments = [job.as_fitted() for job in jobs]
    all_advice = advice_in_batch(experiments)
    seconds = (time.monotonic() - began) / len(jobs)
    results = []
    for job, experiment, advice in zip(jobs, experiments, all_advice, strict=True):
        if job.solves:
            summary = with_advice(solution_record(optimum_of(experiment, job.solves, engine.name)), advice)
        else:
            groups = [
                {"name": row["group"], "objective": row["discounted_cost"]} for row in advice["schedule"]
            ]
            objective = advice["policies"]["schedule"]["discounted_cost"]
            summary = {
                "status": OPTIMAL,
                "objective": objective,
                "certified": False,
                "groups": groups,
                **advice,
            }
        own_seconds = seconds + summary.get("seconds", {}).get("solve", 0.0)
        summary |= {"seconds": {"total": own_seconds}, "node": node_name()}
        if job.fit is not None:
            summary["fit"] = job.fit.record
        results.append(JobResult.of(Outcome(job.with_sharing(summary)), folder=None))
    return results


def run_fit(engine: Engine, job: Job) -> SharedFit:
    """Fits the job's testing log."""
    from tbdist.tasks.fit.analysis import fit_with_posterior
    from tbdist.tasks.fit.files import fit_record
    from tbdist.tasks.with_log import with_enough_draws

    fit, (draws, convergence) = fit_with_posterior(with_enough_draws(job.as_stated()), Progress())
    record = fit_record(fit)
    return SharedFit(
        draws,
        convergence,
        {key: record[key] for key in ("inputs", "flags", "warnings")},
        convergence.has_converged,
    )
