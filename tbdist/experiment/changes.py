"""Finds what differs between a stored run and its replay, and what each difference does to the advice by itself."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from tbdist.errors import InputError
from tbdist.experiment.advice import YEARLY_FIGURES, advice_of
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.fitted import FitRecord, fitted_facility, fitted_means
from tbdist.experiment.jobs import Outcome
from tbdist.model.description import descriptions
from tbdist.model.facility import Facility
from tbdist.model.history import History
from tbdist.model.limits import Limits, limit_key
from tbdist.model.named_tests import split_test_key
from tbdist.model.policies import Schedule
from tbdist.model.sites import site_key
from tbdist.reports import console
from tbdist.reports.changes import Advice, Change, Changes, changes_words
from tbdist.reports.context import policy_words, subtitle
from tbdist.reports.settings import Setting
from tbdist.reports.words import listed


class _Difference(NamedTuple):
    """`alone` makes the stored run's experiment with only this changed."""

    what: str
    before: str
    now: str
    alone: Callable[[], Experiment]


def _of_setting(key: str, before: Any, now: Any, alone: Callable[[], Experiment]) -> Iterator[_Difference]:
    if before != now:
        setting = Setting.of(key)
        yield _Difference(setting.phrase, setting.write(before), setting.write(now), alone)


def _with_setting(facility: Facility, key: str, new: Facility) -> Facility:
    """Returns the facility with one setting as the new one has it."""
    section, _, name = key.rpartition(".")
    if of_test := split_test_key(key):
        test, field = of_test
        own = new.tests.get(test)
        if own is not None and test in facility.tests:
            own = replace(facility.tests[test], **{field: new.setting(key)})
        tests = {name: each for name, each in {**facility.tests, test: own}.items() if each is not None}
        return replace(facility, tests=tests)
    if not section:
        return replace(facility, **{key: getattr(new, key)})
    return replace(facility, **{section: replace(getattr(facility, section), **{name: new.setting(key)})})


def _of_settings(old: Experiment, new: Experiment) -> Iterator[_Difference]:
    """Yields the facility's own, its sites', the rules' and the limits'."""
    before = old.facility
    now = new.facility

    def with_facility(change: Callable[..., Facility], *arguments: Any) -> Callable[[], Experiment]:
        return lambda: replace(old, facility=change(*arguments))

    is_same_clinic = before.clinic.kind == now.clinic.kind
    for key in before.settings | now.settings:
        test, field = split_test_key(key) or (None, None)
        is_new_test = test is not None and (test in before.catalogue.names) != (test in now.catalogue.names)
        if key == "clinic":
            yield from _of_setting(
                key, before.clinic.kind, now.clinic.kind, with_facility(_with_setting, before, key, now)
            )
        elif (is_same_clinic or not key.startswith("clinic.")) and (field == "like" or not is_new_test):
            yield from _of_setting(
                key, before.setting(key), now.setting(key), with_facility(_with_setting, before, key, now)
            )

    def with_site_value(site: str, key: str, value: Any) -> Facility:
        return replace(before, sites={**before.sites, site: {**before.sites.get(site, {}), key: value}})

    for site in now.site_names:
        was = before.sites.get(site, {})
        own = now.sites.get(site, {})
        for key in {**was, **own}:
            alone = with_facility(with_site_value, site, key, own.get(key))
            yield from _of_setting(site_key(site, key), was.get(key), own.get(key), alone)

    def with_part(
        name: str, change: Callable[..., Any], *arguments: Any, **values: Any
    ) -> Callable[[], Experiment]:
        return lambda: replace(old, **{name: change(*arguments, **values)})

    for name in descriptions(old.schedules):
        value = getattr(new.schedules, name)
        alone = with_part("schedules", replace, old.schedules, **{name: value})
        yield from _of_setting(f"schedules.{name}", getattr(old.schedules, name), value, alone)
    for name in old.limits.stated() | new.limits.stated():
        limit = new.limits.stated().get(name)
        alone = with_part("limits", old.limits.with_limit, name, limit)
        yield from _of_setting(limit_key(name), old.limits.stated().get(name), limit, alone)


def _today_by_group(experiment: Experiment) -> dict[str, Any]:
    return dict(zip(experiment.facility.names, experiment.today, strict=True))


