"""Policy evaluation: the expected discounted tally of any policy in one group.

`evaluate` does it in full, and gives the error. It uses moments where the policy's values are nearly a polynomial, and
else the group's lattice or meshes. `policy_on_grid` and `codes_on_grid` give a quick figure from a grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.model.policies import GroupPolicy, Policy, Schedule, coded_for, components
from tbdist.model.tally import MEASURES
from tbdist.solver.dp import spaces
from tbdist.solver.dp.correction import CoarseCorrection
from tbdist.solver.dp.grid import DenseSpace
from tbdist.solver.dp.moment_proof import prove_tally
from tbdist.solver.dp.occupancy import Occupancy
from tbdist.solver.dp.policies import TablePolicy
from tbdist.solver.dp.polynomial_grid import is_unclipped
from tbdist.solver.dp.spaces import Space
from tbdist.solver.dp.strategy import Strategy
from tbdist.solver.dp.transitions import quadrature_error
from tbdist.solver.dp.window import Window, is_tiny

DEFAULT_ACCURACY = 1e-6
SLOW_SECONDS = 0.4
"""Where a certificate would take longer than this, a schedule is evaluated on meshes."""

_EXACT_GRID_ERROR = 1e-9
_MESH_RESIDUAL = 1e-5
_MESH_RESIDUAL_ERROR = 2e-6
_MESHES_AGREE = 1e-4
_FINEST_MESH_LEVEL = 3
_POLYNOMIALS_AGREE = 3e-6
_MISSED_OVER_COST = 10
"""Missed infections feel transmission far more than the cost does, and may be that much less accurate."""
_PROVED_OVER_ACCURACY = 5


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
    accuracy: float = DEFAULT_ACCURACY,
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
    by_moments = _by_moments(model, strategy, policy, accuracy)
    if by_moments is not None:
        return by_moments
    # A schedule has no kinks, so a mesh is within about 1e-5 of what would take the lattice seconds.
    is_slow_schedule = isinstance(policy, Schedule) and strategy.seconds > SLOW_SECONDS
    if not strategy.is_certified or (is_slow_schedule and not strategy.needs_certificate):
        return _on_meshes(model, window, policy, mesh_level)
    lattice = spaces.lattice(model.dynamics, window, kernel_tolerance(model, accuracy))
    return _on_space(lattice, model, window, policy, accuracy, spaces.rough_lattice(model.dynamics, window))


def _by_moments(model: GroupModel, strategy: Strategy, policy: Policy, accuracy: float) -> PolicyTally | None:
    """Evaluates a policy that looks at neither y nor u. Returns None for another, or if it is not accurate enough."""
    if isinstance(policy, Schedule) and not (strategy.needs_certificate and strategy.is_certified):
        return on_polynomial_grid(model, policy, 2, _POLYNOMIALS_AGREE)
    if not (strategy.tries_moments and isinstance(policy, TablePolicy)) or policy.by_hires is None:
        return None
    first, last = strategy.window.new
    codes = coded_for(model.catalogue, policy).codes(np.arange(first, last + 1), 0, 0)
    error = (
        _PROVED_OVER_ACCURACY * min(accuracy, DEFAULT_ACCURACY) if strategy.is_certified else _MESHES_AGREE
    )
    bounds = prove_tally(model, strategy.window, codes, error)
    if bounds is None:
        return None
    reach = np.maximum(bounds.upper - bounds.estimate, bounds.estimate - bounds.lower)
    return PolicyTally(np.maximum(bounds.estimate, 0.0), reach)


def on_polynomial_grid(model: GroupModel, schedule: Schedule, level: int, error: float) -> PolicyTally | None:
    """Evaluates a schedule on the polynomial grid of a level. Returns None unless the level below is that near."""
    if not is_unclipped(model.dynamics):
        return None
    coarse, fine = (
        policy_on_grid(spaces.polynomial_grid(model.dynamics, each), model, schedule)
        for each in (level - 1, level)
    )
    change = np.abs(fine - coarse)
    missed = MEASURES["missed"]
    cost_agrees = change @ model.unit_costs <= error * (fine @ model.unit_costs)
    missed_agrees = change[missed] <= _MISSED_OVER_COST * error * fine[missed]
    return PolicyTally(fine, change, is_proved=False) if cost_agrees and missed_agrees else None


def _on_space(
    space: Space,
    model: GroupModel,
    window: Window,
    policy: Policy,
    tolerance: float,
    rough: Space | None = None,
) -> PolicyTally:
    grid = spaces.coarse_grid(model.dynamics, window)
    cycle = _cycle_of(model, policy, grid)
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
    grid: DenseSpace, model: GroupModel, policy: GroupPolicy, years: int | None = None
) -> np.ndarray:
    """Returns the discounted tally on a grid. With `years`, returns the plain yearly mean over that many."""
    tally = np.zeros_like(model.unit_costs)
    for chance, pure in components(policy):
        cycle = _cycle_of(model, pure, grid)
        if years is None:
            tally += chance * np.maximum(_discounted_tally(grid, model, cycle, grid.start), 0.0)
        else:
            tally += chance * _yearly_mean_tally(grid, model, cycle, years)
    return tally


def codes_on_grid(grid: DenseSpace, model: GroupModel, codes: np.ndarray) -> np.ndarray:
    """Returns the discounted tally on a grid, when each state takes the action in `codes` every year."""
    return np.maximum(_discounted_tally(grid, model, [codes], grid.start), 0.0)


def _cycle_of(model: GroupModel, policy: Policy, grid: DenseSpace) -> list[np.ndarray]:
    """Returns the action codes on the grid for each year of the policy's period."""
    states = grid.states
    coded = coded_for(model.catalogue, policy)
    return [coded.codes(states.x, states.y, states.u, year) for year in range(1, policy.period + 1)]


def _discounted_tally(
    grid: DenseSpace, model: GroupModel, cycle: Sequence[np.ndarray], start: np.ndarray
) -> np.ndarray:
    steps = [model.discount * grid.transitions(codes) for codes in cycle]
    one_cycle = reduce(np.matmul, steps)
    masses = [np.linalg.solve(np.eye(grid.size) - one_cycle.T, start.ravel())]
    for step in steps[:-1]:
        masses.append(masses[-1] @ step)
    return _tally_of(grid, model, cycle, masses)


def _yearly_mean_tally(
    grid: DenseSpace, model: GroupModel, cycle: Sequence[np.ndarray], years: int
) -> np.ndarray:
    steps = [grid.transitions(codes) for codes in cycle]
    masses = [np.zeros(grid.size) for _ in cycle]
    mass = grid.start.ravel()
    for year in range(years):
        masses[year % len(cycle)] += mass / years
        mass = mass @ steps[year % len(cycle)]
    return _tally_of(grid, model, cycle, masses)


def _tally_of(
    grid: DenseSpace, model: GroupModel, cycle: Sequence[np.ndarray], masses: Sequence[np.ndarray]
) -> np.ndarray:
    """Returns the tally when each year of the cycle has that mass on the grid's nodes."""
    tally = np.zeros_like(model.unit_costs)
    for codes, mass in zip(cycle, masses, strict=True):
        for action in np.unique(codes).tolist():
            tally += model.tally(grid.states, action, grid.by_state(mass) * (codes == action))
    return tally
