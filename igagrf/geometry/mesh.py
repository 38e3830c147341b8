"""Surfaces of flat faces, and curves of straight segments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from igagrf.errors import GeometryError
from igagrf.geometry.base import Geometry
from igagrf.geometry.mesh_polygons import cell_blocks, triangulate
from igagrf.geometry.mesh_repair import repair
from igagrf.geometry.mesh_simplices import label_components
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.caching import lazy, without_caches
from igagrf.runtime.checks import finite_number, format_point

_LARGEST_COORDINATE = 1e60  # so that squares of areas stay finite


class Mesh(Geometry):
    """A surface of triangles or polygons, or a curve of segments.

    `vertices` is `(n, 3)`, or `(n, 2)` in the plane z = 0. `cells` holds indices from 0: `(m, 3)`
    for triangles, `(m, k)` or a list of lists for polygons, `(m, 2)` for segments.

    Unused vertices, repeated cells and cells without area do no harm. Vertices within `tol` of
    each other count as one; by default, those closer than both 1e-6 of the mesh's diagonal and
    1e-4 of the cells around them.
    """

    def __init__(
        self,
        vertices: ArrayLike,
        cells: ArrayLike | Sequence[Sequence[int]],
        *,
        tol: float | None = None,
    ) -> None:
        if tol is not None and finite_number("tol", tol) < 0:
            raise ValueError(f"tol must be at least 0, not {tol:g}")
        self._vertices = as_vertices(vertices)
        self._faces = cell_blocks(cells, len(self._vertices))
        pieces = [triangulate(self._vertices, block) for block in self._faces]
        self._cells = pieces[0] if len(pieces) == 1 else np.vstack(pieces)
        self._simplices, self._repairs = repair(self._vertices, self._cells, tol)
        for array in (self._vertices, self._cells, self._simplices.points):
            array.flags.writeable = False

    @property
    def vertices(self) -> Floats:
        """The vertices as they were given, `(n, 3)`."""
        return self._vertices

    @property
    def cells(self) -> Ints:
        """Vertex indices of the triangles `(m, 3)`, with polygons cut up, or segments `(m, 2)`."""
        return self._cells

    @property
    def dim(self) -> int:
        """1 for a curve, 2 for a surface."""
        return self._simplices.dim

    @property
    def measure(self) -> float:
        """The area, or the length of a curve."""
        return float(self._simplices.measures.sum())

    @property
    def closed(self) -> bool:
        """Whether there is no boundary."""
        return not np.any(self._simplices.cells_per_facet == 1)

    @property
    def n_components(self) -> int:
        """The number of connected pieces. Pieces that share a vertex are connected."""
        return self._n_components

    @property
    def bounds(self) -> Floats:
        """The lower and upper corner of the box around the cells, `(2, 3)`."""
        return self._bounds.copy()

    @lazy
    def _n_components(self) -> int:
        edges = self._simplices.edges
        return int(label_components(len(self._simplices.points), edges.low, edges.high)[0])

    @lazy
    def _bounds(self) -> Floats:
        return np.array([(axis.min(), axis.max()) for axis in self._simplices.points.T]).T

    def _report(self) -> dict[str, int]:
        """Counts of what is unusual. On a curve the "edges" are end points and junctions."""
        meeting = self._simplices.cells_per_facet
        return {
            "open_edges": int(np.sum(meeting == 1)),
            "non_manifold_edges": int(np.sum(meeting > 2)),
            **self._repairs,
        }

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    def __repr__(self) -> str:
        cells, measure = ("triangles", "area") if self.dim == 2 else ("segments", "length")
        pieces = f", {self.n_components} components" if self.n_components > 1 else ""
        return (
            f"<Mesh: {len(self.vertices):,} vertices, {len(self.cells):,} {cells}, "
            f"{'closed' if self.closed else 'open'}{pieces}, {measure} {self.measure:.6g}>"
        )


def as_vertices(vertices: ArrayLike) -> Floats:
    """A finite `(n, 3)` copy of vertices with two or three coordinates."""
    try:
        array = np.array(vertices, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise GeometryError("vertices must be an (n, 3) array of numbers") from error
    if array.ndim != 2 or array.shape[1] not in (2, 3) or not len(array):
        raise GeometryError(f"vertices must have shape (n, 3) or (n, 2), not {array.shape}")
    sound = np.abs(array) < _LARGEST_COORDINATE
    if not sound.all():
        row = int(np.argmin(sound.all(axis=1)))
        raise GeometryError(
            f"vertex {row} is {format_point(array[row])}; "
            f"coordinates must be finite and below {_LARGEST_COORDINATE:g}"
        )
    return array if array.shape[1] == 3 else np.column_stack([array, np.zeros(len(array))])
