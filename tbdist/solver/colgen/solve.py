"""Assembles the stages into a solution."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from tbdist.engine import Engine, NoteKeeper, for_each_group
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.model.policies import Mixture, Policy
from tbdist.model.tally import MEASURES
from tbdist.solver.colgen.choice import stopped_search
from tbdist.solver.colgen.finish import finish_groups
from tbdist.solver.colgen.infeasible import explain
from tbdist.solver.colgen.limited import LimitedSolver, Settled, Unreachable
from tbdist.solver.colgen.loop import generate_columns
from tbdist.solver.colgen.master import Master
from tbdist.solver.colgen.pool import PolicyPool
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.colgen.run import Run
from tbdist.solver.dp.evaluate import evaluate
from tbdist.solver.dp.strategy import CERTIFIED
from tbdist.solver.optimum import GroupSolution, LimitResult, Optimum, Unmixed
from tbdist.solver.status import OPTIMAL, STALLED, relative_gap

_SLACK_ACCURACY = 1e-5
_LONGEST_FALLBACK_ROUND = 20
"""In seconds, by the strategy's estimate."""


@contextmanager
def started(problem: Problem, engine: Engine, progress: NoteKeeper) -> Iterator[Run]:
    """A run whose actors and master are ready, and whose clock has just begun."""
    with engine.master(partial(Master, problem.options.lp)) as master:
        engine.assign([strategy.work for strategy in problem.strategies])
        yield Run(problem, engine, master, progress)


def _solution(run: Run, groups: Sequence[GroupSolution], status: str, lower: float, upper: float) -> Optimum:
    seconds = run.seconds
    run.check_solver()
    has_contact = run.problem.facility.contact_matrix() is not None
    return Optimum(
        facility=run.problem.facility,
        status=status,
        objective=sum(group.objective for group in groups),
        lower_bound=lower,
        upper_bound=upper,
        certified=not has_contact and all(group.method == CERTIFIED for group in groups),
        groups=tuple(groups),
        lp_solver=run.lp_solver,
        engine=run.engine.name,
        rounds=run.rounds,
        columns=run.columns,
        seconds=seconds,
        history=tuple(run.history),
        notes=tuple(run.notes),
    )


def solve_unlimited(run: Run) -> Optimum:
    values, cut_short = generate_columns(run)
    groups = finish_groups(run, values, cut_short)
    lower = sum(group.lower_bound or 0.0 for group in groups)
    upper = sum(group.upper_bound or 0.0 for group in groups)
    status = next((group.status for group in groups if group.status != OPTIMAL), OPTIMAL)
    solution = _solution(run, groups, status, lower, upper)
    run.record("bounds", lower, upper, solution.certified)
    return replace(solution, history=tuple(run.history))


def _policy(pool: PolicyPool, group: int, option: int) -> Policy:
    policy = pool.columns[group][option].policy
    assert policy is not None, "only columns from the grid have no policy"
    return policy


def _group_solutions(pool: PolicyPool, settled: Settled) -> list[GroupSolution]:
    solutions = []
    for g, (model, strategy) in enumerate(pool.run.problem.groups):
        chances, columns = settled.mix.weights[g], pool.columns[g]
        used = sorted(np.flatnonzero(chances).tolist(), key=lambda option: -chances[option])
        policies = tuple(_policy(pool, g, option) for option in used)
        policy = policies[0] if len(used) == 1 else Mixture(tuple(chances[used].tolist()), policies)
        cost = float(sum(chances[option] * columns[option].tally @ model.unit_costs for option in used))
        how = settled.status, strategy.method, strategy.window, sum(column.sweeps for column in columns)
        solutions.append(GroupSolution(model.name, policy, cost, None, None, *how))
    return solutions


def _without_needless_toss(
    pool: PolicyPool, settled: Settled, sides: np.ndarray
) -> tuple[Settled, Unmixed | None]:
    """Hands over the cheapest unmixed policy if it is within the gap too, and else gives it beside the mixture."""
    if math.isinf(settled.upper) or all(np.count_nonzero(chances) == 1 for chances in settled.mix.weights):
        return settled, None
    choice = pool.choice(sides)
    gaps: list[float] = []
    picked = choice.pick(pool.run.master, gaps.append)
    if gaps:
        pool.run.note(stopped_search("a policy without a coin toss", gaps[-1]))
    if picked is None:
        return settled, None
    pure = choice.as_mix(picked, settled.mix.prices)
    upper = settled.upper + max(pure.cost - settled.mix.cost, 0.0)
    if relative_gap(settled.lower, upper) <= pool.gap:
        return replace(settled, mix=pure, upper=upper), None
    return settled, _unmixed(pool, picked)


