"""Prices policies, each group on its own, by the cheapest method that is accurate enough.

The methods are the cohort model, a small grid, and the solver's own evaluation "in full": from moments, on the lattice
of all states, or on a mesh. `Pricer.cohort_suffices` is the one rule that chooses between the cohort and
the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tbdist.engine import Engine, NoteKeeper, SerialEngine
from tbdist.evaluation.cohort import Priced, ScheduleArrays, price_by_cohort
from tbdist.evaluation.grid import price_on_grid, schedules_on_grid
from tbdist.evaluation.plans import Plans, chosen
from tbdist.model.batch import TEST_SLOTS, ModelBatch
from tbdist.model.group_model import GroupModel
from tbdist.model.policies import GroupPolicy, Schedule
from tbdist.model.tally import MEASURES
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.dp.evaluate import SLOW_SECONDS, evaluate
from tbdist.solver.dp.strategy import Strategy, strategy_for
from tbdist.solver.dp.window import is_tiny
from tbdist.solver.options import SolverOptions

GRID_ERROR = 5e-4
_MESH_ERROR = 5e-5
_LATTICE_ERROR = 1e-7
"""About the largest relative error that each method leaves in a schedule's cost."""

RESIDUAL = 3e-4
_SCHEDULE_RESIDUAL = 3e-3
"""Where an evaluation in full stops. On the paper's hospital they leave under `_LATTICE_ERROR` in each group's cost."""

_ROUGH_TAIL = 1e-5
_LARGE_FACILITY_SECONDS = 8.0
_SLOW_PERSISTENT_SECONDS = 0.02

Matters = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the cohort's costs and relative errors, as [point, group, schedule], to where accuracy is needed."""


@dataclass(frozen=True)
class Accuracy:
    """What a caller needs of a pricer.

    Attributes:
        tail: How far the start's trace must fade before the cohort stops following the years.
        tolerance: The estimated relative error that the caller accepts from the cohort in any case.
        is_in_full: Whether a plan that the cohort cannot price is evaluated in full, and not on the grid.
    """

    tail: float
    tolerance: float
    is_in_full: bool


FULL = Accuracy(1e-11, 0.0, is_in_full=True)
QUICK = Accuracy(1e-11, GRID_ERROR, is_in_full=True)
SCREENING = Accuracy(1e-11, GRID_ERROR, is_in_full=False)


@dataclass(eq=False)
class _Table:
    """The cohort's figures for many schedules, and the grid's for the groups at points that needed them."""

    schedules: tuple[Schedule, ...]
    by_cohort: Priced
    on_grid: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)


