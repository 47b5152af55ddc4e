"""A plan at each of several points, as an array of indices."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from tbdist.model.policies import GroupPolicy, Plan, Schedule


@dataclass(frozen=True, eq=False)
class Plans:
    """At each point, a group follows `policies[options[point, group]]`. A single row holds at every point."""

    policies: tuple[GroupPolicy, ...]
    options: np.ndarray

    @classmethod
    def of(cls, plan: Plan) -> "Plans":
        """Returns the same plan at every point."""
        places = {policy: place for place, policy in enumerate(dict.fromkeys(plan))}
        return cls(tuple(places), np.array([[places[policy] for policy in plan]]))

    def at(self, point: int) -> Plan:
        row = self.options[point if len(self.options) > 1 else 0]
        return tuple(self.policies[option] for option in row)

    def policy(self, point: int, group: int) -> GroupPolicy:
        return self.policies[self.options[point if len(self.options) > 1 else 0, group]]

    @property
    def are_schedules(self) -> np.ndarray:
        """Whether each group's policy is a schedule, in the shape of `options`."""
        return np.array([isinstance(policy, Schedule) for policy in self.policies])[self.options]

    def options_among(self, schedules: tuple[Schedule, ...]) -> np.ndarray:
        """Returns `options` as indices into other schedules, and -1 for a policy that is not among them."""
        places: dict[GroupPolicy, int] = {schedule: place for place, schedule in enumerate(schedules)}
        return np.array([places.get(policy, -1) for policy in self.policies])[self.options]

    @property
    def key(self) -> Hashable:
        """Is equal for plans that are equal."""
        if (self.options == self.options[0]).all():
            return self.at(0)
        return self.policies, self.options.tobytes()


def chosen(table: np.ndarray, options: np.ndarray) -> np.ndarray:
    """Takes `table[point, group, option, ...]` at `options[point, group]`. A single row holds at every point."""
    return table[np.arange(table.shape[0])[:, None], np.arange(table.shape[1]), options]
