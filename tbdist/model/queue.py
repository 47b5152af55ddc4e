"""The wait for each visit to the clinic: stated, or from a simulated walk-in queue.

With a queue, each group gets a table of its wait against its own visits. As in the paper, the table takes every
other group at its largest and on the skin test, which bounds the true wait from above.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tbdist.errors import InputError
from tbdist.model.catalogue import SKIN
from tbdist.model.parameters import FixedClinic
from tbdist.model.person import PerPerson, Person
from tbdist.model.tally import MEASURES
from tbdist.model.values import Values

TARGET_LOAD = 0.75
"""Unless stated, the clinic has the fewest staff who are busy no more than this at the largest demand."""
SITE_STAFF = 40
"""A larger clinic is simulated as equal sites of at most this many, which can only lengthen the wait."""

_LARGEST = 0.999
"""A group's largest size is this quantile."""
_LARGEST_Z = NormalDist().inv_cdf(_LARGEST)
_LOADS = np.concatenate([np.linspace(0, 0.5, 6)[:-1], np.linspace(0.5, 1, 21)])
_TABLE_POINTS = 5
_VISITS_SIMULATED = 40_000
# Very short visits would need a very long simulation, and a day of this many is as good as endless.
_LONGEST_DAY = 400.0


@dataclass(frozen=True)
class WaitTable:
    """One group's minutes of waiting per visit against its visits in a year: linear between, flat outside."""

    visits: tuple[float, ...]
    minutes: tuple[float, ...]

    @property
    def is_flat(self) -> bool:
        return min(self.minutes) == max(self.minutes)

    def hours(self, visits: np.ndarray) -> np.ndarray:
        """Returns the total wait of that many visits."""
        return visits * np.interp(visits, self.visits, self.minutes) / 60

    def marginal_hours(self) -> tuple[float, float]:
        """Returns bounds on the hours that one more visit adds to the total wait."""
        visits = np.array(self.visits)
        minutes = np.array(self.minutes)
        slopes = np.diff(minutes) / np.diff(visits)
        ends = np.concatenate(
            [minutes, minutes[:-1] + slopes * visits[:-1], minutes[1:] + slopes * visits[1:]]
        )
        return float(ends.min()) / 60, float(ends.max()) / 60


class Waits(NamedTuple):
    """Many tables: `minutes[..., group, k]` per visit, at evenly spaced visits from 0 to `most[..., group]`."""

    most: np.ndarray
    minutes: np.ndarray

    @property
    def is_fixed(self) -> bool:
        return self.minutes.shape[-1] == 1

    def table(self, *index: int) -> WaitTable:
        visits = np.linspace(0, self.most[index], self.minutes.shape[-1])
        return WaitTable(tuple(visits.tolist()), tuple(self.minutes[index].tolist()))

    def hours(self, visits: np.ndarray) -> np.ndarray:
        """Returns the total wait of `visits[..., group]`."""
        steps = np.moveaxis(np.diff(self.minutes), -1, 0)
        place = visits * (len(steps) / self.most)
        rise = sum(step * np.clip(place - k, 0, 1) for k, step in enumerate(steps))
        return visits * (self.minutes[..., 0] + rise) / 60


def clinic_waits(values: Values, tallies: PerPerson, seed: int) -> Waits:
    """Returns each group's table of waits. `tallies` are those of `Person(values)`.

    Raises:
        InputError: The clinic is overloaded.
    """
    if isinstance(values.facility.clinic, FixedClinic):
        minutes = np.broadcast_to(values["clinic.wait_minutes"], values.shape)
        return Waits(np.ones(values.shape), minutes[..., None])
    queue = Queue(values, tallies)
    queue.refuse_overload()
    return queue.waits(seed)


def is_overloaded(values: Values) -> np.ndarray:
    """Says at which points `clinic_waits` would refuse the clinic. Only a stated staff can be too few."""
    if isinstance(values.facility.clinic, FixedClinic) or np.isnan(values["clinic.staff"]).all():
        return np.zeros(values.shape[:-1], dtype=bool)
    return Queue(values, Person(values).tallies()).is_overloaded


