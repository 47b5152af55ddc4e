"""The lattice's kernel where infections persist: expectations for one action, with no transition matrix.

It computes the sum in `band`, but u' = m + j + c also counts the c carriers who stay undetected. They only shift u'.
So the expected value is found for every such shift at once, summing over the hires, then the staff, then the carriers.
"""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from tbdist.model.dynamics import Dynamics
from tbdist.solver.dp.band_sizes import BandSizes
from tbdist.solver.dp.window import Window
from tbdist.solver.numerics.distributions import binomial_pmf


class CarrierBand:
    """The tables of one band.

    Their axes are k, a node in α; ω, a frequency; a complex number's part, real or imaginary; m, j and c, the missed
    among the staff, the hires and the carriers; n = m + c, the shift; and r, the staff who are not missed, counted
    down from the band's greatest y.
    """

    HEIGHT = 96
    """The most values of y."""

    @staticmethod
    def flops(sizes: BandSizes) -> float:
        """Returns the floating-point operations in the matrix products of one `expect`."""
        height, hires, undetected = sizes.shape
        spectrum = 2 * sizes.frequencies * _shifts(sizes)
        over_hires_and_staff = spectrum * (2 * sizes.hires_missed + height + sizes.staff_missed)
        over_missed = height * sizes.carriers_missed * (sizes.staff_missed + undetected)
        return 2.0 * sizes.nodes * hires * (over_hires_and_staff + over_missed)

    @staticmethod
    def nbytes(sizes: BandSizes) -> float:
        """Returns the memory of the tables."""
        height, hires, undetected = sizes.shape
        spectra = 2 * sizes.frequencies * (hires * sizes.hires_missed + height + sizes.staff_missed)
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
        self._dynamics = dynamics
        self._x = np.arange(window.new[0], window.new[1] + 1)
        self._y = np.array(staff)
        self._u = np.arange(window.undetected + 1)
        m = np.arange(sizes.staff_missed)
        j = np.arange(sizes.hires_missed)
        c = np.arange(sizes.carriers_missed)

        next_rows, transform = sizes.fourier_transform(window)
        self._next_rows = slice(next_rows[0], next_rows[-1] + 1)
        # Values of y' that are clipped to the same row of the window are added up.
        self._transform = np.add.reduceat(transform, np.flatnonzero(np.diff(next_rows, prepend=-1)))
        self._shifts = _shifts(sizes)
        self._next_u = np.minimum(np.arange(self._shifts)[:, None] + j, window.undetected)

        # [k, ω, (part, j), x]: the chance of j missed, times the generating function of the other hires.
        hire = dynamics.hire(hire_test, sizes.node_risks)
        of_hires = sizes.generating_functions(hire, self._x - j[:, None]).transpose(0, 3, 1, 2)
        hires = np.stack([of_hires.real, of_hires.imag], axis=2)
        hires *= binomial_pmf(j[:, None], self._x, hire.undetected[:, None, None])[:, None, None]
        self._hires = np.ascontiguousarray(hires).reshape(sizes.nodes, sizes.frequencies, 2 * len(j), -1)

        # [k, r, (ω, part)]. Conjugated, so that a real dot product gives the real part of the complex one.
        stayer = dynamics.staff(staff_test, sizes.node_risks)
        not_missed = staff[-1] - np.arange(len(staff) + len(m) - 1)
        self._staff = sizes.generating_functions(stayer, not_missed).conj().view(float)
        self._m_chance = binomial_pmf(m, self._y[:, None], stayer.undetected[:, None, None])
        self._c_chance = binomial_pmf(c[:, None], self._u, dynamics.carrier(staff_test))

    def _node_weights_at(self, people: np.ndarray) -> np.ndarray:
        weights = self.sizes.node_weights(self._dynamics, people[..., None], self._u)
        return np.moveaxis(weights, -1, 0).copy()

    @cached_property
    def _node_weights(self) -> np.ndarray:
        """[k, y, x, u]. The risk depends on x and y only through x + y, so this is a view of a smaller table."""
        people = np.arange(self._x[0] + self._y[0], self._x[-1] + self._y[-1] + 1)
        return sliding_window_view(self._node_weights_at(people), len(self._x), axis=1).swapaxes(2, 3)

    @cached_property
    def _m_chance_by_row(self) -> np.ndarray:
        """[k, r, m], with m counted down: the chance of m missed among as many staff as leave r not missed."""
        nodes, height, count = self._m_chance.shape
        m = np.arange(count)
        padded = np.zeros((nodes, height + 2 * (count - 1), count))
        padded[:, count - 1 : count - 1 + height] = self._m_chance[:, ::-1, ::-1]
        return np.ascontiguousarray(padded[:, np.arange(height + count - 1)[:, None] + m, m])

    def blended(self, blend: np.ndarray) -> "CarrierBand":
        """Returns the band whose axis x has one entry for each row of `blend`, which weighs the numbers of hires."""
        band = copy(self)
        band._hires = self._hires @ blend.T
        band._node_weights = self._node_weights_at(self._y[:, None] + blend @ self._x)
        return band

    def _shifted_spectra(self, values: np.ndarray) -> np.ndarray:
        """Returns the values' spectrum at u' = n + j, as real matrices [ω, (part, n), (part, j)] to multiply by."""
        spectrum = (self._transform.T @ values[self._next_rows]).reshape(self.sizes.frequencies, 2, -1)
        real = spectrum[:, 0]
        imaginary = spectrum[:, 1]
        blocks = np.concatenate([real, -imaginary, imaginary, real], axis=1)
        block_starts = np.arange(4).reshape(2, 1, 2, 1) * values.shape[1]
        return blocks.take((block_starts + self._next_u[:, None]).reshape(2 * self._shifts, -1), axis=1)

    def expect(self, values: np.ndarray, out: np.ndarray) -> None:
        """Writes E values[y', u'] from each state of the band to out[y, x, u]."""
        sizes = self.sizes
        shifts = self._shifts
        height, hires, _ = out.shape
        spectra = self._shifted_spectra(values)
        # [r, n, x]: the expected value over the hires and y'. Its greatest shifts may be past the window.
        table = np.empty((self._staff.shape[1], sizes.carriers_missed + sizes.staff_missed - 1, hires))
        within_window = table.reshape(len(table), -1)[:, : shifts * hires]
        by_m = _diagonals(table, sizes.staff_missed)[::-1]
        at_node = np.empty_like(out)
        for k in range(sizes.nodes):
            with_hires = spectra @ self._hires[k]  # sums over j
            np.matmul(self._staff[k], with_hires.reshape(2 * sizes.frequencies, -1), out=within_window)
            table[:, shifts:] = table[:, shifts - 1 : shifts]
            by_c = (self._m_chance[k, :, None] @ by_m).reshape(height, -1, hires)  # sums over m
            np.matmul(by_c.swapaxes(1, 2), self._c_chance, out=at_node)  # sums over c
            if k == 0:
                np.multiply(at_node, self._node_weights[k], out=out)
            else:
                at_node *= self._node_weights[k]
                out += at_node

    def push(self, mass: np.ndarray, out: np.ndarray) -> None:
        """Adds to out[y', u'] where mass[y, x, u] is a year later, by the steps of `expect` in reverse.

        `mass` may stop short of the window's highest u, which saves work.
        """
        sizes = self.sizes
        height, hires, undetected = mass.shape
        margin = sizes.staff_missed - 1
        carriers = min(sizes.carriers_missed, undetected)
        shifts = min(carriers + margin, self._shifts)
        c_chance = self._c_chance[:carriers, :undetected]
        padded = np.zeros((height + 2 * margin, carriers + 2 * margin, hires))
        by_c = padded[margin : margin + height, margin : margin + carriers][::-1]
        by_m = _diagonals(padded, sizes.staff_missed)
        spectra = np.zeros((sizes.frequencies, 2 * shifts, 2 * sizes.hires_missed))
        for k in range(sizes.nodes):
            at_node = mass * self._node_weights[k, ..., :undetected]
            np.matmul(c_chance, at_node.swapaxes(1, 2), out=by_c)  # sums over u
            table = (self._m_chance_by_row[k, :, None] @ by_m).reshape(height + margin, -1, hires)
            if shifts < table.shape[1]:
                table[:, shifts - 1] += table[:, shifts:].sum(axis=1)
            with_hires = self._staff[k].T @ table.reshape(len(table), -1)[:, : shifts * hires]  # sums over r
            spectra += with_hires.reshape(sizes.frequencies, -1, hires) @ self._hires[k].swapaxes(1, 2)

        blocks = spectra.reshape(sizes.frequencies, 2, shifts, 2, -1)
        real = blocks[:, 0, :, 0] + blocks[:, 1, :, 1]
        imaginary = blocks[:, 1, :, 0] - blocks[:, 0, :, 1]
        by_shift_and_j = np.stack([real, imaginary], axis=1).reshape(2 * sizes.frequencies, -1)
        to_next_u = np.eye(out.shape[1])[self._next_u[:shifts].ravel()]
        out[self._next_rows] += self._transform @ (by_shift_and_j @ to_next_u)


def _shifts(sizes: BandSizes) -> int:
    """Returns the number of values of n = m + c that lie within the window."""
    return min(sizes.carriers_missed + sizes.staff_missed - 1, sizes.shape[2])


def _diagonals(table: np.ndarray, count: int) -> np.ndarray:
    """Returns a view of table[r, n, x] as [r, m, (n, x)] = table[r + m, n + m, x], for m below `count`."""
    rows, shifts, hires = table.shape
    row_stride, shift_stride, x_stride = table.strides
    shape = (rows - count + 1, count, (shifts - count + 1) * hires)
    return as_strided(table, shape, (row_stride, row_stride + shift_stride, x_stride), writeable=False)
