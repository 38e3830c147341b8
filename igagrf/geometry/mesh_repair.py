"""Turn the cells of a real mesh into ones that carry finite elements.

Repeated vertices are welded, which also closes needles: triangles with a side of no length.
Caps, whose three corners lie on a line, are dissolved into their neighbours. A vertex that hangs
on an open edge splits that edge. Repeated cells and unused vertices are dropped. A clean mesh comes
out as it went in.
"""

import heapq
from collections import defaultdict

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.mesh_simplices import Simplices, label_components
from igagrf.geometry.mesh_slits import find_slits
from igagrf.runtime.arrays import Floats, Ints

# A length counts as zero if it is small beside both the whole mesh and the cells around it.
_OF_DIAGONAL = 1e-6
_OF_CELL = 1e-4
_NEIGHBOURS = 8
_SKEW = np.array([0.4717, 0.5873, 0.6577])  # a direction along which no grid lines up; length < 1

Triangle = tuple[int, ...]


def repair(vertices: Floats, cells: Ints, tol: float | None) -> tuple[Simplices, dict[str, int]]:
    """Sound cells on the vertices that they use, and counts of what had to be mended."""
    mesh = _without_unused(vertices, cells)
    unused = len(vertices) - len(mesh.points)
    coordinates = np.ascontiguousarray(mesh.points.T)
    diagonal = float(np.linalg.norm(np.ptp(coordinates, axis=1)))
    rounding = 4 * float(np.spacing(np.abs(coordinates).max()))
    ceiling = _OF_DIAGONAL * diagonal + rounding

    def negligible(cell_size: Floats) -> Floats:
        return np.minimum(_OF_CELL * cell_size + rounding, ceiling)

    first, second, distance = _close_pairs(mesh.points, ceiling if tol is None else tol)
    if tol is None and distance.any():
        reach = np.zeros(len(mesh.points))
        np.maximum.at(reach, mesh.cells.ravel(), np.repeat(mesh.diameters, mesh.dim + 1))
        same = distance <= negligible(np.minimum(reach[first], reach[second]))
        first, second = first[same], second[same]
    cells, welded = _weld(mesh, first, second)

    proper = _without_collapsed(cells)
    distinct = _without_repeats(proper)
    if distinct is not mesh.cells:
        mesh = Simplices(mesh.points, distinct)
    caps = np.empty(0, np.int64)
    if mesh.dim == 2:
        heights = 2 * mesh.measures / mesh.diameters
        caps = np.flatnonzero(heights <= negligible(mesh.diameters) / 2)
    if len(caps):
        mesh = Simplices(mesh.points, _without_repeats(_dissolve_caps(mesh, caps, ceiling)))
    slits = find_slits(mesh, negligible) if mesh.dim == 2 and len(mesh.cells) else mesh.cells[:0]
    if len(slits):
        filled = Simplices(mesh.points, np.vstack([slits, mesh.cells]))
        mended = _dissolve_caps(filled, np.arange(len(slits)), ceiling)
        mesh = Simplices(mesh.points, _without_repeats(mended))
    if not len(mesh.cells):
        cause = "" if tol is None else f", once vertices within tol={tol:g} are welded"
        raise GeometryError(
            f"no cell of the mesh has any {('length', 'area')[mesh.dim - 1]}{cause}"
        )
    counts = {
        "unused_vertices": unused,
        "repeated_vertices": welded,
        "repeated_cells": len(proper) - len(distinct),
        "degenerate_cells": len(cells) - len(proper) + len(caps),
        "hanging_vertices": len(np.unique(slits[:, 1])),
    }
    if any(counts.values()):
        mesh = _without_unused(mesh.points, mesh.cells)
    return mesh, counts


def _without_unused(points: Floats, cells: Ints) -> Simplices:
    used = np.zeros(len(points), bool)
    used[cells] = True
    if used.all():
        return Simplices(points, cells)
    return Simplices(points[used], (np.cumsum(used) - 1)[cells])


def _close_pairs(points: Floats, radius: float) -> tuple[Ints, Ints, Floats]:
    """Enough pairs of points within `radius` to link each cluster, and their distances."""
    position = np.einsum("nx,x->n", points - points[0], _SKEW)
    order = np.argsort(position)
    close = np.flatnonzero(np.diff(position[order]) <= radius)
    # Exact copies, as in every STL file, are neighbours in this order and need no search.
    copies = close[(points[order[close]] == points[order[close + 1]]).all(axis=1)]
    suspect = np.zeros(len(points), bool)
    suspect[close] = suspect[close + 1] = True
    suspect[copies + 1] = False
    first, second, distance = order[copies], order[copies + 1], np.zeros(len(copies))
    if suspect.sum() < 2:
        return first, second, distance

    from scipy.spatial import KDTree

    suspects = np.sort(order[suspect])
    tree = KDTree(points[suspects], balanced_tree=False)
    bound = max(radius * (1 + 1e-12), 1e-150)
    gaps, found = tree.query(tree.data, _NEIGHBOURS, distance_upper_bound=bound)
    rows, columns = np.nonzero(np.isfinite(gaps) & (found != np.arange(len(found))[:, None]))
    return (
        np.concatenate([first, suspects[rows]]),
        np.concatenate([second, suspects[found[rows, columns]]]),
        np.concatenate([distance, gaps[rows, columns]]),
    )


