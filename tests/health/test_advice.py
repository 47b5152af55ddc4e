"""Cost-effectiveness, break-even risks, yearly tests, and the words for them."""

from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from health.test_reference import facility_of
from samples import SMALL, with_groups

import tbdist
from tbdist import Schedule
from tbdist.tasks.compare.health import _standings

WARD = facility_of("ward")
HEALTH = (
    "infection.persistent=true",
    "disease.progression=0.001",
    "disease.uptake=0.5",
    "disease.case_qalys=1.5",
    "cost.qaly=100000",
)


@pytest.fixture
def tiny(tmp_path):
    """The command's arguments for one group so small that every task is quick."""
    table = "group,headcount,wage,arrivals,max_new,max_current,max_undetected\nward,3,30,1,2,4,2\n"
    (tmp_path / "tiny.csv").write_text(table)
    return "facility.file=tiny.csv", "clinic=fixed", "engine=serial"


def test_the_teaching_example_has_its_dominance_and_icers():
    options = [(5000, 1), (12000, 1.5), (10000, 2), (25000, 3), (35000, 4), (55000, 5), (35000, 4)]
    standings = _standings(
        {str(k): cost for k, (cost, _) in enumerate(options)},
        {str(k): 9 - effect for k, (_, effect) in enumerate(options)},
    )
    assert [standings[str(k)][1:] for k in range(7)] == [
        ("frontier", None), ("dominated", None), ("frontier", 5000), ("extended", None),
        ("frontier", 12500), ("frontier", 20000), ("frontier", 12500),
    ]  # fmt: skip


def test_an_icers_cost_puts_no_price_on_health():
    facility = with_groups(WARD, cu=500)
    rows = {row.policy: row for row in tbdist.compare(facility).cost_effectiveness}
    assert {"current", "schedule", "hire_only", "blood_yearly"} <= rows.keys()
    unpriced = tbdist.evaluate(replace(WARD, cost=tbdist.Costs()), Schedule("blood", "blood", 1))
    assert rows["blood_yearly"].cost_with_time == pytest.approx(unpriced.cost_per_year)
    assert rows["blood_yearly"].cost == pytest.approx(unpriced.per_year.cash + unpriced.per_year.care_cost)
    assert not tbdist.compare(SMALL).cost_effectiveness


@pytest.mark.parametrize(("case", "same_test"), [("ward", False), ("ward", True), ("tiny", False)])
def test_the_best_schedule_gains_a_routine_test_at_the_break_even_risk(case, same_test):
    risk = tbdist.compare(facility_of(case), same_test=same_test).break_even_risks[case]
    below, above = (
        tbdist.best_schedule(
            with_groups(facility_of(case), base_risk=risk * factor), same_test=same_test
        ).policy[case]
        for factor in (0.99, 1.01)
    )
    assert below.every is None
    assert above.every is not None
    assert not same_test or above.staff_test == above.hire_test


def test_a_rule_makes_the_break_even_risk_zero_and_useless_tests_make_it_none():
    assert tbdist.compare(with_groups(WARD, max_interval=4)).break_even_risks == {"ward": 0}
    untreated = replace(WARD, disease=replace(WARD.disease, uptake=0))
    compared = tbdist.compare(untreated)
    assert compared.break_even_risks == {"ward": None}
    assert (compared.yearly_tests[0].cases_prevented, compared.yearly_tests[0].cost_per_case) == (0, None)


def test_yearly_tests_add_what_two_evaluations_differ_by():
    (row,) = tbdist.compare(WARD, current=Schedule("blood", "skin", 2)).yearly_tests
    yearly, never = (tbdist.evaluate(WARD, s) for s in (Schedule("blood", "skin", 1), Schedule("blood")))
    gained = never.per_year.qalys_lost - yearly.per_year.qalys_lost
    assert row.false_alarms == pytest.approx(yearly.per_year.false_positives - never.per_year.false_positives)
    assert row.cases_prevented == pytest.approx(never.per_year.active_cases - yearly.per_year.active_cases)
    net = yearly.cost_per_year - never.cost_per_year + gained * WARD.cost.qaly
    assert (row.cost_per_qaly, row.pays) == (pytest.approx(net / gained), False)


def test_without_routine_tests_today_the_yearly_ones_are_of_the_best_test_at_hire():
    compared = tbdist.compare(WARD, current=Schedule("skin"))
    test = compared.schedule["ward"].hire_test
    yearly, never = (tbdist.evaluate(WARD, s) for s in (Schedule(test, test, 1), Schedule(test)))
    added = yearly.per_year.false_positives - never.per_year.false_positives
    assert compared.yearly_tests[0].false_alarms == pytest.approx(added)


@pytest.mark.parametrize(
    "task",
    [
        ("task=compare", "limits.undetected=current"),
        ("task=solve", "limits.undetected=current"),
        ("task=frontier", "frontier.points=2"),
        (
            "task=sensitivity",
            "sensitivity.draws=4",
            "sensitivity.steps=1",
            "sensitivity.maps=[]",
            "sensitivity.optimal=0",
        ),
    ],
)
def test_person_years_are_never_printed_as_infections(command, tiny, task):
    ran = command(*tiny, "infection.persistent=true", *task)
    page = ran.folder / "report.html"
    text = " ".join((ran.out + (page.read_text() if page.exists() else "")).split()).lower()
    assert "undetected person-year" in text
    assert not any(
        words in text for words in ("infections a year", "infections per year", "missed infections:")
    )


def test_with_qalys_sensitivity_exports_and_values_them(command, tiny):
    few = ("sensitivity.draws=4", "sensitivity.steps=1", "sensitivity.maps=[]", "sensitivity.optimal=0")
    ran = command("task=sensitivity", *tiny, *HEALTH, *few)
    tallies = pq.read_table(ran.folder / "tallies.parquet", filters=[("draw", "=", 0)]).to_pydict()
    lost = dict(zip(tallies["policy"], tallies["qalys_lost"], strict=True))
    names, first, *_ = (
        line.split(",") for line in (ran.folder / "psa" / "effect.csv").read_text().splitlines()
    )
    assert list(map(float, first)) == pytest.approx([lost["current"] - lost[name] for name in names])
    assert any(map(float, first))
    assert "By the worth of one QALY" in (ran.folder / "report.html").read_text()
    assert "may be counted twice" in " ".join(ran.out.split())
