"""Limits on a facility and on its sites, and the prices that stand for them in each group's problem."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from tbdist.errors import InputError
from tbdist.model.description import Unit
from tbdist.model.sites import EVERY_SITE, check_site, site_key, split_site_key
from tbdist.model.tally import MEASURES
from tbdist.model.validation import InvalidValueError, Number, setting, validate

LIMITED_MEASURES = {"undetected": "missed", "budget": "cash", "clinic_hours": "clinic_hours"}
"""The field of `Tally` that each limit holds down."""


ROUNDING = 1e-9
"""Amounts that differ by less than this share of themselves are taken as equal."""


def is_within(used: np.ndarray | float, limit: np.ndarray | float) -> np.ndarray:
    """Says whether a limit is kept, apart from rounding."""
    return np.less_equal(used, np.multiply(limit, 1 + ROUNDING))


def share_of_current(value: str) -> float:
    """Reads a relative limit: `current` is 1, and `80%` is 0.8."""
    if value.strip().lower() == "current":
        return 1.0
    if match := re.fullmatch(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*%\s*", value):
        return float(match[1]) / 100
    raise InvalidValueError(
        "must be a number from 0 up, `current`, or a share of the current policy's such as 80%"
    )


def _limit(value: Any) -> float | str:
    if isinstance(value, str):
        share_of_current(value)
        return value
    return Number(0)(value)


@dataclass(frozen=True)
class Limits:
    """Per year: missed infections, cash for tests and X-rays, and hours of visits without the wait.

    They bind the whole facility. `sites` has limits on single sites, by name, or under `all` for each that states none.
    """

    undetected: float | str | None = setting(
        _limit, None, "Limit on what is missed per year", unit=Unit.NUMBER, unset="no limit"
    )
    budget: float | str | None = setting(
        _limit, None, "Limit on the yearly cash for tests and X-rays", unit=Unit.MONEY, unset="no limit"
    )
    clinic_hours: float | str | None = setting(
        _limit, None, "Limit on clinic hours per year", unit=Unit.HOURS, unset="no limit"
    )
    sites: Mapping[str, "Limits"] = field(default_factory=dict, hash=False, metadata={"is_derived": True})

    def __post_init__(self) -> None:
        validate(self, "limits.")
        if not isinstance(self.sites, Mapping) or not all(
            isinstance(own, Limits) for own in self.sites.values()
        ):
            raise InputError(f"sites is {self.sites!r}, but must map each site's name to its Limits.")

    def stated(self) -> dict[str, float | str]:
        """Returns the limits that are set, by name. A site's has its whole key, as in `sites.North.limits.budget`."""
        values = {kind: getattr(self, kind) for kind in LIMITED_MEASURES}
        for site, own in self.sites.items():
            values |= {limit_name(site, kind): getattr(own, kind) for kind in LIMITED_MEASURES}
        return {name: value for name, value in values.items() if value is not None}

    def with_limit(self, name: str, value: float | str | None) -> "Limits":
        """Returns a copy in which the named limit has that value."""
        site, kind = split_limit(name)
        changes: dict[str, Any] = {kind: value}
        if site is None:
            return replace(self, **changes)
        return replace(self, sites={**self.sites, site: replace(self.sites.get(site, Limits()), **changes)})

    def at_each_of(self, sites: Sequence[str]) -> "Limits":
        """Returns them with those for `all` filled in at each of a facility's sites. An unknown site is refused."""
        for site in self.sites:
            check_site(site, sites)
        for_all = self.sites.get(EVERY_SITE, Limits()).stated()
        stated: dict[str, Any] = {site: for_all | self.sites.get(site, Limits()).stated() for site in sites}
        return replace(self, sites={site: Limits(**own) for site, own in stated.items() if own})


def limit_name(site: str | None, kind: str) -> str:
    """Returns the name of a site's limit, or with None, of the facility's."""
    return kind if site is None else site_key(site, f"limits.{kind}")


def split_limit(name: str) -> tuple[str | None, str]:
    """Undoes `limit_name`."""
    site, key = split_site_key(name)
    return site, key.removeprefix("limits.")


def limit_key(name: str) -> str:
    """Returns the setting that states the named limit."""
    return f"limits.{name}" if name in LIMITED_MEASURES else name


def limited_measure(name: str) -> str:
    """Returns the field of `Tally` that the named limit holds down."""
    return LIMITED_MEASURES[split_limit(name)[1]]


class LimitRows:
    """What some limits count. Each is a row of the master.

    Attributes:
        measures: The index in a tally of what each holds down.
        binds: As [group, limit]: whether the group's use counts towards it.
    """

    def __init__(self, names: Iterable[str], sites: Sequence[str | None]) -> None:
        """`sites` has each group's."""
        self.names = list(names)
        self.measures = [MEASURES[limited_measure(name)] for name in self.names]
        own_sites = [split_limit(name)[0] for name in self.names]
        binds = [[own in (None, site) for own in own_sites] for site in sites]
        self.binds = np.array(binds, dtype=bool).reshape(len(sites), len(self.names))

    def by_group(self, tallies: np.ndarray) -> np.ndarray:
        """Turns tallies[..., group, measure] into each group's use, as [..., group, limit]."""
        return np.where(self.binds, tallies[..., self.measures], 0.0)

    def usage(self, tallies: np.ndarray) -> np.ndarray:
        """Does `by_group`, and adds up the groups."""
        return self.by_group(tallies).sum(axis=-2)

    def weights(self) -> np.ndarray:
        """Returns what one unit of each measure uses, as [group, limit, measure]."""
        return self.binds[..., None] * np.eye(len(MEASURES))[self.measures]

    def charged(self, group: int, prices: np.ndarray, base: "Prices") -> "Prices":
        """Returns what a group minimises when the limits have these prices, on top of `base`."""
        charges = asdict(base)
        for k in np.flatnonzero(self.binds[group]).tolist():
            charges[split_limit(self.names[k])[1]] += float(prices[k])
        return Prices(**charges)


@dataclass(frozen=True)
class Prices:
    """What a group minimises: `cost` times its own cost, plus a price on each unit that it uses."""

    cost: float = 1.0
    undetected: float = 0.0
    budget: float = 0.0
    clinic_hours: float = 0.0
