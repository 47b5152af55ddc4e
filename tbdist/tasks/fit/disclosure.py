"""Decides which of a log's counts may be shown, by cell suppression.

A count that could point to a person is withheld. So are as many others as it takes to keep anyone from working
it out, by adding and subtracting the counts that are shown.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from tbdist.tasks.fit.result import FEWEST_SHOWN

RowSum = tuple[int, ...]
"""The positions, in order, of the rows of the log that one count adds up."""

_ZERO = 1e-6


def _least_squares(matrix: sparse.sparray, target: np.ndarray) -> np.ndarray:
    return lsqr(matrix, target, atol=1e-14, btol=1e-14, iter_lim=100_000)[0]


@dataclass(frozen=True, eq=False)
class RowCounts:
    """One kind of positives in each row of a log, with its tests, and whether its group is too small to show."""

    positives: np.ndarray
    tested: np.ndarray
    is_tiny_group: np.ndarray

    def shown(self, flagged: Iterable[RowSum], tables: Sequence[Sequence[RowSum]] = ()) -> set[RowSum]:
        """Returns the sums that may be shown. Each table holds every row once. A flag gives up its count first."""
        in_tables = set(chain(*tables))
        candidates = in_tables.union(flagged)
        shown = {rows for rows in candidates if not self._is_sensitive(rows)}
        for table in self._closed_tables(tables):
            hidden = [rows for rows in table if rows not in shown]
            complements = [rows for rows in table if rows in shown and self._count(rows)]
            if hidden and complements and self._sum_tells(hidden):
                shown.remove(min(complements, key=self._count))

        sensitive_rows = [(row,) for row in range(len(self.tested)) if self._is_sensitive((row,))]
        while shown:
            secrets = [*sorted(candidates - shown), *sensitive_rows, *self._sensitive_remainders(shown)]
            telling = self._telling_sums(sorted(shown), secrets)
            if not telling:
                break
            shown.remove(
                min(telling, key=lambda rows: (rows in in_tables, not self._count(rows), self._count(rows)))
            )
        return shown

    def _count(self, rows: RowSum) -> int:
        return int(self.positives[list(rows)].sum())

    def _is_sensitive(self, rows: RowSum) -> bool:
        """Says whether a count is small, or so few were negative that it tells of nearly everyone.

        A tiny group's is sensitive even if it is 0, or else a dash would tell of a positive.
        """
        count = self._count(rows)
        negatives = self.tested[list(rows)].sum() - count
        return bool(
            0 < count < FEWEST_SHOWN or negatives < FEWEST_SHOWN or self.is_tiny_group[list(rows)].all()
        )

    def _sum_tells(self, hidden: Sequence[RowSum]) -> bool:
        """Says whether the sum of some withheld counts gives one of them away, or is sensitive itself."""
        are_all_at_one_end = set(map(self._count, hidden)) in ({1}, {FEWEST_SHOWN - 1})
        return len(hidden) == 1 or are_all_at_one_end or self._is_sensitive(tuple(chain(*hidden)))

    def _incidence(self, sums: Sequence[RowSum]) -> sparse.csr_array:
        """Returns the matrix [sum, row], with 1 where the sum holds the row."""
        rows = np.fromiter(chain(*sums), dtype=int)
        starts = np.cumsum([0, *map(len, sums)])
        return sparse.csr_array((np.ones(len(rows)), rows, starts), shape=(len(sums), len(self.tested)))

    def _closed_tables(self, tables: Sequence[Sequence[RowSum]]) -> list[list[RowSum]]:
        """Splits the tables into the least pieces whose total another table gives, such as the groups on one test."""
        lines = [(number, rows) for number, table in enumerate(tables) for rows in table]
        incidence = self._incidence([rows for _, rows in lines])
        _, components = connected_components(incidence @ incidence.T, directed=False)
        pieces = defaultdict(list)
        for (number, rows), component in zip(lines, components, strict=True):
            pieces[number, component].append(rows)
        return list(pieces.values())

    def _sensitive_remainders(self, shown: Collection[RowSum]) -> list[RowSum]:
        """Returns what is left of each shown total without its rows that are shown alone, where that is sensitive."""
        remainders = [tuple(row for row in rows if (row,) not in shown) for rows in sorted(shown)]
        return [rows for rows in remainders if rows and self._is_sensitive(rows)]

    def _telling_sums(self, shown: Sequence[RowSum], secrets: Sequence[RowSum]) -> list[RowSum]:
        """Returns the shown sums that weigh most in working out a secret, or none if no secret can be worked out.

        A secret follows from the shown sums if it stays the same under every change of the rows that leaves them as
        they are. One random such change tells which do.
        """
        known = self._incidence(shown).T
        change = np.random.default_rng(0).standard_normal(len(self.tested))
        change -= known @ _least_squares(known, change)
        derivable = np.flatnonzero(np.abs(self._incidence(secrets) @ change) < _ZERO)
        if not derivable.size:
            return []
        (secret,) = self._incidence([secrets[derivable[0]]]).toarray()
        weights = np.abs(_least_squares(known, secret))
        return [rows for rows, weight in zip(shown, weights, strict=True) if weight > weights.max() - _ZERO]
