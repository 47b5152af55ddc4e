"""An experiment's optimal policy. The solver takes independent groups; this adds contact and the user's limits."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tbdist.engine import MANY_GROUPS, for_each_group
from tbdist.evaluation.contact import NOT_CONVERGED, RISK_STEP, Response, equilibrium
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.plans import Plans
from tbdist.evaluation.pricer import FULL
from tbdist.experiment.experiment import Experiment
from tbdist.model.batch import ModelBatch
from tbdist.model.catalogue import NO_TEST
from tbdist.model.group_model import GroupModel
from tbdist.model.limits import Prices, limit_key
from tbdist.model.policies import Plan, Schedule, components
from tbdist.model.queue import is_overloaded
from tbdist.model.tally import MEASURES
from tbdist.model.validation import first_few
from tbdist.model.values import Values
from tbdist.parallel.runtime import Runtime
from tbdist.solver.colgen.by_site import are_by_site, solve_by_site
from tbdist.solver.colgen.infeasible import explain
from tbdist.solver.colgen.limited import UnreachableLimitsError
from tbdist.solver.colgen.pool import PolicyColumn
from tbdist.solver.colgen.problem import Problem
from tbdist.solver.colgen.run import Run, started
from tbdist.solver.colgen.solve import solve_limited, solve_unlimited, try_limited
from tbdist.solver.dp.evaluate import codes_on_grid
from tbdist.solver.dp.policies import SurfacePolicy, TablePolicy
from tbdist.solver.dp.spaces import smooth_grid
from tbdist.solver.dp.strategy import CERTIFIED
from tbdist.solver.dp.window import Window, horizon, tight_window
from tbdist.solver.optimum import GroupSolution, Optimum
from tbdist.solver.options import SolverOptions
from tbdist.solver.status import OPTIMAL
from tbdist.storage.store import Store

_CONTACT_TOLERANCE = 1e-3
"""For the groups' effects on each other at the optimum, and for a limit's use at the risks that a policy causes."""
_MOST_PASSES = 4
_NO_CHARGES = (Prices(),)


def checkpoint_in(folder: Path) -> Store:
    """Returns the store that keeps a solve's finished groups in a run's folder."""
    return Store(folder / ".checkpoint", (GroupSolution, PolicyColumn, Window, TablePolicy, SurfacePolicy))


def _may_be_refused(solver: SolverOptions) -> bool:
    """Says whether the groups' sizes could show that what the options ask for cannot be done."""
    return solver.certify == "always" or solver.method == "paper"


def check_solvable(experiment: Experiment) -> None:
    """Raises the `InputError` that a solve would, without its work."""
    if is_overloaded(Values(experiment.facility)).any():
        experiment.models()  # raises the error that says by how much
    if _may_be_refused(experiment.solver):
        Problem.of(experiment.facility, experiment.solver, experiment.models().models())


@contextmanager
def optimising(experiment: Experiment, runtime: Runtime) -> Iterator["Optimiser"]:
    """Gives an optimiser whose actors and master are ready. Whatever can refuse the experiment comes first."""
    with experiment.evaluating(FULL, runtime.progress) as evaluator:
        pricer = evaluator.alone
        groups = len(experiment.facility.groups)
        if groups >= MANY_GROUPS and not _may_be_refused(experiment.solver):
            pricer.engine = runtime.engine
            pricer.engine.assign([1.0] * groups)
        problem = pricer.problem
        pricer.engine = runtime.engine
        with started(problem, runtime.engine, pricer.progress) as run:
            run.checkpoint = checkpoint_in(runtime.folder) if runtime.folder else None
            yield Optimiser(experiment, evaluator, run)


def _best_response(model: GroupModel, prices: Prices) -> tuple[float, float]:
    """Returns a group's mean share under its best policy on a grid, and its cost's slope in the outside risk.

    The slope holds the policy fixed, which is right at an optimum.
    """
    grid = smooth_grid(model.dynamics, tight_window(model.dynamics, horizon(model.discount)))
    weights = model.weights(prices)
    riskier = model.with_dynamics(base_risk=model.dynamics.base_risk + RISK_STEP)
    _, best = grid.optimise(model, weights)
    tally = codes_on_grid(grid, model, best)
    moved = codes_on_grid(grid.with_dynamics(riskier.dynamics), riskier, best)
    mean_share = float(tally[MEASURES["share"]]) * (1 - model.discount)
    return mean_share, float((moved - tally) @ weights / RISK_STEP)


