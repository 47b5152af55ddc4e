"""Solves each group of a sweep at as few prices as prove all of its jobs. docs/method.md says why the bounds hold.

A group's jobs that differ only in one price make a line. Its ends and some points between are solved first. After that,
each wave solves one point in every stretch where the line's `PriceCurve` leaves a job's gap open. Which points are
solved depends on the list of jobs alone.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from tbdist.engine import Engine, NoteKeeper, Round
from tbdist.experiment.experiment import Experiment
from tbdist.model.group_model import GroupModel
from tbdist.parallel.runtime import Runtime
from tbdist.parallel.workers import Failure
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.colgen.run import started
from tbdist.solver.colgen.solve import solve_unlimited
from tbdist.solver.dp.strategy import CERTIFIED, CERTIFIED_GAP, ESTIMATED, Strategy
from tbdist.solver.dp.window import Window
from tbdist.solver.optimum import GroupSolution, Optimum
from tbdist.solver.options import FINEST_GAP, SolverOptions
from tbdist.solver.price_curve import PriceCurve
from tbdist.solver.status import OPTIMAL, relative_gap
from tbdist.storage.journal import Journal
from tbdist.storage.policies import policy_bytes, policy_from_bytes
from tbdist.tasks.sweep.check import CheckedJob
from tbdist.tasks.sweep.jobs import SweepJobs

_SHORTEST_LINE = 5
_FIRST_WAVE = 13
"""The most points of a line that are solved at first. With nine groups that is work for over 100 CPUs."""
_JOBS_PER_FIRST_POINT = 4
_NARROWER = 3
"""A line's solves reach a gap this many times narrower, which leaves the rest to the jobs between them."""
_WIDEST = 4
"""A shared group's gap may be this many times the job's, if its other groups leave room for that."""
_MOST_SINGLE_TASKS = 1024
"""In a wider wave, the groups of one job share a task."""
_SHARED_NOTE = "Some groups' policies and bounds come from the sweep's solves at neighbouring prices."


@dataclass(frozen=True)
class GroupSolve:
    """One group's optimum in one job. `solution.policy` is None, and `policy` has its `policy_bytes`, if it is kept.

    Attributes:
        gap: The gap that the jobs next to it must reach.
        is_shared: Whether it comes from solves at other prices.
    """

    solution: GroupSolution
    policy: np.ndarray
    gap: float
    lp_solver: str
    rounds: int
    columns: int
    seconds: float
    notes: tuple[str, ...]
    is_shared: bool = False

    @property
    def excess(self) -> float:
        """How much further apart its bounds are than `gap` allows. Negative if they leave room."""
        upper = self.solution.upper_bound or 0.0
        return upper - (self.solution.lower_bound or 0.0) - self.gap * upper


KINDS = (GroupSolve, GroupSolution, Window)
"""The records in a `GroupSolve`."""


@dataclass(frozen=True)
class _NarrowerOptions(SolverOptions):
    def gap_for(self, plan: Strategy) -> float:
        gap = super().gap_for(plan)
        return max(gap / _NARROWER, FINEST_GAP) if plan.is_certified else gap


def _solve_group(
    engine: Engine, experiment: Experiment, model: GroupModel, is_on_line: bool, keeps_policy: bool
) -> GroupSolve | None:
    """Returns None if the solve falls short of the job's own gap."""
    options = _NarrowerOptions(**asdict(experiment.solver)) if is_on_line else experiment.solver
    problem = Problem.of(experiment.facility, options, [model])
    with started(problem, engine, NoteKeeper()) as run:
        optimum = solve_unlimited(run)
    gap = experiment.solver.gap_for(problem.strategies[0])
    if optimum.gap > gap:
        return None
    if optimum.certified and optimum.gap <= CERTIFIED_GAP:
        gap = experiment.solver.gap or CERTIFIED_GAP
    (solution,) = optimum.groups
    no_policy: Any = None
    return GroupSolve(
        solution=replace(solution, policy=no_policy, status=OPTIMAL),
        policy=np.frombuffer(policy_bytes(solution.policy) if keeps_policy else b"", np.uint8),
        gap=gap,
        lp_solver=optimum.lp_solver,
        rounds=optimum.rounds,
        columns=optimum.columns,
        seconds=optimum.seconds,
        notes=optimum.notes,
    )


def _solve_groups(
    engine: Engine, make: Callable[[], Experiment], groups: Mapping[int, bool], keeps_policy: bool
) -> list[GroupSolve | None]:
    """Solves some of a job's groups, each alone. `groups` says of each whether it is on a line."""
    experiment = make()
    batch = experiment.models()
    with threadpool_limits(1):
        return [
            _solve_group(engine, experiment, batch.model(0, g), is_on_line, keeps_policy)
            for g, is_on_line in groups.items()
        ]


