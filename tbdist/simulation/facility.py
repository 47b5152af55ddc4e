"""Simulates a policy over the years, for all groups and replications at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbdist.model.dynamics import hires_distribution
from tbdist.model.facility import Facility
from tbdist.model.policies import GroupPolicy, components
from tbdist.model.queue import WaitTable
from tbdist.model.tally import MEASURES
from tbdist.model.validation import Number, setting, validate
from tbdist.simulation.year import Year

_SAMPLED_REPLICATIONS = 20
_REPEATED_YEARS = 10


@dataclass(frozen=True)
class SimulationOptions:
    """Unset, `replications` is 100, and falls to 20 as the groups grow many: their sum varies less."""

    years: int = setting(Number(1, 1000, whole=True), 100)
    replications: int | None = setting(Number(2, 20_000, whole=True), None)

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
    """One group's policy. For a mixture, the replications are shared out in proportion, in random order."""

    def __init__(self, policy: GroupPolicy, replications: int, rng: np.random.Generator) -> None:
        weights, self._policies = zip(*components(policy), strict=True)
        tosses = (rng.permutation(replications) + rng.random()) / replications
        self._picked = np.searchsorted(np.cumsum(weights)[:-1], tosses)
        self.period = math.lcm(*(pure.period for pure in self._policies))

    def codes(self, x: np.ndarray, y: np.ndarray, u: np.ndarray, year: int) -> np.ndarray:
        codes = self._policies[0].codes(x, y, u, year)
        for k, pure in enumerate(self._policies[1:], start=1):
            codes = np.where(self._picked == k, pure.codes(x, y, u, year), codes)
        return codes


def drawn_hires(facility: Facility, years: int, replications: int, rng: np.random.Generator) -> np.ndarray:
    """As [group, year, replication]."""
    laws = (hires_distribution(group.hires_per_year, group.max_new) for group in facility.groups)
    shape = (years, replications)
    return np.array([first + np.searchsorted(np.cumsum(law)[:-1], rng.random(shape)) for first, law in laws])


def _year_weights(discount: float, years: int, period: int) -> np.ndarray:
    """Discount factors. The last whole periods also stand for all the years after them."""
    weights = discount ** np.arange(float(years))
    repeated = min(years, period * math.ceil(_REPEATED_YEARS / period))
    weights[-repeated:] /= 1 - discount**repeated
    return weights


def simulate(
    facility: Facility,
    waits: Sequence[WaitTable],
    policies: Sequence[GroupPolicy],
    options: SimulationOptions,
    seed: int,
) -> Sample:
    groups, count, years = facility.groups, options.replications_for(facility), options.years
    rng, next_year = np.random.default_rng([seed, 4]), Year(facility, waits, seed)
    followers = [Follower(policy, count, rng) for policy in policies]
    hires = drawn_hires(facility, years, count, rng)
    weights = np.array([_year_weights(facility.discount, years, follower.period) for follower in followers])

    y = np.repeat([[group.headcount] for group in groups], count, axis=1)
    u, codes = np.zeros_like(y), np.zeros_like(y)
    tallies, costs = np.empty((count, years, len(MEASURES))), np.empty((count, years))
    time_costs, discounted = np.empty((count, years)), np.zeros(count)
    taken, visited = np.zeros((len(groups), len(facility.catalogue.actions))), []
    for year in range(years):
        x = hires[:, year]
        for g, follower in enumerate(followers):
            codes[g] = follower.codes(x[g], y[g], u[g], year + 1)
        taken += (codes[..., None] == np.arange(len(facility.catalogue.actions))).mean(axis=1)
        visited.append(np.stack([x, y, u], axis=-1)[:, :_SAMPLED_REPLICATIONS].astype(np.int32))
        y, u, tally = next_year(x, y, u, codes)
        group_costs, group_time = next_year.ledger.costs(tally)
        tallies[:, year], costs[:, year] = tally.sum(axis=0), group_costs.sum(axis=0)
        time_costs[:, year] = group_time.sum(axis=0)
        discounted += weights[:, year] @ group_costs
    return Sample(tallies, costs, time_costs, discounted, taken / years, np.concatenate(visited, axis=1))
