"""Sorts a roster's people into groups, and gives each group its estimates, the mapping's values and the defaults.

A group of the mapping falls into parts: one for each site that its name asks for, with and without BCG.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.cells import folded, has_value, text_of
from tbdist.inputs.options import SAME, FacilityOptions
from tbdist.inputs.roster.estimates import Estimates, Period, estimate
from tbdist.inputs.roster.mapping import BCG_SHARE, BCG_SUFFIX, RosterMapping
from tbdist.inputs.roster.pay import PAY_COLUMNS
from tbdist.inputs.roster.people import Person
from tbdist.inputs.sites import names_by_place
from tbdist.inputs.table import Table, plural
from tbdist.model.group import Group
from tbdist.model.validation import first_few

_PAPERS_BCG_VALUES = {"skin_fp": 0.6, "transmission": 0.05}
_NO_SITE = "no_site"
_NO_STAFF = "groups with nobody on staff to test were left out"
_NO_HIRES = "groups with no hires in the period take the default arrivals, which replace the leavers"
_POOLED = "groups with too few leavers or years for a rate of their own take the whole roster's leave"
_NO_LEAVERS = "the roster has too few leavers or years to estimate leave, so these groups take the default"


@dataclass
class Part:
    """One group of the result.

    Attributes:
        written_name: The name of its group in the mapping, which may hold `{site}`.
        unsplit_name: Its name with the site filled in, before any split for BCG.
        given: The mapping's values for it.
        site: Set if the run is by site.
    """

    name: str
    written_name: str
    unsplit_name: str
    given: dict[str, Any]
    site: str | None
    people: list[Person] = field(default_factory=list)
    estimates: Estimates = field(default_factory=lambda: Estimates(0, None, None, None))

    @property
    def is_split_off(self) -> bool:
        return self.name != self.unsplit_name

    @property
    def has_bcg(self) -> bool:
        return all(person.bcg for person in self.people)


@dataclass
class Assignment:
    """Where the people went. Each is in exactly one part or one of the lists."""

    parts: dict[str, Part] = field(default_factory=dict)
    unmapped: list[Person] = field(default_factory=list)
    excluded: list[Person] = field(default_factory=list)
    repeated: list[Person] = field(default_factory=list)

    @property
    def grouped(self) -> list[Person]:
        return [person for part in self.parts.values() for person in part.people]


def assign(
    people: list[Person], mapping: RosterMapping, day: date, sites: Mapping[int, str | None]
) -> Assignment:
    """Sorts people into parts. `sites` has the site of each row in a group, or None if the run is not by site."""
    assignment = Assignment()
    placed = []
    positive_ids = {person.id for person in people if person.id and person.was_positive}
    stays = set()
    site_spellings: dict[str, str] = {}
    for person in people:
        # Two jobs at once are one person to test, while a rehire is a new stay.
        stay = (person.id, None if person.is_on_staff(day) else (person.hired, person.left))
        if person.rule is None:
            assignment.unmapped.append(person)
        elif person.rule.group is None:
            assignment.excluded.append(person)
        elif person.id and stay in stays:
            assignment.repeated.append(person)
        else:
            stays.add(stay)
            person.was_positive |= person.id in positive_ids
            site = text_of(person.row["site"]) if has_value(person.row["site"]) else _NO_SITE
            site = site_spellings.setdefault(folded(site), site)  # the first spelling stands for all
            written = person.rule.group
            unsplit = person.rule.group_at(site)
            name = unsplit + BCG_SUFFIX if person.rule.splits_off(person.bcg) else unsplit
            if name in mapping.values:  # the mapping has a row for this very part
                written = unsplit = name
            placed.append((person, sites[person.row.number], name, written, unsplit))
    # A part that BCG splits off is named after its group, wherever else that has one.
    with_site = names_by_place((site, unsplit) for _, site, _, _, unsplit in placed)
    for person, own_site, own_name, written, unsplit in placed:
        name = with_site[own_site, unsplit] + own_name.removeprefix(unsplit)
        if name not in assignment.parts:
            part = Part(name, written, with_site[own_site, unsplit], mapping.values[written], own_site)
            assignment.parts[name] = part
        assignment.parts[name].people.append(person)
    return assignment


def build_groups(
    table: Table, assignment: Assignment, mapping: RosterMapping, period: Period, options: FacilityOptions
) -> tuple[list[Group], dict[str, frozenset[str]]]:
    """Returns the groups in the mapping's order, and the fields of each that came from the files."""
    defaults = dict(options.defaults or ())
    bcg_values: dict[str, Any] = _PAPERS_BCG_VALUES | dict(options.bcg_defaults or ())
    bcg_values = {column: value for column, value in bcg_values.items() if value != SAME}
    pooled_leave = estimate(assignment.grouped, period).leave
    groups = []
    stated = {}
    unpaid = []
    overruled = defaultdict(list)
    names_by_note = defaultdict(list)
    for part in _estimated_parts(assignment, mapping, period):
        if not part.estimates.headcount and "headcount" not in part.given:
            names_by_note[_NO_STAFF].append(part.name)
            continue
        values = {column: value for column, value in asdict(part.estimates).items() if value is not None}
        # A part that was split off takes its group's values, but for those that BCG changes.
        for column, value in part.given.items():
            if not (part.is_split_off and column in bcg_values):
                values[column] = value
        if "arrivals" not in values:
            names_by_note[_NO_HIRES].append(part.name)
        if "leave" not in values and pooled_leave:
            names_by_note[_POOLED].append(part.name)
            values["leave"] = pooled_leave
        elif "leave" not in values:
            names_by_note[_NO_LEAVERS].append(part.name)
        for_bcg = {
            column: value for column, value in bcg_values.items() if part.has_bcg and column not in values
        }
        if for_bcg:
            taken = " and ".join(f"{column} {value}" for column, value in for_bcg.items())
            names_by_note[f"groups of staff with BCG take {taken}"].append(part.name)
        for column, value in (options.users_values("defaults") | part.given).items():
            if for_bcg.get(column, value) != value and column not in options.users_values("bcg_defaults"):
                overruled[column].append(part.name)
        if "wage" not in values:
            unpaid.append(part.name)
            continue
        try:
            groups.append(Group.of_columns(part.name, defaults | for_bcg | values | {"site": part.site}))
        except InputError as error:
            table.findings.problem(f"{table.where}: {error}", kind="group")
        stated[part.name] = frozenset({"name", *values})
    for note, names in names_by_note.items():
        table.note(f"{note}: {first_few(names)}.")
    for column, names in overruled.items():
        table.warn(
            f"your {column} does not hold for the staff with BCG in {first_few(names)}, who take the preset's "
            f"{bcg_values[column]}. To give them yours, set ++facility.bcg_defaults.{column}={SAME}. Or set it to "
            "a value of their own."
        )
    if unpaid:
        table.findings.problem(f"{table.where}: {_no_pay(table, unpaid)}")
    return groups, stated


