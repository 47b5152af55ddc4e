"""An experiment at the means of a fit to its testing log."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tbdist.experiment.experiment import Experiment
from tbdist.inputs.origins import FITTED, Input
from tbdist.model.facility import EVERY_GROUP, Facility, split_group_key
from tbdist.model.values import Values, facility_with

FitRecord = Mapping[str, Any]
"""What a run's summary holds under `fit`."""

_SOURCE = "The mean of the fit to your testing log"


def fitted_means(fit: FitRecord) -> dict[str, float]:
    """Returns the posterior means, by the inputs' keys."""
    return {each["name"]: each["posterior"]["mean"] for each in fit["inputs"]}


def _mean_of(means: Mapping[str, float], group: str | None, name: str) -> float | None:
    if group is None:
        return means.get(name)
    return means.get(f"groups.{group}.{name}", means.get(f"groups.{EVERY_GROUP}.{name}"))


def fitted_inputs(inputs: Sequence[Input], fit: FitRecord) -> tuple[Input, ...]:
    """Returns the inputs with each fitted one at its posterior mean, and marked as fitted."""
    means = fitted_means(fit)
    marked = []
    for entry in inputs:
        mean = _mean_of(means, entry.group, entry.name)
        marked.append(entry if mean is None else entry._replace(value=mean, origin=FITTED, source=_SOURCE))
    return tuple(marked)


def fitted_facility(facility: Facility, fit: FitRecord) -> Facility:
    """Returns the facility with each of its inputs that the fit has at its posterior mean."""
    means = fitted_means(fit)
    stated = Values(facility)
    changes = {}
    for name in dict.fromkeys(split_group_key(key)[1] for key in means):
        if name in facility.columns:
            fitted = np.array([_mean_of(means, group, name) for group in facility.names], dtype=float)
            changes[name] = np.where(np.isnan(fitted), stated[name], fitted)
        elif name in facility.settings:
            changes[name] = np.array([means[name]])
    return facility_with(facility, changes)


def at_fitted_means(experiment: Experiment, fit: FitRecord) -> Experiment:
    """Returns the experiment that a task runs on after that fit, but for its notes and draws."""
    facility = fitted_facility(experiment.facility, fit)
    return replace(experiment, facility=facility, history=None, inputs=fitted_inputs(experiment.inputs, fit))
