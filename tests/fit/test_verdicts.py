"""What a fit advises and flags."""

from dataclasses import replace

import duckdb
import numpy as np
import pytest
from logs import YEARLY, fit, rough_fit, rounds, units
from samples import SCHEDULES
from scipy.stats import binom

import tbdist
from tbdist import FitOptions, History, LogRow
from tbdist.evaluation.allowed import AllowedSchedules, ScheduleOptions
from tbdist.evaluation.pricer import Accuracy, Pricer
from tbdist.model.batch import ModelBatch
from tbdist.model.values import Values
from tbdist.tasks.fit.files import SCHEMAS
from tbdist.tasks.fit.next_round import unexpected_counts

MIXED = units(400, 400, 60)
MIXED_LOG = [*rounds("unit0", 400, 12, 3), *rounds("unit1", 400, 60, 40), *rounds("unit2", 60, 4, 2)]


@pytest.fixture(scope="module")
def mixed():
    return fit(MIXED, MIXED_LOG)


def test_tests_are_kept_only_where_the_risk_is_high(mixed):
    quiet, risky, _ = mixed.groups
    assert quiet.base_risk.high < quiet.break_even_risk < risky.base_risk.low
    assert (quiet.schedule.every, quiet.chance_testing_pays) == (None, 0)
    assert (bool(risky.schedule.every), risky.chance_testing_pays, risky.trigger) == (
        True,
        pytest.approx(1, abs=0.02),
        0,
    )
    assert quiet.chance_true < 0.3 < 0.7 < risky.chance_true < risky.chance_true_if_confirmed


def test_the_advice_is_that_of_every_schedule_in_every_draw(mixed):
    changes = {}
    for column, draws in mixed.posterior.items():
        key = column.rpartition(".")[2] if column.startswith("groups.") else column
        own = changes.setdefault(key, np.tile(Values(MIXED)[key], (len(draws), 1)))
        group = column.split(".")[1]
        own[:, [MIXED.index(group)] if group in MIXED.names else slice(None)] = draws[:, None]
    pricer = Pricer(ModelBatch.of(Values(MIXED, changes), 0), Accuracy(3e-5, np.inf, is_in_full=False))
    allowed = AllowedSchedules.of(MIXED, ScheduleOptions(same_test=True))
    costs = pricer.costs(pricer.screen(SCHEDULES).tallies)
    chances = allowed.has_routine_test[allowed.cheapest(costs)].mean(axis=0)
    assert 0.05 < chances[2] < 0.95
    assert [group.chance_testing_pays for group in mixed.groups] == pytest.approx(chances, abs=0.01)
    assert [group.schedule for group in mixed.groups] == [
        SCHEDULES[k] for k in allowed.cheapest(costs.mean(axis=0))
    ]


def test_the_break_even_is_that_of_a_comparison_at_the_means(mixed):
    compared = tbdist.compare(mixed.facility, same_test=True).break_even_risks
    assert {group.name: group.break_even_risk for group in mixed.groups} == pytest.approx(compared, rel=1e-3)


def test_a_round_past_the_trigger_changes_the_advice_and_one_short_of_it_does_not():
    facility, log = units(300, 300), [*rounds("unit0", 300, 9, 2, [2022, 2023]), *rounds("unit1", 300, 9, 2)]
    before = fit(facility, log).groups[0]
    assert before.schedule.every is None
    assert 2 < before.unexpected_from < before.trigger

    def keeps_tests(confirmed):
        # As many first positives as go with that many confirmed ones.
        positive = round(7 + confirmed / 0.68)
        later = log + rounds("unit0", 300, positive, confirmed, [2024])
        return bool(fit(facility, later, FitOptions(max_steps=320)).groups[0].schedule.every)

    assert keeps_tests(round(1.25 * before.trigger))
    assert not keeps_tests(round(0.75 * before.trigger))


def test_the_unexpected_count_is_the_first_that_chance_reaches_less_than_once_in_a_hundred():
    rng = np.random.default_rng(0)
    staff = np.array([0, 1, 1, 2, 7, 7, 40, 300, 301, 5000])
    chances = np.array([0.1, 0.005, 0.5, 0.05, 0.9, 1e-5, 0.02, 0.01, 0.3, 0.004]) * rng.uniform(
        0.9, 1.1, (50, 10)
    )
    expected = []
    for people, own in zip(staff, chances.T, strict=True):
        at_least = binom.pmf(np.arange(people + 1)[::-1, None], people, own).mean(axis=1).cumsum()[::-1]
        expected.append(next((count for count, chance in enumerate(at_least) if chance < 0.01), None))
    assert expected[:6] == [None, 1, None, 2, None, 1]
    assert unexpected_counts(staff, chances) == expected


def test_no_count_will_do_where_tests_never_pay():
    facility = units(50)
    result = rough_fit(
        replace(facility, disease=replace(facility.disease, uptake=0)), rounds("unit0", 50, 2, 1)
    )
    assert (result.groups[0].trigger, result.groups[0].break_even_risk) == (None, None)


