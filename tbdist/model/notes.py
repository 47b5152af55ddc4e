"""The kinds of note that a run gives its user. A note of no special kind is a plain `str`."""


class Caution(str):
    """A note that bears on every figure of a run. A page shows it before anything else."""


class Doubt(Caution):
    """A caution that a user's file may have been misread. Its text begins with "Warning:"."""


class SolverSwitch(str):
    """A note that the LP solver had to be changed. A sweep shows it once for all of its jobs."""
