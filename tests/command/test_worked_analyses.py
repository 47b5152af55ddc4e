"""The worked analyses run as written, and give the figures and the advice that their pages show."""

import re
from decimal import Decimal

import pytest

from docs import worked
from docs.rendering import DOCS

FIGURE = re.compile(r"(?<![\w.])-?\$?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?")


def printed(page):
    return "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))


def figures(text):
    return [Decimal(re.sub("[$,]", "", figure)) for figure in FIGURE.findall(text)]


def table_words(text):
    """The words of the lines that have columns, which is where the advice is. Sentences may be reworded."""
    rows = [line for line in text.splitlines() if "  " in line.strip()]
    return FIGURE.sub("", "\n".join(rows)).split()


def agree(shown, fresh):
    """Another machine may round the last digit the other way, or differ in the fifth. An error estimate is noise."""
    last_place = shown.as_tuple().exponent
    if max(abs(shown), abs(fresh)) < Decimal("1e-5"):
        return True
    rounding = Decimal(1).scaleb(last_place) if last_place < 0 or abs(shown) > 20 else 0
    return abs(shown - fresh) <= max(rounding, abs(shown) * Decimal("1e-4"))


def disagreements(shown, fresh):
    assert len(figures(shown)) == len(figures(fresh)), "run python -m docs.generate worked"
    return [pair for pair in zip(figures(shown), figures(fresh), strict=True) if not agree(*pair)]


@pytest.mark.parametrize(
    ("shown", "fresh", "is_noticed"),
    [
        ("$377,347", "$378,347", True),
        ("6.9% a year", "6.7% a year", True),
        ("every 9 years", "every 8 years", True),
        ("$50.62", "-$50.62", True),
        ("3.8e-07", "2.0e-03", True),
        ("$377,347, or 6.9%, to 3.8e-07", "$377,350, or 7.0%, to 1.1e-06", False),
    ],
)
def test_a_changed_figure_is_noticed_but_not_its_rounding(shown, fresh, is_noticed):
    assert bool(disagreements(shown, fresh)) == is_noticed


@pytest.mark.parametrize("name", worked.PAGES)
def test_a_page_shows_what_its_steps_print(name, tmp_path):
    page = (DOCS / name).read_text(encoding="utf-8")
    shown = printed(page)
    fresh = printed(worked.rerun(name, tmp_path))
    assert len(figures(shown)) > 20
    assert disagreements(shown, fresh) == [], "run python -m docs.generate worked"
    assert table_words(shown) == table_words(fresh), "run python -m docs.generate worked"
    assert [
        path for path in re.findall(r"outputs/[\w/]+\.html", page) if not (tmp_path / path).is_file()
    ] == []
