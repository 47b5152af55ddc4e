"""Every group's model at each of several points, as arrays. A point is one set of values for the inputs."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from tbdist.model.catalogue import UNTESTED
from tbdist.model.dynamics import Dynamics
from tbdist.model.facility import Facility
from tbdist.model.group_model import GroupModel
from tbdist.model.person import PerPerson, Person, tests_taken, unit_costs
from tbdist.model.queue import Waits, clinic_waits
from tbdist.model.tally import MEASURES
from tbdist.model.values import Values

TEST_SLOTS = [
    MEASURES[name]
    for name in ("skin_tests", "blood_tests", "xrays", "false_positives", "found", "treatments")
]
"""Measures that neither move anybody nor have a cost of their own, so that they can count something else."""

_PLAIN_INPUTS = ("headcount", "leave", "prevalence", "max_new", "max_current", "max_undetected", "discount")


@dataclass(frozen=True, eq=False)
class ModelBatch:
    """Arrays are [point, group], and an unstated bound is NaN.

    Attributes:
        facility: Gives the groups' names and rules, and whatever else is no number.
        groups: Each column's position among the facility's groups.
        hires: The mean of a year, which `max_new` holds below `arrivals`.
        share_price: As in `GroupModel`.
        tallies: One person's, with the axes [point, group] before the measures.
        unit_costs: As [point, group, measure].
        standing: The same, as in `GroupModel`.
    """

    facility: Facility
    groups: np.ndarray
    headcount: np.ndarray
    leave: np.ndarray
    prevalence: np.ndarray
    max_new: np.ndarray
    max_current: np.ndarray
    max_undetected: np.ndarray
    discount: np.ndarray
    first_undetected: np.ndarray
    arrivals: np.ndarray
    hires: np.ndarray
    base_risk: np.ndarray
    spread: np.ndarray
    share_price: np.ndarray
    unit_costs: np.ndarray
    standing: np.ndarray
    tallies: PerPerson
    waits: Waits

    @classmethod
    def of(cls, values: Values, seed: int, waits: Waits | None = None) -> "ModelBatch":
        """Builds the models from values over [group] or [point, group]. The seed is the queue's.

        Stated `waits` hold at every point, and spare the queue's simulation.

        Raises:
            InputError: The clinic is overloaded.
        """
        person = Person(values)
        tallies = person.tallies()
        standing = person.tally(person.start_events()) * (1 - values["discount"][..., None])
        waits = waits or clinic_waits(values, tallies, seed)
        if len(values.shape) == 1:
            tallies = PerPerson(*(np.expand_dims(part, -3) for part in tallies))
        shape = tallies.carrier.shape[1:3]
        arrays = {name: values[name] for name in _PLAIN_INPUTS}
        arrays["first_undetected"] = values.first_undetected
        arrays["arrivals"] = values.arrivals
        arrays["hires"] = values.hires
        arrays["base_risk"] = values.base_risk
        arrays["spread"] = values.spread
        arrays["share_price"] = np.zeros(1)
        return cls(
            facility=values.facility,
            groups=np.arange(shape[1]),
            **{name: np.broadcast_to(array, shape) for name, array in arrays.items()},
            unit_costs=np.broadcast_to(unit_costs(values), (*shape, len(MEASURES))),
            standing=np.broadcast_to(standing, (*shape, len(MEASURES))),
            tallies=tallies,
            waits=Waits(
                np.broadcast_to(waits.most, shape),
                np.broadcast_to(waits.minutes, (*shape, waits.minutes.shape[-1])),
            ),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.headcount.shape

    @property
    def first_staff(self) -> np.ndarray:
        """The mean of y in the first year."""
        return self.headcount - self.first_undetected

    def counting_tests(self) -> "ModelBatch":
        """Returns the models of one point, with each of the catalogue's tests counted in a measure of `TEST_SLOTS`."""
        counts = tests_taken(Values(self.facility))
        tallies = PerPerson(*(part.copy() for part in self.tallies))
        slots = TEST_SLOTS[: len(self.facility.catalogue.tests)]
        for part, by_test in zip(tallies, counts, strict=True):
            part[..., slots] = by_test[..., None, self.groups, :]
        return replace(self, tallies=tallies)

    def _indexed(self, take: Callable[[np.ndarray, int], np.ndarray]) -> "ModelBatch":
        """Applies `take(array, its axis of points)` to every array that has one."""
        others = ("facility", "groups", "tallies", "waits")
        names = [spec.name for spec in fields(self) if spec.name not in others]
        return replace(
            self,
            **{name: take(getattr(self, name), 0) for name in names},  # type: ignore[arg-type]
            tallies=PerPerson(*(take(part, part.ndim - 3) for part in self.tallies)),
            waits=Waits(*(take(part, 0) for part in self.waits)),
        )

    def at_points(self, points: np.ndarray) -> "ModelBatch":
        """Returns the models at some points. One may come several times."""
        return self._indexed(lambda array, axis: array.take(points, axis))

    def of_groups(self, columns: np.ndarray) -> "ModelBatch":
        """Returns the models of some groups. One may come several times."""
        some = self._indexed(lambda array, axis: array.take(columns, axis + 1))
        return replace(some, groups=self.groups[columns])

    def model(self, point: int, column: int) -> GroupModel:
        """Returns one group's MDP at one point."""
        at = point, column
        group = self.facility.groups[self.groups[column]]
        hire, staff, carrier = (part[..., point, column, :].copy() for part in self.tallies)
        leave = float(self.leave[at])

        def miss_chances(missed: np.ndarray, present: float) -> tuple[float, ...]:
            """Turns the missed per person into chances for those who are still present."""
            chances = np.minimum(missed / present, 1.0) if present else np.ones(len(missed))
            return tuple(chances.tolist())

        def bound(array: np.ndarray) -> int | None:
            return None if np.isnan(array[at]) else int(array[at])

        missed = MEASURES["missed"]
        dynamics = Dynamics(
            headcount=int(self.headcount[at]),
            arrivals=float(self.arrivals[at]),
            leave=leave,
            prevalence=float(self.prevalence[at]),
            base_risk=float(self.base_risk[at]),
            spread=float(self.spread[at]),
            persistent=self.facility.infection.persistent,
            hire_miss=miss_chances(hire[..., missed].sum(axis=1), 1.0),  # at α = 1, every hire is infected
            staff_miss=miss_chances(staff[:, 1, missed], 1 - leave),
            carrier_miss=miss_chances(carrier[:, missed], 1 - leave),
            max_new=bound(self.max_new),
            max_current=bound(self.max_current),
            max_undetected=bound(self.max_undetected),
            hires_may_go_untested=not group.hire_test_required,
            first_undetected=float(self.first_undetected[at]),
        )
        allowed = tuple(map(self.facility.catalogue.index, group.allowed_tests))
        return GroupModel(
            name=group.name,
            catalogue=self.facility.catalogue,
            dynamics=dynamics,
            discount=float(self.discount[at]),
            hire_tests=allowed if group.hire_test_required else (UNTESTED, *allowed),
            staff_tests=(UNTESTED, *allowed),
            hire=hire,
            staff=staff,
            carrier=carrier,
            unit_costs=self.unit_costs[at].copy(),
            standing=self.standing[at].copy(),
            waits=self.waits.table(*at),
            share_price=float(self.share_price[at]),
        )

    def models(self, point: int = 0) -> list[GroupModel]:
        """Returns every group's MDP at one point."""
        return [self.model(point, column) for column in range(self.shape[1])]


def group_models(facility: Facility, seed: int) -> list[GroupModel]:
    """Returns each group's MDP, as if it had no contact with the others. The seed is the queue's."""
    return ModelBatch.of(Values(facility), seed).models()
