"""Fits an experiment's facility to its testing log, and advises each group."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tbdist.engine import Progress
from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.model.catalogue import NO_TEST
from tbdist.model.facility import Facility
from tbdist.model.history import REASONS, ROUTINE, History
from tbdist.model.policies import Schedule
from tbdist.model.values import inputs_other_than, price_keys
from tbdist.storage.fingerprint import fingerprint
from tbdist.tasks.fit.checks import outlying_groups, predictive_checks
from tbdist.tasks.fit.conflicts import doubts_by_group, prior_conflicts
from tbdist.tasks.fit.decisions import Decisions, decide
from tbdist.tasks.fit.estimates import facility_at_means, fitted_inputs, posterior_columns, prior_shares
from tbdist.tasks.fit.likelihood import Likelihood
from tbdist.tasks.fit.next_round import triggers, unexpected_counts
from tbdist.tasks.fit.notes import fit_notes
from tbdist.tasks.fit.options import FitOptions
from tbdist.tasks.fit.priors import InputDraws, Priors
from tbdist.tasks.fit.result import MOSTLY_PRIOR, Convergence, Fit, FittedGroup, PriorConflict
from tbdist.tasks.fit.sampler import sample_posterior
from tbdist.tasks.spread import Spread

Posterior = tuple[InputDraws, Convergence]


def checked_log(experiment: Experiment) -> tuple[History, list[Schedule]]:
    """Returns the log and today's schedules, or raises `InputError` if they cannot be fitted."""
    facility = experiment.facility
    history = experiment.history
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
    for row in history.rows:
        facility.index(row.group, "The log")
        facility.catalogue.check("A test in the log", row.test)
    today = []
    for name, policy in zip(facility.names, experiment.today, strict=True):
        if not isinstance(policy, Schedule):
            raise InputError(
                f"current is a {type(policy).__name__} for {name!r}, but a fit needs a Schedule."
            )
        today.append(policy)
    experiment.models()  # refuses an overloaded clinic before the chains run
    return history, today


def _next_tests(facility: Facility, history: History, today: Sequence[Schedule]) -> list[str]:
    """Returns the test of each group's last routine round, or else one that it takes today."""
    tests = {}
    for name, schedule in zip(facility.names, today, strict=True):
        taken = (schedule.staff_test, schedule.hire_test, facility.exposure.test)
        tests[name] = next(test for test in taken if test != NO_TEST)
    for row in sorted(history.rows, key=lambda row: (row.year, row.tested)):
        if row.reason == ROUTINE:
            tests[row.group] = row.test
    return list(tests.values())


def _fitted_groups(
    priors: Priors,
    likelihood: Likelihood,
    inputs: InputDraws,
    decided: Decisions,
    next_tests: Sequence[str],
    has_data: np.ndarray,
    conflicts: Sequence[PriorConflict],
) -> tuple[FittedGroup, ...]:
    facility = likelihood.facility
    allowed = decided.pricer.allowed
    blocks = {g: block for block in allowed.blocks for g in block.groups}
    trigger_counts = triggers(priors, likelihood, inputs, decided, next_tests)
    next_round = likelihood.next_round(inputs, likelihood.cohort.infected_shares(inputs), next_tests)
    unexpected = unexpected_counts(likelihood.round_sizes, next_round.confirmed)
    positive, true_positive, confirmed, true_confirmed = np.mean(next_round, axis=1)
    is_mostly_prior = prior_shares(priors, inputs, "base_risk") > MOSTLY_PRIOR
    doubts = doubts_by_group(facility.names, inputs, conflicts, decided.break_even_risks)
    return tuple(
        FittedGroup(
            name=name,
            base_risk=Spread.of(inputs["base_risk"][:, g]),
            prevalence=Spread.of(inputs["prevalence"][:, g]),
            break_even_risk=decided.break_even_risks[g],
            chance_testing_pays=float(decided.chance_testing_pays[g]),
            schedule=allowed.schedules[decided.advised[g]],
            trigger=trigger_counts[g],
            trigger_test=next_tests[g],
            unexpected_from=unexpected[g],
            chance_true=float(true_positive[g] / positive[g]),
            chance_true_if_confirmed=float(true_confirmed[g] / confirmed[g]),
            is_mostly_prior=bool(is_mostly_prior[g]),
            has_data=bool(has_data[g]),
            is_required=allowed.requires_routine_tests(g),
            is_shared=len(blocks[g].groups) > 1,
            is_for_limits=bool(decided.advised[g] != decided.cheapest[g]),
            round_size=int(likelihood.round_sizes[g]),
            doubt=doubts[g],
        )
        for g, name in enumerate(facility.names)
    )


def posterior_key(experiment: Experiment) -> str:
    """Returns a key that is equal for experiments with the same posterior. No price, limit or rule changes that."""
    inputs = inputs_other_than(experiment.facility, price_keys(experiment.facility))
    return fingerprint(
        inputs, experiment.history, experiment.today, experiment.section(FitOptions), experiment.seed
    )


def fit_of(experiment: Experiment, progress: Progress) -> Fit:
    """Draws from the posterior, checks the model against the log, and chooses schedules."""
    return fit_with_posterior(experiment, progress)[0]


def fit_with_posterior(experiment: Experiment, progress: Progress) -> tuple[Fit, Posterior]:
    """Does `fit_of`, and also returns what another experiment can take as its `known_posterior`."""
    history, today = checked_log(experiment)
    facility = experiment.facility
    priors = Priors.of(facility, history, experiment.section(FitOptions))
    likelihood = Likelihood(facility, history, today)
    inputs, convergence = experiment.known_posterior or sample_posterior(
        priors, likelihood, experiment.seed, progress
    )

    has_data = np.isin(facility.names, list(history.groups_with(*REASONS)))
    predicted, flags = predictive_checks(likelihood, history, inputs, experiment.seed)
    flags += outlying_groups(facility.names, priors, inputs, has_data)

    fitted = facility_at_means(facility, priors, inputs)
    decided = decide(replace(experiment, facility=fitted), inputs, progress)
    next_tests = _next_tests(facility, history, today)
    conflicts = prior_conflicts(facility, priors, inputs)
    fit = Fit(
        facility=fitted,
        groups=_fitted_groups(priors, likelihood, inputs, decided, next_tests, has_data, conflicts),
        posterior=posterior_columns(facility, priors, inputs),
        inputs=fitted_inputs(facility, priors, inputs),
        predicted=tuple(predicted),
        flags=tuple(flags),
        convergence=convergence,
        notes=fit_notes(facility, history, today, convergence),
        meets_limits=decided.meets_limits,
        conflicts=tuple(conflicts),
        _experiment=experiment,
    )
    return fit, (inputs, convergence)
