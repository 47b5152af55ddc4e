"""Simulates a policy over the years, for all groups and replications at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbdist.model.description import Unit
from tbdist.model.dynamics import hires_distribution
from tbdist.model.facility import Facility
from tbdist.model.policies import GroupPolicy, Plan, coded_for, components
from tbdist.model.queue import WaitTable
from tbdist.model.tally import MEASURES
from tbdist.model.validation import Number, setting, validate
from tbdist.simulation.draws import binomial_quantile
from tbdist.simulation.ledger import Ledger
from tbdist.simulation.people import People, by_group

_SAMPLED_REPLICATIONS = 20
_REPEATED_YEARS = 10
_CELLS_AT_ONCE = 10_000
"""Small arrays cost mostly overhead, so plans are simulated together, up to this many groups times replications."""
# Each purpose has its own stream of a seed's random numbers.
_STATE_STREAM = 2
_HEALTHY_STREAM = 3
_HIRES_STREAM = 4
_START_STREAM = 7


@dataclass(frozen=True)
class SimulationOptions:
    """Unset, `replications` is 100, and falls to 20 as the groups grow many: their sum varies less."""

    years: int = setting(Number(1, 1000, whole=True, unit=Unit.YEARS), 100, "Years simulated")
    replications: int | None = setting(
        Number(2, 20_000, whole=True),
        None,
        "Times that the years are simulated",
        unset="100, or down to 20 with many groups",
    )

    def __post_init__(self) -> None:
        validate(self, "simulation.")

    def replications_for(self, facility: Facility) -> int:
        return self.replications or max(20, min(100, 3000 // len(facility.groups)))


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """A policy's simulated years.

    The arrays' axes are r for a replication, t a year, g a group, m a field of `Tally` and a an action.
    """

    tallies: np.ndarray
    """[r, t, m], summed over groups."""
    costs: np.ndarray
    """[r, t]"""
    time_costs: np.ndarray
    """[r, t]: the wages of the time in the clinic, waits included."""
    discounted_costs: np.ndarray
    """[r]. The years past the last are taken to repeat the last ten or so."""
    action_shares: np.ndarray
    """[g, a]: the share of years in which the group takes the action."""
    visited: np.ndarray
    """[g, sample, (x, y, u)]: a sample of the states that the group was in."""


class Follower:
    """Follows one group's policy. For a mixture, the replications are shared out in proportion, in random order."""

    def __init__(
        self, facility: Facility, policy: GroupPolicy, replications: int, rng: np.random.Generator
    ) -> None:
        weights = [weight for weight, _ in components(policy)]
        self._policies = [coded_for(facility.catalogue, pure) for _, pure in components(policy)]
        tosses = (rng.permutation(replications) + rng.random()) / replications
        self._picked = np.searchsorted(np.cumsum(weights)[:-1], tosses)
        self.period = math.lcm(*(pure.period for pure in self._policies))

    def codes(self, x: np.ndarray, y: np.ndarray, u: np.ndarray, year: int) -> np.ndarray:
        """Returns each replication's action. The first year is year 1, and the policy repeats before it too."""
        year = (year - 1) % self.period + 1
        codes = self._policies[0].codes(x, y, u, year)
        for number, pure in enumerate(self._policies[1:], start=1):
            codes = np.where(self._picked == number, pure.codes(x, y, u, year), codes)
        return codes


def actions_taken(
    followers: Sequence[Follower], x: np.ndarray, y: np.ndarray, u: np.ndarray, year: int
) -> np.ndarray:
    """Returns the codes of the year's actions, as [group, replication]."""
    codes = np.empty_like(y)
    for g, follower in enumerate(followers):
        codes[g] = follower.codes(x[g], y[g], u[g], year)
    return codes


