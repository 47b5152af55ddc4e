import re
from pathlib import Path

import pytest
from samples import SERIAL_SMALL

import tbdist
from docs import settings
from tbdist.experiment.settings import CHOICES
from tbdist.model.description import Unit
from tbdist.tasks.running import KEYS

ROOT = Path(__file__).parents[2]


def first_block(page, language):
    return re.search(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL
    )[1]


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(first_block("python.md", "python"), {})
    assert capsys.readouterr().out.startswith("optimal ")
    assert tbdist.load_run("my_run").limits["undetected"].used <= 0.5


def test_the_example_of_a_settings_file_is_followed(command, tmp_path):
    (tmp_path / "mine.yaml").write_text(first_block("settings.md", "yaml"))
    ran = command("--config-dir", ".", "--config-name", "mine", "task=solve", *SERIAL_SMALL)
    assert (ran.status, ran.summary["settings"]["current"]["every"]) == (0, 2)


def test_the_page_of_settings_is_current_and_has_every_key():
    page = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    assert page == settings.page(), "run python -m docs.generate settings"
    choices = {f"{section}.{holder}" for section, holder in CHOICES.items()}
    assert {key for key in KEYS.listed if f"| `{key}` |" not in page} == choices


def test_every_key_has_a_meaning():
    assert [key for key in KEYS.listed if KEYS.describe(key).meaning == key] == []


@pytest.mark.parametrize(
    ("key", "words", "unit"),
    [
        ("cost.cb", "blood test", Unit.MONEY),
        ("clinic.wait_minutes", "waiting", Unit.MINUTES),
        ("clinic", "wait", Unit.TEXT),
        ("groups.St. Mary's.leave", "leave", Unit.SHARE),
        ("facility.defaults.wage", "Pay per hour where", Unit.MONEY),
        ("current.groups.ward.staff_test", "in ward under the current policy", Unit.TEXT),
        ("policies.plan B.hire_test", "under the policy plan B", Unit.TEXT),
        ("infection.contact.ward.lab", "(ward.lab)", Unit.NUMBER),
    ],
)
def test_any_key_has_a_description(key, words, unit):
    assert words in KEYS.describe(key).meaning
    assert KEYS.describe(key).unit is unit


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^):#]+)[#)]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