def optimum_of(experiment: Experiment, solves: Sequence[GroupSolve], engine: str) -> Optimum:
    """Puts a job's groups together. Their policies are None if they were not kept."""
    groups = []
    for name, solve in zip(experiment.facility.names, solves, strict=True):
        policy = policy_from_bytes(solve.policy.tobytes()) if solve.policy.size else solve.solution.policy
        groups.append(replace(solve.solution, name=name, policy=policy))
    lower = sum(group.lower_bound or 0.0 for group in groups)
    upper = sum(group.upper_bound or 0.0 for group in groups)
    certified = all(group.method == CERTIFIED for group in groups)
    own = [solve for solve in solves if not solve.is_shared]
    rounds = max((solve.rounds for solve in own), default=0)
    columns = sum(solve.columns for solve in own)
    seconds = sum(solve.seconds for solve in own)
    return Optimum(
        facility=experiment.facility,
        status=OPTIMAL,
        objective=sum(group.objective for group in groups),
        lower_bound=lower,
        upper_bound=upper,
        certified=certified,
        groups=tuple(groups),
        lp_solver=solves[0].lp_solver,
        engine=engine,
        rounds=rounds,
        columns=columns,
        seconds=seconds,
        history=(Round("bounds", rounds, lower, upper, certified, columns, seconds),),
        notes=(_SHARED_NOTE,) if len(own) < len(solves) else (),
    )


class _Point(NamedTuple):
    """One group at one set of prices. `key` is equal wherever the solve would be, and the rest is one such place."""

    key: str
    job: int
    group: int


