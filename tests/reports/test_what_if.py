import contextlib
import shlex

import pytest
from samples import SMALL_CSV

import tbdist
from tbdist.experiment.settings import experiment_from
from tbdist.tasks.running import TASK_SECTIONS

ODD = ("</script><script>document.title='run'</script>", "row_1", "$(touch x) 'é'")
GROUPS = "group,headcount,wage\n" + "".join(
    f"{name},{40 + 30 * k},{30 + 40 * k}\n" for k, name in enumerate(ODD)
)
QUICK = ("task=compare", "engine=serial", "clinic=fixed")
SMALL = (*QUICK, f"facility.file={SMALL_CSV}")


@pytest.fixture
def opened(browser):
    pages, problems = [], []

    def open_page(ran, **options):
        page = browser.new_page(**options)
        address = (ran.folder / "report.html").as_uri()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda r: r.url.startswith(("data:", address)) or problems.append(r.url))
        page.goto(address)
        page.locator("summary", has_text="What if?").click()
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not problems


@pytest.fixture(scope="module")
def finished():
    return []


@pytest.fixture
def small_run(finished, command):
    if not finished:
        finished.append(command(*SMALL))
    return finished[0]


def column(page, k):
    rows = page.locator("#what-if-results tbody tr")
    return rows.evaluate_all(
        "(rows, k) => Object.fromEntries(rows.map(r => [r.dataset.row, +r.cells[k].dataset.value]))", k
    )


def choose(page, group, **parts):
    for label, value in parts.items():
        page.get_by_label(f"{group}: {label.replace('_', ' ').capitalize()}", exact=True).select_option(
            str(value)
        )


def figures(evaluation):
    year = evaluation.per_year
    counts = {name: getattr(year, name) for name in ("cash", "found", "missed", "active_cases", "qalys_lost")}
    return counts | {"hours": year.staff_hours + year.wait_hours, "total": evaluation.cost_per_year}


def assert_shows(shown, evaluation, tolerance=1e-3):
    wanted = {name: value for name, value in figures(evaluation).items() if value}
    assert {name: shown[name] for name in wanted} == pytest.approx(wanted, rel=tolerance)


def rerun(command, page, folder):
    """The experiment that the command on the page makes, typed in the page's folder."""
    line = page.locator("#what-if-settings").inner_text()
    assert shlex.split(line) == line.split() == [shlex.quote(part) for part in line.split()]
    report = (folder / "report.html").read_bytes()
    with contextlib.chdir(folder):
        ran = command(*line.split()[1:], "engine=serial")
    assert ran.status == 0, ran.err
    assert (folder / "report.html").read_bytes() == report
    return experiment_from(ran.summary["settings"] | {"replay": None}, folder, TASK_SECTIONS)


@pytest.mark.parametrize(
    ("preset", "prices"),
    [
        ("paper", {"cost.cb": 20, "cost.cx": 150.5, "cost.cu": 2500}),
        (
            "clinical",
            {"cost.cs": 2, "cost.qaly": 3e7, "disease.active_cost": 50_000, "disease.treatment_cost": 90},
        ),
    ],
)
def test_a_choice_gives_what_its_settings_evaluate_to(command, opened, tmp_path, preset, prices):
    (tmp_path / "odd.csv").write_text(GROUPS, encoding="utf-8")
    arguments = (*QUICK, f"facility={preset}", "facility.file=odd.csv")
    ran = command(*arguments)
    page = opened(ran)
    assert page.title().startswith("Tuberculosis")
    assert page.locator("#what-if-groups tbody th").all_inner_texts() == ["All groups", *ODD]
    recommended = ran.summary["policies"]["schedule"]["cost_per_year"]
    assert column(page, 1)["total"] == column(page, 3)["total"] == pytest.approx(recommended, rel=1e-12)

    choose(page, "All groups", new_hires="blood", current_staff="blood", every=3)
    choose(page, ODD[0], new_hires="skin", current_staff="skin", every=1)
    choose(page, ODD[2], current_staff="none")
    for key, price in prices.items():
        page.locator(f"[name='{key}']").fill(str(price))

    made = rerun(command, page, ran.folder)
    wanted = [
        tbdist.Schedule("skin", "skin", 1),
        tbdist.Schedule("blood", "blood", 3),
        tbdist.Schedule("blood"),
    ]
    assert made.policies["what_if"] == dict(zip(ODD, wanted, strict=True))
    assert_shows(column(page, 1), tbdist.evaluate(made.facility, made.policies["what_if"]))
    assert_shows(column(page, 2), tbdist.evaluate(made.facility, made.current))
    best = tbdist.best_schedule(made.facility, same_test=made.schedules.same_test)
    assert [schedule.every for schedule in best.policy.values()] != [
        row["every"] for row in ran.summary["schedule"]
    ]
    assert_shows(column(page, 3), best)
    assert f"${column(page, 1)['cash']:,.0f}" == page.locator("[data-row=cash] td").first.inner_text()


