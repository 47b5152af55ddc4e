"""A sensitivity analysis in plain words, for its page and for the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tbdist.model.description import Unit
from tbdist.model.limits import share_of_current
from tbdist.reports import console
from tbdist.reports.formats import MONEY, Fixed, Format, UpTo, money
from tbdist.reports.measures import limit_amount, limit_label, missed_words
from tbdist.reports.settings import Setting
from tbdist.reports.table import Column, Quantity
from tbdist.reports.words import (
    counted,
    exposure_sentence,
    health_change,
    listed,
    missed_change,
    named_test_words,
    policy_label,
    schedule_words,
    sentences,
)
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.sensitivity.result import BEST_ON_AVERAGE, OPTIMUM_TOLERANCE, SCHEDULE_TOLERANCE

if TYPE_CHECKING:
    from tbdist.tasks.sensitivity.result import BreakEven, Sensitivity, Varied

_STRATEGIES = {
    "fixed": "Recommended schedules, held fixed",
    "reoptimised": "Best schedules, re-optimised",
    "optimal": "Optimal policy, re-optimised",
}
SAVING = "Saving in total cost per year"
_MOST_RANGES_TOLD = 2
_INPUT_DIGITS = 3
_FACTOR = Format(Unit.NUMBER, UpTo(_INPUT_DIGITS), prefix="×")


def _extreme_share_words(share: float) -> str:
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else ""


SHARE_OF_DRAWS = Format(Unit.SHARE, Fixed(0), words=_extreme_share_words)
"""It says 0% or 100% only of none or all."""


def amount(varied: Varied, value: float) -> Quantity:
    """Returns one of an input's values in its unit, or as a factor on each group's own."""
    return Quantity(value, _FACTOR if varied.is_factor else Setting.of(varied.key).format(_INPUT_DIGITS))


def range_words(varied: Varied, low: float, high: float) -> str:
    return f"{amount(varied, low)} to {amount(varied, high)}"


def health_unit(result: Sensitivity) -> str:
    return missed_words(result.facility).avoided if result.acceptability.qalys_lost is None else "QALY"


def plan_label(name: str) -> str:
    """Returns what a reader calls a policy that is held fixed."""
    if name == BEST_ON_AVERAGE:
        return "Best schedules on average"
    return policy_label(name).removeprefix("policies.")


def has_regrets_by_group(result: Sensitivity) -> bool:
    """Says whether no limit or contact ties the groups together."""
    return result.advice[0].regret is not None


def strategy_labels(result: Sensitivity) -> dict[str, str]:
    """Names each way to choose a policy that some draw was solved for. One that only some have says how many."""
    counts = {name: int(np.isfinite(result.draws.saving(name)).sum()) for name in _STRATEGIES}
    labels = {}
    for name, count in counts.items():
        if count:
            is_partial = count < counts["fixed"]
            labels[name] = (
                f"{_STRATEGIES[name]} ({count:,} of the draws)" if is_partial else _STRATEGIES[name]
            )
    return labels


def movement(break_even: BreakEven) -> str:
    """Tells where an input must go for the advice to change, such as "rises to 5%"."""
    value = str(amount(break_even.input, break_even.value))
    if break_even.own_value is not None:
        own = Setting.of(break_even.input.key).format(_INPUT_DIGITS).text(break_even.own_value)
        value = f"{own} ({value})"
    return f"{'rises' if break_even.is_rise else 'falls'} to {value}"


def break_even_sentence(break_even: BreakEven) -> str:
    varied = break_even.input
    groups = listed(break_even.groups)
    moves = f"{Setting.of(varied.key).phrase} {movement(break_even)}"
    if break_even.changes_hire_test:
        test = named_test_words(break_even.before.hire_test)
        change = f"For {groups}, the best choice at hire stays the same ({test}) until {moves}."
    else:
        change = (
            f"For current staff in {groups}, the advice changes from "
            f"{break_even.before.describe_staff()} to {break_even.after.describe_staff()} when {moves}."
        )
    if not break_even.is_in_range:
        return f"{change} That lies outside its range."
    end = amount(varied, varied.high if break_even.is_rise else varied.low)
    return f"{change} At {end}, the end of its range, not changing would add {money(break_even.at_stake)} a year."


def is_todays_policy(result: Sensitivity) -> bool:
    """Says whether the recommendation costs what the current policy does, in every draw."""
    return not result.draws.saving("fixed").any()


def _limit_sentence(result: Sensitivity) -> str:
    stated = result._inputs.limits.stated()
    clauses = []
    for name, limit in stated.items():
        allowed = (
            f"{share_of_current(limit):.0%} of today's"
            if isinstance(limit, str)
            else f"{limit_amount(name, limit)} a year"
        )
        clauses.append(f"“{limit_label(name, result.facility)}” at most {allowed}")
    moves = any(isinstance(limit, str) for limit in stated.values())
    # The recommendation goes by today's name if it is today's policy.
    risks = {risk.policy: risk for risk in result.limit_risks}
    risk = risks.get("schedule", risks["current"])
    if risk.chance_broken:
        share = SHARE_OF_DRAWS.text(risk.chance_broken)
        verdict = f"Held fixed, the recommended schedules break a limit in {share} of draws."
    elif "schedule" not in risks and all(isinstance(limit, str) for limit in stated.values()):
        verdict = "The recommendation is today's policy, so it cannot break such a limit."
    else:
        verdict = "Held fixed, the recommended schedules keep the limits in every draw."
    return sentences(
        f"Your limits: {listed(clauses, len(clauses))}." if clauses else "",
        "Today's level moves with each draw, and so does the limit." if moves else "",
        verdict,
    )


def _holding_sentence(result: Sensitivity) -> str:
    """Gives the range in which all the advice holds, for the inputs whose own ranges leave it with most at stake."""
    keys = dict.fromkeys(each.input.key for each in result.break_evens if each.is_in_range)
    if not keys:
        return "The advice holds as any one input moves through its whole range."
    clauses = []
    for key in list(keys)[:_MOST_RANGES_TOLD]:
        own = [each for each in result.break_evens if each.input.key == key]
        varied = own[0].input
        low = max((each.value for each in own if not each.is_rise), default=None)
        high = min((each.value for each in own if each.is_rise), default=None)
        ends = [
            f"{word} {end:.3g} times its value" if varied.is_factor else f"{word} {amount(varied, end)}"
            for word, end in (("above", low), ("below", high))
            if end is not None
        ]
        clauses.append(f"{Setting.of(key).phrase} stays {' and '.join(ends)}")
    others = len(keys) - len(clauses)
    more = (
        f" {counted(others, 'other input')} can change it too: see the break-even values." if others else ""
    )
    return f"One input at a time, the advice holds while {', and while '.join(clauses)}.{more}"


def _health_words(result: Sensitivity) -> str:
    """Tells the recommended schedules' cash and health, from the means of the draws."""

    def mean(policy: str, measure: str) -> float:
        return float(result.measure(policy, measure).mean())

    gained = float(result.qalys_gained("schedule").mean())
    return sentences(
        f"They take {money(mean('schedule', 'cash'))} in cash a year, against {money(mean('current', 'cash'))} today,",
        f"and leave {missed_change(result.facility, mean('schedule', 'missed'), mean('current', 'missed'))}.",
        health_change(
            result.facility, mean("schedule", "active_cases"), mean("current", "active_cases"), gained
        ),
    )


