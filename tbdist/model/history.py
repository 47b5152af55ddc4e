"""A hospital's testing log: counts of tests, positives and repeats."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from tbdist.errors import InputError
from tbdist.model.catalogue import name_of_test
from tbdist.model.description import Unit, descriptions
from tbdist.model.validation import Number, one_of, setting, text, validate

HIRE = "hire"
ROUTINE = "routine"
EXPOSURE = "exposure"
REASONS = (HIRE, ROUTINE, EXPOSURE)
MOST_YEARS = 60

_PEOPLE = Number(0, 100_000_000, whole=True, unit=Unit.PEOPLE)


@dataclass(frozen=True)
class LogRow:
    """`positive` are first results. Of those, `retested` took a second test, and `confirmed` were positive again.

    A routine row with nobody `tested` says that the round took place, and that its counts are not known.
    """

    group: str = setting(text, meaning="One of the facility's groups")
    year: int = setting(Number(1900, 2200, whole=True), meaning="Year of the tests")
    reason: str = setting(one_of(*REASONS), meaning="Why people were tested")
    test: str = setting(name_of_test, meaning="First test that they took")
    tested: int = setting(_PEOPLE, meaning="People with a first result")
    positive: int = setting(_PEOPLE, meaning="Those whose first result was positive")
    retested: int = setting(_PEOPLE, 0, "Positives who took a second test")
    confirmed: int = setting(_PEOPLE, 0, "Those who were positive again")

    def __post_init__(self) -> None:
        where = f"the log's row for {str(self.group)[:200]!r} in {self.year}: "
        validate(self, where)
        for whole, part in pairwise(LOG_COUNTS):
            if getattr(self, part) > getattr(self, whole):
                raise InputError(
                    f"{where}{part} is {getattr(self, part):,}, but must not exceed {whole}, "
                    f"which is {getattr(self, whole):,}."
                )


LOG_COLUMNS = descriptions(LogRow)
LOG_COUNTS = tuple(column for column, description in LOG_COLUMNS.items() if description.unit is Unit.PEOPLE)
"""Each counts some of the people of the one before."""
LOG_KEYS = tuple(column for column in LOG_COLUMNS if column not in LOG_COUNTS)
"""The columns that say what a row is about."""


def unchecked_row(*values: str | int) -> LogRow:
    """Returns a row of values that a reader has checked already. Checking them again would take most of its time."""
    row = object.__new__(LogRow)
    vars(row).update(zip(LOG_COLUMNS, values, strict=True))
    return row


@dataclass(frozen=True)
class RecordsRead:
    """What records of single tests showed beyond their counts: each pair of a positive test and its repeat."""

    repeats: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class History:
    """Rows with equal group, year, reason and test add up.

    `notes` say how the file was read. `records` is set if the rows were counted from records of single tests.
    """

    rows: tuple[LogRow, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)
    records: RecordsRead | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        rows_by_key: dict[tuple, list[LogRow]] = {}
        for row in self.rows:
            if not isinstance(row, LogRow):
                raise InputError(f"The log holds {row!r}, but must hold only LogRow objects.")
            rows_by_key.setdefault((row.group, row.year, row.reason, row.test), []).append(row)
        object.__setattr__(
            self, "rows", tuple(_added_up(key, rows_by_key[key]) for key in sorted(rows_by_key))
        )
        if not any(row.tested for row in self.rows):
            raise InputError("The log has no tests, but a fit needs at least one row with some.")
        years = self.years
        if len(years) > MOST_YEARS:
            raise InputError(
                f"The log runs from {years[0]} to {years[-1]}, but may span {MOST_YEARS} years at most."
            )

    @cached_property
    def years(self) -> range:
        return range(min(row.year for row in self.rows), max(row.year for row in self.rows) + 1)

    def groups_with(self, *reasons: str) -> set[str]:
        """Returns the groups that have counts of tests for one of these reasons."""
        return {row.group for row in self.rows if row.reason in reasons and row.tested}


def _added_up(key: tuple, rows: list[LogRow]) -> LogRow:
    if len(rows) == 1:
        return rows[0]
    counts = [sum(getattr(row, column) for row in rows) for column in LOG_COUNTS]
    return LogRow(*key, *counts)
