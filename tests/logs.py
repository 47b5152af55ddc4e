"""A small hospital, and logs of it."""

from dataclasses import replace

import tbdist
from tbdist import FitOptions, History, LogRow, Schedule

CLINICAL = tbdist.preset("clinical")
YEARLY = Schedule("blood", "blood", 1)


def units(*staff, **values):
    like = replace(CLINICAL.groups[0], arrivals=None, **values)
    groups = [replace(like, name=f"unit{k}", headcount=count) for k, count in enumerate(staff)]
    return replace(CLINICAL, groups=groups, clinic=tbdist.FixedClinic())


def rounds(group, tested, positive, confirmed, years=range(2018, 2024)):
    return [LogRow(group, year, "routine", "blood", tested, positive, positive, confirmed) for year in years]


def fit(facility, rows, options=None, **others):
    arguments = {"current": YEARLY, "same_test": True} | others
    return tbdist.fit(facility, History(tuple(rows)), options, **arguments)


def rough_fit(facility, rows, **others):
    """Stops the chains early, for a test that does not rest on the posterior's details."""
    return fit(facility, rows, FitOptions(draws=64, max_steps=50), **others)
