"""The priors. Each unknown is a standard normal score, which shifts an input on the logit scale.

The shifts that all groups share have heavy tails, so that a log can overrule a centre that is far off. Their scores
map to Student's t by quantiles. The other shifts are normal.

`shared[draw, score]` has a score for each of `Priors.shared_inputs`, and ends with the shifts and then the
deviations between groups of the `POOLED` inputs. `own[input, draw, group]` has a score for each of `OWN`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, ROUTINE, History
from tbdist.model.person import FALSE_REPEAT
from tbdist.model.values import Values
from tbdist.tasks.fit.options import FitOptions

POOLED = ("base_risk", "prevalence")
"""The inputs with a hierarchical prior: a shift that all groups share, and each group's own around it."""
OWN = (*POOLED, "exposure_rate")

SHIFT_SCORES = slice(-2 * len(POOLED), -len(POOLED))
DEVIATION_SCORES = slice(-len(POOLED), None)

_LOG_DEVIATION_SD = 0.6
"""Of the logarithm of a deviation between groups."""
_LOG_DEVIATION_SD_WITHOUT_HIRES = 0.15
"""That of `prevalence`, where most groups log no hires.

Nothing could then rule out that a risky group has most of its hires infected, so the prior has to.
"""
_HIGHEST_CENTRE = 0.99

DEGREES_OF_FREEDOM = 3
LARGEST_T = 15.0
"""Student's t is truncated here, at a factor of millions in the odds. Beyond it, chances would round to 0 or 1."""
_CUT_TAIL = special.stdtr(DEGREES_OF_FREEDOM, -LARGEST_T)
_EVEN_SCORES = special.ndtri((np.arange(1000) + 0.5) / 1000)
"""Equally likely standard normal scores, for sums in place of integrals."""

InputDraws = dict[str, np.ndarray]
"""The fitted inputs by their keys in `Values`, as [draw, group]. An unset one is NaN."""


def logit(chance: np.ndarray) -> np.ndarray:
    return np.log(chance / (1 - chance))


def shifted(chance: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Adds a shift to a chance's logit. A chance of 0 stays 0."""
    odds = chance * np.exp(shift)
    return odds / (odds + (1 - chance))


def t_of_score(scores: np.ndarray) -> np.ndarray:
    """Returns the quantiles of the truncated Student's t that go with standard normal scores."""
    return special.stdtrit(DEGREES_OF_FREEDOM, _CUT_TAIL + (1 - 2 * _CUT_TAIL) * special.ndtr(scores))


def score_of_t(t: np.ndarray) -> np.ndarray:
    """Undoes `t_of_score`."""
    below = (special.stdtr(DEGREES_OF_FREEDOM, t) - _CUT_TAIL) / (1 - 2 * _CUT_TAIL)
    return special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))