def _of_groups(old: Experiment, new: Experiment) -> Iterator[_Difference]:
    """Yields one for all of the groups' columns, and one for today's policy."""
    before = old.facility
    now = new.facility
    was = _today_by_group(old)
    today = _today_by_group(new)

    def with_new_groups() -> Experiment:
        current = {name: was.get(name, policy) for name, policy in today.items()}
        sites = {site: own for site, own in before.sites.items() if site in now.site_names}
        facility = replace(before, groups=now.groups, sites=sites)
        return replace(old, facility=facility, current=current, policies={}, limits=_at_sites(old, facility))

    # A test that is added is allowed in every group, which is no change to the groups.
    columns = [
        column
        for column in now.columns
        if before.names == now.names
        and (column != "allowed_tests" or before.catalogue.names == now.catalogue.names)
        if [group.column(column) for group in before.groups] != [group.column(column) for group in now.groups]
    ]
    if columns or before.names != now.names or before.site_of != now.site_of:
        detail = f", with another {listed(columns, len(columns))}" if columns else ""
        yield _Difference("the groups", subtitle(before), subtitle(now) + detail, with_new_groups)
    if any(was[name] != policy for name, policy in today.items() if name in was):
        current = {name: today.get(name, policy) for name, policy in was.items()}
        words = (policy_words(was, before.catalogue), policy_words(today, now.catalogue))
        yield _Difference("the current policy", *words, lambda: replace(old, current=current))


def _at_sites(experiment: Experiment, facility: Facility) -> Limits:
    """Returns the experiment's limits, less those of sites that the facility lacks."""
    limits = experiment.limits
    return replace(
        limits, sites={site: own for site, own in limits.sites.items() if site in facility.site_names}
    )


def _log_words(history: History | None, fit: FitRecord | None) -> str:
    if history is None:
        return "not kept" if fit else "none"
    return f"{sum(row.tested for row in history.rows):,} tests from {history.years[0]} to {history.years[-1]}"


def _advice(experiment: Experiment, fit: FitRecord | None) -> Advice:
    facility = fitted_facility(experiment.facility, fit) if fit else experiment.facility
    record = advice_of(replace(experiment, facility=facility, history=None))
    schedules = {
        row["group"]: Schedule(row["hire_test"], row["staff_test"], row["every"])
        for row in record["schedule"]
    }
    if not schedules:
        return Advice({}, {})
    policy = record["policies"]["schedule"]
    figures = {measure: sum(policy["by_group"][measure]) for measure in YEARLY_FIGURES}
    return Advice(schedules, figures | {"cost": policy["cost_per_year"]})


def with_changes(experiment: Experiment, fit: FitRecord | None = None) -> Experiment:
    """Returns a replay's experiment with its `changes`, if it has any. `fit` is that of its own log."""
    if experiment.earlier is None:
        return experiment
    old, old_fit = experiment.earlier
    is_same_currency = old.facility.currency == experiment.facility.currency
    changes = []
    for what, before, now, alone in (*_of_groups(old, experiment), *_of_settings(old, experiment)):
        try:
            # In another currency, one amount alone would be out of all proportion.
            advice = _advice(alone(), old_fit) if is_same_currency else None
        except InputError:
            advice = None
        changes.append(Change(what, before, now, advice))
    is_same_log = old.history == experiment.history and (old.history is not None or old_fit is None)
    if not is_same_log and (old_fit and fitted_means(old_fit)) != (fit and fitted_means(fit)):
        words = (_log_words(old.history, old_fit), _log_words(experiment.history, fit))
        changes.append(Change("the testing log", *words, _advice(old, fit)))
    found = (
        Changes(changes, _advice(old, old_fit), _advice(experiment, fit), is_same_currency)
        if changes
        else None
    )
    return replace(experiment, earlier=None, changes=found)


def with_changes_told(outcome: Outcome, changes: Changes | None) -> Outcome:
    """Adds a replay's changes to its summary and to its words for the terminal."""
    if changes is None:
        return outcome
    record = {
        "inputs": [
            {
                "input": what,
                "before": before,
                "now": now,
                "moves_advice": alone and bool(changes.moves(alone)),
            }
            for what, before, now, alone in changes.inputs
        ],
        "advice": changes.moves(changes.now),
        "before": dict(changes.before.figures),
        "now": dict(changes.now.figures),
    }
    text = console.sections(outcome.text, console.paragraph(changes_words(changes)))
    return replace(outcome, summary=outcome.summary | {"changes": record}, text=text)
