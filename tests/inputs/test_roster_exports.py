"""Rosters as personnel systems export them: each is read rightly, or the doubt is said."""

import re
from dataclasses import replace

import pytest

from tbdist.inputs import read_groups, read_roster
from tbdist.inputs.roster import reader
from tbdist.model.group import Group
from tbdist.model.notes import Caution

EVERYONE = "title,group\n*,staff\n"
HEADER = "title,hire date,pay"
NURSE = "Nurse,2010-01-01,40"


@pytest.fixture
def read(saved):
    def run(*lines, mapping=EVERYONE, **settings):
        roster = saved("\n".join(lines), "roster.csv")
        return read_roster(roster, saved(mapping, "mapping.csv"), **{"as_of": "2024-12-31"} | settings)

    return run


def warnings(table):
    return "\n".join(note for note in table.notes if isinstance(note, Caution))


def headcounts(table):
    return {group.name: group.headcount for group in table.groups}


def with_column(heading, *cells):
    return f"{HEADER},{heading}", *(f"{NURSE},{cell}" for cell in cells)


LEFT = (
    "Voluntary Termination;Termed;T;Not active;Quit;Non-active;No longer employed;Involuntarily Terminated;"
    "Terminated for Cause;Retired;Laid off;Terminated - not eligible for rehire;Former employee;Inactive (part time)"
)
STAYING = (
    "Active;A;Leave of Absence;On leave;Per Diem;Active - Full Time;Fixed term;Currently employed;Rehired;"
    "Short term disability;Long-term leave;Term contract"
)


@pytest.mark.parametrize(("statuses", "headcount"), [(LEFT, 1), (STAYING, 2)], ids=["left", "staying"])
def test_known_statuses(read, statuses, headcount):
    for status in statuses.split(";"):
        table = read(*with_column("status", "Active", status))
        assert (headcounts(table), warnings(table)) == ({"staff": headcount}, ""), status


@pytest.mark.parametrize(
    "status", ["Furlough", "Termination pending", "Retired, rehired", "Not terminated", "L", "3"]
)
def test_an_unknown_status_is_counted_aloud_until_it_is_settled(read, status):
    lines = with_column("status", "Active", *[f'"{status}"'] * 3)
    table = read(*lines)
    assert headcounts(table) == {"staff": 4}
    for said in (
        "3 rows have a word in column status (D)",
        f"on staff: '{status}' in rows 3, 4, 5",
        "facility.words.",
    ):
        assert said in warnings(table)
    for meaning, headcount in (("left", 1), ("staff", 4)):
        table = read(*lines, words={status.replace(" ", "_").lower(): meaning})
        assert (headcounts(table), warnings(table)) == ({"staff": headcount}, "")


def test_a_status_that_is_known_in_part_is_a_guess(read):
    table = read(*with_column("status", "Active", "Terminated - relocation"))
    assert headcounts(table) == {"staff": 1}
    assert "counted as having left: one in row 3" in warnings(table)


@pytest.mark.parametrize(
    ("other", "status"), [("Permanent", "Term"), ("Regular", "T"), ("Active", "Inactive - LOA")]
)
def test_a_status_that_may_not_mean_leaving_is_a_guess(read, other, status):
    lines = with_column("status", other, status)
    assert "counted as having left" in warnings(read(*lines))
    for meaning, headcount in (("left", 1), ("staff", 2)):
        table = read(*lines, words={status: meaning})
        assert (headcounts(table), warnings(table)) == ({"staff": headcount}, "")


@pytest.mark.parametrize(
    ("headings", "stays", "left", "column"),
    [
        ("End Date,Date of Termination", ",", ",2020-01-01", "leaving_date"),
        ("Status,Active?", "Full time,Y", "Full time,N", "status"),
        ("Status,Termination reason", "Full time,", "Full time,Another job", "status"),
        ("Status,Emp Stat", "Full time,A", "Full time,T", "status"),
    ],
)
def test_a_second_column_that_marks_leavers_is_questioned(read, headings, stays, left, column):
    assert f"facility.columns.{column}=E" in warnings(read(*with_column(headings, stays, left)))


def test_a_second_column_that_agrees_is_not_questioned(read):
    table = read(*with_column("End Date,Termination reason,Active?", ",,Y", ",,Y", "2020-01-01,Moved,N"))
    assert (headcounts(table), warnings(table)) == ({"staff": 2}, "")


