"""An optimum in words, for the terminal and the page."""

import numpy as np

from tbdist.experiment.experiment import Experiment
from tbdist.model.catalogue import split_codes
from tbdist.model.facility import Facility
from tbdist.model.policies import likeliest
from tbdist.reports.former import console
from tbdist.reports.former.closing import short_page
from tbdist.reports.former.missed import missed_words
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import counted, limit_label, listed, money, number
from tbdist.solver.optimum import GroupSolution, LimitResult, Optimum
from tbdist.solver.status import OPTIMAL


def bounds_sentence(solution: Optimum) -> str:
    kind = "proved" if solution.certified else "estimated, not certified"
    verdict = (
        "Optimal" if solution.status == OPTIMAL else f"Stopped short ({solution.status.replace('_', ' ')})"
    )
    if not solution.meets_limits:
        return f"{verdict}, before it found a policy that meets the limits. The one saved does not."
    return (
        f"{verdict}: expected discounted cost {money(solution.objective)}, gap {solution.gap:.1e} ({kind}); "
        f"{counted(solution.rounds, 'round')}, {solution.lp_solver}, {solution.seconds:.2f} s."
    )


def price_sentence(name: str, limit: LimitResult, is_final: bool, facility: Facility) -> str:
    used = (
        f"{limit_label(name, facility)}: {number(limit.used, 5)} a year, of {number(limit.limit, 5)} allowed."
    )
    if not is_final:
        return f"{used} Its price is not settled."
    if limit.price == 0:
        return f"{used} This limit costs nothing."
    price = money(limit.price)
    return (
        used
        + {
            "undetected": f" One {missed_words(facility).one} fewer per year costs {price} "
            f"beyond what is already charged for it.",
            "budget": f" One dollar more of budget per year saves {price} in all.",
            "clinic_hours": f" One clinic hour more per year saves {price}.",
        }[name]
    )


def limit_sentences(solution: Optimum) -> list[str]:
    sentences = [
        price_sentence(name, limit, solution.status == OPTIMAL, solution.facility)
        for name, limit in solution.limits.items()
    ]
    if solution.mixed_groups and solution.meets_limits:
        sentences.append(
            f"The optimum tosses a coin between policies, once, in {listed(solution.mixed_groups)}."
        )
        if solution.unmixed is None:
            sentences.append("No policy without a coin toss was found that meets the limits.")
        else:
            extra = money(max(solution.unmixed.objective - solution.objective, 0.0))
            sentences.append(f"The cheapest policy found without one costs {extra} more, discounted.")
    return sentences


def optimal_words(solution: Optimum, index: int) -> tuple[str, str]:
    """What the optimum does with hires and with current staff, in a year like the first."""
    group: GroupSolution = solution.groups[index]
    inputs = solution.facility.groups[index]
    hires = int(np.clip(round(inputs.hires_per_year), *group.window.new))
    undetected = np.unique(np.rint(np.linspace(0, group.window.undetected, 2001)))
    codes = np.broadcast_to(
        likeliest(group.policy).codes(hires, inputs.headcount, undetected), undetected.shape
    )
    hire_tests, tests = split_codes(codes)
    names = solution.facility.catalogue.names
    changes = np.flatnonzero(np.diff(tests))[:2] + 1

    def given(k: int) -> str:
        return "no test" if tests[k] == 0 else f"{names[tests[k]]} test"

    staff = given(0) + " every year" * int(tests[0] != 0)
    staff += "".join(f"; {given(k)} from {undetected[k]:.0f} undetected" for k in changes)
    return f"{names[hire_tests[0]]} test", staff


def solver_lines(solution: Optimum) -> str:
    return "\n".join([bounds_sentence(solution), *limit_sentences(solution)])


def solution_text(solution: Optimum) -> str:
    rows = [
        (group.name, money(group.objective), group.method, *optimal_words(solution, index))
        for index, group in enumerate(solution.groups)
    ]
    header = ("group", "discounted cost", "bounds", "new hires", "current staff, at today's size")
    return f"{console.table(header, rows, right=[1])}\n\n{solver_lines(solution)}"


def solution_page(solution: Optimum, experiment: Experiment) -> Page:
    columns = [
        Column("group", "Group"),
        Column("cost", "Discounted cost", money),
        Column("hires", "New hires"),
        Column("staff", "Current staff, at today's size"),
    ]
    rows = [
        {
            "group": group.name,
            "cost": group.objective,
            **dict(zip(("hires", "staff"), optimal_words(solution, g), strict=True)),
        }
        for g, group in enumerate(solution.groups)
    ]
    lead = [
        bounds_sentence(solution),
        *limit_sentences(solution),
        "This policy sees how many are infected without a test, which no clinic can. For a schedule, run a study.",
    ]
    return short_page(
        "The optimal policy", lead, columns, rows, experiment.facility, experiment.inputs, experiment.notes
    )
