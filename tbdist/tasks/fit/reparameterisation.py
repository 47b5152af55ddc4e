"""Coordinates for the directions in which the posterior is thin and bent.

They change only how fast the chains mix, and never the posterior.
"""

from typing import NamedTuple

import numpy as np

from tbdist.model.person import FALSE_REPEAT, OLD, chance_positive
from tbdist.model.values import Values
from tbdist.tasks.fit.likelihood import InfectedShares, Likelihood, repeat_test
from tbdist.tasks.fit.priors import InputDraws, Priors, logit

_NEWTON_STEPS = 5


class SumCoordinates:
    """Replaces each logged test's false-positive score by the logarithm of its true and false positives together.

    Counts fix that sum much better than either part. The same holds among those who are positive twice, whose sum
    replaces the score of `false_repeat`. Sums are in units of the false positives at the priors' centres.

    Attributes:
        replaced: The inputs whose shared scores are replaced.
    """

    def __init__(self, priors: Priors, likelihood: Likelihood) -> None:
        self._facility = likelihood.facility
        self._counts = likelihood.counts
        self._sd = priors.options.other_sd
        self.replaced = [counts.test.fp_key for counts in self._counts]
        self._fp_columns = [priors.shared_inputs.index(key) for key in self.replaced]
        self._false_positives = np.array(
            [(counts.tested * priors.centres[counts.test.fp_key]).sum() for counts in self._counts]
        )

        repeats = np.zeros(len(self._counts))
        for k, counts in enumerate(self._counts):
            if repeat_test(self._facility.catalogue, counts.test) is counts.test:
                repeats[k] = counts.retested.sum()
        self._most_repeated = int(repeats.argmax())
        self._repeat_column = priors.shared_inputs.index(FALSE_REPEAT)
        self._repeat_centre = priors.centres[FALSE_REPEAT][0]
        self._replaces_repeat = repeats.any() and priors.is_fitted[FALSE_REPEAT].any()
        if self._replaces_repeat:
            self.replaced.append(FALSE_REPEAT)
        self.tune(0.0)

    def tune(self, inverse_temperature: float) -> None:
        """Weighs the true positives in each sum. Where counts are few, the prior holds a rate, and they weigh less."""
        positives = np.array([counts.positive.sum() for counts in self._counts]) + 1
        prior_variance = inverse_temperature * (self._sd * self._false_positives) ** 2
        weights = prior_variance / (prior_variance + positives)

        k = self._most_repeated
        retested_share = self._counts[k].retested.sum() / positives[k]
        repeat_slope = np.nan_to_num(self._repeat_centre * (1 - self._repeat_centre))
        repeat_variance = prior_variance[k] * (retested_share * repeat_slope) ** 2
        repeat_weight = repeat_variance / (repeat_variance + self._counts[k].confirmed.sum() + 1)
        self._weights = np.append(weights / self._false_positives, repeat_weight / self._false_positives[k])

    def true_positives(self, inputs: InputDraws, shares: InfectedShares) -> np.ndarray:
        """Returns [chain, group, sum]: each test's, and then the most repeated test's who would be positive twice."""
        values = Values(self._facility, inputs)
        sums = []
        for counts in self._counts:
            infected = (counts.tested * counts.infected(shares)).sum(axis=0)
            sums.append(infected * chance_positive(values, counts.test, OLD))
        repeated = self._counts[self._most_repeated].test
        sums.append(sums[self._most_repeated] * chance_positive(values, repeated, OLD))
        return np.stack(sums, axis=-1)

    def _false_repeat(self, shared: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-logit(self._repeat_centre) - self._sd * shared[:, self._repeat_column]))

    def position(self, shared: np.ndarray, true_positives: np.ndarray) -> np.ndarray:
        """Returns the shared scores in these coordinates."""
        true = self._weights * true_positives.sum(axis=1)
        false = np.exp(self._sd * shared[:, self._fp_columns])
        position = shared.copy()
        position[:, self._fp_columns] = np.log(false + true[:, :-1])
        if self._replaces_repeat:
            false_twice = false[:, self._most_repeated] * self._false_repeat(shared)
            position[:, self._repeat_column] = np.log(false_twice + true[:, -1])
        return position

    def scores(self, position: np.ndarray, true_positives: np.ndarray) -> np.ndarray:
        """Undoes `position`. A sum that no rate can give gets a score that the prior refuses."""
        true = self._weights * true_positives.sum(axis=1)
        false = np.maximum(np.exp(position[:, self._fp_columns]) - true[:, :-1], 1e-30)
        shared = position.copy()
        shared[:, self._fp_columns] = np.log(false) / self._sd
        if self._replaces_repeat:
            false_twice = np.exp(position[:, self._repeat_column]) - true[:, -1]
            false_repeat = np.clip(false_twice / false[:, self._most_repeated], 1e-30, 1 - 1e-16)
            shared[:, self._repeat_column] = (logit(false_repeat) - logit(self._repeat_centre)) / self._sd
        return shared

    def log_jacobian(self, position: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """Returns the log-determinant of the Jacobian from `position` to `shared`, up to a constant."""
        log_false = self._sd * shared[:, self._fp_columns]
        total = (position[:, self._fp_columns] - log_false).sum(axis=1)
        if self._replaces_repeat:
            false_repeat = self._false_repeat(shared)
            total += position[:, self._repeat_column] - log_false[:, self._most_repeated]
            total -= np.log(false_repeat * (1 - false_repeat) + 1e-300)
        return total


class Inflow(NamedTuple):
    """The infections that reach a group's routine rounds: new ones, and old ones that the test at hire missed.

    A log with few hires fixes only that sum, so `base_risk` and `prevalence` lie on one of its level curves.

    Attributes:
        new_missed: The share of new infections that no test after an exposure finds.
        hires_missed: The share of infected hires that their test misses.
    """

    new_missed: np.ndarray
    hires_missed: np.ndarray
    leave: np.ndarray

    def _log_and_slope(self, logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the logarithm of the inflow per healthy stayer, and its slope as both logits rise together."""
        risk_odds, prevalence_odds = np.exp(logits)
        both = risk_odds * prevalence_odds
        infected_hires = risk_odds + prevalence_odds + both
        turnover = self.leave + risk_odds
        inflow = self.new_missed * risk_odds + self.hires_missed * infected_hires * turnover
        slope = 1 + self.hires_missed * (both * turnover + infected_hires * risk_odds) / inflow
        return np.log(inflow), slope

    def along_level_curve(self, logits: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Moves the logits of risk and prevalence apart by `step`, at the same inflow, by Newton's method.

        Returns the new logits, and the log-determinant of the move's Jacobian.
        """
        wanted, first_slope = self._log_and_slope(logits)
        moved = logits + np.array([-step, step]) / 2
        for _ in range(_NEWTON_STEPS):
            reached, slope = self._log_and_slope(moved)
            moved -= (reached - wanted) / slope
        return moved, np.log(first_slope / slope)
