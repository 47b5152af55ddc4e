"""The axes of a state space: where its nodes lie in x, y and u, and how to interpolate between them."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from tbdist.model.catalogue import UNTESTED
from tbdist.model.dynamics import Dynamics, hires_distribution
from tbdist.model.group_model import States
from tbdist.solver.dp.window import Window, most_people
from tbdist.solver.numerics.distributions import gauss_rule
from tbdist.solver.numerics.interpolation import clamped_stencil

_FEW_CARRIERS = 16
_PATH_YEARS = 150


@dataclass(frozen=True, eq=False)
class Axes:
    """Nodes in x, y and t = u / (slope · y + offset). `x_weights` are the chances of the nodes in x.

    With a slope of 1, t is about the undetected share. In a large group the best action changes near a fixed share,
    so that boundary runs along the axes, and values are nearly linear in y. With a slope of 0, t is u itself.
    """

    x: np.ndarray
    x_weights: np.ndarray
    y: np.ndarray
    t: np.ndarray
    offset: float
    slope: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of nodes in y and t. Values are taken before the hires are seen, and have this shape."""
        return len(self.y), len(self.t)

    def u_per_t(self, y: np.ndarray) -> np.ndarray:
        """Returns the number of undetected that one unit of t stands for."""
        return self.slope * y + self.offset

    def states(self, dynamics: Dynamics) -> States:
        """Returns the state at every node, as [y, x, t]."""
        y = self.y[:, None, None]
        # Without a slope, u needs no axis for y.
        u = self.t * self.u_per_t(y if self.slope else np.zeros((1, 1, 1)))
        return States(dynamics, self.x[None, :, None], y, u)

    def locate(self, y: np.ndarray, u: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns the flat indices and the weights of the nodes around each (y, u), along a new first axis."""
        first_y, y_weights = clamped_stencil(self.y, y, width)
        first_t, t_weights = clamped_stencil(self.t, u / self.u_per_t(y), width)
        first = first_y * len(self.t) + first_t
        steps = np.add.outer(np.arange(len(y_weights)) * len(self.t), np.arange(len(t_weights)))
        weights = np.empty((steps.size, *first.shape))
        for k, (i, j) in enumerate(np.ndindex(steps.shape)):
            np.multiply(y_weights[i], t_weights[j], out=weights[k, ...])
        return np.add.outer(steps.ravel(), first), weights

    def start(self, dynamics: Dynamics, width: int) -> np.ndarray:
        """Returns the first year's state as weights on the nodes [y, t]."""
        chances, staff, undetected = np.array(dynamics.starts, dtype=float).T
        index, weights = self.locate(staff, undetected, width)
        return np.bincount(index.ravel(), (weights * chances).ravel(), math.prod(self.shape)).reshape(
            self.shape
        )


def every_state_axes(dynamics: Dynamics, window: Window) -> Axes:
    """Returns axes with a node at every state of the window. The chance of hires outside it goes to its ends."""
    first, last = window.new
    fewest_hires, chances = hires_distribution(dynamics.arrivals, dynamics.max_new)
    clipped_hires = np.clip(fewest_hires + np.arange(len(chances)), first, last)
    return Axes(
        x=np.arange(first, last + 1.0),
        x_weights=np.bincount(clipped_hires - first, chances, minlength=last - first + 1),
        y=np.arange(window.current[0], window.current[1] + 1.0),
        t=np.arange(window.undetected + 1.0),
        offset=1.0,
        slope=0.0,
    )


def graded_axes(dynamics: Dynamics, window: Window, x_nodes: int, y_density: float, t_density: float) -> Axes:
    """Returns axes whose number of nodes hardly depends on the headcount.

    The nodes in x are those of a Gauss quadrature. Steps in y grow with the group's size, so a start that is far from
    its long run costs few more nodes. Steps in t are even up to a year's infections, and geometric beyond.
    """
    x, x_weights = hires_quadrature(dynamics, x_nodes)
    offset = float(x @ x_weights) + 1

    smallest = window.current[0] + offset + 4
    largest = window.current[1] + offset + 4
    y_nodes = math.ceil(y_density * (2.5 + math.log(largest / smallest)))
    y = np.unique(np.rint(np.geomspace(smallest, largest, y_nodes) - offset - 4))

    if not window.undetected:
        return Axes(x, x_weights, y, np.zeros(1), offset)
    even_share, top_share = _share_scales(dynamics, window)
    if has_few_carriers(dynamics, window):
        u = graded_nodes(min(even_share * largest, window.undetected), window.undetected, t_density)
        return Axes(x, x_weights, y, np.unique(np.rint(u)), offset=1.0, slope=0.0)
    return Axes(x, x_weights, y, graded_nodes(even_share, top_share, t_density), offset)


def refined_axes(axes: Axes, dynamics: Dynamics, x_nodes: int, y_parts: int, t_parts: int) -> Axes:
    """Returns the axes with each step in y and in t split into that many parts, and with new nodes in x."""

    def split(nodes: np.ndarray, parts: int) -> np.ndarray:
        return np.interp(np.arange(parts * (len(nodes) - 1) + 1) / parts, np.arange(len(nodes)), nodes)

    x, x_weights = hires_quadrature(dynamics, x_nodes)
    y = np.unique(np.rint(split(axes.y, y_parts)))
    t = split(axes.t, t_parts)
    if not axes.slope:
        t = np.unique(np.rint(t))
    return replace(axes, x=x, x_weights=x_weights, y=y, t=t)


def hires_quadrature(dynamics: Dynamics, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns at most `size` Gauss nodes for the number of hires, and their weights."""
    fewest_hires, chances = hires_distribution(dynamics.arrivals, dynamics.max_new)
    return gauss_rule(fewest_hires + np.arange(float(len(chances))), chances, size)


def graded_nodes(even_until: float, top: float, density: float) -> np.ndarray:
    """Returns nodes from 0 to `top` that are about evenly spaced up to `even_until`, and geometric beyond."""
    length = math.asinh(top / even_until)
    return even_until * np.sinh(np.linspace(0, length, 1 + math.ceil(density * max(length, 1.0))))


def has_few_carriers(dynamics: Dynamics, window: Window) -> bool:
    """Says whether carriers are so few that testing begins at a whole count of them, and not at a share."""
    if not (dynamics.persistent and window.undetected):
        return False
    even_share, _ = _share_scales(dynamics, window)
    return even_share * most_people(window) <= _FEW_CARRIERS


def next_means(dynamics: Dynamics, x: float, y: float, u: float) -> tuple[float, float]:
    """Returns the expected y' and u' when most is missed: with the weakest test at hire, and no routine test."""
    # Plain floats are several times as fast here as the arrays of `Dynamics.risk`.
    risk: Any = min(1.0, dynamics.base_risk + dynamics.spread * min(1.0, u / max(x + y, 1.0)))
    hire = dynamics.hire(dynamics.weakest_hire_test, risk)
    stayer = dynamics.staff(UNTESTED, risk)
    next_y = x * hire.healthy + y * stayer.healthy
    next_u = x * hire.undetected + y * stayer.undetected + u * dynamics.carrier(UNTESTED)
    return float(next_y), float(next_u)


def mean_path(dynamics: Dynamics, hires: float, years: int) -> tuple[list[float], list[float]]:
    """Returns the expected staff and undetected at the start and after each year, when most is missed."""
    staff = [dynamics.first_staff]
    undetected = [dynamics.first_undetected]
    for _ in range(years):
        y, u = next_means(dynamics, hires, staff[-1], undetected[-1])
        staff.append(y)
        undetected.append(u)
    return staff, undetected


@lru_cache(maxsize=4096)
def _share_scales(dynamics: Dynamics, window: Window) -> tuple[float, float]:
    """Returns the share t up to which nodes are evenly spaced, and the highest t. Both follow the mean path."""
    hires = min(dynamics.arrivals, window.new[1])
    offset = hires + 1
    deviations = 12 if dynamics.persistent else 7
    y = dynamics.first_staff
    u = dynamics.first_undetected
    top_share = max(start.undetected / (start.staff + offset) for start in dynamics.starts)
    sizes = []
    for _ in range(_PATH_YEARS):
        y, u = next_means(dynamics, hires, y, u)
        y = min(y, window.current[1])
        u = min(u, window.undetected)
        many_undetected = min(1.2 * u + (deviations * math.sqrt(u) + 5), window.undetected)
        few_staff = max(y - 3 * math.sqrt(y), 0)
        top_share = max(top_share, many_undetected / (few_staff + offset))
        sizes.append(y + offset)
    missed_hires = dynamics.prevalence * dynamics.hire_miss[dynamics.weakest_hire_test] * hires
    one_year = dynamics.base_risk + missed_hires / sizes[0]
    one_person = 1 / max(sizes[:10])
    return min(top_share, one_year + one_person), top_share
