"""A setting as a reader meets it: by its meaning, and with its values in their unit."""

from dataclasses import dataclass
from typing import Any

from tbdist.evaluation.allowed import ScheduleOptions
from tbdist.inputs.options import FacilityOptions
from tbdist.model.description import Description, descriptions
from tbdist.model.facility import EVERY_GROUP, describe_input, split_group_key
from tbdist.model.limits import Limits
from tbdist.model.sites import at_site, split_site_key
from tbdist.reports.formats import Format, stated_format
from tbdist.reports.table import is_number

PRESET = "facility"
CURRENT_POLICY = "current"

_BEYOND_THE_FACILITY = {
    PRESET: Description("Preset that the values start from"),
    CURRENT_POLICY: Description("Current policy"),
    **descriptions(FacilityOptions, "facility."),
    **descriptions(Limits, "limits."),
    **descriptions(ScheduleOptions, "schedules."),
}
_LONGEST_VALUE = 200


def value_words(value: Any) -> str:
    """Writes a setting's value that is no number."""
    if value is None:
        return "unset"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple) and all(isinstance(part, str) for part in value):
        return ", ".join(value)
    return str(value)[:_LONGEST_VALUE]


@dataclass(frozen=True)
class Setting:
    """A key with its description. One that has none stands for itself."""

    key: str
    description: Description

    @classmethod
    def of(cls, key: str) -> "Setting":
        """Looks up a key of the facility, its groups, its limits or its rules, or the name of a column."""
        site, own_key = split_site_key(key)
        description = _BEYOND_THE_FACILITY.get(own_key)
        if description and site is not None:
            description = at_site(description, site)
        return cls(key, describe_input(key) or description or Description(key))

    @property
    def is_described(self) -> bool:
        return self.description.meaning != self.key

    @property
    def group(self) -> str | None:
        """The one group that it belongs to, if any."""
        name, _ = split_group_key(self.key)
        return None if name == EVERY_GROUP else name

    @property
    def meaning(self) -> str:
        """Its meaning, with its group if it has one."""
        if self.group is None or not self.is_described:
            return self.description.meaning
        return f"{self.description.meaning} in {self.group}"

    @property
    def label(self) -> str:
        """Its meaning with the key after it, to head a row or a column."""
        return f"{self.meaning} ({self.key})" if self.is_described else self.key

    @property
    def phrase(self) -> str:
        """The same as a noun phrase in a sentence."""
        label = self.label
        if not self.is_described:
            return label
        starts_with_acronym = label[1].isupper()
        return f"the {label}" if starts_with_acronym else f"the {label[0].lower()}{label[1:]}"

    def format(self, digits: int = 6) -> Format:
        return stated_format(self.description.unit, digits)

    def write(self, value: Any) -> str:
        """Writes one of its values: a number in its unit, and anything else in words."""
        return self.format().text(value) if is_number(value) else value_words(value)
