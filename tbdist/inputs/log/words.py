"""The words of a testing log, in either of its forms: groups, tests, reasons and results."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from tbdist.inputs.cells import Cell, folded, has_value, loose, text_of, words_of
from tbdist.inputs.parsing import Phrase, Vocabulary
from tbdist.inputs.sites import name_at_site, plain_site
from tbdist.inputs.totals import name_in
from tbdist.model.catalogue import BLOOD, SKIN, Catalogue
from tbdist.model.history import EXPOSURE, HIRE, ROUTINE

REPEAT = "repeat"
"""As a single test's reason: it follows another, whose reason holds."""
POSITIVE = "positive"
NEGATIVE = "negative"
INCONCLUSIVE = "inconclusive"
NOT_READ = "not_read"
RESULTS = (POSITIVE, NEGATIVE, INCONCLUSIVE, NOT_READ)
IGNORE = "ignore"
"""As the meaning that a user gives to a word: its rows are no tests for infection."""

_USUAL_TEST_WORDS = {
    SKIN: "skin|ppds?|tsts?|mantoux|tuberculin|tubersol|aplisol|purified protein derivative",
    BLOOD: "blood|igras?|bamt|qft(?:g|git|plus)?|quantiferon|t ?spot(?:tb)?|elispot|interferon",
}
_TEST_FILLER = (
    "tests?|testing|tb|tbtm|gold|plus|in tube|g|git|gamma|γ|release|assay|draw|(?:one|two|1|2) ?step"
)
_FIRST_STEP = "step ?(?:1|one)|(?:1st|first) step"
_SECOND_STEP = "step ?(?:2|two)|(?:2nd|second) step"
_REPEATED = f"repeat(?:ed)?|re ?test|re ?draw|confirm(?:ation|atory)?|follow ?up|{_SECOND_STEP}"

_REASON_WORDS = {
    HIRE: "(?:new ?)?hires?|hiring|new (?:employees?|staff|starters?)|baseline|initial|entry|on ?boarding"
    "|pre ?(?:employment|placement|hire)|post offer",
    ROUTINE: "routine|annual(?:ly)?|yearly|periodic|serial|regular|surveillance|biennial|triennial",
    EXPOSURE: "(?:post ?|after )?exposures?(?: follow ?up)?|exposed|contacts?(?: investigations?| tracing)?",
}
_REASON_FILLER = "tests?|testing|screen|screenings?|rounds?|tb|at|on|upon|exam"
REASONS_OF_COUNTS = Vocabulary(_REASON_WORDS, _REASON_FILLER)
_REASONS_OF_TESTS = Vocabulary(
    _REASON_WORDS | {REPEAT: _REPEATED}, f"{_REASON_FILLER}|{_FIRST_STEP}|(?:two|2) ?step"
)

_RESULTS = Vocabulary(
    {
        NOT_READ: "(?:not|never|un) ?read|no (?:show|reading)|missed(?: read(?:ing)?)?|(?:did not|failed to) return",
        NEGATIVE: "neg(?:ative)?|(?:non|not) ?reactive|not detected|no induration",
        POSITIVE: "pos(?:itive)?|reactive|detected",
        INCONCLUSIVE: "inconclusive|indeterminate|indeterm|indet|ind|borderline|equivocal|invalid",
    },
    filler="results?|tests?|tb|induration",
)
_MILLIMETRES = re.compile(
    r"(?<![\w.,])([<>≤≥]=?)? ?(\d\d?(?:[.,]\d+)?) ?(?:mm|millimet(?:er|re)s?)?(?![\w.,])"
)


