"""A plan's expected tally in each of its first years, undiscounted."""

from collections.abc import Sequence

import numpy as np

from tbdist.evaluation.cohort import ScheduleArrays, years_by_cohort
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.grid import grid_for, schedule_grid
from tbdist.evaluation.plans import Plans
from tbdist.evaluation.pricer import RESIDUAL
from tbdist.model.catalogue import split_code
from tbdist.model.group_model import GroupModel
from tbdist.model.person import PerPerson, Person
from tbdist.model.policies import GroupPolicy, Plan, Policy, Schedule, coded_for, components
from tbdist.model.tally import MEASURES
from tbdist.model.values import Values
from tbdist.solver.dp import spaces
from tbdist.solver.dp.evaluate import SLOW_SECONDS, kernel_tolerance
from tbdist.solver.dp.occupancy import MarkovChain
from tbdist.solver.dp.policies import TablePolicy
from tbdist.solver.dp.spaces import Space
from tbdist.solver.dp.strategy import Strategy
from tbdist.solver.dp.window import is_tiny

_WAIT_AND_SHARE = [MEASURES["wait_hours"], MEASURES["share"]]
_FEW_YEARS = 20
_NEGLIGIBLE = 1e-10


def yearly_tallies(evaluator: Evaluator, plans: Sequence[Plan], years: int) -> np.ndarray:
    """Returns the tallies as [plan, group, year, measure], at the evaluator's one point.

    Contact is followed year by year where the cohort serves every group of a plan, and else held at its mean.
    """
    alone = evaluator.alone
    person = Person(Values(evaluator.facility))
    events = person.events()
    policies = [policy for plan in plans for policy in plan]
    options = np.arange(len(policies)).reshape(len(plans), 1, -1)
    schedules = ScheduleArrays.of(evaluator.facility.catalogue, policies, options)
    by_cohort = years_by_cohort(alone.batch, schedules, years, events, evaluator.contact)
    sums = by_cohort[:, 0].swapaxes(1, 2)  # [year, plan, group, field]

    several = [Plans.of(plan) for plan in plans]
    calls = {}
    for row, (plan, priced) in enumerate(zip(several, alone.cohort_prices(several), strict=True)):
        (is_served,) = plan.are_schedules & alone.cohort_suffices(priced.error)
        if evaluator.contact is not None:
            is_served &= is_served.all()
        for g in np.flatnonzero(~is_served).tolist():
            group = evaluator.under(plan).group_under(g, plans[row][g])
            own_events = PerPerson(*(part[..., g, :] for part in events))
            calls[row, g] = g, (*group, plans[row][g], years, own_events)
    for (row, g), by_state in alone.engine.run(_years_by_state, calls):
        sums[:, row, g] = by_state

    sums[0, ..., : -len(_WAIT_AND_SHARE)] += person.start_events()
    tallies = person.tally_by_year(sums[..., : -len(_WAIT_AND_SHARE)])
    tallies[..., _WAIT_AND_SHARE] = sums[..., -len(_WAIT_AND_SHARE) :]
    return np.maximum(np.moveaxis(tallies, 0, 2), 0.0)


def _is_constant(policy: Policy) -> bool:
    return isinstance(policy, TablePolicy) and policy.by_hires is not None and not np.ptp(policy.by_hires)


def _space_for(model: GroupModel, strategy: Strategy, policy: Policy, years: int) -> Space:
    """Returns the states on which to follow a policy. One that looks at the state has kinks, and needs more."""
    if isinstance(policy, Schedule) or _is_constant(policy):
        return schedule_grid(model)
    if is_tiny(strategy.window):
        return grid_for(model)
    if years > _FEW_YEARS:
        return spaces.mesh(model.dynamics, strategy.window, 0)
    if strategy.is_certified:
        if model.dynamics.persistent and (rough := spaces.rough_lattice(model.dynamics, strategy.window)):
            return rough
        if strategy.seconds <= SLOW_SECONDS:
            return spaces.lattice(model.dynamics, strategy.window, kernel_tolerance(model, RESIDUAL))
    return spaces.mesh(model.dynamics, strategy.window, 1)


def _years_by_state(
    model: GroupModel, strategy: Strategy, policy: GroupPolicy, years: int, events: PerPerson
) -> np.ndarray:
    """Follows the distribution of one group's state. Returns [year, field]: its events, wait and share."""
    sums = np.zeros((years, events.carrier.shape[-1] + len(_WAIT_AND_SHARE)))
    for chance, pure in components(policy):
        space = _space_for(model, strategy, pure, years)
        chain = MarkovChain(space, coded_for(model.catalogue, pure))
        mass = chance * space.start
        for year in range(years):
            next_mass = np.zeros_like(mass)
            for action, taking in chain.by_action(mass, year):
                if not taking.any():
                    continue
                hire, staff = split_code(action)
                per_person = np.vstack([events.hire[hire], events.staff[staff], events.carrier[staff]])
                states, occupied = space.states.occupied_by(taking)
                wait_and_share = model.tally(states, action, occupied)[_WAIT_AND_SHARE]
                sums[year] += np.concatenate([states.people(occupied) @ per_person, wait_and_share])
                if year + 1 < years:
                    next_mass += space.push(taking, action)
            # Most states hold only the kernels' noise, and without it they are skipped.
            mass = np.where(np.abs(next_mass) > _NEGLIGIBLE, next_mass, 0.0)
    return sums
