"""Solves a problem, with or without limits, and puts what the stages found into an `Optimum`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tbdist.engine import for_each_group
from tbdist.model.policies import Mixture, Policy
from tbdist.model.tally import MEASURES
from tbdist.solver.colgen.choice import stopped_search
from tbdist.solver.colgen.finish import finish_groups, prove_groups
from tbdist.solver.colgen.infeasible import explain
from tbdist.solver.colgen.limited import BoundedMix, LimitedSolver, UnreachableLimitsError
from tbdist.solver.colgen.pool import PolicyColumn, PolicyPool
from tbdist.solver.colgen.pricing import generate_columns
from tbdist.solver.colgen.problem import Problem, certified_if_affordable
from tbdist.solver.colgen.run import Run
from tbdist.solver.dp.evaluate import evaluate
from tbdist.solver.dp.strategy import CERTIFIED, ESTIMATED
from tbdist.solver.optimum import GroupSolution, LimitResult, Optimum, Unmixed
from tbdist.solver.status import OPTIMAL, STALLED, relative_gap

_SLACK_ACCURACY = 1e-5
_LONGEST_FALLBACK_SECONDS = 20
"""The most that a group's certificate may take in each round, when estimates have left the gap open."""


def solve_unlimited(run: Run) -> Optimum:
    """Finds each group's optimal policy. The gap holds in every group."""
    solved = prove_groups(run)
    values, cut_short = generate_columns(run, {g: group.objective for g, group in solved.items()})
    solved |= finish_groups(run, values, cut_short)
    groups = [solved[g] for g in range(len(solved))]
    lower = sum(group.lower_bound or 0.0 for group in groups)
    upper = sum(group.upper_bound or 0.0 for group in groups)
    unfinished = [group.status for group in groups if not group.is_finished]
    optimum = _optimum(run, groups, unfinished[0] if unfinished else OPTIMAL, lower, upper)
    run.record("bounds", lower, upper, optimum.certified)
    return replace(optimum, history=tuple(run.history))


def solve_limited(run: Run, limits: Mapping[str, float], solver: LimitedSolver | None = None) -> Optimum:
    """Finds the cheapest policy that meets these yearly limits. The gap holds for the facility's cost.

    A `solver` from an earlier solve of the same problem is a warm start.

    Raises:
        InfeasibleLimitsError: No policy meets them. The message says how far they must be eased.
    """
    try:
        if solver is None:
            return try_limited(run, limits)
        totals = _discounted(solver.pool, limits)
        return _limited_optimum(solver.pool, solver.solve(totals, solver.prices_on_grid(totals)), limits)
    except UnreachableLimitsError as unreachable:
        raise explain(unreachable.pool, limits) from None


def try_limited(run: Run, limits: Mapping[str, float]) -> Optimum:
    """Does `solve_limited`, but spares the rounds that it takes to explain limits that cannot be met.

    Raises:
        UnreachableLimitsError: No policy meets the limits.
    """
    solver = LimitedSolver(run, list(limits))
    totals = _discounted(solver.pool, limits)
    grid_prices = solver.prices_on_grid(totals)
    if grid_prices is not None and not grid_prices.any() and run.problem.options.method != "paper":
        optimum = _unlimited_if_within(run, limits)
        if optimum is not None:
            return optimum
    result = solver.solve(totals, grid_prices)
    if result.status == STALLED:
        certified = _with_certificates(run.problem)
        if certified.strategies != run.problem.strategies:
            return try_limited(run.on(certified, run.used_today), limits)
    return _limited_optimum(solver.pool, result, limits)


def _discounted(pool: PolicyPool, limits: Mapping[str, float]) -> np.ndarray:
    """Turns yearly limits into discounted totals, in the order of the pool's rows."""
    return np.array([limits[name] for name in pool.names]) / pool.run.problem.per_year


def _with_certificates(problem: Problem) -> Problem:
    """Returns the problem at the same gap, with every group certified that can afford it."""
    strategies = tuple(
        certified_if_affordable(strategy, problem.options, _LONGEST_FALLBACK_SECONDS)
        for strategy in problem.strategies
    )
    return replace(problem, strategies=strategies, options=replace(problem.options, gap=problem.gap))


def _unlimited_if_within(run: Run, limits: Mapping[str, float]) -> Optimum | None:
    """Returns the optimum without the limits, if it meets them all the same."""
    optimum = solve_unlimited(run)
    calls = [
        (model, strategy, group.policy, _SLACK_ACCURACY)
        for (model, strategy), group in zip(run.problem.groups, optimum.groups, strict=True)
    ]
    evaluated = for_each_group(run.engine, evaluate, calls)
    rows = run.problem.limit_rows(limits)
    used = rows.usage(np.array([group.tally for group in evaluated])) * run.problem.per_year
    errors = rows.usage(np.array([group.error for group in evaluated])) * run.problem.per_year
    results = {}
    for (name, limit), use, error in zip(limits.items(), used.tolist(), errors.tolist(), strict=True):
        if use + error > limit:
            return None
        results[name] = LimitResult(limit, use, price=0.0, margin=error)
    return replace(optimum, limits=results, seconds=run.seconds)


