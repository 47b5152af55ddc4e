"""Turns contact between groups into a constant outside risk for each, so that each can be priced or solved alone.

A group's outside risk comes from the other groups' mean undetected shares, and its own share depends on that
risk. `equilibrium` finds the fixed point.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbdist.model.batch import ModelBatch
from tbdist.model.tally import MEASURES

RISK_STEP = 1e-5
"""The rise in the outside risk from which slopes are taken."""
NOT_CONVERGED = "The groups' effects on each other did not converge, so their average was used."

_MOST_ITERATIONS = 50
_SHORTEST_STEP, _LONGEST_STEP = 1 / 64, 5.0
_NOISE = 1e-3
"""A residual below this that no longer shrinks is the noise of the groups' evaluations."""


class Response(NamedTuple):
    """What the groups do at some outside risks, as [point, group].

    `cost_slopes` are the slopes of their discounted costs in those risks. They make the price that a group is
    charged for its share, and are 0 where policies are given, since a price then steers nothing.
    """

    shares: np.ndarray
    cost_slopes: np.ndarray


def _between_groups(contact: np.ndarray) -> np.ndarray:
    return contact - np.diag(np.diag(contact))


def _feeling(alone: ModelBatch, contact: np.ndarray, response: Response) -> ModelBatch:
    """Returns the models of groups that feel the others' shares, and pay for what their own costs the others."""
    others = _between_groups(contact)
    charges = (1 - alone.discount) * (alone.spread * response.cost_slopes) @ others
    return replace(
        alone,
        base_risk=alone.base_risk + alone.spread * (np.clip(response.shares, 0.0, 1.0) @ others.T),
        spread=alone.spread * np.diag(contact),
        share_price=np.maximum(charges, 0.0),
    )


def equilibrium(
    alone: ModelBatch, contact: np.ndarray, respond: Callable[[ModelBatch], Response], tolerance: float
) -> tuple[ModelBatch, bool]:
    """Returns the groups' models at the outside risks that their own response causes, and whether that converged.

    It is a fixed-point iteration with Aitken's relaxation. That lengthens the steps of a slow approach, and shortens
    them where a best policy jumps back and forth.
    """
    current = np.zeros((len(Response._fields), *alone.shape))
    last_change = np.zeros(alone.shape)
    last_residual = np.inf
    step = np.ones((alone.shape[0], 1))
    for _ in range(_MOST_ITERATIONS):
        answer = np.array(respond(_feeling(alone, contact, Response(*current))))
        change = answer - current
        residual = (np.abs(change).sum(axis=-1) / (np.abs(answer).sum(axis=-1) + 1e-300)).max()
        if residual <= tolerance or last_residual <= residual <= _NOISE:
            return _feeling(alone, contact, Response(*answer)), True
        step = _aitken_step(step, last_change, Response(*change).shares)
        current = current + step * change
        last_change = Response(*change).shares
        last_residual = residual
    return _feeling(alone, contact, Response(*current)), False


def _aitken_step(step: np.ndarray, last_change: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Returns each point's next step length. It is 1 at first, and wherever the changes are growing."""
    difference = change - last_change
    ratio = -(last_change * difference).sum(axis=1) / (np.square(difference).sum(axis=1) + 1e-300)
    return np.where(ratio[:, None] > 0, np.clip(step * ratio[:, None], _SHORTEST_STEP, _LONGEST_STEP), 1.0)


def passed_on(alone: ModelBatch, contact: np.ndarray, slopes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Returns what one more unit of a group's discounted share adds to totals of the facility, through contact.

    That includes what the groups that it infects pass on in turn, so it solves the fixed point's adjoint equations.

    Args:
        slopes: Of each group's discounted tally in its outside risk, as [point, group, measure].
        weights: What each measure counts in each total, as [point, group, measure, total].

    Returns:
        The amounts, as [point, group, total].
    """
    # [point, g, h]: the rise in h's outside risk per unit of g's discounted share.
    risk_per_share = ((1 - alone.discount) * alone.spread)[:, None, :] * _between_groups(contact).T
    direct = risk_per_share @ np.einsum("pgm,pgmt->pgt", slopes, weights)
    feedback = risk_per_share * slopes[:, None, :, MEASURES["share"]]
    return np.linalg.solve(np.eye(len(contact)) - feedback, direct)
