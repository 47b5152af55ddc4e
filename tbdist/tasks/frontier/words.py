"""What the frontier says of today's level and of half of it, for the page and the terminal."""

from collections.abc import Sequence

from tbdist.reports.former import console
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.words import flagged, money, number
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.frontier.result import Frontier, cost_and_missed


def _against_today(frontier: Frontier, plan: Evaluation) -> str:
    """The cost, and the cash too, since a plan that frees staff time can cost less and yet need a larger budget."""
    change = plan.cost_per_year - frontier.others["current"][0]
    now = f", against {money(frontier.current.per_year.cash)} today" if frontier.current else ""
    return (
        f"{money(plan.cost_per_year)} a year, {money(abs(change))} {'more' if change > 0 else 'less'} than the "
        f"current policy. Of that, {money(plan.per_year.cash)} is cash{now}."
    )


def _bound(frontier: Frontier, level: float) -> str:
    if (index := frontier.point_at(level)) is None or (point := frontier.points[index]).status != OPTIMAL:
        return ""
    about = "" if point.certified else "about "
    return f" No policy of any kind could do it for less than {about}{money(cost_and_missed(point)[0])}."


def halving(frontier: Frontier) -> str:
    today, missed = frontier.others["current"][1], missed_words(frontier.points[0].facility)
    least_cost, least = cost_and_missed(frontier.points[-1])
    if not today:
        return "The current policy misses nothing, so there is nothing to halve."
    goal = f"Halving today's {missed.many}, from {number(today)} to {number(today / 2)} a year,"
    if frontier.at_half:
        cost = _against_today(frontier, frontier.at_half)
        return f"{goal} takes a schedule that costs {cost}{_bound(frontier, today / 2)}"
    if least > today / 2:
        within = " within your limits" * (len(frontier.points[-1].limits) > 1)
        if number(least) == number(today):
            return (
                f"{goal} cannot be done{within}: the current policy already misses as few as any policy can."
            )
        return (
            f"{goal} cannot be done{within}. The fewest that any policy reaches is {number(least)}, "
            f"for {money(least_cost)} a year."
        )
    return f"{goal} cannot be done with a fixed schedule within your rules and limits.{_bound(frontier, today / 2)}"


def as_today(frontier: Frontier) -> str:
    cost, count = frontier.others["current"]
    outcome = missed_words(frontier.points[0].facility).outcome.format(number(count))
    now, safe = f"The current policy costs {money(cost)} a year, with {outcome}.", frontier.as_today
    if safe is None:
        return f"{now} No schedule within your rules and limits misses so few."
    if abs(safe.cost_per_year - cost) <= 1e-6 * cost:
        return f"{now} No cheaper schedule misses so few.{_bound(frontier, count)}"
    safer = f"The cheapest schedule that misses no more costs {_against_today(frontier, safe)}"
    return f"{now} {safer}{_bound(frontier, count)}"


def cheapest(frontier: Frontier) -> str:
    cost, count = cost_and_missed(frontier.points[0])
    outcome = missed_words(frontier.points[0].facility).outcome.format(number(count))
    return f"The cheapest policy of all costs {money(cost)} a year, with {outcome}."


def asked_schedules(frontier: Frontier) -> dict[str, Evaluation]:
    """Those that exist, under their headings."""
    plans = {"To miss no more than today": frontier.as_today, "To miss half as many": frontier.at_half}
    return {heading: plan for heading, plan in plans.items() if plan}


def frontier_text(frontier: Frontier) -> str:
    def rows(steps: Sequence) -> list[tuple]:
        return [
            (
                flagged(s.name, s.name in frontier.outside_limits),
                money(s.cost),
                number(-s.effect),
                s.status if s.ratio is None else money(s.ratio),
            )
            for s in steps
        ]

    missed = missed_words(frontier.points[0].facility)
    header = ("per year, without cu", "cost", missed.many, f"per {missed.avoided}")
    points = [step for step in frontier.with_points if step.name not in frontier.others]
    return "\n\n".join(
        console.table(header, rows(steps), right=(1, 2, 3)) for steps in (points, frontier.among_policies)
    )
