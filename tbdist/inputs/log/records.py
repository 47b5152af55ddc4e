"""Reads a log that has a row for each test, adds it up to counts, and accounts for every row."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from tbdist.errors import InputError
from tbdist.inputs.columns import Columns
from tbdist.inputs.layout import Layout
from tbdist.inputs.log.episodes import (
    EXPOSURE_CUTOFF_MM,
    HIRE_DAYS,
    Episodes,
    Reading,
    SingleTests,
    episodes_of,
    in_order,
)
from tbdist.inputs.log.ledger import rows_in_words
from tbdist.inputs.log.options import HistoryOptions
from tbdist.inputs.log.people import EXCLUDED, NO_GROUP, with_groups_filled
from tbdist.inputs.log.record_cells import read_tests
from tbdist.inputs.log.words import IGNORE, REPEAT, RESULTS, GroupNames
from tbdist.inputs.roster.columns import ROSTER
from tbdist.inputs.roster.mapping import MATCHED
from tbdist.inputs.roster.staff import StaffList
from tbdist.inputs.table import Table, counted
from tbdist.model.catalogue import Catalogue
from tbdist.model.description import Description
from tbdist.model.history import HIRE, REASONS, LogRow, RecordsRead, unchecked_row
from tbdist.model.validation import checked, first_few, one_of

_FROM_ROSTER = ("id", *MATCHED)
_TEST = "(tb|tst|ppd|igra)?(test|screening|screen|lab|procedure|order)?"
RECORDS = Layout(
    "a log of single tests",
    {
        "id": ROSTER.columns["id"],
        "date": Description("The date of each test"),
        "test": Description("Which test it was"),
        "result": Description("Each test's result"),
        "reason": Description("Why each test was given"),
        "group": Description("Each person's group"),
        **{column: ROSTER.columns[column] for column in MATCHED},
    },
    required=("id", "date", "test", "result"),
    max_rows=1_000_000,
    max_megabytes=200,
    synonyms={
        **{column: ROSTER.synonyms.get(column, column) for column in _FROM_ROSTER},
        "date": "test date, date of test, date tested, screening date",
        "test": "test name, test type, type of test, test used, test method",
        "result": "results, test result, result of test, interpretation",
        "reason": "test reason, testing reason, reason for test, reason for testing, screening reason, indication",
        "group": "group name, employee group, staff group",
    },
    patterns={
        **{column: ROSTER.patterns[column] for column in MATCHED},
        "id": (*ROSTER.patterns["id"], "(badge|patient|record)(id|number|no)|mrn|employee"),
        "date": (
            f"{_TEST}(date(of)?)?(collect(ed|ion)|drawn?|placed|placement|given|administered|administration|performed"
            "|service|visit)(date|on)(time)?|date(of)?(collect(ed|ion)|drawn|placed|given|administered|service|visit)"
            f"|{_TEST}date(time)?",
            "(result|read|reading)date(time)?|date(read|resulted)",
        ),
        "test": (f"{_TEST}(name|description)?|assay|method", f"{_TEST}type"),
        "result": (
            f"(final|overall)?{_TEST}(result|interpretation|outcome)(value)?",
            "(mm)?(induration|reading)(mm)?|mm",
        ),
        "reason": (f"(visit|{_TEST})(reason|purpose)|reasonfor(visit|screening)|occasion",),
    },
    is_private=True,
    section="history",
)


def read_records(
    columns: Columns,
    groups: GroupNames,
    staff: StaffList | None,
    options: HistoryOptions,
    catalogue: Catalogue,
) -> tuple[dict[int, LogRow], RecordsRead]:
    """Returns the counts, each by the number of a row that is in it, and what the fit must know of the records."""
    table = columns.table
    meanings = one_of(*catalogue.test_names, *RESULTS, *REASONS, REPEAT, IGNORE)
    for word, meaning in options.words or ():
        checked(f"history.words.{word}", meaning, meanings)

    usable, left_out = read_tests(columns, groups, staff, options, catalogue)
    if not len(usable.person):
        raise InputError(f"{table.where} has no row with an id, a date, a test and a result.")
    distinct = with_groups_filled(in_order(usable))
    tests = distinct.take(distinct.group < EXCLUDED)
    _question_missing_groups(table, distinct, groups, staff)
    if not len(tests.person):
        raise InputError(f"{table.where}: the mapping excludes everyone in it.")
    episodes = episodes_of(tests, options.episode_days)
    _check_reasons(table, episodes)

    fates = {
        "counted": len(episodes.first.person),
        "further tests of the same episodes (second steps, repeats and retakes)": episodes.later_rows,
        "in episodes with no conclusive result": episodes.inconclusive_rows,
        "left out since the person had tested positive in an earlier episode": episodes.rows_after_positive,
        "equal to another row": len(usable.person) - len(distinct.person),
        "of people with no group": int((distinct.group == NO_GROUP).sum()),
        "excluded by the mapping": int((distinct.group == EXCLUDED).sum()),
        **left_out,
    }
    terms = " + ".join(f"{count:,} {fate}" for fate, count in fates.items() if count)
    table.note(f"read as records of single tests. {counted(sum(fates.values()), 'row')} = {terms}.")
    _note_rules(table, tests, options, catalogue)
    _note_inconclusive_shares(table, tests, catalogue)

    is_repeated = episodes.repeat_test >= 0
    pairs = set(
        zip(
            episodes.first.test[is_repeated].tolist(), episodes.repeat_test[is_repeated].tolist(), strict=True
        )
    )
    repeats = tuple(
        (catalogue.test_names[first], catalogue.test_names[second]) for first, second in sorted(pairs)
    )
    return _counts(episodes, groups.names, catalogue), RecordsRead(repeats)


def _question_missing_groups(
    table: Table, tests: SingleTests, groups: GroupNames, staff: StaffList | None
) -> None:
    """Warns of the people who have no group, or refuses the file if that is everyone."""
    lost = tests.take(tests.group == NO_GROUP)
    if not len(lost.person):
        return
    if staff is None:
        remedy = f"Give a roster with the same ids, or a column group that holds {first_few(groups.names)}."
    elif not staff.stays.num_rows:
        remedy = "The roster has no column id to join by. If it has another heading, set facility.columns.id."
    else:
        mapped = " and ".join(sorted(staff.mapping.columns_used)) or "title"
        remedy = f"Add them to the roster, leavers too, or give their rows a group, or their {mapped} for the mapping."
    if groups.sites and "site" in table.positions:
        remedy += f" A row's group must be at the site in its {table.label('site')}."
    if len(lost.person) == len(tests.person):
        raise InputError(f"{table.where}: nobody in it is in one of the facility's groups. {remedy}")
    people = len(np.unique(lost.person))
    table.warn(
        f"left out {'1 person' if people == 1 else f'{people:,} people'} with no group, in "
        f"{rows_in_words(lost.number)}. {remedy}"
    )


def _check_reasons(table: Table, episodes: Episodes) -> None:
    """Refuses the episodes that have neither a reason nor a hire date, and notes those that needed the date."""
    first = episodes.first
    is_unknown = first.reason >= len(REASONS)
    if is_unknown.any():
        hint = table.layout.how_to_name("reason")
        if "reason" in table.positions:
            hint = " For a word that is not understood, set history.words.TEXT=MEANING."
        raise InputError(
            f"{table.where}: an episode of tests begins in {rows_in_words(first.number[is_unknown])} with no known "
            "reason, or only repeat, and no roster gives that person's hire date. Give each its reason (hire, "
            f"routine or exposure), or a roster with these ids.{hint}"
        )
    inferred = first.reason[episodes.is_reason_inferred]
    if len(inferred):
        hires = int((inferred == REASONS.index(HIRE)).sum())
        table.note(
            f"no reason is given for {counted(len(inferred), 'episode')}. The {hires:,} within {HIRE_DAYS} days of "
            f"the hire date count as hire, and the other {len(inferred) - hires:,} as routine."
        )


def _note_rules(table: Table, tests: SingleTests, options: HistoryOptions, catalogue: Catalogue) -> None:
    note = f"an episode is a person's tests within {options.episode_days} days (history.episode_days), and counts once."
    if any(catalogue.tests[index].has_reading for index in np.flatnonzero(np.bincount(tests.test))):
        after_exposure = min(options.cutoff_mm, EXPOSURE_CUTOFF_MM)
        note += (
            f" A reading in millimetres is positive from {options.cutoff_mm:g} (history.cutoff_mm), and from "
            f"{after_exposure:g} after an exposure."
        )
    table.note(note)


def _note_inconclusive_shares(table: Table, tests: SingleTests, catalogue: Catalogue) -> None:
    """Gives the shares of tests that had to be taken again, each as the setting that would tell the model so."""
    for index, test in enumerate(catalogue.tests):
        counts = np.bincount(tests.reading[tests.test == index], minlength=len(Reading))
        given = int(counts.sum())
        read = given - int(counts[Reading.NOT_READ])
        parts = []
        if read:
            count = counts[Reading.INCONCLUSIVE]
            setting = f"tests.{test.name}.inconclusive={count / read:.2g}"
            parts.append(f"{count:,} of {read:,} results were inconclusive ({setting})")
        if given and test.has_reading:
            count = counts[Reading.NOT_READ]
            parts.append(
                f"{count:,} of {given:,} tests were not read (clinic.missed_reading={count / given:.2g})"
            )
        if parts:
            table.note(f"{test.name} test: {', and '.join(parts)}. The run uses a share only if you set it.")


def _counts(episodes: Episodes, names: Sequence[str], catalogue: Catalogue) -> dict[int, LogRow]:
    """Adds up the episodes by group, year, reason and test."""
    first = episodes.first
    if not len(first.person):
        return {}
    dates = np.datetime64(date.min) + (first.day - date.min.toordinal())
    year = dates.astype("datetime64[Y]").astype(np.int64) + 1970
    shape = (len(names), int(year.max()) + 1, len(REASONS), len(catalogue.tests))
    keys, example, cell = np.unique(
        np.ravel_multi_index((first.group, year, first.reason, first.test), shape),
        return_index=True,
        return_inverse=True,
    )
    marks = (first.reading == Reading.POSITIVE, episodes.repeat_test >= 0, episodes.is_confirmed)
    counts = [np.bincount(cell), *(np.bincount(cell[mark], minlength=len(keys)) for mark in marks)]
    lines = np.column_stack([first.number[example], *np.unravel_index(keys, shape), *counts]).tolist()
    return {
        number: unchecked_row(names[group], year, REASONS[reason], catalogue.test_names[test], *people)
        for number, group, year, reason, test, *people in lines
    }