class _Line:
    """A group's points along one price, in rising order."""

    def __init__(self, prices: Sequence[float], points: Sequence[_Point]) -> None:
        self.prices = np.array(prices, dtype=float)
        self.points = points

    def first_wave(self) -> list[_Point]:
        count = min(_FIRST_WAVE, 2 + len(self.points) // _JOBS_PER_FIRST_POINT)
        return [self.points[k] for k in np.linspace(0, len(self.points) - 1, count).round().astype(int)]

    def shared(self, solved: Mapping[str, GroupSolve | None]) -> dict[str, GroupSolve]:
        """Returns the untried points, by their keys, whose bounds from the solves so far may be close enough."""
        solves = {k: solve for k, point in enumerate(self.points) if (solve := solved.get(point.key))}
        if len(solves) < 2:
            return {}
        places = list(solves)
        curve = PriceCurve(self.prices[places], np.array([solves[k].solution.lower_bound for k in places]))
        uppers = np.array([solves[k].solution.upper_bound for k in places])
        between = [k for k in range(places[0], places[-1]) if self.points[k].key not in solved]
        best = curve.best_known(uppers, self.prices[between])
        gap = min(solve.gap for solve in solves.values())
        is_proved = all(solve.solution.method == CERTIFIED for solve in solves.values())
        widest = _WIDEST * gap if is_proved else gap

        shared = {}
        bounds = zip(curve.lower(self.prices[between]).tolist(), best.upper.tolist(), strict=True)
        for k, neighbour, (lower, upper) in zip(between, best.solve, bounds, strict=True):
            if np.isfinite(upper) and relative_gap(lower, upper) <= widest:
                solve = solves[places[neighbour]]
                solution = replace(
                    solve.solution,
                    objective=(lower + upper) / 2,
                    lower_bound=min(lower, upper),
                    upper_bound=max(lower, upper),
                    method=CERTIFIED if is_proved else ESTIMATED,
                    sweeps=0,
                )
                shared[self.points[k].key] = replace(solve, solution=solution, gap=gap, is_shared=True)
        return shared

    def next_wave(self, tried: Container[str], shared: Container[str]) -> list[_Point]:
        """Returns the middle one of the open points in each stretch between two that have been tried."""
        stretches: list[list[_Point]] = [[]]
        for point in self.points:
            if point.key in tried:
                stretches.append([])
            elif point.key not in shared:
                stretches[-1].append(point)
        return [stretch[len(stretch) // 2] for stretch in stretches if stretch]


def _within_gaps(
    lines: Sequence[_Line], jobs: Iterable[Sequence[_Point]], solved: Mapping[str, GroupSolve | None]
) -> dict[str, GroupSolve]:
    """Returns the shared points, less the widest of each job whose proved groups together would pass its gap."""
    shared = {key: solve for line in lines for key, solve in line.shared(solved).items()}
    too_wide = set()
    for points in jobs:
        solves = [(point.key, solved.get(point.key) or shared.get(point.key)) for point in points]
        excesses = [
            (solve.excess, key) for key, solve in solves if solve and solve.solution.method == CERTIFIED
        ]
        excesses.sort()
        while excesses and sum(excess for excess, _ in excesses) > 0:
            too_wide.add(excesses.pop()[1])
    return {key: solve for key, solve in shared.items() if key not in too_wide}


def _point(checked: CheckedJob, job: int, group: int) -> _Point:
    assert checked.prices is not None
    return _Point(checked.groups[group] + checked.prices[group].tobytes().hex(), job, group)


def _is_straight(swept: np.ndarray, prices: np.ndarray) -> bool:
    """Says whether prices[point, price] are linear in the swept values. One that refers to it might not be."""
    along = (swept - swept[0]) / (swept[-1] - swept[0])
    return np.allclose(prices, prices[0] + np.outer(along, prices[-1] - prices[0]), rtol=1e-13, atol=0)


def _lines_along(jobs: SweepJobs, checked: Mapping[int, CheckedJob], axis: int) -> Iterator[_Line]:
    """Yields each line along one axis that is long enough to gain from."""
    buckets: dict[tuple, dict[float, _Point]] = defaultdict(dict)
    for job, own in checked.items():
        swept = jobs.axes[axis].values[jobs.position(job)[axis]]
        for g, unpriced in enumerate(own.groups):
            buckets[jobs.line(job, axis), g, unpriced].setdefault(swept, _point(own, job, g))
    for by_swept in buckets.values():
        swept_values = sorted(by_swept)
        points = [by_swept[value] for value in swept_values]
        if len({point.key for point in points}) == len(points) >= _SHORTEST_LINE:
            prices = np.array([np.asarray(checked[point.job].prices)[point.group] for point in points])
            if _is_straight(np.array(swept_values, dtype=float), prices):
                yield _Line(swept_values, points)


def _lines(jobs: SweepJobs, checked: Mapping[int, CheckedJob]) -> list[_Line]:
    """Returns lines that have no point in common. The longest come first."""
    axes = [k for k, axis in enumerate(jobs.axes) if axis.is_price]
    candidates = [line for axis in axes for line in _lines_along(jobs, checked, axis)]
    lines = []
    taken: set[str] = set()
    for line in sorted(candidates, key=lambda line: -len(line.points)):
        keys = {point.key for point in line.points}
        if taken.isdisjoint(keys):
            lines.append(line)
            taken |= keys
    return lines


@dataclass(frozen=True)
class SharedSolver:
    """Solves the groups of a sweep's jobs, and keeps each solve in the journal.

    Attributes:
        maker: Gives, for a job, a function with which a worker makes its experiment.
        keeps_policies: Whether the jobs will need the policies, or only their bounds.
    """

    jobs: SweepJobs
    maker: Callable[[int], Callable[[], Experiment]]
    runtime: Runtime
    journal: Journal
    keeps_policies: bool

    def solve(self, checked: Mapping[int, CheckedJob], only_if_shared: bool) -> dict[int, list[GroupSolve]]:
        """Returns each job's groups. A job is left out if a group failed, or `only_if_shared` and it shares none."""
        points = {job: [_point(own, job, g) for g in range(len(own.groups))] for job, own in checked.items()}
        lines = _lines(self.jobs, checked)
        on_lines = {point.key for line in lines for point in line.points}
        jobs_with = Counter(key for own in points.values() for key in {point.key for point in own})
        if only_if_shared:
            points = {
                job: own
                for job, own in points.items()
                if any(point.key in on_lines or jobs_with[point.key] > 1 for point in own)
            }

        solved: dict[str, GroupSolve | None] = {}
        wave = [point for own in points.values() for point in own if point.key not in on_lines]
        wave += [point for line in lines for point in line.first_wave()]
        shared: dict[str, GroupSolve] = {}
        while wave:
            self._solve_wave(wave, on_lines, solved)
            shared = _within_gaps(lines, points.values(), solved)
            wave = [point for line in lines for point in line.next_wave(solved, shared)]
        solved |= shared

        by_job = {
            job: [solve for point in own if (solve := solved[point.key])] for job, own in points.items()
        }
        return {job: solves for job, solves in by_job.items() if len(solves) == len(points[job])}

    def _solve_wave(
        self, wave: Sequence[_Point], on_lines: set[str], solved: dict[str, GroupSolve | None]
    ) -> None:
        """Adds the wave's points to `solved`. One that fails gets None, and its job then runs by itself."""

        def kept_as(point: _Point) -> str:
            return f"{point.key} {point.key in on_lines} {self.keeps_policies}"

        distinct = list({point.key: point for point in wave}.values())
        tasks: dict[Any, list[_Point]] = defaultdict(list)
        for point in distinct:
            if kept_as(point) in self.journal.results:
                solved[point.key] = self.journal.results[kept_as(point)]
            else:
                tasks[point.job if len(distinct) > _MOST_SINGLE_TASKS else point].append(point)
        if not tasks:
            return
        calls = (
            (
                task,
                (
                    self.maker(own[0].job),
                    {each.group: each.key in on_lines for each in own},
                    self.keeps_policies,
                ),
            )
            for task, own in tasks.items()
        )
        total = len(solved) + sum(map(len, tasks.values()))
        for task, results in self.runtime.workers.run(_solve_groups, calls, len(tasks)):
            for place, point in enumerate(tasks[task]):
                solve = None if isinstance(results, Failure) else results[place]
                solved[point.key] = solve
                if solve is not None:
                    self.journal.add({kept_as(point): solve})
                    for note in solve.notes:
                        self.runtime.progress.note(note)
            self.runtime.progress.step("Solving groups", len(solved), total)
