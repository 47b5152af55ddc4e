"""Draws testing logs from a facility's known values, with the simulation's people and none of the fit's formulas."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tbdist.model.catalogue import NO_TEST
from tbdist.model.facility import Facility
from tbdist.model.group import Group
from tbdist.model.history import EXPOSURE, HIRE, MOST_YEARS, REASONS, History, LogRow
from tbdist.model.policies import FacilityPolicy, plan_of
from tbdist.model.validation import Number, checked
from tbdist.simulation.facility import Follower, actions_taken, draw_hires, first_state
from tbdist.simulation.people import People, Screened, SimulatedYear

FIRST_YEAR = 2015

_LOG_STREAM = 5
_BURN_IN_STAYS = 5
"""After this many mean stays, under 1% of the first staff are left."""
_LONGEST_BURN_IN = 200


def _burn_in_years(facility: Facility) -> int:
    slowest = min(group.leave for group in facility.groups)
    return math.ceil(_BURN_IN_STAYS / max(slowest, _BURN_IN_STAYS / _LONGEST_BURN_IN))


def _logged_years(
    facility: Facility, policy: FacilityPolicy, years: int, count: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, SimulatedYear]]:
    """Yields the actions' codes and the outcome of each year after the burn-in."""
    followers = [Follower(facility, group_policy, count, rng) for group_policy in plan_of(facility, policy)]
    people = People(facility, rng.binomial, rng.binomial)
    burn_in = _burn_in_years(facility)
    y, u = first_state(facility, count, seed=0)  # the burn-in forgets it
    for number, x in enumerate(draw_hires(facility, burn_in + years, count, rng), start=1 - burn_in):
        codes = actions_taken(followers, x, y, u, number)
        year = people.draw_year(x, y, u, people.risk(people.undetected_share(x, y, u)), codes)
        y, u = people.next_state(year)
        if number > 0:
            yield codes, year


def _logged_counts(parts: Sequence[Screened], rng: np.random.Generator) -> np.ndarray:
    """Returns the tested, the first positives and those of them confirmed, as [replication, group, count]."""
    counts = []
    for part in parts:
        # A two-step test logs its first step only, and any of the flagged is as likely to be confirmed as another.
        confirmed = rng.hypergeometric(part.positives, part.flagged - part.positives, part.first_positives)
        counts.append((part.people, part.first_positives, confirmed))
    return np.sum(counts, axis=0).T


def _test_taken(facility: Facility, group: Group, reason: str, code: int) -> str:
    if reason == EXPOSURE:
        return facility.exposure.test if group.traced or group.exposure_rate else NO_TEST
    action = facility.catalogue.actions[code]
    return action.hire_test if reason == HIRE else action.staff_test


def _log_rows(
    facility: Facility, year: int, reason: str, codes: np.ndarray, counts: np.ndarray
) -> list[LogRow]:
    """Returns one replication's row for each group that tests for this reason."""
    rows = []
    for group, code, (tested, positive, confirmed) in zip(
        facility.groups, codes, counts.tolist(), strict=True
    ):
        test = _test_taken(facility, group, reason, code)
        if test == NO_TEST:
            continue
        if facility.catalogue.test(test).confirm == NO_TEST:
            rows.append(LogRow(group.name, year, reason, test, tested, positive))
        else:
            rows.append(LogRow(group.name, year, reason, test, tested, positive, positive, confirmed))
    return rows


def simulated_histories(
    facility: Facility,
    policy: FacilityPolicy,
    years: int,
    seed: int,
    count: int,
    first_year: int = FIRST_YEAR,
) -> list[History]:
    """Draws independent logs of a facility that has long followed `policy`. Many at once cost less than one by one.

    `first_year` is the policy's year 1, so a test every third year first shows in the log's third.
    """
    years = checked("years", years, Number(1, MOST_YEARS, whole=True))
    rng = np.random.default_rng([seed, _LOG_STREAM])
    logs: list[list[LogRow]] = [[] for _ in range(count)]
    for number, (codes, year) in enumerate(_logged_years(facility, policy, years, count, rng), first_year):
        for reason in REASONS:
            counts = _logged_counts(year.screened[reason], rng)
            for replication, log in enumerate(logs):
                log += _log_rows(facility, number, reason, codes[:, replication], counts[replication])
    return [History(tuple(log)) for log in logs]


def simulated_history(
    facility: Facility, policy: FacilityPolicy, years: int, seed: int, first_year: int = FIRST_YEAR
) -> History:
    """Draws one log, as `simulated_histories` does."""
    return simulated_histories(facility, policy, years, seed, 1, first_year)[0]
