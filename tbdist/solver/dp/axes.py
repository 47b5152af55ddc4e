"""Where to put the nodes of a grid, whatever the headcount."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from tbdist.model.dynamics import Dynamics, hires_distribution
from tbdist.model.group_model import States
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.interpolation import clamped_stencil
from tbdist.solver.numerics.laws import gauss_rule

_FEW_CARRIERS = 16


@dataclass(frozen=True, eq=False)
class Axes:
    """Nodes in x, y and t = u / (slope · y + offset).

    In a large group the best action changes near a fixed share of undetected staff. In t that
    boundary runs along the grid, and values are nearly linear in y.
    """

    x: np.ndarray
    x_weights: np.ndarray
    y: np.ndarray
    t: np.ndarray
    offset: float
    slope: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.t)

    def size(self, y: np.ndarray) -> np.ndarray:
        return self.slope * y + self.offset

    def states(self, dynamics: Dynamics) -> States:
        y = self.y[:, None, None]
        u = self.t * self.size(y if self.slope else np.zeros((1, 1, 1)))
        return States(dynamics, self.x[None, :, None], y, u)

    def locate(self, y: np.ndarray, u: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """The flat indices and weights of the nodes around each (y, u), along a new first axis."""
        first_y, y_weights = clamped_stencil(self.y, y, width)
        first_t, t_weights = clamped_stencil(self.t, u / self.size(y), width)
        first = first_y * len(self.t) + first_t
        steps = np.add.outer(np.arange(len(y_weights)) * len(self.t), np.arange(len(t_weights)))
        weights = np.empty((steps.size, *first.shape))
        for k, (i, j) in enumerate(np.ndindex(steps.shape)):
            np.multiply(y_weights[i], t_weights[j], out=weights[k, ...])
        return np.add.outer(steps.ravel(), first), weights

    def start(self, headcount: int, width: int) -> np.ndarray:
        index, weights = self.locate(np.array(float(headcount)), np.array(0.0), width)
        return np.bincount(index, weights, minlength=math.prod(self.shape)).reshape(self.shape)


def every_state_axes(window: Window, x_weights: np.ndarray) -> Axes:
    x, y = (np.arange(first, last + 1.0) for first, last in (window.new, window.current))
    return Axes(x, x_weights, y, np.arange(window.undetected + 1.0), offset=1.0, slope=0.0)


@lru_cache(maxsize=4096)
def _share_scales(dynamics: Dynamics, window: Window) -> tuple[float, float]:
    """The t up to which nodes are evenly spaced, and the highest t, from the mean path with no retests."""
    d, hires = dynamics, min(dynamics.arrivals, window.new[1])
    offset = hires + 1
    y, u, top, sizes = float(d.headcount), 0.0, 0.0, []
    for _ in range(150):
        risk: Any = np.float64(min(1.0, d.base_risk + d.spread * min(1.0, u / max(hires + y, 1.0))))
        hire, staff = d.hire(d.weakest_hire_test, risk), d.staff(0, risk)
        y, u = (
            hires * hire.healthy + y * staff.healthy,
            hires * hire.undetected + y * staff.undetected + u * d.carrier(0),
        )
        y, u = min(y, window.current[1]), min(u, window.undetected)
        noise = (12 if d.persistent else 7) * math.sqrt(u) + 5
        top = max(top, min(1.2 * u + noise, window.undetected) / (max(y - 3 * math.sqrt(y), 0) + offset))
        sizes.append(y + offset)
    one_year = d.base_risk + d.prevalence * d.hire_miss[d.weakest_hire_test] * hires / sizes[0]
    return min(top, one_year + 1 / max(sizes[:10])), top


def counts_carriers(dynamics: Dynamics, window: Window) -> bool:
    """Whether carriers are so few that testing begins at a whole count of them, not at a share."""
    if not (dynamics.persistent and window.undetected):
        return False
    return _share_scales(dynamics, window)[0] * (window.current[1] + window.new[1]) <= _FEW_CARRIERS


def graded_axes(dynamics: Dynamics, window: Window, hires: int, staff: float, shares: float) -> Axes:
    """Axes with `hires` Gauss nodes in x, and with densities `staff` in y and `shares` in t.

    Steps in y grow with the group's size, so a far start costs few more nodes. Steps in t are
    even up to a year's infections, and geometric beyond.
    """
    first, law = hires_distribution(dynamics.arrivals, dynamics.max_new)
    x, x_weights = gauss_rule(first + np.arange(float(len(law))), law, hires)
    offset = float(x @ x_weights) + 1

    low, high = (end + offset + 4 for end in window.current)
    count = math.ceil(staff * (2.5 + math.log(high / low)))
    y = np.unique(np.rint(np.geomspace(low, high, count) - offset - 4))

    if not window.undetected:
        return Axes(x, x_weights, y, np.zeros(1), offset)

    def graded(even: float, top: float) -> np.ndarray:
        length = math.asinh(top / even)
        return even * np.sinh(np.linspace(0, length, 1 + math.ceil(shares * max(length, 1.0))))

    even, top = _share_scales(dynamics, window)
    if counts_carriers(dynamics, window):
        counts = np.unique(np.rint(graded(min(even * high, window.undetected), window.undetected)))
        return Axes(x, x_weights, y, counts, offset=1.0, slope=0.0)
    return Axes(x, x_weights, y, graded(even, top), offset)


def refined(axes: Axes, dynamics: Dynamics, hires: int, staff: int, shares: int) -> Axes:
    """The same axes with each step in y and t split into that many, and `hires` Gauss nodes."""

    def split(nodes: np.ndarray, parts: int) -> np.ndarray:
        return np.interp(np.arange(parts * (len(nodes) - 1) + 1) / parts, np.arange(len(nodes)), nodes)

    first, law = hires_distribution(dynamics.arrivals, dynamics.max_new)
    x, x_weights = gauss_rule(first + np.arange(float(len(law))), law, hires)
    t = split(axes.t, shares) if axes.slope else np.unique(np.rint(split(axes.t, shares)))
    return replace(axes, x=x, x_weights=x_weights, y=np.unique(np.rint(split(axes.y, staff))), t=t)
