"""The fit's report: a verdict for each group first, and the evidence after."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tbdist.experiment.experiment import Experiment
from tbdist.model.policies import Plan
from tbdist.reports.analysts import add_omissions
from tbdist.reports.blocks import Topic
from tbdist.reports.changes import add_changes
from tbdist.reports.context import add_context, subtitle
from tbdist.reports.formats import COUNT, NUMBER, ORDINAL, PERCENT, ROUGH_NUMBER
from tbdist.reports.inputs import add_inputs
from tbdist.reports.page import Page
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column, file_columns
from tbdist.reports.words import exposure_sentence, schedule_words
from tbdist.tasks.fit import words
from tbdist.tasks.fit.plots import counts_pictures, risks_picture
from tbdist.tasks.fit.result import FEWEST_SHOWN

if TYPE_CHECKING:
    from tbdist.tasks.fit.result import Fit, FittedGroup, Predicted

_GROUP = Column("group", "Group")
_UNFOLDED_GROUPS = 60


def _remarks(fit: Fit, group: FittedGroup) -> str:
    """Returns what qualifies a group's verdict."""
    remarks = {
        "investigate first": any(flag.group == group.name for flag in fit.flags),
        "shared schedule": group.is_shared,
        "not in the log": not group.has_data,
        "mostly prior": group.is_mostly_prior,
    }
    return ", ".join(remark for remark, holds in remarks.items() if holds)


def _add_verdicts(page: Page, fit: Fit, today: Plan) -> None:
    rows = []
    for group, policy in zip(fit.groups, today, strict=True):
        row: dict[str, Any] = {
            **words.verdict_cells(group, policy),
            "risk": group.base_risk.mean,
            "interval": words.interval(group.base_risk),
            "trigger_words": words.trigger_words(group),
            "unexpected_from": group.unexpected_from,
            "risk_low": group.base_risk.low,
            "risk_high": group.base_risk.high,
            "break_even_risk": group.break_even_risk,
            "trigger": group.trigger,
            "schedule": schedule_words(group.schedule),
        }
        if remarks := _remarks(fit, group):
            row["verdict"] += f" ({remarks})"
        rows.append(row)
    columns = [
        _GROUP,
        Column("verdict", "Routine tests"),
        Column("risk", "Infected a year", PERCENT),
        Column("interval", "95% interval"),
        Column("break_even", "Tests pay from", PERCENT, may_hold_words=True, align="left"),
        Column(
            "chance_testing_pays",
            "Chance that they pay",
            words.POSTERIOR_CHANCE,
            may_hold_words=True,
            align="left",
        ),
        Column("trigger_words"),
        Column("unexpected_from", "Suspect a cluster from", replace(COUNT, suffix=" confirmed")),
        *file_columns(PERCENT, "risk_low", "risk_high", "break_even_risk"),
        Column("trigger", format=COUNT),
        Column("schedule"),
    ]
    page.table("verdicts", columns, rows, _UNFOLDED_GROUPS)
    page.text(
        "Routine tests pay where they save more than they cost, with staff time and health priced in.",
        "The last column counts confirmed positives in one more round like the group's last. Chance alone reaches",
        "that count in under 1% of rounds.",
        exposure_sentence(fit.facility),
    )


def _count_row(count: Predicted) -> dict[str, Any]:
    mean, low, high = count.predicted
    return count._asdict() | {
        "predicted": mean,
        "range": f"{low:,.0f} to {high:,.0f}",
        "predicted_low": low,
        "predicted_high": high,
    }


def _add_counts(page: Page, fit: Fit) -> None:
    page.heading("Does the model explain the log?")
    page.text(
        "See the flags above." if fit.flags else "No year or group is too far from the model to be chance.",
        "About one count in twenty falls outside its range anyway.",
        f"A dash withholds a count that could point to a person, such as one from 1 to {FEWEST_SHOWN - 1}.",
    )
    page.pictures(*counts_pictures(fit))
    counts = [
        Column("tested", "Tests", COUNT),
        Column("observed", "Positive", COUNT),
        Column("predicted", "Predicted", ROUGH_NUMBER),
        Column("range", "95% range"),
        *file_columns(NUMBER, "predicted_low", "predicted_high"),
    ]
    page.subheading("By group")
    page.table(
        "counts_by_group",
        [_GROUP, *counts, Column("year", format=ORDINAL), Column("test")],
        [_count_row(count) for count in fit.predicted if count.group is not None],
    )
    page.subheading("By year")
    page.table(
        "counts_by_year",
        [Column("year", "Year", ORDINAL, align="left"), Column("test", "Test"), *counts, Column("group")],
        [_count_row(count) for count in fit.predicted if count.group is None],
    )


