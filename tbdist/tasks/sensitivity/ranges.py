"""Reads the uncertain inputs from the settings: which they are, their ranges and their distributions."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import yaml

from tbdist.errors import InputError
from tbdist.inputs.draws import JointDraws
from tbdist.inputs.origins import ASSUMED, USER
from tbdist.model.facility import COLUMNS, EVERY_GROUP, SECTIONS, Facility, describe_input, split_group_key
from tbdist.model.group import Group
from tbdist.model.named_tests import OLD_KEYS, NamedTest, split_test_key
from tbdist.model.validation import (
    CHANCE,
    InvalidValueError,
    Number,
    Validator,
    checked,
    flag,
    one_of,
    suggestion,
    text,
)
from tbdist.model.values import Values
from tbdist.storage.conf import CONF
from tbdist.tasks.sensitivity.distributions import CENTRAL, FAMILIES, Distribution, fit_distribution
from tbdist.tasks.sensitivity.result import Varied

SECTION = "sensitivity.inputs"
FROM_FILE = "from the file"

_NO_PRESET = "none"
_CU = "cost.cu"
_EVERY_CU = f"groups.{EVERY_GROUP}.cu"
_OFF_AN_OPEN_END = 1e-3


def canonical_key(key: str) -> str:
    """Returns the one key of an input that has two."""
    key = OLD_KEYS.get(key, key).replace("facility.defaults.", f"groups.{EVERY_GROUP}.")
    return _CU if key == _EVERY_CU else key


@dataclass(frozen=True)
class NumericInput:
    """A number of the facility that could vary: a setting, or a column in some groups.

    Attributes:
        key: As `Values` knows it.
        bases: Its present value in each of `groups`, or a setting's one value. None stands for unset.
        groups: Empty for a setting.
    """

    key: str
    validator: Number
    bases: tuple[float | None, ...]
    groups: tuple[int, ...] = ()

    @property
    def base(self) -> float | None:
        """The present value, if there is just one."""
        return self.bases[0] if len(set(self.bases)) == 1 else None

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """Returns the nearest values that the input can take."""
        validator = self.validator
        low = validator.low + _OFF_AN_OPEN_END if validator.above_low else validator.low
        high = validator.high - _OFF_AN_OPEN_END if validator.below_high else validator.high
        stated = [base for base in self.bases if base is not None]
        return np.clip(
            np.rint(values) if validator.whole else values, min([low, *stated]), max([high, *stated])
        )

    def capped(self, value: float) -> float:
        """Does `nearest` for one value. A whole number comes as an `int`."""
        nearest = float(self.nearest(np.asarray(value, dtype=float)))
        return round(nearest) if self.validator.whole else nearest

    def without(self, groups: Collection[int]) -> "NumericInput":
        kept = {g: base for g, base in zip(self.groups, self.bases, strict=True) if g not in groups}
        return replace(self, bases=tuple(kept.values()), groups=tuple(kept))


def _quantities(kind: Any) -> dict[str, Number]:
    """Returns the validators of a dataclass's numeric inputs, but for those that are rules."""
    validators = {}
    for spec in fields(kind):
        description = spec.metadata.get("description")
        if description and not description.is_rule and isinstance(spec.metadata["validator"], Number):
            validators[spec.name] = spec.metadata["validator"]
    return validators


