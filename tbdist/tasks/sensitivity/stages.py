"""The stages of a sensitivity analysis. Each fans its points out as jobs, and reads their costs."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from tbdist.model.policies import Plan
from tbdist.tasks.sensitivity import break_even, designs
from tbdist.tasks.sensitivity.figures import BEST, RECOMMENDED, Figures
from tbdist.tasks.sensitivity.information import partial_information
from tbdist.tasks.sensitivity.jobs import DRAW_TAIL, Jobs
from tbdist.tasks.sensitivity.outcomes import matters, outcomes
from tbdist.tasks.sensitivity.points import Points
from tbdist.tasks.sensitivity.result import BreakEven, Information, OneWay, Outcomes, SobolIndex, TwoWay
from tbdist.tasks.sensitivity.variance import sobol_indices

_SLOWER_FOR_ROOTS = 4


class Stages:
    """`plans` are today's and the recommended one. The optimum is left out unless `with_optimum`."""

    def __init__(self, jobs: Jobs, plans: Sequence[Plan], with_optimum: bool) -> None:
        self._jobs, self._plans, self._with_optimum = jobs, plans, with_optimum
        self._setup, self._inputs, self._menu = jobs.setup, jobs.setup.inputs, jobs.setup.allowed
        self._drawn = [self._inputs[i].shown.key for i in designs.drawn(self._inputs)]

    def at(self, label: str, points: Points, keeps_choices: bool = False) -> tuple[Figures, np.ndarray]:
        """The figures, and the optimal policy's costs."""
        figures = self._jobs.figures(label, self._plans, points, choices=len(points) * keeps_choices)
        return figures, self._jobs.optimal(label, self._plans, points, len(points) * self._with_optimum)

    def one_way(self, steps: int) -> tuple[list[OneWay], list[BreakEven]]:
        """In the order of the inputs."""
        scans = [designs.scan(entry, steps) for entry in self._inputs]
        moved = np.repeat(np.arange(len(scans)), [len(scan) for scan in scans])
        figures, optimal = self.at("One-way", self._setup.points(moved, np.concatenate(scans)), True)
        ends = itertools.accumulate(map(len, scans), initial=0)
        parts = list(itertools.starmap(slice, itertools.pairwise(ends)))
        ways = [
            OneWay(entry.shown, tuple(scan), outcomes(self._menu, figures[part], optimal[part]))
            for entry, scan, part in zip(self._inputs, scans, parts, strict=True)
        ]
        return ways, self._break_evens(ways, [figures[part] for part in parts])

    def _brackets(self, ways: Sequence[OneWay], scanned: Sequence[Figures]) -> Iterator[break_even.Bracket]:
        for (i, way), block in itertools.product(enumerate(ways), self._menu.blocks):
            best, centre = scanned[i].options[:, block.groups[0]].tolist(), way.values.index(way.input.centre)
            for side in (slice(centre, None, -1), slice(centre, None)):
                yield from break_even.brackets(self._menu.schedules, i, block, way.values[side], best[side])

    def _at_stake(self, bracket: break_even.Bracket, value: float, way: OneWay, scanned: Figures) -> float:
        entry, side = way.input, int(bracket.outer > bracket.inner)
        end = way.values.index(
            ((entry.low, entry.high) if entry.low <= value <= entry.high else entry.search)[side]
        )
        if self._setup.is_coupled:
            stake = abs(scanned.costs[end, RECOMMENDED] - scanned.costs[end, BEST])
        else:
            stake = -bracket.lead(scanned.choices[end])
        return float(np.fmax(stake, 0.0))

    def _break_evens(self, ways: Sequence[OneWay], scanned: Sequence[Figures]) -> list[BreakEven]:
        wanted, size = list(self._brackets(ways, scanned)), self._jobs.size(_SLOWER_FOR_ROOTS)
        calls = [(self._plans, wanted[first : first + size]) for first in range(0, len(wanted), size)]
        done = self._jobs.run("Break-even values", break_even.break_even_job, calls)
        found = {}
        for bracket, root in zip(wanted, (root for job in done for root in job), strict=True):
            i, groups = bracket.input, bracket.block.groups
            # Where the first change of schedule is that of the test at hire, both searches end at it.
            found[i, groups, bracket.outer > bracket.inner, root["after"]] = BreakEven(
                input=self._inputs[i].shown,
                groups=tuple(self._setup.facility.names[g] for g in groups),
                own_value=self._inputs[i].value_in(groups, root["value"]),
                before=self._menu.schedules[root["before"]],
                after=self._menu.schedules[root["after"]],
                at_stake=self._at_stake(bracket, root["value"], ways[i], scanned[i]),
                **{name: root[name] for name in ("value", "holds_at", "changed_at", "is_confirmed")},
            )
        return sorted(found.values(), key=lambda each: (not each.is_in_range, -each.at_stake))

    def two_way(self, pair: Sequence[int], count: int) -> TwoWay:
        first, second = (self._inputs[i] for i in pair)
        across, up = (designs.spaced(e, e.shown.low, e.shown.high, count) for e in (first, second))
        points = np.repeat(self._setup.base, len(across) * len(up), axis=0)
        points[:, pair] = list(itertools.product(across, up))
        return TwoWay(
            (first.shown, second.shown), (across, up), outcomes(self._menu, *self.at("Two-way map", points))
        )

    def information(
        self, figures: Figures, values: np.ndarray, are_dependent: bool
    ) -> list[Information] | None:
        """`values` is [draw, drawn input]. None if the draws are too few."""
        if not self._drawn:
            return []
        probes = designs.probes(self._inputs)
        probed = self._jobs.figures("Inputs without effect", self._plans, probes, choices=len(probes))
        decisions, seed = (
            [block.total(figures.choices) for block in self._menu.blocks],
            self._setup.experiment.seed,
        )
        kept = values[: len(figures.choices)]
        found = partial_information(decisions, matters(probed, self._menu), kept, seed, are_dependent)
        if found is None:
            return None
        rows = map(Information, self._drawn, found[0].tolist(), found[1].tolist())
        return sorted(rows, key=lambda row: -row.value)

    def sobol(self, points: Points, count: int) -> list[SobolIndex]:
        """A policy that does not exist at every point has none."""
        found: Outcomes = outcomes(
            self._menu, self._jobs.figures("Sobol indices", self._plans, points, DRAW_TAIL)
        )
        policies = [policy for policy in ("fixed", "reoptimised") if np.isfinite(found.saving(policy)).all()]
        savings = np.array([found.saving(policy) for policy in policies])
        first, total = sobol_indices(savings, count, self._setup.experiment.seed)
        return [
            SobolIndex(policy, key, *first[p, i].tolist(), *total[p, i].tolist())
            for p, policy in enumerate(policies)
            for i, key in enumerate(self._drawn)
        ]
