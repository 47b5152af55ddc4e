"""Records of single tests: the rules, the join with a roster, untidy files, and privacy."""

import re
from dataclasses import astuple, replace
from datetime import date, timedelta

import pytest
from logs import units
from openpyxl import Workbook
from records import HEADER, lines_of

from tbdist import InputError, Schedule, read_history, read_roster
from tbdist.inputs import history as history_module
from tbdist.inputs.history import history_of, log_csv
from tbdist.inputs.log.options import HistoryOptions
from tbdist.inputs.log.words import GroupNames
from tbdist.model.catalogue import BUILT_IN, Catalogue
from tbdist.model.notes import Doubt
from tbdist.simulation.history import simulated_history

START = date(2020, 12, 1)
PLAIN = "id,date,test,result,reason"
NAMES = ["unit0", "unit1"]


@pytest.fixture
def read(tmp_path):
    def read(*lines, names=("icu",), end="\n", **options):
        (tmp_path / "records.csv").write_bytes(end.join(lines).encode())
        return read_history(tmp_path / "records.csv", names, **options)

    return read


@pytest.fixture(scope="module")
def known():
    truth = units(150, 60, base_risk=0.05, prevalence=0.1, exposure_rate=0.1)
    log = simulated_history(truth, Schedule("skin", "skin"), 4, 0)
    rows = [replace(row, retested=max(row.confirmed, row.retested - 1)) for row in log.rows if row.tested]
    return replace(log, rows=tuple(rows))


def warnings(history):
    return " ".join(note for note in history.notes if isinstance(note, Doubt))


def counts(history):
    return [" ".join(map(str, astuple(row)[1:])) for row in history.rows]


@pytest.mark.parametrize("seed", range(3))
def test_known_counts_come_back_in_any_order_and_every_row_is_accounted_for(read, known, seed):
    lines = lines_of(known, seed)
    history = read(HEADER, *lines, names=NAMES)
    assert history == known == read(HEADER, *sorted(lines), names=NAMES)
    assert not warnings(history)
    total, terms = re.search(r"single tests\. ([\d,]+) rows = (.*)", " \n".join(history.notes)).groups()
    parts = [int(term.split()[0].replace(",", "")) for term in terms.split(" + ")]
    assert sum(parts) == int(total.replace(",", "")) == len(lines)
    assert parts[0] == sum(row.tested for row in known.rows)

    again = read(log_csv(history), names=NAMES)
    assert again == known
    assert "read as counts" in " ".join(again.notes)


LATER = "400 TST neg annual"


@pytest.mark.parametrize(
    ("tests", "expected"),
    [
        (["0 TST 0 hire", "90 TST 0 annual"], ["2020 hire skin 1 0 0 0"]),
        (
            ["0 TST 0 hire", "60 TST 0 hire", "91 TST 0 annual"],
            ["2020 hire skin 1 0 0 0", "2021 routine skin 1 0 0 0"],
        ),
        (["0 TST 0 hire", "14 TST 12 hire", LATER], ["2020 hire skin 1 0 0 0"]),
        (
            ["0 TST 0 hire", "14 TST 12 hire", "20 QFT neg repeat", LATER],
            ["2020 hire skin 1 0 0 0", "2022 routine skin 1 0 0 0"],
        ),
        (["0 TST 9 annual"], ["2020 routine skin 1 0 0 0"]),
        (["0 TST 10 annual", LATER], ["2020 routine skin 1 1 0 0"]),
        (
            ["0 TST 10 annual", "5 QFT borderline repeat", "9 QFT pos repeat", LATER],
            ["2020 routine skin 1 1 1 1"],
        ),
        (["0 QFT pos annual", "5 QFT neg repeat", "9 QFT pos repeat", LATER], ["2020 routine blood 1 1 1 0"]),
        (["0 QFT invalid annual", "40 TST 0 repeat"], ["2020 routine skin 1 0 0 0"]),
        (["0 QFT invalid annual", LATER], ["2022 routine skin 1 0 0 0"]),
        (["0 TST 0 annual", "0 QFT pos annual"], ["2020 routine blood 1 1 1 0"]),
        (["0 QFT pos annual", "0 QFT POSITIVE Annual"], ["2020 routine blood 1 1 0 0"]),
        (["0 TST 0 annual", "9 TST 5 exposure"], ["2020 exposure skin 1 1 0 0", "2020 routine skin 1 0 0 0"]),
        (["0 QFT neg exposure", "60 QFT neg exposure"], ["2020 exposure blood 1 0 0 0"]),
        (["0 QFT neg exposure", "60 TST 6 annual", "70 QFT pos repeat"], ["2020 exposure skin 1 1 1 1"]),
        (["0 QFT neg exposure", "60 TST 6 repeat", "60 QFT neg repeat"], ["2020 exposure skin 1 1 1 0"]),
    ],
)
def test_the_rules_for_one_persons_tests(read, tests, expected):
    lines = [f"7,{START + timedelta(int(day))},{','.join(rest)}" for day, *rest in map(str.split, tests)]
    assert counts(read(PLAIN, *lines)) == counts(read(PLAIN, *reversed(lines))) == expected


