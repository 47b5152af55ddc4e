"""How work is handed out, kept and reported: the interfaces, and their serial form. `parallel` has Ray's."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from typing import Any, NamedTuple, Protocol, TypeVar

Returned = TypeVar("Returned")

MANY_GROUPS = 24
"""From here, a few milliseconds of the driver's or the master's time for each group would hold back a cluster."""


class Round(NamedTuple):
    """One step of a solve. The bounds are proved only where `certified` says so."""

    stage: str
    number: int
    lower_bound: float
    upper_bound: float
    certified: bool
    columns: int
    seconds: float


class Progress:
    """Shows nothing. Override what you want to see."""

    def round(self, step: Round) -> None:
        """A round has given new bounds."""

    def note(self, message: str) -> None:
        """Something that the user should know."""

    def step(self, label: str, done: int, total: int) -> None:
        """Part of a longer stage is finished."""


class NoteKeeper(Progress):
    """Passes progress on, and keeps the notes for the result. A note is passed on and kept only once."""

    def __init__(self, shown: Progress | None = None) -> None:
        self._shown = shown or Progress()
        self.notes: list[str] = []

    def round(self, step: Round) -> None:
        self._shown.round(step)

    def remark(self, message: str) -> None:
        """Shows a note on how the run goes, which says nothing of its result, and so is not kept."""
        self._shown.note(message)

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            self._shown.note(message)

    def step(self, label: str, done: int, total: int) -> None:
        self._shown.step(label, done, total)


class Engine(Protocol):
    """Runs the work of one facility's groups. The solver's loops are the same on every engine."""

    name: str
    cpus: int
    """How many calls can make progress at once. It is known after `assign`."""

    def assign(self, work: Sequence[float]) -> None:
        """Gives each group an owner, given its estimated work. Returns when the owners are ready."""

    def run(
        self, function: Callable[..., Returned], calls: Mapping[Any, tuple[int, tuple]]
    ) -> Iterator[tuple[Any, Returned]]:
        """Runs each call, a group's index with arguments, on that group's owner. Yields (key, result) as they end.

        A result must depend on the arguments alone, since a call is repeated if its owner dies.
        """

    def master(self, make: Callable[[], Returned]) -> AbstractContextManager[Returned]:
        """Makes a master LP where the engine keeps it, and gives it or a proxy with its methods. Then closes it."""


class SerialEngine:
    """Runs everything in this process."""

    name = "serial"
    cpus = 1

    def assign(self, work: Sequence[float]) -> None:
        """Every group belongs to this process."""

    def run(
        self, function: Callable[..., Returned], calls: Mapping[Any, tuple[int, tuple]]
    ) -> Iterator[tuple[Any, Returned]]:
        for key, (_, arguments) in calls.items():
            yield key, function(*arguments)

    def master(self, make: Callable[[], Any]) -> AbstractContextManager[Any]:
        return closing(make())


def for_each_group(
    engine: Engine, function: Callable[..., Returned], arguments: Sequence[tuple]
) -> list[Returned]:
    """Makes one call per group, and returns the results in the groups' order."""
    results = dict(engine.run(function, {group: (group, call) for group, call in enumerate(arguments)}))
    return [results[group] for group in range(len(arguments))]


class Checkpoint(Protocol):
    """Keeps finished results, so that a run that is started again need not repeat them."""

    def get(self, inputs: tuple) -> Any:
        """Returns the result that depends on just these inputs, or None if there is none."""

    def put(self, inputs: tuple, result: Any) -> None: ...
