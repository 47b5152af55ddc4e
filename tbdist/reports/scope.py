"""Where the model holds, and the warnings for where it does not.

It is a model of low-burden settings. It has no reinfection, HIV or screening for active TB, and it tests false
positives again.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from tbdist.model.catalogue import NO_TEST
from tbdist.model.facility import Facility
from tbdist.model.notes import Doubt
from tbdist.model.policies import Schedule
from tbdist.model.tally import MEASURES
from tbdist.model.values import Values
from tbdist.reports.formats import number, percent
from tbdist.reports.words import listed

HIGH_RISK = 0.05
HIGH_PREVALENCE = 0.3
MOST_FALSE_ALARMS = 0.25
"""For one person, in their whole stay."""
ONGOING_TRANSMISSION = 0.01
"""The yearly risk from which we take it that the CDC's advice, which gives no figure, does not apply."""
_LONGEST_STAY = 40


def _passing(facility: Facility, shares: np.ndarray, bound: float) -> str:
    """Names the groups whose share passes the bound, with the highest. Empty if there are none."""
    names = [facility.names[g] for g in np.argsort(-shares, kind="stable") if shares[g] > bound]
    if not names:
        return ""
    return f"{listed(names)} ({'up to ' if len(names) > 1 else ''}{percent(shares.max())})"


def high_burden_groups(facility: Facility) -> set[str]:
    """Returns the names of the groups whose risk or prevalence is beyond the model."""
    values = Values(facility)
    is_beyond = (values.base_risk > HIGH_RISK) | (values["prevalence"] > HIGH_PREVALENCE)
    return {facility.names[g] for g in np.flatnonzero(is_beyond)}


def high_burden_warnings(facility: Facility) -> list[Doubt]:
    """Returns a warning if a group's risk or prevalence is beyond the model."""
    values = Values(facility)
    causes = []
    if groups := _passing(facility, values.base_risk, HIGH_RISK):
        causes.append(f"over {HIGH_RISK:.0%} of staff are infected a year in {groups}")
    if groups := _passing(facility, values["prevalence"], HIGH_PREVALENCE):
        causes.append(f"over {HIGH_PREVALENCE:.0%} of hires are infected already in {groups}")
    if not causes:
        return []
    return [
        Doubt(
            f"Warning: the model does not hold where TB is this common: {', and '.join(causes)}. It has no "
            "reinfection, HIV or screening for active TB. Ask your TB programme before you test any less there."
        )
    ]


def false_alarm_warnings(facility: Facility, tallies: Mapping[str, np.ndarray]) -> list[Doubt]:
    """Returns a warning if a policy's harm is overstated. `tallies` are [group, measure], by the policy's label."""
    if not (facility.disease.treat_false_positives and facility.disease.uptake):
        return []
    stay = 1 / np.maximum(Values(facility)["leave"], 1 / _LONGEST_STAY)
    per_stay = {}
    for label, tally in tallies.items():
        person_years = np.maximum(tally[:, MEASURES["exposed"]], 1e-300)
        per_stay[label] = stay * tally[:, MEASURES["false_positives"]] / person_years
    labels = [f"“{label}”" for label, alarms in per_stay.items() if alarms.max() > MOST_FALSE_ALARMS]
    if not labels:
        return []
    most = np.max(list(per_stay.values()), axis=0)
    names = [facility.names[g] for g in np.flatnonzero(most > MOST_FALSE_ALARMS)]
    return [
        Doubt(
            f"Warning: the harm of {listed(labels, len(labels))} is overstated. In {listed(names)} a person gets up "
            f"to {number(most.max(), 2)} false alarms during their stay, since the model tests and treats them "
            "again after each. A clinic would not."
        )
    ]


def follows_cdc(facility: Facility, schedules: Iterable[Schedule], is_flagged: bool) -> bool:
    """Says whether schedules with no routine test are the CDC's advice, which excludes ongoing transmission."""
    are_hires_tested = all(schedule.hire_test != NO_TEST for schedule in schedules)
    is_quiet = Values(facility).base_risk.max() < ONGOING_TRANSMISSION
    return bool(are_hires_tested and is_quiet and not is_flagged)
