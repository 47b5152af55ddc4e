"""One group's best policy at given prices: certified over every state, or estimated on finer and finer meshes."""

from dataclasses import dataclass, replace

import numpy as np

from tbdist.model.dynamics import Dynamics
from tbdist.model.group_model import GroupModel
from tbdist.model.policies import Policy
from tbdist.solver.dp import spaces
from tbdist.solver.dp.bellman import Bellman
from tbdist.solver.dp.correction import Correction, Transfer
from tbdist.solver.dp.grid import Grid, first_best
from tbdist.solver.dp.iteration import Iteration, Stop
from tbdist.solver.dp.mesh import FINEST_LEVEL, atoms_error
from tbdist.solver.dp.policies import TablePolicy
from tbdist.solver.dp.strategy import CERTIFIED, Strategy
from tbdist.solver.dp.window import Window
from tbdist.solver.status import OPTIMAL, STALLED


@dataclass(frozen=True)
class Optimised:
    """Values are at the weights that were minimised. `level` is that of the last mesh, if any."""

    policy: Policy
    value: float
    lower: float
    upper: float
    status: str
    sweeps: int
    level: int = 0


def _reachable(dynamics: Dynamics, window: Window) -> tuple[slice, slice, slice]:
    """A box of [y, x, u] that holds the start, and that the group cannot leave."""
    has_people = dynamics.is_hiring or dynamics.headcount > 0
    return (
        slice(None if dynamics.is_hiring else dynamics.headcount - window.current[0] + 1),
        slice(None if dynamics.is_hiring else 1),
        slice(None if dynamics.can_be_infected and has_people else 1),
    )


def _certify(
    model: GroupModel, window: Window, weights: np.ndarray, grid: Grid, values: np.ndarray, stop: Stop
) -> Optimised:
    dynamics, discount, box = model.dynamics, model.discount, _reachable(model.dynamics, window)
    at_start, half_span = float(np.vdot(grid.start, values)), float(np.ptp(values)) / 2
    # The kernels' error enters the gap four times, magnified by 1 / (1 − discount). Leave it a third.
    scale = at_start / max(discount * half_span, 1e-300) if at_start > 1e-9 * half_span else 1.0
    tolerance = 0.08 * stop.gap * (1 - discount) * min(scale, 10.0)
    lattice = spaces.lattice(dynamics, window, min(tolerance, stop.tolerance))
    bellman, actions = Bellman(lattice, model, weights), model.actions(weights)

    # A relative gap cannot close on an optimum of 0, so that case is proved directly.
    free_costs = (
        [bellman.cost(lattice, action)[box] for action in actions] if at_start <= 1e-6 * half_span else None
    )
    is_free = free_costs is not None and not np.minimum.reduce(free_costs).any()
    if is_free:
        stop = replace(stop, floor=float(np.abs(values).max()))

    correction = Correction(grid, lattice.axes, [grid.greedy(model, weights, values)], discount)
    iteration = Iteration(bellman, correction, Transfer(grid.axes, lattice.axes)(values))
    found = iteration.run(lattice, stop, spaces.rough_lattice(dynamics, window), spaces.rehearsal(lattice))
    policy = TablePolicy(window.new[0], window.current[0], found.sweep.codes())
    if is_free and free_costs is not None:
        policy.table[box] = first_best(free_costs, actions, 0.0)
        return Optimised(policy, 0.0, 0.0, 0.0, OPTIMAL, found.sweeps)
    return Optimised(policy, found.estimate, found.lower, found.upper, found.status, found.sweeps)


def _estimate(
    model: GroupModel, window: Window, weights: np.ndarray, grid: Grid, values: np.ndarray, stop: Stop
) -> Optimised:
    codes, axes = grid.greedy(model, weights, values), grid.axes
    floor = 1e-9 * float(np.abs(values).max())
    estimates: list[float] = []
    sweeps = 0
    for level in range(FINEST_LEVEL + 1):
        mesh = spaces.mesh(model.dynamics, window, level)
        correction = Correction(grid, mesh.axes, [codes], model.discount)
        iteration = Iteration(Bellman(mesh, model, weights), correction, Transfer(axes, mesh.axes)(values))
        found = iteration.run(
            mesh, replace(stop, gap=stop.gap / 10, sweeps=stop.sweeps - sweeps, floor=floor)
        )
        values, axes, sweeps = found.sweep.improved, mesh.axes, sweeps + found.sweeps
        estimates.append(found.estimate)
        if level == 0:
            continue
        # Two levels can agree by chance, so the change before the last counts too.
        changes = np.abs(np.diff(estimates))
        allowance = found.estimate * atoms_error(model, window)
        error = max(1.5 * changes[-1], changes[-2:].max() / 2) + allowance
        lower, upper = max(found.lower - error, 0.0), found.upper + error
        status = replace(stop, floor=floor).reason(lower, upper, sweeps)
        is_hopeless = level > 1 and 2 * allowance > stop.gap * upper
        if is_hopeless or (status and (level > 1 or status != OPTIMAL)) or not mesh.can_be_refined:
            break
    policy = mesh.greedy(model, weights, values, found.sweep.actions)
    return Optimised(policy, found.estimate, float(lower), float(upper), status or STALLED, sweeps, level)


def optimise(
    model: GroupModel, strategy: Strategy, weights: np.ndarray, grid: Grid, values: np.ndarray, stop: Stop
) -> Optimised:
    """Starts from `values` on `grid`."""
    method = _certify if strategy.method == CERTIFIED else _estimate
    return method(model, strategy.window, weights, grid, values, stop)
