"""Fills a page's template."""

from pathlib import Path

import jinja2

from tbdist.reports.former import words
from tbdist.tasks.fit.words import chance, with_interval

DOCS = Path(__file__).parent


def render(name: str, **values: object) -> str:
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"money": words.money, "number": words.number, "schedule": words.schedule_words}
    environment.filters |= {"rate": "{:.2%}".format, "listed": words.listed, "percent": words.percent}
    environment.filters |= {"interval": with_interval, "chance": chance}
    environment.filters["rough_money"] = lambda value: words.money(float(f"{value:.2g}"))
    template = environment.from_string((DOCS / "templates" / f"{name}.j2").read_text(encoding="utf-8"))
    return template.render(**values)