@dataclass(eq=False)
class Pricer:
    """Prices the groups of a batch at the risks that it holds. It computes nothing twice.

    Evaluation in full needs a batch of one point. The `engine` must have owners for the batch's groups.
    """

    batch: ModelBatch
    accuracy: Accuracy
    options: SolverOptions = field(default_factory=SolverOptions)
    engine: Engine = field(default_factory=SerialEngine)
    progress: NoteKeeper = field(default_factory=NoteKeeper)
    _table: _Table | None = field(default=None, init=False)
    _priced: list[tuple[Plans, Priced]] = field(default_factory=list, init=False)
    _evaluated: dict[tuple[int, int, GroupPolicy], np.ndarray] = field(default_factory=dict, init=False)

    def of(self, batch: ModelBatch) -> "Pricer":
        """Returns a pricer of other models, with the same settings."""
        return replace(self, batch=batch)

    def rough(self, batch: ModelBatch) -> "Pricer":
        """Does `of`, for the many passes that contact takes: with a short tail, and nothing in full."""
        tail = max(self.accuracy.tail, _ROUGH_TAIL)
        tolerance = max(self.accuracy.tolerance, GRID_ERROR)
        return replace(self, batch=batch, accuracy=Accuracy(tail, tolerance, is_in_full=False))

    @cached_property
    def problem(self) -> Problem:
        """The groups at the first point, as the solver takes them."""
        return Problem.of(self.batch.facility, self.options, self.batch.models(), self.engine)

    def group_under(self, g: int, policy: GroupPolicy) -> tuple[GroupModel, Strategy]:
        """Returns a group of `problem`, with a wider window if the policy needs one."""
        model = self.problem.models[g].allowing(policy)
        if model is self.problem.models[g]:
            return model, self.problem.strategies[g]
        return model, strategy_for(model, self.options.certify, self.options.memory_mb)

    @cached_property
    def _counting_tests(self) -> "Pricer":
        return self.of(self.batch.counting_tests())

    def tests_by_name(
        self, tallies: np.ndarray, again: Callable[["Pricer"], np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Returns each test's count in some of its tallies, at one point.

        A tally counts tests only by kind. So where there are named tests, the tallies are worked out `again`.
        """
        catalogue = self.batch.facility.catalogue
        counts = again(self._counting_tests) if catalogue.named_tests else tallies
        return {name: counts[..., slot] for name, slot in zip(catalogue.test_names, TEST_SLOTS, strict=False)}

    def cohort_suffices(self, error: np.ndarray, other_error: np.ndarray | float = GRID_ERROR) -> np.ndarray:
        """Says where the cohort answers: it is as accurate as the other method, or as the caller asks."""
        return error <= np.maximum(other_error, self.accuracy.tolerance)

    def costs(self, tallies: np.ndarray) -> np.ndarray:
        """Turns tallies[point, group, ..., measure] into money."""
        return np.einsum("pg...m,pgm->pg...", tallies, self.batch.unit_costs)

    def charged_costs(self, tallies: np.ndarray) -> np.ndarray:
        """Does `costs`, and adds the batch's charge for the infections that each group passes on."""
        charges = np.einsum("pg...,pg->pg...", tallies[..., MEASURES["share"]], self.batch.share_price)
        return self.costs(tallies) + charges

    def screen(self, schedules: tuple[Schedule, ...], matters: Matters | None = None) -> Priced:
        """Prices every schedule in every group, as [point, group, schedule], by the cohort or on the grid.

        One method prices all of a group's schedules, so that most of their errors cancel. The grid is spared where
        the cohort errs only in schedules for which `matters` is false.
        """
        if self._table is None or self._table.schedules != schedules:
            options = np.broadcast_to(
                np.arange(len(schedules))[:, None, None], (len(schedules), 1, self.batch.shape[1])
            )
            self._table = _Table(schedules, self._by_cohort(schedules, options))
        table = self._table
        needs_grid = ~self.cohort_suffices(table.by_cohort.error)
        if matters is not None and needs_grid.any():
            needs_grid &= matters(self.costs(table.by_cohort.tallies), table.by_cohort.error)
        calls = {
            (point, g): (g, (self.batch.model(point, g), schedules))
            for point, g in np.argwhere(needs_grid.any(axis=2)).tolist()
            if (point, g) not in table.on_grid
        }
        table.on_grid |= self.engine.run(schedules_on_grid, calls)
        if not table.on_grid:
            return table.by_cohort
        screened = Priced(*(part.copy() for part in table.by_cohort))
        for place, tallies in table.on_grid.items():
            screened.tallies[place] = tallies
            screened.error[place] = GRID_ERROR
            screened.noise[place] = 0.0
        return screened

    def best_known(self, screened: Priced) -> tuple[np.ndarray, np.ndarray]:
        """Returns the last screening's tallies, with what `price` has given since in their place.

        With them come the relative amounts by which `price` might still give less.
        """
        assert self._table is not None
        tallies = screened.tallies.copy()
        is_final = (screened.error < self.accuracy.tolerance) | (not self.accuracy.is_in_full)
        allowance = np.where(is_final, 0.0, screened.error)
        for plans, priced in self._priced:
            options = np.broadcast_to(plans.options_among(self._table.schedules), self.batch.shape)
            points, groups = np.nonzero(options >= 0)
            tallies[points, groups, options[points, groups]] = priced.tallies[points, groups]
            allowance[points, groups, options[points, groups]] = 0.0
        return tallies, allowance

    def price(self, plans: Plans) -> Priced:
        """Prices one plan at each point, as [point, group]."""
        return self.price_each([plans])[0]

    def price_each(self, several: Sequence[Plans]) -> list[Priced]:
        """Does `price` for several plans, whose evaluations then run in parallel."""
        results = self.cohort_prices(several)
        wanted = []
        for plans, priced in zip(several, results, strict=True):
            is_priced = plans.are_schedules & self.cohort_suffices(priced.error)
            if self.accuracy.is_in_full and not (is_priced & self.cohort_suffices(priced.error, 0.0)).all():
                is_priced &= self.cohort_suffices(priced.error, self._errors_in_full)
            wanted.append([(p, g, plans.policy(p, g)) for p, g in np.argwhere(~is_priced).tolist()])
        self._evaluate([key for keys in wanted for key in keys])

        for plans, priced, keys in zip(several, results, wanted, strict=True):
            for point, g, policy in keys:
                error = self._errors_in_full[g] if self.accuracy.is_in_full else GRID_ERROR
                priced.tallies[point, g] = self._evaluated[point, g, policy]
                priced.error[point, g] = error
                priced.noise[point, g] = error if self.accuracy.is_in_full else 0.0
            self._priced.append((plans, priced))
        return results

    def cohort_prices(self, several: Sequence[Plans]) -> list[Priced]:
        """Returns the cohort's figures for each plan, whatever their errors, from the screening where it has them."""
        results: dict[int, Priced] = {}
        for k, plans in enumerate(several):
            if self._table is not None:
                options = plans.options_among(self._table.schedules)
                if (options >= 0).all():
                    results[k] = Priced(*(chosen(part, options) for part in self._table.by_cohort))
        left = [k for k in range(len(several)) if k not in results]
        if left:
            policies: list[GroupPolicy] = []
            rows = []
            for k in left:
                rows.append(several[k].options + len(policies))
                policies += several[k].policies
            priced = self._by_cohort(policies, np.array(np.broadcast_arrays(*rows)))
            for row, k in enumerate(left):
                results[k] = Priced(*(part[:, :, row] for part in priced))
        return [results[k] for k in range(len(several))]

    def _by_cohort(self, policies: Sequence[GroupPolicy], options: np.ndarray) -> Priced:
        schedules = ScheduleArrays.of(self.batch.facility.catalogue, policies, options)
        return price_by_cohort(self.batch, schedules, self.accuracy.tail)

    @cached_property
    def _is_large(self) -> bool:
        return sum(strategy.work for strategy in self.problem.strategies) > _LARGE_FACILITY_SECONDS

    @cached_property
    def _errors_in_full(self) -> np.ndarray:
        """For each group, the error of the method that would evaluate a schedule in full."""
        errors = []
        for model, strategy in self.problem.groups:
            # Carriers have a long memory, so the lattice follows a schedule for many more years.
            slow = _SLOW_PERSISTENT_SECONDS if model.dynamics.persistent else SLOW_SECONDS
            if strategy.needs_certificate:
                errors.append(0.0)
            elif self._is_large:
                errors.append(GRID_ERROR)
            elif not strategy.is_certified or strategy.seconds > slow:
                errors.append(_MESH_ERROR)
            else:
                errors.append(_LATTICE_ERROR)
        return np.array(errors)

    def _evaluate(self, keys: Sequence[tuple[int, int, GroupPolicy]]) -> None:
        """Evaluates each (point, group, policy) that is not yet known."""
        new = [key for key in dict.fromkeys(keys) if key not in self._evaluated]
        if self.accuracy.is_in_full and new:
            # A group's calls come together, so that they share its tensors.
            calls = {
                (point, g, policy): (g, (*self.group_under(g, policy), policy, self._is_large))
                for point, g, policy in sorted(new, key=lambda key: key[1])
            }
            for done, (key, tally) in enumerate(self.engine.run(_price_in_full, calls), start=1):
                self._evaluated[key] = tally
                self.progress.step("Evaluating policies", done, len(calls))
            return
        table = self._table
        on_grid = {}
        for point, g, policy in new:
            if table is not None and (point, g) in table.on_grid and policy in table.schedules:
                self._evaluated[point, g, policy] = table.on_grid[point, g][table.schedules.index(policy)]
            else:
                on_grid[point, g, policy] = g, (self.batch.model(point, g), policy)
        self._evaluated |= self.engine.run(price_on_grid, on_grid)


def _price_in_full(model: GroupModel, strategy: Strategy, policy: GroupPolicy, is_large: bool) -> np.ndarray:
    """Returns the discounted tally. In a facility of very many groups the grid prices schedules, ten times as fast."""
    if not isinstance(policy, Schedule):
        return evaluate(model, strategy, policy, RESIDUAL).tally
    if is_large and not (strategy.needs_certificate or is_tiny(strategy.window)):
        return price_on_grid(model, policy)
    residual = RESIDUAL if model.dynamics.persistent else _SCHEDULE_RESIDUAL
    return evaluate(model, strategy, policy, residual).tally


def mean_shares(batch: ModelBatch, tallies: np.ndarray) -> np.ndarray:
    """Returns each group's mean undetected share, from discounted tallies[point, group, measure]."""
    return tallies[..., MEASURES["share"]] * (1 - batch.discount)
