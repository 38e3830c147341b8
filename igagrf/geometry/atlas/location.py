"""Closest points on patches: a tree of boxes over nearly flat cells, and Gauss–Newton in each."""

import math

import numpy as np

from igagrf.geometry.atlas.cells import cells_between, count_cells, on_cells, thinned
from igagrf.geometry.atlas.flat import Atlas, orthonormal
from igagrf.geometry.atlas.kernels import combine, integer
from igagrf.geometry.atlas.survey import Survey
from igagrf.geometry.box_trees import nested_boxes, split_at_medians, square_to_box
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import helper, kernel
from igagrf.runtime.threads import parallel_map
from igagrf.splines.ragged import slices
from igagrf.splines.vectors import fill_basis

_ANGLE = 0.3  # by which a cell may turn
_MOST_CELLS = 2**19
_FEWEST_CELLS = 1000
_MOST_STEPS = 60
_POINTS_PER_TASK = 2**13


class Locator:
    """Finds closest points on an atlas."""

    def __init__(self, atlas: Atlas, survey: Survey) -> None:
        self.atlas = atlas
        breaks = survey.breaks
        fewest = math.ceil(
            (_FEWEST_CELLS / count_cells(breaks, np.ones(len(survey.angles)))) ** 0.5
        )
        parts = np.where(survey.degrees > 0, np.ceil(survey.angles / _ANGLE).clip(fewest), 1)
        cells, _ = cells_between(breaks.subdivided(thinned(breaks, parts, _MOST_CELLS).astype(int)))
        found = on_cells(atlas, cells, np.linspace(0, 1, 5), _enclose)
        self.order = split_at_medians(found[:, 5] + found[:, 6], 1 << (len(cells) - 1).bit_length())
        self.tree = nested_boxes(found[self.order, 5], found[self.order, 6])
        self.slabs = found[:, :5].copy()
        self.patch = cells.patch
        self.ranges = np.column_stack([cells.low, cells.high, atlas.rounding[cells.patch]])

    def closest(self, points: Floats, reach: float) -> tuple[Ints, Floats, Floats]:
        """Patches, parameters `(n, 2)` and distances. Beyond `reach` a near point has to do."""
        atlas, knots = self.atlas, self.atlas.vectors.knots
        points = np.array(points, dtype=np.float64, order="C")
        patch, found = np.zeros(len(points), dtype=np.int64), np.zeros((len(points), 3))
        found[:, 2] = np.inf

        def search(part: slice) -> None:
            order = int(atlas.layouts[:, 2:].max())
            _search(
                (knots.values, knots.start, atlas.layouts, atlas.origins, atlas.net.ravel()),
                (np.empty((2, 2, order)), np.empty(8 * order)),
                self.tree,
                self.order,
                self.slabs,
                self.patch,
                self.ranges,
                np.empty(64, dtype=np.int64),
                reach * reach,
                points[part],
                patch[part],
                found[part],
            )

        parallel_map(search, slices(len(points), _POINTS_PER_TASK))
        return patch, found[:, :2], np.sqrt(found[:, 2])


def _enclose(frames: Floats) -> Floats:
    """`(n, 7, 3)`: three axes fitted to each cell, a box in those axes, and a box in x, y and z."""
    points = frames[..., 0, :]
    tangents = orthonormal(
        (points[:, -1] - points[:, 0]).sum(axis=1), (points[:, :, -1] - points[:, :, 0]).sum(axis=1)
    )
    axes = np.concatenate([tangents, np.cross(tangents[:, :1], tangents[:, 1:])], axis=1)
    turned = (points.reshape(len(points), -1, 3) @ axes.transpose(0, 2, 1)).reshape(points.shape)
    corners = []
    for grid in (turned, points):
        grid = np.ascontiguousarray(grid.transpose(1, 2, 0, 3))
        # A chord misses its arc by an eighth of the second difference; take twice that.
        bulge = sum(np.abs(np.diff(grid, 2, axis=d)).max(axis=(0, 1), initial=0) for d in (0, 1))
        corners += [grid.min(axis=(0, 1)) - bulge / 4, grid.max(axis=(0, 1)) + bulge / 4]
    return np.concatenate([axes, np.stack(corners, axis=1)], axis=1)


_Patches = tuple[Floats, Ints, Ints, Floats, Floats]


@helper
def _normal_equations(
    patches: _Patches,
    scratch: tuple[Floats, Floats],
    patch: int,
    u: float,
    v: float,
    points: Floats,
    n: int,
) -> tuple[float, float, float, float, float, float]:
    """For r = point n - x(u, v): r·r, r·x_u, r·x_v, and the uu, uv and vv entries of the metric."""
    knots, start, layouts, origins, net = patches
    table, line = scratch
    zero, one, two = integer(0), integer(1), integer(2)
    stride, u_order, v_order = layouts[patch, 1], layouts[patch, 2], layouts[patch, 3]
    i = fill_basis(knots, start[2 * patch], start[2 * patch + 1], u_order - 1, u, table, zero)
    j = fill_basis(knots, start[2 * patch + 1], start[2 * patch + 2], v_order - 1, v, table, one)
    begin = layouts[patch, 0] + i * stride + j
    for slot in range(2 * v_order):
        x, y, z, w = combine(table, zero, slot & 1, u_order, net, begin + (slot >> 1), stride)
        line[4 * slot], line[4 * slot + 1], line[4 * slot + 2], line[4 * slot + 3] = x, y, z, w
    x, y, z, w = combine(table, one, zero, v_order, line, zero, two)
    scale = 1.0 / w
    x, y, z = x * scale, y * scale, z * scale
    ux, uy, uz, w = combine(table, one, zero, v_order, line, one, two)
    ux, uy, uz = (ux - x * w) * scale, (uy - y * w) * scale, (uz - z * w) * scale
    vx, vy, vz, w = combine(table, one, one, v_order, line, zero, two)
    vx, vy, vz = (vx - x * w) * scale, (vy - y * w) * scale, (vz - z * w) * scale
    x = points[n, 0] - origins[patch, 0] - x
    y = points[n, 1] - origins[patch, 1] - y
    z = points[n, 2] - origins[patch, 2] - z
    return (
        x * x + y * y + z * z,
        x * ux + y * uy + z * uz,
        x * vx + y * vy + z * vz,
        ux * ux + uy * uy + uz * uz,
        ux * vx + uy * vy + uz * vz,
        vx * vx + vy * vy + vz * vz,
    )