def log_t_density(t: np.ndarray) -> np.ndarray:
    """Returns the log-density of the truncated Student's t, up to a constant."""
    untruncated = -(DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(t**2 / DEGREES_OF_FREEDOM)
    return np.where(np.abs(t) < LARGEST_T, untruncated, -np.inf)


@dataclass(frozen=True, eq=False)
class Priors:
    """Turns scores into inputs.

    Attributes:
        centres: Each input's prior median, by group.
        is_fitted: By input and group. Where it is false, the input keeps the facility's value.
        shared_inputs: The inputs that have one shift for all groups, and no other.
        lacks_hires: Whether most groups with routine rounds log no tests at hire.
    """

    centres: Mapping[str, np.ndarray]
    is_fitted: Mapping[str, np.ndarray]
    shared_inputs: tuple[str, ...]
    options: FitOptions
    lacks_hires: bool

    @classmethod
    def of(cls, facility: Facility, history: History, options: FitOptions) -> "Priors":
        """Centres the priors on the facility's values."""
        tests = facility.catalogue.tests
        errors = {test.fp_key: 0.005 for test in tests} | {test.fn_key: 0.05 for test in tests}
        errors[FALSE_REPEAT] = 0.05
        in_place_of_zero = {"base_risk": 0.001, "prevalence": 0.02, "exposure_rate": 0.01, "traced": 0.25}
        in_place_of_zero |= errors

        values = Values(facility)
        stated = {key: np.broadcast_to(values[key], values.shape) for key in in_place_of_zero}
        stated["base_risk"] = values.base_risk
        is_fitted = {key: ~np.isnan(by_group) for key, by_group in stated.items()}
        logs_exposures = np.isin(
            facility.names, [row.group for row in history.rows if row.reason == EXPOSURE]
        )
        is_fitted["exposure_rate"] = logs_exposures
        is_fitted["traced"] = logs_exposures | (logs_exposures.any() & (stated["traced"] > 0))

        centres = {}
        for key, by_group in stated.items():
            centre = np.minimum(np.where(by_group == 0, in_place_of_zero[key], by_group), _HIGHEST_CENTRE)
            centres[key] = np.where(is_fitted[key], centre, by_group)

        with_rounds = history.groups_with(ROUTINE)
        lacks_hires = 2 * len(with_rounds - history.groups_with(HIRE)) > len(with_rounds)
        return cls(centres, is_fitted, (*errors, "traced"), options, lacks_hires)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draws `shared` and `own` scores from the priors."""
        shared = rng.standard_normal((count, len(self.shared_inputs) + 2 * len(POOLED)))
        own = rng.standard_normal((len(OWN), count, len(self.centres["base_risk"])))
        return shared, own

    @property
    def median_deviations(self) -> np.ndarray:
        """For each of `POOLED`, the median of its lognormal deviation between groups."""
        return np.array([self.options.group_sd, self.options.prevalence_sd])

    @property
    def log_deviation_sds(self) -> np.ndarray:
        """For each of `POOLED`, the standard deviation of that deviation's logarithm."""
        of_prevalence = _LOG_DEVIATION_SD_WITHOUT_HIRES if self.lacks_hires else _LOG_DEVIATION_SD
        return np.array([_LOG_DEVIATION_SD, of_prevalence])

    def deviations_at(self, key: str, scores: np.ndarray) -> np.ndarray:
        """Returns one pooled input's deviation between groups at each score."""
        k = POOLED.index(key)
        return self.median_deviations[k] * np.exp(self.log_deviation_sds[k] * scores)

    def hyperparameters(self, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the shared shifts of `POOLED` and their deviations between groups, as [input, draw, 1]."""
        shifts = self.options.shared_sd * t_of_score(shared[:, SHIFT_SCORES])
        deviations = self.median_deviations * np.exp(self.log_deviation_sds * shared[:, DEVIATION_SCORES])
        return shifts.T[..., None], deviations.T[..., None]

    def departures(self, shared: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Returns how far the logits of `POOLED` lie from their centres, as [input, draw, group]."""
        shifts, deviations = self.hyperparameters(shared)
        return shifts + deviations * own[: len(POOLED)]

    def _unpooled(self, key: str, scores: np.ndarray) -> np.ndarray:
        return shifted(self.centres[key], self.options.other_sd * self.is_fitted[key] * scores)

    def shared_input(self, key: str, shared: np.ndarray) -> np.ndarray:
        """Returns one of `shared_inputs`, as [draw, group]."""
        return self._unpooled(key, shared[:, self.shared_inputs.index(key), None])

    def inputs(self, shared: np.ndarray, own: np.ndarray) -> InputDraws:
        """Returns the inputs that the scores stand for."""
        inputs = {}
        for key, departure in zip(POOLED, self.departures(shared, own), strict=True):
            inputs[key] = shifted(self.centres[key], departure)
        inputs["exposure_rate"] = self._unpooled("exposure_rate", own[OWN.index("exposure_rate")])
        for key in self.shared_inputs:
            inputs[key] = self.shared_input(key, shared)
        return inputs

    def _mixture(self, key: str) -> tuple[np.ndarray, np.ndarray]:
        """Returns the means and deviations of the normals whose even mixture is the prior of an input's shift."""
        if key not in POOLED:
            return np.zeros(1), np.array([self.options.other_sd])
        means = self.options.shared_sd * t_of_score(_EVEN_SCORES)
        return means[:, None], self.deviations_at(key, _EVEN_SCORES[10::20])

    def variance(self, key: str) -> float:
        """Returns the prior variance of an input's logit."""
        means, sds = self._mixture(key)
        return float((means**2 + sds**2).mean())

    def half_width(self, key: str, level: float = 0.95) -> float:
        """Returns half the width of the prior's central interval for an input's logit."""
        means, sds = self._mixture(key)

        def excess(width: float) -> float:
            return special.ndtr((width - means) / sds).mean() - (1 + level) / 2

        return float(optimize.brentq(excess, 0, means.max() + 10 * sds.max(), xtol=1e-6))
