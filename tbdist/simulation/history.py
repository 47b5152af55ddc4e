"""Draws testing logs from a facility's known values, with the simulation's people and none of the fit's formulas."""

import math
from collections.abc import Iterator

import numpy as np

from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, MOST_YEARS, REASONS, History, LogRow
from tbdist.model.policies import FacilityPolicy, plan_of
from tbdist.model.validation import Number, checked
from tbdist.simulation.facility import Follower, drawn_hires
from tbdist.simulation.people import Lived, People
from tbdist.simulation.state import States

FIRST_YEAR = 2015
# After five mean stays, under 1% of the first staff are left.
_BURN_IN_STAYS, _LONGEST_BURN_IN = 5, 200


def _burn_in(facility: Facility) -> int:
    slowest = min(group.leave for group in facility.groups)
    return math.ceil(_BURN_IN_STAYS / max(slowest, _BURN_IN_STAYS / _LONGEST_BURN_IN))


def _logged_years(
    facility: Facility, policy: FacilityPolicy, years: int, count: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, Lived]]:
    """The actions and the outcome of each year after the burn-in."""
    followers = [Follower(each, count, rng) for each in plan_of(facility, policy)]
    people, states, burn_in = (
        People(facility, rng.binomial, rng.binomial),
        States(facility),
        _burn_in(facility),
    )
    hires = drawn_hires(facility, burn_in + years, count, rng)
    y = np.repeat([[group.headcount] for group in facility.groups], count, axis=1)
    u = np.zeros_like(y)
    for year, x in enumerate(hires.swapaxes(0, 1), start=1 - burn_in):
        codes = np.empty_like(y)
        for g, follower in enumerate(followers):
            codes[g] = follower.codes(x[g], y[g], u[g], (year - 1) % follower.period + 1)
        lived = people.live(x, y, u, states.share_and_risk(x, y, u)[1], codes)
        y, u = states.after(lived)
        if year > 0:
            yield codes, lived


def _counts(lived: Lived, reason: str, rng: np.random.Generator) -> np.ndarray:
    """The tested, the first positives and those of them who were confirmed, as [replication, group, count]."""
    # A two-step test logs its first step only, and any of the flagged is as likely to be confirmed as another.
    parts = [
        (
            part.people,
            part.first,
            rng.hypergeometric(part.positives, part.flagged - part.positives, part.first),
        )
        for part in lived.screened[reason]
    ]
    return np.sum(parts, axis=0).T


def _test_taken(facility: Facility, group: int, reason: str, code: int) -> str:
    if reason == EXPOSURE:
        is_traced = facility.groups[group].traced or facility.groups[group].exposure_rate
        return facility.exposure.test if is_traced else "none"
    return (
        facility.catalogue.actions[code].hire_test
        if reason == HIRE
        else facility.catalogue.actions[code].staff_test
    )


def simulated_histories(
    facility: Facility,
    policy: FacilityPolicy,
    years: int,
    seed: int,
    count: int,
    first_year: int = FIRST_YEAR,
) -> list[History]:
    """Independent logs of a facility that has long followed `policy`. Many at once cost less than one by one.

    `first_year` is the policy's year 1, so a test every third year first shows in the log's third.
    """
    years = checked("years", years, Number(1, MOST_YEARS, whole=True))
    rng, names = np.random.default_rng([seed, 5]), facility.names
    logs: list[list[LogRow]] = [[] for _ in range(count)]
    for year, (codes, lived) in enumerate(_logged_years(facility, policy, years, count, rng), first_year):
        for reason in REASONS:
            for log, own_codes, counts in zip(
                logs, codes.T, _counts(lived, reason, rng).tolist(), strict=True
            ):
                for g, (tested, positive, confirmed) in enumerate(counts):
                    if (test := _test_taken(facility, g, reason, own_codes[g])) != "none":
                        repeats = () if getattr(facility.confirm, test) == "none" else (positive, confirmed)
                        log.append(LogRow(names[g], year, reason, test, tested, positive, *repeats))
    return [History(tuple(log)) for log in logs]


def simulated_history(
    facility: Facility, policy: FacilityPolicy, years: int, seed: int, first_year: int = FIRST_YEAR
) -> History:
    return simulated_histories(facility, policy, years, seed, 1, first_year)[0]
