import io
import zipfile
from dataclasses import replace

import openpyxl
import pyarrow.parquet as pq
import pytest
from samples import SMALL, SMALL_CSV, with_groups

import tbdist
from tbdist.reports.page import Page
from tbdist.reports.table import Column

TEXTS = ["=1+1", "+A1", "@SUM(1)", "{=1}", "007", "1e5", "<r>a</r>", "https://example.org", " é ", "_x000D_"]


def book_of(page):
    return openpyxl.load_workbook(io.BytesIO(page.files()["report.xlsx"]))


def test_text_stays_text():
    page = Page("=title", "=subtitle")
    page.lead("=lead")
    page.table("names", [Column("name", "=header")], [{"name": text} for text in TEXTS])
    book = book_of(page)
    assert [cell.value for cell in book["Names"]["A"]] == ["=header", *TEXTS]
    assert {cell.data_type for sheet in book for row in sheet for cell in row if cell.value} == {"s"}
    sheet = zipfile.ZipFile(io.BytesIO(page.files()["report.xlsx"])).read("xl/worksheets/sheet1.xml")
    assert b"<f" not in sheet
    assert b"hyperlink" not in sheet


def test_the_schedule_comes_first_and_sheets_get_names_that_excel_allows():
    page = Page("", "")
    for name in ("history", "notes", "x" * 40, "x" * 41, "schedule"):
        page.table(name, [Column("x", "X")], [], is_advice=name == "schedule")
    long = "X" + "x" * 27
    assert book_of(page).sheetnames == ["Schedule", "History 2", "Notes 2", long, f"{long} 2", "Notes"]


def test_the_budget_has_each_years_cash_and_the_level_one(command):
    ran = command(
        "task=compare",
        "clinic=fixed",
        f"facility.file={SMALL_CSV}",
        "groups.all.max_interval=3",
        "budget.years=10",
    )
    book = openpyxl.load_workbook(ran.folder / "report.xlsx")
    assert [row[0] for row in book.worksheets[0].values] == ["Group", "clerks", "ward"]
    years = pq.read_table(ran.folder / "by_year.parquet", filters=[("policy", "=", "schedule")]).to_pylist()
    cash = {(row["group"], row["year"]): row["cash"] for row in years}
    totals = {row[0]: row[2] for row in book["Budget"].values}
    assert [totals[k] for k in range(1, 11)] == pytest.approx(
        [cash["clerks", k] + cash["ward", k] for k in range(1, 11)]
    )
    shown = [
        value for name in ("Budget by group", "Budget by group 2") for value in list(book[name].values)[1][1:]
    ]
    assert shown[:10] == pytest.approx([cash["clerks", k] for k in range(1, 11)])
    assert totals[1] < totals["Level budget"] < totals[3]


def test_the_budget_has_no_level_one_for_a_current_policy_that_is_no_schedule(tmp_path):
    facility = with_groups(SMALL, max_interval=3)
    comparison = tbdist.compare(facility, current=tbdist.Threshold("skin", skin_from=0.1))
    book = openpyxl.load_workbook(comparison.write_report(tmp_path / "report.xlsx"))
    year, current, recommended, change, *_ = list(book["Budget"].values)[-1]
    assert (year, current, change) == ("Level budget", None, None)
    assert recommended == pytest.approx(comparison.level_budgets["schedule"].sum())


@pytest.mark.parametrize("every", [2, 7])
def test_the_level_budget_is_what_testing_a_kth_each_year_costs(every):
    """The model has that policy under another name: yearly tests, to which a k-th of the staff come."""
    group = tbdist.Group("ward", headcount=300, wage=40, transmission=0.02)
    facility = tbdist.Facility([group], clinic=tbdist.FixedClinic())
    level = tbdist.compare(facility, current=tbdist.Schedule("blood", "blood", every)).level_budgets[
        "current"
    ]
    in_turns = replace(facility, groups=[replace(group, attendance=1 / every)])
    assert level.sum() == pytest.approx(
        tbdist.evaluate(in_turns, tbdist.Schedule("blood", "blood")).per_year.cash, rel=0.01
    )
