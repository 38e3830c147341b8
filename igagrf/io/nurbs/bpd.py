"""Bembel's point grids: a size, the number of patches, and rows `patch i j x y z`.

The file has no knots, so each grid is interpolated by a bicubic spline. An edge of that spline
depends on the points of the edge alone, and so neighbours still meet.
"""

import math

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.patch import Patch
from igagrf.io.nurbs.nets import make_patch
from igagrf.io.nurbs.records import Records, are_integers, first_lines
from igagrf.io.source import Model, Source
from igagrf.runtime.arrays import Floats


def recognises(source: Source) -> bool:
    lines = first_lines(source.text, 3)
    return [len(words) for words in lines] == [1, 1, 6] and are_integers(lines[0] + lines[1])


def read(source: Source) -> Model:
    records = Records(source.text, source.path)
    (size,) = records.integers("the size of the grids", 1)
    (count,) = records.integers("the number of patches", 1)
    rows = records.table("the points (patch i j x y z)", None, 6)
    side = math.isqrt(len(rows) // max(count, 1))
    # One dialect gives the number of points on a side, and the other a level.
    sides = (size, 2 ** min(max(size, 0), 62) + 1)
    if side < 2 or side not in sides or len(rows) != count * side**2:
        raise GeometryError(
            f"{source.path}: {len(rows)} points do not make {count} grids with {sides[0]} or "
            f"{sides[1]} points on a side; the file is cut short, or its header is wrong"
        )
    rows = rows[np.lexsort(rows[:, 2::-1].T)]
    if not np.array_equal(rows[:, :3].T, np.indices((count, side, side)).reshape(3, -1)):
        raise GeometryError(
            f"{source.path}: the columns patch, i and j must count from 0 and name each point once"
        )
    return Model(_interpolate(rows[:, 3:].reshape(count, side, side, 3), str(source.path)))


def _interpolate(grids: Floats, where: str) -> list[Patch]:
    from scipy.interpolate import make_interp_spline

    side = grids.shape[1]
    sites, degree = np.linspace(0, 1, side), min(3, side - 1)
    for _ in range(2):  # each pass moves the axis that it has treated to the front
        spline = make_interp_spline(sites, grids, degree, axis=2, check_finite=False)
        grids = np.moveaxis(spline.c, 0, 1)
    return [
        make_patch(where, [spline.t] * 2, (side, side), net.reshape((-1, 3), order="F"))
        for net in grids
    ]
