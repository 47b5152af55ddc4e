"""The space of a sensitivity analysis's inputs, and the facility at each point. It is checked before any work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbdist.errors import InputError
from tbdist.evaluation.allowed import AllowedSchedules
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.pricer import SCREENING, Pricer
from tbdist.evaluation.recommend import Recommendation, recommend
from tbdist.experiment.experiment import Experiment
from tbdist.model.batch import ModelBatch, group_models
from tbdist.model.facility import Facility
from tbdist.model.policies import Plan
from tbdist.model.queue import is_overloaded, with_held_clinic
from tbdist.model.validation import suggestion
from tbdist.model.values import Values, facility_with
from tbdist.tasks.sensitivity.options import SensitivityOptions
from tbdist.tasks.sensitivity.ranges import SECTION, UncertainInput, canonical_key, read_inputs, read_preset
from tbdist.tasks.sensitivity.sampling import Points, copula_root, drawn

_MOST_GROUP_POINTS = 5_000_000
_FEWEST_GROUPS_COUNTED = 10
_POINTS_CHECKED_AT_ONCE = 512


def _arrivals_keeping_size(base: Values, leave: np.ndarray) -> np.ndarray:
    """Returns the stated hires at another turnover. They replace those who leave or are infected."""
    stays_healthy = 1 - np.minimum(base.base_risk, 1.0)
    lost_before = 1 - (1 - base["leave"]) * stays_healthy
    lost = 1 - (1 - leave) * stays_healthy
    scaled = base["arrivals"] * (lost / np.where(lost_before > 0, lost_before, np.inf))
    return np.where(lost_before > 0, scaled, base["arrivals"] + lost * base["headcount"])


@dataclass(frozen=True)
class InputSpace:
    """An experiment and its uncertain inputs: all that a job needs besides its points."""

    experiment: Experiment
    inputs: Sequence[UncertainInput]

    @property
    def facility(self) -> Facility:
        return self.experiment.facility

    @property
    def is_coupled(self) -> bool:
        return self.experiment.is_coupled

    @property
    def allowed(self) -> AllowedSchedules:
        return self.experiment.requirements.allowed

    @property
    def base(self) -> Points:
        """The one point at which no input has moved."""
        return np.full((1, len(self.inputs)), np.nan)

    def one_at_a_time(
        self, inputs: Sequence[int] | np.ndarray, values: Sequence[float] | np.ndarray
    ) -> Points:
        """Returns a point for each value, at which only its input has moved."""
        points = self.base.repeat(len(values), axis=0)
        points[np.arange(len(values)), inputs] = values
        return points

    def map_pairs(self, pairs: Sequence[Sequence[str]]) -> list[list[int]]:
        """Returns the positions of the inputs that `sensitivity.maps` names."""
        keys = [each.shown.key for each in self.inputs]

        def position(key: str) -> int:
            if key not in keys:
                raise InputError(
                    f"sensitivity.maps names {key}, which has no range in {SECTION}.{suggestion(key, keys)}"
                )
            return keys.index(key)

        return [[position(canonical_key(key)) for key in pair] for pair in pairs]

    def _changes(self, points: Points) -> dict[str, np.ndarray]:
        """Returns the inputs at the points, as `Values` takes them."""
        base = Values(self.facility)
        changes: dict[str, np.ndarray] = {}
        for each, values in zip(self.inputs, points.T, strict=True):
            target = each.target
            array = changes.setdefault(target.key, np.tile(base[target.key], (len(points), 1)))
            columns = list(target.groups) or [0]
            moved = target.nearest(each.uncapped(values))
            array[:, columns] = np.where(np.isnan(values[:, None]), array[:, columns], moved)
        if "leave" in changes:
            # Hires that are not stated follow the turnover already, and those that vary too are left alone.
            arrivals = changes.get("arrivals", base["arrivals"])
            following = _arrivals_keeping_size(base, changes["leave"])
            changes["arrivals"] = np.where(arrivals == base["arrivals"], following, arrivals)
        return changes

    def facility_at(self, point: np.ndarray) -> Facility:
        changes = self._changes(point[None])
        return facility_with(self.facility, {key: array[0] for key, array in changes.items()})

    def evaluator(self, points: Points, tail: float) -> Evaluator:
        """Returns the evaluator at these points, which must all be possible."""
        batch = ModelBatch.of(Values(self.facility, self._changes(points)), self.experiment.seed)
        return Evaluator(Pricer(batch, replace(SCREENING, tail=tail)))

    def best_schedules(self, evaluator: Evaluator, recommended: Plan) -> Recommendation:
        """Finds the best schedules at each point. They do no worse there than those `recommended` at the base."""
        requirements = self.experiment.requirements
        return recommend(evaluator, replace(requirements, stated=(*requirements.stated, recommended)))

    def are_possible(self, points: Points) -> np.ndarray:
        """Says which points neither overload the clinic nor pass a group's stated bound."""
        values = Values(self.facility, self._changes(points))
        is_past_bound = np.broadcast_to(values["headcount"] > values["max_current"], values.shape).any(axis=1)
        return ~(is_past_bound | is_overloaded(values))

    def refuse_impossible(self, points: Points) -> None:
        """Raises `InputError` for the first impossible point, with the facility's own words for it."""
        for first in range(0, len(points), _POINTS_CHECKED_AT_ONCE):
            some = points[first : first + _POINTS_CHECKED_AT_ONCE]
            for point in some[~self.are_possible(some)]:
                try:
                    group_models(self.facility_at(point), self.experiment.seed)
                except InputError as error:
                    moved = np.flatnonzero(~np.isnan(point)).tolist()
                    values = ", ".join(f"{self.inputs[i].shown.key}={point[i]:.4g}" for i in moved)
                    raise InputError(
                        f"{SECTION} reaches values that cannot be solved ({values}): {error}"
                    ) from None


