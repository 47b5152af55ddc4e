"""The posterior by input: as columns of draws, beside the priors, and as a facility at the means."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tbdist.model.facility import Facility
from tbdist.tasks.fit.priors import OWN, Inputs, Priors, logit, shifted
from tbdist.tasks.fit.result import Fitted
from tbdist.tasks.spread import Spread

REPEAT = "confirm.false_repeat"


def _columns(facility: Facility, priors: Priors) -> Iterator[tuple[str, str, int]]:
    """Each column's name, its input, and a group that has its values.

    Groups with one centre share an input's draws. So the commonest stands as `all`, which a group's own overrides.
    """
    for key, is_fitted in priors.is_fitted.items():
        centres, apart = priors.centres[key], is_fitted
        if key == REPEAT:
            yield from [(key, key, 0)] * bool(is_fitted.any())
            continue
        if "all" in facility.names and is_fitted[facility.index("all")]:
            # That group's column will be read as every group's, so each of the others needs its own.
            apart = np.ones_like(is_fitted)
        elif key not in OWN and is_fitted.all():
            _, first, counts = np.unique(centres, return_index=True, return_counts=True)
            usual = int(first[counts.argmax()])
            yield f"groups.all.{key}", key, usual
            apart = centres != centres[usual]
        for g in np.flatnonzero(apart).tolist():
            yield f"groups.{facility.names[g]}.{key}", key, g


def posterior_columns(facility: Facility, priors: Priors, inputs: Inputs) -> dict[str, np.ndarray]:
    return {name: inputs[key][:, g].copy() for name, key, g in _columns(facility, priors)}


def prior_shares(priors: Priors, inputs: Inputs, key: str) -> np.ndarray:
    """By group: the posterior's variance over the prior's, on the logit scale."""
    return logit(np.clip(inputs[key], 1e-300, 1 - 1e-16)).var(axis=0) / priors.variance(key)


def estimates(facility: Facility, priors: Priors, inputs: Inputs) -> tuple[Fitted, ...]:
    shares, reaches = (
        {key: prior_shares(priors, inputs, key) for key in inputs},
        {key: priors.reach(key) for key in inputs},
    )
    return tuple(
        Fitted(
            name,
            Spread(*shifted(priors.centres[key][g], reaches[key] * np.array([0, -1, 1])).tolist()),
            Spread.of(inputs[key][:, g]),
            float(shares[key][g]),
        )
        for name, key, g in _columns(facility, priors)
    )


def at_means(facility: Facility, priors: Priors, inputs: Inputs) -> Facility:
    means = {key: draws.mean(axis=0).tolist() for key, draws in inputs.items()}
    repeat = means.pop(REPEAT)[0]
    groups = [
        replace(group, **{key: own[g] for key, own in means.items() if priors.is_fitted[key][g]})
        for g, group in enumerate(facility.groups)
    ]
    confirm = replace(facility.confirm, false_repeat=None if np.isnan(repeat) else repeat)
    return replace(facility, groups=groups, confirm=confirm)
