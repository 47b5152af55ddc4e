"""The what-if's section, and what its script is given: every schedule's yearly counts, and their prices."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from tbdist.experiment.experiment import Experiment
from tbdist.experiment.written_policies import setting_keys
from tbdist.model import validation
from tbdist.model.catalogue import NO_TEST
from tbdist.model.facility import Facility
from tbdist.model.limits import limited_measure, share_of_current, split_limit
from tbdist.model.values import Values
from tbdist.reports.direction import without_direction_controls
from tbdist.reports.formats import currency, percent
from tbdist.reports.measures import limit_amount, limit_label, missed_words
from tbdist.reports.page import Page
from tbdist.reports.settings import Setting
from tbdist.reports.words import RULE_WORDS, schedule_words
from tbdist.tasks.compare.per_year import figures_per_year, summary_lines

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Choices, Comparison

MOST_GROUPS = 1_000
_EMBEDDED = (
    "xrays",
    "false_positives",
    "found",
    "missed",
    "clinic_hours",
    "treatments",
    "active_cases",
    "qalys_lost",
    "hours",
    "time",
    "passed_on",
)
"""The figures that the script gets for each group and schedule. Each test's count follows them."""


def _count_key(test: str) -> str:
    return f"{test}_tests"


def _encoded(
    facility: Facility,
    tallies: np.ndarray,
    tests: Mapping[str, np.ndarray],
    passed_on: np.ndarray | float = 0.0,
) -> str:
    """Returns the yearly figures of discounted tallies[group, ..., measure], as doubles in base64 in that order."""
    figures = figures_per_year(facility, np.moveaxis(tallies, 0, -2))
    parts = {name: np.moveaxis(figure, -1, 0) for name, figure in figures.items()}
    parts["passed_on"] = np.multiply(passed_on, 1 - facility.discount)
    counts = [count * (1 - facility.discount) for count in tests.values()]
    stacked = np.stack(np.broadcast_arrays(*(parts[name] for name in _EMBEDDED), *counts), axis=-1)
    return base64.b64encode(stacked.astype("<f8").tobytes()).decode()


def _prices(facility: Facility, has_care: bool) -> list[dict[str, Any]]:
    """Returns each price that the reader can change, with the measure that it multiplies and its kind of cost."""
    values = Values(facility)

    def price(key: str, measure: str, kind: str) -> dict[str, Any]:
        by_group = np.broadcast_to(values[key], len(facility.groups)).tolist()
        return {
            "key": key,
            "label": Setting.of(key).meaning,
            "measure": measure,
            "kind": kind,
            "values": by_group,
            "follows": None if facility.setting(key) is not None else facility.fallback(key),
            "groups": facility.groups_without_own(key),
        }

    prices = [price(test.price_key, _count_key(test.name), "cash") for test in facility.catalogue.tests]
    prices.append(price("cost.cx", "xrays", "cash"))
    if has_care:
        prices.append(price("disease.treatment_cost", "treatments", "care"))
        prices.append(price("disease.active_cost", "active_cases", "care"))
    if facility.counts_qalys:
        prices.append(price("cost.qaly", "qalys_lost", "health") | {"label": "Worth of a QALY"})
    cu = [facility.cu(group) for group in facility.groups]
    if any(cu) or not facility.counts_qalys:
        label = f"Cost of one {missed_words(facility).one}"
        prices.append(price("cost.cu", "missed", "health") | {"label": label, "values": cu})
    return prices


def _limits(comparison: Comparison, experiment: Experiment) -> list[dict[str, Any]]:
    """Returns the limits. One that is stated by today's policy moves with it when prices change."""
    limits = []
    for name, stated in experiment.limits.stated().items():
        share = share_of_current(stated) if isinstance(stated, str) else None
        allowed = limit_amount(name, comparison.limits[name]) if share is None else f"{share:.0%} of today's"
        limits.append(
            {
                "name": name,
                "label": f"Limit: {limit_label(name, comparison.facility)}, {allowed}",
                "words": f"your limit, {allowed}, on “{limit_label(name, comparison.facility)}”",
                "of": limited_measure(name),
                "groups": comparison.facility.groups_at(split_limit(name)[0]),
                "value": comparison.limits[name],
                "share_of_current": share,
            }
        )
    return limits


