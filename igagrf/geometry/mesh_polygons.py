"""Check the cells that a user gives, and cut polygons into triangles."""

from collections import defaultdict
from typing import Any

import numpy as np

from igagrf.errors import GeometryError
from igagrf.runtime.arrays import Bools, Floats, Ints


def cell_blocks(cells: Any, n_vertices: int) -> list[Ints]:
    """`cells` as one array of vertex indices for each number of corners."""
    try:
        blocks = [np.asarray(block) for block in _by_length(cells)]
    except (TypeError, ValueError) as error:
        raise GeometryError("cells must be an array or a list of lists of indices") from error
    if not any(len(block) for block in blocks):
        raise GeometryError("the mesh has no cells; give triangles, polygons or segments")
    for block in blocks:
        if block.ndim != 2 or block.shape[1] < 2:
            raise GeometryError("every cell must be a list of at least two vertex indices")
        if block.dtype.kind not in "iu" and (
            block.dtype.kind != "f" or np.any(block != block // 1)
        ):
            raise GeometryError("cells must hold whole numbers: the indices of their vertices")
        low, high = block.min(), block.max()
        if low < 0 or high >= n_vertices:
            raise GeometryError(
                f"a cell refers to vertex {low if low < 0 else high:.0f}, but the "
                f"{n_vertices} vertices have the indices 0 to {n_vertices - 1}"
            )
    if len(blocks) > 1 and any(block.shape[1] == 2 for block in blocks):
        raise GeometryError("the cells mix segments with faces; give one kind or the other")
    return [block.astype(np.int64, order="C") for block in blocks]


def _by_length(cells: Any) -> list[Any]:
    if hasattr(cells, "__array__") and np.asarray(cells).dtype != object:
        return [np.atleast_2d(cells)]
    groups = defaultdict(list)
    for cell in cells:
        groups[len(cell)].append(cell)
    return list(groups.values())


def triangulate(vertices: Floats, polygons: Ints) -> Ints:
    """Triangles that cover `polygons` `(m, k)`: a fan where one fits, else clipped ears."""
    corners = polygons.shape[1]
    if corners <= 3:
        return polygons
    fan = np.array([[0, i, i + 1] for i in range(1, corners - 1)])
    triangles = polygons[:, fan]
    folded = np.flatnonzero(_is_folded(vertices, triangles))
    # A fan from the next corner mends every concave quadrilateral.
    shifted = polygons[folded][:, (fan + 1) % corners]
    fits = ~_is_folded(vertices, shifted)
    triangles[folded[fits]] = shifted[fits]
    for index in folded[~fits]:
        ears = _clip_ears(_flatten(vertices[polygons[index]]))
        if ears is not None:  # a polygon that crosses itself keeps its fan
            triangles[index] = polygons[index][ears]
    return triangles.reshape(-1, 3)


def _is_folded(vertices: Floats, fans: Ints) -> Bools:
    """Whether some triangle of each fan `(m, k, 3)` faces away from the whole polygon."""
    a, b, c = (vertices[fans[..., corner]] for corner in range(3))
    normals = np.cross(b - a, c - a)
    total = normals.sum(axis=1)
    facing = np.einsum("mkx,mx->mk", normals, total)
    return facing.min(axis=1) < -1e-12 * np.einsum("mx,mx->m", total, total)


def _flatten(loop: Floats) -> Any:
    """A loop in its mean plane, as complex numbers that run anticlockwise."""
    loop = loop - loop[0]
    normal = np.cross(loop[:-1], loop[1:]).sum(axis=0)
    first = np.cross(normal, np.eye(3)[np.argmin(np.abs(normal))])
    second = np.cross(normal, first)
    return loop @ first / np.linalg.norm(first) + 1j * loop @ second / np.linalg.norm(second)


def _clip_ears(loop: Any) -> Ints | None:
    """The corners `(k − 2, 3)` of triangles that fill a simple loop, or None."""
    margin = 1e-13 * np.abs(loop).max() ** 2
    left = list(range(len(loop)))
    ears = []
    at = failures = 0
    while len(left) > 3:
        if failures > len(left):
            return None
        at %= len(left)
        ear = [left[at - 1], left[at], left[(at + 1) % len(left)]]
        a, b, c = loop[ear]
        others = loop[left]
        others = others[(others != a) & (others != b) & (others != c)]
        turns = [(np.conj(q - p) * (others - p)).imag for p, q in ((a, b), (b, c), (c, a))]
        if (np.conj(b - a) * (c - a)).imag >= -margin and np.all(np.min(turns, axis=0) < -margin):
            ears.append(ear)
            del left[at]
            failures = 0
        else:
            failures += 1
        at += 1
    return np.array([*ears, left])
