"""Bounds each group in a solve without limits: from moments where that works, and else from the master's values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.solver.colgen.pricing import before_hires
from tbdist.solver.colgen.problem import certified_if_affordable
from tbdist.solver.colgen.run import GroupCall, Run
from tbdist.solver.dp import spaces
from tbdist.solver.dp.evaluate import evaluate
from tbdist.solver.dp.optimise import BestPolicy, by_moments, optimise
from tbdist.solver.dp.strategy import CERTIFIED, ESTIMATED, Strategy
from tbdist.solver.dp.value_iteration import StoppingRule
from tbdist.solver.optimum import GroupSolution
from tbdist.solver.options import SolverOptions
from tbdist.solver.status import OPTIMAL, ROUND_LIMIT, STALLED

_LONGEST_FALLBACK_SECONDS = 120


def prove_groups(run: Run) -> dict[int, GroupSolution]:
    """Returns the solutions of the groups that the proof from moments brings within the gap."""
    options = run.problem.options
    if options.method == "paper":
        return {}
    calls = {
        g: (g, (model, strategy, options.gap_for(strategy)))
        for g, (model, strategy) in enumerate(run.problem.groups)
        if strategy.tries_moments
    }
    return {g: solution for g, solution in run.engine.run(prove_group, calls) if solution is not None}


def prove_group(model: GroupModel, strategy: Strategy, gap: float) -> GroupSolution | None:
    best = by_moments(model, strategy, model.weights(Prices()), gap)
    return None if best is None else _solution_of(model, strategy, best, gap)


def finish_groups(
    run: Run, values: Mapping[int, np.ndarray], cut_short: str | None
) -> dict[int, GroupSolution]:
    """Does `finish_group` for every group that has `values`, the slowest first.

    If the first stage was `cut_short`, one sweep gives true bounds, and no more work is done.
    """
    options = run.problem.options
    groups = run.problem.groups
    # A finished group's result does not depend on how much work it was allowed.
    options_in_key = replace(options, time_limit=None, max_rounds=1, max_sweeps=1)
    calls = {}
    for g in sorted(values, key=lambda g: -groups[g][1].work):
        model, strategy = groups[g]
        stop = run.stopping_rule(options.gap_for(strategy))
        if cut_short == ROUND_LIMIT:
            stop = replace(stop, sweeps=1)
        calls[g] = GroupCall((model, strategy, options, values[g], stop), key=(model, options_in_key))

    solutions = {}
    for g, solution in run.call_groups(finish_group, calls):
        solutions[g] = solution
        run.progress.step("Bounding groups", len(solutions), len(calls))
    return solutions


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
    return _solution_of(model, strategy, best, stop.gap)


def _solution_of(model: GroupModel, strategy: Strategy, best: BestPolicy, gap: float) -> GroupSolution:
    is_proved = best.mesh_level is None
    cost = best.value
    lower = best.lower
    upper = best.upper
    if best.status != OPTIMAL or model.share_price:
        # Short of the gap, the estimate of the optimum is not the cost of this policy. Nor is it with contact,
        # whose charge for infecting other groups is in the bounds but is nobody's cost.
        evaluated = evaluate(model, strategy, best.policy)
        cost = float(evaluated.tally @ model.unit_costs)
        charge = float(evaluated.tally @ model.weights(Prices())) - cost
        lower = min(max(lower - charge, 0.0), cost)
        upper = max(upper - charge, cost)
        if evaluated.is_proved:
            upper = min(upper, cost + float(evaluated.error @ model.unit_costs))
    status = OPTIMAL if upper - lower <= gap * upper else best.status
    method = CERTIFIED if is_proved else ESTIMATED
    return GroupSolution(
        model.name, best.policy, cost, lower, upper, status, method, strategy.window, best.sweeps
    )
