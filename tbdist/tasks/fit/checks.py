"""Posterior predictive checks: the log beside what the fitted model expects, and what the model cannot explain."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tbdist.model.history import History, LogRow
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.priors import InputDraws, Priors, logit
from tbdist.tasks.fit.result import FEWEST_SHOWN, TOO_FEW, TOO_MANY, UNLIKE_OTHERS, Flag, Predicted
from tbdist.tasks.spread import Spread

_DRAWS = 256
_REPLICATIONS_PER_DRAW = 8
_FALSE_ALARMS = 0.05
"""At most about this share of the logs that follow the model get a flag for their counts."""
_NEAREST_TESTED = 2.0
"""In standard deviations. Nearer counts cannot be flagged, and their tails are slow to find."""

_FEWEST_GROUPS_COMPARED = 3
_TIMES_THE_USUAL_RISK = 3.0
_DEVIATIONS_FROM_THE_USUAL_RISK = 2.5


class _Selection(NamedTuple):
    """Picks rows of the log. None stands for all."""

    group: str | None = None
    year: int | None = None
    reason: str | None = None
    test: str | None = None


class _Subtotal(NamedTuple):
    """Some rows of the log together, with the counts that each draw expects."""

    selection: _Selection
    rows: tuple[LogRow, ...]
    expected_positive: np.ndarray
    expected_confirmed: np.ndarray

    @property
    def tested(self) -> int:
        return sum(row.tested for row in self.rows)

    @property
    def positive(self) -> int:
        return sum(row.positive for row in self.rows)

    @property
    def confirmed(self) -> int:
        return sum(row.confirmed for row in self.rows)


def _single_rows(likelihood: Likelihood, history: History, inputs: InputDraws) -> list[_Subtotal]:
    """Returns each row that has counts, on its own."""
    expected = likelihood.expectation({key: draws[:_DRAWS] for key, draws in inputs.items()})
    tests = [counts.test.name for counts in likelihood.counts]
    singles = []
    for row in history.rows:
        if not row.tested:
            continue
        k = tests.index(row.test)
        cell = likelihood.counts[k].index(row), slice(None), likelihood.facility.index(row.group)
        retested_share = row.retested / max(row.positive, 1)
        positive = row.tested * expected.chances[k].positive[cell]
        confirmed = row.tested * retested_share * expected.chances[k].confirmed[cell]
        singles.append(
            _Subtotal(_Selection(row.group, row.year, row.reason, row.test), (row,), positive, confirmed)
        )
    return singles


def _subtotals(singles: Sequence[_Subtotal], select: Callable[[LogRow], _Selection]) -> list[_Subtotal]:
    """Adds up the rows that have the same selection."""
    members = defaultdict(list)
    for single in singles:
        members[select(single.rows[0])].append(single)
    return [
        _Subtotal(
            selection,
            tuple(part.rows[0] for part in parts),
            np.sum([part.expected_positive for part in parts], axis=0),
            np.sum([part.expected_confirmed for part in parts], axis=0),
        )
        for selection, parts in members.items()
    ]


def _shown(count: int, tested: int) -> int | None:
    """Withholds a count if it is small, or if so few were negative that it tells of nearly everyone."""
    return None if 0 < count < FEWEST_SHOWN or tested - count < FEWEST_SHOWN else count


def _shown_in_table(table: Sequence[_Subtotal], small_groups: Collection[str]) -> list[int | None]:
    """Returns a table's first positives. A tiny group's is withheld even if 0, or a dash would tell of a positive."""
    shown = [
        None if part.selection.group in small_groups else _shown(part.positive, part.tested) for part in table
    ]
    # The two tables have one total. It gives away a count that alone is withheld, and several that are all at one end.
    hidden = [part.positive for part, count in zip(table, shown, strict=True) if count is None]
    if (len(hidden) == 1 or set(hidden) in ({1}, {FEWEST_SHOWN - 1})) and any(shown):
        shown[shown.index(min(filter(None, shown)))] = None
    return shown


def _predicted(part: _Subtotal, observed: int | None, rng: np.random.Generator) -> Predicted:
    chances = np.minimum(np.tile(part.expected_positive, _REPLICATIONS_PER_DRAW) / part.tested, 1.0)
    replicated = Spread.of(rng.binomial(part.tested, chances).astype(float))
    spread = replicated._replace(mean=float(part.expected_positive.mean()))
    return Predicted(
        part.selection.group, part.selection.year, part.selection.test, part.tested, observed, spread
    )


def _is_unlikely(count: int, tested: int, expected: np.ndarray, level: float) -> bool:
    """Says whether the posterior predictive tail, from the count outwards, is below the level."""
    mean = expected.mean()
    if abs(count - mean) <= _NEAREST_TESTED * np.sqrt(mean * max(1 - mean / tested, 0.0)):
        return False
    chances = np.minimum(expected / tested, 1.0)
    tail = special.bdtrc(count - 1, tested, chances) if count > mean else special.bdtr(count, tested, chances)
    return bool(tail.mean() < level)


def _flag(part: _Subtotal, level: float) -> Flag | None:
    """Flags too many confirmed positives, or else too many or too few first ones."""
    counts_confirmed = part.confirmed > part.expected_confirmed.mean() and _is_unlikely(
        part.confirmed, part.tested, part.expected_confirmed, level
    )
    if counts_confirmed:
        count = part.confirmed
        mean = float(part.expected_confirmed.mean())
    elif _is_unlikely(part.positive, part.tested, part.expected_positive, level):
        count = part.positive
        mean = float(part.expected_positive.mean())
    else:
        return None
    shown = _shown(count, part.tested)
    ratio = None if shown is None else count / mean
    return Flag(TOO_MANY if count > mean else TOO_FEW, *part.selection, shown, ratio, bool(counts_confirmed))


def _flags(parts: Sequence[_Subtotal]) -> list[Flag]:
    """Tests each part, with Bonferroni's correction, and returns the flags for too many first."""
    level = _FALSE_ALARMS / 2 / len(parts)
    flags = list(filter(None, (_flag(part, level) for part in parts)))
    too_many = [flag for flag in flags if flag.kind == TOO_MANY]
    high_groups = {flag.group for flag in too_many}

    def is_explained(flag: Flag) -> bool:
        """An outbreak raises what is expected in other years, so that they seem to have too few."""
        return bool(too_many) and (flag.group is None or None in high_groups or flag.group in high_groups)

    return too_many + [flag for flag in flags if flag.kind == TOO_FEW and not is_explained(flag)]


