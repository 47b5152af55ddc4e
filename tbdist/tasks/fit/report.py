"""The fit's report: a verdict for each group first, and the evidence after."""

from tbdist.experiment.experiment import Experiment
from tbdist.reports.former.closing import add_context, add_inputs, add_model_limits, subtitle
from tbdist.reports.former.meanings import meaning_and_group
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column, Shown
from tbdist.reports.former.words import exposure, number, percent, schedule_words
from tbdist.tasks.fit import words
from tbdist.tasks.fit.plots import counts_plots, risks_plot
from tbdist.tasks.fit.result import Fit, Predicted

_GROUP, _COUNT = Column("group", "Group"), "{:,}".format
_GROUPS_SHOWN = 60


def _reading_notes(experiment: Experiment) -> tuple[str, ...]:
    return experiment.history.notes if experiment.history else ()


def _add_verdicts(page: Page, found: Fit, experiment: Experiment) -> None:
    page.lead(words.advice(found), *words.doubts(found))
    page.warning(*words.flag_sentences(found))
    add_context(page, experiment.inputs, found.facility)
    flagged, rows = {flag.group for flag in found.flags}, []
    for group, inputs, today in zip(found.groups, found.facility.groups, experiment.today, strict=True):
        remarks = {
            "investigate first": group.name in flagged,
            "shared schedule": group.is_shared,
            "not in the log": not group.has_data,
            "mostly prior": group.is_mostly_prior,
        }
        remark = ", ".join(name for name, holds in remarks.items() if holds)
        rows.append(
            {
                "group": group.name,
                "verdict": words.verdict(group, today) + f" ({remark})" * bool(remark),
                "risk": group.base_risk.mean,
                "interval": words.interval(group.base_risk),
                "break_even": Shown(
                    words.break_even_words(group).removesuffix(" a year"), group.break_even_risk or None
                ),
                "chance_testing_pays": Shown(
                    words.chance_words(group), None if group.is_required else group.chance_testing_pays
                ),
                "trigger_words": words.trigger_words(group, inputs.headcount),
                "unexpected_from": group.unexpected_from,
                "risk_low": group.base_risk.low,
                "risk_high": group.base_risk.high,
                "break_even_risk": group.break_even_risk,
                "trigger": group.trigger,
                "schedule": schedule_words(group.schedule),
            }
        )
    columns = [
        _GROUP,
        Column("verdict", "Routine tests"),
        Column("risk", "Infected a year", percent),
        Column("interval", "95% interval"),
        Column("break_even", "Tests pay from"),
        Column("chance_testing_pays", "Chance that they pay"),
        Column("trigger_words", "They would pay after"),
        Column("unexpected_from", "Investigate from", "{:,} confirmed".format),
    ]
    page.table("verdicts", columns, rows, _GROUPS_SHOWN)
    page.text(
        "Routine tests pay where they save more than they cost, with staff time and health priced in.",
        "The last two columns count confirmed positives in one more round of the whole group. The first weighs",
        "that round with the whole log, so it takes many to show a lasting rise in risk. An outbreak shows far",
        "sooner: the last is a count that chance alone reaches in under 1% of rounds.",
        exposure(found.facility),
    )
    page.warning(*(note for note in found.notes if note not in _reading_notes(experiment)))
    page.figures(risks_plot(found))


def _count_row(part: Predicted) -> dict[str, object]:
    spread = part.predicted
    return part._asdict() | {"predicted": spread.mean, "range": f"{spread.low:,.0f} to {spread.high:,.0f}"}


def _add_counts(page: Page, found: Fit) -> None:
    page.heading("Does the model explain the log?")
    page.text(
        "See the flags above." if found.flags else "No year or group is too far from the model to be chance.",
        "About one count in twenty falls outside its range anyway.",
        words.WITHHELD,
    )
    page.figures(*counts_plots(found))
    columns = [
        Column("tested", "Tests", _COUNT),
        Column("observed", "Positive", _COUNT),
        Column("predicted", "Predicted", lambda value: number(value, 2)),
        Column("range", "95% range"),
    ]
    by_group, by_year = (
        [_count_row(p) for p in found.predicted if (p.group is None) == is_year] for is_year in (False, True)
    )
    page.subheading("By group")
    page.table("counts_by_group", [_GROUP, *columns], by_group)
    page.subheading("By year")
    page.table("counts_by_year", [Column("year", "Year"), Column("test", "Test"), *columns], by_year)


def _add_positives(page: Page, found: Fit) -> None:
    page.heading("What a positive means")
    page.text(
        "Positives over tests is not the infection rate. Where infection is rare, most first positives are false,",
        "and some true ones are old infections that earlier tests missed. This is the chance that a positive at a",
        "next routine round is an infection, new or old.",
    )
    columns = [
        _GROUP,
        Column("trigger_test", "Test"),
        Column("chance_true", "After one positive", words.chance),
        Column("chance_true_if_confirmed", "After a positive repeat", words.chance),
    ]
    rows = [
        {"group": g.name, **{column.key: getattr(g, column.key) for column in columns[1:]}}
        for g in found.groups
    ]
    page.table("positives", columns, rows)


def _add_priors(page: Page, found: Fit) -> None:
    page.heading("What the log says, and what was assumed")
    page.text(
        "The prior is what was assumed before the log was read. A figure is mostly prior where the log has removed",
        "less than half of the doubt about it. A group's own figure replaces the one for all groups.",
    )
    rows = [
        {
            "input": meaning_and_group(each.key)[0],
            "group": each.group or "All",
            "prior": words.with_interval(each.prior),
            "fitted": words.with_interval(each.posterior),
            "rests_on": "Mostly prior" if each.is_mostly_prior else "The log",
            "key": each.key,
            "prior_share": each.prior_share,
        }
        for each in sorted(found.inputs, key=lambda each: each.group is not None)
    ]
    headers = {
        "input": "Input",
        "group": "Group",
        "prior": "Prior median (95%)",
        "fitted": "Fitted mean (95%)",
        "rests_on": "Rests on",
    }
    page.table("priors", list(map(Column, headers, headers.values())), rows)
    chains = found.convergence
    page.text(
        f"For analysts: {chains.chains} Markov chains took {chains.steps:,} steps each. The largest split R-hat is",
        f"{chains.r_hat:.3f}, and the least effective sample size {chains.effective_draws:,.0f}.",
        "The inputs below are those before the fit.",
    )


def fit_page(found: Fit, experiment: Experiment) -> Page:
    """`experiment` is the one before the fit."""
    assert experiment.history is not None
    years = experiment.history.years
    span = " to ".join(map(str, dict.fromkeys((years[0], years[-1]))))
    page = Page(
        "Which groups still need routine tests?",
        f"{subtitle(found.facility)}, with the testing log of {span}",
    )
    _add_verdicts(page, found, experiment)
    _add_counts(page, found)
    _add_positives(page, found)
    _add_priors(page, found)
    add_inputs(page, experiment.inputs, [*experiment.notes, *_reading_notes(experiment)])
    add_model_limits(page, found.facility, varies_inputs=True)
    return page
