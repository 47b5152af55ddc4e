"""Evaluates whole plans at the risks that they cause themselves, and against the facility's limits."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from tbdist.evaluation.cohort import Priced
from tbdist.evaluation.contact import NOT_CONVERGED, RISK_STEP, Response, equilibrium, passed_on
from tbdist.evaluation.plans import Plans
from tbdist.evaluation.pricer import Pricer, mean_shares
from tbdist.model.batch import ModelBatch
from tbdist.model.limits import LIMITED_MEASURES, Limits, share_of_current
from tbdist.model.policies import Plan
from tbdist.model.tally import MEASURES

_CONTACT_TOLERANCE = 1e-5


def limited_measures(names: Iterable[str]) -> list[int]:
    """Returns the index of the measure that each named limit holds down."""
    return [MEASURES[LIMITED_MEASURES[name]] for name in names]


class Evaluator:
    """Adds contact to a pricer. `alone` prices the groups as if there were none."""

    def __init__(self, alone: Pricer) -> None:
        self.alone = alone
        self.facility = alone.batch.facility
        self.contact = self.facility.contact_matrix()
        self._pricers: dict[Hashable, Pricer] = {}
        self._priced: dict[Hashable, Priced] = {}

    def under(self, plans: Plans) -> Pricer:
        """Returns the pricer whose groups have the outside risks that the plans cause."""
        if self.contact is None:
            return self.alone

        def respond(batch: ModelBatch) -> Response:
            tallies = self.alone.rough(batch).price(plans).tallies
            return Response(mean_shares(batch, tallies), np.zeros(batch.shape))

        if plans.key not in self._pricers:
            batch, has_converged = equilibrium(self.alone.batch, self.contact, respond, _CONTACT_TOLERANCE)
            if not has_converged:
                self.alone.progress.note(NOT_CONVERGED)
            self._pricers[plans.key] = self.alone.of(batch)
        return self._pricers[plans.key]

    def price_each(self, several: Sequence[Plans]) -> list[Priced]:
        """Prices each plan as [point, group]. The results are shared: do not change them."""
        by_pricer: dict[Pricer, dict[Hashable, Plans]] = {}
        for plans in several:
            if plans.key not in self._priced:
                by_pricer.setdefault(self.under(plans), {})[plans.key] = plans
        for pricer, new in by_pricer.items():
            self._priced |= zip(new, pricer.price_each(list(new.values())), strict=True)
        return [self._priced[plans.key] for plans in several]

    def price(self, plans: Plans) -> Priced:
        return self.price_each([plans])[0]

    def tallies(self, plan: Plan) -> np.ndarray:
        """Returns the discounted tallies of a plan that holds at every point, as [point, group, measure]."""
        return self.price(Plans.of(plan)).tallies

    def tests_by_name(self, plan: Plan) -> dict[str, np.ndarray]:
        """Returns each test's discounted count in each group, at one point."""
        plans = Plans.of(plan)
        return self.under(plans).tests_by_name(
            self.price(plans).tallies[0], lambda pricer: pricer.price(plans).tallies[0]
        )

    def per_year(self, tallies: np.ndarray) -> np.ndarray:
        """Turns discounted tallies[point, group, measure] into the facility's per year, as [point, measure]."""
        return tallies.sum(axis=1) * (1 - self.alone.batch.discount[:, :1])

    def usage(self, plan: Plan, limit: str) -> np.ndarray:
        """Returns the plan's yearly use of a limit at each point."""
        return self.per_year(self.tallies(plan))[:, MEASURES[LIMITED_MEASURES[limit]]]

    def limits(self, limits: Limits, today: Plan) -> dict[str, np.ndarray]:
        """Returns the stated limits as numbers at each point. One that is relative to today's plan moves with it."""
        numbers = {}
        for name, limit in limits.stated().items():
            if isinstance(limit, str):
                numbers[name] = share_of_current(limit) * self.usage(today, name)
            else:
                numbers[name] = np.full(self.alone.batch.shape[0], limit)
        return numbers

    def passed_on(self, plans: Plans, measures: Sequence[int]) -> np.ndarray:
        """Returns what one more unit of a group's discounted share adds to the others, near these plans.

        The result is [point, group, total], where the totals are the cost and then each of the measures.
        """
        batch = self.under(plans).batch
        if self.contact is None:
            return np.zeros((*batch.shape, 1 + len(measures)))
        riskier = replace(batch, base_risk=batch.base_risk + RISK_STEP)
        before = self.alone.rough(batch).price(plans).tallies
        after = self.alone.rough(riskier).price(plans).tallies
        counted = np.broadcast_to(
            np.eye(len(MEASURES))[:, measures], (*batch.unit_costs.shape, len(measures))
        )
        weights = np.concatenate([batch.unit_costs[..., None], counted], axis=-1)
        return passed_on(self.alone.batch, self.contact, (after - before) / RISK_STEP, weights)
