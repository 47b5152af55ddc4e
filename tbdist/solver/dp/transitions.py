"""The distribution of next year's state (y', u'), written out for each node of a grid or a mesh.

`exact_transitions` suits a small window. `transition_quadrature` approximates the distribution by a few dozen
weighted points, at a cost that does not grow with the headcount. A lattice uses neither, since it stores no matrix.
"""

from typing import NamedTuple

import numpy as np

from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Dynamics, Fate
from tbdist.model.group_model import GroupModel, States
from tbdist.solver.dp.window import Window, most_people
from tbdist.solver.numerics.interpolation import stencil

_DEVIATIONS = 5.5
"""How many standard deviations either side of its mean the points of u' cover."""
_MOST_UNDETECTED_POINTS = 32
_NOT_ZERO = 1e-300
"""Added to a generating function before its logarithm is taken."""


def exact_transitions(dynamics: Dynamics, window: Window, states: States, action: int) -> np.ndarray:
    """Returns the chances of (y', u') from every state of the window, as [y, x, u, y', u'].

    People are independent, so the generating function is a product of theirs. An inverse FFT gives its coefficients.
    """
    hire_test, staff_test = split_code(action)
    y_count, x_count, u_count = window.shape
    y_period = most_people(window) + 1
    u_period = y_period + window.undetected if dynamics.persistent else y_period
    # The generating function's two arguments, each less 1.
    y_term = np.exp(-2j * np.pi * np.arange(y_period) / y_period)[:, None] - 1
    u_term = np.exp(-2j * np.pi * np.arange(u_period // 2 + 1) / u_period) - 1
    clip_y = np.eye(y_count)[np.clip(np.arange(y_period), *window.current) - window.current[0]]
    clip_u = np.eye(u_count)[np.minimum(np.arange(u_period), window.undetected)]
    of_carriers = (1 + dynamics.carrier(staff_test) * u_term) ** np.arange(u_count)[:, None, None]

    chances = np.empty((*window.shape, y_count, u_count))
    for row, column in np.ndindex(y_count, x_count):
        risk = states.risk[row, column][:, None, None]
        hire = dynamics.hire(hire_test, risk)
        stayer = dynamics.staff(staff_test, risk)
        of_hires = (1 + hire.healthy * y_term + hire.undetected * u_term) ** (window.new[0] + column)
        of_staff = (1 + stayer.healthy * y_term + stayer.undetected * u_term) ** (window.current[0] + row)
        unclipped = np.fft.irfft2(of_hires * of_staff * of_carriers, (y_period, u_period))
        chances[row, column] = clip_y.T @ unclipped @ clip_u
    chances[chances < 1e-15] = 0.0  # rounding noise, of either sign
    return chances / chances.sum(axis=(-2, -1), keepdims=True)


class Quadrature(NamedTuple):
    """Points (y', u') and their chances. Each array is [state, point], with the states flattened."""

    y: np.ndarray
    u: np.ndarray
    chance: np.ndarray


def transition_quadrature(
    dynamics: Dynamics, window: Window, states: States, action: int, width: int, staff_points: int = 2
) -> Quadrature:
    """Approximates the distribution of (y', u') from each state by weighted points. Its error is not proved.

    The distribution of u' is exact, and is sampled at a stride where it is wide. Given u', the staff y' take
    `staff_points` values, with the exact mean and the average variance.

    `width` is that of the interpolation to follow. Only with a linear one are all the chances non-negative.
    """
    hire_test, staff_test = split_code(action)
    arrays = np.broadcast_arrays(states.x, states.y, states.u, states.risk)
    x, y, u, risk = (array.reshape(-1, 1) for array in arrays)
    people = [(x, dynamics.hire(hire_test, risk)), (y, dynamics.staff(staff_test, risk))]
    next_u, chance, y_shift = _undetected_points(people, u, dynamics.carrier(staff_test), width)
    if dynamics.max_undetected is not None:
        next_u = np.minimum(next_u, dynamics.max_undetected)

    mean = sum(count * fate.healthy for count, fate in people)
    variance = sum(count * fate.healthy * (1 - fate.healthy) for count, fate in people)
    third_moment = sum(
        count * fate.healthy * (1 - fate.healthy) * (1 - 2 * fate.healthy) for count, fate in people
    )
    explained_by_u = (chance * y_shift**2).sum(axis=1, keepdims=True)
    # Linear interpolation between whole counts adds a variance of 1/6 on average, so the rule leaves it out.
    deviation = np.sqrt(np.clip(variance - explained_by_u - 1 / 6, 0.0, variance))
    skewness = np.clip(third_moment / np.maximum(variance, 1e-6) ** 1.5, -30, 30)
    if _reaches_stated_bound(dynamics, window):
        staff_points += 4
    nodes, weights = _skewed_gauss_rule(skewness, staff_points)
    next_y = (mean + y_shift)[..., None] + deviation[..., None] * nodes
    return Quadrature(
        y=np.clip(next_y, *window.current).reshape(len(x), -1),
        u=np.repeat(next_u, staff_points, axis=1),
        chance=(chance[..., None] * weights).reshape(len(x), -1),
    )


def quadrature_error(model: GroupModel, window: Window) -> float:
    """Returns an allowance for the relative error that `transition_quadrature` leaves in a discounted total.

    No finer mesh removes it. It falls with the square of the group's discounted mean size. The factors were set well
    above the errors seen against certified solves of small groups.
    """
    dynamics = model.dynamics
    hires = min(dynamics.arrivals, window.new[1])
    stays_healthy = 1 - float(dynamics.risk(0.0))
    joining = (1 - model.discount) * dynamics.headcount + model.discount * hires * stays_healthy
    mean_staff = joining / (1 - model.discount * ((1 - dynamics.leave) * stays_healthy))
    size = min(mean_staff, window.current[1]) + hires + 1
    factor = 1.5 if _reaches_stated_bound(dynamics, window) else 0.15
    return min(1.0, factor / size**2)


def _reaches_stated_bound(dynamics: Dynamics, window: Window) -> bool:
    """Says whether `max_current` may clip the staff. That puts a kink in the values, which is hard to integrate."""
    return dynamics.max_current == window.current[1]


def _undetected_points(
    people: list[tuple[np.ndarray, Fate]], carriers: np.ndarray, carrier_stays: float, width: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns values of u', their chances, and E[y' | u'] − E[y'] at each, from the characteristic function.

    `people` has the count and the fate of the hires, and of the staff. At a node, counts need not be whole.
    """
    mean = sum(count * fate.undetected for count, fate in people) + carriers * carrier_stays
    variance = sum(count * fate.undetected * (1 - fate.undetected) for count, fate in people)
    deviation = np.sqrt(variance + carriers * carrier_stays * (1 - carrier_stays))
    first = np.maximum(np.floor(mean - _DEVIATIONS * deviation - 2), 0)
    span = np.ceil(mean + _DEVIATIONS * deviation + 5) - first + 1
    size = int(min(_MOST_UNDETECTED_POINTS, span.max()))
    stride = np.ceil(span / size)
    angle = 2 * np.pi * np.arange(size // 2 + 1) / (size * stride)
    u_term = np.expm1(-1j * angle)

    # The characteristic function of u' − first is factor · exp(exponent).
    exponent = 1j * angle * first
    factor = np.ones_like(u_term)
    # Times that function, this is the transform of (y' − E y') on each value of u'.
    y_deviation = np.zeros_like(u_term)
    for count, fate in people:
        whole = np.floor(count)
        of_person = 1 + fate.undetected * u_term + _NOT_ZERO
        # A fraction of a person is a person who is there with that chance.
        of_fraction = 1 + (count - whole) * fate.undetected * u_term + _NOT_ZERO
        exponent += whole * _complex_log(of_person)
        factor *= of_fraction
        y_deviation += fate.healthy * (whole * (1 / of_person - 1) + (count - whole) * (1 / of_fraction - 1))
    if carrier_stays:
        # Most carriers stay, so a chance of one more would add variance. Interpolate between whole counts.
        of_carrier = 1 + carrier_stays * u_term
        fewest = np.maximum(np.floor(carriers) - (width // 2 - 1), 0)
        _, weights = stencil(np.arange(width), carriers - fewest, width)
        exponent += fewest * _complex_log(of_carrier + _NOT_ZERO)
        factor *= sum(weight * of_carrier**extra for extra, weight in enumerate(weights))
    characteristic = factor * np.exp(exponent)

    chance = np.fft.irfft(characteristic, size)
    y_moment = np.fft.irfft(characteristic * y_deviation, size)
    y_shift = np.divide(y_moment, chance, out=np.zeros_like(chance), where=np.abs(chance) > 1e-10)
    return first + stride * np.arange(size), chance, np.clip(y_shift, -span, span)


def _complex_log(z: np.ndarray) -> np.ndarray:
    """Does `np.log`, many times as fast near the unit circle, where generating functions lie."""
    return np.log(np.abs(z)) + 1j * np.angle(z)


def _skewed_gauss_rule(skewness: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the Gauss rule of a Poisson distribution with this skewness, moved to mean 0 and variance 1."""
    order = np.arange(size)
    jacobi = skewness[..., None, None] * np.diag(order) + np.diag(np.sqrt(order[1:]), -1)
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes, vectors[..., 0, :] ** 2
