"""What every report has: its subtitle and context, and at the end its inputs and what the model leaves out."""

from collections.abc import Callable, Sequence
from typing import Any

from tbdist.inputs.origins import ASSUMED, FITTED, PUBLISHED, USER, Input
from tbdist.model.facility import Facility
from tbdist.reports.former.context import current_policy, group_names
from tbdist.reports.former.meanings import MEANINGS
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column, Shown
from tbdist.reports.former.words import counted, exposure, money, number

_MARKS = {PUBLISHED: "P", ASSUMED: "A", USER: "Y", FITTED: "F"}
_GROUP_TABLES = {
    "workforce": (
        "headcount",
        "arrivals",
        "leave",
        "wage",
        "cu",
        "patient_contact",
        "transmission",
        "prevalence",
    ),
    "tests": ("skin_fp", "skin_fn", "blood_fp", "blood_fn", "allowed_tests", "max_interval"),
    "exposure": ("base_risk", "attendance", "traced", "exposure_rate"),
    "bounds": ("max_new", "max_current", "max_undetected"),
}


def subtitle(facility: Facility) -> str:
    return f"{facility.headcount:,} staff in {counted(len(facility.groups), 'group')}"


def add_context(page: Page, inputs: Sequence[Input], facility: Facility) -> None:
    page.text(current_policy(inputs))
    page.text(group_names(facility.names))


def _shown(value: Any, mark: str = "") -> Shown:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return Shown(f"{_in_words(value)} {mark}".strip(), value if is_number else None)


def _in_words(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.6g}"
    if isinstance(value, tuple) and all(isinstance(part, str) for part in value):
        return ", ".join(value)
    return "unset" if value is None else str(value).lower() if isinstance(value, bool) else str(value)[:200]


def add_inputs(page: Page, inputs: Sequence[Input], notes: Sequence[str] = ()) -> None:
    page.heading("Inputs")
    page.warning(*notes)
    rows = [entry._asdict() | {"value": _shown(entry.value)} for entry in inputs]
    page.attach("inputs", rows)
    shared = [row | {"meaning": MEANINGS.get(row["name"])} for row in rows if row["group"] is None]
    headers = {
        "name": "Setting",
        "meaning": "Meaning",
        "value": "Value",
        "origin": "Origin",
        "source": "Source",
    }
    page.table("settings", [Column(*header) for header in headers.items()], shared, shown=len(shared))

    page.subheading("By group")
    page.text("P is published, A assumed, Y yours and F fitted to your testing log.")
    by_group: dict[str, dict[str, str]] = {}
    for entry in inputs:
        if entry.group is not None and entry.value is not None:
            by_group.setdefault(entry.group, {})[entry.name] = _shown(entry.value, _MARKS[entry.origin])
    for name, keys in _GROUP_TABLES.items():
        if used := [key for key in keys if any(key in values for values in by_group.values())]:
            columns = [Column("group", "Group"), *(Column(key, key.replace("_", " "), str) for key in used)]
            lines = [
                {"group": group, **{key: values.get(key) for key in used}}
                for group, values in by_group.items()
            ]
            page.table(f"groups_{name}", columns, lines, shown=12)
    sources: dict[str, dict[str, None]] = {}
    for entry in inputs:
        if entry.group is not None and entry.source and entry.value is not None:
            sources.setdefault(entry.source, {})[entry.name] = None
    named = dict.fromkeys(name for values in by_group.values() for name in values)
    page.text(*(f"{name}: {MEANINGS[name]}." for name in named))
    page.bullets(f"{', '.join(names)}: {source}." for source, names in sources.items())


def add_model_limits(page: Page, facility: Facility, varies_inputs: bool = False) -> None:
    page.heading("What this model leaves out")
    limits = [exposure(facility)]
    if not facility.infection.persistent:
        limits.append(
            "A missed infection is charged once and then leaves the model, so no later test can find it. That "
            "makes retesting look less useful than it is. infection.persistent=true keeps such people on staff."
        )
    if facility.disease.progression or facility.disease.first_year or facility.disease.second_year:
        limits.append(
            "Active cases and treatment are expected values that do not feed back into transmission."
        )
    else:
        limits.append("Latent and active infections are not told apart.")
    if facility.contact_matrix() is None:
        limits.append("Groups do not infect each other.")
    else:
        limits.append(
            "Contact between groups is in full in simulated figures, and by its mean in computed ones."
        )
    if facility.clinic.kind == "queue":
        limits.append(
            "The wait assumes every other group at its largest and on the skin test, so it errs high."
        )
    if not facility.counts_qalys:
        limits.append("Health is counted only through costs, not in years of life.")
    else:
        limits.append(
            "QALYs are those of the staff, and leave out patients and families whom a case may infect."
        )
    repeats = ", but for a false positive that is repeated" * (facility.confirm.false_repeat is not None)
    limits.append(
        f"Test errors are independent between people, tests and years{repeats}. Prices and rates stay as they are."
    )
    if not varies_inputs:
        limits.append(
            "Intervals and gaps cover chance and computation only. task=sensitivity covers doubt in the inputs."
        )
    page.bullets(limits)


def short_page(
    title: str,
    lead: list[str],
    columns: list[Column],
    rows: list[Any],
    facility: Facility,
    inputs: Sequence[Input],
    notes: Sequence[str],
) -> Page:
    page = Page(title, subtitle(facility))
    page.lead(*lead)
    page.table("results", columns, rows)
    add_inputs(page, inputs, notes)
    add_model_limits(page, facility)
    return page


def headline_measures(facility: Facility) -> dict[str, tuple[str, Callable[[float], str]]]:
    return {
        "cash": ("Cash for tests and X-rays", money),
        "false_positives": ("False alarms", number),
        "found": ("Infections found", number),
        "missed": (missed_words(facility).heading, number),
        "active_cases": ("Active cases", number),
    }


COUNT_LABELS = {
    "missed": "missed",
    "found": "found",
    "false_positives": "false alarms",
    "active_cases": "active cases",
}
