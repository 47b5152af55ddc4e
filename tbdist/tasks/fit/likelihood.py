"""The chance of a testing log's counts, given the inputs.

`LoggedCohort` gives the infected share of those who are tested, and `result_chances` what their tests then show.
Both take each test's chances from one person's year, in `model.person`.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbdist.model.catalogue import NO_TEST, Catalogue, TbTest
from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, ROUTINE, History, LogRow
from tbdist.model.person import HEALTHY, OLD, chance_positive, chance_positive_again, screening_chances
from tbdist.model.policies import Schedule
from tbdist.model.values import Values
from tbdist.tasks.fit.priors import InputDraws

_EXPOSURE_DISPERSION = 10.0
"""Exposures come in events, so a year's tests after them are negative binomial, of this size."""
_TINY = 1e-12
_LEAST_TURNOVER = _LEAST_STAYING = 1e-3
"""The shares are ratios of those who come and those who stay, so there must be some of each."""
_HIGHEST_RISK = 0.999
_SLIGHT_SPREAD = 2e-3
_ITERATIONS_WITH_SPREAD = 12


class InfectedShares(NamedTuple):
    """The infected share of those who are tested, as [draw, group].

    Attributes:
        hires: Of hires.
        exposure: Of those who are tested after an exposure.
        routine: Of those at each year's routine round, and at one in the year after the log.
        exposed: The share of all staff who are tested after an exposure in a year.
    """

    hires: np.ndarray
    exposure: np.ndarray
    routine: list[np.ndarray]
    exposed: np.ndarray


class MissChances(NamedTuple):
    """The chances that an infection is not found, as [draw, group].

    Attributes:
        new: By testing after exposures, in the year of infection.
        old: The same in a later year.
        hires_before: By the test at hire, before the log.
        routine_before: By a routine round, before the log.
        hires: By the tests at hire, with a first axis for the log's years.
        routine: The same for routine rounds. It is 1 in a year with no round.
    """

    new: np.ndarray
    old: np.ndarray
    hires_before: np.ndarray
    routine_before: np.ndarray
    hires: np.ndarray
    routine: np.ndarray


def _test_mix(facility: Facility, history: History, reason: str) -> np.ndarray:
    """Returns each test's share of a year's tests for one reason, as [year, test, group]. Without rows, all are 0."""
    tests = facility.catalogue.test_names
    counts = np.zeros((len(history.years), len(tests), len(facility.groups)))
    for row in history.rows:
        if row.reason == reason:
            # A round whose counts are not known still took place.
            tested = row.tested or 1e-9
            counts[history.years.index(row.year), tests.index(row.test), facility.index(row.group)] += tested
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)


def _indicators(catalogue: Catalogue, tests: Sequence[str]) -> np.ndarray:
    """Turns a test for each group into [test, group], with 1 where it is taken. `none` takes no test."""
    return np.equal.outer(catalogue.test_names, tests).astype(float)


def _chances_found(values: Values, is_hire: bool) -> np.ndarray:
    """Returns the chance that a test and its confirmation find an infection, as [test, draw, group]."""
    by_test = []
    for test in values.facility.catalogue.tests:
        chances = screening_chances(values, test, OLD, is_hire)
        by_test.append(chances.positive * chances.confirmed)
    return np.array(by_test)


