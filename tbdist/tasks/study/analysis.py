"""The whole study: the optimum, the best schedules, and every policy evaluated and simulated."""

from collections.abc import Iterable
from dataclasses import replace

from tbdist.experiment.optimum import Optimiser, optimising
from tbdist.model.policies import Plan, plan_of
from tbdist.parallel.runtime import Runtime
from tbdist.simulation.facility import simulate
from tbdist.tasks.compare.analysis import comparison_of
from tbdist.tasks.simulate.result import Simulated
from tbdist.tasks.solve.result import Solution
from tbdist.tasks.study.habits import habit, policy_map, proposed
from tbdist.tasks.study.result import Compared, Study


def study_of(optimiser: Optimiser) -> Study:
    """Solves for the optimum, compares it with the schedules, and simulates them all."""
    experiment = optimiser.experiment
    facility = experiment.facility
    optimum = optimiser.optimum()
    solved = {"optimal": optimum.plan}
    if optimum.unmixed:
        solved["unmixed"] = plan_of(facility, optimum.unmixed.policy)
    if facility.has_contact:
        solved["ignoring_contact"] = _optimum_ignoring_contact(optimiser)

    simulated = _simulate(optimiser, [*solved.values(), *experiment.named_plans().values()])
    optimal = simulated[optimum.plan]
    habits = tuple(
        habit(facility.catalogue, group, optimal.action_shares[g], optimal.visited[g])
        for g, group in enumerate(optimum.groups)
    )
    solved["proposed"] = tuple(map(proposed, habits))

    comparison = comparison_of(experiment, optimiser.evaluator, solved)
    plans = {name: tuple(evaluation.policy.values()) for name, evaluation in comparison.policies.items()}
    simulated |= _simulate(optimiser, [plan for plan in plans.values() if plan not in simulated])
    optimiser.run.check_solver()
    return Study(
        solution=Solution.of(replace(optimum, notes=tuple(optimiser.run.notes)), experiment),
        policies={name: Compared(comparison.policies[name], simulated[plan]) for name, plan in plans.items()},
        habits=habits,
        maps=tuple(map(policy_map, optimum.groups, optimal.visited)),
        rule_costs=comparison.rule_costs,
        sharing_cost=comparison.sharing_cost,
        comparison=comparison,
        _experiment=experiment,
    )


def _simulate(optimiser: Optimiser, plans: Iterable[Plan]) -> dict[Plan, Simulated]:
    """Simulates each distinct plan, in parallel."""
    experiment = optimiser.experiment
    run = optimiser.run
    waits = [model.waits for model in run.problem.models]
    distinct = list(dict.fromkeys(plans))
    # Each actor that simulates must first import SciPy, so no more do than can run at once.
    actors = min(len(waits), run.engine.cpus, len(distinct))
    calls = {
        actor: (
            actor,
            (experiment.facility, waits, distinct[actor::actors], experiment.simulation, experiment.seed),
        )
        for actor in range(actors)
    }
    results = {}
    run.progress.step("Simulating", 0, len(distinct))
    for actor, samples in run.engine.run(simulate, calls):
        for plan, sample in zip(distinct[actor::actors], samples, strict=True):
            results[plan] = Simulated.of(sample, experiment)
        run.progress.step("Simulating", len(results), len(distinct))
    return results


def _optimum_ignoring_contact(optimiser: Optimiser) -> Plan:
    facility = optimiser.experiment.facility
    apart = replace(facility, infection=replace(facility.infection, contact=None))
    experiment = replace(optimiser.experiment, facility=apart)
    with optimising(experiment, Runtime.inside(optimiser.run.engine)) as without_contact:
        return without_contact.optimum().plan
