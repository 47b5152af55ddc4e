"""Exact transition laws of a small window, written out in full."""

import numpy as np

from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import States
from tbdist.solver.dp.window import Window


def explicit_laws(dynamics: Dynamics, window: Window, states: States, action: int) -> np.ndarray:
    """The law of (y', u') from each state, as [y, x, u, y', u'], by inverting its generating function."""
    hire_test, staff_test = split_code(action)
    people = window.new[1] + window.current[1] + 1
    size = (people, people + window.undetected * dynamics.persistent)
    kept = np.exp(-2j * np.pi * np.arange(size[0]) / size[0])[:, None] - 1
    missed = np.exp(-2j * np.pi * np.arange(size[1] // 2 + 1) / size[1]) - 1
    to_y = np.eye(window.shape[0])[np.clip(np.arange(size[0]), *window.current) - window.current[0]]
    to_u = np.eye(window.shape[2])[np.minimum(np.arange(size[1]), window.undetected)]
    carriers = (1 + dynamics.carrier(staff_test) * missed) ** np.arange(window.shape[2])[:, None, None]

    laws = np.empty((*window.shape, window.shape[0], window.shape[2]))
    for i, j in np.ndindex(window.shape[:2]):
        risk = states.risk[i, j][:, None, None]
        hire, staff = dynamics.hire(hire_test, risk), dynamics.staff(staff_test, risk)
        generating = (
            (1 + hire.healthy * kept + hire.undetected * missed) ** (window.new[0] + j)
            * (1 + staff.healthy * kept + staff.undetected * missed) ** (window.current[0] + i)
            * carriers
        )
        laws[i, j] = to_y.T @ np.fft.irfft2(generating, size) @ to_u
    laws[laws < 1e-15] = 0.0  # rounding noise, of either sign
    return laws / laws.sum(axis=(-2, -1), keepdims=True)