def test_the_keyboard_reaches_every_control_on_a_phone(small_run, opened):
    page = opened(small_run, viewport={"width": 360, "height": 640})
    before = column(page, 1)
    page.locator("[name='cost.cs']").focus()
    reached = []
    while "ward: Current staff" not in reached and len(reached) < 30:
        page.keyboard.press("Tab")
        reached.append(
            page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent")
        )
    assert "Choose the best at these prices" in reached
    page.keyboard.press("End")
    page.keyboard.press("Tab")
    page.keyboard.press("End")
    assert "every=10" in page.locator("#what-if-settings").inner_text()
    assert column(page, 1) != before
    page.get_by_text("Choose the recommendation").press("Enter")
    assert column(page, 1) == before
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_price_that_is_none_is_named_and_left_out(small_run, opened):
    page = opened(small_run)
    before = column(page, 1)
    page.locator("[name='cost.cb']").fill("-5")
    assert "Price of a blood test must be a number from 0" in page.locator("#what-if").inner_text()
    assert column(page, 1) == before
    assert "cost.cb" not in page.locator("#what-if-settings").inner_text()


def test_the_best_keeps_to_rules_and_a_choice_that_does_not_is_told(command, opened):
    ran = command(
        *SMALL, "schedules.shared=all", "groups.clerks.max_interval=2", "policies.what_if.hire_test=skin"
    )
    page = opened(ran)
    assert column(page, 3)["total"] == pytest.approx(ran.summary["policies"]["schedule"]["cost_per_year"])
    assert "breaks" not in page.locator("#what-if").inner_text()
    choose(page, "ward", current_staff="none")
    assert "It breaks your rule" in page.locator("#what-if-status").inner_text()
    assert "Breaks your rule that groups share a schedule" in page.locator("#what-if-groups").inner_text()
    assert "policies.what_if_2." in page.locator("#what-if-settings").inner_text()


def test_limits_and_contact_say_what_is_not_exact(command, opened):
    ran = command(*SMALL, "limits.undetected=150%", "infection.contact=0.5", "current.every=1")
    page = opened(ran)
    text = page.locator("body").inner_text()
    assert "Groups infect each other here, so these figures are not exact" in text
    assert "is found without your limits" in text
    assert "as you stated it" in text
    assert page.locator("[data-row='limits.undetected'] td").all_inner_texts() == ["kept", "kept", "broken"]
    for k, name in ((1, "schedule"), (2, "current")):
        assert column(page, k)["total"] == pytest.approx(
            ran.summary["policies"][name]["cost_per_year"], rel=1e-12
        )


def test_without_scripts_the_page_reads_and_prints_every_row(small_run, opened):
    page = opened(small_run, java_script_enabled=False)
    assert "The controls need scripts" in page.locator("body").inner_text()
    page.locator("summary", has_text="For analysts").click()
    folded = page.locator("#cheers_2022 tbody tr")
    assert (folded.count(), folded.last.is_visible()) == (28, False)
    page.emulate_media(media="print")
    assert folded.last.is_visible()
    page.emulate_media(media="screen")
    page.locator(".table:has(#cheers_2022) input").press("Space")
    assert folded.last.is_visible()


def test_300_groups_make_a_page_of_under_5_mb(command, opened, tmp_path):
    rows = "".join(f"unit {k},{100 + k},{25 + k % 90}\n" for k in range(300))
    (tmp_path / "many.csv").write_text("group,headcount,wage\n" + rows)
    ran = command(*QUICK, "facility=clinical", "facility.file=many.csv")
    assert (ran.folder / "report.html").stat().st_size < 5e6
    page = opened(ran)
    choose(page, "All groups", new_hires="blood", current_staff="blood")
    assert column(page, 1)["cash"] == pytest.approx(
        ran.summary["policies"]["blood_yearly"]["per_year"]["cash"]
    )


def test_the_controls_work_with_no_recommendation_and_a_current_policy_that_they_cannot_show(command, opened):
    ran = command(*SMALL, "current.every=20", "limits.undetected=0")
    page = opened(ran)
    assert ran.status == 3
    assert page.locator("#what-if button").all_inner_texts() == [
        "Choose the best at these prices",
        "Reset the prices",
        "Copy",
    ]
    assert column(page, 2)["total"] == pytest.approx(ran.summary["policies"]["current"]["cost_per_year"])
    assert "It breaks your limit" in page.locator("#what-if-status").inner_text()
