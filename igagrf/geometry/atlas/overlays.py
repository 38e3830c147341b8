"""Find what lies on the inside of another patch or of itself, where gluing cannot join it."""

from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.cells import Cells, cells_between, on_cells
from igagrf.geometry.atlas.edges import Edges, Segments
from igagrf.geometry.atlas.flat import Atlas, dots, norms
from igagrf.geometry.atlas.graphs import Crowd, leaders, within
from igagrf.geometry.atlas.tolerances import Tolerances
from igagrf.runtime.arrays import Floats, Ints

# None is a simple fraction, so that no symmetry puts a probe on a seam or a crossing.
_ALONG_EDGE = np.array([0.11, 0.27, 0.46, 0.69, 0.87])
_ON_PATCH = np.array([[0.43, 0.58], [0.71, 0.23]])
_STEPS = 8
_MOST_HALVINGS = 16
_FOLD = 1e-3  # the share of a patch's area that may count too often
# Patches below this share of the model, as around singular points of CAD faces, are passed over.
_SPECK = 1e-3


@dataclass(frozen=True)
class Overlays:
    """Pairs of patches `(n, 2)`. The first lies on the second, or has an open edge that does.

    `folded` are flat patches that lie on themselves.
    """

    doubles: Ints
    ribs: Ints
    folded: Ints


def find_overlays(edges: Edges, limits: Tolerances, boundary: Segments) -> Overlays:
    """Probe every patch and every open edge. One probe may hit by chance, so two must."""
    atlas = edges.atlas
    patch = np.repeat(np.arange(len(atlas)), len(_ON_PATCH))
    inner = atlas.at(patch, np.tile(_ON_PATCH, (len(atlas), 1)))[:, 0]
    # The end of a curve on another curve is a junction, and has been glued.
    segment = np.repeat(np.arange(len(boundary) * (atlas.dim == 2)), len(_ALONG_EDGE))
    probed = boundary[segment]
    outer = edges.points(probed.edge, probed.parameter(np.resize(_ALONG_EDGE, len(segment))))

    home, item = np.r_[patch, probed.edge // 4], np.r_[patch, len(atlas) + segment]
    # The two sides of a thin wall are within reach of each other, and are no doubles.
    reach = np.r_[limits.exact.reshape(-1, 4).min(axis=1)[patch], limits.reach[probed.edge]]
    probe, host = _hosts(edges, limits, np.r_[inner, outer], home, reach)
    large = edges.lengths.reshape(-1, 4).max(axis=1) > _SPECK * np.ptp(edges.corners, axis=0).max()
    twice = large[home[probe]] & (np.bincount(item[np.unique(probe)], minlength=1)[item[probe]] > 1)
    pairs, is_inner = np.c_[home[probe], host], probe < len(inner)
    folded = _folded(atlas) if atlas.dim == 2 else patch[:0]
    return Overlays(pairs[twice & is_inner], pairs[twice & ~is_inner], folded[large[folded]])


def _folded(atlas: Atlas) -> Ints:
    """The flat patches whose normal turns over. On a curved one that could be a sharp bend."""
    cells, _ = cells_between(atlas.breaks)
    frames = on_cells(atlas, cells, np.linspace(0.05, 0.95, 4), lambda frames: frames[..., 1:, :])
    tangents = frames.reshape(len(cells), -1, 2, 3) / atlas.extents[cells.patch, None, None, None]
    shares = (cells.high - cells.low).prod(axis=1)
    normals = (np.cross(tangents[:, :, 0], tangents[:, :, 1]) * shares[:, None, None]).reshape(
        -1, 3
    )
    patch, sizes = np.repeat(cells.patch, tangents.shape[1]), norms(normals)
    largest = leaders(patch, -sizes)
    along = dots(normals, normals[largest]) / (sizes[largest] + 1e-300)
    total, flat, net = (np.bincount(patch, values) for values in (sizes, np.abs(along), along))
    return np.flatnonzero((flat > (1 - 1e-9) * total) & (np.abs(net) < (1 - _FOLD) * total))


def _hosts(
    edges: Edges, limits: Tolerances, points: Floats, home: Ints, reach: Floats
) -> tuple[Ints, Ints]:
    """Pairs of a point and a patch, not its `home`, that passes within `reach` away from edges."""
    atlas, breaks = edges.atlas, edges.atlas.breaks
    degrees = atlas.vectors.degrees[breaks.spans()[0]]
    cells, _ = cells_between(breaks.subdivided(np.where(degrees > 1, 2, 1)))
    slacks = limits.reach.reshape(-1, 4).max(axis=1)
    cells = _uncrowded(atlas, cells, slacks, Crowd(points))
    centres, halves = _padded_boxes(atlas, cells, slacks)
    slack = slacks[cells.patch]
    cell, point, _ = within(centres, norms(halves), points)
    host = cells.patch[cell]
    wanted = (host != home[point]) & (edges.part[4 * host] == edges.part[4 * home[point]])
    cell, point = cell[wanted], point[wanted]
    boxed = (np.abs(points[point] - centres[cell]) <= halves[cell]).all(axis=1)
    cell, point = cell[boxed], point[boxed]

    host = cells.patch[cell]
    place, frames = _descend(atlas, cells[cell], points[point])
    close = norms(points[point] - frames[:, 0]) <= np.minimum(reach[point], slack[cell])
    inset = (np.minimum(place, 1 - place) * norms(frames[:, 1:]))[:, : atlas.dim].min(axis=1)
    hit = close & (inset > limits.near_miss.reshape(-1, 4).max(axis=1)[host])
    return point[hit], host[hit]


def _uncrowded(atlas: Atlas, cells: Cells, slacks: Floats, crowd: Crowd) -> Cells:
    """The cells, with long ones halved for as long as many points are near them."""
    done = []
    for _ in range(_MOST_HALVINGS if atlas.dim == 2 else 0):
        centres, halves = _padded_boxes(atlas, cells, slacks)
        tangents = atlas.at(cells.patch, (cells.low + cells.high) / 2)[:, 1:]
        sides = norms(tangents) * (cells.high - cells.low)
        cut = sides.max(axis=1) > 4 * (sides.min(axis=1) + slacks[cells.patch])
        cut[cut] = crowd.fill(centres[cut], norms(halves[cut]))
        if not cut.any():
            break
        done.append(cells[~cut])
        long, cells = np.eye(2)[sides[cut].argmax(axis=1)], cells[cut]
        step = long * (cells.high - cells.low) / 2
        low, high = np.r_[cells.low, cells.low + step], np.r_[cells.high - step, cells.high]
        cells = Cells(np.tile(cells.patch, 2), low, high)
    parts = [(part.patch, part.low, part.high) for part in [*done, cells]]
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))