class LoggedCohort:
    """Follows each group's expected staff from the long run under today's schedules through the log's rounds.

    People are counted per hire, since only their ratios matter.
    """

    def __init__(self, facility: Facility, history: History, today: Sequence[Schedule]) -> None:
        values = Values(facility)
        contact = facility.contact_matrix()
        catalogue = facility.catalogue
        self._facility = facility
        self._exposure_test = catalogue.test_names.index(facility.exposure.test)
        self.stays = 1 - np.clip(values["leave"], _LEAST_TURNOVER, 1 - _LEAST_STAYING)
        self._spread = values.spread if contact is None else values.spread * np.diag(contact)
        self._iterations = 1 if self._spread.max() < _SLIGHT_SPREAD else _ITERATIONS_WITH_SPREAD
        self._period = np.array([schedule.period for schedule in today], dtype=float)

        # The mixes are [year, test, group]. Their first year stands for all before the log.
        hire_mix = [_indicators(catalogue, [schedule.hire_test for schedule in today])]
        for logged in _test_mix(facility, history, HIRE):
            hire_mix.append(np.where(logged.any(axis=0), logged, hire_mix[-1]))
        self._hire_mix = np.array(hire_mix)
        rounds = _test_mix(facility, history, ROUTINE)
        before = _indicators(catalogue, [schedule.staff_test for schedule in today])
        self._routine_mix = np.array([before, *rounds]) * values["attendance"]
        self._has_begun = np.cumsum(rounds.sum(axis=1), axis=0) > 0

    def miss_chances(self, inputs: InputDraws) -> MissChances:
        values = Values(self._facility, inputs)
        found_in_staff = _chances_found(values, is_hire=False)
        found_in_hires = _chances_found(values, is_hire=True)
        hires = 1 - np.einsum("ytg,tdg->ydg", self._hire_mix, found_in_hires)
        routine = 1 - np.einsum("ytg,tdg->ydg", self._routine_mix, found_in_staff)
        return MissChances(
            new=1 - inputs["traced"] * found_in_staff[self._exposure_test],
            old=1 - inputs["exposure_rate"] * found_in_staff[self._exposure_test],
            hires_before=hires[0],
            routine_before=routine[0],
            hires=hires[1:],
            routine=routine[1:],
        )

    def _long_run(self, inputs: InputDraws, missed: MissChances) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the risk, the healthy staff, and the undetected as a test year begins, once all cycles are alike.

        The undetected raise the risk, so that is found by fixed-point iteration.
        """
        carried_over = self.stays * missed.old
        after_idle_years = carried_over ** (self._period - 1)
        over_idle_years = (1 - after_idle_years) / (1 - carried_over)
        after_a_cycle = after_idle_years * carried_over * missed.routine_before

        def at_risk(risk: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """Returns the healthy staff, and the undetected before and after a test year."""
            healthy_hires = (1 - inputs["prevalence"]) * (1 - risk)
            staff = healthy_hires / (1 - self.stays * (1 - risk))
            new = staff * self.stays * risk * missed.new
            hired = (1 - healthy_hires) * missed.hires_before
            from_test_year = missed.routine_before * new + hired
            before = (after_idle_years * from_test_year + over_idle_years * (new + hired)) / (
                1 - after_a_cycle
            )
            after = missed.routine_before * carried_over * before + from_test_year
            return staff, before, after

        risk = inputs["base_risk"]
        staff, before, after = at_risk(risk)
        for _ in range(self._iterations):
            share = np.minimum((before + after) / 2 / (1 + staff), 1.0)
            risk = np.minimum(inputs["base_risk"] + self._spread * share, _HIGHEST_RISK)
            staff, before, after = at_risk(risk)
        return risk, staff, before

    def infected_shares(self, inputs: InputDraws) -> InfectedShares:
        missed = self.miss_chances(inputs)
        risk, staff, undetected = self._long_run(inputs, missed)
        infected_hires = 1 - (1 - inputs["prevalence"]) * (1 - risk)
        stayers = staff * self.stays
        carried_over = self.stays * missed.old
        risk_per_carrier = self._spread / (1 + staff)

        years = len(self._has_begun)
        routine = []
        carrier_years = np.zeros_like(undetected)
        for year in range(years + 1):
            new = stayers * np.minimum(inputs["base_risk"] + risk_per_carrier * undetected, _HIGHEST_RISK)
            at_round = carried_over * undetected + new * missed.new
            routine.append(at_round / (at_round + stayers - new))
            if year < years:
                carrier_years += undetected
                following = at_round * missed.routine[year] + infected_hires * missed.hires[year]
                # A group stays at the start of a test year until its first logged round.
                undetected = np.where(self._has_begun[year], following, undetected)

        carriers = carrier_years / years
        infected = inputs["traced"] * stayers * risk + inputs["exposure_rate"] * self.stays * carriers
        tested = infected + inputs["exposure_rate"] * stayers * (1 - risk) + 1e-300
        return InfectedShares(infected_hires, infected / tested, routine, tested / (staff + carriers))


class ResultChances(NamedTuple):
    """The chances that a test is positive, and that it is rightly so. Then the same for two positives in a row."""

    positive: np.ndarray
    true_positive: np.ndarray
    confirmed: np.ndarray
    true_confirmed: np.ndarray


def repeat_test(catalogue: Catalogue, test: TbTest) -> TbTest:
    """Returns the test that a log's `retested` took: the one that confirms the first, or else the same."""
    return test if test.confirm == NO_TEST else catalogue.test(test.confirm)


