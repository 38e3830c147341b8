"""Orthogonal two-scale filters with vanishing moments on a cluster tree.

The construction is that of Tausch and White, in the discrete form that Harbrecht and Multerer
call samplets. A cluster's filter splits the span of its children's scaling functions into its own
scaling functions, which span the polynomials, and wavelets, which are orthogonal to them.
"""

from math import comb

import numpy as np
from scipy.sparse import csr_array

from igagrf.runtime.arrays import Floats, Ints
from igagrf.wavelets.clusters import ClusterTree

_NEGLIGIBLE_MOMENT = 1e-13


class FilterBank:
    """The orthogonal wavelet transform T, whose rows are numbered from coarse to fine."""

    def __init__(self, points: Floats, moments: int) -> None:
        self.rank = min(comb(moments + 2, 3), len(points))
        self.tree = tree = ClusterTree(points, self.rank)
        self.filters = _build_filters(tree, self.rank, moments)
        levels = np.full(tree.width(0), tree.depth + 1)
        for level in range(tree.depth, -1, -1):
            levels.reshape(1 << level, -1)[:, : self.rank] = level
        filled = np.flatnonzero(tree.filled)
        self.slot_of_wavelet = filled[np.argsort(levels[filled], kind="stable")]
        self.wavelet_of_slot = np.full(len(levels), -1, np.int32)
        self.wavelet_of_slot[self.slot_of_wavelet] = np.arange(len(filled))
        self.slot_of_point = filled[np.argsort(tree.point_of_slot[filled])]
        self.levels = levels[self.slot_of_wavelet]

    def forward(self, values: Floats) -> Floats:
        """T values, for `(p, k)`."""
        block = np.ascontiguousarray(values[self.tree.point_of_slot])
        return self.analyse(block, 0, 0)[self.slot_of_wavelet]

    def backward(self, coefficients: Floats) -> Floats:
        """Tᵀ coefficients, for `(p, k)`."""
        block = np.zeros((self.tree.width(0), coefficients.shape[1]))
        block[self.slot_of_wavelet] = coefficients
        for below in range(self.tree.depth + 1):
            self._filter(block, 0, 0, below, transposed=True)
        return block[self.slot_of_point]

    def forward_sparse(self, values: csr_array) -> tuple[Ints, Floats]:
        """T valuesᵀ for sparse rows `(k, p)`: the m wavelets that they meet, and `(m, k)`."""
        tree, rank, count = self.tree, self.rank, values.shape[0]
        entries = values.tocoo()
        width = tree.width(tree.depth)
        leaf, offset = np.divmod(self.slot_of_point[entries.col], width)
        clusters, place = np.unique(leaf, return_inverse=True)
        block = np.zeros((len(clusters), width, count))
        np.add.at(block, (place, offset, entries.row), entries.data)
        slots, details = [], []
        for level in range(tree.depth, -1, -1):
            block = self.filters[level][clusters] @ block
            first = rank if level == tree.depth else tree.width(level + 1)
            own = first + np.arange(block.shape[1] - rank)
            slots.append((tree.width(level) * clusters[:, None] + own).ravel())
            details.append(block[:, rank:].reshape(-1, count))
            scaling, side = block[:, :rank], clusters % 2
            clusters, place = np.unique(clusters // 2, return_inverse=True)
            block = np.zeros((len(clusters), 2 * rank, count))
            block.reshape(-1, 2, rank, count)[place, side] = scaling
        slots.append(np.tile(np.arange(rank), len(scaling)))
        details.append(scaling.reshape(-1, count))
        wavelets = self.wavelet_of_slot[np.concatenate(slots)]
        return wavelets[wavelets >= 0], np.vstack(details)[wavelets >= 0]

    def analyse(self, block: Floats, level: int, cluster: int) -> Floats:
        """Transform the contiguous `(width, k)` values on one cluster in place, and return them.

        Afterwards the first `rank` slots hold the cluster's scaling coefficients and all others
        wavelet coefficients. Its own wavelets take the first slots of its second child.
        """
        for below in range(self.tree.depth, level - 1, -1):
            self._filter(block, level, cluster, below, transposed=False)
        return block

    def _filter(
        self, block: Floats, level: int, cluster: int, below: int, *, transposed: bool
    ) -> None:
        count = 1 << (below - level)
        filters = self.filters[below][cluster * count : (cluster + 1) * count]
        columns = block.shape[1]
        if below == self.tree.depth:
            inputs = block.reshape(count, filters.shape[1], columns)
        else:
            inputs = block.reshape(count, 2, self.tree.width(below + 1), columns)[:, :, : self.rank]
        stacked = inputs.reshape(count, filters.shape[1], columns)
        inputs[...] = ((filters.mT if transposed else filters) @ stacked).reshape(inputs.shape)


def _build_filters(tree: ClusterTree, rank: int, moments: int) -> list[Floats]:
    """For each level `(clusters, n, n)`, with the scaling functions in the first rows."""
    width = tree.width(tree.depth)
    leaf_moments = _monomials(tree, tree.depth, moments + 1).reshape(2**tree.depth, width, -1)
    full = tree.filled[width - 1 :: width]
    leaves = np.tile(np.eye(width), (len(full), 1, 1))
    leaves[full] = _split(leaf_moments[full], rank)
    if not full.all():
        leaves[~full, :-1, :-1] = _split(leaf_moments[~full, :-1], rank)
    filters = [leaves]
    scaling = leaves[:, :rank]
    for level in range(tree.depth - 1, -1, -1):
        monomials = _monomials(tree, level, moments + 1).reshape(2 << level, width, -1)
        filters.append(_split((scaling @ monomials).reshape(1 << level, 2 * rank, -1), rank))
        per_child = filters[-1][:, :rank].reshape(-1, rank, 2, rank).swapaxes(1, 2)
        halves = per_child @ scaling.reshape(-1, 2, rank, width)
        width *= 2
        scaling = halves.swapaxes(1, 2).reshape(-1, rank, width)
    return filters[::-1]


def _monomials(tree: ClusterTree, level: int, degree: int) -> Floats:
    """Monomials by rising degree, `(slots, count)`, in coordinates scaled to each cluster."""
    low, high = tree.boxes(level)
    radius = np.maximum(np.linalg.norm(high - low, axis=1) / 2, np.finfo(float).tiny)
    centred = tree.points.reshape(len(low), -1, 3) - ((low + high) / 2)[:, None]
    coordinates = np.ascontiguousarray((centred / radius[:, None, None]).reshape(-1, 3).T)
    newest = [(0, np.ones(len(tree.points)))]
    columns = [newest[0][1]]
    for _ in range(degree):
        newest = [(k, term * coordinates[k]) for last, term in newest for k in range(last, 3)]
        columns += [term for _, term in newest]
    return np.array(columns).T


def _split(moments: Floats, rank: int) -> Floats:
    """Orthogonal matrices whose rows after the first `rank` annihilate the first `rank` moments.

    On a plane, a quadric or a curve those moments are dependent. The freedom that is left goes to
    the higher moments, which also order the wavelets so that the last have the smallest entries.
    """
    vectors, values, _ = np.linalg.svd(moments[:, :, :rank], full_matrices=False)
    required = vectors * (values > _NEGLIGIBLE_MOMENT * values[:, :1])[:, None]
    higher = moments[:, :, rank:] - required @ (required.mT @ moments[:, :, rank:])
    higher /= 2 * np.linalg.norm(higher, axis=(1, 2), keepdims=True) + 1e-3 * values[:, :1, None]
    priority = 1 + np.arange(rank, 0, -1)
    gram = (required * priority) @ required.mT + higher @ higher.mT
    return np.ascontiguousarray(np.linalg.eigh(gram)[1].mT[:, ::-1])
