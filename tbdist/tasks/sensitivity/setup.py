"""Reads and checks all that a sensitivity analysis needs, before any work starts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import yaml

from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.model.batch import group_models
from tbdist.model.validation import checked, one_of, suggestion
from tbdist.storage.conf import CONF
from tbdist.tasks.sensitivity import designs
from tbdist.tasks.sensitivity.correlations import mixing
from tbdist.tasks.sensitivity.options import SensitivityOptions
from tbdist.tasks.sensitivity.points import Points, Setup
from tbdist.tasks.sensitivity.ranges import SECTION, read_inputs
from tbdist.tasks.sensitivity.targets import ALL_CU, CU, with_own_cu

_NO_PRESET = "none"
_MOST_GROUP_POINTS, _FEWEST_COUNTED = 5_000_000, 10
_CHECKED_AT_ONCE = 512


def _preset(name: str) -> dict[str, Any]:
    files = {path.stem: path for path in sorted((CONF / "uncertainty").glob("*.yaml"))}
    name = checked("sensitivity.preset", name, one_of(*files, _NO_PRESET))
    return {} if name == _NO_PRESET else yaml.safe_load(files[name].read_text(encoding="utf-8"))


def map_inputs(setup: Setup, pairs: Sequence[Sequence[str]]) -> list[list[int]]:
    keys = [entry.shown.key for entry in setup.inputs]
    named = [[CU if key == ALL_CU else key for key in pair] for pair in pairs]
    for key in (key for pair in named for key in pair if key not in keys):
        raise InputError(
            f"sensitivity.maps names {key}, which has no range in {SECTION}.{suggestion(key, keys)}"
        )
    return [[keys.index(key) for key in pair] for pair in named]


def check_points(setup: Setup, points: Points) -> None:
    """Refuses the first impossible point, with the facility's own words for it."""
    for first in range(0, len(points), _CHECKED_AT_ONCE):
        batch = points[first : first + _CHECKED_AT_ONCE]
        for point in batch[~setup.are_possible(batch)]:
            try:
                group_models(setup.at(point), setup.experiment.seed)
            except InputError as error:
                moved = zip(setup.inputs, point, strict=True)
                values = ", ".join(
                    f"{entry.shown.key}={value:.4g}" for entry, value in moved if np.isfinite(value)
                )
                raise InputError(
                    f"{SECTION} reaches values that cannot be solved ({values}): {error}"
                ) from None


def setup_of(experiment: Experiment) -> Setup:
    options, facility = experiment.section(SensitivityOptions), with_own_cu(experiment.facility)
    group_models(facility, experiment.seed)
    preset = _preset(options.preset or experiment.preset)
    inputs = read_inputs(facility, preset, options.inputs or {}, options.joint)
    # Only what a job's figures depend on is kept, so that a run with other options reuses the job.
    kept = {
        name: getattr(experiment, name)
        for name in ("seed", "solver", "limits", "current", "schedules", "policies")
    }
    setup = Setup(Experiment(facility, **kept), inputs)
    map_inputs(setup, options.maps or ())
    mixing(inputs, options.correlations)
    ends = np.ravel([entry.shown.search for entry in inputs])
    check_points(setup, setup.points(np.repeat(np.arange(len(inputs)), 2), ends))
    drawn = len(designs.drawn(inputs))
    if options.sobol and not drawn:
        raise InputError(f"sensitivity.sobol is {options.sobol}, but no input has a distribution.")
    for name, stated, points in (
        ("draws", options.draw_count, options.draw_count),
        ("sobol", options.sobol, options.sobol * (drawn + 2)),
    ):
        if points * max(len(facility.groups), _FEWEST_COUNTED) > _MOST_GROUP_POINTS:
            raise InputError(
                f"sensitivity.{name} is {stated:,}, which makes {points:,} points for {len(facility.groups):,} "
                f"groups (taken as at least {_FEWEST_COUNTED}), but their product must be at most "
                f"{_MOST_GROUP_POINTS:,}."
            )
    return setup
