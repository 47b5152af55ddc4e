"""One policy's expected totals."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from tbdist.evaluation.evaluator import Evaluator
from tbdist.experiment.experiment import Experiment
from tbdist.model.limits import LIMITED_MEASURES, is_within
from tbdist.model.policies import GroupPolicy, Plan, Schedule
from tbdist.model.tally import Tally
from tbdist.reports.page import Page
from tbdist.reports.table import declared_table
from tbdist.tasks.evaluate.report import GROUP_COLUMNS, evaluation_page, evaluation_text, group_rows
from tbdist.tasks.result import Result

_OPTIMUM_SLACK = 1.001
"""An optimal policy uses all of a limit, so the error of evaluating it again may take it just past."""


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result):
    """One policy's expected totals. They are computed, not sampled.

    Tables: `groups`, with each group's cost and tally per year.

    Attributes:
        policy: Each group's policy, by name.
        tallies: Discounted totals, as [group, field of `Tally`].
        costs: Each group's discounted cost.
        tests: Each test's discounted count in each group, by its name. Repeats and confirmations are included.
    """

    policy: Mapping[str, GroupPolicy]
    tallies: np.ndarray
    costs: np.ndarray
    discount: float
    tests: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan, evaluator: Evaluator, experiment: Experiment) -> "Evaluation":
        """Evaluates a plan."""
        tallies = evaluator.tallies(plan)
        (costs,) = evaluator.alone.costs(tallies)
        policy = dict(zip(experiment.facility.names, plan, strict=True))
        tests = evaluator.tests_by_name(plan)
        return cls(policy, tallies[0], costs, experiment.facility.discount, tests, _experiment=experiment)

    @property
    def discounted_cost(self) -> float:
        """The whole facility's."""
        return float(self.costs.sum())

    @property
    def cost_per_year(self) -> float:
        """(1 − discount) times the discounted cost."""
        return self.discounted_cost * (1 - self.discount)

    @property
    def per_year(self) -> Tally:
        """(1 − discount) times the discounted totals, as in a limit."""
        return Tally.of(self.tallies.sum(axis=0) * (1 - self.discount))

    @property
    def tests_per_year(self) -> dict[str, float]:
        """The same for each test's count, by its name."""
        return {name: float(counts.sum()) * (1 - self.discount) for name, counts in self.tests.items()}

    @property
    def infection_rate(self) -> float:
        """New infections over hires plus stayers."""
        return self.per_year.infections / self.per_year.exposed if self.per_year.exposed else 0.0

    @property
    def is_schedule(self) -> bool:
        """Whether every group follows a schedule."""
        return all(isinstance(policy, Schedule) for policy in self.policy.values())

    @property
    def schedules(self) -> dict[str, Schedule]:
        """The policies of the groups that follow a schedule."""
        return {group: policy for group, policy in self.policy.items() if isinstance(policy, Schedule)}

    def use_of(self, limit: str) -> float:
        """Returns its yearly use of what the named limit holds down."""
        return getattr(self.per_year, LIMITED_MEASURES[limit])

    def breaks(self, limits: Mapping[str, float]) -> bool:
        """Says whether it uses more than one of these yearly limits."""
        slack = 1.0 if self.is_schedule else _OPTIMUM_SLACK
        return not all(is_within(self.use_of(name), limit * slack) for name, limit in limits.items())

    def _text(self) -> str:
        return evaluation_text(self)

    def tables(self) -> dict[str, pa.Table]:
        return {"groups": declared_table(GROUP_COLUMNS, group_rows(self))}

    def _page(self, experiment: Experiment) -> Page:
        return evaluation_page(self, experiment)
