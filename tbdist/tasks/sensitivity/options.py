"""The settings of `task=sensitivity`."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tbdist.errors import InputError
from tbdist.inputs.draws import MOST_DRAWS, JointDraws, read_draws
from tbdist.model.description import Unit
from tbdist.model.validation import InvalidValueError, Number, path_text, setting, text, validate


class _Unstated(int):
    """A default that can be told from the same number when a user states it."""


_USUAL_DRAWS = _Unstated(256)


def _with_text_keys(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {str(key): _with_text_keys(part) for key, part in value.items()}


def _ranges(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InvalidValueError(
            "must map inputs to their ranges, as in sensitivity.inputs.cost.cb={low:30,high:60}"
        )
    return _with_text_keys(value)


def _is_pair(value: Any) -> bool:
    is_two = isinstance(value, list | tuple) and len(value) == 2
    return is_two and all(isinstance(key, str) for key in value) and value[0] != value[1]


def _pairs(value: Any) -> tuple[tuple[str, str], ...]:
    pairs = [value] if _is_pair(value) else value
    if not isinstance(pairs, list | tuple) or not all(map(_is_pair, pairs)):
        raise InvalidValueError(
            "must be pairs of different inputs, as in [[cost.cb,cost.cu]], or [] for no map"
        )
    return tuple((first, second) for first, second in pairs)


def _count_or_all(value: Any) -> int | str:
    try:
        return value if value == "all" else int(Number(0, MOST_DRAWS, whole=True)(value))
    except InvalidValueError:
        raise InvalidValueError(f"must be all, or a whole number of draws from 0 to {MOST_DRAWS:,}") from None


def _is_correlation(value: Any) -> bool:
    if not (isinstance(value, list | tuple) and len(value) == 3 and _is_pair(value[:2])):
        return False
    return isinstance(value[2], int | float) and not isinstance(value[2], bool) and -1 <= value[2] <= 1


def _correlations(value: Any) -> tuple[tuple[str, str, float], ...]:
    triples = [value] if _is_correlation(value) else value
    if not isinstance(triples, list | tuple) or not all(map(_is_correlation, triples)):
        raise InvalidValueError(
            "must list two different inputs with a rank correlation from -1 to 1, as in [[cost.cb,cost.cs,0.6]]"
        )
    return tuple((first, second, float(rank)) for first, second, rank in triples)


@dataclass(frozen=True)
class SensitivityOptions:
    """Unset, `preset` follows the facility, and `maps` is the two inputs that matter most to the advice.

    `draws_file` is read at once, into `joint`. All of its rows are used, unless `draws` is set to fewer.
    Without a file, `draws` is 256 unless it is set. `draw_count` is the number that results.
    """

    preset: str | None = setting(text, None, "Preset of the inputs' ranges", unset="the facility's")
    inputs: Mapping[str, Any] | None = setting(_ranges, None, "Ranges of your own", unset="the preset's only")
    draws: int | None = setting(
        Number(2, MOST_DRAWS, whole=True),
        None,
        "Draws of all inputs at once",
        unset=f"{_USUAL_DRAWS}, or all of a table of joint draws",
    )
    steps: int = setting(Number(1, 50, whole=True), 2, "Steps from an input's base value to each end")
    maps: Sequence[Sequence[str]] | None = setting(
        _pairs, None, "Pairs of inputs to map", unset="the two that matter most"
    )
    map_points: int = setting(Number(2, 50, whole=True), 7, "Values along each side of a map")
    max_value: float | None = setting(
        Number(0, 1e15, above_low=True, unit=Unit.MONEY),
        None,
        "Highest worth of health on the acceptability curves",
        unset="chosen for you",
    )
    sobol: int = setting(Number(0, 65_536, whole=True), 0, "Base sample for Sobol indices")
    checks: int = setting(Number(1, 1_000, whole=True), 2, "Draws that are checked against full solves")
    optimal: int | str = setting(
        _count_or_all, "all", "Draws for which the optimal policy is solved too", unit=Unit.NUMBER
    )
    draws_file: str | None = setting(path_text, None, "Table of joint draws", unset="none")
    correlations: Sequence[tuple[str, str, float]] = setting(
        _correlations, (), "Rank correlations between inputs"
    )
    joint: JointDraws | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        is_unstated = self.draws is None or isinstance(self.draws, _Unstated)
        validate(self, "sensitivity.")
        if is_unstated:
            object.__setattr__(self, "draws", _USUAL_DRAWS)
        if self.sobol and (self.sobol < 8 or self.sobol.bit_count() != 1):
            raise InputError(f"sensitivity.sobol is {self.sobol}, but must be 0 or a power of 2 from 8 up.")
        if self.sobol and (self.correlations or self.draws_file):
            raise InputError(
                f"sensitivity.sobol is {self.sobol}, but Sobol indices need independent inputs. "
                "Set it to 0, or leave out sensitivity.correlations and sensitivity.draws_file."
            )
        object.__setattr__(self, "joint", read_draws(self.draws_file) if self.draws_file else None)

    def with_posterior(self, posterior: Mapping[str, np.ndarray]) -> "SensitivityOptions":
        """Adds a fit's draws to those of `draws_file`, whose columns win. If too few, they repeat."""
        if self.sobol:
            raise InputError(
                f"sensitivity.sobol is {self.sobol}, but Sobol indices need independent inputs, "
                "which a fit does not give. Set it to 0, or leave out history.file."
            )
        joint = self.joint or JointDraws({}, name="the fit to your testing log")
        count = self.joint.count if self.joint else self.draw_count
        columns = {key: np.resize(column, count) for key, column in posterior.items()} | dict(joint.columns)
        options = copy.copy(self)  # `replace` would read the file again
        object.__setattr__(options, "joint", replace(joint, columns=columns))
        return options

    @property
    def has_dependent_inputs(self) -> bool:
        return bool(self.correlations or self.joint)

    @property
    def draw_count(self) -> int:
        stated = int(self.draws or _USUAL_DRAWS)
        if self.joint is None:
            return stated
        return self.joint.count if isinstance(self.draws, _Unstated) else min(stated, self.joint.count)
