"""The cohort model: schedules priced from expected headcounts, for many points, groups and schedules at once.

A schedule does not look at the state, so the expected staff y and undetected u follow a recursion of two numbers,
with the risk read at their means. That is exact when nobody transmits, no bound clips and the wait is flat.
Otherwise it comes with an estimate of its error, which is no proof.

Inside, arrays are [row, group, point], so that the points lie side by side in memory. A row is one schedule for
each group.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tbdist.model.batch import ModelBatch
from tbdist.model.catalogue import UNTESTED, Catalogue
from tbdist.model.person import PerPerson
from tbdist.model.policies import GroupPolicy, Schedule
from tbdist.model.tally import MEASURES

_COUNTS = _HIRES, _HIRES_AT_RISK, _STAFF, _STAFF_AT_RISK, _CARRIERS, _SHARE = range(6)
"""What a year begins with: x, x·α, y, y·α, u and the undetected share."""

_MISSED = MEASURES["missed"]
_TINY = 1e-300
_LONGEST_YEARS = 3000
_YEARS_RATIO = 1.3
"""The years to follow are rounded up to a power of this, so that many points share a number."""
_CELLS_AT_ONCE = 32_000
"""Points are taken a few at a time, so that a year's arrays stay in the processor's cache."""
_SAFETY = 2.5
"""The terms for transmission give the size of its error. With this factor they exceed it in nearly all groups."""


class Priced(NamedTuple):
    """Discounted tallies, with the measures along a last axis, and estimates of their relative errors.

    `noise` is the part of the `error` that does not cancel between two schedules of one group. Costs that differ
    by less cannot be told apart.
    """

    tallies: np.ndarray
    error: np.ndarray
    noise: np.ndarray


class ScheduleArrays(NamedTuple):
    """The indices of schedules' tests, and their periods, as [row, group, point]. The last axis may have length 1."""

    hire: np.ndarray
    staff: np.ndarray
    period: np.ndarray

    @classmethod
    def of(
        cls, catalogue: Catalogue, policies: Sequence[GroupPolicy], options: np.ndarray
    ) -> "ScheduleArrays":
        """`options[row, point, group]` index `policies`. One that is no schedule gets figures that mean nothing."""
        numbers = [
            (catalogue.index(policy.hire_test), catalogue.index(policy.staff_test), policy.period)
            if isinstance(policy, Schedule)
            else (UNTESTED, UNTESTED, 1)
            for policy in policies
        ]
        return cls(*np.array(numbers).T[:, options.swapaxes(1, 2)])

    def at_points(self, points: np.ndarray) -> "ScheduleArrays":
        return self if self.hire.shape[-1] == 1 else ScheduleArrays(*(part[..., points] for part in self))


