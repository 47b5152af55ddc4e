"""The solver's settings: its method, the gap to reach, and how much work it may do."""

from dataclasses import dataclass

from tbdist.model.validation import COUNT, Number, one_of, setting, validate
from tbdist.solver.dp.strategy import CERTIFIED_GAP, ESTIMATED_GAP, Strategy

FINEST_GAP = 1e-10


@dataclass(frozen=True)
class SolverOptions:
    """The `solver` section of the settings. Unset, `gap` depends on whether a group is certified."""

    method: str = setting(one_of("colgen", "paper"), "colgen", "Algorithm: tbdist's own, or the paper's")
    lp: str = setting(one_of("auto", "gurobi", "highs"), "auto", "Solver of the linear programs")
    gap: float | None = setting(
        Number(FINEST_GAP, 1, below_high=True),
        None,
        "Relative gap between the bounds at which a solve ends",
        unset="1e-6, or 1e-4 for an estimated group",
    )
    certify: str = setting(
        one_of("auto", "always", "never"), "auto", "When a group's bounds are proved, and not estimated"
    )
    memory_mb: float = setting(Number(1), 2000.0, "Most megabytes that one group's proof may take")
    max_rounds: int = setting(COUNT, 100_000, "Most rounds of column generation")
    max_sweeps: int = setting(COUNT, 2_000, "Most sweeps over one group's states")
    time_limit: float | None = setting(Number(0), None, "Most seconds for a solve", unset="no limit")

    def __post_init__(self) -> None:
        validate(self, "solver.")

    @property
    def limits_work(self) -> bool:
        """Whether the user has changed how much work a solve may do."""
        usual = (SolverOptions.max_rounds, SolverOptions.max_sweeps, None)
        return (self.max_rounds, self.max_sweeps, self.time_limit) != usual

    def gap_for(self, plan: Strategy) -> float:
        """Returns the gap to reach in a group that is solved by this strategy."""
        if self.gap is not None:
            return self.gap
        return CERTIFIED_GAP if plan.is_certified or plan.needs_certificate else ESTIMATED_GAP
