"""A facility: its groups, and the inputs that they share."""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tbdist.errors import InputError
from tbdist.model.catalogue import Catalogue
from tbdist.model.description import Description, Usual, descriptions
from tbdist.model.group import AllTests, Group, site_of
from tbdist.model.limits import LimitRows
from tbdist.model.named_tests import (
    OLD_KEYS,
    NamedTest,
    catalogue_of,
    checked_tests,
    describe_test_input,
    fallbacks_of,
    split_test_key,
)
from tbdist.model.parameters import (
    CLINICS,
    Clinic,
    Confirmation,
    Costs,
    Currency,
    Disease,
    Exposure,
    Infection,
    QueueClinic,
)
from tbdist.model.sites import (
    EVERY_SITE,
    MAX_SITES,
    SiteSections,
    SiteValues,
    at_site,
    checked_sites,
    split_site_key,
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
    "currency": Currency,
}

_UNSTATED_TEST = NamedTest()
_DISCOUNT = Number(0, 1, below_high=True, hint="it is a factor, and a 3% rate is about 0.97")


@dataclass(frozen=True)
class Facility:
    """A hospital: its groups, and the inputs that they share. What it leaves out is the paper's.

    `tests` has the hospital's own by name. Every amount, the defaults too, is taken to be in its `currency`.
    Where the groups have sites, `sites` has each one's own values, as in `{"North": {"cost.cb": 50}}`.
    """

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
    tests: Mapping[str, NamedTest] = field(default_factory=dict, hash=False)
    currency: Currency = field(default_factory=Currency)
    sites: Mapping[str, SiteValues] = field(default_factory=dict, hash=False)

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
        object.__setattr__(self, "tests", checked_tests(self.tests))
        self._check_names_of_tests()
        self._check_sites()
        object.__setattr__(self, "sites", checked_sites(self.sites, self.site_names, self._common_sections))
        object.__setattr__(self, "groups", tuple(map(self._with_own_tests, self.groups)))
        for group in self.groups:
            if group.staff_prevalence and not self.infection.persistent:
                raise InputError(
                    f"group {group.name!r}: staff_prevalence is {group.staff_prevalence:g}, but it needs "
                    "infection.persistent=true: these are old infections that last."
                )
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

    def _check_sites(self) -> None:
        for group in self.groups if self.site_names else ():
            if group.site is None or group.site == EVERY_SITE:
                raise InputError(
                    f"group {group.name!r}: site is {group.site!r}, but every group needs one, by another name than "
                    f"{EVERY_SITE}."
                )
        if len(self.site_names) > MAX_SITES:
            raise InputError(f"There are {len(self.site_names):,} sites, but the limit is {MAX_SITES}.")

    def _check_names_of_tests(self) -> None:
        self.catalogue.check("exposure.test", self.exposure.test)
        for test in self.catalogue.tests:
            key = (
                f"tests.{test.name}.confirm" if test in self.catalogue.named_tests else f"confirm.{test.name}"
            )
            self.catalogue.check(key, test.confirm)

    def _with_own_tests(self, group: Group) -> Group:
        """Checks the tests that a group names. Returns it with its allowed ones as the catalogue has them."""
        names = self.catalogue.test_names
        for column, rate in group.test_errors:
            if column not in self._fallbacks:
                raise InputError(
                    f"group {group.name!r}: {column} is {rate:g}, but that is no test under `tests`."
                    + suggestion(column, self.columns)
                )
        allowed: tuple[str, ...] = AllTests(names)
        if not isinstance(group.allowed_tests, AllTests):
            by_lower_case = {name.lower(): name for name in names}
            stated = [by_lower_case.get(name.lower(), name) for name in group.allowed_tests]
            for name in stated:
                self.catalogue.check(f"group {group.name!r}: allowed_tests", name)
            allowed = tuple(name for name in names if name in stated)
        if allowed != group.allowed_tests:
            group = copy.copy(group)  # `replace` would put the names in lower case again
            object.__setattr__(group, "allowed_tests", allowed)
        return group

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
        return catalogue_of(self.tests, self.confirm)

    @cached_property
    def _fallbacks(self) -> dict[str, str]:
        return fallbacks_of(self.tests)

    @cached_property
    def columns(self) -> dict[str, Description]:
        """The columns of its table of groups: `COLUMNS`, and its named tests' error rates."""
        return columns_with(test.name for test in self.catalogue.named_tests)

    @cached_property
    def settings(self) -> dict[str, Description]:
        """The inputs that all its groups share: `SETTINGS`, and those of its tests."""
        keys = [
            f"tests.{name}.{field}" for name in self.catalogue.test_names for field in descriptions(NamedTest)
        ]
        return SETTINGS | {
            key: own for key in keys if key not in OLD_KEYS and (own := describe_test_input(key))
        }

    @cached_property
    def site_names(self) -> tuple[str, ...]:
        """In the order of their first groups. Empty unless the groups have sites."""
        return tuple(dict.fromkeys(group.site for group in self.groups if group.site is not None))

    @cached_property
    def site_of(self) -> dict[str, str]:
        """Each group's site, by the group's name."""
        return site_of(self.groups)

    def limit_rows(self, names: Iterable[str]) -> LimitRows:
        return LimitRows(names, [group.site for group in self.groups])

    def groups_at(self, site: str | None) -> list[int]:
        """Returns the positions of a site's groups. With None, it returns them all."""
        return [g for g, group in enumerate(self.groups) if site in (None, group.site)]

    @property
    def _common_sections(self) -> SiteSections:
        return SiteSections(self.cost, self.infection, self.clinic, self.tests)

    @cached_property
    def _sections_by_site(self) -> dict[str | None, SiteSections]:
        own = {site: self._common_sections.with_values(values) for site, values in self.sites.items()}
        return {site: own.get(str(site), self._common_sections) for site in (None, *self.site_names)}

    def at_site(self, site: str) -> "Facility":
        """Returns one site as a facility of its own, with no contact between its groups."""
        if site not in self._facilities_by_site:
            sections = self._sections_by_site[site]._asdict()
            sections["infection"] = replace(sections["infection"], contact=None)
            groups = [replace(self.groups[g], site=None) for g in self.groups_at(site)]
            self._facilities_by_site[site] = replace(self, groups=groups, sites={}, **sections)
        return self._facilities_by_site[site]

    @cached_property
    def _facilities_by_site(self) -> dict[str, "Facility"]:
        return {}

    @cached_property
    def site_keys(self) -> frozenset[str]:
        """The settings that differ by site. Two kinds of clinic differ in all that only one of them has."""
        keys = {key for own in self.sites.values() for key in own}
        if any(sections.clinic.kind != self.clinic.kind for sections in self._sections_by_site.values()):
            keys.update(key for key in SETTINGS if key.startswith("clinic."))
        return frozenset(keys)

    def groups_without_own(self, key: str) -> list[int]:
        """Returns the positions of the groups whose site does not state that setting."""
        return [g for g, group in enumerate(self.groups) if key not in self.sites.get(str(group.site), ())]

    def setting(self, key: str, site: str | None = None) -> Any:
        """Returns a setting's value in the facility, or at one site. None stands for unset."""
        sections = self._sections_by_site[site]
        if parts := split_test_key(key):
            return getattr(sections.tests.get(parts[0], _UNSTATED_TEST), parts[1])
        section, _, name = key.rpartition(".")
        owner = getattr(sections if section in SiteSections._fields else self, section) if section else self
        return getattr(owner, name, None)  # a queue has no fixed wait

    def stated(self, key: str) -> list[Any]:
        """Returns an input's value in each group, or its one value if it is a setting that no site has of its own."""
        if key in self.columns:
            return [group.column(key) for group in self.groups]
        if key in self.site_keys:
            return [self.setting(key, group.site) for group in self.groups]
        return [self.setting(key)]

    def with_setting(self, key: str, value: Any) -> "Facility":
        """Returns a copy in which a key of a section has that value at every site."""
        section, _, name = key.partition(".")
        sites = {site: {each: own[each] for each in own if each != key} for site, own in self.sites.items()}
        return replace(self, sites=sites, **{section: replace(getattr(self, section), **{name: value})})

    def fallback(self, key: str) -> str | None:
        """Returns the input that holds where this one is unset, if it is a number of a named test."""
        return self._fallbacks.get(key)

    @property
    def headcount(self) -> int:
        """All staff."""
        return sum(group.headcount for group in self.groups)

    @property
    def counts_qalys(self) -> bool:
        """Whether any setting speaks of QALYs."""
        return bool(any(self.stated("cost.qaly")) or self.disease.case_qalys or self.disease.treatment_qalys)

    def index(self, name: str, where: str = "group") -> int:
        """Returns the position of a group. `where` names the setting that the name came from."""
        if name not in self._positions:
            raise InputError(f"{where} names {name!r}, which is no group.{suggestion(name, self.names)}")
        return self._positions[name]

    def cu(self, group: Group) -> float:
        """Returns the cost of one missed infection in that group."""
        for_all = self.setting("cost.cu", group.site)
        return group.cu if for_all is None else for_all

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
            sites = np.array([group.site or "" for group in self.groups])
            matrix += contact * (1 - matrix) * np.equal.outer(sites, sites)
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


def columns_with(named_tests: Iterable[str]) -> dict[str, Description]:
    """Returns `COLUMNS`, and the error rates of the tests with these names."""
    keys = [f"{name}_{rate}" for name in named_tests for rate in ("fp", "fn")]
    return COLUMNS | {key: own for key in keys if (own := describe_test_input(key))}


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
    """Returns the description of a shared input, a column, or one group's or site's. None for any other key."""
    site, name = split_site_key(key)
    if site is not None:
        description = describe_input(name)
        return description and at_site(description, site)
    name = split_group_key(key)[1]
    return SETTINGS.get(name) or COLUMNS.get(name) or describe_test_input(name)
