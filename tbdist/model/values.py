"""A facility's numeric inputs as arrays, so that one formula serves one group, all groups, or many draws of them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from tbdist.model.dynamics import mean_hires
from tbdist.model.facility import COLUMNS, Facility


class Values:
    """`values["cost.cb"]` or `values["leave"]` broadcasts against [..., group]. NaN stands for unset.

    `changes` replace the facility's own values, unchecked. What is no number is read from `facility`.
    """

    def __init__(self, facility: Facility, changes: Mapping[str, np.ndarray] | None = None) -> None:
        self.facility = facility
        self._arrays = dict(changes or {})
        shapes = {array.shape for array in self._arrays.values()}
        self.shape = np.broadcast_shapes((len(facility.groups),), *shapes)

    def __getitem__(self, key: str) -> np.ndarray:
        if key not in self._arrays:
            if key in COLUMNS:
                own = [getattr(group, key) for group in self.facility.groups]
            else:
                own = [reduce(getattr, key.split("."), self.facility)]
            self._arrays[key] = np.array(own, dtype=float)
        return self._arrays[key]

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
    def spread(self) -> np.ndarray:
        """The rise in the chance of infection per unit of undetected share."""
        return self["transmission"] * self["infection.infectious_share"]


def facility_with(facility: Facility, changes: Mapping[str, np.ndarray]) -> Facility:
    """Returns the facility at one point, checked. `changes` are as for `Values`, with no axis of points.

    Raises:
        InputError: The changed facility breaks a rule.
    """
    groups: list[dict[str, Any]] = [{} for _ in facility.groups]
    sections: dict[str, dict[str, Any]] = {}
    for key, array in changes.items():
        numbers = [None if np.isnan(number) else number for number in array.tolist()]
        if key in COLUMNS:
            for columns, number in zip(groups, numbers, strict=True):
                columns[key] = number
        else:
            section, _, name = key.rpartition(".")
            sections.setdefault(section, {})[name] = numbers[0]

    parts = sections.pop("", {})
    for section, settings in sections.items():
        parts[section] = replace(getattr(facility, section), **settings)
    parts["groups"] = [replace(group, **own) for group, own in zip(facility.groups, groups, strict=True)]
    return replace(facility, **parts)
