"""One person's year, which is the whole model: the tests taken, what they find, and what that adds to the tally.

Everything is an expected value, over arrays that broadcast against [..., group].
"""

from typing import NamedTuple

import numpy as np

from tbdist.model.catalogue import NO_TEST, TbTest
from tbdist.model.tally import Tally, stacked
from tbdist.model.values import Values

HEALTHY, NEW, OLD = "healthy", "new", "old"
"""A person's state. A new infection is this year's. An old one is a carrier's, or one that a hire brings."""

FALSE_REPEAT = "confirm.false_repeat"


def chance_positive(values: Values, test: TbTest, state: str) -> np.ndarray:
    """Returns the chance that one test is positive."""
    return values[test.fp_key] if state == HEALTHY else 1 - values[test.fn_key]


def chance_positive_again(values: Values, first: TbTest, second: TbTest, state: str) -> np.ndarray:
    """Returns the chance that a second test is positive, given that the first was."""
    independent = chance_positive(values, second, state)
    if state == HEALTHY and second is first:
        return values.stated_or(FALSE_REPEAT, independent)
    return independent


class ScreeningChances(NamedTuple):
    """What comes of a test that a person attends.

    Attributes:
        steps: The expected number of times that it is taken, before any confirmation.
        positive: The chance that a step is positive.
        confirmed: The chance that a positive stands. It is 1 where no test follows.
    """

    steps: np.ndarray | float
    positive: np.ndarray
    confirmed: np.ndarray | float


def screening_chances(values: Values, test: TbTest, state: str, is_hire: bool = False) -> ScreeningChances:
    """Follows a test through a hire's second step and through its confirmation."""
    negative = 1 - chance_positive(values, test, state)
    steps: np.ndarray | float = 1.0
    if is_hire and test.is_two_step:
        steps = 1 + negative  # the second step follows only a negative first one
        negative = negative**2
    confirmed: np.ndarray | float = 1.0
    if test.confirm != NO_TEST:
        confirmed = chance_positive_again(values, test, values.facility.catalogue.test(test.confirm), state)
    return ScreeningChances(steps, 1 - negative, confirmed)


class Events(NamedTuple):
    """What happens to people, before cases are dated. An array of them has these fields along its last axis.

    `cases_now` are active cases in this year, and `cases_next` in the next. `at_risk` joins those whom
    `disease.progression` follows from now on; protection takes one away from them.
    """

    skin_tests: np.ndarray
    blood_tests: np.ndarray
    visits: np.ndarray
    clinic_hours: np.ndarray
    test_cash: np.ndarray
    false_positives: np.ndarray
    found: np.ndarray
    missed: np.ndarray
    infections: np.ndarray
    exposed: np.ndarray
    exposure_tests: np.ndarray
    cases_now: np.ndarray
    cases_next: np.ndarray
    at_risk: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray) -> "Events":
        return cls(*np.moveaxis(array, -1, 0))


class PerPerson(NamedTuple):
    """The events or the tally of one person who is there as the year begins, by the index of the test that is due.

    A healthy person's are linear in the risk α, so `hire` and `staff` are [test, value at α = 0 or slope in α, ...,
    group, field]. `carrier` is [test, ..., group, field].
    """

    hire: np.ndarray
    staff: np.ndarray
    carrier: np.ndarray


