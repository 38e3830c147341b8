"""Flat cells that follow the patches."""

import numpy as np

from igagrf.geometry.atlas.cells import count_cells, thinned
from igagrf.geometry.atlas.edges import Segments
from igagrf.geometry.atlas.topology import Topology
from igagrf.geometry.multipatch import Multipatch
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.memory import require_memory
from igagrf.spaces.base import Tessellation
from igagrf.spaces.spline.knots import Knots
from igagrf.spaces.spline.layout import Layout
from igagrf.spaces.spline.refinement import Refinement
from igagrf.splines.ragged import Ragged, expand_grids, group_max

_ANGLES = {1: 0.03, 2: 0.1}  # by which the geometry may turn in one cell, in each dimension
_PLENTY = (
    250_000  # quadrilaterals or segments, beyond which neither curvature nor degree asks for more
)


def tessellate(geometry: Multipatch, layout: Layout, min_cells: int) -> Tessellation:
    """Cut the elements until cells show the curvature and the functions."""
    breaks, _ = layout.local.vectors.breaks()
    knots = Knots(breaks, np.ones(len(breaks.values), dtype=np.int64))
    topology = geometry._topology.loosened() if layout.hangs else geometry._topology
    facing = knots.linked_spans(topology)[0]
    parts = _parts(geometry, breaks, facing, layout.local.orders[0] - 1, min_cells)
    require_memory(
        count_cells(breaks, parts.astype(float)) * (200 + 24.0 * np.prod(layout.local.orders)),
        "the cells of a picture or mesh",
        "take a coarser space",
    )
    fine = Refinement.at_least(topology, knots, parts).knots()

    # The unknowns of linear splines are the points that patches share.
    a, b = topology.links()
    which, here, there, close = fine.opposite(a, b)
    a, b = (
        Segments(side.edge[which], fine.breaks.values[np.c_[index, index]])[close]
        for side, index in [(a, here), (b, there)]
    )
    linear = Layout.joined(fine.vectors(1, geometry.dim), a, b, topology.collapsed)
    local, vertex = linear.local, linear.extension.indices
    patch, factors = local.factors(linear.owners)
    parameters = local.vectors.greville()[factors]
    points = geometry._chart.at(patch, parameters)[:, 0].copy()

    owner, place = expand_grids(np.maximum(local.shapes - 1, 1))
    stride = local.shapes[owner, 1]
    corner = local.start[owner] + place[:, 0] * stride + place[:, 1]
    if geometry.dim == 1:
        cells = vertex[np.c_[corner, corner + 1]]
    else:
        quads = vertex[np.c_[corner, corner + stride, corner + stride + 1, corner + 1]]
        flipped = geometry._topology.flipped_patches()[owner]
        quads[flipped] = quads[flipped, ::-1]
        cells, owner = _triangles(quads, points), np.repeat(owner, 2)
        cells, owner = _zipped(cells, owner, *_along_seams(topology, fine, linear))
    proper = (cells != np.roll(cells, 1, axis=1)).all(axis=1)
    sources = geometry._atlas.sources[owner[proper]]
    return Tessellation(points, cells[proper], layout.basis(patch, parameters), sources)


def _parts(geometry: Multipatch, breaks: Ragged, facing: Ints, degree: int, min_cells: int) -> Ints:
    """Into how many cells to cut each span. Those with the same label in `facing` get as many."""
    dim = geometry.dim
    used = breaks.spans()[0] % 2 < dim
    wanted = np.maximum(geometry._survey.on(breaks)[1] / _ANGLES[dim], min(degree, 8 // dim))
    parts = np.where(used, np.ceil(group_max(facing, wanted, len(used))[facing]), 1)
    parts = thinned(breaks, parts, _PLENTY)
    lack = max(min_cells / (dim * count_cells(breaks, parts)), 1)
    return np.where(used, np.ceil(parts * lack ** (1 / dim)), 1).astype(np.int64)


def _triangles(quads: Ints, points: Floats) -> Ints:
    """Every quadrilateral cut along its shorter diagonal."""
    first, second = (
        np.square(points[quads[:, k]] - points[quads[:, k + 2]]).sum(axis=1) for k in range(2)
    )
    turned = second < 0.99 * first
    quads[turned] = np.roll(quads[turned], 1, axis=1)
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _along_seams(topology: Topology, knots: Knots, linear: Layout) -> tuple[Ints, Ints]:
    """The points of all seams in order, and the pairs of places in it that one side joins."""
    seam, _, fraction = knots.within(topology.seams)
    point = linear.extension.indices[linear.local.along(topology.seams)[1]]
    order = np.lexsort((fraction, topology.group[seam]))
    new = np.diff(point[order], prepend=-1) != 0
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.cumsum(new) - 1
    return point[order][new], np.c_[place[:-1], place[1:]][np.diff(seam) == 0]


def _zipped(triangles: Ints, owner: Ints, line: Ints, sides: Ints) -> tuple[Ints, Ints]:
    """Triangles split at the points of `line` that their `sides` pass over; this closes seams."""
    while len(sides := sides[sides[:, 1] - sides[:, 0] > 1]):
        keys = _pair_keys(*line[sides].T)
        order = np.argsort(keys)
        middle = sides.sum(axis=1) // 2
        for _ in range(3):
            triangles = np.roll(triangles, 1, axis=1)
            own = _pair_keys(triangles[:, 0], triangles[:, 1])
            side = order[np.searchsorted(keys[order], own).clip(max=len(keys) - 1)]
            cut = np.flatnonzero(keys[side] == own)
            halves = triangles[cut]
            halves[:, 0] = triangles[cut, 1] = line[middle[side[cut]]]
            triangles, owner = np.r_[triangles, halves], np.r_[owner, owner[cut]]
        sides = np.r_[np.c_[sides[:, 0], middle], np.c_[middle, sides[:, 1]]]
    return triangles, owner


def _pair_keys(a: Ints, b: Ints) -> Ints:
    return np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)
