"""The value that each swept setting has when it is not swept."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tbdist.errors import InputError
from tbdist.inputs.origins import Input
from tbdist.model.facility import EVERY_GROUP
from tbdist.tasks.sweep.recipes import Recipes


class Base(NamedTuple):
    """`value` is None for a setting that is unset. Where the groups' own values differ, it is the commonest."""

    value: Any = None
    groups_differ: bool = False


def _stated(settings: Any, key: str) -> Any:
    for part in key.split("."):
        settings = settings.get(part) if isinstance(settings, Mapping) else None
    return settings


def _base_value(key: str, settings: Mapping[str, Any], inputs: Sequence[Input]) -> Base:
    shared = {entry.name: entry.value for entry in inputs if entry.group is None}
    if key == "cost.cu" and shared.get(key) is None:
        key = f"groups.{EVERY_GROUP}.cu"
    if not key.startswith("groups."):
        return Base(shared[key] if key in shared else _stated(settings, key))
    group, _, column = key.removeprefix("groups.").rpartition(".")
    own = [e.value for e in inputs if e.group and e.name == column and group in (EVERY_GROUP, e.group)]
    return Base(Counter(own).most_common(1)[0][0], len(set(own)) > 1) if own else Base()


def base_values(swept: Sequence[str], unswept: Recipes) -> dict[str, Base]:
    """`unswept(0)` is the command without its swept settings."""
    try:
        recipe = unswept(0)
        inputs = recipe.experiment().inputs
    except InputError:
        # Some commands make sense only with a swept setting, such as the file that has the groups they name.
        return dict.fromkeys(swept, Base())
    return {key: _base_value(key, recipe.settings, inputs) for key in swept}