def test_an_outbreak_a_bad_year_and_an_odd_unit_are_flagged():
    log = [row for k in range(5) for row in rounds(f"unit{k}", 400, 13, 3)] + rounds("unit5", 400, 40, 24)
    log = [
        replace(r, positive=38, retested=38, confirmed=22) if (r.group, r.year) == ("unit1", 2020) else r
        for r in log
    ]
    log = [replace(r, positive=r.positive + 12) if r.year == 2023 else r for r in log]
    flags = {(flag.kind, flag.group, flag.year) for flag in fit(units(*[400] * 6), log).flags}
    assert flags == {("too_many", "unit1", 2020), ("too_many", None, 2023), ("unlike_others", "unit5", None)}


def test_tests_that_a_rule_requires_are_not_said_to_pay(tmp_path):
    facility = units(80, 80, 80)
    facility = replace(facility, groups=[replace(facility.groups[0], max_interval=2), *facility.groups[1:]])
    result = rough_fit(facility, rounds("unit0", 80, 2, 0), shared=["unit0", "unit1"])
    assert [group.is_required for group in result.groups] == [True, True, False]
    for text in (
        " ".join(str(result).split()),
        result.write_report(tmp_path / "fit.html").read_text("utf-8"),
    ):
        assert (
            "require routine tests in unit0 and unit1. By your log, routine tests pay in no other group"
            in text
        )
        assert "Switch: skin test every 2 years" in text
        assert "over 99%" not in text
    assert "your rule" in str(tbdist.compare(result.facility))


def test_tables_have_their_declared_types_whatever_their_rows_hold(mixed):
    facility = units(3, 300)
    never_paying = replace(facility, disease=replace(facility.disease, uptake=0))
    bare = rough_fit(never_paying, rounds("unit0", 3, 0, 0))
    assert {group.trigger for group in bare.groups} == {count.observed for count in bare.predicted} == {None}
    for tables in (mixed.tables(), bare.tables()):
        assert set(map(str, duckdb.from_arrow(tables.pop("posterior")).types)) == {"DOUBLE"}
        assert {name: table.schema for name, table in tables.items()} == {
            name: SCHEMAS[name] for name in tables
        }
    both = duckdb.from_arrow(bare.tables()["groups"]).union(duckdb.from_arrow(mixed.tables()["groups"]))
    assert both.aggregate("count(break_even_risk), min(trigger)").fetchall() == [(3, 0)]


def test_a_group_that_is_replaced_every_year_can_be_fitted():
    result = fit(units(80, leave=1), rounds("unit0", 80, 3, 1))
    assert (result.status, result.groups[0].schedule.every) == ("optimal", None)


def test_more_tests_than_staff_are_noted():
    result = rough_fit(units(80, 80), [*rounds("unit0", 160, 4, 1), *rounds("unit1", 90, 3, 1)])
    assert any("rounds of unit0 have far more tests" in note for note in result.notes)


def test_the_draws_of_a_group_named_all_stand_for_no_other_group():
    facility = units(80, 80)
    facility = replace(facility, groups=[replace(facility.groups[0], name="all"), facility.groups[1]])
    result = rough_fit(facility, [*rounds("all", 80, 3, 1), LogRow("all", 2020, "exposure", "blood", 30, 1)])
    assert np.all(result.posterior["groups.unit1.exposure_rate"] == facility.groups[1].exposure_rate)


def test_what_the_log_cannot_tell_is_said():
    facility = units(200)
    bare = fit(facility, [LogRow("unit0", year, "routine", "blood", 200, 6) for year in (2018, 2019, 2021)])
    assert bare.groups[0].is_mostly_prior
    assert all(
        words in " ".join(bare.notes) for words in ("can hardly be told apart", "skips a routine round")
    )
    independent = replace(facility, confirm=replace(facility.confirm, false_repeat=None))
    notes = " ".join(
        rough_fit(independent, rounds("unit0", 200, 6, 2), current=tbdist.Schedule("skin", "skin")).notes
    )
    assert "taken as independent" in notes
    assert "current.staff_test" in notes


def test_a_prior_can_be_set_and_a_zero_takes_a_default():
    result = fit(
        units(200, base_risk=0.0), rounds("unit0", 200, 20, 12), FitOptions(shared_sd=0.01, group_sd=0.01)
    )
    (risk,) = (each for each in result.inputs if each.key == "groups.unit0.base_risk")
    assert risk.prior.mean == pytest.approx(0.001)
    assert risk.posterior.mean == pytest.approx(0.001, rel=0.05)


@pytest.mark.parametrize(
    ("facility", "history", "current", "words"),
    [
        (units(9), History(tuple(rounds("ward", 9, 0, 0))), YEARLY, "'ward', which is no group"),
        (
            tbdist.preset("paper"),
            History(tuple(rounds("ward", 9, 0, 0))),
            YEARLY,
            "infection.persistent is false",
        ),
        (units(9), History(tuple(rounds("unit0", 9, 0, 0))), tbdist.Threshold("blood"), "needs a Schedule"),
        (units(9), [1], YEARLY, "must be a tbdist.History"),
    ],
)
def test_what_cannot_be_fitted_is_refused(facility, history, current, words):
    with pytest.raises(tbdist.InputError, match=words):
        tbdist.fit(facility, history, current=current)