class Queue:
    """A walk-in clinic's work and its staff. What is facility-wide keeps a group axis of length 1."""

    def __init__(self, values: Values, tallies: PerPerson) -> None:
        self._values = values
        catalogue = values.facility.catalogue
        sizes = _largest_sizes(values, tallies)
        visits = [
            _at_sizes(values, tallies, "visits", catalogue.index(name), sizes)
            for name in catalogue.test_names
        ]
        self._most_visits = np.max(visits, axis=0)
        # A group's own visits count as the longest kind, since the table does not know their mix.
        lengths = np.broadcast_arrays(*(values[test.minutes_key] for test in catalogue.tests))
        self._visit_minutes = np.max(lengths, axis=0)

        skin = catalogue.index(SKIN)
        skin_minutes = values[catalogue.test(SKIN).minutes_key]
        exposure_minutes = values[catalogue.test(values.facility.exposure.test).minutes_key]
        minutes = _at_sizes(values, tallies, "visits", skin, sizes) * skin_minutes
        minutes += _at_sizes(values, tallies, "exposure_tests", skin, sizes) * (
            exposure_minutes - skin_minutes
        )
        self._others_minutes = minutes.sum(axis=-1, keepdims=True) - minutes

        busiest = self._others_minutes + self._most_visits * self._visit_minutes
        self._work_minutes = busiest.max(axis=-1, keepdims=True)
        self._minutes_per_server = values["clinic.campaign_days"] * values["clinic.hours_per_day"] * 60
        self._staff_needed = np.maximum(
            1, np.ceil(self._work_minutes / self._minutes_per_server / TARGET_LOAD)
        )
        self._staff = values.stated_or("clinic.staff", self._staff_needed)
        self.is_overloaded = (self._work_minutes >= self._staff * self._minutes_per_server)[..., 0]

    def refuse_overload(self) -> None:
        """Raises `InputError` for the first point at which the work exceeds the clinic's hours."""
        if not self.is_overloaded.any():
            return

        def at_overload(array: np.ndarray) -> float:
            return float(np.broadcast_to(array, self._work_minutes.shape).flat[self.is_overloaded.argmax()])

        staff = at_overload(self._staff)
        raise InputError(
            f"The clinic is overloaded: clinic.staff is {staff:.0f}, which gives "
            f"{staff * at_overload(self._minutes_per_server) / 60:,.0f} hours in the campaign, but the load that "
            f"the queue assumes takes {at_overload(self._work_minutes) / 60:,.0f}. That load is the same whichever "
            "policy you follow: every group at its largest, with a skin test for each hire and for all current "
            f"staff in the same year. Raise clinic.staff (about {at_overload(self._staff_needed):.0f} would do), "
            "clinic.hours_per_day or clinic.campaign_days. If you would never test so many, state the wait "
            "instead: clinic=fixed clinic.wait_minutes=5."
        )

    def waits(self, seed: int) -> Waits:
        """Simulates the queue. Points whose clinics are alike share one simulation, of the loads that they reach."""
        values = self._values
        most = np.maximum(self._most_visits, 1.0)
        own_minutes = np.linspace(0, most * self._visit_minutes, _TABLE_POINTS, axis=-1)
        minutes = self._others_minutes[..., None] + own_minutes
        capacity = self._staff * self._minutes_per_server
        loads = (minutes / capacity[..., None]).reshape(self._work_minutes.size, -1)

        def by_point(array: np.ndarray) -> np.ndarray:
            return np.broadcast_to(array, self._work_minutes.shape).ravel()

        servers = by_point(self._staff // np.ceil(self._staff / SITE_STAFF))
        visit_minutes = by_point(self._visit_minutes)
        day_minutes = by_point(values["clinic.hours_per_day"] * 60)
        day_lengths = np.minimum(day_minutes / np.maximum(visit_minutes, 1e-9), _LONGEST_DAY)
        service_cvs = by_point(values["clinic.service_cv"])

        alike = defaultdict(list)
        clinics = zip(servers, _days_simulated(servers, day_lengths), service_cvs, strict=True)
        for point, clinic in enumerate(clinics):
            alike[clinic].append(point)

        waits = np.zeros_like(loads)
        for (count, _, service_cv), points in alike.items():
            first, last = np.searchsorted(_LOADS, [loads[points].min(), loads[points].max()])
            reached = _LOADS[max(first - 1, 0) : last + 1]
            lengths, which = np.unique(day_lengths[points], return_inverse=True)
            curves = mean_waits(int(count), tuple(lengths), service_cv, seed, tuple(reached))
            curves = np.maximum.accumulate(curves, axis=1)
            for point, k in zip(points, which, strict=True):
                waits[point] = np.interp(loads[point], reached, curves[k] * visit_minutes[point])
        return Waits(most, waits.reshape(minutes.shape))


def _upper_quantile(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Returns a count's `_LARGEST` quantile, by the normal distribution with a Poisson's skewness."""
    return np.ceil(mean + _LARGEST_Z * np.sqrt(variance) + (_LARGEST_Z**2 - 1) / 6 * (variance > 0) - 0.5)


def _most_hires(arrivals: np.ndarray) -> np.ndarray:
    from scipy.special import pdtrc  # slow to import, and a fixed wait never needs it

    too_few = np.maximum(_upper_quantile(arrivals, arrivals) - 4, 0)
    return too_few + sum(pdtrc(too_few + k, arrivals) > 1 - _LARGEST for k in range(8))


def _largest_sizes(values: Values, tallies: PerPerson) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the stated bounds, or else the upper quantile of hires, staff and carriers in their largest year."""
    risk = np.minimum(values.base_risk, 1.0)
    headcount = values["headcount"]
    years = np.arange(100).reshape(-1, *[1] * len(values.shape))
    survival = np.broadcast_to((1 - values["leave"]) * (1 - risk), values.shape) ** years
    joined = values.hires * (1 - values["prevalence"]) * (1 - risk) * (np.cumsum(survival, axis=0) - survival)
    means = headcount * survival + joined
    variances = headcount * survival * (1 - survival) + joined
    peak = (means + _LARGEST_Z * np.sqrt(variances)).argmax(axis=0)[None]
    at_peak = _upper_quantile(np.take_along_axis(means, peak, 0), np.take_along_axis(variances, peak, 0))
    staff = np.maximum(headcount, at_peak[0])

    skin = values.facility.catalogue.index(SKIN)
    newly_missed = staff * risk * tallies.staff[skin, 1, ..., MEASURES["missed"]]
    carriers = newly_missed / (1 - np.minimum(tallies.carrier[skin, ..., MEASURES["missed"]], 0.99))
    undetected = values.stated_or("max_undetected", _upper_quantile(carriers, carriers))
    return (
        values.stated_or("max_new", _most_hires(values.arrivals)),
        values.stated_or("max_current", staff),
        undetected * values.facility.infection.persistent,
    )


def _at_sizes(
    values: Values, tallies: PerPerson, measure: str, test: int, sizes: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Returns one measure of a year in which hires and staff all take the same test."""
    x, y, u = sizes
    share = np.minimum(u / np.maximum(x + y, 1), x + y > 0)
    risk = np.minimum(values.base_risk + values.spread * share, 1.0)
    hire, staff, carrier = (part[test][..., MEASURES[measure]] for part in tallies)
    return x * (hire[0] + risk * hire[1]) + y * (staff[0] + risk * staff[1]) + u * carrier


def _days_simulated(servers: np.ndarray, day_length: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(_VISITS_SIMULATED / (servers * day_length)), 2, 4000).astype(int)


def _simulate_days(
    servers: int, days: int, closing: float, service_cv: float, seed: int, loads: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Returns when each visitor arrives, and how long each waits, as [visitor, load, day].

    Some come after `closing`.
    """
    rng = np.random.default_rng([seed, 1])
    rates = np.maximum(np.array(loads) * servers, 1e-12)[:, None]
    # The times at which the servers come free, in order, and one more that is never.
    free_at = np.zeros((servers + 1, len(loads), days))
    free_at[-1] = np.inf
    clock = np.zeros((len(loads), days))
    arrivals = []
    waits = []
    while clock.min() <= closing:
        clock = clock + rng.exponential(size=days) / rates
        begins = np.maximum(free_at[0], clock)
        service = rng.gamma(service_cv**-2, service_cv**2, days) if service_cv > 1e-6 else 1.0
        free_at[:-1] = np.minimum(np.maximum(free_at[:-1], begins + service), free_at[1:])
        arrivals.append(clock)
        waits.append(begins - clock)
    return np.array(arrivals), np.array(waits)


@lru_cache(maxsize=64)
def mean_waits(
    servers: int, day_lengths: tuple[float, ...], service_cv: float, seed: int, loads: tuple[float, ...]
) -> np.ndarray:
    """Simulates an M/G/c queue, and returns its mean wait as [length of the day, load]. Time is in mean visits.

    Each day opens with no queue. Visitors arrive at random while it is open, and all are served, in order.
    All loads use the same random numbers, so their waits differ smoothly. The lengths must agree in
    `_days_simulated`.
    """
    days = int(_days_simulated(np.array(servers), np.array(day_lengths[0])))
    arrivals, waits = _simulate_days(servers, days, max(day_lengths), service_cv, seed, loads)
    # Those who come before the earliest closing count for every length, and need adding only once.
    is_early = arrivals <= min(day_lengths)
    waited = (waits * is_early).sum(axis=(0, 2))
    visitors = is_early.sum(axis=(0, 2))
    late = np.nonzero(~is_early & (arrivals <= max(day_lengths)))
    by_load = np.eye(len(loads))[late[1]]
    is_served = arrivals[late] <= np.array(day_lengths)[:, None]
    return (waited + (is_served * waits[late]) @ by_load) / np.maximum(visitors + is_served @ by_load, 1)