@pytest.mark.parametrize(
    ("heading", "cells", "is_questioned"),
    [
        ("pay type", "900,Salaried", True),
        ("pay frequency", "16000,Monthly", True),
        ("pay frequency", "350,Biweekly", True),
        ("pay frequency", "180,Biweekly", False),
        ("pay frequency", "60000,Monthly", False),
        ("pay type", "900,Hourly", False),
    ],
)
def test_a_period_judged_by_an_unlikely_amount_is_questioned(read, heading, cells, is_questioned):
    table = read(f"{HEADER},{heading}", f"Nurse,2010-01-01,{cells}")
    assert ("judged by its amount in row 2" in warnings(table)) == is_questioned


def test_names_under_the_status_heading_are_not_quoted(read):
    assert "Zq" not in warnings(read(*with_column("status", *["Zq Zq"] * 5)))


@pytest.mark.parametrize(
    ("heading", "stays", "left", "columns"),
    [("Is Active", "Y", "N", {}), ("Active", "T", "F", {}), ("Termd", "0", "1", {"status": "Termd"})],
)
def test_a_status_of_yes_and_no(read, heading, stays, left, columns):
    table = read(*with_column(heading, stays, stays, left), columns=columns)
    assert (headcounts(table), warnings(table)) == ({"staff": 2}, "")


@pytest.mark.parametrize(
    "heading",
    ["Date of Termination", "DateofTermination", "Last Day Worked", "Termination Effective Date", "TERM_DT"],
)
def test_headings_of_the_leaving_date(read, heading):
    assert headcounts(read(*with_column(heading, "", "2020-01-01"))) == {"staff": 1}


@pytest.mark.parametrize(
    ("heading", "cell", "column"),
    [
        ("Austritt", "2020-01-01", "leaving_date"),
        ("Offboarding day", "43831", "leaving_date"),
        ("Situation", "Resigned", "status"),
        ("Last PPD result", "Positive", "prior_positive"),
        ("Known converter", "Yes", "prior_positive"),
        ("Still employed", "N", "status"),
    ],
)
def test_an_unread_column_that_may_matter_is_questioned(read, heading, cell, column):
    lines = with_column(heading, "", cell)
    table = read(*lines)
    assert headcounts(table) == {"staff": 2}
    assert f"set facility.columns.{column}=D" in warnings(table)
    for choice, headcount in (("D", 1), (heading, 1), ("none", 2)):
        table = read(*lines, columns={column: choice})
        assert (headcounts(table), warnings(table)) == ({"staff": headcount}, "")


def test_harmless_columns_are_not_questioned(read):
    assert (
        warnings(read(*with_column("Date of Birth,Zip,Sex,# Review", "1980-05-01,29631,F,2020-01-01"))) == ""
    )


@pytest.mark.parametrize(
    "pay", ["Base Salary,83200", "Base Pay Rate,40", "Biweekly Pay,3200", "Annualized Salary,83200"]
)
def test_the_headings_of_a_common_export(read, pay):
    heading, amount = pay.split(",")
    table = read(
        f"Job Profile,Cost Center,Initial Hire Date,Worker Status,{heading}",
        *(f"Nurse,ICU,2010-01-01,{status},{amount}" for status in ("Active", "Termed")),
        mapping="Job Profile,Cost Center,group\nnurse,icu,icu\n",
    )
    assert table.groups == (Group("icu", 1, 40),)


def test_a_likely_heading_gives_way_to_a_known_one(read):
    table = read(*with_column("Initial Hire Date,Job Profile,Base Salary", "2030-01-01,x,4000"))
    assert table.groups == (Group("staff", 1, 40),)


def test_a_missing_column_gets_one_message_that_names_the_setting(read, refusal):
    lines = ("title,hire date,Remuneration", *(f"job{k},2010-01-01,40" for k in range(10)))
    mapping = "title,group\n" + "".join(f"job{k},g{k}\n" for k in range(10))
    message = refusal(read, *lines, mapping=mapping)
    assert "the column pay is missing" in message
    assert "facility.columns.pay=" in message
    assert "\n" not in message
    assert {g.wage for g in read(*lines, mapping=mapping, columns={"pay": "remuneration"}).groups} == {40}
    assert "facility.columns.hire_date=" in refusal(read, "title,since,pay", NURSE)
    assert "facility.columns.pay is 'Salary', but no column" in refusal(
        read, *lines, columns={"pay": "Salary"}
    )
    assert "Did you mean pay?" in refusal(read, *lines, columns={"wage": "Remuneration"})


