"""The first sheet of the committee's page: what to do, why, and when to look again. It names no setting."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tbdist.evaluation.pricer import GRID_ERROR
from tbdist.model.dynamics import hires_distribution
from tbdist.model.person import NEW, screening_chances, unit_costs
from tbdist.model.policies import GroupPolicy, Schedule
from tbdist.model.tally import MEASURES, Tally
from tbdist.model.values import Values
from tbdist.reports.formats import money, number, percent
from tbdist.reports.page import Page
from tbdist.reports.scope import high_burden_groups
from tbdist.reports.table import Column
from tbdist.reports.words import (
    RULE_WORDS,
    counted,
    health_change,
    hire_test_words,
    listed,
    missed_change,
    named_test_words,
    schedule_words,
    sentences,
)
from tbdist.tasks.compare.words import undecided_groups

if TYPE_CHECKING:
    from tbdist.tasks.compare.result import Comparison

_RARE = 0.01
"""A count is worth a look if chance alone reaches it in a smaller share of years."""
_NEAR_TIE = 0.1
"""Two schedules nearly tie if their total costs differ by less than this share of what their cash differs by."""
_MOST_NAMED = 3
_FIGURES = "The figures: it has the lowest total cost"
_COLUMNS = (
    Column("units", "Who"),
    Column("change", "What changes"),
    Column("next_round", "Next routine round"),
    Column("continues", "Tests that go on"),
    Column("basis", "Reason"),
)


class _NearTie(NamedTuple):
    """Another schedule, with what it adds to the total cost and to the cash per year."""

    rival: Schedule
    extra_cost: float
    extra_cash: float


def _least_rare_count(mean: float) -> int:
    """Returns the least count that a Poisson with this mean reaches with a chance under `_RARE`."""
    first, chances = hires_distribution(mean)
    at_least = np.append(np.cumsum(chances[::-1])[::-1], 0.0)
    return first + int(np.argmax(at_least < _RARE))


def _change_words(today: GroupPolicy, new: Schedule) -> str:
    if not isinstance(today, Schedule):
        return f"Change to {schedule_words(new)}."
    parts = []
    if (today.staff_test, today.every) != (new.staff_test, new.every):
        if not new.every:
            parts.append("Stop routine tests.")
        elif not today.every:
            parts.append(f"Start a {new.describe_staff()}.")
        elif today.staff_test == new.staff_test:
            parts.append(
                f"Test {'less' if new.every > today.every else 'more'} often: a {new.describe_staff()}."
            )
        else:
            parts.append(f"Switch to a {new.describe_staff()}.")
    if today.hire_test != new.hire_test:
        parts.append(
            f"Switch hires to the {new.hire_test} test." if new.tests_every_hire else "Stop testing hires."
        )
    return sentences(*parts) or "Nothing."


class Decision:
    """The recommendation for some of a comparison's groups: all of them, or one site's.

    A group that a fit leaves undecided keeps today's schedule, and counts with it.
    """

    def __init__(self, comparison: Comparison, groups: Sequence[int]) -> None:
        self._comparison = comparison
        self._facility = comparison.facility
        self._groups = list(groups)
        self._undecided = [self._facility.index(name) for name in undecided_groups(comparison)]
        self._plan = list(comparison.schedule.values())
        for g in self._undecided:
            self._plan[g] = comparison.schedules("current")[self._facility.names[g]]
        self._today = list(comparison.policies["current"].policy.values())
        self._allowed = comparison._inputs.requirements.allowed
        self._this_year = date.today().year

    def _followed(self, policy: str) -> dict[int, str]:
        """Returns the policy that each group follows when `policy` is adopted."""
        return {g: "current" if g in self._undecided else policy for g in self._groups}

    def cost_per_year(self, policy: str) -> float:
        """Returns these groups' total cost under a policy."""
        costs = [self._comparison.policies[name].costs[g] for g, name in self._followed(policy).items()]
        return float(np.sum(costs)) * (1 - self._facility.discount)

    def per_year(self, policy: str) -> Tally:
        """Returns these groups' long-run counts under a policy."""
        tallies = [self._comparison.policies[name].tallies[g] for g, name in self._followed(policy).items()]
        return Tally.of(np.sum(tallies, axis=0) * (1 - self._facility.discount))

    def by_year(self, policy: str, measure: str) -> np.ndarray:
        """Returns these groups' count in each of the first years."""
        counts = [self._comparison.by_year[name][g] for g, name in self._followed(policy).items()]
        return np.sum(counts, axis=0)[:, MEASURES[measure]]

    def advice(self) -> str:
        """Tells it in one sentence."""
        plan = [self._plan[g] for g in self._groups]
        retested = [g for g in self._groups if self._plan[g].every]
        routines = {self._plan[g].describe_staff() for g in retested}
        how = f" with a {min(routines)}" if len(routines) == 1 else " at the intervals in the table"
        if not retested:
            has_rounds = any(getattr(self._today[g], "every", 1) for g in self._groups)
            staff = (
                "Stop routine tests of current staff"
                if has_rounds
                else "Go on without routine tests of current staff"
            )
        elif len(retested) == len(plan):
            staff = f"Retest all staff{how}"
        elif len(retested) <= _MOST_NAMED:
            staff = f"Retest only {listed(self._facility.names[g] for g in retested)}{how}"
        else:
            staff = f"Retest only {len(retested)} of the {len(plan)} groups{how}"
        if len({schedule.hire_test for schedule in plan}) > 1:
            return f"{staff}, and give new hires their group's test from the table."
        article = "the " if plan[0].tests_every_hire else ""
        return f"{staff}, and give new hires {article}{hire_test_words(plan[0].hire_test, self._facility.catalogue)}."

    def _cash_words(self) -> str:
        cash = self.by_year("schedule", "cash")
        today = money(self.by_year("current", "cash")[0])
        against = "as today" if money(cash[0]) == today else f"against {today} if nothing changes"
        text = f"Next year that takes {money(cash[0])} in cash for tests and X-rays, {against}."
        if cash.max() > 1.2 * cash[0] and any(self._plan[g].period > 1 for g in self._groups):
            text += f" Years with a round take more: {money(cash.max())} in {self._this_year + 1 + cash.argmax()}."
        return text

    def _health_words(self) -> str:
        now = self.per_year("schedule")
        today = self.per_year("current")
        return sentences(
            f"It leaves {missed_change(self._facility, now.missed, today.missed)}.",
            health_change(self._facility, now.active_cases, today.active_cases, qalys_gained=0.0),
        )

    def _costs(self, g: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns a group's total cost and cash per year under each standard schedule. A forbidden one's cost is ∞."""
        choices = self._comparison.choices
        assert choices is not None
        costs = choices.tallies[g] @ self._unit_costs[g] + choices.passed_on[g]
        costs = np.where(self._allowed.mask[g, : len(costs)], costs, np.inf)
        per_year = 1 - self._facility.discount
        return costs * per_year, choices.tallies[g, :, MEASURES["cash"]] * per_year

    @cached_property
    def _unit_costs(self) -> np.ndarray:
        return unit_costs(Values(self._facility))

    @cached_property
    def _beyond_model(self) -> set[str]:
        return high_burden_groups(self._facility)

    def _basis(self, g: int) -> str:
        """Says why a group has its schedule."""
        if g in self._undecided:
            return "Doubt about the risk: see the warning"
        if self._facility.names[g] in self._beyond_model and self._plan[g] != self._today[g]:
            return "The figures, which do not hold here: see the warning before you change"
        for rule in self._comparison.rule_costs:
            if rule.group == self._facility.names[g] and rule.otherwise not in (None, self._plan[g]):
                return RULE_WORDS[rule.rule].capitalize()
        costs, _ = self._costs(g)
        option = self._allowed.schedules.index(self._plan[g])
        if option >= len(costs) or costs[option] <= costs.min() * (1 + GRID_ERROR):
            return _FIGURES
        if any(g in block.groups and len(block.groups) > 1 for block in self._allowed.blocks):
            return RULE_WORDS["shared"].capitalize()
        return "Your limits" if self._comparison.limits else _FIGURES

    def _near_tie(self, g: int) -> _NearTie | None:
        """Finds a schedule of another kind that takes less cash, and all but equals the group's in total cost."""
        costs, cash = self._costs(g)
        own = self._plan[g]
        option = self._allowed.schedules.index(own)
        if option >= len(costs):
            return None
        ties = []
        for rival, cost, its_cash in zip(self._allowed.schedules, costs, cash, strict=False):
            is_other_kind = (rival.hire_test, rival.staff_test) != (own.hire_test, own.staff_test)
            if is_other_kind and cost - costs[option] < _NEAR_TIE * (cash[option] - its_cash):
                ties.append(_NearTie(rival, max(cost - costs[option], 0.0), its_cash - cash[option]))
        return min(ties, key=lambda tie: tie.extra_cost, default=None)

    def _tie_words(self, groups: Sequence[int]) -> str:
        ties = {g: tie for g in groups if (tie := self._near_tie(g))}
        if not ties:
            return ""
        where = "" if len(ties) == len(groups) else f" in {listed(self._facility.names[g] for g in ties)}"
        rivals = {tie.rival for tie in ties.values()}
        rival = f"“{schedule_words(rivals.pop())}”" if len(rivals) == 1 else "another test"
        cash = -sum(tie.extra_cash for tie in ties.values())
        cost = sum(tie.extra_cost for tie in ties.values())
        trade = f"{money(cash)} less cash a year, and adds only {money(cost)} once time and health count"
        return f". It is a near tie{where}: {rival} takes {trade}"

    def _next_round(self, schedule: Schedule) -> str:
        if not schedule.every:
            return "None"
        then = "every year" if schedule.every == 1 else f"every {schedule.every} years"
        return f"{self._this_year + schedule.every}, then {then}"

    def _continues(self, schedule: Schedule) -> str:
        exposure = f"{named_test_words(self._facility.exposure.test)} after an exposure"
        if schedule.hire_test == self._facility.exposure.test:
            return f"A {named_test_words(schedule.hire_test)} at hire and after an exposure"
        if not schedule.tests_every_hire:
            return f"A {exposure}"
        return f"A {hire_test_words(schedule.hire_test, self._facility.catalogue)} at hire, and a {exposure}"

    def _who(self, groups: Sequence[int]) -> str:
        """Names the groups, under their sites if this sheet has several."""
        if len(groups) == len(self._groups) > _MOST_NAMED:
            return f"All {len(groups)} groups"
        by_site: dict[str | None, list[str]] = {}
        for g in groups:
            group = self._facility.groups[g]
            by_site.setdefault(group.site, []).append(group.name.removeprefix(f"{group.site}: "))
        if len({self._facility.groups[g].site for g in self._groups}) == 1:
            return ", ".join(*by_site.values())
        return "; ".join(f"{site}: {', '.join(names)}" for site, names in by_site.items())

    def _rows(self) -> list[dict[str, str]]:
        """Returns one for each schedule, or more if its groups differ in what changes or why; largest first."""
        alike: dict[tuple[Schedule, str, str], list[int]] = {}
        for g in self._groups:
            alike.setdefault(
                (self._plan[g], _change_words(self._today[g], self._plan[g]), self._basis(g)), []
            ).append(g)
        rows = []
        for (schedule, change, basis), groups in sorted(
            alike.items(), key=lambda item: -sum(self._facility.groups[g].headcount for g in item[1])
        ):
            rows.append(
                {
                    "units": self._who(groups),
                    "change": change,
                    "next_round": self._next_round(schedule),
                    "continues": self._continues(schedule),
                    "basis": basis + (self._tie_words(groups) if basis == _FIGURES else ""),
                }
            )
        return rows

    def _signs(self) -> Iterator[str]:
        """Yields the counts that would be a reason to look again."""
        referrals = self.by_year("schedule", "xrays")
        yield (
            f"{_least_rare_count(referrals.max()):,} or more people, hires included, "
            "are sent for an X-ray in one year. "
            f"We expect up to {number(referrals.max(), 2)}."
        )
        yield "Even one member of staff falls ill with active TB that may have been caught at work."
        yield self._sign_of_higher_risk()

    def _sign_of_higher_risk(self) -> str:
        """Tells what a clinic would see if routine tests began to pay in the group that comes nearest to that."""
        values = Values(self._facility)
        risks = values.base_risk
        break_evens = [self._comparison.break_even_risks[name] or 0.0 for name in self._facility.names]
        untested = [g for g in self._groups if not self._plan[g].every and break_evens[g] > risks[g]]
        if not untested:
            return ""
        g = max(untested, key=lambda g: risks[g] / break_evens[g])
        group = self._facility.groups[g]
        # With no routine test, a clinic sees only the infections that a test after an exposure finds.
        chances = screening_chances(values, self._facility.catalogue.test(self._facility.exposure.test), NEW)
        found_per_risk = group.headcount * (values["traced"] * chances.positive * chances.confirmed)[g]
        if not found_per_risk:
            return (
                f"Outbreaks or surveys show that {percent(break_evens[g])} of {group.name} are infected each year, "
                f"and not the {percent(risks[g])} that we take. Routine tests would then pay there."
            )
        infections = counted(math.ceil(break_evens[g] * found_per_risk), "new infection")
        return (
            f"Tests after exposures find {infections} or more a year in {group.name}, year after year. We expect "
            f"{number(risks[g] * found_per_risk, 2)}. Routine tests may then pay there, before any other group."
        )

    def add_to(self, page: Page, *notes: str) -> None:
        """Adds the whole sheet. The `notes` end it, in small print."""
        page.lead(self.advice(), sentences(self._cash_words(), self._health_words()))
        page.subheading("What to do")
        page.table("what_to_do", _COLUMNS, self._rows())
        page.subheading("Look again if")
        page.bullets(self._signs())
        has_rounds = any(self._plan[g].every for g in self._groups)
        page.aside(
            f"Rounds are counted as if the last was in {self._this_year}." if has_rounds else "", *notes
        )