class _TestWords(Vocabulary):
    """The words for a facility's tests. Its own come before the usual ones, which may hold them too."""

    def __init__(self, catalogue: Catalogue, filler: str) -> None:
        own = {
            test.name: [" ".join(words_of(each)) for each in (test.name, *test.words)]
            for test in catalogue.tests
        }
        patterns = {}
        for name in sorted(own, key=lambda name: (name in _USUAL_TEST_WORDS, -max(map(len, own[name])))):
            phrases = [
                re.escape(each).replace(r"\ ", " ?")
                for each in sorted(own[name], key=len, reverse=True)
                if each
            ]
            patterns[name] = "|".join([*phrases, *filter(None, [_USUAL_TEST_WORDS.get(name)])])
        super().__init__(patterns, filler)
        self._kinds = {test.name: test.has_reading for test in catalogue.tests}

    def parse(self, cell: Cell) -> Phrase:
        """A named test may come with its kind, as in "T-SPOT blood test"."""
        phrase = super().parse(cell)
        named = [name for name in phrase.meanings if name not in _USUAL_TEST_WORDS]
        is_one_kind = len({self._kinds[name] for name in phrase.meanings}) == 1
        return phrase._replace(meanings=named) if named and is_one_kind else phrase


def vocabulary_of_tests(catalogue: Catalogue, *, has_steps: bool = False) -> Vocabulary:
    """Returns the words for a facility's tests. Only a single test may be called a step or a repeat."""
    return _TestWords(catalogue, f"{_TEST_FILLER}|{_FIRST_STEP}|{_REPEATED}" if has_steps else _TEST_FILLER)


def reason_of_test(cell: Cell) -> str | None:
    """Returns a single test's reason, or None if it is not understood. "Exposure baseline" is an exposure."""
    phrase = _REASONS_OF_TESTS.parse(cell)
    meanings = [meaning for meaning in phrase.meanings if meaning != REPEAT] or phrase.meanings
    if phrase.unknown:
        return None
    if set(meanings) == {EXPOSURE, HIRE}:
        return EXPOSURE
    return meanings[0] if len(meanings) == 1 else None


def result_in_words(cell: Cell) -> str | None:
    """Returns the result that a cell names, as "Negative (0 mm)" does."""
    return _RESULTS.meaning(_MILLIMETRES.sub(" ", folded(text_of(cell))))


def millimetre_range(cell: Cell) -> tuple[float, float] | None:
    """Returns the least and the most induration that a cell such as "12 mm" or "<5" allows."""
    match = _MILLIMETRES.fullmatch(folded(text_of(cell)).removesuffix("induration").strip())
    if not match:
        return None
    sign = match[1]
    size = float(match[2].replace(",", "."))
    if not sign:
        return size, size
    if sign == "<":
        return 0.0, size - 0.01
    return (0.0, size) if sign[0] in "<≤" else (size, float("inf"))


class GroupNames:
    """Finds the facility's group that a cell names. Case and punctuation are free, unless two names need them.

    Attributes:
        sites: Each group's site, if the facility has any.
    """

    def __init__(self, names: Sequence[str], sites: Mapping[str, str]) -> None:
        self.names = names
        self.sites = sites
        self._names = set(names)
        self._names_by_loose = defaultdict(list)
        for name in names:
            self._names_by_loose[loose(name)].append(name)
        self._names_by_site = defaultdict(list)
        for name, site in sites.items():
            self._names_by_site[plain_site(site)].append(name)

    def find(self, cell: Cell, site: Cell = "") -> str | None:
        """Returns None for a cell that names no group, or none at the row's `site` if it gives one."""
        name = name_in(cell)
        if not (self.sites and has_value(site)):
            return self._named(name)
        found = map(self._named, (name_at_site(name_in(site), name), name))
        return next((group for group in found if group in self.at(site)), None)

    def at(self, site: Cell) -> list[str]:
        """Returns the names of the groups at the site that a cell names."""
        return self._names_by_site.get(plain_site(name_in(site)), [])

    def _named(self, name: str) -> str | None:
        if name in self._names:
            return name
        alike = self._names_by_loose.get(loose(name), [])
        return alike[0] if len(alike) == 1 else None
