"""Why a solve ended, and how far it got."""

OPTIMAL = "optimal"
ROUND_LIMIT = "round_limit"
TIME_LIMIT = "time_limit"
STALLED = "stalled"
NODE_LIMIT = "node_limit"
INFEASIBLE = "infeasible"


def relative_gap(lower: float, upper: float) -> float:
    """Returns (upper − lower) / upper, and 0 when both bounds are 0."""
    return max(1 - lower / upper, 0.0) if upper > 0 else 0.0