def test_a_chosen_heading_beats_a_known_one(read):
    lines = with_column("Hourly rate,Monthly total", "99,5200")
    assert read(*lines, columns={"pay": "Monthly total"}).groups[0].wage == 30


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *(
            ("pay,pay type", f"3200,{word}")
            for word in ("Bi Weekly", "Every 2 weeks", "every other week", "BW")
        ),
        *(("pay,pay type", f"3467,{word}") for word in ("Semi Monthly", "Twice a month", "semi_monthly")),
        ("pay,pay type", "6400,4-weekly"),
        ("pay,pay type", "20800,Quarterly"),
        ("pay,pay type", "83200,Salaried Exempt"),
        ("pay,rate basis", "320,Daily"),
        *(("pay,pay frequency", f"{amount},Biweekly") for amount in (40, 3200, 83200)),
        ("pay", "3200 bi weekly"),
        ("pay", "$3200/2 weeks"),
        ("pay (every two weeks)", "3200"),
        ("pay (USD)", "40"),
    ],
)
def test_periods_of_pay(read, heading, cells):
    table = read(f"title,hire date,{heading}", f"Nurse,2010-01-01,{cells}")
    assert (table.groups[0].wage, warnings(table)) == (40, "")


@pytest.mark.parametrize("basis", ["Per diem", "Per shift", "Bimonthly", "Every 3 weeks", "Tri weekly"])
def test_an_unknown_period_is_ambiguous(read, refusal, basis):
    def lines(amount):
        return "title,hire date,pay,pay type", f"Nurse,2010-01-01,{amount},{basis}"

    assert "row 2, column pay (C): the value is of the form '999', but is ambiguous" in refusal(
        read, *lines(480)
    )
    assert read(*lines(480), words={basis: "day"}).groups[0].wage == 60
    table = read(*lines(45))
    assert table.groups[0].wage == 45
    assert "was read as pay per hour" in warnings(table)
    assert "is ambiguous" in refusal(read, f"title,hire date,pay ({basis})", "Nurse,2010-01-01,480")


@pytest.mark.parametrize(
    "heading",
    ["Prior positive", "Previous Positive TB Test", "History of positive PPD", "TST positive history"],
)
def test_those_with_an_earlier_positive_test_are_not_in_headcount(read, heading):
    table = read(*with_column(heading, "No", "", "unknown", "Yes", "2015-06-01", "Positive", "see chart"))
    assert headcounts(table) == {"staff": 4}
    assert any("4 on staff + 3 on staff with an earlier positive test" in note for note in table.notes)
    assert "counted as testable: one in row 8" in warnings(table)


def test_cells_that_change_no_group_cannot_stop_the_run(read, refusal):
    header, mapping = (
        f"{HEADER},leaving date,bcg",
        "title,group,wage\ncontractor,ignore,\nnurse,staff,\nmd,md,90\n",
    )
    others = ("Contractor,2010-01-01,4000,,", "Contractor,soon,tbd,never,maybe", "Cook,2010-01-01,4000,,")
    unused_pay = ("Nurse,2010-01-01,4000,2012-01-01,", "MD,2010-01-01,4000,,")
    table = read(header, NURSE + ",,", *others, *unused_pay, mapping=mapping)
    assert table.groups == (Group("staff", 1, 40), Group("md", 1, 90))
    assert "row 2, column pay" in refusal(read, header, "Nurse,2010-01-01,4000,,", mapping=mapping)


def test_a_row_of_averages_is_nobody(read):
    assert headcounts(read(HEADER, NURSE, "Average,,40")) == {"staff": 1}


def test_the_limit_on_rows_is_exact(read, refusal, monkeypatch):
    assert reader.ROSTER.max_rows == 100_000
    monkeypatch.setattr(reader, "ROSTER", replace(reader.ROSTER, max_rows=5))
    assert headcounts(read("Staff list", HEADER, *[NURSE] * 5, "Total,,200")) == {"staff": 5}
    assert "limit of 5 for a roster" in refusal(read, HEADER, *[NURSE] * 6)


