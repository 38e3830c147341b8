"""Supernodal sparse Cholesky factorisation: A = Pᵀ L Lᵀ P."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, eye_array

from igagrf.errors import ConvergenceError
from igagrf.linalg import blas, panels
from igagrf.linalg.blas import GEMM, LOWER, NO, POTRF, RIGHT, TRSM, YES, fortran, pointer
from igagrf.linalg.blocks import Block, by_blocks, lanes_of, take_rows, zero_block
from igagrf.linalg.lanes import at
from igagrf.linalg.sparse import SparseMatrix
from igagrf.linalg.supernodes import Supernodes, analyse
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import kernel
from igagrf.runtime.memory import require_memory
from igagrf.runtime.threads import single_threaded_blas


class Cholesky:
    """The factor of a symmetric positive definite matrix. Matrices of one pattern share `nodes`."""

    def __init__(self, matrix: SparseMatrix, nodes: Supernodes) -> None:
        self.nodes = nodes
        self.size = matrix.shape[0]
        require_memory(
            8.0 * (nodes.stored + nodes.largest_update),
            f"a Cholesky factor for {self.size:,} unknowns",
            'use solver="auto" or a coarser space',
        )
        self.values = np.zeros(nodes.stored)
        lists = np.full((5, self.size), -1, np.int32)
        update = np.empty(nodes.largest_update)
        status = np.zeros(1, np.int64)
        with single_threaded_blas():
            _factorise(*matrix.arrays, nodes, self.values, lists, update, blas.routines(), status)
        if status[0] != 0 or not np.isfinite(self.log_determinant):
            raise ConvergenceError(
                "a matrix is not positive definite to working precision; a range far larger than "
                "the geometry, degenerate elements or a very high degree can cause this"
            )

    @property
    def nnz(self) -> int:
        """The number of entries of L."""
        return self.nodes.nnz

    @property
    def log_determinant(self) -> float:
        """log det A."""
        nodes = self.nodes
        local = np.arange(self.size) - nodes.first[nodes.owner]
        heights = np.diff(nodes.row_start)[nodes.owner]
        diagonal = self.values[nodes.value_start[nodes.owner] + local * (heights + 1)]
        return 2 * float(np.log(diagonal).sum())

    def solve_block(self, block: Block) -> Block:
        """A⁻¹ block."""
        x = take_rows(block, self.nodes.order)
        panels.solve(self.nodes, self.values, x)
        return take_rows(x, self.nodes.rank)

    def solve(self, array: ArrayLike) -> Floats:
        """A⁻¹ array, for `(n,)` or `(n, k)`."""
        return by_blocks(self.solve_block, array, self.size, self.size)

    def multiply(self, array: ArrayLike) -> Floats:
        """Pᵀ L array, for `(n,)` or `(n, k)`. Of standard normals, this has covariance A."""

        def run(x: Block) -> Block:
            product = zero_block(*x.shape)
            panels.multiply(self.nodes, self.values, x, product, lanes_of(x))
            return take_rows(product, self.nodes.rank)

        return by_blocks(run, array, self.size, self.size)


def cholesky(matrix: Any) -> Cholesky:
    """Order and factorise a symmetric SciPy matrix that holds both of its triangles."""
    matrix = csr_array(matrix)
    pattern = csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape)
    # Products drop entries that cancel, and not always on both sides of the diagonal.
    pattern = pattern + pattern.T + eye_array(matrix.shape[0], dtype=bool)
    return Cholesky(SparseMatrix(matrix), analyse(SparseMatrix(pattern)))


@kernel
def _factorise(
    indptr: Ints,
    indices: Ints,
    entries: Floats,
    nodes: Supernodes,
    values: Floats,
    lists: Ints,
    update: Floats,
    routines: Ints,
    status: Ints,
) -> None:
    """Left-looking: each panel collects the updates of earlier panels, and is then factorised.

    A finished panel waits in the list (`head`, `link`) of the next supernode that it updates;
    `done` counts its rows that are used up.
    """
    head, link, done, place, target = lists[0], lists[1], lists[2], lists[3], lists[4]
    order, rank, first, owner, row_start, rows, value_start = nodes
    for s in range(len(first) - 1):
        width, height = first[s + 1] - first[s], row_start[s + 1] - row_start[s]
        start = value_start[s]
        for i in range(height):
            place[rows[row_start[s] + i]] = i
        for j in range(width):
            column = order[first[s] + j]
            for k in range(indptr[column], indptr[column + 1]):
                row = at(rank, at(indices, k))
                if row >= first[s] + j:
                    values[start + j * height + at(place, row)] += at(entries, k)

        link[s], done[s] = -1, 0
        d = np.intp(head[s]) if head[s] >= 0 else s
        while True:
            tall = row_start[d + 1] - row_start[d]
            top, below = row_start[d] + done[d], tall - done[d]
            inside = 0
            while inside < below and rows[top + inside] < first[s + 1]:
                inside += 1
            if d == s:  # it comes last, when all its updates are in
                corner = pointer(values, start)
                fortran(routines[POTRF], (LOWER, width, corner, height, pointer(status, 0)))
                if status[0] != 0:
                    return
                rest, lower = pointer(values, start + width), height - width
                fortran(
                    routines[TRSM],
                    (RIGHT, LOWER, YES, NO, lower, width, 1.0, corner, height, rest, height),
                )
            else:
                part, depth = pointer(values, value_start[d] + done[d]), first[d + 1] - first[d]
                out = pointer(update, 0)
                fortran(
                    routines[GEMM],
                    (NO, YES, below, inside, depth, 1.0, part, tall, part, tall, 0.0, out, below),
                )
                for i in range(below):
                    target[i] = at(place, at(rows, top + i))
                for j in range(inside):
                    offset = start + at(target, j) * height
                    for i in range(j, below):
                        values[np.uintp(offset + at(target, i))] -= at(update, j * below + i)
            following = np.intp(link[d])
            done[d] += inside
            if inside < below:
                waits_for = owner[rows[top + inside]]
                link[d], head[waits_for] = head[waits_for], d
            if d == s:
                break
            d = following if following >= 0 else s
