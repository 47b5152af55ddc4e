"""The unknowns, as standard normal scores, and the inputs that they stand for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, ROUTINE, History
from tbdist.model.values import Values
from tbdist.tasks.fit.options import FitOptions

POOLED = ("base_risk", "prevalence")
OWN = (*POOLED, "exposure_rate")
"""The inputs in which each group has a score of its own."""

SHIFTED = ("skin_fp", "blood_fp", "skin_fn", "blood_fn", "confirm.false_repeat", "traced")
"""Those with one shift for all groups. The shared scores are these, then each of `POOLED`'s shift and spread."""

SHIFTS = slice(len(SHIFTED), len(SHIFTED) + len(POOLED))
SPREADS = slice(SHIFTS.stop, SHIFTS.stop + len(POOLED))
_SPREAD_SD, _SPREAD_SD_WITHOUT_HIRES = 0.6, 0.15
"""Of the logarithm of a spread between groups. The second is that of `prevalence` where most groups log no hires.

Nothing could then rule out that a risky group has most of its hires infected, so the prior has to.
"""

IN_PLACE_OF_ZERO = {
    "base_risk": 0.001,
    "prevalence": 0.02,
    "exposure_rate": 0.01,
    "traced": 0.25,
    "skin_fp": 0.005,
    "blood_fp": 0.005,
    "skin_fn": 0.05,
    "blood_fn": 0.05,
    "confirm.false_repeat": 0.05,
}
_HIGHEST = 0.99

Inputs = dict[str, np.ndarray]
"""Chances by key, as [draw, group]. An unset one is NaN."""


def logit(chance: np.ndarray) -> np.ndarray:
    return np.log(chance / (1 - chance))


def shifted(chance: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """On the logit scale. A chance of 0 stays 0."""
    odds = chance * np.exp(shift)
    return odds / (odds + (1 - chance))


@dataclass(frozen=True, eq=False)
class Priors:
    """`centres[key]` are the medians by group. Where `is_fitted[key]` is false, an input keeps the facility's value."""

    centres: Mapping[str, np.ndarray]
    is_fitted: Mapping[str, np.ndarray]
    options: FitOptions
    lacks_hires: bool

    @classmethod
    def of(cls, facility: Facility, history: History, options: FitOptions) -> "Priors":
        values, everywhere = Values(facility), np.ones(len(facility.groups), dtype=bool)
        stated = {
            key: (values.base_risk if key == "base_risk" else values[key]) * everywhere
            for key in IN_PLACE_OF_ZERO
        }
        exposed = np.isin(facility.names, [row.group for row in history.rows if row.reason == EXPOSURE])
        is_fitted = {key: ~np.isnan(own) for key, own in stated.items()}
        is_fitted |= {"exposure_rate": exposed, "traced": exposed | (exposed.any() & (stated["traced"] > 0))}
        centres = {
            key: np.where(
                is_fitted[key], np.minimum(np.where(own, own, IN_PLACE_OF_ZERO[key]), _HIGHEST), own
            )
            for key, own in stated.items()
        }
        with_rounds = history.groups_with(ROUTINE)
        return cls(
            centres, is_fitted, options, 2 * len(with_rounds - history.groups_with(HIRE)) > len(with_rounds)
        )

    @property
    def spread_deviations(self) -> np.ndarray:
        return np.array([_SPREAD_SD, _SPREAD_SD_WITHOUT_HIRES if self.lacks_hires else _SPREAD_SD])

    @property
    def usual_spreads(self) -> np.ndarray:
        return np.array([self.options.group_sd, self.options.prevalence_sd])

    def spreads(self, key: str, scores: np.ndarray) -> np.ndarray:
        k = POOLED.index(key)
        return self.usual_spreads[k] * np.exp(self.spread_deviations[k] * scores)

    def pooling(self, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From [draw, score] to the shifts and the spreads of `POOLED`, as [input, draw, 1]."""
        shifts, spreads = (shared[:, part].T[..., None] for part in (SHIFTS, SPREADS))
        return self.options.shared_sd * shifts, self.usual_spreads[:, None, None] * np.exp(
            self.spread_deviations[:, None, None] * spreads
        )

    def shifted_input(self, key: str, scores: np.ndarray) -> np.ndarray:
        return shifted(self.centres[key], self.options.other_sd * self.is_fitted[key] * scores)

    def own_inputs(self, shared: np.ndarray, own: np.ndarray) -> Inputs:
        """`own` is [input, draw, group]."""
        shifts, spreads = self.pooling(shared)
        pooled = {
            key: shifted(self.centres[key], shifts[k] + spreads[k] * own[k]) for k, key in enumerate(POOLED)
        }
        return pooled | {"exposure_rate": self.shifted_input("exposure_rate", own[-1])}

    def shifted_inputs(self, shared: np.ndarray) -> Inputs:
        return {key: self.shifted_input(key, shared[:, [k]]) for k, key in enumerate(SHIFTED)}

    def inputs(self, shared: np.ndarray, own: np.ndarray) -> Inputs:
        return self.own_inputs(shared, own) | self.shifted_inputs(shared)

    def _deviations(self, key: str) -> np.ndarray:
        """On the logit scale, the prior is an even mixture of normals with these deviations."""
        if key not in POOLED:
            return np.array([self.options.other_sd])
        return np.hypot(
            self.options.shared_sd, self.spreads(key, special.ndtri(np.linspace(0.001, 0.999, 500)))
        )

    def variance(self, key: str) -> float:
        """On the logit scale."""
        return float((self._deviations(key) ** 2).mean())

    def reach(self, key: str) -> float:
        """On the logit scale, 95% of the prior lies within this of its centre."""
        deviations = self._deviations(key)
        reaches = np.linspace(0, 2, 200) * deviations.max()
        return float(np.interp(0.975, special.ndtr(reaches[:, None] / deviations).mean(axis=1), reaches))