def test_grouping_by_site(read, refusal):
    lines = with_column("Work Location", "North", "NORTH", "South", "Clinic", "")
    assert headcounts(read(*lines, mapping="site,group\nnorth|south,main\n*,rest\n")) == {
        "main": 3,
        "rest": 2,
    }
    table = read(*lines, mapping="title,group,arrivals,cu\n*,rn_{site},10,70\n")
    assert headcounts(table) == {"rn_Clinic": 1, "rn_North": 2, "rn_South": 1, "rn_no_site": 1}
    assert table.groups[1] == Group("rn_North", 2, 40, arrivals=4, cu=70)
    assert "the column site is missing" in refusal(read, HEADER, NURSE, mapping="title,group\n*,rn_{site}\n")


def test_a_share_with_bcg(read, refusal):
    lines = (HEADER, *[NURSE] * 6, *["Nurse,2024-06-01,40"] * 4)
    assert read(*lines, mapping="title,group,bcg_share\n*,rn,30%\n").groups == (
        Group("rn", 7, 40, arrivals=2.8),
        Group("rn_bcg", 3, 40, arrivals=1.2, skin_fp=0.6, transmission=0.05),
    )
    for values, expected in (
        ("0.34,200", {"rn": 132, "rn_bcg": 68}),
        ("1,", {"rn_bcg": 10}),
        ("1%,", {"rn": 10}),
    ):
        assert (
            headcounts(read(*lines, mapping=f"title,group,BCG share,headcount\n*,rn,{values}\n")) == expected
        )
    assert "15% is 0.15" in refusal(read, *lines, mapping="title,group,bcg_share\n*,rn,30\n")
    assert "under the heading bcg_share" in refusal(read, *lines, mapping="title,group,bcg\n*,rn,30%\n")


def test_the_share_holds_only_for_those_whose_bcg_is_unknown(read):
    table = read(
        *with_column("bcg", "yes", "no", "no", "", "", "?", ""), mapping="title,group,bcg_share\n*,rn,0.5\n"
    )
    assert headcounts(table) == {"rn": 4, "rn_bcg": 3}


def test_small_sites_add_up_to_the_share(read):
    table = read(*with_column("site", *"aabbccddee"), mapping="title,group,bcg_share\n*,{site},20%\n")
    counts = headcounts(table)
    assert sum(count for name, count in counts.items() if name.endswith("_bcg")) == 2
    assert all(counts[site] + counts.get(f"{site}_bcg", 0) == 2 for site in "abcde")


def test_the_settings_reach_the_reader_and_a_warning_the_page(command, saved):
    saved(
        "title,hire date,Rate of $ (now),status\n" + "".join(f"{NURSE},{s}\n" for s in ("A", "On hold", "Z")),
        "r.csv",
    )
    saved(EVERYONE, "m.csv")
    files = ("facility.roster=r.csv", "facility.mapping=m.csv", "task=compare", "clinic=fixed")
    ran = command(*files, "facility.columns.pay='Rate of $ (now)'", "facility.words.on_hold=left")
    assert "\nstaff,2,40," in (ran.folder / "groups_used.csv").read_text()
    assert "Warning: r.csv: 1 row has a word" in ran.err + ran.out
    assert "1 row has a word" in (ran.folder / "report.html").read_text(encoding="utf-8")
    assert "facility.words.Z is 'gone'" in command(*files, "facility.words.Z=gone").err


def test_a_site_where_nobody_has_a_pay_takes_its_groups(read):
    table = read(*with_column("site", "a"), "Nurse,2010-01-01,,b", mapping="title,group\n*,rn_{site}\n")
    assert [group.wage for group in table.groups] == [40, 40]


def test_unread_columns_beside_a_status_are_questioned_too(read):
    assert "leaving_date=E" in warnings(read(*with_column("status,Out", "Active,", "Quit,2020-01-01")))
    assert "status=E" in warnings(
        read(*with_column("status,State", "Full time,Active", "Full time,Terminated"))
    )
    assert warnings(read(*with_column("status,Why", "Active,", "Terminated,Resigned"))) == ""


