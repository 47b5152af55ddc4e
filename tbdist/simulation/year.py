"""One simulated year of every group and replication: its risk, its wait, and the next state."""

from collections.abc import Sequence

import numpy as np

from tbdist.model.facility import Facility
from tbdist.model.queue import WaitTable
from tbdist.simulation.cases import Cases
from tbdist.simulation.draws import binomial_quantile
from tbdist.simulation.ledger import Ledger
from tbdist.simulation.people import People
from tbdist.simulation.state import States


class Year:
    def __init__(self, facility: Facility, waits: Sequence[WaitTable], seed: int) -> None:
        self._states, self._waits = States(facility), waits
        self.ledger, self._cases = Ledger(facility), Cases(facility)
        # Outcomes that move the state use one uniform each, so that they stay in step between policies.
        common, free = np.random.default_rng([seed, 2]), np.random.default_rng([seed, 3])
        self._people = People(
            facility, lambda n, p: binomial_quantile(n, p, common.random(n.shape)), free.binomial
        )
        # [a hire, an employee or a carrier; at a risk of 0 or 1; group; action]
        ones, expected = (
            np.ones((len(waits), len(facility.catalogue.actions))),
            People(facility, np.multiply, np.multiply),
        )
        codes = np.arange(len(facility.catalogue.actions))
        self._visits = np.array(
            [
                [self.ledger.visits(expected.live(x, y, u, risk * ones, codes).counts) for risk in (0, 1)]
                for x, y, u in np.multiply.outer(np.eye(3), ones)
            ]
        )

    def _wait(self, state: Sequence[np.ndarray], risk: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Minutes per visit, read at the expected visits."""
        if all(table.is_flat for table in self._waits):
            return np.array([table.minutes[:1] for table in self._waits])
        each = np.take_along_axis(self._visits, codes[None, None], axis=-1)
        visits = (state * (each[:, 0] + risk * (each[:, 1] - each[:, 0]))).sum(axis=0)
        return np.array([np.interp(v, t.visits, t.minutes) for v, t in zip(visits, self._waits, strict=True)])

    def __call__(
        self, x: np.ndarray, y: np.ndarray, u: np.ndarray, codes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Next year's y and u, and this year's tallies as [group, replication, measure]."""
        share, risk = self._states.share_and_risk(x, y, u)
        lived = self._people.live(x, y, u, risk, codes)
        cases, wait = self._cases.of_next(lived.infected), self._wait((x, y, u), risk, codes)
        return *self._states.after(lived), self.ledger.close_year(
            lived.counts | {"share": share}, cases, wait
        )
