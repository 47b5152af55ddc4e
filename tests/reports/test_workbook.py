import io
import zipfile
from dataclasses import replace

import openpyxl
import pyarrow.parquet as pq
import pytest
from samples import SMALL_CSV

import tbdist
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column, Shown
from tbdist.reports.former.words import money, number, percent, signed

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


@pytest.mark.parametrize(
    ("show", "value", "look"),
    [
        (money, 1234.567, "$#,##0"),
        (money, -9.351, "$#,##0.00"),
        (signed(money), 250.5, "+$#,##0;-$#,##0;$#,##0"),
        (percent, 0.0312, "#,##0.0%"),
        (percent, 0.00001, "0.00%"),
        (number, 0.04361, "#,##0.0000"),
        ("{:.1e}".format, 3.2e-9, "0.0E+00"),
        (str, Shown("6.9% a year", 0.0693), '#,##0.0%" a year"'),
        (str, Shown("$5.4M", 5_412_345.0), "$#,##0"),
    ],
)
def test_a_number_keeps_all_its_digits_and_looks_as_on_the_page(show, value, look):
    page = Page("", "")
    page.table("figures", [Column("x", "X", show)], [{"x": value}, {"x": None}])
    cell = book_of(page)["Figures"]["A2"]
    assert (cell.value, cell.number_format) == (getattr(value, "value", value), look)


def test_the_schedule_comes_first_and_sheets_get_names_that_excel_allows():
    page = Page("", "")
    for name in ("history", "notes", "x" * 40, "x" * 41, "schedule"):
        page.table(name, [Column("x", "X")], [])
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