def predictive_checks(
    likelihood: Likelihood, history: History, inputs: InputDraws, seed: int
) -> tuple[list[Predicted], list[Flag]]:
    """Returns the first positives by year and then by group, beside the model's, and the flags on rows and years."""
    facility = likelihood.facility
    singles = _single_rows(likelihood, history, inputs)
    by_year = _subtotals(singles, lambda row: _Selection(year=row.year, test=row.test))
    by_year.sort(key=lambda part: (part.rows[0].year, part.rows[0].test))
    by_group = _subtotals(singles, lambda row: _Selection(group=row.group))
    by_group.sort(key=lambda part: facility.index(part.rows[0].group))

    years_of_several_groups = [part for part in by_year if len({row.group for row in part.rows}) > 1]
    flags = _flags([*years_of_several_groups, *singles])

    small_groups = {group.name for group in facility.groups if group.headcount < FEWEST_SHOWN}
    rng = np.random.default_rng([seed, 12])
    predicted = []
    for table in (by_year, by_group):
        for part, observed in zip(table, _shown_in_table(table, small_groups), strict=True):
            predicted.append(_predicted(part, observed, rng))
    return predicted, flags


def outlying_groups(
    names: Sequence[str], priors: Priors, inputs: InputDraws, has_data: np.ndarray
) -> list[Flag]:
    """Flags the groups whose risk, against its prior centre, stands far above the other groups'."""
    logged = np.flatnonzero(has_data)
    if len(logged) < _FEWEST_GROUPS_COMPARED:
        return []
    risks = inputs["base_risk"][:, logged]
    centres = logit(priors.centres["base_risk"][logged])
    departures = logit(risks.mean(axis=0)) - centres
    least_departures = logit(np.quantile(risks, 0.025, axis=0)) - centres

    usual = np.median(departures)
    robust_sd = np.median(np.abs(departures - usual)) / special.ndtri(0.75)
    threshold = usual + max(np.log(_TIMES_THE_USUAL_RISK), _DEVIATIONS_FROM_THE_USUAL_RISK * robust_sd)
    ratios = risks.mean(axis=0) / special.expit(centres + usual)
    return [
        Flag(UNLIKE_OTHERS, names[logged[k]], ratio=float(ratios[k]))
        for k in np.flatnonzero(least_departures > threshold)
    ]
