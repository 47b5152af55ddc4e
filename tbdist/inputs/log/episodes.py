"""Turns single tests into counts. All the rules for steps, repeats, borderline results and millimetres are here.

An episode is a person's tests within some days of its first. It counts once, as one person tested. docs/log.md
states the rules.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tbdist.inputs.log.words import REPEAT
from tbdist.model.history import EXPOSURE, HIRE, REASONS, ROUTINE

EXPOSURE_CUTOFF_MM = 5
HIRE_DAYS = 90
"""An episode with no reason is a hire's if it begins within so many days of the hire date, on either side."""

UNSTATED = ""
STATED_REASONS = (*REASONS, UNSTATED, REPEAT)
"""A test's reason is its index here. Among equal results of one day, the earlier in this list comes first."""
_EXPOSURE = STATED_REASONS.index(EXPOSURE)


class Reading(IntEnum):
    """A test's result. On one day, the lower comes first."""

    POSITIVE = 0
    POSITIVE_IF_EXPOSED = 1
    NEGATIVE = 2
    INCONCLUSIVE = 3
    NOT_READ = 4


def reading_of_millimetres(size: float, cutoff: float) -> Reading:
    if size >= cutoff:
        return Reading.POSITIVE
    return Reading.POSITIVE_IF_EXPOSED if size >= EXPOSURE_CUTOFF_MM else Reading.NEGATIVE


class SingleTests(NamedTuple):
    """Columns of whole numbers, with an entry for each test.

    Attributes:
        day: The date's ordinal.
        reading: A `Reading`.
        reason: An index in `STATED_REASONS`.
        test: An index in the catalogue's tests.
        group: An index in the facility's groups.
        hired: The ordinal of the person's hire date, or 0 if no roster has them.
        number: The row's number in the file.
    """

    person: np.ndarray
    day: np.ndarray
    reading: np.ndarray
    reason: np.ndarray
    test: np.ndarray
    group: np.ndarray
    hired: np.ndarray
    number: np.ndarray

    def take(self, rows: np.ndarray) -> "SingleTests":
        return SingleTests(*(column[rows] for column in self))

    @property
    def person_day(self) -> np.ndarray:
        """A key that sorts by person and then by day. Days added to it never reach the next person's."""
        return self.person.astype(np.int64) << 24 | self.day


class Episodes(NamedTuple):
    """The episodes that count, and what became of the other rows.

    Attributes:
        first: Each one's first test, but with the episode's own reason, and its result's test and reading.
        repeat_test: The test that followed its positive result, or -1.
        is_confirmed: Whether that was positive too.
        is_reason_inferred: Whether its reason comes from the hire date.
        later_rows: How many other tests these episodes hold.
        inconclusive_rows: How many are in episodes with no conclusive result.
        rows_after_positive: How many are in later episodes of people whose positive stood.
    """

    first: SingleTests
    repeat_test: np.ndarray
    is_confirmed: np.ndarray
    is_reason_inferred: np.ndarray
    later_rows: int
    inconclusive_rows: int
    rows_after_positive: int


def begins_run(keys: np.ndarray) -> np.ndarray:
    """Marks the entries that differ from the one before."""
    return np.append(True, keys[1:] != keys[:-1])[: len(keys)]


def _next_marked(is_marked: np.ndarray) -> np.ndarray:
    """Returns the first marked position from each one on, or else the length. The last entry is for the length."""
    count = len(is_marked)
    positions = np.append(np.where(is_marked, np.arange(count), count), count)
    return np.minimum.accumulate(positions[::-1])[::-1]


def _with_cutoff(reading: np.ndarray, is_exposed: np.ndarray) -> np.ndarray:
    """Makes a middling induration positive after an exposure."""
    return np.where(is_exposed & (reading == Reading.POSITIVE_IF_EXPOSED), Reading.POSITIVE, reading)


