"""Reads the rules that send job titles, departments and sites to groups."""

import fnmatch
import re
from dataclasses import dataclass
from typing import Any

from tbdist.inputs.cells import Cell, CellError, folded, text_of
from tbdist.inputs.files import StrPath
from tbdist.inputs.group_columns import GROUP_COLUMNS, GROUP_SYNONYMS, GroupColumns, with_test_columns
from tbdist.inputs.layout import Layout
from tbdist.inputs.opening import open_table
from tbdist.inputs.options import FacilityOptions
from tbdist.inputs.parsing import parse_numeral
from tbdist.inputs.roster.columns import ROSTER
from tbdist.inputs.roster.words import had_bcg
from tbdist.inputs.table import Findings, Table
from tbdist.inputs.totals import is_total
from tbdist.model.description import Description, Unit
from tbdist.model.facility import MAX_GROUPS
from tbdist.model.validation import CHANCE

MATCHED = ("title", "department", "site")
BCG_SHARE = "bcg_share"
BCG_SUFFIX = "_bcg"
EACH_SITE = re.compile(r"\{site\}", re.IGNORECASE)
"""In a group's name: there is one such group at each site."""

_LEFT_OUT = ("ignore", "ignored", "exclude", "excluded")
_LAYOUT = Layout(
    "a mapping",
    {
        **{column: ROSTER.columns[column] for column in (*MATCHED, "bcg")},
        BCG_SHARE: Description("Share of staff who had BCG", Unit.SHARE),
        **GROUP_COLUMNS,
    },
    required=("group",),
    max_rows=MAX_GROUPS,
    max_megabytes=5,
    synonyms={**ROSTER.synonyms, **GROUP_SYNONYMS, BCG_SHARE: "share with bcg, share bcg"},
    patterns={column: ROSTER.patterns[column] for column in MATCHED},
)


@dataclass(frozen=True)
class MappingRule:
    """A row of the mapping.

    Attributes:
        patterns: The pattern for each column, apart from those in which anything matches.
        bcg: Whether it is only for those with BCG, or only for those without. None is for both.
        group: None leaves the people out on purpose.
    """

    row: int
    patterns: dict[str, re.Pattern[str]]
    bcg: bool | None
    group: str | None

    def matches(self, folded_texts: dict[str, str], bcg: bool) -> bool:
        if self.bcg not in (None, bcg):
            return False
        return all(pattern.match(folded_texts[column]) for column, pattern in self.patterns.items())

    def group_at(self, site: str) -> str:
        """Returns the name of its group, with a site in place of any `{site}`."""
        return site.join(EACH_SITE.split(self.group or ""))

    def splits_off(self, bcg: bool | None) -> bool:
        """Returns whether such a person goes to a group of their own, for staff with BCG."""
        return bool(bcg) and self.bcg is None


class RosterMapping:
    """A mapping's rules. `values` holds the columns that it gives, `bcg_share` too, by the groups' written names."""

    def __init__(self, table: Table, rules: list[MappingRule], values: dict[str, dict[str, Any]]) -> None:
        self.table = table
        self.rules = rules
        self.values = values
        self.columns_used = {column for rule in rules for column in rule.patterns}
        if any(map(EACH_SITE.search, values)):
            self.columns_used.add("site")
        self._first_rules: dict[tuple, MappingRule | None] = {}

    def rule_for(self, texts: dict[str, str], bcg: bool) -> MappingRule | None:
        """Returns the first rule that matches a person's title, department and site."""
        key = (*texts.values(), bcg)
        if key not in self._first_rules:
            folded_texts = {column: folded(text) for column, text in texts.items()}
            self._first_rules[key] = next(
                (rule for rule in self.rules if rule.matches(folded_texts, bcg)), None
            )
        return self._first_rules[key]

    def values_for(self, rule: MappingRule | None, bcg: bool | None) -> dict[str, Any]:
        """Returns the values that the mapping gives to a person's group."""
        if rule is None or rule.group is None:
            return {}
        if rule.splits_off(bcg) and rule.group + BCG_SUFFIX in self.values:
            return self.values[rule.group + BCG_SUFFIX]
        return self.values[rule.group]

    def recognises(self, column: str, text: str) -> bool:
        return any(
            rule.patterns[column].match(folded(text)) for rule in self.rules if column in rule.patterns
        )


def read_mapping(path: StrPath, options: FacilityOptions, findings: Findings) -> RosterMapping:
    table = open_table(path, with_test_columns(_LAYOUT, options.named_tests), None, findings)
    columns = GroupColumns(table, options.decimal, options.named_tests, options.currency, {BCG_SHARE: CHANCE})
    if table.positions and not table.positions.keys() & set(MATCHED):
        findings.problem(f"{table.where}: a mapping needs a column title, department or site.")
    rules = []
    values_by_group: dict[str, dict[str, Any]] = {}
    first_rows: dict[tuple[str, str], int] = {}
    for row in table.rows:
        if not row.first_text or row.is_comment or row.first_text.startswith("```"):
            continue
        if is_total(row.first_text) and not text_of(row["group"]):
            table.note(f"skipped row {row.number} as a total.")
            continue
        name = columns.name(row)
        values = columns.values(row)
        if name is None:
            continue
        patterns = {column: pattern for column in MATCHED if (pattern := table.read(row, column, _pattern))}
        group = None if name.lower() in _LEFT_OUT else name
        rules.append(MappingRule(row.number, patterns, table.read(row, "bcg", _bcg), group))
        known = values_by_group.setdefault(name, {})
        for column, value in values.items():
            first = first_rows.setdefault((name, column), row.number)
            if value is not None and known.setdefault(column, value) != value:
                table.problem(row, column, f"row {first} gives the same group another; leave one blank")
    table.check_length(len(rules))
    return RosterMapping(table, rules, values_by_group)


def _pattern(cell: Cell) -> re.Pattern[str] | None:
    """Returns None for a cell that matches anything."""
    choices = [choice.strip() for choice in folded(text_of(cell)).split("|") if choice.strip()]
    if not choices or any(not choice.strip("*") for choice in choices):
        return None
    # Brackets occur in titles, so they stand for themselves.
    return re.compile("|".join(fnmatch.translate(choice.replace("[", "[[]")) for choice in choices))


def _bcg(cell: Cell) -> bool | None:
    if parse_numeral(cell) and text_of(cell) not in ("0", "1"):
        raise CellError(
            f"must be yes, no or blank; a group's share with BCG goes under the heading {BCG_SHARE}"
        )
    return had_bcg(cell)
