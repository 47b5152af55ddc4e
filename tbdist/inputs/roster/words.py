"""The words of a roster: statuses, periods of pay, and yes or no. One that is not understood is questioned."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from tbdist.inputs.cells import Cell, CellError, folded, has_value, loose, text_of, words_of
from tbdist.inputs.parsing import Vocabulary
from tbdist.inputs.table import Row, Table, quoted, rows_listed
from tbdist.model.validation import first_few

STAFF = "staff"
LEFT = "left"
YES = "yes"
NO = "no"
STATUS_MEANINGS = (STAFF, LEFT)
ANSWER_MEANINGS = (YES, NO)
PERIOD_HOURS = {
    "hour": 1,
    "day": 8,
    "week": 40,
    "fortnight": 80,
    "half_month": 2080 / 24,
    "four_weeks": 160,
    "month": 2080 / 12,
    "quarter": 2080 / 4,
    "year": 2080,
}
SILENT = "silent"
"""The meaning of known words that do not answer the question, such as "part time" for a status."""

_INACTIVE = "inactive"
_PERHAPS_LEFT = "perhaps left"
_CONTRACT = "contract"
_ON_LEAVE = "on leave"
STATUSES = Vocabulary(
    {
        LEFT: "(?:not|non|no longer) (?:currently )?employed|terminat(?:ed|ion)|termed|termd|quit|resign(?:ed|ation)"
        "|separat(?:ed|ion)|left|leaver|^former|ex employee|dismiss(?:ed|al)|fired|discharged|laid off|lay ?off"
        "|deceased|exited|departed|(?:contract|employment) ended|end of contract",
        _INACTIVE: "(?:not|non|no longer) (?:currently )?(?:active|working)|in ?active",
        _PERHAPS_LEFT: "(?:early |normal )?retire(?:d|e|ment)|term(?! (?:contract|appointment|limited))|^t$",
        STAFF: "active|^a$|current(?:ly)?|employed|working|present|(?:on )?staff$|re ?hired",
        _CONTRACT: "(?:full|part) ?time|ft|pt|prn|per diem|on ?call|seasonal|casual|temp(?:orary)?|permanent|regular"
        "|(?:fixed|limited|short|long|contract) term|term (?:contract|appointment|limited)"
        "|contract(?:or)?|probation(?:ary)?|future (?:start|hire)|new hire",
        _ON_LEAVE: "disability|loa|fmla"
        "|(?:on )?(?:(?:paid|unpaid|sick|medical|maternity|parental|family|military) )?leave(?: of absence)?",
    },
    filler="(?:in)?voluntar(?:y|ily)|(?:for|with|without) cause|(?:not |in)?eligible for re ?hire|employee|status",
)
PERIODS = Vocabulary(
    {
        "fortnight": "bi ?(?:weekly|wkly|wk)|bw|fortnight(?:ly)?|(?:2|two) ?(?:weekly|weeks|wks)|other week",
        "four_weeks": "(?:4|four) ?(?:weekly|weeks|wks)",
        "half_month": "(?:semi|half) ?month(?:ly)?|(?:twice|2x) (?:a |per )?month(?:ly)?",
        "hour": "hour(?:ly)?|hrly|hr?",
        "day": "day|daily",
        "week": "week(?:ly)?|wk(?:ly)?",
        "month": "month(?:ly)?|mo|mth",
        "quarter": "quarter(?:ly)?",
        "year": "year(?:ly)?|annual(?:ly|i[sz]ed)?|annum|yr|p ?a",
        SILENT: "salar(?:y|ied)|(?:non ?)?exempt|pay|rate|wages?|usd|eur|gbp|cad|aud|chf|dollars|euros",
    },
    filler="per(?! diem)|an?|every|each|by|the|in|of|paid|base|basic|current|regular|gross|amount|comp(?:ensation)?",
)
ANSWERS = Vocabulary(
    {
        NO: "no|n|false|f|0|none|never|neg(?:ative)?",
        YES: "yes|y|true|t|1|x|pos(?:itive)?|ltbi|reactor",
    },
    filler="tb|ppd|tst|igra|qft|test|prior|previous|past|history|of",
)

_UNKNOWN = ("unknown", "unk", "u", "?", "not known", "unsure", "not recorded")
_VACCINATED = ("yes", "y", "true", "t", "1", "x", "vaccinated", "bcg")
_UNVACCINATED = ("no", "n", "false", "f", "0", "none", "unvaccinated", "not vaccinated")

_LEAST_SHARING = 3
_LEAST_RECOGNISED = 0.2
_PERSONAL = re.compile(r"\b(dr|mr|mrs|ms|prof)\b|\d{3}|@")


def is_unknown(cell: Cell) -> bool:
    return not has_value(cell) or folded(text_of(cell)) in _UNKNOWN


def had_bcg(cell: Cell) -> bool | None:
    if is_unknown(cell):
        return None
    word = folded(text_of(cell))
    if word not in _VACCINATED + _UNVACCINATED:
        raise CellError("must be yes, no, unknown or blank")
    return word in _VACCINATED


class WordReading(NamedTuple):
    """What a cell's words mean. A `meaning` that is not `is_known` is a guess, or None."""

    meaning: str | None
    is_known: bool


