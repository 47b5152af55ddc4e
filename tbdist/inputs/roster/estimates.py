"""Estimates a group's headcount, wage, hires and turnover from its people, over the years that a roster covers."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from statistics import fmean

from tbdist.errors import InputError
from tbdist.inputs.roster.people import Person, row_numbers
from tbdist.inputs.roster.words import LEFT
from tbdist.inputs.table import Table, rows_listed

_YEAR = timedelta(days=365)
_MOST_YEARS = 3
_LEAST_PERSON_YEARS = 10
_ENOUGH_TO_SPOT_A_SLIP = 30


@dataclass(frozen=True)
class Period:
    """The whole years up to and including `end`, which is the day that the roster describes."""

    end: date
    years: int

    @property
    def start(self) -> date:
        day = 28 if (self.end.month, self.end.day) == (2, 29) else self.end.day
        return date(self.end.year - self.years, self.end.month, day)

    def holds(self, day: date | None) -> bool:
        return day is not None and self.start < day <= self.end

    def years_worked(self, person: Person) -> float:
        first = max(person.hired or self.start, self.start)
        last = min(person.left or self.end, self.end)
        return self.years * max((last - first) / (self.end - self.start), 0)


def period_of(table: Table, people: list[Person], as_of: str | None) -> Period:
    """Returns the period for the rates. Exports drop old leavers, so it goes back only as far as the leavers do."""
    end = date.fromisoformat(as_of) if as_of else _latest_day(table, people)
    earliest = min((person.left for person in people if person.left), default=end)
    # The first leaver comes a little after the records begin.
    covered = int((end - earliest) / _YEAR + 0.25)
    return Period(end, min(max(covered, 1), _MOST_YEARS))


def _latest_day(table: Table, people: list[Person]) -> date:
    hires = sorted((person.hired, person.row.number) for person in people if person.hired)
    if not hires:
        raise InputError(f"{table.where}: the column hire_date has no dates. Fill it, or set facility.as_of.")
    last_hire, row = hires[-1]
    if len(hires) >= _ENOUGH_TO_SPOT_A_SLIP and last_hire - hires[-2][0] > 3 * _YEAR:
        raise InputError(
            f"{table.where}, row {row}, column hire_date: {last_hire} is over 3 years after every other "
            "hire. Correct it, or set facility.as_of to the day of the export."
        )
    end = last_hire
    for person in people:
        if person.left and (person.left <= last_hire + _YEAR or person.status == LEFT):
            end = max(end, person.left)
    table.note(
        f"facility.as_of is not set, so the roster was taken as of {end}, its latest hire or leaving date. "
        "Set it to the day of the export if the roster holds planned dates."
    )
    planned = [person for person in people if person.left and person.left > end]
    if planned:
        table.warn(
            "leaving dates over a year after the last hire count as planned, and their people as on staff: "
            f"{rows_listed(row_numbers(planned))}. If they have left, set facility.as_of to the day of the export."
        )
    return end


@dataclass(frozen=True)
class Estimates:
    """A group's columns, each None where its people give no evidence. A part may hold a fraction of a person."""

    headcount: float
    wage: float | None
    arrivals: float | None
    leave: float | None

    def part(self, share: float) -> "Estimates":
        arrivals = None if self.arrivals is None else round(self.arrivals * share, 4)
        return replace(self, headcount=self.headcount * share, arrivals=arrivals)

    def joined(self, other: "Estimates") -> "Estimates":
        def mean(column: str) -> float | None:
            known = [each for each in (self, other) if getattr(each, column) is not None and each.headcount]
            if not known:
                return None
            return round(
                fmean([getattr(each, column) for each in known], [each.headcount for each in known]), 4
            )

        arrivals = (self.arrivals or 0) + (other.arrivals or 0)
        return Estimates(self.headcount + other.headcount, mean("wage"), arrivals or None, mean("leave"))


def estimate(people: list[Person], period: Period) -> Estimates:
    """Returns the estimates. Those who have tested positive count only in the rates of hiring and leaving."""
    testable = [person for person in people if person.is_testable(period.end)]
    wages = [person.hourly_pay for person in testable if person.hourly_pay is not None]
    hires = sum(period.holds(person.hired) for person in people)
    leavers = sum(period.holds(person.left) for person in people)
    years_worked = sum(period.years_worked(person) for person in people if not person.left_by_status)
    # A rate of 0 from a few people would have the group grow, or dwindle, for ever.
    has_leave = leavers > 0 and years_worked >= _LEAST_PERSON_YEARS
    return Estimates(
        headcount=len(testable),
        wage=round(fmean(wages), 2) if wages else None,
        arrivals=round(hires / period.years, 2) if hires else None,
        leave=round(min(leavers / years_worked, 1.0), 4) if has_leave else None,
    )
