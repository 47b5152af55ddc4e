"""Why a solve ended, and how far it got."""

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
