"""What the page's what-if is given: every schedule's yearly counts, and the prices that turn them into money."""

import base64
import itertools
from dataclasses import asdict
from typing import Any

import numpy as np

from tbdist.experiment.experiment import Experiment
from tbdist.experiment.written_policies import setting_keys
from tbdist.model.facility import Facility
from tbdist.model.limits import LIMITED_MEASURES, share_of_current
from tbdist.model.validation import MONEY
from tbdist.reports.former.meanings import meaning
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.page import Page
from tbdist.reports.former.words import limit_label, number, percent, schedule_words
from tbdist.tasks.compare.figures import figures_in_use, yearly_figures
from tbdist.tasks.compare.result import Choices, Comparison

MOST_GROUPS = 1_000
_COUNTED = (
    *("skin_tests", "blood_tests", "xrays", "false_positives", "found", "missed", "clinic_hours"),
    *("treatments", "active_cases", "qalys_lost", "hours", "time", "passed_on"),
)


def _encoded(figures: dict[str, np.ndarray], passed_on: np.ndarray | float = 0.0) -> str:
    """The groups, along the last axis of `figures`, become the first."""
    parts = np.broadcast_arrays(*((figures | {"passed_on": passed_on})[name] for name in _COUNTED))
    return base64.b64encode(np.moveaxis(np.stack(parts, axis=-1), -2, 0).astype("<f8").tobytes()).decode()


def _prices(facility: Facility, has_care: bool) -> list[dict[str, Any]]:
    cost, disease, size = facility.cost, facility.disease, len(facility.groups)
    cu = [facility.cu(group) for group in facility.groups]
    prices = [
        ("cost.cs", "skin_tests", "cash", [cost.cs] * size),
        ("cost.cb", "blood_tests", "cash", [cost.cb] * size),
        ("cost.cx", "xrays", "cash", [cost.cx] * size),
    ]
    if has_care:
        prices.append(("disease.treatment_cost", "treatments", "care", [disease.treatment_cost] * size))
        prices.append(("disease.active_cost", "active_cases", "care", [disease.active_cost] * size))
    if facility.counts_qalys:
        prices.append(("cost.qaly", "qalys_lost", "health", [cost.qaly] * size))
    if any(cu) or not facility.counts_qalys:
        prices.append(("cost.cu", "missed", "health", cu))
    labels = {"cost.qaly": "Worth of a QALY", "cost.cu": f"Cost of one {missed_words(facility).one}"}
    return [
        {
            "key": key,
            "label": labels.get(key, meaning(key)),
            "measure": measure,
            "kind": kind,
            "values": values,
        }
        for key, measure, kind, values in prices
    ]


def _limits(comparison: Comparison, experiment: Experiment) -> list[dict[str, Any]]:
    """One that is stated by today's policy moves with it when prices change."""
    rows: list[dict[str, Any]] = []
    for name, stated in experiment.limits.stated().items():
        share = share_of_current(stated) if isinstance(stated, str) else None
        allowed = number(comparison.limits[name]) if share is None else f"{share:.0%} of today's"
        rows.append(
            {"name": name, "label": f"Limit: {limit_label(name, comparison.facility)}, {allowed}"}
            | {"of": LIMITED_MEASURES[name], "value": comparison.limits[name], "share_of_current": share}
        )
    return rows


def _policies(comparison: Comparison, choices: Choices) -> dict[str, dict[str, Any]]:
    """Today's, and the others that the controls can express."""
    places = {schedule: place for place, schedule in enumerate(choices.schedules)}
    policies = {}
    for name, each in comparison.policies.items():
        choice = [places.get(schedule) for schedule in comparison.schedules(name).values()]
        is_on_menu = len(choice) == len(each.policy) and None not in choice
        if is_on_menu or name == "current":
            counts = _encoded(yearly_figures(comparison.facility, each.tallies))
            policies[name] = {"choice": choice if is_on_menu else None, "counts": counts}
    return policies


def _data(comparison: Comparison, choices: Choices, experiment: Experiment) -> dict[str, Any]:
    facility, rows = comparison.facility, figures_in_use(comparison)
    names = itertools.chain(["what_if"], (f"what_if_{k}" for k in itertools.count(2)))
    figures = yearly_figures(facility, choices.tallies.swapaxes(0, 1))
    return {
        "groups": [
            {"name": n, "key": key} for n, key in zip(facility.names, setting_keys(facility), strict=True)
        ],
        "schedules": [
            asdict(schedule) | {"words": schedule_words(schedule)} for schedule in choices.schedules
        ],
        "blocks": [
            {"groups": block.groups, "options": [k for k in block.options if k < len(choices.schedules)]}
            for block in experiment.requirements.allowed.blocks
        ],
        "measures": _COUNTED,
        "counts": _encoded(figures, choices.passed_on.T * (1 - facility.discount)),
        "policies": _policies(comparison, choices),
        "prices": _prices(facility, any(row.measure == "care" for row in rows)),
        "highest_price": MONEY.high,
        "rows": [row._asdict() for row in rows],
        "limits": _limits(comparison, experiment),
        "has_contact": facility.contact_matrix() is not None,
        "best_label": "Best at these prices" + ", limits aside" * bool(comparison.limits),
        "setting": "policies." + next(name for name in names if name not in experiment.policies),
    }


def _contact_sentences(
    comparison: Comparison, choices: Choices, policies: dict[str, dict[str, Any]]
) -> list[str]:
    """What holding the other groups fixed leaves out, and its size where a policy was also worked out in full."""
    facility, errors = comparison.facility, {"total": [0.0], "missed": [0.0]}
    for name, policy in policies.items():
        if policy["choice"]:
            held = yearly_figures(
                facility, choices.tallies[np.arange(len(facility.groups)), policy["choice"]]
            )
            in_full = yearly_figures(facility, comparison.policies[name].tallies)
            for key, found in errors.items():
                found.append(abs(held[key].sum() / in_full[key].sum() - 1) if in_full[key].any() else 0.0)
    return [
        "Groups infect each other here, so these figures are not exact: each group's risk from the others is held",
        "where the best policy puts it, whatever you choose for them. For the policies on this page, that shortcut",
        f"would be off by as much as {percent(max(errors['total']))} in total cost and",
        f"{percent(max(errors['missed']))} in {missed_words(facility).many}, so they are shown in full instead.",
        "For any other choice, run the settings below.",
    ]


def add_what_if(page: Page, comparison: Comparison, experiment: Experiment) -> None:
    if (choices := comparison.choices) is None:
        return
    page.heading("What if?")
    if len(comparison.facility.groups) > MOST_GROUPS:
        page.text(
            f"A page has controls for at most {MOST_GROUPS:,} groups. To try a schedule, state it with",
            "policies.NAME.hire_test, .staff_test and .every, and run task=compare.",
        )
        return
    page.text(
        "In a browser, change the prices and each group's schedule, and the yearly figures follow at once.",
        "The rest of the report stays as it was run.",
    )
    data, cautions = _data(comparison, choices, experiment), []
    if comparison.facility.contact_matrix() is not None:
        cautions.append(" ".join(_contact_sentences(comparison, choices, data["policies"])))
    if comparison.limits:
        cautions.append(
            "Your limits tie the groups together. The table says whether a choice keeps them, but the best at these "
            "prices is found without them, so it is not exact where it breaks one. For the best within the limits, "
            "run the settings below."
        )
    page.warning(*cautions)
    page.what_if(data)
