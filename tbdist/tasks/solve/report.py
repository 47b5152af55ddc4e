"""An optimum in words, for the terminal and the page."""

from typing import Any

import numpy as np

from tbdist.experiment.experiment import Experiment
from tbdist.model.catalogue import UNTESTED, split_codes
from tbdist.model.facility import Facility
from tbdist.model.limits import split_limit
from tbdist.model.policies import likeliest
from tbdist.reports import console
from tbdist.reports.analysts import add_omissions
from tbdist.reports.context import subtitle
from tbdist.reports.formats import MONEY, currency, money
from tbdist.reports.inputs import add_inputs
from tbdist.reports.measures import limit_amount, limit_label, missed_words
from tbdist.reports.page import Page
from tbdist.reports.table import Column
from tbdist.reports.words import counted, listed, named_test_words
from tbdist.solver.optimum import GroupSolution, Optimum
from tbdist.solver.status import OPTIMAL

_MOST_COUNTS_TRIED = 2001
_MOST_CHANGES_TOLD = 2


def bounds_sentence(optimum: Optimum) -> str:
    verdict = (
        "Optimal" if optimum.status == OPTIMAL else f"Stopped short ({optimum.status.replace('_', ' ')})"
    )
    if not optimum.meets_limits:
        return f"{verdict}, before it found a policy that meets the limits. The one saved does not."
    kind = "proved" if optimum.certified else "estimated, not certified"
    if optimum.certified and optimum.gap < optimum.window_error:
        kind += f" for counts within the window, beyond which lies up to about {optimum.window_error:.0e} of the cost"
    return (
        f"{verdict}: expected discounted cost {money(optimum.objective)}, gap {optimum.gap:.1e} ({kind}); "
        f"{counted(optimum.rounds, 'round')}, {optimum.lp_solver}, {optimum.seconds:.2f} s."
    )


def _price_sentence(optimum: Optimum, name: str) -> str:
    price = optimum.limits[name].price
    if optimum.status != OPTIMAL:
        return "Its price is not settled."
    if price == 0:
        return "This limit costs nothing: the optimum is the same without it."
    one_missed = missed_words(optimum.facility).one
    by_limit = {
        "undetected": f"One {one_missed} fewer per year costs {money(price)} beyond what is already charged for it.",
        "budget": f"One {currency().name} more of budget per year lowers the total cost by {money(price)}.",
        "clinic_hours": f"One clinic hour more per year lowers the total cost by {money(price)}.",
    }
    return by_limit[split_limit(name)[1]]


def limit_sentences(optimum: Optimum) -> list[str]:
    """Tells each limit's use and price, and which groups toss a coin to meet them."""
    sentences = []
    for name, limit in optimum.limits.items():
        use = f"{limit_amount(name, limit.used)} a year, of {limit_amount(name, limit.limit)} allowed"
        sentences.append(f"{limit_label(name, optimum.facility)}: {use}. {_price_sentence(optimum, name)}")
    if optimum.mixed_groups and optimum.meets_limits:
        sentences.append(
            f"The optimum tosses a coin between policies, once, in {listed(optimum.mixed_groups)}."
        )
        if optimum.unmixed is None:
            sentences.append("No policy without a coin toss was found that meets the limits.")
        else:
            extra = max(optimum.unmixed.objective - optimum.objective, 0.0)
            sentences.append(f"The cheapest policy found without one costs {money(extra)} more, discounted.")
    return sentences


def solver_lines(optimum: Optimum) -> str:
    return "\n".join([bounds_sentence(optimum), *limit_sentences(optimum)])


def actions_by_undetected(group: GroupSolution, hires: int, staff: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns rising counts of undetected infections across the window, and the optimum's action at each."""
    undetected = np.unique(np.rint(np.linspace(0, group.window.undetected, _MOST_COUNTS_TRIED)))
    codes = likeliest(group.policy).codes(hires, staff, undetected)
    return undetected, np.broadcast_to(codes, undetected.shape)


def _group_row(facility: Facility, group: GroupSolution) -> dict[str, Any]:
    """Tells what the optimum does with hires and with current staff, in a year like the first."""
    inputs = facility.groups[facility.index(group.name)]
    hires = int(np.clip(round(inputs.hires_per_year), *group.window.new))
    undetected, codes = actions_by_undetected(group, hires, inputs.headcount)
    hire_tests, staff_tests = split_codes(codes)

    def test_words(test: int) -> str:
        return named_test_words(facility.catalogue.names[test])

    staff = test_words(staff_tests[0])
    if staff_tests[0] != UNTESTED:
        staff += " every year"
    for step in np.flatnonzero(np.diff(staff_tests))[:_MOST_CHANGES_TOLD] + 1:
        staff += f"; {test_words(staff_tests[step])} from {undetected[step]:.0f} undetected"
    return {
        "group": group.name,
        "cost": group.objective,
        "method": group.method,
        "hires": test_words(hire_tests[0]),
        "staff": staff,
    }


def solution_text(optimum: Optimum) -> str:
    columns = [
        Column("group", "group"),
        Column("cost", "discounted total cost", MONEY),
        Column("method", "bounds"),
        Column("hires", "new hires"),
        Column("staff", "current staff, at today's size"),
    ]
    rows = [_group_row(optimum.facility, group) for group in optimum.groups]
    return console.sections(console.table(columns, rows), solver_lines(optimum))


def solution_page(optimum: Optimum, experiment: Experiment) -> Page:
    page = Page("The optimal policy", subtitle(optimum.facility))
    page.lead(
        bounds_sentence(optimum),
        *limit_sentences(optimum),
        "This policy sees how many are infected without a test, which no clinic can. For a schedule, run a study.",
    )
    columns = [
        Column("group", "Group"),
        Column("cost", "Discounted total cost", MONEY),
        Column("hires", "New hires"),
        Column("staff", "Current staff, at today's size"),
    ]
    page.table("results", columns, [_group_row(optimum.facility, group) for group in optimum.groups])
    add_inputs(page, experiment.inputs, experiment.notes)
    add_omissions(page, optimum.facility)
    return page