def _padded_boxes(atlas: Atlas, cells: Cells, slacks: Floats) -> tuple[Floats, Floats]:
    """The centre and the half sides of a box around each cell, with its patch's slack."""
    low, high = on_cells(atlas, cells, np.linspace(0, 1, 3), _boxes).transpose(1, 0, 2)
    return (low + high) / 2, (high - low) / 2 + slacks[cells.patch, None]


def _boxes(frames: Floats) -> Floats:
    """The corners `(n, 2, 3)` of a box around each cell, widened by twice what a chord misses."""
    grid = frames[..., 0, :]
    bulge = sum(np.abs(np.diff(grid, 2, axis=d)).max(axis=(1, 2), initial=0) for d in (1, 2)) / 4
    return np.stack([grid.min(axis=(1, 2)) - bulge, grid.max(axis=(1, 2)) + bulge], axis=1)


def _descend(atlas: Atlas, cells: Cells, points: Floats) -> tuple[Floats, Floats]:
    """Gauss–Newton steps from the middle of each cell towards its point: parameters and frames."""
    place = (cells.low + cells.high) / 2
    frames, todo = atlas.at(cells.patch, place), np.arange(len(cells))
    for _ in range(_STEPS):
        x, x_u, x_v = frames[todo].transpose(1, 0, 2)
        uu, uv, vv = dots(x_u, x_u), dots(x_u, x_v), dots(x_v, x_v)
        # This keeps the metric definite on curves and at poles.
        shift = 1e-12 * (uu + vv) + 1e-300
        ru, rv = dots(points[todo] - x, x_u), dots(points[todo] - x, x_v)
        du = (ru - uv / (vv + shift) * rv) / (uu + shift - uv / (vv + shift) * uv)
        step = np.c_[du, (rv - uv * du) / (vv + shift)]
        moved = (place[todo] + step).clip(cells.low[todo], cells.high[todo])
        going = np.abs(moved - place[todo]).max(axis=1) > 1e-12
        todo = todo[going]
        place[todo] = moved[going]
        frames[todo] = atlas.at(cells.patch[todo], place[todo])
    return place, frames
