"""The settings of `task=sensitivity`."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tbdist.errors import InputError
from tbdist.inputs.draws import MOST_DRAWS, JointDraws, read_draws
from tbdist.model.validation import InvalidValueError, Number, path_text, setting, text, validate


def _with_text_keys(value: Any) -> Any:
    return {str(k): _with_text_keys(v) for k, v in value.items()} if isinstance(value, Mapping) else value


def _inputs(value: Any) -> dict[str, Any]:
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

    `draws_file` is read at once, into `joint`. All of its rows are used, unless `draws` is changed to fewer.
    """

    preset: str | None = setting(text, None)
    inputs: Mapping[str, Any] | None = setting(_inputs, None)
    draws: int = setting(Number(2, MOST_DRAWS, whole=True), 256)
    steps: int = setting(Number(1, 50, whole=True), 2)
    maps: Sequence[Sequence[str]] | None = setting(_pairs, None)
    map_points: int = setting(Number(2, 50, whole=True), 7)
    max_value: float | None = setting(Number(0, 1e15, above_low=True), None)
    sobol: int = setting(Number(0, 65_536, whole=True), 0)
    checks: int = setting(Number(1, 1_000, whole=True), 2)
    optimal: int | str = setting(_count_or_all, "all")
    draws_file: str | None = setting(path_text, None)
    correlations: Sequence[tuple[str, str, float]] = setting(_correlations, ())
    joint: JointDraws | None = field(init=False, repr=False)

    def __post_init__(self) -> None:
        validate(self, "sensitivity.")
        if self.sobol and (self.sobol < 8 or self.sobol.bit_count() != 1):
            raise InputError(f"sensitivity.sobol is {self.sobol}, but must be 0 or a power of 2 from 8 up.")
        if self.sobol and self.has_dependent_inputs:
            raise InputError(
                f"sensitivity.sobol is {self.sobol}, but Sobol indices need independent inputs. "
                "Set it to 0, or leave out sensitivity.correlations and sensitivity.draws_file."
            )
        object.__setattr__(self, "joint", read_draws(self.draws_file) if self.draws_file else None)

    def with_posterior(self, posterior: Mapping[str, np.ndarray]) -> "SensitivityOptions":
        """A fit's draws join those of `draws_file`, whose columns win. If too few, they repeat."""
        if self.sobol:
            raise InputError(
                f"sensitivity.sobol is {self.sobol}, but Sobol indices need independent inputs, "
                "which a fit does not give. Set it to 0, or leave out history.file."
            )
        own = self.joint or JointDraws({}, name="the fit to your testing log")
        count, options = own.count if self.joint else self.draws, copy.copy(self)
        columns = {key: np.resize(column, count) for key, column in posterior.items()} | dict(own.columns)
        object.__setattr__(options, "joint", replace(own, columns=columns))
        return options

    @property
    def has_dependent_inputs(self) -> bool:
        return bool(self.correlations or self.draws_file or getattr(self, "joint", None))

    @property
    def draw_count(self) -> int:
        if self.joint is None:
            return self.draws
        return self.joint.count if self.draws == type(self).draws else min(self.draws, self.joint.count)
