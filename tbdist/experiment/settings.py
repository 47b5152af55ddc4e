"""The keys of the settings, and the `Experiment` that their values make.

Each section of the settings is a dataclass, whose fields hold the keys' defaults, rules and descriptions. The
sections that belong to single tasks lie above this layer, so callers pass them in as `task_sections`.
"""

import os
import warnings
from collections.abc import Collection, Mapping
from dataclasses import MISSING, asdict, dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tbdist.errors import InputError
from tbdist.evaluation.allowed import ScheduleOptions
from tbdist.experiment.experiment import BudgetOptions, Experiment
from tbdist.experiment.jobs import SweepOptions
from tbdist.experiment.stored_settings import COPIED, StoredRun, stored_run
from tbdist.experiment.written_policies import written_schedules
from tbdist.experiment.written_sites import written_sites
from tbdist.experiment.written_tests import value_at, with_old_keys, with_value, written_tests
from tbdist.inputs import GroupTable, groups_csv
from tbdist.inputs.files import StrPath
from tbdist.inputs.history import LOG_USED, history_of
from tbdist.inputs.log.options import HistoryOptions
from tbdist.inputs.log.words import GroupNames
from tbdist.inputs.origins import converted, limit_inputs, trace_inputs
from tbdist.inputs.paper_errors import paper_errors_caution
from tbdist.inputs.stored_groups import REPLAY_FILE, table_record
from tbdist.inputs.workforce import FacilityOptions, changed_groups, load_groups
from tbdist.model.description import Description, Unit
from tbdist.model.facility import SECTIONS, SETTINGS, Facility, columns_with, split_group_key
from tbdist.model.group import Group, site_of
from tbdist.model.history import History
from tbdist.model.limits import Limits
from tbdist.model.named_tests import NamedTest, catalogue_of, describe_test_input, named_among, split_test_key
from tbdist.model.notes import Doubt
from tbdist.model.parameters import CLINICS, Clinic, Confirmation, Currency, QueueClinic
from tbdist.model.plausibility import warnings_for
from tbdist.model.policies import SKIN_YEARLY, Schedule
from tbdist.model.sites import at_site, split_site_key
from tbdist.model.validation import CHANCE, Validator, checked, one_of, pairs, path_text, suggestion, text
from tbdist.parallel.options import EngineOptions
from tbdist.reports.context import context_inputs
from tbdist.reports.scope import high_burden_warnings
from tbdist.reports.settings import CURRENT_POLICY, Setting
from tbdist.simulation.facility import SimulationOptions
from tbdist.solver.options import SolverOptions
from tbdist.storage.conf import preset_names, preset_settings
from tbdist.storage.formats import json_bytes, readable
from tbdist.storage.manifest import own_summary

_OPTIONS: dict[str, Any] = {
    "solver": SolverOptions,
    "limits": Limits,
    "schedules": ScheduleOptions,
    "budget": BudgetOptions,
    "simulation": SimulationOptions,
}
"""The sections that are fields of an `Experiment`."""

OPEN_SECTIONS = (
    "groups",
    "policies",
    "tests",
    "sites",
    "current.groups",
    "sensitivity",
    "infection.contact",
    "facility.defaults",
    "facility.columns",
    "facility.words",
    "history.columns",
    "history.words",
)
"""The sections whose keys are the user's own."""

CHOICES = {"facility": "name", "clinic": "kind", "solver": "method", "engine": "kind"}
"""The sections that are chosen by name, as in `clinic=fixed`, each with the key that holds the choice."""

_CLINIC_KIND = one_of(*CLINICS)


class Key(NamedTuple):
    """What is known of one key. It has no validator if its values are checked as part of a larger whole."""

    description: Description
    validator: Validator | None = None
    default: Any = None

    @property
    def is_free_text(self) -> bool:
        """Whether its value is a path, a heading or other words of the user's own."""
        return self.validator in (text, path_text)


def _keys_of(kind: Any, prefix: str = "") -> dict[str, Key]:
    """Returns the fields of a dataclass that are settings, by their names after `prefix`."""
    keys = {}
    for spec in fields(kind):
        if "validator" in spec.metadata:
            name = prefix + spec.name
            description = spec.metadata.get("description", Description(name))
            default = None if spec.default is MISSING else spec.default
            keys[name] = Key(description, spec.metadata["validator"], default)
    return keys


def _qualified(key: Key, words: str) -> Key:
    """Returns the key with more words at the end of its meaning."""
    meaning = f"{key.description.meaning} {words}"
    return key._replace(description=replace(key.description, meaning=meaning))


