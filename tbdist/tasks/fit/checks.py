"""The log beside what the fitted model predicts, and the parts of it that the model cannot explain."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tbdist.model.history import History, LogRow
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.priors import Inputs, Priors, logit
from tbdist.tasks.fit.result import FEWEST_SHOWN, TOO_FEW, TOO_MANY, UNLIKE_OTHERS, Flag, Predicted
from tbdist.tasks.spread import Spread

_DRAWS = 256
_FALSE_ALARMS = 0.05
"""At most about this share of the logs that follow the model get a flag for their counts."""
_WORTH_A_TEST = 2.0
"""In standard deviations. Nearer counts cannot be flagged, and their tails are slow to find."""
_TIMES_THE_USUAL, _SPREADS_AWAY, _FEWEST_GROUPS = 3.0, 2.5, 3

_Place = tuple[str | None, int | None, str | None, str | None]
"""A group, year, reason and test. None stands for all."""


class _Part(NamedTuple):
    """Some rows together. `observed` and `expected[draw]` hold first positives, then confirmed ones."""

    place: _Place
    groups: int
    tested: int
    observed: np.ndarray
    expected: np.ndarray


def _shown(count: int, tested: int) -> int | None:
    """A count is withheld if it is small, or if so few were negative that it tells of nearly everyone."""
    return None if 0 < count < FEWEST_SHOWN or tested - count < FEWEST_SHOWN else count


def _withheld(parts: Sequence[_Part], small_groups: Collection[str]) -> list[int | None]:
    """A table's first positives. A tiny group's is withheld even if it is 0, or a dash would tell of a positive."""
    counts = [int(part.observed[0]) for part in parts]
    shown = [
        None if part.place[0] in small_groups else _shown(count, part.tested)
        for part, count in zip(parts, counts, strict=True)
    ]
    # The two tables have one total. It gives away a count that alone is withheld, and several that are all at one end.
    hidden = [count for count, own in zip(counts, shown, strict=True) if own is None]
    if (len(hidden) == 1 or set(hidden) in ({1}, {FEWEST_SHOWN - 1})) and any(shown):
        shown[shown.index(min(filter(None, shown)))] = None
    return shown


class Checks:
    def __init__(self, likelihood: Likelihood, history: History, inputs: Inputs) -> None:
        chances = likelihood.at({key: draws[:_DRAWS] for key, draws in inputs.items()})[0]
        by_test = {slots.test: (slots, own) for slots, own in zip(likelihood.slots, chances, strict=True)}
        self._places = {name: g for g, name in enumerate(likelihood.facility.names)}
        self._small = {group.name for group in likelihood.facility.groups if group.headcount < FEWEST_SHOWN}
        self._rows, self._expected = [row for row in history.rows if row.tested], []
        for row in self._rows:
            slots, own = by_test[row.test]
            at = slots.keys.index(slots.key(row)), slice(None), self._places[row.group]
            repeated = row.retested / max(row.positive, 1)
            self._expected.append(row.tested * np.array([own.positive[at], own.twice[at] * repeated]))
        self._by_group = self._parts(lambda row: (row.group, None, None, None))
        self._by_group.sort(key=lambda part: self._places[str(part.place[0])])
        self._by_year = sorted(
            self._parts(lambda row: (None, row.year, None, row.test)), key=lambda part: part.place[1::2]
        )

    def _parts(self, place_of: Callable[[LogRow], _Place]) -> list[_Part]:
        members: dict[_Place, list[int]] = {}
        for k, row in enumerate(self._rows):
            members.setdefault(place_of(row), []).append(k)
        return [
            _Part(
                place,
                len({self._rows[k].group for k in own}),
                sum(self._rows[k].tested for k in own),
                np.sum([(self._rows[k].positive, self._rows[k].confirmed) for k in own], axis=0),
                np.sum([self._expected[k] for k in own], axis=0),
            )
            for place, own in members.items()
        ]

    def predicted(self, rng: np.random.Generator) -> Iterator[Predicted]:
        for parts in (self._by_year, self._by_group):
            for part, count in zip(parts, _withheld(parts, self._small), strict=True):
                repeats = rng.binomial(
                    part.tested, np.minimum(np.tile(part.expected[0], 8) / part.tested, 1.0)
                )
                spread = Spread.of(repeats.astype(float))._replace(mean=float(part.expected[0].mean()))
                yield Predicted(*part.place[:2], part.place[3], part.tested, count, spread)

    def _surprise(self, part: _Part, level: float) -> Flag | None:
        for confirmed in (True, False):
            count, expected = int(part.observed[int(confirmed)]), part.expected[int(confirmed)]
            mean = float(expected.mean())
            if abs(count - mean) <= _WORTH_A_TEST * np.sqrt(mean * max(1 - mean / part.tested, 0.0)):
                continue
            chance = np.minimum(expected / part.tested, 1.0)
            tail = (
                special.bdtrc(count - 1, part.tested, chance)
                if count > mean
                else special.bdtr(count, part.tested, chance)
            )
            if tail.mean() < level and (count > mean or not confirmed):
                shown = _shown(count, part.tested)
                return Flag(
                    TOO_MANY if count > mean else TOO_FEW,
                    *part.place,
                    shown,
                    None if shown is None else count / mean,
                    confirmed,
                )
        return None

    def flags(self) -> list[Flag]:
        """An outbreak raises what is expected in other years, so too few are not flagged beside too many."""
        parts = [
            *(part for part in self._by_year if part.groups > 1),
            *self._parts(lambda row: (row.group, row.year, row.reason, row.test)),
        ]
        found = [flag for part in parts if (flag := self._surprise(part, _FALSE_ALARMS / 2 / len(parts)))]
        high = {flag.group for flag in found if flag.kind == TOO_MANY}
        found = [
            flag
            for flag in found
            if flag.kind == TOO_MANY or not (high and (flag.group is None or high & {None, flag.group}))
        ]
        return sorted(found, key=lambda flag: flag.kind != TOO_MANY)


def unlike_others(names: Sequence[str], priors: Priors, inputs: Inputs, has_data: np.ndarray) -> list[Flag]:
    """Groups whose risk, against its prior centre, stands far above the other groups'."""
    if has_data.sum() < _FEWEST_GROUPS:
        return []
    risks, centres = inputs["base_risk"][:, has_data], logit(priors.centres["base_risk"][has_data])
    means, lows = logit(risks.mean(axis=0)) - centres, logit(np.quantile(risks, 0.025, axis=0)) - centres
    usual = np.median(means)
    spread = np.median(np.abs(means - usual)) / special.ndtri(0.75)
    stands_out = lows > usual + max(np.log(_TIMES_THE_USUAL), _SPREADS_AWAY * spread)
    ratios = (risks.mean(axis=0) / special.expit(centres + usual)).tolist()
    places = np.flatnonzero(has_data).tolist()
    return [Flag(UNLIKE_OTHERS, names[g], ratio=ratios[k]) for k, g in enumerate(places) if stands_out[k]]