class Person:
    """Works out one person's year from a facility's values."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._catalogue = values.facility.catalogue
        self._is_persistent = values.facility.infection.persistent
        self._stays = 1 - values["leave"]
        self._progression = values["disease.progression"]
        self._is_for_life = ~np.isnan(values["disease.years_left"])
        # Leavers include the dead, so nobody dies faster than staff leave.
        lives = 1 - np.minimum(1 / values["disease.years_left"], values["leave"])
        # The chance that someone at risk of active TB in one year still is in the next.
        self._survival = np.where(self._is_for_life, lives, self._stays * self._is_persistent)
        self._protection = (
            values["disease.uptake"] * values["disease.completion"] * values["disease.efficacy"]
        )

    def _events(self, **counts: np.ndarray | float) -> np.ndarray:
        return stacked(Events._fields, self._values.shape, **counts)

    def _taking(self, test: TbTest, count: np.ndarray) -> np.ndarray:
        """Returns the events of taking a test until it has given `count` conclusive results."""
        count = count / (1 - self._values[test.inconclusive_key])
        # A missed reading repeats both visits.
        visits = count * 2 / (1 - self._values["clinic.missed_reading"]) if test.has_reading else count
        return self._events(
            **{test.measure: count},
            visits=visits,
            clinic_hours=visits * self._values[test.minutes_key] / 60,
            test_cash=count * self._values[test.price_key],
        )

    def _screening(
        self, name: str, state: str, attends: np.ndarray | float, is_hire: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the events of a test with its confirmation, and the chance that they end in an X-ray.

        The person takes the test with chance `attends`.
        """
        if name == NO_TEST:
            return self._events(), np.zeros(1)
        test = self._catalogue.test(name)
        chances = screening_chances(self._values, test, state, is_hire)
        events = self._taking(test, attends * np.asarray(chances.steps))
        positive = attends * chances.positive
        if test.confirm != NO_TEST:
            events += self._taking(self._catalogue.test(test.confirm), positive)
        referred = positive * chances.confirmed
        result = "false_positives" if state == HEALTHY else "found"
        return events + self._events(**{result: referred}), referred

    def _disease(
        self, state: str, found: np.ndarray, found_early: np.ndarray | float, is_first_year: bool
    ) -> np.ndarray:
        """Returns what becomes of an infection. `found_early` is the part of `found` that the exposure test finds.

        Counted for life, it is at risk from its first year. Otherwise it is counted while missed, and
        followed once found.
        """
        if state == HEALTHY:
            return self._events()
        protected = found * self._protection
        cases_now = np.where(self._is_for_life, 0.0, self._progression * (1 - found))
        cases_next = np.zeros(1)
        if state == NEW:
            cases_now = cases_now + self._values["disease.first_year"] * (1 - found_early * self._protection)
            cases_next = self._values["disease.second_year"] * (1 - protected)
        return self._events(
            missed=1 - found,
            cases_now=cases_now,
            cases_next=cases_next,
            at_risk=np.where(self._is_for_life, is_first_year, found) - protected,
        )

    def _hire(self, test: str, state: str) -> np.ndarray:
        events, found = self._screening(test, state, 1.0, is_hire=True)
        return events + self._disease(state, found, 0.0, is_first_year=True)

    def _stayer(self, test: str, state: str) -> np.ndarray:
        exposed = self._values["traced" if state == NEW else "exposure_rate"]
        after_exposure, found_early = self._screening(self._values.facility.exposure.test, state, exposed)
        # A false positive stays, and takes the routine test too.
        is_left = 1.0 if state == HEALTHY else 1 - found_early
        routine, found_late = self._screening(test, state, self._values["attendance"] * is_left)
        disease = self._disease(state, found_early + found_late, found_early, is_first_year=state == NEW)
        return after_exposure + self._events(exposure_tests=exposed) + routine + disease

    def events(self) -> PerPerson:
        """Returns the events of a hire, a healthy employee and a carrier, under each test."""
        prevalence = self._values["prevalence"][..., None]
        stays = self._stays[..., None]
        exposed = self._events(exposed=1)
        infection = self._events(infections=1)
        hire = []
        staff = []
        carrier = []
        for test in self._catalogue.names:
            healthy, new, old = (self._hire(test, state) for state in (HEALTHY, NEW, OLD))
            at_no_risk = healthy + prevalence * (old - healthy) + exposed
            hire.append([at_no_risk, (1 - prevalence) * (new - healthy) + infection])

            healthy, new, old = (self._stayer(test, state) for state in (HEALTHY, NEW, OLD))
            staff.append([stays * (healthy + exposed), stays * (new - healthy + infection)])
            carrier.append(stays * self._is_persistent * old)
        return PerPerson(np.array(hire), np.array(staff), np.array(carrier))

    def start_events(self) -> np.ndarray:
        """Returns what the staff who are infected at the start add once: each is at risk as an infected hire is."""
        return self._events(at_risk=self._is_for_life * self._values.first_undetected)

    def _tally_with(self, events: Events, cases: np.ndarray) -> np.ndarray:
        values = self._values
        xrays = events.found + events.false_positives
        offered = xrays if values.facility.disease.treat_false_positives else events.found
        treatments = offered * values["disease.uptake"]
        return stacked(
            Tally._fields,
            cases.shape,
            **{name: count for name, count in events._asdict().items() if name in Tally._fields},
            xrays=xrays,
            staff_hours=events.clinic_hours + xrays * values["clinic.xray_minutes"] / 60,
            cash=events.test_cash + xrays * values["cost.cx"],
            care_cost=treatments * values["disease.treatment_cost"] + cases * values["disease.active_cost"],
            active_cases=cases,
            treatments=treatments,
            qalys_lost=cases * values["disease.case_qalys"] + treatments * values["disease.treatment_qalys"],
        )

    def tally(self, array: np.ndarray) -> np.ndarray:
        """Returns the tally of an array of events, but for the wait. Later cases are booked at once, discounted."""
        events = Events.of(array)
        discount = self._values["discount"]
        lifetime_cases = self._progression / (1 - discount * self._survival)
        cases = events.cases_now + discount * events.cases_next + lifetime_cases * events.at_risk
        return self._tally_with(events, cases)

    def tally_by_year(self, array: np.ndarray) -> np.ndarray:
        """Does `tally` for events by year, along the first axis, with each case in the year that it occurs."""
        events = Events.of(array)
        at_risk = np.zeros(1)
        from_last_year = np.zeros(1)
        cases = []
        for year in range(len(array)):
            at_risk = self._survival * at_risk + events.at_risk[year]
            cases.append(events.cases_now[year] + from_last_year + self._progression * at_risk)
            from_last_year = events.cases_next[year]
        return self._tally_with(events, np.array(cases))

    def tallies(self) -> PerPerson:
        """Returns the tally of a hire, a healthy employee and a carrier, under each test."""
        return PerPerson(*map(self.tally, self.events()))


def tests_taken(values: Values) -> PerPerson:
    """Returns one person's count of each of the catalogue's tests, along the last axis. `values` has one point."""
    tests = values.facility.catalogue.tests
    # At a price of 1 for one test and 0 for the others, the cash is that test's count.
    one_priced = {test.price_key: row[:, None] for test, row in zip(tests, np.eye(len(tests)), strict=True)}
    events = Person(Values(values.facility, one_priced)).events()
    return PerPerson(*(np.moveaxis(Events.of(part).test_cash, -2, -1) for part in events))


def unit_costs(values: Values) -> np.ndarray:
    """Returns the money that one unit of each measure costs, as [..., group, measure]."""
    return stacked(
        Tally._fields,
        values.shape,
        cash=1.0,
        care_cost=1.0,
        staff_hours=values["wage"],
        wait_hours=values["wage"],
        missed=values.stated_or("cost.cu", values["cu"]),
        qalys_lost=values["cost.qaly"],
    )
