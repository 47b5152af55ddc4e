"""The wait for each visit to the clinic: stated, or from a simulated walk-in queue.

With a queue, each group gets a table of its wait against its own visits. As in the paper, the table takes every
other group at its largest and on the skin test, and every visit is as long as a skin test's.
"""

import itertools
from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tbdist.errors import InputError
from tbdist.model.facility import Facility
from tbdist.model.parameters import FixedClinic, QueueClinic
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
_DAY_LENGTH_RATIO = 1.5
_SERVICE_CV_STEP = 0.25
"""The spacing of the simulated clinics between which a `HeldClinic` is interpolated."""


class Line(NamedTuple):
    """A line that is within `error` of a curve."""

    intercept: np.ndarray
    slope: np.ndarray
    error: np.ndarray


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

    def nearest_line(self, low: np.ndarray, high: np.ndarray) -> Line:
        """Returns a line near the total wait, for each range of visits. It has the slope of the chord."""
        if self.is_flat:
            return Line(np.zeros_like(low), np.full_like(low, self.minutes[0] / 60), np.zeros_like(low))
        high = np.maximum(high, low + 1e-3)
        slope = (self.hours(high) - self.hours(low)) / (high - low)
        # Between knots the total is a parabola. So it is furthest from the line at an end, a knot or a vertex.
        knots = np.array(self.visits)
        rises = np.diff(self.minutes) / np.diff(knots)
        at_no_visits = self.minutes[:-1] - rises * knots[:-1]
        is_curved = rises != 0
        vertices = (60 * slope[:, None] - at_no_visits[is_curved]) / (2 * rises[is_curved])
        candidates = np.column_stack([low, high, np.tile(knots, (len(low), 1)), vertices])
        visits = np.clip(candidates, low[:, None], high[:, None])
        above_line = self.hours(visits) - slope[:, None] * visits
        return Line(
            (above_line.max(axis=1) + above_line.min(axis=1)) / 2, slope, np.ptp(above_line, axis=1) / 2
        )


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
        """Returns the total wait of `visits[..., group]`. The curve goes on smoothly below 0, for quadrature."""
        steps = np.moveaxis(np.diff(self.minutes), -1, 0)
        place = visits * (len(steps) / self.most)
        rise = sum(step * np.clip(place - k, 0 if k else None, 1) for k, step in enumerate(steps))
        return visits * (self.minutes[..., 0] + rise) / 60


@dataclass(frozen=True, kw_only=True)
class HeldClinic(QueueClinic):
    """A walk-in clinic that was sized at some base values, and whose waits are continuous as the inputs leave them.

    It keeps its staff, and grows by fractions of a person where they would pass `TARGET_LOAD`. Its waits are
    interpolated between simulations of a lattice of clinics, which passes through the base.

    Attributes:
        base_day_length: In visits.
        size_roundings: By how much `_largest_sizes` exceeded their smooth forms at the base.
    """

    base_staff: int
    base_day_length: float
    base_service_cv: float
    size_roundings: tuple[tuple[float, ...], ...]


def with_held_clinic(facility: Facility) -> Facility:
    """Gives a queue whose staff is not stated a `HeldClinic`. Its waits stay the same."""
    clinic = facility.clinic
    if not isinstance(clinic, QueueClinic) or clinic.staff is not None:
        return facility
    values = Values(facility)
    tallies = Person(values).tallies()
    queue = Queue(values, tallies)
    roundings = _largest_sizes(values, tallies) - _largest_sizes(values, tallies, is_smooth=True)
    held = HeldClinic(
        **asdict(clinic),
        base_staff=int(queue.staff.item()),
        base_day_length=queue.day_length.item(),
        base_service_cv=clinic.service_cv,
        size_roundings=tuple(map(tuple, roundings.tolist())),
    )
    return replace(facility, clinic=held)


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


def _servers_per_site(staff: np.ndarray | int) -> np.ndarray:
    return staff // np.ceil(staff / SITE_STAFF)


