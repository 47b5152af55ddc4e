"""Incremental cost-effectiveness, with dominance and extended dominance."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

ON_FRONTIER = "frontier"
DOMINATED = "dominated"
EXTENDED = "extended dominance"
EQUAL = "equal to another"

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Increment:
    """`ratio` is the cost per unit of effect, from the last cheaper option on the frontier."""

    name: str
    cost: float
    effect: float
    status: str
    ratio: float | None


def increments(options: Mapping[str, tuple[float, float]]) -> list[Increment]:
    """Ranks options, each a (cost, effect) where more effect is better, from the cheapest.

    The order in which they are given does not matter: of equal options, the first by name stands for all.
    """
    costs = {name: cost for name, (cost, _) in options.items()}
    effects = {name: effect for name, (_, effect) in options.items()}
    cost_noise = _ROUNDING * max(map(abs, costs.values()), default=0)
    effect_noise = _ROUNDING * max(map(abs, effects.values()), default=0)

    def is_equal(a: str, b: str) -> bool:
        return abs(costs[a] - costs[b]) <= cost_noise and abs(effects[a] - effects[b]) <= effect_noise

    def dominates(a: str, b: str) -> bool:
        is_as_good = costs[a] <= costs[b] + cost_noise and effects[a] >= effects[b] - effect_noise
        return is_as_good and not is_equal(a, b)

    def ratio(a: str, b: str) -> float:
        return (costs[b] - costs[a]) / (effects[b] - effects[a])

    ranked = sorted(options, key=lambda name: (costs[name], -effects[name], name))
    status = {}
    hull: list[str] = []
    for name in ranked:
        if any(dominates(other, name) for other in ranked):
            status[name] = DOMINATED
        elif any(other < name and is_equal(other, name) for other in ranked):
            status[name] = EQUAL
        else:
            while len(hull) > 1 and ratio(hull[-2], hull[-1]) > ratio(hull[-1], name) * (1 + _ROUNDING):
                status[hull.pop()] = EXTENDED
            status[name] = ON_FRONTIER
            hull.append(name)
    ratios = {name: ratio(cheaper, name) for cheaper, name in pairwise(hull)}
    return [Increment(name, costs[name], effects[name], status[name], ratios.get(name)) for name in ranked]
