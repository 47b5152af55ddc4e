"""How often each policy is the best, against the worth of health. Costs leave `cu` and `cost.qaly` out."""

from collections.abc import Mapping

import numpy as np

from tbdist.evaluation.increments import increments
from tbdist.model.facility import Facility
from tbdist.model.tally import MEASURES
from tbdist.tasks.sensitivity.figures import Figures
from tbdist.tasks.sensitivity.information import perfect_information
from tbdist.tasks.sensitivity.result import Acceptability

_VALUES = 101
_USUAL_QALY = 100_000


def chances_of_best(costs: np.ndarray) -> np.ndarray:
    """For [draw, option]. Options that tie share the draw, so their order does not matter."""
    is_best = costs <= costs.min(axis=1, keepdims=True) + 1e-11 * np.abs(costs).max(axis=1, keepdims=True)
    return (is_best / is_best.sum(axis=1, keepdims=True)).mean(axis=0)


def acceptability(
    figures: Figures, policies: Mapping[str, int], facility: Facility, top: float | None
) -> Acceptability:
    """`policies` name columns of the figures. Unset, `top` lies past `cu` and the last change of winner."""
    columns = list(policies.values())
    cost, missed = figures.money[:, columns], figures.tallies[:, columns, MEASURES["missed"]]
    lost = figures.tallies[:, columns, MEASURES["qalys_lost"]] if facility.counts_qalys else None
    harm = missed if lost is None else lost
    means = zip(cost.mean(axis=0).tolist(), (-harm.mean(axis=0)).tolist(), strict=True)
    steps = increments(dict(zip(policies, means, strict=True)))
    last_change = max(step.ratio or 0.0 for step in steps)
    if lost is None:
        top = top or 2 * max(*map(facility.cu, facility.groups), last_change) or 1.0
    else:
        # An ICER in the millions must not squeeze the values that anyone would pay into a corner.
        worth = facility.cost.qaly or _USUAL_QALY
        top = top or float(np.clip(2 * last_change, 3 * worth, 10 * worth))
    values = np.linspace(0, top, _VALUES)
    charged = (cost + value * harm for value in values)
    curves = [(chances_of_best(c), c.mean(axis=0).argmin(), perfect_information(c)) for c in charged]
    chances, best, information = map(np.array, zip(*curves, strict=True))
    return Acceptability(
        tuple(policies), cost, missed, values, chances, best, information, tuple(steps), lost
    )
