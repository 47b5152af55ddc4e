"""Solves a system whose limits all belong to single sites.

No row of the master then joins two sites, so it falls into a block for each. Solved apart, a site takes only the rounds
that its own limits need.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from tbdist.engine import NoteKeeper
from tbdist.errors import InfeasibleLimitsError
from tbdist.model.limits import split_limit
from tbdist.model.policies import likeliest
from tbdist.solver.colgen.run import Run
from tbdist.solver.colgen.solve import solve_limited, solve_unlimited
from tbdist.solver.optimum import Optimum, Unmixed
from tbdist.solver.status import OPTIMAL


def are_by_site(limits: Mapping[str, float]) -> bool:
    return all(split_limit(name)[0] is not None for name in limits)


def solve_by_site(run: Run, limits: Mapping[str, float]) -> Optimum:
    """Does `solve_limited`. The gap holds at each site, and an error names every site whose limits cannot be met."""
    sites = run.problem.facility.site_names
    optima = []
    errors = []
    for site in sites:
        own_limits = {name: limit for name, limit in limits.items() if split_limit(name)[0] == site}
        own = run.on(run.problem.at_site(site), run.used_today)
        own.progress = NoteKeeper()  # its rounds bound only a part of the cost
        own.history = []
        try:
            optima.append(solve_limited(own, own_limits) if own_limits else solve_unlimited(own))
        except InfeasibleLimitsError as error:
            errors.append(error)
        for note in own.notes:
            run.progress.note(note)
        run.progress.step("Sites", len(optima) + len(errors), len(sites))
    if errors:
        least = {name: value for error in errors for name, value in error.least.items()}
        raise InfeasibleLimitsError("\n".join(map(str, errors)), least)
    return _joined(run, optima)


def _unmixed(optima: list[Optimum]) -> Unmixed | None:
    """Joins the sites' policies without a coin toss, if some site tosses one and each such site has them."""
    mixed = [optimum for optimum in optima if optimum.mixed_groups]
    if not mixed or not all(optimum.unmixed for optimum in mixed):
        return None
    parts = [
        optimum.unmixed
        or Unmixed(
            {name: likeliest(policy) for name, policy in optimum.policy.items()},
            optimum.objective,
            {name: limit.used for name, limit in optimum.limits.items()},
        )
        for optimum in optima
    ]
    return Unmixed(
        {name: policy for part in parts for name, policy in part.policy.items()},
        sum(part.objective for part in parts),
        {name: used for part in parts for name, used in part.used.items()},
    )


def _joined(run: Run, optima: list[Optimum]) -> Optimum:
    groups = {group.name: group for optimum in optima for group in optimum.groups}
    run.rounds = max(optimum.rounds for optimum in optima)
    run.columns = sum(optimum.columns for optimum in optima)
    lower = sum(optimum.lower_bound for optimum in optima)
    upper = sum(optimum.upper_bound for optimum in optima)
    certified = all(optimum.certified for optimum in optima)
    if math.isfinite(upper):
        run.record("limits", lower, upper, certified)
    return replace(
        optima[-1],
        status=next((optimum.status for optimum in optima if optimum.status != OPTIMAL), OPTIMAL),
        objective=sum(optimum.objective for optimum in optima),
        lower_bound=lower,
        upper_bound=upper,
        certified=certified,
        groups=tuple(groups[name] for name in run.problem.facility.names),
        rounds=run.rounds,
        columns=run.columns,
        history=tuple(run.history),
        limits={name: limit for optimum in optima for name, limit in optimum.limits.items()},
        unmixed=_unmixed(optima),
    )
