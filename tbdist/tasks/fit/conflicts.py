"""Finds where a log contradicts the priors or leaves a high risk open, so that no "Stop" rests on either."""

from collections.abc import Sequence

import numpy as np

from tbdist.model.facility import Facility
from tbdist.reports.scope import HIGH_PREVALENCE, HIGH_RISK
from tbdist.tasks.fit.priors import OWN, InputDraws, Priors, logit
from tbdist.tasks.fit.result import BESIDE_HIGH, CONFOUNDED, CONTRADICTED, MAY_BE_HIGH, PriorConflict

_PRIOR_LEVEL = 0.99
_POSSIBLE = 0.025
"""A share of the draws from which something is not ruled out. It is the tail of a 95% interval."""
_REMOTELY_POSSIBLE = 0.005
"""The tail of a 99% interval. That of a 95% one would tell a unit in forty at a high risk to stop."""
_TRADE_OFF = -0.5
"""The correlation of risk and prevalence below which the log fixes their sum, and not either."""


def prior_conflicts(facility: Facility, priors: Priors, inputs: InputDraws) -> list[PriorConflict]:
    """Returns each input whose posterior mean lies outside its prior's 99% interval, with the groups where it does."""
    conflicts = []
    for key, centres in priors.centres.items():
        fitted = np.flatnonzero(priors.is_fitted[key])
        means = inputs[key][:, fitted].mean(axis=0)
        distances = np.abs(logit(means) - logit(centres[fitted]))
        is_outside = distances > priors.half_width(key, _PRIOR_LEVEL)
        if not is_outside.any():
            continue
        # One shift moves a shared input in every group.
        groups = fitted[is_outside] if key in OWN else fitted
        furthest = int(distances.argmax())
        names = tuple(facility.names[g] for g in groups)
        conflicts.append(PriorConflict(key, names, float(centres[fitted[furthest]]), float(means[furthest])))
    return conflicts


def _is_confounded(risks: np.ndarray, prevalences: np.ndarray, high_risk: float) -> bool:
    """Says whether one group's draws explain its positives now by a high risk, and now by a high prevalence."""
    is_risky = risks > high_risk
    is_prevalent = (prevalences > HIGH_PREVALENCE) & ~is_risky
    if min(is_risky.mean(), is_prevalent.mean()) < _POSSIBLE:
        return False
    return bool(np.corrcoef(risks, prevalences)[0, 1] < _TRADE_OFF)


def _undermines_stop(conflict: PriorConflict) -> bool:
    """A risk below its prior only supports stopping, and the number of exposures explains no positives away."""
    is_lower_risk = conflict.key == "base_risk" and conflict.fitted < conflict.assumed
    return conflict.key != "exposure_rate" and not is_lower_risk


def doubts_by_group(
    names: Sequence[str],
    inputs: InputDraws,
    conflicts: Sequence[PriorConflict],
    break_even_risks: Sequence[float | None],
) -> list[str | None]:
    """Returns, for each group, why its routine tests must not be stopped on this fit, or None."""
    contradicted = {name for conflict in conflicts if _undermines_stop(conflict) for name in conflict.groups}
    doubts: list[str | None] = []
    for g, (name, break_even) in enumerate(zip(names, break_even_risks, strict=True)):
        risks = inputs["base_risk"][:, g]
        prevalences = inputs["prevalence"][:, g]
        if _is_confounded(risks, prevalences, min(break_even or HIGH_RISK, HIGH_RISK)):
            doubts.append(CONFOUNDED)
        elif name in contradicted:
            doubts.append(CONTRADICTED)
        elif (risks > HIGH_RISK).mean() >= _REMOTELY_POSSIBLE or prevalences.mean() > HIGH_PREVALENCE:
            doubts.append(MAY_BE_HIGH)
        else:
            doubts.append(None)
    if MAY_BE_HIGH in doubts:
        # The groups share a shift, so an error that hides one's high risk hides the others' too.
        thresholds = [risk or np.inf for risk in break_even_risks]
        may_pay = (inputs["base_risk"] > thresholds).mean(axis=0) >= _POSSIBLE
        doubts = [
            doubt or (BESIDE_HIGH if pays else None) for doubt, pays in zip(doubts, may_pay, strict=True)
        ]
    return doubts
