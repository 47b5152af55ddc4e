"""Works out where the inputs of an experiment that was made in Python came from."""

from dataclasses import replace

from tbdist.experiment.experiment import Experiment
from tbdist.inputs import GroupTable
from tbdist.inputs.group_columns import VALIDATORS
from tbdist.inputs.origins import USER, Input, trace_inputs
from tbdist.inputs.paper_errors import paper_errors_caution
from tbdist.inputs.workforce import FacilityOptions, preset_groups, preset_values
from tbdist.model.group import Group
from tbdist.model.plausibility import warnings_for
from tbdist.model.policies import SKIN_YEARLY
from tbdist.reports.context import context_inputs
from tbdist.storage.conf import preset_names

_ALWAYS_OWN = ("headcount", "wage", "arrivals")


def _table(groups: tuple[Group, ...], preset: str) -> GroupTable:
    """A value counts as the user's own unless the preset has it."""
    known = preset_values(preset)
    names = {group.name for group in preset_groups(preset)}
    stated = {
        group.name: frozenset(
            name
            for name in VALIDATORS
            if (name, getattr(group, name)) not in known or (name in _ALWAYS_OWN and group.name not in names)
        )
        for group in groups
    }
    return GroupTable(groups, stated, ())


def with_origins(experiment: Experiment) -> Experiment:
    """A facility does not know its preset, so the one that agrees with most of its values stands for it."""
    facility, groups = experiment.facility, tuple(experiment.facility.groups)
    traced: dict[str, tuple[Input, ...]] = {
        name: trace_inputs(
            facility, experiment.schedules, FacilityOptions(name=name), _table(groups, name), ()
        )
        for name in preset_names()
    }
    preset = min(traced, key=lambda name: sum(entry.origin == USER for entry in traced[name]))
    is_papers = set(facility.names) <= {group.name for group in preset_groups("paper")}
    caution = None if is_papers else paper_errors_caution(_table(groups, preset))
    today = dict(zip(facility.names, experiment.today, strict=True))
    return replace(
        experiment,
        preset=preset,
        inputs=(*context_inputs(preset, today, experiment.current != SKIN_YEARLY), *traced[preset]),
        notes=(*filter(None, [caution]), *warnings_for(facility)),
    )
