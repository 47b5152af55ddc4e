"""The sites of a health system: which inputs each may have of its own, and the keys that state them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

from tbdist.errors import InputError
from tbdist.model.catalogue import BUILT_IN_TESTS
from tbdist.model.description import Description
from tbdist.model.named_tests import OLD_KEYS, NamedTest, split_test_key
from tbdist.model.parameters import CLINICS, Clinic, Costs, Infection
from tbdist.model.validation import checked, first_few, one_of, suggestion, validator_of

MAX_SITES = 200
EVERY_SITE = "all"
"""In a key such as `sites.all.limits.budget`, it stands for each site that states none."""
SITE_SECTIONS = ("cost", "tests", "clinic", "infection", "limits", "current")
CLINIC_KIND = "clinic.kind"

_KEY = re.compile(rf"sites\.(.+?)\.((?:{'|'.join(SITE_SECTIONS)})(?:\..*)?)", re.DOTALL)
_MAY_DIFFER = "cost.*, tests.TEST.price, clinic.*, infection.beta, current.* and limits.*"

SiteValues = Mapping[str, Any]
"""One site's own inputs, by their keys, as in `{"cost.cb": 50}`."""


def site_key(site: str, key: str) -> str:
    return f"sites.{site}.{key}"


def split_site_key(key: str) -> tuple[str | None, str]:
    """Splits `sites.NAME.KEY` into the name and the key. Any other key has no name, and stays whole."""
    match = _KEY.fullmatch(key)
    return (match[1], match[2]) if match else (None, key)


def at_site(description: Description, site: str) -> Description:
    """Returns a setting's description, for one site."""
    return replace(
        description, meaning=f"{description.meaning} at {'each site' if site == EVERY_SITE else site}"
    )


def check_site(name: str, known: Collection[str]) -> None:
    """Raises `InputError` unless the name is a site's, or stands for every site."""
    if not known:
        raise InputError(
            f"sites.{name} is set, but the groups have no sites. Set facility.by_site=true, with a column site."
        )
    if name != EVERY_SITE and name not in known:
        raise InputError(f"sites.{name} names no site. The sites are {first_few(list(known))}.")


class SiteSections(NamedTuple):
    """The sections of a facility that can differ by site, as one site has them."""

    cost: Costs
    infection: Infection
    clinic: Clinic
    tests: Mapping[str, NamedTest]

    def with_values(self, own: SiteValues) -> "SiteSections":
        """Returns the sections with a site's checked values in their place."""
        by_section: dict[str, dict[str, Any]] = {"cost": {}, "infection": {}, "clinic": {}}
        tests = dict(self.tests)
        for key, value in own.items():
            if of_test := split_test_key(key):
                tests[of_test[0]] = replace(tests[of_test[0]], price=value)
            else:
                section, _, name = key.partition(".")
                by_section[section][name] = value
        clinic = _of_kind(self.clinic, by_section["clinic"].pop("kind", self.clinic.kind))
        return SiteSections(
            replace(self.cost, **by_section["cost"]),
            replace(self.infection, **by_section["infection"]),
            replace(clinic, **by_section["clinic"]),
            tests,
        )


def _of_kind(clinic: Clinic, kind: str | Clinic) -> Clinic:
    """Returns a clinic of that kind, or of that one's class, with all that it has in common with `clinic`."""
    if kind == clinic.kind:
        return clinic
    other = kind if isinstance(kind, Clinic) else CLINICS[kind]()
    common = {spec.name for spec in fields(other)} & {spec.name for spec in fields(clinic)}
    return replace(other, **{name: getattr(clinic, name) for name in common})


def _checked_value(where: str, key: str, value: Any, own: SiteValues, common: SiteSections) -> Any:
    if key == CLINIC_KIND:
        return value if isinstance(value, Clinic) else checked(where, value, one_of(*CLINICS))
    of_test = split_test_key(key)
    if of_test and of_test[1] == "price":
        if of_test[0] not in common.tests:
            known = dict.fromkeys([*BUILT_IN_TESTS, *common.tests])
            raise InputError(f"{where} names no test. The tests are {', '.join(known)}.")
        return checked(where, value, validator_of(NamedTest, "price"))
    section, _, name = key.partition(".")
    if section not in ("cost", "clinic") and key != "infection.beta":
        raise InputError(f"{where} cannot differ by site. Those that can are {_MAY_DIFFER}.")
    owner = getattr(common, section)
    if section == "clinic":
        kind = own.get(CLINIC_KIND, owner.kind)
        owner = _of_kind(
            owner, _checked_value(where.removesuffix(name) + "kind", CLINIC_KIND, kind, own, common)
        )
    names = [spec.name for spec in fields(owner)]
    if name not in names:
        of_kind = f" of a {owner.kind} clinic" if section == "clinic" else ""
        raise InputError(f"{where} is no setting{of_kind}.{suggestion(name, names)}")
    return checked(where, value, validator_of(type(owner), name))


def checked_sites(sites: Any, names: Collection[str], common: SiteSections) -> dict[str, SiteValues]:
    """Returns the values of each site that has any, with those for `all` filled in."""
    if not isinstance(sites, Mapping) or not all(isinstance(own, Mapping) for own in sites.values()):
        raise InputError(f'sites is {sites!r}, but must look like {{"North": {{"cost.cb": 50}}}}.')
    stated = {}
    written = {}
    for name, own in sites.items():
        check_site(name, names)
        keys = {key: CLINIC_KIND if key == "clinic" else OLD_KEYS.get(key, key) for key in own}
        stated[name] = {keys[key]: value for key, value in own.items() if value is not None}
        written[name] = {keys[key]: site_key(name, key) for key, value in own.items() if value is not None}
        for key, value in own.items():
            if value is not None and stated[name][keys[key]] != value:
                raise InputError(
                    f"{site_key(name, key)} and {written[name][keys[key]]} are one setting. State only one."
                )
    for_all = stated.pop(EVERY_SITE, {})
    by_site: dict[str, SiteValues] = {}
    for name in names:
        own = for_all | stated.get(name, {})
        where = written.get(EVERY_SITE, {}) | written.get(name, {})
        if own:
            by_site[name] = {key: _checked_value(where[key], key, own[key], own, common) for key in own}
    return by_site
