"""What a solve returns."""

from dataclasses import asdict, dataclass, fields

import pyarrow as pa

from tbdist.engine import Round
from tbdist.experiment.experiment import Experiment
from tbdist.reports.formats import COUNT, COUNTS, NUMBER, NUMBERS
from tbdist.reports.page import Page
from tbdist.reports.table import Column, declared_table, file_columns, record_columns
from tbdist.solver.optimum import GroupSolution, LimitResult, Optimum
from tbdist.storage.runs import POLICIES, solution_files, solution_record
from tbdist.storage.tables import tables_of_files
from tbdist.tasks.result import Result
from tbdist.tasks.solve.report import solution_page, solution_text

_GROUP_COLUMNS = (
    *record_columns(GroupSolution),
    Column("states", format=COUNT),
    *file_columns(COUNTS, "window_new", "window_current"),
    Column("window_undetected", format=COUNT),
    Column("window_cut_off", format=NUMBER),
    Column("mixture", format=NUMBERS),
)
_LIMIT_COLUMNS = (Column("name"), *record_columns(LimitResult))


@dataclass(frozen=True, repr=False)
class Solution(Result, Optimum):
    """The optimal policy, with its bounds.

    Tables: `groups`, `history`, `policy` and, where they apply, `limits`, `mixture` and `policy_unmixed`.

    Attributes:
        facility: What was solved.
        status: `optimal`, or why it stopped short: `round_limit`, `time_limit` or `stalled`.
        objective: The expected discounted cost of `policy`.
        lower_bound: No policy costs less.
        upper_bound: `policy` costs no more.
        certified: Whether the bounds are proved. If not, they are estimates.
        groups: Each group's policy, cost and bounds.
        limits: Each limit's use and price, per year.
        unmixed: Where a group tosses a coin between policies, the cheapest policy found that does not.
        history: The bounds after each round.
        notes: What the user should know about the solve.
    """

    @classmethod
    def of(cls, optimum: Optimum, experiment: Experiment | None = None) -> "Solution":
        values = {spec.name: getattr(optimum, spec.name) for spec in fields(Optimum)}
        return cls(**values, _experiment=experiment)

    def _text(self) -> str:
        return solution_text(self)

    def tables(self) -> dict[str, pa.Table]:
        record = solution_record(self)
        groups = [
            group | {f"window_{side}": bounds for side, bounds in group["window"].items()}
            for group in record["groups"]
        ]
        tables = {
            "groups": declared_table(_GROUP_COLUMNS, groups),
            "history": declared_table(record_columns(Round), record["history"]),
        }
        if self.limits:
            limits = [{"name": name, **asdict(limit)} for name, limit in self.limits.items()]
            tables["limits"] = declared_table(_LIMIT_COLUMNS, limits)
        files = solution_files(self)
        del files[POLICIES]
        return tables | tables_of_files(files)

    def _page(self, experiment: Experiment) -> Page:
        return solution_page(self, experiment)
