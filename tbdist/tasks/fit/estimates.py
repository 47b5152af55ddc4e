"""Summarises the posterior by input: as columns of draws, beside the priors, and as a facility at the means."""

from typing import NamedTuple

import numpy as np

from tbdist.model.facility import EVERY_GROUP, Facility
from tbdist.model.values import Values, facility_with
from tbdist.tasks.fit.priors import OWN, InputDraws, Priors, logit, shifted
from tbdist.tasks.fit.result import Fitted
from tbdist.tasks.spread import Spread


class _PosteriorColumn(NamedTuple):
    """A column's name, its input's key in `InputDraws`, and a group that has its values."""

    name: str
    key: str
    group: int


def _columns_of_input(facility: Facility, priors: Priors, key: str) -> list[_PosteriorColumn]:
    """Returns an input's columns.

    Groups with one centre have the same draws of a shared input. So the commonest centre stands as `all`, and
    another group's own column overrides it.
    """
    is_fitted = priors.is_fitted[key]
    if key not in facility.columns:
        return [_PosteriorColumn(key, key, 0)] if is_fitted.any() else []
    columns = []
    needs_own = is_fitted
    if EVERY_GROUP in facility.names and is_fitted[facility.index(EVERY_GROUP)]:
        # That group's column will be read as every group's, so each of the others needs its own.
        needs_own = np.ones_like(is_fitted)
    elif key not in OWN and is_fitted.all():
        centres = priors.centres[key]
        _, first_groups, counts = np.unique(centres, return_index=True, return_counts=True)
        commonest = int(first_groups[counts.argmax()])
        columns.append(_PosteriorColumn(f"groups.{EVERY_GROUP}.{key}", key, commonest))
        needs_own = centres != centres[commonest]
    for g in np.flatnonzero(needs_own).tolist():
        columns.append(_PosteriorColumn(f"groups.{facility.names[g]}.{key}", key, g))
    return columns


def _columns(facility: Facility, priors: Priors) -> list[_PosteriorColumn]:
    return [column for key in priors.centres for column in _columns_of_input(facility, priors, key)]


def posterior_columns(facility: Facility, priors: Priors, inputs: InputDraws) -> dict[str, np.ndarray]:
    """Returns the draws by the keys that `sensitivity.draws_file` takes."""
    return {name: inputs[key][:, g].copy() for name, key, g in _columns(facility, priors)}


def prior_shares(priors: Priors, inputs: InputDraws, key: str) -> np.ndarray:
    """Returns each group's posterior variance over its prior variance, on the logit scale."""
    return logit(np.clip(inputs[key], 1e-300, 1 - 1e-16)).var(axis=0) / priors.variance(key)


def fitted_inputs(facility: Facility, priors: Priors, inputs: InputDraws) -> tuple[Fitted, ...]:
    """Returns each column's prior and posterior."""
    shares = {key: prior_shares(priors, inputs, key) for key in inputs}
    half_widths = {key: priors.half_width(key) for key in inputs}
    fitted = []
    for name, key, g in _columns(facility, priors):
        prior = shifted(priors.centres[key][g], half_widths[key] * np.array([0, -1, 1]))
        fitted.append(
            Fitted(name, Spread(*prior.tolist()), Spread.of(inputs[key][:, g]), float(shares[key][g]))
        )
    return tuple(fitted)


def facility_at_means(facility: Facility, priors: Priors, inputs: InputDraws) -> Facility:
    stated = Values(facility)
    means = {
        key: np.where(priors.is_fitted[key], draws.mean(axis=0), stated[key]) for key, draws in inputs.items()
    }
    return facility_with(facility, means)
