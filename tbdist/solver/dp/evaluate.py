"""Policy evaluation: the expected discounted tally of any policy in one group.

`evaluate` does it in full, on the group's lattice or on meshes, and gives the error. `policy_on_grid` and
`codes_on_grid` give a quick figure from a grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.model.policies import GroupPolicy, Policy, Schedule, components
from tbdist.solver.dp import spaces
from tbdist.solver.dp.correction import CoarseCorrection
from tbdist.solver.dp.grid import Grid
from tbdist.solver.dp.occupancy import Occupancy
from tbdist.solver.dp.spaces import Space
from tbdist.solver.dp.strategy import Strategy
from tbdist.solver.dp.transitions import quadrature_error
from tbdist.solver.dp.window import Window, is_tiny

SLOW_SECONDS = 0.4
"""Where a certificate would take longer than this, a schedule is evaluated on meshes."""

_EXACT_GRID_ERROR = 1e-9
_MESH_RESIDUAL = 1e-5
_MESH_RESIDUAL_ERROR = 2e-6
_MESHES_AGREE = 1e-4
_FINEST_MESH_LEVEL = 3


@dataclass(frozen=True)
class PolicyTally:
    """A discounted tally and its error, over the fields of `Tally`. The error is an estimate unless `is_proved`."""

    tally: np.ndarray
    error: np.ndarray
    is_proved: bool = True


def evaluate(
    model: GroupModel,
    strategy: Strategy,
    policy: GroupPolicy,
    accuracy: float = 1e-6,
    mesh_level: int | None = None,
) -> PolicyTally:
    """Returns the tally of a policy or a mixture.

    On a lattice, `accuracy` bounds the residual of the occupancy measure. The proved relative error is a few times
    that, and the true one far less. An estimated group is evaluated on the mesh of `mesh_level`, or else on finer and
    finer ones until two agree.
    """
    tally = np.zeros_like(model.unit_costs)
    error = np.zeros_like(model.unit_costs)
    is_proved = True
    for chance, pure in components(policy):
        part = _evaluate_pure(model, strategy, pure, accuracy, mesh_level)
        tally += chance * part.tally
        error += chance * part.error
        is_proved = is_proved and part.is_proved
    return PolicyTally(tally, error, is_proved)


def kernel_tolerance(model: GroupModel, accuracy: float) -> float:
    """Returns the tolerance of the lattice on which `evaluate` works to that accuracy."""
    return accuracy * (1 - model.discount)


def _evaluate_pure(
    model: GroupModel, strategy: Strategy, policy: Policy, accuracy: float, mesh_level: int | None
) -> PolicyTally:
    window = strategy.window
    if is_tiny(window):
        tally = policy_on_grid(spaces.every_state_grid(model.dynamics, window), model, policy)
        return PolicyTally(tally, _EXACT_GRID_ERROR * tally)
    # A schedule has no kinks, so a mesh is within about 1e-5 of what would take the lattice seconds.
    is_slow_schedule = isinstance(policy, Schedule) and strategy.seconds > SLOW_SECONDS
    if not strategy.is_certified or (is_slow_schedule and not strategy.needs_certificate):
        return _on_meshes(model, window, policy, mesh_level)
    lattice = spaces.lattice(model.dynamics, window, kernel_tolerance(model, accuracy))
    return _on_space(lattice, model, window, policy, accuracy, spaces.rough_lattice(model.dynamics, window))


def _on_space(
    space: Space,
    model: GroupModel,
    window: Window,
    policy: Policy,
    tolerance: float,
    rough: Space | None = None,
) -> PolicyTally:
    grid = spaces.coarse_grid(model.dynamics, window)
    cycle = _cycle_of(policy, grid)
    correction = CoarseCorrection(grid, space.axes, cycle, model.discount)
    followed = Occupancy(model, policy, correction).solve(space, tolerance, rough)
    # The grid says what the mass that is left would add, which removes most of the remaining error.
    rest = _discounted_tally(grid, model, cycle, correction.mass_on_grid(followed.residual))
    return PolicyTally(np.maximum(followed.tally + rest, 0.0), followed.error + np.abs(rest))


def _on_meshes(model: GroupModel, window: Window, policy: Policy, last_level: int | None) -> PolicyTally:
    """Evaluates on at least two meshes. The error is estimated from what the last two differ by."""
    levels = range(_FINEST_MESH_LEVEL + 1) if last_level is None else range(last_level - 1, last_level + 1)
    tallies = []
    for level in levels:
        mesh = spaces.mesh(model.dynamics, window, level)
        tallies.append(_on_space(mesh, model, window, policy, _MESH_RESIDUAL).tally)
        if len(tallies) == 1:
            continue
        change = 2 * np.abs(tallies[-1] - tallies[-2])
        agree = change @ model.unit_costs <= _MESHES_AGREE * (tallies[-1] @ model.unit_costs)
        if agree or not mesh.can_be_refined:
            break
    allowance = tallies[-1] * (quadrature_error(model, window) + _MESH_RESIDUAL_ERROR)
    return PolicyTally(tallies[-1], change + allowance, is_proved=False)


def policy_on_grid(
    grid: Grid, model: GroupModel, policy: GroupPolicy, years: int | None = None
) -> np.ndarray:
    """Returns the discounted tally on a grid. With `years`, returns the plain yearly mean over that many."""
    tally = np.zeros_like(model.unit_costs)
    for chance, pure in components(policy):
        cycle = _cycle_of(pure, grid)
        if years is None:
            tally += chance * np.maximum(_discounted_tally(grid, model, cycle, grid.start), 0.0)
        else:
            tally += chance * _yearly_mean_tally(grid, model, cycle, years)
    return tally


def codes_on_grid(grid: Grid, model: GroupModel, codes: np.ndarray) -> np.ndarray:
    """Returns the discounted tally on a grid, when each state takes the action in `codes` every year."""
    return np.maximum(_discounted_tally(grid, model, [codes], grid.start), 0.0)


def _cycle_of(policy: Policy, grid: Grid) -> list[np.ndarray]:
    """Returns the action codes on the grid for each year of the policy's period."""
    states = grid.states
    return [policy.codes(states.x, states.y, states.u, year) for year in range(1, policy.period + 1)]


