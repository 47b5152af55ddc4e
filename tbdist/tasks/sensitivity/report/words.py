"""A sensitivity analysis in plain words, for its page and for the terminal."""

import numpy as np

from tbdist.reports.former import console
from tbdist.reports.former.meanings import in_sentence
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.table import Shown
from tbdist.reports.former.words import (
    advice,
    exposure,
    health_change,
    in_place_of,
    in_units,
    label,
    listed,
    money,
    schedule_words,
)
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.sensitivity.result import (
    BEST_ON_AVERAGE,
    OPTIMUM_TOLERANCE,
    SCHEDULE_TOLERANCE,
    BreakEven,
    Sensitivity,
    Varied,
)

POLICIES = {
    "fixed": "Recommended schedules, held fixed",
    "reoptimised": "Best schedules, re-optimised",
    "optimal": "Optimal policy, re-optimised",
}


def share(value: float) -> str:
    """It never rounds to all or none."""
    return "over 99%" if 0.99 < value < 1 else "under 1%" if 0 < value < 0.01 else f"{value:.0%}"


def amount(entry: Varied, value: float) -> Shown:
    return Shown(f"×{value:.3g}" if entry.is_factor else in_units(entry.key, value, 3), value)


def health_unit(found: Sensitivity) -> str:
    return missed_words(found.facility).avoided if found.acceptability.qalys_lost is None else "QALY"


def policy_label(name: str) -> str:
    return "Best schedules on average" if name == BEST_ON_AVERAGE else label(name).removeprefix("policies.")


def movement(found: BreakEven) -> str:
    value: str = amount(found.input, found.value)
    if found.own_value is not None:
        value = f"{in_units(found.input.key, found.own_value, 3)} ({value})"
    return f"{'rises' if found.is_rise else 'falls'} to {value}"


def break_even_sentence(found: BreakEven) -> str:
    if found.is_in_range:
        end = amount(found.input, found.input.high if found.is_rise else found.input.low)
        stake = f" At {end}, the end of its range, not changing would cost {money(found.at_stake)} a year."
    else:
        stake = " That lies outside its range."
    return _change_sentence(found) + stake


def _change_sentence(found: BreakEven) -> str:
    moves = f"{in_sentence(found.input.key)} {movement(found)}"
    if found.changes_hire_test:
        test = found.before.hire_test.capitalize()
        return f"{test} stays the better test for {listed(found.groups)} at hire until {moves}."
    return (
        f"For current staff in {listed(found.groups)}, the advice changes from "
        f"{found.before.describe_staff()} to {found.after.describe_staff()} when {moves}."
    )


def solved_policies(found: Sensitivity) -> dict[str, str]:
    """`POLICIES`, less any that no draw has. One that only some have says how many."""
    counts = {policy: int(np.isfinite(found.draws.saving(policy)).sum()) for policy in POLICIES}
    return {
        policy: POLICIES[policy] + f" ({count:,} of the draws)" * (count < counts["fixed"])
        for policy, count in counts.items()
        if count
    }


def _limit_sentence(found: Sensitivity) -> str:
    # The recommendation goes by today's name if it is today's policy.
    risks = {risk.policy: risk for risk in found.limit_risks}
    risk = risks.get("schedule", risks["current"])
    if not risk.chance_broken:
        return "Held fixed, they keep the limits in every draw."
    broken = listed([f"limits.{name}" for name, chance in risk.by_limit.items() if chance])
    return f"Held fixed, they break a limit ({broken}) in {share(risk.chance_broken)} of draws."


def _health_words(found: Sensitivity) -> str:
    """The end of a sentence on the recommended schedules, from the means of the draws."""
    missed, cases = (
        [float(found.measure(policy, name).mean()) for policy in ("schedule", "current")]
        for name in ("missed", "active_cases")
    )
    then, now = in_place_of(*missed)
    health = health_change(found.facility, (cases[0], cases[1]), float(found.qalys_gained("schedule").mean()))
    return f"with {missed_words(found.facility).outcome.format(then)} in place of {now}. {health}".strip()


def _saving_sentence(found: Sensitivity) -> str:
    draws, saving = found.draws, found.saving("fixed")
    if not draws.saving("fixed").any():
        return "The recommended schedules cost what the current policy does, in every draw."
    change = f"save {money(saving.mean)}" if saving.mean >= 0 else f"cost {money(-saving.mean)} more"
    return (
        f"Held fixed, the recommended schedules {change} a year on average against the current policy "
        f"(95% interval of the saving: {money(saving.low)} to {money(saving.high)}; above zero in "
        f"{share(found.chance_of_saving)} of {len(draws.current):,} draws), "
        f"{_health_words(found)}"
    )


