"""Reads a roster and its mapping, and accounts for every row."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.cells import column_letters, text_of
from tbdist.inputs.files import StrPath
from tbdist.inputs.groups import GroupTable
from tbdist.inputs.opening import open_table
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.roster.columns import ROSTER
from tbdist.inputs.roster.estimates import Period, period_of
from tbdist.inputs.roster.grouping import Assignment, assign, build_groups
from tbdist.inputs.roster.mapping import BCG_SHARE, RosterMapping, read_mapping
from tbdist.inputs.roster.people import Person, read_people, row_numbers
from tbdist.inputs.roster.staff import StaffList
from tbdist.inputs.roster.unread import question_unread_columns
from tbdist.inputs.roster.words import LEFT, STAFF, quotable_values
from tbdist.inputs.table import Findings, Table, counted, quoted, rows_listed
from tbdist.model.named_tests import named_among
from tbdist.model.parameters import Currency

_MOST_TITLES = 15
_MOST_ROWS = 50


def read_roster(
    path: StrPath,
    mapping_path: StrPath,
    *,
    as_of: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    defaults: Mapping[str, float] | None = None,
    bcg_defaults: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    words: Mapping[str, str] | None = None,
    pay_period: str | None = None,
    tests: Iterable[str] = (),
    currency: Currency | None = None,
) -> GroupTable:
    """Makes a table of groups from a list of staff.

    Args:
        path: The roster: a CSV, TSV or xlsx file with a row for each person.
        mapping_path: The table that sorts titles, departments and sites into groups.
        as_of: The day that the roster describes, as in 2025-06-30.
        date_order: `"dmy"` or `"mdy"`, where the dates leave it open.
        decimal: `"point"` or `"comma"`, where the file's numbers leave it open.
        sheet: A workbook's sheet, by name or number.
        defaults: Values for the optional columns that are absent or blank, in place of `Group`'s own.
        bcg_defaults: Values for staff with BCG, in place of the paper's. `"same"` drops one.
        columns: Maps a column's name to the heading that it has in the file.
        words: Maps a word in the roster to its meaning, as in `{"Furlough": "left"}`.
        pay_period: The period of pay where the roster does not say, such as `"hour"`, `"month"` or `"year"`.
        tests: The names of your own tests, whose columns `NAME_fp` and `NAME_fn` are then read.
        currency: That of the pay, by whose rate its period is judged. By default it is US dollars.

    Returns:
        The groups, with notes on how they were estimated.

    Raises:
        InputError: A file cannot be read. The message lists the problems of both, each with its row.
    """
    options = FacilityOptions(
        as_of=as_of,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        defaults=defaults,
        bcg_defaults=bcg_defaults,
        columns=columns,
        words=words,
        pay_period=pay_period,
        named_tests=named_among(tests),
        currency=currency or Currency(),
    )
    return groups_of_roster(path, mapping_path, options)


def groups_of_roster(path: StrPath, mapping_path: StrPath, options: FacilityOptions) -> GroupTable:
    findings = Findings()
    mapping = read_mapping(mapping_path, options, findings)
    table = open_table(path, ROSTER.choosing(dict(options.columns or ())), options.sheet, findings)
    people = read_people(table, mapping, options)
    if table.rows:
        for column in sorted(mapping.columns_used - {*ROSTER.required, *table.positions}):
            findings.problem(
                f"{table.where}: the column {column} is missing, but {mapping_path} uses it."
                + table.layout.how_to_name(column)
            )
    findings.raise_problems()

    period = period_of(table, people, options.as_of)
    assignment = assign(people, mapping, period.end)
    question_unread_columns(table, assignment.grouped, period.end)
    _note_counts(table, assignment, period)
    _note_what_decided(table, assignment.grouped, period)
    _note_repeated_ids(table, assignment, period)
    _note_assumptions(table, assignment, mapping, period)
    _note_unmapped(table, assignment.unmapped, mapping)
    _note_unused_rules(people, mapping)
    groups, stated = build_groups(table, assignment, mapping, period, options)
    findings.raise_problems()
    if not groups:
        raise InputError(
            f"{table.where}: nobody on staff on {period.end} is in a group of {mapping_path}; "
            f"{len(assignment.unmapped):,} of {len(people):,} rows are unmapped. "
            "A pattern must match the whole title, so write *nurse* for any title with that word."
        )
    return GroupTable(tuple(groups), stated, tuple(findings.notes), StaffList.of(assignment, mapping))


def _note_counts(table: Table, assignment: Assignment, period: Period) -> None:
    grouped = assignment.grouped
    on_staff = sum(person.is_on_staff(period.end) for person in grouped)
    testable = sum(person.is_testable(period.end) for person in grouped)
    future = sum(person.hired > period.end for person in grouped if person.hired)
    counts = {
        "on staff": testable,
        "on staff with an earlier positive test, who are not in headcount": on_staff - testable,
        "left": len(grouped) - on_staff - future,
        "not yet started": future,
        "unmapped": len(assignment.unmapped),
        "excluded by the mapping": len(assignment.excluded),
        "repeated": len(assignment.repeated),
    }
    terms = " + ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    table.note(f"{sum(counts.values()):,} rows of people = {terms}, as of {period.end}.")
    hires = sum(period.holds(person.hired) for person in grouped)
    leavers = sum(period.holds(person.left) for person in grouped)
    table.note(
        f"rates come from {hires:,} hires and {leavers:,} leavers after {period.start} and up to {period.end}."
    )
    if "leaving_date" not in table.positions:
        table.note("there is no column leaving_date, so hires who have since left may be miscounted.")


def _note_what_decided(table: Table, people: list[Person], period: Period) -> None:
    if table.positions.keys() >= {"status", "leaving_date"}:
        by_status = sum(person.left_by_status for person in people)
        by_date = sum(person.has_left(period.end) for person in people) - by_status
        table.note(
            f"the leaving date decided where a row has one, and the status elsewhere: {by_date:,} left by "
            f"{table.label('leaving_date')} and {by_status:,} by {table.label('status')}."
        )


def _note_repeated_ids(table: Table, assignment: Assignment, period: Period) -> None:
    """Says which rows were counted once. It questions an id whose rows do not look like one person's."""
    if not assignment.repeated:
        return
    holders = defaultdict(list)
    for person in assignment.grouped + assignment.repeated:
        if person.is_on_staff(period.end):
            holders[person.id].append(person)
    doubtful_ids = set()
    for shared_id, people in holders.items():
        # One person may hold two jobs, but has one hire date.
        if (
            len({person.hired for person in people}) > 1
            or len({tuple(person.row.cells) for person in people}) > 2
        ):
            doubtful_ids.add(shared_id)
    doubtful = [person for person in assignment.repeated if person.id in doubtful_ids]
    setting = table.layout.setting_for("id")
    if doubtful and not table.is_chosen("id"):
        table.warn(
            f"left out {counted(len(doubtful), 'row')} for an id that an earlier row has, though the rows differ: "
            f"{rows_listed(row_numbers(doubtful))}. If {table.label('id')} does not identify people, set "
            f"{setting}=none. If it does, set {setting}={column_letters(table.positions['id'])}."
        )
    table.note(
        f"an id that an earlier row has was counted once: {rows_listed(row_numbers(assignment.repeated))}."
    )