def read_words(vocabulary: Vocabulary, cell: Cell) -> WordReading:
    """Returns what the known words agree on, unless an unknown one may reverse it."""
    phrase = vocabulary.parse(cell)
    meanings = [meaning for meaning in phrase.meanings if meaning != SILENT] or phrase.meanings
    if len(meanings) != 1 or phrase.may_be_reversed:
        return WordReading(None, is_known=False)
    return WordReading(meanings[0], is_known=not phrase.unknown)


def read_status(cell: Cell) -> WordReading:
    """Returns what a status says. One that says both that they left and that they work is never known."""
    phrase = STATUSES.parse(cell)
    meanings = phrase.meanings
    if not meanings or phrase.may_be_reversed:
        return WordReading(None, is_known=False)
    if not {LEFT, _INACTIVE, _PERHAPS_LEFT}.intersection(meanings):
        return WordReading(STAFF if STAFF in meanings else SILENT, is_known=not phrase.unknown)
    if LEFT in meanings or _INACTIVE in meanings:
        # In "Full time with separation pay", the leaving word only describes the job.
        may_work = meanings[0] == _CONTRACT and bool(phrase.unknown)
    else:
        # Retirees often work on, and a term may be a kind of contract.
        gives_reason = words_of(text_of(cell))[0] in ("retired", "term")
        may_work = _CONTRACT in meanings or (bool(phrase.unknown) and not gives_reason)
    if may_work or STAFF in meanings:
        return WordReading(None, is_known=False)
    says_both = {LEFT, _CONTRACT} <= set(meanings) or {_INACTIVE, _ON_LEAVE} <= set(meanings)
    return WordReading(LEFT, is_known=not (phrase.unknown or says_both))


class WordColumn:
    """Reads a column of words, by `facility.words` or else by `interpret`, and collects the rows in doubt."""

    def __init__(
        self,
        table: Table,
        column: str,
        meanings: Collection[str],
        interpret: Callable[[Cell], WordReading],
        users_words: Mapping[str, str],
    ) -> None:
        self._table = table
        self._column = column
        self._meanings = meanings
        self._interpret = interpret
        self._users_words = users_words
        self._readings: dict[Cell, WordReading] = {}
        self._doubts: dict[str, list[Row]] = defaultdict(list)

    def read(self, cell: Cell) -> WordReading:
        if cell not in self._readings:
            meaning = self._users_words.get(loose(text_of(cell)))
            is_users = meaning in self._meanings
            self._readings[cell] = WordReading(meaning, is_known=True) if is_users else self._interpret(cell)
        return self._readings[cell]

    def doubt(self, row: Row, outcome: str) -> None:
        """Records a row for the warning. `outcome` says what became of it, as in "counted as on staff"."""
        if (
            self._table.read(row, self._column, text_of) is not None
        ):  # an unsaved formula is a problem instead
            self._doubts[outcome].append(row)

    def warn(self) -> None:
        if not self._doubts:
            return
        safe = quotable_values(self._table, self._column, lambda text: self.read(text).is_known)
        for outcome, rows in self._doubts.items():
            numbers_by_word = defaultdict(list)
            for row in rows:
                numbers_by_word[text_of(row[self._column])].append(row.number)
            places = []
            for word, numbers in sorted(numbers_by_word.items(), key=lambda item: -len(item[1])):
                shown = quoted(word) if word in safe or len(word) == 1 else "one"
                places.append(f"{shown} in {rows_listed(numbers, 4)}")
            subject, verb = ("1 row has", "was") if len(rows) == 1 else (f"{len(rows):,} rows have", "were")
            self._table.warn(
                f"{subject} a word in {self._table.label(self._column)} that is unknown or leaves a doubt, and "
                f"{verb} {outcome}: {first_few(places, separator='; ')}. Settle each with facility.words.TEXT=MEANING, "
                f"where TEXT is the whole cell with _ for a space, and MEANING is one of {', '.join(self._meanings)}."
            )


def is_mostly_recognised(recognised: int, rows: int) -> bool:
    """Returns whether enough of a column's cells are known words to show that it is the right column."""
    return recognised >= _LEAST_RECOGNISED * rows


def may_be_quoted(value: str, people: int, is_personal: Callable[[str], bool]) -> bool:
    """Returns whether a value that so many people share can be no name or id. `is_personal` judges one word."""
    if people < _LEAST_SHARING or _PERSONAL.search(folded(value)):
        return False
    return not any(map(is_personal, words_of(value)))


def quotable_values(table: Table, column: str, is_recognised: Callable[[str], bool]) -> set[str]:
    """Returns the values of a column that cannot be a name or an id in the wrong place.

    The column must be recognised as a whole, and several people must share the value. None of its words may occur
    in the id column or in one that was not read, which is where names are.
    """
    counts = Counter(text_of(row[column]) for row in table.rows)
    recognised = sum(count for value, count in counts.items() if is_recognised(value))
    if not is_mostly_recognised(recognised, len(table.rows)):
        return set()
    people_by_value = defaultdict(set)
    for row in table.rows:
        people_by_value[text_of(row[column])].add(text_of(row["id"]) or row.number)
    impersonal = {position for name, position in table.positions.items() if name != "id"}
    cells = {
        cell for row in table.rows for position, cell in enumerate(row.cells) if position not in impersonal
    }
    personal_words = {word for cell in cells for word in words_of(text_of(cell)) if len(word) > 1}
    return {
        value
        for value, people in people_by_value.items()
        if may_be_quoted(value, len(people), personal_words.__contains__)
    }
