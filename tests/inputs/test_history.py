"""A messy testing log gives the clean one's rows, or a message that says where and why."""

import zipfile
from datetime import date
from pathlib import Path

import pytest
from openpyxl import load_workbook

from tbdist import Facility, Group, Schedule
from tbdist.inputs import read_history, read_roster
from tbdist.inputs.log import rows as rows_module
from tbdist.inputs.log.template import write_log_template
from tbdist.inputs.parsing import parse_numeral
from tbdist.model.history import LogRow

NAMES = ("icu", "ward_3", "office")
HEADER = "group,year,reason,test,tested,positive,retested,confirmed\n"
BODY = "icu,2019,hire,blood,30,2,2,1\nicu,2019,routine,skin,1200,7,,\nward_3,2020,exposure,blood,9,0,,\n"
CLEAN = HEADER + BODY
ROWS = (
    LogRow("icu", 2019, "hire", "blood", 30, 2, 2, 1),
    LogRow("icu", 2019, "routine", "skin", 1200, 7),
    LogRow("ward_3", 2020, "exposure", "blood", 9, 0),
)
MESSY = {
    "clean": CLEAN,
    "headings": "Unit,Fiscal Year,Reason for test,Type of test,No. tested,Positives (n),Repeats,Positive on repeat\n"
    + BODY,
    "number signs": "Dept,FY,Purpose,Method,# tested,# Positive,# of retests,# confirmed\n" + BODY,
    "percentages": HEADER.replace("\n", ",% positive,Confirmed (%)\n") + BODY.replace("\n", ",7,50\n"),
    "semicolons": CLEAN.replace(",", ";").replace("1200", "1.200"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "names": CLEAN.replace("icu", "ICU").replace("ward_3", "Ward 3"),
    "title and footnote": "TB tests, by unit\n\n" + CLEAN + "\nSource: occupational health\n",
    "totals": CLEAN
    + "ICU total,,,,1230,9,,\nAll units,2020,,,9,0,,\nicu,2019,Total,,1230,9,,\n,,,,1239,9,,\n",
    "quarters": CLEAN.replace(
        "2019,routine,skin,1200,7", "2019 Q1,routine,skin,200,3,,\nicu,2019 Q2,annual,TST,1000,4"
    ),
    "no round": CLEAN + "icu,2020,routine,skin,0,0,,\noffice,2020,routine,skin,,,,\n",
}


@pytest.fixture
def read(saved):
    return lambda content, names=NAMES: read_history(saved(content, "log.csv"), names)


@pytest.mark.parametrize("kind", MESSY)
def test_messy_logs_read_as_the_clean_one(read, kind):
    history = read(MESSY[kind])
    assert history.rows == ROWS
    assert not any("not the sum" in note for note in history.notes)


@pytest.mark.parametrize(
    ("column", "meaning", "wordings"),
    [
        ("test", "skin", "PPD;TST;Mantoux;TB skin test;2-step TST;Tuberculin skin test (TST)"),
        (
            "test",
            "blood",
            "IGRA;QFT;T-SPOT;TSpot;T-SPOT.TB;QFT-Plus;QuantiFERON®-TB Gold In-Tube;IGRA (QFT-GIT)",
        ),
        ("reason", "hire", "New hire;NEW-HIRE;Pre-employment;preplacement;Baseline testing;at hire"),
        ("reason", "routine", "Annual;annual screening;Periodic;Serial testing"),
        ("reason", "exposure", "Post-exposure;postexposure;Contact investigation;Exposure follow-up"),
        (
            "year",
            2019,
            "FY2019;FY19;fy 19;FY'19;2018-19;2018/2019;2018–2019;FY18/19;2019.0;CY2019;2019-06-30",
        ),
    ],
)
def test_wordings(read, column, meaning, wordings):
    for wording in wordings.split(";"):
        cells = {"group": "icu", "year": "2001", "reason": "hire", "test": "skin", column: wording}
        (row,) = read(f"{HEADER}{','.join(cells.values())},5,1,,").rows
        assert getattr(row, column) == meaning, wording


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (
            "icu,2020,hire,skin,5,6,,",
            "column positive (F): the value is '6', but must not exceed tested, which is 5",
        ),
        ("icu,2020,hire,skin,5,1,2,0", "must not exceed positive, which is 1"),
        ("icu,2020,hire,skin,5,2,1,2", "must not exceed retested, which is 1"),
        ("wards_3x,2020,hire,skin,5,1,,", "groups (icu, office, ward_3), perhaps ward_3"),
        ("Total care team,2020,hire,skin,5,1,,", "must be one of the facility's groups"),
        (",2020,hire,skin,5,1,,", "every row needs its group"),
        ("icu,2020,not annual,skin,5,1,,", "column reason"),
        ("icu,2020,symptoms,skin,5,1,,", "column reason"),
        ("icu,2020,hire,TST or IGRA,5,1,,", "must be one test"),
        ("icu,2020,hire,repeat IGRA,5,1,,", "must be one test"),
        ("icu,2020,hire,chest X-ray,5,1,,", "must be one test"),
        ("icu,2015-2019,hire,skin,5,1,,", "give each year its own row"),
        ("icu,20190,hire,skin,5,1,,", "must be a year"),
        ("icu,1919,hire,skin,5,1,,", "60 years at most"),
        *((f"icu,2020,hire,skin,50,{cell},,", "hides the count") for cell in ("<5", "≤ 10", "1-4", "*")),
        ("icu,2020,hire,skin,50,few,,", "must be a count of people"),
        ("icu,2020,hire,skin,50,4%,,", "must be a count of people"),
        ("icu,2020,hire,skin,50,2.5,,", "must be a whole number"),
        ("icu,2020,hire,skin,50,,,", "write 0 for none"),
        ("icu,2020,hire,skin,50,2,2,", "write 0 for none"),
        ("office,2020,all,skin,50,2,,", "no other row is a part of it"),
    ],
)
def test_mistakes_are_refused_with_their_row(read, refusal, row, expected):
    message = refusal(read, CLEAN + row)
    assert "row 5" in message
    assert expected in message