class Queue:
    """A walk-in clinic's work and its staff. What is facility-wide keeps a group axis of length 1.

    Attributes:
        day_length: The opening hours, in visits.
    """

    def __init__(self, values: Values, tallies: PerPerson) -> None:
        clinic = values.facility.clinic
        catalogue = values.facility.catalogue
        self._held = clinic if isinstance(clinic, HeldClinic) else None
        sizes = _largest_sizes(values, tallies, is_smooth=self._held is not None)
        if self._held:
            sizes = np.maximum(sizes + self._held.size_roundings, 0.0)
        visits = {
            test: _visits(values, tallies, catalogue.index(test), sizes) for test in catalogue.test_names
        }
        self._most_visits = np.max(list(visits.values()), axis=0)
        reference = catalogue.queue_reference
        self._others_visits = visits[reference.name].sum(axis=-1, keepdims=True) - visits[reference.name]

        self._visit_minutes = values[reference.minutes_key]
        self._service_cv = values["clinic.service_cv"]
        day_minutes = values["clinic.hours_per_day"] * 60
        self.day_length = np.minimum(day_minutes / np.maximum(self._visit_minutes, 1e-9), _LONGEST_DAY)
        self._minutes_per_server = values["clinic.campaign_days"] * day_minutes
        busiest = (self._others_visits + self._most_visits).max(axis=-1, keepdims=True)
        self._work_minutes = busiest * self._visit_minutes

        at_target_load = self._work_minutes / self._minutes_per_server / TARGET_LOAD
        self._staff_needed = np.maximum(np.ceil(at_target_load), 1)
        if self._held:
            staff = np.maximum(at_target_load, self._held.base_staff)
            growth = staff / self._held.base_staff
            servers = np.minimum(_servers_per_site(self._held.base_staff) * growth, SITE_STAFF)
        else:
            staff = self._staff_needed
            servers = _servers_per_site(staff)
        stated = values["clinic.staff"]
        self.staff = np.where(np.isnan(stated), staff, stated)
        self._servers = np.where(np.isnan(stated), servers, _servers_per_site(stated))
        self.is_overloaded = (self._work_minutes >= self.staff * self._minutes_per_server)[..., 0]

    def _by_point(self, array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, self._work_minutes.shape).ravel()

    def refuse_overload(self) -> None:
        """Raises `InputError` for the first point at which the work exceeds the clinic's hours."""
        if not self.is_overloaded.any():
            return
        staff, needed, minutes_per_server, work_minutes = (
            self._by_point(array)[self.is_overloaded.argmax()]
            for array in (self.staff, self._staff_needed, self._minutes_per_server, self._work_minutes)
        )
        raise InputError(
            f"The clinic is overloaded: clinic.staff is {staff:.0f}, which gives "
            f"{staff * minutes_per_server / 60:,.0f} hours in the campaign, but the load that "
            f"the queue assumes takes {work_minutes / 60:,.0f}. That load is the same whichever "
            "policy you follow: every group at its largest, with a skin test for each hire and for all current "
            f"staff in the same year. Raise clinic.staff (about {needed:.0f} would do), "
            "clinic.hours_per_day or clinic.campaign_days. If you would never test so many, state the wait "
            "instead: clinic=fixed clinic.wait_minutes=5."
        )

    def waits(self, seed: int) -> Waits:
        """Simulates the queue, and returns each group's table."""
        most = np.maximum(self._most_visits, 1.0)
        visits = self._others_visits[..., None] + np.linspace(0, most, _TABLE_POINTS, axis=-1)
        load_per_visit = self._visit_minutes / (self.staff * self._minutes_per_server)
        loads = (visits * load_per_visit[..., None]).reshape(self._work_minutes.size, -1)
        sites = _Sites(*map(self._by_point, (self._servers, self.day_length, self._service_cv)))
        if self._held:
            waits = _interpolated_waits(self._held, sites, loads, seed)
        else:
            waits = _simulated_waits(sites, loads, seed)
        return Waits(most, waits.reshape(visits.shape) * self._visit_minutes[..., None])


class _Sites(NamedTuple):
    """What the simulation needs of the clinic at each point, apart from its load."""

    servers: np.ndarray
    day_length: np.ndarray
    service_cv: np.ndarray


def _simulated_waits(sites: _Sites, loads: np.ndarray, seed: int) -> np.ndarray:
    """Returns the waits at loads[point, k], in visits. Points whose sites are alike share one simulation."""
    days = _days_simulated(sites.servers, sites.day_length)
    alike = defaultdict(list)
    for point, site in enumerate(zip(sites.servers, days, sites.service_cv, strict=True)):
        alike[site].append(point)

    waits = np.zeros_like(loads)
    for (servers, _, service_cv), points in alike.items():
        first, last = np.searchsorted(_LOADS, [loads[points].min(), loads[points].max()])
        reached = _LOADS[max(first - 1, 0) : last + 1]
        lengths, which = np.unique(sites.day_length[points], return_inverse=True)
        curves = mean_waits(int(servers), tuple(lengths), service_cv, seed, tuple(reached))
        curves = np.maximum.accumulate(curves, axis=1)
        for point, k in zip(points, which, strict=True):
            waits[point] = np.interp(loads[point], reached, curves[k])
    return waits


