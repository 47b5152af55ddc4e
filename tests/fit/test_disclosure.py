"""No small count of positives is shown, and none follows from those that are."""

from dataclasses import replace

import numpy as np
import pytest
from logs import YEARLY, rough_fit, rounds, units

from tbdist import FitOptions, History, LogRow
from tbdist.tasks.fit.checks import predictive_checks
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.priors import Priors


def checked(rows, *staff):
    """Returns the tables and the flags at the priors' centres, which expect about 3% of first positives."""
    facility = units(*staff)
    log = History(tuple(rows))
    inputs = {key: centre[None] for key, centre in Priors.of(facility, log, FitOptions()).centres.items()}
    return predictive_checks(Likelihood(facility, log, [YEARLY] * len(staff)), log, inputs, seed=0)


def one_year(*positives):
    return [LogRow(f"unit{k}", 2020, "routine", "blood", 200, count) for k, count in enumerate(positives)]


def rows_of(figure, rows):
    """Marks the rows that a flag or a line of a table adds up."""
    keys = [key for key in ("group", "year", "reason", "test") if getattr(figure, key, None) is not None]
    return np.array([all(getattr(row, key) == getattr(figure, key) for key in keys) for row in rows], float)


def derivable(secret, shown):
    return bool(shown) and np.linalg.matrix_rank([*shown, secret]) == np.linalg.matrix_rank(shown)


def leaks(rows, predicted, flags):
    """Returns the withheld counts, the small rows and the small remainders that follow from the shown counts."""
    figures = [*predicted, *(flag for flag in flags if not flag.counts_confirmed)]
    shown = [rows_of(figure, rows) for figure in figures if figure.observed is not None]
    positive = np.array([row.positive for row in rows])
    differences = [whole - part for whole in shown for part in shown if (whole >= part).all()]
    secrets = [sums for sums in (*np.eye(len(rows)), *differences) if 0 < sums @ positive < 5]
    secrets += [rows_of(figure, rows) for figure in figures if figure.observed is None]
    return [secret @ positive for secret in secrets if derivable(secret, shown)]


def test_a_flagged_count_and_the_years_total_do_not_give_the_other_groups_count():
    log = [*rounds("unit0", 300, 9, 2), *rounds("unit1", 60, 0, 0, range(2018, 2021))]
    log += [*rounds("unit1", 60, 2, 0, [2021]), *rounds("unit1", 60, 0, 0, [2022, 2023])]
    log[3] = replace(log[3], positive=70, retested=0, confirmed=0)
    result = rough_fit(units(300, 60), log)
    assert ("unit0", 2021) in {(flag.group, flag.year) for flag in result.flags}
    assert leaks(log, result.predicted, result.flags) == []
    assert [count.observed for count in result.predicted if count.year] == [9, 9, 9, 72, 9, 9]


def test_a_flag_keeps_its_count_where_that_gives_nothing_away():
    predicted, flags = checked(one_year(60, 6, 7), 200, 200, 200)
    assert [(flag.group, flag.observed) for flag in flags] == [(None, 73), ("unit0", 60)]
    assert [count.observed for count in predicted] == [73, 60, 6, 7]


def test_two_flags_on_confirmed_positives_do_not_differ_by_a_small_count():
    log = [*rounds("unit0", 200, 60, 50, [2020]), *rounds("unit1", 200, 7, 2, [2020])]
    _, flags = checked(log, 200, 200)
    assert [(flag.counts_confirmed, flag.observed) for flag in flags] == [(True, 52), (True, None)]


def test_a_confirmed_count_does_not_pin_down_the_first_positives_beside_it():
    log = [*rounds("unit0", 200, 50, 50, [2020]), *rounds("unit1", 200, 1, 0, [2020])]
    _, flags = checked(log, 200, 200)
    assert [flag.observed for flag in flags if flag.group] == [None]


@pytest.mark.parametrize(
    ("positives", "shown"),
    [
        ((2, 9, 10), [21, None, None, 10]),
        ((1, 1, 9, 10), [21, None, None, None, 10]),
        ((4, 4, 9, 10), [27, None, None, None, 10]),
        ((1, 2, 9, 10), [22, None, None, None, 10]),
        ((2, 3, 9, 0), [14, None, None, 9, 0]),
    ],
)
def test_one_more_count_is_withheld_only_where_the_total_would_tell(positives, shown):
    predicted, _ = checked(one_year(*positives), *[200] * len(positives))
    assert [count.observed for count in predicted] == shown


def test_groups_that_take_different_tests_do_not_hide_each_others_counts():
    log = one_year(2, 9, 3, 8)
    log[2:] = [replace(row, test="skin") for row in log[2:]]
    assert leaks(log, *checked(log, *[200] * 4)) == []


def test_nothing_leaks_from_seeded_logs_and_most_large_counts_are_still_shown():
    large = []
    for seed in range(150):
        rng = np.random.default_rng([22, seed])
        groups = int(rng.integers(2, 6))
        cells = [
            (g, year, reason)
            for g in range(groups)
            for year in (2020, 2021, 2022)
            for reason in ("hire", "routine")
        ]
        log = []
        for k in rng.choice(len(cells), rng.integers(2, 12), replace=False):
            g, year, reason = cells[k]
            test = "skin" if rng.random() < 0.2 else "blood"
            log.append(LogRow(f"unit{g}", year, reason, test, 200, int(rng.choice([0, 1, 3, 6, 8, 9, 45]))))
        predicted, flags = checked(log, *[200] * groups)
        assert leaks(log, predicted, flags) == [], seed
        positive = np.array([row.positive for row in log])
        large += [count.observed is not None for count in predicted if rows_of(count, log) @ positive >= 5]
    assert np.mean(large) > 0.5


def test_neither_a_note_nor_a_dash_tells_whether_a_tiny_group_had_a_positive():
    def told(positive):
        log = [*rounds("unit0", 3, 0, 0), *rounds("unit0", 0, 0, 0, [2024]), *rounds("unit1", 300, 9, 2)]
        result = rough_fit(
            units(3, 300, 3), [replace(log[0], positive=positive, retested=positive), *log[1:]]
        )
        assert not result.groups[2].has_data
        assert result.groups[2].is_mostly_prior
        notes = [note for note in result.notes if "converged" not in note]
        return notes, [count.observed for count in result.predicted if count.group]

    notes, counts = told(0)
    assert (notes, counts) == told(1)
    assert any("fewer than 5 people in unit0" in note for note in notes)
