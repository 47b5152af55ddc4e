"""Tests that are provably no better than another in any state, and so need no sweep."""

import numpy as np

from tbdist.model.catalogue import join_code
from tbdist.model.group_model import GroupModel
from tbdist.model.tally import vector


def undominated_actions(
    model: GroupModel, weights: np.ndarray, top_risk: float, undetected_slopes: tuple[float, float]
) -> list[int]:
    """The actions that can be best, when one more undetected changes next year's value within the slopes.

    No test changes y', so swapping one person's test changes only this year's tally and the chance that
    the person is missed. That difference is linear in α, in the slope and in the marginal wait, so the
    corners of their ranges bound it.
    """
    dynamics = model.dynamics
    corners = np.array(
        [
            model.with_wait_per_visit(weights, hours) + vector(missed=model.discount * slope)
            for hours in model.waits.marginal_hours()
            for slope in undetected_slopes
        ]
    ).T
    risks = np.array([[1.0, float(dynamics.risk(0.0))], [1.0, top_risk]])
    hire = (risks @ model.hire @ corners).reshape(len(model.hire), -1)
    staff = np.hstack(
        [(risks @ model.staff @ corners).reshape(len(model.staff), -1), model.carrier @ corners]
    )

    def survivors(tests: list[int], costs: np.ndarray) -> list[int]:
        kept: list[int] = []
        for test in tests:
            if not any((costs[other] <= costs[test]).all() for other in kept):
                kept.append(test)
        return kept

    hire_tests, staff_tests = model.preferred_tests(weights)
    return [join_code(h, s) for h in survivors(hire_tests, hire) for s in survivors(staff_tests, staff)]
