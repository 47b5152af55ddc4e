"""A facility's numeric inputs as arrays, so that one formula serves one group, all groups, or many draws of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tbdist.model.description import Description, Unit
from tbdist.model.dynamics import mean_hires
from tbdist.model.facility import Facility
from tbdist.model.named_tests import NamedTest, split_test_key

_NO_QUANTITIES = ("clinic", "infection.contact", "max_interval", "currency.per_dollar")


def _described(facility: Facility) -> dict[str, Description]:
    return facility.settings | facility.columns


def price_keys(facility: Facility) -> list[str]:
    """Returns the inputs that are money. A policy's cost is linear in each, and none moves anybody between states."""
    return [key for key, description in _described(facility).items() if description.is_money]


def _quantities(facility: Facility) -> list[str]:
    described = _described(facility)
    return [key for key in described if described[key].unit is not Unit.TEXT and key not in _NO_QUANTITIES]


def inputs_other_than(facility: Facility, keys: Collection[str]) -> dict[str, Any]:
    """Returns the rest of a facility's inputs, by their keys."""
    others = {key: facility.stated(key) for key in _described(facility) if key not in keys}
    return others | {
        "clinic": facility.clinic.kind,
        "names": facility.names,
        "tests": facility.catalogue.names,
    }


def structure_of(facility: Facility) -> dict[str, Any]:
    """Returns all that `Values` cannot vary. Facilities with equal structures can be priced in one batch."""
    return inputs_other_than(facility, set(_quantities(facility)))


class Values:
    """`values["cost.cb"]` or `values["leave"]` broadcasts against [..., group]. NaN stands for unset.

    `changes` replace the facility's own values, unchecked. What is no number is read from `facility`.
    """

    def __init__(self, facility: Facility, changes: Mapping[str, np.ndarray] | None = None) -> None:
        self.facility = facility
        self._arrays = dict(changes or {})
        shapes = {array.shape for array in self._arrays.values()}
        self.shape = np.broadcast_shapes((len(facility.groups),), *shapes)

    @classmethod
    def stacked(cls, facilities: Sequence[Facility]) -> "Values":
        """Returns a point for each of some facilities that have the same `structure_of`."""
        arrays = {
            key: np.array([each.stated(key) for each in facilities], dtype=float)
            for key in _quantities(facilities[0])
        }
        changes = {key: array for key, array in arrays.items() if not _is_same_throughout(array)}
        # One array keeps the axis of points, even if nothing differs.
        return cls(facilities[0], changes | {"wage": arrays["wage"]})

    def between(self, first: np.ndarray, second: np.ndarray, along: np.ndarray) -> "Values":
        """Returns new points, each that share of the way `along` from a `first` point to a `second`."""
        changes = {
            key: array[first] + along[:, None] * (array[second] - array[first])
            for key, array in self._arrays.items()
            if array.ndim > 1
        }
        return Values(self.facility, changes)

    def __getitem__(self, key: str) -> np.ndarray:
        if key not in self._arrays:
            self._arrays[key] = np.array(self.facility.stated(key), dtype=float)
        array = self._arrays[key]
        fallback = self.facility.fallback(key)
        return (
            np.where(np.isnan(array), self[fallback], array) if fallback and np.isnan(array).any() else array
        )

    def stated_or(self, key: str, default: np.ndarray | float) -> np.ndarray:
        """Returns the input, with `default` where it is unset."""
        return np.where(np.isnan(self[key]), default, self[key])

    @property
    def arrivals(self) -> np.ndarray:
        return self.stated_or("arrivals", self["leave"] * self["headcount"])

    @property
    def hires(self) -> np.ndarray:
        """The mean hires of a year, which `max_new` holds below `arrivals`."""
        return mean_hires(self.arrivals, self["max_new"])

    @property
    def base_risk(self) -> np.ndarray:
        return self.stated_or(
            "base_risk", self["transmission"] * self["infection.beta"] * self["patient_contact"]
        )

    @property
    def first_undetected(self) -> np.ndarray:
        """The mean number of the staff who start with an undetected infection."""
        return np.round(self["headcount"] * self["staff_prevalence"], 9)

    @property
    def spread(self) -> np.ndarray:
        """The rise in the chance of infection per unit of undetected share."""
        return self["transmission"] * self["infection.infectious_share"]


def _is_same_throughout(array: np.ndarray) -> bool:
    return np.array_equal(array, np.broadcast_to(array[0], array.shape), equal_nan=True)


def prices_by_group(facility: Facility) -> np.ndarray:
    """Returns the prices that hold in each group, as [group, price]."""
    values = Values(facility)
    own = {key: values[key] for key in price_keys(facility)} | {
        "cu": values.stated_or("cost.cu", values["cu"])
    }
    del own["cost.cu"]
    return np.stack([np.broadcast_to(price, values.shape) for price in own.values()], axis=-1)


def facility_with(facility: Facility, changes: Mapping[str, np.ndarray]) -> Facility:
    """Returns the facility at one point, checked. `changes` are as for `Values`, with no axis of points.

    Raises:
        InputError: The changed facility breaks a rule.
    """
    groups: list[dict[str, Any]] = [{} for _ in facility.groups]
    sections: dict[str, dict[str, Any]] = {}
    tests = dict(facility.tests)
    for key, array in changes.items():
        numbers: list[Any] = [None if np.isnan(number) else number for number in array.tolist()]
        if key in facility.columns:
            for columns, number in zip(groups, numbers, strict=True):
                columns[key] = number
        elif of_test := split_test_key(key):
            name, field = of_test
            tests[name] = replace(tests.get(name, NamedTest()), **{field: numbers[0]})
        else:
            section, _, name = key.rpartition(".")
            sections.setdefault(section, {})[name] = numbers[0]

    parts = sections.pop("", {})
    for section, settings in sections.items():
        parts[section] = replace(getattr(facility, section), **settings)
    parts["groups"] = [group.with_columns(own) for group, own in zip(facility.groups, groups, strict=True)]
    return replace(facility, tests=tests, **parts)