def _saving_sentence(result: Sensitivity) -> str:
    if is_todays_policy(result):
        return "The recommended schedules cost what the current policy does, in every draw."
    saving = result.saving("fixed")
    change = f"{'lower' if saving.mean >= 0 else 'raise'} the total cost by {money(abs(saving.mean))}"
    return (
        f"Against the current policy, the recommended schedules {change} a year on average, with staff time and health "
        f"priced in (95% interval of the saving: {money(saving.low)} to {money(saving.high)}; above zero in "
        f"{SHARE_OF_DRAWS.text(result.chance_of_saving)} of {len(result.draws.current):,} draws). "
        f"{_health_words(result)}"
    )


def _routine_tests_sentence(result: Sensitivity) -> str:
    """Says how sure it is that nobody needs retesting, which matters more than which test hires take."""
    plans = [plan for plan in result.draws.schedules if plan]
    if not plans or any(schedule.every for schedule in result.recommended.values()):
        return ""
    untested = sum(not any(schedule.every for schedule in plan) for plan in plans)
    return f"Retesting nobody routinely is the best in {SHARE_OF_DRAWS.text(untested / len(plans))} of draws."


def _firmness_sentence(result: Sensitivity) -> str:
    weakest = min(result.advice, key=lambda advice: advice.chance_best)
    if weakest.chance_best == 1:
        return "Every group's recommended schedule is the best in every draw."
    chance_at_hire = min(advice.chance_hire_test_best for advice in result.advice)
    at_hire = SHARE_OF_DRAWS.text(chance_at_hire)
    if chance_at_hire < 0.99:
        at_hire = f"at least {at_hire}"
    whole = np.mean([plan == tuple(result.recommended.values()) for plan in result.draws.schedules])
    return sentences(
        f"The whole plan, in every group at once, is the best of all in {SHARE_OF_DRAWS.text(float(whole))} of draws.",
        f"On average it costs {money(result.regret)} a year more than each draw's best."
        if result.regret
        else "",
        _routine_tests_sentence(result),
        f"Every group's test at hire is the better one in {at_hire} of draws; the whole schedule is least sure for",
        f"{listed(weakest.groups)}, where it is the best in {SHARE_OF_DRAWS.text(weakest.chance_best)}.",
    )


