"""Incomplete Cholesky, IC(0), and SSOR, both as (I + L) D (I + L)ᵀ on the matrix's own pattern.

L is rounded to single precision. That halves the memory traffic, and the product stays exactly
symmetric and positive definite.
"""

from typing import Any

import numpy as np

from igagrf.errors import ConvergenceError
from igagrf.linalg.blocks import Block, BlockUpdate, lanes_of
from igagrf.linalg.lanes import Lanes, at, load, store
from igagrf.linalg.sparse import SparseMatrix, row_product, run_product
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import kernel

_Rows = tuple[Ints, Ints, Floats]
_Triangle = tuple[Ints, Any]

# Where IC(0) breaks down, the diagonal is multiplied by these in turn.
_BOOSTS = (1.0, 1.0001, 1.001, 1.01, 1.04, 1.2, 2.0, 10.0, 1e3)


class Triangles:
    """Where each row of the two strict triangles starts, for a symmetric pattern with sorted rows.

    Their columns are the matrix's own. The upper values are stored back to front, so that both
    sweeps read them forwards.
    """

    def __init__(self, matrix: SparseMatrix, diagonal: Ints) -> None:
        below, above = diagonal - matrix.indptr[:-1], matrix.indptr[1:] - diagonal - 1
        self.lower, self.upper = (
            np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
            for counts in (below, above[::-1])
        )
        if self.lower[-1] != self.upper[-1]:
            raise ValueError("the pattern of the matrix must be symmetric")


class IncompleteFactor:
    """IC(0) of `matrix`, or its symmetric Gauss–Seidel splitting if `eliminate` is false."""

    def __init__(self, matrix: SparseMatrix, pattern: Triangles, *, eliminate: bool = True) -> None:
        size, entries = matrix.shape[0], pattern.lower[-1]
        self.matrix = matrix
        self.inverse_diagonal = np.empty(size)
        self._upper = pattern.upper, np.empty(entries, np.float32)
        lower = pattern.lower, np.empty(entries)
        for boost in _BOOSTS:
            scratch = np.zeros(size), pattern.upper[:0:-1].copy()
            factor = lower, self._upper[1], self.inverse_diagonal
            if _factorise(matrix.arrays, boost, eliminate, *factor, *scratch):
                self._lower = lower[0], lower[1].astype(np.float32)
                return
        raise ConvergenceError(
            "a matrix is not positive definite; look for degenerate elements in the geometry"
        )

    def damp(self, factor: float) -> None:
        """Scale the approximate inverse S."""
        self.inverse_diagonal *= factor

    def solve(self, residual: Block, out: Block) -> None:
        """out = S residual."""
        self._sweep(residual, out, out, False)

    def improve(self, load: Block, x: Block, scratch: Block) -> None:
        """x += S (load − A x)."""
        self._sweep(load, x, scratch, True)

    def for_width(self, width: int) -> BlockUpdate:
        """S as a preconditioner."""
        return self.solve

    def _sweep(self, load: Block, x: Block, step: Block, improve: bool) -> None:
        factor = self._lower, self._upper, self.inverse_diagonal
        _sweeps(self.matrix.arrays, *factor, load, x, step, improve, lanes_of(load, x, step))


@kernel
def _factorise(
    matrix: _Rows,
    boost: float,
    eliminate: bool,
    lower: _Triangle,
    upper: Any,
    inverse_diagonal: Floats,
    row: Floats,
    cursor: Ints,
) -> bool:
    """Row by row. `row` holds the current row of L D, and zeros off its pattern."""
    (indptr, columns, entries), (start, values) = matrix, lower
    for i in range(len(row)):
        first, last = np.intp(at(start, i)), np.intp(at(start, i + 1))
        offset = at(indptr, i) - first
        pivot = diagonal = at(entries, offset + last) * boost
        for k in range(first, last):
            j, entry = np.uintp(at(columns, offset + k)), at(entries, offset + k)
            if eliminate:
                other = at(indptr, j) - at(start, j)
                for t in range(at(start, j), at(start, j + 1)):
                    entry -= at(values, t) * at(row, at(columns, other + t))
                pivot -= entry * entry * inverse_diagonal[j]
            row[j] = entry
            cursor[j] -= 1
            values[np.uintp(k)] = upper[np.uintp(cursor[j])] = entry * inverse_diagonal[j]
        for k in range(first, last):
            row[np.uintp(at(columns, offset + k))] = 0.0
        if not pivot > 1e-13 * abs(diagonal):
            return False
        inverse_diagonal[i] = 1.0 / pivot
    return True


@kernel
def _sweeps(
    matrix: _Rows,
    lower: _Triangle,
    upper: _Triangle,
    inverse_diagonal: Floats,
    rhs: Block,
    x: Block,
    step: Block,
    improve: bool,
    lanes: Lanes,
) -> None:
    (indptr, columns, entries), size = matrix, len(x)
    for i in range(size):
        value = load(rhs, i, lanes)
        if improve:
            value -= row_product(indptr, columns, entries, i, x, lanes)
        start, stop = at(lower[0], i), at(lower[0], i + 1)
        value -= run_product(columns, at(indptr, i), 1, lower[1], start, stop, step, lanes)
        store(step, i, value)
    for k in range(size):
        i, start, stop = size - 1 - k, at(upper[0], k), at(upper[0], k + 1)
        value = at(inverse_diagonal, i) * load(step, i, lanes)
        value -= run_product(columns, at(indptr, i + 1) - 1, -1, upper[1], start, stop, step, lanes)
        store(step, i, value)
        if improve:
            store(x, i, load(x, i, lanes) + value)
