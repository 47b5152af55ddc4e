"""Finds one group's best policy at given prices, with bounds on its cost.

`by_moments` is tried first, and its bounds are proved. Failing that, a certified group is solved on the lattice of all
its states, with proved bounds too. An estimated group is solved on finer and finer meshes, and its bounds allow for
what the last meshes differ by.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import GroupModel
from tbdist.model.policies import Policy
from tbdist.solver.dp import spaces
from tbdist.solver.dp.bellman import BellmanOperator
from tbdist.solver.dp.correction import CoarseCorrection, Interpolation
from tbdist.solver.dp.grid import Grid, best_actions
from tbdist.solver.dp.moment_proof import prove_optimum
from tbdist.solver.dp.policies import TablePolicy
from tbdist.solver.dp.strategy import CERTIFIED_GAP, Strategy, too_large_to_certify
from tbdist.solver.dp.transitions import quadrature_error
from tbdist.solver.dp.value_iteration import StoppingRule, ValueIteration
from tbdist.solver.dp.window import Window
from tbdist.solver.status import OPTIMAL, STALLED

_FINEST_MESH_LEVEL = 6
_MOMENTS_AIM = CERTIFIED_GAP / 5
"""A higher degree costs milliseconds, and narrow bounds let a sweep's neighbouring jobs share them."""


@dataclass(frozen=True)
class BestPolicy:
    """A group's best policy. Its costs are at the weights that were minimised.

    Attributes:
        value: The best estimate of the optimum.
        lower: No policy costs less.
        upper: `policy` costs no more.
        mesh_level: That of the last mesh, if the bounds are estimates.
    """

    policy: Policy
    value: float
    lower: float
    upper: float
    status: str
    sweeps: int
    mesh_level: int | None = None


def by_moments(model: GroupModel, strategy: Strategy, weights: np.ndarray, gap: float) -> BestPolicy | None:
    """Does `optimise` by the proof from moments, with no grid. Returns None where that does not reach the gap."""
    if not strategy.tries_moments:
        return None
    window = strategy.window
    proof = prove_optimum(model, window, weights, gap, aim=min(gap, _MOMENTS_AIM))
    if proof is None:
        return None
    table = proof.codes[None, :, None]
    if strategy.is_certified:
        # A run's files then list every state, as they would after a solve on the lattice.
        table = np.broadcast_to(table, window.shape).copy()
    policy = TablePolicy(window.new[0], window.current[0], table, model.catalogue.names)
    return BestPolicy(policy, proof.estimate, proof.lower, proof.upper, OPTIMAL, sweeps=0)


def optimise(
    model: GroupModel,
    strategy: Strategy,
    weights: np.ndarray,
    grid: Grid,
    values: np.ndarray,
    stop: StoppingRule,
    kernel_tolerance: float = math.inf,
) -> BestPolicy:
    """Finds the policy with the least discounted tally times `weights`, from a warm start of `values` on `grid`.

    A lattice's kernels are as accurate as the gap needs, or meet `kernel_tolerance` if that is finer.
    """
    if strategy.is_certified:
        return _on_lattice(model, strategy.window, weights, grid, values, stop, kernel_tolerance)
    if strategy.needs_certificate:
        raise too_large_to_certify(model, strategy)
    return _on_meshes(model, strategy.window, weights, grid, values, stop)


