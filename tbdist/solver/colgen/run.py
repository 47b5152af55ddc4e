"""What the stages of one solve share: the engine, the master, the clock and the record of rounds."""

import copy
import math
import time
from collections.abc import Callable, Mapping

from tbdist.engine import Checkpoint, Engine, NoteKeeper, Round
from tbdist.model.notes import SolverSwitch
from tbdist.solver.colgen.master import Master
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.dp.iteration import Stop
from tbdist.solver.status import ROUND_LIMIT, TIME_LIMIT

_ROUNDING = 1e-9


class Run:
    """`today` gives the yearly use of a limit by a policy that the problem allows, where one is known."""

    def __init__(self, problem: Problem, engine: Engine, master: Master, progress: NoteKeeper) -> None:
        self.problem, self.engine, self.master, self.progress = problem, engine, master, progress
        self.history: list[Round] = []
        self.notes = progress.notes
        self.rounds = self.columns = 0
        self.lp_solver = ""
        self.checkpoint: Checkpoint | None = None
        self.today: Callable[[str], float] | None = None
        self.check_solver()
        self._started = time.monotonic()

    def on(self, problem: Problem, today: Callable[[str], float] | None = None) -> "Run":
        """This run, carried on with other models. The clock, the notes and the record of rounds go on too."""
        run = copy.copy(self)
        run.problem, run.today = problem, today
        return run

    def is_met_today(self, limits: Mapping[str, float]) -> bool:
        """If so the limits can be met, even where errors of evaluation hide that from the rounds."""
        today = self.today
        return today is not None and all(
            today(name) <= limit * (1 + _ROUNDING) for name, limit in limits.items()
        )

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        limit = self.problem.options.time_limit
        return math.inf if limit is None else limit - self.seconds

    def exhausted(self) -> str | None:
        """The limit that has been reached, if any."""
        if self.seconds_left <= 0:
            return TIME_LIMIT
        return ROUND_LIMIT if self.rounds >= self.problem.options.max_rounds else None

    def stop(self, gap: float) -> Stop:
        return Stop(gap, self.problem.options.max_sweeps, time.time() + self.seconds_left)

    def note(self, message: str) -> None:
        self.progress.note(message)

    def check_solver(self) -> None:
        self.lp_solver, switched = self.master.solver()
        if switched:
            self.note(SolverSwitch(switched))

    def record(self, stage: str, lower: float, upper: float, certified: bool) -> None:
        step = Round(stage, self.rounds, float(lower), float(upper), certified, self.columns, self.seconds)
        self.history.append(step)
        self.progress.round(step)
