"""A fit in plain words, for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tbdist.model.description import Unit
from tbdist.model.facility import COLUMNS
from tbdist.model.notes import Doubt, KeepTesting
from tbdist.model.policies import GroupPolicy, Plan, Schedule
from tbdist.reports import console
from tbdist.reports.formats import Fixed, Format, number, percent
from tbdist.reports.scope import HIGH_PREVALENCE, HIGH_RISK, follows_cdc, high_burden_warnings
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column
from tbdist.reports.words import YEARLY_RISK, YOUR_RULE, break_even_cell, counted, listed, sentences
from tbdist.tasks.fit.result import CONFOUNDED, MAY_BE_HIGH, TOO_FEW, UNLIKE_OTHERS
from tbdist.tasks.spread import Spread

if TYPE_CHECKING:
    from tbdist.tasks.fit.result import Fit, FittedGroup, Flag, PriorConflict

NEAR_ZERO = 1e-4
"""An interval that reaches below this is shown from 0."""

_MOST_FLAGS_TOLD = 8
_OCCASIONS = {
    None: "{} tests",
    "hire": "hires' {} tests",
    "routine": "routine {} tests",
    "exposure": "{} tests after an exposure",
}


def _extreme_chance_words(chance: float) -> str:
    if chance < 0.01:
        return "under 1%"
    return "over 99%" if chance > 0.99 else ""


POSTERIOR_CHANCE = Format(Unit.SHARE, Fixed(0), words=_extreme_chance_words)
"""Draws cannot show that something is certain, so this never says 0% or 100%."""


def interval(spread: Spread) -> str:
    return f"{percent(spread.low) if spread.low >= NEAR_ZERO else '0'} to {percent(spread.high)}"


def with_interval(spread: Spread) -> str:
    return f"{percent(spread.mean)} ({interval(spread)})"


def verdict(group: FittedGroup, today: GroupPolicy) -> str:
    """Says what becomes of a group's routine tests."""
    every = group.schedule.every
    every_today = today.every if isinstance(today, Schedule) else 1
    if group.is_undecided:
        return "Undecided: keep testing" if every_today else "Undecided"
    if not every:
        return "Stop" if every_today else "None, as now"
    if not every_today:
        change = "Start"
    elif isinstance(today, Schedule) and today.staff_test != group.schedule.staff_test:
        change = "Switch"
    elif every > every_today:
        change = "Keep, less often"
    elif every < every_today:
        change = "Keep, more often"
    else:
        change = "Keep"
    return f"{change}: {group.schedule.describe_staff()}"


def verdict_cells(group: FittedGroup, today: GroupPolicy) -> dict[str, float | str]:
    """Returns what the terminal and the page both say of a group."""
    return {
        "group": group.name,
        "verdict": verdict(group, today),
        "break_even": break_even_cell(group.break_even_risk, group.is_required),
        "chance_testing_pays": YOUR_RULE if group.is_required else group.chance_testing_pays,
    }


def trigger_words(group: FittedGroup) -> str:
    if group.trigger == 0:
        return YOUR_RULE if group.is_required else "Already reached"
    if group.trigger is None:
        return "No count in one round would do"
    return (
        f"{counted(group.trigger, 'confirmed positive')} in {group.round_size:,} {group.trigger_test} tests"
    )


def _where_tests_pay(fit: Fit) -> str:
    """Says what the log shows of the groups whose schedule no rule or limit sets."""
    free = [group for group in fit.groups if not (group.is_required or group.is_for_limits)]
    if not free:
        return ""
    paying = [group.name for group in free if group.schedule.every]
    intervals = sorted({group.schedule.every for group in free if group.schedule.every}) or [1]
    span = f"{intervals[0]} to {intervals[-1]}" if len(intervals) > 1 else str(intervals[0])
    pay = f"By your log, routine tests {'every year' if span == '1' else f'every {span} years'} pay"
    if undecided := [group.name for group in free if group.is_undecided]:
        others = [group.name for group in free if not (group.schedule.every or group.is_undecided)]
        return sentences(
            f"{pay} in {listed(paying)}." if paying else "",
            f"The fit cannot say whether routine tests pay in {listed(undecided)}, so test no less there for now.",
            f"In {listed(others)}, test at hire and after exposures only." if others else "",
        )
    are_all_free = len(free) == len(fit.groups)
    group = "group" if are_all_free else "other group"
    if len(paying) == len(free):
        return f"{pay} in every {group}."
    if paying:
        return f"{pay} in {listed(paying)}. Elsewhere, test at hire and after exposures only."
    is_cdcs = follows_cdc(fit.facility, [each.schedule for each in free], bool(fit.flags))
    return (
        f"By your log, routine tests pay in no {group}. {'Test' if are_all_free else 'Test those'} at hire and after "
        f"an exposure only{', as the CDC has advised since 2019' if is_cdcs else ''}."
    )


def _is_overridden_by_sharing(group: FittedGroup) -> bool:
    pays_alone = group.break_even_risk is not None and group.base_risk.mean > group.break_even_risk
    return group.is_shared and pays_alone and not (group.schedule.every or group.is_for_limits)


