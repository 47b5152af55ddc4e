"""The policies that the solver returns: a table for a certified group, and a surface for an estimated one.

Their fields are stored by name in a run's files.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tbdist.model.catalogue import BUILT_IN_NAMES, UNTESTED, split_codes
from tbdist.model.policies import Policy
from tbdist.solver.numerics.interpolation import CUBIC, clamped_stencil, interpolation_matrix


def _have_hire_tests(codes: ArrayLike) -> bool:
    return UNTESTED not in split_codes(codes)[0]


@dataclass(frozen=True, eq=False)
class TablePolicy(Policy):
    """An action for every state of a window, as `table[y, x, u]`. Outside, the nearest state's holds.

    So a policy that looks only at the hires needs only one y and one u.
    """

    first_new: int
    first_current: int
    table: np.ndarray = field(repr=False)
    tests: tuple[str, ...] = BUILT_IN_NAMES

    @property
    def test_names(self) -> tuple[str, ...]:
        return self.tests

    @cached_property
    def tests_every_hire(self) -> bool:
        return _have_hire_tests(np.flatnonzero(np.bincount(self.table.ravel())))

    def codes(self, x: ArrayLike, y: ArrayLike, u: ArrayLike, year: int = 1) -> np.ndarray:
        """Looks up each state's action code."""
        offsets = (np.subtract(y, self.first_current), np.subtract(x, self.first_new), np.asarray(u))
        index = [
            np.clip(np.rint(offset), 0, length - 1).astype(int)
            for offset, length in zip(offsets, self.table.shape, strict=True)
        ]
        return self.table[tuple(index)]

    @cached_property
    def by_hires(self) -> np.ndarray | None:
        """The code at each number of hires, if the policy looks at nothing else."""
        first = self.table[:1, :, :1]
        return first.ravel() if (self.table == first).all() else None


@dataclass(frozen=True, eq=False)
class SurfacePolicy(Policy):
    """Takes the action whose cost to go, interpolated from `costs[action, y, x, t]`, is least.

    The last axis is t = u / (slope · y + offset). Costs count from those of the first action.
    """

    actions: tuple[int, ...]
    x: np.ndarray = field(repr=False)
    y: np.ndarray = field(repr=False)
    t: np.ndarray = field(repr=False)
    slope: float
    offset: float
    costs: np.ndarray = field(repr=False)
    tests: tuple[str, ...] = BUILT_IN_NAMES

    @property
    def test_names(self) -> tuple[str, ...]:
        return self.tests

    @property
    def tests_every_hire(self) -> bool:
        return _have_hire_tests(self.actions)

    def codes(self, x: ArrayLike, y: ArrayLike, u: ArrayLike, year: int = 1) -> np.ndarray:
        """Returns the code of each state's cheapest action."""
        if len(self.actions) == 1:
            return np.array(self.actions[0])
        first_y, y_weights = clamped_stencil(self.y, y, CUBIC)
        t = np.divide(u, np.multiply(y, self.slope) + self.offset)
        first_t, t_weights = clamped_stencil(self.t, t, CUBIC)
        by_node = self.costs.transpose(1, 3, 2, 0)
        at_x_nodes = sum(
            by_node[first_y + i, first_t + k] * (y_weight * t_weight)[..., None, None]
            for i, y_weight in enumerate(y_weights)
            for k, t_weight in enumerate(t_weights)
        )
        # Far from the nodes a cubic is wild, so the hires are held near them.
        reach = (self.x[-1] - self.x[0]) / 2
        hires = np.clip(x, self.x[0] - reach, self.x[-1] + reach)
        x_weights = interpolation_matrix(self.x, hires.ravel(), CUBIC).reshape(*hires.shape, len(self.x))
        costs = np.einsum("...x,...xa->...a", x_weights, at_x_nodes)
        return np.array(self.actions)[costs.argmin(axis=-1)]