def _weld(mesh: Simplices, first: Ints, second: Ints) -> tuple[Ints, int]:
    """Cells on the first vertex of each linked cluster, and how many vertices that spares."""
    if not len(first):
        return mesh.cells, 0
    count, labels = label_components(len(mesh.points), first, second)
    leaders = np.unique(labels, return_index=True)[1]
    return leaders[labels][mesh.cells], len(mesh.points) - count


def _without_collapsed(cells: Ints) -> Ints:
    a, b, c = cells[:, 0], cells[:, 1], cells[:, -1]
    proper = a != b if cells.shape[1] == 2 else (a != b) & (b != c) & (c != a)
    return cells if proper.all() else cells[proper]


def _without_repeats(cells: Ints) -> Ints:
    """The first of each set of cells with the same corners, in whatever order."""
    scrambled = cells.T.astype(np.uint64, order="C") * np.uint64(0x9E3779B97F4A7C15)
    scrambled ^= scrambled >> np.uint64(29)
    hashes = (scrambled * scrambled).sum(axis=0)
    ordered = np.sort(hashes)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(shared):
        return cells
    suspects = np.flatnonzero(np.isin(hashes, shared))
    firsts = np.unique(np.sort(cells[suspects], axis=1), axis=0, return_index=True)[1]
    return np.delete(cells, np.delete(suspects, firsts), axis=0)


def _dissolve_caps(mesh: Simplices, caps: Ints, height: float) -> Ints:
    """Remove each cap, and split the triangles on its long side at its middle corner.

    Dropping a cap would leave a slit, and keeping it an unbounded stiffness. Long caps go first,
    so that a split cap only ever leaves shorter ones.
    """
    on_cap = np.zeros(len(mesh.points), bool)
    on_cap[mesh.cells[caps]] = True
    nearby = on_cap[mesh.cells].sum(axis=1) >= 2
    region = _Region(mesh.points, height)
    is_cap = np.isin(np.flatnonzero(nearby), caps)
    for triangle, flat in zip(mesh.cells[nearby].tolist(), is_cap, strict=True):
        region.add(tuple(triangle), flat)
    region.dissolve()
    mended = np.array(list(region.triangles), np.int64).reshape(-1, 3)
    return np.vstack([mesh.cells[~nearby], mended])


class _Region:
    """The few triangles around caps, in a form that can be edited."""

    def __init__(self, points: Floats, height: float) -> None:
        self.points = points
        self.height = height
        self.triangles: dict[Triangle, bool] = {}  # whether each is a cap
        self.at_side: dict[frozenset[int], set[Triangle]] = defaultdict(set)
        self.queue: list[tuple[float, int, Triangle]] = []

    def add(self, triangle: Triangle, maybe_cap: bool, shorter_than: float = np.inf) -> None:
        flat = False
        if maybe_cap:
            corners = self.points[list(triangle)]
            sides = corners[[2, 0, 1]] - corners[[1, 2, 0]]
            sizes = np.linalg.norm(sides, axis=1)
            longest = float(sizes.max())
            height = np.linalg.norm(np.cross(sides[0], sides[1])) / longest
            flat = bool(height <= self.height)
            if flat and longest > shorter_than:  # a tangle of specks, which would never end
                return
            if flat:
                heapq.heappush(self.queue, (-longest, triangle[int(sizes.argmax())], triangle))
        self.triangles[triangle] = flat
        for corner in triangle:
            self.at_side[frozenset(triangle) - {corner}].add(triangle)

    def remove(self, triangle: Triangle) -> bool:
        for corner in triangle:
            self.at_side[frozenset(triangle) - {corner}].discard(triangle)
        return self.triangles.pop(triangle)

    def dissolve(self) -> None:
        while self.queue:
            minus_length, middle, cap = heapq.heappop(self.queue)
            if cap not in self.triangles:
                continue
            self.remove(cap)
            long_side = frozenset(cap) - {middle}
            for neighbour in sorted(self.at_side[long_side]):
                flat = self.remove(neighbour)
                if middle in neighbour:
                    continue
                for end in sorted(long_side):
                    half = tuple(middle if corner == end else corner for corner in neighbour)
                    self.add(half, flat, shorter_than=np.nextafter(-minus_length, 0))
