"""Logs that contradict the priors, and the warnings on where the model does not hold."""

import re
import zipfile
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest
from logs import YEARLY, fit, rough_fit, rounds, units
from records import HEADER, lines_of
from scipy import stats

import tbdist
from tbdist import FitOptions, History, Schedule
from tbdist.model.notes import LogFlag
from tbdist.reports.scope import false_alarm_warnings, high_burden_warnings
from tbdist.simulation.history import simulated_history
from tbdist.tasks.fit.conflicts import doubts_by_group
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.priors import Priors, logit
from tbdist.tasks.fit.result import Flag

SKIN = Schedule("skin", "skin")
LOW = {"base_risk": 0.0003, "prevalence": 0.01}


def first_box(result, tmp_path):
    page = result.write_report(tmp_path / "page.html").read_text("utf-8")
    return re.search(r'<div class="(warning|lead)">(.*?)</div>', page, re.DOTALL)[2]


def test_the_shared_shift_is_students_t_and_the_reported_intervals_are_the_priors():
    priors = Priors.of(units(10, **LOW), History(tuple(rounds("unit0", 10, 0, 0))), FitOptions())
    shared, own = priors.sample(100_000, np.random.default_rng(0))
    assert stats.kstest(priors.hyperparameters(shared)[0][0, :, 0], stats.t(3).cdf).statistic < 0.005
    distances = np.abs(priors.departures(shared, own)[0])
    for level in (0.95, 0.99):
        assert (distances < priors.half_width("base_risk", level)).mean() == pytest.approx(level, abs=0.002)


def test_the_chains_weigh_a_high_risk_against_a_high_prevalence_as_importance_sampling_does(tmp_path):
    facility = units(100, 100, base_risk=0.003, prevalence=0.05)
    log = History(
        tuple(replace(row, test="skin") for name in facility.names for row in rounds(name, 100, 9, 6, [2020]))
    )
    priors = Priors.of(facility, log, FitOptions())
    likelihood = Likelihood(facility, log, [SKIN] * 2)
    inputs = priors.inputs(*priors.sample(300_000, np.random.default_rng(0)))
    logs = likelihood.log(likelihood.expectation(inputs)).sum(axis=1)
    exact = np.average(inputs["base_risk"][:, 0] > 0.03, weights=np.exp(logs - logs.max()))
    result = fit(facility, log.rows, current=SKIN)
    assert 0.15 < exact < 0.85
    assert (result.posterior["groups.unit0.base_risk"] > 0.03).mean() == pytest.approx(exact, abs=0.08)
    assert {group.doubt for group in result.groups} == {"risk_or_prevalence"}
    assert "cannot tell a high risk" in first_box(result, tmp_path)
    assert "Stop" not in str(result)


def test_a_log_overrules_a_prior_that_is_a_thousand_times_too_low(tmp_path):
    truth = units(400, 200, base_risk=0.2, prevalence=0.02)
    result = fit(units(400, 200, base_risk=0.0002), simulated_history(truth, SKIN, 6, 0).rows, current=SKIN)
    assert result.status == "optimal"
    assert all(group.base_risk.low < 0.2 < group.base_risk.high for group in result.groups)
    assert [(conflict.key, conflict.groups) for conflict in result.conflicts] == [("base_risk", truth.names)]
    assert abs(logit(result.conflicts[0].fitted) - logit(0.2)) < 0.5
    box = first_box(result, tmp_path)
    assert box.startswith("<p>Warning: your log contradicts what was assumed")
    assert "the model does not hold" in box


def test_no_stop_rests_on_a_test_that_is_far_worse_than_assumed():
    result = rough_fit(units(2000, **LOW), rounds("unit0", 2000, 400, 90))
    assert "blood_fp" in [conflict.key for conflict in result.conflicts]
    assert (result.groups[0].schedule.every, result.groups[0].is_undecided) == (None, True)
    assert "Undecided: keep testing" in str(result)
    assert not re.search("Stop|CDC", str(result))


def test_a_quiet_log_gets_the_cdcs_advice_unless_it_is_flagged():
    quiet = rough_fit(units(900, **LOW), rounds("unit0", 900, 27, 6))
    assert "Stop" in str(quiet)
    assert "CDC" in str(quiet)
    assert "Warning" not in str(quiet)
    assert "CDC" not in str(replace(quiet, flags=(Flag("too_many", "unit0"),)))


def test_a_round_is_as_large_as_the_last_one():
    rows = [*rounds("unit0", 300, 9, 2, [2020]), *rounds("unit0", 100, 3, 1, [2021])]
    result = rough_fit(units(300, 300), rows)
    small, whole = result.groups
    assert (small.round_size, whole.round_size) == (100, 300)
    assert small.unexpected_from < whole.unexpected_from
    assert re.search("round of unit0 tested under half.*attendance", " ".join(result.notes))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"base_risk": 0.051}, "infected a year in unit0 (5.1%)"),
        ({"prevalence": 0.31}, "already in unit0 (31%)"),
    ],
)
def test_a_high_burden_is_warned_of_at_the_top(tmp_path, values, words):
    assert words in first_box(tbdist.compare(units(100, **values)), tmp_path)
    assert not high_burden_warnings(units(100, base_risk=0.05, prevalence=0.3))