def test_a_late_leaving_date_is_past_if_the_status_says_so(read):
    table = read(*with_column("status,leaving date", "Active,", "Quit,2020-01-01"), as_of=None)
    assert (headcounts(table), warnings(table)) == ({"staff": 1}, "")
    table = read(*with_column("leaving date", "", "2020-01-01"), as_of=None)
    assert headcounts(table) == {"staff": 2}
    assert "count as planned, and their people as on staff: row 3" in warnings(table)


def outcome(table):
    """The headcount, the wage and the warnings."""
    return table.groups[0].headcount, table.groups[0].wage, warnings(table)


@pytest.mark.parametrize(
    "status",
    [
        "Retiree Part-time",
        "Full-time with Retirement",
        "Part Time w/ Retirement",
        "Retired - PRN",
        "Retired On-Call",
        "Retired - Seasonal",
        "Seasonal Retiree",
        "Retirement Eligible",
        "Full-time Term",
        "Regular with separation pay",
        "Full-time (former contractor)",
        "Active - Terminated",
    ],
)
def test_a_status_that_also_speaks_of_work_is_on_staff_and_questioned(read, status):
    lines = with_column("status", "Full-time", status, status, "Terminated")
    table = read(*lines)
    assert table.groups[0].headcount == 3
    assert re.search(r"2 rows have .* counted as on staff.*facility\.words", warnings(table))
    assert outcome(read(*lines, words={status: "staff"})) == (3, 40, "")
    assert outcome(read(*lines, words={status: "left"})) == (1, 40, "")


@pytest.mark.parametrize(
    ("status", "is_questioned"),
    [
        ("Retiree", False),
        ("Early Retirement", False),
        ("Inactive - Retiree", False),
        ("Retired - Disability", False),
        ("Retired with pay", True),
        ("Terminated - Full Time", True),
        ("Part-time (resigned)", True),
    ],
)
def test_a_status_of_leaving_still_counts(read, status, is_questioned):
    table = read(*with_column("status", "Active", status))
    assert table.groups[0].headcount == 1
    assert ("counted as having left" in warnings(table)) == is_questioned


def test_the_notes_say_whether_the_status_or_the_date_decided(read):
    cells = ("Active,", "Active,2020-01-01", "Quit,2021-01-01", "Quit,", "Quit,2025-03-01")
    table = read(*with_column("status,leaving date", *cells))
    notes = "\n".join(table.notes)
    assert table.groups[0].headcount == 2
    assert "2 left by column leaving_date (E) and 1 by column status (D)" in notes
    assert "the leaving date decided, so counted as having left: row 3" in notes
    assert "a later leaving date decided, so counted as on staff: row 6" in notes


@pytest.mark.parametrize(
    "people",
    [
        [f"Job {k},201{k}-01-01,40,{2 if k < 3 else 7}" for k in range(6)],
        [f"Job {k},2010-01-01,40,{2 if k < 3 else 7}" for k in range(6)],
        [f"Nurse,201{k}-01-01,40,{'1.23E+11' if k < 5 else 9}" for k in range(6)],
    ],
    ids=["titles and dates", "titles", "dates"],
)
def test_an_id_that_different_people_share_is_questioned(read, people):
    lines = (f"{HEADER},id", *people)
    assert re.search(r"left out 4 rows .*facility\.columns\.id=none", warnings(read(*lines)))
    assert outcome(read(*lines, columns={"id": "none"})) == (6, 40, "")
    assert outcome(read(*lines, columns={"id": "D"})) == (2, 40, "")


def test_a_copied_row_and_a_second_job_are_one_person(read):
    assert outcome(read(f"{HEADER},id", f"{NURSE},1", f"{NURSE},1", "Tutor,2010-01-01,40,1")) == (1, 40, "")


@pytest.mark.parametrize("heading", ["Age", "Pay Date", "Page", "Payer", "Employer ID", "Suite", "Stats"])
def test_a_heading_that_is_merely_like_a_known_one_is_ignored(read, heading):
    lines = (f"Job Title,{heading},Hire Date,Annual Salary", *["Nurse,35,2010-01-01,83200"] * 2)
    assert outcome(read(*lines)) == (2, 40, "")


