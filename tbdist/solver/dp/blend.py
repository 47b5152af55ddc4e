"""Cheap stand-ins for a lattice where infections persist. They prove nothing, but leave it few sweeps to do.

Next year's expected value is smooth in the number of hires, so a few signed mixtures of those numbers carry it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from tbdist.solver.dp.carrier_band import CarrierBand
from tbdist.solver.dp.lattice import Bands, Lattice
from tbdist.solver.numerics.interpolation import interpolation_matrix
from tbdist.solver.numerics.laws import gauss_rule


class Blended(Lattice):
    """A lattice on Gauss nodes in x. Each node's law blends those of every x, so that their mean is unchanged."""

    def __init__(self, full: Lattice, hires: int, source: Callable[[int], Bands]) -> None:
        """`source` gives the full lattice's bands for an action."""
        super().__init__(full.dynamics, full.window, full.tolerance)
        self.full, self._source, every = full, source, full.axes
        x, self.x_weights = gauss_rule(every.x, every.x_weights, hires)
        self.axes = replace(every, x=x, x_weights=self.x_weights)
        self.states = self.axes.states(full.dynamics)
        self.to_every_x = interpolation_matrix(x, every.x, hires)
        self._blend = self.to_every_x.T * every.x_weights / self.x_weights[:, None]

    def build(self, action: int) -> Bands:
        return [(rows, cast(CarrierBand, band).blended(self._blend)) for rows, band in self._source(action)]

    def on_own_hires(self, per_state: np.ndarray) -> np.ndarray:
        if per_state.ndim < 3 or per_state.shape[1] == 1:
            return per_state
        return self._blend @ per_state


class Interpolated:
    """A `Space` with every state of a lattice, whose laws are interpolated from `hires` blends.

    A policy may switch at any x, so this sees the kinks that a `Blended` lattice passes over.
    """

    def __init__(self, full: Lattice, hires: int) -> None:
        self.axes, self.states, self.x_weights, self.start = (
            full.axes,
            full.states,
            full.x_weights,
            full.start,
        )
        self.blended = Blended(full, hires, full.bands)

    def expect(self, values: np.ndarray, action: int) -> np.ndarray:
        return self.blended.to_every_x @ self.blended.expect(values, action)

    def push(self, mass: np.ndarray, action: int) -> np.ndarray:
        return self.blended.push(self.blended.to_every_x.T @ mass, action)

    def error(self, action: int) -> float:
        """It is its own model, and bounds nothing about the group's."""
        return 0.0
