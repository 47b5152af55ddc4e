"""A solution to and from the files of a run."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tbdist import __version__
from tbdist.engine import MANY_GROUPS, Engine, Round, SerialEngine
from tbdist.errors import InputError
from tbdist.model.facility import SECTIONS, Facility
from tbdist.model.group import Group
from tbdist.model.parameters import CLINICS
from tbdist.model.policies import GroupPolicy, Policy, Schedule, components
from tbdist.solver.dp.policies import TablePolicy
from tbdist.solver.dp.window import Window
from tbdist.solver.optimum import GroupSolution, LimitResult, Optimum, Unmixed
from tbdist.storage.formats import read_json, read_parquet, rows_parquet
from tbdist.storage.manifest import SUMMARY, first_damaged
from tbdist.storage.policies import policy_from, policy_rows
from tbdist.storage.policy_table import matches_policy_file, policy_files
from tbdist.storage.swap import held

POLICIES = "rules.parquet"
SCHEDULE_COLUMNS = ("group", "hire_test", "staff_test", "every", "discounted_cost")

_PLAIN = (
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
_GROUP_PLAIN = ("name", "objective", "lower_bound", "upper_bound", "status", "method", "sweeps")


def facility_record(facility: Facility) -> dict[str, Any]:
    record = asdict(facility)
    record["clinic"]["kind"] = facility.clinic.kind
    return record


def _facility_from(record: Mapping[str, Any]) -> Facility:
    clinic = dict(record["clinic"])
    sections = {name: kind(**record.get(name, {})) for name, kind in SECTIONS.items() if name != "clinic"}
    groups = [Group(**group) for group in record["groups"]]
    return Facility(
        groups, clinic=CLINICS[clinic.pop("kind")](**clinic), discount=record["discount"], **sections
    )


def group_record(group: GroupSolution) -> dict[str, Any]:
    return {name: getattr(group, name) for name in _GROUP_PLAIN} | {
        "states": group.window.states,
        "window": asdict(group.window),
        "mixture": [weight for weight, _ in components(group.policy)],
    }


def group_from(record: Mapping[str, Any], policy: GroupPolicy) -> GroupSolution:
    box = record["window"]
    window = Window(tuple(box["new"]), tuple(box["current"]), box["undetected"], box["cut_off"])
    return GroupSolution(**{name: record[name] for name in _GROUP_PLAIN}, policy=policy, window=window)


def solution_record(solution: Optimum) -> dict[str, Any]:
    unmixed = solution.unmixed
    return {name: getattr(solution, name) for name in _PLAIN} | {
        "upper_bound": solution.upper_bound if solution.meets_limits else None,
        "gap": solution.gap,
        "seconds": {"total": solution.seconds, "solve": solution.seconds},
        "groups": [group_record(group) for group in solution.groups],
        "limits": {name: asdict(limit) for name, limit in solution.limits.items()},
        "mixed_groups": solution.mixed_groups,
        "unmixed": unmixed and {"objective": unmixed.objective, "used": dict(unmixed.used)},
        "notes": list(solution.notes),
        "history": [step._asdict() for step in solution.history],
        "facility": facility_record(solution.facility),
        "version": __version__,
    }


def schedule_rows(
    names: Iterable[str], schedules: Iterable[Any], costs: Iterable[float]
) -> list[dict[str, Any]]:
    rows = zip(names, schedules, costs, strict=True)
    return [
        {"group": name, **asdict(s), "discounted_cost": float(c)}
        for name, s, c in rows
        if isinstance(s, Schedule)
    ]


def _rules(groups: Sequence[GroupSolution], unmixed: Mapping[str, Policy]) -> dict[str, bytes]:
    rows = policy_rows("optimal", {group.name: group.policy for group in groups})
    return {POLICIES: rows_parquet(rows + policy_rows("unmixed", unmixed))}


def policies_file(solution: Optimum) -> dict[str, bytes]:
    return _rules(solution.groups, solution.unmixed.policy if solution.unmixed else {})


def _files_of(groups: Sequence[GroupSolution], unmixed: Mapping[str, Policy]) -> dict[str, bytes]:
    return policy_files(groups, unmixed) | _rules(groups, unmixed)


def solution_files(solution: Optimum, engine: Engine | None = None) -> dict[str, bytes]:
    """Returns the files that hold the policy. Those of many groups are encoded by a worker of the `engine`."""
    unmixed = solution.unmixed.policy if solution.unmixed else {}
    if engine is None or len(solution.groups) < MANY_GROUPS:
        engine = SerialEngine()
    ((_, files),) = engine.run(_files_of, {0: (0, (solution.groups, unmixed))})
    return files


def _solution_from(record: Mapping[str, Any], rows: list[dict[str, Any]]) -> Optimum:
    policy, unmixed = policy_from(rows, "optimal"), record["unmixed"]
    plain = {name: record[name] for name in _PLAIN}
    if plain["upper_bound"] is None:
        plain["upper_bound"] = math.inf
    return Optimum(
        **plain,
        facility=_facility_from(record["facility"]),
        groups=tuple(group_from(group, policy[group["name"]]) for group in record["groups"]),
        seconds=record["seconds"]["solve"],
        history=tuple(Round(**step) for step in record["history"]),
        limits={name: LimitResult(**limit) for name, limit in record["limits"].items()},
        unmixed=unmixed and Unmixed(policy_from(rows, "unmixed"), **unmixed),
        notes=tuple(record["notes"]),
    )


def _agrees(solution: Optimum, record: Mapping[str, Any], folder: Path) -> bool:
    """Format 1 has no checksums, so its policy is compared with what the run's other files say of it."""
    return all(
        group_record(group)["mixture"] == stored["mixture"]
        and all(
            pure.table.shape == group.window.shape
            for _, pure in components(group.policy)
            if isinstance(pure, TablePolicy)
        )
        for group, stored in zip(solution.groups, record["groups"], strict=True)
    ) and matches_policy_file(solution, folder)


def _loaded(folder: Path, record: Mapping[str, Any]) -> Optimum | str:
    """The solution, or the name of the file that is at fault."""
    if damaged := first_damaged(folder, record, [POLICIES]):
        return damaged
    solution = _solution_from(record, read_parquet(folder / POLICIES).to_pylist())
    return solution if "checksums" in record or _agrees(solution, record, folder) else POLICIES


def read_optimum(folder: Path) -> Optimum:
    """Opens the optimum that a run saved, in any format. Raises `InputError` if there is none, or it is damaged."""
    # The summary is missing if a run is putting its files in place, or was killed while it did.
    with nullcontext() if (folder / SUMMARY).is_file() else held(folder):
        if not (folder / SUMMARY).is_file():
            raise InputError(f"{folder} has no {SUMMARY}, so it holds no finished run.")
    record = read_json(folder / SUMMARY)
    if isinstance(names := record.get("files"), list) and POLICIES not in names:
        raise InputError(
            f"{folder} holds a run of task={record.get('task')}, which has no one policy to load."
        )
    try:
        found = _loaded(folder, record)
    except MemoryError:
        raise
    except Exception:  # damaged bytes can raise anything, in Arrow, NumPy, zipfile or json
        found = f"{SUMMARY} or {POLICIES}"
    if isinstance(found, str):
        raise InputError(
            f"The run in {folder} is damaged: {found} is missing, has changed, or is another run's. "
            "Restore the folder from a copy, or run it again."
        )
    return found