def first_state(facility: Facility, replications: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the first year's y and u, as [group, replication]. The number infected is rounded at random."""
    headcount = np.array([[group.headcount] for group in facility.groups])
    infected = np.round(headcount * by_group(facility, "staff_prevalence"), 9)
    u = np.floor(
        infected + np.random.default_rng([seed, _START_STREAM]).random((len(infected), replications))
    )
    return headcount - u.astype(int), u.astype(int)


def draw_hires(facility: Facility, years: int, replications: int, rng: np.random.Generator) -> np.ndarray:
    """Draws every year's hires, as [year, group, replication]."""
    hires = []
    for group in facility.groups:
        fewest, chances = hires_distribution(group.hires_per_year, group.max_new)
        hires.append(fewest + np.searchsorted(np.cumsum(chances)[:-1], rng.random((years, replications))))
    return np.stack(hires, axis=1)


def _year_weights(discount: float, years: int, period: int) -> np.ndarray:
    """Returns the discount factors. The last whole periods also stand for all the years after them."""
    weights = discount ** np.arange(float(years))
    repeated = min(years, period * math.ceil(_REPEATED_YEARS / period))
    weights[-repeated:] /= 1 - discount**repeated
    return weights


class _SharedDraws:
    """Draws for several plans whose replications lie side by side. Each gets what it would get alone."""

    def __init__(self, seed: int, plans: int) -> None:
        self._of_state = np.random.default_rng([seed, _STATE_STREAM])
        self._of_healthy = [np.random.default_rng([seed, _HEALTHY_STREAM]) for _ in range(plans)]

    def of_state(self, n: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Draws binomials by inversion, from random numbers that are common to the plans."""
        plans = len(self._of_healthy)
        uniform = self._of_state.random((n.shape[0], n.shape[1] // plans))
        return binomial_quantile(n, p, np.tile(uniform, plans))

    def of_healthy(self, n: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Draws binomials that do not move the state."""
        counts = np.hsplit(n, len(self._of_healthy))
        chances = np.hsplit(np.broadcast_to(p, n.shape), len(self._of_healthy))
        parts = zip(self._of_healthy, counts, chances, strict=True)
        return np.hstack([rng.binomial(count, chance) for rng, count, chance in parts])


def simulate(
    facility: Facility,
    waits: Sequence[WaitTable],
    plans: Sequence[Plan],
    options: SimulationOptions,
    seed: int,
) -> list[Sample]:
    """Simulates each plan. With one seed, the draws that move the state are common to all plans."""
    at_once = max(_CELLS_AT_ONCE // (len(facility.groups) * options.replications_for(facility)), 1)
    samples = []
    for first in range(0, len(plans), at_once):
        samples += _simulate_together(facility, waits, plans[first : first + at_once], options, seed)
    return samples


def _simulate_together(
    facility: Facility,
    waits: Sequence[WaitTable],
    plans: Sequence[Plan],
    options: SimulationOptions,
    seed: int,
) -> list[Sample]:
    """Does `simulate` in one set of arrays, whose runs are the first plan's replications, then the second's."""
    years = options.years
    replications = options.replications_for(facility)
    runs = len(plans) * replications
    followers = []
    for plan in plans:
        rng = np.random.default_rng([seed, _HIRES_STREAM])
        followers.append([Follower(facility, policy, replications, rng) for policy in plan])
    hires = draw_hires(facility, years, replications, rng)
    draws = _SharedDraws(seed, len(plans))
    people = People(facility, draws.of_state, draws.of_healthy)
    ledger = Ledger(facility, waits)
    weights = np.array(
        [[_year_weights(facility.discount, years, each.period) for each in own] for own in followers]
    )
    own_runs = [slice(first, first + replications) for first in range(0, runs, replications)]

    tallies = np.empty((runs, years, len(MEASURES)))
    costs = np.empty((runs, years))
    time_costs = np.empty((runs, years))
    discounted_costs = np.zeros(runs)
    years_by_action = np.zeros((len(plans), len(facility.groups), len(facility.catalogue.actions)))
    visited: list[list[np.ndarray]] = [[] for _ in plans]
    y, u = (np.tile(part, len(plans)) for part in first_state(facility, replications, seed))
    for t, new in enumerate(hires):
        codes = np.empty_like(y)
        for k, own in enumerate(own_runs):
            codes[:, own] = actions_taken(followers[k], new, y[:, own], u[:, own], t + 1)
            np.add.at(years_by_action[k], (np.arange(len(codes))[:, None], codes[:, own]), 1)
            states = np.stack([new, y[:, own], u[:, own]], axis=-1)
            visited[k].append(states[:, :_SAMPLED_REPLICATIONS].astype(np.int32))

        x = np.tile(new, len(plans))
        share = people.undetected_share(x, y, u)
        risk = people.risk(share)
        year = people.draw_year(x, y, u, risk, codes)
        group_tallies = ledger.close_year(year, share, ledger.wait_minutes((x, y, u), risk, codes))
        group_costs, group_time_costs = ledger.costs(group_tallies)
        tallies[:, t] = group_tallies.sum(axis=0)
        costs[:, t] = group_costs.sum(axis=0)
        time_costs[:, t] = group_time_costs.sum(axis=0)
        discounted_costs += (np.repeat(weights[..., t].T, replications, axis=1) * group_costs).sum(axis=0)
        y, u = people.next_state(year)

    action_shares = years_by_action / (years * replications)
    return [
        Sample(tallies[own], costs[own], time_costs[own], discounted_costs[own], shares, np.hstack(states))
        for own, shares, states in zip(own_runs, action_shares, visited, strict=True)
    ]
