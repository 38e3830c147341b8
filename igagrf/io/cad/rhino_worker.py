"""Take the NURBS out of a .3dm file with rhino3dm. Only the child process imports this module."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import rhino3dm

from igagrf.errors import GeometryError, LimitError
from igagrf.geometry.trimming import trimmed_error
from igagrf.io.cad.child import report_progress
from igagrf.io.text import MAX_NESTING, nesting_error
from igagrf.runtime.arrays import Floats

MAX_OBJECTS = 200_000

# Knot vectors, and weighted points (wx, wy, wz, w).
_Spline = tuple[list[Floats], Floats]
# An object, the matrix that places it, and its name in messages.
_Placed = tuple[Any, Floats, str]


def work(path: str) -> dict[str, Any]:
    """The surfaces, or the curves if there are none. Each solid is a part of its own."""
    model = rhino3dm.File3dm.Read(path)
    if model is None:
        raise GeometryError("rhino3dm cannot read it; it is damaged, or from a newer Rhino")
    objects = _objects(model)
    splines, parts = [], []
    for number, (geometry, matrix, label) in enumerate(objects, start=1):
        report_progress()
        if isinstance(geometry, rhino3dm.Extrusion):
            geometry = geometry.ToBrep(True)
        for knots, net in _surfaces(geometry, label):
            splines.append((knots, net @ matrix.T))
            parts.append(number if geometry.IsSolid else 0)
    faceted = sum(isinstance(item[0], rhino3dm.Mesh | rhino3dm.SubD) for item in objects)
    remedy = "convert them with Rhino's ToNURBS, or export them as OBJ"
    if not splines and faceted:
        raise GeometryError(f"it holds meshes or SubD objects and no NURBS surface; {remedy}")
    if not splines:
        curves = [(_curve(c), matrix) for c, matrix, _ in objects if isinstance(c, rhino3dm.Curve)]
        splines, parts = [(k, net @ matrix.T) for (k, net), matrix in curves], [0] * len(curves)
    if not splines:
        raise GeometryError("it holds no curve or surface")
    vectors = [vector for knots, _ in splines for vector in knots]
    return {
        "knots": np.concatenate(vectors),
        "knot_counts": [len(vector) for vector in vectors],
        "nets": np.concatenate([net.reshape(-1, 4) for _, net in splines]),
        "shapes": [net.shape[:-1] for _, net in splines],
        "parts": parts,
        "unit": model.Settings.ModelUnitSystem.name,
        "notes": [f"{faceted} meshes or SubD objects are left out; {remedy}"] * bool(faceted),
    }


def _objects(model: Any) -> list[_Placed]:
    """The objects of the model, with each block once for every place where it is inserted."""
    by_id = {item.Attributes.Id: item for item in model.Objects}
    top = [item for item in model.Objects if not item.Attributes.IsInstanceDefinitionObject]
    waiting = [(item, np.eye(4), 0) for item in reversed(top)]
    found: list[_Placed] = []
    for _ in range(MAX_OBJECTS + 1):
        if not waiting:
            return found
        item, matrix, depth = waiting.pop()
        geometry, label = item.Geometry, f"object {item.Attributes.Name or item.Attributes.Id}"
        if not isinstance(geometry, rhino3dm.InstanceReference):
            found.append((geometry, matrix, label))
            continue
        if depth == MAX_NESTING:
            raise nesting_error(label)
        block = model.InstanceDefinitions.FindId(geometry.ParentIdefId)
        members = [by_id.get(key) for key in block.GetObjectIds()] if block else []
        if not members or None in members:
            raise GeometryError(f"{label} is a block that is kept in another file; embed it")
        placement = [[getattr(geometry.Xform, f"M{i}{j}") for j in range(4)] for i in range(4)]
        waiting += [(member, matrix @ placement, depth + 1) for member in reversed(members)]
    raise LimitError(f"it places more than {MAX_OBJECTS:,} objects; export fewer")


def _surfaces(geometry: Any, label: str) -> Iterator[_Spline]:
    if isinstance(geometry, rhino3dm.Surface):
        yield _surface(geometry)
    elif isinstance(geometry, rhino3dm.Brep):
        for index in range(len(geometry.Faces)):
            face = geometry.Faces[index]
            alone = face.DuplicateFace(False)
            if alone.IsSurface:
                yield _surface(face.UnderlyingSurface())
            elif face.IsPlanar() and (corners := _convex_quadrilateral(alone)) is not None:
                net = np.column_stack([corners, np.ones(4)])[[[0, 3], [1, 2]]]
                yield [np.repeat([0.0, 1.0], 2)] * 2, net
            else:
                raise trimmed_error(f"face {index} of {label}")


def _convex_quadrilateral(face: Any) -> Floats | None:
    """The corners in order, if that is all a plane face's trim leaves, as on the cap of a box."""
    edges = [face.Edges[k] for k in range(len(face.Edges))]
    if len(edges) != 4 or not all(edge.IsLinear() for edge in edges):
        return None
    corners = np.array([_xyz(face.Vertices[k].Location) for k in range(len(face.Vertices))])
    if len(corners) != 4:
        return None
    for order in ([0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]):
        sides = np.roll(corners[order], -1, axis=0) - corners[order]
        turns = np.cross(sides, np.roll(sides, -1, axis=0))
        if (turns @ turns[0] > 0).all():
            return corners[order]
    return None


def _surface(surface: Any) -> _Spline:
    nurbs = surface.ToNurbsSurface()
    points = nurbs.Points
    net = [[_xyzw(points[u, v]) for v in range(points.CountV)] for u in range(points.CountU)]
    return [_knots(nurbs.KnotsU), _knots(nurbs.KnotsV)], np.array(net)


def _curve(curve: Any) -> _Spline:
    nurbs = curve.ToNurbsCurve()
    net = [_xyzw(nurbs.Points[k]) for k in range(len(nurbs.Points))]
    return [_knots(nurbs.Knots)], np.array(net)


def _knots(knots: Any) -> Floats:
    """Rhino leaves out the first and last knot, which have no effect on the shape."""
    return np.pad([knots[k] for k in range(len(knots))], 1, mode="edge")


def _xyz(point: Any) -> list[float]:
    return [point.X, point.Y, point.Z]


def _xyzw(point: Any) -> list[float]:
    return [*_xyz(point), point.W]
