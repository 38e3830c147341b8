"""Start from the coarsest cells, and refine until the patches follow the model."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from igagrf.errors import GeometryError, LimitError
from igagrf.io.cad.child import report_progress
from igagrf.io.cad.meshing import bicubic
from igagrf.io.cad.meshing.curving import Quads, lay_on
from igagrf.io.cad.meshing.faces import Face
from igagrf.io.cad.meshing.model import CadModel
from igagrf.io.cad.meshing.repair import folded, number_nodes, unfold
from igagrf.io.cad.meshing.triangulation import Triangulation, triangulate
from igagrf.runtime.arrays import Bools, Floats, Ints

MAX_PATCHES = 200_000

# The sum of the patches' estimated errors in area, as a fraction of the whole area.
_AREA_TOLERANCE = 5e-4
# No patch lies further from the surface than this fraction of its size, unless that is negligible.
_SHAPE_TOLERANCE = 0.02
_NEGLIGIBLE = 1e-4  # of the root of the model's area
# Once a face has many patches, only a gross mismatch with OpenCASCADE's area counts.
_FEW_PATCHES, _GROSS_MISMATCH = 100, 0.03
_ROUNDS, _ROUNDS_IN_VAIN = 12, 3
_ATTEMPTS, _ATTEMPTS_TO_IMPROVE = 20, 4


@dataclass(frozen=True)
class Tiling:
    """The patches of all faces, with an estimate of the relative error in their area."""

    patches: Floats
    numbers: Ints
    parts: Ints
    error: float
    n_folded: int


def tile(model: CadModel) -> Tiling:
    area = sum(face.area or 0 for face in model.faces)
    negligible = _NEGLIGIBLE * area**0.5
    _check_count(4 * area / model.faces[0].size ** 2)
    _divide_curves(model, negligible / 10)
    mesher = _Mesher(model.faces, negligible / 10)
    best, best_rank, in_vain = None, (0, 0.0, 0), 0
    for _ in range(_ROUNDS):
        quads = mesher.update()
        tiling, marked = _assess(model.faces, quads, negligible)
        _check_count(len(tiling.patches))
        rank = (tiling.n_folded, max(tiling.error, _AREA_TOLERANCE), int(marked.sum()))
        in_vain += 1
        if best is None or rank < best_rank:
            best, best_rank, in_vain = tiling, rank, 0
        elif best_rank[:2] == (0, _AREA_TOLERANCE) or in_vain == _ROUNDS_IN_VAIN:
            break  # what is left is a flaw of the model itself, such as a singular point
        if not marked.any() or len(tiling.patches) > MAX_PATCHES / 3:
            break
        starts = np.cumsum([len(face_quads.cells) for face_quads in quads])[:-1]
        for face, face_quads, marks in zip(
            model.faces, quads, np.split(marked, starts), strict=True
        ):
            if marks.any():
                mesher.refine(face, face_quads, marks)
    return best or tiling


def _check_count(count: float) -> None:
    if count > MAX_PATCHES:
        raise LimitError(
            f"it would be cut into about {count:.2g} patches, and the limit is {MAX_PATCHES:,}; "
            f"raise cad_size, or remove small features from the model"
        )


def _divide_curves(model: CadModel, negligible: float) -> None:
    leaders = [curve for curve in model.curves if curve.leader is curve]
    # A loop needs three segments, and two curves between the same vertices would make no polygon.
    between = Counter(frozenset(map(bytes, curve.ends)) for curve in leaders)
    for curve in leaders:
        ends = frozenset(map(bytes, curve.ends))
        fewest = 3 if len(ends) == 1 else min(between[ends], 2)
        curve.divide(model.faces[0].size, fewest, negligible)


class _Mesher:
    """Keeps the patches of each face until the face, or one of its curves, is refined."""

    def __init__(self, faces: list[Face], shortest: float) -> None:
        self._faces, self._shortest = faces, shortest
        self._quads: dict[Face, Quads] = {}
        self._made_with: dict[Face, list[int]] = {}

    def update(self) -> list[Quads]:
        """The patches of every face. Dividing a curve for one face makes its neighbour stale."""
        meshes: dict[Face, Triangulation] = {}
        for attempt in range(_ATTEMPTS):
            for face in self._stale():
                improve = attempt < _ATTEMPTS_TO_IMPROVE
                if mesh := triangulate(face, self._shortest, improve=improve):
                    meshes[face], self._made_with[face] = mesh, _counts(face)
                report_progress()
        if failed := self._stale():
            raise GeometryError(
                f"the edges of face {failed[0].tag} cross, or do not close; "
                f"try another tol, or repair the face in a CAD program"
            )
        for face, mesh in meshes.items():
            self._quads[face] = lay_on(face, mesh)
        return [self._quads[face] for face in self._faces]

    def refine(self, face: Face, quads: Quads, marked: Bools) -> None:
        """Ask for smaller cells where patches are marked."""
        cells = np.unique(quads.cells[marked])
        corners = quads.curved[:, 0, 0]
        centres = quads.curved[np.searchsorted(quads.cells, cells), 3, 3]
        sides = 2 * np.linalg.norm(quads.curved[:, 3, 0] - corners, axis=1)
        longest = np.maximum.reduceat(sides, np.flatnonzero(np.diff(quads.cells, prepend=-1)))
        sizes = np.minimum(0.55 * longest[cells], 0.7 * face.size_at(centres))
        face.want(centres, np.maximum(sizes, self._shortest))
        for curve in face.curves:
            curve.leader.limit(face.size_at, self._shortest)
        del self._made_with[face]

    def _stale(self) -> list[Face]:
        return [face for face in self._faces if self._made_with.get(face) != _counts(face)]


def _counts(face: Face) -> list[int]:
    return [len(curve.leader.breaks) for curve in face.curves]


def _assess(faces: list[Face], quads: list[Quads], negligible: float) -> tuple[Tiling, Bools]:
    """Unfold the patches, and mark those to be refined."""
    counts = np.array([len(face_quads.cells) for face_quads in quads])
    owners = np.repeat(np.arange(len(faces)), counts)
    curved, straight, cells, deviations, overturned = (
        np.concatenate([getattr(face_quads, name) for face_quads in quads])
        for name in ("curved", "straight", "cells", "deviations", "overturned")
    )
    cells = cells + (np.cumsum(counts) - counts)[owners]
    parts = np.array([face.part for face in faces])[owners]
    numbers = number_nodes(curved, parts)
    patches = unfold(curved, straight, numbers, cells)

    areas = bicubic.areas(patches)
    sizes = np.linalg.norm(np.ptp(patches, axis=(1, 2)), axis=1)
    shifts = np.linalg.norm(patches - curved, axis=-1).max(axis=(1, 2))
    errors = areas * deviations / sizes + np.abs(areas - bicubic.areas(curved))
    errors += 2 * areas * overturned
    found, mismatch = np.bincount(owners, areas), np.zeros(len(faces))
    for k, face in enumerate(faces):
        face.confirm(counts[k], found[k])
        mismatch[k] = 0 if face.area is None else abs(found[k] - face.area)
    mismatch[(counts > _FEW_PATCHES) & (mismatch < _GROSS_MISMATCH * found)] = 0
    unexplained = np.maximum(mismatch - np.bincount(owners, errors), 0)
    errors += areas * (unexplained / found)[owners]

    still_folded = folded(patches)
    marked = _largest(errors, _AREA_TOLERANCE * areas.sum()) | still_folded
    marked |= deviations + shifts > np.maximum(_SHAPE_TOLERANCE * sizes, negligible)
    error = float(errors.sum() / areas.sum())
    return Tiling(patches, numbers, parts, error, int(still_folded.sum())), marked


def _largest(errors: Floats, allowed: float) -> Bools:
    """If the errors add up to more than is allowed, the largest, leaving well under that."""
    order = np.argsort(errors)
    marked = np.zeros(len(errors), dtype=bool)
    if errors.sum() > allowed:
        marked[order] = np.cumsum(errors[order]) > max(0.6 * allowed, 0.1 * errors.sum())
    return marked