def _on_lattice(
    model: GroupModel,
    window: Window,
    weights: np.ndarray,
    grid: Grid,
    values: np.ndarray,
    stop: StoppingRule,
    kernel_tolerance: float,
) -> BestPolicy:
    dynamics = model.dynamics
    at_start = float(np.vdot(grid.start, values))
    half_span = float(np.ptp(values)) / 2
    # The kernels' error enters the gap four times, magnified by γ · half_span / (1 − γ). Leave it a third of the gap.
    scale = at_start / max(model.discount * half_span, 1e-300) if at_start > 1e-9 * half_span else 1.0
    needed_tolerance = 0.08 * stop.gap * (1 - model.discount) * min(scale, 10.0)
    lattice = spaces.lattice(dynamics, window, min(needed_tolerance, kernel_tolerance))
    operator = BellmanOperator(lattice, model, weights)

    # A relative gap cannot close on an optimum of 0. That case is proved directly: every state that the group can
    # reach has an action that costs nothing.
    reachable = _reachable_box(dynamics, window)
    free_actions = None
    if at_start <= 1e-6 * half_span:
        actions = model.actions(weights)
        costs = [operator.cost(lattice, action)[reachable] for action in actions]
        if not np.minimum.reduce(costs).any():
            free_actions = best_actions(costs, actions, 0.0)
            stop = replace(stop, least_scale=float(np.abs(values).max()))

    _, grid_codes = grid.greedy(model, weights, values)
    correction = CoarseCorrection(grid, lattice.axes, [grid_codes], model.discount)
    iteration = ValueIteration(operator, correction, Interpolation(grid.axes, lattice.axes).apply(values))
    result = iteration.run(lattice, stop, spaces.rough_lattice(dynamics, window))
    policy = TablePolicy(window.new[0], window.current[0], result.last_sweep.codes(), model.catalogue.names)
    if free_actions is not None:
        policy.table[reachable] = free_actions
        return BestPolicy(policy, 0.0, 0.0, 0.0, OPTIMAL, result.sweeps)
    return BestPolicy(policy, result.estimate, result.lower, result.upper, result.status, result.sweeps)


def _reachable_box(dynamics: Dynamics, window: Window) -> tuple[slice, slice, slice]:
    """Returns a box of the window's [y, x, u] that holds the start, and that the group cannot leave."""
    has_people = dynamics.is_hiring or dynamics.headcount > 0
    u = slice(None) if dynamics.can_be_infected and has_people else slice(1)
    if dynamics.is_hiring:
        return slice(None), slice(None), u
    return slice(dynamics.headcount - window.current[0] + 1), slice(1), u


def _on_meshes(
    model: GroupModel, window: Window, weights: np.ndarray, grid: Grid, values: np.ndarray, stop: StoppingRule
) -> BestPolicy:
    _, grid_codes = grid.greedy(model, weights, values)
    stop = replace(stop, least_scale=1e-9 * float(np.abs(values).max()))
    axes = grid.axes
    estimates: list[float] = []
    sweeps = 0
    for level in range(_FINEST_MESH_LEVEL + 1):
        mesh = spaces.mesh(model.dynamics, window, level)
        correction = CoarseCorrection(grid, mesh.axes, [grid_codes], model.discount)
        warm_start = Interpolation(axes, mesh.axes).apply(values)
        iteration = ValueIteration(BellmanOperator(mesh, model, weights), correction, warm_start)
        result = iteration.run(mesh, replace(stop, gap=stop.gap / 10, sweeps=stop.sweeps - sweeps))
        values = result.last_sweep.improved
        axes = mesh.axes
        sweeps += result.sweeps
        estimates.append(result.estimate)
        if level == 0:
            continue

        # Two levels can agree by chance, so the change before the last counts too, and it takes three to finish.
        changes = np.abs(np.diff(estimates))
        allowance = result.estimate * quadrature_error(model, window)
        error = float(max(1.5 * changes[-1], changes[-2:].max() / 2)) + allowance
        lower = max(result.lower - error, 0.0)
        upper = result.upper + error
        status = stop.status(lower, upper, sweeps)
        is_cut_short = status is not None and status != OPTIMAL
        is_out_of_reach = 2 * allowance > stop.gap * upper
        if is_cut_short or not mesh.can_be_refined or (level > 1 and (status == OPTIMAL or is_out_of_reach)):
            break
    policy = mesh.greedy_policy(model, weights, values, result.last_sweep.actions)
    return BestPolicy(policy, result.estimate, lower, upper, status or STALLED, sweeps, level)
