"""The matrix-free transition tensor of one action, for a band of neighbouring y, where nobody is a carrier."""

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from tbdist.model.catalogue import split_code
from tbdist.model.dynamics import Dynamics
from tbdist.solver.dp.layout import Layout, kept
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.laws import binomial_pmf


def powers(base: np.ndarray, count: int) -> np.ndarray:
    """base[k, ω] to each power below `count`, as [k, power, ω]."""
    factors = np.repeat(base[:, None, :], count, axis=1)
    factors[:, 0] = 1
    return np.cumprod(factors, axis=1, out=factors)


class Band:
    """Axes: k a node in α; ω a frequency; m and j the missed; n = x + y counted from its least."""

    HEIGHT = 64
    """Also the largest negative power taken of a generating function, which must not overflow."""

    @staticmethod
    def flops(sizes: Layout, height: int, hires: int, undetected: int) -> float:
        """Floating-point operations in the matrix products of one `expect`."""
        spectrum = 2 * sizes.frequencies * sizes.hires_missed
        per_node = spectrum * (sizes.staff_missed + hires) + (height + hires) * undetected
        return 2.0 * sizes.nodes * height * per_node

    @staticmethod
    def nbytes(sizes: Layout, height: int, hires: int, undetected: int) -> float:
        spectra = 2 * sizes.frequencies * (hires + sizes.hires_missed + height + sizes.staff_missed)
        return 8.0 * sizes.nodes * (spectra + height * sizes.staff_missed + (height + hires) * undetected)

    def __init__(self, dynamics: Dynamics, window: Window, action: int, staff: range, layout: Layout) -> None:
        self.layout = layout
        hire_test, staff_test = split_code(action)
        x, y = np.arange(window.new[0], window.new[1] + 1), np.array(staff)
        u = np.arange(window.undetected + 1)
        m, j = np.arange(layout.staff_missed), np.arange(layout.hires_missed)
        risk, turn = layout.node_risks, layout.turns
        hire, stayer = dynamics.hire(hire_test, risk), dynamics.staff(staff_test, risk)
        self._landing_y, self._dft = layout.fourier(window)
        self._landing_u = np.minimum(np.arange(len(m) + len(j) - 1), window.undetected)

        # z^(y − m) splits into z^(y − y₀) · z^(y₀ − m), which leaves real matrix products. Likewise for x and j.
        z = 1 + kept(stayer)[:, None] * (turn - 1)
        self._m_chance = binomial_pmf(m, y[:, None], stayer.undetected[:, None, None])
        self._m_power = np.exp(np.log(z)[:, None, None, :] * (y[0] - m)[:, None, None])
        self._y_power = powers(z, len(y))
        z = 1 + kept(hire)[:, None] * (turn - 1)
        self._j_chance = binomial_pmf(j[:, None], x, hire.undetected[:, None, None])
        self._j_power = np.exp(np.log(z)[:, None, :] * (x[0] - j)[:, None])
        # Conjugated, so that a real dot product gives the real part of the complex one.
        self._x_power = powers(z.conj(), len(x)).view(float)

        people = np.arange(x[0] + y[0], x[-1] + y[-1] + 1)[:, None]
        self._interpolate = np.ascontiguousarray(layout.node_weights(dynamics, people, u).transpose(0, 2, 1))

    def _by_state(self, by_people: np.ndarray) -> np.ndarray:
        """A view of [n, y, ·] as [y, x, ·]."""
        n, y, last = by_people.strides
        shape = (by_people.shape[1], self._x_power.shape[1], by_people.shape[2])
        return as_strided(by_people, shape, (n + y, n, last))

    def _scratch(self, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """A complex [row, j, ω], and its view as a real matrix."""
        spectra = np.empty((rows, self.layout.hires_missed, self.layout.frequencies), complex)
        return spectra, spectra.view(float).reshape(rows, -1)

    def expect(self, values: np.ndarray, out: np.ndarray) -> None:
        """Writes E values[y', u'] from each state of the band to out[y, x, u]."""
        sizes, (height, hires, _) = self.layout, out.shape
        spectrum = (values[np.ix_(self._landing_y, self._landing_u)].T @ self._dft).view(complex)
        shifted = sliding_window_view(spectrum, sizes.hires_missed, axis=0).transpose(0, 2, 1)
        (by_m, m_rows), (by_y, y_rows) = self._scratch(sizes.staff_missed), self._scratch(height)
        by_j = np.empty((height, sizes.hires_missed, hires))
        expected = np.empty((sizes.nodes, height, hires))
        at_nodes = np.zeros((len(self._interpolate), height, sizes.nodes))
        # One node at a time keeps the operands in the cache.
        for k in range(sizes.nodes):
            np.multiply(shifted, self._j_power[k], out=by_m)
            by_m *= self._m_power[k]
            np.matmul(self._m_chance[k], m_rows, out=y_rows)
            by_y *= self._y_power[k, :, None]
            np.matmul(
                y_rows.reshape(-1, 2 * sizes.frequencies), self._x_power[k].T, out=by_j.reshape(-1, hires)
            )
            np.einsum("yjx,jx->yx", by_j, self._j_chance[k], out=expected[k])
        self._by_state(at_nodes)[...] = expected.transpose(1, 2, 0)
        out[...] = self._by_state(at_nodes @ self._interpolate)

    def push(self, mass: np.ndarray, out: np.ndarray) -> None:
        """Adds to out[y', u'] where mass[y, x, u] lands: the transpose of `expect`. Its u may stop short."""
        sizes, (height, hires, undetected) = self.layout, mass.shape
        interpolate = self._interpolate[..., :undetected]
        by_people = np.zeros((len(interpolate), height, undetected))
        self._by_state(by_people)[...] = mass
        (by_m, m_rows), (by_y, y_rows) = self._scratch(sizes.staff_missed), self._scratch(height)
        by_j = np.empty((height, sizes.hires_missed, hires))
        y_power, m_power, j_power = self._y_power.conj(), self._m_power.conj(), self._j_power.conj()
        spectrum = np.zeros((len(self._landing_u), sizes.frequencies), complex)
        at_nodes = self._by_state(by_people @ interpolate.transpose(0, 2, 1)).transpose(2, 0, 1).copy()
        summed = np.zeros_like(by_m)
        for k in range(sizes.nodes):
            np.multiply(at_nodes[k, :, None], self._j_chance[k], out=by_j)
            np.matmul(
                by_j.reshape(-1, hires), self._x_power[k], out=y_rows.reshape(-1, 2 * sizes.frequencies)
            )
            by_y *= y_power[k, :, None]
            np.matmul(self._m_chance[k].T, y_rows, out=m_rows)
            by_m *= m_power[k]
            by_m *= j_power[k]
            summed += by_m
        for j in range(sizes.hires_missed):
            spectrum[j : j + sizes.staff_missed] += summed[:, j]
        landing = self._landing_y[:, None] * out.shape[1] + self._landing_u
        law = self._dft @ spectrum.view(float).T
        out += np.bincount(landing.ravel(), law.ravel(), minlength=out.size).reshape(out.shape)
