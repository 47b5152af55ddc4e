"""The few lines that end each task on the terminal."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from tbdist.reports.former.words import number
from tbdist.solver.status import OPTIMAL

_ROWS_SHOWN = 20


def table(header: Sequence[str], rows: Sequence[Sequence[Any]], right: Sequence[int] = ()) -> str:
    """Columns whose index is in `right` are aligned right."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows[:_ROWS_SHOWN])]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = "\n".join(
        "  ".join(
            c.rjust(widths[k]) if k in right else c.ljust(widths[k]) for k, c in enumerate(line)
        ).rstrip()
        for line in lines
    )
    return text + (f"\n... and {len(rows) - _ROWS_SHOWN:,} more" if len(rows) > _ROWS_SHOWN else "")


def paragraph(*sentences: str) -> str:
    return textwrap.fill(" ".join(sentences), 110, break_long_words=False)


def settings_text(values: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in values.items()) or "these settings"


def _figure(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else number(value, 6)


def sweep_text(swept: Sequence[str], jobs: Sequence[Mapping[str, Any]]) -> str:
    shown = ("objective", "schedule_cost", "beta", "least_cost", "least_missed", "saving", "groups_to_test")
    results = [name for name in shown if any(job.get(name) is not None for job in jobs)]
    rows = [
        [
            *(job[key] for key in (*swept, "status")),
            *("" if job.get(k) is None else _figure(job[k]) for k in results),
        ]
        for job in jobs
    ]
    text = table(
        [*swept, "status", *results], rows, right=range(len(swept) + 1, len(swept) + 1 + len(results))
    )
    failures = [
        f"Job {job['job']} ({settings_text({key: job[key] for key in swept})}): {job.get('error') or job['status']}"
        for job in jobs
        if job["status"] != OPTIMAL
    ]
    return "\n".join([text, "", f"{len(jobs) - len(failures):,} of {len(jobs):,} jobs finished.", *failures])
