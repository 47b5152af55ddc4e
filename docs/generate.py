"""Remakes the pages and pictures that hold computed results: `python -m docs.generate [PART ...]`."""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import tbdist
from docs import clinical, counts, example, reference, settings, worked
from docs.rendering import DOCS, render
from tbdist.model.catalogue import SKIN
from tbdist.model.policies import PAPER_TABLE, SKIN_YEARLY
from tbdist.model.values import Values
from tbdist.solver.dp.policies import TablePolicy


def _write(name: str, **values: object) -> None:
    (DOCS / name).write_text(render(name, **values), encoding="utf-8")


def _worked_analyses() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for page in worked.PAGES:
            (DOCS / page).write_text(worked.rerun(page, folder), encoding="utf-8")
        worked.photograph(folder / "outputs/units/report.html", DOCS / "images/fit.png", 900)
        worked.photograph(folder / "outputs/committee/report.html", DOCS / "images/report.png", 940)


def _presets() -> None:
    paper = replace(tbdist.preset("paper"), clinic=tbdist.FixedClinic())
    _paper_page(paper)
    _literature_page(paper)


def _paper_page(paper: tbdist.Facility) -> None:
    study = tbdist.study(paper)
    actions = {}
    for group in study.solution.groups:
        if isinstance(group.policy, TablePolicy):
            actions[group.name] = [paper.catalogue.actions[code] for code in np.unique(group.policy.table)]
    _write(
        "paper.md",
        study=study,
        printed=PAPER_TABLE,
        yearly=lambda policy, measure: study.policies[policy].simulated.yearly(measure).mean,
        skin_at_hire=[name for name, own in actions.items() if any(each.hire_test == SKIN for each in own)],
        skin_for_staff=[
            name for name, own in actions.items() if any(each.staff_test == SKIN for each in own)
        ],
        hires=sum(group.hires_per_year for group in paper.groups),
        floor=np.mean(Values(paper).base_risk),
        beta=tbdist.calibrate(paper, 0.02).beta,
    )


def _literature_page(paper: tbdist.Facility) -> None:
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
        current={name: tbdist.evaluate(facility, SKIN_YEARLY) for name, facility in variants.items()},
    )


def _write_page(name: str, make: Callable[[], str]) -> None:
    (DOCS / name).write_text(make(), encoding="utf-8")


_PARTS: dict[str, Callable[[], None]] = {
    "api": partial(_write_page, "api.md", reference.page),
    "clinical": partial(_write_page, "clinical.md", clinical.page),
    "counts": partial(_write_page, "counts.md", counts.page),
    "example": partial(example.write, DOCS.parent / "examples/hospital"),
    "presets": _presets,
    "settings": partial(_write_page, "settings.md", settings.page),
    "worked": _worked_analyses,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or _PARTS:
        _PARTS[part]()