def result_chances(values: Values, test: TbTest, infected: np.ndarray) -> ResultChances:
    """Returns what a test's first step and its repeat show, where that share of the tested is infected."""
    second = repeat_test(values.facility.catalogue, test)
    true_positive = infected * chance_positive(values, test, OLD)
    false_positive = (1 - infected) * chance_positive(values, test, HEALTHY)
    true_confirmed = true_positive * chance_positive_again(values, test, second, OLD)
    false_confirmed = false_positive * chance_positive_again(values, test, second, HEALTHY)
    return ResultChances(
        true_positive + false_positive, true_positive, true_confirmed + false_confirmed, true_confirmed
    )


class StratifiedCounts:
    """One test's counts, as [stratum, 1, group]. Within a stratum, a group's tests have the same chances.

    The strata are all hires, all tests after an exposure, and each year's routine round.
    """

    def __init__(self, test: TbTest, facility: Facility, history: History) -> None:
        self.test = test
        self._years = history.years
        rows = [row for row in history.rows if row.test == test.name and row.tested]
        self.strata = sorted({self._stratum(row) for row in rows})
        counts = np.zeros((4, len(self.strata), 1, len(facility.groups)))
        for row in rows:
            own = row.tested, row.positive, row.retested, row.confirmed
            counts[:, self.index(row), 0, facility.index(row.group)] += own
        self.tested, self.positive, self.retested, self.confirmed = counts

    def _stratum(self, row: LogRow) -> tuple[str, int]:
        return row.reason, self._years.index(row.year) if row.reason == ROUTINE else 0

    def index(self, row: LogRow) -> int:
        """Returns the position of a row's stratum."""
        return self.strata.index(self._stratum(row))

    def infected(self, shares: InfectedShares) -> np.ndarray:
        """Returns the infected share of the tested, as [stratum, draw, group]."""
        by_reason = {HIRE: [shares.hires], EXPOSURE: [shares.exposure], ROUTINE: shares.routine}
        return np.array([by_reason[reason][year] for reason, year in self.strata])

    def log_likelihood(self, chances: ResultChances) -> np.ndarray:
        """Returns that of `positive` in `tested` and `confirmed` in `retested`, both binomial, as [draw, group]."""
        terms = (self.positive - self.retested) * np.log(chances.positive + _TINY)
        terms += (self.tested - self.positive) * np.log(1 + _TINY - chances.positive)
        if self.retested.any():
            terms += self.confirmed * np.log(chances.confirmed + _TINY)
            terms += (self.retested - self.confirmed) * np.log(chances.positive - chances.confirmed + _TINY)
        return terms.sum(axis=0)


class Expectation(NamedTuple):
    """What the model expects of the log at some inputs. `chances` go with `Likelihood.counts`."""

    shares: InfectedShares
    chances: list[ResultChances]


