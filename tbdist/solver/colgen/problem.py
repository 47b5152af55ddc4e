"""What one solve is asked to do: the groups' models, each with its strategy, and the options."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from tbdist.engine import MANY_GROUPS, Engine, SerialEngine, for_each_group
from tbdist.errors import InputError
from tbdist.model.facility import Facility
from tbdist.model.group_model import GroupModel
from tbdist.model.limits import LimitRows
from tbdist.solver.dp.strategy import CERTIFIED, Strategy, strategy_for
from tbdist.solver.dp.window import most_people
from tbdist.solver.options import SolverOptions

_PAPER_MOST_ENTRIES = 16_000_000
_PAPER_MOST_PEOPLE = 200

_HARDLY_ANY_LEAVE = 0.01
_GROWING_ROUND_FACTOR = 80
"""What one round takes in a growing group, over its strategy's seconds. It was 45 to 150 in the groups measured."""
_ROUNDS_PER_LIMIT = 5
_SOLVES_WITH_CONTACT = 3
_LONGEST_GROWING_SECONDS = 60


@dataclass(frozen=True)
class Problem:
    """A facility's groups, as independent MDPs."""

    facility: Facility
    options: SolverOptions
    models: tuple[GroupModel, ...]
    strategies: tuple[Strategy, ...]

    @classmethod
    def of(
        cls,
        facility: Facility,
        options: SolverOptions,
        models: Sequence[GroupModel],
        engine: Engine | None = None,
    ) -> "Problem":
        """Chooses each group's strategy. Where there are many groups, the `engine` shares that work out.

        Raises:
            InputError: The options ask for what groups of this size do not allow.
        """
        if engine is None or len(models) < MANY_GROUPS:
            engine = SerialEngine()
        calls = [(model, options.certify, options.memory_mb) for model in models]
        problem = cls(facility, options, tuple(models), tuple(for_each_group(engine, strategy_for, calls)))
        if options.method == "paper":
            _check_size_for_paper(problem)
        return problem

    @property
    def groups(self) -> list[tuple[GroupModel, Strategy]]:
        """Each group's model and strategy."""
        return list(zip(self.models, self.strategies, strict=True))

    def limit_rows(self, names: Iterable[str]) -> LimitRows:
        return LimitRows(names, [self.facility.site_of.get(model.name) for model in self.models])

    def at_site(self, site: str) -> "Problem":
        """Returns the problem of one site's groups."""
        groups = self.facility.groups_at(site)
        models = tuple(self.models[g] for g in groups)
        return replace(self, models=models, strategies=tuple(self.strategies[g] for g in groups))

    @property
    def gap(self) -> float:
        """The gap to reach in the facility's cost, which is the widest of the groups'."""
        return max(self.options.gap_for(strategy) for strategy in self.strategies)

    @property
    def per_year(self) -> float:
        """What turns a discounted total into an amount per year: 1 − γ."""
        return 1 - self.facility.discount


def certified_if_affordable(strategy: Strategy, options: SolverOptions, most_seconds: float) -> Strategy:
    """Returns the strategy to fall back on when an estimate has not reached the gap.

    That is a certificate, if the options allow it and it fits in time and memory. Otherwise it is the same strategy.
    """
    is_affordable = strategy.megabytes <= options.memory_mb and strategy.seconds <= most_seconds
    if options.certify == "auto" and is_affordable:
        return replace(strategy, method=CERTIFIED)
    return strategy


def check_growing_groups(problem: Problem, limit_count: int) -> None:
    """Refuses rounds under limits that are expected to take minutes, because of groups that only grow.

    A group that hires, and that hardly anybody leaves, drifts through a tall window for centuries. The coarse grid
    cannot follow that, so each round takes hundreds of sweeps in place of about ten.
    """
    growing = [
        (model, strategy)
        for model, strategy in problem.groups
        if model.dynamics.is_hiring and model.dynamics.leave < _HARDLY_ANY_LEAVE and strategy.is_certified
    ]
    rounds = _ROUNDS_PER_LIMIT * limit_count
    if problem.facility.has_contact:
        rounds *= _SOLVES_WITH_CONTACT
    seconds = rounds * _GROWING_ROUND_FACTOR * sum(strategy.seconds for _, strategy in growing)
    if seconds > _LONGEST_GROWING_SECONDS and problem.options.certify != "always":
        model, strategy = max(growing, key=lambda group: group[1].seconds)
        raise InputError(
            f"leave is {model.dynamics.leave:g} in group {model.name!r}, which hires, so it may grow to "
            f"{strategy.window.current[1]:,} staff. Under limits, the optimum of groups that only grow may take "
            "minutes or more. State the share who really leave in a year, or bound such groups with max_current and "
            "max_undetected. task=compare needs no optimum, and solver.certify=always solves however long it takes."
        )


def _check_size_for_paper(problem: Problem) -> None:
    """Refuses a problem for which the published algorithm's dense master would be too large."""
    entries = sum(strategy.window.states**2 for strategy in problem.strategies)
    people = max(most_people(strategy.window) for strategy in problem.strategies)
    if entries > _PAPER_MOST_ENTRIES or people > _PAPER_MOST_PEOPLE:
        model, strategy = max(problem.groups, key=lambda group: group[1].window.states)
        raise InputError(
            f"solver is paper, but its master would have {entries:,} entries (group {model.name!r} has "
            f"{strategy.window.states:,} states) and up to {people:,} people in a group. The limits are "
            f"{_PAPER_MOST_ENTRIES:,} entries and {_PAPER_MOST_PEOPLE} people. "
            "State smaller max_new, max_current and max_undetected, or use the default solver."
        )
