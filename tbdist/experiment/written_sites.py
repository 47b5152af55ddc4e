"""Reads the `sites` section of the settings."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from tbdist.errors import InputError
from tbdist.model.limits import LIMITED_MEASURES, Limits
from tbdist.model.sites import SiteValues, site_key
from tbdist.model.validation import suggestion


class WrittenSites(NamedTuple):
    """What each site states, by its name or `all`. `current` is as `written_schedules` takes it."""

    values: dict[str, SiteValues]
    limits: dict[str, Limits]
    current: dict[str, Any]


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _limits(site: str, written: Any) -> Limits:
    where = site_key(site, "limits")
    if not isinstance(written, Mapping):
        raise InputError(f"{where} is {written!r}, but must set a limit, as in {where}.budget=50000.")
    for kind in written:
        if kind not in LIMITED_MEASURES:
            raise InputError(f"{where}.{kind} is no setting.{suggestion(kind, LIMITED_MEASURES)}")
    try:
        return Limits(**written)
    except InputError as error:
        raise InputError(site_key(site, str(error))) from None


def written_sites(settings: Mapping[str, Any]) -> WrittenSites:
    """Sorts each site's keys into the facility's, the limits and today's policy. Each is checked where it goes."""
    written = settings.get("sites") or {}
    if not isinstance(written, Mapping):
        raise InputError(
            f"sites is {written!r}, but it is a section: set its keys, as in sites.NAME.cost.cb=50."
        )
    sites = WrittenSites({}, {}, {})
    for site, own in written.items():
        if not isinstance(own, Mapping):
            raise InputError(f"sites.{site} is {own!r}, but must set a key, as in sites.{site}.cost.cb=50.")
        rest = {key: value for key, value in own.items() if value is not None}
        if "limits" in rest:
            sites.limits[str(site)] = _limits(site, rest.pop("limits"))
        if "current" in rest:
            sites.current[str(site)] = rest.pop("current")
        sites.values[str(site)] = dict(_flattened(rest))
    return sites