def _policies(comparison: Comparison, choices: Choices) -> dict[str, dict[str, Any]]:
    """Returns today's policy, and the others that the controls can express, each with its full counts."""
    options = {schedule: option for option, schedule in enumerate(choices.schedules)}
    policies = {}
    for name, evaluation in comparison.policies.items():
        choice = [options.get(schedule) for schedule in evaluation.schedules.values()]
        can_be_chosen = evaluation.is_schedule and None not in choice
        if can_be_chosen or name == "current":
            counts = _encoded(comparison.facility, evaluation.tallies, evaluation.tests)
            policies[name] = {"choice": choice if can_be_chosen else None, "counts": counts}
    return policies


def _free_policy_name(experiment: Experiment) -> str:
    name = "what_if"
    count = 1
    while name in experiment.policies:
        count += 1
        name = f"what_if_{count}"
    return name


def _script_data(comparison: Comparison, choices: Choices, experiment: Experiment) -> dict[str, Any]:
    facility = comparison.facility
    lines = summary_lines(comparison)
    return {
        "groups": [
            {"name": without_direction_controls(name), "key": key}
            for name, key in zip(facility.names, setting_keys(facility), strict=True)
        ],
        "tests": facility.catalogue.test_names,
        "no_test": NO_TEST,
        "schedules": [
            asdict(schedule) | {"words": schedule_words(schedule)} for schedule in choices.schedules
        ],
        "blocks": [
            {
                "groups": block.groups,
                "options": [option for option in block.options if option < len(choices.schedules)],
            }
            for block in experiment.requirements.allowed.blocks
        ],
        "rules": [
            {"words": RULE_WORDS[rule], "is_kept": ["".join(map(str, row.astype(int))) for row in keeps]}
            for rule, keeps in experiment.requirements.allowed.keeps_rule.items()
            if not keeps.all()
        ],
        "sharing_words": RULE_WORDS["shared"],
        "can_be_replayed": experiment.can_be_replayed,
        "measures": [*_EMBEDDED, *map(_count_key, choices.tests)],
        "counts": _encoded(facility, choices.tallies, choices.tests, choices.passed_on),
        "policies": _policies(comparison, choices),
        "prices": _prices(facility, has_care=any(line.measure == "care" for line in lines)),
        "highest_price": validation.MONEY.high,
        "currency_sign": currency().sign,
        "rows": [line._asdict() for line in lines],
        "limits": _limits(comparison, experiment),
        "has_contact": facility.has_contact,
        "best_label": "Best at these prices, limits aside" if comparison.limits else "Best at these prices",
        "policy_name": _free_policy_name(experiment),
    }


def _contact_warning(comparison: Comparison, choices: Choices, policies: Mapping[str, dict[str, Any]]) -> str:
    """Tells what holding the other groups fixed leaves out, and its size for the policies worked out in full."""
    facility = comparison.facility
    errors = {"total": 0.0, "missed": 0.0}
    for name, policy in policies.items():
        if policy["choice"] is None:
            continue
        held = figures_per_year(facility, choices.tallies[np.arange(len(facility.groups)), policy["choice"]])
        in_full = figures_per_year(facility, comparison.policies[name].tallies)
        for measure, worst in errors.items():
            if in_full[measure].any():
                errors[measure] = max(worst, abs(held[measure].sum() / in_full[measure].sum() - 1))
    return (
        "Groups infect each other here, so these figures are not exact: each group's risk from the others is held "
        "where the best policy puts it, whatever you choose for them. For the policies on this page, that shortcut "
        f"would be off by as much as {percent(errors['total'])} in total cost and "
        f"{percent(errors['missed'])} in {missed_words(facility).many}, so they are shown in full instead. "
        "For any other choice, run the command below."
    )


def add_what_if(page: Page, comparison: Comparison, experiment: Experiment) -> None:
    choices = comparison.choices
    if choices is None:
        return
    page.heading("What if?", is_folded=True)
    if len(comparison.facility.groups) > MOST_GROUPS:
        page.text(
            f"A page has controls for at most {MOST_GROUPS:,} groups. To try a schedule, state it with",
            "policies.NAME.hire_test, .staff_test and .every, and run task=compare.",
        )
        return
    page.text("Change a price or a schedule here. The rest of the report stays as it was run.")
    data = _script_data(comparison, choices, experiment)
    warnings = []
    if comparison.facility.has_contact:
        warnings.append(_contact_warning(comparison, choices, data["policies"]))
    if comparison.limits:
        warnings.append(
            "The best at these prices is found without your limits, and is marked where it breaks one. For the best "
            "within them, run the command below."
        )
    page.warning(*warnings)
    page.what_if(data)
