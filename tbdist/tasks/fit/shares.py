"""The infected share of those who are tested, year by year. People are counted per hire, since only ratios matter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbdist.model.catalogue import BUILT_IN_TESTS
from tbdist.model.facility import Facility
from tbdist.model.history import HIRE, ROUTINE, History
from tbdist.model.policies import Schedule
from tbdist.model.values import Values
from tbdist.tasks.fit.inflow import Inflow
from tbdist.tasks.fit.priors import Inputs

_LEAST_TURNOVER = _LEAST_STAYING = 1e-3
"""The shares are ratios of those who come and those who stay, so there must be some of each."""
_SLIGHT_SPREAD, _PASSES_WITH_SPREAD = 2e-3, 12


class Shares(NamedTuple):
    """The infected share of hires, of those tested after an exposure, and of those at each year's routine round.

    `routine` has one more year than the log. `exposed` is the share of staff tested after an exposure in a year.
    """

    hires: np.ndarray
    exposure: np.ndarray
    routine: list[np.ndarray]
    exposed: np.ndarray


def finding(facility: Facility, inputs: Inputs, test: str, steps: int = 1) -> np.ndarray:
    """The chance that the test, with its confirmation, finds an infection."""
    second = getattr(facility.confirm, test)
    return (1 - inputs[f"{test}_fn"] ** steps) * (1.0 if second == "none" else 1 - inputs[f"{second}_fn"])


def _mix(history: History, facility: Facility, reason: str) -> np.ndarray:
    """Each test's part of each year's round, as [year, test, group]. A year with no round has none of either."""
    counts, place = (
        np.zeros((len(history.years), 2, len(facility.groups))),
        {n: g for g, n in enumerate(facility.names)},
    )
    for row in (row for row in history.rows if row.reason == reason):
        counts[row.year - history.years[0], BUILT_IN_TESTS.index(row.test), place[row.group]] += (
            row.tested or 1e-9
        )
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)


class Course:
    """A facility's way from the long run under `today` through the routine rounds of its log."""

    def __init__(self, facility: Facility, history: History, today: Sequence[Schedule]) -> None:
        values, matrix = Values(facility), facility.contact_matrix()
        self._facility = facility
        self._stays = 1 - np.clip(values["leave"], _LEAST_TURNOVER, 1 - _LEAST_STAYING)
        self._spread = values.spread * (1.0 if matrix is None else np.diag(matrix))
        self._every = np.array([schedule.period for schedule in today], dtype=float)
        self._hire_test, self._staff_test = (
            np.array([[getattr(s, role) == test for s in today] for test in BUILT_IN_TESTS], dtype=float)
            for role in ("hire_test", "staff_test")
        )
        self._staff_test *= values["attendance"]
        rounds, self._hire_tests = _mix(history, facility, ROUTINE), _mix(history, facility, HIRE)
        for year, tests in enumerate(self._hire_tests):
            tests += (tests.sum(axis=0) == 0) * (self._hire_tests[year - 1] if year else self._hire_test)
        self._rounds, self._has_begun = (
            rounds * values["attendance"],
            np.cumsum(rounds.sum(axis=1), axis=0) > 0,
        )

    def inflow(self, inputs: Inputs) -> Inflow:
        facility, (by_skin, by_blood) = self._facility, self._hire_tests.mean(axis=0)
        found = by_skin * finding(facility, inputs, "skin", 2) + by_blood * finding(facility, inputs, "blood")
        return Inflow(
            1 - inputs["traced"] * finding(facility, inputs, facility.exposure.test),
            1 - found,
            1 - self._stays,
        )

    def shares(self, inputs: Inputs) -> Shares:
        facility, stays, base_risk = self._facility, self._stays, inputs["base_risk"]
        skin, blood = (finding(facility, inputs, test) for test in BUILT_IN_TESTS)
        two_step, after_exposure = (
            finding(facility, inputs, "skin", 2),
            skin if facility.exposure.test == "skin" else blood,
        )
        kept, untraced = (
            stays * (1 - inputs["exposure_rate"] * after_exposure),
            1 - inputs["traced"] * after_exposure,
        )
        hire_miss = 1 - self._hire_test[0] * two_step - self._hire_test[1] * blood
        staff_miss = 1 - self._staff_test[0] * skin - self._staff_test[1] * blood
        idle, risk = kept ** (self._every - 1), base_risk
        for is_last in [False] * (1 if self._spread.max() < _SLIGHT_SPREAD else _PASSES_WITH_SPREAD) + [True]:
            healthy = (1 - inputs["prevalence"]) * (1 - risk)
            staff = healthy / (1 - stays * (1 - risk))
            new, brought = staff * stays * risk * untraced, (1 - healthy) * hire_miss
            # The undetected at the start of a test year, once every cycle of today's schedule is alike.
            gathered = idle * (staff_miss * new + brought) + (new + brought) * (1 - idle) / (1 - kept)
            undetected, spread = gathered / (1 - staff_miss * idle * kept), self._spread / (1 + staff)
            if not is_last:
                mean = (undetected + staff_miss * (kept * undetected + new) + brought) / 2
                risk = np.minimum(base_risk + np.minimum(spread * mean, self._spread), 0.999)

        stayers, hires, routine, carriers = staff * stays, 1 - healthy, [], np.zeros(())
        for year in range(len(self._rounds) + 1):
            infected = stayers * np.minimum(base_risk + spread * undetected, 0.999)
            present = kept * undetected + infected * untraced
            routine.append(present / (present + stayers - infected))
            if year < len(self._rounds):
                (by_skin, by_blood), (hire_skin, hire_blood) = self._rounds[year], self._hire_tests[year]
                following = present * (1 - by_skin * skin - by_blood * blood)
                following += hires * (1 - hire_skin * two_step - hire_blood * blood)
                carriers, undetected = (
                    carriers + undetected,
                    np.where(self._has_begun[year], following, undetected),
                )
        carriers = stays * carriers / len(self._rounds)
        tested_infected = inputs["traced"] * stayers * risk + inputs["exposure_rate"] * carriers
        tested = tested_infected + inputs["exposure_rate"] * stayers * (1 - risk) + 1e-300
        return Shares(hires, tested_infected / tested, routine, tested / (staff + carriers / stays))
