"""Distributions, fitted to a mean and deviation or to an interval."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from tbdist.errors import InputError

CENTRAL = (0.025, 0.975)
"""An interval of a normal, beta, gamma or lognormal is its central 95%."""

_NORMAL_HALF_WIDTH = float(special.ndtri(CENTRAL[1]))
_FAMILIES = {
    "uniform": stats.uniform,
    "triangular": stats.triang,
    "normal": stats.norm,
    "beta": stats.beta,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
}
FAMILIES = tuple(_FAMILIES)
_DEVIATIONS_TO_END = {"uniform": math.sqrt(3), "triangular": math.sqrt(6)}


@dataclass(frozen=True)
class Distribution:
    """A member of a family, in SciPy's parameters. `start` is its `loc`, and its only value if `scale` is 0."""

    family: str
    shapes: tuple[float, ...] = ()
    start: float = 0.0
    scale: float = 1.0

    def quantile(self, chance: ArrayLike) -> np.ndarray:
        if not self.scale:
            return np.full(np.shape(chance), self.start)
        return _FAMILIES[self.family].ppf(chance, *self.shapes, self.start, self.scale)

    def times(self, factor: float) -> "Distribution":
        """Returns the distribution of the variable times the factor."""
        return replace(self, start=self.start * factor, scale=self.scale * factor)

    @property
    def span(self) -> tuple[float, float]:
        """The ends of a uniform or triangular; the central 95% of the others."""
        low, high = self.quantile((0, 1) if self.family in _DEVIATIONS_TO_END else CENTRAL)
        return float(low), float(high)


def _by_moments(where: str, family: str, mean: float, sd: float) -> Distribution:
    if sd == 0:
        return Distribution(family, start=mean, scale=0.0)
    if family in _DEVIATIONS_TO_END:
        half_width = sd * _DEVIATIONS_TO_END[family]
        shapes = (0.5,) if family == "triangular" else ()
        return Distribution(family, shapes, mean - half_width, 2 * half_width)
    if family == "normal":
        return Distribution(family, start=mean, scale=sd)
    if mean <= 0 or (family == "beta" and mean >= 1):
        rule = "between 0 and 1" if family == "beta" else "above 0"
        raise InputError(f"{where}.mean is {mean:g}, but that of a {family} must be {rule}.")
    if family == "gamma":
        return Distribution(family, ((mean / sd) ** 2,), scale=sd**2 / mean)
    if family == "lognormal":
        variance = math.log1p((sd / mean) ** 2)
        return Distribution(family, (math.sqrt(variance),), scale=mean * math.exp(-variance / 2))
    size = mean * (1 - mean) / sd**2 - 1
    if size <= 0:
        raise InputError(
            f"{where}.sd is {sd:g}, but a beta with mean {mean:g} must have a deviation below "
            f"{math.sqrt(mean * (1 - mean)):.4g}."
        )
    return Distribution(family, (mean * size, (1 - mean) * size))


def _gamma_between(low: float, high: float) -> Distribution:
    def chance_below_low(log_shape: float) -> float:
        shape = math.exp(log_shape)
        return special.gammainc(shape, special.gammaincinv(shape, CENTRAL[1]) * low / high) - CENTRAL[0]

    shape = math.exp(optimize.brentq(chance_below_low, -7, 60))
    return Distribution("gamma", (shape,), scale=high / float(special.gammaincinv(shape, CENTRAL[1])))


def _beta_between(low: float, high: float) -> Distribution:
    def second(first: float) -> float:
        return float(special.btdtrib(first, CENTRAL[1], high))

    def chance_below_low(log_first: float) -> float:
        first = math.exp(log_first)
        return special.betainc(first, second(first), low) - CENTRAL[0]

    first = math.exp(optimize.brentq(chance_below_low, -7, 16))
    return Distribution("beta", (first, second(first)))


def _by_interval(where: str, family: str, low: float, high: float, mode: float) -> Distribution:
    if low == high:
        return Distribution(family, start=low, scale=0.0)
    if family in _DEVIATIONS_TO_END:
        shapes = ((mode - low) / (high - low),) if family == "triangular" else ()
        return Distribution(family, shapes, low, high - low)
    if family == "normal":
        return _by_moments(where, family, (low + high) / 2, (high - low) / (2 * _NORMAL_HALF_WIDTH))
    if low <= 0:
        raise InputError(f"{where}.low is {low:g}, but the 95% interval of a {family} must start above 0.")
    if family == "lognormal":
        sigma = math.log(high / low) / (2 * _NORMAL_HALF_WIDTH)
        return Distribution(family, (sigma,), scale=math.sqrt(low * high))
    if family == "beta" and high >= 1:
        raise InputError(f"{where}.high is {high:g}, but the 95% interval of a beta must end below 1.")
    try:
        return _beta_between(low, high) if family == "beta" else _gamma_between(low, high)
    except ValueError:
        raise InputError(
            f"{where} has low {low!r} and high {high!r}, but no {family} fits them. Give mean and sd."
        ) from None


def _by_counts(where: str, events: float, total: float) -> Distribution:
    if total == 0 or events > total:
        raise InputError(
            f"{where} has {events:g} events in {total:g}, but the total must be above 0 and no less."
        )
    # With no event, or no other outcome, the plain beta would claim certainty.
    half = 0.5 if events in (0, total) else 0.0
    return Distribution("beta", (events + half, total - events + half))


def fit_distribution(where: str, family: str, given: Mapping[str, float], base: float | None) -> Distribution:
    """Returns the member of a family that has the `given` numbers, or raises an `InputError` that names `where`.

    They are mean and sd; or low, high and a triangular's mode; or a beta's events and total. `base` stands in for
    a mean or a mode that is left out.
    """
    if family == "beta" and given.keys() == {"events", "total"}:
        return _by_counts(where, given["events"], given["total"])
    if "sd" in given and given.keys() <= {"mean", "sd"}:
        mean = given.get("mean", base)
        if mean is None:
            raise InputError(f"{where}.mean is missing, and the input has no one base value to stand for it.")
        return _by_moments(where, family, mean, given["sd"])
    optional = {"mode"} if family == "triangular" else set()
    if given.keys() - optional != {"low", "high"}:
        more = {"triangular": " with an optional mode", "beta": ", or events and total"}.get(family, "")
        raise InputError(
            f"{where} gives {', '.join(given) or 'no numbers'}, but a {family} takes either mean and sd, "
            f"or low and high{more}."
        )
    low = given["low"]
    high = given["high"]
    if low > high:
        raise InputError(f"{where}.low is {low:g}, but must not exceed high, which is {high:g}.")
    default_mode = base if base is not None and low <= base <= high else (low + high) / 2
    mode = given.get("mode", default_mode)
    if not low <= mode <= high:
        raise InputError(f"{where}.mode is {mode:g}, but must be from low to high: {low:g} to {high:g}.")
    return _by_interval(where, family, low, high, mode)
