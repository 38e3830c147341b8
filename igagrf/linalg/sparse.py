"""Sparse matrices that multiply blocks."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from igagrf.errors import LimitError
from igagrf.linalg.blocks import Block, by_blocks, empty_block, lanes_of
from igagrf.linalg.lanes import Lanes, at, load, store, zero
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import helper, kernel


def as_indices(array: Ints) -> Ints:
    """`array` as int32, the one index type for which kernels are compiled."""
    if array.dtype != np.int32 and array.size and array.max() >= 2**31:
        raise LimitError("a sparse matrix has 2³¹ entries or more; use a coarser space")
    return np.require(array, np.int32, ["C", "W"])


class SparseMatrix:
    """A CSR matrix with the types that the kernels expect. It shares memory where it can."""

    def __init__(self, matrix: Any) -> None:
        matrix = csr_array(matrix)
        self.shape: tuple[int, int] = matrix.shape
        self.indptr = as_indices(matrix.indptr)
        self.indices = as_indices(matrix.indices)
        self.values = np.require(matrix.data, np.float64, ["C", "W"])

    @classmethod
    def from_arrays(cls, indptr: Ints, indices: Ints, values: Floats) -> Self:
        """A square matrix from arrays that have the right types already."""
        matrix = cls.__new__(cls)
        matrix.shape = (len(indptr) - 1,) * 2
        matrix.indptr, matrix.indices, matrix.values = indptr, indices, values
        return matrix

    def with_values(self, values: Floats) -> Self:
        """Another matrix on this square pattern."""
        return self.from_arrays(self.indptr, self.indices, values)

    @property
    def arrays(self) -> tuple[Ints, Ints, Floats]:
        """The three arrays, as kernels take them."""
        return self.indptr, self.indices, self.values

    def to_scipy(self) -> csr_array:
        """The same matrix, sharing memory."""
        return csr_array((self.values, self.indices, self.indptr), shape=self.shape)

    def times(self, x: Block, out: Block | None = None) -> Block:
        """A x."""
        out = empty_block(self.shape[0], x.shape[1]) if out is None else out
        return self._multiply(1.0, x, out, False, out)

    def added(self, base: Block, factor: float, x: Block, out: Block | None = None) -> Block:
        """base + factor A x. `out` may be `base`."""
        out = empty_block(*base.shape) if out is None else out
        return self._multiply(factor, x, base, True, out)

    def __matmul__(self, array: ArrayLike) -> Floats:
        """The product with any `(n,)` or `(n, k)` array."""
        return by_blocks(self.times, array, *self.shape)

    def _multiply(self, factor: float, x: Block, base: Block, add: bool, out: Block) -> Block:
        if (len(out), len(x)) != self.shape or len(base) != len(out):
            raise ValueError(f"a matrix of shape {self.shape} cannot multiply {x.shape}")
        lanes = lanes_of(x, base, out)
        _multiply(*self.arrays, float(factor), x, base, add, out, lanes)
        return out


@helper
def row_product(
    indptr: Ints, indices: Ints, values: Floats, row: int, x: Block, lanes: Lanes
) -> Any:
    """Row `row` of A x."""
    return run_product(
        indices, at(indptr, row), 1, values, at(indptr, row), at(indptr, row + 1), x, lanes
    )


@helper
def run_product(
    indices: Ints, first: int, step: int, values: Any, start: int, stop: int, x: Block, lanes: Lanes
) -> Any:
    """`values[start:stop]` times the rows of x that `indices[first::step]` lists.

    Two sums in turn hide the latency of the additions.
    """
    k, place = np.intp(start), np.intp(first)
    even, odd = zero(lanes), zero(lanes)
    while k + 1 < stop:
        even += at(values, k) * load(x, at(indices, place), lanes)
        odd += at(values, k + 1) * load(x, at(indices, place + step), lanes)
        k, place = k + 2, place + 2 * step
    if k < stop:
        even += at(values, k) * load(x, at(indices, place), lanes)
    return even + odd


@kernel
def _multiply(
    indptr: Ints,
    indices: Ints,
    values: Floats,
    factor: float,
    x: Block,
    base: Block,
    add: bool,
    out: Block,
    lanes: Lanes,
) -> None:
    for i in range(len(out)):
        product = row_product(indptr, indices, values, i, x, lanes)
        store(out, i, load(base, i, lanes) + factor * product if add else product)


def diagonal_positions(matrix: SparseMatrix) -> Ints:
    """Where the diagonal lies in `values`, for sorted rows that all hold their diagonal entry."""
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    positions = np.flatnonzero(matrix.indices == rows).astype(np.int32)
    if len(positions) != matrix.shape[0]:
        raise ValueError("the matrix must hold each diagonal entry once")
    return positions
