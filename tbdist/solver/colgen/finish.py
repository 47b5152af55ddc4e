"""The second stage: each group takes the master's values to every state, and bounds its optimum."""

from dataclasses import replace

import numpy as np

from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices
from tbdist.solver.colgen.checkpoint import Call, already_kept, run_and_keep
from tbdist.solver.colgen.pricing import before_hires
from tbdist.solver.colgen.run import Run
from tbdist.solver.dp import spaces
from tbdist.solver.dp.evaluate import evaluate
from tbdist.solver.dp.iteration import Stop
from tbdist.solver.dp.optimise import optimise
from tbdist.solver.dp.strategy import CERTIFIED, Strategy
from tbdist.solver.optimum import GroupSolution
from tbdist.solver.options import SolverOptions
from tbdist.solver.status import OPTIMAL, ROUND_LIMIT, STALLED

_LONGEST_FALLBACK_SECONDS = 120


def finish_group(
    model: GroupModel, strategy: Strategy, options: SolverOptions, values: np.ndarray, stop: Stop
) -> GroupSolution:
    if options.method == "paper":
        grid = spaces.every_state_grid(model.dynamics, strategy.window)
        values = before_hires(grid, values)
    else:
        grid = spaces.coarse_grid(model.dynamics, strategy.window)
    found = optimise(model, strategy, model.weights(Prices()), grid, values.reshape(grid.axes.shape), stop)
    is_affordable = strategy.megabytes <= options.memory_mb and strategy.seconds <= _LONGEST_FALLBACK_SECONDS
    if (
        found.status == STALLED
        and strategy.method != CERTIFIED
        and options.certify == "auto"
        and is_affordable
    ):
        # No mesh reached the gap, so the slower certificate is the way to it.
        certified = replace(strategy, method=CERTIFIED)
        return finish_group(model, certified, options, values, replace(stop, gap=options.gap_for(certified)))

    value, lower, upper = found.value, found.lower, found.upper
    if found.status != OPTIMAL or model.share_price:
        # Short of the gap, the estimate of the optimum is not the cost of this policy.
        evaluated = evaluate(model, strategy, found.policy)
        value = float(evaluated.tally @ model.unit_costs)
        transfer = float(evaluated.tally @ model.weights(Prices())) - value
        lower, upper = min(max(lower - transfer, 0.0), value), max(upper - transfer, value)
        if strategy.method == CERTIFIED:
            upper = min(upper, value + float(evaluated.error @ model.unit_costs))
    status = OPTIMAL if upper - lower <= stop.gap * upper else found.status
    return GroupSolution(
        model.name, found.policy, value, lower, upper, status, strategy.method, strategy.window, found.sweeps
    )


def finish_groups(run: Run, values: list[np.ndarray], cut_short: str | None) -> list[GroupSolution]:
    """After a loop that was cut short, one sweep gives true bounds and no more work is done."""
    options, groups = run.problem.options, run.problem.groups
    unhurried = replace(options, time_limit=None, max_rounds=1, max_sweeps=1)

    def call(g: int) -> Call:
        stop = run.stop(options.gap_for(groups[g][1]))
        stop = replace(stop, sweeps=1) if cut_short == ROUND_LIMIT else stop
        return Call((*groups[g], options, values[g], stop), inputs=(groups[g][0], unhurried))

    calls = {g: call(g) for g in sorted(range(len(groups)), key=lambda g: (-groups[g][1].work, g))}
    if done := already_kept(run.checkpoint, calls):
        run.progress.remark(f"{len(done)} of {len(groups)} groups were already finished in this folder.")
    left = {g: call for g, call in calls.items() if g not in done}
    for g, solution in run_and_keep(run.engine, run.checkpoint, finish_group, left):
        done[g] = solution
        run.progress.step("Bounding groups", len(done), len(groups))
    return [done[g] for g in range(len(groups))]
