"""Shares the groups out among actors."""

import heapq
from collections.abc import Sequence

import numpy as np

_CHEAP_ACTORS = 12


def actor_count(groups: int, cpus: int) -> int:
    """Returns one actor for each group while that is cheap. Each is a process, so beyond that, one for each CPU."""
    return groups if groups <= max(_CHEAP_ACTORS, 2 * cpus) else cpus


def owners(work: Sequence[float], actors: int) -> list[int]:
    """Returns each group's actor. The largest go first, each to the actor that has the least work so far."""
    loads = [(0.0, 0, actor) for actor in range(actors)]
    owner_of_group = [0] * len(work)
    for group in np.argsort(np.negative(work), kind="stable"):
        load, group_count, actor = heapq.heappop(loads)
        owner_of_group[group] = actor
        heapq.heappush(loads, (load + work[group], group_count + 1, actor))
    return owner_of_group
