"""The frontier's, the sweep's and the sensitivity's pages answer their own questions."""

import re

import pytest
from reports.reading import lead_of, table_of, text_of
from samples import SERIAL_SMALL, SMALL

import tbdist
from tbdist import Schedule
from tbdist.reports.formats import money
from tbdist.reports.words import change_of_advice
from tbdist.tasks.frontier.tracing import cost_and_missed
from tbdist.tasks.frontier.words import halving

FEW_DRAWS = ("sensitivity.draws=4", "sensitivity.steps=1", "sensitivity.optimal=0")


def test_the_frontier_has_points_at_todays_level_and_at_half_each_with_a_schedule():
    today = Schedule("blood", "blood", 2)
    frontier = tbdist.frontier(SMALL, 5, current=today)
    facility, missed = frontier.points[0].facility, frontier.others["current"][1]
    for level, plan in ((missed, frontier.as_today), (missed / 2, frontier.at_half)):
        cost, used = cost_and_missed(frontier.points[frontier.point_at(level)])
        limits = tbdist.Limits(undetected=level)
        assert used == pytest.approx(level, rel=1e-5)
        assert cost == pytest.approx(
            tbdist.solve(facility, limits).objective * (1 - SMALL.discount), rel=1e-5
        )
        assert plan.policy == tbdist.best_schedule(facility, limits).policy
    for point, plan in zip(frontier.points[:-1], frontier.schedules, strict=False):
        cost, used = cost_and_missed(point)
        assert plan.per_year.missed <= used * (1 + 1e-5)
        assert plan.cost_per_year >= cost * (1 - 1e-5)


def test_the_frontiers_page_answers_what_halving_costs_or_that_it_cannot_be_done(command):
    ran = command("task=frontier", "frontier.points=4", "groups.all.blood_fn=0.01", *SERIAL_SMALL)
    half = table_of(ran, "goals")[-1]
    assert half["missed"] <= ran.summary["others"]["current"]["missed"] / 2
    extra = half["cost"] - table_of(ran, "goals")[-2]["cost"]
    assert re.match(rf"Halving today's .* adds {re.escape(money(extra))} a year", lead_of(ran))
    assert [row["point"][10:] for row in table_of(ran, "points")][1:3] == [
        "(today's level)",
        "(half of today's)",
    ]
    assert (ran.folder / "figures" / "frontier_near_today.svg").exists()
    assert "cannot be done. The fewest" in halving(tbdist.frontier(SMALL, 2))


def test_a_sweep_tells_how_the_advice_changes_from_the_base_values(command):
    ran = command("-m", "task=solve", *SERIAL_SMALL, "cost.cb=1,44,400", "infection.beta=0.001,0.1,0.9")
    lead = lead_of(ran)
    assert "blood test (cost.cb) at $44, the nearest to its base value, $45" in lead
    assert "patients infected (infection.beta) at 10%, its base value" in lead
    assert re.search(r"At \$[\d.]+, hires switch to the skin test", lead)
    assert "Price of a blood test" in (ran.folder / "figures" / "setting_1.svg").read_text()
    assert (
        "Against the price of a blood test (cost.cb), with the share of patients infected (infection.beta) at 10%"
        in text_of(ran)
    )


def test_a_map_with_many_kinds_of_advice_counts_the_groups_that_change(command, tmp_path):
    rows = "".join(f"unit{k},100,{20 + 20 * k}\n" for k in range(5))
    (tmp_path / "units.csv").write_text("group,headcount,wage\n" + rows)
    ranges = (
        "sensitivity.inputs.cost.cb={low:20,high:200}",
        "sensitivity.inputs.cost.cu={low:200,high:20000}",
    )
    ran = command(
        *(
            "task=sensitivity",
            "facility.file=units.csv",
            "clinic=fixed",
            "engine=serial",
            *FEW_DRAWS,
            *ranges,
        ),
        *(
            "sensitivity.preset=none",
            "sensitivity.maps=[[cost.cb,cost.cu]]",
            "sensitivity.map_points=5",
            "sensitivity.checks=1",
            "infection.infectious_share=0",
        ),
    )
    assert "In how many of the 5 groups" in text_of(ran)
    assert [(row["first"], row["second"]) for row in table_of(ran, "map_1_letters")] == [
        (cb, cu) for cb in (20, 200) for cu in (200, 20_000)
    ]
    assert "$200 $20,000" in text_of(ran, r'<table id="map_1_letters"(.*?)</table>')
    within = [row["is_in_range"] for row in table_of(ran, "break_even")]
    assert within == sorted(within, reverse=True)
    assert "cost.c" not in text_of(ran, r'<table id="break_even"(.*?)</table>')


def test_a_change_of_advice_is_told_by_kind():
    old = {"a": Schedule("blood"), "b": Schedule("blood", "blood", 4), "c": Schedule("blood", "skin")}
    new = {"a": Schedule("skin", "skin"), "b": Schedule("skin", "skin", 2), "c": Schedule("skin")}
    assert change_of_advice(old, new).split("; ") == [
        "hires switch to the skin test in every group",
        "routine tests begin in a",
        "routine tests switch to the skin test in b",
        "routine tests come more often in b",
        "routine tests end in c",
    ]
