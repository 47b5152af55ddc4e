"""The groups of one solve, each with the method chosen for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from tbdist.engine import MANY_GROUPS, Engine, SerialEngine, for_each_group
from tbdist.errors import InputError
from tbdist.model.facility import Facility
from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.strategy import CERTIFIED, Strategy, strategy_for
from tbdist.solver.options import SolverOptions

PAPER_MOST_ENTRIES = 16_000_000
PAPER_MOST_PEOPLE = 200


@dataclass(frozen=True)
class Problem:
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
        """Refuses at once what the options ask for but cannot be done. Many groups are planned on the `engine`."""
        calls = [(model, options.certify, options.memory_mb) for model in models]
        planner = engine if engine and len(models) >= MANY_GROUPS else SerialEngine()
        strategies = tuple(for_each_group(planner, strategy_for, calls))
        if options.method == "paper":
            _check_paper_size(models, strategies)
        return cls(facility, options, tuple(models), strategies)

    @property
    def groups(self) -> list[tuple[GroupModel, Strategy]]:
        return list(zip(self.models, self.strategies, strict=True))

    @property
    def is_certifiable(self) -> bool:
        """Contact makes each group's model an approximation, whatever is proved of that model."""
        return (
            all(strategy.method == CERTIFIED for strategy in self.strategies)
            and self.facility.contact_matrix() is None
        )

    @property
    def gap(self) -> float:
        return max(map(self.options.gap_for, self.strategies))


def _check_paper_size(models: Sequence[GroupModel], strategies: Sequence[Strategy]) -> None:
    entries = sum(strategy.window.states**2 for strategy in strategies)
    people = max(strategy.window.new[1] + strategy.window.current[1] for strategy in strategies)
    if entries > PAPER_MOST_ENTRIES or people > PAPER_MOST_PEOPLE:
        model, strategy = max(zip(models, strategies, strict=True), key=lambda pair: pair[1].window.states)
        raise InputError(
            f"solver is paper, but its master would have {entries:,} entries (group {model.name!r} has "
            f"{strategy.window.states:,} states) and up to {people:,} people in a group. The limits are "
            f"{PAPER_MOST_ENTRIES:,} entries and {PAPER_MOST_PEOPLE} people. "
            "State smaller max_new, max_current and max_undetected, or use the default solver."
        )