def driver_sentence(result: Sensitivity) -> str:
    widest = result.one_way[0]
    if not widest.swing:
        return "No input changes the saving within its range."
    varied = widest.input
    can_reoptimise = np.isfinite(widest.ends("reoptimised")).all()
    low, high = widest.ends("reoptimised" if can_reoptimise else "fixed")
    return (
        f"The saving depends most on {Setting.of(varied.key).phrase}: with the schedules "
        f"{'re-optimised' if can_reoptimise else 'held'}, it goes from "
        f"{money(low)} at {amount(varied, varied.low)} to {money(high)} at {amount(varied, varied.high)}."
    )


def _information_sentence(result: Sensitivity) -> str:
    if not result.perfect_information:
        return "Knowing the inputs exactly would change no schedule, so it is worth nothing."
    total = f"Knowing every input exactly would be worth {money(result.perfect_information)} a year"
    if not result.information or not result.information[0].value:
        return f"{total}."
    first = result.information[0]
    return f"{total}; settle {Setting.of(first.input).phrase} first, which alone is worth about {money(first.value)}."


def opening(result: Sensitivity) -> list[str]:
    """Returns the paragraphs of the page's opening box."""
    if not result.parameters:
        saving = money(result.base.saving("fixed").item())
        return [
            f"At the base values the recommended schedules save {saving} a year in total cost. {_health_words(result)}",
            _holding_sentence(result),
            "No input has a distribution, so every chance and interval here is that of the base values alone.",
        ]
    certainty = [_holding_sentence(result), _firmness_sentence(result)]
    if result.limit_risks:
        return [_saving_sentence(result), _limit_sentence(result), *certainty]
    return [_saving_sentence(result), *certainty, _information_sentence(result)]


def accuracy_sentence(result: Sensitivity) -> str:
    checks = result.checks
    errors = f"{max(check.schedule_error for check in checks):.1e} in the schedules' cost"
    if solves := [check for check in checks if check.optimum_error is not None]:
        kind = "certified" if all(check.certified for check in solves) else "uncertified"
        worst = max(check.optimum_error or 0.0 for check in solves)
        errors += f" and {worst:.1e} in the optimal policy's ({len(solves)} {kind} solves)"
    return (
        f"The figures are estimates. Against a full evaluation at {len(checks)} points, their relative error was at "
        f"most {errors}, and the advice was the same at {sum(check.same_advice for check in checks)}."
    )


def warnings(result: Sensitivity) -> list[str]:
    stopped = dict.fromkeys(check.status for check in result.checks if check.status != OPTIMAL)
    lines = [
        f"A solve that checks the draws stopped short ({status.replace('_', ' ')})." for status in stopped
    ]
    if not stopped and result.status != OPTIMAL:
        lines.append(
            f"The estimates failed their check: their errors must be at most {SCHEDULE_TOLERANCE:g} for schedules "
            f"and {OPTIMUM_TOLERANCE:g} for the optimal policy. Confirm what matters with task=study."
        )
    return [*lines, *result.notes]


def sensitivity_text(result: Sensitivity) -> str:
    columns = [
        Column("groups", "group"),
        Column("recommended", "recommended"),
        Column("chance_best", "best in", SHARE_OF_DRAWS),
        Column("regret", "regret per year", MONEY, is_shown=has_regrets_by_group(result)),
    ]
    rows = [
        vars(advice) | {"groups": listed(advice.groups), "recommended": schedule_words(advice.recommended)}
        for advice in result.advice
    ]
    return console.sections(
        console.table(columns, rows),
        console.paragraph(*opening(result)),
        console.paragraph(accuracy_sentence(result), *warnings(result), exposure_sentence(result.facility)),
    )