def _routine_tests_sentence(found: Sensitivity) -> str:
    """Where the advice is to retest nobody, that matters more than which test hires take."""
    plans = [plan for plan in found.draws.schedules if plan]
    if not plans or any(schedule.every for schedule in found.recommended.values()):
        return ""
    untested = np.mean([not any(schedule.every for schedule in plan) for plan in plans])
    return f"Retesting nobody routinely is the best in {share(float(untested))} of draws. "


def _firmness_sentence(found: Sensitivity) -> str:
    weakest = min(found.advice, key=lambda entry: entry.chance_best)
    if weakest.chance_best == 1:
        return "Every group's recommended schedule is the best in every draw."
    hires = min(entry.chance_hire_test_best for entry in found.advice)
    return _routine_tests_sentence(found) + (
        f"Every group's test at hire is the better one in {'at least ' * (hires < 0.99)}{share(hires)} of "
        f"draws; the whole schedule is least sure for {listed(weakest.groups)}, where it is the best in "
        f"{share(weakest.chance_best)}."
    )


def _driver_sentence(found: Sensitivity) -> str:
    widest = found.one_way[0]
    if not widest.swing:
        return "No input changes the saving within its range."
    policy = "reoptimised" if np.isfinite(widest.ends("reoptimised")).all() else "fixed"
    entry, (low, high), how = (
        widest.input,
        widest.ends(policy),
        "held" if policy == "fixed" else "re-optimised",
    )
    return (
        f"The saving depends most on {in_sentence(entry.key)}: with the schedules {how}, it goes from "
        f"{money(low)} at {amount(entry, entry.low)} to {money(high)} at {amount(entry, entry.high)}."
    )


def _information_sentence(found: Sensitivity) -> str:
    if not found.perfect_information:
        return "Knowing the inputs exactly would change no schedule, so it is worth nothing."
    total = f"Knowing every input exactly would be worth {money(found.perfect_information)} a year"
    if not found.information or not found.information[0].value:
        return f"{total}."
    first = found.information[0]
    return (
        f"{total}; settle {in_sentence(first.input)} first, which alone is worth about {money(first.value)}."
    )


def opening(found: Sensitivity) -> list[str]:
    if not found.parameters:
        base = found.base
        return [
            f"At the base values the recommended schedules save {money(base.saving('fixed').item())} a year, "
            f"{_health_words(found)}",
            _driver_sentence(found),
            "No input has a distribution, so every chance and interval here is that of the base values alone.",
        ]
    sentences = [_saving_sentence, _firmness_sentence, _driver_sentence, _information_sentence]
    if found.limit_risks:
        sentences = [_saving_sentence, _limit_sentence, _firmness_sentence, _driver_sentence]
    return [sentence(found) for sentence in sentences]


def recommendation(found: Sensitivity) -> str:
    return f"The recommendation, at the base values: {advice(found.recommended)}"


def accuracy_sentence(found: Sensitivity) -> str:
    checks, optima = (
        found.checks,
        [check.optimum_error for check in found.checks if check.optimum_error is not None],
    )
    kind = (
        "certified"
        if all(check.certified for check in checks if check.optimum_error is not None)
        else "uncertified"
    )
    against_solves = (
        f" and {max(optima, default=0):.1e} in the optimal policy's ({len(optima)} {kind} solves)"
    )
    return (
        f"The figures are estimates. Against a full evaluation at {len(checks)} points, their relative "
        f"error was at most {max(check.schedule_error for check in checks):.1e} in the schedules' cost"
        f"{against_solves * bool(optima)}, and the advice was the same at {sum(check.same_advice for check in checks)}."
    )


def warnings(found: Sensitivity) -> list[str]:
    stopped = dict.fromkeys(check.status for check in found.checks if check.status != OPTIMAL)
    lines = [
        f"A solve that checks the draws stopped short ({status.replace('_', ' ')})." for status in stopped
    ]
    if not stopped and found.status != OPTIMAL:
        lines.append(
            f"The estimates failed their check: their errors must be at most {SCHEDULE_TOLERANCE:g} for schedules "
            f"and {OPTIMUM_TOLERANCE:g} for the optimal policy. Confirm what matters with task=study."
        )
    return [*lines, *found.notes]


def sensitivity_text(found: Sensitivity) -> str:
    rows = [
        (
            listed(entry.groups),
            schedule_words(entry.recommended),
            share(entry.chance_best),
            "" if entry.regret is None else money(entry.regret),
        )
        for entry in found.advice
    ]
    headers = ("group", "recommended", "best in", "regret per year")[
        : 3 + (found.advice[0].regret is not None)
    ]
    table = console.table(headers, [row[: len(headers)] for row in rows], right=(2, 3))
    closing = console.paragraph(accuracy_sentence(found), *warnings(found), exposure(found.facility))
    return "\n\n".join([table, console.paragraph(*opening(found)), closing])
