"""What the stages of one solve share: the engine, the master, the clock, the checkpoint and the record of rounds."""

import copy
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from tbdist.engine import Checkpoint, Engine, NoteKeeper, Round
from tbdist.model.limits import is_within
from tbdist.model.notes import SolverSwitch
from tbdist.solver.colgen.master import Master
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.dp.value_iteration import StoppingRule
from tbdist.solver.status import ROUND_LIMIT, TIME_LIMIT


class GroupCall(NamedTuple):
    """The arguments of a call to one group, and its key in the checkpoint.

    The key has all that a finished result depends on. It leaves out how long the group may take.
    """

    arguments: tuple
    key: tuple


class Run:
    """One solve in progress.

    Attributes:
        rounds: The rounds of column generation so far.
        columns: The columns generated so far.
        checkpoint: Keeps the groups' finished results, so that a run that is started again need not repeat them.
        used_today: Gives the yearly use of a limit by today's policy, if the problem allows that policy.
    """

    def __init__(self, problem: Problem, engine: Engine, master: Master, progress: NoteKeeper) -> None:
        self.problem = problem
        self.engine = engine
        self.master = master
        self.progress = progress
        self.history: list[Round] = []
        self.rounds = 0
        self.columns = 0
        self.checkpoint: Checkpoint | None = None
        self.used_today: Callable[[str], float] | None = None
        self.check_solver()
        self._started = time.monotonic()

    def on(self, problem: Problem, used_today: Callable[[str], float] | None = None) -> "Run":
        """Returns this run, carried on with another problem. Its clock, notes and record of rounds go on too."""
        run = copy.copy(self)
        run.problem = problem
        run.used_today = used_today
        return run

    def is_met_today(self, limits: Mapping[str, float]) -> bool:
        """Says whether today's policy meets these yearly limits. If so they are feasible, whatever the rounds show."""
        if self.used_today is None:
            return False
        return all(is_within(self.used_today(name), limit) for name, limit in limits.items())

    @property
    def notes(self) -> list[str]:
        """What the user has been told so far."""
        return self.progress.notes

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.monotonic() - self._started

    @property
    def _seconds_left(self) -> float:
        time_limit = self.problem.options.time_limit
        return math.inf if time_limit is None else time_limit - self.seconds

    def exhausted(self) -> str | None:
        """Returns the status of a run that has used up its time or its rounds, and else None."""
        if self._seconds_left <= 0:
            return TIME_LIMIT
        return ROUND_LIMIT if self.rounds >= self.problem.options.max_rounds else None

    def stopping_rule(self, gap: float) -> StoppingRule:
        """Returns the rule for one group's solve to this gap, within the run's limits."""
        return StoppingRule(gap, self.problem.options.max_sweeps, time.time() + self._seconds_left)

    def check_solver(self) -> str:
        """Returns the name of the LP solver in use. If HiGHS has taken over, tells the user why."""
        name, switch_note = self.master.lp_solver()
        if switch_note:
            self.progress.note(SolverSwitch(switch_note))
        return name

    def record(self, stage: str, lower: float, upper: float, certified: bool) -> None:
        """Adds the latest bounds to the history, and shows them."""
        step = Round(stage, self.rounds, float(lower), float(upper), certified, self.columns, self.seconds)
        self.history.append(step)
        self.progress.round(step)

    def call_groups(
        self, function: Callable, calls: Mapping[int, GroupCall], label: str = ""
    ) -> Iterator[tuple[int, Any]]:
        """Yields each group's index and result: first those in the checkpoint, then the others as they end.

        A result goes into the checkpoint if it `is_finished`. The `label` begins the remark on those already there.
        """
        saved = {}
        if self.checkpoint is not None:
            for g, call in calls.items():
                result = self.checkpoint.get(call.key)
                if result is not None:
                    saved[g] = result
        if saved:
            self.progress.remark(
                f"{label}{len(saved)} of {len(calls)} groups were already finished in this folder."
            )
        yield from saved.items()
        remaining = {g: (g, call.arguments) for g, call in calls.items() if g not in saved}
        for g, result in self.engine.run(function, remaining):
            if self.checkpoint is not None and result.is_finished:
                self.checkpoint.put(calls[g].key, result)
            yield g, result


@contextmanager
def started(problem: Problem, engine: Engine, progress: NoteKeeper) -> Iterator[Run]:
    """Gives a run whose actors and master are ready, and whose clock has just begun."""
    with engine.master(partial(Master, problem.options.lp)) as master:
        engine.assign([strategy.work for strategy in problem.strategies])
        yield Run(problem, engine, master, progress)
