"""The sweep's report: cost and the recommended schedule against the swept settings."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from tbdist.experiment.experiment import Experiment
from tbdist.reports.advice_plots import letter, line_svg, map_svg
from tbdist.reports.analysts import add_for_analysts
from tbdist.reports.closing import add_inputs, add_model_limits
from tbdist.reports.context import current_policy, group_names
from tbdist.reports.meanings import in_sentence, meaning
from tbdist.reports.page import Page, Picture
from tbdist.reports.table import Column
from tbdist.reports.words import EXPOSURE, advice, change_of_advice, counted, in_units, money, number
from tbdist.solver.status import OPTIMAL
from tbdist.storage.formats import Row
from tbdist.tasks.sweep import words
from tbdist.tasks.sweep.base import Base
from tbdist.tasks.sweep.cube import Cube

_COSTS = {"schedule_cost": "Best schedule", "objective": "Optimum", "current_cost": "Current policy"}
_OTHER_RESULTS: dict[str, tuple[str, Callable[[float], str]]] = {
    "beta": ("Calibrated share of patients infected", partial(number, digits=4)),
    "least_cost": ("Least cost per year", money),
    "saving": ("Mean saving per year", money),
    "groups_to_test": ("Number of groups with routine tests", "{:,.0f}".format),
}


def _costs(cube: Cube) -> dict[str, np.ndarray]:
    """By key. The objective of task=compare is the best schedule's cost, and no optimum."""
    costs = {key: values for key in _COSTS if np.isfinite(values := cube.results(key)).any()}
    if {"schedule_cost", "objective"} <= costs.keys() and not np.isfinite(cube.results("gap")).any():
        del costs["objective"]
    return costs


def _other_results(cube: Cube) -> dict[str, np.ndarray]:
    return {key: values for key in _OTHER_RESULTS if np.isfinite(values := cube.results(key)).any()}


def _pictures(cube: Cube) -> list[Picture]:
    costs = {_COSTS[key]: values for key, values in _costs(cube).items()}
    others = ((_OTHER_RESULTS[key][0], values) for key, values in _other_results(cube).items())
    series, varied, pictures = costs or dict(itertools.islice(others, 1)), cube.varied, []
    if len(varied) > 1 and series:
        index, held = cube.through_centre(*varied[:2]), words.held_words(cube, *varied[:2])
        names, values = [cube.swept[k] for k in varied[:2]], [cube.values[k] for k in varied[:2]]
        title, heat = next(iter(series.items()))
        if cube.schedules:
            caption = f"The advice{held}. Each letter is one set of schedules."
            pictures.append(Picture("advice_map", map_svg(names, values, cube.advice[index]), caption))
        title += ", discounted cost" * bool(costs)
        svg = map_svg(names, values, cube.advice[index], (title, heat[index]))
        borders = " Lines mark where the advice changes." * (len(cube.schedules) > 1)
        pictures.append(Picture("cost_map", svg, f"{title}{held}.{borders}"))
    for axis in (varied or range(len(cube.swept))[:1]) if series else ():
        key, index = cube.swept[axis], cube.through_centre(axis)
        lines = {title: values[index] for title, values in series.items()}
        base = None if cube.base[axis].groups_differ else cube.base[axis].value
        svg = line_svg(key, cube.values[axis], lines, cube.advice[index], bool(costs), base)
        borders = " The advice changes near each dotted line." * bool(np.diff(cube.advice[index]).any())
        caption = f"Against {in_sentence(key)}{words.held_words(cube, axis)}.{borders}"
        pictures.append(Picture(f"setting_{axis + 1}", svg, caption))
    return pictures


def _add_lead(page: Page, cube: Cube, jobs: int, failed: int) -> None:
    paragraphs = words.advice_paragraphs(cube)
    for key, values in itertools.islice(_costs(cube).items(), 1):
        title = f"Over all the years to come, discounted, the cost of the {_COSTS[key].lower()}"
        paragraphs.append(words.range_sentence(title, values, money))
    for key, values in _other_results(cube).items():
        title, show = _OTHER_RESULTS[key]
        paragraphs.append(words.range_sentence(f"The {title.lower()}", values, show))
    page.lead(*paragraphs, f"{failed:,} of {counted(jobs, 'job')} failed: see below." * bool(failed))


