"""The values of inputs at which the advice changes. Many are sought at once, as one batch of points."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root
from threadpoolctl import threadpool_limits

from tbdist.engine import Engine
from tbdist.evaluation.allowed import Block
from tbdist.evaluation.recommend import NO_SCHEDULE
from tbdist.experiment.jobs import Outcome
from tbdist.model.policies import Plan, Schedule
from tbdist.tasks.sensitivity.figures import Figures, figures_at
from tbdist.tasks.sensitivity.points import Setup

_MARGINS = (0.002, 0.01, 0.05)
"""How far either side of a root, as a share of it, the advice is asked to differ."""
_TAIL = 1e-8
_ASPECTS: dict[str, Callable[[Schedule], Any]] = {
    "schedule": lambda schedule: schedule,
    "hire_test": lambda schedule: schedule.hire_test,
}


@dataclass(frozen=True)
class Bracket:
    """Between `inner`, the nearer to the base value, and `outer`, the best option leaves those `keeping` an aspect."""

    input: int
    block: Block
    keeping: tuple[int, ...]
    inner: float
    outer: float

    def keeps(self, option: int) -> bool:
        return option in self.keeping

    def lead(self, choices: np.ndarray) -> float:
        """From [group, option]: by how much the best option that keeps the aspect beats the best that does not."""
        costs, keeps = self.block.total(choices), np.array(list(map(self.keeps, self.block.options)))
        return float(costs[~keeps].min() - costs[keeps].min())


def brackets(
    schedules: Sequence[Schedule], index: int, block: Block, values: Sequence[float], best: Sequence[int]
) -> Iterator[Bracket]:
    """The first change of schedule, and of the test at hire, along values that lead away from the centre."""
    best = best[: best.index(NO_SCHEDULE)] if NO_SCHEDULE in best else best
    for aspect in _ASPECTS.values() if best else ():
        keeping = tuple(k for k, each in enumerate(schedules) if aspect(each) == aspect(schedules[best[0]]))
        step = next((k for k, option in enumerate(best) if option not in keeping), None)
        if step is not None:
            yield Bracket(index, block, keeping, values[step - 1], values[step])


class _Search:
    def __init__(self, setup: Setup, plans: Sequence[Plan], wanted: Sequence[Bracket]) -> None:
        self._setup, self._plans, self._wanted = setup, plans, wanted

    def _at(self, values: np.ndarray, which: np.ndarray) -> Figures:
        points = self._setup.points([self._wanted[k].input for k in which], values)
        return figures_at(self._setup, self._plans, points, _TAIL, keeps_choices=True)

    def best(self, values: np.ndarray, which: np.ndarray) -> list[int]:
        options = self._at(values, which).options
        return [int(row[self._wanted[k].block.groups[0]]) for row, k in zip(options, which, strict=True)]

    def _leads(self, values: np.ndarray, which: np.ndarray) -> np.ndarray:
        wanted = [self._wanted[k] for k in which]
        if self._setup.is_coupled:
            # The choice is not by the block's own costs, so only its side is known.
            return np.where(list(map(Bracket.keeps, wanted, self.best(values, which))), 1.0, -1.0)
        return np.nan_to_num(list(map(Bracket.lead, wanted, self._at(values, which).choices)), nan=-1.0)

    def roots(self) -> np.ndarray:
        inner, outer = np.array([(each.inner, each.outer) for each in self._wanted], dtype=float).T
        tolerances = {"xrtol": 5e-4 if self._setup.is_coupled else 2e-5, "xatol": 1e-12}
        ends, which = (np.minimum(inner, outer), np.maximum(inner, outer)), np.arange(len(inner))
        found = find_root(self._leads, ends, args=(which,), tolerances=tolerances, maxiter=40)
        # A tie at an end is the change itself.
        at_tie = np.where(np.abs(found.f_bracket[0]) <= np.abs(found.f_bracket[1]), *found.bracket)
        return np.where(np.isnan(found.x), at_tie, found.x)

    def sides(self, k: int, root: float, margin: float) -> tuple[float, float]:
        bracket, entry = self._wanted[k], self._setup.inputs[self._wanted[k].input]
        outward, is_whole = (
            bracket.outer - bracket.inner,
            entry.target.validator.whole and not entry.is_factor,
        )
        step = np.sign(outward).item() * max(margin * (root or abs(outward)), 0.5 * is_whole)
        return entry.capped(root - step), entry.capped(root + step)


def _find(setup: Setup, plans: Sequence[Plan], wanted: Sequence[Bracket]) -> list[dict[str, Any]]:
    search = _Search(setup, plans, wanted)
    roots, found = search.roots().tolist(), dict[int, dict[str, Any]]()
    for margin in (*_MARGINS, None):
        if not (pending := [k for k in range(len(wanted)) if k not in found]):
            break
        sides = [
            search.sides(k, roots[k], margin) if margin else (wanted[k].inner, wanted[k].outer)
            for k in pending
        ]
        best = search.best(np.ravel(sides), np.repeat(pending, 2))
        for k, (inner, outer), before, after in zip(pending, sides, best[::2], best[1::2], strict=True):
            is_confirmed = wanted[k].keeps(before) and not wanted[k].keeps(after) and after != NO_SCHEDULE
            if is_confirmed or margin is None:
                is_whole = margin and setup.inputs[wanted[k].input].target.validator.whole
                found[k] = {
                    "value": float(outer if is_whole else roots[k]),
                    "holds_at": inner,
                    "changed_at": outer,
                }
                found[k] |= {"before": before, "after": after, "is_confirmed": margin is not None}
    return [found[k] for k in range(len(wanted))]


def break_even_job(engine: Engine, setup: Setup, plans: Sequence[Plan], wanted: Sequence[Bracket]) -> Outcome:
    """For each bracket: the value, the two either side at which it was confirmed, and the best option at each."""
    with threadpool_limits(1):
        return Outcome(value=_find(setup, plans, wanted))
