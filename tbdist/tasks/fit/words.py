"""A fit in plain words, for the terminal and the page."""

from tbdist.model.policies import GroupPolicy, Plan, Schedule
from tbdist.reports.former import console
from tbdist.reports.former.words import YOUR_RULE, counted, listed, number, percent, risk_words
from tbdist.tasks.fit.result import FEWEST_SHOWN, TOO_FEW, UNLIKE_OTHERS, Fit, FittedGroup, Flag
from tbdist.tasks.spread import Spread

NEAR_ZERO = 1e-4
"""An interval that reaches below this is shown from 0."""

_FLAGS_SHOWN = 8
_OCCASIONS = {
    "hire": "hires' {} tests",
    "routine": "routine {} tests",
    "exposure": "{} tests after an exposure",
}


def interval(spread: Spread) -> str:
    return f"{percent(spread.low) if spread.low >= NEAR_ZERO else '0'} to {percent(spread.high)}"


def with_interval(spread: Spread) -> str:
    return f"{percent(spread.mean)} ({interval(spread)})"


def chance(value: float) -> str:
    """Draws cannot show that something is certain."""
    return "under 1%" if value < 0.01 else "over 99%" if value > 0.99 else f"{value:.0%}"


def verdict(group: FittedGroup, today: GroupPolicy) -> str:
    before = today.every if isinstance(today, Schedule) else 1
    if not (every := group.schedule.every):
        return "Stop" if before else "None, as now"
    change = (
        "Start"
        if not before
        else "Keep" + ", less often" * (every > before) + ", more often" * (every < before)
    )
    return f"{change}: {group.schedule.describe_staff()}"


def break_even_words(group: FittedGroup) -> str:
    return YOUR_RULE if group.is_required else risk_words(group.break_even_risk)


def chance_words(group: FittedGroup) -> str:
    return YOUR_RULE if group.is_required else chance(group.chance_testing_pays)


def trigger_words(group: FittedGroup, staff: int) -> str:
    if group.trigger == 0:
        return YOUR_RULE if group.is_required else "Already reached"
    if group.trigger is None:
        return "No count in one round would do"
    return f"{counted(group.trigger, 'confirmed positive')} in {staff:,} {group.trigger_test} tests"


def _where_tests_pay(found: Fit) -> str:
    """Says what the log shows of the groups whose schedule no rule or limit sets."""
    free = [group for group in found.groups if not (group.is_required or group.is_for_limits)]
    if not free:
        return ""
    paying = [group.name for group in free if group.schedule.every]
    other = "" if len(free) == len(found.groups) else " other"
    if len(paying) == len(free):
        return f"By your log, routine tests pay in every{other} group."
    if paying:
        return f"By your log, routine tests pay in {listed(paying)}. Elsewhere, test at hire and after exposures only."
    return (
        f"By your log, routine tests pay in no{other} group. Test{' those' if other else ''} at hire and after an "
        "exposure only, as the CDC has advised since 2019."
    )


def _overridden_by_sharing(group: FittedGroup) -> bool:
    pays_alone = group.break_even_risk is not None and group.base_risk.mean > group.break_even_risk
    return group.is_shared and pays_alone and not (group.schedule.every or group.is_for_limits)


def advice(found: Fit) -> str:
    """Says in which groups routine tests go on, and why."""
    sentences = []
    if not found.meets_limits:
        sentences.append(
            "No schedules keep your limits, so this advice leaves them aside. Ease a limit or a rule."
        )
    required = [group.name for group in found.groups if group.is_required]
    if len(required) == len(found.groups):
        sentences.append(
            "Your rules require routine tests in every group. To see where they pay, leave max_interval out."
        )
    elif required:
        sentences.append(f"Your rules require routine tests in {listed(required)}.")
    if limited := [group.name for group in found.groups if group.is_for_limits]:
        sentences.append(f"Your limits, and not what pays, set the schedule in {listed(limited)}.")
    sentences.append(_where_tests_pay(found))
    if any(group.is_shared for group in found.groups):
        sentences.append("Groups that share a schedule are judged together.")
    if overridden := [group.name for group in found.groups if _overridden_by_sharing(group)]:
        sentences.append(f"Judged alone, they would pay in {listed(overridden)}: sharing overrides that.")
    return " ".join(filter(None, sentences))


def doubts(found: Fit) -> list[str]:
    close = [group.name for group in found.groups if 0.2 <= group.chance_testing_pays <= 0.8]
    weak = [group.name for group in found.groups if group.is_mostly_prior]
    return [
        *([f"It is a close call in {listed(close)}."] if close else []),
        *(
            [
                f"In {listed(weak)} the log cannot pin the risk down, so it is mostly prior: "
                "it leans on what was assumed."
            ]
            if weak
            else []
        ),
    ]


def flag_sentence(flag: Flag) -> str:
    if flag.kind == UNLIKE_OTHERS:
        return (
            f"The risk in {flag.group} is about {number(flag.ratio or 0, 2)} times what the other groups lead one to "
            "expect. Look for a source of infection there, or a fault in its tests."
        )
    tests = _OCCASIONS.get(flag.reason or "", "{} tests").format(flag.test)
    where = f"In {flag.year}, {tests} in {flag.group or 'all groups together'} gave"
    what = "confirmed positives" if flag.counts_confirmed else "positives"
    if flag.observed is None or flag.ratio is None:
        found = f"{'fewer' if flag.kind == TOO_FEW else 'more'} {what} than the model can explain"
    elif flag.kind == TOO_FEW:
        found = f"{flag.observed:,} {what}, far fewer than expected"
    else:
        found = f"{flag.observed:,} {what}, {number(flag.ratio, 2)} times the expected number"
    if flag.kind == TOO_FEW:
        return f"{where} {found}. Look for a fault in the test or in the records."
    return f"{where} {found}. This is a possible outbreak, or a fault in the test."


def flag_sentences(found: Fit) -> list[str]:
    sentences = [flag_sentence(flag) for flag in found.flags[:_FLAGS_SHOWN]]
    if len(found.flags) > _FLAGS_SHOWN:
        sentences.append(
            f"{len(found.flags) - _FLAGS_SHOWN:,} more parts of the log are flagged in summary.json."
        )
    if sentences:
        sentences.append(
            "The fit assumes a steady risk and includes these counts. Find the cause before you act on it."
        )
    return sentences


WITHHELD = f"A dash withholds a count that could point to a person, such as one from 1 to {FEWEST_SHOWN - 1}."


def fit_text(found: Fit, today: Plan) -> str:
    rows = [
        (
            g.name,
            verdict(g, own),
            with_interval(g.base_risk),
            break_even_words(g),
            chance_words(g),
        )
        for g, own in zip(found.groups, today, strict=True)
    ]
    header = ("group", "routine tests", "infected a year (95% interval)", "tests pay from", "chance they pay")
    return f"{console.table(header, rows)}\n\n{console.paragraph(advice(found), *doubts(found))}"
