"""The expected discounted tally of any policy in one group."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import accumulate

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.model.policies import GroupPolicy, Policy, Schedule, Threshold, components
from tbdist.solver.dp import spaces
from tbdist.solver.dp.blend import Blended
from tbdist.solver.dp.correction import Correction
from tbdist.solver.dp.grid import Grid
from tbdist.solver.dp.lattice import Lattice
from tbdist.solver.dp.mesh import atoms_error
from tbdist.solver.dp.occupancy import Occupancy, states_by_action
from tbdist.solver.dp.space import Space
from tbdist.solver.dp.strategy import CERTIFIED, Strategy, is_tiny

_MESH_ACCURACY = 1e-4
_FINEST_LEVEL = 3
_SLOW_SECONDS = 0.4
_BLENDED_ERROR = 2e-6


@dataclass(frozen=True)
class Evaluated:
    """Arrays over the fields of `Tally`. `error` is proved if `is_exact`, and else estimated."""

    tally: np.ndarray
    error: np.ndarray
    is_exact: bool = True


def cycle_of(policy: Policy, space: Space) -> list[np.ndarray]:
    states = space.states
    return [policy.codes(states.x, states.y, states.u, year) for year in range(1, policy.period + 1)]


def shares_of(policy: Policy, space: Space) -> list[dict[int, np.ndarray]]:
    """For each year of the policy's period, the share of each state's mass that takes each action."""
    if isinstance(space, Blended):
        return [
            {a: space.on_own_hires(taken) for a, taken in year.items()}
            for year in shares_of(policy, space.full)
        ]
    return [states_by_action(codes) for codes in cycle_of(policy, space)]


def _tally_on_grid(
    grid: Grid, model: GroupModel, cycle: Sequence[np.ndarray], masses: Iterable
) -> np.ndarray:
    tally = np.zeros_like(model.unit_costs)
    for codes, mass in zip(cycle, masses, strict=True):
        for action in np.unique(codes).tolist():
            tally += model.tally(grid.states, action, grid.by_state(mass) * (codes == action))
    return tally


def _following(grid: Grid, model: GroupModel, cycle: Sequence[np.ndarray], start: np.ndarray) -> np.ndarray:
    steps = [model.discount * grid.transitions(codes) for codes in cycle]
    first = np.linalg.solve(np.eye(grid.size) - reduce(np.matmul, steps).T, start.ravel())
    return _tally_on_grid(grid, model, cycle, accumulate(steps[:-1], np.matmul, initial=first))


def evaluate_on_grid(grid: Grid, model: GroupModel, cycle: Sequence[np.ndarray]) -> np.ndarray:
    """The discounted tally, when `cycle` holds the action codes of each year of a period."""
    return np.maximum(_following(grid, model, cycle, grid.start), 0.0)


def yearly_mean_on_grid(grid: Grid, model: GroupModel, cycle: Sequence[np.ndarray], years: int) -> np.ndarray:
    """The expected tally per year, as a plain mean over the first years."""
    steps = [grid.transitions(codes) for codes in cycle]
    mass, masses = grid.start.ravel(), np.zeros((len(cycle), grid.size))
    for year in range(years):
        masses[year % len(cycle)] += mass / years
        mass = mass @ steps[year % len(cycle)]
    return _tally_on_grid(grid, model, cycle, masses)


def policy_on_grid(
    grid: Grid, model: GroupModel, policy: GroupPolicy, years: int | None = None
) -> np.ndarray:
    """The discounted tally, or with `years` the plain yearly mean over that many."""
    tally_of = evaluate_on_grid if years is None else partial(yearly_mean_on_grid, years=years)
    return np.sum([w * tally_of(grid, model, cycle_of(pure, grid)) for w, pure in components(policy)], axis=0)


def _on_space(
    space: Space,
    model: GroupModel,
    strategy: Strategy,
    policy: Policy,
    tolerance: float,
    rough: Lattice | None = None,
    rehearsal: Space | None = None,
) -> Evaluated:
    grid = spaces.coarse_grid(model.dynamics, strategy.window)
    cycle = cycle_of(policy, grid)
    correction = Correction(grid, space.axes, cycle, model.discount)
    found = Occupancy(model, cycle_of(policy, space), correction).solve(space, tolerance, rough, rehearsal)
    # The grid says what the mass that is left would add, which removes most of the remaining error.
    rest = _following(grid, model, cycle, correction.to_grid(found.residual))
    return Evaluated(np.maximum(found.tally + rest, 0.0), found.error + np.abs(rest))


def _estimate(model: GroupModel, strategy: Strategy, policy: Policy, last_level: int | None) -> Evaluated:
    def tally(level: int) -> np.ndarray:
        return _on_space(
            spaces.mesh(model.dynamics, strategy.window, level), model, strategy, policy, 1e-5
        ).tally

    level = 0 if last_level is None else last_level - 1
    finer = tally(level)
    while True:
        level += 1
        coarser, finer = finer, tally(level)
        change = 2 * np.abs(finer - coarser)
        can_refine = (
            level < (last_level or _FINEST_LEVEL)
            and spaces.mesh(model.dynamics, strategy.window, level).can_be_refined
        )
        is_close = change @ model.unit_costs <= _MESH_ACCURACY * (finer @ model.unit_costs)
        if level == last_level or is_close or not can_refine:
            return Evaluated(
                finer, change + finer * (atoms_error(model, strategy.window) + 2e-6), is_exact=False
            )


def kernel_tolerance(model: GroupModel, accuracy: float) -> float:
    return accuracy * (1 - model.discount)


def _evaluate_pure(
    model: GroupModel, strategy: Strategy, policy: Policy, accuracy: float, level: int | None
) -> Evaluated:
    if is_tiny(strategy.window):
        tally = policy_on_grid(spaces.every_state_grid(model.dynamics, strategy.window), model, policy)
        return Evaluated(tally, 1e-9 * tally)
    # A schedule has no kinks, so the mesh is within about 1e-5 of what would take the lattice seconds.
    is_slow_schedule = (
        isinstance(policy, Schedule) and strategy.seconds > _SLOW_SECONDS and not strategy.is_demanded
    )
    if strategy.method != CERTIFIED or is_slow_schedule:
        return _estimate(model, strategy, policy, level)
    lattice = spaces.lattice(model.dynamics, strategy.window, kernel_tolerance(model, accuracy))
    rough = spaces.rough_lattice(model.dynamics, strategy.window)
    rehearsal = spaces.rehearsal(lattice)
    if rehearsal and isinstance(policy, Schedule | Threshold) and not strategy.is_demanded:
        # These never look at the hires, so blends of them lose next to nothing.
        tally = _on_space(rehearsal.blended, model, strategy, policy, accuracy, rough).tally
        return Evaluated(tally, (_BLENDED_ERROR + accuracy / 10) * tally, is_exact=False)
    return _on_space(lattice, model, strategy, policy, accuracy, rough, rehearsal)


def evaluate(
    model: GroupModel,
    strategy: Strategy,
    policy: GroupPolicy,
    accuracy: float = 1e-6,
    level: int | None = None,
) -> Evaluated:
    """`accuracy` bounds the residual in the mass. The proved error is a few times that, the true one far less.

    An estimated group is evaluated on the mesh of `level`, or else on finer ones until two agree.
    """
    weights, policies = zip(*components(policy), strict=True)
    parts = [_evaluate_pure(model, strategy, pure, accuracy, level) for pure in policies]
    tally, error = np.tensordot(weights, [(part.tally, part.error) for part in parts], axes=1)
    return Evaluated(tally, error, all(part.is_exact for part in parts))
