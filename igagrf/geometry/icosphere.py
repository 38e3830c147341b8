"""The unit sphere as a mesh of nearly equal triangles."""

from itertools import combinations

import numpy as np

from igagrf.geometry.mesh import Mesh
from igagrf.geometry.mesh_simplices import Simplices
from igagrf.runtime.checks import whole_number
from igagrf.runtime.memory import require_memory


def icosphere(level: int) -> Mesh:
    """An icosahedron subdivided `level` times, with 10·4^level + 2 vertices on the unit sphere."""
    level = whole_number("level", level)
    require_memory(
        5e3 * 4.0 ** min(level, 100), f"an icosphere of level {level}", "take a lower level"
    )
    sphere = _icosahedron()
    for _ in range(level):
        finer = sphere.subdivided()
        sphere = Simplices(
            finer.points / np.linalg.norm(finer.points, axis=1)[:, None], finer.cells
        )
    return Mesh(sphere.points, sphere.cells)


def _icosahedron() -> Simplices:
    golden = (1 + 5**0.5) / 2
    rectangle = np.array([[0, a, b * golden] for a in (-1, 1) for b in (-1, 1)])
    points = np.vstack([np.roll(rectangle, shift, axis=1) for shift in range(3)])
    points /= np.hypot(1, golden)
    triples = np.array(list(combinations(range(12), 3)))
    adjacent = points @ points.T > 0.4
    faces = triples[adjacent[triples, np.roll(triples, 1, axis=1)].all(axis=1)]
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return Simplices(points, faces)
