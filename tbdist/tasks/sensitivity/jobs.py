"""The jobs of a sensitivity analysis, and their way through the sweep machinery."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tbdist.engine import Engine
from tbdist.errors import TbdistError
from tbdist.experiment.jobs import Outcome, run_jobs
from tbdist.model.policies import Plan
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure
from tbdist.storage.fingerprint import fingerprint
from tbdist.tasks.sensitivity.figures import RECOMMENDED, Figures, figures_at, totals_of
from tbdist.tasks.sensitivity.optimum import optimal_costs
from tbdist.tasks.sensitivity.points import Points, Setup

DRAW_TAIL, SCAN_TAIL = 1e-5, 1e-11
"""How far the start must fade. Scans compare close points, so they follow the years to the end."""

_GROUPS_PER_JOB = 4096
_MOST_POINTS_PER_JOB = 256
_SLOWER_WITH_OPTIMUM, _SLOWER_WHEN_COUPLED = 16, 4


def figures_job(engine: Engine, setup: Setup, points: Points, plans: Sequence[Plan], *how: Any) -> Outcome:
    # One thread gives the same sums in the driver as in a worker.
    with threadpool_limits(1):
        return Outcome(value=figures_at(setup, plans, points, *how))


def plan_job(engine: Engine, setup: Setup, points: Points, plan: Plan) -> Outcome:
    with threadpool_limits(1):
        evaluator = setup.evaluator(points, DRAW_TAIL)
        return Outcome(value=totals_of(setup, evaluator, [evaluator.tallies(plan)]))


def optimum_job(engine: Engine, setup: Setup, points: Points, recommended: Plan) -> Outcome:
    with threadpool_limits(1):
        return Outcome(value=optimal_costs(setup, points, recommended, DRAW_TAIL))


@dataclass(frozen=True)
class Jobs:
    """A batch's size never depends on the workers, so neither do the results."""

    setup: Setup
    runtime: Runtime

    def run(self, label: str, job: Callable[..., Outcome], calls: Sequence[tuple]) -> list[Any]:
        """Returns the value of `job(engine, setup, *call)` for each call, in order."""
        shared, folder = fingerprint(job.__name__, self.setup), self.runtime.folder
        keys = [fingerprint(shared, call) for call in calls]
        arguments = {key: (self.setup, *call) for key, call in zip(keys, calls, strict=True)}
        results, failures = {}, []
        for key, result in run_jobs(job, keys, arguments.__getitem__, self.runtime, label, kinds=[Figures]):
            if isinstance(result, Failure):
                failures.append(result)
            else:
                results[key] = result.value
        # A result without some of its draws would be biased, so there is none.
        if failures:
            advice = f" The others are kept: run again with hydra.run.dir={folder}" if folder else ""
            raise TbdistError(
                f"{label}: {len(failures)} of {len(arguments)} jobs failed. {failures[0].message}{advice}"
            )
        return [results[key] for key in keys]

    def size(self, slower: int = 1) -> int:
        """The points in one job, of a kind that is `slower` than pricing schedules."""
        points = min(_GROUPS_PER_JOB // len(self.setup.facility.groups), _MOST_POINTS_PER_JOB)
        return max(1, points // slower // (_SLOWER_WHEN_COUPLED if self.setup.is_coupled else 1))

    def _batched(
        self, label: str, job: Callable[..., Outcome], points: Points, size: int, rest: Callable[[int], tuple]
    ) -> list[Any]:
        calls = [(points[first : first + size], *rest(first)) for first in range(0, len(points), size)]
        return self.run(f"{label}, in jobs of {size}", job, calls)

    def figures(
        self, label: str, plans: Sequence[Plan], points: Points, tail: float = SCAN_TAIL, choices: int = 0
    ) -> Figures:
        """At least the first `choices` points keep every option's cost."""
        parts = self._batched(label, figures_job, points, self.size(), lambda k: (plans, tail, k < choices))
        return Figures.joined(parts)

    def plan(self, label: str, plan: Plan, points: Points) -> dict[str, np.ndarray]:
        """The fields of `Figures` that go by plan, for one more."""
        parts = self._batched(label, plan_job, points, self.size(), lambda _: (plan,))
        return {
            name: np.concatenate([part[name] for part in parts])
            for name in ("costs", "money", "tallies", "breaks")
        }

    def optimal(self, label: str, plans: Sequence[Plan], points: Points, count: int) -> np.ndarray:
        """The optimal policy's cost at the first `count` points, and NaN at the others."""
        size, rest = self.size(_SLOWER_WITH_OPTIMUM), (plans[RECOMMENDED],)
        parts = self._batched(f"{label}: optimal policy", optimum_job, points[:count], size, lambda _: rest)
        return np.concatenate([*parts, np.full(len(points[count:]), np.nan)])