def _add_positives(page: Page, fit: Fit) -> None:
    page.heading("What a positive means", is_folded=True)
    page.text(
        "Positives over tests is not the infection rate. Where infection is rare, most first positives are false,",
        "and some true ones are old infections that earlier tests missed. This is the chance that a positive at a",
        "next routine round is an infection, new or old. The last column weighs that round with the whole log, so",
        "it takes many positives to show a lasting rise in risk. An outbreak shows far sooner.",
    )
    columns = [
        _GROUP,
        Column("trigger_test", "Test"),
        Column("chance_true", "After one positive", words.POSTERIOR_CHANCE),
        Column("chance_true_if_confirmed", "After a positive repeat", words.POSTERIOR_CHANCE),
        Column("trigger_words", "Routine tests would pay after"),
    ]
    rows = [
        {"group": group.name, **vars(group), "trigger_words": words.trigger_words(group)}
        for group in fit.groups
    ]
    page.table("positives", columns, rows)


def _add_priors(page: Page, fit: Fit) -> None:
    page.heading("What the log says, and what was assumed", Topic.UNCERTAINTY, is_folded=True)
    page.text(
        "The prior is what was assumed before the log was read. A figure is mostly prior where the log has removed",
        "less than half of the doubt about it. A group's own figure replaces the one for all groups.",
    )
    prior_keys = ("prior_median", "prior_low", "prior_high")
    fitted_keys = ("fitted_mean", "fitted_low", "fitted_high")
    rows = [
        {
            "input": Setting.of(fitted.key).description.meaning,
            "group": fitted.group or "All",
            "prior": words.with_interval(fitted.prior),
            "fitted": words.with_interval(fitted.posterior),
            "rests_on": "Mostly prior" if fitted.is_mostly_prior else "The log",
            "key": fitted.key,
            "prior_share": fitted.prior_share,
            **dict(zip(prior_keys, fitted.prior, strict=True)),
            **dict(zip(fitted_keys, fitted.posterior, strict=True)),
        }
        for fitted in sorted(fit.inputs, key=lambda fitted: fitted.group is not None)
    ]
    columns = [
        Column("input", "Input"),
        _GROUP,
        Column("prior", "Prior median (95%)"),
        Column("fitted", "Fitted mean (95%)"),
        Column("rests_on", "Rests on"),
        Column("key"),
        *file_columns(PERCENT, "prior_share", *prior_keys, *fitted_keys),
    ]
    page.table("priors", columns, rows)
    convergence = fit.convergence
    page.text(
        f"For analysts: {convergence.chains} Markov chains took {convergence.steps:,} steps each.",
        f"The largest split R-hat is {convergence.r_hat:.3f},",
        f"and the least effective sample size {convergence.effective_draws:,.0f}.",
        "The inputs below are those before the fit.",
    )


def fit_page(fit: Fit, experiment: Experiment) -> Page:
    """Returns the report. `experiment` is the one before the fit."""
    log = experiment.history
    assert log is not None
    span = f"{log.years[0]} to {log.years[-1]}" if log.years[0] != log.years[-1] else str(log.years[0])
    page = Page(
        "Which groups still need routine tests?", f"{subtitle(fit.facility)}, with the testing log of {span}"
    )
    page.lead(words.advice(fit), *words.doubts(fit))
    page.warning(*words.flag_sentences(fit))
    add_context(page, fit.facility, experiment.inputs)
    _add_verdicts(page, fit, experiment.today)
    page.warning(*(note for note in fit.notes if note not in log.notes))
    page.pictures(risks_picture(fit))
    add_changes(page, experiment.changes, fit.facility)
    _add_counts(page, fit)
    _add_positives(page, fit)
    _add_priors(page, fit)
    add_inputs(page, experiment.inputs, [*words.overruling_warnings(fit), *experiment.notes, *log.notes])
    add_omissions(page, fit.facility)
    return page
