"""A facility: its groups, and the inputs that they share."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tbdist.errors import InputError
from tbdist.model.catalogue import Catalogue
from tbdist.model.description import Description, Usual, descriptions
from tbdist.model.group import Group
from tbdist.model.parameters import (
    CLINICS,
    Clinic,
    Confirmation,
    Costs,
    Disease,
    Exposure,
    Infection,
    QueueClinic,
)
from tbdist.model.validation import Number, checked, setting, suggestion, validate

MAX_GROUPS = 5_000
MAX_STAFF = 5_000_000
EVERY_GROUP = "all"
"""In a key such as `groups.all.wage`, it stands for each group."""

SECTIONS = {
    "cost": Costs,
    "infection": Infection,
    "clinic": Clinic,
    "confirm": Confirmation,
    "disease": Disease,
    "exposure": Exposure,
}

_DISCOUNT = Number(0, 1, below_high=True, hint="it is a factor, and a 3% rate is about 0.97")


@dataclass(frozen=True)
class Facility:
    """A hospital: its groups, and the inputs that they share. What it leaves out is the paper's."""

    groups: Sequence[Group]
    cost: Costs = field(default_factory=Costs)
    infection: Infection = field(default_factory=Infection)
    clinic: Clinic = field(default_factory=QueueClinic)
    confirm: Confirmation = field(default_factory=Confirmation)
    disease: Disease = field(default_factory=Disease)
    discount: float = setting(
        _DISCOUNT,
        0.97,
        "Yearly discount factor",
        usual=Usual(0.85, 0.995, "a factor: a 3% rate is about 0.97"),
    )
    exposure: Exposure = field(default_factory=Exposure)

    def __post_init__(self) -> None:
        if not isinstance(self.groups, Iterable):
            raise InputError(f"groups is {self.groups!r}, but must be a list of Group objects.")
        object.__setattr__(self, "groups", tuple(self.groups))
        validate(self, "")
        self._check_types()
        if not 1 <= len(self.groups) <= MAX_GROUPS:
            raise InputError(f"There are {len(self.groups):,} groups, but there must be 1 to {MAX_GROUPS:,}.")
        if self.headcount > MAX_STAFF:
            raise InputError(f"The headcounts add up to {self.headcount:,}, but the limit is {MAX_STAFF:,}.")
        for name, count in Counter(self.names).items():
            if count > 1:
                raise InputError(f"group {name!r} appears {count} times, but each name must be unique.")
        self.contact_matrix()
        if self.disease.years_left is not None and not self.infection.persistent:
            raise InputError(
                f"disease.years_left is {self.disease.years_left:g}, but it needs infection.persistent=true: "
                "cases for life come from infections that last."
            )

    def _check_types(self) -> None:
        for group in self.groups:
            if not isinstance(group, Group):
                raise InputError(f"groups holds {group!r}, but must hold only Group objects.")
        for name, kind in SECTIONS.items():
            value = getattr(self, name)
            if not isinstance(value, kind) or type(value) is Clinic:
                wanted = "FixedClinic or QueueClinic" if kind is Clinic else kind.__name__
                raise InputError(f"{name} is {value!r}, but must be a {wanted}.")

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The groups' names, in order."""
        return tuple(group.name for group in self.groups)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: g for g, name in enumerate(self.names)}

    @cached_property
    def catalogue(self) -> Catalogue:
        """The tests on offer."""
        return Catalogue.built_in(self.confirm.skin, self.confirm.blood)

    @property
    def headcount(self) -> int:
        """All staff."""
        return sum(group.headcount for group in self.groups)

    @property
    def counts_qalys(self) -> bool:
        """Whether any setting speaks of QALYs."""
        return bool(self.cost.qaly or self.disease.case_qalys or self.disease.treatment_qalys)

    def index(self, name: str, where: str = "group") -> int:
        """Returns the position of a group. `where` names the setting that the name came from."""
        if name not in self._positions:
            raise InputError(f"{where} names {name!r}, which is no group.{suggestion(name, self.names)}")
        return self._positions[name]

    def cu(self, group: Group) -> float:
        """Returns the cost of one missed infection in that group."""
        return group.cu if self.cost.cu is None else self.cost.cu

    def scaled(self, factor: float) -> "Facility":
        """Returns a copy with every headcount, arrival rate and stated bound times the factor."""
        factor = checked("facility.scale", factor, Number(0, above_low=True))
        if factor == 1:
            return self
        try:
            return replace(self, groups=[group.scaled(factor) for group in self.groups])
        except InputError as error:
            raise InputError(f"facility.scale is {factor:g}, which is too large: {error}") from None

    @property
    def has_contact(self) -> bool:
        """Whether a group's risk depends on anything but its own undetected share."""
        return self.contact_matrix() is not None

    def contact_matrix(self) -> np.ndarray | None:
        """Returns the paper's ρ, where [g, h] is the weight of h's share in g's risk. None for the identity."""
        contact = self.infection.contact
        if contact is None:
            return None
        size = len(self.groups)
        matrix = np.eye(size)
        if isinstance(contact, float):
            matrix += contact * (1 - matrix)
        elif isinstance(contact, Mapping):
            for name, row in contact.items():
                g = self.index(name, "infection.contact")
                for other, rho in row.items():
                    matrix[g, self.index(other, "infection.contact")] = rho
        elif len(contact) == size and all(len(row) == size for row in contact):
            matrix = np.array(contact)
        else:
            raise InputError(
                f"infection.contact has rows of lengths {[len(row) for row in contact]}, "
                f"but must be {size} by {size}, in the order of the groups."
            )
        return None if np.array_equal(matrix, np.eye(size)) else matrix


COLUMNS = descriptions(Group)
"""The columns of a table of groups, apart from the name."""


def _facility_settings() -> dict[str, Description]:
    described = descriptions(Facility)
    described["clinic"] = Description("How the wait is found")
    for section, kind in SECTIONS.items():
        for variant in CLINICS.values() if kind is Clinic else [kind]:
            described |= descriptions(variant, f"{section}.")
    return described


SETTINGS = _facility_settings()
"""The inputs that all groups share, by their keys."""


def split_group_key(key: str) -> tuple[str | None, str]:
    """Splits `groups.NAME.COLUMN` into the name and the column. Any other key has no name, and stays whole."""
    if not key.startswith("groups."):
        return None, key
    name, _, column = key.removeprefix("groups.").rpartition(".")
    return name, column


def describe_input(key: str) -> Description | None:
    """Returns the description of a shared input, a column, or `groups.NAME.COLUMN`. None for any other key."""
    name = split_group_key(key)[1]
    return SETTINGS.get(name) or COLUMNS.get(name)
