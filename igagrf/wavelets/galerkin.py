"""Galerkin entries between piecewise linear wavelets on a closed curve, on a given pattern only.

A level's functions are given by their values at the 2^m knots of a uniform grid, one per row.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.sparse import csr_array
from scipy.special import zeta

from igagrf.runtime.arrays import Floats, Ints
from igagrf.wavelets.curve import ClosedCurve
from igagrf.wavelets.kernel_matrix import Kernel, evaluate_kernel
from igagrf.wavelets.lifting import periodic_rows

_PAIRS_AT_ONCE = 2**11
_SINGULAR_POINTS = 12
_ALIASES = 64
# The two linear shape functions of an element, in those of its first and of its second half.
_HALVES = np.array([[[1, 0.5], [0, 0.5]], [[0.5, 0], [0.5, 1]]])


class KernelIntegrals:
    """∫∫ k(x, y) u(x) v(y) for functions on two grids, in work proportional to the pattern."""

    def __init__(self, kernel: Kernel, curve: ClosedCurve) -> None:
        self._kernel, self._curve = kernel, curve
        self._rules: dict[int, tuple[Floats, Floats]] = {}
        self._own: dict[int, Floats] = {}

    def block(self, coarse: csr_array, fine: csr_array, pattern: csr_array) -> csr_array:
        """The entries on `pattern` between the rows of `coarse` and those of `fine`."""
        from scipy.sparse import bsr_array

        cells = coarse.shape[1], fine.shape[1]
        needed = csr_array(_cells_of(coarse).T @ pattern @ _cells_of(fine))
        first = np.repeat(np.arange(cells[0]), np.diff(needed.indptr))
        local = self._integrate(cells[0], first, cells[1], needed.indices)
        shape = 2 * cells[0], 2 * cells[1]
        shapes = bsr_array((local, needed.indices, needed.indptr), shape=shape).tocsr()
        return csr_array(pattern.multiply(_by_cell(coarse) @ shapes @ _by_cell(fine).T))

    def _integrate(self, cells: int, a: Ints, fine_cells: int, b: Ints) -> Floats:
        """`(n, 2, 2)` for the shape functions on cells a and on cells b of a grid no coarser."""
        ratio = fine_cells // cells
        offset = (b - a * ratio) % fine_cells
        gap = np.minimum(offset - ratio, fine_cells - 1 - offset)
        close = gap < (ratio / 2 if ratio > 1 else 0)
        result = np.empty((len(a), 2, 2))
        result[~close] = self._apart(cells, a[~close], fine_cells, b[~close])
        a, b = a[close], b[close]
        if ratio == 1:
            result[close] = self._on_itself(cells)[a]
        elif len(a):
            both = self._integrate(
                2 * cells, np.append(2 * a, 2 * a + 1), fine_cells, np.tile(b, 2)
            )
            result[close] = (_HALVES[:, None] @ both.reshape(2, -1, 2, 2)).sum(axis=0)
        return result

    def _apart(self, cells: int, a: Ints, fine_cells: int, b: Ints) -> Floats:
        (x, x_weights), (y, y_weights) = self._rule(cells), self._rule(fine_cells)
        weights = np.kron(x_weights, y_weights)
        result = np.empty((len(a), 4))
        for start in range(0, len(a), _PAIRS_AT_ONCE):
            some = slice(start, start + _PAIRS_AT_ONCE)
            left = np.repeat(x[:, a[some]], y.shape[2], axis=2).reshape(3, -1).T
            right = np.tile(y[:, b[some]], x.shape[2]).reshape(3, -1).T
            values = evaluate_kernel(self._kernel, left, right)
            result[some] = values.reshape(-1, len(weights)) @ weights
        return result.reshape(-1, 2, 2)

    def _rule(self, cells: int) -> tuple[Floats, Floats]:
        """Gauss points `(3, cells, q)`, and weights times shape functions `(q, 2)`."""
        if cells not in self._rules:
            nodes, weights = _gauss(8 if cells <= 32 else 6 if cells <= 128 else 4)
            points = self._curve((np.arange(cells)[:, None] + nodes) / cells)
            shapes = _shapes(nodes) * weights[:, None] * self._curve.length / cells
            self._rules[cells] = np.moveaxis(points, 2, 0).copy(), shapes
        return self._rules[cells]

    def _on_itself(self, cells: int) -> Floats:
        """Each cell with itself, in coordinates along and across the kernel's singular diagonal."""
        if cells not in self._own:
            nodes, weights = _gauss(_SINGULAR_POINTS)
            along, along_weights = _gauss(6)
            distance = nodes[:, None] ** 2  # crowded towards the diagonal
            s = ((1 - distance) * along).ravel()
            t = s + np.repeat(distance, len(along))
            rule = ((2 * nodes * weights)[:, None] * (1 - distance) * along_weights).ravel()
            x, y = (self._curve((np.arange(cells)[:, None] + u).ravel() / cells) for u in (s, t))
            values = evaluate_kernel(self._kernel, x, y).reshape(cells, -1)
            half = np.einsum("cq,q,qi,qj->cij", values, rule, _shapes(s), _shapes(t))
            self._own[cells] = (half + half.mT) * (self._curve.length / cells) ** 2
        return self._own[cells]


def whittle_block(
    coarse: csr_array,
    fine: csr_array,
    pattern: csr_array,
    length: float,
    kappa: float,
    power: float,
) -> csr_array:
    """The entries of (κ² − Δ)^power on `pattern`. They depend on the functions' offset alone."""
    cells = fine.shape[1]
    first = coarse[[0]].toarray()[0]
    first = np.interp(np.arange(cells) / cells, np.arange(len(first)) / len(first), first, period=1)
    spectrum = np.fft.rfft(first) * np.conj(np.fft.rfft(fine[[0]].toarray()[0]))
    by_offset = np.fft.irfft(spectrum * _hat_symbol(cells, length, kappa, power), cells)
    rows, columns = pattern.nonzero()
    offsets = columns * (cells // fine.shape[0]) - rows * (cells // coarse.shape[0])
    return csr_array((by_offset[offsets % cells], (rows, columns)), shape=pattern.shape)


def _hat_symbol(cells: int, length: float, kappa: float, power: float) -> Floats:
    """The eigenvalues of the operator's matrix for hats: a sum over aliased frequencies."""
    step = length / cells
    unit = 2 * np.pi / step
    base = np.arange(cells // 2 + 1) / cells
    aliases = _ALIASES * max(1, int(kappa / unit) + 1)
    total = np.zeros(len(base))
    for alias in range(-aliases, aliases + 1):
        total += (kappa**2 + (unit * (base + alias)) ** 2) ** power * np.sinc(base + alias) ** 4
    # The rest decays slowly; two terms of its expansion sum to Hurwitz zeta functions.
    for factor, decay in ((1, 4 - 2 * power), (power * (kappa / unit) ** 2, 6 - 2 * power)):
        tail = zeta(decay, aliases + 1 + base) + zeta(decay, aliases + 1 - base)
        total += factor * unit ** (2 * power) * (np.sin(np.pi * base) / np.pi) ** 4 * tail
    return step * total


def _gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _shapes(nodes: Floats) -> Floats:
    return np.column_stack([1 - nodes, nodes])


def _cells_of(functions: csr_array) -> csr_array:
    """On which cells each function does not vanish."""
    return (functions != 0) @ periodic_rows(np.ones(2, bool), functions.shape[1], 1, -1)


def _by_cell(functions: csr_array) -> csr_array:
    """Each function's values at both ends of each cell."""
    return functions @ periodic_rows(np.ones(2), functions.shape[1], 2, -1)
