"""Progress on the terminal."""

import sys
import time

import psutil
from tqdm import tqdm

from tbdist.engine import Progress, Round
from tbdist.model.notes import labelled
from tbdist.reports.direction import with_direction_controls_shown
from tbdist.solver.status import relative_gap

_ROUNDS_ALWAYS_SHOWN = 8
_SECONDS_BETWEEN_ROUNDS = 1.0
_SECONDS_BETWEEN_STEPS = 5.0
_HEADER = f"{'stage':<8}{'round':>6}{'lower bound':>18}{'upper bound':>18}{'gap':>10}{'seconds':>9}"


def process_seconds() -> float:
    """Returns the time since the process began, so that the imports count."""
    began = psutil.Process().create_time()
    if hasattr(time, "CLOCK_BOOTTIME"):
        # psutil's boot time is in whole seconds, and taking it out again removes that error.
        return time.clock_gettime(time.CLOCK_BOOTTIME) - (began - psutil.boot_time())
    return time.time() - began


class Terminal(Progress):
    """Shows bars on a terminal. A log file gets a line now and then, with the time left."""

    def __init__(self) -> None:
        self._notes: set[str] = set()
        self._rounds = 0
        self._last_written = 0.0
        self._bar: tqdm | None = None
        # The stage whose steps are being shown.
        self._label = ""
        self._began = 0.0
        self._done_at_start = 0
        self._done = 0

    def _write(self, line: str) -> None:
        tqdm.write(with_direction_controls_shown(line), file=sys.stdout)
        sys.stdout.flush()
        self._last_written = time.monotonic()

    def _silent_seconds(self) -> float:
        return time.monotonic() - self._last_written

    def round(self, step: Round) -> None:
        if not self._rounds:
            self._write(_HEADER)
        self._rounds += 1
        is_always_shown = self._rounds <= _ROUNDS_ALWAYS_SHOWN or step.stage == "bounds"
        if is_always_shown or self._silent_seconds() > _SECONDS_BETWEEN_ROUNDS:
            bounds = f"{step.lower_bound:>18,.9g}{step.upper_bound:>18,.9g}"
            gap = relative_gap(step.lower_bound, step.upper_bound)
            kind = "proved" if step.certified else "estimated"
            self._write(f"{step.stage:<8}{step.number:>6}{bounds}{gap:>10.1e}{step.seconds:>9.2f}  {kind}")

    def note(self, message: str) -> None:
        if message not in self._notes:
            self._notes.add(message)
            self._write(labelled(message))

    def step(self, label: str, done: int, total: int) -> None:
        is_new_stage = label != self._label or done < self._done
        self._done = done
        if is_new_stage:
            self.close()
            self._label = label
            self._began = time.monotonic()
            self._done_at_start = done

        if sys.stderr.isatty():
            self._move_bar(done, total)
        elif is_new_stage:
            self._write(f"{label}: {done:,}/{total:,}")
        elif self._silent_seconds() > _SECONDS_BETWEEN_STEPS:
            seconds_each = (time.monotonic() - self._began) / max(done - self._done_at_start, 1)
            self._write(f"{label}: {done:,}/{total:,}, about {seconds_each * (total - done):.0f} s left")

    def _move_bar(self, done: int, total: int) -> None:
        if self._bar is None:
            self._bar = tqdm(desc=self._label, total=total, initial=done, leave=False)
        self._bar.update(done - self._bar.n)
        if done == total:
            self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
