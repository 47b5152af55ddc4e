"""What the frontier says of today's level and of half of it, for the page and the terminal."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from tbdist.evaluation.increments import Increment
from tbdist.reports import console
from tbdist.reports.formats import MONEY, NUMBER, money, number
from tbdist.reports.measures import missed_words
from tbdist.reports.table import Column
from tbdist.reports.words import policy_label, sentences
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.frontier.tracing import cost_and_missed

if TYPE_CHECKING:
    from tbdist.tasks.frontier.result import Frontier


def option_label(frontier: Frontier, name: str) -> str:
    """Returns what a reader calls a named policy or a point."""
    return policy_label(name, breaks_limits=name in frontier.outside_limits)


def _outcome(frontier: Frontier, missed: float) -> str:
    return missed_words(frontier.facility).outcome.format(number(missed))


def _against_today(frontier: Frontier, plan: Evaluation) -> str:
    """Tells a plan's cost, and its cash too: one that frees staff time can cost less and yet need a larger budget."""
    cost_today, _ = frontier.others["current"]
    change = plan.cost_per_year - cost_today
    cash_today = f", against {money(frontier.current.per_year.cash)} today" if frontier.current else ""
    return (
        f"{money(plan.cost_per_year)} a year, {money(abs(change))} {'more' if change > 0 else 'less'} than the "
        f"current policy. Of that, {money(plan.per_year.cash)} is cash{cash_today}."
    )


def _bound(frontier: Frontier, missed: float) -> str:
    """Tells the least cost at that level, if a point was solved for it."""
    index = frontier.point_at(missed)
    if index is None or frontier.points[index].status != OPTIMAL:
        return ""
    cost, _ = cost_and_missed(frontier.points[index])
    least = money(cost) if frontier.points[index].certified else f"about {money(cost)}"
    return f"No policy of any kind could do it for less than {least}."


def halving(frontier: Frontier) -> str:
    """Tells what it costs to miss half as many as today, or why that cannot be done."""
    today = frontier.missed_today
    if not today:
        return "The current policy misses nothing, so there is nothing to halve."
    half = today / 2
    goal = f"Halving today's {missed_words(frontier.facility).many}, from {number(today)} to {number(half)} a year,"
    if frontier.at_half:
        cost = f"Its total cost is {_against_today(frontier, frontier.at_half)}"
        if frontier.as_today is None:
            return sentences(goal, "can be done with a fixed schedule.", cost, _bound(frontier, half))
        extra = money(frontier.at_half.cost_per_year - frontier.as_today.cost_per_year)
        over = f"adds {extra} a year to the total cost of the best schedule that keeps today's level."
        return sentences(goal, over, cost, _bound(frontier, half))
    strictest = frontier.points[-1]
    its_cost, least = cost_and_missed(strictest)
    if least <= half:
        return sentences(
            goal, "cannot be done with a fixed schedule within your rules and limits.", _bound(frontier, half)
        )
    verdict = "cannot be done within your limits" if len(strictest.limits) > 1 else "cannot be done"
    if number(least) == number(today):
        return f"{goal} {verdict}: the current policy already misses as few as any policy can."
    return f"{goal} {verdict}. The fewest that any policy reaches is {number(least)}, for {money(its_cost)} a year."


def as_today(frontier: Frontier) -> str:
    """Tells what today's policy costs, and whether a cheaper schedule misses as few."""
    cost, missed = frontier.others["current"]
    today = f"The current policy's total cost is {money(cost)} a year, with {_outcome(frontier, missed)}."
    if frontier.as_today is None:
        return f"{today} No schedule within your rules and limits misses so few."
    if abs(frontier.as_today.cost_per_year - cost) <= 1e-6 * cost:
        other = "No cheaper schedule misses so few."
    else:
        other = (
            f"That of the best schedule that misses no more is {_against_today(frontier, frontier.as_today)}"
        )
    return sentences(today, other, _bound(frontier, missed))


def cheapest(frontier: Frontier) -> str:
    cost, missed = cost_and_missed(frontier.points[0])
    return f"The least total cost of any policy is {money(cost)} a year, with {_outcome(frontier, missed)}."


def _steps_text(frontier: Frontier, steps: Iterable[Increment]) -> str:
    missed = missed_words(frontier.facility)
    columns = [
        Column("option", "per year, without cu"),
        Column("cost", "total cost", MONEY),
        Column("missed", missed.many, NUMBER),
        Column("ratio", f"per {missed.avoided}", MONEY),
    ]
    rows = [
        {
            "option": option_label(frontier, step.name),
            "cost": step.cost,
            "missed": -step.effect,
            "ratio": step.status if step.ratio is None else step.ratio,
        }
        for step in steps
    ]
    return console.table(columns, rows)


def frontier_text(frontier: Frontier) -> str:
    points = [step for step in frontier.with_points if step.name not in frontier.others]
    return console.sections(_steps_text(frontier, points), _steps_text(frontier, frontier.among_policies))
