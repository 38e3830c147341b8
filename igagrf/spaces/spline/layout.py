"""Number the local functions, and join them into continuous ones."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from igagrf.geometry.atlas.edges import Segments
from igagrf.geometry.atlas.graphs import components
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.caching import lazy
from igagrf.runtime.threads import parallel_map
from igagrf.splines.ragged import expand, offsets, slices
from igagrf.splines.vectors import KnotVectors

_ENTRIES_PER_TASK = 2**19


@dataclass(frozen=True)
class LocalBasis:
    """The B-splines of all patches, numbered patch by patch with v running fastest."""

    vectors: KnotVectors

    @lazy
    def shapes(self) -> Ints:
        """The number of functions along u and v on each patch, `(n, 2)`."""
        return self.vectors.sizes.reshape(-1, 2)

    @lazy
    def start(self) -> Ints:
        """Each patch's first function, and then their total number."""
        return offsets(self.shapes.prod(axis=1))

    @property
    def orders(self) -> tuple[int, int]:
        """The number of functions along u and v that do not vanish on an element."""
        return int(self.vectors.degrees[0]) + 1, int(self.vectors.degrees[1]) + 1

    def factors(self, functions: Ints) -> tuple[Ints, Ints]:
        """The patch of each function, and its two B-splines `(n, 2)`, numbered through all axes."""
        patch = np.searchsorted(self.start, functions, side="right") - 1
        place = np.divmod(functions - self.start[patch], self.shapes[patch, 1])
        return patch, offsets(self.shapes.ravel())[:-1].reshape(-1, 2)[patch] + np.c_[place]

    def along(self, segments: Segments) -> tuple[Ints, Ints]:
        """The functions that do not vanish on each segment, in its direction, after its index."""
        first, last = (self.vectors.peak_at(segments.edge // 2, t) for t in segments.ends.T)
        which, step = expand(np.abs(last - first) + 1)
        place = first[which] + step * np.sign(last - first)[which]
        edge = segments.edge[which]
        rows, columns = self.shapes[edge // 4].T
        on_u, on_v = place * columns + edge % 2 * (columns - 1), edge % 2 * (rows - 1) * columns
        return which, self.start[edge // 4] + np.where(edge & 2, on_v + place, on_u)

    def products(self, patch: Ints, first: Ints, u: Floats, v: Floats) -> csr_array:
        """Rows of outer products of `u` and `v`, put on the functions from `first` `(n, 2)` on."""
        stride = self.shapes[patch, 1, None].astype(np.int32)
        lines = (first[:, :1].astype(np.int32) + np.arange(u.shape[1], dtype=np.int32)) * stride
        lines += (self.start[patch] + first[:, 1]).astype(np.int32)[:, None]
        columns = lines[:, :, None] + np.arange(v.shape[1], dtype=np.int32)
        values = u[:, :, None] * v[:, None, :]
        indptr = np.arange(len(patch) + 1, dtype=np.int32) * np.int32(u.shape[1] * v.shape[1])
        shape = len(patch), self.start[-1]
        return csr_array((values.ravel(), columns.ravel(), indptr), shape=shape)


@dataclass(frozen=True)
class Traces:
    """Splines on seams, with the `extension` from unknowns to their coefficients.

    The `inner` ones, which vanish at the ends of their seam, are the last unknowns.
    """

    vectors: KnotVectors
    extension: csr_array
    inner: Bools

    def prolongation(self, coarse: "Traces") -> csr_array:
        """The rows of the inner unknowns in the matrix that embeds `coarse`."""
        first, weights = self.vectors.refinement(coarse.vectors)
        first += np.repeat(offsets(coarse.vectors.sizes)[:-1], self.vectors.sizes)
        rows = windowed(first[self.inner], weights[self.inner], len(coarse.inner))
        return (rows @ coarse.extension).sorted_indices()


@dataclass(frozen=True)
class Layout:
    """Local functions, and the `extension` from unknowns to their coefficients.

    `owners` has, for each unknown, a local function whose coefficient it is, or for an unknown of
    the `traces` the one that has the largest share in it.
    """

    local: LocalBasis
    extension: csr_array
    owners: Ints
    traces: Traces | None = None

    @classmethod
    def joined(cls, vectors: KnotVectors, one: Segments, other: Segments, points: Ints) -> "Layout":
        """Functions that agree on pairs of segments, and are constant on the edges `points`.

        Those inside patches come first, in order, and then those on interfaces.
        """
        local = LocalBasis(vectors)
        count = int(local.start[-1])
        a, b = local.along(one)[1], local.along(other)[1]
        which, point = local.along(Segments.whole(points))
        same = np.flatnonzero(np.diff(which) == 0)
        shared, pairs = np.unique(np.r_[a, point[same], b, point[same + 1]], return_inverse=True)
        lowest = shared[components(len(shared), *pairs.reshape(2, -1))]

        inside = np.ones(count, dtype=bool)
        inside[shared] = False
        owners = np.r_[np.flatnonzero(inside), shared[shared == lowest]]
        unknown = np.empty(count, dtype=np.int32)
        unknown[owners] = np.arange(len(owners))
        unknown[shared] = unknown[lowest]
        rows = np.arange(count + 1, dtype=np.int32)
        return cls(local, csr_array((np.ones(count), unknown, rows), (count, len(owners))), owners)

    @property
    def hangs(self) -> bool:
        """Whether some local coefficient is a mean of several unknowns."""
        return bool(self.extension.nnz > self.extension.shape[0])

    def basis(self, patch: Ints, parameters: Floats) -> csr_array:
        """The basis at `parameters` `(n, 2)` on each `patch`, `(n, ndofs)`."""
        orders = self.local.orders

        def rows(part: slice) -> csr_array:
            (i, u), (j, v) = (
                self.local.vectors.tabulate(2 * patch[part] + d, parameters[part, d])
                for d in range(2)
            )
            u, v = u[:, 0, : orders[0]], v[:, 0, : orders[1]]
            return self._extended(self.local.products(patch[part], np.c_[i, j], u, v))

        return _stacked(parallel_map(rows, self._tasks(len(patch))))

    def prolongation(self, coarse: "Layout") -> csr_array:
        """The matrix that embeds the functions of `coarse` in these."""
        first, weights = self.local.vectors.refinement(coarse.local.vectors)
        orders = self.local.orders

        def rows(part: slice) -> csr_array:
            patch, factors = self.local.factors(self.owners[part])
            u, v = (weights[factors[:, d], : orders[d]] for d in range(2))
            return coarse._extended(coarse.local.products(patch, first[factors], u, v))

        if self.traces is None or coarse.traces is None:
            return _stacked(parallel_map(rows, self._tasks(len(self.owners))))
        blocks = parallel_map(rows, self._tasks(len(self.owners) - int(self.traces.inner.sum())))
        return _stacked([*blocks, self.traces.prolongation(coarse.traces)])

    def _tasks(self, count: int) -> list[slice]:
        return slices(count, _ENTRIES_PER_TASK // int(np.prod(self.local.orders)))

    def _extended(self, rows: csr_array) -> csr_array:
        rows.eliminate_zeros()
        if self.hangs:
            rows = rows @ self.extension
        else:  # a renumbering, which is quicker
            columns = self.extension.indices[rows.indices]
            rows = csr_array((rows.data, columns, rows.indptr), (rows.shape[0], len(self.owners)))
        rows.sum_duplicates()
        return rows


def windowed(first: Ints, weights: Floats, width: int) -> csr_array:
    """A matrix whose rows hold `weights` `(n, k)`, each from its `first` column on."""
    count, length = weights.shape
    columns = (first[:, None] + np.arange(length)).astype(np.int32)
    indptr = np.arange(0, weights.size + 1, length, dtype=np.int32)
    matrix = csr_array((weights.ravel(), columns.ravel(), indptr), shape=(count, width))
    matrix.eliminate_zeros()
    return matrix


def _stacked(blocks: list[csr_array]) -> csr_array:
    return blocks[0] if len(blocks) == 1 else vstack(blocks, format="csr")
