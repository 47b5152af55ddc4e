"""Next year's state as a few dozen weighted points, at a cost that does not grow with the headcount.

The law of u' is exact, sampled at a stride where it is wide. Given u', the staff y' follow a small
quadrature rule with the exact mean and the average variance. This is an approximation with no proved bound.
"""

from typing import NamedTuple

import numpy as np

from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Dynamics, Fate
from tbdist.model.group_model import States
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.interpolation import stencil
from tbdist.solver.numerics.laws import complex_log

_DEVIATIONS = 5.5
_MOST_ATOMS = 32


class Atoms(NamedTuple):
    """Each is [state, atom], with the states flattened."""

    y: np.ndarray
    u: np.ndarray
    chance: np.ndarray


def _undetected_law(
    kinds: list[tuple[np.ndarray, Fate]], carriers: np.ndarray, carried: float, width: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points of u', their chances, and how far each moves the mean of y'. A kind is a count and an outcome."""
    mean = sum(n * o.undetected for n, o in kinds) + carriers * carried
    variance = sum(n * o.undetected * (1 - o.undetected) for n, o in kinds)
    deviation = np.sqrt(variance + carriers * carried * (1 - carried))
    first = np.maximum(np.floor(mean - _DEVIATIONS * deviation - 2), 0)
    span = np.ceil(mean + _DEVIATIONS * deviation + 5) - first + 1
    size = int(min(_MOST_ATOMS, span.max()))
    stride = np.ceil(span / size)
    angle = 2 * np.pi * np.arange(size // 2 + 1) / (size * stride)
    turn = np.expm1(-1j * angle)

    exponent, spectrum, moved = 1j * angle * first, np.ones_like(turn), np.zeros_like(turn)
    for count, outcome in kinds:
        # A fraction of a person is a person who is there with that chance.
        whole, person = np.floor(count), 1 + outcome.undetected * turn + 1e-300
        exponent += whole * complex_log(person)
        fraction = 1 + (count - whole) * outcome.undetected * turn + 1e-300
        spectrum *= fraction
        moved += outcome.healthy * (whole * (1 / person - 1) + (count - whole) * (1 / fraction - 1))
    if carried:
        # Most carriers stay, so a chance of one more would add variance. Interpolate between whole counts.
        base = np.maximum(np.floor(carriers) - (width // 2 - 1), 0)
        _, weights = stencil(np.arange(width), carriers - base, width)
        exponent += base * complex_log(1 + carried * turn + 1e-300)
        spectrum *= sum(weight * (1 + carried * turn) ** k for k, weight in enumerate(weights))
    spectrum *= np.exp(exponent)
    chance, moment = np.fft.irfft(spectrum, size), np.fft.irfft(spectrum * moved, size)
    shift = np.divide(moment, chance, out=np.zeros_like(chance), where=np.abs(chance) > 1e-10)
    return first + stride * np.arange(size), chance, np.clip(shift, -span, span)


def _staff_rule(skew: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule of a Poisson law with this skewness, shifted and scaled to mean 0 and variance 1."""
    order = np.arange(points)
    jacobi = skew[..., None, None] * np.diag(order) + np.diag(np.sqrt(order[1:]), -1)
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes, vectors[..., 0, :] ** 2


def landing_atoms(
    dynamics: Dynamics, window: Window, states: States, action: int, width: int, points: int = 2
) -> Atoms:
    """`width` is that of the interpolation to follow. Only with a linear one are all chances non-negative."""
    hire_test, staff_test = split_code(action)
    x, y, u, risk = (a.reshape(-1, 1) for a in np.broadcast_arrays(states.x, states.y, states.u, states.risk))
    kinds = [(x, dynamics.hire(hire_test, risk)), (y, dynamics.staff(staff_test, risk))]
    undetected, chance, shift = _undetected_law(kinds, u, dynamics.carrier(staff_test), width)
    mean = sum(n * o.healthy for n, o in kinds)
    variance = sum(n * o.healthy * (1 - o.healthy) for n, o in kinds)
    third = sum(n * o.healthy * (1 - o.healthy) * (1 - 2 * o.healthy) for n, o in kinds)
    explained = (chance * shift**2).sum(axis=1, keepdims=True)
    # Linear interpolation between whole counts adds a variance of 1/6 on average, so the rule leaves it out.
    deviation = np.sqrt(np.clip(variance - explained - 1 / 6, 0.0, variance))
    skew = np.clip(third / np.maximum(variance, 1e-6) ** 1.5, -30, 30)

    # A stated bound that the group presses against is a kink, which needs more points.
    points += 4 * (dynamics.max_current == window.current[1])
    nodes, weights = _staff_rule(skew, points)
    staff = (mean + shift)[..., None] + deviation[..., None] * nodes
    if dynamics.max_undetected is not None:
        undetected = np.minimum(undetected, dynamics.max_undetected)
    return Atoms(
        y=np.clip(staff, *window.current).reshape(len(x), -1),
        u=np.repeat(undetected, points, axis=1),
        chance=(chance[..., None] * weights).reshape(len(x), -1),
    )
