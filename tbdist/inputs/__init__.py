"""Readers of users' files: a table of groups, a staff roster with its mapping, or a testing log. See docs/data.md.

`opening.open_table` turns any file into a `Table`. Each reader describes its file with a `Layout`, and reads the rows.
"""

from tbdist.inputs.groups import GroupTable, groups_csv, read_groups
from tbdist.inputs.history import read_history
from tbdist.inputs.roster.reader import read_roster
from tbdist.inputs.template import write_template

__all__ = ["GroupTable", "groups_csv", "read_groups", "read_history", "read_roster", "write_template"]
