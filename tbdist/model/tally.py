"""What is counted in a year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Tally(NamedTuple):
    """Expected counts. An array of them has these fields along its last axis.

    `cash` pays for tests and X-rays, and `care_cost` for treatment and active cases. `staff_hours` and
    `clinic_hours` leave out the wait. `exposed` counts hires and stayers, and `share` sums the undetected share.
    `treatments` are courses begun. `exposure_tests` are among the skin or blood tests too. Where infections
    persist, `missed` counts person-years undetected.
    """

    skin_tests: float = 0.0
    blood_tests: float = 0.0
    xrays: float = 0.0
    false_positives: float = 0.0
    found: float = 0.0
    missed: float = 0.0
    infections: float = 0.0
    exposed: float = 0.0
    visits: float = 0.0
    clinic_hours: float = 0.0
    staff_hours: float = 0.0
    wait_hours: float = 0.0
    cash: float = 0.0
    care_cost: float = 0.0
    active_cases: float = 0.0
    share: float = 0.0
    treatments: float = 0.0
    exposure_tests: float = 0.0
    qalys_lost: float = 0.0

    @classmethod
    def of(cls, vector: np.ndarray) -> "Tally":
        return cls(*map(float, vector))


MEASURES = {name: index for index, name in enumerate(Tally._fields)}
"""The index of each field of `Tally`."""


def vector(**counts: float) -> np.ndarray:
    """Returns a tally with these counts, as an array."""
    return np.array(Tally(**counts))


def stacked(fields: Sequence[str], shape: tuple[int, ...], **parts: np.ndarray | float) -> np.ndarray:
    """Returns an array of `shape` with the fields along one more axis. Those not given are 0."""
    array = np.zeros((*shape, len(fields)))
    for name, part in parts.items():
        array[..., fields.index(name)] = part
    return array