def defaults_of(kind: Any) -> dict[str, Any]:
    """Returns the default of each key of a section."""
    return {name: key.default for name, key in _keys_of(kind).items()}


def _sections(task_sections: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "facility": FacilityOptions,
        **SECTIONS,
        **_OPTIONS,
        "history": HistoryOptions,
        **task_sections,
        "sweep": SweepOptions,
        "engine": EngineOptions,
    }


_TOP_LEVEL = _keys_of(Experiment) | _keys_of(Facility)
_COLUMNS = _keys_of(Group)
_SCHEDULE = _keys_of(Schedule)
_TEST = _keys_of(NamedTest)
# The interval is left unset so that staff_test=none is all it takes to stop routine tests.
_CURRENT = asdict(SKIN_YEARLY) | {"every": None}
_BY_NAME = {
    "current": Key(Setting.of(CURRENT_POLICY).description),
    "current.groups": Key(Description("Groups whose current policy differs from the rest")),
    "groups": Key(Description("Changes to the table of groups")),
    "tests": Key(Description("Tests of your own, and more on the skin and blood tests")),
    "sites": Key(Description("Values, limits and current policies of single sites")),
    "policies": Key(Description("Policies of your own, to compare")),
}
"""The sections that no dataclass stands for, since they hold groups and policies by name."""


class SettingKeys:
    """Every key of the settings.

    Attributes:
        listed: The keys that hold no name of the user's.
    """

    def __init__(self, task_sections: Mapping[str, Any]) -> None:
        self._sections = _sections(task_sections)
        self.listed = _TOP_LEVEL | _BY_NAME
        for name, kind in self._sections.items():
            for variant in CLINICS.values() if kind is Clinic else [kind]:
                self.listed |= _keys_of(variant, f"{name}.")
        self.listed["clinic.kind"] = Key(SETTINGS["clinic"], _CLINIC_KIND, QueueClinic.kind)
        for name, holder in CHOICES.items():
            self.listed[name] = self.listed[f"{name}.{holder}"]
        self.listed["facility"] = self.listed["facility"]._replace(validator=one_of(*preset_names()))
        for name, default in _CURRENT.items():
            key = _SCHEDULE[name]._replace(default=default)
            self.listed[f"current.{name}"] = _qualified(key, "under the current policy")

    def defaults(self) -> dict[str, Any]:
        """Returns the nested settings of a run that states none, less those that only one kind of clinic has."""
        return {
            **{name: key.default for name, key in _TOP_LEVEL.items()},
            **{name: defaults_of(kind) for name, kind in self._sections.items()},
            "current": _CURRENT | {"groups": {}},
            "groups": {},
            "policies": {},
            "tests": {},
            "sites": {},
        }

    def find(self, key: str) -> Key:
        """Returns what is known of any key, such as `groups.Ward nurses.wage`. An unknown one means itself."""
        if key in self.listed:
            return self.listed[key]
        site, own_key = split_site_key(key)
        if site is not None:
            found = self.find(own_key)
            return found._replace(description=at_site(found.description, site))
        return (
            _column(key)
            or _part_of_test(key)
            or _part_of_policy(key)
            or self._entry(key)
            or Key(Description(key))
        )

    def describe(self, key: str) -> Description:
        """Returns the description of any key."""
        return self.find(key).description

    def _entry(self, key: str) -> Key | None:
        """Finds a key that lies inside the value of another, such as `facility.columns.pay`."""
        parts = key.split(".")
        outer = self.listed.get(".".join(parts[:2]))
        if outer is None or outer.validator is None:
            return None
        description = _qualified(outer, f"({'.'.join(parts[2:])})").description
        if outer.validator is pairs:
            return Key(description, text)
        # The other structures hold numbers, with a word here and there.
        return Key(replace(description, unit=Unit.NUMBER))


def _column(key: str) -> Key | None:
    """Finds a key that sets a column of the table of groups."""
    section_name, _, name = key.rpartition(".")
    column = _COLUMNS.get(name)
    if column is None and (description := describe_test_input(name)):
        column = Key(description, CHANCE)
    if column is None or split_group_key(key)[0] is not None:
        return column
    if section_name == "facility.defaults":
        return _qualified(column, "where the file leaves it out")
    if section_name == "facility.bcg_defaults":
        # It may also be a word, so the column's own rule does not hold.
        return _qualified(column, "for staff who had BCG")._replace(validator=None)
    return None


def _part_of_test(key: str) -> Key | None:
    """Finds `tests.NAME.FIELD`."""
    parts = split_test_key(key)
    description = describe_test_input(key)
    return _TEST[parts[1]]._replace(description=description) if parts and description else None


