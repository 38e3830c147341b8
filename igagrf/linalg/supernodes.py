"""The symbolic phase of sparse Cholesky: an ordering, and the factor's structure."""

from typing import NamedTuple

import numpy as np

from igagrf.linalg.ordering import fill_reducing_order
from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Ints
from igagrf.runtime.jit import kernel


class Supernodes(NamedTuple):
    """The factor L of the matrix with rows and columns in `order`, whose inverse is `rank`.

    Supernode s is the columns from `first[s]` to `first[s + 1]`; `owner` maps a column to it.
    They share the rows `rows[row_start[s]:row_start[s + 1]]`, their own first, and are stored as
    one dense column-major panel that begins at `value_start[s]`.
    """

    order: Ints
    rank: Ints
    first: Ints
    owner: Ints
    row_start: Ints
    rows: Ints
    value_start: Ints

    @property
    def stored(self) -> int:
        """How many values the panels hold."""
        return int(self.value_start[-1])

    @property
    def nnz(self) -> int:
        """How many of them lie on or below the diagonal."""
        widths = np.diff(self.first).astype(np.int64)
        return self.stored - int((widths * (widths - 1) // 2).sum())

    @property
    def largest_update(self) -> int:
        """The most rows that any supernode has below its own, squared."""
        return int((np.diff(self.row_start) - np.diff(self.first)).max()) ** 2


def analyse(matrix: SparseMatrix) -> Supernodes:
    """The structure of the Cholesky factor of any matrix with this symmetric pattern."""
    n = matrix.shape[0]
    pattern = matrix.indptr, matrix.indices
    order = fill_reducing_order(matrix)
    parent, count, scratch = np.full(n, -1, np.int32), np.ones(n, np.int32), np.empty(n, np.int32)
    _elimination_tree(*pattern, order, inverse_permutation(order), parent, count, scratch)

    # In postorder, a column's last child comes right before it and can join its supernode.
    position = np.empty(n, np.int32)
    _postorder(parent, position, scratch)
    visit = inverse_permutation(position)
    order, count = order[visit], count[visit]
    parent = np.where(parent < 0, np.int32(-1), position[parent])[visit]
    rank = inverse_permutation(order)

    owner = np.empty(n, np.int32)
    _group_columns(parent, count, owner)
    first = np.flatnonzero(np.diff(owner, prepend=-1, append=-1)).astype(np.int32)
    widths, last = np.diff(first).astype(np.int64), first[1:] - 1
    heights = widths + count[last] - 1
    row_start = np.concatenate([[0], np.cumsum(heights)])
    value_start = np.concatenate([[0], np.cumsum(heights * widths)])

    rows = np.empty(row_start[-1], np.int32)
    above = owner[parent[last]]
    _list_rows(*pattern, order, rank, owner, above, row_start[:-1].copy(), rows, scratch)
    return Supernodes(order, rank, first, owner, row_start, rows, value_start)


def inverse_permutation(order: Ints) -> Ints:
    """The place of each index in `order`."""
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    return rank


@kernel
def _elimination_tree(
    indptr: Ints, indices: Ints, order: Ints, rank: Ints, parent: Ints, count: Ints, seen: Ints
) -> None:
    """Row i of L is the union of the tree's paths from the entries of row i of A up to i."""
    for i in range(len(order)):
        seen[i] = i
        for k in range(indptr[order[i]], indptr[order[i] + 1]):
            j = np.uint32(rank[indices[k]])
            while j < i and seen[j] != i:
                seen[j] = i
                count[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = np.uint32(parent[j])


@kernel
def _postorder(parent: Ints, position: Ints, size: Ints) -> None:
    n = len(parent)
    for j in range(n):
        size[j] = 1
    for j in range(n):
        if parent[j] >= 0:
            size[parent[j]] += size[j]
    # From the roots down, each subtree takes the end of the range that is left to its parent.
    free_for_roots = n
    for j in range(n - 1, -1, -1):
        if parent[j] < 0:
            position[j] = free_for_roots - 1
            free_for_roots -= size[j]
        else:
            position[j] = size[parent[j]] - 1
            size[parent[j]] -= size[j]
        size[j] = position[j]  # from here on: the end of the range left to j's children


@kernel
def _group_columns(parent: Ints, count: Ints, owner: Ints) -> None:
    """Join a column to its child's supernode where that stores few zeros."""
    supernode, width, entries = -1, 0, 0
    for j in range(len(parent)):
        stored = (width + 1) * count[j] + width * (width + 1) // 2
        zeros = stored - entries - count[j]
        allowed = stored // 3 if width < 4 else stored // 20 + 16
        if j == 0 or parent[j - 1] != j or (zeros > allowed and count[j - 1] != count[j] + 1):
            supernode, width, entries = supernode + 1, 0, 0
        owner[j] = supernode
        width += 1
        entries += count[j]


@kernel
def _list_rows(
    indptr: Ints,
    indices: Ints,
    order: Ints,
    rank: Ints,
    owner: Ints,
    above: Ints,
    cursor: Ints,
    rows: Ints,
    seen: Ints,
) -> None:
    for i in range(len(order)):
        seen[owner[i]] = i
        rows[cursor[owner[i]]] = i
        cursor[owner[i]] += 1
        for k in range(indptr[order[i]], indptr[order[i] + 1]):
            if rank[indices[k]] < i:
                s = owner[rank[indices[k]]]
                while seen[s] != i:
                    seen[s] = i
                    rows[cursor[s]] = i
                    cursor[s] += 1
                    s = above[s]
