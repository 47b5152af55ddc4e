"""What the optimal policy does in practice: the paper's first table, its `proposed` policy, and the maps."""

import numpy as np

from tbdist.model.catalogue import NO_TEST, UNTESTED, Catalogue, split_codes
from tbdist.model.policies import LONGEST_INTERVAL, Policy, Schedule, Threshold, likeliest
from tbdist.solver.optimum import GroupSolution
from tbdist.tasks.solve.report import actions_by_undetected
from tbdist.tasks.study.result import Habit, PolicyMap

_MAP_CELLS = 120


def habit(
    catalogue: Catalogue, group: GroupSolution, action_shares: np.ndarray, visited: np.ndarray
) -> Habit:
    """Returns a group's usual tests, from its simulated share of years under each action and its states."""
    hire_tests, staff_tests = split_codes(np.arange(len(action_shares)))
    by_hire_test = np.bincount(hire_tests, action_shares)
    by_staff_test = np.bincount(staff_tests, action_shares)
    by_staff_test[UNTESTED] = 0.0
    tested = by_staff_test.sum()

    hires, staff, _ = np.rint(np.median(visited, axis=0)).astype(int).tolist()
    undetected, codes = actions_by_undetected(group, hires, staff)

    # The least share infected at which each test is given, at the group's median size.
    shares = {}
    for test in catalogue.test_names:
        counts = undetected[split_codes(codes)[1] == catalogue.index(test)]
        if len(counts):
            shares[test] = float(counts[0] / max(staff, 1))
    rule = Threshold.of(catalogue.names[by_hire_test.argmax()], shares)
    return Habit(
        group=group.name,
        hire_test=rule.hire_test,
        staff_test=catalogue.names[by_staff_test.argmax()] if tested else NO_TEST,
        interval=float(1 / tested) if tested else None,
        skin_from=rule.skin_from,
        blood_from=rule.blood_from,
        named_from=rule.named_from,
    )


def proposed(usual: Habit) -> Policy:
    """Returns the mean interval, rounded, as a schedule. Past ten years, the thresholds on the percent infected."""
    if usual.interval is not None and usual.interval <= LONGEST_INTERVAL:
        return Schedule(usual.hire_test, usual.staff_test, int(usual.interval + 0.5))
    rule = Threshold(usual.hire_test, usual.skin_from, usual.blood_from, usual.named_from)
    return Schedule(usual.hire_test) if rule == Threshold(usual.hire_test) else rule


def policy_map(group: GroupSolution, visited: np.ndarray) -> PolicyMap:
    """Returns the optimum's test for current staff in each state, at the median number of hires."""

    def cells(first: int, last: int) -> np.ndarray:
        return np.arange(first, last + 1, 1 + (last - first) // _MAP_CELLS)

    def nearest(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)

    # With persistent infections the window reaches far above anything that the optimum lets happen.
    top = min(group.window.undetected, 3 * int(visited[:, 2].max()) + 10)
    current = cells(*group.window.current)
    undetected = cells(0, top)
    hires = int(np.median(visited[:, 0]))
    codes = likeliest(group.policy).codes(hires, current[:, None], undetected)
    time_shares = np.zeros((len(current), len(undetected)))
    np.add.at(
        time_shares, (nearest(current, visited[:, 1]), nearest(undetected, visited[:, 2])), 1 / len(visited)
    )
    staff_tests = np.broadcast_to(split_codes(codes)[1], time_shares.shape)
    return PolicyMap(group.name, hires, current, undetected, staff_tests, time_shares)
