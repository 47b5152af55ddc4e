"""A group's side of column generation: the state-action pairs whose reduced cost is negative."""

from dataclasses import dataclass

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.solver.dp import spaces
from tbdist.solver.dp.grid import Grid, first_best
from tbdist.solver.dp.strategy import Strategy


@dataclass(frozen=True)
class Candidates:
    """Column k leaves row `rows[k]` at cost `costs[k]`, and lands by `laws[k]`. `keys[k]` identifies it.

    Columns whose cost covers all later years land nowhere, and their laws are empty. `start` is the law of the
    first state, and `least` the least reduced cost over all columns.
    """

    rows: np.ndarray
    costs: np.ndarray
    laws: np.ndarray
    keys: list[bytes]
    start: np.ndarray
    least: float


def _improving(reduced: np.ndarray, values: np.ndarray | None) -> np.ndarray:
    """The rows to add a column to. The first round, which has no values, needs one in every row."""
    if values is None:
        return np.arange(len(reduced))
    return np.flatnonzero(reduced < -1e-10 * np.abs(values).max())


def _best(grid: Grid, model: GroupModel, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least cost to go in each state, and the action that has it."""
    weights = model.weights(Prices())
    actions = model.actions(weights)
    costs = grid.costs_to_go(model, weights, values, actions)
    return costs.min(axis=0), first_best(costs, actions, 1e-12 * np.abs(costs).max())


def for_ever(model: GroupModel, strategy: Strategy) -> Candidates:
    """First columns that follow the group's own best policy on the grid from each node, to the end of time."""
    grid = spaces.coarse_grid(model.dynamics, strategy.window)
    values = grid.optimise(model, model.weights(Prices()))[0].ravel()
    return Candidates(np.arange(grid.size), values, np.zeros((grid.size, 0)), [], grid.start.ravel(), 0.0)


def price_grid(model: GroupModel, strategy: Strategy, values: np.ndarray | None) -> Candidates:
    """A row is a grid node before the hires are seen. A column gives it an action for each number of hires."""
    grid, weights = spaces.coarse_grid(model.dynamics, strategy.window), model.weights(Prices())
    known = np.zeros(grid.size) if values is None else values
    least, codes = _best(grid, model, known)
    reduced = (grid.x_weights @ least).ravel() - known
    rows = _improving(reduced, values)
    by_node = codes.transpose(0, 2, 1).reshape(grid.size, -1)
    if not len(rows):
        return Candidates(
            rows, np.zeros(0), np.zeros((0, grid.size)), [], grid.start.ravel(), float(reduced.min())
        )
    return Candidates(
        rows=rows,
        costs=grid.average(codes, lambda action: model.cost(grid.states, action, weights))[rows],
        laws=grid.transitions(codes)[rows],
        keys=[row.tobytes() + by_node[row].tobytes() for row in rows],
        start=grid.start.ravel(),
        least=float(reduced.min()),
    )


def before_hires(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Averages the hires out of values that have an entry for every state."""
    return grid.x_weights @ values.reshape(grid.states.shape)


def price_paper(model: GroupModel, strategy: Strategy, values: np.ndarray | None) -> Candidates:
    """The published subproblem: a row is a state (x, y, u), and a round returns the one best pair."""
    grid, weights = spaces.every_state_grid(model.dynamics, strategy.window), model.weights(Prices())
    known = np.zeros(strategy.window.states) if values is None else values
    least, codes = _best(grid, model, before_hires(grid, known))
    reduced = least.ravel() - known
    rows = _improving(reduced, values)
    if values is not None:
        rows = rows[np.argsort(reduced[rows], kind="stable")[:1]]
    actions = codes.ravel()[rows]
    costs, laws = np.zeros(len(rows)), np.zeros((len(rows), grid.size))
    for action in np.unique(actions).tolist():
        taken = actions == action
        costs[taken] = model.cost(grid.states, action, weights).ravel()[rows[taken]]
        laws[taken] = grid.laws(action).reshape(-1, grid.size)[rows[taken]]
    return Candidates(
        rows=rows,
        costs=costs,
        laws=grid.by_state(laws).reshape(len(rows), len(known)),
        keys=[row.tobytes() + action.tobytes() for row, action in zip(rows, actions, strict=True)],
        start=grid.by_state(grid.start.ravel()).ravel(),
        least=float(reduced.min()),
    )
