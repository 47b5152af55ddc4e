"""The transition tensor of one action for a band of neighbouring y, where infections persist.

Carriers who stay undetected only shift u'. So next year's value is found for every such shift at once, adding the
hires, then the staff, then the carriers. Each step reuses one table for all the shifts.
"""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Dynamics, Fate
from tbdist.solver.dp.band import powers
from tbdist.solver.dp.layout import Layout, kept
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.laws import binomial_pmf


def _generating(outcome: Fate, layout: Layout, fewest: int, count: int) -> np.ndarray:
    """That of the healthy among `fewest`, `fewest` + 1, ... people who are not missed, as [k, people, ω]."""
    z = 1 + kept(outcome)[:, None] * (layout.turns - 1)
    return powers(z, count) * (z**fewest)[:, None]


def _diagonals(table: np.ndarray, count: int) -> np.ndarray:
    """A view of table[r, n, x] as [r, m, (n, x)] = table[r + m, n + m, x], for m below `count`."""
    (rows, shifts, hires), (row, shift, last) = table.shape, table.strides
    shape = (rows - count + 1, count, (shifts - count + 1) * hires)
    return as_strided(table, shape, (row, row + shift, last), writeable=False)


class CarrierBand:
    """Axes: k a node in α; ω a frequency; m, j and c the missed among staff, hires and carriers; n = m + c;
    r the staff who are not missed, counted down from the band's most.
    """

    HEIGHT = 96

    @staticmethod
    def flops(sizes: Layout, height: int, hires: int, undetected: int) -> float:
        """Floating-point operations in the matrix products of one `expect`."""
        shifts = min(sizes.carriers + sizes.staff_missed - 1, undetected)
        spectra = 2 * sizes.frequencies * shifts * (2 * sizes.hires_missed + height + sizes.staff_missed)
        return (
            2.0
            * sizes.nodes
            * hires
            * (spectra + height * sizes.carriers * (sizes.staff_missed + undetected))
        )

    @staticmethod
    def nbytes(sizes: Layout, height: int, hires: int, undetected: int) -> float:
        spectra = 2 * sizes.frequencies * (hires * sizes.hires_missed + height + sizes.staff_missed)
        return 8.0 * sizes.nodes * (spectra + height * sizes.staff_missed + (height + hires) * undetected)

    def __init__(self, dynamics: Dynamics, window: Window, action: int, staff: range, layout: Layout) -> None:
        self.layout, self._dynamics = layout, dynamics
        hire_test, staff_test = split_code(action)
        x, y = np.arange(window.new[0], window.new[1] + 1), np.array(staff)
        u = np.arange(window.undetected + 1)
        m, j, c = (np.arange(n) for n in (layout.staff_missed, layout.hires_missed, layout.carriers))
        hire, stayer = (
            dynamics.hire(hire_test, layout.node_risks),
            dynamics.staff(staff_test, layout.node_risks),
        )
        landing_y, dft = layout.fourier(window)
        self._rows = slice(landing_y[0], landing_y[-1] + 1)
        self._dft = np.add.reduceat(dft, np.flatnonzero(np.diff(landing_y, prepend=-1)))
        self._shifts = min(len(c) + len(m) - 1, len(u))
        self._landing_u = np.minimum(np.arange(self._shifts)[:, None] + j, window.undetected)

        # More missed than there are people has chance 0, so any power will do there.
        fewest = max(x[0] - j[-1], 0)
        by_count = _generating(hire, layout, fewest, x[-1] - fewest + 1).transpose(0, 2, 1)
        parts = np.stack([by_count.real, by_count.imag], axis=2)
        hires = parts.take(np.maximum(x - j[:, None] - fewest, 0), axis=-1)
        hires *= binomial_pmf(j[:, None], x, hire.undetected[:, None, None])[:, None, None]
        self._hires = hires.reshape(layout.nodes, layout.frequencies, 2 * len(j), len(x))

        fewest = max(y[0] - m[-1], 0)
        rows = np.maximum(y[-1] - np.arange(len(y) + len(m) - 1) - fewest, 0)
        # Conjugated, so that a real dot product gives the real part of the complex one.
        self._staff = (
            _generating(stayer, layout, fewest, y[-1] - fewest + 1).take(rows, axis=1).conj().view(float)
        )
        self._m_chance = binomial_pmf(m, y[:, None], stayer.undetected[:, None, None])
        self._carried = binomial_pmf(c[:, None], u, dynamics.carrier(staff_test))
        self._x, self._y, self._u = x, y, u

    def _node_weights(self, people: np.ndarray) -> np.ndarray:
        weights = self.layout.node_weights(self._dynamics, people[..., None], self._u)
        return np.moveaxis(weights, -1, 0).copy()

    @cached_property
    def _weights(self) -> np.ndarray:
        """[k, y, x, u]"""
        by_people = self._node_weights(np.arange(self._x[0] + self._y[0], self._x[-1] + self._y[-1] + 1))
        return sliding_window_view(by_people, len(self._x), axis=1).swapaxes(2, 3)

    def blended(self, blend: np.ndarray) -> "CarrierBand":
        """The band whose axis x holds the rows of `blend`: signed mixtures of the window's numbers of hires."""
        band = copy(self)
        band._hires = self._hires @ blend.T
        band._weights = self._node_weights(self._y[:, None] + blend @ self._x)
        return band

    def _shifted_spectra(self, values: np.ndarray) -> np.ndarray:
        """The spectrum at u' = n + j, as the real matrices [ω, (part, n), (part, j)] that multiply by it."""
        spectrum = (self._dft.T @ values[self._rows]).reshape(self.layout.frequencies, 2, -1)
        real, imaginary = spectrum[:, 0], spectrum[:, 1]
        blocks = np.concatenate([real, -imaginary, imaginary, real], axis=1)
        block = np.arange(4).reshape(2, 1, 2, 1) * values.shape[1]
        return blocks.take((block + self._landing_u[:, None]).reshape(2 * self._shifts, -1), axis=1)

    def expect(self, values: np.ndarray, out: np.ndarray) -> None:
        """Writes E values[y', u'] from each state of the band to out[y, x, u]."""
        sizes, (height, hires, _), shifts = self.layout, out.shape, self._shifts
        spectra = self._shifted_spectra(values)
        table = np.empty((self._staff.shape[1], sizes.carriers + sizes.staff_missed - 1, hires))
        unclipped = table.reshape(len(table), -1)[:, : shifts * hires]
        by_missed, part = _diagonals(table, sizes.staff_missed)[::-1], np.empty_like(out)
        for k in range(sizes.nodes):
            with_hires = spectra @ self._hires[k]
            np.matmul(self._staff[k], with_hires.reshape(2 * sizes.frequencies, -1), out=unclipped)
            table[:, shifts:] = table[:, shifts - 1 : shifts]
            by_carriers = (self._m_chance[k, :, None] @ by_missed).reshape(height, -1, hires)
            np.matmul(by_carriers.swapaxes(1, 2), self._carried, out=part)
            if k:
                part *= self._weights[k]
                out += part
            else:
                np.multiply(part, self._weights[k], out=out)

    def push(self, mass: np.ndarray, out: np.ndarray) -> None:
        """Adds to out[y', u'] where mass[y, x, u] lands: the transpose of `expect`.

        `mass` may stop short of the window's highest u, which saves work.
        """
        sizes, (height, hires, undetected) = self.layout, mass.shape
        margin, carriers = sizes.staff_missed - 1, min(sizes.carriers, undetected)
        shifts, carried = min(carriers + margin, self._shifts), self._carried[:carriers, :undetected]
        padded = np.zeros((height + 2 * margin, carriers + 2 * margin, hires))
        by_carriers = padded[margin : margin + height, margin : margin + carriers][::-1]
        by_missed = _diagonals(padded, margin + 1)
        spectra = np.zeros((sizes.frequencies, 2 * shifts, 2 * sizes.hires_missed))
        for k in range(sizes.nodes):
            np.matmul(carried, (mass * self._weights[k, ..., :undetected]).swapaxes(1, 2), out=by_carriers)
            table = (self._m_chance_by_row[k, :, None] @ by_missed).reshape(height + margin, -1, hires)
            if shifts < table.shape[1]:
                table[:, shifts - 1] += table[:, shifts:].sum(axis=1)
            with_hires = self._staff[k].T @ table.reshape(len(table), -1)[:, : shifts * hires]
            spectra += with_hires.reshape(sizes.frequencies, -1, hires) @ self._hires[k].swapaxes(1, 2)
        blocks = spectra.reshape(sizes.frequencies, 2, shifts, 2, -1)
        parts = [blocks[:, 0, :, 0] + blocks[:, 1, :, 1], blocks[:, 1, :, 0] - blocks[:, 0, :, 1]]
        by_landing = np.stack(parts, axis=1).reshape(2 * sizes.frequencies, -1)
        out[self._rows] += self._dft @ (by_landing @ np.eye(out.shape[1])[self._landing_u[:shifts].ravel()])

    @cached_property
    def _m_chance_by_row(self) -> np.ndarray:
        """[k, r, m], with m counted down: the chance of m missed where r + m were on staff."""
        nodes, height, count = self._m_chance.shape
        padded, m = np.zeros((nodes, height + 2 * (count - 1), count)), np.arange(count)
        padded[:, count - 1 : count - 1 + height] = self._m_chance[:, ::-1, ::-1]
        return np.ascontiguousarray(padded[:, np.arange(height + count - 1)[:, None] + m, m])
