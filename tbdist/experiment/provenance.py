"""Works out where the inputs of an experiment that was made in Python came from."""

from dataclasses import replace

from tbdist.experiment.experiment import Experiment
from tbdist.inputs import GroupTable
from tbdist.inputs.group_columns import VALIDATORS
from tbdist.inputs.origins import USER, Input, trace_inputs
from tbdist.inputs.paper_errors import paper_errors_caution
from tbdist.inputs.workforce import FacilityOptions, preset_groups, preset_values
from tbdist.model.facility import Facility
from tbdist.model.plausibility import warnings_for
from tbdist.model.policies import SKIN_YEARLY
from tbdist.reports.context import context_inputs
from tbdist.reports.scope import high_burden_warnings
from tbdist.storage.conf import preset_names

_ALWAYS_OWN = ("headcount", "wage", "arrivals")


def _group_table(facility: Facility, preset: str) -> GroupTable:
    """Returns the groups as if read from a file, which states each value that the preset does not have."""
    known = {group.name for group in preset_groups(preset)}
    stated = {}
    for group in facility.groups:
        own = {name for name in VALIDATORS if (name, getattr(group, name)) not in preset_values(preset)}
        own.update(dict(group.test_errors))
        if group.name not in known:
            own.update(_ALWAYS_OWN)
        stated[group.name] = frozenset(own)
    return GroupTable(tuple(facility.groups), stated, ())


def _inputs(experiment: Experiment, preset: str) -> tuple[Input, ...]:
    """Returns the inputs, with the origins that they have if the facility began as that preset."""
    facility = experiment.facility
    table = _group_table(facility, preset)
    return trace_inputs(facility, experiment.schedules, FacilityOptions(name=preset), table, ())


def with_origins(experiment: Experiment) -> Experiment:
    """Returns the experiment with its preset, its inputs and the notes on them.

    A facility does not know its preset, so the one that agrees with most of its values stands for it.
    """
    facility = experiment.facility
    inputs = {name: _inputs(experiment, name) for name in preset_names()}
    preset = min(inputs, key=lambda name: sum(entry.origin == USER for entry in inputs[name]))

    notes = [*(high_burden_warnings(facility) if experiment.history is None else ()), *warnings_for(facility)]
    has_own_groups = not set(facility.names) <= {group.name for group in preset_groups("paper")}
    if has_own_groups and (caution := paper_errors_caution(_group_table(facility, preset))):
        notes.insert(0, caution)

    today = dict(zip(facility.names, experiment.today, strict=True))
    context = context_inputs(preset, today, experiment.current != SKIN_YEARLY, facility.catalogue)
    return replace(experiment, preset=preset, inputs=(*context, *inputs[preset]), notes=tuple(notes))
