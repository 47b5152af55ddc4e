"""The sweep's report: the results and the recommended schedules against the swept settings."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from tbdist.experiment.experiment import Experiment
from tbdist.model.catalogue import Catalogue
from tbdist.model.description import Unit
from tbdist.model.notes import Caution
from tbdist.reports.advice_plots import NO_ADVICE, Scale, advice_map, heat_map, letter, line_plot
from tbdist.reports.analysts import add_for_analysts, add_omissions
from tbdist.reports.blocks import Picture
from tbdist.reports.context import current_policy_words, group_names_words
from tbdist.reports.inputs import add_inputs
from tbdist.reports.page import Page
from tbdist.reports.table import Column
from tbdist.reports.words import EXPOSURE, advice_words, change_of_advice, counted
from tbdist.tasks.sweep.cube import Cube
from tbdist.tasks.sweep.result import JOB_COLUMNS, JOB_NUMBER, SweepResult
from tbdist.tasks.sweep.words import advice_paragraphs, centre_words, held_words, no_advice_words

_COLUMNS = {column.key: column for column in JOB_COLUMNS}
_COSTS = {"schedule_cost": "Best schedule", "objective": "Optimum", "current_cost": "Current policy"}
"""The policies whose discounted cost a job may give, by its key."""
_OTHER_RESULTS = [_COLUMNS[key] for key in ("beta", "least_cost", "saving", "groups_to_test")]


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
        verb = "changes, or there ceases to be any," if NO_ADVICE in cube.advice[line] else "changes"
        caption += f" The advice {verb} near each dotted line."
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
    if low != high:
        return f"{subject} runs from {low} to {high}."
    return f"{subject} is {low} in every job{' that has one' if np.isnan(values).any() else ''}."


def _add_lead(page: Page, cube: Cube, sweep: SweepResult, catalogue: Catalogue) -> None:
    paragraphs = [no_advice_words(cube, sweep.jobs), *advice_paragraphs(cube, catalogue)]
    if costs := _costs(cube):
        subject = f"Over all the years to come, discounted, the cost of the {_COSTS[costs[0]].lower()}"
        paragraphs.append(_range_sentence(subject, cube, _COLUMNS[costs[0]]))
    for result in _other_results(cube):
        paragraphs.append(_range_sentence(f"The {result.header.lower()}", cube, result))
    if sweep.failed_jobs:
        paragraphs.append(
            f"{len(sweep.failed_jobs):,} of {counted(sweep.jobs.count, 'job')} failed: see below."
        )
    page.lead(*paragraphs)


def _add_context(page: Page, cube: Cube, central: Experiment) -> None:
    swept = {steps.setting.key for steps in cube.axes}
    if central.history is not None:
        page.text("Each job runs on its own fit to your testing log. The job's folder has that fit's report.")
    costs = _costs(cube)
    if "current_cost" in costs or _other_results(cube):
        is_swept = any(key.partition(".")[0] == "current" for key in swept)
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


def _job_columns(sweep: SweepResult, shown: Collection[Column]) -> list[Column]:
    """Returns the swept settings and these columns, and then the rest of sweep.parquet's, only for the file."""
    rest = [replace(column, is_shown=False) for column in (JOB_NUMBER, *JOB_COLUMNS)]
    return [*sweep.swept_columns, _COLUMNS["status"], *shown, *rest]


def _add_jobs(page: Page, cube: Cube, sweep: SweepResult) -> None:
    rows = [{**row, "advice": cube.letter_of(job)} for job, row in enumerate(sweep.rows)]
    if sweep.failed_jobs:
        page.heading("Jobs that failed")
        page.table(
            "failures", _job_columns(sweep, [_COLUMNS["error"]]), [rows[job] for job in sweep.failed_jobs]
        )

    costs = _costs(cube)
    columns = [
        replace(_COLUMNS[key], header=f"{policy}, discounted cost", is_shown=key in costs)
        for key, policy in _COSTS.items()
    ]
    columns += [replace(column, is_shown=cube.has_result(column.key)) for column in _OTHER_RESULTS]
    columns += [Column("advice", "Advice", is_shown=bool(cube.schedules)), _COLUMNS["folder"]]
    page.heading("Jobs")
    page.table("jobs", _job_columns(sweep, columns), rows, unfolded=12)


def sweep_page(sweep: SweepResult) -> Page:
    """Returns the sweep's report. Its inputs are those of one job, near the values that they have unswept."""
    cube = Cube(sweep)
    central = sweep.experiment(cube.central_job)
    catalogue = central.facility.catalogue
    subject = "advice changes" if cube.schedules else "results change"
    page = Page(f"How the {subject} with the inputs", f"A sweep of {counted(sweep.jobs.count, 'job')}")
    _add_lead(page, cube, sweep, catalogue)
    cautions = [note for note in sweep.notes if isinstance(note, Caution)]
    page.warning(*cautions, *sweep.flag_warnings(), EXPOSURE)
    _add_context(page, cube, central)
    page.pictures(*_pictures(cube))
    if cube.schedules:
        _add_advice(page, cube, catalogue)
    if len(cube.schedules) > 1:
        _add_changes(page, cube)
    _add_jobs(page, cube, sweep)
    if cube.varied:
        page.text(f"The sections below describe the job with {centre_words(cube, cube.varied)}.")
    add_for_analysts(page, central.facility, central.inputs)
    add_inputs(page, central.inputs)
    add_omissions(page, central.facility)
    return page