def round_sizes(facility: Facility, history: History) -> np.ndarray:
    """Returns how many each group tested in its last routine round, or else its headcount."""
    by_year: dict[str, Counter[int]] = defaultdict(Counter)
    for row in history.rows:
        if row.reason == ROUTINE and row.tested:
            by_year[row.group][row.year] += row.tested
    last = {name: tested[max(tested)] for name, tested in by_year.items()}
    return np.array([last.get(group.name, group.headcount) for group in facility.groups])


class Likelihood:
    """The log's `counts`, for each test that it has, and their chance."""

    def __init__(self, facility: Facility, history: History, today: Sequence[Schedule]) -> None:
        self.facility = facility
        self.cohort = LoggedCohort(facility, history, today)
        by_test = [StratifiedCounts(test, facility, history) for test in facility.catalogue.tests]
        self.counts = [counts for counts in by_test if counts.strata]
        self.round_sizes = round_sizes(facility, history)
        # A round holds only those who stayed and came, while exposures are reckoned on all staff.
        in_round = np.maximum(self.cohort.stays * Values(facility)["attendance"], _LEAST_STAYING)
        has_round = np.isin(facility.names, list(history.groups_with(ROUTINE)))
        self._staff = np.maximum(self.round_sizes / np.where(has_round, in_round, 1.0), 1.0)

        self._exposure_tests = np.zeros(len(facility.groups))
        for row in history.rows:
            if row.reason == EXPOSURE:
                self._exposure_tests[facility.index(row.group)] += row.tested
        self._exposure_years = _test_mix(facility, history, EXPOSURE).any(axis=1).sum(axis=0)

    def expectation(self, inputs: InputDraws, shares: InfectedShares | None = None) -> Expectation:
        """Returns the chances of each stratum's results. `shares` are those at the inputs, if they are known."""
        shares = shares or self.cohort.infected_shares(inputs)
        values = Values(self.facility, inputs)
        chances = [result_chances(values, counts.test, counts.infected(shares)) for counts in self.counts]
        return Expectation(shares, chances)

    def log(self, expected: Expectation) -> np.ndarray:
        """Returns the log-likelihood as [draw, group], up to a constant."""
        pairs = zip(self.counts, expected.chances, strict=True)
        total = np.sum([counts.log_likelihood(chances) for counts, chances in pairs], axis=0)
        if self._exposure_years.any():
            mean = self._staff * expected.shares.exposed + _TINY
            size = _EXPOSURE_DISPERSION * self._exposure_years
            total += self._exposure_tests * np.log(mean)
            total -= (self._exposure_tests + size) * np.log(mean + _EXPOSURE_DISPERSION)
        return total

    def stabilised_counts(self, expected: Expectation) -> np.ndarray:
        """Returns the expected counts as [count, draw, group], after a variance-stabilising transformation.

        Each then has a variance of 1, so the squares of their slopes add up to the Fisher information.
        """
        odds = self._staff * expected.shares.exposed / _EXPOSURE_DISPERSION
        parts = [2 * np.sqrt(_EXPOSURE_DISPERSION * self._exposure_years) * np.arcsinh(np.sqrt(odds))[None]]
        for counts, chances in zip(self.counts, expected.chances, strict=True):
            positive_again = np.minimum(chances.confirmed / (chances.positive + _TINY), 1.0)
            parts.append(2 * np.sqrt(counts.tested) * np.arcsin(np.sqrt(chances.positive)))
            parts.append(2 * np.sqrt(counts.retested) * np.arcsin(np.sqrt(positive_again)))
        return np.concatenate(parts)

    def next_round(self, inputs: InputDraws, shares: InfectedShares, tests: Sequence[str]) -> ResultChances:
        """Returns the chances at a routine round in the year after the log, with one of `tests` for each group."""
        catalogue = self.facility.catalogue
        values = Values(self.facility, inputs)
        by_test = [result_chances(values, test, shares.routine[-1]) for test in catalogue.tests]
        return ResultChances(*np.einsum("tcdg,tg->cdg", by_test, _indicators(catalogue, tests)))