@helper
def _clipped(x: float, low: float, high: float) -> float:
    return high if x > high else x if x > low else low


@helper
def _step(
    u: float, v: float, ru: float, rv: float, uu: float, uv: float, vv: float, box: Floats, c: int
) -> tuple[float, float]:
    """The minimum of the quadratic model within cell c, as a step from (u, v)."""
    u_low, v_low, u_high, v_high = box[c, 0] - u, box[c, 1] - v, box[c, 2] - u, box[c, 3] - v
    # This keeps the model definite on curves, at poles and at singular corners.
    uu, vv = uu + 1e-14 * uu + 1e-30 * vv + 1e-300, vv + 1e-14 * vv + 1e-30 * uu + 1e-300
    du = (ru - uv / vv * rv) / (uu - uv / vv * uv)
    dv = (rv - uv * du) / vv
    if u_low <= du <= u_high and v_low <= dv <= v_high:
        return du, dv
    # The minimum then lies on one of the two sides that face the free one.
    a_u, b_v = _clipped(du, u_low, u_high), _clipped(dv, v_low, v_high)
    a_v = _clipped((rv - uv * a_u) / vv, v_low, v_high)
    b_u = _clipped((ru - uv * b_v) / uu, u_low, u_high)
    a = a_u * (uu * a_u + 2 * uv * a_v - 2 * ru) + a_v * (vv * a_v - 2 * rv)
    b = b_u * (uu * b_u + 2 * uv * b_v - 2 * ru) + b_v * (vv * b_v - 2 * rv)
    return (a_u, a_v) if a < b else (b_u, b_v)


@helper
def _descend(
    patches: _Patches,
    scratch: tuple[Floats, Floats],
    patch: int,
    ranges: Floats,
    cell: int,
    points: Floats,
    n: int,
) -> tuple[float, float, float]:
    """The parameters in `cell` that are closest to point n, and the squared distance."""
    u, v = (ranges[cell, 0] + ranges[cell, 2]) / 2, (ranges[cell, 1] + ranges[cell, 3]) / 2
    rounding = ranges[cell, 4]
    best, du, dv, slope, length = math.inf, 0.0, 0.0, 0.0, 0.0
    for _ in range(_MOST_STEPS):
        square, ru, rv, uu, uv, vv = _normal_equations(
            patches, scratch, patch, u + du, v + dv, points, n
        )
        if square <= best + rounding * math.sqrt(best):
            # Off the surface, curvature scales the Hessian; the last step says by how much.
            scale = 1.0
            if length > 0 and square > length:
                scale = _clipped(length / (slope - ru * du - rv * dv), 0.01, 20.0)
            u, v, best = u + du, v + dv, square
            du, dv = _step(u, v, scale * ru, scale * rv, uu, uv, vv, ranges, cell)
            slope, length = ru * du + rv * dv, uu * du * du + 2 * uv * du * dv + vv * dv * dv
        else:
            du, dv, slope, length = du / 2, dv / 2, slope / 2, length / 4
        if not length > 0.01 * rounding * rounding + 1e-22 * best:
            break
    return u, v, best


@kernel
def _search(
    patches: _Patches,
    scratch: tuple[Floats, Floats],
    tree: Floats,
    order: Ints,
    slabs: Floats,
    owners: Ints,
    ranges: Floats,
    stack: Ints,
    square_reach: float,
    points: Floats,
    patch: Ints,
    found: Floats,
) -> None:
    for n in range(len(points)):
        stack[0], depth, bound, tried = 1, 1, math.inf, -1
        while depth:
            depth -= 1
            node = stack[depth]
            if square_to_box(tree, node, points, n) >= bound:
                continue
            while node < len(order):
                left = square_to_box(tree, 2 * node, points, n)
                right = square_to_box(tree, 2 * node + 1, points, n)
                node = 2 * node + (right < left)
                if left < bound and right < bound:
                    stack[depth] = node ^ 1
                    depth += 1
                elif not (left < bound or right < bound):
                    break
            if node < len(order) or order[node - len(order)] == tried:
                continue
            cell = tried = order[node - len(order)]
            square = 0.0
            for d in range(3):
                x = slabs[cell, d, 0] * points[n, 0] + slabs[cell, d, 1] * points[n, 1]
                x += slabs[cell, d, 2] * points[n, 2]
                gap = x - _clipped(x, slabs[cell, 3, d], slabs[cell, 4, d])
                square += gap * gap
            if square >= bound:
                continue
            u, v, square = _descend(patches, scratch, owners[cell], ranges, cell, points, n)
            if square < found[n, 2]:
                patch[n], found[n, 0], found[n, 1], found[n, 2] = owners[cell], u, v, square
                bound = square if square < square_reach else square_reach
                if square <= ranges[cell, 4] * ranges[cell, 4]:
                    break
