"""Posterior predictive checks: the log beside what the fitted model expects, and what the model cannot explain."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tbdist.model.facility import Facility
from tbdist.model.history import History
from tbdist.tasks.fit.disclosure import RowCounts, RowSum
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
    rows: RowSum
    tested: int
    positive: int
    confirmed: int
    expected_positive: np.ndarray
    expected_confirmed: np.ndarray


def _single_rows(likelihood: Likelihood, history: History, inputs: InputDraws) -> list[_Subtotal]:
    """Returns each row that has counts, on its own. A row's position is that in this list."""
    expected = likelihood.expectation({key: draws[:_DRAWS] for key, draws in inputs.items()})
    tests = [counts.test.name for counts in likelihood.counts]
    singles = []
    for position, row in enumerate(row for row in history.rows if row.tested):
        k = tests.index(row.test)
        cell = likelihood.counts[k].index(row), slice(None), likelihood.facility.index(row.group)
        retested_share = row.retested / max(row.positive, 1)
        singles.append(
            _Subtotal(
                selection=_Selection(row.group, row.year, row.reason, row.test),
                rows=(position,),
                tested=row.tested,
                positive=row.positive,
                confirmed=row.confirmed,
                expected_positive=row.tested * expected.chances[k].positive[cell],
                expected_confirmed=row.tested * retested_share * expected.chances[k].confirmed[cell],
            )
        )
    return singles


def _subtotals(singles: Sequence[_Subtotal], select: Callable[[_Selection], _Selection]) -> list[_Subtotal]:
    """Adds up the rows to which `select` gives the same selection."""
    members = defaultdict(list)
    for single in singles:
        members[select(single.selection)].append(single)
    return [
        _Subtotal(
            selection=selection,
            rows=tuple(part.rows[0] for part in parts),
            tested=sum(part.tested for part in parts),
            positive=sum(part.positive for part in parts),
            confirmed=sum(part.confirmed for part in parts),
            expected_positive=np.sum([part.expected_positive for part in parts], axis=0),
            expected_confirmed=np.sum([part.expected_confirmed for part in parts], axis=0),
        )
        for selection, parts in members.items()
    ]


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
    kind = TOO_MANY if count > mean else TOO_FEW
    return Flag(kind, *part.selection, count, count / max(mean, 1e-300), bool(counts_confirmed))


def _flags(parts: Sequence[_Subtotal]) -> dict[Flag, RowSum]:
    """Tests each part, with Bonferroni's correction. Returns the flags with their rows, those for too many first."""
    level = _FALSE_ALARMS / 2 / len(parts)
    too_many = {}
    too_few = {}
    for part in parts:
        flag = _flag(part, level)
        if flag and flag.kind == TOO_MANY:
            too_many[flag] = part.rows
        elif flag:
            too_few[flag] = part.rows
    high_groups = {flag.group for flag in too_many}

    def is_explained(flag: Flag) -> bool:
        """An outbreak raises what is expected in other years, so that they seem to have too few."""
        return bool(too_many) and (flag.group is None or None in high_groups or flag.group in high_groups)

    return too_many | {flag: rows for flag, rows in too_few.items() if not is_explained(flag)}


def _shown(
    facility: Facility,
    singles: Sequence[_Subtotal],
    tables: Sequence[Sequence[_Subtotal]],
    flags: dict[Flag, RowSum],
) -> tuple[set[RowSum], list[Flag]]:
    """Returns the sums of first positives that may be shown, and the flags without the counts that may not."""
    tiny_groups = {group.name for group in facility.groups if group.headcount < FEWEST_SHOWN}
    is_tiny = np.array([single.selection.group in tiny_groups for single in singles])
    tested, positive, confirmed = np.array([(row.tested, row.positive, row.confirmed) for row in singles]).T
    # A confirmed count bounds the first positives of its rows, so it is shown only where they could be too.
    table_sums = [[part.rows for part in table] for table in tables]
    shown = RowCounts(positive, tested, is_tiny).shown(flags.values(), table_sums)
    flagged_confirmed = [rows for flag, rows in flags.items() if flag.counts_confirmed and rows in shown]
    shown_confirmed = RowCounts(confirmed, tested, is_tiny).shown(flagged_confirmed)

    public_flags = []
    for flag, rows in flags.items():
        is_shown = rows in (shown_confirmed if flag.counts_confirmed else shown)
        public_flags.append(flag if is_shown else flag._replace(observed=None, ratio=None))
    return shown, public_flags


def predictive_checks(
    likelihood: Likelihood, history: History, inputs: InputDraws, seed: int
) -> tuple[list[Predicted], list[Flag]]:
    """Returns the first positives by year and then by group, beside the model's, and the flags on rows and years."""
    facility = likelihood.facility
    singles = _single_rows(likelihood, history, inputs)
    by_year = _subtotals(singles, lambda row: _Selection(year=row.year, test=row.test))
    by_year.sort(key=lambda part: (part.selection.year, part.selection.test))
    by_group = _subtotals(singles, lambda row: _Selection(group=row.group))
    by_group.sort(key=lambda part: facility.index(str(part.selection.group)))

    def has_several_groups(part: _Subtotal) -> bool:
        return len({singles[row].selection.group for row in part.rows}) > 1

    flagged = _flags([*filter(has_several_groups, by_year), *singles])
    shown, flags = _shown(facility, singles, (by_year, by_group), flagged)
    rng = np.random.default_rng([seed, 12])
    predicted = [
        _predicted(part, part.positive if part.rows in shown else None, rng) for part in by_year + by_group
    ]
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