def _with_own_cu(facility: Facility) -> Facility:
    """Writes `cost.cu` into the groups, so that one group's can vary."""
    groups = [replace(group, cu=facility.cu(group)) for group in facility.groups]
    return replace(facility.with_setting("cost.cu", None), groups=groups)


def _refuse_too_many(setting: str, value: int, points: int, groups: int) -> None:
    if points * max(groups, _FEWEST_GROUPS_COUNTED) > _MOST_GROUP_POINTS:
        raise InputError(
            f"sensitivity.{setting} is {value:,}, which makes {points:,} points for {groups:,} groups (taken as at "
            f"least {_FEWEST_GROUPS_COUNTED}), but their product must be at most {_MOST_GROUP_POINTS:,}."
        )


def setup_of(experiment: Experiment) -> InputSpace:
    """Reads the uncertain inputs, and raises `InputError` for whatever the analysis could not do."""
    options = experiment.section(SensitivityOptions)
    experiment.models()  # refuses a clinic that is overloaded at the base values
    facility = with_held_clinic(_with_own_cu(experiment.facility))
    preset = read_preset(options.preset or experiment.preset)
    inputs = read_inputs(facility, preset, options.inputs or {}, options.joint)
    # Only what a job's figures depend on is kept, so that a run with other options reuses the job.
    essentials = Experiment(
        facility,
        seed=experiment.seed,
        solver=experiment.solver,
        limits=experiment.limits,
        current=experiment.current,
        policies=experiment.policies,
        schedules=experiment.schedules,
    )
    space = InputSpace(essentials, inputs)

    space.map_pairs(options.maps or ())
    copula_root(inputs, options.correlations)
    ends = np.ravel([each.shown.search for each in inputs])
    space.refuse_impossible(space.one_at_a_time(np.arange(len(inputs)).repeat(2), ends))
    if options.sobol and not drawn(inputs):
        raise InputError(f"sensitivity.sobol is {options.sobol}, but no input has a distribution.")
    groups = len(facility.groups)
    _refuse_too_many("draws", options.draw_count, options.draw_count, groups)
    _refuse_too_many("sobol", options.sobol, options.sobol * (len(drawn(inputs)) + 2), groups)
    return space
