"""The schedules that a hospital's rules allow, and the cheapest of them in a table of costs."""

from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tbdist.errors import InputError
from tbdist.evaluation.plans import Plans
from tbdist.model.catalogue import NO_TEST
from tbdist.model.facility import Facility
from tbdist.model.group import Group
from tbdist.model.limits import ROUNDING
from tbdist.model.policies import Plan, Schedule, standard_schedules
from tbdist.model.validation import flag, setting, validate
from tbdist.solver.colgen.choice import Choice, OnStop
from tbdist.solver.colgen.master import Master


@dataclass(frozen=True)
class ScheduleOptions:
    """`shared` is `all`, a list of groups that must follow one schedule, or a list of such lists.

    With `same_test`, a group's routine test must be its test at hire.
    """

    shared: Any = setting(lambda value: value, None, "Groups that must follow one schedule", unset="none")
    same_test: bool = setting(flag, False, "Routine tests must be the test given at hire")

    def __post_init__(self) -> None:
        validate(self, "schedules.")


def _keeps_allowed_tests(schedule: Schedule, group: Group, options: ScheduleOptions) -> bool:
    return {schedule.hire_test, schedule.staff_test} <= {NO_TEST, *group.allowed_tests}


def _keeps_max_interval(schedule: Schedule, group: Group, options: ScheduleOptions) -> bool:
    return group.max_interval is None or (schedule.every is not None and schedule.every <= group.max_interval)


def _keeps_same_test(schedule: Schedule, group: Group, options: ScheduleOptions) -> bool:
    return not options.same_test or len({schedule.hire_test, schedule.staff_test} - {NO_TEST}) <= 1


def _keeps_hire_test(schedule: Schedule, group: Group, options: ScheduleOptions) -> bool:
    return schedule.tests_every_hire or not group.hire_test_required


RULES: dict[str, Callable[[Schedule, Group, ScheduleOptions], bool]] = {
    "allowed_tests": _keeps_allowed_tests,
    "max_interval": _keeps_max_interval,
    "hire_test_required": _keeps_hire_test,
    "same_test": _keeps_same_test,
}
"""Each rule on a group's schedule, by the column or the option that states it."""


def _lists_of_names(facility: Facility, shared: object) -> list[list[str]]:
    if shared is None:
        return []
    if shared == "all":
        return [list(facility.names)]
    if isinstance(shared, list | tuple):
        if all(isinstance(name, str | int) for name in shared):
            return [[str(name) for name in shared]]
        if all(isinstance(names, list | tuple) for names in shared):
            return [[str(name) for name in names] for names in shared]
    raise InputError(f"schedules.shared is {shared!r}, but must be all, [a,b] or [[a,b],[c,d]].")


def sharing_groups(facility: Facility, shared: object) -> list[tuple[int, ...]]:
    """Returns all the groups, in sets that must follow one schedule. Raises `InputError` if a set cannot."""
    sets = []
    taken: set[int] = set()
    for names in filter(None, _lists_of_names(facility, shared)):
        groups = tuple(facility.index(name, "schedules.shared") for name in names)
        for name, g in zip(names, groups, strict=True):
            if g in taken:
                raise InputError(f"schedules.shared names {name!r} twice, but a group has one schedule.")
            taken.add(g)
        if not set.intersection(*(set(facility.groups[g].allowed_tests) for g in groups)):
            raise InputError(
                f"schedules.shared joins {', '.join(names)}, but their allowed_tests have no test in common."
            )
        sets.append(groups)
    return sets + [(g,) for g in range(len(facility.groups)) if g not in taken]


@dataclass(frozen=True)
class Block:
    """Groups that follow one schedule, with the options that all of them allow, the least testing first."""

    groups: tuple[int, ...]
    options: tuple[int, ...]

    def total(self, by_group: np.ndarray) -> np.ndarray:
        """Sums [..., group, option] over the block, as [..., the block's option]."""
        return by_group[..., self.groups, :].sum(axis=-2)[..., self.options]