def test_many_false_alarms_in_a_stay_are_warned_of_where_they_are_treated(tmp_path):
    facility = units(100, leave=0.1, attendance=1, exposure_rate=0, base_risk=0, prevalence=0, blood_fp=0.04)
    facility = replace(facility, confirm=replace(facility.confirm, blood="none"))
    comparison = tbdist.compare(facility)
    assert re.search(
        r"harm of “Blood test every year” is overstated.* 0\.40? false alarms",
        first_box(comparison, tmp_path),
    )
    untreated = replace(facility, disease=replace(facility.disease, treat_false_positives=False))
    assert not false_alarm_warnings(untreated, {"yearly": comparison.policies["blood_yearly"].tallies})


def test_a_comparison_follows_the_cdc_only_below_one_percent_and_unflagged():
    low, high = (tbdist.compare(units(100, base_risk=risk)) for risk in (0.009, 0.01))
    flagged = replace(low, _experiment=replace(low._inputs, notes=(LogFlag("An outbreak."),)))
    assert not any(schedule.every for schedule in high.schedule.values())
    assert ["follows the CDC" in " ".join(str(each).split()) for each in (low, high, flagged)] == [
        True,
        False,
        False,
    ]


def everything_in(folder):
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        if path.suffix == ".parquet":
            yield str(pq.read_table(path).to_pydict())
        elif path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                yield "".join(book.read(name).decode() for name in book.namelist())
        else:
            yield path.read_text("utf-8")


def test_records_give_the_fit_of_their_counts_and_nothing_personal(command, tmp_path):
    log = simulated_history(units(120, 60, base_risk=0.01), YEARLY, 3, 0)
    (tmp_path / "groups.csv").write_text("group,headcount,wage\nunit0,120,40\nunit1,60,30")
    (tmp_path / "records.csv").write_text(
        "\n".join([HEADER, *lines_of(log), "Q7,Zyxwell,2016-02-02,TST,Zyxwell,,"])
    )
    given = (
        "task=fit",
        "facility=clinical",
        "facility.file=groups.csv",
        "clinic=fixed",
        "confirm.blood=skin",
    )
    ran = command(*given, "history.file=records.csv")
    assert ran.status == 0
    assert "Some are small, so guard it" in ran.out
    assert "positive blood tests are repeated with a blood test" in ran.out
    for text in (ran.out, ran.err, *everything_in(ran.folder)):
        assert not re.search(r"Zyxwell|Q70\d{4}|201[5-8]-\d\d-\d\d", text)
    again = command(*given, f"history.file={ran.folder / 'log_used.csv'}")
    assert again.summary["fit"]["groups"] == ran.summary["fit"]["groups"]


def test_the_template_comes_with_records_that_can_be_read(command, tmp_path):
    ran = command("task=template", "facility=clinical", "history.file=log.csv")
    assert "simulated records_example.csv" in ran.out
    history = tbdist.read_history(tmp_path / "records_example.csv", tbdist.preset("clinical").names)
    assert [(row.reason, row.tested, row.positive) for row in history.rows] == [
        ("exposure", 1, 1),
        ("hire", 1, 0),
        ("routine", 2, 1),
    ]


@pytest.mark.parametrize("task", [("task=compare",), ("-m", "task=compare", "cost.cb=50,60")])
def test_a_task_on_a_doubtful_fit_says_first_to_keep_testing(command, tmp_path, task):
    (tmp_path / "groups.csv").write_text("group,headcount,wage\nwards,2000,40")
    (tmp_path / "log.csv").write_text(
        "year,reason,test,tested,positive,retested,confirmed\n2020,hire,QFT,9000,1800,1800,400"
    )
    files = ("facility=clinical", "facility.file=groups.csv", "history.file=log.csv")
    ran = command(*task, *files, "clinic=fixed", "engine=serial", "fit.max_steps=50", "fit.draws=64")
    page = (ran.folder / "report.html").read_text("utf-8")
    top = page[: page.index('<div class="lead">')]
    assert "contradicts what was assumed" in top
    assert "do not end routine tests in wards" in top
    assert "follows the CDC" not in page
    assert "Stop routine tests" not in page


def test_beside_a_group_that_may_be_high_burden_one_where_tests_may_pay_is_not_told_to_stop():
    spread = np.linspace(0.5, 1.5, 400)[:, None]
    prevalence = np.full((400, 3), 0.02)

    def doubts(*risks):
        draws = {"base_risk": spread * risks, "prevalence": prevalence}
        return doubts_by_group(["a", "b", "c"], draws, [], [0.03] * 3)

    assert doubts(0.04, 0.025, 0.002) == ["may_be_high_burden", "may_pay_beside_high_burden", None]
    assert doubts(0.002, 0.025, 0.002) == [None, None, None]
