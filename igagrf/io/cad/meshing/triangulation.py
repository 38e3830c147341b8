"""Triangulate a face as coarsely as its shape allows.

gmsh's own meshers lose their way on triangles this large, above all at seams and poles.
"""

from dataclasses import dataclass

import numpy as np

from igagrf.io.cad.meshing.curves import SEGMENT_NODES
from igagrf.io.cad.meshing.faces import Face
from igagrf.io.cad.meshing.net import Edge, Net
from igagrf.io.cad.meshing.outline import beside, crossing, crowded, fill, trace
from igagrf.runtime.arrays import Bools, Floats, Ints

_MOST_SEGMENTS_TO_RETRY = 500


@dataclass(frozen=True)
class Triangulation:
    """The triangles of a face. `sides` has the seven nodes of each edge on a curve or crease."""

    points: Floats
    uv: Floats
    slides: Bools
    triangles: Ints
    sides: dict[Edge, Floats]

    def parameters(self, polygons: Ints) -> Floats:
        """The parameters `(n, k, 2)` of corners `(n, k)`."""
        return beside(self.uv[polygons], self.slides[polygons])


def triangulate(face: Face, shortest: float, *, improve: bool) -> Triangulation | None:
    """The triangles, or None if the face's curves had to be divided further first.

    With `improve`, they are also divided where that gives better patches.
    """
    outline = trace(face)
    segments = outline.segments
    ends = beside(outline.uv[segments], outline.slides(len(outline.uv))[segments])
    if improve and outline.divide(*face.creases.crossings(ends), shortest):
        return None
    if outline.halve(crossing(outline) | crowded(outline, outline.plane()), shortest):
        return None
    triangles = fill(outline)
    if triangles is None:
        outline.halve(np.full(len(segments), len(segments) < _MOST_SEGMENTS_TO_RETRY), shortest)
        return None
    net = Net(face, outline, triangles)
    net.refine(shortest)
    inner = outline.plane(np.array(net.uv))[len(outline.uv) :]
    if improve and (
        outline.halve(crowded(outline, inner), shortest)
        or outline.divide(*net.flat_corners(), shortest)
    ):
        return None
    return _finish(net)


def _finish(net: Net) -> Triangulation:
    points, edges = np.array(net.lifted)[:, :3], net.inner_edges()
    sides = dict(zip(map(tuple, net.outline.segments.tolist()), net.outline.nodes, strict=True))
    ends = net.ends(edges)
    for row in net.face.creases.along(ends):
        sides[edges[row]] = nodes = _nodes_along(net.face, ends[row])
        nodes[[0, -1]] = points[list(edges[row])]
    sides |= {(b, a): nodes[::-1] for (a, b), nodes in sides.items()}
    triangles = np.array([(a, b, c) for (a, b), c in net.apex.items() if a < b and a < c])
    return Triangulation(
        points, np.array(net.uv), net.outline.slides(len(points)), triangles, sides
    )


def _nodes_along(face: Face, ends: Floats) -> Floats:
    """The seven nodes on a parameter line, spread by length."""
    t = np.linspace(0, 1, 65)
    steps = np.linalg.norm(np.diff(face.points(np.column_stack([1 - t, t]) @ ends), axis=0), axis=1)
    t = np.interp(SEGMENT_NODES * steps.sum(), np.cumsum([0, *steps]), t)
    return face.points(np.column_stack([1 - t, t]) @ ends)