def _numeric_inputs(facility: Facility) -> dict[str, NumericInput]:
    """Returns every input that could be uncertain, by the key that a user writes."""
    inputs = {}
    sections = {"": facility} | {f"{name}.": getattr(facility, name) for name in SECTIONS}
    for prefix, section in sections.items():
        for name, validator in _quantities(section).items():
            inputs[prefix + name] = NumericInput(prefix + name, validator, (getattr(section, name),))

    values = Values(facility)
    derived = {"arrivals": values.arrivals, "base_risk": values.base_risk}
    of_tests = dict.fromkeys((column for column in facility.columns if column not in COLUMNS), CHANCE)
    derived |= {column: np.broadcast_to(values[column], values.shape) for column in of_tests}
    for column, validator in (_quantities(Group) | of_tests).items():
        bases = tuple(derived[column].tolist() if column in derived else facility.stated(column))
        for g, name in enumerate(facility.names):
            inputs[f"groups.{name}.{column}"] = NumericInput(column, validator, (bases[g],), (g,))
        inputs[f"groups.{EVERY_GROUP}.{column}"] = NumericInput(
            column, validator, bases, tuple(range(len(bases)))
        )
    inputs[_CU] = inputs.pop(_EVERY_CU)

    for key in facility.settings:
        name, part = split_test_key(key) or ("", "")
        if f"{name}_{part}" in of_tests:
            column = f"{name}_{part}"
            own = [g for g, rate in enumerate(facility.stated(column)) if rate is not None]
            inputs[key] = inputs[f"groups.{EVERY_GROUP}.{column}"].without(own)
        elif part in _quantities(NamedTest):
            inputs[key] = NumericInput(key, _quantities(NamedTest)[part], (values[key].item(),))
    return inputs


@dataclass(frozen=True)
class UncertainInput:
    """An input that varies. Its draws follow `distribution` or are `given`. With neither, it is not drawn.

    Attributes:
        is_factor: Whether its values multiply each group's own.
        shown: What the result says of it.
    """

    target: NumericInput
    distribution: Distribution | None
    is_factor: bool
    shown: Varied = field(compare=False)
    given: np.ndarray | None = field(default=None, compare=False)

    @property
    def is_drawn(self) -> bool:
        return self.distribution is not None or self.given is not None

    def quantile(self, chances: np.ndarray) -> np.ndarray:
        """Returns the quantiles of an input that is drawn."""
        if self.given is not None:
            return np.quantile(self.given, chances)
        assert self.distribution is not None
        return self.distribution.quantile(chances)

    def uncapped(self, values: np.ndarray) -> np.ndarray:
        """Returns what each value makes of each of the target's bases, as [value, base]."""
        if self.is_factor:
            return np.outer(values, [base or 0.0 for base in self.target.bases])
        return np.outer(values, np.ones(len(self.target.bases)))

    def capped(self, value: float) -> float:
        """Returns the nearest value that the input can take. A factor can take any."""
        return value if self.is_factor else self.target.capped(value)

    def value_in(self, groups: Collection[int], factor: float) -> float | None:
        """Returns what a factor makes of these groups' value. None if that differs, or the input is no factor."""
        if not self.is_factor:
            return None
        by_group = zip(self.target.groups, self.uncapped(np.array([factor]))[0], strict=False)
        values = {self.target.capped(value) for g, value in by_group if g in groups}
        return values.pop() if len(values) == 1 else None


_AMOUNT = Number(0, 1e15)


