"""Turns plain nested settings into an `Experiment`, once. The dataclasses hold the defaults and the rules."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import MISSING, asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from tbdist.errors import InputError
from tbdist.evaluation.allowed import ScheduleOptions
from tbdist.experiment.experiment import BudgetOptions, Experiment
from tbdist.experiment.written_policies import written_schedules
from tbdist.inputs import GroupTable
from tbdist.inputs.files import StrPath
from tbdist.inputs.history import HistoryOptions, read_history
from tbdist.inputs.origins import trace_inputs
from tbdist.inputs.paper_errors import paper_errors_caution
from tbdist.inputs.workforce import FacilityOptions, changed_groups, load_groups
from tbdist.model.facility import SECTIONS, Facility
from tbdist.model.history import History
from tbdist.model.limits import Limits
from tbdist.model.parameters import CLINICS, QueueClinic
from tbdist.model.plausibility import warnings_for
from tbdist.model.policies import SKIN_YEARLY
from tbdist.model.validation import checked, one_of, path_text, suggestion
from tbdist.parallel.options import EngineOptions
from tbdist.reports.context import context_inputs
from tbdist.simulation.facility import SimulationOptions
from tbdist.solver.options import SolverOptions
from tbdist.storage.conf import preset_settings
from tbdist.storage.formats import readable

OPTIONS: dict[str, Any] = {
    "solver": SolverOptions,
    "limits": Limits,
    "schedules": ScheduleOptions,
    "budget": BudgetOptions,
    "simulation": SimulationOptions,
}
OPEN_SECTIONS = (
    "groups",
    "policies",
    "current.groups",
    "sensitivity",
    "infection.contact",
    "facility.defaults",
    "facility.columns",
    "facility.words",
    "history.columns",
)
"""Sections whose keys are the user's own."""


def defaults_of(kind: Any) -> dict[str, Any]:
    return {spec.name: spec.default for spec in fields(kind) if spec.default is not MISSING}


def default_settings(task_sections: Mapping[str, Any]) -> dict[str, Any]:
    """Every key with its default, but for those that only one kind of clinic has."""
    sections = {
        "facility": FacilityOptions,
        **SECTIONS,
        **OPTIONS,
        "history": HistoryOptions,
        **task_sections,
        "engine": EngineOptions,
    }
    experiment = defaults_of(Experiment)
    return {
        "task": experiment["task"],
        "seed": experiment["seed"],
        **defaults_of(Facility),
        **{name: defaults_of(kind) for name, kind in sections.items()},
        # The interval is left unset so that staff_test=none is all it takes to stop retests.
        "current": asdict(SKIN_YEARLY) | {"every": None, "groups": {}},
        "groups": {},
        "policies": {},
    }


