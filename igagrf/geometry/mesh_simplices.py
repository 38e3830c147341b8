"""Triangles or segments on shared points: their edges, sizes and subdivision."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.caching import lazy, without_caches

SIDES = {1: ([0], [1]), 2: ([1, 2, 0], [2, 0, 1])}
"""By dimension, the corners at which a cell's sides start and end. Side k is opposite corner k."""


@dataclass(frozen=True)
class Edges:
    """Distinct edges `low` < `high` in lexicographic order, and each side's edge `(sides, m)`."""

    low: Ints
    high: Ints
    of_side: Ints

    def count_cells(self) -> Ints:
        """How many cells meet at each edge."""
        return np.bincount(self.of_side.ravel(), minlength=len(self.low))


class Simplices:
    """`points` `(n, 3)` and `cells` `(m, dim + 1)`.

    Arrays per cell have the cell as their last axis, where NumPy is fastest.
    """

    def __init__(self, points: Floats, cells: Ints) -> None:
        self.points = points
        self.cells = cells
        self.dim = cells.shape[1] - 1

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    def side_vectors(self, chosen: slice | Ints = slice(None)) -> Floats:
        """The sides of the chosen cells as vectors, `(3, sides, m)`."""
        corners = np.take(self._coordinates, self.cells[chosen].T, axis=1)
        starts, ends = SIDES[self.dim]
        sides = np.empty((3, len(starts), corners.shape[2]))
        for side, (start, end) in enumerate(zip(starts, ends, strict=True)):
            np.subtract(corners[:, end], corners[:, start], out=sides[:, side])
        return sides

    def chunks(self, step: int = 8192) -> list[slice]:
        """Runs of cells whose temporaries stay in the processor's cache."""
        return [slice(i, i + step) for i in range(0, len(self.cells), step)]

    @lazy
    def _coordinates(self) -> Floats:
        return np.ascontiguousarray(self.points.T)

    @lazy
    def _sizes(self) -> Floats:
        sizes = np.empty((2, len(self.cells)))
        for chunk in self.chunks():
            sides = self.side_vectors(chunk)
            sizes[:, chunk] = np.sqrt(np.einsum("xsm,xsm->sm", sides, sides).max(axis=0))
            if self.dim == 2:
                sizes[0, chunk] = lengths(cross(sides[:, 0], sides[:, 1])) / 2
        return sizes

    @property
    def measures(self) -> Floats:
        """The area or length of each cell."""
        return self._sizes[0]

    @property
    def diameters(self) -> Floats:
        """The longest side of each cell."""
        return self._sizes[1]

    @lazy
    def edges(self) -> Edges:
        """The distinct edges."""
        starts, ends = (self.cells.T[corners].astype(np.int64) for corners in SIDES[self.dim])
        keys = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
        distinct, of_side = np.unique(keys.ravel(), return_inverse=True)
        return Edges(distinct >> 32, distinct & 0xFFFFFFFF, of_side.reshape(keys.shape))

    @lazy
    def cells_per_facet(self) -> Ints:
        """How many triangles meet at each edge, or segments at each point."""
        if self.dim == 2:
            return self.edges.count_cells()
        return np.bincount(self.cells.ravel(), minlength=len(self.points))

    @lazy
    def open_facets(self) -> tuple[Ints, Ints]:
        """The cells on the boundary, each with its corner that lies opposite the boundary."""
        facets = self.edges.of_side.T if self.dim == 2 else self.cells[:, ::-1]
        cells, corners = np.nonzero(self.cells_per_facet[facets] == 1)
        return cells, corners

    def boundary(self) -> Ints:
        """The points of the open edges `(k, 2)`, or the end points of a curve `(k, 1)`."""
        cells, opposite = self.open_facets
        others = (opposite[:, None] + np.arange(1, self.dim + 1)) % (self.dim + 1)
        return self.cells[cells[:, None], others]

    def subdivided(self) -> "Simplices":
        """Every edge halved. The old points come first, then the midpoints in edge order."""
        edges = self.edges
        midpoints = (self.points[edges.low] + self.points[edges.high]) / 2
        nodes = np.vstack([self.cells.T, edges.of_side + len(self.points)]).T
        children = [0, 5, 4, 5, 1, 3, 4, 3, 2, 3, 4, 5] if self.dim == 2 else [0, 2, 2, 1]
        cells = nodes[:, children].reshape(-1, self.dim + 1)
        return Simplices(np.vstack([self.points, midpoints]), cells)


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of vectors whose coordinates are the first axis."""
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def lengths(vectors: Floats) -> Floats:
    """The lengths of vectors whose coordinates are the first axis."""
    return np.sqrt(np.einsum("x...,x...->...", vectors, vectors))


def label_components(count: int, first: Ints, second: Ints) -> tuple[int, Ints]:
    """The number of pieces among `count` points joined in pairs, and each point's piece."""
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)
