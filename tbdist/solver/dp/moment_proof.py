"""Proves bounds for a large group from a polynomial value function, with no lattice. docs/method.md has the theorem.

Take any polynomial V(y, u) of degree d, and any policy a(x) that looks only at the hires. If, in every state of the
window, TV − V ≥ low and the policy's own T_a V − V ≤ high, then at the start

    V + min(low, 0) / (1 − γ) − escape  ≤  the optimum  ≤  the cost of a(x)  ≤  V + max(high, 0) / (1 − γ) + escape

Here T does not clip, and `escape` pays for that. So the bounds are for the clipped problem, as the lattice's are.

With the undetected share as a variable of its own, a year's cost and next year's expected V are polynomials of degree
at most d in each of x, y, u and the share. They are held as arrays [x, ..., coefficient], where the coefficients are
those of ŷ^i · û^j · s^k. The hats scale the window to [−1, 1], and s is the share over its highest value there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander

from tbdist.model.catalogue import split_code
from tbdist.model.group_model import GroupModel
from tbdist.model.tally import MEASURES
from tbdist.solver.dp.axes import every_state_axes
from tbdist.solver.dp.escape import escape_weight
from tbdist.solver.dp.grid import best_actions
from tbdist.solver.dp.moments import Degrees, Interval, next_moments
from tbdist.solver.dp.window import Window, is_tiny

_DEGREES = (3, 5)
_MOST_POLICY_ITERATIONS = 6
_CELLS_AT_ONCE = 1_000_000
_ROUNDING = 1e-11
"""The allowance in a residual, as a share of the sum of the polynomials' absolute coefficients.

A double errs by 1e-16. Solving for coefficients magnifies that by at most 4,000 at degree 5, and interpolating along
the three other axes by at most 8.
"""


class Bounds(NamedTuple):
    """Proved bounds on discounted totals from the start, with the polynomial's own `estimate`."""

    lower: np.ndarray
    estimate: np.ndarray
    upper: np.ndarray


class MomentProof(NamedTuple):
    """Bounds on a group's optimum, and on the cost of taking `codes[x]` at each number of hires in the window."""

    codes: np.ndarray
    lower: float
    estimate: float
    upper: float

    def is_within(self, gap: float) -> bool:
        return self.upper - self.lower <= gap * self.upper


def _top_share(window: Window) -> float:
    return max(window.undetected, 1) / (window.new[0] + window.current[0])


def is_in_scope(model: GroupModel, window: Window) -> bool:
    """Says whether the proof applies: no bound is stated, and neither the share nor the risk meets its cap."""
    dynamics = model.dynamics
    if (dynamics.max_new, dynamics.max_current, dynamics.max_undetected) != (None, None, None):
        return False
    if is_tiny(window) or not model.discount or not window.new[0] + window.current[0]:
        return False
    top_share = _top_share(window)
    return top_share <= 1 and dynamics.base_risk + dynamics.spread * top_share < 1


