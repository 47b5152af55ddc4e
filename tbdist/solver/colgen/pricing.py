"""The first stage of a solve without limits: column generation on each group's grid.

The master gives the states' values W. Each group then prices its columns, and returns those whose reduced cost

    cost + γ · E W(next state) − W(state)

is negative. When no group has one, W is optimal on the grids.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from tbdist.engine import MANY_GROUPS
from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.solver.colgen.master import StateColumns
from tbdist.solver.colgen.run import Run
from tbdist.solver.dp import spaces
from tbdist.solver.dp.grid import Grid
from tbdist.solver.dp.strategy import Strategy

_REDUCED_COST_TOLERANCE = 1e-10


@dataclass(frozen=True)
class PricedColumns:
    """One group's answer to the master's values.

    Attributes:
        keys: Identifies each column, by its state and actions.
        start: The distribution of the first year's state, over the group's rows.
        least_reduced_cost: The least of all the group's columns, whether or not they are among these.
    """

    columns: StateColumns
    keys: list[bytes]
    start: np.ndarray
    least_reduced_cost: float

    def without(self, known_keys: set[bytes]) -> StateColumns:
        """Returns the columns that have none of these keys."""
        new = [k for k, key in enumerate(self.keys) if key not in known_keys]
        return StateColumns(self.columns.rows[new], self.columns.costs[new], self.columns.transitions[new])


def _first_columns(run: Run, proved_costs: Mapping[int, float]) -> list[PricedColumns]:
    """Returns a column for each row. A group that is proved already has one row, whose column is its whole policy."""
    groups = run.problem.groups
    rest = {g: group for g, group in enumerate(groups) if g not in proved_costs}
    if len(groups) >= MANY_GROUPS and run.problem.options.method != "paper":
        # The master's rounds are serial work, so many groups bring it columns that one round can confirm.
        first = dict(run.engine.run(optimal_columns, {g: (g, group) for g, group in rest.items()}))
    else:
        first = dict(run.engine.run(_pricing(run), {g: (g, (*group, None)) for g, group in rest.items()}))
    for g, cost in proved_costs.items():
        first[g] = _lasting_columns(np.array([cost]), start=np.ones(1))
    return [first[g] for g in range(len(groups))]


def _pricing(run: Run) -> Callable[..., PricedColumns]:
    return price_as_in_paper if run.problem.options.method == "paper" else price_grid


def generate_columns(run: Run, proved_costs: Mapping[int, float]) -> tuple[dict[int, np.ndarray], str | None]:
    """Runs rounds until no column improves the master.

    Returns the last values of each group that is not among the proved, and the run's status if its time or its rounds
    ran out first.
    """
    groups = run.problem.groups
    is_paper = run.problem.options.method == "paper"
    first = _first_columns(run, proved_costs)
    known_keys = [set(priced.keys) for priced in first]
    starts = [priced.start for priced in first]
    run.columns += sum(len(priced.columns) for priced in first)
    changed = run.master.open([priced.columns for priced in first], run.problem.facility.discount, is_paper)
    del first  # the columns of many groups are large

    uppers = [float(changed.pop(g)[0]) if g in proved_costs else 0.0 for g in range(len(groups))]
    lowers = list(uppers)
    values = dict(changed)
    while True:
        run.rounds += 1
        run.check_solver()
        answers = dict(run.engine.run(_pricing(run), {g: (g, (*groups[g], values[g])) for g in changed}))
        new = {}
        for g, priced in sorted(answers.items()):
            uppers[g] = float(starts[g] @ values[g])
            lowers[g] = max(uppers[g] + min(priced.least_reduced_cost, 0.0) / run.problem.per_year, 0.0)
            # Within the LP's tolerance, a column that it already has can price negative, and would for ever.
            columns = priced.without(known_keys[g])
            known_keys[g].update(priced.keys)
            if len(columns):
                new[g] = columns
        run.record("master", sum(lowers), sum(uppers), certified=False)
        if not new:
            return values, None
        cut_short = run.exhausted()
        if cut_short:
            return values, cut_short

        run.columns += sum(len(columns) for columns in new.values())
        changed = run.master.add(new)
        values |= changed


def price_grid(model: GroupModel, strategy: Strategy, values: np.ndarray | None) -> PricedColumns:
    """Returns the best column at each node where that improves on the values, or with no values at every node.

    A row is a node of the grid before the hires are seen. A column gives it an action for each number of hires.
    """
    grid = spaces.coarse_grid(model.dynamics, strategy.window)
    weights = model.weights(Prices())
    values_or_zero = np.zeros(grid.size) if values is None else values
    least_costs, codes = grid.greedy(model, weights, values_or_zero)
    reduced_costs = (grid.axes.x_weights @ least_costs).ravel() - values_or_zero
    rows = np.arange(grid.size) if values is None else _improving(reduced_costs, values)
    if len(rows):
        columns = StateColumns(rows, grid.costs(model, weights, codes)[rows], grid.transitions(codes)[rows])
    else:
        columns = StateColumns(rows, np.zeros(0), np.zeros((0, grid.size)))
    codes_by_node = codes.transpose(0, 2, 1).reshape(grid.size, -1)
    keys = [row.tobytes() + codes_by_node[row].tobytes() for row in rows]
    return PricedColumns(columns, keys, grid.start.ravel(), float(reduced_costs.min()))


def optimal_columns(model: GroupModel, strategy: Strategy) -> PricedColumns:
    """Returns a first column at each node that follows the group's best policy on the grid from there, for ever."""
    grid = spaces.coarse_grid(model.dynamics, strategy.window)
    values, _ = grid.optimise(model, model.weights(Prices()))
    return _lasting_columns(values.ravel(), grid.start.ravel())


