"""Progress on the terminal."""

import sys
import time

from tqdm import tqdm

from tbdist.engine import Progress, Round
from tbdist.model.notes import Doubt
from tbdist.solver.status import relative_gap

_ALWAYS_SHOWN = 8
_LOG_SECONDS = 5.0


class Terminal(Progress):
    """A terminal gets bars. A log file gets a line now and then, with the time left."""

    def __init__(self) -> None:
        self._bar: tqdm | None = None
        self._label, self._began, self._first, self._last_line = "", 0.0, 0, 0.0
        self._rounds = self._done = 0
        self._notes: set[str] = set()

    def _write(self, line: str) -> None:
        tqdm.write(line, file=sys.stdout)
        sys.stdout.flush()
        self._last_line = time.monotonic()

    def round(self, step: Round) -> None:
        if not self._rounds:
            self._write(
                f"{'stage':<8}{'round':>6}{'lower bound':>18}{'upper bound':>18}{'gap':>10}{'seconds':>9}"
            )
        self._rounds += 1
        if self._rounds <= _ALWAYS_SHOWN or step.stage == "bounds" or time.monotonic() - self._last_line > 1:
            bounds = f"{step.lower_bound:>18,.9g}{step.upper_bound:>18,.9g}"
            gap = relative_gap(step.lower_bound, step.upper_bound)
            kind = "proved" if step.certified else "estimated"
            self._write(f"{step.stage:<8}{step.number:>6}{bounds}{gap:>10.1e}{step.seconds:>9.2f}  {kind}")

    def note(self, message: str) -> None:
        if message not in self._notes:
            self._notes.add(message)
            self._write(message if isinstance(message, Doubt) else f"Note: {message}")

    def step(self, label: str, done: int, total: int) -> None:
        now, is_new = time.monotonic(), label != self._label or done < self._done
        self._done = done
        if is_new:
            self.close()
            self._label, self._began, self._first = label, now, done
        if sys.stderr.isatty():
            if self._bar is None:
                self._bar = tqdm(desc=label, total=total, initial=done, leave=False)
            self._bar.update(done - self._bar.n)
            if done == total:
                self.close()
        elif is_new or now - self._last_line > _LOG_SECONDS:
            left = (
                ""
                if is_new
                else f", about {(now - self._began) / max(done - self._first, 1) * (total - done):.0f} s left"
            )
            self._write(f"{label}: {done:,}/{total:,}{left}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
