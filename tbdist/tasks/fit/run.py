"""The fit, from the command and from Python. It takes less time than starting Ray would."""

import os
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tbdist.engine import Progress
from tbdist.errors import InfeasibleLimitsError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.jobs import Outcome
from tbdist.inputs.history import read_history
from tbdist.model.facility import Facility
from tbdist.model.history import History
from tbdist.model.limits import Limits
from tbdist.model.policies import FacilityPolicy
from tbdist.parallel.runtime import Runtime
from tbdist.solver.status import INFEASIBLE
from tbdist.tasks.fit.analysis import checked_log, fit_of
from tbdist.tasks.fit.files import fit_files, fit_record
from tbdist.tasks.fit.options import FitOptions
from tbdist.tasks.fit.result import Fit
from tbdist.tasks.fit.words import fit_text, flag_sentences, overruling_warnings


def fit(
    facility: Facility,
    history: History | str | os.PathLike[str],
    options: FitOptions | None = None,
    *,
    limits: Limits | None = None,
    current: FacilityPolicy | None = None,
    policies: Mapping[str, FacilityPolicy] | None = None,
    shared: Any = None,
    same_test: bool = False,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Estimates each group's risk from a testing log, and says whether routine tests pay there.

    Args:
        facility: The hospital. Its values are the centres of the priors.
        history: The log, or the path of its file. For records that need a roster, pass what `read_history` returns.
        options: The widths of the priors, and how many draws to keep.
        limits: Yearly caps, which the advice keeps at the posterior means. By default there are none.
        current: The schedules that were followed before the log began. By default, a skin test at hire and
            every year.
        policies: Schedules of your own. The advice costs no more than one that keeps the rules and limits.
        shared: Groups that must follow one schedule: `"all"`, a list of names, or a list of such lists.
        same_test: Whether a group's routine test must be its test at hire, as `facility=clinical` has it.
        seed: Seeds the clinic's queue and any random draws. By default it is 0.
        progress: Is told of rounds, steps and notes. By default nothing is shown.

    Returns:
        The fit. Check its `status`, `flags` and `notes`. Its `facility` is ready for `compare` or `study`.

    Raises:
        InputError: The log cannot be read or names an unknown group, infections do not persist, or `current` is
            no schedule.
    """
    if isinstance(history, str | os.PathLike) and isinstance(facility, Facility):
        history = read_history(os.fspath(history), facility.names)
    experiment = Experiment.of(
        facility,
        options,
        history=history,
        limits=limits,
        current=current,
        policies=policies,
        shared=shared,
        same_test=same_test,
        seed=seed,
    )
    return fit_of(experiment, progress or Progress())


def check(experiment: Experiment) -> None:
    checked_log(experiment)


def outcome_of(result: Fit, experiment: Experiment, page_folder: str = "") -> Outcome:
    """Returns the fit's summary, files and text. `page_folder` goes before the names of the report's files."""
    from tbdist.tasks.fit.report import fit_page

    page = fit_page(result, experiment).files(page_folder)
    summary = {"status": result.status, "fit": fit_record(result)}
    return Outcome(summary, fit_files(result, experiment.history) | page, fit_text(result, experiment.today))


def reported_fit(experiment: Experiment, progress: Progress) -> Fit:
    """Fits, and tells `progress` of the flags and notes."""
    result = fit_of(experiment, progress)
    for note in (*overruling_warnings(result), *flag_sentences(result), *result.notes):
        progress.note(note)
    return result


def run(experiment: Experiment, runtime: Runtime) -> Outcome:
    began = time.monotonic()
    result = reported_fit(experiment, runtime.progress)
    seconds = {"fit": time.monotonic() - began}
    outcome = outcome_of(result, experiment)
    headline = {"groups_to_test": sum(group.schedule.every is not None for group in result.groups)}
    summary = outcome.summary | {"headline": headline, "seconds": seconds}
    exit_status = InfeasibleLimitsError.exit_status if result.status == INFEASIBLE else 0
    return replace(outcome, summary=summary, exit_status=exit_status)
