"""Reads the uncertain inputs from the settings."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tbdist.errors import InputError
from tbdist.inputs.draws import JointDraws
from tbdist.inputs.origins import ASSUMED, USER
from tbdist.model.facility import Facility
from tbdist.model.validation import (
    InvalidValueError,
    Number,
    Validator,
    checked,
    flag,
    one_of,
    suggestion,
    text,
)
from tbdist.tasks.sensitivity.distributions import CENTRAL, FAMILIES, Distribution, fit
from tbdist.tasks.sensitivity.result import Varied
from tbdist.tasks.sensitivity.targets import ALL_CU, CU, Target, refuse_unknown, targets_of

SECTION = "sensitivity.inputs"
FROM_FILE = "from the file"
_NUMBER = Number(0, 1e15)


def _ends(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InvalidValueError("must be two numbers, as [low,high]")
    low, high = map(_NUMBER, value)
    if low > high:
        raise InvalidValueError("must have its lower end first")
    return low, high


_LAW_KEYS = ("mean", "sd", "low", "high", "mode", "events", "total")
_VALIDATORS: dict[str, Validator] = {
    "distribution": one_of(*FAMILIES),
    **dict.fromkeys(_LAW_KEYS, _NUMBER),
    "relative": flag,
    "range": _ends,
    "search": _ends,
    "reason": text,
}


@dataclass(frozen=True)
class Uncertain:
    """An input that varies. Its draws follow `law` or are `given`; with neither it keeps its base value in them."""

    target: Target
    law: Distribution | None
    is_factor: bool
    shown: Varied = field(compare=False)
    given: np.ndarray | None = field(default=None, compare=False)

    def uncapped(self, values: np.ndarray) -> np.ndarray:
        """What each value makes of each of the target's bases, as [value, base]."""
        return np.outer(values, [(base or 0.0) if self.is_factor else 1.0 for base in self.target.bases])

    def applied(self, values: np.ndarray) -> np.ndarray:
        return self.target.nearest(self.uncapped(values))

    def value_in(self, groups: Collection[int], value: float) -> float | None:
        """What a factor makes of these groups' value, if they have just one."""
        pairs = zip(self.target.groups, self.uncapped(np.array([value]))[0], strict=False)
        own = {self.target.capped(each) for g, each in pairs if g in groups}
        return own.pop() if self.is_factor and len(own) == 1 else None

    def capped(self, value: float) -> float:
        return value if self.is_factor else self.target.capped(value)


def _entries(section: Mapping[str, Any], known: Collection[str], path: str = "") -> Iterator[tuple[str, Any]]:
    """The command line nests a dotted key, and a file may not."""
    for name, value in section.items():
        key = CU if f"{path}{name}" == ALL_CU else f"{path}{name}"
        is_section = isinstance(value, Mapping) and value and key not in known
        if is_section and not any(k in _VALIDATORS and not isinstance(v, Mapping) for k, v in value.items()):
            yield from _entries(value, known, f"{key}.")
        else:
            yield key, value


def _checked_entry(where: str, entry: Any) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise InputError(
            f"{where} is {entry!r}, but must look like {{distribution:gamma,mean:45,sd:9}}, or be null."
        )
    for name in entry.keys() - _VALIDATORS.keys():
        raise InputError(
            f"{where}.{name} is no setting: an input has {', '.join(_VALIDATORS)}.{suggestion(name, _VALIDATORS)}"
        )
    return {
        k: checked(f"{where}.{k}", value, _VALIDATORS[k]) for k, value in entry.items() if value is not None
    }


def _check_possible(where: str, target: Target, ends: tuple[float, float], is_relative: bool) -> None:
    """A factor may be capped, since it cannot know its base. A stated value may not."""
    validator = Number(0) if is_relative else target.validator
    for end in ends:
        try:
            validator(round(end) if validator.whole else end)
        except InvalidValueError as broken:
            raise InputError(f"{where} reaches {end:g}, but the input {broken}.") from None


