"""Describes a kind of table, and recognises its headings."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from tbdist.errors import InputError
from tbdist.inputs.cells import words_of
from tbdist.model.description import Description
from tbdist.model.validation import checked, suggestion, text

NO_COLUMN = "none"
"""As a user's choice of heading: the file has no such column."""

_LONGEST_HEADING = 200
_SHORT_WORD = 4
_UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]$|(?:\bin )?(%|(?<=[ _])(?:percent|pct))$", re.IGNORECASE)


def split_unit(heading: str) -> tuple[str, str]:
    """Splits "Wage ($/h)" into "Wage " and "$/h", and "% leave" into " leave" and "%"."""
    match = _UNIT.search(heading)
    if match:
        return heading[: match.start()], match[1] or match[2] or ""
    if heading.startswith("%"):
        return heading[1:], "%"
    return heading, ""


def is_percentage(heading: str) -> bool:
    return split_unit(heading)[1].strip().lower() in ("%", "percent", "pct")


@lru_cache(4096)  # the search for the header tries every cell of the first lines, under each separator
def _key_of(heading: str, filler: tuple[str, ...]) -> str:
    """Returns the heading without its unit, case, spaces, punctuation and filler."""
    words = words_of(split_unit(heading)[0])
    return "".join([word for word in words if word not in filler] or words)


class HeadingMatch(NamedTuple):
    """The column that a heading gives. Of two headings for one column, that of the lower rank is read."""

    column: str
    rank: int = 0


@dataclass(frozen=True)
class Layout:
    """A kind of table.

    Attributes:
        what: Its name in messages, such as "a roster".
        columns: What each column holds.
        synonyms: Each column's other headings, separated by commas. They and its name have rank 0.
        patterns: Each column's further headings, as patterns without spaces. Their ranks run from 1.
        filler: Words that make no difference to a heading.
        counts: The columns before whose heading # may stand for "number".
        only_chosen: The columns that are read only where the user chooses their heading.
        spare_rows: How many comments and totals it may have beyond `max_rows`.
        is_private: Whether its cells and headings must never be quoted.
        section: The section that holds its settings, if it has any.
        chosen: The user's own heading for some columns. None where no setting gives any.
    """

    what: str
    columns: Mapping[str, Description]
    required: tuple[str, ...]
    max_rows: int
    max_megabytes: int
    synonyms: Mapping[str, str] = field(default_factory=dict)
    patterns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    filler: tuple[str, ...] = ()
    counts: tuple[str, ...] = ()
    only_chosen: tuple[str, ...] = ()
    spare_rows: int = 200
    is_private: bool = False
    section: str | None = "facility"
    chosen: Mapping[str, str] | None = None

    def choosing(self, headings: Mapping[str, str]) -> "Layout":
        """Returns a copy with the user's own headings."""
        chosen = {}
        for column, heading in headings.items():
            key = self.setting_for(column)
            if column not in self.columns:
                match = self.match(str(column))
                hint = suggestion(match.column if match else column, self.columns)
                raise InputError(
                    f"{key} is no column of {self.what}, which has {', '.join(self.columns)}.{hint}"
                )
            if heading is not None:
                chosen[column] = checked(key, heading, text)
        return replace(self, chosen=chosen)

    def setting_for(self, column: str) -> str:
        return f"{self.section}.columns.{column}"

    def how_to_name(self, column: str) -> str:
        """Returns a sentence with its leading space, or nothing where no setting can name the column."""
        if self.chosen is None:
            return ""
        return f' If it has another heading, set {self.setting_for(column)}="THE HEADING".'

    def meaning_of(self, column: str) -> str:
        """Returns what the column holds, to stand within a sentence."""
        meaning = self.columns[column].meaning
        return meaning[0].lower() + meaning[1:]

    def no_header(self, where: str) -> InputError:
        return InputError(
            f"{where} has no header row. As {self.what} it needs the columns {', '.join(self.required)}, "
            f"separated by commas, semicolons or tabs.{self.how_to_name('NAME')}"
        )

    def too_long(self, where: str) -> InputError:
        return InputError(f"{where} has more rows than the limit of {self.max_rows:,} for {self.what}.")

    def match(self, heading: str) -> HeadingMatch | None:
        """Returns the column that a known heading gives. A heading that starts with # gives none."""
        if heading.startswith("#"):
            return None
        key = self._key(heading)
        if key in self._columns_by_key:
            return HeadingMatch(self._columns_by_key[key])
        for pattern, match in self._compiled_patterns:
            if pattern.fullmatch(key):
                return match
        return None

    def misspelled_column(self, heading: str, among: Collection[str]) -> str | None:
        """Returns the column for which an unknown heading is probably a slip."""
        key = self._key(heading)
        known_keys = [known for known, column in self._columns_by_key.items() if column in among]
        close = []
        # One letter turns a short word into another, as in "age" and "wage".
        if len(key) > _SHORT_WORD or not self.is_private:
            close = [known for known in known_keys if sorted(known) == sorted(key)]
        if len(key) <= _SHORT_WORD:
            known_keys = [known for known in known_keys if known[0] == key[:1]]
        # An export has many other columns, such as "pay date" beside "pay rate", so a slip must be closer there.
        close += difflib.get_close_matches(key, known_keys, n=1, cutoff=0.92 if self.is_private else 0.8)
        if not self.is_private:
            close += [word for word in words_of(heading) if word in among and word in self._columns_by_key]
        return self._columns_by_key[close[0]] if close else None

    def _key(self, heading: str) -> str:
        return _key_of(heading[:_LONGEST_HEADING], self.filler)

    @cached_property
    def _columns_by_key(self) -> dict[str, str]:
        by_key = {}
        for column in self.columns:
            if column in self.only_chosen:
                continue
            for heading in (column, *self.synonyms.get(column, column).split(", ")):
                by_key[self._key(heading)] = column
        return by_key

    @cached_property
    def _compiled_patterns(self) -> list[tuple[re.Pattern[str], HeadingMatch]]:
        return [
            (re.compile(pattern), HeadingMatch(column, rank))
            for column, patterns in self.patterns.items()
            for rank, pattern in enumerate(patterns, 1)
        ]
