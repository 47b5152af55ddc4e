"""What a sensitivity analysis returns. Figures are per year: (1 − discount) times the discounted total."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tbdist.evaluation.increments import Increment
from tbdist.experiment.experiment import Experiment
from tbdist.model.facility import Facility
from tbdist.model.policies import Schedule
from tbdist.model.tally import MEASURES
from tbdist.reports.page import Page
from tbdist.solver.status import OPTIMAL
from tbdist.tasks.result import Result
from tbdist.tasks.spread import Spread

INACCURATE = "inaccurate"
SCHEDULE_TOLERANCE = 1e-3
OPTIMUM_TOLERANCE = 1e-2
"""The relative errors in the facility's cost past which the fast path fails its check."""

BEST_ON_AVERAGE = "best_on_average"
REOPTIMISED = "reoptimised"


@dataclass(frozen=True)
class Varied:
    """An input, with its one-way range and the wider one searched for break-even values.

    With `is_factor` its values multiply each group's own. `base` is None if they replace several, or none.
    """

    key: str
    base: float | None
    low: float
    high: float
    search: tuple[float, float]
    is_factor: bool
    distribution: str | None
    origin: str
    reason: str

    @property
    def centre(self) -> float:
        """The value from which it moves: the base, or else the middle of its range."""
        return (self.low + self.high) / 2 if self.base is None else self.base


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The facility's cost at each of several points, with `cu`.

    `fixed` holds the recommended schedules; `reoptimised` takes `schedules`, the best at that point; and
    `optimal` is the optimal policy there. What was not solved, or does not exist, is NaN or has no schedules.
    """

    current: np.ndarray
    fixed: np.ndarray
    reoptimised: np.ndarray
    optimal: np.ndarray
    missed_current: np.ndarray
    missed_fixed: np.ndarray
    missed_reoptimised: np.ndarray
    schedules: tuple[tuple[Schedule, ...], ...]

    def saving(self, policy: str) -> np.ndarray:
        """Returns the saving against the current policy. `policy` is fixed, reoptimised or optimal."""
        return self.current - getattr(self, policy)


@dataclass(frozen=True, eq=False)
class OneWay:
    """The outcomes as one input takes each of `values`, with the others at their base."""

    input: Varied
    values: tuple[float, ...]
    outcomes: Outcomes

    def ends(self, policy: str) -> tuple[float, float]:
        """Returns the saving at the low and the high end of the range."""
        savings = dict(zip(self.values, self.outcomes.saving(policy).tolist(), strict=True))
        return savings[self.input.low], savings[self.input.high]

    @property
    def swing(self) -> float:
        """How far the saving differs between the ends of the range."""
        # Where no schedules keep the limits at an end, the held ones show how much the input matters.
        swing = np.ptp(self.ends("reoptimised"))
        return float(np.ptp(self.ends("fixed")) if np.isnan(swing) else swing)

    @property
    def regret(self) -> float:
        """The most that keeping the recommended schedules costs at an end of the range."""
        return float(np.nan_to_num(np.subtract(self.ends("reoptimised"), self.ends("fixed"))).max())


@dataclass(frozen=True)
class BreakEven:
    """The best schedule is `before` at `holds_at`, and `after` at `changed_at`. `value` lies between.

    Where `value` is a factor, `own_value` is what it makes of these groups' value, if they have just one.
    `at_stake` is the yearly cost of not changing, at that end of the input's range, or of the search beyond it.
    """

    input: Varied
    groups: tuple[str, ...]
    value: float
    own_value: float | None
    holds_at: float
    changed_at: float
    before: Schedule
    after: Schedule
    is_confirmed: bool
    at_stake: float = 0.0

    @property
    def is_in_range(self) -> bool:
        return self.input.low <= self.value <= self.input.high

    @property
    def is_rise(self) -> bool:
        return self.changed_at > self.holds_at

    @property
    def changes_hire_test(self) -> bool:
        return self.before.hire_test != self.after.hire_test


@dataclass(frozen=True, eq=False)
class TwoWay:
    """The outcomes on a map of two inputs. Its points run through the second input's values for each of the first's."""

    inputs: tuple[Varied, Varied]
    values: tuple[list[float], list[float]]
    outcomes: Outcomes


@dataclass(frozen=True)
class GroupAdvice:
    """How firm the advice is for one group, or for several that share a schedule.

    A regret is the mean extra cost over each draw's best schedule. With limits or contact a group has none of its
    own, and it is None.
    """

    groups: tuple[str, ...]
    recommended: Schedule
    chance_best: float
    chance_hire_test_best: float
    regret: float | None
    best_on_average: Schedule
    average_chance_best: float
    average_regret: float | None


@dataclass(frozen=True, eq=False)
class Acceptability:
    """Cost-effectiveness acceptability curves, for policies that are held fixed.

    Attributes:
        cost: Without the worth of health, as [draw, policy].
        missed: As [draw, policy].
        values: The worths of a QALY where they are counted, and else of one missed infection fewer.
        chances: That each policy is the best, as [value, policy].
        best: The policy that is best on average, at each value.
        information: The value of perfect information for a choice among these policies, at each value.
        increments: The policies' means, compared.
        qalys_lost: As [draw, policy], where they are counted.
    """

    policies: tuple[str, ...]
    cost: np.ndarray
    missed: np.ndarray
    values: np.ndarray
    chances: np.ndarray
    best: np.ndarray
    information: np.ndarray
    increments: tuple[Increment, ...]
    qalys_lost: np.ndarray | None = None

    @property
    def gains(self) -> np.ndarray:
        """Over the current policy, as [draw, policy]: QALYs where they are counted, and else fewer missed."""
        harm = self.missed if self.qalys_lost is None else self.qalys_lost
        return harm[:, [self.policies.index("current")]] - harm


class Information(NamedTuple):
    """What knowing one input exactly would save: its expected value of partial perfect information (EVPPI)."""

    input: str
    value: float
    standard_error: float


class SobolIndex(NamedTuple):
    """Shares of the saving's variance, with 95% intervals. `policy` is fixed or reoptimised."""

    policy: str
    input: str
    first: float
    first_low: float
    first_high: float
    total: float
    total_low: float
    total_high: float


