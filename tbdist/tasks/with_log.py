"""Another task, run on the facility that a testing log gives."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.inputs.origins import FITTED, Input
from tbdist.model.notes import Caution
from tbdist.model.values import Values
from tbdist.parallel.runtime import Runtime
from tbdist.tasks.fit.analysis import checked_log
from tbdist.tasks.fit.estimates import REPEAT
from tbdist.tasks.fit.options import MOST_DRAWS, FitOptions
from tbdist.tasks.fit.result import Fit
from tbdist.tasks.fit.run import outcome_of, reported_fit
from tbdist.tasks.fit.words import doubts, flag_sentences
from tbdist.tasks.sensitivity.options import SensitivityOptions

_PAGE_FOLDER = "fit/"
_SOURCE = "The mean of the fit to your testing log"


def _drawing_from(experiment: Experiment, posterior: Mapping[str, np.ndarray]) -> Experiment:
    if experiment.task != "sensitivity":
        return experiment
    options = experiment.section(SensitivityOptions).with_posterior(posterior)
    return replace(experiment, sections=(options, *experiment.sections))


def before_fit(experiment: Experiment) -> Experiment:
    """What the task can check before the fit is made: each risk at its stated value stands for the posterior."""
    checked_log(experiment)
    if experiment.task == "calibrate":
        raise InputError(
            "history.file is set, but task=calibrate takes no log. Use task=fit, or leave the log out."
        )
    facility = experiment.facility
    risks = zip(facility.names, Values(facility).base_risk, strict=True)
    return _drawing_from(experiment, {f"groups.{name}.base_risk": np.array([risk]) for name, risk in risks})


def _marked(entry: Input, before: Experiment, found: Fit, places: dict[str, int]) -> Input:
    if entry.group is None:
        fitted = found.facility.confirm.false_repeat if entry.name == REPEAT else entry.value
    else:
        prior, fitted = (
            getattr(each.groups[places[entry.group]], entry.name)
            for each in (before.facility, found.facility)
        )
        fitted = entry.value if fitted == prior else fitted
    return entry if fitted == entry.value else entry._replace(value=fitted, origin=FITTED, source=_SOURCE)


def _with_fit(experiment: Experiment, found: Fit) -> Experiment:
    places = {name: g for g, name in enumerate(found.facility.names)}
    origin = f"The risks and test errors here are fitted to your testing log: see {_PAGE_FOLDER}report.html."
    return replace(
        _drawing_from(experiment, found.posterior),
        facility=found.facility,
        history=None,
        inputs=tuple(_marked(entry, experiment, found, places) for entry in experiment.inputs),
        notes=(
            *experiment.notes,
            *map(Caution, flag_sentences(found)),
            " ".join([origin, *doubts(found)]),
            *found.notes,
        ),
    )


def after_fit(
    experiment: Experiment, runtime: Runtime, task: Callable[[Experiment, Runtime], Outcome]
) -> Outcome:
    if experiment.task == "sensitivity":
        options, needed = experiment.section(FitOptions), experiment.section(SensitivityOptions).draw_count
        options = replace(options, draws=min(max(options.draws, needed), MOST_DRAWS))
        experiment = replace(experiment, sections=(options, *experiment.sections))
    found = reported_fit(experiment, runtime.progress)
    outcome, own = task(_with_fit(experiment, found), runtime), outcome_of(found, experiment, _PAGE_FOLDER)
    status = {} if outcome.exit_status or found.convergence.has_converged else {"status": found.status}
    return Outcome(
        outcome.summary | {"fit": own.summary["fit"]} | status,
        outcome.files | own.files,
        "\n\n".join([own.text, outcome.text]),
        outcome.exit_status or int(bool(status)),
    )
