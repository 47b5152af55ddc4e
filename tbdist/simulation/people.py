"""What happens to a group's people in one year: who leaves, who is infected, and each test's result.

It draws from the facility's own inputs, and shares nothing with `model.person` or the kernels, so it checks them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbdist.model.catalogue import BUILT_IN_NAMES, split_codes
from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, ROUTINE
from tbdist.simulation.cases import Infected
from tbdist.simulation.inputs import column

_NONE, _SKIN, _BLOOD = range(len(BUILT_IN_NAMES))

Draw = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""How many of some people something happens to, given its chance."""


class Screened(NamedTuple):
    """`first` were positive at the first step, `flagged` at either step, and `positives` after confirmation too."""

    people: np.ndarray
    skin_tests: np.ndarray
    blood_tests: np.ndarray
    first: np.ndarray
    flagged: np.ndarray
    positives: np.ndarray


class Lived(NamedTuple):
    """The healthy staff at the end of a year, its counts by their names in a tally, and its tests by reason."""

    staff: np.ndarray
    counts: dict[str, np.ndarray]
    infected: Infected
    screened: dict[str, tuple[Screened, ...]]


def _part(found: np.ndarray, some: np.ndarray, of: np.ndarray) -> np.ndarray:
    """How many of the found are expected among `some`, who take the same test as all `of` them."""
    return found * some / np.maximum(of, 1e-300)


class People:
    """Arrays are [group, replication]. Tests are indices into `BUILT_IN_NAMES`, for hires too.

    `draw` decides what moves the state, and `draw_healthy` the rest. A step that no group has draws nothing.
    """

    def __init__(self, facility: Facility, draw: Draw, draw_healthy: Draw) -> None:
        self._facility, self._draw, self._draw_healthy = facility, draw, draw_healthy
        self._leave, self._prevalence, self._attendance, self._traced, self._exposure_rate = (
            column(facility, name)
            for name in ("leave", "prevalence", "attendance", "traced", "exposure_rate")
        )
        self._has_exposures = self._traced.any() or self._exposure_rate.any()
        self._has_absences = (self._attendance < 1).any()
        self._group = np.arange(len(facility.groups))[:, None]
        confirm = facility.confirm
        self._confirmation = np.array(
            [BUILT_IN_NAMES.index(t) for t in ("none", confirm.skin, confirm.blood)]
        )
        # By whether the person is infected, the chance of a positive as [group, first test].
        self._flags = {
            False: np.array([(0.0, g.skin_fp, g.blood_fp) for g in facility.groups]),
            True: 1 - np.array([(1.0, g.skin_fn, g.blood_fn) for g in facility.groups]),
        }
        self._confirms = {infected: flags[:, self._confirmation] for infected, flags in self._flags.items()}
        if confirm.false_repeat is not None:
            for test in (_SKIN, _BLOOD):
                if self._confirmation[test] == test:
                    self._confirms[False][:, test] = confirm.false_repeat

    def _screen(self, people: np.ndarray, test: np.ndarray, is_hire: bool, infected: bool) -> Screened:
        draw, flags = self._draw if infected else self._draw_healthy, self._flags[infected][self._group, test]
        first = draw(people, flags)
        flagged, taken = first, people
        if is_hire:
            repeated = (people - first) * (test == _SKIN)
            flagged, taken = first + draw(repeated, flags), taken + repeated
        skin, blood, positives = taken * (test == _SKIN), taken * (test == _BLOOD), flagged
        if self._confirmation.any():
            second = self._confirmation[test]
            skin, blood = skin + positives * (second == _SKIN), blood + positives * (second == _BLOOD)
            confirmed = draw(positives, self._confirms[infected][self._group, test])
            positives = np.where(second == _NONE, positives, confirmed)
        return Screened(people, skin, blood, first, flagged, positives)

    def _after_exposure(self, people: np.ndarray, chance: np.ndarray, infected: bool) -> Screened:
        if not self._has_exposures:
            return Screened(*[np.zeros_like(people)] * len(Screened._fields))
        tested = (self._draw if infected else self._draw_healthy)(people, chance)
        test = np.array(BUILT_IN_NAMES.index(self._facility.exposure.test))
        return self._screen(tested, test, is_hire=False, infected=infected)

    def _routine(self, people: np.ndarray, test: np.ndarray, infected: bool) -> Screened:
        if self._has_absences:
            people = (self._draw if infected else self._draw_healthy)(people, self._attendance)
        return self._screen(people, test, is_hire=False, infected=infected)

    def live(self, x: np.ndarray, y: np.ndarray, u: np.ndarray, risk: np.ndarray, codes: np.ndarray) -> Lived:
        hire_test, staff_test = split_codes(codes)
        stayers = y - self._draw(y, self._leave)
        struck_hires, new_in_staff = self._draw(x, risk), self._draw(stayers, risk)
        infected_hires = struck_hires + self._draw(x - struck_hires, self._prevalence)
        is_persistent = self._facility.infection.persistent
        carriers = u - self._draw(u, self._leave) if is_persistent else np.zeros_like(u)
        healthy_staff = stayers - new_in_staff

        exposed_new = self._after_exposure(new_in_staff, self._traced, infected=True)
        exposed_old = self._after_exposure(carriers, self._exposure_rate, infected=True)
        exposed_healthy = self._after_exposure(healthy_staff, self._exposure_rate, infected=False)
        unfound_new = new_in_staff - exposed_new.positives
        unfound = unfound_new + carriers - exposed_old.positives
        at_hire = self._screen(infected_hires, hire_test, is_hire=True, infected=True)
        routine = self._routine(unfound, staff_test, infected=True)
        healthy_at_hire = self._screen(x - infected_hires, hire_test, is_hire=True, infected=False)
        healthy_routine = self._routine(healthy_staff, staff_test, infected=False)
        infected = (exposed_new, exposed_old, at_hire, routine)
        healthy = (exposed_healthy, healthy_at_hire, healthy_routine)

        found = np.asarray(sum(part.positives for part in infected))
        counts = {
            "skin_tests": np.asarray(sum(part.skin_tests for part in infected + healthy)),
            "blood_tests": np.asarray(sum(part.blood_tests for part in infected + healthy)),
            "false_positives": np.asarray(sum(part.positives for part in healthy)),
            "found": found,
            "missed": infected_hires + new_in_staff + carriers - found,
            "infections": struck_hires + new_in_staff,
            "exposed": x + stayers,
            "exposure_tests": exposed_new.people + exposed_old.people + exposed_healthy.people,
        }
        # This year's risk also strikes hires who came infected, and their infection is an old one.
        new_in_hires = struck_hires * (1 - self._prevalence)
        found_later = _part(at_hire.positives, new_in_hires, infected_hires)
        found_later += _part(routine.positives, unfound_new, unfound)
        return Lived(
            x - infected_hires + healthy_staff,
            counts,
            Infected(
                arrived=infected_hires + new_in_staff,
                new=new_in_hires + new_in_staff,
                new_found_early=exposed_new.positives,
                new_found_later=found_later,
                found=found,
                missed=counts["missed"],
                carriers=u,
                carriers_left=u - carriers,
            ),
            {
                HIRE: (at_hire, healthy_at_hire),
                ROUTINE: (routine, healthy_routine),
                EXPOSURE: (exposed_new, exposed_old, exposed_healthy),
            },
        )