def _unmixed(pool: PolicyPool, picked: list[int]) -> Unmixed:
    models, per_year = pool.run.problem.models, 1 - pool.run.problem.facility.discount
    tallies = [pool.columns[g][option].tally for g, option in enumerate(picked)]
    return Unmixed(
        policy={model.name: _policy(pool, g, picked[g]) for g, model in enumerate(models)},
        objective=float(sum(tally @ model.unit_costs for tally, model in zip(tallies, models, strict=True))),
        used=dict(zip(pool.names, (np.sum(tallies, axis=0)[pool.measures] * per_year).tolist(), strict=True)),
    )


def _limited_solution(
    pool: PolicyPool, settled: Settled, limits: Mapping[str, float], sides: np.ndarray
) -> Optimum:
    run, per_year = pool.run, 1 - pool.run.problem.facility.discount
    settled, unmixed = _without_needless_toss(pool, settled, sides)
    groups = _group_solutions(pool, settled)
    # What contact charges between groups is in the bounds, but is nobody's cost.
    models = run.problem.models
    transfer = float(pool.total(settled.mix, lambda g, c: models[g].share_price * c.tally[MEASURES["share"]]))
    used = pool.total(settled.mix, lambda _, column: column.tally[pool.measures]) * per_year
    margins = settled.mix.usage * per_year - used
    results = {
        name: LimitResult(limits[name], float(used[k]), float(settled.prices[k]), max(float(margins[k]), 0.0))
        for k, name in enumerate(pool.names)
    }
    lower, upper = max(settled.lower - transfer, 0.0), settled.upper - transfer
    return replace(_solution(run, groups, settled.status, lower, upper), limits=results, unmixed=unmixed)


def _if_slack(run: Run, limits: Mapping[str, float]) -> Optimum | None:
    """The solution without the limits, if it keeps to them all the same."""
    solution, per_year = solve_unlimited(run), 1 - run.problem.facility.discount
    calls = [
        (model, replace(strategy, method=group.method), group.policy, _SLACK_ACCURACY)
        for (model, strategy), group in zip(run.problem.groups, solution.groups, strict=True)
    ]
    evaluated = for_each_group(run.engine, evaluate, calls)
    used, margin = np.sum([(each.tally, each.error) for each in evaluated], axis=0) * per_year
    measures = {name: MEASURES[LIMITED_MEASURES[name]] for name in limits}
    if any(used[k] + margin[k] > limits[name] for name, k in measures.items()):
        return None
    results = {
        name: LimitResult(limits[name], float(used[k]), 0.0, float(margin[k])) for name, k in measures.items()
    }
    return replace(solution, limits=results, seconds=run.seconds)


def _with_certificates(problem: Problem) -> Problem | None:
    """The problem with every estimated group certified that can afford that in each round, if there is one."""
    options = problem.options
    strategies = tuple(
        replace(strategy, method=CERTIFIED)
        if strategy.megabytes <= options.memory_mb and strategy.seconds <= _LONGEST_FALLBACK_ROUND
        else strategy
        for strategy in problem.strategies
    )
    if options.certify != "auto" or strategies == problem.strategies:
        return None
    return replace(problem, strategies=strategies, options=replace(options, gap=problem.gap))


def try_limited(
    run: Run, limits: Mapping[str, float], solver: LimitedSolver | None = None
) -> Optimum | PolicyPool:
    """As `solve_limited`, but limits that cannot be met give the pool that shows it, and are not yet explained."""
    is_alone, solver = solver is None, solver or LimitedSolver(run, list(limits))
    sides = np.array([limits[name] for name in solver.pool.names]) / (1 - run.problem.facility.discount)
    guess = solver.guess(sides)
    seems_slack = guess is not None and not guess.any() and run.problem.options.method != "paper"
    if is_alone and seems_slack and (solution := _if_slack(run, limits)):
        return solution
    try:
        settled = solver.solve(sides, guess)
    except Unreachable:
        return solver.pool
    if is_alone and settled.status == STALLED and (certified := _with_certificates(run.problem)):
        return try_limited(run.on(certified, run.today), limits)
    return _limited_solution(solver.pool, settled, limits, sides)


def solve_limited(run: Run, limits: Mapping[str, float], solver: LimitedSolver | None = None) -> Optimum:
    """`limits` are per year. A `solver` from an earlier solve of the same problem lends its columns."""
    if isinstance(found := try_limited(run, limits, solver), PolicyPool):
        raise explain(found, dict(limits))
    return found
