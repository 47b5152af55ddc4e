"""How hard to solve."""

from dataclasses import dataclass

from tbdist.model.validation import COUNT, Number, one_of, setting, validate
from tbdist.solver.dp.strategy import CERTIFIED, Strategy

CERTIFIED_GAP = 1e-6
ESTIMATED_GAP = 1e-4


@dataclass(frozen=True)
class SolverOptions:
    """The `solver` section of the settings. Unset, `gap` depends on whether a group is certified."""

    method: str = setting(one_of("colgen", "paper"), "colgen")
    lp: str = setting(one_of("auto", "gurobi", "highs"), "auto")
    gap: float | None = setting(Number(1e-10, 1, below_high=True), None)
    certify: str = setting(one_of("auto", "always", "never"), "auto")
    memory_mb: float = setting(Number(1), 2000.0)
    max_rounds: int = setting(COUNT, 100_000)
    max_sweeps: int = setting(COUNT, 2_000)
    time_limit: float | None = setting(Number(0), None)

    def __post_init__(self) -> None:
        validate(self, "solver.")

    def gap_for(self, plan: Strategy) -> float:
        """Returns the gap to reach in a group that is solved so."""
        return self.gap or (CERTIFIED_GAP if plan.method == CERTIFIED else ESTIMATED_GAP)