def _add_advice(page: Page, cube: Cube) -> None:
    page.heading("The recommended schedules")
    rows = [
        {"letter": letter(k), "advice": advice(each, in_full=True)} for k, each in enumerate(cube.schedules)
    ]
    page.table("advice", [Column("letter", "Letter"), Column("advice", "Advice")], rows)
    page.text("groups.parquet has every group's schedule in every job.")
    if len(cube.schedules) == 1:
        return
    page.heading("Where the advice changes")
    pairs = [(axis, *pair) for axis in cube.varied for pair in cube.changes(axis)]
    pairs.sort(key=lambda pair: not cube.is_in_line(pair[1], pair[0]))
    described = cache(lambda old, new: change_of_advice(cube.schedules[old], cube.schedules[new]))
    changes = [
        {
            "setting": cube.swept[axis],
            "meaning": meaning(cube.swept[axis]),
            "between": f"{words.value_at(cube, axis, before)} and {words.value_at(cube, axis, after)}",
            "at": "; ".join(
                f"{meaning(cube.swept[k])}: {words.value_at(cube, k, before)}"
                for k in cube.varied
                if k != axis
            )
            or None,
            "advice": f"{letter(cube.advice[before])} → {letter(cube.advice[after])}",
            "groups": described(cube.advice[before], cube.advice[after]),
        }
        for axis, before, after in pairs
    ]
    headers = {
        "meaning": "Setting",
        "between": "Between",
        "at": "With",
        "advice": "Advice",
        "groups": "What changes",
    }
    columns = [Column(*pair) for pair in headers.items() if len(cube.varied) > 1 or pair[0] != "at"]
    page.table("changes", columns, changes, shown=12)


def _add_jobs(page: Page, cube: Cube, jobs: Sequence[Row], failed: Sequence[Row]) -> None:
    settings = [
        Column(key, key if meaning(key) == key else f"{meaning(key)} ({key})", partial(in_units, key))
        for key in cube.swept
    ]
    if failed:
        page.heading("Jobs that failed")
        page.table("failures", [*settings, Column("status", "Status"), Column("error", "Error")], failed)
    page.heading("Jobs")
    results = [Column(key, f"{_COSTS[key]}, discounted cost", money) for key in _costs(cube)]
    results += [Column(key, *_OTHER_RESULTS[key]) for key in _other_results(cube)]
    columns = [
        *settings,
        Column("status", "Status"),
        *results,
        *[Column("advice", "Advice")] * bool(cube.schedules),
    ]
    rows = [{**job, "advice": cube.letter_of(job["job"])} for job in jobs]
    page.table("jobs", [*columns, Column("folder", "Folder")], rows, shown=12)


def sweep_page(
    jobs: Sequence[Row],
    groups: Sequence[Row],
    base: Mapping[str, Base],
    experiment_of: Callable[[int], Experiment],
) -> Page:
    """`base` has each swept setting's value when it is not swept."""
    cube, failed = Cube(jobs, groups, base), [job for job in jobs if job["status"] != OPTIMAL]
    central = experiment_of(cube.central_job)
    title = (
        "How the advice changes with the inputs"
        if cube.schedules
        else "How the results change with the inputs"
    )
    page = Page(title, f"A sweep of {counted(len(jobs), 'job')}")
    _add_lead(page, cube, len(jobs), len(failed))
    page.warning(EXPOSURE)
    if "current_cost" in _costs(cube) or _other_results(cube):
        is_swept = any(key.startswith("current.") for key in cube.swept)
        page.text(current_policy(central.inputs), "The sweep changes it from job to job." * is_swept)
    page.text(group_names(central.facility.names))
    if costs := _costs(cube):
        page.text(
            "A cost counts tests, X-rays, staff time, any treatment, and health at its stated worth.",
            f"Multiply it by {1 - central.facility.discount:.4g} for a yearly figure."
            * ({"discount", "facility"}.isdisjoint(cube.swept)),
            "The optimum sees who is infected without a test, so it is a bound, not advice."
            * ("objective" in costs),
        )
    page.figures(*_pictures(cube))
    if cube.schedules:
        _add_advice(page, cube)
    _add_jobs(page, cube, jobs, failed)
    if cube.varied:
        page.text(f"The sections below describe the job with {words.centre_words(cube, cube.varied)}.")
    add_for_analysts(page, central.facility, central.inputs)
    add_inputs(page, central.inputs)
    add_model_limits(page, central.facility)
    return page
