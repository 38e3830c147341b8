"""A symmetric kernel matrix in the wavelet basis of a cluster tree, in O(n log n) work.

The matrix is visited by pairs of clusters. A pair far apart is approximated at low rank, if the
kernel allows it; any other is split, down to small dense blocks. Entries between two wavelets are
final at once and kept only if they matter. The rows and columns of the scaling functions go up to
the parent pair, so that no more than a few thin strips are ever held.
"""

from typing import TypeAlias

import numpy as np
from scipy.sparse import coo_array, csr_array

from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.memory import require_memory
from igagrf.wavelets.cross import Entries, cross_approximation
from igagrf.wavelets.filters import FilterBank

_Strips: TypeAlias = tuple[Floats, Floats]
"""The first `rank` rows of a transformed block, and those of its transpose."""

_DENSE_WIDTH = 256
_SEPARATION = 0.1
_CROSS_ERROR = 24.0  # in the Frobenius norm of a block, as a multiple of the threshold
_BYTES_PER_ENTRY = 64


def assemble(bank: FilterBank, entries: Entries, threshold: float, *, exact: bool) -> csr_array:
    """T K Tᵀ without those entries off the diagonal that are below `threshold`.

    With `exact`, every entry of K is evaluated: the work is quadratic, the memory is not.
    """
    return _Assembly(bank, entries, threshold, exact).matrix()


