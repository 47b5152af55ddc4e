"""Runs a task on the facility that is fitted to a testing log."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.inputs.origins import FITTED, Input
from tbdist.model.facility import EVERY_GROUP
from tbdist.model.notes import Caution, Doubt, LogFlag
from tbdist.model.values import Values, facility_with
from tbdist.parallel.runtime import Runtime
from tbdist.tasks.fit.analysis import checked_log
from tbdist.tasks.fit.options import MOST_DRAWS, FitOptions
from tbdist.tasks.fit.result import Fit, Flag
from tbdist.tasks.fit.run import outcome_of, reported_fit
from tbdist.tasks.fit.words import doubts, flag_sentence, flag_sentences, overruling_warnings
from tbdist.tasks.sensitivity.options import SensitivityOptions

_PAGE_FOLDER = "fit/"
_SOURCE = "The mean of the fit to your testing log"
_MOST_FLAGS = 10

FitRecord = Mapping[str, Any]
"""What a run's summary holds under `fit`."""


def fitted_inputs(inputs: Sequence[Input], fit: FitRecord) -> tuple[Input, ...]:
    """Returns the inputs with each fitted one at its posterior mean, and marked as fitted."""
    means = {each["name"]: each["posterior"]["mean"] for each in fit["inputs"]}
    marked = []
    for entry in inputs:
        if entry.group is None:
            mean = means.get(entry.name)
        else:
            shared = means.get(f"groups.{EVERY_GROUP}.{entry.name}")
            mean = means.get(f"groups.{entry.group}.{entry.name}", shared)
        marked.append(entry if mean is None else entry._replace(value=mean, origin=FITTED, source=_SOURCE))
    return tuple(marked)


def at_fitted_means(experiment: Experiment, fit: FitRecord) -> Experiment:
    """Returns the experiment that a task runs on after that fit, but for its notes and draws."""
    inputs = fitted_inputs(experiment.inputs, fit)
    facility = experiment.facility
    stated = Values(facility)
    means: dict[str, np.ndarray] = {}
    for entry in inputs:
        if entry.origin == FITTED:
            place = 0 if entry.group is None else facility.index(entry.group)
            means.setdefault(
                entry.name,
                np.array(np.broadcast_to(stated[entry.name], 1 if entry.group is None else stated.shape)),
            )[place] = entry.value
    return replace(experiment, facility=facility_with(facility, means), history=None, inputs=inputs)


def _flag_cautions(fits: Iterable[FitRecord]) -> list[Caution]:
    """Returns a caution for each part of the log that any of a sweep's fits flags, and one on what to do."""
    flags: dict[Flag, Flag] = {}
    for fit in fits:
        for record in fit["flags"]:
            flag = Flag(**record)
            flags.setdefault(flag._replace(ratio=None), flag)  # what was expected differs from job to job
    sentences = [flag_sentence(flag) for flag in list(flags.values())[:_MOST_FLAGS]]
    if len(flags) > _MOST_FLAGS:
        sentences.append(
            f"{len(flags) - _MOST_FLAGS:,} more parts of the log are flagged in the jobs' summaries."
        )
    sentences.append(
        "Each of these was flagged in at least one job. The fits assume a steady risk and include these counts. "
        "Find the cause before you act on the sweep."
    )
    return [Caution(sentence) for sentence in sentences]


def sweep_cautions(fits: Sequence[FitRecord]) -> list[Caution]:
    """Returns the warnings of the first of a sweep's fits that has any, and then the flags of all."""
    warnings: list[str] = next((fit["warnings"] for fit in fits if fit.get("warnings")), [])
    flagged = [fit for fit in fits if fit["flags"]]
    return [*map(Doubt, warnings), *(_flag_cautions(flagged) if flagged else ())]


def _drawing_from(experiment: Experiment, posterior: Mapping[str, np.ndarray]) -> Experiment:
    """Makes a sensitivity analysis draw the fitted inputs from the posterior. Other tasks need no draws."""
    if experiment.task != "sensitivity":
        return experiment
    return experiment.with_section(experiment.section(SensitivityOptions).with_posterior(posterior))


def before_fit(experiment: Experiment) -> Experiment:
    """Checks the log, and returns an experiment for the task to check. Stated risks stand for the posterior."""
    checked_log(experiment)
    if experiment.task == "calibrate":
        raise InputError(
            "history.file is set, but task=calibrate takes no log. Use task=fit, or leave the log out."
        )
    facility = experiment.facility
    risks = zip(facility.names, Values(facility).base_risk, strict=True)
    return _drawing_from(experiment, {f"groups.{name}.base_risk": np.array([risk]) for name, risk in risks})


def with_enough_draws(experiment: Experiment) -> Experiment:
    """Makes the fit keep as many draws as a sensitivity analysis will take."""
    if experiment.task != "sensitivity":
        return experiment
    options = experiment.section(FitOptions)
    needed = experiment.section(SensitivityOptions).draw_count
    return experiment.with_section(replace(options, draws=min(max(options.draws, needed), MOST_DRAWS)))


def _fitted(experiment: Experiment, fit: Fit, record: FitRecord) -> Experiment:
    origin = f"The risks and test errors here are fitted to your testing log: see {_PAGE_FOLDER}report.html."
    notes = (*map(LogFlag, flag_sentences(fit)), " ".join([origin, *doubts(fit)]), *fit.notes)
    return replace(
        _drawing_from(experiment, fit.posterior),
        facility=fit.facility,
        history=None,
        inputs=fitted_inputs(experiment.inputs, record),
        notes=(*overruling_warnings(fit), *experiment.notes, *notes),
    )


def after_fit(
    experiment: Experiment, runtime: Runtime, run_task: Callable[[Experiment, Runtime], Outcome]
) -> Outcome:
    """Fits, runs the task on the fitted facility, and returns the outcomes of both as one."""
    experiment = with_enough_draws(experiment)
    fit = reported_fit(experiment, runtime.progress)
    of_fit = outcome_of(fit, experiment, _PAGE_FOLDER)
    record = of_fit.summary["fit"]
    of_task = run_task(_fitted(experiment, fit, record), runtime)

    summary = of_task.summary | {"fit": record}
    exit_status = of_task.exit_status
    if not exit_status and not fit.convergence.has_converged:
        summary["status"] = fit.status
        exit_status = 1
    return Outcome(summary, of_task.files | of_fit.files, f"{of_fit.text}\n\n{of_task.text}", exit_status)