def _mapping(settings: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    values = settings.get(name, {})
    if not isinstance(values, Mapping):
        raise InputError(f"{name} is {values!r}, but it is a section: set its keys, as in {name}.KEY=VALUE.")
    return values


def _refuse_unknown(keys: Collection[str], known: Collection[str], prefix: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"{prefix}{key} is no setting.{suggestion(key, known)}")


def section(settings: Mapping[str, Any], name: str, kind: Any) -> Any:
    values = _mapping(settings, name)
    _refuse_unknown(values, [spec.name for spec in fields(kind) if spec.init], f"{name}.")
    return kind(**values)


def _clinic(settings: Mapping[str, Any]) -> Any:
    values = dict(_mapping(settings, "clinic"))
    kind = checked("clinic", values.pop("kind", QueueClinic.kind), one_of(*CLINICS))
    return section({"clinic": values}, "clinic", CLINICS[kind])


def _without_folders(note: str, files: Collection[Path]) -> str:
    for file in files:
        note = type(note)(note.replace(str(file), readable(file.name)))  # a Caution stays one
    return note


@dataclass(frozen=True)
class Sources:
    """All that an experiment takes from files, so that a worker without them can make it."""

    table: GroupTable
    sections: tuple[Any, ...]
    history: History | None
    files: tuple[Path, ...]


def _history(
    log: HistoryOptions, table: GroupTable, source: FacilityOptions, files: Collection[Path]
) -> History:
    names, columns = tuple(group.name for group in table.groups), dict(log.columns or ())
    history = read_history(str(log.file), names, sheet=log.sheet, decimal=source.decimal, columns=columns)
    return replace(history, notes=tuple(_without_folders(note, files) for note in history.notes))


def read_sources(settings: Mapping[str, Any], folder: Path, task_sections: Mapping[str, Any]) -> Sources:
    """It depends only on `facility`, less its scale, and on the tasks' sections."""
    source = section(settings, "facility", FacilityOptions)
    table, files = load_groups(source, folder)
    own = []
    for name, kind in {"history": HistoryOptions, **task_sections}.items():
        paths = {
            key: folder / Path(value).expanduser()
            for key, value in _mapping(settings, name).items()
            if key.endswith("file") and isinstance(value, str)
        }
        own.append(section({name: {**_mapping(settings, name), **paths}}, name, kind))
        files = (*files, *paths.values())
    log = next(each for each in own if isinstance(each, HistoryOptions))
    return Sources(table, tuple(own), _history(log, table, source, files) if log.file else None, files)


def experiment_from(
    settings: Mapping[str, Any],
    folder: Path,
    task_sections: Mapping[str, Any],
    typed: Collection[str] = (),
    sources: Sources | None = None,
) -> Experiment:
    """Paths are relative to `folder`. `typed` are the keys that the user set, whatever their values.

    `task_sections` has the class of each section that belongs to a single task.
    """
    _refuse_unknown(settings, default_settings(task_sections), "")
    source = section(settings, "facility", FacilityOptions)
    shared = {name: section(settings, name, kind) for name, kind in SECTIONS.items() if name != "clinic"}
    options = {name: section(settings, name, kind) for name, kind in OPTIONS.items()}
    sources = sources or read_sources(settings, folder, task_sections)
    table = changed_groups(sources.table, _mapping(settings, "groups"))
    caution = paper_errors_caution(table) if source.file or source.roster else None
    discount = {"discount": settings["discount"]} if "discount" in settings else {}
    facility = Facility(table.groups, clinic=_clinic(settings), **shared, **discount).scaled(source.scale)
    written = _mapping(settings, "policies")
    usual = dict.fromkeys(facility.names, SKIN_YEARLY)
    current = written_schedules(facility, settings["current"], "current") if "current" in settings else usual
    is_stated = current != usual or any(key.partition(".")[0] == "current" for key in typed)
    return Experiment(
        facility,
        **{name: settings[name] for name in ("task", "seed") if name in settings},
        **options,
        sections=sources.sections,
        history=sources.history,
        preset=source.name,
        current=current,
        policies={
            str(name): written_schedules(facility, entry, f"policies.{name}")
            for name, entry in written.items()
        },
        inputs=(
            *context_inputs(source.name, current, is_stated),
            *trace_inputs(facility, options["schedules"], source, table, typed),
        ),
        notes=(
            *([caution] if caution else []),
            # A report is passed around, and should not show the analyst's folders.
            *(_without_folders(note, sources.files) for note in table.notes),
            *warnings_for(facility),
        ),
        files=sources.files,
    )


def preset(
    name: str = "paper",
    *,
    file: StrPath | None = None,
    roster: StrPath | None = None,
    mapping: StrPath | None = None,
) -> Facility:
    """A hospital on the values that ship with tbdist, with its own groups or with yours.

    A facility holds no rule on schedules. For all of `facility=clinical`, pass `same_test=True` to the function
    that you give it to. Notes on your files come as Python warnings.

    Args:
        name: `clinical`, `literature` or `paper`.
        file: Your table of groups. The preset fills what it leaves out.
        roster: In its place, a list of staff.
        mapping: The table that sorts the roster's people into groups.

    Returns:
        The facility.

    Raises:
        InputError: There is no such preset, or a file cannot be read.
    """
    settings, files = preset_settings(name), {"file": file, "roster": roster, "mapping": mapping}
    own = {key: checked(key, path, path_text) for key, path in files.items() if path is not None}
    experiment = experiment_from(settings | {"facility": settings["facility"] | own}, Path.cwd(), {})
    for note in experiment.notes if own else ():
        warnings.warn(note, stacklevel=2)
    return experiment.facility
