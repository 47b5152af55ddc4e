"""A column's declared format decides its text, its cell in the workbook and its type in a file."""

import io
import subprocess
import sys
import unicodedata
from dataclasses import replace

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest
from reports.reading import declared_types
from samples import SMALL, with_groups

import tbdist
from tbdist.model.description import Unit
from tbdist.reports import console
from tbdist.reports.direction import without_direction_controls
from tbdist.reports.formats import (
    COST_RATIO,
    COUNT,
    FLAG,
    MONEY,
    NUMBER,
    ORDINAL,
    PERCENT,
    Fixed,
    Format,
    short_money,
)
from tbdist.reports.page import Page
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column, Quantity
from tbdist.reports.words import YEARLY_RISK


def files_of(columns, rows):
    page = Page("", "")
    page.table("figures", columns, rows)
    return page.files()


@pytest.mark.parametrize(
    ("format", "value", "text", "pattern"),
    [
        (MONEY, 1234.567, "$1,235", '"$"#,##0'),
        (MONEY, -9.351, "-$9.35", '"$"#,##0.00'),
        (MONEY, 0.0123, "$0.012", '"$"#,##0.000'),
        (replace(MONEY, is_signed=True), 250.6, "+$251", '+"$"#,##0;-"$"#,##0;"$"#,##0'),
        (COST_RATIO, 5_412_345.0, "$5.4M", '"$"#,##0'),
        (COST_RATIO, -500.0, "saves money", '"$"#,##0'),
        (PERCENT, 0.0312, "3.1%", "#,##0.0%"),
        (PERCENT, 0.00001, "under 0.01%", "#,##0.0000%"),
        (YEARLY_RISK, 0.0693, "6.9% a year", '#,##0.0%" a year"'),
        (NUMBER, 0.04361, "0.0436", "#,##0.0000"),
        (NUMBER, -3.21e-7, "-3.21e-07", "0.00E+00"),
        (Format(Unit.NUMBER, Fixed(2)), -0.001, "0.00", "#,##0.00"),
        (Format(Unit.NUMBER, Fixed(1, has_exponent=True)), 3.2e-9, "3.2e-09", "0.0E+00"),
        (COUNT, 2016, "2,016", "#,##0"),
        (ORDINAL, 2016, "2016", "0"),
    ],
)
def test_a_number_looks_alike_everywhere_and_keeps_all_its_digits(format, value, text, pattern):
    columns = [Column("x", "X", format)]
    files = files_of(columns, [{"x": value}])
    assert f">{text}</td>" in files["report.html"].decode()
    assert console.table(columns, [{"x": value}]).splitlines()[1] == text
    cell = openpyxl.load_workbook(io.BytesIO(files["report.xlsx"]))["Figures"]["A2"]
    assert (cell.value, cell.number_format) == (value, pattern)
    assert pq.read_table(io.BytesIO(files["tables/figures.parquet"])).to_pylist() == [{"x": value}]


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [{}],
        [{"cost": np.nan, "year": "All"}],
        [{"name": "a", "cost": 5, "year": Quantity(3, COUNT), "other": 1}],
    ],
)
def test_a_file_has_the_declared_types_whatever_the_rows_hold(rows, tmp_path):
    columns = [
        Column("name", "Name"),
        Column("cost", "Cost", MONEY, is_shown=False),
        Column("year", "Year", ORDINAL, may_hold_words=True),
        Column("is_total", format=FLAG),
    ]
    (tmp_path / "table.parquet").write_bytes(files_of(columns, rows)["tables/figures.parquet"])
    assert declared_types(tmp_path / "table.parquet") == {
        "name": "VARCHAR",
        "cost": "DOUBLE",
        "year": "BIGINT",
        "year_text": "VARCHAR",
        "is_total": "BOOLEAN",
    }


def test_a_results_tables_keep_their_types_where_all_values_are_missing(tmp_path):
    brief = tbdist.SimulationOptions(5, 3)
    untested = tbdist.study(with_groups(SMALL, cu=0, allowed_tests="skin"), simulation=brief)
    limited = tbdist.study(with_groups(SMALL, max_interval=4), tbdist.Limits(0.18), simulation=brief)
    types = []
    for number, study in enumerate((untested, limited)):
        for name, table in study.tables().items():
            pq.write_table(table, tmp_path / f"{name}{number}.parquet")
        types.append({name: declared_types(tmp_path / f"{name}{number}.parquet") for name in study.tables()})
    assert (
        untested.tables()["habits"]["interval"].null_count
        == limited.tables()["groups"]["lower_bound"].null_count
        == 2
    )
    assert types[0].items() <= types[1].items()


@pytest.mark.parametrize(
    ("key", "value", "shown"),
    [
        ("cost.cb", 45, "$45"),
        ("groups.ward.wage", 100.25, "$100.25"),
        ("groups.all.skin_fp", np.float64(0.005), "0.5%"),
        ("clinic.xray_minutes", 7.5, "7.5 min"),
        ("discount", 0.9709, "0.9709"),
        ("limits.budget", 250_000, "$250,000"),
        ("limits.budget", "80%", "80%"),
        ("infection.persistent", True, "true"),
    ],
)
def test_a_setting_is_shown_in_its_unit(key, value, shown):
    assert Setting.of(key).write(value) == shown


def test_an_axis_shortens_money():
    assert [short_money(value) for value in (0, 2.5, -1500, 2e6)] == ["$0", "$2.5", "-$1.5k", "$2M"]


def test_every_direction_control_goes_and_every_letter_stays():
    embedding = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
    controls = [
        letter for letter in map(chr, range(0x3000)) if unicodedata.bidirectional(letter) in embedding
    ]
    controls += ["\N{LEFT-TO-RIGHT MARK}", "\N{RIGHT-TO-LEFT MARK}", "\N{ARABIC LETTER MARK}"]
    name = "מחלקה 3\N{ZERO WIDTH NON-JOINER}é"
    assert without_direction_controls("".join(controls) + name) == name
    columns = [Column("group", "group"), Column("cost", "cost", MONEY)]
    assert console.table(columns, [{"group": "a" + controls[0], "cost": 100}]) == "group  cost\na      $100"


def test_no_result_loads_matplotlib_until_it_draws():
    code = "import sys, tbdist.api, tbdist.tasks.sweep.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
