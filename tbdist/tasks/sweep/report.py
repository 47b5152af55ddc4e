"""The sweep's report: the results and the recommended schedules against the swept settings."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from tbdist.experiment.advice import YEARLY_FIGURES
from tbdist.experiment.experiment import Experiment
from tbdist.model.catalogue import Catalogue
from tbdist.model.description import Unit
from tbdist.model.facility import Facility
from tbdist.model.notes import Caution
from tbdist.reports.advice_plots import NO_ADVICE, Scale, advice_map, heat_map, letter, line_plot
from tbdist.reports.analysts import add_for_analysts, add_omissions
from tbdist.reports.blocks import Picture
from tbdist.reports.context import current_policy_words, group_names_words
from tbdist.reports.formats import MONEY, money
from tbdist.reports.inputs import add_inputs
from tbdist.reports.measures import measure_label
from tbdist.reports.page import HTML_FILE, Page
from tbdist.reports.table import Column
from tbdist.reports.words import (
    EXPOSURE,
    POLICY_LABELS,
    advice_words,
    change_of_advice,
    counted,
    schedule_words,
    sentences,
)
from tbdist.tasks.sweep.cube import Cube
from tbdist.tasks.sweep.jobs import Position
from tbdist.tasks.sweep.result import JOB_COLUMNS, JOB_NUMBER, SweepResult
from tbdist.tasks.sweep.words import advice_paragraphs, centre_words, held_words, no_advice_words

_COLUMNS = {column.key: column for column in JOB_COLUMNS}
_COSTS = {
    "schedule_cost_per_year": POLICY_LABELS["schedule"],
    "objective_per_year": POLICY_LABELS["optimal"],
    "current_cost_per_year": POLICY_LABELS["current"],
}
"""The policies whose total cost a job may give, by its key."""
_OTHER_RESULTS = [_COLUMNS[key] for key in ("beta", "least_cost", "saving", "groups_to_test")]
_FAILED_HEADING = "Jobs with no answer"
_CROSS = "A cross marks a job with no answer."


def _costs(cube: Cube) -> list[str]:
    """Returns the keys of the costs that the jobs give."""
    keys = [key for key in _COSTS if cube.has_result(key)]
    # The objective of task=compare is the best schedule's cost, and no optimum.
    if "objective_per_year" in keys and not cube.has_result("gap"):
        keys.remove("objective_per_year")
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
        caption = (
            f"The advice{held}. Each letter is one set of schedules. "
            "The ring marks the job that this page describes."
        )
        centre = (cube.centre[axes[0]], cube.centre[axes[1]])
        if NO_ADVICE in cube.advice[plane]:
            caption += f" {_CROSS}"
        pictures.append(advice_map(sides, cube.advice[plane], centre).picture("advice_map", caption))
    caption = f"{scale.title}{held}."
    if len(cube.schedules) > 1:
        caption += " Lines mark where the advice changes."
    pictures.append(heat_map(sides, scale, values[plane], cube.advice[plane]).picture("cost_map", caption))
    return pictures


def _lines(cube: Cube, axis: int, scale: Scale, results: Mapping[str, np.ndarray]) -> Picture:
    """Draws the named results against one setting."""
    line = cube.through_centre(axis)
    base = cube.base[axis]
    changes = list(cube.break_evens(axis))
    plot = line_plot(
        cube.axes[axis],
        scale,
        {name: values[line] for name, values in results.items()},
        cube.advice[line],
        None if base.groups_differ else base.value,
        changes,
    )
    caption = f"Against {cube.axes[axis].setting.phrase}{held_words(cube, axis)}."
    if changes:
        caption += " The advice changes at each dotted line."
    elif (
        any(cube.is_in_line(before, axis) for before, _ in cube.changes(axis)) and cube.axes[axis].are_numbers
    ):
        caption += " Between two bands the advice changes, at a value that the sweep does not give."
    if cube.schedules and NO_ADVICE in cube.advice[line]:
        caption += f" {_CROSS}"
    return plot.picture(f"setting_{axis + 1}", caption)


def _pictures(cube: Cube) -> list[Picture]:
    costs = _costs(cube)
    others = _other_results(cube)
    if costs:
        results = {_COSTS[key]: cube.results(key) for key in costs}
        line_scale = Scale("Total cost per year", Unit.MONEY)
        map_scale = Scale(f"{_COSTS[costs[0]]}, total cost per year", Unit.MONEY)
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
    failures = no_advice_words(cube, sweep.jobs)
    if sweep.failed_jobs:
        count = f"{len(sweep.failed_jobs):,} of {counted(sweep.jobs.count, 'job')} failed."
        failures = sentences(failures or count, f"The reasons are under “{_FAILED_HEADING}”.")
    paragraphs = [failures, *advice_paragraphs(cube, catalogue)]
    if costs := _costs(cube):
        subject = f"The total cost per year of the {_COSTS[costs[0]].lower()}"
        cash = ""
        if cube.has_result("schedule_cash"):
            cash = _range_sentence("Its cash for tests and X-rays", cube, _COLUMNS["schedule_cash"])
        paragraphs.append(sentences(_range_sentence(subject, cube, _COLUMNS[costs[0]]), cash))
    for result in _other_results(cube):
        paragraphs.append(_range_sentence(f"The {result.header.lower()}", cube, result))
    page.lead(*paragraphs)


def _add_context(page: Page, cube: Cube, central: Experiment) -> None:
    swept = {steps.setting.key for steps in cube.axes}
    if central.history is not None:
        page.text(
            "The risks and test errors here are fitted to your testing log. A job's folder has the fit's report."
        )
    costs = _costs(cube)
    if "current_cost_per_year" in costs or _other_results(cube):
        is_swept = any(key.partition(".")[0] == "current" for key in swept)
        page.text(
            current_policy_words(central.inputs), "The sweep changes it from job to job." if is_swept else ""
        )
    page.text(group_names_words(central.facility.names))
    if costs:
        text = "Total cost counts tests, X-rays, staff time, any treatment, and health at its stated worth."
        text += " Yearly figures are long-run averages, with later years discounted."
        if "objective_per_year" in costs:
            text += " The optimal policy sees who is infected without a test, so it is a bound, not advice."
        page.text(text)


def _add_advice(page: Page, cube: Cube, catalogue: Catalogue) -> None:
    page.heading("The recommended schedules")
    rows = [
        {"letter": letter(index), "advice": advice_words(schedules, catalogue, in_full=True)}
        for index, schedules in enumerate(cube.schedules)
    ]
    page.table("advice", [Column("letter", "Letter"), Column("advice", "Advice")], rows, is_advice=True)
    page.text("groups.parquet has every group's schedule in every job.")


def _held_at(cube: Cube, axis: int, position: Position) -> str | None:
    """Gives the values of the other settings that vary."""
    others = [other for other in cube.varied if other != axis]
    return (
        "; ".join(f"{cube.axes[k].setting.meaning}: {cube.value_words(k, position)}" for k in others) or None
    )


def _add_break_evens(page: Page, cube: Cube, sweep: SweepResult) -> None:
    rows = []
    for each in sorted(
        sweep.break_evens, key=lambda each: not cube.is_in_line(cube.position_of(each.job), each.axis)
    ):
        unknown = f"between {money(each.low)} and {money(each.high)}"
        rows.append(
            {
                "meaning": cube.axes[each.axis].setting.meaning,
                "at": _held_at(cube, each.axis, cube.position_of(each.job)),
                "group": each.group,
                "price": unknown if each.price is None else each.price,
                "cash_price": each.cash_price,
                "below": schedule_words(each.below),
                "above": schedule_words(each.above),
            }
        )
    columns = [
        Column("meaning", "Price"),
        Column("at", "With", is_shown=len(cube.varied) > 1),
        Column("group", "Group"),
        Column("price", "Break-even on total cost", MONEY, may_hold_words=True),
        Column(
            "cash_price", "On cash alone", MONEY, is_shown=any(row["cash_price"] is not None for row in rows)
        ),
        Column("below", "Best below it"),
        Column("above", "Best above it"),
    ]
    page.heading("Break-even prices")
    page.text(
        "The advice changes at the break-even on total cost, which is exact, whether or not a job had that price.",
        "On cash alone, the same two schedules take equal cash for tests and X-rays."
        if columns[4].is_shown
        else "",
    )
    page.table("break_evens", columns, rows)


def _add_changes(page: Page, cube: Cube, priced: set[int]) -> None:
    """Lists neighbouring jobs that differ in advice. It is only a file if the `priced` axes' break-evens say it all."""

    @cache
    def change_words(old: int, new: int) -> str:
        return change_of_advice(cube.schedules[old], cube.schedules[new])

    changes = [(axis, before, after) for axis in cube.varied for before, after in cube.changes(axis)]
    changes.sort(key=lambda change: not cube.is_in_line(change[1], change[0]))
    rows = []
    for axis, before, after in changes:
        rows.append(
            {
                "setting": cube.axes[axis].setting.key,
                "meaning": cube.axes[axis].setting.meaning,
                "between": f"{cube.value_words(axis, before)} and {cube.value_words(axis, after)}",
                "at": _held_at(cube, axis, before),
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
    if priced.issuperset(axis for axis, _, _ in changes):
        page.attach("changes", columns, rows)
    else:
        page.heading("Where the advice changes")
        page.table("changes", columns, rows)


def _job_columns(sweep: SweepResult, shown: Collection[Column]) -> list[Column]:
    """Returns the swept settings and these columns, and then the rest of sweep.parquet's, only for the file."""
    rest = [replace(column, is_shown=False) for column in JOB_COLUMNS]
    return [replace(JOB_NUMBER, header="Job", link="address"), *sweep.swept_columns, *shown, *rest]


def _address(sweep: SweepResult, job: int) -> str | None:
    """Returns where a job's own page is, or its summary if its task makes no page."""
    folder = sweep.rows[job].get("folder")
    return folder and f"{folder}/{'summary.json' if sweep.checked[job].task == 'solve' else HTML_FILE}"


def _add_jobs(page: Page, cube: Cube, sweep: SweepResult, facility: Facility) -> None:
    rows = [
        {**row, "advice": cube.letter_of(job) or "none", "address": _address(sweep, job)}
        for job, row in enumerate(sweep.rows)
    ]
    if sweep.failed_jobs:
        page.heading(_FAILED_HEADING)
        columns = [_COLUMNS["status"], replace(_COLUMNS["error"], header="Reason")]
        page.table("failures", _job_columns(sweep, columns), [rows[job] for job in sweep.failed_jobs])

    costs = _costs(cube)
    columns = [Column("advice", "Advice", is_shown=bool(cube.schedules))]
    columns += [
        replace(_COLUMNS[key], header=f"{policy}, total cost per year", is_shown=key in costs)
        for key, policy in _COSTS.items()
    ]
    for measure in YEARLY_FIGURES:
        key = f"schedule_{measure}"
        is_shown = bool(np.nan_to_num(cube.results(key)).any())
        columns.append(
            replace(_COLUMNS[key], header=f"{measure_label(measure, facility)} per year", is_shown=is_shown)
        )
    columns += [replace(column, is_shown=cube.has_result(column.key)) for column in _OTHER_RESULTS]
    page.heading("Jobs")
    page.text(
        "A job's number leads to its own results." if any(row["address"] for row in rows) else "",
        "Cash and counts are those of the recommended schedule. by_policy.parquet has them by group, for today's "
        "policy and your own too."
        if cube.schedules
        else "",
    )
    page.table("jobs", _job_columns(sweep, columns), rows)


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
    if sweep.break_evens:
        _add_break_evens(page, cube, sweep)
    if len(cube.schedules) > 1:
        _add_changes(page, cube, {each.axis for each in sweep.break_evens})
    if cube.schedules:
        _add_advice(page, cube, catalogue)
    _add_jobs(page, cube, sweep, central.facility)
    if cube.varied:
        page.text(f"The sections below describe the job with {centre_words(cube, cube.varied)}.")
    add_for_analysts(page, central.facility, central.inputs)
    add_inputs(page, central.inputs)
    add_omissions(page, central.facility)
    return page