def _charged_as(problem: Problem, other: Problem) -> Problem:
    """Returns the problem with what the other one charges each group for the infections that it passes on."""
    models = zip(problem.models, other.models, strict=True)
    return replace(problem, models=tuple(replace(own, share_price=its.share_price) for own, its in models))


@dataclass(frozen=True)
class Optimiser:
    """Solves one experiment. `run` is on the problem in which the groups have no contact."""

    experiment: Experiment
    evaluator: Evaluator
    run: Run

    def optimum(self) -> Optimum:
        """Finds the optimal policy, or raises `InfeasibleLimitsError`."""
        self.note_scope()
        if (known := self.experiment.known_optimum) is not None:
            for note in known.notes:
                self.run.progress.note(note)
            return self.with_notes(known, self.run)
        limits = self.limits()
        if not limits:
            run = self.run.on(self.at_optimum())
            return self.with_notes(solve_unlimited(run), run)
        if self.experiment.solver.method == "paper":
            self.run.progress.note(
                "The published algorithm has no limits, so they are handled as with the default solver."
            )
        if self.evaluator.contact is None:
            run = self.as_today()
            solve = solve_by_site if are_by_site(limits) else solve_limited
            return self.with_notes(solve(run, limits), run)
        return self.with_notes(*self._with_limits_and_contact(limits))

    def limits(self) -> dict[str, float]:
        """Returns the yearly limits as numbers."""
        numbers = self.evaluator.limits(self.experiment.limits, self.experiment.today)
        return {name: limit.item() for name, limit in numbers.items()}

    def at_optimum(self, prices: Sequence[Prices] = _NO_CHARGES) -> Problem:
        """Returns the problem in which each group has the outside risk of all groups' best policies at these prices.

        Each also pays for the infections that it passes on. There are prices for each group, or one set for all.
        """
        alone = self.evaluator.alone
        if self.evaluator.contact is None:
            return alone.problem

        def respond(batch: ModelBatch) -> Response:
            calls = list(zip(batch.models(), itertools.cycle(prices)))
            shares, slopes = np.array(for_each_group(self.run.engine, _best_response, calls)).T
            return Response(shares[None], slopes[None])

        batch, has_converged = equilibrium(alone.batch, self.evaluator.contact, respond, _CONTACT_TOLERANCE)
        if not has_converged:
            self.run.progress.note(NOT_CONVERGED)
        return alone.of(batch).problem

    def _under(self, plan: Plan) -> Problem:
        return self.evaluator.under(Plans.of(plan)).problem

    def _usage(self, plan: Plan, limit: str) -> float:
        return self.evaluator.usage(plan, limit).item()

    def as_today(self) -> Run:
        """Returns the run at today's outside risks. It knows what today's policy uses, if the optimum may follow it."""
        today = self.experiment.today
        facility = self.experiment.facility
        for group, policy in zip(facility.groups, today, strict=True):
            tests = set(facility.catalogue.names)
            if isinstance(policy, Schedule):
                tests = {policy.hire_test, policy.staff_test}
            breaks_hire_rule = group.hire_test_required and not all(
                pure.tests_every_hire for _, pure in components(policy)
            )
            if breaks_hire_rule or not tests <= {NO_TEST, *group.allowed_tests}:
                return self.run.on(self._under(today))
        return self.run.on(self._under(today), lambda limit: self._usage(today, limit))

    def note_scope(self) -> None:
        """Says before a solve what its result leaves out."""
        facility = self.experiment.facility
        if facility.has_contact:
            self.run.progress.note(
                "Contact between groups enters through their mean effects, so the result is not certified."
            )
        ruled = [group.name for group in facility.groups if group.max_interval is not None]
        if ruled:
            self.run.progress.note(
                f"max_interval, which is set in {first_few(ruled)}, binds schedules only: the optimal policy may "
                "test less often, or never. The schedules of task=study and task=compare keep to it."
            )

    @staticmethod
    def with_notes(optimum: Optimum, run: Run) -> Optimum:
        """Returns the optimum with the run's notes, and one on the groups whose bounds are estimates."""
        groups = zip(optimum.groups, run.problem.strategies, strict=True)
        estimated = {group.name: strategy for group, strategy in groups if group.method != CERTIFIED}
        if estimated:
            seconds = sum(strategy.seconds for strategy in estimated.values())
            megabytes = max(strategy.megabytes for strategy in estimated.values())
            run.progress.note(
                f"Bounds are estimated, not certified, in {len(estimated)} of {len(optimum.groups)} groups: "
                f"{first_few(list(estimated))}. A proof would take at least {seconds:,.0f} s of CPU and "
                f"{megabytes:,.0f} MB; solver.certify=always asks for it."
            )
        return replace(optimum, notes=tuple(run.notes))

    def _starts(self, limits: Mapping[str, float]) -> Iterator[Run]:
        """Yields runs at ever lower outside risks. Limits out of reach at the optimum's may be met at these."""
        optimal = self.at_optimum()
        yield self.run.on(optimal)
        as_today = self.as_today()
        if as_today.is_met_today(limits):
            yield as_today.on(_charged_as(as_today.problem, optimal), as_today.used_today)
        yield self.run.on(_charged_as(self.at_optimum([Prices(cost=0.0, undetected=1.0)]), optimal))

    def _rough_solve(self, limits: Mapping[str, float]) -> tuple[Optimum, Run]:
        """Solves to a wide gap only, since the prices and the policy that it finds will change the problem."""
        for run in self._starts(limits):
            options = replace(run.problem.options, gap=max(run.problem.gap, _CONTACT_TOLERANCE))
            try:
                return try_limited(run.on(replace(run.problem, options=options), run.used_today), limits), run
            except UnreachableLimitsError as unreachable:
                pool = unreachable.pool
        raise explain(pool, limits)

    def _is_consistent(self, optimum: Optimum) -> bool:
        """Says whether the policy, at the risks that it causes, uses what the solve says that it does."""
        return all(
            abs(self._usage(optimum.plan, name) - limit.used) <= _CONTACT_TOLERANCE * limit.limit
            for name, limit in optimum.limits.items()
        )

    def _broken(self, optimum: Optimum, limits: Mapping[str, float]) -> dict[str, float]:
        """Returns the use of each limit that the policy breaks at the risks that it causes."""
        used = {name: self._usage(optimum.plan, name) for name in limits}
        return {name: use for name, use in used.items() if use > (1 + _CONTACT_TOLERANCE) * limits[name]}

    def _with_limits_and_contact(self, limits: Mapping[str, float]) -> tuple[Optimum, Run]:
        """Solves again at the risks that the last policy causes, until it uses there what the solve says."""
        rough, run = self._rough_solve(limits)
        prices = {name: limit.price for name, limit in rough.limits.items()}
        rows = run.problem.limit_rows(prices)
        by_row = np.array(list(prices.values()))
        charged = self.at_optimum([rows.charged(g, by_row, Prices()) for g in range(len(rows.binds))])
        optimum = rough if any(prices.values()) else solve_limited(run, limits)
        for _ in range(_MOST_PASSES):
            if optimum is not rough and (optimum.status != OPTIMAL or self._is_consistent(optimum)):
                break
            next_run = self.run.on(_charged_as(self._under(optimum.plan), charged))
            try:
                optimum = try_limited(next_run, limits)
            except UnreachableLimitsError as unreachable:
                if self._broken(optimum, limits) and not self.as_today().is_met_today(limits):
                    raise explain(unreachable.pool, limits) from None
                break
            run = next_run
        if optimum is rough:
            optimum = solve_limited(run, limits)
        for name, used in self._broken(optimum, limits).items():
            run.progress.note(
                f"With the infections that it passes between groups, the policy is over {limit_key(name)}, "
                f"at {used:.6g}."
            )
        return optimum, run
