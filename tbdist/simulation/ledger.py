"""Turns the people's simulated years into tallies and costs: visits, waits, active cases and money."""

from collections.abc import Sequence

import numpy as np

from tbdist.model.facility import Facility
from tbdist.model.queue import WaitTable
from tbdist.model.tally import Tally, stacked
from tbdist.simulation.people import Infected, People, SimulatedYear, by_group


class _AtRiskOnStaff:
    """Counts those at risk of active TB while on staff.

    Someone who is found but not protected stays at risk as long as if never found.
    """

    def __init__(self, facility: Facility, protection: float) -> None:
        self._protection = protection
        self._stays = 1 - by_group(facility, "leave") if facility.infection.persistent else 0.0
        self._unprotected = np.zeros(1)

    def count_next(self, year: Infected) -> np.ndarray:
        self._unprotected = self._stays * self._unprotected + year.found * (1 - self._protection)
        return year.missed + self._unprotected


class _AtRiskForLife:
    """Counts those at risk of active TB for life.

    The share whom treatment would protect are at risk until found, and the rest until they die. Counted so, no
    replication has negative cases, and without treatment no test changes them.
    """

    def __init__(self, facility: Facility, protection: float, years_left: float) -> None:
        leave = by_group(facility, "leave")
        dies = np.minimum(1 / years_left, leave)
        self._protection = protection
        self._survives = 1 - dies
        self._leaves_alive = 1 - dies / np.maximum(leave, 1e-300)
        self._alive = np.zeros(1)
        self._left_undetected = np.zeros(1)
        self._missed: np.ndarray | None = None

    def count_next(self, year: Infected) -> np.ndarray:
        if self._missed is None:
            # The staff who start infected are all at risk in the first year, as hires are, even if they leave.
            self._left_undetected = year.carriers_left
            self._alive = year.carriers + year.arrived
        else:
            # Those whom max_undetected cut off live on, out of the clinic's reach.
            cut_off = self._missed - year.carriers
            self._left_undetected = (
                self._survives * (self._left_undetected + cut_off) + self._leaves_alive * year.carriers_left
            )
            self._alive = self._survives * self._alive + year.arrived
        self._missed = year.missed
        undetected = year.missed + self._left_undetected
        return (1 - self._protection) * self._alive + self._protection * undetected


class _ActiveCases:
    """Follows the simulated infections to their expected active cases, each in the year that it occurs."""

    def __init__(self, facility: Facility) -> None:
        disease = facility.disease
        self._disease = disease
        self._protection = disease.uptake * disease.completion * disease.efficacy
        self._at_risk = (
            _AtRiskOnStaff(facility, self._protection)
            if disease.years_left is None
            else _AtRiskForLife(facility, self._protection, disease.years_left)
        )
        self._in_second_year = np.zeros(1)

    def count_next(self, year: Infected) -> np.ndarray:
        in_first_year = year.new - self._protection * year.new_found_early
        early = self._disease.first_year * in_first_year + self._disease.second_year * self._in_second_year
        self._in_second_year = in_first_year - self._protection * year.new_found_later
        return early + self._disease.progression * self._at_risk.count_next(year)


class Ledger:
    """The accounts of one simulation. It must be given the years in order, since cases follow earlier infections."""

    def __init__(self, facility: Facility, waits: Sequence[WaitTable]) -> None:
        self._facility = facility
        self._waits = waits
        self._cases = _ActiveCases(facility)
        self._wage = by_group(facility, "wage")
        self._cu = np.array([[facility.cu(group)] for group in facility.groups])
        # These four are [test, group, 1].
        tests = facility.catalogue.tests
        self._prices = np.array([by_group(facility, test.price_key) for test in tests])
        self._minutes = np.array([by_group(facility, test.minutes_key) for test in tests])
        self._attempts = np.array([1 / (1 - by_group(facility, test.inconclusive_key)) for test in tests])
        self._visits = np.array(
            [[[facility.clinic.skin_visits if test.has_reading else 1]] for test in tests]
        )
        self._visits_per_person = self._expected_visits_per_person()

    def _expected_visits_per_person(self) -> np.ndarray:
        """Returns them as [a hire, an employee or a carrier; a risk of 0 or 1; group; action]."""
        expected_people = People(self._facility, np.multiply, np.multiply)
        codes = np.arange(len(self._facility.catalogue.actions))
        ones = np.ones((len(self._facility.groups), len(codes)))
        visits = np.empty((3, 2, *ones.shape))
        for person, (x, y, u) in enumerate(np.eye(3)):
            for risk in (0, 1):
                year = expected_people.draw_year(x * ones, y * ones, u * ones, risk * ones, codes)
                visits[person, risk] = (year.tests * self._attempts * self._visits).sum(axis=0)
        return visits

    def wait_minutes(self, state: Sequence[np.ndarray], risk: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Returns the wait for each visit in a year that begins at (x, y, u). It is read at the expected visits."""
        if all(table.is_flat for table in self._waits):
            return np.array([table.minutes[:1] for table in self._waits])
        per_person = np.take_along_axis(self._visits_per_person, codes[None, None], axis=-1)
        at_risk = per_person[:, 0] + risk * (per_person[:, 1] - per_person[:, 0])
        visits = (state * at_risk).sum(axis=0)
        return np.array(
            [np.interp(visits[g], table.visits, table.minutes) for g, table in enumerate(self._waits)]
        )

    def close_year(self, year: SimulatedYear, share: np.ndarray, wait_minutes: np.ndarray) -> np.ndarray:
        """Returns the year's tallies, as [group, replication, measure]."""
        disease = self._facility.disease
        tests = year.tests * self._attempts
        tests_by_measure: dict[str, np.ndarray] = {}
        for test, taken in zip(self._facility.catalogue.tests, tests, strict=True):
            tests_by_measure[test.measure] = tests_by_measure.get(test.measure, 0) + taken
        visits_by_test = tests * self._visits
        visits = visits_by_test.sum(axis=0)
        clinic_hours = (visits_by_test * self._minutes).sum(axis=0) / 60
        xrays = year.infected.found + year.counts["false_positives"]
        offered_treatment = xrays if disease.treat_false_positives else year.infected.found
        treatments = offered_treatment * disease.uptake
        cases = self._cases.count_next(year.infected)
        return stacked(
            Tally._fields,
            cases.shape,
            **year.counts,
            **tests_by_measure,
            share=share,
            xrays=xrays,
            visits=visits,
            clinic_hours=clinic_hours,
            staff_hours=clinic_hours + xrays * self._facility.clinic.xray_minutes / 60,
            wait_hours=visits * wait_minutes / 60,
            cash=(tests * self._prices).sum(axis=0) + xrays * self._facility.cost.cx,
            care_cost=treatments * disease.treatment_cost + cases * disease.active_cost,
            active_cases=cases,
            treatments=treatments,
            qalys_lost=cases * disease.case_qalys + treatments * disease.treatment_qalys,
        )

    def costs(self, tallies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the whole cost, and the part of it that is staff time, as [group, replication]."""
        tally = Tally(*np.moveaxis(tallies, -1, 0))
        time = self._wage * (tally.staff_hours + tally.wait_hours)
        health = self._cu * tally.missed + self._facility.cost.qaly * tally.qalys_lost
        return tally.cash + tally.care_cost + time + health, time