def test_mistakes_in_the_whole_file(read, refusal):
    assert "must count people" in refusal(read, CLEAN.replace("positive", "positive (%)"))
    assert "must count people" in refusal(read, CLEAN.replace("positive", "% positive"))
    assert "the column reason is missing" in refusal(
        read, "group,year,test,tested,positive\nicu,2019,skin,5,1"
    )
    assert "has no counts of tests" in refusal(read, HEADER + "icu,2019,hire,skin,,,,")


def test_unknown_counts_are_not_zeros(read):
    rows = "icu,2020,routine,skin,unknown,,,\nicu,2020,hire,skin,9,?,,\nicu,2020,exposure,skin,0,,,\n"
    added = set(read(CLEAN + rows + "office,2020,exposure,skin,?,?,,").rows) - set(ROWS)
    assert added == {
        LogRow("icu", 2020, "routine", "skin", 0, 0),
        LogRow("icu", 2020, "exposure", "skin", 0, 0),
    }


def test_the_notes_say_how_it_was_read(read):
    rows = "icu,FY23,Annual,PPD,50,3,,2\nicu,2019,hire,blood,30,2,2,1\nTotal,,,,2000,,,\n"
    notes = "\n".join(read(CLEAN + rows, (*NAMES, "icu_bcg")).notes)
    for expected in (
        "'PPD' as skin",
        "'Annual' as routine",
        "Calendar years occur too",
        "no rows for 2021, 2022",
        "no counts for office, icu_bcg",
        "if the staff of icu_bcg are counted",
        "those in row 5 were not used",
        "repeated exactly in row 6",
        "total tested in row 7 is not the sum",
    ):
        assert expected in notes


def test_one_group_need_not_be_named(read):
    history = read("year,reason,test,tested,positive\n2019,annual,QFT,90,4", ["all staff"])
    assert history.rows == (LogRow("all staff", 2019, "routine", "blood", 90, 4),)


def test_workbooks(workbook, refusal):
    header = HEADER.split(",")[:6]
    path = workbook({"A": [header, ["icu", 2019, "hire", "QFT", 5, 1]], "B": [header, ["icu", "2018-19"]]})
    assert "Choose one with history.sheet" in refusal(read_history, path, NAMES)
    assert read_history(path, NAMES, sheet="A").rows == (LogRow("icu", 2019, "hire", "blood", 5, 1),)
    rows = [["icu", year, "hire", "QFT", 5, 1] for year in (date(2011, 12, 1), "2012-13")]
    assert "turns 2010-11 into a date" in refusal(read_history, workbook({"A": [header, *rows]}), NAMES)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_template_reads_back_once_filled_in(tmp_path, refusal, suffix):
    names, path = ("=1+1", "Total", "# 2", "médecins, 0410", "0410"), tmp_path / f"log{suffix}"
    facility, today = (
        Facility([Group(name, 5, 30) for name in names]),
        [Schedule("skin", "blood")] * len(names),
    )
    write_log_template(path, facility, today)
    assert "has no counts of tests" in refusal(read_history, path, names)
    if suffix == ".csv":
        path.write_bytes(path.read_bytes().replace(b"routine,blood,,", b"routine,blood,9,1"))
    else:
        book = load_workbook(path)
        for row in (row for row in book.active.iter_rows() if row[2].value == "routine"):
            row[4].value, row[5].value = 9, 1
        book.save(path)
    assert "exists already" in refusal(write_log_template, path, facility, today)
    assert "must end in .csv or .xlsx" in refusal(write_log_template, tmp_path / "log.xls", facility, today)
    history = read_history(path, names)
    assert len(history.years) == 5
    assert set(history.rows) == {
        LogRow(n, year, "routine", "blood", 9, 1) for n in names for year in history.years
    }


def test_the_example_matches_the_example_roster():
    examples = Path(__file__).parents[2] / "examples"
    names = [group.name for group in read_roster(examples / "roster.csv", examples / "mapping.csv").groups]
    history = read_history(examples / "log.csv", names)
    assert ({row.group for row in history.rows}, len(history.years)) == (set(names), 10)


def test_chosen_headings(saved):
    path = saved(CLEAN.replace("group", "Team").replace("positive", "Reactive"))
    assert read_history(path, NAMES, columns={"group": "Team", "positive": "Reactive"}).rows == ROWS


def test_a_log_past_the_limit_is_refused_before_its_rows_are_read(read, refusal):
    # Reading these rows would give other problems first.
    assert "limit of 100,000" in refusal(read, HEADER + "x,1,,,9,9,,\n" * 100_001)


def test_a_workbook_past_the_limit_is_refused_before_it_is_parsed(workbook, refusal, tmp_path):
    source = workbook({"Log": [HEADER.strip().split(",")]})
    rows = b"<row><c><v>1</v></c></row>" * 100_001 + b"<broken"
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "long.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))
    assert "limit of 100,000" in refusal(read_history, tmp_path / "long.xlsx", NAMES)


def test_each_distinct_count_is_parsed_once(read, monkeypatch):
    parsed = []
    monkeypatch.setattr(rows_module, "parse_numeral", lambda cell: parsed.append(cell) or parse_numeral(cell))
    assert read(HEADER + "icu,2019,hire,blood,30,2,2,1\n" * 50).rows == (
        LogRow("icu", 2019, "hire", "blood", 1500, 100, 100, 50),
    )
    assert sorted(parsed) == ["1", "2", "30"]
