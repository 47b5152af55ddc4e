"""Draws from the posterior by Markov chain Monte Carlo. All chains advance together, as arrays.

A step has three Metropolis-within-Gibbs moves. Every group's own scores move, and are accepted group by group.
The shared scores move with the groups' own held. Then the hyperparameters move with the groups' inputs held, which
needs no likelihood. The first two propose by preconditioned Crank–Nicolson, with steps sized by the Fisher information.
Where the log lacks hires, two more moves pass between a high risk, a high prevalence and many false positives.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbdist.engine import Progress
from tbdist.tasks.fit.convergence import effective_sample_size, r_hat
from tbdist.tasks.fit.likelihood import Expectation, Likelihood
from tbdist.tasks.fit.priors import (
    DEGREES_OF_FREEDOM,
    DEVIATION_SCORES,
    LARGEST_T,
    OWN,
    POOLED,
    SHIFT_SCORES,
    InputDraws,
    Priors,
    log_t_density,
    logit,
    score_of_t,
)
from tbdist.tasks.fit.reparameterisation import Inflow, SumCoordinates
from tbdist.tasks.fit.result import Convergence

_DIFFERENCE_STEP = 1e-4
_LONGEST_STEP = 0.95
_REFERENCE_WIDENING = 1.3
"""The proposals' reference distribution is this much wider than the chains have been."""
_TARGET_ACCEPTANCE = 0.27
_DEVIATION_TRIES = 3
_INFLOW_MOVES = 0.15
_INFLOW_MOVES_WITHOUT_HIRES = 0.5
"""The share of the groups' own moves that follow a level curve of the inflow."""
_LONGEST_TRADE = 12.0
"""In logits: about the distance between a high risk with a usual prevalence, and the reverse."""

_FEW_GROUPS = 8
_CHAINS_FOR_FEW_GROUPS = 32
_CHAINS = 16
_TEMPERING_FACTOR = 3.0
_TEMPERED_STEPS = 20
_TUNING_STEPS = (30, 50, 70)
_STRANDED = 10.0
_STRANDED_PER_GROUP = 1.5
"""A chain is stranded if its log-posterior is this far below the best one's. A wide mode gains about 1 a group."""
_FIRST_STEPS = 320
_GROWTH = 1.5
_GOOD_R_HAT = 1.05
_PATIENT_STEPS = 1000
"""The chains aim for `_GOOD_R_HAT`. After so many steps, any R-hat that counts as converged will do."""
_KEPT_PER_CHAIN = 128


@dataclass(eq=False)
class ChainState:
    """Each chain's scores, as `Priors` takes them, and what follows from them.

    Attributes:
        log_likelihood: As [chain, group].
        true_positives: As `SumCoordinates` counts them.
    """

    shared: np.ndarray
    own: np.ndarray
    log_likelihood: np.ndarray
    true_positives: np.ndarray

    def copy(self) -> "ChainState":
        return ChainState(
            self.shared.copy(), self.own.copy(), self.log_likelihood.copy(), self.true_positives.copy()
        )

    def of_chains(self, chains: np.ndarray) -> "ChainState":
        return ChainState(
            self.shared[chains], self.own[:, chains], self.log_likelihood[chains], self.true_positives[chains]
        )

    def log_posterior(self) -> np.ndarray:
        """Returns each chain's log-density of its scores, up to a constant."""
        squares = (self.shared**2).sum(axis=1) + (self.own**2).sum(axis=(0, 2))
        return self.log_likelihood.sum(axis=1) - 0.5 * squares

    def take(self, other: "ChainState", chains: np.ndarray) -> None:
        """Moves the marked chains to the other state."""
        self.shared[chains] = other.shared[chains]
        self.own[:, chains] = other.own[:, chains]
        self.log_likelihood[chains] = other.log_likelihood[chains]
        self.true_positives[chains] = other.true_positives[chains]


