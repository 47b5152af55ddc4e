"""What holds of every kind of page. Each is made once, with awkward names for its groups, and in euros."""

import csv
import re
import unicodedata
from xml.etree import ElementTree

import openpyxl
import pytest
from reports.reading import declared_types, headings_of, table_of, text_of
from samples import SMALL_CSV

OVERRIDE = "\N{RIGHT-TO-LEFT OVERRIDE}"
NAMES = ("<script>alert(1)</script>", f"=1+1 bcg {OVERRIDE}x^{{ ../é")
SHOWN_NAMES = [name.replace(OVERRIDE, "") for name in NAMES]
IN_EUROS = ("currency.code=EUR", "currency.per_dollar=1")
RANGE = ("sensitivity.preset=none", "sensitivity.inputs.cost.cb={low:20,high:200}")
RUNS = {
    "study": ("limits.undetected=0.3", "groups.all.max_interval=4", "simulation.replications=5"),
    "compare": ("task=compare", "facility=clinical"),
    "no_schedule": ("task=compare", "limits.budget=0", "groups.all.allowed_tests=skin"),
    "frontier": ("task=frontier", "frontier.points=2"),
    "calibrate": ("task=calibrate",),
    "sensitivity": (
        *("task=sensitivity", *RANGE, "sensitivity.draws=4", "sensitivity.steps=1"),
        *("sensitivity.optimal=0", "sensitivity.checks=1"),
    ),
    "fit": ("task=fit", "facility=clinical", "history.file=log.csv", "fit.draws=64"),
    "sweep": ("-m", "task=compare", "cost.cu=100,9000", "infection.beta=0.05,0.2"),
}
WITH_CHECKLIST = ("study", "compare", "frontier", "sensitivity", "sweep")


@pytest.fixture(scope="module")
def finished():
    return {}


@pytest.fixture
def ran(finished, command, tmp_path):
    def run_once(run):
        if run not in finished:
            groups = SMALL_CSV.read_text().replace("clerks", NAMES[0]).replace("ward", NAMES[1])
            (tmp_path / "odd.csv").write_text(groups, encoding="utf-8")
            log = "".join(f"{name},{year},routine,skin,5,0\n" for name in NAMES for year in (2016, 2017))
            (tmp_path / "log.csv").write_text(
                "group,year,reason,test,tested,positive\n" + log, encoding="utf-8"
            )
            settings = ("facility.file=odd.csv", "engine=serial", "clinic=fixed", *IN_EUROS)
            finished[run] = command(*settings, *RUNS[run])
        assert finished[run].status == (3 if run == "no_schedule" else 0), finished[run].err
        return finished[run]

    return run_once


@pytest.fixture(scope="module")
def phone(browser):
    return browser.new_page(viewport={"width": 375, "height": 700})


def cells_of(run):
    book = openpyxl.load_workbook(run.folder / "report.xlsx")
    return [cell for sheet in book for row in sheet for cell in row if cell.value is not None]


def plots_of(run):
    return [path.read_text(encoding="utf-8") for path in (run.folder / "figures").iterdir()]


def closing_lines(run):
    """The terminal's lines, less the notes that are printed as the run goes."""
    return "\n".join(line for line in run.out.splitlines() if not line.startswith(("Note:", "Warning:")))