def test_a_hint_in_a_table_of_groups_says_what_the_column_holds(saved, refusal):
    assert read_groups(saved("group,headcount,wage,ICU,Trained\na,5,30,1,1")).groups[0].cu == 1000
    assert "Did you mean" not in refusal(read_groups, saved("group,headcount,age\na,5,30"))
    message = refusal(read_groups, saved("group,headcount,wage,Annual leave\na,5,30,0.1"))
    assert "If it holds share of staff who leave in a year" in message


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Marital Status", ("Married", "Separated", "Single", "Married")),
        ("Marital Status", ("Married", "Separated", "Married", "Separated")),
        ("Estado", ("", "Separated", "", "")),
        ("Smoker", ("Current", "Former", "Quit", "Current")),
        ("Hand", ("Right", "Left", "Right", "Right")),
    ],
)
@pytest.mark.parametrize("beside", ["status,leaving date", "# status,leaving date", "status,# leaving date"])
def test_a_column_about_something_else_is_not_taken_for_a_status(read, heading, cells, beside):
    standings = ("Active,", "Active,", "Active,", "Terminated,2020-01-01")
    rows = [f"{standing},{cell}" for standing, cell in zip(standings, cells, strict=True)]
    assert outcome(read(*with_column(f"{beside},{heading}", *rows))) == (3, 40, "")


@pytest.mark.parametrize(
    "cells",
    [("", "43831"), ("2958465", "43831.5"), ("", "20200101"), ("0", "43831"), ("present", "2020-01-01")],
)
def test_an_unread_column_of_leaving_dates_is_questioned_in_any_form(read, cells):
    lines = with_column("Austritt", cells[0], *cells)
    assert "facility.columns.leaving_date=D" in warnings(read(*lines))
    assert outcome(read(*lines, columns={"leaving_date": "D"})) == (2, 40, "")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Geburtstag", ("1980-05-01", "")),
        ("Zip", ("44106", "44120")),
        ("Bonus", ("", "12000")),
        ("status,Last review", ("Active,2023-05-01", "Active,2024-05-01")),
    ],
)
def test_other_dates_and_numbers_are_not_taken_for_leaving_dates(read, heading, cells):
    assert outcome(read(*with_column(heading, *cells))) == (2, 40, "")


MONTHLY = ("title,hire date,Salário", *(f"Nurse,2010-01-01,{pay}" for pay in (5400, 2100, 21900)))


def test_the_period_of_pay_can_be_stated(read, refusal):
    assert "facility.pay_period" in refusal(read, *MONTHLY, columns={"pay": "Salário"})
    for period in ("month", "Monthly"):
        table = read(*MONTHLY, columns={"pay": "Salário"}, pay_period=period)
        assert outcome(table) == (3, round(9800 * 12 / 2080, 2), "")
    assert "must be one of hour, day, week" in refusal(read, *MONTHLY, pay_period="often")


@pytest.mark.parametrize(
    ("heading", "cells", "period"),
    [
        ("pay", "320", "day"),
        ("pay (per shift)", "320", "day"),
        ("pay,pay type", "1600,Salaried", "week"),
        ("annual salary", "83200", "month"),
        ("pay", "$40/hr", "month"),
        ("pay,pay type", "40,Hourly", "month"),
        ("pay,pay frequency", "3200,Biweekly", "month"),
        ("pay,pay frequency", "320,Biweekly", "day"),
    ],
)
def test_a_stated_period_holds_where_the_file_does_not_say(read, heading, cells, period):
    table = read(f"title,hire date,{heading}", f"Nurse,2010-01-01,{cells}", pay_period=period)
    assert outcome(table) == (1, 40, "")


def test_a_stated_period_is_not_ignored_in_silence_beside_a_table_of_groups(command, saved):
    saved("group,headcount,wage\na,20,400\n")
    ran = command("task=compare", "clinic=fixed", "facility.file=groups.csv", "facility.pay_period=week")
    assert "facility.pay_period is only for a roster" in ran.out + ran.err


@pytest.mark.parametrize(
    ("heading", "odd"),
    [
        ("Annual Salary", 1800),
        ("Annual Salary", 99999999),
        ("Salary", 1800),
        ("Salary", -5),
        ("Salary", "TBD"),
    ],
)
def test_a_few_unusable_pays_are_left_out_and_many_are_refused(read, refusal, heading, odd):
    usual = (f"title,hire date,{heading}", *["Nurse,2010-01-01,83200"] * 5)
    headcount, wage, said = outcome(read(*usual, f"Nurse,2010-01-01,{odd}"))
    assert (headcount, wage) == (6, 40)
    assert "the pay of 1 row was left out of the mean wage: row 7" in said
    assert "3 problems" in refusal(read, *usual, *[f"Nurse,2010-01-01,{odd}"] * 3)
    mapping = "title,group\nnurse,nurses\ncook,cooks\n"
    assert "row 7, column" in refusal(read, *usual, f"Cook,2010-01-01,{odd}", mapping=mapping)