def _limited_optimum(pool: PolicyPool, result: BoundedMix, limits: Mapping[str, float]) -> Optimum:
    problem = pool.run.problem
    result, unmixed = _without_needless_mixture(pool, result, _discounted(pool, limits))
    used = np.zeros(len(limits))
    # What contact charges between groups is in the bounds, but is nobody's cost.
    charge = 0.0
    for g, chance, column in pool.columns_in(result.mix):
        used += chance * pool.used(g, column.tally)
        charge += chance * float(problem.models[g].share_price * column.tally[MEASURES["share"]])
    used *= problem.per_year
    margins = np.maximum(result.mix.usage * problem.per_year - used, 0.0)
    results = {
        name: LimitResult(limits[name], float(used[k]), float(result.prices[k]), float(margins[k]))
        for k, name in enumerate(pool.names)
    }
    groups = [_group_solution(pool, result, g) for g in range(len(problem.models))]
    optimum = _optimum(
        pool.run, groups, result.status, max(result.lower - charge, 0.0), result.upper - charge
    )
    return replace(optimum, limits=results, unmixed=unmixed)


def _without_needless_mixture(
    pool: PolicyPool, result: BoundedMix, totals: np.ndarray
) -> tuple[BoundedMix, Unmixed | None]:
    """Looks for the cheapest policy with no coin toss. It replaces the mix if it is within the gap too.

    Otherwise it is returned beside the mix.
    """
    is_mixed = any(np.count_nonzero(chances) > 1 for chances in result.mix.chances)
    if math.isinf(result.upper) or not is_mixed:
        return result, None
    choice = pool.choice(totals)
    gaps_when_stopped: list[float] = []
    picked = choice.pick(pool.run.master, gaps_when_stopped.append)
    if gaps_when_stopped:
        pool.run.progress.note(stopped_search("a policy without a coin toss", gaps_when_stopped[-1]))
    if picked is None:
        return result, None
    pure = choice.as_mix(picked, result.mix.prices)
    upper = result.upper + max(pure.cost - result.mix.cost, 0.0)
    if relative_gap(result.lower, upper) <= pool.gap:
        return replace(result, mix=pure, upper=upper), None
    return result, _unmixed(pool, picked)


def _unmixed(pool: PolicyPool, picked: list[int]) -> Unmixed:
    problem = pool.run.problem
    policies = {}
    cost = 0.0
    used = np.zeros(len(pool.names))
    for g, (model, columns, k) in enumerate(zip(problem.models, pool.columns, picked, strict=True)):
        policies[model.name] = _policy_of(columns[k])
        cost += float(columns[k].tally @ model.unit_costs)
        used += pool.used(g, columns[k].tally)
    return Unmixed(policies, cost, dict(zip(pool.names, (used * problem.per_year).tolist(), strict=True)))


def _group_solution(pool: PolicyPool, result: BoundedMix, g: int) -> GroupSolution:
    model = pool.run.problem.models[g]
    strategy = pool.run.problem.strategies[g]
    chances = result.mix.chances[g]
    columns = pool.columns[g]
    likeliest_first = sorted(np.flatnonzero(chances).tolist(), key=lambda k: -chances[k])
    policies = tuple(_policy_of(columns[k]) for k in likeliest_first)
    mixture = Mixture(tuple(chances[likeliest_first].tolist()), policies)
    return GroupSolution(
        name=model.name,
        policy=policies[0] if len(policies) == 1 else mixture,
        objective=float(sum(chances[k] * columns[k].tally @ model.unit_costs for k in likeliest_first)),
        lower_bound=None,
        upper_bound=None,
        status=result.status,
        method=CERTIFIED if pool.is_proved(g) else ESTIMATED,
        window=strategy.window,
        sweeps=sum(column.sweeps for column in columns),
    )


def _policy_of(column: PolicyColumn) -> Policy:
    assert column.policy is not None, "only columns from the grid have no policy"
    return column.policy


def _optimum(run: Run, groups: Sequence[GroupSolution], status: str, lower: float, upper: float) -> Optimum:
    seconds = run.seconds
    lp_solver = run.check_solver()
    facility = run.problem.facility
    return Optimum(
        facility=facility,
        status=status,
        objective=sum(group.objective for group in groups),
        lower_bound=lower,
        upper_bound=upper,
        # Contact makes each group's model an approximation, whatever is proved of that model.
        certified=all(group.method == CERTIFIED for group in groups) and not facility.has_contact,
        groups=tuple(groups),
        lp_solver=lp_solver,
        engine=run.engine.name,
        rounds=run.rounds,
        columns=run.columns,
        seconds=seconds,
        history=tuple(run.history),
        notes=tuple(run.notes),
    )