def _no_pay(table: Table, names: list[str]) -> str:
    if table.positions.keys() & PAY_COLUMNS.keys():
        groups = f"{plural('group', len(names))} {first_few([*map(repr, names)])}"
        return f"nobody in {groups} has a pay. Add pay, or a wage in the mapping."
    return (
        f"the column pay is missing, but a wage is needed for {first_few(names)}."
        f"{table.layout.how_to_name('pay')} Or give each group a wage in the mapping."
    )


def _estimated_parts(assignment: Assignment, mapping: RosterMapping, period: Period) -> list[Part]:
    """Returns the parts in the mapping's order and then by name, each with a whole headcount."""
    parts = {
        name: replace(part, estimates=estimate(part.people, period))
        for name, part in assignment.parts.items()
    }
    _split_by_bcg_share(parts, period)
    families: dict[str, list[Part]] = {written: [] for written in mapping.values}
    for part in parts.values():
        families[part.written_name].append(part)
    order: dict[str, None] = {}
    for family in filter(None, families.values()):
        _fill_in_wages(family, parts, period)
        _share_out(family)
        for name in sorted(part.unsplit_name for part in family):
            order |= dict.fromkeys([name, name + BCG_SUFFIX])
    return [parts[name] for name in order if name in parts]


def _rounded(people: float) -> int:
    return int(people + 0.5 + 1e-9)


def _split_by_bcg_share(parts: dict[str, Part], period: Period) -> None:
    """Moves the mapping's `bcg_share` of those whose BCG is unknown to the parts with BCG."""
    remainders: dict[str, float] = defaultdict(float)
    for part in list(parts.values()):
        unknown = sum(person.bcg is None and person.is_testable(period.end) for person in part.people)
        vaccinated = unknown * part.given.get(BCG_SHARE, 0)
        if "headcount" not in part.given:
            # What rounding leaves at one site goes to the next, so that small sites add up to the share.
            exact = vaccinated + remainders[part.written_name]
            vaccinated = min(_rounded(exact), unknown)
            remainders[part.written_name] = exact - vaccinated
        if not vaccinated:
            continue
        share = vaccinated / part.estimates.headcount
        moved = part.estimates.part(share)
        part.estimates = part.estimates.part(1 - share)
        name = part.name + BCG_SUFFIX
        if name in parts:
            parts[name].estimates = parts[name].estimates.joined(moved)
        else:
            parts[name] = replace(part, name=name, people=[], estimates=moved)


def _fill_in_wages(family: list[Part], parts: dict[str, Part], period: Period) -> None:
    """Gives a part in which nobody has a pay the wage of its site, or else that of its whole group."""
    unpaid = [part for part in family if part.estimates.wage is None]
    if not unpaid:
        return
    groups_wage = estimate([person for part in family for person in part.people], period).wage
    for part in unpaid:
        sites_wage = parts.get(part.unsplit_name, part).estimates.wage
        part.estimates = replace(part.estimates, wage=sites_wage or groups_wage)


def _share_out(family: list[Part]) -> None:
    """Shares a group's headcount and arrivals among its parts. Running totals are rounded, so nobody is lost."""
    given = family[0].given
    total = sum(part.estimates.headcount for part in family)
    running_share = 0.0
    counted = 0
    for part in sorted(family, key=lambda part: (part.unsplit_name, not part.is_split_off)):
        share = part.estimates.headcount / total if total else 0.0
        running_share += share
        headcount = _rounded(given.get("headcount", total) * running_share) - counted
        counted += headcount
        part.estimates = replace(part.estimates, headcount=headcount)
        part.given = {
            column: value for column, value in given.items() if column not in (BCG_SHARE, "headcount")
        }
        if "arrivals" in given:
            part.given["arrivals"] = given["arrivals"] * share
        if "headcount" in given and share:
            part.given["headcount"] = headcount