@pytest.mark.parametrize(
    ("heading", "full", "half", "column"),
    [
        ("FTE", "1", "0.5", "fte"),
        ("FTE %", "100", "50", "fte"),
        ("Beschäftigungsgrad", "100%", "50%", "fte"),
        ("Workload %", "100", "50", "fte"),
        ("Pensum (percent)", "100", "50", "fte"),
        ("Load", "1.00", '"0,50"', "fte"),
        ("Scheduled Weekly Hours", "40", "20", "hours"),
        ("Standard Hours", "80", "40", "hours"),
    ],
)
def test_a_salary_beside_part_time_is_questioned_and_can_be_scaled(read, heading, full, half, column):
    lines = (
        f"title,hire date,annual pay,{heading}",
        f"A,2010-01-01,83200,{full}",
        f"B,2010-01-01,41600,{half}",
    )
    assert re.search(rf"1 row is for part time: row 3.*facility\.columns\.{column}=D", warnings(read(*lines)))
    assert outcome(read(*lines, columns={column: "D"})) == (2, 40, "")
    assert outcome(read(*lines, columns={column: "none"})) == (2, 30, "")


def test_part_time_does_not_change_an_hourly_rate(read):
    lines = with_column("FTE", "1", "0.5")
    assert outcome(read(*lines)) == outcome(read(*lines, columns={"fte": "FTE"})) == (2, 40, "")


LETTERS = {"title": "A", "hire_date": "B", "leaving_date": "C", "pay": "D"}
STAFF = ("Enfermeira,2010-01-31,,40", "Ward,2011-01-31,,40", "Médico,2012-01-31,2020-01-31,90")


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("title", [(), ("Relatório,,,", "Emitido em,2024-12-31")])
def test_columns_may_all_be_named_by_letter(read, separator, title):
    lines = [line.replace(",", separator) for line in (*title, "Cargo,Admissão,Demissão,Salário", *STAFF)]
    assert outcome(read(*lines, columns=LETTERS)) == (2, 40, "")


def test_letters_never_make_a_header_of_a_row_of_data(read, refusal, saved):
    assert "has no header row" in refusal(read, *STAFF, columns=LETTERS)
    letters = {"group": "A", "headcount": "B", "wage": "c"}
    assert "has no header row" in refusal(read_groups, saved("a,5,30\nb,6,40"), columns=letters)
    assert len(read_groups(saved("Setor,Pessoas,Valor\na,5,30\nb,6,40"), columns=letters).groups) == 2


@pytest.mark.parametrize(
    ("preset", "column", "setting", "mapping"),
    [
        ("clinical", "prevalence", ["facility.defaults.prevalence=0.45"], EVERYONE),
        ("clinical", "prevalence", [], "title,group,prevalence\n*,staff,0.45\n"),
        (
            "literature",
            "transmission",
            ["facility.defaults.transmission=0.45"],
            "title,group,headcount\n*,staff,400",
        ),
    ],
)
def test_a_users_value_that_bcg_replaces_is_questioned(command, saved, preset, column, setting, mapping):
    saved("\n".join(with_column("bcg", "yes", "no")), "r.csv")
    saved(mapping, "m.csv")
    run = (
        "task=compare",
        "clinic=fixed",
        f"facility={preset}",
        "facility.roster=r.csv",
        "facility.mapping=m.csv",
    )
    ran = command(*run, *setting)
    remedy = re.search(
        r"Warning: .* in staff_bcg, .* set (\S*facility\.bcg_defaults\S*=same)", ran.out + ran.err
    )
    ran = command(*run, *setting, remedy[1])
    assert [group[column] for group in ran.summary["facility"]["groups"]] == [0.45, 0.45]
    assert "bcg_defaults" not in ran.out + ran.err


@pytest.mark.parametrize("status", ["Term Limited", "On Call", "Seasonal"])
def test_a_kind_of_contract_is_on_staff(read, status):
    assert outcome(read(*with_column("status", "Active", status))) == (2, 40, "")
