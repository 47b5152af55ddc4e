"""Points in the space of inputs, and the facility at each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.pricer import SCREENING, Pricer
from tbdist.experiment.experiment import Experiment
from tbdist.model.batch import ModelBatch
from tbdist.model.facility import Facility
from tbdist.model.parameters import QueueClinic
from tbdist.model.person import Person
from tbdist.model.queue import Queue
from tbdist.model.values import Values
from tbdist.tasks.sensitivity.ranges import Uncertain
from tbdist.tasks.sensitivity.targets import changed

Points = np.ndarray
"""[point, input]. An input that is NaN keeps its base value."""


def _arrivals_keeping_size(base: Values, leave: np.ndarray) -> np.ndarray:
    """Hires replace those who leave or are infected, so they move with turnover. Unstated, they already do."""
    before, after = (
        1 - (1 - each) * (1 - np.minimum(base.base_risk, 1.0)) for each in (base["leave"], leave)
    )
    scaled = base["arrivals"] * (after / np.where(before > 0, before, np.inf))
    return np.where(before > 0, scaled, base["arrivals"] + after * base["headcount"])


@dataclass(frozen=True)
class Setup:
    """All that a job needs besides its points."""

    experiment: Experiment
    inputs: Sequence[Uncertain]

    @property
    def facility(self) -> Facility:
        return self.experiment.facility

    @property
    def is_coupled(self) -> bool:
        """Whether one group's best schedule depends on the others', apart from sharing one."""
        return self.experiment.is_coupled

    @property
    def allowed(self) -> AllowedSchedules:
        return self.experiment.requirements.allowed

    def points(self, inputs: Sequence[int] | np.ndarray, values: Sequence[float] | np.ndarray) -> Points:
        """A point for each value, at which only its input has moved."""
        points = np.full((len(values), len(self.inputs)), np.nan)
        points[np.arange(len(values)), inputs] = values
        return points

    @property
    def base(self) -> Points:
        return np.full((1, len(self.inputs)), np.nan)

    def _changes(self, points: Points) -> dict[str, np.ndarray]:
        base, changes = Values(self.facility), dict[str, np.ndarray]()
        for entry, column in zip(self.inputs, points.T, strict=True):
            key, where = entry.target.key, list(entry.target.groups) or [0]
            own = changes.setdefault(key, np.tile(base[key], (len(points), 1)))
            own[:, where] = np.where(np.isnan(column[:, None]), own[:, where], entry.applied(column))
        if "leave" in changes:
            stated = changes.get("arrivals", base["arrivals"])
            kept = _arrivals_keeping_size(base, changes["leave"])
            changes["arrivals"] = np.where(stated == base["arrivals"], kept, stated)
        return changes

    def values(self, points: Points) -> Values:
        return Values(self.facility, self._changes(points))

    def at(self, point: np.ndarray) -> Facility:
        return changed(self.facility, {key: row for key, (row,) in self._changes(point[None]).items()})

    def evaluator(self, points: Points, tail: float) -> Evaluator:
        """Returns the evaluator at these points, which must all be possible."""
        batch = ModelBatch.of(self.values(points), self.experiment.seed)
        return Evaluator(Pricer(batch, replace(SCREENING, tail=tail)))

    def are_possible(self, points: Points) -> np.ndarray:
        """Values that are possible one by one may still overload a clinic, or pass a group's stated bound."""
        values = self.values(points)
        broken = np.broadcast_to(values["headcount"] > values["max_current"], values.shape).any(axis=1)
        if isinstance(self.facility.clinic, QueueClinic) and not np.isnan(values["clinic.staff"]).all():
            broken |= Queue(values, Person(values).tallies()).is_overloaded
        return np.logical_not(broken)
