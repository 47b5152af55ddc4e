"""The text of clinical.md, from fresh runs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import tbdist
from docs import published
from docs.rendering import render
from tbdist import Facility
from tbdist.experiment.settings import experiment_from
from tbdist.model.values import Values
from tbdist.reports.formats import money
from tbdist.storage.conf import preset_settings, price_year


def _changed(facility: Facility, section: str, **values: Any) -> Facility:
    if section == "groups":
        return replace(facility, groups=[replace(group, **values) for group in facility.groups])
    return replace(facility, **{section: replace(getattr(facility, section), **values)})


def _break_evens(preset: Facility) -> dict[str, float | None]:
    """Returns the nurses' break-even risk, with one change at a time."""
    nurses = replace(preset, groups=[preset.groups[preset.index("nurses")]])
    changes: dict[str, tuple[str, dict[str, Any]]] = {
        "Staff time is free": ("groups", {"wage": 0}),
        f"A QALY is worth {money(50_000)}": ("cost", {"qaly": 50_000}),
        f"A QALY is worth {money(200_000)}": ("cost", {"qaly": 200_000}),
        "80% begin treatment": ("disease", {"uptake": 0.8}),
        "A course of treatment costs 0.02 QALYs": ("disease", {"treatment_qalys": 0.02}),
        "7% of infections are traced to an exposure": ("groups", {"traced": 0.07}),
        "75% are traced": ("groups", {"traced": 0.75}),
        "No positive is confirmed": ("confirm", {"skin": "none", "blood": "none"}),
    }
    variants = {"None": nurses} | {
        label: _changed(nurses, section, **values) for label, (section, values) in changes.items()
    }
    return {
        label: tbdist.compare(variant, same_test=True).break_even_risks["nurses"]
        for label, variant in variants.items()
    }


def _inputs() -> list[dict[str, str]]:
    """Returns a row for each input that has a source or a stated reason, with the values that it takes."""
    rows: dict[tuple[str, str, str], dict[str, None]] = {}
    for entry in experiment_from(preset_settings("clinical"), Path.cwd(), {}).inputs:
        if entry.source and entry.value is not None and entry.name not in ("headcount", "arrivals"):
            shown = f"{entry.value:,g}" if isinstance(entry.value, float) else str(entry.value).lower()
            rows.setdefault((entry.name, entry.origin, entry.source), {})[shown] = None
    return [
        {"name": name, "origin": origin, "source": source, "shown": "; ".join(values)}
        for (name, origin, source), values in rows.items()
    ]


def page() -> str:
    preset = replace(tbdist.preset("clinical"), clinic=tbdist.FixedClinic())
    tenfold = _changed(preset, "infection", beta=10 * preset.infection.beta)
    at_preset = tbdist.compare(preset, same_test=True)
    at_tenfold = tbdist.compare(tenfold, same_test=True)
    for comparison in (at_preset, at_tenfold):
        if any(schedule.every for schedule in comparison.schedule.values()):
            raise ValueError("A group now has a routine test, so the page's text must be rewritten.")
    return render(
        "clinical.md",
        comparison=at_preset,
        tenfold=at_tenfold,
        risks=dict(zip(preset.names, Values(preset).base_risk.tolist(), strict=True)),
        break_evens=_break_evens(preset),
        published=published,
        mullie=published.mullie(preset),
        eager=published.mullie(_changed(preset, "disease", uptake=0.8)),
        rates={
            "none": published.staff_case_rate(_changed(preset, "infection", beta=0)),
            "preset": published.staff_case_rate(preset),
            "tenfold": published.staff_case_rate(tenfold),
        },
        inputs=_inputs(),
        price_year=price_year("clinical"),
    )
