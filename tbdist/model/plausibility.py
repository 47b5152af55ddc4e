"""Warnings for inputs that are valid but unlikely, such as an annual salary given as the wage."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tbdist.model.description import Description, Usual
from tbdist.model.facility import COLUMNS, Facility
from tbdist.model.group import USUAL_CU
from tbdist.model.values import Values

_NAMES_SHOWN = 3
_DRIFT_FACTOR = 3
_DRIFT_PEOPLE = 20


def warnings_for(facility: Facility) -> list[str]:
    """Returns one sentence per unlikely input, however many groups share it."""
    return [
        *_setting_warnings(facility),
        *_health_warnings(facility),
        *_column_warnings(facility),
        *_size_warnings(facility),
        *_unused_test_warnings(facility),
    ]


def _usual_here(facility: Facility, description: Description) -> Usual:
    """Returns the range in the facility's currency. `cu` may be 0 where active cases have a cost without it."""
    assert description.usual is not None
    usual = description.usual.times(facility.currency.rate) if description.is_money else description.usual
    disease = facility.disease
    cost_per_case = disease.active_cost + disease.case_qalys * facility.cost.qaly
    chance_of_case = disease.progression + disease.first_year + disease.second_year
    return (
        replace(usual, low=0)
        if description.usual is USUAL_CU and cost_per_case * chance_of_case > 0
        else usual
    )


def _setting_warnings(facility: Facility) -> Iterator[str]:
    for key, description in facility.settings.items():
        if description.usual is None:
            continue
        (value,) = facility.stated(key)
        usual = _usual_here(facility, description)
        if not usual.admits(value):
            yield f"{key} is {value:,.10g}, but {usual}."


def _health_warnings(facility: Facility) -> Iterator[str]:
    worth = facility.cost.qaly
    cu = max(map(facility.cu, facility.groups))
    if worth and cu:
        yield (
            f"cost.qaly is {worth:,.10g} and cu is up to {cu:,.10g}, so the harm of an infection may be counted "
            "twice. Set cost.cu=0, unless it stands for something other than health."
        )
    if worth and not (facility.disease.case_qalys or facility.disease.treatment_qalys):
        yield f"cost.qaly is {worth:,.10g}, but it has no effect while disease.case_qalys and treatment_qalys are 0."


def _column_warnings(facility: Facility) -> Iterator[str]:
    values = Values(facility)
    for column, description in facility.columns.items():
        if description.usual is None or (column == "cu" and facility.cost.cu is not None):
            continue
        label = column
        stated = np.array(facility.stated(column), dtype=float)
        if column == "base_risk":
            label = "The yearly risk of infection (base_risk, or beta × patient_contact × transmission)"
            stated = values.base_risk
        usual = _usual_here(facility, description)
        by_name = zip(facility.names, stated.tolist(), strict=True)
        odd = [
            f"{value:,.10g} in {name!r}"
            for name, value in by_name
            if not (math.isnan(value) or usual.admits(value))
        ]
        if odd:
            yield f"{label} is {_first_few(odd)}, but {usual}."


def _size_warnings(facility: Facility) -> Iterator[str]:
    drifting = []
    clipped = []
    empty = []
    usual_leave = COLUMNS["leave"].usual
    for group in facility.groups:
        hires = group.hires_per_year
        if not group.headcount and not hires:
            empty.append(repr(group.name))
        if group.max_new is not None and group.max_new < hires:
            clipped.append(f"{group.max_new:,} against {hires:,.10g} in {group.name!r}")
        if usual_leave and usual_leave.admits(group.leave):
            small, large = sorted((group.headcount, hires / group.leave))
            if large > max(_DRIFT_FACTOR * small, small + _DRIFT_PEOPLE):
                drifting.append(f"from {group.headcount:,} to {hires / group.leave:,.0f} in {group.name!r}")
    if drifting:
        yield (
            f"arrivals and leave would in time take the headcount {_first_few(drifting)}, but the usual range "
            f"for arrivals is 1/{_DRIFT_FACTOR} to {_DRIFT_FACTOR} times leave × headcount."
        )
    if clipped:
        yield (
            f"max_new is below arrivals, {_first_few(clipped)}, which cuts off most hires; "
            "the usual range is twice arrivals and up, or blank."
        )
    if empty:
        yield f"There are no staff and no hires in {_first_few(empty)}, but the usual range is 1 person and up."


def _unused_test_warnings(facility: Facility) -> Iterator[str]:
    catalogue = facility.catalogue
    used = {facility.exposure.test, *(test.confirm for test in catalogue.tests if test.confirm != test.name)}
    used.update(name for group in facility.groups for name in group.allowed_tests)
    for test in catalogue.named_tests:
        if test.name not in used:
            yield f"No group's allowed_tests has {test.name}, so it is never advised. Set groups.all.allowed_tests=all."


def _first_few(items: list[str]) -> str:
    shown = ", ".join(items[:_NAMES_SHOWN])
    more = len(items) - _NAMES_SHOWN
    return f"{shown} and likewise in {more:,} more" if more > 0 else shown
