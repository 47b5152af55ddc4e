"""From an experiment with a testing log to the whole fit."""

from dataclasses import replace

import numpy as np

from tbdist.engine import Progress
from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.model.history import REASONS, ROUTINE, History
from tbdist.model.policies import Schedule
from tbdist.model.values import Values
from tbdist.tasks.fit import estimates, notes
from tbdist.tasks.fit.checks import Checks, unlike_others
from tbdist.tasks.fit.decisions import Decisions, decisions
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.options import FitOptions
from tbdist.tasks.fit.posterior import posterior_of
from tbdist.tasks.fit.priors import Inputs, Priors
from tbdist.tasks.fit.result import MOSTLY_PRIOR, Fit, FittedGroup
from tbdist.tasks.fit.trigger import triggers, unexpected_counts
from tbdist.tasks.spread import Spread


def checked_log(experiment: Experiment) -> tuple[History, list[Schedule]]:
    """The log and today's schedules, if they can be fitted."""
    facility, history, today = experiment.facility, experiment.history, []
    if history is None:
        raise InputError(
            "history.file is not set, but a fit needs a testing log. "
            "For an empty one, run: tbdist task=template history.file=log.csv"
        )
    if not isinstance(history, History):
        raise InputError(f"history is {history!r}, but must be a tbdist.History.")
    if not facility.infection.persistent:
        raise InputError(
            "infection.persistent is false, but a fit to a testing log needs true: a test also finds infections "
            "from earlier years. facility=clinical sets it."
        )
    for name in dict.fromkeys(row.group for row in history.rows):
        facility.index(name, "The log")
    for name, policy in zip(facility.names, experiment.today, strict=True):
        if not isinstance(policy, Schedule):
            raise InputError(
                f"current is a {type(policy).__name__} for {name!r}, but a fit needs a Schedule."
            )
        today.append(policy)
    experiment.models()
    return history, today


def _next_tests(names: tuple[str, ...], history: History, today: list[Schedule]) -> list[str]:
    """The test of each group's last routine round, or else of today's policy."""
    tests = {name: s.staff_test if s.every else s.hire_test for name, s in zip(names, today, strict=True)}
    rounds = sorted(
        (row for row in history.rows if row.reason == ROUTINE), key=lambda row: (row.year, row.tested)
    )
    return list((tests | {row.group: row.test for row in rounds}).values())


def _groups(
    priors: Priors,
    likelihood: Likelihood,
    inputs: Inputs,
    decided: Decisions,
    tests: list[str],
    has_data: np.ndarray,
) -> tuple[FittedGroup, ...]:
    facility = decided.costing.facility
    allowed = decided.costing.allowed
    best = decided.paying if decided.recommended is None else decided.recommended
    schedules = allowed.plan(best)
    counts = triggers(priors, likelihood, inputs, decided, best, tests)
    next_round = likelihood.next_round(inputs, likelihood.course.shares(inputs), tests)
    positive, true, twice, true_twice = np.mean(next_round, axis=1)
    unexpected = unexpected_counts(Values(facility)["headcount"].astype(int), next_round.twice)
    is_mostly_prior = estimates.prior_shares(priors, inputs, "base_risk") > MOSTLY_PRIOR
    blocks = {g: block for block in allowed.blocks for g in block.groups}
    return tuple(
        FittedGroup(
            name=name,
            base_risk=Spread.of(inputs["base_risk"][:, g]),
            prevalence=Spread.of(inputs["prevalence"][:, g]),
            break_even_risk=decided.break_even_risks[g],
            chance_testing_pays=float(decided.chance_testing_pays[g]),
            schedule=schedules[g],
            trigger=counts[g],
            trigger_test=tests[g],
            unexpected_from=unexpected[g],
            chance_true=float(true[g] / positive[g]),
            chance_true_if_confirmed=float(true_twice[g] / twice[g]),
            is_mostly_prior=bool(is_mostly_prior[g]),
            has_data=bool(has_data[g]),
            is_required=bool(allowed.has_routine_test[list(blocks[g].options)].all()),
            is_shared=len(blocks[g].groups) > 1,
            is_for_limits=bool(best[g] != decided.paying[g]),
        )
        for g, name in enumerate(facility.names)
    )


def fit_of(experiment: Experiment, progress: Progress) -> Fit:
    (history, today), facility, seed = checked_log(experiment), experiment.facility, experiment.seed
    priors = Priors.of(facility, history, experiment.section(FitOptions))
    likelihood = Likelihood(facility, history, today)
    posterior = posterior_of(priors, likelihood, seed, progress)
    inputs = priors.inputs(posterior.shared, posterior.own)
    fitted, checks = estimates.at_means(facility, priors, inputs), Checks(likelihood, history, inputs)
    has_data = np.isin(facility.names, list(history.groups_with(*REASONS)))
    decided = decisions(replace(experiment, facility=fitted), inputs, progress)
    tests = _next_tests(facility.names, history, today)
    return Fit(
        facility=fitted,
        groups=_groups(priors, likelihood, inputs, decided, tests, has_data),
        posterior=estimates.posterior_columns(facility, priors, inputs),
        inputs=estimates.estimates(facility, priors, inputs),
        predicted=tuple(checks.predicted(np.random.default_rng([seed, 12]))),
        flags=(*checks.flags(), *unlike_others(facility.names, priors, inputs, has_data)),
        convergence=posterior.convergence,
        notes=(
            *notes.about_chains(posterior.convergence),
            *notes.about_repeats(facility, history),
            *notes.about_rounds(facility, history, today),
            *notes.about_facility(facility, history),
            *history.notes,
        ),
        meets_limits=decided.recommended is not None,
        _experiment=experiment,
    )