def advice(fit: Fit) -> str:
    """Says in which groups routine tests go on, and why."""
    parts = []
    if not fit.meets_limits:
        parts.append(
            "No schedules keep your limits, so this advice leaves them aside. Ease a limit or a rule."
        )
    required = [group.name for group in fit.groups if group.is_required]
    if len(required) == len(fit.groups):
        parts.append(
            "Your rules require routine tests in every group. To see where they pay, leave max_interval out."
        )
    elif required:
        parts.append(f"Your rules require routine tests in {listed(required)}.")
    if limited := [group.name for group in fit.groups if group.is_for_limits]:
        parts.append(f"Your limits, and not what pays, set the schedule in {listed(limited)}.")
    parts.append(_where_tests_pay(fit))
    if any(group.is_shared for group in fit.groups):
        parts.append("Groups that share a schedule are judged together.")
    if overridden := [group.name for group in fit.groups if _is_overridden_by_sharing(group)]:
        parts.append(f"Judged alone, they would pay in {listed(overridden)}: sharing overrides that.")
    return sentences(*parts)


def doubts(fit: Fit) -> list[str]:
    """Names the groups whose advice is a close call, and those whose risk is mostly prior."""
    parts = []
    if close := [group.name for group in fit.groups if 0.2 <= group.chance_testing_pays <= 0.8]:
        parts.append(f"It is a close call in {listed(close)}.")
    if weak := [group.name for group in fit.groups if group.is_mostly_prior]:
        parts.append(
            f"In {listed(weak)} the log cannot pin the risk down, so it is mostly prior: it leans on what was assumed."
        )
    return parts


def _conflict_words(fit: Fit, conflict: PriorConflict) -> str:
    meaning = Setting.of(
        f"groups.all.{conflict.key}" if conflict.key in COLUMNS else conflict.key
    ).description.meaning
    where = "" if len(conflict.groups) == len(fit.groups) else f" in {listed(conflict.groups)}"
    return (
        f"“{meaning}” ({conflict.key}){where} was taken to be about {percent(conflict.assumed)}, and the log puts "
        f"it at {percent(conflict.fitted)}."
    )


def _may_be_risky(group: FittedGroup) -> bool:
    is_doubt_of_risk = group.doubt == MAY_BE_HIGH and group.prevalence.mean <= HIGH_PREVALENCE
    return is_doubt_of_risk or group.base_risk.high > HIGH_RISK


def overruling_warnings(fit: Fit) -> list[Doubt]:
    """Returns what must be read before the advice: where the priors fail, and where the model does."""
    warnings = []
    if fit.conflicts:
        warnings.append(
            sentences(
                "Warning: your log contradicts what was assumed.",
                *(_conflict_words(fit, conflict) for conflict in fit.conflicts),
                "Check the log. If it is right, state values that suit your hospital, and fit again.",
            )
        )
    if confounded := [group.name for group in fit.groups if group.doubt == CONFOUNDED]:
        warnings.append(
            f"Warning: in {listed(confounded)} the log cannot tell a high risk at work from many hires who were "
            "infected already. More results of tests at hire would tell them apart."
        )
    cautions = [*map(Doubt, warnings), *high_burden_warnings(fit.facility)]
    if undecided := [group for group in fit.groups if group.is_undecided]:
        text = f"Warning: do not end routine tests in {listed(group.name for group in undecided)} on these figures."
        if risky := [group.name for group in undecided if _may_be_risky(group)]:
            where = "there" if len(risky) == len(undecided) else f"in {listed(risky)}"
            text += f" The log does not rule out a risk of over {HIGH_RISK:.0%} a year {where}."
        cautions.append(KeepTesting.about((group.name for group in undecided), text))
    return cautions


def flag_sentence(flag: Flag) -> str:
    if flag.kind == UNLIKE_OTHERS:
        return (
            f"The risk in {flag.group} is about {number(flag.ratio or 0, 2)} times what the other groups lead one to "
            "expect. Look for a source of infection there, or a fault in its tests."
        )
    tests = _OCCASIONS[flag.reason].format(flag.test)
    where = f"In {flag.year}, {tests} in {flag.group or 'all groups together'}"
    positives = "confirmed positives" if flag.counts_confirmed else "positives"
    if flag.observed is None or flag.ratio is None:
        outcome = f"{'fewer' if flag.kind == TOO_FEW else 'more'} {positives} than the model can explain"
    elif flag.kind == TOO_FEW:
        outcome = f"{flag.observed:,} {positives}, far fewer than expected"
    else:
        outcome = f"{flag.observed:,} {positives}, {number(flag.ratio, 2)} times the expected number"
    if flag.kind == TOO_FEW:
        return f"{where} gave {outcome}. Look for a fault in the test or in the records."
    return f"{where} gave {outcome}. This is a possible outbreak, or a fault in the test."


def flag_sentences(fit: Fit) -> list[str]:
    """Tells the first flags, and what they mean for the fit. Empty if there are none."""
    parts = [flag_sentence(flag) for flag in fit.flags[:_MOST_FLAGS_TOLD]]
    if len(fit.flags) > _MOST_FLAGS_TOLD:
        parts.append(
            f"{len(fit.flags) - _MOST_FLAGS_TOLD:,} more parts of the log are flagged in summary.json."
        )
    if parts:
        parts.append("Find the cause before you act on this advice, which takes the risk to be steady.")
    return parts


def fit_text(fit: Fit, today: Plan) -> str:
    columns = [
        Column("group", "group"),
        Column("verdict", "routine tests"),
        Column("risk", "infected a year (95% interval)"),
        Column("break_even", "tests pay from", YEARLY_RISK, align="left"),
        Column("chance_testing_pays", "chance they pay", POSTERIOR_CHANCE, align="left"),
    ]
    rows = [
        verdict_cells(group, policy) | {"risk": with_interval(group.base_risk)}
        for group, policy in zip(fit.groups, today, strict=True)
    ]
    return console.sections(console.table(columns, rows), console.paragraph(advice(fit), *doubts(fit)))
