"""Load a STEP or IGES file into gmsh, and sew the faces that belong to no solid."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import gmsh
import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.cad.child import report_progress
from igagrf.io.cad.meshing.curves import Curve, join_coincident, merge_vertices
from igagrf.io.cad.meshing.faces import Face

# Fractions of the model's diameter. The wider sewing tolerance is tried only if edges stay open.
_SEWING = (1e-6, 1e-4)
_DEFAULT_CELL = 1 / 3
_ENDLESS = 1e50
# Shorter edges count as points, and narrower faces as edges.
_RESOLUTION, _POLE = 2e-5, 1e-2


@dataclass(frozen=True)
class CadModel:
    """The faces, and the curves that have a length. Lengths are in millimetres."""

    faces: list[Face]
    curves: list[Curve]
    diameter: float
    n_imported: int


def load_model(path: str, tol: float | None, cell_size: float | None) -> CadModel:
    try:
        gmsh.model.occ.importShapes(path, highestDimOnly=False)
    except Exception as error:  # gmsh raises nothing narrower
        raise GeometryError("gmsh cannot read it; it is damaged, so export it again") from error
    gmsh.model.occ.synchronize()
    _remove_datum_planes()
    report_progress()
    n_imported = len(_face_tags())
    if not n_imported:
        raise GeometryError("it holds no faces; export the surfaces or solids of the model")
    diameter = _diameter()
    tol = _sew(
        [tol] if tol is not None else [fraction * diameter for fraction in _SEWING], diameter
    )

    curves = {tag: Curve(tag) for tag in sorted({c for f in _face_tags() for c in _curve_tags(f)})}
    meeting = [curve.vertices for curve in curves.values() if _is_point(curve, diameter)]
    curves = {tag: curve for tag, curve in curves.items() if not _is_point(curve, diameter)}
    size = cell_size or _DEFAULT_CELL * diameter
    faces = [
        Face(tag, edges, _solid_of(tag), size)
        for tag in _face_tags()
        if (edges := [curves[c] for c in _curve_tags(tag) if c in curves])
    ]
    loose = {curve.tag: curve for face in faces if not face.part for curve in face.curves}
    meeting += join_coincident(list(loose.values()), tol)
    for sliver in [face for face in faces if _is_sliver(face, _RESOLUTION * diameter)]:
        faces.remove(sliver)
        for curve in sliver.curves:
            curve.faces.discard(sliver.tag)
        meeting += join_coincident(sliver.curves, 2 * _RESOLUTION * diameter)
    if not faces:
        raise GeometryError("its faces have no area; export the surfaces or solids of the model")
    merge_vertices(list(curves.values()), meeting)
    return CadModel(faces, list(curves.values()), diameter, n_imported)


def _remove_datum_planes() -> None:
    """Surfaces without bounds are aids to construction, and no part of the model."""
    faces = gmsh.model.getEntities(2)
    if endless := [f for f in faces if np.abs(gmsh.model.getBoundingBox(*f)).max() > _ENDLESS]:
        gmsh.model.occ.remove(endless, recursive=True)
        gmsh.model.occ.synchronize()


def _is_point(curve: Curve, diameter: float) -> bool:
    """Whether an edge has no length, or is a pole that the surface misses by a tolerance."""
    pole = len(set(curve.vertices)) == 1 and gmsh.model.getType(1, curve.tag) == "Unknown"
    return curve.length <= (_POLE if pole else _RESOLUTION) * diameter


def _is_sliver(face: Face, width: float) -> bool:
    """Whether a face has next to no area, and each of its edges runs beside another."""
    if len(face.curves) < 2 or (face.area or 0) > width * sum(c.length for c in face.curves) / 2:
        return False
    for curve in face.curves:
        points = curve.points_at(np.array([0.2, 0.5, 0.8]))
        others = (other.tag for other in face.curves if other is not curve)
        nearest = [gmsh.model.getClosestPoint(1, tag, points.ravel())[0] for tag in others]
        gaps = [np.linalg.norm(x.reshape(3, 3) - points, axis=1) for x in nearest if x.size == 9]
        if not gaps or np.min(gaps, axis=0).max() > 2 * width:
            return False
    return True


def _face_tags() -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(2)]


def _curve_tags(face: int) -> list[int]:
    """The edges of a face, with a seam twice."""
    return [abs(tag) for _, tag in gmsh.model.getBoundary([(2, face)], combined=False)]


def _solid_of(face: int) -> int:
    return int(min(gmsh.model.getAdjacencies(2, face)[0], default=0))


def _diameter() -> float:
    boxes = np.array([gmsh.model.getBoundingBox(2, tag) for tag in _face_tags()])
    return float(np.linalg.norm(boxes[:, 3:].max(axis=0) - boxes[:, :3].min(axis=0)))


def _sew(tolerances: list[float], diameter: float) -> float:
    """Sew with each tolerance in turn while there are open edges. Returns the last one used."""
    used = tolerances[0]
    for tol in tolerances:
        uses = Counter(curve for face in _loose_faces() for curve in _curve_tags(face))
        lengths = (gmsh.model.occ.getMass(1, curve) for curve, count in uses.items() if count == 1)
        if not any(length > _RESOLUTION * diameter for length in lengths):
            break
        with _solids_set_aside():
            gmsh.model.occ.healShapes(
                tolerance=tol,
                fixDegenerated=False,
                fixSmallEdges=False,
                fixSmallFaces=False,
                sewFaces=True,
                makeSolids=False,
            )
        report_progress()
        used = tol
    return used


def _loose_faces() -> list[int]:
    return [tag for tag in _face_tags() if not _solid_of(tag)]


@contextmanager
def _solids_set_aside() -> Iterator[None]:
    """gmsh sews all faces of a model or none, and would sew touching solids to each other."""
    if solids := gmsh.model.getEntities(3):
        gmsh.write("whole.brep")
        gmsh.model.occ.remove([(2, tag) for tag in _loose_faces()], recursive=True)
        gmsh.model.occ.synchronize()
        gmsh.write("solids.brep")
        gmsh.clear()
        gmsh.model.occ.importShapes("whole.brep", highestDimOnly=False)
        gmsh.model.occ.remove(gmsh.model.occ.getEntities(3), recursive=True)
    yield
    if solids:
        gmsh.model.occ.importShapes("solids.brep")
    gmsh.model.occ.synchronize()
