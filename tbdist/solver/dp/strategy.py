"""Chooses, from an estimate of time and memory, whether a group is certified or estimated."""

from dataclasses import dataclass, replace
from functools import lru_cache

from tbdist.errors import InputError
from tbdist.model.catalogue import Action
from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.lattice import band_type, bands_of
from tbdist.solver.dp.layout import lay_out
from tbdist.solver.dp.window import Window, horizon, stated_window, tight_window

CERTIFIED = "certified"
ESTIMATED = "estimated"

# Fixed figures, not measured on the spot, so that every machine makes the same choice.
AUTO_SECONDS = 3.0
AUTO_MEGABYTES = 450.0
_FLOPS_PER_SECOND = 2.5e10
_EXACT_SWEEPS = 8
_SECONDS_PER_STATE = 1.5e-7
_MESH_SECONDS = 0.1
_LARGEST_LAID_OUT = 10**8


@dataclass(frozen=True)
class Strategy:
    """`seconds` and `megabytes` are what a certificate would take on one core."""

    method: str
    window: Window
    seconds: float
    megabytes: float
    is_demanded: bool = False

    @property
    def work(self) -> float:
        return self.seconds if self.method == CERTIFIED else _MESH_SECONDS


def is_tiny(window: Window) -> bool:
    """Whether a grid can afford to be every state."""
    y, _, u = window.shape
    return y * u <= 130 and window.states <= 1500 and window.new[1] + window.current[1] <= 48


@lru_cache(maxsize=16384)
def _certificate(dynamics: Dynamics, window: Window) -> Strategy:
    actions = (len(dynamics.hire_miss) - 1) * len(dynamics.staff_miss)
    seconds, nbytes = window.states * _SECONDS_PER_STATE, window.states * 8.0 * (2 * actions + 3)
    if window.states <= _LARGEST_LAID_OUT and window.current[1] <= 100_000:
        bands, (_, hires, undetected) = bands_of(dynamics, window), window.shape
        middle = bands[len(bands) // 2]
        layout = lay_out(dynamics, window, Action("blood", "none").code, middle, 1e-8)
        shape = (len(middle), hires, undetected)
        seconds += _EXACT_SWEEPS * len(bands) * band_type(dynamics).flops(layout, *shape) / _FLOPS_PER_SECOND
        # Actions with a test have about half the nodes in α.
        nbytes += 4 * len(bands) * band_type(dynamics).nbytes(layout, *shape)
    else:
        seconds, nbytes = seconds + 10, nbytes + 1e12 * (window.current[1] > 100_000)
    return Strategy(CERTIFIED, window, seconds, nbytes / 1e6)


def strategy_for(model: GroupModel, certify: str, megabytes: float) -> Strategy:
    """`certify` is auto, always or never. `megabytes` is the most that one certificate may take."""
    years = horizon(model.discount)
    stated = _certificate(model.dynamics, stated_window(model.dynamics, years))
    if is_tiny(stated.window):
        return stated
    tight = _certificate(model.dynamics, tight_window(model.dynamics, years))
    for strategy in (stated, tight) if certify != "never" else ():
        is_cheap = strategy.seconds <= AUTO_SECONDS and strategy.megabytes <= AUTO_MEGABYTES
        if strategy.megabytes <= megabytes and (is_cheap or certify == "always"):
            return replace(strategy, is_demanded=certify == "always")
    if certify == "always":
        raise InputError(
            f"solver.certify is always, but group {model.name!r} has {tight.window.states:,} states, which need "
            f"at least {tight.megabytes:,.0f} MB and {tight.seconds:,.0f} s; solver.memory_mb is {megabytes:,.0f}. "
            "Raise that, or use solver.certify=auto."
        )
    return (
        tight if is_tiny(tight.window) else Strategy(ESTIMATED, tight.window, tight.seconds, tight.megabytes)
    )
