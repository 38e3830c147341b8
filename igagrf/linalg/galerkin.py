"""The coarse matrices PᵀKP and PᵀMP, for two matrices of one pattern."""

from itertools import pairwise

import numpy as np

from igagrf.linalg.lanes import at
from igagrf.linalg.sparse import SparseMatrix, as_indices
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import kernel
from igagrf.runtime.threads import parallel_map, worker_count

_Rows = tuple[Ints, Ints, Floats]


def coarsen(
    first: SparseMatrix, second: Floats, prolongation: SparseMatrix, restriction: SparseMatrix
) -> tuple[SparseMatrix, Floats]:
    """Restrict `first`, and the matrix with the values `second` on its pattern.

    The results share a pattern again, with sorted indices and with zeros kept.
    """
    size, fine_size = restriction.shape
    indptr: Ints = np.zeros(size + 1, np.int32)
    cuts = np.linspace(0, size, min(worker_count(), size // 2000 + 1) + 1).astype(int).tolist()

    def sweep(indices: Ints, values: Floats, other: Floats) -> None:
        def run(rows: tuple[int, int]) -> None:
            marks = np.full((2, max(size, fine_size)), -1, np.int32)
            lists, sums = np.empty_like(marks), np.empty((2, marks.shape[1], 2))
            operands = restriction.arrays, first.arrays, second, prolongation.arrays
            _triple_product(*operands, *rows, (indptr, indices, values), other, marks, lists, sums)

        parallel_map(run, pairwise(cuts))

    sweep(np.empty(0, np.int32), np.empty(0), np.empty(0))
    indptr = as_indices(np.cumsum(indptr, dtype=np.int64))
    indices, values, other = (np.empty(indptr[-1], kind) for kind in (np.int32, float, float))
    sweep(indices, values, other)
    return SparseMatrix.from_arrays(indptr, indices, values), other


@kernel
def _triple_product(
    r: _Rows,
    a: _Rows,
    b: Floats,
    p: _Rows,
    start: int,
    stop: int,
    out: _Rows,
    other: Floats,
    marks: Ints,
    lists: Ints,
    sums: Floats,
) -> None:
    """Row by row, R A and then (R A) P. With no room for entries it only counts them."""
    indptr, indices, values = out
    for row in range(start, stop):
        wide = 0
        for k in range(at(r[0], row), at(r[0], row + 1)):
            i, weight = at(r[1], k), at(r[2], k)
            for t in range(at(a[0], i), at(a[0], i + 1)):
                j = np.uintp(at(a[1], t))
                if marks[0, j] != row:
                    marks[0, j], lists[0, wide], sums[0, j, 0], sums[0, j, 1] = row, j, 0.0, 0.0
                    wide += 1
                sums[0, j, 0] += weight * at(a[2], t)
                sums[0, j, 1] += weight * at(b, t)
        count = 0
        for k in range(wide):
            i = np.uintp(at(lists, k))
            for t in range(at(p[0], i), at(p[0], i + 1)):
                j = np.uintp(at(p[1], t))
                if marks[1, j] != row:
                    marks[1, j], sums[1, j, 0], sums[1, j, 1] = row, 0.0, 0.0
                    place = count
                    while place > 0 and lists[1, place - 1] > at(p[1], t):
                        lists[1, place] = lists[1, place - 1]
                        place -= 1
                    lists[1, place] = j
                    count += 1
                sums[1, j, 0] += at(p[2], t) * sums[0, i, 0]
                sums[1, j, 1] += at(p[2], t) * sums[0, i, 1]
        if len(indices) == 0:
            indptr[row + 1] = count
            continue
        for k in range(count):
            j, place = np.uintp(lists[1, k]), indptr[row] + k
            indices[place], values[place], other[place] = j, sums[1, j, 0], sums[1, j, 1]
