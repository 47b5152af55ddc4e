"""Draws one year of a facility's people: who leaves, who is infected, each test's result, and the next state.

It reads the facility's own inputs, and shares nothing with `model.person` or the kernels, so it checks them.
Arrays are [group, replication], and a test is its index in the facility's catalogue.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbdist.model.catalogue import UNTESTED
from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, ROUTINE

BinomialDraw = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Returns how many of some people something happens to, given its chance."""


def by_group(facility: Facility, key: str) -> np.ndarray:
    """Returns a column of the groups, or an input that they share, as [group, 1]. NaN stands for unset."""
    values = np.broadcast_to(np.array(facility.stated(key), dtype=float)[:, None], (len(facility.groups), 1))
    fallback = facility.fallback(key)
    return np.where(np.isnan(values), by_group(facility, fallback), values) if fallback else values


class Screened(NamedTuple):
    """What testing some people gave.

    Attributes:
        tests: The tests taken, as [test, group, replication] in the order of `Catalogue.tests`.
        first_positives: Those who were positive at the first step.
        flagged: Those who were positive at either step.
        positives: Those of the flagged who were confirmed, or needed no confirmation.
    """

    people: np.ndarray
    tests: np.ndarray
    first_positives: np.ndarray
    flagged: np.ndarray
    positives: np.ndarray


class Infected(NamedTuple):
    """A year's infected people.

    Attributes:
        arrived: The `new` infections, and those that hires bring.
        new_found_early: The new ones that a test after an exposure found.
        new_found_later: The new ones that a test at hire or a routine test found.
        carriers: Those who were undetected when the year began.
    """

    arrived: np.ndarray
    new: np.ndarray
    new_found_early: np.ndarray
    new_found_later: np.ndarray
    found: np.ndarray
    missed: np.ndarray
    carriers: np.ndarray
    carriers_left: np.ndarray


class SimulatedYear(NamedTuple):
    """What happened in a year.

    Attributes:
        healthy_staff: Those who are there at its end.
        tests: All tests taken, as in `Screened`.
        counts: Other counts, by their names in a tally.
        screened: The testing, by its reason.
    """

    healthy_staff: np.ndarray
    tests: np.ndarray
    counts: dict[str, np.ndarray]
    infected: Infected
    screened: dict[str, tuple[Screened, ...]]