def _range_of(polynomials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns bounds on each polynomial over the window, where no variable is larger than 1."""
    constant = polynomials[..., 0]
    reach = np.abs(polynomials[..., 1:]).sum(axis=-1)
    return constant - reach, constant + reach


class _Costs(NamedTuple):
    """Costs as polynomials [x, ..., coefficient]. The true ones differ by at most `slack[x, ...]`, through the wait."""

    polynomials: np.ndarray
    slack: np.ndarray


class _PolynomialModel:
    """A group's year on its window, for value functions of one degree. An action is an index into `actions`."""

    def __init__(self, model: GroupModel, window: Window, actions: Sequence[int], degree: int) -> None:
        self._model = model
        self._window = window
        self._degree = degree
        self._axes = every_state_axes(model.dynamics, window)
        self._staff = Interval.covering(*window.current)
        self._undetected = Interval.covering(0, window.undetected)
        self._powers = np.array(list(Degrees(degree, degree, degree).powers())).T
        top_share = _top_share(window)
        self._top_risk = float(model.dynamics.risk(top_share))

        # Polynomials of that degree are known exactly from their values at these nodes.
        hires = Interval.covering(*window.new)
        nodes = Interval(0.0, 1.0).nodes(degree + 1)
        self._to_coefficients = np.linalg.inv(polyvander(nodes, degree))
        self._to_share_coefficients = np.linalg.inv(polyvander((nodes + 1) / 2, degree))
        self._to_each_x = polyvander(hires.scaled(self._axes.x), degree) @ self._to_coefficients
        x, y, u, share = np.ix_(
            *(interval.nodes(degree + 1) for interval in (hires, self._staff, self._undetected)),
            top_share * (nodes + 1) / 2,
        )
        risk = model.dynamics.risk(share)
        intervals = (self._staff, self._undetected)
        moments = next_moments(model.dynamics, actions, (x, y, u), risk, intervals, Degrees(*[degree] * 3))
        tallies = np.array([self._tally_at(code, (x, y, u), risk, share) for code in actions])
        # These two are [action, node in x, power or measure, coefficient].
        self._moments = self._coefficients(moments)
        self._tallies = self._coefficients(tallies)

    def _tally_at(
        self, code: int, state: tuple[np.ndarray, ...], risk: np.ndarray, share: np.ndarray
    ) -> np.ndarray:
        """Returns the year's tally at the nodes, but for the wait."""
        hire_test, staff_test = split_code(code)
        x, y, u = state
        people = np.stack(np.broadcast_arrays(x, x * risk, y, y * risk, u), axis=-1)
        tally = people @ self._model.per_person(hire_test, staff_test) + self._model.standing
        tally[..., MEASURES["share"]] = share
        return tally

    def _coefficients(self, values: np.ndarray) -> np.ndarray:
        """Turns values[action, x, y, u, share, k] at the nodes into [action, x, k, coefficient]."""
        for inverse in (self._to_coefficients, self._to_coefficients, self._to_share_coefficients):
            values = np.moveaxis(values, 2, -1) @ inverse.T
        return values.reshape(*values.shape[:3], -1)

    def _at_each_x(self, at_nodes: np.ndarray, policy: np.ndarray) -> np.ndarray:
        """Takes at_nodes[action, node in x, ...] to each number of hires, under the action `policy[x]`."""
        at_each = np.empty((len(policy), *at_nodes.shape[2:]))
        for action in np.unique(policy).tolist():
            takes_it = policy == action
            at_each[takes_it] = np.tensordot(self._to_each_x[takes_it], at_nodes[action], 1)
        return at_each

    def always(self, action: int) -> np.ndarray:
        """Returns the policy that takes one action whatever the hires."""
        return np.full(len(self._axes.x), action)

    def year_costs(self, policy: np.ndarray, weights: np.ndarray) -> _Costs:
        """Returns a year's cost for each row of weights[k, measure], as [x, k, coefficient].

        The total wait is no polynomial. A line through the range of visits stands for it.
        """
        visits = self._at_each_x(self._tallies[:, :, MEASURES["visits"]], policy)
        line = self._model.waits.nearest_line(*_range_of(visits))
        hours = line.slope[:, None] * visits
        hours[:, 0] += line.intercept
        wages = weights[:, MEASURES["wait_hours"]]
        polynomials = self._at_each_x(weights @ self._tallies, policy) + wages[:, None] * hours[:, None]
        return _Costs(polynomials, np.outer(line.error, np.abs(wages)))

    def with_future(self, policy: np.ndarray, costs: _Costs, values: np.ndarray) -> np.ndarray:
        """Adds next year's discounted values[k, power] to the costs."""
        return costs.polynomials + self._model.discount * self._at_each_x(values @ self._moments, policy)

    def _mean_over_hires(self, polynomials: np.ndarray, y: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Returns the mean of polynomials[x, k, coefficient], at the states' true shares, as [k, y, u].

        The share is u / (x + y). So the sum over x leaves u out, and takes one matrix product for each power.
        """
        size = self._degree + 1
        hires = self._axes.x
        by_power = polynomials.reshape(len(hires), -1, size)
        staff_powers = polyvander(self._staff.scaled(y), self._degree)
        undetected_powers = polyvander(self._undetected.scaled(u), self._degree)
        smallest_over_size = (hires[0] + self._window.current[0]) / np.add.outer(y, hires)
        chances = np.broadcast_to(self._axes.x_weights, smallest_over_size.shape)
        of_staff = []
        of_undetected = []
        for power in range(size):
            summed = (chances @ np.ascontiguousarray(by_power[..., power])).reshape(len(y), -1, size, size)
            of_staff.append(np.einsum("yi,ykij->kyj", staff_powers, summed))
            of_undetected.append(undetected_powers.T * (u / max(self._window.undetected, 1)) ** power)
            chances = chances * smallest_over_size
        return np.concatenate(of_staff, axis=-1) @ np.concatenate(of_undetected)

    def _monomials(self, y: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns each power's factor in y, as [y, power], and in u, as [u, power]."""
        i, j = self._powers
        of_staff = polyvander(self._staff.scaled(y), self._degree)[:, i]
        return of_staff, polyvander(self._undetected.scaled(u), self._degree)[:, j]

    def fitted_values(self, policy: np.ndarray, costs: _Costs) -> np.ndarray:
        """Returns the polynomials[k, power] whose residuals under the policy are least, at a few states."""
        y = self._staff.nodes(2 * self._degree + 1)
        u = self._undetected.nodes(2 * self._degree + 1)
        now = np.einsum("yp,up->pyu", *self._monomials(y, u))
        later = self._mean_over_hires(self._at_each_x(self._moments, policy), y, u)
        system = (now - self._model.discount * later).reshape(len(now), -1)
        sides = self._mean_over_hires(costs.polynomials, y, u).reshape(-1, system.shape[1])
        return np.linalg.lstsq(system.T, sides.T, rcond=None)[0].T

    def mean(self, by_hires: np.ndarray) -> np.ndarray:
        """Returns the mean of an array [x, ...] over the hires."""
        return self._axes.x_weights @ by_hires

    def _residual_range(self, costs_to_go: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the least and the greatest T_a V − V over every (y, u) of the window."""
        u = self._axes.t
        cells = len(self._axes.y) * max(len(self._axes.x), len(values) * len(u))
        least = np.full(len(values), np.inf)
        most = np.full(len(values), -np.inf)
        for y in np.array_split(self._axes.y, min(1 + cells // _CELLS_AT_ONCE, len(self._axes.y))):
            of_staff, of_undetected = self._monomials(y, u)
            residual = self._mean_over_hires(costs_to_go, y, u)
            residual -= (values[:, None] * of_staff) @ of_undetected.T
            least = np.minimum(least, residual.min(axis=(1, 2)))
            most = np.maximum(most, residual.max(axis=(1, 2)))
        return least, most

    def at_start(self, values: np.ndarray) -> np.ndarray:
        """Returns the polynomials' values in the first year."""
        chances, staff, undetected = np.array(self._model.dynamics.starts).T
        of_staff, of_undetected = self._monomials(staff, undetected)
        return values @ (chances @ (of_staff * of_undetected))

    def bounds(
        self,
        policy: np.ndarray,
        costs: _Costs,
        values: np.ndarray,
        regret: np.ndarray | float = 0.0,
        least_yearly: np.ndarray | float = np.inf,
    ) -> Bounds:
        """Returns the bounds that the values prove on the policy's totals.

        The lower one holds for every policy, given the most that other actions gain on average in any state
        (`regret`), and the least that they cost in a year.
        """
        discount = self._model.discount
        costs_to_go = self.with_future(policy, costs, values)
        low, high = self._residual_range(costs_to_go, values)
        size = np.abs(values).sum(axis=1)
        allowance = self.mean(costs.slack) + _ROUNDING * (size + self.mean(np.abs(costs_to_go).sum(axis=-1)))

        # Wherever the window is left, the true value lies between the least and the most yearly cost, for ever.
        least, most = _range_of(costs.polynomials)
        yearly = np.array(
            [np.minimum(self.mean(least - costs.slack), least_yearly), self.mean(most + costs.slack)]
        )
        distance = np.abs(yearly / (1 - discount) - values[:, 0]).max(axis=0) + np.abs(values[:, 1:]).sum(
            axis=1
        )
        weight = escape_weight(self._model.dynamics, self._window, discount, self._top_risk, self._degree)

        estimate = self.at_start(values)
        return Bounds(
            estimate + np.minimum(low - regret - allowance, 0.0) / (1 - discount) - weight * distance,
            estimate,
            estimate + np.maximum(high + allowance, 0.0) / (1 - discount) + weight * distance,
        )


def _optimum_at_degree(
    model: GroupModel, window: Window, weights: np.ndarray, gap: float, degree: int
) -> MomentProof | None:
    """Finds a policy by policy iteration, and bounds it. Returns None where other actions gain more than the gap."""
    actions = model.actions(weights)
    polynomial = _PolynomialModel(model, window, actions, degree)
    policies = [polynomial.always(action) for action in range(len(actions))]
    year_costs = [polynomial.year_costs(policy, weights[None]) for policy in policies]
    # These are [action, x, 1, ...].
    costs = np.array([each.polynomials for each in year_costs])
    slack = np.array([each.slack for each in year_costs])
    each_x = np.arange(costs.shape[1])

    def best_in_the_middle(polynomials: np.ndarray) -> np.ndarray:
        constants = polynomials[..., 0, 0] + polynomials[..., 0, 1] / 2
        return best_actions(constants, range(len(actions)), 1e-13 * np.abs(constants).max())

    improved = best_in_the_middle(costs)
    for _ in range(_MOST_POLICY_ITERATIONS):
        policy = improved
        own_costs = _Costs(costs[policy, each_x], slack[policy, each_x])
        values = polynomial.fitted_values(policy, own_costs)
        costs_to_go = np.array(
            [polynomial.with_future(*each, values) for each in zip(policies, year_costs, strict=True)]
        )
        improved = best_in_the_middle(costs_to_go)
        if np.array_equal(improved, policy):
            break

    # The policy's own slack is in the bounds already.
    _, gains = _range_of(costs_to_go[policy, each_x] - costs_to_go)
    regret = polynomial.mean((gains + slack).max(axis=0) - own_costs.slack)
    if regret.item() > gap * (1 - model.discount) * polynomial.at_start(values).item():
        return None
    least_yearly = polynomial.mean((_range_of(costs)[0] - slack).min(axis=0))
    lower, estimate, upper = polynomial.bounds(policy, own_costs, values, regret, least_yearly)
    return MomentProof(
        np.array(actions, np.int8)[policy], max(lower.item(), 0.0), estimate.item(), upper.item()
    )


def prove_optimum(
    model: GroupModel, window: Window, weights: np.ndarray, gap: float, aim: float
) -> MomentProof | None:
    """Returns a proof that is within `gap`, or None. It raises the degree while it is not within the narrower `aim`."""
    if not is_in_scope(model, window):
        return None
    proofs = []
    for degree in _DEGREES:
        proof = _optimum_at_degree(model, window, weights, gap, degree)
        if proof is None:
            break
        proofs.append(proof)
        if proof.is_within(aim):
            break
    within = [proof for proof in proofs if proof.is_within(gap)]
    return min(within, key=lambda proof: proof.upper - proof.lower, default=None)


def prove_tally(model: GroupModel, window: Window, codes: np.ndarray, error: float) -> Bounds | None:
    """Bounds the discounted tally of taking `codes[x]`.

    Returns None unless the bounds on its cost and on its missed infections are within that relative `error`.
    """
    if not is_in_scope(model, window):
        return None
    actions, policy = np.unique(codes, return_inverse=True)
    every_measure = np.eye(len(MEASURES))
    judged = np.array([model.unit_costs, every_measure[MEASURES["missed"]]])
    for degree in _DEGREES:
        polynomial = _PolynomialModel(model, window, actions.tolist(), degree)
        costs = polynomial.year_costs(policy, every_measure)
        bounds = polynomial.bounds(policy, costs, polynomial.fitted_values(policy, costs))
        if (judged @ (bounds.upper - bounds.lower) <= 2 * error * (judged @ bounds.estimate)).all():
            return bounds
    return None