def price_by_cohort(batch: ModelBatch, schedules: ScheduleArrays, tail: float) -> Priced:
    """Returns the tallies as [point, group, row]. The years are followed until the start's trace has faded to `tail`.

    Each point has its own number of years, so that its figures do not depend on the others in the batch.
    """
    fading = np.clip((batch.discount * _memory(batch)).max(axis=1), 1e-9, 1 - 1e-9)
    needed = np.clip(np.log(tail) / np.log(fading), 1, _LONGEST_YEARS)
    years = np.ceil(_YEARS_RATIO ** np.ceil(np.log(needed) / np.log(_YEARS_RATIO))).astype(int)

    rows, groups, _ = schedules.period.shape
    shape = (*batch.shape, rows)
    priced = Priced(np.empty((*shape, len(MEASURES))), np.empty(shape), np.empty(shape))
    points_at_once = max(1, _CELLS_AT_ONCE // (rows * groups))
    for count in np.unique(years).tolist():
        alike = np.flatnonzero(years == count)
        for points in np.array_split(alike, math.ceil(len(alike) / points_at_once)):
            some = _price(batch.at_points(points), schedules.at_points(points), count)
            for whole, part in zip(priced, some, strict=True):
                whole[points] = part
    return priced


def years_by_cohort(
    batch: ModelBatch, schedules: ScheduleArrays, years: int, events: PerPerson, contact: np.ndarray | None
) -> np.ndarray:
    """Returns each year's events, and then its hours of waiting and its share, as [year, point, group, row, field].

    `contact` is the paper's ρ, or None where each group feels only its own share.
    """
    per_person = _by_kind(events)
    by_year = []
    for year, (counts, tested) in enumerate(_follow(batch, schedules, years, np.ones(1), contact), start=1):
        due = np.where(year % schedules.period == 0, schedules.staff, UNTESTED)
        waited, _ = _wait_hours(batch, schedules.hire, due, counts, 1.0)
        summed = _people(schedules, len(events.hire), counts - tested, tested) @ per_person
        by_year.append(np.concatenate([summed, waited[..., None], counts[_SHARE].T[..., None]], axis=-1))
    return np.array(by_year)


def _for_tests(by_test: np.ndarray, tests: np.ndarray) -> np.ndarray:
    """Takes `by_test[test, point, group]` at the tests of [row, group, point]."""
    return np.take_along_axis(by_test.swapaxes(1, 2), tests, axis=0)


def _retention(batch: ModelBatch) -> np.ndarray:
    """Returns the chance that a healthy employee still is one a year later, at the base risk."""
    return (1 - batch.leave) * (1 - np.minimum(batch.base_risk, 1.0))


def _fading(batch: ModelBatch, power: int) -> np.ndarray:
    """Returns the discounted mean over the years t of retention ** (power · t)."""
    return (1 - batch.discount) / (1 - batch.discount * _retention(batch) ** power)


def _staff_variance(batch: ModelBatch, staff: np.ndarray) -> np.ndarray:
    """Returns its mean within a year: those hired since the start are Poisson, and the first staff binomial."""
    return np.maximum(staff - batch.first_staff * _fading(batch, 2), 0.0)


def _memory(batch: ModelBatch) -> np.ndarray:
    """Returns the most of a departure from the long run that is left a year later."""
    untested = batch.tallies.carrier[UNTESTED, ..., _MISSED] + batch.spread
    return np.minimum(np.maximum(_retention(batch), untested), 1.0)


def _jensen_factor(batch: ModelBatch) -> np.ndarray:
    """Returns the mean of 1 / people over 1 / their mean, to second order."""
    joined = batch.hires * (1 - batch.prevalence) * batch.discount / (1 - batch.discount * _retention(batch))
    staff = batch.first_staff * _fading(batch, 1) + joined
    people = np.maximum(batch.hires + staff, 4.0)
    return 1 + (batch.hires + _staff_variance(batch, staff)) / people**2


def _follow(
    batch: ModelBatch,
    schedules: ScheduleArrays,
    years: int,
    discount: np.ndarray,
    contact: np.ndarray | None = None,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields each year's discounted `_COUNTS`, and the part of them whose routine test is due.

    The next year reuses the array of counts. The recursion is homogeneous, so discounted counts come from letting
    everyone dwindle by the discount.
    """

    def by_group(array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.broadcast_to(array, batch.shape).T)

    hire, staff, carrier = (discount * part[..., _MISSED] for part in batch.tallies)
    untested = np.full_like(schedules.staff, UNTESTED)
    missed_per_hire = _for_tests(hire[:, 0], schedules.hire)
    missed_per_hire_at_risk = _for_tests(hire[:, 1], schedules.hire)
    missed_per_staff_at_risk = _for_tests(staff[:, 1], untested)
    missed_per_carrier = _for_tests(carrier, untested)
    found_per_staff_at_risk = missed_per_staff_at_risk - _for_tests(staff[:, 1], schedules.staff)
    found_per_carrier = missed_per_carrier - _for_tests(carrier, schedules.staff)

    base_risk = by_group(batch.base_risk)
    spread = by_group(batch.spread)
    own_spread = spread if contact is None else spread * np.diag(contact)[:, None]
    others = None if contact is None else contact - np.diag(np.diag(contact))
    joins = by_group(discount * (1 - batch.prevalence))
    stays = by_group(discount * (1 - batch.leave))
    jensen = by_group(_jensen_factor(batch))
    discount = by_group(discount)

    counts = np.zeros((len(_COUNTS), *missed_per_hire.shape))
    x, x_at_risk, y, y_at_risk, u, share = counts
    y[:] = batch.first_staff.T
    u[:] = batch.first_undetected.T
    hires = by_group(batch.hires)
    share_weight = jensen
    for year in range(1, years + 1):
        x[:] = hires
        people = y + (hires + _TINY)
        np.divide(np.minimum(u, people), people, out=share)
        # A group's own share multiplies its own people, so their chance variations cancel. Those of others do not.
        risk = share * own_spread
        if others is not None:
            risk += spread * (others @ (share * jensen))
        risk += base_risk
        np.minimum(risk, 1.0, out=risk)
        np.multiply(x, risk, out=x_at_risk)
        np.multiply(y, risk, out=y_at_risk)
        share *= share_weight
        tested = counts * (year % schedules.period == 0).astype(float)
        yield counts, tested

        u *= missed_per_carrier
        u += y_at_risk * missed_per_staff_at_risk + x * missed_per_hire + x_at_risk * missed_per_hire_at_risk
        u -= tested[_STAFF_AT_RISK] * found_per_staff_at_risk + tested[_CARRIERS] * found_per_carrier
        y -= y_at_risk
        y *= stays
        y += (x - x_at_risk) * joins
        hires = hires * discount
        share_weight = share_weight * discount


class _Totals(NamedTuple):
    """Discounted `_COUNTS` of all years, and of the years with a routine test.

    `drift` is the change in y and u over the last cycle, relative to their totals, times the weight of later years.
    """

    all_years: np.ndarray
    test_years: np.ndarray
    drift: np.ndarray


def _totals(batch: ModelBatch, schedules: ScheduleArrays, years: int) -> _Totals:
    """Adds up at least two cycles of years. Those past the last are taken to repeat its cycle."""
    longest = int(schedules.period.max())
    years = max(years, longest + 1) + longest // 2
    shape = (len(_COUNTS), len(schedules.period), *batch.shape[::-1])
    all_years = np.zeros(shape)
    test_years = np.zeros(shape)
    a_cycle_earlier = np.zeros(shape)
    cycle_discount = batch.discount.T**schedules.period
    for year, (counts, tested) in enumerate(_follow(batch, schedules, years, batch.discount), start=1):
        years_left = years - year
        if years_left <= longest:
            np.copyto(a_cycle_earlier, counts, where=schedules.period == years_left)
        if years_left == 0:
            change = np.abs(counts - cycle_discount * a_cycle_earlier) / (1 - batch.discount.T)
        if years_left < longest:
            repeats = 1 / (1 - cycle_discount * (years_left < schedules.period))
            counts = counts * repeats
            tested = tested * repeats
        all_years += counts
        test_years += tested
    drift = (change / (all_years + _TINY))[[_STAFF, _CARRIERS]].max(axis=0)
    return _Totals(all_years, test_years, drift)


def _by_kind(per_person: PerPerson) -> np.ndarray:
    """Returns [..., group, kind, field]. The kinds are x and x·α for each test, and then y, y·α and u for each."""
    staff = np.concatenate([per_person.staff, per_person.carrier[:, None]], axis=1)
    kinds = [kind for part in (per_person.hire, staff) for of_test in part for kind in of_test]
    return np.stack(kinds, axis=-2)


def _people(schedules: ScheduleArrays, tests: int, untested: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """Turns `_COUNTS` into [point, group, row, kind], with the kinds of `_by_kind`."""
    hired = (untested + tested)[[_HIRES, _HIRES_AT_RISK]]
    staying = [_STAFF, _STAFF_AT_RISK, _CARRIERS]
    by_hire_test = [hired * (schedules.hire == test) for test in range(tests)]
    by_staff_test = [tested[staying] * (schedules.staff == test) for test in range(tests)]
    by_staff_test[UNTESTED] += untested[staying]
    return np.ascontiguousarray(np.concatenate(by_hire_test + by_staff_test).T)


def _wait_hours(
    batch: ModelBatch,
    hire_tests: np.ndarray,
    staff_tests: np.ndarray,
    counts: np.ndarray,
    years: np.ndarray | float,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the wait of years that weigh `years` and have `counts` in all, and its error, as [point, group, row].

    A queue makes the total wait convex in the visits, so it is averaged over their variation, at three points.
    """
    hire, staff, carrier = (part[..., MEASURES["visits"]] for part in batch.tallies)
    visits_each = [
        _for_tests(hire[:, 0], hire_tests),
        _for_tests(hire[:, 1], hire_tests),
        _for_tests(staff[:, 0], staff_tests),
        _for_tests(staff[:, 1], staff_tests),
        _for_tests(carrier, staff_tests),
    ]
    # From here the arrays are [row, point, group], to broadcast against the batch's.
    visits_each = [part.swapaxes(1, 2) for part in visits_each]
    mean = (counts / (years + _TINY)).swapaxes(2, 3)
    weight = np.broadcast_to(years, counts.shape[1:]).swapaxes(1, 2)
    visits = np.sum(mean[:_SHARE] * visits_each, axis=0)
    at_mean = batch.waits.hours(visits)
    if batch.waits.is_fixed:
        return np.moveaxis(weight * at_mean, 0, -1), np.zeros(1)

    distance = (batch.first_staff - mean[_STAFF]) / np.maximum(1 - _fading(batch, 1), 1e-3)
    trend = np.maximum(distance**2 * (_fading(batch, 2) - _fading(batch, 1) ** 2), 0.0)
    from_trend = visits_each[_STAFF] ** 2 * trend
    from_hires = visits_each[_HIRES] ** 2 * batch.hires
    from_staff = visits_each[_STAFF] ** 2 * _staff_variance(batch, mean[_STAFF])
    variance = from_hires + from_staff + from_trend
    convexity = _convexity(batch, visits, variance, -np.sqrt(3 * variance), np.sqrt(3 * variance))
    # Both rules are exact for a parabola. The second has a Poisson's skew, so their difference shows the rest.
    skew = (visits_each[_HIRES] * from_hires + visits_each[_STAFF] * from_staff) / (variance + _TINY)
    reach = np.sqrt(skew**2 / 4 + variance)
    from_shape = np.abs(convexity - _convexity(batch, visits, variance, skew / 2 - reach, skew / 2 + reach))
    # The hires' variance is exact. The staff's is a mean over the years, which a trend also skews.
    doubt = 0.1 + (0.3 * from_staff + 2.3 * from_trend) / (variance + _TINY)
    hours = weight * (at_mean + convexity)
    error = weight * (2 * from_shape + doubt * np.abs(convexity))
    return np.moveaxis(hours, 0, -1), np.moveaxis(error, 0, -1)


def _convexity(
    batch: ModelBatch, visits: np.ndarray, variance: np.ndarray, down: np.ndarray, up: np.ndarray
) -> np.ndarray:
    """Returns what that variance adds to the total wait, by the parabola through `visits` and two steps from it."""
    is_steady = up - down < 1e-6
    down = np.where(is_steady, -1.0, np.minimum(down, -1e-6))
    up = np.where(is_steady, 1.0, up)
    at_mean = batch.waits.hours(visits)
    slope_below = (batch.waits.hours(visits + down) - at_mean) / down
    slope_above = (batch.waits.hours(visits + up) - at_mean) / up
    return variance * (slope_above - slope_below) / (up - down)


def _shared_totals(batch: ModelBatch, schedules: ScheduleArrays, years: int) -> _Totals:
    """Does `_totals` once for all the points whose people move alike, as when they differ only in prices."""
    points = batch.shape[0]
    plain = (
        batch.headcount,
        batch.first_undetected,
        batch.hires,
        batch.leave,
        batch.prevalence,
        batch.base_risk,
        batch.spread,
        batch.discount,
    )
    missed = [np.moveaxis(part[..., _MISSED], -2, 0) for part in batch.tallies]
    followed = [np.broadcast_to(part.T, (points, *part.T.shape[1:])) for part in schedules]
    dynamics = np.hstack([part.reshape(points, -1) for part in (*plain, *missed, *followed)])
    first_alike: dict[bytes, int] = {}
    alike = [first_alike.setdefault(row.tobytes(), point) for point, row in enumerate(dynamics)]
    distinct, which = np.unique(alike, return_inverse=True)
    if len(distinct) == points:
        return _totals(batch, schedules, years)
    totals = _totals(batch.at_points(distinct), schedules.at_points(distinct), years)
    return _Totals(*(part[..., which] for part in totals))


def _price(batch: ModelBatch, schedules: ScheduleArrays, years: int) -> Priced:
    totals = _shared_totals(batch, schedules, years)
    tested = totals.test_years
    untested = totals.all_years - totals.test_years
    tallies = _people(schedules, len(batch.tallies.hire), untested, tested) @ _by_kind(batch.tallies)
    tallies += (batch.standing / (1 - batch.discount[..., None]))[:, :, None]
    tallies[..., MEASURES["share"]] = totals.all_years[_SHARE].T

    discount = batch.discount.T
    test_years = discount ** (schedules.period - 1) / (1 - discount**schedules.period)
    no_test = np.full_like(schedules.staff, UNTESTED)
    hours, hours_error = _wait_hours(batch, schedules.hire, no_test, totals.all_years, 1 / (1 - discount))
    # The test years add a difference, so a routine test that nobody takes adds exactly nothing.
    with_test, with_test_error = _wait_hours(batch, schedules.hire, schedules.staff, tested, test_years)
    without_test, without_test_error = _wait_hours(batch, schedules.hire, no_test, tested, test_years)
    tallies[..., MEASURES["wait_hours"]] = hours + (with_test - without_test)
    hours_error = with_test_error + np.abs(hours_error - without_test_error)

    costs = (tallies @ batch.unit_costs[..., None])[..., 0]
    wage = batch.unit_costs[..., MEASURES["wait_hours"], None]
    wait_error = hours_error * wage / (costs + _TINY)
    tail_error = (totals.drift / (1 - (discount * _memory(batch).T) ** schedules.period)).T
    error = np.minimum(tail_error + _mean_field_error(batch, schedules, totals).T, 1.0)
    return Priced(np.maximum(tallies, 0.0), error + wait_error, tail_error)


def _share_past(mean: np.ndarray, bound: np.ndarray, dispersion: np.ndarray | float) -> np.ndarray:
    """Returns about the share of a count that lies past a bound, from Chernoff's bound on a Poisson's tail."""
    above = np.maximum(bound + 1, mean)
    exponent = above * np.log(above / (mean + _TINY)) - above + mean
    return np.nan_to_num(np.exp(-exponent / dispersion) / np.maximum(mean, _TINY) ** (mean < 1))


def _mean_field_error(batch: ModelBatch, schedules: ScheduleArrays, totals: _Totals) -> np.ndarray:
    """Estimates the relative error of using means: transmission feels chance variation, and caps and bounds clip."""
    discount = batch.discount.T
    retention = _retention(batch).T
    mean = totals.all_years * (1 - discount)
    people = mean[_HIRES] + mean[_STAFF] + _TINY

    infected = mean[_HIRES_AT_RISK] + mean[_STAFF_AT_RISK]
    by_colleagues = np.maximum(infected - batch.base_risk.T * people, 0.0)
    brought = mean[_HIRES] * _for_tests(batch.tallies.hire[:, 0, ..., _MISSED], schedules.hire)
    # Each infection that transmission adds or loses has offspring of its own.
    offspring = by_colleagues / np.maximum(infected - by_colleagues + brought, 1e-3 * infected + _TINY)
    dispersion = (1 + offspring) ** 1.5
    turnover = (mean[_HIRES] + 0.1 * batch.leave.T * people) / people
    from_turnover = turnover * (_fading(batch, 2).T + offspring / (1 + offspring)) / people

    # The undetected peak in the year of a test, and without one they rise for as long as they are followed.
    peak = 1.5 * mean[_CARRIERS] * np.where(schedules.period > 1, 1.5, 1.0)
    peak = np.maximum(peak, batch.first_undetected.T)
    long_run = batch.hires.T / (1 - retention + _TINY) + people * (1 - _fading(batch, 1).T) ** 4
    share_at_cap = np.minimum((1 - np.minimum(batch.base_risk.T, 1.0)) / (batch.spread.T + _TINY), 1.0)
    room = np.maximum(np.sqrt(share_at_cap * np.minimum(people, long_run)) - np.sqrt(peak), 0.0)
    from_cap = np.exp(-(room**2) / dispersion)
    error = _SAFETY * offspring * (from_turnover + from_cap)

    if not np.isnan(batch.max_current).all():
        lasting = 1 - discount * retention
        most_staff = np.maximum(np.maximum(batch.headcount.T, mean[_STAFF]), batch.hires.T / lasting)
        error += _share_past(most_staff, batch.max_current.T, 1.0) / lasting
    if not np.isnan(batch.max_undetected).all():
        error += _share_past(peak, batch.max_undetected.T, dispersion)
    return error