def test_the_cutoff_and_the_episodes_length_can_be_set(read):
    lines = (PLAIN, "1,2020-01-01,TST,12 mm,annual", "1,2020-02-01,TST,16 mm,annual")
    assert counts(read(*lines)) == ["2020 routine skin 1 1 1 1"]
    assert counts(read(*lines, cutoff_mm=15, episode_days=30)) == ["2020 routine skin 2 1 0 0"]


def test_a_test_that_is_not_read_is_not_inconclusive(read):
    results = ["TST,not read", *["TST,0"] * 3, "QFT,indeterminate", "QFT,neg"]
    notes = " ".join(read(PLAIN, *(f"{k},2020-01-01,{each},annual" for k, each in enumerate(results))).notes)
    for setting in (
        "clinic.missed_reading=0.25",
        "tests.skin.inconclusive=0)",
        "tests.blood.inconclusive=0.5",
    ):
        assert setting in notes


def test_the_tests_and_their_traits_come_from_the_catalogue(tmp_path):
    skin, blood = BUILT_IN.tests
    (tmp_path / "records.csv").write_text(f"{PLAIN}\n1,2020-01-01,Cy-Tb,12 mm,annual")
    catalogue = Catalogue((blood, skin, replace(skin, name="cy_tb")))
    history = history_of(
        tmp_path / "records.csv", GroupNames(["icu"], {}), HistoryOptions(), None, None, catalogue
    )
    assert counts(history) == ["2020 routine cy_tb 1 1 0 0"]


@pytest.fixture
def roster(tmp_path):
    (tmp_path / "mapping.csv").write_text("title,group\n*nurse*,nurses\nclerk,office\nvolunteer,ignore")
    (tmp_path / "roster.csv").write_text(
        "id,title,pay,hire date,leaving date\n0041,Nurse,40,2020-03-01,\nb2,Clerk,20,2010-01-01,2019-01-01\n"
        "b2,Nurse,40,2021-06-01,\nc3,Volunteer,0,2010-01-01,\nd4,Clerk,20,2010-01-01,\ne5,Porter,20,2020-01-01,"
    )
    return {
        "roster": read_roster(tmp_path / "roster.csv", tmp_path / "mapping.csv"),
        "names": ["nurses", "office"],
    }


def test_the_roster_gives_the_group_and_the_reason_of_each_stay(read, roster):
    days = [
        "41,2019-12-02",
        "41,2021-03-01",
        "B2,2018-05-01",
        "B2,2021-05-01",
        "c3,2020-01-01",
        "x9,2020-01-01",
    ]
    history = read("id,date,test,result", *(f"{each},QFT,neg" for each in days), **roster)
    assert [(row.group, row.year, row.reason) for row in history.rows] == [
        ("nurses", 2019, "hire"),
        ("nurses", 2021, "hire"),
        ("nurses", 2021, "routine"),
        ("office", 2018, "routine"),
    ]
    assert "left out 1 person with no group, in 1 row (row 7)" in warnings(history)
    assert "1 excluded by the mapping" in " ".join(history.notes)


def test_the_group_is_the_rosters_or_else_the_columns_or_else_the_mappings(read, roster):
    lines = [
        "d4,2018-01-01,QFT,neg,annual,nurses,Nurse",
        "x1,2019-01-01,QFT,neg,annual,Office,Nurse",
        "x2,2020-01-01,QFT,pos,annual,,Head nurse",
        "x2,2020-01-09,QFT,pos,repeat,,",
        "e5,2020-01-05,QFT,neg,,office,",
    ]
    history = read(f"{PLAIN},group,job title", *lines, **roster)
    assert [(row.group, row.year, row.reason, row.confirmed) for row in history.rows] == [
        ("nurses", 2020, "routine", 1),
        ("office", 2018, "routine", 0),
        ("office", 2019, "routine", 0),
        ("office", 2020, "hire", 0),
    ]