def in_order(tests: SingleTests) -> SingleTests:
    """Sorts the tests by person and day, with a day's positives first, and keeps one of those that are equal.

    Every tie is broken by the tests' content, so the file's order makes no difference.
    """
    tests = tests._replace(reading=_with_cutoff(tests.reading, tests.reason == _EXPOSURE))
    key = tests.person_day << 12 | tests.reading << 8 | tests.reason << 4 | tests.test
    order = np.argsort(key)
    starts = np.flatnonzero(begins_run(key[order]))
    return tests.take(order[starts])._replace(
        group=np.minimum.reduceat(tests.group[order], starts),
        number=np.minimum.reduceat(tests.number[order], starts),
    )


def _begins_episode(tests: SingleTests, days: int) -> np.ndarray:
    """Marks each episode's first test. All people advance together, by one episode at a time."""
    keys = tests.person_day
    is_exposure = tests.reason == _EXPOSURE
    ends = np.searchsorted(keys, keys + days, side="right")
    ends = np.where(is_exposure, ends, np.minimum(ends, _next_marked(is_exposure)[1:]))

    begins = np.append(begins_run(tests.person), True)
    latest = np.flatnonzero(begins[:-1])
    while len(latest):
        latest = ends[latest]
        latest = latest[~begins[latest]]
        begins[latest] = True
    return begins[:-1]


def _with_reasons(first: SingleTests) -> SingleTests:
    """Gives the episodes that state no reason the one that the hire date implies. Without one, they keep none."""
    is_near_hire = np.abs(first.day - first.hired) <= HIRE_DAYS
    implied = np.where(is_near_hire, REASONS.index(HIRE), REASONS.index(ROUTINE))
    is_implied = (first.reason >= len(REASONS)) & (first.hired > 0)
    return first._replace(reason=np.where(is_implied, implied, first.reason))


def episodes_of(tests: SingleTests, days: int) -> Episodes:
    """Applies the rules to tests that are `in_order`. An episode holds the tests up to `days` after its first."""
    begins = _begins_episode(tests, days)
    episode = np.cumsum(begins) - 1
    starts = np.flatnonzero(begins)
    ends = np.append(starts[1:], len(begins))
    first = tests.take(starts)
    is_exposure = first.reason == _EXPOSURE

    # The lower cut-off holds for all of an exposure's episode, which can change the order within a day.
    reading = _with_cutoff(tests.reading, is_exposure[episode])
    order = np.lexsort((reading, tests.day, episode))
    reading = reading[order]
    test = np.append(tests.test[order], -1)
    is_positive = np.append(reading == Reading.POSITIVE, False)

    next_conclusive = _next_marked(reading <= Reading.NEGATIVE)
    first_positive = _next_marked(is_positive[:-1])[starts]
    result = np.where(is_exposure & (first_positive < ends), first_positive, next_conclusive[starts])
    has_result = result < ends

    following = next_conclusive[1:]
    has_repeat = is_positive[:-1] & (following < ends[episode])
    is_confirmed = has_repeat & is_positive[following]
    stands = is_positive[:-1] & (is_confirmed | ~has_repeat)
    standing_before = (np.cumsum(stands) - stands)[starts]
    of_earlier_people = np.maximum.accumulate(np.where(begins_run(first.person), standing_before, 0))
    is_after_positive = standing_before > of_earlier_people

    counts = has_result & ~is_after_positive
    result = result[counts]
    counted = first.take(counts)
    sizes = ends - starts
    return Episodes(
        first=_with_reasons(counted)._replace(test=test[result], reading=reading[result]),
        repeat_test=np.where(has_repeat[result], test[following[result]], -1),
        is_confirmed=is_confirmed[result],
        is_reason_inferred=counted.reason >= len(REASONS),
        later_rows=int((sizes[counts] - 1).sum()),
        inconclusive_rows=int(sizes[~has_result & ~is_after_positive].sum()),
        rows_after_positive=int(sizes[is_after_positive].sum()),
    )
