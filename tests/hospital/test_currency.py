"""Amounts in another currency than US dollars."""

import re
import zipfile
from dataclasses import replace

import pytest
from samples import SMALL

import tbdist
from tbdist import Currency

RATE = 150
IN_YEN = ("currency.code=JPY", f"currency.per_dollar={RATE}")


def shown_text(path):
    """All that a reader can see of a file. The scripts' own syntax has dollar signs."""
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as book:
            return " ".join(book.read(name).decode() for name in ("xl/sharedStrings.xml", "xl/styles.xml"))
    return re.sub(r"<script>.*?</script>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize(
    "task",
    [
        ["task=study", "simulation.replications=4"],
        ["task=sensitivity", "sensitivity.draws=8", "sensitivity.maps=[]"],
    ],
    ids=lambda task: task[0],
)
def test_a_rate_multiplies_every_amount_and_leaves_no_dollar_sign(command, tmp_path, task):
    results = []
    for rate, currency in ((1, ()), (RATE, IN_YEN)):
        (tmp_path / "groups.csv").write_text(f"group,headcount,wage\nward,300,{40 * rate}\n")
        settings = (
            "facility=clinical",
            "facility.file=groups.csv",
            "clinic=fixed",
            "engine=serial",
            f"cost.cb={50 * rate}",
        )
        results.append(command(*task, *settings, *currency))
    dollars, yen = results
    assert yen.status == 0
    assert yen.out.count("Note:") == dollars.out.count("Note:")
    if "objective" in dollars.summary:
        assert yen.summary["objective"] == pytest.approx(RATE * dollars.summary["objective"], rel=1e-6)
        assert yen.summary["schedule"][0]["hire_test"] == dollars.summary["schedule"][0]["hire_test"]
    else:
        assert yen.summary["headline"] == pytest.approx(
            {key: RATE * value for key, value in dollars.summary["headline"].items()}
        )
    assert "$" not in yen.out
    assert "JPY " in yen.out
    for path in yen.folder.rglob("*"):
        if path.suffix in (".html", ".svg", ".xlsx", ".csv", ".json"):
            assert "$" not in shown_text(path), path
    assert "converted at 150 JPY to the US dollar" in shown_text(yen.folder / "report.html")


def test_what_is_typed_is_never_converted_even_if_it_is_the_presets_number(command):
    facility = command(
        "task=compare", "clinic=fixed", "cost.cb=45", "groups.nurse_bcg.wage=30", *IN_YEN
    ).summary["facility"]
    assert (facility["cost"]["cb"], facility["cost"]["cs"]) == (45, 8 * RATE)
    assert {group["name"]: group["wage"] for group in facility["groups"]}["nurse_bcg"] == 30
    assert facility["groups"][0]["wage"] == 150 * RATE


def test_python_converts_a_preset_and_prints_the_code():
    euros = Currency("eur", 0.5)
    assert tbdist.preset("clinical", currency=euros).cost.qaly == 50_000
    text = repr(tbdist.compare(replace(SMALL, currency=euros)))
    assert "EUR " in text
    assert "$" not in text


@pytest.mark.parametrize(
    ("cell", "currency", "is_questioned"),
    [("€30", Currency(), True), ("$30", Currency("EUR", 1), True), ("$30", Currency("CAD", 1), False)],
)
def test_another_currencys_sign_is_questioned(tmp_path, cell, currency, is_questioned):
    (tmp_path / "groups.csv").write_text(f"group,headcount,wage\nward,30,{cell}\n", encoding="utf-8")
    notes = " ".join(tbdist.read_groups(tmp_path / "groups.csv", currency=currency).notes)
    assert ("currency.code and currency.per_dollar" in notes) == is_questioned


def test_a_rosters_pay_is_judged_in_its_currency(tmp_path):
    (tmp_path / "roster.csv").write_text(
        "title,hire date,pay\nNurse,2020-01-15,4000\nNurse,2021-01-15,8320000\n"
    )
    (tmp_path / "mapping.csv").write_text("title,group\nNurse,nurses\n")
    table = tbdist.read_roster(
        tmp_path / "roster.csv", tmp_path / "mapping.csv", currency=Currency("JPY", RATE)
    )
    assert table.groups[0].wage == pytest.approx(4000)
