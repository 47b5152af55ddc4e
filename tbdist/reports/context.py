"""What a reader must be told before any figure makes sense: who is tested today, and what the names mean."""

import re
from collections.abc import Mapping, Sequence

from tbdist.inputs.origins import ASSUMED, USER, Input
from tbdist.model.catalogue import Catalogue
from tbdist.model.facility import Facility
from tbdist.model.policies import GroupPolicy, Schedule
from tbdist.reports.page import Page
from tbdist.reports.settings import CURRENT_POLICY, PRESET
from tbdist.reports.words import counted, groups_by_value, hire_test_words, listed

_MOST_EXCEPTIONS = 3


def _routine_words(policy: GroupPolicy, catalogue: Catalogue) -> str:
    if not isinstance(policy, Schedule):
        return "a rule that is no fixed schedule"
    staff = f"a {policy.describe_staff()}" if policy.every else "no routine test"
    hires = hire_test_words(policy.hire_test, catalogue)
    return f"{'a ' if policy.tests_every_hire else ''}{hires} at hire, then {staff}"


def policy_words(policies: Mapping[str, GroupPolicy], catalogue: Catalogue) -> str:
    """Returns a noun phrase for a whole facility's policies."""
    routines = {name: _routine_words(policy, catalogue) for name, policy in policies.items()}
    (usual, _), *others = groups_by_value(routines)
    if not others:
        return f"{usual}, in every group"
    if len(others) > _MOST_EXCEPTIONS:
        return f"{usual}, with other schedules in {listed(name for _, names in others for name in names)}"
    return usual + "".join(f"; but in {listed(names)}, {routine}" for routine, names in others)


def context_inputs(
    preset: str, current: Mapping[str, GroupPolicy], is_stated: bool, catalogue: Catalogue
) -> tuple[Input, Input]:
    """Returns the preset and today's policy as inputs. `is_stated` says whether the user gave the policy."""
    words = policy_words(current, catalogue)
    if is_stated:
        today = Input(None, CURRENT_POLICY, words, USER)
    else:
        today = Input(
            None,
            CURRENT_POLICY,
            words,
            ASSUMED,
            "What the hospital of Kiani, Isik and Eksioglu did. State yours with current.hire_test, current.staff_test "
            "and current.every",
        )
    return Input(None, PRESET, preset, ASSUMED), today


def shared_input(inputs: Sequence[Input], name: str) -> Input | None:
    """Finds the facility-wide input of that name."""
    return next((entry for entry in inputs if entry.group is None and entry.name == name), None)


def current_policy_words(inputs: Sequence[Input]) -> str:
    """Says what "the current policy" is, and who said so."""
    entry = shared_input(inputs, CURRENT_POLICY)
    if entry is None:
        return ""
    if entry.origin == USER:
        return f"The current policy, as you stated it, is {entry.value}."
    return (
        f"The current policy is assumed to be {entry.value}. If you test in another way, every comparison with "
        "it is off."
    )


def group_names_words(names: Sequence[str]) -> str:
    """Explains the parts of the names that come from a preset or a roster's split. Empty if there are none."""
    parts = {part for name in names for part in re.split(r"[\W_]+", name.lower())}
    explanations = []
    if "bcg" in parts:
        explanations.append(
            "In a group's name, “bcg” marks staff who have had the BCG vaccine against TB, which makes the skin "
            "test falsely positive more often."
        )
    if {"nurse_risk2", "nurse_risk3"} <= set(names):
        explanations.append(
            "“risk2” and “risk3” are staff without it, split by where they work, as in the paper by Kiani, Isik and "
            "Eksioglu."
        )
    return " ".join(explanations)


def subtitle(facility: Facility) -> str:
    return f"{facility.headcount:,} staff in {counted(len(facility.groups), 'group')}"


def add_context(page: Page, facility: Facility, inputs: Sequence[Input]) -> None:
    page.text(current_policy_words(inputs))
    page.text(group_names_words(facility.names))
