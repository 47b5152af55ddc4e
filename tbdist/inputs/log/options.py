"""The settings that say where the testing log is, and how it is read."""

from dataclasses import dataclass
from typing import Any

from tbdist.errors import InputError
from tbdist.inputs.cells import loose
from tbdist.model.validation import Number, checked, one_of, pairs, path_text, setting, text, validate


def _words(value: Any) -> tuple[tuple[str, str], ...]:
    """Returns each word in its loose form, with its meaning. The reader checks the meanings, as it knows the tests."""
    meanings = {}
    for word, meaning in pairs(value):
        if not loose(word):
            raise InputError(f"history.words has the key {word!r}, but each must hold a letter or a digit.")
        meanings[loose(word)] = checked(f"history.words.{word}", meaning, text)
    return tuple(meanings.items())


@dataclass(frozen=True)
class HistoryOptions:
    """The `history` section."""

    file: str | None = setting(
        path_text, None, "Testing log: counts, or records of single tests", unset="none"
    )
    sheet: str | None = setting(text, None, "Sheet that holds the testing log", unset="the one that fits")
    columns: Any = setting(pairs, None, "Headings of the testing log's columns", unset="the known headings")
    words: Any = setting(
        _words, None, "Meanings of words in records of single tests", unset="the known words"
    )
    date_order: str | None = setting(
        one_of("dmy", "mdy"),
        None,
        "Order of day and month in records",
        unset="facility.date_order, or else the one that fits all dates",
    )
    cutoff_mm: float = setting(
        Number(1, 50), 10.0, "Millimetres from which a skin test in records is positive"
    )
    episode_days: int = setting(
        Number(0, 364, whole=True),
        90,
        "Days after a person's test in which their further tests belong with it",
    )

    def __post_init__(self) -> None:
        validate(self, "history.")