def _interpolated_waits(clinic: HeldClinic, sites: _Sites, loads: np.ndarray, seed: int) -> np.ndarray:
    """Does `_simulated_waits` at the corners of the lattice's cell around each point, and blends them linearly.

    Each simulation has noise of its own, so simulating the points themselves would make the waits jump.
    """
    ends = np.array([[0], [1]])
    length_steps = np.floor(np.log(sites.day_length / clinic.base_day_length) / np.log(_DAY_LENGTH_RATIO))
    cv_steps = np.floor((sites.service_cv - clinic.base_service_cv) / _SERVICE_CV_STEP)
    # These are [axis, lower or upper end, point].
    cell = np.array(
        [
            np.floor(sites.servers) + ends,
            clinic.base_day_length * _DAY_LENGTH_RATIO ** (length_steps + ends),
            np.maximum(clinic.base_service_cv + _SERVICE_CV_STEP * (cv_steps + ends), 0.0),
        ]
    )
    along = (np.array(sites) - cell[:, 0]) / np.maximum(cell[:, 1] - cell[:, 0], 1e-300)
    weights = np.stack([1 - along, along], axis=1)

    waits = np.zeros_like(loads)
    axes = np.arange(len(cell))
    for corner in itertools.product((0, 1), repeat=len(axes)):
        weight = weights[axes, corner].prod(axis=0)
        is_used = weight > 0
        at_corner = _Sites(*cell[axes, corner][:, is_used])
        waits[is_used] += weight[is_used, None] * _simulated_waits(at_corner, loads[is_used], seed)
    return waits


def _smooth_quantile(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Returns a normal distribution's `_LARGEST` quantile."""
    return mean + _LARGEST_Z * np.sqrt(variance)


def _count_quantile(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Returns a count's `_LARGEST` quantile, by the normal distribution with a Poisson's skewness."""
    skewness_term = np.where(variance > 0, (_LARGEST_Z**2 - 1) / 6, 0.0)
    return np.ceil(_smooth_quantile(mean, variance) + skewness_term - 0.5)


def _poisson_quantile(mean: np.ndarray) -> np.ndarray:
    from scipy.special import pdtrc  # slow to import, and a fixed wait never needs it

    too_few = np.maximum(_count_quantile(mean, mean) - 4, 0)
    return too_few + sum(pdtrc(too_few + k, mean) > 1 - _LARGEST for k in range(8))


def _largest_sizes(values: Values, tallies: PerPerson, is_smooth: bool = False) -> np.ndarray:
    """Returns the most hires, staff and carriers, as [..., kind, group].

    They are the stated bounds, or else upper quantiles in the largest year. Smooth ones are no whole numbers.
    """
    quantile = _smooth_quantile if is_smooth else _count_quantile
    hires = quantile(values.arrivals, values.arrivals) if is_smooth else _poisson_quantile(values.arrivals)

    risk = np.minimum(values.base_risk, 1.0)
    headcount = values["headcount"]
    years = np.arange(100).reshape(-1, *[1] * len(values.shape))
    survival = np.broadcast_to((1 - values["leave"]) * (1 - risk), values.shape) ** years
    joined = values.hires * (1 - values["prevalence"]) * (1 - risk) * (np.cumsum(survival, axis=0) - survival)
    means = headcount * survival + joined
    variances = headcount * survival * (1 - survival) + joined
    peak = _smooth_quantile(means, variances).argmax(axis=0)[None]
    (at_peak,) = quantile(np.take_along_axis(means, peak, 0), np.take_along_axis(variances, peak, 0))
    staff = np.maximum(headcount, at_peak)

    catalogue = values.facility.catalogue
    test = catalogue.index(catalogue.queue_reference.name)
    newly_missed = staff * risk * tallies.staff[test, 1, ..., MEASURES["missed"]]
    carriers = newly_missed / (1 - np.minimum(tallies.carrier[test, ..., MEASURES["missed"]], 0.99))
    undetected = values.stated_or("max_undetected", quantile(carriers, carriers))
    sizes = (
        values.stated_or("max_new", hires),
        values.stated_or("max_current", staff),
        undetected if values.facility.infection.persistent else np.zeros(1),
    )
    return np.stack([np.broadcast_to(size, values.shape) for size in sizes], axis=-2)


def _visits(values: Values, tallies: PerPerson, test: int, sizes: np.ndarray) -> np.ndarray:
    """Returns the visits of a year in which hires and staff all take the same test, at `_largest_sizes`."""
    x, y, u = np.moveaxis(sizes, -2, 0)
    share = np.minimum(u / np.maximum(x + y, 1), x + y > 0)
    risk = np.minimum(values.base_risk + values.spread * share, 1.0)
    hire, staff, carrier = (part[test][..., MEASURES["visits"]] for part in tallies)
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