class _Assembly:
    def __init__(self, bank: FilterBank, entries: Entries, threshold: float, exact: bool) -> None:
        self.bank, self.tree, self.rank = bank, bank.tree, bank.rank
        self.entries, self.threshold, self.exact = entries, threshold, exact
        self.index = bank.wavelet_of_slot
        self.padded = not self.tree.filled.all()
        self.boxes = [self.tree.boxes(level) for level in range(self.tree.depth + 1)]
        self.diagonal = np.zeros(len(self.index))
        self.kept: list[tuple[Ints, Ints, Floats]] = []
        self.count, self.checked_up_to = 0, 2**20

    def matrix(self) -> csr_array:
        top, _ = self._pair(0, 0, 0)
        self._keep_upper(top, 0)
        filled = self.tree.filled
        size = int(filled.sum())
        self.kept.append((self.index[filled], self.index[filled], self.diagonal[filled] / 2))
        rows, columns, values = (np.concatenate(part) for part in zip(*self.kept, strict=True))
        self.kept.clear()
        half = coo_array((values, (rows, columns)), shape=(size, size)).tocsr()
        del rows, columns, values
        return csr_array(half + half.T)

    def _pair(self, level: int, a: int, b: int) -> _Strips:
        width = self.tree.width(level)
        if not self.exact and width > _DENSE_WIDTH / 2 and self._separated(level, a, b):
            factors = self._cross(level, a, b)
            if factors is not None:
                return self._low_rank(level, a, b, *factors)
        if width <= _DENSE_WIDTH or level == self.tree.depth:
            return self._dense(level, a, b)
        return self._from_children(level, a, b)

    def _separated(self, level: int, a: int, b: int) -> bool:
        low, high = self.boxes[level]
        gap = np.maximum(np.maximum(low[a] - high[b], low[b] - high[a]), 0)
        sides = np.maximum(high[a] - low[a], high[b] - low[b])
        return bool(gap @ gap > _SEPARATION**2 * (sides @ sides))

    def _slots(self, level: int, cluster: int) -> slice:
        width = self.tree.width(level)
        return slice(cluster * width, (cluster + 1) * width)

    def _cross(self, level: int, a: int, b: int) -> tuple[Floats, Floats] | None:
        rows, columns = self._slots(level, a), self._slots(level, b)
        x, y = self.tree.points[rows], self.tree.points[columns]
        low, high = self.boxes[level]
        row = _closest(x, (low[b] + high[b]) / 2)
        column = _closest(y, x[row])
        return cross_approximation(
            self.entries,
            self.tree.point_of_slot[rows],
            self.tree.point_of_slot[columns],
            (_closest(x, y[column]), column),
            _CROSS_ERROR * self.threshold / len(x),
        )

    def _low_rank(self, level: int, a: int, b: int, left: Floats, right: Floats) -> _Strips:
        rank, width = self.rank, len(left)
        if not left.shape[1]:
            return np.zeros((rank, width)), np.zeros((rank, width))
        left = self.bank.analyse(left.copy(), level, a)
        right = self.bank.analyse(right, level, b)
        rows = columns = np.arange(rank, width)
        if width > _DENSE_WIDTH:
            rows = rows[_row_norms(left[rank:], right[rank:]) > self.threshold]
            columns = columns[_row_norms(right[rank:], left[rows]) > self.threshold]
        for start in range(0, len(rows), _DENSE_WIDTH):
            some = rows[start : start + _DENSE_WIDTH]
            self._keep(left[some] @ right[columns].T, a * width + some, b * width + columns)
        return left[:rank] @ right.T, right[:rank] @ left.T

    def _dense(self, level: int, a: int, b: int) -> _Strips:
        rank, width, points = self.rank, self.tree.width(level), self.tree.point_of_slot
        block = self.entries(points[self._slots(level, b)], points[self._slots(level, a)])
        block = self.bank.analyse(self.bank.analyse(block, level, b).T.copy(), level, a)
        inner = np.arange(rank, width)
        if a == b:
            self._keep_upper(block[rank:, rank:], a * width + rank)
        else:
            self._keep(block[rank:, rank:], a * width + inner, b * width + inner)
        return block[:rank], block[:, :rank].T

    def _from_children(self, level: int, a: int, b: int) -> _Strips:
        rank, half = self.rank, self.tree.width(level + 1)
        top, side = np.empty((2, 2, rank, 2, half))
        for i, j in [(0, 0), (1, 1), (1, 0), (0, 1)][: 3 if a == b else 4]:
            top[i, :, j], side[j, :, i] = self._pair(level + 1, 2 * a + i, 2 * b + j)
        if a == b:
            top[0, :, 1], side[1, :, 0] = side[0, :, 1], top[1, :, 0]
        top, side = self._coarsen(top, level, a, b), self._coarsen(side, level, b, a)
        own, inner = np.arange(half, half + rank), np.arange(rank, 2 * half)
        below = np.delete(inner, own - rank)
        first_a, first_b = 2 * half * a, 2 * half * b
        self._keep(side[rank:, below], first_b + own, first_a + below)
        if a == b:
            self._keep_upper(top[rank:, own], first_a + half)
        else:
            self._keep(top[rank:, rank:], first_a + own, first_b + inner)
        return top[:rank], side[:rank]

    def _coarsen(self, strips: Floats, level: int, a: int, b: int) -> Floats:
        """Apply the filters of a and b to the children's strips, `(2, rank, 2, half)`."""
        rank, filters = self.rank, self.bank.filters[level]
        rows = (filters[a] @ strips.reshape(2 * rank, -1)).reshape(2 * rank, 2, -1)
        corner = rows[:, :, :rank]
        corner[...] = (corner.reshape(2 * rank, -1) @ filters[b].T).reshape(corner.shape)
        return rows.reshape(2 * rank, -1)

    def _keep_upper(self, block: Floats, first: int) -> None:
        """Keep a block that starts on the diagonal, whose own entries always stay."""
        rows, columns = (np.arange(first, first + count) for count in block.shape)
        self.diagonal[rows] = np.diagonal(block)
        self._keep(np.triu(block, 1), rows, columns)

    def _keep(self, block: Floats, rows: Ints, columns: Ints) -> None:
        i, j = np.divmod(np.flatnonzero(np.abs(block) > self.threshold), max(len(columns), 1))
        values, rows, columns = block[i, j], self.index[rows][i], self.index[columns][j]
        if self.padded:
            real = (rows >= 0) & (columns >= 0)
            values, rows, columns = values[real], rows[real], columns[real]
        self.kept.append((rows, columns, values))
        self.count += len(values)
        if self.count > self.checked_up_to:
            self.checked_up_to = int(1.25 * self.count)
            require_memory(
                _BYTES_PER_ENTRY * self.checked_up_to,
                f"a compressed covariance matrix of over {2 * self.count:,} entries",
                "raise tol, or take a coarser space",
            )


def _closest(points: Floats, target: Floats) -> int:
    offsets = points - target
    return int(np.einsum("ij,ij->i", offsets, offsets).argmin())


def _row_norms(left: Floats, right: Floats) -> Floats:
    """The norms of the rows of left rightᵀ."""
    return np.linalg.norm(left @ np.transpose(np.linalg.qr(right, mode="r")), axis=1)
