"""What a study returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from tbdist.experiment.experiment import Experiment
from tbdist.model.policies import Schedule
from tbdist.reports.formats import NUMBER, NUMBERS
from tbdist.reports.page import Page
from tbdist.reports.table import declared_table, file_columns, record_columns
from tbdist.storage.runs import solution_record
from tbdist.tasks.compare.result import Comparison, RuleCost, comparison_record
from tbdist.tasks.compare.words import comparison_text
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.result import Result
from tbdist.tasks.simulate.result import Simulated
from tbdist.tasks.solve.result import Solution
from tbdist.tasks.study.report import study_page

_YEARLY_MEASURES = {
    "yearly_cost": "cost",
    "infection_rate": "infection_rate",
    "missed_infections": "missed",
    "yearly_cash": "cash",
    "yearly_time_cost": "time_cost",
    "active_cases": "active_cases",
}
"""The simulation's measure for each key of a policy in summary.json."""
_SIMULATED_KEYS = (*_YEARLY_MEASURES, "simulated_discounted_cost")
_SIMULATED_COLUMNS = (
    # The table's active_cases are the computed ones.
    *file_columns(NUMBER, *(key for key in _SIMULATED_KEYS if key != "active_cases")),
    *file_columns(NUMBERS, *(f"intervals_{key}" for key in _SIMULATED_KEYS)),
)


@dataclass(frozen=True)
class Compared:
    """One policy of a study, both computed and simulated."""

    exact: Evaluation
    simulated: Simulated


@dataclass(frozen=True)
class Habit:
    """A row of the paper's first table. `interval` is the mean years between tests; thresholds are u ÷ y."""

    group: str
    hire_test: str
    staff_test: str
    interval: float | None
    skin_from: float | None
    blood_from: float | None
    named_from: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True, eq=False)
class PolicyMap:
    """The staff's test, as an index into the tests' names, and the share of time spent, by [current, undetected]."""

    group: str
    hires: int
    current: np.ndarray
    undetected: np.ndarray
    staff_tests: np.ndarray
    time_shares: np.ndarray


@dataclass(frozen=True, repr=False)
class Study(Result):
    """A comparison, with the optimum and a simulation of each policy.

    Tables: those of `Solution` and `Comparison`, and `habits`.

    Attributes:
        solution: The optimal policy.
        policies: Each policy's `exact` evaluation and its `simulated` years. The names are those of a
            `Comparison`, with `optimal` and `proposed`.
        habits: What the optimum usually does in each group, as in the paper's first table.
        maps: The optimum's test in each state.
        comparison: The same policies, with ICERs and figures by year.
    """

    solution: Solution
    policies: Mapping[str, Compared]
    habits: tuple[Habit, ...]
    maps: tuple[PolicyMap, ...]
    rule_costs: tuple[RuleCost, ...]
    sharing_cost: float | None
    comparison: Comparison

    def schedules(self, name: str) -> dict[str, Schedule]:
        """Returns each group's schedule under the named policy; empty if the study has no such policy."""
        return self.comparison.schedules(name)

    @property
    def schedule(self) -> dict[str, Schedule]:
        """The recommended schedule of each group."""
        return self.schedules("schedule")

    def breaks_limits(self, name: str) -> bool:
        """Says whether the named policy uses more than a limit."""
        return self.comparison.breaks_limits(name)

    def gap_to_optimum(self, name: str = "schedule") -> float | None:
        """Returns how much more than the optimum a policy costs, as a share of the optimum."""
        return self.comparison.gap_to(self.solution, name)

    def _text(self) -> str:
        return comparison_text(self.comparison, self.solution)

    def tables(self) -> dict[str, pa.Table]:
        solved = self.solution.tables()
        compared = self.comparison.tables()
        simulated = [_simulated_row(policy.simulated) for policy in self.policies.values()]
        return {
            **solved,
            **compared,
            "groups": _side_by_side(solved["groups"], compared["groups"].drop_columns("name")),
            "policies": _side_by_side(compared["policies"], declared_table(_SIMULATED_COLUMNS, simulated)),
            "habits": declared_table(record_columns(Habit), list(map(asdict, self.habits))),
        }

    def _page(self, experiment: Experiment) -> Page:
        return study_page(self, experiment)


def _simulated_record(simulated: Simulated) -> dict[str, Any]:
    estimates = {key: simulated.yearly(measure) for key, measure in _YEARLY_MEASURES.items()}
    estimates["simulated_discounted_cost"] = simulated.discounted_cost
    return {
        **{key: estimate.mean for key, estimate in estimates.items()},
        "intervals": {key: [estimate.low, estimate.high] for key, estimate in estimates.items()},
    }


def _simulated_row(simulated: Simulated) -> dict[str, Any]:
    record = _simulated_record(simulated)
    return record | {f"intervals_{key}": interval for key, interval in record["intervals"].items()}


def _side_by_side(left: pa.Table, right: pa.Table) -> pa.Table:
    return pa.table([*left.columns, *right.columns], [*left.column_names, *right.column_names])


def study_record(study: Study) -> dict[str, Any]:
    """Returns the content of summary.json."""
    solved = solution_record(study.solution)
    compared = comparison_record(study.comparison)
    for name, policy in compared["policies"].items():
        policy |= _simulated_record(study.policies[name].simulated)
    return {
        **solved,
        **compared,
        "groups": [own | more for own, more in zip(solved["groups"], compared["groups"], strict=True)],
        "schedule_gap": study.gap_to_optimum(),
        "habits": [asdict(habit) for habit in study.habits],
    }