class Check(NamedTuple):
    """The fast path's relative errors against a full solve, at a draw or else at the base values."""

    draw: int | None
    status: str
    certified: bool
    schedule_error: float
    optimum_error: float | None
    same_advice: bool

    @property
    def is_accurate(self) -> bool:
        return self.schedule_error <= SCHEDULE_TOLERANCE and (self.optimum_error or 0.0) <= OPTIMUM_TOLERANCE


class LimitRisk(NamedTuple):
    """The share of draws in which a policy, held fixed, breaks any limit, and each one."""

    policy: str
    chance_broken: float
    by_limit: Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """What uncertainty in the inputs does to the costs and the advice. Figures are per year.

    Tables: `saving`, `advice`, `draws`, `outcomes`, `tallies`, `best_schedules`, `two_way` and, where they
    apply, `break_evens`, `information`, `sobol` and `limit_risks`.

    Attributes:
        recommended: Each group's best schedule at the base values.
        one_way: Each input moved alone, the widest swing first.
        break_evens: Where the advice changes, the most at stake first.
        parameters: Each drawn input's values.
        draws: The costs in each draw.
        advice: How often each recommendation is the best, and its regret.
        acceptability: The costs and effects of fixed policies in each draw.
        information: The value of learning each input, the greatest first.
        tallies: Each policy's facility-wide counts, as [draw, field of `Tally`].
        costs: Each policy's cost in each draw.
        regret: That of the recommended schedules. Under limits it counts only the draws in which they keep
            them, and is None if there are none.
        average_regret: The same for the schedules that are best on average.
    """

    facility: Facility
    inputs: tuple[Varied, ...]
    recommended: Mapping[str, Schedule]
    base: Outcomes
    one_way: tuple[OneWay, ...]
    break_evens: tuple[BreakEven, ...]
    maps: tuple[TwoWay, ...]
    parameters: Mapping[str, np.ndarray]
    draws: Outcomes
    advice: tuple[GroupAdvice, ...]
    acceptability: Acceptability
    information: tuple[Information, ...]
    sobol: tuple[SobolIndex, ...]
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    draw_seconds: float
    tallies: Mapping[str, np.ndarray] = field(default_factory=dict)
    costs: Mapping[str, np.ndarray] = field(default_factory=dict)
    regret: float | None = None
    average_regret: float | None = None
    limit_risks: tuple[LimitRisk, ...] = ()
    correlations: tuple[tuple[str, str, float], ...] = ()

    @property
    def status(self) -> str:
        """`optimal`, unless a check against a full solve stopped short or was `inaccurate`."""
        for check in self.checks:
            if check.status != OPTIMAL:
                return check.status
        return OPTIMAL if all(check.is_accurate for check in self.checks) else INACCURATE

    @property
    def perfect_information(self) -> float:
        """The expected value of perfect information (EVPI): the regret of the schedules that are best on average."""
        regrets = [each.average_regret for each in self.advice if each.average_regret is not None]
        if regrets:
            return sum(regrets)
        return np.nan if self.average_regret is None else self.average_regret

    @property
    def chance_of_saving(self) -> float:
        """The share of draws in which the recommendation costs less than today's policy."""
        return float((self.draws.saving("fixed") > 0).mean())

    def measure(self, policy: str, name: str) -> np.ndarray:
        """Returns a field of `Tally` in each draw. `policy` is a key of `tallies`."""
        return self.tallies[policy][:, MEASURES[name]]

    def qalys_gained(self, policy: str) -> np.ndarray:
        """Returns the QALYs gained over today's policy in each draw. `policy` is a key of `tallies`."""
        return self.measure("current", "qalys_lost") - self.measure(policy, "qalys_lost")

    def saving(self, policy: str) -> Spread:
        """Summarises the saving against today's policy: `fixed` (the recommendation), `reoptimised` or `optimal`."""
        return Spread.of(self.draws.saving(policy))

    def _text(self) -> str:
        from tbdist.tasks.sensitivity.report.words import sensitivity_text

        return sensitivity_text(self)

    def tables(self) -> dict[str, pa.Table]:
        from tbdist.tasks.sensitivity.files import sensitivity_tables

        return sensitivity_tables(self)

    def _page(self, experiment: Experiment) -> Page:
        from tbdist.tasks.sensitivity.report.page import sensitivity_page

        return sensitivity_page(self, experiment.inputs, experiment.notes)
