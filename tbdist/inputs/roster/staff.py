"""What records of single tests need from a roster: each id's group and hire date, and the mapping."""

from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from tbdist.inputs.roster.grouping import Assignment
from tbdist.inputs.roster.mapping import RosterMapping


@dataclass(frozen=True, eq=False, repr=False)
class StaffList:
    """A roster's people. It is personal, so it must reach no result, message or worker.

    Attributes:
        stays: A row for each time that someone with an `id` was hired. `hired` is the day's ordinal, and is 1 for
            the long-serving. `group` is null for those whom the mapping misses or `is_excluded`.
    """

    stays: pa.Table
    mapping: RosterMapping

    @classmethod
    def of(cls, assignment: Assignment, mapping: RosterMapping) -> "StaffList":
        """Lists the stays. Of someone who has a stay in a group, those in none are left out."""
        grouped = [(person, part.name) for part in assignment.parts.values() for person in part.people]
        grouped_ids = {person.id for person, _ in grouped}
        others = [
            (person, None)
            for person in assignment.unmapped + assignment.excluded
            if person.id not in grouped_ids
        ]
        stays = [(person, group) for person, group in [*grouped, *others] if person.id]
        columns = {
            "id": pa.array([person.id for person, _ in stays], pa.string()),
            "hired": pa.array([(person.hired or date.min).toordinal() for person, _ in stays], pa.int64()),
            "group": pa.array([group for _, group in stays], pa.string()),
            "is_excluded": pa.array([bool(person.rule) and not group for person, group in stays], pa.bool_()),
        }
        return cls(pa.table(columns), mapping)
