"""Turns a solution into the summary and files of a run, and reads it back."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tbdist import __version__
from tbdist.engine import MANY_GROUPS, Engine, Round, for_each_group
from tbdist.errors import InputError
from tbdist.model.catalogue import BUILT_IN_TESTS, Catalogue
from tbdist.model.facility import SECTIONS, Facility
from tbdist.model.group import Group
from tbdist.model.named_tests import NamedTest, named_among
from tbdist.model.parameters import CLINICS
from tbdist.model.policies import GroupPolicy, Policy, Schedule, components
from tbdist.solver.dp.policies import TablePolicy
from tbdist.solver.dp.window import Window
from tbdist.solver.optimum import GroupSolution, LimitResult, Optimum, Unmixed
from tbdist.storage.formats import Row, read_json, read_parquet
from tbdist.storage.manifest import POLICIES, SUMMARY, first_damaged
from tbdist.storage.policies import (
    OPTIMAL_ROLE,
    UNMIXED_ROLE,
    compact_form,
    matches_table,
    restore_policies,
    table_files,
)
from tbdist.storage.swap import recover

SCHEDULE_COLUMNS = ("group", "hire_test", "staff_test", "every", "discounted_cost")

# The fields that a summary holds as they are.
_SOLUTION_FIELDS = (
    "status",
    "objective",
    "lower_bound",
    "upper_bound",
    "certified",
    "lp_solver",
    "engine",
    "rounds",
    "columns",
)
_GROUP_FIELDS = ("name", "objective", "lower_bound", "upper_bound", "status", "method", "sweeps")


def facility_record(facility: Facility) -> dict[str, Any]:
    """Returns the facility as a summary holds it."""
    record = asdict(facility)
    record["clinic"]["kind"] = facility.clinic.kind
    return record


def _facility_from(record: Mapping[str, Any]) -> Facility:
    clinic_settings = dict(record["clinic"])
    clinic_class = CLINICS[clinic_settings.pop("kind")]
    sections = {name: kind(**record.get(name, {})) for name, kind in SECTIONS.items() if name != "clinic"}
    tests = {name: NamedTest(**test) for name, test in record.get("tests", {}).items()}
    groups = [_group_of(group, [*BUILT_IN_TESTS, *named_among(tests)]) for group in record["groups"]]
    clinic = clinic_class(**clinic_settings)
    return Facility(groups, clinic=clinic, discount=record["discount"], tests=tests, **sections)


def _group_of(record: Mapping[str, Any], test_names: Sequence[str]) -> Group:
    """A group that was allowed every test of its facility is allowed any that is added, too."""
    values = {**record, "test_errors": dict(record.get("test_errors", ()))}
    if values["allowed_tests"] == list(test_names):
        del values["allowed_tests"]
    return Group(**values)


def _group_record(group: GroupSolution) -> dict[str, Any]:
    return {name: getattr(group, name) for name in _GROUP_FIELDS} | {
        "states": group.window.states,
        "window": asdict(group.window),
        "mixture": [weight for weight, _ in components(group.policy)],
    }


def _group_from(record: Mapping[str, Any], policy: GroupPolicy) -> GroupSolution:
    bounds = record["window"]
    window = Window(tuple(bounds["new"]), tuple(bounds["current"]), bounds["undetected"], bounds["cut_off"])
    return GroupSolution(**{name: record[name] for name in _GROUP_FIELDS}, policy=policy, window=window)


def solution_record(solution: Optimum) -> dict[str, Any]:
    """Returns the solution, less its policies, as a summary holds it."""
    unmixed = None
    if solution.unmixed:
        unmixed = {"objective": solution.unmixed.objective, "used": dict(solution.unmixed.used)}
    return {name: getattr(solution, name) for name in _SOLUTION_FIELDS} | {
        "upper_bound": solution.upper_bound if solution.meets_limits else None,
        "gap": solution.gap,
        "seconds": {"total": solution.seconds, "solve": solution.seconds},
        "groups": [_group_record(group) for group in solution.groups],
        "limits": {name: asdict(limit) for name, limit in solution.limits.items()},
        "mixed_groups": solution.mixed_groups,
        "unmixed": unmixed,
        "notes": list(solution.notes),
        "history": [step._asdict() for step in solution.history],
        "facility": facility_record(solution.facility),
        "version": __version__,
    }


def _solution_from(record: Mapping[str, Any], policy_rows: Sequence[Row]) -> Optimum:
    policies = restore_policies(policy_rows, OPTIMAL_ROLE)
    unmixed = None
    if record["unmixed"]:
        unmixed = Unmixed(restore_policies(policy_rows, UNMIXED_ROLE), **record["unmixed"])
    stored = {name: record[name] for name in _SOLUTION_FIELDS}
    if stored["upper_bound"] is None:
        stored["upper_bound"] = math.inf
    return Optimum(
        **stored,
        facility=_facility_from(record["facility"]),
        groups=tuple(_group_from(group, policies[group["name"]]) for group in record["groups"]),
        seconds=record["seconds"]["solve"],
        history=tuple(Round(**step) for step in record["history"]),
        limits={name: LimitResult(**limit) for name, limit in record["limits"].items()},
        unmixed=unmixed,
        notes=tuple(record["notes"]),
    )


def schedule_rows(
    names: Iterable[str], schedules: Iterable[Any], costs: Iterable[float]
) -> list[dict[str, Any]]:
    """Returns a row for each group whose policy is a schedule."""
    return [
        {"group": name, **vars(schedule), "discounted_cost": float(cost)}
        for name, schedule, cost in zip(names, schedules, costs, strict=True)
        if isinstance(schedule, Schedule)
    ]


def _unmixed_policies(solution: Optimum) -> Mapping[str, Policy]:
    return solution.unmixed.policy if solution.unmixed else {}


def policies_file(solution: Optimum) -> dict[str, bytes]:
    """Returns the one file that `read_optimum` needs beside the summary."""
    return {POLICIES: compact_form(solution.policy, _unmixed_policies(solution))}


def _policy_files(
    catalogue: Catalogue, groups: Sequence[GroupSolution], unmixed: Mapping[str, Policy]
) -> dict[str, bytes]:
    optimal = {group.name: group.policy for group in groups}
    return table_files(catalogue, groups, unmixed) | {POLICIES: compact_form(optimal, unmixed)}


def solution_files(solution: Optimum, engine: Engine | None = None) -> dict[str, bytes]:
    """Returns the files that hold the policy. Those of many groups are encoded by a worker of the `engine`."""
    arguments = (solution.facility.catalogue, solution.groups, _unmixed_policies(solution))
    if engine is None or len(solution.groups) < MANY_GROUPS:
        return _policy_files(*arguments)
    return for_each_group(engine, _policy_files, [arguments])[0]


def _matches_other_files(solution: Optimum, record: Mapping[str, Any], folder: Path) -> bool:
    """Says whether the policy is the one that the summary and the table speak of. Format 1 has no checksums."""
    for group, stored in zip(solution.groups, record["groups"], strict=True):
        if _group_record(group)["mixture"] != stored["mixture"]:
            return False
        for _, pure in components(group.policy):
            if isinstance(pure, TablePolicy) and pure.table.shape != group.window.shape:
                return False
    return matches_table(solution, folder)


def read_optimum(folder: Path) -> Optimum:
    """Opens the optimum that a run saved, in any format. Raises `InputError` if there is none, or it is damaged."""
    recover(folder)
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder} has no {SUMMARY}, so it holds no finished run.")
    record = read_json(folder / SUMMARY)
    names = record.get("files")
    if isinstance(names, list) and POLICIES not in names:
        raise InputError(
            f"{folder} holds a run of task={record.get('task')}, which has no one policy to load."
        )
    try:
        damaged = first_damaged(folder, record, [POLICIES])
        if damaged is None:
            solution = _solution_from(record, read_parquet(folder / POLICIES).to_pylist())
            if "checksums" in record or _matches_other_files(solution, record, folder):
                return solution
    except MemoryError:
        raise
    except Exception:  # damaged bytes can raise anything, in Arrow, NumPy, zipfile or json
        damaged = f"{SUMMARY} or {POLICIES}"
    raise InputError(
        f"The run in {folder} is damaged: {damaged or POLICIES} is missing, has changed, or is another run's. "
        "Restore the folder from a copy, or run it again."
    )
