"""What a reader must be told before any figure makes sense: today's policy, and what the groups' names mean."""

import re
from collections.abc import Mapping, Sequence

from tbdist.inputs.origins import ASSUMED, USER, Input
from tbdist.model.policies import GroupPolicy, Schedule
from tbdist.reports.former.words import by_value, listed

CURRENT_POLICY, PRESET = "current", "facility"
_MOST_EXCEPTIONS = 3


def _routine(schedule: GroupPolicy) -> str:
    if not isinstance(schedule, Schedule):
        return "a rule that is no fixed schedule"
    staff = f"a {schedule.describe_staff()}" if schedule.every else "no routine test"
    return f"a {'two-step ' * (schedule.hire_test == 'skin')}{schedule.hire_test} test at hire, then {staff}"


def policy_words(schedules: Mapping[str, GroupPolicy]) -> str:
    """A noun phrase for a whole facility's schedules."""
    (usual, _), *others = by_value({name: _routine(schedule) for name, schedule in schedules.items()})
    if not others:
        return f"{usual}, in every group"
    if len(others) > _MOST_EXCEPTIONS:
        return f"{usual}, with other schedules in {listed(name for _, names in others for name in names)}"
    return usual + "".join(f"; but in {listed(names)}, {routine}" for routine, names in others)


def context_inputs(preset: str, current: Mapping[str, GroupPolicy], is_stated: bool) -> tuple[Input, Input]:
    """The preset and today's policy, as inputs. `is_stated` says whether the user gave the policy."""
    origin = (USER, "") if is_stated else (ASSUMED, "What the hospital of Kiani, Isik and Eksioglu did")
    return (
        Input(None, PRESET, preset, ASSUMED),
        Input(None, CURRENT_POLICY, policy_words(current), *origin),
    )


def setting_named(inputs: Sequence[Input], name: str) -> Input | None:
    return next((entry for entry in inputs if entry.group is None and entry.name == name), None)


def current_policy(inputs: Sequence[Input]) -> str:
    """What "the current policy" is, and who said so."""
    if (entry := setting_named(inputs, CURRENT_POLICY)) is None:
        return ""
    if entry.origin == USER:
        return f"The current policy, as you stated it, is {entry.value}."
    return (
        f"The current policy is assumed to be {entry.value}. If you test in another way, every comparison with "
        "it is off: state yours with current.hire_test, current.staff_test and current.every."
    )


def group_names(names: Sequence[str]) -> str:
    """The parts of the names that tbdist made up itself. Empty if there are none."""
    parts = {part for name in names for part in re.split(r"[\W_]+", name.lower())}
    sentences = []
    if "bcg" in parts:
        sentences.append(
            "In a group's name, “bcg” marks staff who have had the BCG vaccine against TB, which makes the skin "
            "test falsely positive more often."
        )
    if {"nurse_risk2", "nurse_risk3"} <= set(names):
        sentences.append(
            "“risk2” and “risk3” are staff without it, split by where they work, as in the paper by Kiani, Isik and "
            "Eksioglu. They keep its numbers, since it calls each high-risk in one place and low-risk in another."
        )
    return " ".join(sentences)
