"""The records that a solve returns: the optimal policy, its bounds, and what it uses of each limit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from tbdist.engine import Round
from tbdist.errors import InputError
from tbdist.model.catalogue import Action
from tbdist.model.facility import Facility
from tbdist.model.policies import GroupPolicy, Mixture, Plan, Policy, likeliest
from tbdist.model.validation import suggestion
from tbdist.solver.dp.window import Window
from tbdist.solver.status import OPTIMAL, relative_gap


@dataclass(frozen=True)
class GroupSolution:
    """One group's optimal policy, with its expected discounted cost.

    `method` is `certified` or `estimated`. Under limits only the facility has bounds, and the group's are None.
    """

    name: str
    policy: GroupPolicy
    objective: float
    lower_bound: float | None
    upper_bound: float | None
    status: str
    method: str
    window: Window
    sweeps: int

    @property
    def is_finished(self) -> bool:
        """Whether the solve reached its gap."""
        return self.status == OPTIMAL


@dataclass(frozen=True)
class LimitResult:
    """One limit, with what the optimum uses of it and its shadow price. All are per year.

    `margin` is the part of the limit that is left unused, to allow for the error in `used`.
    """

    limit: float
    used: float
    price: float
    margin: float = 0.0


@dataclass(frozen=True)
class Unmixed:
    """The cheapest policy found that meets the limits without a coin toss."""

    policy: Mapping[str, Policy]
    objective: float
    used: Mapping[str, float]


@dataclass(frozen=True, repr=False)
class Optimum:
    """The optimal policy, with its bounds. `tbdist.Solution` describes the fields."""

    facility: Facility
    status: str
    objective: float
    lower_bound: float
    upper_bound: float
    certified: bool
    groups: tuple[GroupSolution, ...]
    lp_solver: str
    engine: str
    rounds: int
    columns: int
    seconds: float
    history: tuple[Round, ...] = ()
    limits: Mapping[str, LimitResult] = field(default_factory=dict)
    unmixed: Unmixed | None = None
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """(upper − lower) / upper."""
        return relative_gap(self.lower_bound, self.upper_bound)

    @property
    def window_error(self) -> float:
        """About the most that the states outside the groups' windows may be worth, as a share of the cost.

        The bounds are for counts that are clipped to those windows, so a `gap` below this holds only within them.
        It is the discounted chance of having been clipped, and is 0 where the user states every bound.
        """
        return max(group.window.cut_off for group in self.groups) / (1 - self.facility.discount)

    @property
    def meets_limits(self) -> bool:
        """False only after stopping short. There is then no upper bound, and the gap is 1."""
        return math.isfinite(self.upper_bound)

    @property
    def policy(self) -> dict[str, GroupPolicy]:
        """Each group's policy, by name."""
        return {group.name: group.policy for group in self.groups}

    @property
    def plan(self) -> Plan:
        """Each group's policy, in the order of the groups."""
        return tuple(group.policy for group in self.groups)

    @property
    def mixed_groups(self) -> list[str]:
        """The groups that toss a coin between policies."""
        return [group.name for group in self.groups if isinstance(group.policy, Mixture)]

    def group(self, name: str) -> GroupSolution:
        """Returns one group's part, by name. An unknown name raises `InputError`."""
        for group in self.groups:
            if group.name == name:
                return group
        raise InputError(f"group is {name!r}, but no group has that name.{suggestion(name, self.policy)}")

    def action(self, group: str, new: int, current: int, undetected: int) -> Action:
        """Returns the tests for these numbers of hires, staff and undetected. In a mixture, the likeliest policy's."""
        return likeliest(self.group(group).policy).action(new, current, undetected)
