"""Everything that one run depends on, as frozen and checked values."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from tbdist.engine import NoteKeeper, Progress
from tbdist.errors import InputError
from tbdist.evaluation.allowed import AllowedSchedules, ScheduleOptions, sharing_groups
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.pricer import FULL, Accuracy, Pricer
from tbdist.evaluation.recommend import Requirements
from tbdist.inputs.origins import Input
from tbdist.model.batch import ModelBatch
from tbdist.model.description import Unit
from tbdist.model.facility import Facility
from tbdist.model.history import History
from tbdist.model.limits import Limits
from tbdist.model.policies import (
    BLOOD_YEARLY,
    HIRE_ONLY,
    PAPER_TABLE,
    SKIN_YEARLY,
    FacilityPolicy,
    Plan,
    plan_of,
)
from tbdist.model.validation import Number, one_of, path_text, setting, validate
from tbdist.model.values import Values
from tbdist.reports.changes import Changes
from tbdist.reports.words import POLICY_LABELS
from tbdist.simulation.facility import SimulationOptions
from tbdist.solver.optimum import Optimum
from tbdist.solver.options import SolverOptions

TASKS = ("study", "compare", "solve", "calibrate", "fit", "frontier", "sensitivity", "template")

_Options = TypeVar("_Options")
_MOST_SIMULATED = 50_000_000


@dataclass(frozen=True)
class BudgetOptions:
    """The `budget` section of the settings."""

    years: int = setting(Number(1, 100, whole=True, unit=Unit.YEARS), 5, "Years that are shown one by one")

    def __post_init__(self) -> None:
        validate(self, "budget.")


@dataclass(frozen=True)
class Experiment:
    """One run's inputs.

    Attributes:
        current: Today's policy.
        policies: The user's own policies, by name.
        history: The testing log. With one, every task runs on the fitted facility.
        preset: The name of the preset that the facility began as.
        sections: The options that belong to single tasks.
        inputs: Where each value came from, for the report.
        files: The user's files. Their content is in `facility`.
        known_optimum: The optimum, if a sweep has found it already.
        known_posterior: The same for the fit's draws and their convergence.
        kept: Makes the files from which the run can be replayed, if it came from settings.
        earlier: In a replay, the stored run's experiment as it was stated, and the record of its fit.
        changes: What differs from that, once it is known.
    """

    facility: Facility
    task: str = setting(one_of(*TASKS), "study", "What to work out")
    seed: int = setting(
        Number(0, 2**63 - 1, whole=True), 0, "Seed of the queue, the simulation and any draws"
    )
    solver: SolverOptions = field(default_factory=SolverOptions)
    limits: Limits = field(default_factory=Limits)
    current: FacilityPolicy = SKIN_YEARLY
    policies: Mapping[str, FacilityPolicy] = field(default_factory=dict)
    schedules: ScheduleOptions = field(default_factory=ScheduleOptions)
    simulation: SimulationOptions = field(default_factory=SimulationOptions)
    budget: BudgetOptions = field(default_factory=BudgetOptions)
    history: History | None = None
    preset: str = "paper"
    sections: tuple[Any, ...] = ()
    inputs: tuple[Input, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    files: tuple[Path, ...] = field(default=(), compare=False)
    known_optimum: Optimum | None = field(default=None, compare=False)
    known_posterior: Any = field(default=None, compare=False)
    replay: str | None = setting(path_text, None, "Stored run that gives what you do not state", unset="none")
    kept: Callable[[], dict[str, bytes]] | None = field(default=None, compare=False)
    earlier: tuple["Experiment", Mapping[str, Any] | None] | None = field(default=None, compare=False)
    changes: Changes | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        validate(self, "")
        kinds = {
            "facility": Facility,
            "solver": SolverOptions,
            "limits": Limits,
            "simulation": SimulationOptions,
        }
        for name, kind in kinds.items():
            value = getattr(self, name)
            if not isinstance(value, kind):
                raise InputError(f"{name} is {value!r}, but must be a tbdist.{kind.__name__}.")
        object.__setattr__(self, "limits", self.limits.at_each_of(self.facility.site_names))
        plan_of(self.facility, self.current)
        for name, policy in self.policies.items():
            if name in POLICY_LABELS:
                raise InputError(f"policies.{name} takes a name that the study uses itself. Choose another.")
            plan_of(self.facility, policy)
        sharing_groups(self.facility, self.schedules.shared)

        years = self.simulation.years
        replications = self.simulation.replications_for(self.facility)
        if years * replications * max(len(self.facility.groups), 20) > _MOST_SIMULATED:
            raise InputError(
                f"simulation.replications is {replications} and simulation.years is {years}, but their product with "
                f"the number of groups (taken as at least 20) must be at most {_MOST_SIMULATED:,}."
            )

    @classmethod
    def of(
        cls, facility: Facility, *sections: Any, shared: Any = None, same_test: Any = False, **parts: Any
    ) -> "Experiment":
        """Builds one from the arguments of a public function, where None stands for the default."""
        given = {name: part for name, part in parts.items() if part is not None}
        schedules = ScheduleOptions(shared, same_test)
        return cls(facility, schedules=schedules, sections=tuple(filter(None, sections)), **given)

    def section(self, kind: type[_Options]) -> _Options:
        """Returns a task's options, or their defaults."""
        return next((options for options in self.sections if isinstance(options, kind)), kind())

    def with_section(self, options: Any) -> "Experiment":
        """Returns a copy in which a task has these options."""
        others = (each for each in self.sections if type(each) is not type(options))
        return replace(self, sections=(options, *others))

    @property
    def today(self) -> Plan:
        return plan_of(self.facility, self.current)

    @property
    def can_be_replayed(self) -> bool:
        return self.kept is not None

    @property
    def is_coupled(self) -> bool:
        """Whether limits or contact make one group's best schedule depend on the others'."""
        return bool(self.limits.stated()) or self.facility.has_contact

    def named_plans(self) -> dict[str, Plan]:
        """Returns the plans to compare that need no search: today's, the usual ones and the user's own."""
        named = {"current": self.current, "hire_only": HIRE_ONLY, "blood_yearly": BLOOD_YEARLY}
        if set(self.facility.names) == set(PAPER_TABLE):
            named["paper_table"] = PAPER_TABLE
        return {name: plan_of(self.facility, policy) for name, policy in {**named, **self.policies}.items()}

    @cached_property
    def requirements(self) -> Requirements:
        """What recommended schedules must meet."""
        stated = tuple(self.named_plans().values())
        allowed = AllowedSchedules.of(self.facility, self.schedules, stated)
        return Requirements(allowed, self.limits, self.today, stated)

    def models(self) -> ModelBatch:
        """Returns the groups' models. Raises `InputError` if the clinic is overloaded."""
        return ModelBatch.of(Values(self.facility), self.seed)

    @contextmanager
    def evaluating(self, accuracy: Accuracy, progress: Progress | None = None) -> Iterator[Evaluator]:
        """Gives an evaluator that works in this process. `solver.certify=always` overrules a lower accuracy."""
        if self.solver.certify == "always":
            accuracy = FULL
        pricer = Pricer(self.models(), accuracy, self.solver, progress=NoteKeeper(progress))
        # The matrices are too small to gain from threads, and one thread gives the same sums on every machine.
        with threadpool_limits(1):
            yield Evaluator(pricer)