def _note_assumptions(table: Table, assignment: Assignment, mapping: RosterMapping, period: Period) -> None:
    people_by_assumption = defaultdict(list)
    for person in assignment.grouped:
        for assumption in _assumptions(person, mapping, period):
            people_by_assumption[assumption].append(person)
    everyone = row_numbers([person for person in assignment.grouped if person.is_testable(period.end)])
    for assumption, people in people_by_assumption.items():
        numbers = row_numbers(people)
        table.note(f"{assumption}: {'everyone on staff' if numbers == everyone else rows_listed(numbers)}.")


def _assumptions(person: Person, mapping: RosterMapping, period: Period) -> list[str]:
    """Returns what had to be assumed of a person."""
    assumptions = []
    if person.hired is None:
        assumptions.append("no hire date, so counted as long-serving")
    if person.left_by_status:
        assumptions.append("left by status but with no date, so not counted in leave")
    if person.status == STAFF and person.has_left(period.end):
        assumptions.append("active by status, but the leaving date decided, so counted as having left")
    if person.status == LEFT and person.is_on_staff(period.end):
        assumptions.append("left by status, but a later leaving date decided, so counted as on staff")
    if not person.is_testable(period.end):
        return assumptions
    given = mapping.values_for(person.rule, person.bcg)
    if person.hourly_pay is None and "wage" not in given:
        assumptions.append("no pay, so left out of the mean wage")
    if person.bcg is None and BCG_SHARE in given:
        assumptions.append("BCG is unknown, so split by the mapping's bcg_share")
    elif person.bcg is None:
        assumptions.append("BCG is unknown, so counted as not vaccinated")
    return assumptions


def _note_unmapped(table: Table, unmapped: list[Person], mapping: RosterMapping) -> None:
    if not unmapped:
        return
    safe_titles = quotable_values(table, "title", partial(mapping.recognises, "title"))
    safe_departments = quotable_values(table, "department", partial(mapping.recognises, "department"))
    numbers_by_label = defaultdict(list)
    withheld = []
    for person in unmapped:
        title = text_of(person.row["title"])
        department = text_of(person.row["department"])
        if title not in safe_titles:
            withheld.append(person.row.number)
        elif department in safe_departments:
            numbers_by_label[f"{quoted(title)} in {quoted(department)}"].append(person.row.number)
        else:
            numbers_by_label[quoted(title)].append(person.row.number)
    commonest = sorted(numbers_by_label.items(), key=lambda item: -len(item[1]))
    for label, numbers in commonest[:_MOST_TITLES]:
        table.note(f"unmapped and left out, title {label}: {rows_listed(numbers, _MOST_ROWS)}.")
    for _, numbers in commonest[_MOST_TITLES:]:
        withheld += numbers
    if withheld:
        table.note(
            f"unmapped and left out, titles withheld for privacy: {rows_listed(sorted(withheld), _MOST_ROWS)}."
        )


def _note_unused_rules(people: list[Person], mapping: RosterMapping) -> None:
    used = {person.rule.row for person in people if person.rule}
    unused = [rule.row for rule in mapping.rules if rule.row not in used]
    if unused:
        mapping.table.note(f"nobody was matched by {rows_listed(unused)}. The first row that matches wins.")