def _discounted_tally(
    grid: Grid, model: GroupModel, cycle: Sequence[np.ndarray], start: np.ndarray
) -> np.ndarray:
    steps = [model.discount * grid.transitions(codes) for codes in cycle]
    one_cycle = reduce(np.matmul, steps)
    masses = [np.linalg.solve(np.eye(grid.size) - one_cycle.T, start.ravel())]
    for step in steps[:-1]:
        masses.append(masses[-1] @ step)
    return _tally_of(grid, model, cycle, masses)


def _yearly_mean_tally(grid: Grid, model: GroupModel, cycle: Sequence[np.ndarray], years: int) -> np.ndarray:
    steps = [grid.transitions(codes) for codes in cycle]
    masses = [np.zeros(grid.size) for _ in cycle]
    mass = grid.start.ravel()
    for year in range(years):
        masses[year % len(cycle)] += mass / years
        mass = mass @ steps[year % len(cycle)]
    return _tally_of(grid, model, cycle, masses)


def _tally_of(
    grid: Grid, model: GroupModel, cycle: Sequence[np.ndarray], masses: Sequence[np.ndarray]
) -> np.ndarray:
    """Returns the tally when each year of the cycle has that mass on the grid's nodes."""
    tally = np.zeros_like(model.unit_costs)
    for codes, mass in zip(cycle, masses, strict=True):
        for action in np.unique(codes).tolist():
            tally += model.tally(grid.states, action, grid.by_state(mass) * (codes == action))
    return tally
