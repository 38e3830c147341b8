"""Have gmsh triangulate faces between the nodes that we place on their curves."""

from dataclasses import dataclass
from itertools import pairwise

import gmsh
import numpy as np

from igagrf.io.cad.meshing.curves import Curve
from igagrf.io.cad.meshing.faces import Face
from igagrf.runtime.arrays import Floats, Ints

_POINT, _LINE, _TRIANGLE = 15, 1, 2
_OPTIONS = {
    "General.AbortOnError": 0,  # a face that fails is tried again with shorter segments
    "Mesh.MeshOnlyEmpty": 1,
    "Mesh.MeshOnlyVisible": 1,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MaxRetries": 0,
    "Mesh.Renumber": 0,
}


@dataclass(frozen=True)
class Triangulation:
    """The triangles of one face. `sides` has the seven nodes from a to b of each boundary edge."""

    points: Floats
    parameters: Floats
    triangles: Ints
    sides: dict[tuple[int, int], Floats]


def triangulate(faces: list[Face]) -> list[Triangulation | None]:
    """A triangulation of each face, or None where gmsh found none that keeps to the segments."""
    for name, value in _OPTIONS.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.mesh.clear()
    gmsh.model.setVisibility(gmsh.model.getEntities(), 0)
    gmsh.model.setVisibility([(2, face.tag) for face in faces], 1, recursive=True)
    chains = _place_nodes({curve.tag: curve for face in faces for curve in face.curves})
    by_tag = {face.tag: face for face in faces}

    def size(dim: int, tag: int, x: float, y: float, z: float, suggested: float) -> float:
        return float(by_tag[tag].size_at(np.array([[x, y, z]]))[0]) if dim == 2 else suggested

    gmsh.model.mesh.setSizeCallback(size)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.removeSizeCallback()
    return [_collect(face, chains) for face in faces]


def _place_nodes(curves: dict[int, Curve]) -> dict[int, list[int]]:
    """Give gmsh the segments. Returns the tags of the nodes along each curve."""
    mesh, at_vertex, chains = gmsh.model.mesh, {}, {}
    for vertex in sorted({vertex for curve in curves.values() for vertex in curve.vertices}):
        at_vertex[vertex] = node = mesh.getMaxNodeTag() + 1
        mesh.addNodes(0, vertex, [node], gmsh.model.getValue(0, vertex, []))
        mesh.addElementsByType(vertex, _POINT, [], [node])
    for tag, curve in curves.items():
        fractions = curve.own_breaks()[1:-1]
        nodes = [mesh.getMaxNodeTag() + 1 + k for k in range(len(fractions))]
        if nodes:
            points = curve.points_at(fractions).ravel()
            mesh.addNodes(1, tag, nodes, points, curve.parameters_at(fractions))
        chains[tag] = [at_vertex[curve.vertices[0]], *nodes, at_vertex[curve.vertices[1]]]
        mesh.addElementsByType(tag, _LINE, [], np.ravel(list(pairwise(chains[tag]))))
    return chains


def _collect(face: Face, chains: dict[int, list[int]]) -> Triangulation | None:
    corners = np.reshape(gmsh.model.mesh.getElementsByType(_TRIANGLE, face.tag)[1], (-1, 3))
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    if not len(corners):
        return None
    tags, points, parameters = gmsh.model.mesh.getNodes(2, face.tag, includeBoundary=True)
    number = {int(tag): k for k, tag in enumerate(tags)}
    points, sides = np.reshape(points, (-1, 3)).copy(), {}
    try:
        triangles = np.reshape([number[tag] for tag in corners.ravel().tolist()], (-1, 3))
        for curve in face.curves:
            chain = [number[tag] for tag in chains[curve.tag]]
            for (a, b), nodes in zip(pairwise(chain), curve.segments(), strict=True):
                sides[a, b], sides[b, a] = nodes, nodes[::-1]
                points[a], points[b] = nodes[0], nodes[-1]
    except KeyError:  # gmsh has divided a curve in its own way
        return None
    if not _fills(triangles, set(sides)):
        return None
    return Triangulation(points, np.reshape(parameters, (-1, 2)), triangles, sides)


def _fills(triangles: Ints, sides: set[tuple[int, int]]) -> bool:
    """Whether the triangles use every side, and meet in pairs at all their other edges."""
    edges = [(t[k - 1], t[k]) for t in triangles.tolist() for k in range(3)]
    distinct = set(edges)
    return (
        len(distinct) == len(edges)
        and all((b, a) in distinct or (a, b) in sides for a, b in distinct)
        and all((a, b) in distinct or (b, a) in distinct for a, b in sides)
    )
