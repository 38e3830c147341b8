"""Compiled evaluation of NURBS patches.

A *frame* is `(3, 3)`: a point and its derivatives by u and v. Control points are homogeneous and
relative to their patch's origin, so that a large offset costs no digits in the derivatives.
"""

import math
from typing import Any

import numpy as np

from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import helper, kernel

# numba compiles a helper anew for every literal argument, unless it is cast first.
integer: Any = np.intp


@helper
def combine(
    table: Floats, row: int, kind: int, count: int, net: Floats, begin: int, step: int
) -> tuple[float, float, float, float]:
    """The sum of `count` homogeneous points, weighted by values (kind 0) or slopes (kind 1)."""
    x = y = z = w = 0.0
    for k in range(count):
        factor = table[np.uintp(row), np.uintp(kind), k]
        at = np.uintp(4 * (begin + k * step))
        x += factor * net[at]
        y += factor * net[at + np.uintp(1)]
        z += factor * net[at + np.uintp(2)]
        w += factor * net[at + np.uintp(3)]
    return x, y, z, w


@kernel
def grid_frames(
    layouts: Ints,
    origins: Floats,
    net: Floats,
    u_start: Ints,
    u_first: Ints,
    u_table: Floats,
    v_start: Ints,
    v_first: Ints,
    v_table: Floats,
    line: Floats,
    frames: Floats,
) -> None:
    """Frames on tensor grids, one per row of `layouts`. `line` is scratch space."""
    n = 0
    for grid in range(len(layouts)):
        begin, stride = layouts[grid, 0], layouts[grid, 1]
        u_order, v_order = layouts[grid, 2], layouts[grid, 3]
        low, high = v_first[v_start[grid]], v_first[v_start[grid + 1] - 1] + v_order
        for a in range(u_start[grid], u_start[grid + 1]):
            # The control points of the line at this u, each followed by its derivative.
            for slot in range(2 * low, 2 * high):
                column = begin + u_first[a] * stride + (slot >> 1)
                x, y, z, w = combine(u_table, a, slot & 1, u_order, net, column, stride)
                at = 4 * slot
                line[at], line[at + 1], line[at + 2], line[at + 3] = x, y, z, w
            for b in range(v_start[grid], v_start[grid + 1]):
                slot = 2 * v_first[b]
                x, y, z, w = combine(v_table, b, integer(0), v_order, line, slot, integer(2))
                scale = 1.0 / w
                x, y, z = x * scale, y * scale, z * scale
                frames[n, 0, 0] = x + origins[grid, 0]
                frames[n, 0, 1] = y + origins[grid, 1]
                frames[n, 0, 2] = z + origins[grid, 2]
                for d in range(2):
                    dx, dy, dz, dw = combine(v_table, b, d, v_order, line, slot + 1 - d, integer(2))
                    frames[n, d + 1, 0] = (dx - x * dw) * scale
                    frames[n, d + 1, 1] = (dy - y * dw) * scale
                    frames[n, d + 1, 2] = (dz - z * dw) * scale
                n += 1


@kernel
def fill_metric(frames: Floats, dim: int, metric: Floats) -> None:
    """The surface measure J, and the uu, uv and vv entries of J times the inverse metric."""
    for n in range(len(frames)):
        ux, uy, uz = frames[n, 1, 0], frames[n, 1, 1], frames[n, 1, 2]
        vx, vy, vz = frames[n, 2, 0], frames[n, 2, 1], frames[n, 2, 2]
        uu = ux * ux + uy * uy + uz * uz
        uv = ux * vx + uy * vy + uz * vz
        vv = vx * vx + vy * vy + vz * vz
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        measure = math.sqrt(nx * nx + ny * ny + nz * nz if dim == 2 else uu)
        # A quadrature point may fall right on a singular point of the parametrisation.
        inverse = 1.0 / measure if measure > (1e-14 * (uu + vv) if dim == 2 else 0.0) else 0.0
        metric[n, 0] = measure
        metric[n, 1] = vv * inverse if dim == 2 else inverse
        metric[n, 2] = -uv * inverse
        metric[n, 3] = uu * inverse if dim == 2 else 0.0
