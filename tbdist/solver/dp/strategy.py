"""Chooses how a group is solved where moments prove nothing: certified on its lattice, or estimated on a mesh.

The choice goes by the time and memory that a certificate would take. They are predicted from fixed rates, and not
measured on the spot, so that every machine chooses alike.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

from tbdist.errors import InputError
from tbdist.model.catalogue import UNTESTED
from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.band_sizes import band_sizes
from tbdist.solver.dp.lattice import band_ranges, band_type
from tbdist.solver.dp.moment_proof import is_in_scope, prove_optimum
from tbdist.solver.dp.window import Window, horizon, is_tiny, stated_window, tight_window

CERTIFIED = "certified"
ESTIMATED = "estimated"

CERTIFIED_GAP = 1e-6
ESTIMATED_GAP = 1e-4

AUTO_SECONDS = 3.0
AUTO_MEGABYTES = 450.0
"""The most that a certificate may take with `solver.certify=auto`."""

_FLOPS_PER_SECOND = 2.5e10
_EXACT_SWEEPS = 8
_SECONDS_PER_STATE = 1.5e-7
_MESH_SECONDS = 0.1
_MOST_STATES_TO_SIZE = 10**8
_MOST_STAFF = 100_000


@dataclass(frozen=True)
class Strategy:
    """How one group is solved and evaluated.

    Attributes:
        method: `certified` or `estimated`.
        seconds: What a certificate would take on one core, whichever the method.
        megabytes: The memory that a certificate would take.
        needs_certificate: Whether the user asked for one, so that no evaluation may take a short cut.
        tries_moments: Whether the proof from moments comes first.
    """

    method: str
    window: Window
    seconds: float
    megabytes: float
    needs_certificate: bool = False
    tries_moments: bool = False

    @property
    def is_certified(self) -> bool:
        """Whether the group has a lattice, so that its bounds are proved whatever its moments give."""
        return self.method == CERTIFIED

    @property
    def work(self) -> float:
        """The seconds that one solve is expected to take."""
        return self.seconds if self.is_certified else _MESH_SECONDS


def strategy_for(model: GroupModel, certify: str, memory_mb: float) -> Strategy:
    """Chooses a group's strategy. `certify` and `memory_mb` are the solver's options of those names.

    Raises:
        InputError: `certify` is `always`, but the lattice does not fit in `memory_mb`, and moments prove nothing.
    """
    strategy = _lattice_or_mesh(model, certify, memory_mb)
    strategy = replace(strategy, tries_moments=certify != "never" and is_in_scope(model, strategy.window))
    needs_moments = strategy.needs_certificate and not strategy.is_certified
    if needs_moments and not prove_optimum(
        model, strategy.window, model.unit_costs, CERTIFIED_GAP, CERTIFIED_GAP
    ):
        raise too_large_to_certify(model, strategy)
    return strategy


def too_large_to_certify(model: GroupModel, strategy: Strategy) -> InputError:
    return InputError(
        f"solver.certify is always, but group {model.name!r} has {strategy.window.states:,} states, which need "
        f"at least {strategy.megabytes:,.0f} MB and {strategy.seconds:,.0f} s. That is more than solver.memory_mb, "
        "and the proof from moments does not reach the gap there. Raise it, or use solver.certify=auto."
    )


def _lattice_or_mesh(model: GroupModel, certify: str, memory_mb: float) -> Strategy:
    """A tiny group always has a lattice. Others have one of their stated window, or of the part that they can reach."""
    dynamics = model.dynamics
    years = horizon(model.discount)
    tests = (model.hire_tests, model.staff_tests)
    stated = _certified(dynamics, stated_window(dynamics, years), *tests)
    if is_tiny(stated.window):
        return stated
    tight = _certified(dynamics, tight_window(dynamics, years), *tests)
    for strategy in (stated, tight):
        if strategy.megabytes > memory_mb:
            continue
        if certify == "always":
            return replace(strategy, needs_certificate=True)
        if certify == "auto" and strategy.seconds <= AUTO_SECONDS and strategy.megabytes <= AUTO_MEGABYTES:
            return strategy
    if is_tiny(tight.window):
        return tight
    return replace(tight, method=ESTIMATED, needs_certificate=certify == "always")


@lru_cache(maxsize=16384)
def _certified(
    dynamics: Dynamics, window: Window, hire_tests: tuple[int, ...], staff_tests: tuple[int, ...]
) -> Strategy:
    """Returns the strategy that certifies the window, with the time and memory that it is predicted to take."""
    actions = len(hire_tests) * len(staff_tests)
    seconds = window.states * _SECONDS_PER_STATE
    nbytes = window.states * 8.0 * (2 * actions + 3)
    if window.current[1] > _MOST_STAFF:
        # Merely to size the kernels would take long, so these figures only say that it is out of reach.
        seconds += 10
        nbytes += 1e12
    elif window.states > _MOST_STATES_TO_SIZE:
        seconds += 10
    else:
        # The action that misses most has the largest kernels. The middle band stands for all.
        bands = band_ranges(dynamics, window)
        middle = bands[len(bands) // 2]
        sizes = band_sizes(dynamics, window, dynamics.weakest_hire_test, UNTESTED, middle, 1e-8)
        band = band_type(dynamics)
        seconds += _EXACT_SWEEPS * len(bands) * band.flops(sizes) / _FLOPS_PER_SECOND
        # An action that tests the staff has about half as many nodes in α.
        full_size_kernels = len(hire_tests) * (len(staff_tests) + 1) / 2
        nbytes += full_size_kernels * len(bands) * band.nbytes(sizes)
    return Strategy(CERTIFIED, window, seconds, nbytes / 1e6)
