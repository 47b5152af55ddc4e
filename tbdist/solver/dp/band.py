"""The lattice's kernel where infections do not persist: expectations for one action, with no transition matrix.

A band serves the states with a few neighbouring values of y. At each Chebyshev node in α it computes

    E V(y', u') = Σ_m Σ_j P(m | y) · P(j | x) · Re Σ_ω V̂(ω, m + j) · s(ω)^(y − m) · h(ω)^(x − j)

where m and j are the missed among the staff and the hires, V̂ is the Fourier transform of V along y', and s and h are
the generating functions of one stayer and of one hire who is not missed. `band_sizes` explains the error.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from tbdist.model.dynamics import Dynamics
from tbdist.solver.dp.band_sizes import BandSizes
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.distributions import binomial_pmf

_SINGLE_RANGE = 1e6


def _in_single(table: np.ndarray) -> np.ndarray:
    """Drops what is negligible too, since its products would be subnormal numbers, which are very slow."""
    kept = np.where(np.abs(table) < _SINGLE_RANGE**-2, 0, table)
    return kept.astype(np.complex64 if np.iscomplexobj(table) else np.float32)


class Band:
    """The tables of one band.

    Their axes are k, a node in α; ω, a frequency; m, j, x, y and u as above; and n = x − j, the hires not missed.
    """

    HEIGHT = 64
    """The most values of y. It limits the negative powers of s, which would overflow in a higher band."""

    @staticmethod
    def flops(sizes: BandSizes) -> float:
        """Returns the floating-point operations in the matrix products of one `expect`."""
        height, hires, undetected = sizes.shape
        spectrum = 2 * sizes.frequencies * sizes.hires_missed
        per_node = (
            spectrum * (sizes.staff_missed + hires + sizes.hires_missed) + (height + hires) * undetected
        )
        return 2.0 * sizes.nodes * height * per_node

    @staticmethod
    def nbytes(sizes: BandSizes) -> float:
        """Returns the memory of the tables."""
        height, hires, undetected = sizes.shape
        spectra = 2 * sizes.frequencies * (hires + sizes.hires_missed + height + sizes.staff_missed)
        return 8.0 * sizes.nodes * (spectra + height * sizes.staff_missed + (height + hires) * undetected)

    def __init__(
        self,
        dynamics: Dynamics,
        window: Window,
        hire_test: int,
        staff_test: int,
        staff: range,
        sizes: BandSizes,
    ) -> None:
        self.sizes = sizes
        self._real: type[np.floating] = np.float64
        self._complex: type[np.complexfloating] = np.complex128
        x = np.arange(window.new[0], window.new[1] + 1)
        y = np.array(staff)
        u = np.arange(window.undetected + 1)
        m = np.arange(sizes.staff_missed)
        j = np.arange(sizes.hires_missed)
        hire = dynamics.hire(hire_test, sizes.node_risks)
        stayer = dynamics.staff(staff_test, sizes.node_risks)
        self._next_rows, self._transform = sizes.fourier_transform(window)
        self._next_u = np.minimum(np.arange(len(m) + len(j) - 1), window.undetected)

        # s^(y − m) splits into s^(y − y₀) · s^(y₀ − m), which makes the sum over m a real matrix product.
        of_stayer = sizes.generating_functions(stayer, np.array([1]))
        self._m_chance = binomial_pmf(m, y[:, None], stayer.undetected[:, None, None])
        self._m_power = np.exp(np.log(of_stayer) * (y[0] - m)[:, None])[:, :, None]
        self._y_power = sizes.generating_functions(stayer, y - y[0])
        # h^(x − j) is not split, since x may range so widely that the negative powers would overflow.
        n = np.arange(x[0] - j[-1], x[-1] + 1)
        self._j_chance = binomial_pmf(j[:, None], x, hire.undetected[:, None, None])
        # Conjugated, so that a real dot product gives the real part of the complex one.
        self._n_power = sizes.generating_functions(hire, n).conj().view(float)

        # The risk depends on x and y only through x + y, so the nodes' weights are held as [x + y, k, u].
        people = np.arange(x[0] + y[0], x[-1] + y[-1] + 1)[:, None]
        self._node_weights = np.ascontiguousarray(sizes.node_weights(dynamics, people, u).transpose(0, 2, 1))

    def to_single_precision(self) -> None:
        """Halves the work, unless the powers might overflow. `sizes.error` then no longer holds."""
        if np.abs(self._m_power).max() > _SINGLE_RANGE:
            return
        self._real = np.float32
        self._complex = np.complex64
        self._transform = _in_single(self._transform)
        self._m_chance = _in_single(self._m_chance)
        self._m_power = _in_single(self._m_power)
        self._y_power = _in_single(self._y_power)
        self._j_chance = _in_single(self._j_chance)
        self._n_power = _in_single(self._n_power)
        self._node_weights = _in_single(self._node_weights)

    def _by_state(self, by_people: np.ndarray) -> np.ndarray:
        """Returns a view of by_people[x + y, y, ·] as [y, x, ·]."""
        height, hires, _ = self.sizes.shape
        people_stride, y_stride, last_stride = by_people.strides
        shape = (height, hires, by_people.shape[2])
        return as_strided(by_people, shape, (people_stride + y_stride, people_stride, last_stride))

    def _empty_spectra(self, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns an empty complex array [row, j, ω], and a view of it as a real matrix with those rows."""
        spectra = np.empty((rows, self.sizes.hires_missed, self.sizes.frequencies), self._complex)
        return spectra, spectra.view(self._real).reshape(rows, -1)

    def _zeros_by_hires(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns zeros as [(y, j), n], and a view of them as [y, j, x]."""
        height, hires, _ = self.sizes.shape
        missed = self.sizes.hires_missed
        by_n = np.zeros((height, missed, hires + missed - 1), self._real)
        y_stride, j_stride, n_stride = by_n.strides
        strides = (y_stride, j_stride - n_stride, n_stride)
        by_x = as_strided(by_n[:, :, missed - 1 :], (height, missed, hires), strides)
        return by_n.reshape(height * missed, -1), by_x

    def expect(self, values: np.ndarray, out: np.ndarray) -> None:
        """Writes E values[y', u'] from each state of the band to out[y, x, u]."""
        sizes = self.sizes
        height, hires, _ = sizes.shape
        next_values = values[np.ix_(self._next_rows, self._next_u)].astype(self._real, copy=False)
        spectrum = (next_values.T @ self._transform).view(self._complex)
        at_m_plus_j = sliding_window_view(spectrum, sizes.hires_missed, axis=0).transpose(0, 2, 1)
        by_m, real_by_m = self._empty_spectra(sizes.staff_missed)
        by_y, real_by_y = self._empty_spectra(height)
        real_by_y_and_j = real_by_y.reshape(-1, 2 * sizes.frequencies)
        by_n, by_x = self._zeros_by_hires()
        at_nodes = np.empty((sizes.nodes, height, hires), self._real)
        # One node at a time keeps the operands in the cache.
        for k in range(sizes.nodes):
            np.multiply(at_m_plus_j, self._m_power[k], out=by_m)
            np.matmul(self._m_chance[k], real_by_m, out=real_by_y)  # sums over m
            by_y *= self._y_power[k, :, None]
            np.matmul(real_by_y_and_j, self._n_power[k].T, out=by_n)  # sums over ω
            np.einsum("yjx,jx->yx", by_x, self._j_chance[k], out=at_nodes[k])
        by_people = np.zeros((len(self._node_weights), height, sizes.nodes), self._real)
        self._by_state(by_people)[...] = at_nodes.transpose(1, 2, 0)
        out[...] = self._by_state(by_people @ self._node_weights)

    def push(self, mass: np.ndarray, out: np.ndarray) -> None:
        """Adds to out[y', u'] where mass[y, x, u] is a year later, by the steps of `expect` in reverse.

        `mass` may stop short of the window's highest u, which saves work.
        """
        sizes = self.sizes
        height, _, undetected = mass.shape
        node_weights = self._node_weights[..., :undetected]
        by_people = np.zeros((len(node_weights), height, undetected), self._real)
        self._by_state(by_people)[...] = mass
        at_nodes = self._by_state(by_people @ node_weights.transpose(0, 2, 1)).transpose(2, 0, 1).copy()

        by_m, real_by_m = self._empty_spectra(sizes.staff_missed)
        by_y, real_by_y = self._empty_spectra(height)
        real_by_y_and_j = real_by_y.reshape(-1, 2 * sizes.frequencies)
        by_n, by_x = self._zeros_by_hires()
        at_m_plus_j = np.zeros_like(by_m)
        for k in range(sizes.nodes):
            np.multiply(at_nodes[k, :, None], self._j_chance[k], out=by_x)
            np.matmul(by_n, self._n_power[k], out=real_by_y_and_j)  # sums over x
            by_y *= self._y_power[k, :, None].conj()
            np.matmul(self._m_chance[k].T, real_by_y, out=real_by_m)  # sums over y
            by_m *= self._m_power[k].conj()
            at_m_plus_j += by_m

        spectrum = np.zeros((len(self._next_u), sizes.frequencies), complex)
        for j in range(sizes.hires_missed):
            spectrum[j : j + sizes.staff_missed] += at_m_plus_j[:, j]
        unclipped = self._transform @ spectrum.view(float).T
        flat_index = self._next_rows[:, None] * out.shape[1] + self._next_u
        out += np.bincount(flat_index.ravel(), unclipped.ravel(), minlength=out.size).reshape(out.shape)