@dataclass(frozen=True, eq=False)
class AllowedSchedules:
    """The schedules to choose from. An option is an index into `schedules`.

    Attributes:
        offered: As [group, option]. A schedule with an unusual interval is offered only where the user stated it.
        keeps_rule: For each of `RULES`, the same mask.
        sharing: The sets of groups that must follow one schedule.
    """

    schedules: tuple[Schedule, ...]
    offered: np.ndarray
    keeps_rule: dict[str, np.ndarray]
    sharing: Sequence[tuple[int, ...]]

    @classmethod
    def of(
        cls, facility: Facility, options: ScheduleOptions, stated: Collection[Plan] = ()
    ) -> "AllowedSchedules":
        """Returns the standard schedules, and any others in the `stated` plans, under the facility's rules."""
        standard = standard_schedules(facility, stated)
        policies = dict.fromkeys([*standard, *(policy for plan in stated for policy in plan)])
        schedules = tuple(policy for policy in policies if isinstance(policy, Schedule))
        offered = np.zeros((len(facility.groups), len(schedules)), dtype=bool)
        offered[:, : len(standard)] = True
        for plan in stated:
            (own,) = Plans.of(plan).options_among(schedules)
            offered[np.flatnonzero(own >= 0), own[own >= 0]] = True
        keeps_rule = {
            name: np.array([[rule(each, group, options) for each in schedules] for group in facility.groups])
            for name, rule in RULES.items()
        }
        return cls(schedules, offered, keeps_rule, sharing_groups(facility, options.shared))

    def without_rule(self, rule: str, groups: Sequence[int]) -> "AllowedSchedules":
        """Returns the schedules that would be allowed if these groups were free of one rule."""
        keeps = self.keeps_rule[rule].copy()
        keeps[list(groups)] = True
        return replace(self, keeps_rule=self.keeps_rule | {rule: keeps})

    def unshared(self) -> "AllowedSchedules":
        return replace(self, sharing=[(g,) for g in range(len(self.offered))])

    @property
    def is_shared(self) -> bool:
        return len(self.sharing) < len(self.offered)

    @cached_property
    def mask(self) -> np.ndarray:
        """Whether each group on its own may follow each schedule, as [group, option]."""
        return self.offered & np.all(list(self.keeps_rule.values()), axis=0)

    @cached_property
    def has_routine_test(self) -> np.ndarray:
        return np.array([schedule.every is not None for schedule in self.schedules])

    @cached_property
    def blocks(self) -> list[Block]:
        rounds_per_year = self.has_routine_test / np.array([schedule.period for schedule in self.schedules])
        order = np.argsort(rounds_per_year, kind="stable")
        mask = self.mask[:, order]
        return [
            Block(groups, tuple(order[mask[list(groups)].all(axis=0)].tolist())) for groups in self.sharing
        ]

    def requires_routine_tests(self, group: int) -> bool:
        """Says whether the rules leave a group no schedule without them, as when it shares one with a ruled group."""
        block = next(block for block in self.blocks if group in block.groups)
        return bool(self.has_routine_test[list(block.options)].all())

    def plan(self, options: np.ndarray) -> tuple[Schedule, ...]:
        """Returns the schedule of each group's option."""
        return tuple(self.schedules[option] for option in options)

    def options_of(self, plan: Plan) -> np.ndarray | None:
        """Returns each group's option in a plan, or None if the plan is no schedule or breaks a rule."""
        (options,) = Plans.of(plan).options_among(self.schedules)
        for block in self.blocks:
            own = {int(options[g]) for g in block.groups}
            if len(own) > 1 or not own <= set(block.options):
                return None
        return options

    def cheapest(self, costs: np.ndarray, noise: np.ndarray | float = 0.0) -> np.ndarray:
        """Returns each group's best option, from costs[..., group, option].

        Costs that differ by no more than their `noise`, which is in money, tie. The least testing then wins.
        """
        noise = noise + ROUNDING / 100 * np.abs(costs)
        best = np.zeros(costs.shape[:-1], dtype=int)
        for block in self.blocks:
            own = block.total(costs)
            own_noise = block.total(noise)
            least = np.take_along_axis(own + own_noise, own.argmin(axis=-1, keepdims=True), axis=-1)
            with np.errstate(invalid="ignore"):  # a cost may be infinite
                first = np.argmax(own - own_noise <= least, axis=-1)
            best[..., block.groups] = np.take(block.options, first)[..., None]
        return best

    def cheapest_within(
        self,
        costs: np.ndarray,
        noise: np.ndarray,
        usages: np.ndarray,
        limits: np.ndarray,
        on_stop: OnStop | None = None,
    ) -> np.ndarray | None:
        """Does `cheapest` for one point, where `limits` cap the sums of usages[group, option, limit].

        That is a multiple-choice knapsack problem, which HiGHS solves. Returns None if it found no answer.
        """
        best = self.cheapest(costs, noise)
        if (usages[np.arange(len(best)), best].sum(axis=0) <= limits).all():
            return best
        options = []
        block_costs = []
        block_usages = []
        for block in self.blocks:
            own_costs = block.total(costs)
            own_usages = block.total(np.moveaxis(usages, -1, 0)).T
            kept = _undominated(own_costs, block.total(noise), own_usages)
            options.append(np.take(block.options, kept))
            block_costs.append(own_costs[kept])
            block_usages.append(own_usages[kept])
        with closing(Master("highs")) as master:
            picked = Choice(block_costs, block_usages, limits).pick(master, on_stop)
        if picked is None:
            return None
        for block, own, k in zip(self.blocks, options, picked, strict=True):
            best[list(block.groups)] = own[k]
        return best


def _undominated(costs: np.ndarray, noise: np.ndarray, usages: np.ndarray) -> np.ndarray:
    """Returns the options that no other beats. Of two that use as much and tie in cost, the earlier stays."""
    rounding = ROUNDING / 100
    margin = noise[:, None] + noise + rounding * np.abs(costs)
    uses_no_more = (usages[:, None] <= usages + rounding * np.abs(usages)).all(axis=2)
    is_cheaper = costs[:, None] < costs - margin
    ties = np.abs(costs[:, None] - costs) <= margin
    is_earlier = np.arange(len(costs))[:, None] < np.arange(len(costs))
    return np.flatnonzero(~(uses_no_more & (is_cheaper | (ties & is_earlier))).any(axis=0))