def negatives(count):
    return [f"n{k},2020-01-20,TST,neg,annual" for k in range(count)]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["1,2020-01-01,TST,0,repeat"], "1 row (row 2) with no known reason"),
        (
            ["1,03/04/2020,TST,0,annual", "2,05/04/2020,TST,0,annual"],
            "2 rows (rows 2, 3) the value is ambiguous",
        ),
        (["", *negatives(1), "", "1,2020-02-31,TST,0,annual"], "1 row (row 5) the value must be a date"),
        (["1,2020-01-01,QFT,0.35,annual"], "column result (D) is not understood in 1 of 1 rows"),
        ([*negatives(3), "1,2020-01-01,TST,0,annual,more"], "row 5: there are more cells"),
        ([*negatives(300), '1,2020-01-01,TST,0,"annual', *negatives(3)], "row 302: a quotation mark"),
        (["1,1940-01-01,TST,0,annual", *negatives(1)], "(row 3), but may span 60 years"),
        (["1,2020-01-01,QFT,invalid,annual"], "has no counts of tests"),
        ([",2020-01-01,QFT,neg,annual"], "no row with an id"),
        ([], "no rows below its header"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_rows(read, lines, words):
    with pytest.raises(InputError, match=re.escape(words)) as refusal:
        read(PLAIN, *lines)
    assert not re.search("2020|1940", str(refusal.value))


def test_words_that_are_not_understood_are_counted_and_can_be_settled(read):
    odd = [f"{k},2020-01-01,{cells},annual" for k in range(3) for cells in ("QFT,see note", "CXR,clear")]
    history = read(PLAIN, *odd, *negatives(9))
    assert "'see note' in 3 rows (rows 2, 4, 6)" in warnings(history)
    assert "'CXR' in 3 rows (rows 3, 5, 7)" in warnings(history)
    settled = read(PLAIN, *odd, *negatives(9), words={"see_note": "positive", "cxr": "ignore"})
    assert (warnings(settled), counts(settled)[0]) == ("", "2020 routine blood 3 3 0 0")
    with pytest.raises(InputError, match=r"history\.words\.cxr is 'xray'"):
        read(PLAIN, *odd, words={"cxr": "xray"})


@pytest.mark.parametrize("result", ["not positive", "pos/neg", "<15 mm", "false positive", "120", "-", "-3"])
def test_a_doubtful_result_is_not_guessed(read, result):
    history = read(PLAIN, f"1,2020-01-01,TST,{result},annual", *negatives(3))
    assert counts(history) == ["2020 routine skin 3 0 0 0"]
    assert "not understood in 1 of 4 rows" in warnings(history)


def test_codes_are_not_taken_for_millimetres_in_silence(read):
    lines = (PLAIN, "1,2020-01-01,TST,1,annual", "2,2020-01-01,TST,0,annual")
    assert "If they are codes" in warnings(read(*lines))
    assert counts(read(*lines, words={"1": "positive"})) == ["2020 routine skin 2 1 0 0"]


def test_a_stated_order_settles_the_dates(read):
    lines = (PLAIN, "1,01/02/2020,TST,0,annual", "1,01/12/2020,TST,0,annual")
    assert [read(*lines, date_order=order).rows[0].tested for order in ("dmy", "mdy")] == [2, 1]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "Employee health\n\nPrinted today,by me\n" + text + "\n\nTotal,,,900\nEnd of report",
        lambda text: text.replace(",", ";").replace("\n", "\r\r\n"),
        lambda text: text.replace("\n", ",,\n"),
        lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\2/\3/\1 8:15 AM", text),
        lambda text: text.replace(",Zyxwell,", ',"Zyxwell,\nJo",'),
        lambda text: text.replace(",Zyxwell,", ', "Zyxwell, Jo", '),
        lambda text: text.replace("Group\n", "Group,Note\n").replace("unit1", "unit1,seen"),
        lambda text: text + "\n" + text,
    ],
)
def test_untidy_exports_read_as_the_clean_one(read, known, change):
    history = read(change("\n".join([HEADER, *lines_of(known)])), names=NAMES)
    assert (history, warnings(history)) == (known, "")


def test_a_workbook_has_dates_and_numbers_in_its_cells(tmp_path):
    book = Workbook()
    for row in (PLAIN.split(","), [7, START, "TST", 12, "annual"], ["007", "2020-12-09", "QFT", "neg"]):
        book.active.append(row)
    book.save(tmp_path / "records.xlsx")
    assert counts(read_history(tmp_path / "records.xlsx", ["icu"])) == ["2020 routine skin 1 1 1 0"]


def test_one_row_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(history_module, "RECORDS", replace(history_module.RECORDS, max_rows=50))
    assert read("# a comment", PLAIN, *negatives(50), "Total,50").rows[0].tested == 50
    for count in (51, 1000):
        with pytest.raises(InputError, match="limit of 50"):
            read(PLAIN, *negatives(count))


@pytest.mark.parametrize(
    "header", [HEADER, "", "Employee ID,Result,Test Date,Test Name,Last Name,Reason,Group"]
)
@pytest.mark.parametrize("shifted", range(7))
@pytest.mark.parametrize("secret", ["Zyxwell", "Q700001", "3/7/19", "3 March 19"])
def test_no_message_holds_an_id_a_name_or_a_date(read, header, shifted, secret):
    rows = [
        [f"Q70000{k}", "Zyxwell", "2019-03-07", "TST", "positive", "repeat annual", "unit0"]
        for k in range(20)
    ]
    for row in rows[:4]:
        row[shifted] = secret
    try:
        said = " ".join(read(header, *map(",".join, rows), names=NAMES).notes)
    except InputError as error:
        said = str(error)
    assert not re.search("(?i)zyxwell|70000|3/7|03-07|march", said)