def _part_of_policy(key: str) -> Key | None:
    """Finds a key of a schedule, under `current` or `policies.NAME`, for all groups or for one."""
    owner, _, name = key.rpartition(".")
    policy, _, group = owner.partition(".groups.")
    if name not in _SCHEDULE:
        return None
    if policy == "current":
        words = "under the current policy"
    elif policy.startswith("policies."):
        words = f"under the policy {policy.removeprefix('policies.')}"
    else:
        return None
    return _qualified(_SCHEDULE[name], f"in {group} {words}" if group else words)


def _mapping(settings: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    values = settings.get(name, {})
    if not isinstance(values, Mapping):
        raise InputError(f"{name} is {values!r}, but it is a section: set its keys, as in {name}.KEY=VALUE.")
    return values


def _refuse_unknown(keys: Collection[str], known: Collection[str], prefix: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"{prefix}{key} is no setting.{suggestion(key, known)}")


def section(settings: Mapping[str, Any], name: str, kind: Any, **derived: Any) -> Any:
    """Returns one section of the settings as an instance of its class, which checks it."""
    values = _mapping(settings, name)
    keys = [spec.name for spec in fields(kind) if spec.init and "is_derived" not in spec.metadata]
    _refuse_unknown(values, keys, f"{name}.")
    return kind(**values, **derived)


def facility_options(settings: Mapping[str, Any]) -> FacilityOptions:
    """Returns the `facility` section, with what other sections say of how its files are read."""
    settings, _ = with_old_keys(settings, ())
    currency = section(settings, "currency", Currency)
    return section(
        settings,
        "facility",
        FacilityOptions,
        named_tests=named_among(written_tests(settings)),
        currency=currency,
    )


def located(folder: Path, name: StrPath) -> Path:
    """Returns the path that a user means who types a name in that folder. `~` is the home folder."""
    return folder / os.path.expanduser(name)


@dataclass(frozen=True)
class Sources:
    """All that an experiment takes from files, so that a worker without them can make it.

    Attributes:
        sections: The options of the log and of single tasks, which may name files or have read them.
        earlier_scale: If a run wrote the table of groups, the `facility.scale` that is already in it, or None if
            that is not known. For any other table it is 1.
        copies: The content of those files that a run keeps a copy of, by their keys, each after the copy's name.
        replayed: For a replay, the keys that the stored run's user stated, and `Experiment.earlier`.
    """

    table: GroupTable
    sections: tuple[Any, ...]
    history: History | None
    files: tuple[Path, ...]
    earlier_scale: float | None
    copies: Mapping[str, tuple[str, bytes]]
    replayed: tuple[frozenset[str], Any] = (frozenset(), None)


def _earlier_scale(file: Path, table: GroupTable) -> float | None:
    """Finds `Sources.earlier_scale` in the summary beside the file. A run's table is also known by its form."""
    if file.name == REPLAY_FILE:
        return 1.0
    summary = own_summary(file.parent) or {}
    if file.name in summary.get("files", ()):
        return summary.get("settings", {}).get("facility", {}).get("scale")
    content = file.read_bytes() if file.is_file() else b""
    header = groups_csv(()).encode()
    if content.startswith(header) and content == groups_csv(table.groups).encode():
        return None
    return 1.0


def _rescaling_warnings(source: FacilityOptions, sources: Sources) -> list[Doubt]:
    """Returns a warning if `facility.scale` multiplies numbers of staff that a run may have multiplied already."""
    earlier = sources.earlier_scale
    if source.scale == 1 or earlier == 1:
        return []
    name = readable(Path(str(source.file)).name)
    if earlier is None:
        problem = f"{name} was written by a run, so it holds any facility.scale of that run already"
    else:
        problem = (
            f"{name} was written by a run with facility.scale={earlier:g}, so its groups are scaled twice, "
            f"to {earlier * source.scale:g} times the first numbers"
        )
    return [
        Doubt(
            f"Warning: facility.scale is {source.scale:g}, but {problem}. To repeat that run, leave it out."
        )
    ]


def _unused_defaults(source: FacilityOptions) -> list[Doubt]:
    """Returns a warning for each default that the user set for a file, in a run that has none."""
    columns = () if source.file or source.roster else source.users_values("defaults")
    return [
        Doubt(
            f"Warning: facility.defaults.{column} fills only what a file of yours leaves out, and there is none. "
            f"For the preset's groups, set groups.all.{column}."
        )
        for column in columns
    ]


def _without_folders(notes: Collection[str], files: Collection[Path]) -> tuple[str, ...]:
    """Leaves only the files' names in the notes. A report is passed around, and should not show folders."""
    shortened = []
    for note in notes:
        for file in files:
            note = type(note)(note.replace(str(file), readable(file.name)))  # a Caution stays one
        shortened.append(note)
    return tuple(shortened)


def sources_key(settings: Mapping[str, Any], task_sections: Mapping[str, Any]) -> str:
    """Returns a key that is equal for settings whose files read alike."""
    settings, _ = with_old_keys(settings, ())
    facility = settings.get("facility")
    unscaled = {**facility, "scale": 1} if isinstance(facility, Mapping) else facility
    tests = [(name, test.like, test.words) for name, test in written_tests(settings).items()]
    return repr(
        [unscaled, tests, *(settings.get(name) for name in ("currency", "replay", "history", *task_sections))]
    )


def read_sources(settings: Mapping[str, Any], folder: Path, task_sections: Mapping[str, Any]) -> Sources:
    """Reads the user's files. `sources_key` says what that depends on."""
    source = facility_options(settings)
    table, files = load_groups(source, folder)

    sections = {}
    for name, kind in {"history": HistoryOptions, **task_sections}.items():
        values = dict(_mapping(settings, name))
        for field, key in _keys_of(kind).items():
            if key.validator is path_text and values.get(field) is not None:
                values[field] = located(folder, checked(f"{name}.{field}", values[field], path_text))
                files = (*files, values[field])
        sections[name] = section({name: values}, name, kind)

    log = sections["history"]
    history = None
    if log.file:
        groups = GroupNames([group.name for group in table.groups], site_of(table.groups))
        log = replace(log, date_order=log.date_order or source.date_order)
        catalogue = catalogue_of(written_tests(with_old_keys(settings, ())[0]), Confirmation())
        history = history_of(log.file, groups, log, source.decimal, table.staff, catalogue)
        notes = _without_folders(history.notes, files)
        notes += (
            f"{LOG_USED} has the log's counts, for a replay. Some are small, so guard it as you do the log.",
        )
        history = replace(history, notes=notes)
    table = replace(table, staff=None)  # people's ids go no further
    earlier_scale = _earlier_scale(located(folder, source.file), table) if source.file else 1.0
    paths = {key: located(folder, path) for key in COPIED if (path := value_at(settings, key))}
    copies = {
        key: (COPIED[key] + path.suffix, path.read_bytes()) for key, path in paths.items() if path.is_file()
    }
    sources = Sources(table, tuple(sections.values()), history, files, earlier_scale, copies)
    if not settings.get("replay"):
        return sources
    stored = stored_run(located(folder, settings["replay"]))
    if stored.mapping and "facility.mapping" not in copies and Path(stored.mapping).is_file():
        copies["facility.mapping"] = (Path(stored.mapping).name, Path(stored.mapping).read_bytes())
    return replace(sources, replayed=(stored.typed, _earlier(stored, folder, task_sections)))


def _earlier(stored: StoredRun, folder: Path, task_sections: Mapping[str, Any]) -> Any:
    """Returns `Experiment.earlier`, or None if the stored run's groups are no longer known."""
    lacking = {key for keys in stored.missing for key in keys}
    if "facility.file" in lacking:
        return None
    settings = stored.settings
    for key in lacking:
        settings = with_value(settings, key, None)
    return experiment_from(settings, folder, task_sections, stored.typed), stored.summary.get("fit")


def _replay_files(source: FacilityOptions, sources: Sources, typed: Collection[str]) -> dict[str, bytes]:
    """Returns what a run keeps for a replay, beside its settings and the counts of its log."""
    record: dict[str, Any] = {
        "typed": sorted(
            key for key in typed if key.partition(".")[0] not in ("hydra", "engine", "replay", "replayed")
        ),
        "copies": {key: name for key, (name, _) in sources.copies.items()},
    }
    if source.file or source.roster:
        record |= table_record(sources.table, source, _without_folders(sources.table.notes, sources.files))
    return {REPLAY_FILE: json_bytes(record), **dict(sources.copies.values())}


def _clinic(settings: Mapping[str, Any]) -> Clinic:
    values = dict(_mapping(settings, "clinic"))
    kind = checked("clinic", values.pop("kind", QueueClinic.kind), _CLINIC_KIND)
    return section({"clinic": values}, "clinic", CLINICS[kind])


def _shared_inputs(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the arguments of a `Facility`, apart from its groups."""
    shared = {name: settings[name] for name in defaults_of(Facility) if name in settings}
    for name, kind in SECTIONS.items():
        shared[name] = _clinic(settings) if kind is Clinic else section(settings, name, kind)
    return shared | {"tests": written_tests(settings)}


def experiment_from(
    settings: Mapping[str, Any],
    folder: Path,
    task_sections: Mapping[str, Any],
    typed: Collection[str] = (),
    sources: Sources | None = None,
) -> Experiment:
    """Checks plain nested settings, and returns their experiment.

    Args:
        folder: Paths are relative to it.
        typed: The keys that the user set, whatever their values.
        sources: What `read_sources` gave for these settings. Without it, the files are read now.
    """
    _refuse_unknown(settings, [*_TOP_LEVEL, *_sections(task_sections), *_BY_NAME], "")
    if settings.get("replay") and "replay" not in typed:
        raise InputError("replay is set in a file, but must be typed on the command line.")
    settings, typed = with_old_keys(settings, typed)
    source = facility_options(settings)
    shared = _shared_inputs(settings)
    options = {name: section(settings, name, kind) for name, kind in _OPTIONS.items()}
    options |= {name: settings[name] for name in defaults_of(Experiment) if name in settings}

    sites = written_sites(settings)
    options["limits"] = replace(options["limits"], sites=sites.limits)

    sources = sources or read_sources(settings, folder, task_sections)
    stated_earlier, earlier = sources.replayed
    typed = {*typed, *stated_earlier}
    table = changed_groups(sources.table, _mapping(settings, "groups"), columns_with(source.named_tests))
    facility = Facility(table.groups, sites=sites.values, **shared).scaled(source.scale)
    facility, traced = converted(facility, trace_inputs(facility, options["schedules"], source, table, typed))

    current = written_schedules(facility, settings.get("current", _CURRENT), "current", sites.current)
    policies = {
        str(name): written_schedules(facility, written, f"policies.{name}")
        for name, written in _mapping(settings, "policies").items()
    }

    is_current_typed = bool(sites.current) or any(key.partition(".")[0] == "current" for key in typed)
    is_current_stated = is_current_typed or current != dict.fromkeys(facility.names, SKIN_YEARLY)
    inputs = (
        *context_inputs(source.name, current, is_current_stated, facility.catalogue),
        *traced,
        *limit_inputs(options["limits"]),
    )

    notes = [
        *(high_burden_warnings(facility) if sources.history is None else ()),  # else the fitted values decide
        *_rescaling_warnings(source, sources),
        *_unused_defaults(source),
        *_without_folders(table.notes, sources.files),
        *warnings_for(facility),
    ]
    if (source.file or source.roster) and (caution := paper_errors_caution(table)):
        notes.insert(0, caution)

    return Experiment(
        facility,
        **options,
        current=current,
        policies=policies,
        history=sources.history,
        preset=source.name,
        sections=sources.sections,
        inputs=inputs,
        notes=tuple(notes),
        files=sources.files,
        kept=partial(_replay_files, source, sources, typed),
        earlier=earlier,
    )


def preset(
    name: str = "paper",
    *,
    file: StrPath | None = None,
    roster: StrPath | None = None,
    mapping: StrPath | None = None,
    tests: Mapping[str, NamedTest] | None = None,
    currency: Currency | None = None,
    by_site: bool = False,
) -> Facility:
    """A hospital on the values that ship with tbdist, with its own groups or with yours.

    A facility holds no rule on schedules. For all of `facility=clinical`, pass `same_test=True` to the function
    that you give it to. Notes on your files come as Python warnings.

    Args:
        name: `clinical`, `literature` or `paper`.
        file: Your table of groups. The preset fills what it leaves out.
        roster: In its place, a list of staff.
        mapping: The table that sorts the roster's people into groups.
        tests: Your own tests, by name.
        currency: That of your files. The preset's amounts are converted to it.
        by_site: Whether the column `site` says where each group works.

    Returns:
        The facility.

    Raises:
        InputError: There is no such preset, or a file cannot be read.
    """
    settings = preset_settings(name)
    files = {"file": file, "roster": roster, "mapping": mapping}
    own = {key: checked(key, path, path_text) for key, path in files.items() if path is not None}
    stated = {
        "facility": settings["facility"] | own | {"by_site": by_site},
        "tests": {name: asdict(test) for name, test in (tests or {}).items()},
        "currency": asdict(currency or Currency()),
    }
    experiment = experiment_from(settings | stated, Path.cwd(), {})
    if own:
        for note in experiment.notes:
            warnings.warn(note, stacklevel=2)
    return experiment.facility
