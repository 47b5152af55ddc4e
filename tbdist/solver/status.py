"""Why a solve ended, and how far it got."""

import math

OPTIMAL = "optimal"
"""The bounds are within the gap that was asked for."""
ROUND_LIMIT = "round_limit"
"""The solve reached `solver.max_rounds` or `solver.max_sweeps`."""
TIME_LIMIT = "time_limit"
STALLED = "stalled"
"""More work no longer narrowed the gap."""
NODE_LIMIT = "node_limit"
"""An integer program reached its limit on branch-and-bound nodes."""
INFEASIBLE = "infeasible"


def relative_gap(lower: float, upper: float) -> float:
    """Returns (upper − lower) / upper, and 0 when both bounds are 0."""
    return max(1 - lower / upper, 0.0) if upper > 0 else 0.0


class IdleCounter:
    """Counts the steps since an iteration last brought its error to a new low, by at least 1%."""

    def __init__(self) -> None:
        self.steps = 0
        self._least_error = math.inf

    def update(self, error: float, can_be_idle: bool = True) -> None:
        """Takes in the error after one more step."""
        if error < 0.99 * self._least_error:
            self._least_error = error
            self.steps = 0
        elif can_be_idle:
            self.steps += 1

    def is_at_multiple_of(self, steps: int) -> bool:
        """Says whether the iteration has just been idle for that many steps more."""
        return self.steps > 0 and self.steps % steps == 0
