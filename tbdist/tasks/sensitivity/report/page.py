"""The sensitivity report: its opening, the order of its sections, and the ranges that they rest on."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from tbdist.experiment.experiment import Experiment
from tbdist.reports.analysts import add_for_analysts, add_omissions
from tbdist.reports.blocks import Topic
from tbdist.reports.changes import add_changes
from tbdist.reports.context import add_context, subtitle
from tbdist.reports.formats import FLAG, NUMBER, ORDINAL
from tbdist.reports.inputs import add_inputs
from tbdist.reports.page import Page
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column, file_columns
from tbdist.reports.words import advice_words
from tbdist.tasks.sensitivity.ranges import FROM_FILE
from tbdist.tasks.sensitivity.report import deterministic, probabilistic, words

if TYPE_CHECKING:
    from tbdist.tasks.sensitivity.result import Sensitivity, Varied

_CHECK_COLUMNS = (
    Column("draw", format=ORDINAL),
    Column("status"),
    *file_columns(FLAG, "certified", "same_advice"),
    *file_columns(NUMBER, "schedule_error", "optimum_error"),
)
_RANGE_COLUMNS = (
    Column("meaning", "Input"),
    Column("base", "Base", NUMBER),
    Column("low", "Low", NUMBER),
    Column("high", "High", NUMBER),
    Column("search", "Searched"),
    Column("distribution", "Distribution"),
    Column("origin", "Origin"),
    Column("input"),
    Column("range"),
    Column("is_factor", format=FLAG),
    *file_columns(NUMBER, "search_low", "search_high"),
)


def _range_row(varied: Varied) -> dict[str, Any]:
    return {
        "input": varied.key,
        "meaning": Setting.of(varied.key).label,
        "base": None if varied.base is None else words.amount(varied, varied.base),
        "low": words.amount(varied, varied.low),
        "high": words.amount(varied, varied.high),
        "range": words.range_words(varied, varied.low, varied.high),
        "is_factor": varied.is_factor,
        "search": words.range_words(varied, *varied.search),
        "search_low": varied.search[0],
        "search_high": varied.search[1],
        "distribution": varied.distribution or "not drawn",
        "origin": f"{varied.origin}: {varied.reason}" if varied.reason else varied.origin,
    }


def _add_ranges(page: Page, result: Sensitivity) -> None:
    dependences = [
        f"The rank correlation of {Setting.of(first).phrase} and {Setting.of(second).phrase} is {rank:g}."
        for first, second, rank in result.correlations
    ]
    if any(varied.distribution == FROM_FILE for varied in result.inputs):
        dependences.append("Inputs from the file are drawn together, row by row.")
    page.heading("Ranges and distributions", Topic.PARAMETERS, is_folded=True)
    page.text(
        "Every interval above is only as good as these. An input of all groups moves in all of them together.",
        *dependences,
        f"{'Other inputs' if dependences else 'Inputs'} are drawn independently.",
        "Unless stated, the range of a normal, beta, gamma or lognormal, or of a file's draws, is the central 95%.",
    )
    page.table("uncertainty", _RANGE_COLUMNS, [_range_row(varied) for varied in result.inputs])


def sensitivity_page(result: Sensitivity, experiment: Experiment) -> Page:
    inputs = experiment.inputs
    facility = result.facility
    page = Page("How sure is the advice?", subtitle(facility))
    page.lead(
        f"At the base values: {advice_words(result.recommended, facility.catalogue)}", *words.opening(result)
    )
    page.warning(*words.warnings(result), *experiment.notes)
    add_context(page, facility, inputs)
    page.text(
        "Total cost counts tests, X-rays, staff time, any treatment, and health at its stated worth.",
        "Figures per year are long-run averages, with later years discounted.",
        words.accuracy_sentence(result),
    )
    page.attach("checks", _CHECK_COLUMNS, [check._asdict() for check in result.checks])

    add_changes(page, experiment.changes, facility)
    deterministic.add_one_way(page, result)
    deterministic.add_break_evens(page, result)
    deterministic.add_maps(page, result)
    probabilistic.add_saving(page, result)
    probabilistic.add_advice(page, result)
    probabilistic.add_acceptability(page, result)
    if result.limit_risks:
        # A plan that is chosen ahead may break a limit, so information has no price in money alone.
        probabilistic.add_limit_risks(page, result)
    else:
        probabilistic.add_information(page, result)
    if result.sobol:
        probabilistic.add_sobol(page, result)

    _add_ranges(page, result)
    add_for_analysts(page, facility, inputs)
    add_inputs(page, inputs)
    add_omissions(page, facility)
    return page
