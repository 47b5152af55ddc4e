"""A hospital's testing log: counts of tests, positives and repeats."""

from dataclasses import dataclass, field
from functools import cached_property

from tbdist.errors import InputError
from tbdist.model.catalogue import BUILT_IN_TESTS
from tbdist.model.validation import Number, one_of, setting, text, validate

REASONS = HIRE, ROUTINE, EXPOSURE = "hire", "routine", "exposure"
MOST_YEARS = 60

_COUNT = Number(0, 100_000_000, whole=True)


@dataclass(frozen=True)
class LogRow:
    """`positive` are first results. Of those, `retested` took a second test, and `confirmed` were positive again.

    A routine row with nobody `tested` says that the round took place, and that its counts are not known.
    """

    group: str = setting(text)
    year: int = setting(Number(1900, 2200, whole=True))
    reason: str = setting(one_of(*REASONS))
    test: str = setting(one_of(*BUILT_IN_TESTS))
    tested: int = setting(_COUNT)
    positive: int = setting(_COUNT)
    retested: int = setting(_COUNT, 0)
    confirmed: int = setting(_COUNT, 0)

    def __post_init__(self) -> None:
        where = f"the log's row for {str(self.group)[:200]!r} in {self.year}: "
        validate(self, where)
        for part, whole in (("positive", "tested"), ("retested", "positive"), ("confirmed", "retested")):
            if getattr(self, part) > getattr(self, whole):
                raise InputError(
                    f"{where}{part} is {getattr(self, part):,}, but must not exceed {whole}, "
                    f"which is {getattr(self, whole):,}."
                )


@dataclass(frozen=True)
class History:
    """Rows with equal group, year, reason and test add up. `notes` say how the file was read."""

    rows: tuple[LogRow, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        merged: dict[tuple, list[int]] = {}
        for row in self.rows:
            if not isinstance(row, LogRow):
                raise InputError(f"The log holds {row!r}, but must hold only LogRow objects.")
            counts = merged.setdefault((row.group, row.year, row.reason, row.test), [0, 0, 0, 0])
            for k, count in enumerate((row.tested, row.positive, row.retested, row.confirmed)):
                counts[k] += count
        object.__setattr__(self, "rows", tuple(LogRow(*key, *merged[key]) for key in sorted(merged)))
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
