"""Split each cell into one quadrilateral per corner, and lay these on the surface.

Nodes are placed in space and then projected, so the patches are evenly parametrised however the
surface is: poles, seams and changes of speed leave no trace.
"""

from dataclasses import dataclass

import numpy as np

from igagrf.io.cad.meshing import bicubic
from igagrf.io.cad.meshing.bicubic import CHECKS, NODES
from igagrf.io.cad.meshing.cells import Cells, make_cells
from igagrf.io.cad.meshing.curves import SEGMENT_NODES
from igagrf.io.cad.meshing.faces import Face
from igagrf.io.cad.meshing.triangulation import Triangulation
from igagrf.runtime.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Quads:
    """The patches of one face."""

    curved: Floats  # (n, 4, 4, 3)
    straight: Floats  # the same nodes in the cell with straight edges, where nothing folds
    cells: Ints  # the cell of each patch
    deviations: Floats  # how far each lies from the surface
    overturned: Bools


def lay_on(face: Face, mesh: Triangulation) -> Quads:
    groups = make_cells(face, mesh)
    sides = mesh.sides | _inner_edges(face, mesh, groups)
    curved, straight, parameters = [], [], []
    for cells in groups:
        ends = zip(cells.corners.flat, np.roll(cells.corners, -1, axis=1).flat, strict=True)
        outlines = np.reshape(
            [sides[int(a), int(b)] for a, b in ends], (*cells.corners.shape, 7, 3)
        )
        centres, spokes = _spokes(outlines)
        centres, uv = face.project(centres, cells.centres)
        spokes, _ = face.project(spokes, uv[:, None, None])
        curved.append(_split(outlines, centres, spokes))
        parameters.append(np.repeat(uv, outlines.shape[1], axis=0))
        chords = _between(outlines[:, :, 0], outlines[:, :, -1], SEGMENT_NODES)
        straight.append(_split(chords, *_spokes(chords)))
    patches, starts = np.concatenate(curved), np.concatenate(parameters)
    inner, uv = face.project(patches[:, 1:3, 1:3], starts[:, None, None])
    patches[:, 1:3, 1:3] = inner
    counts = np.concatenate([np.full(*cells.corners.shape) for cells in groups])
    return Quads(
        patches,
        np.concatenate(straight),
        np.repeat(np.arange(len(counts)), counts),
        _deviations(face, patches, uv),
        _overturned(face, patches, uv.mean(axis=(1, 2))),
    )


def _between(starts: Floats, ends: Floats, t: Floats) -> Floats:
    return starts[..., None, :] + t[:, None] * (ends - starts)[..., None, :]


def _inner_edges(
    face: Face, mesh: Triangulation, groups: list[Cells]
) -> dict[tuple[int, int], Floats]:
    """The seven nodes of each edge that lies on no curve, in both directions."""
    inner = [
        (a, b)
        for cells in groups
        for corners in cells.corners.tolist()
        for a, b in zip(corners, corners[1:] + corners[:1], strict=True)
        if a < b and (a, b) not in mesh.sides
    ]
    if not inner:
        return {}
    ends, starts = mesh.points[inner], mesh.parameters(np.array(inner))
    nodes = _between(ends[:, 0], ends[:, 1], SEGMENT_NODES)
    middles, uv = face.project(nodes[:, 3], starts.mean(axis=1))
    # A parabola through the middle is close to the surface, so that its nodes stay evenly spread.
    nodes += (4 * SEGMENT_NODES * (1 - SEGMENT_NODES))[:, None] * (middles - nodes[:, 3])[:, None]
    nodes[:, 1:-1], _ = face.project(nodes[:, 1:-1], uv[:, None])
    nodes[:, [0, -1]] = ends
    edges = dict(zip(inner, nodes, strict=True))
    return edges | {(b, a): row[::-1] for (a, b), row in edges.items()}


def _spokes(outlines: Floats) -> tuple[Floats, Floats]:
    """The centre of each cell, and two nodes on the way to it from the middle of each side.

    They come from the quadratic map through the corners and the middles of the sides.
    """
    corners, middles = outlines[:, :, 0], outlines[:, :, 3]
    n_sides, t = corners.shape[1], NODES[1:, None]
    bulges = middles - (corners + np.roll(corners, -1, axis=1)) / 2
    nodes = _between(middles - bulges, corners.mean(axis=1, keepdims=True), NODES[1:])
    if n_sides == 3:
        near, far = 1 / 2 - t / 6, t / 3  # barycentric coordinates
        shares = [4 * near**2, 4 * near * far, 4 * near * far]
    else:
        across = (1 - (1 - t) ** 2) / 2
        shares = [1 - t / 2, across, t / 2, across]
    for k, share in enumerate(shares):
        nodes += share * np.roll(bulges, -k, axis=1)[:, :, None]
    return nodes[:, 0, -1], nodes[:, :, :-1]


def _split(outlines: Floats, centres: Floats, spokes: Floats) -> Floats:
    """The patch at each corner: u runs along the side that leaves it, v along the one before."""
    patches = np.zeros((*outlines.shape[:2], 4, 4, 3))
    patches[:, :, :, 0] = outlines[:, :, :4]
    patches[:, :, 0, :] = np.roll(outlines, 1, axis=1)[:, :, :2:-1]
    patches[:, :, 3, 1:3] = spokes
    patches[:, :, 1:3, 3] = np.roll(spokes, 1, axis=1)
    patches[:, :, 3, 3] = centres[:, None]
    patches = patches.reshape(-1, 4, 4, 3)
    bicubic.fill_interior(patches)
    return patches


def _deviations(face: Face, patches: Floats, inner_uv: Floats) -> Floats:
    """The largest distance from the surface, beyond what a sewn edge is allowed to have."""
    starts = inner_uv.mean(axis=(1, 2))[:, None]
    checks = bicubic.values(patches, CHECKS).reshape(-1, 9, 3)
    points = np.concatenate([checks, patches[:, [0, 0, 3], [0, 3, 0]]], axis=1)
    distances = np.linalg.norm(face.project(points, starts)[0] - points, axis=-1)
    return np.maximum(distances[:, :9].max(axis=1) - distances[:, 9:].max(axis=1), 0)


def _overturned(face: Face, patches: Floats, uv: Floats) -> Bools:
    own = bicubic.normals(patches, np.array([0.5]))[:, 0, 0]
    agreement = np.einsum("nk,nk->n", own, face.normals(uv))
    return agreement < 0
