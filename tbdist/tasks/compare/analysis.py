"""Finds the best schedules, and sets them beside the other policies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tbdist.evaluation.break_even_risk import break_even_risks
from tbdist.evaluation.evaluator import Evaluator
from tbdist.evaluation.plans import Plans
from tbdist.evaluation.recommend import Recommendation, Requirements, as_safe_as_today, least_use, recommend
from tbdist.evaluation.yearly import yearly_tallies
from tbdist.experiment.experiment import Experiment
from tbdist.model.facility import COLUMNS
from tbdist.model.policies import Plan, Schedule, standard_schedules
from tbdist.model.tally import MEASURES
from tbdist.model.values import Values
from tbdist.reports.scope import false_alarm_warnings
from tbdist.reports.words import POLICY_LABELS
from tbdist.tasks.compare.health import cost_effectiveness, yearly_tests
from tbdist.tasks.compare.result import Choices, Comparison, RuleCost
from tbdist.tasks.evaluate.result import Evaluation

_MOST_COUPLED_RULES = 30
"""Under limits or sharing, each group's rule takes a search of its own, so only this many are priced."""


def comparison_of(
    experiment: Experiment, evaluator: Evaluator, others: Mapping[str, Plan] | None = None
) -> Comparison:
    """Recommends schedules, and evaluates them, the experiment's named plans, and any `others`."""
    facility = experiment.facility
    requirements = experiment.requirements
    plans = {**experiment.named_plans(), **(others or {})}
    evaluator.price_each([Plans.of(plan) for plan in plans.values()])

    best = recommend(evaluator, requirements)
    safe = as_safe_as_today(evaluator, _also_beating(requirements, best.plan))
    if safe.plan and evaluator.contact is not None and _is_cheaper(evaluator, safe.plan, best.plan):
        # The search is local under contact, and the stricter one has found a better place to start.
        best = recommend(evaluator, _also_beating(requirements, safe.plan))
    for name, recommendation in (("schedule", best), ("safe_schedule", safe)):
        if recommendation.plan:
            plans[name] = recommendation.plan
    plans = {name: plans[name] for name in (*POLICY_LABELS, *experiment.policies) if name in plans}

    evaluations = {name: Evaluation.of(plan, evaluator, experiment) for name, plan in plans.items()}
    by_label = {POLICY_LABELS.get(name, name): each.tallies for name, each in evaluations.items()}
    for warning in false_alarm_warnings(facility, by_label):
        evaluator.alone.progress.note(warning)
    by_year = yearly_tallies(evaluator, list(plans.values()), experiment.budget.years)
    screening = best.screening
    charged = replace(screening.pricer.batch, share_price=screening.share_price)
    risks = break_even_risks(charged, Values(facility).base_risk, requirements.allowed)
    standard = standard_schedules(facility, requirements.stated)
    tallies = screening.tallies[0, :, : len(standard)]
    passed_on = screening.share_price[0, :, None] * tallies[..., MEASURES["share"]]
    tests = screening.pricer.tests_by_name(tallies, lambda pricer: pricer.screen(standard).tallies[0])
    sharing_cost = _sharing_cost(evaluator, requirements, best.plan) if experiment.schedules.shared else None
    return Comparison(
        facility=facility,
        policies=evaluations,
        by_year=dict(zip(plans, by_year, strict=True)),
        limits={name: limit.item() for name, limit in best.limits.items()},
        rule_costs=tuple(_rule_costs(evaluator, requirements, best)),
        sharing_cost=sharing_cost,
        stopped_gap=best.stopped_gap,
        least_use=least_use(best, requirements.allowed),
        notes=tuple(evaluator.alone.progress.notes),
        cost_effectiveness=tuple(cost_effectiveness(facility, evaluations) if facility.counts_qalys else ()),
        break_even_risks=dict(zip(facility.names, risks, strict=True)),
        yearly_tests=tuple(yearly_tests(facility, best, experiment.today)),
        choices=Choices(tallies, passed_on, standard, tests),
        level_budgets=_level_budgets(evaluator, plans, by_year),
        _experiment=experiment,
    )


def _also_beating(requirements: Requirements, plan: Plan | None) -> Requirements:
    return replace(requirements, stated=(*requirements.stated, plan)) if plan else requirements


def _cost(evaluator: Evaluator, plan: Plan) -> float:
    return float(evaluator.alone.costs(evaluator.tallies(plan)).sum())


def _is_cheaper(evaluator: Evaluator, plan: Plan, other: Plan | None) -> bool:
    return other is None or _cost(evaluator, plan) < _cost(evaluator, other)


def _sharing_cost(evaluator: Evaluator, requirements: Requirements, best: Plan | None) -> float | None:
    """Returns what letting each group have a schedule of its own would save."""
    if best is None:
        return None
    unshared = replace(_also_beating(requirements, best), allowed=requirements.allowed.unshared())
    apart = recommend(evaluator, unshared, "unshared schedules").plan
    return None if apart is None else _cost(evaluator, best) - _cost(evaluator, apart)


def _rule_costs(evaluator: Evaluator, requirements: Requirements, best: Recommendation) -> list[RuleCost]:
    """Returns what dropping each rule of each group would save, under the same limits and sharing."""
    allowed = requirements.allowed
    are_coupled = bool(requirements.limits.stated()) or allowed.is_shared

    def best_without(rule: str, groups: Sequence[int]) -> tuple[Schedule, ...] | None:
        freed = replace(_also_beating(requirements, best.plan), allowed=allowed.without_rule(rule, groups))
        return recommend(evaluator, freed, "the schedules without a rule").plan

    def saving(free: Plan | None, g: int) -> float | None:
        if best.plan is None or free is None:
            return None
        if are_coupled:
            return _cost(evaluator, best.plan) - _cost(evaluator, free)
        # The other groups stay at the recommended plan, and so at its outside risks.
        pricer = best.screening.pricer
        fewer = pricer.price(Plans.of(best.plan)).tallies - pricer.price(Plans.of(free)).tallies
        passed_on = best.screening.share_price * fewer[..., MEASURES["share"]]
        return float((pricer.costs(fewer) + passed_on)[0, g])

    rows: list[RuleCost] = []
    for rule in filter(COLUMNS.__contains__, allowed.keeps_rule):
        bound = np.flatnonzero(~allowed.keeps_rule[rule].all(axis=1)).tolist()
        # Groups that nothing joins can all drop the rule in one search.
        free = best_without(rule, bound) if bound and not are_coupled else None
        for g in bound:
            if are_coupled:
                free = best_without(rule, [g]) if len(rows) < _MOST_COUPLED_RULES else None
            group = evaluator.facility.groups[g]
            value = getattr(group, rule)
            shown = " or ".join(value) if isinstance(value, tuple) else str(value).lower()
            rows.append(RuleCost(group.name, rule, shown, saving(free, g), free[g] if free else None))
    return rows


def _level_budgets(
    evaluator: Evaluator, plans: Mapping[str, Plan], by_year: np.ndarray
) -> dict[str, np.ndarray]:
    """Returns each group's mean cash over its first cycle of k years, in which everyone is due once.

    Only plans that are schedules throughout have one. `by_year` is in the order of `plans`.
    """
    budgets = {}
    for (name, plan), years in zip(plans.items(), by_year, strict=True):
        periods = [policy.period for policy in plan if isinstance(policy, Schedule)]
        if len(periods) < len(plan):
            continue
        if max(periods) > years.shape[1]:
            (years,) = yearly_tallies(evaluator, [plan], max(periods))
        budgets[name] = np.array([years[g, :k, MEASURES["cash"]].mean() for g, k in enumerate(periods)])
    return budgets