class _Testing:
    """Draws the tests of people who are all infected, or all healthy. A step that no group has draws nothing."""

    def __init__(self, facility: Facility, draw: BinomialDraw, is_infected: bool) -> None:
        catalogue = facility.catalogue
        self._draw = draw
        self._groups = np.arange(len(facility.groups))[:, None]
        self._tests = np.array([catalogue.index(test.name) for test in catalogue.tests])[:, None, None]
        self._exposure_test = np.array(catalogue.index(facility.exposure.test))
        self._attendance = by_group(facility, "attendance")
        self._has_absences = (self._attendance < 1).any()
        self._has_exposures = any(group.traced or group.exposure_rate for group in facility.groups)

        # Each of these has a last axis for the first test. With no test, nobody is positive.
        self._is_two_step = np.zeros(len(catalogue.names), dtype=bool)
        self._confirming_test = np.full(len(catalogue.names), UNTESTED)
        self._chance_positive = np.zeros((len(facility.groups), len(catalogue.names)))
        for test in catalogue.tests:
            index = catalogue.index(test.name)
            self._is_two_step[index] = test.is_two_step
            self._confirming_test[index] = catalogue.index(test.confirm)
            chance = 1 - by_group(facility, test.fn_key) if is_infected else by_group(facility, test.fp_key)
            self._chance_positive[:, index] = chance[:, 0]
        self._has_confirmation = (self._confirming_test != UNTESTED).any()
        self._chance_confirmed = self._chance_positive[:, self._confirming_test]
        if not is_infected and facility.confirm.false_repeat is not None:
            repeating = [catalogue.index(test.name) for test in catalogue.tests if test.confirm == test.name]
            self._chance_confirmed[:, repeating] = facility.confirm.false_repeat

    def at_hire(self, people: np.ndarray, test: np.ndarray) -> Screened:
        return self._screen(people, test, is_hire=True)

    def routine(self, people: np.ndarray, test: np.ndarray) -> Screened:
        attending = self._draw(people, self._attendance) if self._has_absences else people
        return self._screen(attending, test, is_hire=False)

    def after_exposure(self, people: np.ndarray, chance_tested: np.ndarray) -> Screened:
        if not self._has_exposures:
            nobody = np.zeros_like(people)
            return Screened(nobody, self._by_test(nobody, self._exposure_test), nobody, nobody, nobody)
        return self._screen(self._draw(people, chance_tested), self._exposure_test, is_hire=False)

    def _by_test(self, count: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Returns the count under its test, and 0 under the others, as [test, group, replication]."""
        return np.where(test == self._tests, count, 0)

    def _screen(self, people: np.ndarray, test: np.ndarray, is_hire: bool) -> Screened:
        chance = self._chance_positive[self._groups, test]
        first_positives = self._draw(people, chance)
        flagged = first_positives
        taken = people
        if is_hire:
            second_steps = np.where(self._is_two_step[test], people - first_positives, 0)
            flagged = flagged + self._draw(second_steps, chance)
            taken = taken + second_steps
        tests = self._by_test(taken, test)
        positives = flagged
        if self._has_confirmation:
            confirming_test = self._confirming_test[test]
            tests = tests + self._by_test(flagged, confirming_test)
            confirmed = self._draw(flagged, self._chance_confirmed[self._groups, test])
            positives = np.where(confirming_test == UNTESTED, flagged, confirmed)
        return Screened(people, tests, first_positives, flagged, positives)


def _expected_among(positives: np.ndarray, some: np.ndarray, everyone: np.ndarray) -> np.ndarray:
    """Returns how many of the positives are expected among `some` of `everyone`, who all took the same test."""
    return positives * some / np.maximum(everyone, 1e-300)


class People:
    """A facility's people. `draw` decides what moves the state, and `draw_healthy` the tests of the healthy.

    The order of the draws is what a seed's numbers depend on.
    """

    def __init__(self, facility: Facility, draw: BinomialDraw, draw_healthy: BinomialDraw) -> None:
        self._draw = draw
        self._infected = _Testing(facility, draw, is_infected=True)
        self._healthy = _Testing(facility, draw_healthy, is_infected=False)
        catalogue = facility.catalogue
        self._hire_test = np.array([catalogue.index(action.hire_test) for action in catalogue.actions])
        self._staff_test = np.array([catalogue.index(action.staff_test) for action in catalogue.actions])
        self._infection = facility.infection
        self._contact = facility.contact_matrix()
        self._transmission = by_group(facility, "transmission")
        self._patient_contact = by_group(facility, "patient_contact")
        self._base_risk = by_group(facility, "base_risk")
        self._leave = by_group(facility, "leave")
        self._prevalence = by_group(facility, "prevalence")
        self._traced = by_group(facility, "traced")
        self._exposure_rate = by_group(facility, "exposure_rate")
        self._max_current = by_group(facility, "max_current")
        self._max_undetected = by_group(facility, "max_undetected")

    @staticmethod
    def undetected_share(x: np.ndarray, y: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Returns u / (x + y), up to 1. It is 0 where the group has nobody."""
        return np.where(x + y > 0, np.minimum(u / np.maximum(x + y, 1), 1.0), 0.0)

    def risk(self, share: np.ndarray) -> np.ndarray:
        """Returns the year's chance of infection, given every group's undetected share."""
        met = share if self._contact is None else self._contact @ share
        infectious = self._infection.infectious_share * met
        from_patients = self._transmission * (infectious + self._infection.beta * self._patient_contact)
        from_base_risk = self._base_risk + self._transmission * infectious
        return np.minimum(np.where(np.isnan(self._base_risk), from_patients, from_base_risk), 1.0)

    def draw_year(
        self, x: np.ndarray, y: np.ndarray, u: np.ndarray, risk: np.ndarray, codes: np.ndarray
    ) -> SimulatedYear:
        """Draws a year that begins with x hires, y staff and u undetected, under the actions with these codes."""
        stayers = y - self._draw(y, self._leave)
        new_in_all_hires = self._draw(x, risk)
        new_in_staff = self._draw(stayers, risk)
        infected_hires = new_in_all_hires + self._draw(x - new_in_all_hires, self._prevalence)
        carriers = u - self._draw(u, self._leave) if self._infection.persistent else np.zeros_like(u)
        healthy_hires = x - infected_hires
        healthy_staff = stayers - new_in_staff

        exposed_new = self._infected.after_exposure(new_in_staff, self._traced)
        exposed_old = self._infected.after_exposure(carriers, self._exposure_rate)
        exposed_healthy = self._healthy.after_exposure(healthy_staff, self._exposure_rate)
        undetected_new = new_in_staff - exposed_new.positives
        undetected = undetected_new + carriers - exposed_old.positives

        hire_test = self._hire_test[codes]
        staff_test = self._staff_test[codes]
        at_hire = self._infected.at_hire(infected_hires, hire_test)
        routine = self._infected.routine(undetected, staff_test)
        healthy_at_hire = self._healthy.at_hire(healthy_hires, hire_test)
        healthy_routine = self._healthy.routine(healthy_staff, staff_test)

        of_infected = (exposed_new, exposed_old, at_hire, routine)
        of_healthy = (exposed_healthy, healthy_at_hire, healthy_routine)
        found = np.asarray(sum(part.positives for part in of_infected))
        missed = infected_hires + new_in_staff + carriers - found
        # This year's risk also strikes hires who came infected, and their infection is an old one.
        new_in_hires = new_in_all_hires * (1 - self._prevalence)
        new_found_at_hire = _expected_among(at_hire.positives, new_in_hires, infected_hires)
        new_found_in_routine = _expected_among(routine.positives, undetected_new, undetected)
        return SimulatedYear(
            healthy_staff=healthy_hires + healthy_staff,
            tests=np.asarray(sum(part.tests for part in of_infected + of_healthy)),
            counts={
                "false_positives": np.asarray(sum(part.positives for part in of_healthy)),
                "found": found,
                "missed": missed,
                "infections": new_in_all_hires + new_in_staff,
                "exposed": x + stayers,
                "exposure_tests": exposed_new.people + exposed_old.people + exposed_healthy.people,
            },
            infected=Infected(
                arrived=infected_hires + new_in_staff,
                new=new_in_hires + new_in_staff,
                new_found_early=exposed_new.positives,
                new_found_later=new_found_at_hire + new_found_in_routine,
                found=found,
                missed=missed,
                carriers=u,
                carriers_left=u - carriers,
            ),
            screened={
                HIRE: (at_hire, healthy_at_hire),
                ROUTINE: (routine, healthy_routine),
                EXPOSURE: (exposed_new, exposed_old, exposed_healthy),
            },
        )

    def next_state(self, year: SimulatedYear) -> tuple[np.ndarray, np.ndarray]:
        """Returns the y and u that follow the year."""
        # An unstated bound is NaN, which fmin passes over.
        y = np.fmin(year.healthy_staff, self._max_current)
        u = np.fmin(year.infected.missed, self._max_undetected)
        return y.astype(np.int64), u.astype(np.int64)
