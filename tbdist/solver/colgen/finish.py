"""The second stage of a solve without limits: each group takes the master's values to all its states, with bounds."""

from dataclasses import replace

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.solver.colgen.pricing import before_hires
from tbdist.solver.colgen.problem import certified_if_affordable
from tbdist.solver.colgen.run import GroupCall, Run
from tbdist.solver.dp import spaces
from tbdist.solver.dp.evaluate import evaluate
from tbdist.solver.dp.optimise import optimise
from tbdist.solver.dp.strategy import Strategy
from tbdist.solver.dp.value_iteration import StoppingRule
from tbdist.solver.optimum import GroupSolution
from tbdist.solver.options import SolverOptions
from tbdist.solver.status import OPTIMAL, ROUND_LIMIT, STALLED

_LONGEST_FALLBACK_SECONDS = 120


def finish_groups(run: Run, values: list[np.ndarray], cut_short: str | None) -> list[GroupSolution]:
    """Does `finish_group` for every group, the slowest first.

    If the first stage was `cut_short`, one sweep gives true bounds, and no more work is done.
    """
    options = run.problem.options
    groups = run.problem.groups
    # A finished group's result does not depend on how much work it was allowed.
    options_in_key = replace(options, time_limit=None, max_rounds=1, max_sweeps=1)
    calls = {}
    for g in sorted(range(len(groups)), key=lambda g: -groups[g][1].work):
        model, strategy = groups[g]
        stop = run.stopping_rule(options.gap_for(strategy))
        if cut_short == ROUND_LIMIT:
            stop = replace(stop, sweeps=1)
        calls[g] = GroupCall((model, strategy, options, values[g], stop), key=(model, options_in_key))

    solutions = {}
    for g, solution in run.call_groups(finish_group, calls):
        solutions[g] = solution
        run.progress.step("Bounding groups", len(solutions), len(groups))
    return [solutions[g] for g in range(len(groups))]


def finish_group(
    model: GroupModel, strategy: Strategy, options: SolverOptions, values: np.ndarray, stop: StoppingRule
) -> GroupSolution:
    """Finds one group's optimal policy and its bounds, with the master's `values` as a warm start."""
    if options.method == "paper":
        grid = spaces.every_state_grid(model.dynamics, strategy.window)
        values = before_hires(grid, values)
    else:
        grid = spaces.coarse_grid(model.dynamics, strategy.window)
        values = values.reshape(grid.axes.shape)
    weights = model.weights(Prices())
    best = optimise(model, strategy, weights, grid, values, stop)
    if best.status == STALLED and not strategy.is_certified:
        strategy = certified_if_affordable(strategy, options, _LONGEST_FALLBACK_SECONDS)
        if strategy.is_certified:
            stop = replace(stop, gap=options.gap_for(strategy))
            best = optimise(model, strategy, weights, grid, values, stop)

    cost = best.value
    lower = best.lower
    upper = best.upper
    if best.status != OPTIMAL or model.share_price:
        # Short of the gap, the estimate of the optimum is not the cost of this policy. Nor is it with contact,
        # whose charge for infecting other groups is in the bounds but is nobody's cost.
        evaluated = evaluate(model, strategy, best.policy)
        cost = float(evaluated.tally @ model.unit_costs)
        charge = float(evaluated.tally @ weights) - cost
        lower = min(max(lower - charge, 0.0), cost)
        upper = max(upper - charge, cost)
        if strategy.is_certified:
            upper = min(upper, cost + float(evaluated.error @ model.unit_costs))
    status = OPTIMAL if upper - lower <= stop.gap * upper else best.status
    return GroupSolution(
        model.name, best.policy, cost, lower, upper, status, strategy.method, strategy.window, best.sweeps
    )
