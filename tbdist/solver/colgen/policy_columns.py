"""Whole policies as columns: what a group answers to the prices of the limits."""

from dataclasses import dataclass, replace

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.model.policies import Policy
from tbdist.solver.dp import spaces
from tbdist.solver.dp.evaluate import evaluate, evaluate_on_grid, kernel_tolerance
from tbdist.solver.dp.iteration import Stop
from tbdist.solver.dp.optimise import optimise
from tbdist.solver.dp.strategy import CERTIFIED, Strategy, is_tiny
from tbdist.solver.status import ROUND_LIMIT, TIME_LIMIT

FINEST_ACCURACY = 3e-11


@dataclass(frozen=True)
class PolicyColumn:
    """A policy's discounted tally with its error. `lower` bounds the group's optimum at the prices asked.

    Where the group is estimated, `lower` is the estimate itself, and `doubt` its error. A proved column
    `is_finest` if no evaluation could have a smaller error, which is then mostly an allowance for rounding.
    """

    policy: Policy | None
    tally: np.ndarray
    error: np.ndarray
    lower: float
    doubt: float = 0.0
    sweeps: int = 0
    cut_short: str | None = None
    is_finest: bool = False

    @property
    def is_finished(self) -> bool:
        return self.cut_short is None


def column_on_grid(
    model: GroupModel, strategy: Strategy, prices: Prices, stop: Stop, accuracy: float
) -> PolicyColumn:
    """A quick answer from the master's grid. It finds prices, and is never handed over."""
    grid = spaces.coarse_grid(model.dynamics, strategy.window)
    values, codes = grid.optimise(model, model.weights(prices))
    tally = evaluate_on_grid(grid, model, [codes])
    return PolicyColumn(None, tally, np.zeros_like(tally), float(np.vdot(grid.start, values)))


def column_in_full(
    model: GroupModel, strategy: Strategy, prices: Prices, stop: Stop, accuracy: float
) -> PolicyColumn:
    grid, weights = spaces.coarse_grid(model.dynamics, strategy.window), model.weights(prices)
    # With the evaluation's tolerance, both steps use the same tensors.
    stop = replace(stop, tolerance=kernel_tolerance(model, accuracy))
    found = optimise(model, strategy, weights, grid, grid.optimise(model, weights)[0], stop)
    if strategy.method == CERTIFIED:
        evaluated, lower, doubt = evaluate(model, strategy, found.policy, accuracy), found.lower, 0.0
    else:
        evaluated = evaluate(model, strategy, found.policy, level=found.level)
        lower, doubt = float(evaluated.tally @ weights), (found.upper - found.lower) / 2
    cut_short = found.status if found.status in (ROUND_LIMIT, TIME_LIMIT) else None
    is_finest = strategy.method == CERTIFIED and accuracy <= FINEST_ACCURACY and not is_tiny(strategy.window)
    return PolicyColumn(
        found.policy, evaluated.tally, evaluated.error, lower, doubt, found.sweeps, cut_short, is_finest
    )
