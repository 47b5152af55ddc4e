"""The kinds of note that a run gives its user. A note of no special kind is a plain `str`."""

from collections.abc import Iterable


class Caution(str):
    """A note that bears on every figure of a run. A page shows it before anything else."""


class Doubt(Caution):
    """A caution that a file may have been misread, or that the model may not hold. Its text begins with "Warning:"."""


class KeepTesting(Doubt):
    """A warning that a fit is no ground to end some groups' routine tests."""

    groups: tuple[str, ...] = ()

    @classmethod
    def about(cls, groups: Iterable[str], text: str) -> "KeepTesting":
        warning = cls(text)
        warning.groups = tuple(groups)
        return warning


class LogFlag(Caution):
    """A caution that the model cannot explain a part of the testing log, which may be an outbreak."""


class SolverSwitch(str):
    """A note that the LP solver had to be changed. A sweep shows it once for all of its jobs."""


def labelled(note: str) -> str:
    """Returns the note as a terminal shows it."""
    return note if isinstance(note, Doubt) else f"Note: {note}"
