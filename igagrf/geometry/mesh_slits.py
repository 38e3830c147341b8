"""Find the vertices that hang on an open edge, and so leave a slit of no width."""

from collections.abc import Callable

import numpy as np

from igagrf.geometry.mesh_simplices import Simplices
from igagrf.runtime.arrays import Floats, Ints

_NEIGHBOURS = 8
_MOST_HALVINGS = 16
# A slit needs fewer stretches than it has edges. Only a thicket of needles comes to these limits.
_STRETCHES_PER_EDGE = 2
_SPARE_STRETCHES = 2**16


def find_slits(mesh: Simplices, negligible: Callable[[Floats], Floats]) -> Ints:
    """Flat triangles `(k, 3)` that fill the slits, each with its hanging vertex in the middle.

    `negligible` gives the length that counts as zero beside cells of a given size.
    """
    edges = mesh.boundary()
    if not len(edges):
        return mesh.cells[:0]
    rim, (start, stop) = np.unique(edges), mesh.points[edges.T]
    sizes = np.linalg.norm(stop - start, axis=1)
    edge, near = _along(start, stop - start, mesh.points[rim])
    vertex = rim[near]
    offset, direction = mesh.points[vertex] - start[edge], (stop - start)[edge] / sizes[edge, None]
    along = np.einsum("nx,nx->n", offset, direction)
    margin = np.minimum(along, sizes[edge] - along)
    hangs = np.linalg.norm(np.cross(offset, direction), axis=1) <= negligible(margin) / 2
    hangs &= (margin > 0) & (vertex[:, None] != edges[edge]).all(axis=1)
    order = np.flatnonzero(hangs)[np.lexsort((along[hangs], edge[hangs]))]
    edge, vertex = edge[order], vertex[order]
    # Of several on one edge, each splits what the one before it has left.
    before = np.where(np.diff(edge, prepend=-1) == 0, np.roll(vertex, 1), edges[edge, 0])
    return np.column_stack([before, vertex, edges[edge, 1]])


def _along(start: Floats, chord: Floats, points: Floats) -> tuple[Ints, Ints]:
    """Pairs of a segment and a point near it.

    Stretches with many points around them are halved, so that long edges side by side do not
    each meet all points.
    """
    from scipy.spatial import KDTree

    tree, found = KDTree(points, balanced_tree=False), []
    edge, middle, half = np.arange(len(start)), np.full(len(start), 0.5), 0.5
    for _ in range(_MOST_HALVINGS):
        distance, point = tree.query(start[edge] + middle[:, None] * chord[edge], _NEIGHBOURS)
        inside = distance <= 1.1 * half * np.linalg.norm(chord[edge], axis=1, keepdims=True)
        found.append((edge[:, None] * len(points) + point)[inside])
        crowded, half = inside[:, -1], half / 2
        edge = np.repeat(edge[crowded], 2)
        middle = np.add.outer(middle[crowded], [-half, half]).ravel()
        if len(edge) > _STRETCHES_PER_EDGE * len(start) + _SPARE_STRETCHES:
            break
    return np.divmod(np.unique(np.concatenate(found)), len(points))
