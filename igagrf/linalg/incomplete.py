"""Incomplete Cholesky, IC(0), and SSOR, both as (I + L) D (I + L)ᵀ on the matrix's own pattern.

L is rounded to single precision. That halves the memory traffic, and the product stays exactly
symmetric and positive definite.
"""

from typing import Any

import numpy as np

from igagrf.errors import ConvergenceError
from igagrf.linalg.blocks import Block, BlockUpdate, lanes_of
from igagrf.linalg.lanes import Lanes, at, load, store
from igagrf.linalg.sparse import SparseMatrix, row_product
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import kernel

_Rows = tuple[Ints, Ints, Any]

# Where IC(0) breaks down, the diagonal is multiplied by these in turn.
_BOOSTS = (1.0, 1.0001, 1.001, 1.01, 1.04, 1.2, 2.0, 10.0, 1e3)


class Triangles:
    """The two strict triangles of a symmetric pattern with sorted rows.

    The upper one is stored back to front, so that both sweeps read memory forwards.
    """

    def __init__(self, matrix: SparseMatrix, diagonal: Ints) -> None:
        below, above = diagonal - matrix.indptr[:-1], matrix.indptr[1:] - diagonal - 1
        self.lower_start, self.upper_start = (
            np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
            for counts in (below, above[::-1])
        )
        counts = np.column_stack([below, np.ones_like(below), above]).ravel()
        side = np.repeat(np.tile(np.array([-1, 0, 1], np.int8), len(below)), counts)
        self.lower = matrix.indices[side < 0]
        self.upper = matrix.indices[side > 0][::-1].copy()
        if not np.array_equal(np.bincount(self.lower, minlength=len(above)), above):
            raise ValueError("the pattern of the matrix must be symmetric")


class IncompleteFactor:
    """IC(0) of `matrix`, or its symmetric Gauss–Seidel splitting if `eliminate` is false."""

    def __init__(self, matrix: SparseMatrix, pattern: Triangles, *, eliminate: bool = True) -> None:
        size, entries = matrix.shape[0], len(pattern.lower)
        self.matrix = matrix
        self.inverse_diagonal = np.empty(size)
        self._upper = pattern.upper_start, pattern.upper, np.empty(entries, np.float32)
        lower = pattern.lower_start, pattern.lower, np.empty(entries)
        for boost in _BOOSTS:
            scratch = np.zeros(size), pattern.upper_start[:0:-1].copy()
            factor = lower, self._upper[2], self.inverse_diagonal
            if _factorise(matrix.indptr, matrix.values, boost, eliminate, *factor, *scratch):
                self._lower = lower[0], lower[1], lower[2].astype(np.float32)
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
    indptr: Ints,
    entries: Floats,
    boost: float,
    eliminate: bool,
    lower: _Rows,
    upper: Any,
    inverse_diagonal: Floats,
    row: Floats,
    cursor: Ints,
) -> bool:
    """Row by row. `row` holds the current row of L D, and zeros off its pattern."""
    start, columns, values = lower
    for i in range(len(row)):
        first, last = np.intp(at(start, i)), np.intp(at(start, i + 1))
        offset = at(indptr, i) - first
        pivot = diagonal = at(entries, offset + last) * boost
        for k in range(first, last):
            j, entry = np.uintp(at(columns, k)), at(entries, offset + k)
            if eliminate:
                for t in range(at(start, j), at(start, j + 1)):
                    entry -= at(values, t) * at(row, at(columns, t))
                pivot -= entry * entry * inverse_diagonal[j]
            row[j] = entry
            cursor[j] -= 1
            values[np.uintp(k)] = upper[np.uintp(cursor[j])] = entry * inverse_diagonal[j]
        for k in range(first, last):
            row[np.uintp(at(columns, k))] = 0.0
        if not pivot > 1e-13 * abs(diagonal):
            return False
        inverse_diagonal[i] = 1.0 / pivot
    return True


@kernel
def _sweeps(
    matrix: _Rows,
    lower: _Rows,
    upper: _Rows,
    inverse_diagonal: Floats,
    rhs: Block,
    x: Block,
    step: Block,
    improve: bool,
    lanes: Lanes,
) -> None:
    size = len(x)
    for i in range(size):
        residual = load(rhs, i, lanes)
        if improve:
            residual -= row_product(matrix[0], matrix[1], matrix[2], i, x, lanes)
        store(step, i, residual - row_product(lower[0], lower[1], lower[2], i, step, lanes))
    for k in range(size):
        i = size - 1 - k
        value = at(inverse_diagonal, i) * load(step, i, lanes)
        value -= row_product(upper[0], upper[1], upper[2], k, step, lanes)
        store(step, i, value)
        if improve:
            store(x, i, load(x, i, lanes) + value)
