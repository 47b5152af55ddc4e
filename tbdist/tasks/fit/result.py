"""What a fit to a testing log returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tbdist.experiment.experiment import Experiment
from tbdist.model.facility import EVERY_GROUP, Facility, split_group_key
from tbdist.model.notes import labelled
from tbdist.model.policies import Schedule
from tbdist.reports.page import Page
from tbdist.solver.status import INFEASIBLE, OPTIMAL
from tbdist.tasks.result import Result
from tbdist.tasks.spread import Spread

NOT_CONVERGED = "not_converged"
LARGEST_R_HAT = 1.1
FEWEST_EFFECTIVE_DRAWS = 400
MOSTLY_PRIOR = 0.5
FEWEST_SHOWN = 5
"""A smaller count of positives, other than 0, could point to a person. Results hold None in its place."""
TOO_MANY, TOO_FEW, UNLIKE_OTHERS = "too_many", "too_few", "unlike_others"
CONFOUNDED = "risk_or_prevalence"
CONTRADICTED = "prior_contradicted"
MAY_BE_HIGH = "may_be_high_burden"
BESIDE_HIGH = "may_pay_beside_high_burden"


class Convergence(NamedTuple):
    """The worst R-hat and bulk effective sample size of any unknown, from `chains` of `steps` each."""

    r_hat: float
    effective_draws: float
    chains: int
    steps: int

    @property
    def has_converged(self) -> bool:
        return bool(self.r_hat <= LARGEST_R_HAT and self.effective_draws >= FEWEST_EFFECTIVE_DRAWS)


class Fitted(NamedTuple):
    """An input's prior and posterior, each with its 95% interval. `key` is its column of the draws.

    The prior's `mean` is its centre, which is the median.
    `prior_share` is the posterior's variance over the prior's, on the logit scale.
    """

    key: str
    prior: Spread
    posterior: Spread
    prior_share: float

    @property
    def group(self) -> str | None:
        """The group's name, or None for an input that groups share."""
        name, _ = split_group_key(self.key)
        return None if name == EVERY_GROUP else name

    @property
    def is_mostly_prior(self) -> bool:
        return self.prior_share > MOSTLY_PRIOR


@dataclass(frozen=True)
class FittedGroup:
    """One group's fitted risk, and its advice. The next round gives `trigger_test` to `round_size` people.

    Attributes:
        schedule: The best on average.
        trigger: The fewest confirmed positives in the next round after which the best on average has a routine
            test. It is 0 if it has one already, and None if no count would do.
        unexpected_from: The fewest in that round that the fit gives a chance of under 1%.
        chance_true: That a positive in that round is an infection.
        is_required: Whether a `max_interval` leaves no choice but routine tests, whether they pay or not.
        is_shared: Whether the advice is for several groups that share a schedule.
        is_for_limits: Whether the facility's limits make `schedule` another than the one that would pay.
        round_size: How many took its last routine round, or else its headcount.
        doubt: Why routine tests must not be stopped on this fit, whatever `schedule` is: `risk_or_prevalence`,
            `prior_contradicted`, `may_be_high_burden` or `may_pay_beside_high_burden`. It is None if there is no
            such cause.
    """

    name: str
    base_risk: Spread
    prevalence: Spread
    break_even_risk: float | None
    chance_testing_pays: float
    schedule: Schedule
    trigger: int | None
    trigger_test: str
    unexpected_from: int | None
    chance_true: float
    chance_true_if_confirmed: float
    is_mostly_prior: bool
    has_data: bool
    is_required: bool = False
    is_shared: bool = False
    is_for_limits: bool = False
    round_size: int = 0
    doubt: str | None = None

    @property
    def is_undecided(self) -> bool:
        """Whether the best schedule has no routine test, but that is no ground to go without."""
        return self.doubt is not None and not self.schedule.every


class PriorConflict(NamedTuple):
    """An input whose posterior mean is outside its prior's 99% interval. The values are of the furthest group."""

    key: str
    groups: tuple[str, ...]
    assumed: float
    fitted: float


class Predicted(NamedTuple):
    """First positives in one group, or in one year's tests of one kind, beside the model's mean and 95% range."""

    group: str | None
    year: int | None
    test: str | None
    tested: int
    observed: int | None
    predicted: Spread


class Flag(NamedTuple):
    """A row of the log, a year or a group that the model cannot explain. None stands for all.

    `kind` is too_many or too_few positives, or unlike_others. `ratio` is what was found over what was expected.
    With `counts_confirmed`, the count is of those who were positive twice.
    """

    kind: str
    group: str | None
    year: int | None = None
    reason: str | None = None
    test: str | None = None
    observed: int | None = None
    ratio: float | None = None
    counts_confirmed: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """Each group's risk, as a testing log shows it.

    Tables: `groups`, `inputs`, `counts`, `posterior` and, if there are any, `flags`.

    Attributes:
        facility: The hospital at the posterior means.
        groups: Each group's risk and advice.
        posterior: Joint draws, by the inputs' keys.
        inputs: Each fitted input's prior and posterior.
        predicted: The log's counts beside the model's.
        flags: The parts of the log that the model cannot explain.
        convergence: How well the chains agree.
        notes: What the log or the settings leave in doubt.
        meets_limits: False if no schedules keep the limits. Each group then has its best without them.
        conflicts: The inputs in which the log contradicts the priors.
    """

    facility: Facility
    groups: tuple[FittedGroup, ...]
    posterior: Mapping[str, np.ndarray]
    inputs: tuple[Fitted, ...]
    predicted: tuple[Predicted, ...]
    flags: tuple[Flag, ...]
    convergence: Convergence
    notes: tuple[str, ...]
    meets_limits: bool = True
    conflicts: tuple[PriorConflict, ...] = ()

    @property
    def status(self) -> str:
        """`optimal`; `not_converged` if the chains fell short; `infeasible` if no schedules keep the limits."""
        if not self.convergence.has_converged:
            return NOT_CONVERGED
        return OPTIMAL if self.meets_limits else INFEASIBLE

    def _text(self) -> str:
        from tbdist.reports.console import paragraph
        from tbdist.tasks.fit.words import fit_text, flag_sentences, overruling_warnings

        warnings = map(paragraph, overruling_warnings(self))
        notes = [paragraph(labelled(note)) for note in (*flag_sentences(self), *self.notes)]
        return "\n".join([*warnings, fit_text(self, self._inputs.today), *notes])

    def _tables(self) -> dict[str, pa.Table]:
        from tbdist.tasks.fit.files import fit_tables

        return fit_tables(self)

    def _page(self, experiment: Experiment) -> Page:
        from tbdist.tasks.fit.report import fit_page

        return fit_page(self, experiment)
