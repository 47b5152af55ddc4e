"""The sweep's report: the results and the recommended schedules against the swept settings."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from tbdist.experiment.experiment import Experiment
from tbdist.model.catalogue import Catalogue
from tbdist.model.description import Description, Unit
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.reports.advice_plots import Scale, advice_map, heat_map, letter, line_plot
from tbdist.reports.analysts import add_for_analysts, add_omissions
from tbdist.reports.blocks import Picture
from tbdist.reports.context import current_policy_words, group_names_words
from tbdist.reports.formats import COUNT, FLAG, MONEY, NUMBER, ORDINAL, PRECISE_NUMBER, TEXT
from tbdist.reports.inputs import add_inputs
from tbdist.reports.page import Page
from tbdist.reports.settings import Setting, value_words
from tbdist.reports.table import Column, file_columns, is_number
from tbdist.reports.words import EXPOSURE, advice_words, change_of_advice, counted
from tbdist.solver.status import OPTIMAL
from tbdist.storage.formats import Row
from tbdist.tasks.sweep.base import Base
from tbdist.tasks.sweep.cube import Cube
from tbdist.tasks.sweep.words import advice_paragraphs, centre_words, held_words

_COSTS = {"schedule_cost": "Best schedule", "objective": "Optimum", "current_cost": "Current policy"}
"""The policies whose discounted cost a job may give, by its key."""
_OTHER_RESULTS = (
    Column("beta", "Calibrated share of patients infected", PRECISE_NUMBER),
    Column("least_cost", "Least cost per year", MONEY),
    Column("saving", "Mean saving per year", MONEY),
    Column("groups_to_test", "Number of groups with routine tests", COUNT),
)
_ONLY_IN_FILE = (
    Column("job", format=ORDINAL),
    *file_columns(MONEY, "lower_bound", "upper_bound", "perfect_information"),
    *file_columns(NUMBER, "gap", "seconds", "least_missed"),
    *file_columns(NUMBER, *(f"{name}_{part}" for name in LIMITED_MEASURES for part in ("used", "price"))),
    Column("certified", format=FLAG),
    *file_columns(TEXT, "lp_solver", "node", "error", "folder"),
)


def _costs(cube: Cube) -> list[str]:
    """Returns the keys of the costs that the jobs give."""
    keys = [key for key in _COSTS if cube.has_result(key)]
    # The objective of task=compare is the best schedule's cost, and no optimum.
    if "schedule_cost" in keys and "objective" in keys and not cube.has_result("gap"):
        keys.remove("objective")
    return keys


def _other_results(cube: Cube) -> list[Column]:
    return [column for column in _OTHER_RESULTS if cube.has_result(column.key)]


def _maps(cube: Cube, scale: Scale, values: np.ndarray) -> list[Picture]:
    """Draws the advice and one result against the first two settings that vary."""
    axes = cube.varied[:2]
    sides = [cube.axes[axis] for axis in axes]
    plane = cube.through_centre(*axes)
    held = held_words(cube, *axes)
    pictures = []
    if cube.schedules:
        caption = f"The advice{held}. Each letter is one set of schedules."
        pictures.append(advice_map(sides, cube.advice[plane]).picture("advice_map", caption))
    caption = f"{scale.title}{held}."
    if len(cube.schedules) > 1:
        caption += " Lines mark where the advice changes."
    pictures.append(heat_map(sides, scale, values[plane], cube.advice[plane]).picture("cost_map", caption))
    return pictures


def _lines(cube: Cube, axis: int, scale: Scale, results: Mapping[str, np.ndarray]) -> Picture:
    """Draws the named results against one setting."""
    line = cube.through_centre(axis)
    base = cube.base[axis]
    plot = line_plot(
        cube.axes[axis],
        scale,
        {name: values[line] for name, values in results.items()},
        cube.advice[line],
        None if base.groups_differ else base.value,
    )
    caption = f"Against {cube.axes[axis].setting.phrase}{held_words(cube, axis)}."
    if np.diff(cube.advice[line]).any():
        caption += " The advice changes near each dotted line."
    return plot.picture(f"setting_{axis + 1}", caption)


def _pictures(cube: Cube) -> list[Picture]:
    costs = _costs(cube)
    others = _other_results(cube)
    if costs:
        results = {_COSTS[key]: cube.results(key) for key in costs}
        line_scale = Scale("Cost over all years, discounted", Unit.MONEY)
        map_scale = Scale(f"{_COSTS[costs[0]]}, discounted cost", Unit.MONEY)
    elif others:
        results = {others[0].header: cube.results(others[0].key)}
        line_scale = map_scale = Scale(others[0].header, others[0].format.unit)
    else:
        return []
    pictures = _maps(cube, map_scale, next(iter(results.values()))) if len(cube.varied) > 1 else []
    axes = cube.varied or range(min(len(cube.axes), 1))
    return pictures + [_lines(cube, axis, line_scale, results) for axis in axes]


def _range_sentence(subject: str, cube: Cube, result: Column) -> str:
    values = cube.results(result.key)
    low = result.format.text(np.nanmin(values))
    high = result.format.text(np.nanmax(values))
    return f"{subject} is {low} in every job." if low == high else f"{subject} runs from {low} to {high}."


def _add_lead(page: Page, cube: Cube, catalogue: Catalogue, jobs: int, failed: int) -> None:
    paragraphs = advice_paragraphs(cube, catalogue)
    if costs := _costs(cube):
        subject = f"Over all the years to come, discounted, the cost of the {_COSTS[costs[0]].lower()}"
        paragraphs.append(_range_sentence(subject, cube, Column(costs[0], format=MONEY)))
    for result in _other_results(cube):
        paragraphs.append(_range_sentence(f"The {result.header.lower()}", cube, result))
    if failed:
        paragraphs.append(f"{failed:,} of {counted(jobs, 'job')} failed: see below.")
    page.lead(*paragraphs)


def _add_context(page: Page, cube: Cube, central: Experiment) -> None:
    swept = {steps.setting.key for steps in cube.axes}
    costs = _costs(cube)
    if "current_cost" in costs or _other_results(cube):
        is_swept = any(key.startswith("current.") for key in swept)
        page.text(
            current_policy_words(central.inputs), "The sweep changes it from job to job." if is_swept else ""
        )
    page.text(group_names_words(central.facility.names))
    if costs:
        text = "A cost counts tests, X-rays, staff time, any treatment, and health at its stated worth."
        if swept.isdisjoint({"discount", "facility"}):
            text += f" Multiply it by {1 - central.facility.discount:.4g} for a yearly figure."
        if "objective" in costs:
            text += " The optimum sees who is infected without a test, so it is a bound, not advice."
        page.text(text)


def _add_advice(page: Page, cube: Cube, catalogue: Catalogue) -> None:
    page.heading("The recommended schedules")
    rows = [
        {"letter": letter(index), "advice": advice_words(schedules, catalogue, in_full=True)}
        for index, schedules in enumerate(cube.schedules)
    ]
    page.table("advice", [Column("letter", "Letter"), Column("advice", "Advice")], rows, is_advice=True)
    page.text("groups.parquet has every group's schedule in every job.")


def _add_changes(page: Page, cube: Cube) -> None:
    @cache
    def change_words(old: int, new: int) -> str:
        return change_of_advice(cube.schedules[old], cube.schedules[new])

    changes = [(axis, before, after) for axis in cube.varied for before, after in cube.changes(axis)]
    changes.sort(key=lambda change: not cube.is_in_line(change[1], change[0]))
    rows = []
    for axis, before, after in changes:
        held = [
            f"{cube.axes[other].setting.meaning}: {cube.value_words(other, before)}"
            for other in cube.varied
            if other != axis
        ]
        rows.append(
            {
                "setting": cube.axes[axis].setting.key,
                "meaning": cube.axes[axis].setting.meaning,
                "between": f"{cube.value_words(axis, before)} and {cube.value_words(axis, after)}",
                "at": "; ".join(held) or None,
                "advice": f"{letter(cube.advice[before])} → {letter(cube.advice[after])}",
                "groups": change_words(cube.advice[before], cube.advice[after]),
            }
        )
    columns = [
        Column("meaning", "Setting"),
        Column("between", "Between"),
        Column("at", "With", is_shown=len(cube.varied) > 1),
        Column("advice", "Advice"),
        Column("groups", "What changes"),
        Column("setting"),
    ]
    page.heading("Where the advice changes")
    page.table("changes", columns, rows, unfolded=12)


def _setting_column(setting: Setting) -> Column:
    if setting.description.unit is Unit.TEXT:
        return Column(setting.key, setting.label, align="right")
    return Column(setting.key, setting.label, setting.format(), may_hold_words=True)


def _setting_cell(column: Column, value: Any) -> Any:
    if value is None or (column.format.is_number and is_number(value)):
        return value
    return value_words(value)


def _add_jobs(page: Page, cube: Cube, jobs: Sequence[Row]) -> None:
    settings = [_setting_column(steps.setting) for steps in cube.axes]
    rows = []
    for job in jobs:
        cells = {column.key: _setting_cell(column, job[column.key]) for column in settings}
        rows.append({**job, **cells, "advice": cube.letter_of(job["job"])})
    status = Column("status", "Status")
    costs = _costs(cube)
    others = _other_results(cube)
    results = [
        Column(key, f"{policy}, discounted cost", MONEY, key in costs) for key, policy in _COSTS.items()
    ]
    results += [Column(each.key, each.header, each.format, each in others) for each in _OTHER_RESULTS]

    if failures := [row for row in rows if row["status"] != OPTIMAL]:
        page.heading("Jobs that failed")
        hidden = [Column(column.key, format=column.format) for column in results]
        page.table(
            "failures", [*settings, status, Column("error", "Error"), *hidden, *_ONLY_IN_FILE], failures
        )
    page.heading("Jobs")
    advice = Column("advice", "Advice", is_shown=bool(cube.schedules))
    columns = [*settings, status, *results, advice, Column("folder", "Folder"), *_ONLY_IN_FILE]
    page.table("jobs", columns, rows, unfolded=12)


def _setting(key: str, jobs: Sequence[Row], descriptions: Mapping[str, Description]) -> Setting:
    if key in descriptions:
        return Setting(key, descriptions[key])
    setting = Setting.of(key)
    if not setting.is_described and any(is_number(job[key]) for job in jobs):
        return Setting(key, Description(key, Unit.NUMBER))
    return setting


def sweep_page(
    jobs: Sequence[Row],
    groups: Sequence[Row],
    base: Mapping[str, Base],
    experiment_of: Callable[[int], Experiment],
    descriptions: Mapping[str, Description] | None = None,
) -> Page:
    """Returns the sweep's report.

    Args:
        jobs: The rows of sweep.parquet.
        groups: The rows of groups.parquet.
        base: Each swept setting's value when it is not swept.
        experiment_of: Gives the experiment of the job with that number.
        descriptions: Each swept key's meaning and unit. A key that has none here is looked up by `Setting.of`.
    """
    cube = Cube(jobs, groups, [_setting(key, jobs, descriptions or {}) for key in base], base)
    central = experiment_of(cube.central_job)
    catalogue = central.facility.catalogue
    subject = "advice changes" if cube.schedules else "results change"
    page = Page(f"How the {subject} with the inputs", f"A sweep of {counted(len(jobs), 'job')}")
    _add_lead(page, cube, catalogue, len(jobs), sum(job["status"] != OPTIMAL for job in jobs))
    page.warning(EXPOSURE)
    _add_context(page, cube, central)
    page.pictures(*_pictures(cube))
    if cube.schedules:
        _add_advice(page, cube, catalogue)
    if len(cube.schedules) > 1:
        _add_changes(page, cube)
    _add_jobs(page, cube, jobs)
    if cube.varied:
        page.text(f"The sections below describe the job with {centre_words(cube, cube.varied)}.")
    add_for_analysts(page, central.facility, central.inputs)
    add_inputs(page, central.inputs)
    add_omissions(page, central.facility)
    return page
