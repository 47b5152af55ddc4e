"""What the Bellman and evaluation loops need of a set of states."""

from typing import Protocol

import numpy as np

from tbdist.model.group_model import States
from tbdist.solver.dp.axes import Axes


class Space(Protocol):
    """Arrays over states have the axes [y, x, u]. Values, taken before the hires are seen, have [y, u]."""

    axes: Axes
    states: States
    x_weights: np.ndarray
    start: np.ndarray
    """The law of the first year's state, on [y, u]."""

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        """Next year's expected value from each state, as a new array."""

    def push(self, mass: np.ndarray, action: int) -> np.ndarray:
        """Where the mass on each state lands a year later: the transpose of `expect`."""

    def error(self, action: int) -> float:
        """A bound on the L1 error of the action's transition laws."""