class Chains:
    """Markov chains that start from the priors. They keep the posterior only after the last call of `tune`."""

    def __init__(self, priors: Priors, likelihood: Likelihood, count: int, rng: np.random.Generator) -> None:
        self._priors = priors
        self._likelihood = likelihood
        self._rng = rng
        self._coordinates = SumCoordinates(priors, likelihood)
        self._inverse_temperature = 1.0
        self._shared_step = 0.7
        self._pooled_centres = logit(np.array([priors.centres[key] for key in POOLED]))[:, None]
        self._inflow_moves = _INFLOW_MOVES_WITHOUT_HIRES if priors.lacks_hires else _INFLOW_MOVES
        self._state, _ = self._at_scores(*priors.sample(count, rng))

    def _at_scores(self, shared: np.ndarray, own: np.ndarray) -> tuple[ChainState, Expectation]:
        inputs = self._priors.inputs(shared, own)
        expected = self._likelihood.expectation(inputs)
        true_positives = self._coordinates.true_positives(inputs, expected.shares)
        return ChainState(shared, own, self._likelihood.log(expected), true_positives), expected

    def _at_position(self, position: np.ndarray, own: np.ndarray) -> tuple[ChainState, Expectation]:
        """Does `_at_scores` for shared scores in `SumCoordinates`."""
        # The infected shares and the true positives depend on none of the replaced scores.
        inputs = self._priors.inputs(position, own)
        shares = self._likelihood.cohort.infected_shares(inputs)
        true_positives = self._coordinates.true_positives(inputs, shares)
        shared = self._coordinates.scores(position, true_positives)
        for key in self._coordinates.replaced:
            inputs[key] = self._priors.shared_input(key, shared)
        expected = self._likelihood.expectation(inputs, shares)
        return ChainState(shared, own, self._likelihood.log(expected), true_positives), expected

    def _position(self, state: ChainState) -> np.ndarray:
        return self._coordinates.position(state.shared, state.true_positives)

    def _own_scales(self) -> np.ndarray:
        """Returns what multiplies each own score, as [input, chain, 1]: a deviation between groups, or else 1."""
        scales = np.ones((len(OWN), len(self._state.shared), 1))
        _, scales[: len(POOLED)] = self._priors.hyperparameters(self._state.shared)
        return scales

    def _shared_information(self, counts: np.ndarray) -> np.ndarray:
        """Returns the Fisher information on the position, with the prior's. `counts` are stabilised, at the state."""
        state = self._state
        position = self._position(state)
        slopes = []
        for step in _DIFFERENCE_STEP * np.eye(position.shape[1]):
            moved, expected = self._at_position(position + step, state.own)
            change = np.sqrt(self._inverse_temperature) * (
                self._likelihood.stabilised_counts(expected) - counts
            )
            by_chain = change.swapaxes(0, 1).reshape(len(position), -1)
            slopes.append(np.hstack([by_chain, moved.shared - state.shared]) / _DIFFERENCE_STEP)
        jacobians = np.stack(slopes, axis=1)
        information = jacobians @ jacobians.swapaxes(1, 2)
        # A chain far out in a tail must not shrink everyone's steps.
        typical = np.argsort(np.trace(information, axis1=1, axis2=2))[: 3 * len(position) // 4]
        return information[typical].mean(axis=0)

    def _own_information(self, counts: np.ndarray) -> np.ndarray:
        """Returns the Fisher information on each own score times its scale, as [input, 1, group]."""
        state = self._state
        information = []
        for step, scale in zip(_DIFFERENCE_STEP * np.eye(len(OWN)), self._own_scales(), strict=True):
            _, expected = self._at_scores(state.shared, state.own + step[:, None, None])
            slopes = (self._likelihood.stabilised_counts(expected) - counts) / _DIFFERENCE_STEP / scale
            information.append((slopes**2).sum(axis=0).mean(axis=0))
        return self._inverse_temperature * np.array(information)[:, None]

    def tune(self, inverse_temperature: float, earlier: Sequence[ChainState]) -> None:
        """Raises the likelihood to that power, and sizes the moves for where the chains are and were."""
        self._inverse_temperature = inverse_temperature
        self._coordinates.tune(inverse_temperature)
        _, expected = self._at_scores(self._state.shared, self._state.own)
        counts = self._likelihood.stabilised_counts(expected)
        self._own_precision = self._own_information(counts)
        information = self._shared_information(counts)

        # Along these axes the reference distribution is standard normal, and the information is diagonal.
        positions = np.vstack([self._position(state) for state in (self._state, *earlier)])
        covariance = _REFERENCE_WIDENING**2 * (np.cov(positions.T) + 0.2 * np.linalg.inv(information))
        cholesky = np.linalg.cholesky(covariance)
        self._shared_precision, rotation = np.linalg.eigh(cholesky.T @ information @ cholesky)
        self._centre = positions.mean(axis=0)
        self._axes = cholesky @ rotation
        self._inverse_axes = np.linalg.inv(self._axes)

    def restart_stranded(self, recent: Sequence[ChainState]) -> None:
        """Moves the chains that lie in a negligible mode to where others are, here and in their `recent` states.

        Many positives can also be put down to absurd test errors, and a chain that starts that way may never leave.
        """
        log_posterior = np.mean([state.log_posterior() for state in recent], axis=0)
        margin = _STRANDED + _STRANDED_PER_GROUP * self._state.own.shape[-1]
        is_stranded = log_posterior < log_posterior.max() - margin
        sources = np.arange(len(is_stranded))
        sources[is_stranded] = self._rng.choice(sources[~is_stranded], is_stranded.sum())
        for state in (self._state, *recent):
            state.take(state.of_chains(sources), is_stranded)

    def _crank_nicolson(self, scores: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Returns a proposal that leaves the standard normal distribution as it is."""
        steps = np.minimum(steps, _LONGEST_STEP)
        return np.sqrt(1 - steps**2) * scores + steps * self._rng.standard_normal(scores.shape)

    def _accepts(self, log_ratio: np.ndarray) -> np.ndarray:
        """Applies Metropolis's rule. A ratio that is no number is refused."""
        return log_ratio > -self._rng.standard_exponential(log_ratio.shape)

    def _inflow(self) -> Inflow:
        cohort = self._likelihood.cohort
        missed = cohort.miss_chances(self._priors.inputs(self._state.shared, self._state.own))
        return Inflow(missed.new, missed.hires.mean(axis=0), 1 - cohort.stays)

    def _propose_along_inflow(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns own scores with the same inflow, and the log-ratio that the prior and the Jacobian add."""
        state = self._state
        shape = state.log_likelihood.shape
        shifts, deviations = self._priors.hyperparameters(state.shared)
        steps = self._rng.standard_normal(shape) * self._rng.uniform(0.5, 3.0, shape) * deviations.max(axis=0)

        centres = self._pooled_centres + shifts
        before = state.own[: len(POOLED)]
        logits, log_jacobian = self._inflow().along_level_curve(centres + deviations * before, steps)
        after = (logits - centres) / deviations
        log_ratio = log_jacobian + 0.5 * (before**2 - after**2).sum(axis=0)
        return np.vstack([after, state.own[len(POOLED) :]]), log_ratio

    def _move_own(self) -> None:
        state = self._state
        if self._rng.random() < self._inflow_moves:
            proposed, log_ratio = self._propose_along_inflow()
        else:
            # Some steps are long, for a group whose posterior has a tail far wider than its peak.
            lengths = self._rng.lognormal(0.15, 0.7, state.log_likelihood.shape)
            steps = lengths / np.sqrt(1 + self._own_scales() ** 2 * self._own_precision)
            proposed = self._crank_nicolson(state.own, steps)
            log_ratio = np.zeros(lengths.shape)
        moved, _ = self._at_scores(state.shared, proposed)
        log_ratio += self._inverse_temperature * (moved.log_likelihood - state.log_likelihood)
        accepted = self._accepts(log_ratio)
        state.own = np.where(accepted, moved.own, state.own)
        state.log_likelihood[accepted] = moved.log_likelihood[accepted]
        state.true_positives[accepted] = moved.true_positives[accepted]

    def _trade_risk_for_prevalence(self) -> None:
        """Moves every group equally far along its level curve of the inflow, and the shared shifts with their mean.

        Under heavy tails, either shift alone can explain many positives. This move jumps between those two modes.
        """
        state = self._state
        priors = self._priors
        shifts, deviations = priors.hyperparameters(state.shared)
        before = state.own[: len(POOLED)]
        logits = self._pooled_centres + shifts + deviations * before
        steps = self._rng.uniform(-_LONGEST_TRADE, _LONGEST_TRADE, (len(state.shared), 1))
        moved_logits, log_jacobian = self._inflow().along_level_curve(logits, steps)
        moved_shifts = shifts + (moved_logits - logits).mean(axis=-1, keepdims=True)
        after = (moved_logits - self._pooled_centres - moved_shifts) / deviations

        t = shifts[..., 0].T / priors.options.shared_sd
        moved_t = moved_shifts[..., 0].T / priors.options.shared_sd
        shared = state.shared.copy()
        shared[:, SHIFT_SCORES] = score_of_t(moved_t)
        moved, _ = self._at_scores(shared, np.vstack([after, state.own[len(POOLED) :]]))

        by_group = log_jacobian + 0.5 * (before**2 - after**2).sum(axis=0)
        by_group += self._inverse_temperature * (moved.log_likelihood - state.log_likelihood)
        log_ratio = by_group.sum(axis=1) + (log_t_density(moved_t) - log_t_density(t)).sum(axis=1)
        state.take(moved, self._accepts(log_ratio))

    def _log_density(self, state: ChainState, position: np.ndarray) -> np.ndarray:
        """Returns each chain's log-posterior of its position, given its own scores, up to a constant."""
        prior = self._coordinates.log_jacobian(position, state.shared) - 0.5 * (state.shared**2).sum(axis=1)
        return self._inverse_temperature * state.log_likelihood.sum(axis=1) + prior

    def _leap(self) -> None:
        """Moves one shared shift and its deviation by a random walk of any length, at the same sums of positives.

        A shift is tightly held where its input is high, and free where it is low. The tuned steps suit only the first.
        """
        state = self._state
        position = self._position(state)
        count = len(position)
        steps = self._rng.standard_normal((count, 1)) * self._rng.lognormal(-0.7, 0.8, (count, 1))
        steps = steps * (self._rng.integers(len(POOLED), size=(count, 1)) == np.arange(len(POOLED)))
        proposed = position.copy()
        proposed[:, SHIFT_SCORES] += steps
        proposed[:, DEVIATION_SCORES] -= steps * self._rng.uniform(0, 2, (count, 1))
        moved, _ = self._at_position(proposed, state.own)
        state.take(
            moved, self._accepts(self._log_density(moved, proposed) - self._log_density(state, position))
        )

    def _move_shared(self, is_tuning: bool) -> None:
        state = self._state
        position = self._position(state)
        before = (position - self._centre) @ self._inverse_axes.T
        lengths = self._shared_step * self._rng.uniform(0.4, 1.6, (len(position), 1))
        after = self._crank_nicolson(before, lengths / np.sqrt(self._shared_precision))
        proposed = self._centre + after @ self._axes.T
        moved, _ = self._at_position(proposed, state.own)

        log_ratio = self._log_density(moved, proposed) - self._log_density(state, position)
        accepted = self._accepts(log_ratio + 0.5 * (after**2 - before**2).sum(axis=1))
        state.take(moved, accepted)
        if is_tuning:
            factor = np.exp(0.25 * (accepted.mean() - _TARGET_ACCEPTANCE))
            self._shared_step = float(np.clip(self._shared_step * factor, 0.05, 3.0))

    def _drawn_shifts(self, departures: np.ndarray) -> np.ndarray:
        """Returns new shifts, by a Gibbs step. Student's t is a normal with a gamma precision, which is drawn first."""
        scale = self._priors.options.shared_sd
        shifts, deviations = self._priors.hyperparameters(self._state.shared)
        rate = (DEGREES_OF_FREEDOM + (shifts / scale) ** 2) / 2
        prior_precision = self._rng.gamma((DEGREES_OF_FREEDOM + 1) / 2, 1 / rate) / scale**2
        precision = prior_precision + departures.shape[-1] / deviations**2
        drawn = departures.sum(axis=-1, keepdims=True) / deviations**2 / precision
        drawn += self._rng.standard_normal(drawn.shape) / np.sqrt(precision)
        return np.where(np.abs(drawn) < LARGEST_T * scale, drawn, shifts)

    def _move_hyperparameters(self) -> None:
        """Draws the shifts from their conditional, and moves the deviations by a random walk."""
        state = self._state
        priors = self._priors
        groups = state.own.shape[-1]
        departures = priors.departures(state.shared, state.own)
        shifts = self._drawn_shifts(departures)

        squares = ((departures - shifts) ** 2).sum(axis=-1) / priors.median_deviations[:, None] ** 2
        log_sds = priors.log_deviation_sds[:, None]

        def log_density(scores: np.ndarray) -> np.ndarray:
            log_factors = log_sds * scores
            return -0.5 * scores**2 - groups * log_factors - 0.5 * squares * np.exp(-2 * log_factors)

        scores = state.shared[:, DEVIATION_SCORES].T
        step = 2.4 / np.sqrt(1 + 2 * groups * log_sds**2)
        for _ in range(_DEVIATION_TRIES):
            proposed = scores + step * self._rng.standard_normal(scores.shape)
            scores = np.where(self._accepts(log_density(proposed) - log_density(scores)), proposed, scores)

        state.shared[:, SHIFT_SCORES] = score_of_t(shifts[..., 0].T / priors.options.shared_sd)
        state.shared[:, DEVIATION_SCORES] = scores.T
        _, deviations = priors.hyperparameters(state.shared)
        state.own[: len(POOLED)] = (departures - shifts) / deviations

    def step(self, is_tuning: bool = False) -> ChainState:
        """Takes one step, and returns a copy of the state."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            self._move_own()
            self._move_shared(is_tuning)
            if self._priors.lacks_hires:
                self._trade_risk_for_prevalence()
                self._leap()
        self._move_hyperparameters()
        return self._state.copy()


def _warm_up(chains: Chains, likelihood: Likelihood) -> None:
    """Tempers the likelihood while the chains find their way in from the prior, and tunes them in stages."""
    weight = sum(float(counts.positive.sum() + 0.01 * counts.tested.sum()) for counts in likelihood.counts)
    tempered = math.ceil(math.log(max(weight / 10, 1.0), _TEMPERING_FACTOR))
    stages = [(_TEMPERING_FACTOR**-k, _TEMPERED_STEPS) for k in range(tempered, 0, -1)]
    stages += [(1.0, steps) for steps in _TUNING_STEPS]
    recent: list[ChainState] = []
    for inverse_temperature, steps in stages:
        chains.tune(inverse_temperature, recent)
        states = [chains.step(is_tuning=True) for _ in range(steps)]
        recent = states[steps // 3 :: 2]
        if inverse_temperature == 1:
            chains.restart_stranded(recent)
    chains.tune(1.0, recent)


def _convergence(priors: Priors, kept: Sequence[ChainState], steps: int) -> Convergence:
    """Diagnoses every shared score, and each group's inputs."""
    by_step = []
    for state in kept:
        departures = priors.departures(state.shared, state.own)
        by_step.append(np.hstack([state.shared, *departures, *state.own[len(POOLED) :]]))
    samples = np.array(by_step).T
    return Convergence(
        float(r_hat(samples).max()), float(effective_sample_size(samples).min()), samples.shape[1], steps
    )


def _run(
    chains: Chains, priors: Priors, draws_per_chain: int, progress: Progress
) -> tuple[list[ChainState], Convergence]:
    """Runs the chains until they converge, or for `max_steps`. Returns evenly spaced states from the whole run."""
    max_steps = priors.options.max_steps
    most_kept = 2 * max(_KEPT_PER_CHAIN, draws_per_chain)
    goal = max(min(_FIRST_STEPS, max_steps), draws_per_chain)
    kept = []
    thinning = 1
    steps = 0
    while True:
        state = chains.step()
        steps += 1
        progress.step("Fitting", steps, goal)
        if steps % thinning == 0:
            kept.append(state)
        if len(kept) == most_kept:
            kept = kept[1::2]
            thinning *= 2
        if steps == goal:
            convergence = _convergence(priors, kept, steps)
            is_good_enough = convergence.r_hat <= _GOOD_R_HAT or steps >= _PATIENT_STEPS
            if (convergence.has_converged and is_good_enough) or steps >= max_steps:
                return kept, convergence
            goal = min(int(_GROWTH * goal), max_steps)


def sample_posterior(
    priors: Priors, likelihood: Likelihood, seed: int, progress: Progress
) -> tuple[InputDraws, Convergence]:
    """Returns draws from the posterior, shuffled so that any first few are a fair sample, and their diagnostics."""
    rng = np.random.default_rng([seed, 11])
    count = _CHAINS_FOR_FEW_GROUPS if len(likelihood.facility.groups) <= _FEW_GROUPS else _CHAINS
    chains = Chains(priors, likelihood, count, rng)
    _warm_up(chains, likelihood)
    draws_per_chain = math.ceil(priors.options.draws / count)
    kept, convergence = _run(chains, priors, draws_per_chain, progress)

    states = [kept[k] for k in np.linspace(0, len(kept) - 1, draws_per_chain).astype(int)]
    shared = np.vstack([state.shared for state in states])
    own = np.hstack([state.own for state in states])
    order = rng.permutation(len(shared))[: priors.options.draws]
    return priors.inputs(shared[order], own[:, order]), convergence
