"""Improve the triangles of a face, and join them in pairs where that makes a good quadrilateral.

Angles are measured between the tangents of the boundary curves. Two segments of one circle look
like a fine corner to a mesher of straight triangles, but meet at 180° once they are curved.
"""

from dataclasses import dataclass

import numpy as np

from igagrf.io.cad.meshing.bicubic import NODES, lagrange, unit
from igagrf.io.cad.meshing.faces import Face
from igagrf.io.cad.meshing.triangulation import Triangulation
from igagrf.runtime.arrays import Floats, Ints

# Sines of a cell's worst angle.
_POOR_TRIANGLE, _GOOD_QUADRILATERAL = 0.25, 0.45
_START_TANGENT = (lagrange(NODES[:1] + 1e-3) - lagrange(NODES[:1]))[0]
_FLIP_PASSES = 6


@dataclass(frozen=True)
class Cells:
    """Polygons with the same number of `corners`, and the parameters of a point inside each."""

    corners: Ints
    centres: Floats


def make_cells(face: Face, mesh: Triangulation) -> list[Cells]:
    """The triangles that stay single, and the quadrilaterals."""
    triangles = mesh.triangles.copy()
    for _ in range(_FLIP_PASSES):
        centres, normals = _centres(face, mesh, triangles)
        if not _flip(mesh, triangles, normals):
            break
    else:
        centres, normals = _centres(face, mesh, triangles)
    pairs, quads = _neighbours(mesh, triangles)
    quality = _quality(mesh, quads, unit(normals[pairs].sum(axis=1)))
    apart = _quality(mesh, triangles, normals)[pairs].min(axis=1)
    quality[quality < np.clip(2 * apart, 0.1, _GOOD_QUADRILATERAL)] = 0
    chosen = _disjoint(pairs, quality)
    single = np.setdiff1d(np.arange(len(triangles)), pairs[chosen])
    groups = [
        Cells(triangles[single], centres[single]),
        Cells(quads[chosen], centres[pairs[chosen]].mean(axis=1)),
    ]
    return [cells for cells in groups if len(cells.corners)]


def _centres(face: Face, mesh: Triangulation, triangles: Ints) -> tuple[Floats, Floats]:
    """The parameters of the middle of each triangle, and the normal there."""
    starts = mesh.parameters(triangles).mean(axis=1)
    _, centres = face.project(mesh.points[triangles].mean(axis=1), starts)
    return centres, face.normals(centres)


def _neighbours(mesh: Triangulation, triangles: Ints) -> tuple[Ints, Ints]:
    """Pairs of triangles that share an inner edge, and their outlines, which start on that edge."""
    owners = {
        (t[k - 1], t[k]): (row, t[k - 2])
        for row, t in enumerate(triangles.tolist())
        for k in range(3)
    }
    rows = [
        (row, owners[b, a][0], a, owners[b, a][1], b, apex)
        for (a, b), (row, apex) in owners.items()
        if a < b and (a, b) not in mesh.sides
    ]
    table = np.array(rows, dtype=np.intp).reshape(-1, 6)
    return table[:, :2], table[:, 2:]


def _quality(mesh: Triangulation, polygons: Ints, normals: Floats) -> Floats:
    """The smallest sine of a corner of each polygon, which is negative if one is turned over."""
    ahead, behind = (_leaving(mesh, polygons, np.roll(polygons, k, axis=1)) for k in (-1, 1))
    return np.einsum("nck,nk->nc", np.cross(ahead, behind), normals).min(axis=1)


def _leaving(mesh: Triangulation, starts: Ints, ends: Ints) -> Floats:
    directions = (mesh.points[ends] - mesh.points[starts]).reshape(-1, 3)
    for row, edge in enumerate(zip(starts.ravel().tolist(), ends.ravel().tolist(), strict=True)):
        if edge in mesh.sides:
            directions[row] = _START_TANGENT @ mesh.sides[edge][:4]
    return unit(directions).reshape(*starts.shape, 3)


def _flip(mesh: Triangulation, triangles: Ints, normals: Floats) -> bool:
    """Take the other diagonal where that mends a poor triangle. Says whether any changed."""
    pairs, quads = _neighbours(mesh, triangles)
    before = _quality(mesh, triangles, normals)[pairs].min(axis=1)
    poor = before < _POOR_TRIANGLE
    pairs, quads, before = pairs[poor], quads[poor], before[poor]
    halves = quads[:, [[0, 1, 3], [1, 2, 3]]]
    mean = unit(normals[pairs].sum(axis=1))
    after = np.minimum(*(_quality(mesh, halves[:, k], mean) for k in range(2)))
    gain = np.where(after > np.maximum(1.5 * before, 0), after - before, 0)
    edges = {frozenset((t[k - 1], t[k])) for t in triangles.tolist() for k in range(3)}
    changed = False
    for row in _disjoint(pairs, gain):
        diagonal = frozenset(quads[row, 1::2].tolist())
        if len(diagonal) == 2 and diagonal not in edges:
            edges.add(diagonal)
            triangles[pairs[row]], changed = halves[row], True
    return changed


def _disjoint(pairs: Ints, merit: Floats) -> Ints:
    """Rows of `pairs` with a merit above zero that share no triangle, taking the best first."""
    taken: set[int] = set()
    rows = []
    for row in np.argsort(-merit, kind="stable")[: np.count_nonzero(merit > 0)]:
        if taken.isdisjoint(pair := pairs[row].tolist()):
            taken.update(pair)
            rows.append(row)
    return np.array(rows, dtype=np.intp)