def _lasting_columns(costs: np.ndarray, start: np.ndarray) -> PricedColumns:
    """Returns a column for each row, whose cost covers all later years."""
    return PricedColumns(
        StateColumns(np.arange(len(costs)), costs, np.zeros((len(costs), 0))), [], start, 0.0
    )


def price_as_in_paper(model: GroupModel, strategy: Strategy, values: np.ndarray | None) -> PricedColumns:
    """Does the published subproblem: a row is a state (x, y, u), and a round returns only the one best column."""
    grid = spaces.every_state_grid(model.dynamics, strategy.window)
    weights = model.weights(Prices())
    values_or_zero = np.zeros(strategy.window.states) if values is None else values
    least_costs, codes = grid.greedy(model, weights, before_hires(grid, values_or_zero))
    reduced_costs = least_costs.ravel() - values_or_zero
    if values is None:
        rows = np.arange(strategy.window.states)
    else:
        improving = _improving(reduced_costs, values)
        rows = improving[np.argsort(reduced_costs[improving], kind="stable")[:1]]

    actions = codes.ravel()[rows]
    costs = np.zeros(len(rows))
    to_nodes = np.zeros((len(rows), grid.size))
    for action in np.unique(actions).tolist():
        takes_it = actions == action
        costs[takes_it] = model.cost(grid.states, action, weights).ravel()[rows[takes_it]]
        to_nodes[takes_it] = grid.tensor(action).reshape(-1, grid.size)[rows[takes_it]]
    to_states = grid.by_state(to_nodes).reshape(len(rows), strategy.window.states)
    return PricedColumns(
        columns=StateColumns(rows, costs, to_states),
        keys=[row.tobytes() + action.tobytes() for row, action in zip(rows, actions, strict=True)],
        start=grid.by_state(grid.start.ravel()).ravel(),
        least_reduced_cost=float(reduced_costs.min()),
    )


def before_hires(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Averages the hires out of values that have an entry for every state."""
    return grid.axes.x_weights @ values.reshape(grid.states.shape)


def _improving(reduced_costs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Returns the rows whose reduced cost is negative, beyond rounding."""
    return np.flatnonzero(reduced_costs < -_REDUCED_COST_TOLERANCE * np.abs(values).max())
