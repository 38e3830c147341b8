"""From the cells of a file, of whatever kinds, to those of one surface or curve."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from igagrf.errors import GeometryError
from igagrf.runtime.arrays import Floats, Ints

_CORNERS = {
    "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8,
}  # fmt: skip
# Each solid's faces, seen from outside. A digit is a corner.
_FACES = {
    "tetra": "021 013 123 203",
    "pyramid": "0321 014 124 234 304",
    "wedge": "021 345 0143 1254 2035",
    "hexahedron": "0321 4567 0154 1265 2376 3047",
}

Block = tuple[str, Ints]


@dataclass(frozen=True)
class Contents:
    """Points `(n, 2 or 3)`, and blocks of cells `(m, k)` under meshio's names for their kinds."""

    points: Floats
    blocks: Sequence[Block]


def grouped(kind: str, cells: Iterable[Sequence[int]]) -> list[Block]:
    """One block for each number of corners."""
    groups = defaultdict(list)
    for cell in cells:
        groups[len(cell)].append(cell)
    return [(kind, np.array(group, dtype=np.int64)) for group in groups.values()]


def surface_of(contents: Contents) -> Any:
    """The faces, with the boundary of any solids, or else the segments; as `Mesh` takes them.

    Cells of higher order count by their corners.
    """
    segments: list[Ints] = []
    faces: dict[int, list[Ints]] = defaultdict(list)
    sides: dict[int, list[Ints]] = defaultdict(list)
    for name, block in contents.blocks:
        kind = name.rstrip("0123456789")
        if kind == "vertex" or not len(block):
            continue
        if kind not in (*_CORNERS, "polygon"):
            raise GeometryError(f"{name} cells cannot be read; export the surface as triangles")
        cells = np.asarray(block, dtype=np.int64)[:, : _CORNERS.get(kind)]
        if kind in _FACES:
            for face in _FACES[kind].split():
                sides[len(face)].append(cells[:, list(map(int, face))])
        else:
            (segments if cells.shape[1] == 2 else faces[cells.shape[1]]).append(cells)

    surface = _with_boundary(faces, sides) if sides else [np.vstack(f) for f in faces.values()]
    if not surface and not segments:
        raise GeometryError("there are points but no faces or segments; mesh the points first")
    if len(surface) > 1:
        return [cell for block in surface for cell in block.tolist()]
    return surface[0] if surface else np.vstack(segments)


def _with_boundary(faces: dict[int, list[Ints]], sides: dict[int, list[Ints]]) -> list[Ints]:
    """The sides that belong to one solid only, and the faces that are no side of any solid."""
    blocks = [np.vstack(group) for corners, group in faces.items() if corners > 4]
    solid = np.vstack([_as_quads(block) for group in sides.values() for block in group])
    both = np.vstack([solid, *(_as_quads(block) for k in (3, 4) for block in faces.get(k, []))])

    # A collapsed hexahedron repeats corners, so a face is known by its distinct ones.
    keys = np.sort(both, axis=1)
    keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = -1
    keys.sort(axis=1)
    order = np.lexsort(keys.T)
    labels = np.empty(len(both), np.int64)
    labels[order] = np.cumsum(np.r_[True, np.diff(keys[order], axis=0).any(axis=1)])
    solids_at = np.bincount(labels[: len(solid)], minlength=len(both) + 1)[labels]
    kept = both[solids_at == (np.arange(len(both)) < len(solid))]
    triangles = kept[:, 2] == kept[:, 3]
    return [block for block in (kept[triangles, :3], kept[~triangles], *blocks) if len(block)]


def _as_quads(faces: Ints) -> Ints:
    return faces[:, [0, 1, 2, -1]]
