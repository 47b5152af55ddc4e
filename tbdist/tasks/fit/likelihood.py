"""The chance of the log's counts. They are gathered in slots, within which each group's tests have the same chances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbdist.model.catalogue import BUILT_IN_TESTS
from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, ROUTINE, History, LogRow
from tbdist.model.policies import Schedule
from tbdist.model.values import Values
from tbdist.tasks.fit.priors import Inputs
from tbdist.tasks.fit.shares import Course, Shares

EXPOSURE_CLUSTERING = 10.0
"""Exposures come in events, so a year's tests after them are negative binomial, of this size."""

_TINY = 1e-12


class Chances(NamedTuple):
    """That a test is positive, that it is so and right, and the same for two positives in a row."""

    positive: np.ndarray
    true: np.ndarray
    twice: np.ndarray
    true_twice: np.ndarray


def second_test(facility: Facility, test: str) -> str:
    return test if (second := getattr(facility.confirm, test)) == "none" else second


def chances_of(facility: Facility, inputs: Inputs, test: str, infected: np.ndarray) -> Chances:
    second = second_test(facility, test)
    again = inputs[f"{second}_fp"]
    if second == test and facility.confirm.false_repeat is not None:
        again = inputs["confirm.false_repeat"]
    true, false = infected * (1 - inputs[f"{test}_fn"]), (1 - infected) * inputs[f"{test}_fp"]
    true_twice = true * (1 - inputs[f"{second}_fn"])
    return Chances(true + false, true, true_twice + false * again, true_twice)


class Slots:
    """One test's counts, as [slot, 1, group]. A slot is hires, exposures, or one year's routine round."""

    def __init__(self, test: str, facility: Facility, history: History) -> None:
        self.test, self._first_year = test, history.years[0]
        rows = [row for row in history.rows if row.test == test and row.tested]
        self.keys = sorted({self.key(row) for row in rows})
        counts, place = (
            np.zeros((4, len(self.keys), 1, len(facility.groups))),
            {n: g for g, n in enumerate(facility.names)},
        )
        for row in rows:
            counts[:, self.keys.index(self.key(row)), 0, place[row.group]] += (
                row.tested,
                row.positive,
                row.retested,
                row.confirmed,
            )
        self.tested, self.positive, self.retested, self.confirmed = counts

    def key(self, row: LogRow) -> tuple[str, int]:
        return row.reason, row.year - self._first_year if row.reason == ROUTINE else 0

    def infected(self, shares: Shares) -> np.ndarray:
        by_reason = {HIRE: [shares.hires], EXPOSURE: [shares.exposure], ROUTINE: shares.routine}
        return np.array([by_reason[reason][year] for reason, year in self.keys])

    def log_likelihood(self, chances: Chances) -> np.ndarray:
        terms = (self.positive - self.retested) * np.log(chances.positive + _TINY)
        terms += (self.tested - self.positive) * np.log(1 + _TINY - chances.positive)
        if self.retested.any():
            terms += self.confirmed * np.log(chances.twice + _TINY)
            terms += (self.retested - self.confirmed) * np.log(chances.positive - chances.twice + _TINY)
        return terms.sum(axis=0)


class Likelihood:
    def __init__(self, facility: Facility, history: History, today: Sequence[Schedule]) -> None:
        self.facility, self.course = facility, Course(facility, history, today)
        self.slots = [slots for test in BUILT_IN_TESTS if (slots := Slots(test, facility, history)).keys]
        self._headcount = np.maximum(Values(facility)["headcount"], 1.0)
        place, years = {name: g for g, name in enumerate(facility.names)}, set()
        self._exposed, self._exposure_years = np.zeros((2, len(place)))
        for row in (row for row in history.rows if row.reason == EXPOSURE):
            self._exposed[place[row.group]] += row.tested
            self._exposure_years[place[row.group]] += (row.group, row.year) not in years
            years.add((row.group, row.year))

    def chances(self, inputs: Inputs, infected: Sequence[np.ndarray]) -> list[Chances]:
        """`infected` are the shares in each test's slots."""
        return [
            chances_of(self.facility, inputs, s.test, own)
            for s, own in zip(self.slots, infected, strict=True)
        ]

    def at(self, inputs: Inputs) -> tuple[list[Chances], Shares]:
        shares = self.course.shares(inputs)
        return self.chances(inputs, [slots.infected(shares) for slots in self.slots]), shares

    def next_round(self, inputs: Inputs, shares: Shares, tests: Sequence[str]) -> Chances:
        """In the year after the log, where each group takes its own of `tests`."""
        skin, blood = (chances_of(self.facility, inputs, test, shares.routine[-1]) for test in BUILT_IN_TESTS)
        return Chances(*np.where(np.array(tests) == "skin", skin, blood))

    def log(self, chances: Sequence[Chances], shares: Shares) -> np.ndarray:
        """As [draw, group], up to a constant."""
        total = np.sum(
            [slots.log_likelihood(own) for slots, own in zip(self.slots, chances, strict=True)], axis=0
        )
        if self._exposure_years.any():
            mean, size = self._headcount * shares.exposed + _TINY, EXPOSURE_CLUSTERING
            total += self._exposed * np.log(mean) - (self._exposed + size * self._exposure_years) * np.log(
                mean + size
            )
        return total

    def whitened(self, chances: Sequence[Chances], shares: Shares) -> np.ndarray:
        """The expected counts as [count, draw, group], on a scale where each has a deviation of 1.

        So the squares of their slopes add up to the Fisher information.
        """
        mean = self._headcount * shares.exposed / EXPOSURE_CLUSTERING
        parts = [2 * np.sqrt(EXPOSURE_CLUSTERING * self._exposure_years) * np.arcsinh(np.sqrt(mean))[None]]
        for slots, own in zip(self.slots, chances, strict=True):
            confirmed = np.minimum(own.twice / (own.positive + _TINY), 1.0)
            parts += [
                2 * np.sqrt(n) * np.arcsin(np.sqrt(p))
                for n, p in ((slots.tested, own.positive), (slots.retested, confirmed))
            ]
        return np.concatenate(parts)
