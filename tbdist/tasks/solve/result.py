"""What a solve returns."""

from dataclasses import dataclass, fields

import pyarrow as pa

from tbdist.experiment.experiment import Experiment
from tbdist.reports.former.page import Page
from tbdist.solver.optimum import Optimum
from tbdist.storage.runs import POLICIES, solution_files, solution_record
from tbdist.storage.tables import named_rows, tables_of_files, tables_of_rows
from tbdist.tasks.result import Result
from tbdist.tasks.solve.report import solution_page, solution_text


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

    def __repr__(self) -> str:
        return solution_text(self)

    def tables(self) -> dict[str, pa.Table]:
        record = solution_record(self)
        files = solution_files(self)
        del files[POLICIES]
        limits = named_rows("name", record["limits"])
        own = tables_of_rows(groups=record["groups"], limits=limits, history=record["history"])
        return own | tables_of_files(files)

    def _page(self, experiment: Experiment) -> Page:
        return solution_page(self, experiment)