def _uncertain(key: str, target: Target, written: Any, origin: str) -> Uncertain:
    where = f"{SECTION}.{key}"
    entry = _checked_entry(where, written)
    is_relative, family = entry.get("relative", False), entry.get("distribution", "uniform")
    if "events" in entry and "distribution" not in entry:
        family = "beta"
    if is_relative and not any(target.bases):
        raise InputError(f"{where}.relative is true, but the base value is 0 or unset. State the values.")
    if is_relative and family == "beta":
        raise InputError(f"{where}.relative is true, but a beta is no factor. Leave out its mean instead.")
    given = {name: entry[name] for name in _LAW_KEYS if name in entry}
    has_law = given or "distribution" in entry or "range" not in entry
    law = fit(where, family, given, 1.0 if is_relative else target.base) if has_law else None
    if law:
        _check_possible(where, target, law.span, is_relative)
    ends = law.span if law and "range" not in entry else entry["range"]
    search = entry.get("search", ends)
    _check_possible(f"{where}.range", target, ends, is_relative)
    _check_possible(f"{where}.search", target, search, is_relative)

    # Where all the groups agree, a factor is better shown as the value that it gives.
    is_factor = is_relative and target.base is None
    unit = (target.base or 1.0) if is_relative else 1.0
    low, high, *reach = (end if is_factor else target.capped(end * unit) for end in (*ends, *search))
    shown = Varied(
        key=key,
        base=1.0 if is_factor else target.base,
        low=low,
        high=high,
        search=(min(low, reach[0]), max(high, reach[1])),
        is_factor=is_factor,
        distribution=law.family if law else None,
        origin=origin,
        reason=entry.get("reason", ""),
    )
    return Uncertain(target, law and law.times(unit), is_factor, shown)


def _given(key: str, target: Target, written: Any, joint: JointDraws, origin: str) -> Uncertain:
    """An input whose draws come from a file. A range that the user wrote for it still holds."""
    entry = _checked_entry(f"{SECTION}.{key}", written) if origin == USER else {}
    is_factor, column = entry.get("relative", key in joint.factors), joint.columns[key]
    _check_possible(f"{joint.name}, column {key},", target, (column.min(), column.max()), is_factor)
    ends = {"range": np.quantile(column, CENTRAL).tolist(), "reason": f"drawn in {joint.name}"}
    stated = {name: entry[name] for name in ("range", "search", "reason") if name in entry}
    found = _uncertain(key, target, ends | stated | {"relative": is_factor}, USER)
    unit = (target.base or 1.0) if is_factor and not found.is_factor else 1.0
    return replace(found, given=column * unit, shown=replace(found.shown, distribution=FROM_FILE))


def read_inputs(
    facility: Facility, preset: Mapping[str, Any], own: Mapping[str, Any], joint: JointDraws | None = None
) -> list[Uncertain]:
    """An entry of `own` replaces the preset's, and a null drops it. A group with its own leaves `all`."""
    targets = targets_of(facility)
    # A preset's factor on a value of 0, or on a setting of the other kind of clinic, has nothing to vary.
    entries = {
        key: (entry, ASSUMED)
        for key, entry in _entries(preset, targets)
        if key in targets and any(targets[key].bases)
    }
    for key, entry in sorted(_entries(own, targets), key=lambda pair: pair[0]):
        refuse_unknown(key, targets, f"{SECTION}.{key}")
        entries[key] = entry, USER
    entries = {key: pair for key, pair in entries.items() if pair[0] is not None}
    for key in joint.columns if joint else ():
        assert joint is not None
        refuse_unknown(key, targets, f"{joint.name}, column {key},")
        entries.setdefault(key, ({}, USER))
    single = [targets[key] for key in entries if key.startswith("groups.") and not _is_for_all(key)]
    inputs = []
    for key, (entry, origin) in entries.items():
        target = targets[key]
        if _is_for_all(key):
            target = target.without([other.groups[0] for other in single if other.name == target.name])
        if joint and key in joint.columns and target.bases:
            inputs.append(_given(key, target, entry, joint, origin))
        elif any(target.bases) or (target.bases and origin == USER):
            inputs.append(_uncertain(key, target, entry, origin))
    if not inputs:
        raise InputError(f"{SECTION} leaves nothing to vary. Name an input, or set sensitivity.preset.")
    return inputs


def _is_for_all(key: str) -> bool:
    return key == CU or key.rpartition(".")[0] == "groups.all"
