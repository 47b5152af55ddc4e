"""Fills a page's template."""

from pathlib import Path
from typing import Any

import jinja2

from tbdist.reports.formats import RATE, money, number, percent
from tbdist.reports.words import listed, schedule_words
from tbdist.tasks.fit.words import POSTERIOR_CHANCE, with_interval

DOCS = Path(__file__).parent


def _rough_money(value: float) -> str:
    return money(float(f"{value:.2g}"))


_FILTERS: dict[str, Any] = {
    "money": money,
    "rough_money": _rough_money,
    "number": number,
    "percent": percent,
    "rate": RATE.text,
    "chance": POSTERIOR_CHANCE.text,
    "interval": with_interval,
    "schedule": schedule_words,
    "listed": listed,
}


def render(name: str, **values: object) -> str:
    """Returns the page of that name, from its template and these values."""
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= _FILTERS
    template = environment.from_string((DOCS / "templates" / f"{name}.j2").read_text(encoding="utf-8"))
    return template.render(**values)