def _ends(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InvalidValueError("must be two numbers, as [low,high]")
    low, high = map(_AMOUNT, value)
    if low > high:
        raise InvalidValueError("must have its lower end first")
    return low, high


_PARAMETERS = ("mean", "sd", "low", "high", "mode", "events", "total")
_ENTRY_KEYS: dict[str, Validator] = {
    "distribution": one_of(*FAMILIES),
    **dict.fromkeys(_PARAMETERS, _AMOUNT),
    "relative": flag,
    "range": _ends,
    "search": _ends,
    "reason": text,
}


def _is_section(value: Any) -> bool:
    """Says whether a value holds the entries of several inputs, and is not itself one."""
    if not isinstance(value, Mapping) or not value:
        return False
    return not any(name in _ENTRY_KEYS and not isinstance(part, Mapping) for name, part in value.items())


def _entries(
    section: Mapping[str, Any], known: Collection[str], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Yields each input's key and entry. The command line nests a dotted key, and a file may not."""
    for name, value in section.items():
        key = canonical_key(prefix + name)
        if key not in known and _is_section(value):
            yield from _entries(value, known, f"{key}.")
        else:
            yield key, value


def _checked_entry(key: str, entry: Any) -> dict[str, Any]:
    where = f"{SECTION}.{key}"
    if not isinstance(entry, Mapping):
        raise InputError(
            f"{where} is {entry!r}, but must look like {{distribution:gamma,mean:45,sd:9}}, or be null."
        )
    for name in entry:
        if name not in _ENTRY_KEYS:
            raise InputError(
                f"{where}.{name} is no setting: an input has {', '.join(_ENTRY_KEYS)}.{suggestion(name, _ENTRY_KEYS)}"
            )
    stated = {name: value for name, value in entry.items() if value is not None}
    return {name: checked(f"{where}.{name}", value, _ENTRY_KEYS[name]) for name, value in stated.items()}


def _refuse_unknown(key: str, known: Collection[str], where: str) -> None:
    description = describe_input(key)
    if description and description.is_rule:
        raise InputError(
            f"{where} is a rule, not an uncertain quantity. Compare its values in a sweep, with -m."
        )
    if key not in known:
        raise InputError(f"{where} is no numeric input of this facility.{suggestion(key, known)}")


def _refuse_impossible(
    where: str, target: NumericInput, ends: tuple[float, float], is_relative: bool
) -> None:
    """Refuses stated values that the input cannot take. A factor may be capped, since it cannot know its base."""
    validator = Number(0) if is_relative else target.validator
    for end in ends:
        try:
            validator(round(end) if validator.whole else end)
        except InvalidValueError as broken:
            raise InputError(f"{where} reaches {end:g}, but the input {broken}.") from None


def _distribution(where: str, target: NumericInput, entry: Mapping[str, Any]) -> Distribution | None:
    """Returns the entry's distribution, or None if it states only a range."""
    is_relative = entry.get("relative", False)
    family = entry.get("distribution", "beta" if "events" in entry else "uniform")
    if is_relative and family == "beta":
        raise InputError(f"{where}.relative is true, but a beta is no factor. Leave out its mean instead.")
    parameters = {name: entry[name] for name in _PARAMETERS if name in entry}
    if "range" in entry and not parameters and "distribution" not in entry:
        return None
    distribution = fit_distribution(where, family, parameters, 1.0 if is_relative else target.base)
    _refuse_impossible(where, target, distribution.span, is_relative)
    return distribution


def _uncertain_input(
    key: str, target: NumericInput, entry: Mapping[str, Any], origin: str, given: np.ndarray | None = None
) -> UncertainInput:
    """Builds an input from a checked entry."""
    where = f"{SECTION}.{key}"
    is_relative = entry.get("relative", False)
    if is_relative and not any(target.bases):
        raise InputError(f"{where}.relative is true, but the base value is 0 or unset. State the values.")
    distribution = _distribution(where, target, entry)
    ends = entry["range"] if distribution is None else entry.get("range", distribution.span)
    search = entry.get("search", ends)
    _refuse_impossible(f"{where}.range", target, ends, is_relative)
    _refuse_impossible(f"{where}.search", target, search, is_relative)

    # Where all the groups agree, a factor is better shown as the value that it gives.
    is_factor = is_relative and target.base is None
    scale = target.base if is_relative and target.base is not None else 1.0
    low, high, lowest, highest = (
        end if is_factor else target.capped(end * scale) for end in (*ends, *search)
    )
    family = distribution.family if distribution else None
    shown = Varied(
        key=key,
        base=1.0 if is_factor else target.base,
        low=low,
        high=high,
        search=(min(low, lowest), max(high, highest)),
        is_factor=is_factor,
        distribution=family if given is None else FROM_FILE,
        origin=origin,
        reason=entry.get("reason", ""),
    )
    return UncertainInput(
        target,
        distribution.times(scale) if distribution else None,
        is_factor,
        shown,
        None if given is None else given * scale,
    )


def _input_from_file(
    key: str, target: NumericInput, written: Mapping[str, Any], joint: JointDraws
) -> UncertainInput:
    """Builds an input whose draws are given. A range that the user has `written` for it still holds."""
    column = joint.columns[key]
    entry = {
        "relative": key in joint.factors,
        "range": tuple(np.quantile(column, CENTRAL).tolist()),
        "reason": f"drawn in {joint.name}",
    }
    entry |= {name: written[name] for name in ("relative", "range", "search", "reason") if name in written}
    is_relative = bool(entry["relative"])
    _refuse_impossible(f"{joint.name}, column {key},", target, (column.min(), column.max()), is_relative)
    return _uncertain_input(key, target, entry, USER, column)


def read_preset(name: str) -> dict[str, Any]:
    """Returns the entries of a file in conf/uncertainty."""
    files = {path.stem: path for path in sorted((CONF / "uncertainty").glob("*.yaml"))}
    name = checked("sensitivity.preset", name, one_of(*files, _NO_PRESET))
    return {} if name == _NO_PRESET else yaml.safe_load(files[name].read_text(encoding="utf-8"))


def _for_named_tests(facility: Facility, assumed: Mapping[str, Any]) -> dict[str, Any]:
    """Gives each stated number of a named test the factor by which the preset varies that of the test it is like."""
    entries = {}
    for key in facility.settings:
        like = facility.fallback(key)
        entry = assumed.get(f"groups.{EVERY_GROUP}.{like}" if like in COLUMNS else str(like))
        if entry and entry.get("relative") and facility.stated(key)[0]:
            entries[key] = entry | {"reason": f"The same factor as for {like}"}
    return entries


def _is_for_every_group(key: str) -> bool:
    is_error_rate = (split_test_key(key) or ("", ""))[1] in ("fp", "fn")
    return key == _CU or is_error_rate or split_group_key(key)[0] == EVERY_GROUP


def _targets(keys: Collection[str], known: Mapping[str, NumericInput]) -> dict[str, NumericInput]:
    """Returns what each key sets. A group with a key of its own is left out of that for every group."""
    with_own_key: dict[str, set[int]] = {}
    for key in keys:
        if not _is_for_every_group(key):
            with_own_key.setdefault(known[key].key, set()).update(known[key].groups)
    targets = {}
    for key in keys:
        target = known[key]
        targets[key] = (
            target.without(with_own_key.get(target.key, ())) if _is_for_every_group(key) else target
        )
    return {key: target for key, target in targets.items() if target.bases}


def read_inputs(
    facility: Facility, preset: Mapping[str, Any], own: Mapping[str, Any], joint: JointDraws | None = None
) -> list[UncertainInput]:
    """Returns the inputs that vary. An entry of the user's `own` replaces the preset's, and a null drops it."""
    known = _numeric_inputs(facility)
    # A preset's factor on a value of 0, or on a setting of the other kind of clinic, has nothing to vary.
    assumed = {key: entry for key, entry in _entries(preset, known) if key in known and any(known[key].bases)}
    assumed |= _for_named_tests(facility, assumed)
    written = dict(sorted(_entries(own, known), key=lambda item: item[0]))
    for key in written:
        _refuse_unknown(key, known, f"{SECTION}.{key}")
    entries = {
        key: _checked_entry(key, entry) for key, entry in (assumed | written).items() if entry is not None
    }
    if joint:
        for key in joint.columns:
            _refuse_unknown(key, known, f"{joint.name}, column {key},")
            entries.setdefault(key, {})

    inputs = []
    for key, target in _targets(entries, known).items():
        if joint and key in joint.columns:
            inputs.append(_input_from_file(key, target, entries[key] if key in written else {}, joint))
        elif key in written:
            inputs.append(_uncertain_input(key, target, entries[key], USER))
        elif any(target.bases):
            inputs.append(_uncertain_input(key, target, entries[key], ASSUMED))
    if not inputs:
        raise InputError(f"{SECTION} leaves nothing to vary. Name an input, or set sensitivity.preset.")
    return inputs