@pytest.mark.parametrize("run", RUNS)
def test_a_page_opens_offline_fits_a_phone_and_keeps_names_as_text(ran, phone, run):
    folder = ran(run).folder
    requests = []
    phone.on("request", lambda request: requests.append(request.url))
    phone.goto((folder / "report.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [phone.url]
    assert phone.locator("script:not([type])").count() == (
        2 if run in ("study", "compare", "no_schedule") else 1
    )
    phone.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    text = phone.locator("body").text_content()
    assert all(name in text for name in SHOWN_NAMES)
    assert "exposure" in text
    assert OVERRIDE not in text
    assert "$" not in phone.evaluate("document.getElementById('what-if')?.textContent ?? ''")
    assert phone.evaluate("document.documentElement.scrollWidth") <= 375
    plots = plots_of(ran(run))
    assert (
        phone.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length")
        == len(plots)
        > 0
    )
    assert all(ElementTree.fromstring(plot).tag.endswith("svg") for plot in plots)
    tables = phone.locator(".table").count()
    assert len(list((folder / "tables").iterdir())) >= tables > 0
    assert (
        len(openpyxl.load_workbook(folder / "report.xlsx", read_only=True).sheetnames)
        == tables + len(plots) + 1
    )


@pytest.mark.parametrize("run", RUNS)
def test_every_plot_gives_its_values_to_the_keyboard_and_the_pointer(ran, phone, run):
    phone.goto((ran(run).folder / "report.html").as_uri())
    phone.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    for figure in phone.locator("figure").all():
        plot = figure.locator(".plot")
        plot.press("End")
        assert re.search(r": .*\d", figure.locator("output").inner_text())
        figure.locator("output").evaluate("output => output.textContent = ''")
        plot.click()
        assert re.search(r": .*\d", figure.locator("output").inner_text())


def test_a_sweep_and_its_jobs_lead_to_each_other(ran, phone):
    sweep = (ran("sweep").folder / "report.html").as_uri()
    phone.goto(sweep)
    phone.locator("#jobs a").last.click()
    assert "the job with cost.cu=9000 infection.beta=0.2" in phone.locator(".subtitle").inner_text()
    phone.get_by_role("link", name="a sweep").click()
    assert phone.url == sweep


def test_the_contents_open_a_folded_section(ran, phone):
    phone.goto((ran("compare").folder / "report.html").as_uri())
    assert not phone.locator("#what-if-results").is_visible()
    phone.get_by_role("link", name="What if?").press("Enter")
    phone.locator("#what-if-results").wait_for(timeout=5000)


def test_the_first_sheet_names_no_setting_and_says_what_follows_from_a_rule(ran):
    sheet = text_of(ran("study"), r'<div class="lead">(.*?)<div class="sheet-end">')
    assert re.search(r"Next year that takes EUR [\d,.]+ in cash", sheet)
    assert "Look again if" in sheet
    assert not re.search(r"max_interval|\b(limits|cost|current)\.\w", sheet)
    assert all(
        row["basis"].startswith(("Your", "The figures")) for row in table_of(ran("study"), "what_to_do")
    )


def test_a_study_leads_with_its_advice_and_saves_names_as_text(ran):
    headings = headings_of(ran("study"))
    assert headings[:2] == ["Why", "The budget, year by year"]
    assert headings[-2:] == ["Inputs", "What this model leaves out"]
    with (ran("study").folder / "schedule.csv").open(encoding="utf-8-sig") as file:
        assert [row["group"] for row in csv.DictReader(file)] == [NAMES[0], "'" + NAMES[1]]
    assert [row["group"] for row in table_of(ran("study"), "schedule")] == list(NAMES)


@pytest.mark.parametrize("run", WITH_CHECKLIST)
def test_a_page_says_what_it_compares_with_and_on_what_terms(ran, run):
    text = text_of(ran(run))
    assert "current policy is assumed to be a two-step skin test at hire, then a skin test every year" in text
    for words in ("BCG vaccine", "Perspective: the hospital's", "Time horizon", "Discount rate: 3."):
        assert words in text
    assert ("Price year: 2020" in text) == (run == "compare")
    items = {
        item["topic"]: re.findall("“(.*?)”", item["where"]) for item in table_of(ran(run), "cheers_2022")
    }
    assert len(items) == 28
    assert {heading for cited in items.values() for heading in cited} <= set(headings_of(ran(run)))
    assert bool(items["Summary of main results"]) == (run != "sweep")
    assert bool(items["Effect of uncertainty"]) == (run == "sensitivity")


@pytest.mark.parametrize("run", RUNS)
def test_no_name_can_reverse_the_text_around_it(ran, run):
    page = (ran(run).folder / "report.html").read_text(encoding="utf-8")
    cells = [str(cell.value) for cell in cells_of(ran(run))]
    assert SHOWN_NAMES[1] in cells
    for text in (page, *cells, *plots_of(ran(run)), closing_lines(ran(run))):
        assert "RLO" not in map(unicodedata.bidirectional, set(text))


@pytest.mark.parametrize("run", RUNS)
def test_all_money_is_in_the_chosen_currency(ran, run):
    # The inputs' sources quote prices as they were published.
    page = text_of(ran(run), r"<body>(.*)<h2[^>]*>Inputs<")
    patterns = " ".join(cell.number_format for cell in cells_of(ran(run)))
    for text in (page, patterns, *plots_of(ran(run)), closing_lines(ran(run))):
        assert not re.search(r"\$|dollar", text)
    assert "EUR " in patterns
    assert ("EUR " in page) == (run not in ("calibrate", "fit"))


@pytest.mark.parametrize("run", RUNS)
def test_every_table_is_typed_and_holds_numbers_as_numbers(ran, run):
    folder = ran(run).folder
    own = [path for path in (folder / "by_year.parquet", folder / "frontier.parquet") if path.exists()]
    for path in [*own, *(folder / "tables").iterdir()]:
        assert declared_types(path)


def test_a_tables_schema_does_not_depend_on_its_rows(ran):
    assert {row["hires"] for row in table_of(ran("no_schedule"), "schedule")} == {None}
    assert {row["cost_per_qaly"] for row in table_of(ran("study"), "yearly_tests")} == {None}
    schemas = {}
    for run in RUNS:
        for path in (ran(run).folder / "tables").iterdir():
            # A few names stand for another table in another task.
            task = (
                ran(run).summary["task"]
                if path.stem in ("schedule", "limits", "advice", "increments")
                else ""
            )
            task = "compare" if (task, path.stem) == ("study", "schedule") else task
            assert schemas.setdefault((task, path.stem), declared_types(path)) == declared_types(path), path


def test_a_year_has_no_thousands_separator_in_the_workbook(ran):
    year = openpyxl.load_workbook(ran("fit").folder / "report.xlsx")["Counts by year"]["A2"]
    assert (year.value, year.number_format) == (2016, "0")


@pytest.mark.parametrize(("setting", "status"), [("seed=0", 0), ("groups.abcd.wage=30", 2)])
def test_a_name_cannot_reverse_a_note_or_an_error(command, tmp_path, setting, status):
    (tmp_path / "roster.csv").write_text("title,hire date,pay\n" + "RN,2010-01-01,40\n" * 30)
    (tmp_path / "mapping.csv").write_text(f"title,group\n*,ab{OVERRIDE}cd\n", encoding="utf-8")
    files = ("facility.roster=roster.csv", "facility.mapping=mapping.csv")
    ran = command(*files, "task=compare", "engine=serial", "clinic=fixed", setting)
    assert ran.status == status
    assert OVERRIDE not in ran.out + ran.err
    assert "ab\\u202ecd" in ran.out + ran.err
