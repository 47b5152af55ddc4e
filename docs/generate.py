"""Remakes the pages and pictures that hold computed results: `python -m docs.generate [PART ...]`."""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import tbdist
from docs import clinical, counts, reference, worked
from docs.rendering import DOCS, render
from tbdist.model.policies import PAPER_TABLE
from tbdist.solver.dp.policies import TablePolicy


def _write(name: str, **values: object) -> None:
    (DOCS / name).write_text(render(name, **values), encoding="utf-8")


def _worked_analyses() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for page in worked.PAGES:
            (DOCS / page).write_text(worked.rerun(page, folder), encoding="utf-8")
        worked.photograph(folder / "outputs/units/report.html", DOCS / "images/fit.png", 900)
        worked.photograph(folder / "outputs/committee/report.html", DOCS / "images/report.png", 1150)


def _presets() -> None:
    paper = replace(tbdist.preset("paper"), clinic=tbdist.FixedClinic())
    study = tbdist.study(paper)
    tables = {g.name: g.policy.table for g in study.solution.groups if isinstance(g.policy, TablePolicy)}
    _write(
        "paper.md",
        study=study,
        printed=PAPER_TABLE,
        yearly=lambda policy, measure: study.policies[policy].simulated.yearly(measure).mean,
        skin_at_hire=[name for name, table in tables.items() if (table < 3).any()],
        skin_for_staff=[name for name, table in tables.items() if (table % 3 == 1).any()],
        hires=sum(group.hires_per_year for group in paper.groups),
        floor=np.mean([paper.infection.beta * g.patient_contact * g.transmission for g in paper.groups]),
        beta=tbdist.calibrate(paper, 0.02).beta,
    )

    literature = replace(tbdist.preset("literature"), clinic=tbdist.FixedClinic())
    variants = {
        "paper": paper,
        "persistent": replace(paper, infection=tbdist.Infection(persistent=True)),
        "literature": literature,
        "uncharged": replace(literature, cost=tbdist.Costs(cu=0)),
    }
    _write(
        "literature.md",
        names=paper.names,
        best={name: tbdist.best_schedule(facility) for name, facility in variants.items()},
        current={name: tbdist.evaluate(f, tbdist.Schedule("skin", "skin")) for name, f in variants.items()},
    )


def _page(name: str, make: Callable[[], str]) -> Callable[[], object]:
    return lambda: (DOCS / name).write_text(make(), encoding="utf-8")


_PARTS = {
    "api": _page("api.md", reference.page),
    "clinical": _page("clinical.md", clinical.page),
    "counts": _page("counts.md", counts.page),
    "presets": _presets,
    "worked": _worked_analyses,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or _PARTS:
        _PARTS[part]()
